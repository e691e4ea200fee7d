"""DCTs of 16 samples: whole, and lapped as three 8-point blocks that lie 4 apart.

The routines work across vectors, so that every lane holds a transform of its own.
"""

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.vector import LANES, Pointer, Vector, load, store
from vdenoise.transforms.dct_basis import dct_matrix

BLOCK = 8
BLOCK_STARTS = (0, 4, 8)
LINE = 16
COEFFICIENTS = BLOCK * len(BLOCK_STARTS)


def _lapped() -> tuple[Array, Array, Array, Array]:
    taper = np.sin(np.pi * (np.arange(BLOCK) + 1.5) / (BLOCK + 2))
    split, tapers = np.zeros((COEFFICIENTS, LINE)), np.zeros((COEFFICIENTS, LINE))
    for block, start in enumerate(BLOCK_STARTS):
        place = np.s_[BLOCK * block : BLOCK * (block + 1), start : start + BLOCK]
        split[place], tapers[place] = dct_matrix(BLOCK), taper
    cover = tapers[::BLOCK].sum(axis=0)
    shares = tapers / cover
    return split, (split * shares).T, cover, shares[::BLOCK]


SPLIT, MERGE, COVER, _SHARES = (matrix.astype(np.float32) for matrix in _lapped())
"""`MERGE @ SPLIT` is the identity. `COVER` is how much of the blocks' tapers each sample gets."""

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (float(np.cos(np.pi * k / 16) / 2) for k in range(1, 8))

_HALF_ROOT = 0.5**0.5
_ODD_ROWS = dct_matrix(LINE)[1::2, :BLOCK].astype(np.float32)
"""The odd half of the 16-point DCT. It is symmetric, so it serves both directions."""

Eight = tuple[Vector, ...]


@inline
def _odd_part(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """This matrix is symmetric, so it serves both directions."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


@inline
def _load_eight(source: Pointer, at: int, step: int) -> Eight:
    return (
        load(source, at),
        load(source, at + step),
        load(source, at + 2 * step),
        load(source, at + 3 * step),
        load(source, at + 4 * step),
        load(source, at + 5 * step),
        load(source, at + 6 * step),
        load(source, at + 7 * step),
    )


@inline
def _forward(x: Eight) -> Eight:
    a, b, c, d = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    odd = _odd_part(x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4])
    outer, inner, wide, narrow = a + d, b + c, a - d, b - c
    return (
        (outer + inner) * _C4,
        odd[0],
        wide * _C2 + narrow * _C6,
        odd[1],
        (outer - inner) * _C4,
        odd[2],
        wide * _C6 - narrow * _C2,
        odd[3],
    )


@inline
def _inverse(x: Eight) -> Eight:
    outer, inner = (x[0] + x[4]) * _C4, (x[0] - x[4]) * _C4
    wide, narrow = x[2] * _C2 + x[6] * _C6, x[2] * _C6 - x[6] * _C2
    a, b, c, d = outer + wide, inner + narrow, inner - narrow, outer - wide
    p, q, r, s = _odd_part(x[1], x[3], x[5], x[7])
    return a + p, b + q, c + r, d + s, d - s, c - r, b - q, a - p


@routine
def split_line(source: Pointer, target: Pointer, step: int) -> None:
    """Apply `SPLIT` to 16 vectors that lie `step` apart, giving 24 that do too."""
    for block in range(len(BLOCK_STARTS)):
        spectrum = _forward(_load_eight(source, 4 * block * step, step))
        for i in range(BLOCK):
            store(target, (BLOCK * block + i) * step, spectrum[i])


@routine
def merge_line(source: Pointer, target: Pointer, step: int) -> None:
    """Apply `MERGE` to 24 vectors that lie `step` apart, giving 16 that do too."""
    first = _inverse(_load_eight(source, 0, step))
    middle = _inverse(_load_eight(source, BLOCK * step, step))
    last = _inverse(_load_eight(source, 2 * BLOCK * step, step))
    for i in range(4):
        store(target, i * step, first[i])
        store(target, (4 + i) * step, middle[i] + (first[4 + i] - middle[i]) * _SHARES[0, 4 + i])
        store(target, (8 + i) * step, last[i] + (middle[4 + i] - last[i]) * _SHARES[1, 8 + i])
        store(target, (12 + i) * step, last[4 + i])


@inline
def _odd_row(x: Eight, row: int) -> Vector:
    total = x[0] * _ODD_ROWS[row, 0]
    for i in range(1, BLOCK):
        total += x[i] * _ODD_ROWS[row, i]
    return total


@inline
def _combine(a: Eight, b: Eight, sign: float) -> Eight:
    return (
        a[0] + sign * b[0],
        a[1] + sign * b[1],
        a[2] + sign * b[2],
        a[3] + sign * b[3],
        a[4] + sign * b[4],
        a[5] + sign * b[5],
        a[6] + sign * b[6],
        a[7] + sign * b[7],
    )


@routine
def dct16(source: Pointer, step: int, target: Pointer) -> None:
    """Transform 16 vectors that lie `step` apart into 16 that lie together."""
    front, back = _load_eight(source, 0, step), _load_eight(source, (LINE - 1) * step, -step)
    even, differences = _forward(_combine(front, back, 1.0)), _combine(front, back, -1.0)
    for i in range(BLOCK):
        store(target, 2 * i * LANES, even[i] * _HALF_ROOT)
        store(target, (2 * i + 1) * LANES, _odd_row(differences, i))


@routine
def inverse_dct16(source: Pointer, target: Pointer, step: int) -> None:
    """Undo `dct16`."""
    even, odd = _inverse(_load_eight(source, 0, 2 * LANES)), _load_eight(source, LANES, 2 * LANES)
    for i in range(BLOCK):
        shared, opposed = even[i] * _HALF_ROOT, _odd_row(odd, i)
        store(target, i * step, shared + opposed)
        store(target, (LINE - 1 - i) * step, shared - opposed)
