"""Inputs named by wildcards, which Windows shells pass on as they are.

An output is never expanded, so no pattern can aim at a file that exists. Nor is click's own
expansion used: it takes `%04d` for a variable, and the brackets in a name for a pattern.
"""

import glob
import os
from collections.abc import Callable
from typing import Any

import click

from vdenoise.cli.options.flags import FILE
from vdenoise.core.errors import UsageError


def input_argument(name: str, **details: Any) -> Callable[[Any], Any]:
    return click.argument(name, type=FILE, callback=_expand, **details)


def _expand(context: click.Context, _: click.Parameter, given: Any) -> Any:
    if context.resilient_parsing:
        return given
    if isinstance(given, tuple):
        return tuple(name for word in given for name in _matches(word))
    first, *others = _matches(given)
    if others:
        raise UsageError(f"names {len(others) + 1} files; `vdenoise batch` takes several", given)
    return first


def _matches(word: str) -> list[str]:
    if os.path.lexists(word) or not {"*", "?"} & set(word):
        return [word]
    pattern = os.path.expanduser(word).replace("[", "[[]")  # noqa: PTH111
    return sorted(glob.glob(pattern, recursive=True)) or [word]  # noqa: PTH207
