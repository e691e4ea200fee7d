"""A method's parameters are one frozen dataclass; `--set`, configs and `methods` follow from it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from vdenoise.core.errors import UsageError, unknown

Parameters = TypeVar("Parameters")
Value = bool | int | float | str

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Rule:
    """What one parameter means and which values it takes."""

    help: str
    kind: type
    limits: tuple[float, float] | None
    choices: tuple[Value, ...] | None

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if self.limits:
            number = "a whole number" if self.kind is int else "a number"
            return f"{number} from {self.limits[0]:g} to {self.limits[1]:g}"
        return "true or false"

    def parse(self, name: str, given: Value) -> Value:
        text = str(given).strip().lower()
        try:
            value = _TRUTHS[text] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            value = None
        if (
            value is None
            or (self.choices and value not in self.choices)
            or (self.limits and not self.limits[0] <= value <= self.limits[1])
        ):
            raise UsageError(f"{name} must be {self.allowed}, not {given!r}")
        return value


def parameter(
    default: Value,
    help: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: tuple[Value, ...] | None = None,
) -> Any:
    """Declare a dataclass field. Its type is that of `default`."""
    rule = Rule(help, type(default), limits, choices)
    return dataclasses.field(default=default, metadata={"rule": rule})


def rules(parameters: Any) -> dict[str, Rule]:
    return {field.name: field.metadata["rule"] for field in dataclasses.fields(parameters)}


def override(parameters: Parameters, changes: Mapping[str, Value]) -> Parameters:
    """Return `parameters` with users' values, checked. Case and dashes in a key do not matter."""
    known = rules(parameters)
    checked = {}
    for key, value in changes.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            raise UsageError(unknown("parameter", key, known))
        checked[name] = known[name].parse(name, value)
    return dataclasses.replace(parameters, **checked)  # type: ignore[type-var]
