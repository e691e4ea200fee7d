"""Noisy stacks with their clean twins, cut exactly as the method cuts them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from vdenoise.core.frame import Array
from vdenoise.core.window import ALL_FRAMES
from vdenoise.core.workers import Workers
from vdenoise.methods.trajectory import reference
from vdenoise.methods.trajectory.parameters import Parameters
from vdenoise.methods.trajectory.passes import Pass, Slot
from vdenoise.methods.trajectory.rule import Rule
from vdenoise.methods.trajectory.stacks import DEPTH, Stacks
from vdenoise.noise.model import NoisyFrame, PlaneNoise
from vdenoise.transforms.dct import dct_matrix

_STACKS_A_SHOT = 40


class Examples(NamedTuple):
    """All in deviations of the noise, with one row for each stack."""

    spectra: Array
    """(stacks, sources, ...): the noisy spectra, then the pilot's if there is one."""
    inputs: Array
    deviations: Array
    clean: Array
    """The clean tiles, transformed along time only."""
    lengths: Array


def add_noise(clean: Array, random: np.random.Generator) -> tuple[Array, PlaneNoise]:
    """Add noise of a random strength, white or correlated in space, and return its model."""
    sigma = float(np.exp(random.uniform(np.log(3), np.log(45))))
    grain = random.normal(size=clean.shape)
    if random.random() < 0.6:
        return (clean + sigma * grain).astype(np.float32), PlaneNoise(sigma)
    sigma *= 0.6
    blur = random.uniform(0.4, 1.1) * random.uniform(0.8, 1.2, 2)
    grain = ndimage.gaussian_filter(grain, (0, *blur))
    noise = sigma * grain / grain.std() + random.normal(0, 0.3, clean.shape)
    count, rows, columns = clean.shape
    blocks = noise.reshape(count, rows // 8, 8, columns // 8, 8).swapaxes(2, 3)
    spread = (dct_matrix(8) @ blocks @ dct_matrix(8).T).std(axis=(0, 1, 2))
    model = PlaneNoise(float(noise.std()), by_frequency=spread / noise.std())
    return (clean + noise).astype(np.float32), model


def make_examples(clean: Array, pilot_rule: Rule | None, random: np.random.Generator) -> Examples:
    noisy, noise = add_noise(clean, random)
    parameters, workers = Parameters(), Workers(1)
    slots = [Slot(NoisyFrame(index, (plane,), (noise,))) for index, plane in enumerate(noisy)]
    sources = [noisy]
    if pilot_rule:
        first = Pass(parameters, parameters.pilot_hop, parameters.pilot_step, pilot_rule, workers)
        slots = list(first.run(slots, ALL_FRAMES))
        sources.append(np.array([slot.pilot[0] for slot in slots]))
    middle = slice((len(clean) - DEPTH) // 2, (len(clean) + DEPTH) // 2)
    cutter = Pass(parameters, parameters.hop, parameters.step, pilot_rule, workers)
    cutter.prepare(slots[middle], range(0))
    anchor = DEPTH // 2
    stacks, _ = cutter.stacks(slots[middle][anchor], 0, cutter.track(slots[middle], anchor))
    stacks = _shorten_some(stacks[random.permutation(len(stacks))[:_STACKS_A_SHOT]], random)

    lengths = stacks.spans[:, 1]
    tiles = [reference.cut(planes[middle], stacks) for planes in (*sources, clean)]
    levels = reference.middle_levels(tiles[0], lengths)
    *seen, truth = (
        reference.along_time(reference.align(stack - levels, stacks), lengths) for stack in tiles
    )
    deviations = reference.deviations(stacks, noise)
    whitened = [reference.split(stack) / deviations for stack in seen]
    inputs = reference.by_frequency(whitened, lengths, noise.by_frequency)
    relative = deviations[:, :1] / noise.sigma
    return Examples(np.stack(whitened, 1), inputs, relative, truth / noise.sigma, lengths)


def _shorten_some(stacks: Stacks, random: np.random.Generator) -> Stacks:
    """Make stacks like those of short shots and single frames, which are otherwise too rare."""
    for span in stacks.spans[: len(stacks) // 6]:
        length = min(int(DEPTH ** random.random()), span[1])
        span[:] = max(DEPTH // 2 - length + 1, span[0]), length
    return stacks
