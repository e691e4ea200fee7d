"""Broadcast and disc streams that were joined end to end, so that their clocks jump."""

import logging
import re
from dataclasses import dataclass, field
from fractions import Fraction

from vdenoise.video.ffmpeg.av_input import open_input, packets, summary_of
from vdenoise.video.info import Splices

log = logging.getLogger("vdenoise")

_LONGEST_GAP = 10
_JITTER = Fraction(1, 10)


@dataclass
class _Stretch:
    """Packets of one stream between two jumps. Times are in seconds."""

    first_packet: int
    position: int
    start: Fraction
    stop: Fraction


@dataclass
class _Stream:
    time_base: Fraction
    steady: bool
    """Whether packets follow each other without gaps, unlike subtitles."""
    count: int = 0
    last_dts: Fraction = Fraction(0)
    stretches: list[_Stretch] = field(default_factory=list)


def find_splices(path: str, video_index: int, until: Fraction | None = None) -> Splices:
    """Read the packets, up to a length of `until`, and return the shifts that make time run on.

    All streams of one recording get the same shift, so they stay in step.
    """
    streams = _survey(path, video_index, until)
    video = streams.get(video_index)
    if video is None or len(video.stretches) == 1:
        return {}
    alike = [
        each
        for each in streams.values()
        if each.steady and len(each.stretches) == len(video.stretches)
    ]
    shifts = [Fraction(0)]
    for number in range(1, len(video.stretches)):
        stop = max(each.stretches[number - 1].stop for each in alike) + shifts[-1]
        shift = stop - min(each.stretches[number].start for each in alike)
        packets_between = (
            video.stretches[number].first_packet - video.stretches[number - 1].first_packet
        )
        # After one garbled timestamp, the clock is simply what it was before.
        garbled = number > 1 and packets_between == 1 and abs(shift - shifts[-2]) < 1
        shifts.append(shifts[-2] if garbled else shift)
    splices = {}
    for index, stream in streams.items():
        own = shifts if stream in alike else _nearest_shifts(stream, video, shifts)
        splices[index] = {
            stretch.first_packet: round(shift / stream.time_base)
            for stretch, shift in zip(stream.stretches, own, strict=True)
        }
    return splices


def _nearest_shifts(stream: _Stream, video: _Stream, shifts: list[Fraction]) -> list[Fraction]:
    """Give each stretch the shift of the pictures that it overlaps in time and lies nearest to."""

    def shift_of(stretch: _Stretch) -> Fraction:
        def distance(number: int) -> tuple[bool, int]:
            own, *later = video.stretches[number : number + 2]
            apart = not own.start - _LONGEST_GAP <= stretch.start <= own.stop + _LONGEST_GAP
            past = stretch.position - later[0].position if later else 0
            return apart, max(own.position - stretch.position, past, 0)

        return shifts[min(range(len(shifts)), key=distance)]

    return [shift_of(stretch) for stretch in stream.stretches]


def _survey(path: str, video_index: int, until: Fraction | None) -> dict[int, _Stream]:
    streams: dict[int, _Stream] = {}
    position, length = 0, Fraction(0)
    with open_input(path) as container:
        for packet in filter(None, packets(container)):
            steady = packet.stream.type in ("video", "audio")
            stream = streams.setdefault(packet.stream_index, _Stream(packet.time_base, steady))
            stream.count += 1
            position = packet.pos or position
            if packet.dts is None:
                continue
            dts = packet.dts * stream.time_base
            start = dts if packet.pts is None else packet.pts * stream.time_base
            stop = start + (packet.duration or 0) * stream.time_base
            step, stream.last_dts = dts - stream.last_dts, dts
            # A subtitle stream may miss a jump altogether, so each of its packets stands alone.
            if not (stream.stretches and steady and -_JITTER < step < _LONGEST_GAP):
                stream.stretches.append(_Stretch(stream.count - 1, position, start, stop))
                continue
            last = stream.stretches[-1]
            last.start, last.stop = min(last.start, start), max(last.stop, stop)
            if packet.stream_index == video_index:
                length += step
                if until is not None and length > until + _LONGEST_GAP:
                    break
        late = len(re.findall(r"(?m)^  Stream #.*: (Audio|Subtitle)", summary_of(container)))
        late -= len(container.streams.audio) + len(container.streams.subtitles)
    if late > 0:
        log.warning("%s: left out %d tracks that begin too late for FFmpeg to find", path, late)
    return streams
