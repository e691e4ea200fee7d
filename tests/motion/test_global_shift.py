import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from vdenoise.motion.global_shift import CORRELATIONS, global_shift, windowed_spectrum


def scene(blur):
    texture = gaussian_filter(np.random.default_rng(0).normal(size=(160, 180)), blur)
    return 128 + 30 * texture / texture.std()


def found_shift(world, shift, sigma, correlation, seed=0):
    random = np.random.default_rng(seed)
    views = [world[30 - down :, 30 - right :][:97, :118] for down, right in ((0, 0), shift)]
    noisy = [(view + random.normal(0, sigma, view.shape)).astype(np.float32) for view in views]
    return global_shift(*map(windowed_spectrum, noisy), sigma**2, correlation)


@given(st.tuples(st.integers(-20, 20), st.integers(-20, 20)), st.sampled_from(CORRELATIONS))
def test_a_shift_is_found_in_light_noise(shift, correlation):
    assert found_shift(scene(1), shift, 5, correlation) == shift


def test_robust_correlation_errs_least_in_heavy_noise():
    world = scene(3)

    def error(correlation):
        found = [found_shift(world, (3, -2), 70, correlation, seed) for seed in range(30)]
        return np.mean(np.subtract(found, (3, -2)) ** 2)

    assert error("robust") < error("plain") < error("phase")


@pytest.mark.parametrize("correlation", CORRELATIONS)
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (20, 30)])
def test_a_flat_frame_does_not_move(shape, correlation):
    spectrum = windowed_spectrum(np.full(shape, 16, np.float32))
    assert global_shift(spectrum, spectrum, 0.0, correlation) == (0, 0)
