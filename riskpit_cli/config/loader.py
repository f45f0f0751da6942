"""From a config file and `--set` overrides to a Config."""

import gc
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from riskpit_cli.config.base import path_in_config
from riskpit_cli.config.document import Keys, Places, parse, read_text
from riskpit_cli.config.messages import explain, section_at
from riskpit_cli.config.settings import Config
from riskpit_cli.support.errors import InputError, Problems
from riskpit_cli.support.monitor import log

_PATHS = ("model", "output")


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A long config makes many small objects and no garbage, and the collector would rescan them again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_without_garbage_collection()
def load_config(path: Path | str, overrides: Iterable[str] = (), output: Path | str | None = None) -> Config:
    """Read a YAML config. `overrides` are like `risk.alpha=0.5`; `output` replaces the output folder.

    Paths in the file and in overrides are relative to the file. `output` is relative to the working folder.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"config: is of type {type(path).__name__}. Give a YAML file, or use make_config for a dict.")
    path = Path(path)
    places = Places(str(path))
    data = parse(read_text(path), places)
    if not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings such as `model: deposit.h5`. `riskpit example DIR` writes some.")
    problems = Problems()
    for override in overrides:
        with problems.collecting():
            _override(data, override, places)
    problems.raise_if_any()
    if output is not None:
        data["output"] = Path(output)
    return _validated({"output": "results"} | _without_nulls(data), places, path)


def config_from_dict(settings: Mapping[str, Any]) -> Config:
    """Validate a dict as if it were a YAML config in the working folder."""
    from riskpit_cli.config.mapping import plain_settings  # it loads NumPy

    places = Places("config")
    return _validated(_without_nulls(plain_settings(settings, places)), places, Path.cwd() / "config")


def _validated(data: dict[str, Any], places: Places, path: Path) -> Config:
    for key in _PATHS:
        if isinstance(data.get(key), str):
            data[key] = path_in_config(path, data[key])
    try:
        config = Config.model_validate(data, context={"config_path": path})
    except ValidationError as error:
        raise InputError(*explain(error, Config, places)) from error
    config._places = places
    _warn_of_unused_level(config)
    return config


def sweep_overrides(flags: Mapping[str, str | bool | None]) -> list[str]:
    """The overrides for `sweep`'s flags. Any list among them replaces all the config's lists."""
    lists = ("alphas", "revenue_factors", "probabilities")
    given = {key: value for key, value in flags.items() if value is not None}
    cleared = [f"sweep.{key}=[]" for key in lists if key not in given] if given.keys() & lists else []
    return [*cleared, *(_SweepFlag(key, value) for key, value in given.items())]


class _SweepFlag(str):
    """An override made from a flag of `riskpit sweep`. Errors quote `typed`, the flag as the user wrote it."""

    typed: str

    def __new__(cls, key: str, value: str | bool) -> "_SweepFlag":
        flag = super().__new__(cls, f"sweep.{key}={json.dumps(str(value).strip('[]'))}")
        flag.typed = f"--{key.replace('_', '-')} {value}"
        return flag


def _override(data: dict[str, Any], override: str, places: Places) -> None:
    place = override.typed if isinstance(override, _SweepFlag) else f"--set {override}"
    name, equals, text = override.partition("=")
    keys: Keys = tuple(name.strip().split("."))
    if not equals or not all(keys):
        raise InputError(f"{place}: not of the form KEY=VALUE. Write it like --set risk.alpha=0.5.")
    if not (text := text.strip()):
        raise InputError(f"{place}: the value is empty. Give one, or write null for the default.")
    null = text.lower() in ("null", "~")
    for depth, key in enumerate(keys[:-1], start=1):
        if data.get(key) is None:
            if null and keys[-1] in section_at(keys[:-1], Config).model_fields:
                return  # it has its default already, and a new section could turn on a stockpile or a schedule
            data[key] = {}
            places.known[keys[:depth]] = place
        data = data[key]
        if not isinstance(data, dict):
            raise InputError(f"{place}: {'.'.join(keys[:depth])} has no keys under it. Set it as a whole.")
    places.known = {known: at for known, at in places.known.items() if known[: len(keys)] != keys} | {keys: place}
    plain_path = ".".join(keys) in _PATHS and not null and text[0] not in "'\""  # YAML would cut it at ` #`
    data[keys[-1]] = text if plain_path or text == "%" else parse(text, places, keys, place)


def _without_nulls(data: dict[str, Any]) -> dict[str, Any]:
    """A section left empty takes its defaults."""
    return {key: value for key, value in data.items() if value is not None or key not in Config.model_fields}


def _warn_of_unused_level(config: Config) -> None:
    if config.place("risk", "measure").startswith("--set"):
        return
    risk = config.risk
    for key, measures in (("alpha", ("entropic", "cvar")), ("factor", ("revenue_factor",))):
        if getattr(risk, key) and risk.measure not in measures:
            log.warning(
                f"{config.place('risk', key)}: {key} has no effect on the measure {risk.measure}. "
                f"Remove it, or set measure to {' or '.join(measures)}."
            )
