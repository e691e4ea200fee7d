"""Eigenvectors of a small symmetric matrix, inside a kernel.

At 36 rows LAPACK spends most of its time on overhead, and a call from Python needs the GIL. This
is Householder's reduction to three diagonals, then QR steps with Wilkinson's shift.
"""

from math import copysign, sqrt

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import inline, routine
from vdenoise.simd.vector import Pointer, pointer

_NEGLIGIBLE = 1e-9
"""An off-diagonal element this small beside its neighbours is zero: the input has 7 digits."""
_TINY = 1e-30
_MOST_STEPS = 60


@inline
def row_of(matrix: Array, row: int) -> Pointer:
    return pointer(matrix, row * matrix.shape[1])


@routine
def add_multiple(target: Pointer, factor: float, source: Pointer, count: int) -> None:
    for at in range(count):
        target[at] += factor * source[at]


@routine
def dot(first: Pointer, second: Pointer, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += first[at] * second[at]
    return total


@routine
def _tridiagonalise(matrix: Array, beside: Pointer, work: Pointer) -> None:
    """Fill `beside` with the off-diagonal. Each row keeps the normal of its mirror."""
    for last in range(len(matrix) - 1, 0, -1):
        normal = row_of(matrix, last)
        length = copysign(sqrt(dot(normal, normal, last)), normal[last - 1])
        beside[last - 1] = -length
        normal[last - 1] += length
        half_square = length * normal[last - 1]
        scale = 1 / sqrt(half_square) if half_square > _TINY else 0.0
        for at in range(last):
            normal[at] *= scale
        for row in range(last):
            work[row] = dot(row_of(matrix, row), normal, last)
        add_multiple(work, -dot(work, normal, last) / 2, normal, last)
        for row in range(last):
            line, along, pushed = row_of(matrix, row), normal[row], work[row]
            for at in range(last):
                line[at] -= along * work[at] + pushed * normal[at]


@routine
def _multiply_mirrors(matrix: Array, vectors: Array) -> None:
    size = len(matrix)
    for row in range(size):
        line = row_of(vectors, row)
        for at in range(size):
            line[at] = at == row
    for last in range(1, size):
        normal = row_of(matrix, last)
        for row in range(last):
            line = row_of(vectors, row)
            add_multiple(line, -dot(line, normal, last), normal, last)


@routine
def _qr_step(values: Pointer, beside: Pointer, vectors: Array, first: int, last: int) -> None:
    """Chase a bulge from `first` to `last`, which shrinks the last off-diagonal element."""
    gap, corner = (values[last - 1] - values[last]) / 2, beside[last - 1]
    shift = values[last] - corner**2 / (gap + copysign(sqrt(gap**2 + corner**2), gap))
    x, bulge = values[first] - shift, beside[first]
    for k in range(first, last):
        length = sqrt(x**2 + bulge**2)
        cos, sin = (x / length, bulge / length) if length > _TINY else (1.0, 0.0)
        if k > first:
            beside[k - 1] = length
        mixed = sin * (values[k + 1] - values[k]) + 2 * cos * beside[k]
        values[k] += sin * mixed
        values[k + 1] -= sin * mixed
        x = beside[k] = cos * mixed - beside[k]
        if k + 1 < last:
            bulge = sin * beside[k + 1]
            beside[k + 1] *= cos
        upper, lower = row_of(vectors, k), row_of(vectors, k + 1)
        for at in range(vectors.shape[1]):
            a, b = upper[at], lower[at]
            upper[at], lower[at] = cos * a + sin * b, cos * b - sin * a


@inline
def _is_split(values: Pointer, beside: Pointer, k: int) -> bool:
    return not abs(beside[k]) > _NEGLIGIBLE * (abs(values[k]) + abs(values[k + 1]) + 1)


@routine
def diagonalise(matrix: Array, values: Pointer, vectors: Array, work: Pointer) -> None:
    """Find the eigenvalues, in no order, and the eigenvectors as rows. `matrix` is spoilt.

    Eigenvalues are good to about 1e-9 of their size or of 1. `work` has room for one row.
    """
    size = len(matrix)
    _tridiagonalise(matrix, work, values)
    _multiply_mirrors(matrix, vectors)
    for k in range(size):
        values[k] = matrix[k, k]
    for last in range(size - 1, 0, -1):
        for _ in range(_MOST_STEPS):
            first = last
            while first and not _is_split(values, work, first - 1):
                first -= 1
            if first == last:
                break
            _qr_step(values, work, vectors, first, last)
