"""What becomes of each track besides the video: copied, converted, or left out with a warning."""

import os
from dataclasses import dataclass
from fractions import Fraction

from vdenoise.video.ffmpeg import program
from vdenoise.video.ffmpeg.av_input import input_flags
from vdenoise.video.info import Track, VideoInfo
from vdenoise.video.write.containers import Container

_TEXT_SUBTITLES = ("subrip", "ass", "ssa", "mov_text", "webvtt", "text", "eia_608", "microdvd")
_KILOBITS_A_CHANNEL = {"aac": 128, "libopus": 96, "ac3": 192}
_MOST_KILOBITS = {"ac3": 640}
_IN_STEP = Fraction(1, 50)
_OPUS_LAYOUTS = "mono|stereo|3.0|quad|5.0|5.1|6.1|7.1"


@dataclass(frozen=True)
class Carried:
    track: Track
    encoder: str = "copy"
    options: tuple[tuple[str, str], ...] = ()
    filters: tuple[str, ...] = ()


def plan_tracks(
    path: str, info: VideoInfo, container: Container, origin: Fraction, *, cut: bool
) -> tuple[list[Carried], list[str]]:
    """Return the tracks to carry, and a warning for each one that loses something."""
    source = input_flags(path, info.demuxer) if info.other_tracks else []
    carried: list[Carried] = []
    warnings = []
    for track in info.other_tracks:
        if _is_rebuilt(track, info):
            continue
        if track.kind == "audio":
            room = container.muxer != "dv" or not carried
            plan = _sound(source, track, container, origin, cut) if room else None
        else:
            plan = _other(source, track, info, container)
        if plan is None:
            warnings.append(f"left out {track}, which this kind of file cannot hold")
            continue
        carried.append(plan)
        if track.kind == "video":
            warnings.append(f"copied {track} as it is; only the largest is denoised")
        elif plan.encoder in _KILOBITS_A_CHANNEL or (
            track.codec == "ass" and plan.encoder != "copy"
        ):
            codec = plan.encoder.removeprefix("lib")
            warnings.append(
                f"converted {track} to {codec}, with some loss, to fit this kind of file"
            )
    return carried, warnings


def _is_rebuilt(track: Track, info: VideoInfo) -> bool:
    """Whether this is QuickTime's track for timecode or chapters, which the muxer writes anew."""
    if track.kind != "data":
        return False
    chapter_titles = track.tags.get("handler_name") in (
        "SubtitleHandler",
        "Apple Text Media Handler",
    )
    return "timecode" in track.tags or (bool(info.chapters) and chapter_titles)


def _other(
    source: list[str], track: Track, info: VideoInfo, container: Container
) -> Carried | None:
    if track.kind == "subtitle" and track.codec not in container.subtitles:
        encoder = container.text_subtitles
        return Carried(track, encoder) if encoder and track.codec in _TEXT_SUBTITLES else None
    if track.kind == "data":
        fits = track.codec in container.data and container.is_quicktime == (info.demuxer == "mov")
        fits = fits and _can_copy(source, track, container)
    elif track.kind == "attachment":
        fits = container.cover == "attachment"
    elif track.kind == "cover":
        fits = container.cover == "attachment" or (
            container.cover == "track" and track.codec in ("mjpeg", "png", "bmp")
        )
    elif track.kind == "video":
        fits = container.more_video and _can_copy(source, track, container)
    else:
        fits = True
    return Carried(track) if fits else None


def _sound(
    source: list[str], track: Track, container: Container, origin: Fraction, cut: bool
) -> Carried | None:
    if not (track.channels and track.sample_rate):
        return None
    if container.sound is None:
        fits = _can_copy(source, track, container)
    else:
        fits = track.codec in container.sound and container.sound_rate in (None, track.sample_rate)
    fits = fits and (container.muxer != "dv" or track.channels == 2)
    # These containers begin every track at zero, so an offset must go into the samples.
    starts_at_zero = container.muxer in ("avi", "mxf", "dv")
    in_step = not starts_at_zero or cut or abs((track.start or 0) - origin) < _IN_STEP
    # Packets of plain samples can be a second long. Coding them again cuts them exactly.
    recut = cut and track.codec.startswith("pcm_")
    if fits and in_step and not recut:
        return Carried(track)
    encoder = track.codec if fits and recut else _sound_encoder(track, container)
    if encoder is None:
        return None
    options, filters = {}, []
    if encoder in _KILOBITS_A_CHANNEL:
        kilobits = _KILOBITS_A_CHANNEL[encoder] * track.channels
        options["b"] = f"{min(kilobits, _MOST_KILOBITS.get(encoder, kilobits))}k"
    if encoder == "libopus":
        filters.append(f"aformat=channel_layouts={_OPUS_LAYOUTS}")
    if starts_at_zero:
        filters.append("aresample=async=1:first_pts=0")
    if container.sound_rate:
        options["ar"] = str(container.sound_rate)
    if container.muxer == "dv":
        options["ac"] = "2"
    return Carried(track, encoder, tuple(options.items()), tuple(filters))


def _sound_encoder(track: Track, container: Container) -> str | None:
    encoder = container.lossless_sound
    if not encoder or (container.lossy_sound and not track.lossless):
        return container.lossy_sound
    if encoder == "pcm":
        return "pcm_s24le" if track.lossless and track.sample_bits > 16 else "pcm_s16le"
    return encoder


def _can_copy(source: list[str], track: Track, container: Container) -> bool:
    """Ask FFmpeg, by letting it copy the track's first moment."""
    trial = program.run(
        *(*source, "-map", f"0:{track.index}", "-c", "copy"),
        *("-map_chapters", "-1", "-t", "0.1", "-f", container.muxer, "-y", f"file:{os.devnull}"),
    )
    return trial.returncode == 0
