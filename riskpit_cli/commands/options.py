"""Options that several commands share."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_SPAN = r"(\d+(?:\.\d+)?)([dhms])"
_HELD_OUT = "<held out>"


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds these options, in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _seconds(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    seconds = 0.0
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text.strip()):
        seconds = sum(int(count or 0) * unit for count, unit in zip(clock.groups(), _UNITS.values(), strict=True))
    elif re.fullmatch(rf"(\s*{_SPAN})+\s*", text.lower()):
        seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(_SPAN, text.lower()))
    else:
        with suppress(ValueError):
            seconds = float(text)
    if not seconds > 0:
        raise click.BadParameter(f"'{text}' is not a time above 0. Write seconds, or like 90m, 1h30m or 01:30:00.")
    return seconds


def given_path(_context: click.Context, _option: click.Parameter, text: str | None) -> Path | None:
    """An empty path is most likely a script's unset variable, and must not stand for the working folder."""
    if text == "":
        raise click.BadParameter("it is empty. Give a path.")
    return None if text is None else Path(text)


def _sample(context: click.Context, option: click.Parameter, text: str | None) -> Path | bool:
    return text == _HELD_OUT or given_path(context, option, text) or False


common_options = together(
    click.option("--jobs", metavar="N", type=click.IntRange(1), help="CPUs to use.  [default: those given to the job]"),
    click.option("--time-budget", metavar="TIME", callback=_seconds, help="Stop after this long, such as 600 or 2h."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables."),
    click.option("--verbose", "-v", is_flag=True, help="Show every table, and each step as it ends."),
    click.option("--quiet", "-q", is_flag=True, help="Show no progress. Warnings and errors still appear."),
    click.option("--log-file", metavar="FILE", type=click.Path(path_type=Path), help="Append timestamped lines here."),
    click.option("--debug", is_flag=True, help="Show the solver's steps, and tracebacks."),
)

config_options = together(
    click.argument("config_path", metavar="CONFIG", type=click.Path(path_type=Path)),
    click.option("--output", metavar="DIR", type=click.Path(), callback=given_path, help="Use this output folder."),
    click.option("--set", "overrides", metavar="KEY=VALUE", multiple=True, help="Override a setting; repeatable."),
)

wait_option = click.option("--wait", is_flag=True, help="Wait if another run is using the output folder.")

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS|FILE", help="Spread the work over the Dask cluster of this scheduler."
)

overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Discard every stored pit, or schedule, that this run would not give."
)

storing_options = together(
    overwrite_option,
    click.option("--strict", is_flag=True, help="Exit 3 if a result is not proven within the gap."),
    wait_option,
)

solving_options = together(storing_options, scheduler_option)

sample_option = together(
    click.option(
        "--out-of-sample",
        metavar="[MODEL.h5]",
        is_flag=False,
        flag_value=_HELD_OUT,
        callback=_sample,
        help="Score on the held-out scenarios, or on those of another model file.",
    ),
    wait_option,
    scheduler_option,
)
