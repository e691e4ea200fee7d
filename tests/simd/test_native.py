import os
import subprocess
import sys

import numpy as np
from numba import njit

from vdenoise.simd import native
from vdenoise.simd import vector as v
from vdenoise.simd.processor import WIDTH


@njit
def operations(square, out, turned):
    x, y = native.load(square, 0), native.load_alternate(square, 0)
    v.store(out, 0, v.maximum(x * 2, y) + v.square_root(y))
    v.store(out, WIDTH, native.splat(v.total(x)))
    v.store_interleaved(out, 2 * WIDTH, x, y)
    native.transpose(square, WIDTH, turned, WIDTH)


def test_vectors_of_one_register_match_numpy():
    square = np.random.default_rng(0).uniform(0.1, 2, (WIDTH, WIDTH)).astype(np.float32)
    out, turned = np.empty((4, WIDTH), np.float32), np.empty_like(square)
    x, y = square[0], square[:2].ravel()[::2]
    operations(square, out, turned)
    np.testing.assert_allclose(out[0], np.maximum(2 * x, y) + np.sqrt(y), rtol=1e-4)
    np.testing.assert_allclose(out[1], x.sum(), rtol=1e-4)
    np.testing.assert_array_equal(out[2:].ravel(), np.stack([x, y], axis=1).ravel())
    np.testing.assert_array_equal(turned, square.T)


def test_so_do_those_of_the_plainest_processor():
    check = (
        f"import runpy; runpy.run_path({__file__!r})['test_vectors_of_one_register_match_numpy']()"
    )
    plainest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", check], env=plainest, check=True)
