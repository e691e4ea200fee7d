"""A job's options, from the flags that were typed and from `--config`."""

from collections.abc import Iterable
from typing import Any

import click
from click.core import ParameterSource

from vdenoise.cli.options.flags import SETTINGS, completer, take_verbosity
from vdenoise.core.errors import UsageError
from vdenoise.core.parameters import rules
from vdenoise.core.text_file import plain_key
from vdenoise.jobs.config import Config, load_config, named_configs
from vdenoise.jobs.options import Options
from vdenoise.stream.settings import FilterSettings

_CONFIG = "vdenoise.config"
_BY_FLAG = {each.flag: each for each in SETTINGS.values()}
_RIVALS = (
    *((name, each.rival) for name, each in SETTINGS.items() if each.rival),
    ("quiet", "verbose"),
)
"""A flag for one of a pair sets aside a config's value for the other."""


def _apply_config(context: click.Context, _: click.Parameter, file_or_name: str | None) -> None:
    """Make a config's values the defaults. One config serves every command with these flags."""
    if file_or_name is None or context.resilient_parsing:
        return
    own = {
        flag.removeprefix("--"): option
        for option in context.command.params
        for flag in option.opts
        if flag.startswith("--") and flag not in ("--config", "--version")
    }
    config = context.meta[_CONFIG] = load_config(file_or_name, _BY_FLAG | own)
    context.default_map = dict(context.default_map or {})
    for flag in config.values.keys() - {"set"}:
        text, setting = _as_text(flag, config), _BY_FLAG.get(flag)
        try:
            if setting and setting.metavar:
                setting.checked(text)
            else:
                (own[flag].type if flag in own else click.BOOL).convert(text, None, None)
        except click.BadParameter as error:
            raise UsageError(f"{flag}: {error.message}", config.path) from None
        except UsageError as error:
            raise UsageError(error.cause, config.path) from None
        if flag in own:
            context.default_map[str(own[flag].name)] = text


def _as_text(flag: str, config: Config) -> str:
    """Return a config's value as it would be typed, so that it meets the same checks."""
    value = config.values[flag]
    if isinstance(value, list) and flag in ("sigma", "repair"):
        return ",".join(map(str, value))
    if isinstance(value, list | dict):
        raise UsageError(f"{flag} takes one value, not a list or a table", config.path)
    return str(value).strip()


config_option = click.option(
    "--config",
    metavar="FILE|NAME",
    is_eager=True,
    expose_value=False,
    callback=_apply_config,
    shell_complete=completer(named_configs()),
    help="TOML with these flags' names as keys, or a named config: "
    f"{', '.join(named_configs())}. Flags win.",
)


def take_job_options(values: dict[str, Any]) -> Options:
    context = click.get_current_context()
    config: Config | None = context.meta.get(_CONFIG)
    from_config = f"config {config.name}" if config else ""
    origins = {
        name: "command line" if was_typed(context, name) else from_config
        for name in values
        if was_typed(context, name) or name in (context.default_map or {})
    }
    for pair in _RIVALS:
        for typed, other in (pair, pair[::-1]):
            if other in values and was_typed(context, typed) and not was_typed(context, other):
                values[other] = None
                origins.pop(other, None)
    take_verbosity(values)
    by_flag = {each.flag: origins[name] for name, each in SETTINGS.items() if name in origins}
    saved = _config_parameters(config, values["method"].lower()) if config else {}
    given = _pairs(values["parameters"])
    by_flag |= {f"set.{key}": from_config for key in saved}
    by_flag |= {f"set.{key}": "command line" for key in given}
    return Options.of(values | {"parameters": saved | given}, by_flag)


def typed_config(context: click.Context) -> str | None:
    """Return the value of --config."""
    return context.meta[_CONFIG].name if _CONFIG in context.meta else None


def was_typed(context: click.Context, name: str) -> bool:
    return context.get_parameter_source(name) is ParameterSource.COMMANDLINE


def _config_parameters(config: Config, method: str) -> dict[str, Any]:
    """Check the config's parameters by themselves, so that an error can name the file."""
    given = config.values.get("set", {})
    own_method = _as_text("method", config).lower() if "method" in config.values else method
    try:
        if isinstance(given, dict):
            parameters = {plain_key(key): value for key, value in given.items()}
        else:
            parameters = _pairs(map(str, given if isinstance(given, list) else [given]))
        known = rules(FilterSettings(own_method).method_parameters())
        # TOML puts every line after a table's heading into that table.
        for key in parameters.keys() - known:
            if key.replace("_", "-") in (*_BY_FLAG, "quiet", "verbose"):
                raise UsageError(f"{key} must stand above [set], which holds parameters only")
        FilterSettings(own_method, parameters=parameters)
    except UsageError as error:
        raise UsageError(error.cause, config.path) from None
    # Parameters belong to their method, which a flag may have replaced.
    return parameters if own_method == method else {}


def _pairs(texts: Iterable[str]) -> dict[str, Any]:
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"--set takes KEY=VALUE, not {text!r}")
        pairs[plain_key(key)] = value
    return pairs
