"""Makes a pair of steerable bands from a spectrum, and takes them back.

Spectra and masks are stored as strips of 16 columns, (strips, rows, 16), and bands have sides that
are multiples of 16. Whatever lies beyond the true size is zero on the way in.
"""

from vdenoise.core.frame import Array
from vdenoise.simd.kernel import inline, kernel
from vdenoise.simd.vector import LANES, Pointer, load, pointer, store, transpose
from vdenoise.transforms.steerable_lines import LinePlan, to_coefficients, to_samples


def scratch_size(rows: int, columns: int) -> int:
    """Return the floats that the kernels need for a band of this stored size."""
    return 2 * rows * columns + 2 * LANES * (rows + max(rows, columns))


@inline
def _divide(scratch: Array, band: Array) -> tuple[Pointer, Pointer, Pointer, Pointer, Pointer]:
    """Return room for the parts odd across and odd down, for a strip of each, and for the FFT."""
    size, strip = band.size, band.shape[0] * LANES
    return (
        pointer(scratch, 0),
        pointer(scratch, size),
        pointer(scratch, 2 * size),
        pointer(scratch, 2 * size + strip),
        pointer(scratch, 2 * size + 2 * strip),
    )


@inline
def _sum_and_difference(first: Pointer, second: Pointer, count: int) -> None:
    for at in range(0, count, LANES):
        a, b = load(first, at), load(second, at)
        store(first, at, b + a)
        store(second, at, b - a)


@kernel
def analyse_pair(
    spectrum: Array,
    masks: Array,
    plan_down: LinePlan,
    plan_across: LinePlan,
    mirrored: bool,
    first: Array,
    second: Array,
    scratch: Array,
) -> None:
    """Fill two bands: mirror images of each other, or else the parts odd across and odd down."""
    rows, columns = first.shape
    across, down, cosines, sines, work = _divide(scratch, first)
    for left in range(0, columns, LANES):
        values = pointer(spectrum, left * spectrum.shape[1])
        mask = pointer(masks, left * rows)
        for at in range(0, rows * LANES, LANES):
            store(cosines, at, load(values, at) * load(mask, at))
            store(sines, at, load(values, at) * load(mask, first.size + at))
        to_samples(cosines, sines, plan_down, work)
        for top in range(0, rows, LANES):
            block = top * columns + left * LANES
            transpose(pointer(cosines, top * LANES), LANES, pointer(across, block), LANES)
            transpose(pointer(sines, top * LANES), LANES, pointer(down, block), LANES)
    for top in range(0, rows, LANES):
        sines, cosines = pointer(across, top * columns), pointer(down, top * columns)
        to_samples(cosines, sines, plan_across, work)
        if mirrored:
            _sum_and_difference(sines, cosines, columns * LANES)
        for left in range(0, columns, LANES):
            corner = top * columns + left
            transpose(pointer(sines, left * LANES), LANES, pointer(first, corner), columns)
            transpose(pointer(cosines, left * LANES), LANES, pointer(second, corner), columns)


@kernel
def synthesise_pair(
    spectrum: Array,
    masks: Array,
    plan_down: LinePlan,
    plan_across: LinePlan,
    mirrored: bool,
    first: Array,
    second: Array,
    scratch: Array,
) -> None:
    """Add two bands to the spectrum, by the transpose of `analyse_pair`."""
    rows, columns = first.shape
    across, down, cosines, sines, work = _divide(scratch, first)
    for top in range(0, rows, LANES):
        odd, even = pointer(across, top * columns), pointer(down, top * columns)
        for left in range(0, columns, LANES):
            corner = top * columns + left
            transpose(pointer(first, corner), columns, pointer(odd, left * LANES), LANES)
            transpose(pointer(second, corner), columns, pointer(even, left * LANES), LANES)
        if mirrored:
            for at in range(0, columns * LANES, LANES):
                a, b = load(odd, at), load(even, at)
                store(odd, at, a - b)
                store(even, at, a + b)
        to_coefficients(even, odd, plan_across, work)
    for left in range(0, columns, LANES):
        for top in range(0, rows, LANES):
            block = top * columns + left * LANES
            transpose(pointer(across, block), LANES, pointer(cosines, top * LANES), LANES)
            transpose(pointer(down, block), LANES, pointer(sines, top * LANES), LANES)
        to_coefficients(cosines, sines, plan_down, work)
        values = pointer(spectrum, left * spectrum.shape[1])
        mask = pointer(masks, left * rows)
        for at in range(0, rows * LANES, LANES):
            part = load(cosines, at) * load(mask, at)
            store(
                values, at, load(values, at) + part + load(sines, at) * load(mask, first.size + at)
            )
