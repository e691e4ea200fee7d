"""The CPU time of a whole job, from a clip as it is to MP4 with default flags, and who takes it.

    python -m benchmarks.whole_job CLIP... [--preset fast] [--ffmpeg-args "-preset slow"]

Decoding is a read of the file alone, encoding is all that the ffmpeg program does, and filtering
is the rest of the job. A short job goes first, so that loading the kernels does not count.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import vdenoise
from vdenoise.video.read.opening import open_video

_WARM_UP_SECONDS = 0.2


class Costs(NamedTuple):
    """Milliseconds of CPU a frame."""

    decoding: float
    filtering: float
    encoding: float


def children_seconds() -> float:
    """Return the CPU time of the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(clip: Path, target: Path, **settings: Any) -> Costs:
    vdenoise.denoise_file(clip, target, duration=_WARM_UP_SECONDS, overwrite=True, **settings)
    began = time.process_time()
    with open_video(clip) as reader:
        frames = sum(1 for _ in reader)
    decoding = time.process_time() - began
    began, children = time.process_time(), children_seconds()
    vdenoise.denoise_file(clip, target, overwrite=True, **settings)
    seconds = decoding, time.process_time() - began - decoding, children_seconds() - children
    return Costs(*(1000 * each / frames for each in seconds))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path, nargs="+", metavar="CLIP")
    parser.add_argument(
        "--preset", choices=("fast", "balanced", "best"), action="append", help="default: not best"
    )
    parser.add_argument("--ffmpeg-args", help="to try other settings of the encoder")
    given = parser.parse_args(arguments)
    print("ms of CPU a frame")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "clean.mp4")
        for clip in given.clips:
            for preset in given.preset or ("fast", "balanced"):
                costs = measure(clip, target, preset=preset, ffmpeg_args=given.ffmpeg_args)
                shares = ", ".join(
                    f"{part} {ms:.1f} ({ms / sum(costs):.0%})"
                    for part, ms in costs._asdict().items()
                )
                size = target.stat().st_size / clip.stat().st_size
                print(f"{clip.name} {preset}: {shares}; size {size:.2f}", flush=True)


if __name__ == "__main__":
    main()
