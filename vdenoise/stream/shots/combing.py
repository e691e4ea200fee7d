"""Blend interlaced video that was filtered by field with the same filtered as whole frames.

A field lacks every other row, which costs up to 1 dB where little moves, and what noise is left
in the two fields differs, which looks like combing. So the frames' result takes most of the weight
where the fields agree, and next to none where motion sets them apart.
"""

import numpy as np

from vdenoise.core.frame import Planes
from vdenoise.core.workers import Workers
from vdenoise.noise.map import NoiseMap
from vdenoise.noise.model import NoiseModel
from vdenoise.simd.traced import (
    Memory,
    Value,
    dot,
    loop,
    maximum,
    spans,
    traced_kernel,
)
from vdenoise.stream.samples.levels import by_strips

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
        fields, frame = by_field[number], as_frame[number]
        lines, line_of_row = levels[number]
        usual = SPAN * (HALVING_COMB * noise[number].sigma) ** 2
        halvings = (usual * lines.astype(float) ** 2 + 1e-12).astype(np.float32)
        comb = np.zeros(fields.shape[1] + SPAN - 1, np.float32)
        _blend(fields, frame, halvings, line_of_row, rows.start, rows.stop, comb, planes[number])

    by_strips(blend_strip, planes, workers)
    return planes


@traced_kernel
def _blend(
    fields: Memory,
    frame: Memory,
    halvings: Memory,
    line_of_row: Memory,
    top: Value,
    bottom: Value,
    comb: Memory,
    target: Memory,
) -> None:
    height, width = fields.shape
    for row in loop(top, bottom):
        # Mirroring keeps each row in its own field.
        taps = (row + tap - len(COMB) // 2 for tap in range(len(COMB)))
        sources = [fields[maximum(height - 1 - abs(height - 1 - abs(y)), 0)] for y in taps]
        for x, lanes in spans(width):
            comb.store(x + SPAN // 2, dot((source.load(x, lanes) for source in sources), COMB))
        for x, lanes in spans(width):
            halving = halvings[line_of_row[row]].load(x, lanes)
            near = [comb.load(x + offset, lanes) for offset in range(SPAN)]
            own, share = (
                fields[row].load(x, lanes),
                halving * MOST_WEIGHT / dot(near, near, halving),
            )
            target[row].store(x, own + share * (frame[row].load(x, lanes) - own))
