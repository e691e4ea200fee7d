"""Every decision about an output, made once and before any work. A plan can be pickled."""

import logging
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from vdenoise.core.errors import UsageError
from vdenoise.core.layout import Layout
from vdenoise.video.formats import y4m
from vdenoise.video.info import Colour, VideoInfo, assumed_matrix
from vdenoise.video.names import STACK_EXTENSIONS, extension, is_sequence
from vdenoise.video.pixel_formats import known_to_ffmpeg, nearest
from vdenoise.video.read.reader import VideoReader
from vdenoise.video.write.containers import IMAGES, Y4M, Container, Timing
from vdenoise.video.write.encoding import SAME_CODEC, Encoding
from vdenoise.video.write.timecode import advance

if TYPE_CHECKING:
    from vdenoise.video.write.carried import Carried
    from vdenoise.video.write.encoders import Encoder

log = logging.getLogger("vdenoise")

_TRANSPORT_DELAY = Fraction(7, 5)
"""FFmpeg adds this to every timestamp of a transport stream."""
_GRID_CODECS = ("mpeg1video", "mpeg2video", "dvvideo")
_STATE_THEIR_RANGE = ("h264", "hevc", "av1", "vp9", "mjpeg")
_ALWAYS_LIMITED = (*_GRID_CODECS, "prores", "dnxhd")


@dataclass(frozen=True)
class OutputPlan:
    name: str
    container: Container
    encoding: Encoding
    source_path: str
    source: VideoInfo
    """The pictures that the writer is given."""
    stored: VideoInfo
    """The pictures as they are written."""
    origin: Fraction
    """The moment on the source's clock that becomes zero."""
    cuts_start: bool = False
    length: Fraction | None = None
    """Where every track is cut off, on the output's clock."""
    encoder: "Encoder | None" = None
    tracks: "tuple[Carried, ...]" = ()
    warnings: tuple[str, ...] = ()
    record: str | None = None
    """How the file was made, for a tag."""

    @property
    def timing(self) -> Timing:
        return _timing(self.container, self.encoder)


def plan_output(
    reader: VideoReader,
    name: str,
    container: Container,
    encoding: Encoding,
    *,
    threads: int | None = None,
) -> OutputPlan:
    info, origin = reader.info, _origin(reader, container)
    wanted = replace(info.layout, bit_depth=encoding.bit_depth or info.layout.bit_depth)
    wanted = known_to_ffmpeg(wanted)
    encoder = None
    tracks: list[Carried] = []
    warnings = list(info.warnings)
    if info.frames_before_key and reader.start is None:
        count = info.frames_before_key
        warnings.append(f"left out {count} undecodable frames before the first key frame")
    if container.encoders:
        from vdenoise.video.write.encoders import choose_encoder
        from vdenoise.video.write.tracks import plan_tracks

        encoder = choose_encoder(container, replace(info, layout=wanted), encoding, threads, name)
        layout = encoder.layout
        tracks, track_warnings = plan_tracks(reader, container, origin)
        warnings += track_warnings
    else:
        layout = _plain_layout(wanted, name, container, encoding)
        if left_out := [str(each) for each in info.other_tracks if "timecode" not in each.tags]:
            warnings.append(f"holds pictures only; left out {', '.join(left_out)}")
        if encoding.crf is not None:
            warnings.append("--crf has no effect on this kind of file")
    if encoding.bit_depth and layout.bit_depth != encoding.bit_depth:
        holder = encoder.name if encoder else "this kind of file"
        raise UsageError(f"{holder} cannot hold {encoding.bit_depth} bits of {info.layout}", name)
    if _loses(wanted, layout) and not encoding.arguments.pixel_format:
        holder = encoder.codec if encoder and encoding.codec else "this kind of file"
        warnings.append(f"converted {wanted} to {layout}, to suit {holder}")
    elif container.muxer in ("mp4", "webm") and _is_unusual(layout) and encoding == Encoding():
        hint = '--ffmpeg-args "-pix_fmt yuv420p" makes a file that all do'
        log.info("%s: kept %s, which some players cannot show; %s", name, layout, hint)
    colour = _stored_colour(info, layout)
    if (
        colour.range == "pc"
        and layout.colour == "yuv"
        and not _holds_full_range(container, encoder, encoding)
    ):
        colour = replace(colour, range="tv")
        warnings.append("converted full range to limited, the only one that this file can state")
    if container is Y4M and layout.colour == "grey":
        colour = info.colour
    stored = replace(
        info,
        layout=layout,
        colour=colour,
        rate=_stored_rate(reader, container, encoder),
        timecode=_timecode(reader),
    )
    # Filtering at the greater depth keeps the fractions that averaging gains.
    deep = replace(info.layout, bit_depth=max(info.layout.bit_depth, wanted.bit_depth))
    return OutputPlan(
        name,
        container,
        encoding,
        reader.name,
        replace(info, layout=deep),
        stored,
        origin,
        cuts_start=reader.start is not None,
        length=None if reader.stop is None else reader.stop - origin,
        encoder=encoder,
        tracks=tuple(tracks),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _origin(reader: VideoReader, container: Container) -> Fraction:
    info = reader.info
    if reader.start is not None or container.muxer in ("avi", "mxf", "dv", "gif"):
        return reader.first_time
    start = min(info.start_time, reader.first_time)
    if info.demuxer == container.muxer == "mpegts":
        return min(start, _TRANSPORT_DELAY)
    return start if info.has_loose_clock else min(start, Fraction(0))


def _plain_layout(wanted: Layout, name: str, container: Container, encoding: Encoding) -> Layout:
    """Choose for y4m and images, which vdenoise writes without an encoder."""
    # So that one batch can hold videos and these, `same` passes.
    if encoding.codec not in (None, SAME_CODEC) or encoding.ffmpeg_args:
        flag = "--ffmpeg-args" if encoding.ffmpeg_args else "--codec"
        raise UsageError(f"{flag} does not apply to this kind of file", name)
    if container is IMAGES:
        from vdenoise.video.formats.image_files import layouts_for

        layout = nearest(wanted, layouts_for(name))
        exact = extension(name) not in (".jpg", ".jpeg")
    else:
        layout, exact = nearest(wanted, y4m.LAYOUTS), True
    if encoding.lossless and (not exact or _loses(wanted, layout) or wanted.alpha > layout.alpha):
        raise UsageError(f"this kind of file cannot hold {wanted} without loss; use .mkv", name)
    return layout


def holds_one_frame(name: str, container: Container) -> bool:
    return container is IMAGES and not is_sequence(name) and extension(name) not in STACK_EXTENSIONS


def _is_unusual(layout: Layout) -> bool:
    return layout.subsampling != (2, 2) or layout.bit_depth > 10


def _loses(wanted: Layout, layout: Layout) -> bool:
    """Whether samples change. Alpha is judged frame by frame, as it is often opaque."""
    if wanted.colour == "grey":
        return layout.bit_depth < wanted.bit_depth
    same_planes = (layout.colour, layout.subsampling) == (wanted.colour, wanted.subsampling)
    return layout.bit_depth < wanted.bit_depth or not same_planes


def _stored_colour(info: VideoInfo, layout: Layout) -> Colour:
    colour = info.colour
    if layout.subsampling != info.layout.subsampling:
        colour = replace(colour, chroma_siting=None)
    if layout.colour == "rgb":
        return replace(colour, range="pc", matrix=0)
    if info.layout.colour == "rgb":
        return replace(colour, range="tv", matrix=assumed_matrix(info))
    # Most codecs would state untagged grey as limited, and players would then clip it.
    return replace(colour, range="pc") if info.is_full_range else colour


def _holds_full_range(container: Container, encoder: "Encoder | None", encoding: Encoding) -> bool:
    if encoder is None or encoding.lossless or encoder.codec in _STATE_THEIR_RANGE:
        return True
    return container.muxer in ("matroska", "mp4") and encoder.codec not in _ALWAYS_LIMITED


def _timing(container: Container, encoder: "Encoder | None") -> Timing:
    on_a_grid = encoder and encoder.codec in _GRID_CODECS and container.timing == "free"
    return "grid" if on_a_grid else container.timing


def _stored_rate(reader: VideoReader, container: Container, encoder: "Encoder | None") -> Fraction:
    info, timing = reader.info, _timing(container, encoder)
    if timing != "free" and container is not IMAGES and info.demuxer:
        from vdenoise.video.read.rates import with_true_rates

        info = with_true_rates(info, reader.name, reader.start, reader.stop)
    # Without timestamps, only the mean rate keeps a clip's length.
    uneven = info.mean_rate and abs(info.mean_rate / info.rate - 1) > Fraction(1, 100)
    if timing == "none" and info.mean_rate and uneven:
        return info.mean_rate.limit_denominator(10000) or info.mean_rate
    return within_32_bits(info.rate) if encoder else info.rate


def within_32_bits(ratio: Fraction) -> Fraction:
    """Return the nearest ratio that FFmpeg can hold."""
    if max(ratio.as_integer_ratio()) < 2**31:
        return ratio
    if ratio > 1:
        return 1 / within_32_bits(1 / ratio)
    return ratio.limit_denominator(10**6) or Fraction(1, 10**6)


def _timecode(reader: VideoReader) -> str | None:
    info = reader.info
    if not info.timecode or reader.start is None:
        return info.timecode
    skipped = round((reader.start - (info.track.start or 0)) * info.rate)
    return advance(info.timecode, skipped, info.rate)
