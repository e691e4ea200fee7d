"""The kinds of noise that the rules are fitted to, each with the model that a run would have."""

import numpy as np
from scipy import ndimage

from benchmarks.noise import compress
from vdenoise.core.frame import Array, Frame
from vdenoise.core.workers import Workers
from vdenoise.noise.clipping import mean_after_clipping
from vdenoise.noise.estimators.profile import PROBE, probe
from vdenoise.noise.model import PlaneNoise


def add_noise(clean: Array, random: np.random.Generator) -> tuple[Array, PlaneNoise, Array]:
    """Return noisy frames, their noise model, and what a perfect filter would give.

    White noise comes with its true deviation. Camera noise, compressed or not, comes with the
    measured profile, so the rules learn what that measurement misses in coded footage.
    """
    grain = random.normal(size=clean.shape)
    if random.random() < 0.4:
        sigma = float(np.exp(random.uniform(np.log(3), np.log(45))))
        noisy = _stored(clean + sigma * grain)
        return noisy, PlaneNoise(sigma), mean_after_clipping(clean, sigma).astype(np.float32)
    if random.random() < 0.3:  # Chroma has far less contrast.
        clean = 128 + 0.3 * (ndimage.gaussian_filter(clean, (0, 0.8, 0.8)) - 128)
    blur = random.uniform(0.3, 1.3) * random.uniform(0.8, 1.2, 2)
    grain = ndimage.gaussian_filter(grain, (0, *blur))
    gain = np.exp(random.uniform(np.log(0.02), np.log(2)))
    noisy = _stored(clean + grain / grain.std() * np.sqrt(gain * (clean + random.uniform(10, 80))))
    if random.random() < 0.5:
        # A codec that removes all the noise leaves nothing to learn from.
        crf = int(23 + 3 * np.log2(gain) + random.integers(0, 8))
        noisy = compress([noisy.astype(np.uint8)], crf)[0].astype(np.float32)
    middle = noisy[max(len(noisy) - PROBE, 0) // 2 :][:PROBE]
    (noise,) = probe([Frame(index, (plane,)) for index, plane in enumerate(middle)], Workers(1))
    if noise.sigma < 0.3:
        return add_noise(clean, random)
    return noisy, noise, clean


def _stored(frames: Array) -> Array:
    return np.clip(np.rint(frames), 0, 255).astype(np.float32)
