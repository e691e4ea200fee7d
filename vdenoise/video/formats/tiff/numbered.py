"""Numbered TIFF files as the time points of their channels."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Picture
from vdenoise.core.layout import Layout
from vdenoise.video.formats.pages import Copy, Pages, Stack
from vdenoise.video.formats.tiff.stack import TiffStack, open_tiff
from vdenoise.video.names import Sequence


@contextmanager
def one_image(path: Path, *, whole: bool) -> Iterator[Pages]:
    with closing(open_tiff(path, None, whole=whole, alone=True)) as pages:
        if len(pages) > (len(pages.clips) if isinstance(pages, Stack) else 1):
            raise VdenoiseError("a stack cannot be one image of a sequence", path)
        yield pages


class NumberedTiffs(Stack):
    def __init__(self, files: dict[int, Path], first: Stack) -> None:
        self.files = list(files.items())
        self.clips = tuple(replace(clip, length=len(files)) for clip in first.clips)
        self.warnings = first.warnings

    def __len__(self) -> int:
        return len(self.files) * len(self.clips)

    def read(self, index: int) -> tuple[Picture, Layout]:
        clip, place = divmod(index, len(self.files))
        path = self.files[place][1]
        with one_image(path, whole=True) as pages:
            if not isinstance(pages, Stack):
                raise EOFError(f"{path} is damaged")
            if len(pages) != len(self.clips):
                counts = f"{len(pages)} channels, but the first has {len(self.clips)}"
                raise VdenoiseError(f"it has {counts}", path)
            return pages.read(clip)

    def copy(self, path: Path) -> Copy:
        return _NumberedCopy(self.files, Sequence.of(str(path)))


class _NumberedCopy:
    def __init__(self, files: list[tuple[int, Path]], targets: Sequence) -> None:
        self._files, self._targets = files, targets

    def write(self, index: int, picture: Picture) -> None:
        clip, place = divmod(index, len(self._files))
        number, source = self._files[place]
        target = self._targets.folder / self._targets.name(number)
        if clip and target.exists():  # It goes on from what the channels before have written.
            source = target.replace(target.with_name("earlier"))
        # A damaged image is left out, and the reader has told of it.
        with suppress(VdenoiseError), one_image(source, whole=True) as pages:
            if isinstance(pages, TiffStack):
                copy = pages.copy(target)
                copy.write(clip, picture)
                copy.finish()

    def finish(self) -> None:
        pass
