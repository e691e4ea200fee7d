"""What a pass changes in a plane.

Sums and pilots are kept as differences from the noisy plane, in deviations of its noise. So
float16 holds them to a two-thousandth of the noise, at any bit depth.
"""

from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.simd.traced import Memory, Value, spans, traced_kernel


class Change(NamedTuple):
    values: Array
    """float16."""
    unit: float


def apply_change(noisy: Plane, change: Change) -> Plane:
    result = np.empty(noisy.shape, np.float32)
    _apply(noisy.ravel(), change.values.ravel(), np.float32(change.unit), result.ravel())
    return result


@traced_kernel
def _apply(noisy: Memory, values: Memory, unit: Value, result: Memory) -> None:
    for at, lanes in spans(noisy.shape[0]):
        result.store(at, values.load(at, lanes) * unit + noisy.load(at, lanes))
