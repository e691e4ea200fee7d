import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vdenoise.core.frame import Frame
from vdenoise.core.workers import Workers
from vdenoise.noise.estimators.gradient import analyse
from vdenoise.noise.estimators.registry import load_estimator

both = pytest.mark.parametrize("name", ["gradient", "mad"])


def sigmas(name, clip, first=0):
    frames = (Frame(first + i, (plane.astype(np.float32),)) for i, plane in enumerate(clip))
    return np.array([f.noise[0].sigma for f in load_estimator(name).measure(frames, Workers(1))])


def noise(sigma, shape=(4, 128, 160), seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def texture(shape=(128, 160)):
    return 128 + noise(15, shape, seed=9)


@both
@given(sigma=st.floats(0.05, 30), seed=st.integers(0, 99))
def test_reads_white_noise_on_a_ramp(name, sigma, seed):
    ramp = 128 + np.linspace(-sigma, sigma, 160)
    assert sigmas(name, ramp + noise(sigma, seed=seed)) == pytest.approx(sigma, rel=0.08)


@both
@given(count=st.integers(1, 3), rows=st.integers(1, 9), columns=st.integers(1, 9))
def test_tiny_clips_give_a_finite_figure_for_each_frame(name, count, rows, columns):
    found = sigmas(name, 128 + noise(5, (count, rows, columns)))
    assert len(found) == count
    assert np.all((found >= 0) & (found < 40))


@both
@pytest.mark.parametrize("level", [0, 16, 77.3, 255])
def test_a_flat_clip_has_no_noise(name, level):
    assert not sigmas(name, np.full((3, 40, 50), level)).any()


@both
@pytest.mark.parametrize("level", [0, 16, 128])
def test_wide_bars_are_ignored(name, level):
    boxed = np.pad(128 + noise(8), [(0, 0), (90, 90), (40, 40)], constant_values=level)
    assert sigmas(name, boxed) == pytest.approx(8, rel=0.08)


@both
def test_dark_footage_with_noise_below_one_level(name):
    assert sigmas(name, np.rint((2 + noise(0.2)) * 257) / 257) == pytest.approx(0.2, rel=0.08)


@both
@pytest.mark.parametrize("count", [1, 12])
def test_one_frame_or_its_repeats_still_show_their_noise(name, count):
    clip = np.repeat(128 + noise(10)[:1], count, axis=0)
    assert sigmas(name, clip) == pytest.approx(10, rel=0.08)


@both
def test_the_frames_that_it_needs_are_enough(name):
    clip = 128 + noise(1, (30, 24, 24)) * np.arange(1, 31)[:, None, None]
    needed = load_estimator(name).needs(range(15, 20))
    part = sigmas(name, clip[needed.start : needed.stop], needed.start)
    assert part[15 - needed.start :][:5].tolist() == sigmas(name, clip)[15:20].tolist()


def test_gradient_sees_through_still_texture_even_with_repeated_frames():
    clip = np.repeat(texture() + noise(5), 2, axis=0)[1:]
    assert sigmas("gradient", clip) == pytest.approx(5, rel=0.08)
    assert sigmas("mad", clip).min() > 12


def test_gradient_is_not_misled_by_change_over_time():
    clip = 100 + 20 * np.arange(4)[:, None, None] + noise(5)
    assert sigmas("gradient", clip) == pytest.approx(5, rel=0.08)


def test_gradient_halves_the_distance_to_a_new_level_each_frame():
    flashing = 90 + 70 * (np.arange(8) % 2)[:, None, None]
    clip = flashing + np.concatenate([noise(4), noise(12, seed=1)])
    assert sigmas("gradient", clip)[3:7] == pytest.approx([4, 8, 10, 11], rel=0.06)


def test_outliers_raise_the_misfit_but_hardly_the_peak():
    pure = np.random.default_rng(0).rayleigh(3, 40_000)
    edges = np.concatenate([pure, np.linspace(20, 90, 4000)])
    assert analyse(pure).misfit < 0.005 < 0.2 < analyse(edges).misfit
    assert [analyse(pure).peak, analyse(edges).peak] == pytest.approx([3, 3], rel=0.03)
