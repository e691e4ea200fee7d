"""The noise of a clip's frames, seen as the denoiser sees it: by shot and by field."""

from collections.abc import Iterable, Iterator

from vdenoise.core.frame import Frame, Picture, PictureFormat
from vdenoise.core.workers import Workers
from vdenoise.noise.model import Estimator, NoiseModel
from vdenoise.stream.blas import one_blas_thread
from vdenoise.stream.levels import noise_gain, to_levels
from vdenoise.stream.scenes import Numbered
from vdenoise.stream.split import map_shots
from vdenoise.stream.summary import mean_noise


def measure_pictures(
    pictures: Iterable[Picture], format: PictureFormat, estimator: Estimator, workers: Workers
) -> Iterator[NoiseModel]:
    """Yield the noise of each picture, lazily, on the scale of `--sigma`."""

    def measure_shot(shot: Iterator[Numbered]) -> Iterator[NoiseModel]:
        frames = (Frame(index, to_levels(picture, format, workers)) for index, picture in shot)
        for frame in estimator.measure(frames, workers):
            yield tuple(plane.scaled(1 / noise_gain(format)) for plane in frame.noise)

    with one_blas_thread():
        yield from map_shots(enumerate(pictures), format, measure_shot, _mean_of_fields)


def _mean_of_fields(even: NoiseModel, odd: NoiseModel, _: list[int]) -> NoiseModel:
    return mean_noise([even, odd])
