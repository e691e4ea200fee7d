"""The flags that decide the pixels, which `vdenoise IN OUT`, `batch` and `preview` share."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from vdenoise.core.errors import UsageError
from vdenoise.core.parameters import rules
from vdenoise.core.text_file import plain_key
from vdenoise.jobs.config import Config, load_config, named_configs
from vdenoise.methods.registry import DEFAULT_METHOD, DEFAULT_PRESET, METHODS, PRESETS

if TYPE_CHECKING:
    from vdenoise.stream.settings import FilterSettings

Command = TypeVar("Command", bound=Callable[..., Any])

_CONFIG = "vdenoise.config"
_SETTINGS = (
    "method",
    "preset",
    "sigma",
    "noise_profile",
    "strength",
    "chroma_strength",
    "keep_grain",
)
_RIVALS = (("sigma", "noise_profile"), ("crf", "lossless"), ("quiet", "verbose"))
"""Pairs that exclude each other: a flag for one sets aside a config's value for the other."""


def _completer(names: Callable[[], Iterable[str]]) -> Callable[..., list[str]]:
    return lambda _context, _option, start: [name for name in names() if name.startswith(start)]


def _flags(command: click.Command) -> dict[str, click.Option]:
    return {
        flag.removeprefix("--"): option
        for option in command.params
        if isinstance(option, click.Option)
        for flag in option.opts
        if flag.startswith("--") and flag not in ("--config", "--help", "--version")
    }


def _config_keys() -> dict[str, click.Option]:
    return _flags(import_module("vdenoise.cli.denoise").command)


def _apply_config(context: click.Context, _: click.Parameter, file_or_name: str | None) -> None:
    """Make a config's values the defaults. One config serves every command with these flags."""
    if file_or_name is None or context.resilient_parsing:
        return
    own = _flags(context.command)
    known = _config_keys() | own
    config = context.meta[_CONFIG] = load_config(file_or_name, known)
    context.default_map = dict(context.default_map or {})
    for flag, value in config.values.items():
        if flag != "set":
            text = _as_text(flag, value, config)
            try:
                known[flag].type.convert(text, None, None)
            except click.BadParameter as error:
                raise UsageError(f"{flag}: {error.message}", config.path) from None
            if flag in own:
                context.default_map[str(own[flag].name)] = text


def _as_text(flag: str, value: Any, config: Config) -> str:
    """Return a config's value as it would be typed, so that it meets the same checks."""
    if isinstance(value, list) and flag == "sigma":
        return ",".join(map(str, value))
    if isinstance(value, list | dict):
        raise UsageError(f"{flag} takes one value, not a list or a table", config.path)
    return str(value).strip()


threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads to use. The pixels do not depend on it.  [default: all cores]",
)

_OPTIONS = (
    click.option(
        "--method",
        default=DEFAULT_METHOD,
        metavar="NAME",
        shell_complete=_completer(lambda: METHODS),
        help=f"{', '.join(METHODS)}; see `vdenoise methods`.  [default: {DEFAULT_METHOD}]",
    ),
    click.option(
        "--preset",
        default=DEFAULT_PRESET,
        metavar="NAME",
        shell_complete=_completer(lambda: PRESETS),
        help=f"The method's effort: {', '.join(PRESETS)}.  [default: {DEFAULT_PRESET}]",
    ),
    click.option(
        "--sigma",
        metavar="S|Y,U,V",
        help="White noise of this deviation, in 8-bit levels at any depth.  [default: measured]",
    ),
    click.option(
        "--noise-profile",
        type=click.Path(readable=False),
        metavar="FILE",
        help="A profile from `estimate-noise --save-profile`, instead of measuring.",
    ),
    click.option(
        "--strength",
        type=float,
        default=1.0,
        metavar="X",
        help="1 is as measured, more is smoother, and 0 changes nothing.  [default: 1]",
    ),
    click.option(
        "--chroma-strength",
        type=float,
        metavar="X",
        help="The strength for colour alone.  [default: as --strength]",
    ),
    click.option(
        "--keep-grain",
        type=float,
        default=0.0,
        metavar="X",
        help="Mix this share of the removed noise back in, from 0 to 1.  [default: 0]",
    ),
    click.option(
        "--set",
        "parameters",
        multiple=True,
        metavar="KEY=VALUE",
        help="A parameter of the method; repeatable.",
    ),
    click.option(
        "--config",
        metavar="FILE|NAME",
        is_eager=True,
        expose_value=False,
        callback=_apply_config,
        shell_complete=_completer(named_configs),
        help="TOML with these flags' names as keys, or a named config: "
        f"{', '.join(named_configs())}. Flags win.",
    ),
    threads_option,
)


def filter_options(command: Command) -> Command:
    """Add the flags to a command, which hands its keyword arguments to `take_settings`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def take_settings(options: dict[str, Any]) -> "FilterSettings":
    """Remove the values of these flags from `options`, all but `threads`, and check them."""
    from vdenoise.stream.settings import FilterSettings

    context = click.get_current_context()
    config: Config | None = context.meta.get(_CONFIG)
    for pair in _RIVALS:
        for typed, other in (pair, pair[::-1]):
            if other in options and was_typed(context, typed) and not was_typed(context, other):
                options[other] = False if isinstance(options[other], bool) else None
    values = {name: options.pop(name) for name in _SETTINGS}
    values["method"], values["preset"] = values["method"].lower(), values["preset"].lower()
    parameters = _pairs(options.pop("parameters"))
    if config:
        parameters = _config_parameters(config, values["method"]) | parameters
    return FilterSettings(parameters=parameters, **values)


def typed_config(context: click.Context) -> str | None:
    """Return the value of --config."""
    return context.meta[_CONFIG].name if _CONFIG in context.meta else None


def was_typed(context: click.Context, name: str) -> bool:
    return context.get_parameter_source(name) is ParameterSource.COMMANDLINE


def _config_parameters(config: Config, method: str) -> dict[str, Any]:
    """Check the config's filter settings by themselves, so that an error can name the file."""
    from vdenoise.stream.settings import FilterSettings

    given = config.values.get("set", {})
    own: dict[str, Any] = {
        name: _as_text(flag, value, config)
        for flag, value in config.values.items()
        if (name := plain_key(flag)) in _SETTINGS and name != "noise_profile"
    }
    own.setdefault("method", method)
    own |= {name: own[name].lower() for name in ("method", "preset") if name in own}
    try:
        if isinstance(given, dict):
            parameters = {plain_key(key): value for key, value in given.items()}
        else:
            parameters = _pairs(map(str, given if isinstance(given, list) else [given]))
        known = rules(FilterSettings(**own).method_parameters())
        # TOML puts every line after a table's heading into that table.
        for key in parameters.keys() - known:
            if key.replace("_", "-") in _config_keys():
                raise UsageError(f"{key} must stand above [set], which holds parameters only")
        checked = FilterSettings(parameters=parameters, **own)
    except UsageError as error:
        raise UsageError(error.cause, config.path) from None
    # Parameters belong to their method, which a flag may have replaced.
    return parameters if checked.method == method else {}


def _pairs(texts: Iterable[str]) -> dict[str, Any]:
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"--set takes KEY=VALUE, not {text!r}")
        pairs[plain_key(key)] = value
    return pairs
