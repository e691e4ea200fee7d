"""Keeping a container's crop, which the ffmpeg program drops whenever it encodes."""

from pathlib import Path

from vdenoise.video.write import crop_matroska, crop_mp4
from vdenoise.video.write.plan import OutputPlan

_BY_MUXER = {
    **dict.fromkeys(("mp4", "mov"), crop_mp4.state_crop),
    **dict.fromkeys(("matroska", "webm"), crop_matroska.state_crop),
}


def keep_crop(plan: OutputPlan, path: Path) -> None:
    """Do what can be done. The comparison with the plan then names a crop that is missing."""
    info, own = plan.stored, plan.encoding.arguments
    may_be_resized = own.filters or own.value_of("s", "f", "filter_complex", "lavfi")
    if info.crop and plan.container.muxer in _BY_MUXER and not may_be_resized:
        with path.open("r+b") as file:
            _BY_MUXER[plan.container.muxer](file, info.crop, info.width, info.height)
