"""8-bit grey and 4:2:0 y4m files, with NumPy alone, since the peers' Python has no vdenoise."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

Clip = list[np.ndarray]
"""One array of (frames, rows, columns) for each plane."""

_MARK = b"FRAME\n"


def read(path: Path) -> Clip:
    """Map a file into memory."""
    with path.open("rb") as file:
        header = file.readline()
    tags = {word[0]: word[1:] for word in header.decode().split()}
    luma = (int(tags["H"]), int(tags["W"]))
    chroma = tuple(-(-length // 2) for length in luma)
    shapes = [luma] if tags.get("C") == "mono" else [luma, chroma, chroma]
    planes = [(f"plane{number}", np.uint8, shape) for number, shape in enumerate(shapes)]
    frames = np.memmap(path, [("mark", f"S{len(_MARK)}"), *planes], "r", offset=len(header))
    if frames["mark"][-1] != _MARK:
        raise ValueError(f"{path} is not 8-bit grey or 4:2:0")
    return [frames[name] for name, _, _ in planes]


def write(path: Path, frames: Iterable[Sequence[np.ndarray]]) -> None:
    with path.open("wb") as file:
        for planes in frames:
            if not file.tell():
                (height, width), layout = planes[0].shape, "420jpeg" if planes[1:] else "mono"
                file.write(f"YUV4MPEG2 W{width} H{height} F30:1 Ip A1:1 C{layout}\n".encode())
            file.writelines([_MARK, *(plane.tobytes() for plane in planes)])


def frames_of(clip: Clip) -> Iterable[Sequence[np.ndarray]]:
    return zip(*clip, strict=True)
