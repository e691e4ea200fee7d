"""Everything that decides the pixels of a result."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vdenoise.core.errors import UsageError, unknown
from vdenoise.core.parameters import Value, override
from vdenoise.methods.registry import DEFAULT_METHOD, DEFAULT_PRESET, PRESETS, load_method
from vdenoise.noise.profile_file import NoiseProfile, load_profile

MAX_SIGMA = 255
MAX_STRENGTH = 10


@dataclass(frozen=True)
class FilterSettings:
    """The denoising flags, checked on construction. A profile's file is read then, too."""

    method: str = DEFAULT_METHOD
    preset: str = DEFAULT_PRESET
    parameters: Mapping[str, Value] = field(default_factory=dict)
    sigma: float | Sequence[float] | str | None = None
    noise_profile: str | os.PathLike[str] | None = None
    strength: float = 1.0
    chroma_strength: float | None = None
    """None follows `strength`."""
    keep_grain: float = 0.0

    plane_sigmas: tuple[float, ...] | None = field(init=False, repr=False)
    """`sigma` for luma and both chroma planes."""
    plane_strengths: tuple[float, ...] = field(init=False, repr=False)
    profile: NoiseProfile | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise UsageError(unknown("preset", str(self.preset), PRESETS))
        if self.sigma is not None and self.noise_profile is not None:
            raise UsageError("give either --sigma or --noise-profile, not both")
        luma = chroma = checked_number("strength", self.strength, MAX_STRENGTH)
        if self.chroma_strength is not None:
            chroma = checked_number("chroma-strength", self.chroma_strength, MAX_STRENGTH)
        checked = {
            "parameters": dict(self.parameters or {}),
            "keep_grain": checked_number("keep-grain", self.keep_grain, 1),
            "plane_strengths": (luma, chroma, chroma),
            "plane_sigmas": None if self.sigma is None else parse_sigma(self.sigma),
            "profile": None if self.noise_profile is None else load_profile(self.noise_profile),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self.method_parameters()

    @property
    def measures_noise(self) -> bool:
        return self.sigma is None and self.noise_profile is None

    def method_parameters(self) -> Any:
        """Return the method's own dataclass: its preset with the changes of `parameters`."""
        return override(load_method(self.method).presets[self.preset], self.parameters)

    def fingerprint(self) -> dict[str, Any]:
        """Return the settings by flag name, as JSON holds them. Equal ones give equal pixels."""
        return {
            "method": self.method,
            "preset": self.preset,
            "set": dataclasses.asdict(self.method_parameters()),
            "sigma": list(self.plane_sigmas) if self.plane_sigmas else None,
            "noise-profile": self.profile.as_dict() if self.profile else None,
            "strength": self.plane_strengths[0],
            "chroma-strength": self.plane_strengths[1],
            "keep-grain": self.keep_grain,
        }


def parse_sigma(given: Any) -> tuple[float, ...]:
    """Return the deviations of three planes, from one number or three, or from their text."""
    if isinstance(given, str):
        parts = given.split(",")
    else:
        try:
            parts = list(given)
        except TypeError:
            parts = [given]
    if len(parts) not in (1, 3):
        raise UsageError(f"sigma must be one number, or three as Y,U,V, not {given!r}")
    return tuple(checked_number("sigma", part, MAX_SIGMA) for part in parts) * (3 // len(parts))


def check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise UsageError(f"threads must be 1 or more, not {threads!r}")


def checked_number(name: str, given: Any, highest: float) -> float:
    try:
        if 0 <= float(given) <= highest:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{name} must be a number from 0 to {highest:g}, not {given!r}")
