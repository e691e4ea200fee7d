"""Everything about a denoising job but its two names."""

from dataclasses import dataclass, field
from typing import Any

from vdenoise.core.errors import UsageError
from vdenoise.jobs.part import Part
from vdenoise.stream.settings import FilterSettings
from vdenoise.video.write.encoding import Encoding


@dataclass(frozen=True)
class Options:
    settings: FilterSettings
    encoding: Encoding = field(default_factory=Encoding)
    part: Part = field(default_factory=Part)
    threads: int | None = None
    overwrite: bool = False
    resume: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and not (isinstance(self.threads, int) and self.threads > 0):
            raise UsageError(f"threads must be a whole number of 1 or more, not {self.threads!r}")
        if self.scheduler is not None and not self.scheduler.strip():
            raise UsageError("scheduler must be an address such as tcp://host:8786, or local")

    def fingerprint(self) -> dict[str, Any]:
        """Return, by flag name, the settings that segments must share to be joined."""
        return self.settings.fingerprint() | self.encoding.fingerprint() | self.part.fingerprint()
