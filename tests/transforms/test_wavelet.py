import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from vdenoise.transforms.wavelet import WaveletTransform


def analysed(shape, levels, orthogonal):
    plane = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    transform = WaveletTransform(shape, levels, orthogonal=orthogonal)
    transform.analyse(plane)
    return plane, transform


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (37, 53), (150, 260)])
def test_coefficients_are_those_of_pywavelets(shape, orthogonal):
    plane, transform = analysed(shape, 4, orthogonal)
    canvas = transform.extend(plane).astype(float)
    if orthogonal:
        expected = pywt.wavedec2(canvas, "sym8", "periodization", 4)
    else:
        expected = pywt.swt2(canvas, "sym8", 4, trim_approx=True)
    for ours, theirs in zip(transform.details, expected[:0:-1], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=5e-3)


@given(st.integers(1, 70), st.integers(1, 300), st.integers(1, 5), st.booleans())
def test_any_plane_comes_back(rows, columns, levels, orthogonal):
    plane, transform = analysed((rows, columns), levels, orthogonal)
    np.testing.assert_allclose(transform.synthesise(), plane, atol=2e-3)


def test_the_margin_mirrors_the_plane():
    plane, transform = analysed((5, 40), 2, False)
    canvas = transform.extend(plane)
    sizes = zip(transform.origin, canvas.shape, plane.shape, strict=True)
    margins = [(start, full - size - start) for start, full, size in sizes]
    np.testing.assert_array_equal(canvas, np.pad(plane, margins, "symmetric"))
