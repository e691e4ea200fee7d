"""The way of a picture: shots, fields, noise, the method, and rounding."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.frame import Frame, Picture, PictureFormat, Planes
from vdenoise.core.window import ALL_FRAMES, widen
from vdenoise.core.workers import Workers
from vdenoise.methods.registry import load_method
from vdenoise.noise.estimators.registry import DEFAULT_ESTIMATOR, load_estimator
from vdenoise.noise.model import Estimator, NoiseModel, NoisyFrame, PlaneNoise
from vdenoise.stream import scenes
from vdenoise.stream.blas import one_blas_thread
from vdenoise.stream.combing import blend
from vdenoise.stream.fields import fork, weave
from vdenoise.stream.levels import noise_gain, to_levels
from vdenoise.stream.rounding import to_picture
from vdenoise.stream.scenes import Numbered
from vdenoise.stream.settings import FilterSettings
from vdenoise.stream.split import map_shots
from vdenoise.stream.summary import NoiseSummary, mean_noise

_OWN_BYTES_PER_SAMPLE = 120
"""The pictures that wait for their results, and the frames that the estimator looks ahead."""


def denoise_pictures(
    pictures: Iterable[Picture],
    format: PictureFormat,
    settings: FilterSettings,
    workers: Workers,
    *,
    first_index: int = 0,
    wanted: range = ALL_FRAMES,
    summary: NoiseSummary | None = None,
) -> Iterator[Picture]:
    """Yield a result for each wanted frame, lazily. The others are context.

    The results are those of the whole clip if `pictures` holds `frames_needed(settings, wanted)`.
    """
    run = _Run(format, settings, workers, wanted, summary or NoiseSummary())
    needed = frames_needed(settings, wanted)
    skipped, stop = (max(index - first_index, 0) for index in (needed.start, needed.stop))
    numbered = islice(enumerate(pictures, first_index), skipped, stop)
    if not any(run.shares):
        return (picture for index, picture in numbered if index in wanted)
    return run.filter_clip(numbered)


def frames_needed(settings: FilterSettings, wanted: range) -> range:
    """Return the frames on which the results of `wanted` depend."""
    frames = load_method(settings.method).needs(settings.method_parameters(), wanted)
    if settings.measures_noise:
        frames = load_estimator(DEFAULT_ESTIMATOR).needs(frames)
    return widen(frames, scenes.CONTEXT, scenes.CONTEXT)


def memory_needed(settings: FilterSettings, format: PictureFormat, samples: int) -> int:
    """Return roughly the peak bytes for pictures of this many samples, all planes counted."""
    method = load_method(settings.method)
    per_sample = method.bytes_per_sample(settings.method_parameters()) + _OWN_BYTES_PER_SAMPLE
    return samples * per_sample * (2 if _blends_frames(settings, format) else 1)


def _blends_frames(settings: FilterSettings, format: PictureFormat) -> bool:
    """Whether the clip is filtered twice, by field and as frames."""
    return format.interlaced and settings.preset != "fast"


class _Filtered(NamedTuple):
    planes: Planes
    noise: NoiseModel


class _Run:
    def __init__(
        self,
        format: PictureFormat,
        settings: FilterSettings,
        workers: Workers,
        wanted: range,
        summary: NoiseSummary,
    ) -> None:
        self.format, self.workers, self.wanted, self.summary = format, workers, wanted, summary
        self.method, self.parameters = load_method(settings.method), settings.method_parameters()
        self.estimator = _noise_source(settings, format)
        self.blends_frames = _blends_frames(settings, format)
        strengths = settings.plane_strengths[: 1 if format.colour == "grey" else 3]
        self.shares = [1 - settings.keep_grain if strength else 0.0 for strength in strengths]
        # Chroma follows motion that is found on filtered luma, even when that result is not used.
        self.strengths = (strengths[0] or 1.0, *strengths[1:])

    def filter_clip(self, pictures: Iterable[Numbered]) -> Iterator[Picture]:
        # Only the stored samples wait here, at a quarter or a half of the size of floats.
        originals: deque[Picture] = deque()

        def remembered() -> Iterator[Numbered]:
            for index, picture in pictures:
                if index in self.wanted:
                    originals.append(picture)
                yield index, picture

        with one_blas_thread():
            for planes, noise in self._filter(remembered()):
                self.summary.add(noise, noise_gain(self.format))
                original = originals.popleft()
                yield to_picture(planes, original, self.format, noise, self.shares, self.workers)

    def _filter(self, pictures: Iterator[Numbered]) -> Iterator[_Filtered]:
        if not self.blends_frames:
            return map_shots(pictures, self.format, self._filter_shot, _join_fields)
        formats = (self.format, replace(self.format, interlaced=False))
        by_field, as_frames = (
            map_shots(side, format, self._filter_shot, _join_fields)
            for side, format in zip(fork(pictures), formats, strict=True)
        )
        return (
            _Filtered(blend(fields.planes, frame.planes, fields.noise, self.workers), fields.noise)
            for fields, frame in zip(by_field, as_frames, strict=True)
        )

    def _filter_shot(self, shot: Iterator[Numbered]) -> Iterator[_Filtered]:
        frames = (Frame(index, to_levels(each, self.format, self.workers)) for index, each in shot)
        noises: deque[NoiseModel] = deque()

        def noisy_frames() -> Iterator[NoisyFrame]:
            needed = self.method.needs(self.parameters, self.wanted)
            for frame in self.estimator.measure(frames, self.workers):
                if frame.index in self.wanted:
                    noises.append(frame.noise)
                if frame.index in needed:
                    yield frame

        for planes in self.method.denoise(
            noisy_frames(), self.parameters, self.workers, self.wanted, self.strengths
        ):
            yield _Filtered(planes, noises.popleft())


def _join_fields(even: _Filtered, odd: _Filtered, heights: list[int]) -> _Filtered:
    planes = weave(even.planes, odd.planes, heights[: len(even.planes)])
    return _Filtered(planes, mean_noise([even.noise, odd.noise]))


def _noise_source(settings: FilterSettings, format: PictureFormat) -> Estimator:
    """Return the default estimator, or one that answers with the noise that the user gave."""
    if settings.sigma:
        given = tuple(map(PlaneNoise, settings.sigma))
    elif settings.profile:
        given, measured_on = settings.profile.planes, settings.profile.colour
        if measured_on != format.colour and (measured_on, format.colour) != ("yuv", "grey"):
            cause = f"the profile is for {measured_on} clips, and this clip is {format.colour}"
            raise VdenoiseError(cause, settings.noise_profile)
    else:
        return load_estimator(DEFAULT_ESTIMATOR)
    count = 1 if format.colour == "grey" else 3
    noise = tuple(plane.scaled(noise_gain(format)) for plane in given[:count])
    return Estimator(
        measure=lambda frames, _: (NoisyFrame(each.index, each.planes, noise) for each in frames),
        needs=lambda frames: frames,
    )
