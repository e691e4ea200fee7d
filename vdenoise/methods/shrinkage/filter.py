"""Denoise one plane in the wavelet domain."""

from dataclasses import dataclass

import numpy as np

from vdenoise.core.frame import Array, Plane
from vdenoise.core.parameters import parameter
from vdenoise.methods.shrinkage.cells import CELL, Cells, thinned
from vdenoise.methods.shrinkage.moments import moments
from vdenoise.methods.shrinkage.noise import NoisyPlane, band_sigmas
from vdenoise.methods.shrinkage.prior import fit_prior, signal_odds
from vdenoise.methods.shrinkage.removal import Rule, fill_removed
from vdenoise.noise.live_area import live_area
from vdenoise.simd.aligned import aligned_empty
from vdenoise.transforms.wavelet import (
    MARGIN,
    TRANSFORMS,
    WAVELETS,
    Level,
    WaveletTransform,
    mirror_into,
)

_ROWS_FOR_A_PRIOR = 64
"""More rows than about this many change a prior little."""
_NOTHING = np.empty((0, 0), np.float32)


@dataclass(frozen=True)
class ShrinkageParameters:
    wavelet: str = parameter("db2", "With 4, 8 or 16 taps; the paper takes sym8.", choices=WAVELETS)
    transform: str = parameter(
        "thinned",
        "Non-decimated in the two finest levels, in all, or in none, which rings more.",
        choices=TRANSFORMS,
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
        self._transform = WaveletTransform(
            shape, parameters.wavelet, parameters.transform, parameters.levels
        )
        self._removed = [aligned_empty(level.picture.shape) for level in self._transform.levels]
        self._scales = np.ones([size // CELL for size in self._removed[0].shape], np.float32)

    def __call__(self, noisy: NoisyPlane) -> Plane:
        (plane, noise, noise_levels), parameters = noisy, self._parameters
        self._transform.analyse(plane)
        live = live_area(plane)
        if noise_levels is None:
            self._scales.fill(1)
        else:
            mirror_into(self._scales, 1 / noise_levels, MARGIN // CELL)
        all_sigmas = band_sigmas(noise, parameters.wavelet, parameters.levels)
        coarser = _NOTHING
        for level, sigmas, removed in reversed(
            list(zip(self._transform.levels, all_sigmas, self._removed, strict=True))
        ):
            scales = thinned(Cells(self._scales), level.step)
            seconds, fourths = moments(level, scales, *_area_to_fit(level, plane, live)).tolist()
            rules = list(map(self._rule, sigmas, seconds, fourths))
            fill_removed(level, scales, rules, parameters.window, coarser, removed)
            coarser = removed
        return plane - self._transform.without_margin(coarser)

    def _rule(self, sigma: float, second: float, fourth: float) -> Rule:
        parameters = self._parameters
        prior = fit_prior(
            second / sigma**2, fourth / sigma**4, generalized=parameters.prior == "generalized"
        )
        if parameters.shrinkage == "soft":  # The noise's variance over the signal's deviation.
            return Rule(sigma / prior.deviation, None)
        neighbours = max(round((parameters.window**2 - 1) * parameters.independence), 1)
        return Rule(sigma, signal_odds(prior, neighbours, parameters.signal_threshold))


def _area_to_fit(level: Level, plane: Array, live: tuple[slice, slice]) -> tuple[range, range]:
    """Return the rows and columns to fit a prior to. Bars and margins would distort it."""
    rows, columns = (
        range((MARGIN + span.start) // level.step, -(-(MARGIN + span.stop) // level.step))
        for span in (range(size)[part] for size, part in zip(plane.shape, live, strict=True))
    )
    # Neighbouring rows say much the same. An odd step keeps out of step with a codec's blocks.
    return rows[:: max(2 * level.filters.dilation, len(rows) // _ROWS_FOR_A_PRIOR | 1)], columns
