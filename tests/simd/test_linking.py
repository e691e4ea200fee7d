import numba
import numpy as np

from vdenoise.simd.kernel import kernel


def doubled(values):
    return np.concatenate((values, values))


def test_a_kernel_calls_nothing_that_other_compiled_code_could_replace(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    weak = []
    for compiled in (numba.njit(doubled), kernel(doubled)):
        assert list(compiled(np.arange(2))) == [0, 1, 0, 1]
        (code,) = compiled.inspect_llvm().values()
        weak.append("define linkonce_odr" in code)
    assert weak == [True, False]
