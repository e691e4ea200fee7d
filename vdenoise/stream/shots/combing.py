"""Blend interlaced video that was filtered by field with the same filtered as whole frames.

A field lacks every other row, which costs up to 1 dB where little moves, and what noise is left
in the two fields differs, which looks like combing. So the frames' result takes most of the weight
where the fields agree, and next to none where motion sets them apart.
"""

import numpy as np

from vdenoise.core.frame import Array, Planes
from vdenoise.core.workers import Workers
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.simd.kernel import exact_kernel
from vdenoise.stream.samples.levels import by_strips, read_only

COMB = np.array([-1, 3, -4, 4, -4, 3, -1], np.float32) / 20
"""Down a column, this passes the alternation of rows and little else."""
SPAN = 9
"""The columns over which its energy is averaged."""
MOST_WEIGHT = np.float32(0.7)
HALVING_COMB = 0.6
"""The amplitude of combing, in deviations of the noise, that halves the frames' weight."""


def blend(by_field: Planes, as_frame: Planes, noise: NoiseModel, workers: Workers) -> Planes:
    planes = tuple(np.empty_like(plane) for plane in by_field)
    levels = list(map(NoiseMap(by_field, noise).by_row, range(len(planes))))

    def blend_strip(number: int, rows: slice) -> None:
        fields, frame = read_only(by_field[number]), read_only(as_frame[number])
        lines, line_of_row = levels[number]
        usual = SPAN * (HALVING_COMB * noise[number].sigma) ** 2
        halvings = (usual * lines.astype(float) ** 2 + 1e-12).astype(np.float32)
        comb = np.zeros(fields.shape[1] + SPAN - 1, np.float32)
        _blend(fields, frame, halvings, line_of_row, rows.start, rows.stop, comb, planes[number])

    by_strips(blend_strip, planes, workers)
    return planes


@exact_kernel
def _blend(
    fields: Array,
    frame: Array,
    halvings: Array,
    line_of_row: Array,
    top: int,
    bottom: int,
    comb: Array,
    target: Array,
) -> None:
    height, width = fields.shape
    for row in range(top, bottom):
        for x in range(width):
            comb[x + SPAN // 2] = 0
        for tap in range(len(COMB)):
            # Mirroring keeps each row in its own field.
            mirrored = height - 1 - abs(height - 1 - abs(row + tap - len(COMB) // 2))
            source, weight = fields[max(mirrored, 0)], COMB[tap]
            for x in range(width):
                comb[x + SPAN // 2] += weight * source[x]
        halving = halvings[line_of_row[row]]
        for x in range(width):
            total = halving[x]
            for offset in range(SPAN):
                total += comb[x + offset] * comb[x + offset]
            share = MOST_WEIGHT * halving[x] / total
            target[row, x] = fields[row, x] + share * (frame[row, x] - fields[row, x])
