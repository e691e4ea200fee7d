"""Pictures that can be read by their number: images, and the frames of a stack."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Protocol

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Picture
from vdenoise.core.layout import Layout
from vdenoise.video.info import Clip


class DamagedFileError(VdenoiseError):
    """No picture can be read from the file. In a numbered sequence, that costs one frame."""


class Copy(Protocol):
    """A copy of an input, whose pictures are replaced one by one. All else stays as it is."""

    def write(self, index: int, picture: Picture) -> None: ...

    def finish(self) -> None: ...


class Pages(ABC):
    cut_short = False
    is_measured = True
    """Whether people measure such pictures, so that their light must be kept."""
    warnings: tuple[str, ...] = ()
    late_warnings: tuple[str, ...] = ()
    """Of the pictures read so far."""
    notices: tuple[str, ...] = ()
    icc_profile: bytes | None = None
    """Known once a picture has been read. A `Stack` keeps its own."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, index: int) -> tuple[Picture, Layout]: ...

    def close(self) -> None:  # noqa: B027 - most hold nothing open
        pass


class Stack(Pages):
    """Its frames are numbered clip after clip, and it can be written again as what it is."""

    clips: tuple[Clip, ...]
    lost_in_conversion: tuple[str, ...] = ()
    """The warnings for an output that is no copy."""

    @abstractmethod
    def copy(self, path: Path) -> Copy:
        """Begin the copy at `path`, which is a pattern if the input is one."""
