"""The probabilistic motion field (section 4.1): where a pixel may be in the frames around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.methods.mrf.neighbourhood import OFFSETS
from vdenoise.methods.mrf.noise_scale import NoiseScale
from vdenoise.methods.mrf.parameters import MrfParameters
from vdenoise.motion.flow_kernels import blur, warp
from vdenoise.motion.optical_flow import (
    Flow,
    flow_energy,
    smooth_gradient,
    stays_inside,
    warp_to_nearest,
)

_ENERGY_WINDOW = 2.0
_GRADIENT_SCALE = 0.85
_LUCAS_KANADE_WINDOW, _LUCAS_KANADE_EQUATIONS = 1.5, 25
_LEAST_PRECISION = 1 / 16
"""Keeps the covariance of a flat area finite, in place of the paper's pseudo-inverse."""
_PIXEL_VARIANCE = 1 / 12
"""A pixel is a square, so even sure motion can end on two of them."""
_LEAST_PROBABILITY = 0.01

_DOWN, _ACROSS = np.array(OFFSETS, np.float32).T
_MONOMIALS = np.stack([_ACROSS**2, 2 * _ACROSS * _DOWN, _DOWN**2, -2 * _ACROSS, -2 * _DOWN]) / -2


@dataclass(frozen=True)
class Witness:
    """One plane of another frame, moved onto the frame that is being denoised."""

    samples: Plane
    trust: Plane
    """Rho of equation 9: 1 where the flow is sure, down to 0 for an outlier."""
    remainder: Flow | None
    """The fraction of the flow that is left, unless the samples were interpolated."""


def align(
    plane: Plane, other: Plane, flow: Flow, noise: NoiseScale, parameters: MrfParameters
) -> Witness:
    aligned = warp(other, flow)
    energy = flow_energy(plane, aligned, _ENERGY_WINDOW) / (2 * noise.in_flow**2 * noise.level**2)
    excess = np.maximum(energy - parameters.outlier_threshold, 0)
    if parameters.outlier_softness:
        trust = 1 / (1 + np.minimum(excess / max(parameters.outlier_softness, 1e-6), 1e3) ** 2)
    else:
        trust = (excess == 0).astype(np.float32)
    trust *= stays_inside(flow)
    if parameters.interpolate:
        return Witness(aligned, trust, None)
    return Witness(warp_to_nearest(other, flow), trust, flow - np.rint(flow))


def temporal_mean(plane: Plane, witnesses: Sequence[Witness]) -> Plane:
    total = sum((witness.trust * witness.samples for witness in witnesses), plane)
    return total / sum((witness.trust for witness in witnesses), np.float32(1))


def motion_precision(mean: Plane, noise: NoiseScale, uncertainty: float) -> Array:
    """Return xx, xy and yy of the inverse of the covariance in equation 8, along the last axis.

    Motion is sure across an edge and unsure along it, so likely places resemble the pixel.
    """
    error = uncertainty * noise.lingering * noise.level
    gx, gy = (part / error for part in smooth_gradient(mean, _GRADIENT_SCALE))
    precision = [
        _LUCAS_KANADE_EQUATIONS * blur(product, _LUCAS_KANADE_WINDOW)
        for product in (gx * gx, gx * gy, gy * gy)
    ]
    covariance = _inverse(*precision, _LEAST_PRECISION)
    return np.stack(_inverse(*covariance, _PIXEL_VARIANCE), axis=-1)


def _inverse(xx: Plane, xy: Plane, yy: Plane, ridge: float) -> tuple[Plane, Plane, Plane]:
    """Invert positive semi-definite 2x2 matrices after adding `ridge` to their diagonals."""
    determinant = np.maximum(xx * yy - xy * xy, 0) + ridge * (xx + yy + ridge)
    return (yy + ridge) / determinant, -xy / determinant, (xx + ridge) / determinant


def motion_probabilities(precision: Array, remainder: Flow | None = None) -> Array:
    """Return the probability of each of `OFFSETS` (equation 10), and zero for unlikely ones."""
    if remainder is None:
        exponents = precision @ _MONOMIALS[:3]
    else:
        (xx, xy, yy), (u, v) = np.moveaxis(precision, -1, 0), remainder
        exponents = np.stack([xx, xy, yy, xx * u + xy * v, xy * u + yy * v], axis=-1) @ _MONOMIALS
    weights = np.exp(np.maximum(exponents, np.float32(-20), out=exponents), out=exponents)
    weights *= weights > _LEAST_PROBABILITY * np.einsum("yxq->yx", weights)[..., None]
    weights /= np.einsum("yxq->yx", weights)[..., None]
    return weights
