"""The kernels of seqwt and mcseqwt."""

import numpy as np

from benchmarks.twins import Twin, random_for
from vdenoise.methods.mcseqwt.blend import blend, blend_reference
from vdenoise.methods.seqwt import average_still, average_still_reference
from vdenoise.methods.shrinkage.kernels import (
    moments,
    moments_reference,
    shrink,
    shrink_reference,
)
from vdenoise.methods.shrinkage.prior import Prior, signal_odds
from vdenoise.motion.blocks.kernels import block_errors_reference, bordered, compensate_reference
from vdenoise.motion.blocks.search import block_errors, compensate
from vdenoise.simd.vector import LANES
from vdenoise.transforms.wavelet_kernels import (
    analyse_level,
    analyse_reference,
    synthesise_level,
    synthesise_reference,
)


def on_canvas(frames):
    """Pad to what the kernels need: a vector's columns, and rows in pairs of dilations."""
    _, rows, columns = frames.shape
    return np.pad(frames[:4], ((0, 0), (0, -rows % 8), (0, max(LANES - columns, 0))), "wrap")


def analyse(picture, dilation):
    bands = np.empty((4, *picture.shape), np.float32)
    analyse_level(picture, tuple(bands), dilation)
    return bands


def synthesise(bands, dilation):
    picture = np.empty_like(bands[0])
    synthesise_level(tuple(bands), picture, dilation)
    return picture


def band_and_scales(frames):
    frames = on_canvas(frames)
    return (frames[0] - frames[1] / 2) / 64, 0.25 + frames[2] / 200


def band_and_area(frames):
    band, scales = band_and_scales(frames)
    return band, scales, (1, len(band), 2, 3, band.shape[1] - 1)


def shrunk(band, scales, odds, radius):
    result = np.empty_like(band)
    shrink(band, scales, 1.0, odds.polynomials, radius, result)
    return result


def random_vectors(frames, *shape):
    """Return vectors for blocks 16 samples apart. Many of them lead out of the picture."""
    grid = [-(-size // 16) for size in frames.shape[1:]]
    return random_for(frames).normal(0, 20, (*grid, *shape)).astype(np.float32)


def blended(current, predicted, variances, scales, coarse_power):
    result, variances = np.empty_like(current), variances.copy()
    blend(current, predicted, variances, scales, coarse_power, result)
    return result, variances


def block_errors_twin(name, squared):
    return Twin(
        name,
        lambda frames: (frames[0] / 16, frames[1] / 16, random_vectors(frames, 5, 2).astype(int)),
        lambda current, previous, candidates: block_errors(
            bordered(current), bordered(previous), candidates, 16, squared=squared
        ),
        lambda *arguments: block_errors_reference(*arguments, 16, squared),
    )


TWINS = [
    Twin(
        "wavelet analysis",
        lambda frames: (on_canvas(frames)[0], 4),
        analyse,
        analyse_reference,
    ),
    Twin(
        "wavelet synthesis",
        lambda frames: (on_canvas(frames), 4),
        synthesise,
        synthesise_reference,
    ),
    Twin("band moments", band_and_area, moments, moments_reference),
    Twin(
        "adaptive shrinkage",
        lambda frames: (*band_and_scales(frames), signal_odds(Prior(1.0, 0.7), 2), 2),
        shrunk,
        shrink_reference,
        tolerance=0.05,
    ),
    Twin(
        "selective average",
        lambda frames: (frames[0], frames[1], frames[2] / 2, 0.6),
        average_still,
        average_still_reference,
    ),
    block_errors_twin("squared block errors", squared=True),
    block_errors_twin("absolute block errors", squared=False),
    Twin(
        "block compensation",
        lambda frames: (frames[0], random_vectors(frames, 2)),
        lambda plane, vectors: compensate(plane, vectors, 16, (1, 1)),
        lambda plane, vectors: compensate_reference(plane, vectors, (16, 16)),
    ),
    Twin(
        "adaptive average",
        lambda frames: (frames[0], frames[1], frames[2] / 200, (100 + frames[3]) / 18000, 1.5),
        blended,
        blend_reference,
    ),
]
