"""Pull each track towards its neighbours, as far as its own texture leaves it in doubt.

A tile with little texture follows the noise. Its structure tensor, against its matching cost, says
how sure the match is in each direction. Neighbours that move differently lose their pull, which
keeps the edges of objects.
"""

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import kernel
from vdenoise.simd.vector import (
    LANES,
    load,
    maximum,
    minimum,
    square_root,
    store,
    where_greater,
)

ENDED = 1e30
"""The cost of a tile in a frame that its track did not reach."""

SWEEPS = 4
PULL = 0.25
TOLERANCE = 0.5
"""Neighbours this many samples apart pull half as hard."""
NOISE_TEXTURE = 0.2
"""The structure tensor of noise alone, over its cost."""
LEAST_CERTAINTY = 0.003
LEAST_COST = 0.01
MOST_COUPLING = 0.98


def smooth_tracks(moves: Array, costs: Array, tensors: Array) -> None:
    """Smooth `moves`, (rows, columns, 2, 16), in place. `tensors` holds yy, xy and xx by tile."""
    _relax(moves, moves.copy(), costs, tensors)


@kernel
def _relax(moves: Array, measured: Array, costs: Array, tensors: Array) -> None:
    rows, columns = costs.shape[:2]
    for half_sweep in range(2 * SWEEPS):
        for row in range(rows):
            for column in range((row + half_sweep) & 1, columns, 2):
                tile, tensor = row * columns + column, tensors[row, column]
                at = 2 * LANES * tile
                trust = 1 / maximum(load(costs, LANES * tile), LEAST_COST)
                yy = maximum(trust * tensor[0] - NOISE_TEXTURE, 0) + LEAST_CERTAINTY
                xx = maximum(trust * tensor[2] - NOISE_TEXTURE, 0) + LEAST_CERTAINTY
                most = square_root(yy * xx) * MOST_COUPLING
                xy = minimum(maximum(trust * tensor[1], 0 - most), most)
                own_y, own_x = load(measured, at), load(measured, at + LANES)
                pull_y, pull_x = yy * own_y + xy * own_x, xy * own_y + xx * own_x
                y, x = load(moves, at), load(moves, at + LANES)
                for r, c in (
                    (row - 1, column),
                    (row + 1, column),
                    (row, column - 1),
                    (row, column + 1),
                ):
                    if 0 <= r < rows and 0 <= c < columns:
                        other = r * columns + c
                        other_y = load(moves, 2 * LANES * other)
                        other_x = load(moves, 2 * LANES * other + LANES)
                        apart = (other_y - y) * (other_y - y) + (other_x - x) * (other_x - x)
                        pull = PULL / (1 + apart * TOLERANCE**-2)
                        pull = where_greater(ENDED / 2, load(costs, LANES * other), pull, 0)
                        yy, xx = yy + pull, xx + pull
                        pull_y, pull_x = pull_y + pull * other_y, pull_x + pull * other_x
                inverse = 1 / (yy * xx - xy * xy)
                store(moves, at, (xx * pull_y - xy * pull_x) * inverse)
                store(moves, at + LANES, (yy * pull_x - xy * pull_y) * inverse)
