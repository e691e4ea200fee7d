"""Denoise one plane in the wavelet domain."""

import math
from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.core.parameters import parameter
from vdenoise.methods.shrinkage.kernels import moments, shrink
from vdenoise.methods.shrinkage.noise import NoisyPlane, band_sigmas
from vdenoise.methods.shrinkage.prior import Prior, fit_prior, signal_odds
from vdenoise.noise.live_area import live_area
from vdenoise.transforms.wavelet import WaveletTransform, aligned


@dataclass(frozen=True)
class ShrinkageParameters:
    transform: str = parameter(
        "non-decimated",
        "The sym8 wavelet transform; the orthogonal one is faster and rings more.",
        choices=("non-decimated", "orthogonal"),
    )
    levels: int = parameter(4, "Levels of the transform.", limits=(1, 5))
    shrinkage: str = parameter(
        "adaptive",
        "Shrink by the probability of a signal, or by one soft threshold a band.",
        choices=("adaptive", "soft"),
    )
    prior: str = parameter(
        "generalized",
        "The Laplacian prior of adaptive shrinkage: with a fitted shape, or plain.",
        choices=("generalized", "laplacian"),
    )
    signal_threshold: float = parameter(
        1.2,
        "The least signal of interest, in deviations of the noise; the paper takes 1.",
        limits=(0.5, 2),
    )
    window: int = parameter(
        5, "Side of the window that measures local activity.", choices=(3, 5, 7, 9)
    )
    independence: float = parameter(
        0.09,
        "Share of that window that counts as independent evidence; the paper takes 1.",
        limits=(0, 1),
    )


class PlaneFilter:
    """The filter for one size of plane, with the memory that it works in."""

    def __init__(self, shape: tuple[int, ...], parameters: ShrinkageParameters) -> None:
        self._parameters = parameters
        orthogonal = parameters.transform == "orthogonal"
        self._transform = WaveletTransform(shape, parameters.levels, orthogonal=orthogonal)
        self._spares: dict[tuple[int, ...], Array] = {}

    def __call__(self, noisy: NoisyPlane) -> Plane:
        plane, noise, levels = noisy
        transform = self._transform
        transform.analyse(plane)
        all_scales = None if levels is None else transform.extend(1 / levels)
        live = live_area(plane)
        for level, bands in enumerate(transform.details):
            step = transform.step(level)
            if all_scales is None:
                scales = np.ones((1, bands[0].shape[1]), np.float32)
            else:
                scales = np.ascontiguousarray(all_scales[::step, ::step])
            area = _area_in_band(transform, level, live)
            for index, sigma in enumerate(band_sigmas(noise, level)):
                second, fourth = moments(bands[index], scales, area)
                prior = fit_prior(
                    second / sigma**2,
                    fourth / sigma**4,
                    generalized=self._parameters.prior == "generalized",
                )
                if self._parameters.shrinkage == "soft":
                    _soft_threshold(bands[index], sigma / prior.deviation / scales)
                else:
                    bands[index] = self._shrink(bands[index], scales, sigma, prior)
        return transform.synthesise()

    def _shrink(self, band: Array, scales: Array, sigma: float, prior: Prior) -> Array:
        """Return the shrunk band, and keep the given array to hold a later result."""
        window = self._parameters.window
        neighbours = max(round((window**2 - 1) * self._parameters.independence), 1)
        polynomials = signal_odds(prior, neighbours, self._parameters.signal_threshold).polynomials
        result = self._spares[band.shape] if band.shape in self._spares else aligned(band.shape)
        self._spares[band.shape] = band
        shrink(band, scales, 1 / sigma, polynomials, window // 2, result)
        return result


def _soft_threshold(band: Array, thresholds: Array) -> None:
    """Equation 6, with thresholds of the noise's variance over the signal's deviation."""
    band -= np.clip(band, -thresholds, thresholds)


def _area_in_band(
    transform: WaveletTransform, level: int, live: tuple[slice, slice]
) -> tuple[int, ...]:
    """Return the coefficients to fit a prior to. Bars and margins would distort it."""
    step = transform.step(level)
    edges = []
    for part, size, origin in zip(live, transform.shape, transform.origin, strict=True):
        start, stop, _ = part.indices(size)
        edges += [(origin + start) // step, math.ceil((origin + stop) / step)]
    top, bottom, left, right = edges
    # Neighbouring rows of a non-decimated band say much the same.
    return top, bottom, 1 if transform.orthogonal else 2 << level, left, right
