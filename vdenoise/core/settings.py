"""A setting is declared once, as a field of a `Settings` class.

Its flag, its key in a config, its keyword in Python, its help, its check and its part in the key of
a resumed job all follow from that.
"""

import dataclasses
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, ClassVar, Self

from vdenoise.core.errors import UsageError, unknown

Check = Callable[[str, Any], Any]
"""Takes a setting's name and a value, or its text. Returns its plain form or raises."""


@dataclass(frozen=True)
class Setting:
    name: str
    """The keyword in Python."""
    flag: str
    """The long flag without its dashes, which is the key in a config too."""
    default: Any
    help: str
    topic: str
    check: Check | None = None
    metavar: str | None = None
    """None for a switch."""
    unset: str | None = None
    """What a default of None comes to, in words."""
    words: tuple[str, ...] = ()
    """For the shell to complete."""
    short: str | None = None
    rival: str | None = None
    """The name of a setting that cannot be given together with this one."""
    repeatable: bool = False
    """Whether repeated flags add up. The check then gets their values as a sequence."""

    def checked(self, value: Any, name: str | None = None) -> Any:
        if value is None and self.default is None:
            return None
        if self.metavar is None:
            return bool(value)
        return self.check(name or self.flag, value) if self.check else value

    @property
    def shown_default(self) -> str | None:
        if self.metavar is None or self.default in (None, {}):
            return self.unset
        return shown(self.default)


def setting(default: Any, help: str, metavar: str | None = None, **details: Any) -> Any:
    """Declare a field. `details` are the other attributes of `Setting`."""
    metadata = {"setting": {"default": default, "help": help, "metavar": metavar, **details}}
    return dataclasses.field(default_factory=lambda: default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """A group of settings, which are checked and put in their plain form on construction."""

    TOPIC: ClassVar[str]

    def __post_init__(self) -> None:
        declared = self.declared()
        for name, each in declared.items():
            self._set(name, each.checked(getattr(self, name)))
        for name, each in declared.items():
            if each.rival and self._is_given(name) and self._is_given(each.rival):
                raise UsageError(
                    f"give either --{each.flag} or --{declared[each.rival].flag}, not both"
                )

    @classmethod
    @cache
    def declared(cls) -> dict[str, Setting]:
        return {
            field.name: Setting(
                field.name,
                **{"flag": field.name.replace("_", "-"), "topic": cls.TOPIC}
                | field.metadata["setting"],
            )
            for field in dataclasses.fields(cls)
            if "setting" in field.metadata
        }

    @classmethod
    def take(cls, values: dict[str, Any]) -> Self:
        """Build the group from its own among `values`, and remove them there."""
        return cls(**{name: values.pop(name) for name in cls.declared() if name in values})

    def by_flag(self) -> dict[str, Any]:
        """Return every setting as JSON holds it."""
        return {each.flag: _plain(getattr(self, name)) for name, each in self.declared().items()}

    def fingerprint(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults, so a new one changes no old key."""
        values = self.by_flag()
        given = (each.flag for name, each in self.declared().items() if self._is_given(name))
        return {flag: values[flag] for flag in given}

    def _is_given(self, name: str) -> bool:
        return bool(getattr(self, name) != self.declared()[name].default)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value) if isinstance(value, Fraction) else value


def shown(value: Any) -> str:
    """Word a value from `Settings.by_flag`."""
    if isinstance(value, list):
        same = len(set(value)) == 1 and isinstance(value[0], float)
        return " ".join(map(shown, value[:1] if same else value))
    if isinstance(value, bool):
        return "on" if value else "off"
    return (
        "not given" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
    )


def number(highest: float) -> Check:
    def check(name: str, given: Any) -> float:
        try:
            if 0 <= float(given) <= highest:
                return float(given)
        except (TypeError, ValueError):
            pass
        raise UsageError(f"{name} must be a number from 0 to {highest:g}, not {given!r}")

    return check


def whole_number(allowed: range | tuple[int, ...]) -> Check:
    if isinstance(allowed, range):
        wanted = f"a whole number from {allowed[0]} to {allowed[-1]}"
    else:
        wanted = f"one of {', '.join(map(str, allowed))}"

    def check(name: str, given: Any) -> int:
        try:
            if float(given).is_integer() and int(given) in allowed:
                return int(given)
        except (TypeError, ValueError):
            pass
        raise UsageError(f"{name} must be {wanted}, not {given!r}")

    return check


def one_of(names: Iterable[str]) -> Check:
    def check(name: str, given: Any) -> str:
        if (word := str(given).lower()) not in names:
            raise UsageError(unknown(name.lstrip("-").replace("-", " "), str(given), names))
        return word

    return check
