"""Amending a file by its plan. The comparison with the plan then names what is still missing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from vdenoise.video.formats.movie.index import open_movie
from vdenoise.video.info import VideoInfo
from vdenoise.video.side_data.kinds import DOLBY_VISION
from vdenoise.video.side_data.viewing import Viewing
from vdenoise.video.write.amend import matroska, mp4, transport
from vdenoise.video.write.amend.data_tracks import move_data_tracks
from vdenoise.video.write.plan import OutputPlan, misplaced


def amend(plan: OutputPlan, path: Path, warnings: Sequence[str]) -> list[str]:
    """Take the `warnings` of writing the file, and return those of amending it."""
    info, own, muxer = plan.stored, plan.encoding.arguments, plan.container.muxer
    if own.filters or own.value_of("s", "f", "filter_complex", "lavfi"):  # It may be resized.
        info = replace(info, crop=None)
    if misplaced(DOLBY_VISION) in warnings:
        info = replace(info, viewing=info.viewing.without(DOLBY_VISION))
    if not (plan.encoder and (info.crop or info.viewing != Viewing() or plan.data_tracks)):
        return []
    with path.open("r+b") as file:
        if plan.container.is_quicktime:
            return _amend_movie(plan, info, file)
        if muxer in ("matroska", "webm"):
            matroska.describe_video(file, info)
        elif muxer == "mpegts" and info.viewing.dolby_vision:
            transport.state_record(file, info.viewing.dolby_vision)
    return []


def _amend_movie(plan: OutputPlan, info: VideoInfo, file: BinaryIO) -> list[str]:
    left_out = [f"left out {each}, for which this file has no index" for each in plan.data_tracks]
    movie = open_movie(file)
    if movie is None:
        return left_out
    mp4.describe_video(movie, info)
    if plan.data_tracks:
        with Path(plan.source_path).open("rb") as source_file:
            if source := open_movie(source_file):
                move_data_tracks(plan, source, movie)
                left_out = []
    movie.save()
    return left_out
