"""Denoises the middle frames of one window."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter

from vdenoise.core.frame import Array, Plane, Planes, subsampling
from vdenoise.core.workers import Workers
from vdenoise.methods.st_gsm.band import Layer, denoise_tile, tile_areas
from vdenoise.methods.st_gsm.model import NoiseRoot, spatial_covariance, temporal_covariance
from vdenoise.methods.st_gsm.parameters import GsmParameters
from vdenoise.methods.st_gsm.transformed import TransformedFrame
from vdenoise.motion.global_shift import global_shift
from vdenoise.noise.model import PlaneNoise
from vdenoise.transforms.steerable import Level

_LEAST_SIGMA = 1e-3
"""Stands in for a frame without noise in a window that has some."""


def denoise_group(
    window: Sequence[TransformedFrame],
    group: range,
    wanted: range,
    parameters: GsmParameters,
    workers: Workers,
) -> list[Planes]:
    """Return the results of the frames that are both in `group` and `wanted`."""
    members = [held for held in window if held.frame.index in group]
    results = [list(held.frame.planes) for held in members]
    noisy = [
        plane
        for plane in range(len(results[0]))
        if any(held.frame.noise[plane].sigma > 0 for held in members)
    ]
    if noisy:
        middle = members[len(members) // 2]
        moving = parameters.motion != "none" and len(window) > 1
        tasks = [task for held in window for task in held.missing(noisy, moving)]
        workers.map(lambda task: task(), tasks)
        shifts = _shifts(window, middle, parameters, workers) if moving else [(0, 0)] * len(window)
        for planes in _plane_sets(middle.frame.planes, noisy, parameters):
            done = _denoise_planes(window, members, shifts, planes, parameters, workers)
            for (member, plane), result in done.items():
                if members[member].frame.noise[plane].sigma > 0:
                    results[member][plane] = result
    return [
        tuple(planes)
        for planes, held in zip(results, members, strict=True)
        if held.frame.index in wanted
    ]


def _shifts(window, middle, parameters, workers):
    spectrum, noise = middle.luma_spectrum, middle.frame.noise[0]
    power = noise.sigma**2 * (noise.power(*spectrum.frequencies) if noise.is_correlated else 1)
    return workers.map(
        lambda held: (
            (0, 0)
            if held is middle
            else global_shift(spectrum, held.luma_spectrum, power, parameters.motion)
        ),
        window,
    )


def _plane_sets(planes: Planes, noisy: list[int], parameters: GsmParameters) -> list[list[int]]:
    """Return the planes that share neighbourhoods."""
    sets: dict[object, list[int]] = {}
    for plane in noisy:
        sets.setdefault(planes[plane].shape if parameters.joint_colour else plane, []).append(plane)
    return list(sets.values())


def _denoise_planes(
    window, members, shifts, planes, parameters, workers
) -> dict[tuple[int, int], Plane]:
    middle = members[len(members) // 2]
    pyramid, luma = middle.pyramids[planes[0]], middle.frame.planes[0]
    covered = subsampling(luma.shape, pyramid.shape)
    spectra = {
        (member, plane): pyramid.low_pass(held.planes[plane].spectrum)
        for member, held in enumerate(members)
        for plane in planes
    }
    in_time = [
        NoiseRoot.of(
            temporal_covariance(
                np.array([max(held.frame.noise[plane].sigma, _LEAST_SIGMA) for held in window]),
                middle.frame.noise[plane].persistence,
            )
        )
        for plane in planes
    ]
    noise = middle.frame.noise[planes[0]]
    variance = None
    if noise.depends_on_brightness:
        variance = noise.level(uniform_filter(luma, 5)[:: covered[0], :: covered[1]]) ** 2
    for level in pyramid.levels:
        results = {key: np.empty((level.orientations, *level.shape), np.float32) for key in spectra}
        moves = np.rint(np.array(shifts) * level.density / covered).astype(int).tolist()
        layers = [
            Layer(
                held.planes[plane].bands[level.index],
                held.planes[plane].units[level.index],
                tuple(move),
                results[members.index(held), plane] if held in members else None,
            )
            for plane in planes
            for held, move in zip(window, moves, strict=True)
        ]
        precision = None if variance is None else _precision(variance, level)
        roots = []
        for orientation in range(level.orientations):
            parts = [
                root.times(
                    _spatial_root(
                        level, orientation, parameters.neighbourhood, middle.frame.noise[plane]
                    )
                )
                for root, plane in zip(in_time, planes, strict=True)
            ]
            roots.append(
                parts[0]
                if len(parts) == 1
                else NoiseRoot(
                    block_diag(*(part.colour for part in parts)),
                    block_diag(*(part.whiten for part in parts)),
                )
            )
        workers.map(
            lambda task: denoise_tile(layers, *task, roots[task[0]], precision, parameters),
            [
                (orientation, area)
                for area in tile_areas(layers, parameters.tile)
                for orientation in range(level.orientations)
            ],
        )
        workers.map(
            lambda key: [
                level.synthesise(results[key], pair, spectra[key]) for pair in level.pairs
            ],
            spectra,
        )
    return dict(zip(spectra, workers.map(pyramid.plane, spectra.values()), strict=True))


@lru_cache(maxsize=512)
def _spatial_root(level: Level, orientation: int, side: int, noise: PlaneNoise) -> NoiseRoot:
    return NoiseRoot.of(spatial_covariance(level, orientation, side, noise))


def _precision(variance: Array, level: Level) -> Array:
    rows, columns = (
        ((np.arange(count) + 0.5) / density).astype(int)
        for count, density in zip(level.shape, level.density, strict=True)
    )
    smooth = uniform_filter(variance, 5 * 2 ** max(level.index - 1, 0))
    return 1 / smooth.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
