"""The filter of a stack in plain NumPy. Kernels are tested against it, and rules fitted with it.

Tiles are (stacks, frames, 16, 16), and spectra (stacks, 9 blocks, 8, 8, 16 layers).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.methods.trajectory.averaging import HOLE, WINDOW
from vdenoise.methods.trajectory.filtering import taper
from vdenoise.methods.trajectory.rule import (
    LARGEST_CHANGE,
    PILOT_BOOST,
    TEMPORAL_INPUT,
    Input,
    Rule,
    fixed_inputs,
    rough_log,
)
from vdenoise.methods.trajectory.stacks import BLOCKS, DEPTH, TILE, LostCosts, Stacks, whole_samples
from vdenoise.methods.trajectory.temporal import EVEN, Bases, layer_sigmas
from vdenoise.motion.tiles.tracks import Tracks, nearest_tiles
from vdenoise.noise.model import PlaneNoise
from vdenoise.transforms.dct import BLOCK, MERGE, SPLIT
from vdenoise.transforms.shift import FRACTIONS, NO_SHIFT, SHIFTS


def place_stacks(
    tracks: Tracks,
    corners: tuple[Array, Array],
    factors: tuple[int, int],
    lost_costs: LostCosts,
    subpixel: int,
) -> tuple[Array, Array]:
    nearest = np.ix_(*map(nearest_tiles, corners, tracks.corners, factors))
    moves = tracks.moves[nearest].reshape(-1, 2, DEPTH).swapaxes(1, 2)
    limits = lost_costs.by_track[..., None] * lost_costs.by_frame + lost_costs.least
    lost = (tracks.costs >= limits)[nearest].reshape(-1, DEPTH)
    frames, anchor = np.arange(DEPTH), tracks.anchor
    first = np.where(lost & (frames < anchor), frames + 1, 0).max(axis=1, keepdims=True)
    stop = np.where(lost & (frames > anchor), frames, DEPTH).min(axis=1, keepdims=True)
    moves = np.where(((first <= frames) & (frames < stop))[..., None], moves, moves[:, [anchor]])
    starts = np.stack(np.meshgrid(*corners, indexing="ij"), axis=-1).reshape(-1, 1, 2)
    places = FRACTIONS * (starts + np.rint(moves / factors * subpixel) / subpixel)
    return places.astype(np.int32), np.hstack([first, stop - first])


def find_holes(cover: Array) -> Array:
    cells = np.unique(np.argwhere(cover == 0) // HOLE, axis=0)
    last = np.maximum(np.subtract(cover.shape, TILE), 0)
    return np.clip(cells * HOLE - (TILE - HOLE) // 2, 0, last)


def _paths(stacks: Stacks) -> tuple[Array, Array]:
    """Return the frames and places of every stack, from its first frame and `DEPTH` long."""
    first, length = stacks.spans.T[:, :, None]
    frames = first + np.minimum(np.arange(DEPTH), length - 1)
    return frames, np.take_along_axis(stacks.places, frames[..., None], axis=1)


def cut(planes: Array, stacks: Stacks) -> Array:
    """Return the tiles at the nearest whole samples."""
    frames, places = _paths(stacks)
    sides = np.array(planes.shape[1:])[:, None]
    indices = whole_samples(places)[..., None] + np.arange(TILE)
    indices = np.where(indices < 0, -1 - indices, np.minimum(indices, 2 * sides - 1 - indices))
    rows, columns = np.moveaxis(np.clip(indices, 0, sides - 1), 2, 0)
    return planes[frames[..., None, None], rows[..., None], columns[..., None, :]]


def align(tiles: Array, stacks: Stacks, direction: int = 1) -> Array:
    """Shift tiles by the fractions of their places, or back."""
    _, places = _paths(stacks)
    shifts = SHIFTS[NO_SHIFT + direction * (places - FRACTIONS * whole_samples(places))]
    return shifts[:, :, 0] @ tiles @ shifts[:, :, 1].swapaxes(2, 3)


def middle_levels(tiles: Array, lengths: Array) -> Array:
    """Return the mean of each stack's middle tile. Stacks are filtered about this level."""
    return tiles[np.arange(len(tiles)), lengths // 2].mean(axis=(1, 2))[:, None, None, None]


def along_time(tiles: Array, stacks: Stacks, bases: Bases = EVEN) -> Array:
    analysis = bases.of(stacks.spans)[0].swapaxes(1, 2)
    return (analysis @ tiles.reshape(-1, DEPTH, TILE * TILE)).reshape(tiles.shape)


def split(tiles: Array) -> Array:
    blocks = (SPLIT @ tiles @ SPLIT.T).reshape(-1, DEPTH, 3, BLOCK, 3, BLOCK)
    return blocks.transpose(0, 2, 4, 3, 5, 1).reshape(-1, BLOCKS, BLOCK, BLOCK, DEPTH)


def merge(spectra: Array) -> Array:
    blocks = spectra.reshape(-1, 3, 3, BLOCK, BLOCK, DEPTH).transpose(0, 5, 1, 3, 2, 4)
    return MERGE @ blocks.reshape(-1, DEPTH, 3 * BLOCK, 3 * BLOCK) @ MERGE.T


def deviations(stacks: Stacks, noise: PlaneNoise) -> Array:
    """Return the deviation of the noise in every coefficient."""
    layers = layer_sigmas(noise.persistence)[stacks.spans[:, 1], None, None, None]
    colour = noise.by_frequency[..., None].astype(np.float32)
    return stacks.sigmas[..., None, None, None] * colour * layers


def _energies(whitened: Sequence[Array]) -> list[Array]:
    return [boost * spectra**2 for boost, spectra in zip((1, PILOT_BOOST), whitened, strict=False)]


def by_frequency(whitened: Sequence[Array], lengths: Array, noise: PlaneNoise) -> Array:
    """Return a rule's inputs by frequency.

    `whitened` holds the noisy spectra, then the pilot's if any, in deviations of the noise.
    """
    length = lengths[:, None, None, None]
    inputs: list[Any] = [1, TEMPORAL_INPUT, TEMPORAL_INPUT[length - 1]]
    inputs += np.split(fixed_inputs(noise), Input.HERE - Input.SPATIAL, axis=2)
    for energies in _energies(whitened):
        energy = energies.mean(axis=1)
        padded = np.pad(energy, ((0, 0), (1, 1), (1, 1), (0, 0)), "reflect")
        around = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1]
        around += padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:]
        here = rough_log(energy)
        inputs += [here, rough_log(around / 4), here[..., :1], here.mean((1, 2), keepdims=True)]
        inputs.append(np.sum(here * (np.arange(DEPTH) < length), 3, keepdims=True) / length)
    return np.stack(np.broadcast_arrays(*inputs), axis=-1, dtype=np.float32, casting="unsafe")


def by_block(whitened: Sequence[Array]) -> list[Array]:
    """Return what a rule's slopes multiply: each coefficient's energy and each block's activity."""
    measures = []
    for own in map(rough_log, _energies(whitened)):
        activity = own.mean(axis=(2, 3), keepdims=True)
        measures += [own, activity - activity.mean(axis=1, keepdims=True)]
    return measures


def shrink(whitened: Sequence[Any], inputs: Any, measures: Sequence[Any], rule: Rule) -> Any:
    """Return the shrunk spectra. It takes NumPy arrays or PyTorch tensors."""
    units = (inputs @ rule.hidden.T).clip(min=0)
    outputs = [(units @ row[:-1] + row[-1])[:, None] for row in rule.output]
    score = outputs[0] + sum(
        slope * measure for slope, measure in zip(outputs[1:], measures, strict=False)
    )
    ramp = score.clip(0, 1)
    gains = ramp * ramp * (3 - 2 * ramp)
    noisy = whitened[0]
    base = whitened[1] * (outputs[5] + outputs[6] * measures[2]) if len(whitened) > 1 else 0
    return noisy + ((base - noisy) * (1 - gains)).clip(-LARGEST_CHANGE, LARGEST_CHANGE)


def filter_stacks(
    noisy: Array,
    pilots: Array | None,
    stacks: Stacks,
    anchor: int,
    noise: PlaneNoise,
    rule: Rule,
    bases: Bases = EVEN,
) -> Array:
    """Return the weighted mean of the filtered stacks, with zero where there is none."""
    lengths, scales = stacks.spans[:, 1], deviations(stacks, noise)
    tiles = [cut(planes, stacks) for planes in (noisy, pilots) if planes is not None]
    levels = middle_levels(tiles[0], lengths)
    whitened = [
        split(along_time(align(each - levels, stacks), stacks, bases)) / scales for each in tiles
    ]
    shrunk = shrink(whitened, by_frequency(whitened, lengths, noise), by_block(whitened), rule)
    in_time = np.einsum("stk,skyx->styx", bases.of(stacks.spans)[1], merge(shrunk * scales))
    filtered = align(in_time, stacks, direction=-1) + levels

    count, rows, columns = noisy.shape
    sums, cover = np.zeros((2, count, rows + 3 * TILE, columns + 3 * TILE))
    for stack, (first, length) in enumerate(stacks.spans):
        for frame in range(first, first + length):
            top, left = whole_samples(stacks.places[stack, frame]) + TILE
            place = np.s_[frame, top : top + TILE, left : left + TILE]
            weights = WINDOW * taper(anchor, bases)[frame] * length
            sums[place] += weights * filtered[stack, frame - first]
            cover[place] += weights
    return (sums / np.maximum(cover, 1e-6))[:, TILE : TILE + rows, TILE : TILE + columns]
