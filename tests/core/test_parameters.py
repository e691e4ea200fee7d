from dataclasses import dataclass

import pytest

from vdenoise.core.errors import UsageError
from vdenoise.core.parameters import override, parameter


@dataclass(frozen=True)
class Example:
    block_size: int = parameter(8, "side", limits=(4, 16))
    alpha: float = parameter(0.5, "share", limits=(0, 1))
    prior: str = parameter("flat", "prior", choices=("flat", "peaked"))
    joint: bool = parameter(False, "together")


def test_text_becomes_typed_values():
    changes = {"Block-Size": "4", "alpha": 1, "prior": "Peaked", "joint": "yes"}
    assert override(Example(), changes) == Example(4, 1.0, "peaked", True)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("alpa", "1", "did you mean 'alpha'"),
        ("alpha", "nan", "a number from 0 to 1"),
        ("block_size", "4.5", "a whole number from 4 to 16"),
        ("prior", "x", "one of flat, peaked"),
        ("joint", "2", "true or false"),
    ],
)
def test_bad_values_say_what_is_allowed(key, value, message):
    with pytest.raises(UsageError, match=message):
        override(Example(), {key: value})
