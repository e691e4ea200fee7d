import numpy as np
from numba import njit

from vdenoise.simd import vector as v


@njit
def operations(a, b, small, out):
    x, y = v.load(a, 0), v.load(v.pointer(b, 8), 8)
    v.store(out, 0, (x + y) * 2 - 1 / y)
    v.store(out, 16, v.where_greater(x, y, 1, x))
    v.store(out, 32, v.maximum(x, 0.5) + v.minimum(x, y))
    v.store(out, 48, v.absolute(x - y))
    x += v.splat(v.total(y))
    v.store(out, 64, x + v.load(small, 0))
    v.store(small, 0, y * 100)


def test_vector_operations_match_numpy():
    a, b = np.random.default_rng(0).uniform(0.1, 2, (2, 16, 16)).astype(np.float32)
    small, out = np.arange(16, dtype=np.uint8), np.empty((5, 16), np.float32)
    x, y = a[0], b[1].copy()
    expected = [
        (x + y) * 2 - 1 / y,
        np.where(x > y, 1, x),
        np.maximum(x, 0.5) + np.minimum(x, y),
        np.abs(x - y),
        x + y.sum() + small,
    ]
    operations(a, b, small, out)
    np.testing.assert_allclose(out, expected, rtol=1e-4, atol=1e-5)
    np.testing.assert_array_equal(small, (y * 100).astype(np.uint8))
