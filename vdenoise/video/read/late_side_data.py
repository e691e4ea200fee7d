"""Looking ahead, without decoding, for side data that the first frame lacks."""

from contextlib import suppress

import av

from vdenoise.video.ffmpeg.av_input import ffmpeg_log, open_input, packets
from vdenoise.video.read.reader import VideoReader
from vdenoise.video.side_data import hdr10_plus
from vdenoise.video.side_data.units import CAPTION_MARK

_IN_T35 = (CAPTION_MARK, hdr10_plus.T35_HEADER)
_MARKS = {
    **dict.fromkeys(("h264", "hevc", "av1"), _IN_T35),
    # FFmpeg also reads the captions of DVDs, of SCTE 20 and of Dish Network.
    "mpeg2video": (CAPTION_MARK, b"\0\0\1\xb2CC", b"\0\0\1\xb2\3", b"\0\0\1\xb2\5\2"),
}
_REORDERING_SECONDS = 2


def may_have_late_side_data(reader: VideoReader) -> bool:
    """Whether a packet of the part has the mark of captions or HDR10+. A false yes is harmless."""
    info = reader.info
    if not (info.demuxer and (marks := _MARKS.get(info.track.codec))):
        return False
    start, stop = (None, None) if info.splices else (reader.start, reader.stop)
    last_tick = None if stop is None else (stop + _REORDERING_SECONDS) // info.time_base
    with open_input(reader.name) as container, ffmpeg_log(av.logging.PANIC):
        stream = container.streams[info.track.index]
        if start and stream.start_time is not None:  # A bare stream has no times to seek by.
            with suppress(av.FFmpegError, OverflowError):
                container.seek((start - _REORDERING_SECONDS) // info.time_base, stream=stream)
        for packet in packets(container):
            if packet and packet.stream_index == stream.index:
                if last_tick is not None and (packet.pts or 0) > last_tick:
                    break
                data = bytes(packet)
                if any(mark in data for mark in marks):
                    return True
    return False
