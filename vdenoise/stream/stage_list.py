"""The stages that settings ask for, in their order. A new stage is a module, and a line here."""

from vdenoise.core.errors import VdenoiseError
from vdenoise.core.layout import Layout
from vdenoise.noise.model import NoiseModel, PlaneNoise
from vdenoise.stages.denoise import Denoise
from vdenoise.stages.key_frames import AverageKeyFrames
from vdenoise.stages.measure import AssumeNoise, Measure
from vdenoise.stages.stage import Stage
from vdenoise.stream.samples.levels import noise_gain
from vdenoise.stream.settings import FilterSettings


def stages_for(settings: FilterSettings, layout: Layout) -> list[Stage]:
    luma, *chroma = settings.plane_strengths[: layout.colour_planes]
    # Chroma follows motion that is found on filtered luma, even when that result is not used.
    strengths = (luma or 1.0, *chroma)
    denoise = Denoise(settings.method, settings.method_parameters(), strengths)
    if not settings.measures_noise:
        return [AssumeNoise(_given_noise(settings, layout)), denoise]
    return [Measure(), AverageKeyFrames(strengths), denoise]


def _given_noise(settings: FilterSettings, layout: Layout) -> NoiseModel:
    if settings.profile:
        given, measured_on = settings.profile.planes, settings.profile.colour
        if measured_on != layout.colour and (measured_on, layout.colour) != ("yuv", "grey"):
            cause = f"the profile is for {measured_on} clips, and this clip is {layout.colour}"
            raise VdenoiseError(cause, settings.noise_profile)
    else:
        given = tuple(map(PlaneNoise, settings.sigma or ()))
    return tuple(plane.scaled(noise_gain(layout)) for plane in given[: layout.colour_planes])
