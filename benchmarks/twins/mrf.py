"""The kernels of mrf, on one tile."""

from functools import partial

import numpy as np

from benchmarks.twins import Twin
from vdenoise.methods.mrf import expansion, expectation, likelihood, reference
from vdenoise.methods.mrf.inference import PlaneProblem
from vdenoise.methods.mrf.neighbourhood import BORDER, SIZE
from vdenoise.methods.mrf.noise_scale import noise_scale
from vdenoise.methods.mrf.parameters import MrfParameters
from vdenoise.noise.estimators.parzen_density import GAUSSIAN
from vdenoise.noise.model import PlaneNoise

_CHOICES = 32


def _mixture(frames):
    tiles = frames[:, :96, :96]
    tables = likelihood.tabulate(GAUSSIAN, 10.0, 0.5 + tiles[0] / 255, 0.15, _CHOICES)
    places = np.pad(tiles[1] * 3, BORDER).astype(np.int32)
    chances = np.random.default_rng(0).random((*tiles[0].shape, SIZE), np.float32) / SIZE
    return tables.cost, tables.level, tiles[2].astype(np.int32), places, chances, 1 - tiles[3] / 300


def _added(add_mixture, table, level, *others):
    total = np.ones((*level.shape, _CHOICES), np.float32)
    add_mixture(total, table, level, *others)
    return total


def _field(frames):
    plane = frames[0, :32, :48] / 8
    noise = noise_scale(PlaneNoise(10.0), np.ones_like(plane))
    problem = PlaneProblem(plane, [], noise, GAUSSIAN, MrfParameters(smoothness=0.1))
    field, _ = problem.field((slice(0, plane.shape[0]), slice(0, plane.shape[1])))
    return field, field.first + 5 + (plane % 6).astype(np.int32)


def _moves(frames):
    field, labels = _field(frames)
    return field, labels, 3, expansion.labels_in_reach(labels, 3)


TWINS = [
    Twin(
        "mrf mixture",
        _mixture,
        partial(_added, likelihood.add_mixture),
        partial(_added, reference.add_mixture),
    ),
    Twin("mrf expansion", _moves, expansion.expand, reference.expand, tolerance=0),
    Twin("mrf expectation", _field, expectation.expected_labels, reference.expected_labels),
]
