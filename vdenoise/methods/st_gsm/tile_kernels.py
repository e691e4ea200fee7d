"""The kernels behind `tiles`."""

from vdenoise.core.frame import Array
from vdenoise.simd.addresses import int16s_at
from vdenoise.simd.kernel import inline, kernel, routine
from vdenoise.simd.vector import (
    LANES,
    Pointer,
    load,
    load_alternate,
    pointer,
    store,
    store_interleaved,
)

Area = tuple[int, int, int, int]
"""Top, bottom, left and right, in the middle frame's band."""
Phases = tuple[int, int, int, int]
"""A `Layout.shape`."""


@inline
def _mirror(place: int, length: int) -> tuple[int, bool]:
    """Fold a place into `range(length)`, and tell whether the picture is mirrored there."""
    mirrored = False
    while not 0 <= place < length:
        place, mirrored = (-1 if place < 0 else 2 * length - 1) - place, not mirrored
    return place, mirrored


@inline
def _columns_within(start: int, stop: int, origin: int, step: int, count: int) -> tuple[int, int]:
    """Return the range of columns for which `start <= origin + step * column < stop`."""
    first = min(max(-((origin - start) // step), 0), count)
    return first, min(max(-((origin - stop) // step), first), count)


@inline
def _take(source: Pointer, step: int, scale: float, line: Pointer, count: int) -> None:
    if step > 2 or count <= LANES:
        for column in range(count):
            line[column] = source[step * column] * scale
        return
    # The last vector overlaps the one before, and stops short so as not to read beyond the row.
    for at in range(0, count - 1, LANES):
        column = min(at, count - 1 - LANES)
        values = load(source, column) if step == 1 else load_alternate(source, 2 * column)
        store(line, column, values * scale)
    line[count - 1] = source[step * (count - 1)] * scale


@routine
def _cut_layer(
    bands: Pointer,
    shape: tuple[int, int, int],
    units: Pointer,
    orientation: int,
    corner: tuple[int, int],
    phases: Phases,
    layer: Pointer,
) -> None:
    (count, height, width), (step, _, rows, columns) = shape, phases
    partner = (count - orientation) % count
    for phase in range(step):
        origin = corner[1] + phase
        first, last = _columns_within(0, width, origin, step, columns)
        for row in range(rows):
            for row_phase in range(step):
                y, flipped = _mirror(corner[0] + row * step + row_phase, height)
                inside, outside = (partner, orientation) if flipped else (orientation, partner)
                inner = -units[inside] if flipped and orientation else units[inside]
                outer = units[outside] if orientation and not flipped else -units[outside]
                line = pointer(layer, ((row_phase * step + phase) * rows + row) * columns)
                source = pointer(bands, (inside * height + y) * width)
                _take(
                    pointer(source, origin + step * first),
                    step,
                    inner,
                    pointer(line, first),
                    last - first,
                )
                for rest in range(columns - (last - first)):
                    column = rest if rest < first else rest + last - first
                    x, mirrored = _mirror(origin + step * column, width)
                    if mirrored:
                        line[column] = bands[(outside * height + y) * width + x] * outer
                    else:
                        line[column] = source[x] * inner


@kernel
def cut_layers(
    sources: Array,
    shape: tuple[int, int, int],
    units: Array,
    shifts: Array,
    orientation: int,
    corner: tuple[int, int],
    phases: Phases,
    tile: Array,
) -> None:
    size = phases[0] * phases[1] * phases[2] * phases[3]
    for layer in range(len(sources)):
        moved = corner[0] + shifts[layer, 0], corner[1] + shifts[layer, 1]
        bands, scales = int16s_at(sources[layer]), pointer(units, layer * shape[0])
        _cut_layer(bands, shape, scales, orientation, moved, phases, pointer(tile, layer * size))
    for spare in range(len(sources) * size, len(tile)):
        tile[spare] = 0


@inline
def _paste_row(line: Pointer, phases: Phases, start: int, stop: int, target: Pointer) -> None:
    step, size = phases[0], phases[2] * phases[3]
    if step == 2 and stop - start >= 2 * LANES:
        for at in range(start, stop, 2 * LANES):
            x = min(at, stop - 2 * LANES)
            even = load(line, (x & 1) * size + (x >> 1))
            store_interleaved(target, x, even, load(line, (~x & 1) * size + ((x + 1) >> 1)))
        return
    for phase in range(step):
        first, last = _columns_within(start, stop, phase, step, phases[3])
        for column in range(first, last):
            target[phase + step * column] = line[phase * size + column]


@kernel
def paste_layers(
    tile: Array,
    phases: Phases,
    margin: int,
    area: Area,
    shifts: Array,
    shape: tuple[int, int, int],
    orientation: int,
    results: Array,
) -> None:
    (count, height, width), (step, _, rows, columns) = shape, phases
    for layer in range(len(results)):
        down, right = shifts[layer, 0], shifts[layer, 1]
        top, left = area[0] + down - margin, area[2] + right - margin
        start, stop = max(area[2] + right, 0) - left, min(area[3] + right, width) - left
        for y in range(max(area[0] + down, 0), min(area[1] + down, height)):
            row, row_phase = divmod(y - top, step)
            line = pointer(tile, ((layer * step + row_phase) * step * rows + row) * columns)
            result_row = (layer * count + orientation) * results.shape[2] + y
            _paste_row(
                line, phases, start, stop, pointer(results, result_row * results.shape[3] + left)
            )


@kernel
def fill_sites(
    values: Array, top: int, left: int, step: int, size: tuple[int, int], stride: int, sites: Array
) -> None:
    height, width = values.shape
    for row in range(size[0]):
        source = pointer(values, min(max(top + row * step, 0), height - 1) * width)
        target = pointer(sites, row * stride)
        for column in range(size[1]):
            target[column] = source[min(max(left + column * step, 0), width - 1)]
