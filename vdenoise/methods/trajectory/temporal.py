"""The transform along a stack, for frames whose noise is equally strong or not."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.trajectory.stacks import DEPTH
from vdenoise.noise.model import temporal_variances
from vdenoise.simd.aligned import aligned_copy
from vdenoise.transforms.dct_basis import dct_matrix

_ALIKE = 1.15
"""Frames whose noise is within this factor of the anchor's count as equal."""
_GAIN_LIMITS = (0.3, 100.0)
"""Much cleaner frames would take every low layer for their own small changes."""


class Bases(NamedTuple):
    """Matrices of (frame, layer), by a stack's first frame and length, with zeros beyond that."""

    analysis: Array
    synthesis: Array
    trust: Array
    """In each frame's result. A frame is served best by an anchor with noise like its own."""
    is_even: bool
    """Then both are the DCT, and there is one first frame for all."""

    def of(self, spans: Array) -> tuple[Array, Array]:
        firsts = spans[:, 0] * (not self.is_even)
        return self.analysis[firsts, spans[:, 1]], self.synthesis[firsts, spans[:, 1]]


def _cosines() -> Array:
    bases = np.zeros((1, DEPTH + 1, DEPTH, DEPTH), np.float32)
    for length in range(1, DEPTH + 1):
        bases[0, length, :length, :length] = dct_matrix(length).T
    return aligned_copy(bases)


_COSINES = _cosines()
EVEN = Bases(_COSINES, _COSINES, np.ones(DEPTH), True)


def bases_for(gains: Array, anchor: int) -> Bases:
    """Return the transforms of stacks through `anchor`, given each frame's noise relative to it.

    Each frame is divided by its gain, which makes the noise even. The cosines are divided likewise
    and made orthonormal again, lowest first. So a still picture stays in the first layer, as the
    mean in which each frame counts by its precision.
    """
    if gains.max() < _ALIKE and gains.min() > 1 / _ALIKE:
        return EVEN
    spans = np.array(
        [
            (first, stop - first)
            for first in range(anchor + 1)
            for stop in range(anchor + 1, len(gains) + 1)
        ]
    )
    frames = np.minimum(spans[:, :1] + np.arange(DEPTH), len(gains) - 1)
    scales = np.clip(gains, *_GAIN_LIMITS)[frames][..., None]
    inside = (np.arange(DEPTH) < spans[:, 1:])[..., None]
    axes, triangle = np.linalg.qr(_COSINES[0, spans[:, 1]] / scales + np.eye(DEPTH) * ~inside)
    axes *= inside * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    both = np.zeros((2, anchor + 1, *_COSINES.shape[1:]), np.float32)
    both[:, spans[:, 0], spans[:, 1]] = axes / scales, axes * scales
    unlike = np.clip(gains, 1 / 30, 30)
    trust = np.resize(np.minimum(unlike**2, 1 / unlike), DEPTH)
    return Bases(aligned_copy(both[0]), aligned_copy(both[1]), trust, False)


@lru_cache(maxsize=8)
def layer_sigmas(persistence: float) -> Array:
    """Return the relative noise of each temporal frequency, for each length of stack."""
    variances = np.ones((DEPTH + 1, DEPTH), np.float32)
    for length in range(1, DEPTH + 1):
        variances[length, :length] = temporal_variances(persistence, length)
    return np.sqrt(variances)
