"""ST-GSM: Bayes least-squares estimates under a spatiotemporal Gaussian scale mixture.

Varghese and Wang, "Video Denoising Based on a Spatiotemporal Gaussian Scale Mixture Model", 2010.
"""

from vdenoise.methods.method import Method
from vdenoise.methods.st_gsm.parameters import PRESETS
from vdenoise.methods.st_gsm.shot import bytes_per_sample, denoise, needs

METHOD = Method(
    summary="A statistical model of steerable pyramid bands across frames (Varghese and Wang). "
    "It leaves no blocks, and suits still or panning shots with fine texture.",
    presets=PRESETS,
    denoise=denoise,
    needs=needs,
    bytes_per_sample=bytes_per_sample,
)
