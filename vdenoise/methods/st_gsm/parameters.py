"""The parameters of ST-GSM, and its presets."""

from dataclasses import dataclass

from vdenoise.core.parameters import parameter
from vdenoise.motion.global_shift import CORRELATIONS


@dataclass(frozen=True)
class GsmParameters:
    window: int = parameter(9, "frames in a neighbourhood; 1 filters each alone", limits=(1, 15))
    neighbourhood: int = parameter(
        2, "rows and columns of a neighbourhood; the paper has 3", limits=(1, 5)
    )
    orientations: int = parameter(8, "bands in each scale", choices=(2, 4, 6, 8, 10, 12))
    scales: int = parameter(
        5, "octaves below the high-pass residual; the paper has 4", limits=(1, 6)
    )
    motion: str = parameter(
        "robust", "the correlation that finds global motion", choices=(*CORRELATIONS, "none")
    )
    group: int = parameter(3, "frames estimated from one window; the paper has 1", limits=(1, 15))
    step: int = parameter(2, "distance between neighbourhoods; the paper has 1", limits=(1, 5))
    overlap: bool = parameter(
        True, "estimate whole neighbourhoods and average them; the paper estimates their centres"
    )
    tile: int = parameter(
        128,
        "largest side of an area with its own covariance; the paper has 0, the whole band",
        limits=(0, 4096),
    )
    significance: float = parameter(
        1.0, "drop components this close to sampling error; the paper has 0", limits=(0, 10)
    )
    lowest_log_z: float = parameter(
        -20.5, "where the 13 values of log z start; the paper has -20.5", limits=(-30, 0)
    )
    joint_chroma: bool = parameter(False, "put both chroma planes in one neighbourhood")


PRESETS = {
    "fast": GsmParameters(window=11, orientations=4, group=5),
    "balanced": GsmParameters(),
    "best": GsmParameters(window=11, neighbourhood=3, group=1, step=1, significance=1.5),
}
