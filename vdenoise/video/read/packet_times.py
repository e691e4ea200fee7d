"""The times of a video's frames as its packets promise them, without decoding."""

import heapq
from collections.abc import Iterator
from fractions import Fraction

from vdenoise.video.ffmpeg.av_input import open_input, packets
from vdenoise.video.info import VideoInfo

_FRESH_AT_KEY_FRAMES = (
    *("h264", "hevc", "av1", "vp8", "vp9", "mpeg1video", "mpeg2video", "mpeg4"),
    *("prores", "dnxhd", "cfhd", "dvvideo", "mjpeg", "jpeg2000", "png"),
    *("ffv1", "ffvhuff", "huffyuv", "utvideo", "magicyuv", "rawvideo", "v210"),
)
"""Other codecs, as for GIF and screens, may draw on a canvas that no key frame clears."""
_REORDERED = 32
"""No frame is stored further than this from its place: H.264 holds back 16, of two fields each."""
_SECOND_FIELD = Fraction(3, 4)
"""Frames. In interlaced H.264, a packet that follows sooner holds the rest of the same frame."""


def packet_times(info: VideoInfo, path: str, first: Fraction) -> Iterator[Fraction | None]:
    """Yield rising times from `first` on, and None as the last if the packets cannot tell more."""
    if info.splices or info.track.codec not in _FRESH_AT_KEY_FRAMES:
        yield None
        return
    has_fields = info.track.codec == "h264" and info.field_order != "progressive"
    field_step = float(_SECOND_FIELD / info.rate / info.time_base) if has_fields else 0
    first_tick, previous = round(first / info.time_base), None
    for tick in _in_order(_ticks(info, path)):
        if tick is None or (previous is not None and tick <= previous):
            yield None
            return
        if tick >= first_tick and (previous is None or tick - previous >= field_step):
            previous = tick
            yield tick * info.time_base


def _ticks(info: VideoInfo, path: str) -> Iterator[int | None]:
    with open_input(path) as container:
        for packet in packets(container):
            if packet is None:
                yield None
            elif packet.stream_index == info.track.index and not packet.is_discard:
                yield packet.dts if info.demuxer == "avi" else packet.pts


def _in_order(ticks: Iterator[int | None]) -> Iterator[int | None]:
    waiting: list[int] = []
    for tick in ticks:
        if tick is None:
            yield None
            return
        heapq.heappush(waiting, tick)
        if len(waiting) > _REORDERED:
            yield heapq.heappop(waiting)
    yield from sorted(waiting)
