"""DCTs of 16 samples: whole, and lapped as three 8-point blocks that lie 4 apart.

The transforms work across traced vectors, so that every lane holds one of its own.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vdenoise.core.frame import Array
from vdenoise.simd.traced import Value, dot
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

_EIGHT = dct_matrix(BLOCK)
_ODD_OF_SIXTEEN = dct_matrix(LINE)[1::2, :BLOCK]


def dct8(x: Sequence[Value], scale: float = 1) -> list[Value]:
    rows = scale * _EIGHT
    a, b, c, d = (x[i] + x[7 - i] for i in range(4))
    odd, inner, outer = [x[i] - x[7 - i] for i in range(4)], b + c, a + d
    halves = (a - d, b - c)
    ends = {0: outer + inner, 4: outer - inner}
    return [
        ends[k] * rows[k, 0]
        if k in ends
        else dot(odd, rows[k, :4])
        if k % 2
        else dot(halves, rows[k, :2])
        for k in range(BLOCK)
    ]


def inverse_dct8(x: Sequence[Value]) -> list[Value]:
    outer, inner = (dot(x[::4], _EIGHT[::4, i]) for i in (0, 1))
    wide, narrow = (dot(x[2::4], _EIGHT[2::4, i]) for i in (0, 1))
    even = (outer + wide, inner + narrow, inner - narrow, outer - wide)
    odd = [dot(x[1::2], _EIGHT[1::2, i]) for i in range(4)]
    return [*(even[i] + odd[i] for i in range(4)), *(even[i] - odd[i] for i in (3, 2, 1, 0))]


def dct16(sample: Callable[[int], Value]) -> Iterator[tuple[int, Value]]:
    """Yield each frequency with its coefficient. Samples are read twice, to spare registers."""
    sums = [sample(i) + sample(LINE - 1 - i) for i in range(BLOCK)]
    yield from zip(range(0, LINE, 2), dct8(sums, 0.5**0.5), strict=True)
    differences = [sample(i) - sample(LINE - 1 - i) for i in range(BLOCK)]
    for half, row in enumerate(_ODD_OF_SIXTEEN):
        yield 2 * half + 1, dot(differences, row)


def merge_line(coefficient: Callable[[int, int], Value]) -> Iterator[tuple[int, Value]]:
    """Apply `MERGE` to the coefficients by block and frequency. Yield places with samples."""
    half, before = BLOCK // 2, list[Value]()
    for block, start in enumerate(BLOCK_STARTS):
        own = inverse_dct8([coefficient(block, k) for k in range(BLOCK)])
        for i in range(half):
            share = _SHARES[block - 1, start + i]
            yield start + i, own[i] + (before[i] - own[i]) * share if before else own[i]
        before = own[half:]
    yield from enumerate(before, LINE - half)
