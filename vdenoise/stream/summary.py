"""The noise of many frames as one figure, or as one model."""

from dataclasses import dataclass, field

from vdenoise.noise.model import NoiseModel
from vdenoise.noise.profile_file import PLANE_NAMES


@dataclass
class NoiseSummary:
    """The mean deviation of each plane. `NoiseSummary(**dataclasses.asdict(summary))` copies it."""

    count: int = 0
    totals: dict[str, float] = field(default_factory=dict)

    def add(self, noise: NoiseModel, gain: float = 1.0) -> None:
        """Count one frame or field, whose planes show noise `gain` times as strong as it is."""
        sigmas = (float(plane.sigma) / gain for plane in noise)
        self.merge(NoiseSummary(1, dict(zip(PLANE_NAMES, sigmas, strict=False))))

    def merge(self, other: "NoiseSummary") -> None:
        self.count += other.count
        for name, total in other.totals.items():
            self.totals[name] = self.totals.get(name, 0.0) + total

    @property
    def sigma(self) -> dict[str, float]:
        """By plane name, on the scale of `--sigma`. Empty if nothing was filtered."""
        return {name: total / self.count for name, total in self.totals.items()}
