"""What a pass changes in a plane.

Sums and pilots are kept as differences from the noisy plane, in deviations of its noise. So
float16 holds them to a two-thousandth of the noise, at any bit depth.
"""

from collections.abc import Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array, Planes
from vdenoise.core.workers import Workers, strips
from vdenoise.simd.traced import Memory, Value, spans, traced_kernel


class Change(NamedTuple):
    values: Array
    """float16."""
    unit: float


_SAMPLES_AT_ONCE = 2**19


def apply_changes(planes: Planes, changes: Sequence[Change | None], workers: Workers) -> Planes:
    results = tuple(
        np.empty(plane.shape, np.float32) if change else plane.astype(np.float32, copy=False)
        for plane, change in zip(planes, changes, strict=True)
    )
    tasks = [
        (noisy.ravel()[part], change.values.ravel()[part], change.unit, result.ravel()[part])
        for noisy, change, result in zip(planes, changes, results, strict=True)
        if change
        for part in starmap(slice, strips(noisy.size, _SAMPLES_AT_ONCE))
    ]
    workers.map(lambda task: _apply(*task), tasks)
    return results


@traced_kernel
def _apply(noisy: Memory, values: Memory, unit: Value, result: Memory) -> None:
    for at, lanes in spans(noisy.shape[0]):
        result.store(at, values.load(at, lanes) * unit + noisy.load(at, lanes))
