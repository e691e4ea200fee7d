"""Noisy stacks with their clean twins, cut exactly as the method cuts them."""

from typing import NamedTuple

import numpy as np

from benchmarks.fit_rules.noises import add_noise
from vdenoise.core.frame import Array
from vdenoise.core.window import ALL_FRAMES
from vdenoise.core.workers import Workers
from vdenoise.methods.strength import AS_MEASURED
from vdenoise.methods.trajectory import reference
from vdenoise.methods.trajectory.parameters import Parameters
from vdenoise.methods.trajectory.passes import Pass
from vdenoise.methods.trajectory.rule import Rule
from vdenoise.methods.trajectory.slot import Slot
from vdenoise.methods.trajectory.stacks import DEPTH
from vdenoise.noise.model import NoisyFrame

_STACKS_A_SHOT = 36
_HOP, _STEP = 4, 12
"""One pair of rules serves every preset, so they are fitted at a middling density."""


class Examples(NamedTuple):
    """All in deviations of the noise, with one row for each stack."""

    spectra: Array
    """(stacks, sources, ...): the noisy spectra, then the pilot's if there is one."""
    inputs: Array
    deviations: Array
    targets: Array
    """The tiles to aim at, transformed along time only."""
    lengths: Array


def make_examples(
    clean: Array, pilot_rule: Rule | None, rule: Rule | None, random: np.random.Generator
) -> Examples:
    """Cut examples for the first pass, or for the guided one if there is a `pilot_rule`.

    The method averages many overlapping stacks, which removes part of each one's error. Given a
    draft `rule`, that part is forgiven in the targets, so that fitting improves the average.
    """
    if random.random() < 0.15:  # Short shots and single frames need their examples too.
        clean = clean[: int(DEPTH ** random.random())]
    noisy, noise, clean = add_noise(clean, random)
    slots = [
        Slot(NoisyFrame(index, (plane,), (noise,)), AS_MEASURED)
        for index, plane in enumerate(noisy)
    ]
    sources = [noisy]
    if pilot_rule:
        slots = list(_pass(pilot_rule).run(slots, ALL_FRAMES))
        sources.append(_pilots(slots))
    targets = clean - _pilots(list(_pass(rule).run(slots, ALL_FRAMES))) if rule else clean

    middle = slice(max(len(clean) - DEPTH, 0) // 2, (len(clean) + DEPTH) // 2)
    cutter, window = _pass(rule), slots[middle]
    anchor = len(window) // 2
    cutter.prepare(window, range(0))
    stacks = cutter.stacks(window[anchor], 0, cutter.track(window, anchor))
    stacks = stacks[random.permutation(len(stacks))[:_STACKS_A_SHOT]]
    lengths = stacks.spans[:, 1]
    levels = reference.middle_levels(reference.cut(noisy[middle], stacks), lengths)

    def transform(planes: Array, level: Array | int) -> Array:
        tiles = reference.align(reference.cut(planes[middle], stacks) - level, stacks)
        return reference.along_time(tiles, lengths)

    deviations = reference.deviations(stacks, noise)
    whitened = [reference.split(transform(planes, levels)) / deviations for planes in sources]
    inputs = reference.by_frequency(whitened, lengths, noise)
    target = transform(targets, 0 if rule else levels)
    if rule:
        own = reference.shrink(whitened, inputs, reference.by_block(whitened), rule)
        target += reference.merge(own * deviations)
    relative = deviations / noise.sigma
    return Examples(
        np.stack(whitened, 1), inputs, relative.astype(np.float16), target / noise.sigma, lengths
    )


def _pass(rule: Rule | None) -> Pass:
    return Pass(Parameters(), _HOP, _STEP, rule, Workers(1))


def _pilots(slots: list[Slot]) -> Array:
    return np.array([slot.pilot[0] for slot in slots])
