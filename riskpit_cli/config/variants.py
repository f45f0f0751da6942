"""The configs of a study's cases and sensitivities, each made from the config as it stands."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from riskpit_cli.config.document import Keys, Places
from riskpit_cli.config.ground import ByCode
from riskpit_cli.config.messages import explain
from riskpit_cli.config.settings import Config
from riskpit_cli.config.study import case_folder
from riskpit_cli.support.errors import InputError, Problems, suggest

CASES = "cases"
"""The folder, in the output folder, of the cases' own folders."""
_USUAL_KEYS = r"economics\.(elements\..*\.price|mining_cost|processes\.[^.]*\.cost)|schedule\.(capital|discount).*"
_USUAL_FACTORS = (0.8, 1.2)
_SHARES = ("rate", "discount_rate", "ore_control")


def case_configs(config: Config) -> dict[str, Config]:
    """Each case's config, by name. The mistakes of all cases are reported at once."""
    configs, problems = {}, Problems()
    for name, given in config.study.cases.items():
        changes, places = {}, {}
        for key, value in given.items():
            written = ("study", "cases", name, key)
            for keys, leaf in _leaves(config, (key,), value) if "." not in key else [(tuple(key.split(".")), value)]:
                changes[keys], places[keys] = leaf, f"{config.place(*written)}, case {name}"
        if config.has_output:
            changes["output",] = config.output / CASES / case_folder(name)
        with problems.collecting():
            configs[name] = _changed(config, changes, places, f"{config.place('study', 'cases', name)}, case {name}")
    problems.raise_if_any()
    return configs


def sensitivity_factors(config: Config) -> dict[str, tuple[float, ...]]:
    """The factors on each key: the config's, once they are checked, or else the usual ones."""
    if (given := config.study.sensitivities) is None:
        keys = [key for key, keys in _scalable(config).items() if re.fullmatch(_USUAL_KEYS, key) and _at(config, keys)]
        high_rate = ((config.schedule and config.schedule.discount_rate) or 0) * _USUAL_FACTORS[-1] >= 1
        return {key: _USUAL_FACTORS for key in keys if not (high_rate and key == "schedule.discount_rate")}
    problems = Problems()
    for key, factors in given.items():
        with problems.collecting():
            for factor in factors:
                scaled(config, key, factor)
    problems.raise_if_any()
    return given


def scaled(config: Config, key: str, factor: float) -> Config:
    """The config with this setting multiplied by the factor, if that leaves a stored schedule feasible."""
    place, known = config.place("study", "sensitivities", key), _scalable(config)
    if key not in known:
        raise InputError(
            f"{place}: there is no sensitivity to '{key}'. {suggest(key, known)} A sensitivity keeps each block's "
            "period, so for a change that needs another schedule, write a case."
        )
    keys, value = known[key], _at(config, known[key])
    if not value:
        raise InputError(f"{place}: {key} is 0 or not set, so no factor changes it. Set it, or remove it here.")
    if keys[0] == "economics" and keys[1] not in ("ore_control", "depth_cost"):
        return config.with_factor(keys, factor)  # it may name a file or an attribute, which only the valuer reads
    if keys[-1] in _SHARES and value * factor > 1:
        raise InputError(f"{place}: a factor of {factor:g} takes {key} above 1. Use factors up to {1 / value:.4g}.")
    place = f"{place}, at a factor of {factor:g}"
    return _changed(config, {keys: _times(value, factor)}, {keys: place}, place)


def without_sorting(config: Config) -> Config:
    """The config of a mine that knows only each block's mean grade."""
    return _changed(config, {("economics", "ore_control"): 0.0}, {}, config.place("economics"))


def _scalable(config: Config) -> dict[str, Keys]:
    """The settings that a sensitivity may scale, by their dotted keys."""
    economics, found = config.economics, list[Keys]()
    for name in economics.elements:
        found += [("economics", "elements", name, key) for key in ("price", "selling_cost", "payable", "royalty")]
    if economics.values is None:
        found += [("economics", key) for key in ("mining_cost", "ore_loss", "dilution", "ore_control")]
        found += [("economics", "depth_cost", key) for key in ("per_metre", "per_bench")]
        found += [("schedule", "processing_rate"), ("schedule", "stockpile", "rehandling_cost")]
    for name, process in economics.processes.items():
        found += [("economics", "processes", name, "cost")]
        found += [("economics", "processes", name, "recovery", element) for element in process.recovery]
        found += [("economics", "processes", name, "penalties", element, "cost") for element in process.penalties]
    found += [("schedule", key) for key in ("capital_cost", "fixed_cost", "closure_cost", "discount_rate")]
    return {".".join(keys): keys for keys in (*found, ("schedule", "tax", "rate"))}


def _at(settings: Any, keys: Keys) -> Any:
    for key in keys:
        settings = settings.get(key) if isinstance(settings, dict) else getattr(settings, key, None)
    return settings


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _times(each, factor) for key, each in value.items()}
    return [each * factor for each in value] if isinstance(value, tuple) else value * factor


def _leaves(config: Config, keys: Keys, value: Any) -> Iterator[tuple[Keys, Any]]:
    """A change that is written as nested keys, as the changes of single settings."""
    old = _at(config, keys)
    named = isinstance(old, dict) and all(isinstance(key, str) for key in old)
    if isinstance(value, dict) and value and (named or (isinstance(old, BaseModel) and not isinstance(old, ByCode))):
        for key, inner in value.items():
            yield from _leaves(config, (*keys, *key.split(".")), inner)
    else:
        yield keys, value


def _changed(config: Config, changes: Mapping[Keys, Any], places: Mapping[Keys, str], place: str) -> Config:
    """`places` says where each change was written, and `place` where all were. None restores a default."""
    data, known = _opened(config), config.places.known
    data.pop("study", None)
    for keys, value in changes.items():
        section = data
        for depth, key in enumerate(keys[:-1], start=1):
            if section.get(key) is None and value is None:
                break
            if not isinstance(section.get(key), BaseModel | dict | None):
                raise InputError(f"{places[keys]}: {'.'.join(keys[:depth])} has no keys under it. Set it as a whole.")
            section[key] = section = _opened(section.get(key) or {})
        else:
            section[keys[-1]] = value
            if value is None and _at(config, keys) is not None:
                del section[keys[-1]]
        known = {at: written for at, written in known.items() if at[: len(keys)] != keys}
    try:
        changed = Config.model_validate(data, context={"config_path": Path(config.places.source)})
    except ValidationError as error:
        parents = {keys[:depth]: place for keys in places for depth in range(1, len(keys))}
        raise InputError(*explain(error, Config, Places(place, parents | dict(places)))) from error
    return changed.standing_for(config, Places(config.places.source, known | dict(places)))


def _opened(settings: BaseModel | dict[str, Any]) -> dict[str, Any]:
    """The settings that were given, one level deep."""
    if isinstance(settings, dict):
        return dict(settings)
    return {key: getattr(settings, key) for key in type(settings).model_fields if key in settings.model_fields_set}
