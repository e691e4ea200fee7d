"""Float frames with known content and motion."""

import numpy as np
from scipy import ndimage


def texture(shape, blur=1.5, seed=0):
    rough = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(rough, blur, mode="wrap")
    return (128 + 25 * smooth / smooth.std()).astype(np.float32)


def panning(count, shape, speed, blur=1.5, seed=0):
    """Frames of a texture that moves `speed` samples down and across with each."""
    spectrum = np.fft.fft2(texture(shape, blur, seed))
    shifted = [ndimage.fourier_shift(spectrum, np.multiply(speed, n)) for n in range(count)]
    return np.fft.ifft2(shifted).real.astype(np.float32)


def with_noise(clean, sigma, seed=1):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)
