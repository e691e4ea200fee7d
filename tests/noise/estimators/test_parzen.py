import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.ndimage import gaussian_filter

from vdenoise.core.frame import Frame
from vdenoise.core.workers import Workers
from vdenoise.noise.estimators.parzen import ESTIMATOR
from vdenoise.noise.estimators.parzen_density import (
    GRID,
    NO_SAMPLES,
    SPACING,
    learn_density,
    sample_noise,
)

SHAPES = {
    "gaussian": stats.norm(),
    "uniform": stats.uniform(-(3**0.5), 12**0.5),
    "laplace": stats.laplace(scale=0.5**0.5),
    "skewed": stats.gamma(4, -2, 0.5),
}


def clip(sigma, shape="gaussian", count=5, size=(96, 128), speed=1):
    texture = np.random.default_rng(0).normal(size=(size[0], size[1] + speed * count))
    scene = 128 + 300 * gaussian_filter(texture, 3)
    clean = np.array([scene[:, speed * t :][:, : size[1]] for t in range(count)])
    noise = SHAPES[shape].rvs(clean.shape, random_state=1) * np.reshape(sigma, (-1, 1, 1))
    return (clean + noise).astype(np.float32)


def sigmas(*planes, first=0, threads=1):
    frames = (Frame(first + i, each) for i, each in enumerate(zip(*planes, strict=True)))
    with Workers(threads) as workers:
        measured = list(ESTIMATOR.measure(frames, workers))
    return np.array([[noise.sigma for noise in frame.noise] for frame in measured])


@pytest.mark.parametrize("shape", SHAPES)
def test_sigma_of_each_plane_is_found_whatever_the_distribution(shape):
    found = sigmas(clip(12, shape, speed=2), clip(4, shape, speed=2)[:, ::2, ::2].copy())
    assert found[-1] == pytest.approx([12, 4], rel=0.1)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_learned_density_is_nearest_to_the_true_one(shape):
    frames = clip(10, shape, count=7, size=(200, 200), speed=0)
    still = np.zeros((2, 200, 200), np.float32)
    samples = sample_noise(frames[0], [(other, still) for other in frames[1:]])
    plain, sharp = (learn_density([samples], 0.15, steps) for steps in (0, 20))

    def distance(density, name):
        return np.abs(density - SHAPES[name].pdf(GRID)).sum() * SPACING / 2

    assert min(SHAPES, key=lambda name: distance(sharp, name)) == shape
    assert distance(sharp, shape) < min(0.08, distance(plain, shape) + 0.01)


def test_no_samples_give_a_gaussian():
    np.testing.assert_allclose(
        learn_density([NO_SAMPLES], 0.15, 20), stats.norm.pdf(GRID), atol=0.01
    )


def test_the_estimate_follows_a_change_of_noise():
    found = sigmas(clip([4] * 6 + [16] * 8, count=14, size=(64, 64)))[:, 0]
    assert found[[3, 13]] == pytest.approx([4, 16], rel=0.12)


def test_bars_are_not_taken_for_clean_picture():
    frames = clip(10)
    frames[:, :24] = frames[:, -24:] = 16
    assert sigmas(frames)[-1, 0] == pytest.approx(10, rel=0.1)


def test_a_lone_frame_is_measured_too():
    assert sigmas(clip(10, count=1))[0, 0] == pytest.approx(10, rel=0.1)


def test_the_middle_of_a_large_picture_serves_for_every_plane():
    luma = clip(6, count=3, size=(42, 701), speed=2)
    assert sigmas(luma, luma[:, ::2, ::2].copy())[-1] == pytest.approx([6, 6], rel=0.1)


def test_a_frames_estimate_depends_only_on_the_frames_it_needs():
    frames, needed = clip(10, count=12, size=(32, 32)), ESTIMATOR.needs(range(7, 8))
    part = sigmas(frames[needed.start : needed.stop], first=needed.start, threads=2)
    assert part[7 - needed.start] == sigmas(frames)[7]


@given(st.tuples(st.integers(1, 4), st.integers(1, 20), st.integers(1, 20)))
def test_flat_clips_of_any_size_have_no_noise(shape):
    assert np.array_equal(sigmas(np.full(shape, 90, np.float32)), np.zeros((shape[0], 1)))
