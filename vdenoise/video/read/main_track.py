"""Choosing the video track to denoise, in a file that has several."""

from collections import Counter

import av
from av.container import InputContainer
from av.stream import Disposition

from vdenoise.core.errors import UsageError, VdenoiseError
from vdenoise.video.ffmpeg.av_input import NOT_A_VIDEO, ffmpeg_log, open_input, packets
from vdenoise.video.info import TrackChoice, check_size

_MOST_STILLS = 15
_STILLS_RATIO = 4
"""Another track has at least this many times the frames of a track of stills."""
_PACKETS_COUNTED = 1000


def video_streams(container: InputContainer) -> list[av.VideoStream]:
    """Return the video tracks, without cover art and the thumbnails of chapters."""
    streams = container.streams.video
    return [each for each in streams if not each.disposition & Disposition.attached_pic]


def main_stream(container: InputContainer, path: str, wanted: TrackChoice) -> av.VideoStream:
    """Return the track of this index, or else the one that a player would show."""
    streams = video_streams(container)
    if not streams:
        audio_only = bool(container.streams.audio)
        raise VdenoiseError("the file has sound but no video" if audio_only else NOT_A_VIDEO, path)
    if wanted == "first":
        streams = streams[:1]
    elif wanted is not None:
        if wanted not in (each.index for each in streams):
            cause = f"track {wanted} is not a video track; --video-track takes {_listed(streams)}"
            raise UsageError(cause, path)
        streams = [each for each in streams if each.index == wanted]
    decodable = [each for each in streams if each.codec_context]
    if not decodable:
        raise VdenoiseError("FFmpeg has no decoder for this video", path)
    stills = _tracks_of_stills(path, decodable) if len(decodable) > 1 else set()
    stream = max(
        decodable,
        key=lambda each: (
            each.index not in stills,
            bool(each.disposition & Disposition.default),
            each.codec_context.width * each.codec_context.height,
        ),
    )
    if any(size := (stream.codec_context.width, stream.codec_context.height)):
        check_size(*size, path)
    return stream


def choice_notice(container: InputContainer, chosen: av.VideoStream) -> str | None:
    others = [each for each in video_streams(container) if each.index != chosen.index]
    if not others:
        return None
    return f"took video track {_listed([chosen])}; --video-track can choose {_listed(others)}"


def _tracks_of_stills(path: str, streams: list[av.VideoStream]) -> set[int]:
    """A motion photo keeps its large stills in a video track. Few containers state a count."""
    counts = Counter(dict.fromkeys((each.index for each in streams), 0))
    with open_input(path) as container, ffmpeg_log(av.logging.PANIC):
        for packet in filter(None, packets(container)):
            if packet.stream_index in counts:
                counts[packet.stream_index] += 1
            if min(counts.values()) > _MOST_STILLS or counts.total() > _PACKETS_COUNTED:
                break
    limit = min(_MOST_STILLS, max(counts.values()) / _STILLS_RATIO)
    return {index for index, count in counts.items() if count <= limit}


def _listed(streams: list[av.VideoStream]) -> str:
    sizes = (
        f" ({each.codec_context.width}x{each.codec_context.height})" if each.codec_context else ""
        for each in streams
    )
    return " or ".join(f"{each.index}{size}" for each, size in zip(streams, sizes, strict=True))
