"""Any clip that FFmpeg reads, as 8-bit planes."""

import re
import subprocess
import tempfile
from argparse import ArgumentTypeError
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from benchmarks import y4m


def ffmpeg_command(*arguments: object) -> list[str]:
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y", *map(str, arguments)]


def ffmpeg(*arguments: object) -> None:
    done = subprocess.run(ffmpeg_command(*arguments), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"ffmpeg failed: {' '.join(done.stderr.splitlines()[-2:])}")


def load(path: Path, frames: int | None = None) -> y4m.Clip:
    """Return a grey clip as it is and any other as 4:2:0, cropped to even sides."""
    filters = "crop=iw-mod(iw\\,2):ih-mod(ih\\,2):0:0,format=gray|yuv420p|yuvj420p"
    limit = ["-frames:v", frames] if frames else []
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "clip.y4m")
        ffmpeg("-i", f"file:{path}", "-vf", filters, "-fps_mode", "passthrough", *limit, target)
        return [np.array(plane) for plane in y4m.read(target)]


def frame_size(text: str) -> tuple[int, int]:
    """Parse WIDTHxHEIGHT."""
    match = re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", text)
    if not match:
        raise ArgumentTypeError(f"expected a size such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
