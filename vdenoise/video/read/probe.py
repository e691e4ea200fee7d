"""Everything about a file but its pixels, from its container and its first frame."""

import math
import re
import struct
from fractions import Fraction

import av
import av.filter
from av.container import InputContainer
from av.stream import Disposition, Stream

from vdenoise.core.errors import VdenoiseError
from vdenoise.video.ffmpeg.av_frames import layout_of_frame
from vdenoise.video.ffmpeg.av_input import NOT_A_VIDEO, summary_of
from vdenoise.video.info import (
    DEFAULT_RATE,
    LOOSE,
    UNSPECIFIED,
    Colour,
    FieldOrder,
    Track,
    VideoInfo,
    check_size,
)

_HIGHEST_RATE = 1000
_EXTRAS = {
    "A53_CC": "closed captions",
    "STEREO3D": "the stereoscopic layout",
    "SPHERICAL": "the 360-degree projection",
    "ICC_PROFILE": "the ICC profile",
    "DYNAMIC_HDR_PLUS": "HDR10+ data",
    "DYNAMIC_HDR_VIVID": "HDR Vivid data",
    "DOVI_RPU_BUFFER": "Dolby Vision data",
    "DOVI_METADATA": "Dolby Vision data",
    "AMBIENT_VIEWING_ENVIRONMENT": "the ambient viewing environment",
}


def main_stream(container: InputContainer, path: str) -> av.VideoStream:
    """Return the largest video track that is not cover art."""
    moving = [each for each in container.streams.video if _kind(each) == "video"]
    known = [each for each in moving if each.codec_context]
    if not known:
        if moving:
            raise VdenoiseError("FFmpeg has no decoder for this video", path)
        sound_only = bool(container.streams.audio)
        raise VdenoiseError("the file has sound but no video" if sound_only else NOT_A_VIDEO, path)
    stream = max(known, key=lambda each: each.width * each.height)
    if stream.width or stream.height:
        check_size(stream.width, stream.height, path)
    return stream


def usual_rate(stream: av.VideoStream) -> Fraction:
    guessed, mean = stream.guessed_rate, stream.average_rate
    # FFmpeg guesses a common multiple for uneven frames, and sometimes the field rate.
    if (
        guessed
        and mean
        and guessed > mean * Fraction(19, 10)
        and stream.codec_context.field_order > 1
    ):
        return Fraction(mean)
    rates = (rate for rate in (guessed, mean) if rate and 0 < rate < _HIGHEST_RATE)
    return Fraction(next(rates, mean or DEFAULT_RATE))


def probe(
    container: InputContainer, stream: av.VideoStream, first: av.VideoFrame, path: str
) -> VideoInfo:
    check_size(first.width, first.height, path)
    layout = layout_of_frame(first)
    if layout is None:
        raise VdenoiseError(f"the pixel format {first.format.name} is not supported", path)
    side_data = {kind.name: bytes(data) for kind, data in first.side_data.items()}
    rotation, mirrored = _orientation(side_data.get("DISPLAYMATRIX"))
    rate, time_base = usual_rate(stream), Fraction(stream.time_base or 1)
    duration = Fraction(container.duration or 0, av.time_base) or None
    frames = round(duration * (stream.average_rate or rate)) if duration else None
    full_range = first.color_range == 2 or first.format.name.startswith("yuvj")
    tracks = [_track(each) for each in container.streams]
    all_tags = (container.metadata, *(track.tags for track in tracks))
    timecodes = (
        text for tags in all_tags for key, text in tags.items() if key.lower() == "timecode"
    )
    summary = summary_of(container)
    extras = [_EXTRAS[name] for name in side_data if name in _EXTRAS]
    if re.search(r"(?m)^ {6}Frame cropping: ", summary):
        extras.append("the container's cropping")
    return VideoInfo(
        first.width,
        first.height,
        layout,
        rate,
        time_base,
        frame_count=stream.frames or frames,
        duration=duration,
        mean_rate=Fraction(stream.average_rate or rate),
        start_time=start_time(container),
        sample_aspect=Fraction(stream.sample_aspect_ratio or 0) or None,
        field_order=_field_order(stream, first),
        colour=Colour(
            range="pc" if full_range else "tv" if first.color_range == 1 else None,
            matrix=_code(first.colorspace, zero_is_valid=layout.colour == "rgb"),
            primaries=_code(first.color_primaries),
            transfer=_code(first.color_trc),
            chroma_siting=_chroma_siting(summary, stream) if layout.subsampling != (1, 1) else None,
            mastering_display=_mastering_display(side_data.get("MASTERING_DISPLAY_METADATA")),
            content_light=_content_light(side_data.get("CONTENT_LIGHT_LEVEL")),
        ),
        rotation=rotation,
        mirrored=mirrored,
        demuxer=container.format.name.split(",")[0],
        track=tracks[stream.index],
        other_tracks=tuple(track for track in tracks if track.index != stream.index),
        tags=dict(container.metadata),
        chapters=tuple(
            (each["start"] * base, each["end"] * base)
            for each in container.chapters()
            if (base := each["time_base"])
        ),
        timecode=next(timecodes, None),
        extras=tuple(dict.fromkeys(extras)),
    )


def start_time(container: InputContainer) -> Fraction:
    """Return the start of the earliest sound or picture. Before zero lies only a lead-in."""
    starts = (_start(each) for each in container.streams if _kind(each) in ("video", "audio"))
    earliest = min((start for start in starts if start is not None), default=Fraction(0))
    return earliest if container.format.name in LOOSE else max(earliest, Fraction(0))


def _start(stream: Stream) -> Fraction | None:
    if stream.start_time is None or not stream.time_base:
        return None
    return stream.start_time * Fraction(stream.time_base)


def _kind(stream: Stream) -> str:
    if stream.type == "video" and stream.disposition & Disposition.attached_pic:
        return "data" if stream.disposition & Disposition.timed_thumbnails else "cover"
    return "data" if stream.type == "unknown" else stream.type


def _track(stream: Stream) -> Track:
    context = stream.codec_context
    sound = {}
    if isinstance(context, av.AudioCodecContext):
        sound = {
            "channels": context.channels,
            "sample_rate": context.sample_rate,
            "sample_bits": context.format.bits if context.format else 0,
        }
    return Track(
        stream.index,
        _kind(stream),
        context.codec.canonical_name if context else getattr(stream, "name", None) or "",
        tags=dict(stream.metadata),
        flags=tuple(str(flag.name) for flag in Disposition if stream.disposition & flag),
        start=_start(stream),
        lossless=bool(context and context.codec.lossless and not context.codec.lossy),
        **sound,
    )


def _code(stated: int, zero_is_valid: bool = False) -> int:
    """Return an H.273 code, with the reserved ones as unspecified."""
    return UNSPECIFIED if stated == 3 or stated > 22 or not (stated or zero_is_valid) else stated


def _field_order(stream: av.VideoStream, first: av.VideoFrame) -> FieldOrder:
    if not first.interlaced_frame:
        # FFmpeg's muxers write tb for top first and bt for bottom first, whatever the names say.
        by_code: dict[int, FieldOrder] = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}
        return by_code.get(stream.codec_context.field_order, "progressive")
    # PyAV does not show a frame's field order, but a filter can select by it.
    graph = av.filter.Graph()
    graph.threads = 1
    graph.link_nodes(
        graph.add_buffer(
            width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
        ),
        graph.add("select", "eq(interlace_type,TOPFIRST)"),
        graph.add("buffersink"),
    ).configure()
    graph.push(first)
    try:
        graph.pull()
    except av.BlockingIOError:
        return "bff"
    return "tff"


def _chroma_siting(summary: str, stream: av.VideoStream) -> str | None:
    sitings = "left|center|topleft|top|bottomleft|bottom"
    line = rf"^ +Stream #0:{stream.index}\D.*Video: .*?[( ]({sitings})\), \d+x\d+"
    match = re.search(line, summary, re.MULTILINE)
    return match[1] if match else None


def _orientation(matrix: bytes | None) -> tuple[float, bool]:
    """Return the rotation, and whether a left-right flip follows it."""
    if not matrix:
        return 0.0, False
    a, b, _, c, d = struct.unpack_from("5i", matrix)
    mirrored = a * d < b * c
    return round(-math.degrees(math.atan2(b, -a if mirrored else a)), 2) % 360, mirrored


def _mastering_display(data: bytes | None) -> str | None:
    """Read an AVMasteringDisplayMetadata: ten ratios and two flags."""
    if not data:
        return None
    *numbers, has_primaries, has_luminance = struct.unpack_from("22i", data)
    if not (has_primaries or has_luminance):
        return None
    ratios = [top / (bottom or 1) for top, bottom in zip(numbers[::2], numbers[1::2], strict=True)]
    red, green, blue, white = (
        f"({round(ratios[i] * 50000)},{round(ratios[i + 1] * 50000)})" for i in range(0, 8, 2)
    )
    darkest, brightest = (round(ratio * 10000) for ratio in ratios[8:])
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"


def _content_light(data: bytes | None) -> str | None:
    return "{},{}".format(*struct.unpack_from("2I", data)) if data else None
