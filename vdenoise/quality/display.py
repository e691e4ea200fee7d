"""Pictures as a screen shows them."""

import io
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from vdenoise.core.errors import UsageError
from vdenoise.core.frame import Array, Picture, subsampling
from vdenoise.core.layout import Layout

_BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_LUMA_WEIGHTS = {1: _BT709, 9: _BT2020, 10: _BT2020}
"""Of red and blue, by the matrix codes of ITU-T H.273."""


@dataclass(frozen=True)
class Display:
    """How a clip's samples become colours on a screen. Alpha and HDR transfers are ignored."""

    layout: Layout
    matrix: int = 0
    rotation: float = 0.0
    mirrored: bool = False

    def rgb(self, picture: Picture) -> Array:
        """Return (rows, columns, 3) floats from 0 to 255, not yet clipped."""
        planes = [plane.astype(np.float32) / self.layout.level_size for plane in picture]
        if self.layout.colour == "rgb":
            channels = planes[:3]
        else:
            luma = (planes[0] - 16) * (255 / 219) if self.layout.limited_range else planes[0]
            channels = [luma] * 3 if self.layout.colour == "grey" else self._colours(luma, planes)
        return self.upright(np.stack(channels, axis=2))

    def upright(self, image: Array) -> Array:
        image = np.rot90(image, round(self.rotation / 90))
        return image[:, ::-1] if self.mirrored else image

    def _colours(self, luma: Array, planes: list[Array]) -> list[Array]:
        rows, columns = subsampling(luma.shape, planes[1].shape)
        u, v = (
            ((plane - 128) * (255 / 224 if self.layout.limited_range else 1))
            .repeat(rows, axis=0)
            .repeat(columns, axis=1)[: luma.shape[0], : luma.shape[1]]
            for plane in planes[1:3]
        )
        of_red, of_blue = _LUMA_WEIGHTS.get(self.matrix, _BT601)
        red, blue = luma + 2 * (1 - of_red) * v, luma + 2 * (1 - of_blue) * u
        return [red, (luma - of_red * red - of_blue * blue) / (1 - of_red - of_blue), blue]


def to_image(rgb: Array) -> Image.Image:
    return Image.fromarray(np.clip(np.rint(rgb), 0, 255).astype(np.uint8))


def png_bytes(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1)  # Noise hardly compresses, however long it takes.
    return file.getvalue()


def check_png_name(path: str | os.PathLike[str], what: str) -> None:
    if Path(path).suffix.lower() != ".png":
        raise UsageError(f"the name of a {what} must end in .png", path)
