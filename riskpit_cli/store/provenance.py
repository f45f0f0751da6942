"""What a folder's plans were made from and with, and whether a stored plan can stand for a new solve."""

import json
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpit_cli.config import Config
from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.model import BlockModel
from riskpit_cli.runs.fingerprint import as_json, differences, digest, input_checksums
from riskpit_cli.runs.merging import have_same_phases, merged_schedule
from riskpit_cli.runs.specs import RECIPE, has_more_time, pits_to_follow, risk_levels
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.folder import Results, read_schedules, require_results
from riskpit_cli.store.masks import mask_digest
from riskpit_cli.store.restating import DEFINING, restated
from riskpit_cli.store.schedules import SETTINGS, StoredSchedules, periods_digest
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.version import __version__

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine

HORIZON = "periods_allow_for_sinking"
"""A key of a schedule's recipe. A release that did not write it chose too few periods for some sinking rates."""
_LIBRARIES = ("numpy", "numba", "pyomo", "highspy", "h5py")


def header_of(config: Config, model: BlockModel) -> dict[str, Any]:
    """What every summary.json says of the run that wrote it."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    paths = {
        "model": str(config.model if config.model_in_memory else config.model.resolve()),
        "output": str(config.output.resolve()),
    }
    return {
        "config": config.model_dump(mode="json") | paths,
        "checksums": input_checksums(config, model),
        "block_count": model.block_count,
        "versions": {"riskpit": __version__, "python": platform.python_version(), **libraries},
    }


def schedule_header_of(config: Config, header: dict[str, Any]) -> dict[str, Any]:
    """What schedules.json says, from the `header_of` the pits. Schedules also depend on the periods and the rates."""
    settings = config.schedule.defining() if config.schedule else {}
    if settings.get("unit") == "bench_phase" and config.widths.phase is not None:
        settings |= {"widths.phase": config.widths.phase, "widths.phase_tolerance": config.widths.phase_tolerance}
    return header | {
        "checksums": header["checksums"] | {SETTINGS: digest(settings)},
        DEFINING: json.loads(as_json(settings)),
    }


class Recipes:
    """How one run solves its specs."""

    def __init__(self, config: Config, specs: Sequence[PitSpec], nested: bool = False) -> None:
        self._specs = specs
        self._common = {"riskpit": __version__, **config.solver.model_dump(mode="json")}
        chain = risk_levels(specs) if nested else []
        self._outer = dict(zip(chain, [None, *chain], strict=False))

    def stamped(self, stream: Iterable[Pit], known: Mapping[PitSpec, Pit]) -> Iterator[Pit]:
        """The pits of the stream, each with its recipe. One that has a part of a recipe already keeps that."""
        pits = dict(known)
        for pit in stream:
            recipe = self._recipe(pit.spec, pits) | pit.details.get(RECIPE, {})
            pits[pit.spec] = replace(pit, details=pit.details | {RECIPE: recipe})
            yield pits[pit.spec]

    def reusable(self, stored: Sequence[Pit]) -> dict[PitSpec, Pit]:
        """The stored pits that this run would only find again."""
        by_spec, known = {pit.spec: pit for pit in stored}, dict[PitSpec, Pit]()
        for spec in dict.fromkeys([*self._outer, *self._specs]):
            pit, outer = by_spec.get(spec), self._outer.get(spec)
            if pit is None or pit.status == "interrupted" or (outer is not None and outer not in known):
                continue
            idle = {"time_limit": None} if pit.status == "optimal" or spec.probability else {}
            if pit.details.get(RECIPE, {}) | idle == self._recipe(spec, known) | idle:
                known[spec] = pit
        return known

    def _recipe(self, spec: PitSpec, pits: Mapping[PitSpec, Pit]) -> dict[str, Any]:
        if spec not in self._outer:
            return self._common
        outer = self._outer[spec]
        inside = None if outer is None else {"label": outer.label, "mask_sha256": mask_digest(pits[outer].packed)}
        return self._common | {"inside": inside}


def better_pit(new: Pit, earlier: Pit) -> Pit:
    """The new pit, unless it was interrupted and is no better."""
    is_no_better = (earlier.objective, -earlier.bound) >= (new.objective, -new.bound)
    return earlier if new.status == "interrupted" and is_no_better else new


def schedule_recipe(config: Config, pits: Sequence[Pit], earlier: Schedule | None = None) -> dict[str, Any]:
    """How a run solves its schedules, in a folder with these pits. `earlier` is that of `schedule.start`."""
    settings, start = config.schedule or ScheduleSettings(), {}
    if earlier is not None:
        start["start"] = digest(
            [periods_digest(earlier.periods), earlier.details.get(RULE), earlier.details.get("phases")]
        )
    return (
        start
        | {
            "riskpit": __version__,
            "pits": {pit.label: mask_digest(pit.packed) for pit in pits_to_follow(config, pits)},
            "gap": settings.gap,
            "time_limit": config.solver.time_limit,
        }
        | ({HORIZON: True} if settings.periods is None and settings.sinking_rate is not None else {})
    )


def is_of_problem(schedule: Schedule, recipe: dict[str, Any]) -> bool:
    """Whether the recipe solves the schedule's own problem, though perhaps to another gap or time limit.

    It does not if the schedule's phases were cut short and there is now more time to design them.
    """
    if has_more_time(schedule, recipe["time_limit"]):
        return False
    return all(
        schedule.details.get(RECIPE, {}).get(key) == recipe.get(key) for key in ("riskpit", "pits", "start", HORIZON)
    )


def is_reusable(schedule: Schedule, recipe: dict[str, Any]) -> bool:
    """Whether a new solve would find no more: the schedule is within the gap, or its search ended as this one would."""
    if schedule.status == "interrupted" or not is_of_problem(schedule, recipe):
        return False
    return (schedule.status == "optimal" and schedule.gap <= recipe["gap"]) or schedule.details[RECIPE] == recipe


def better_schedule(new: Schedule, earlier: Schedule) -> Schedule:
    """The best of both, so that a short search costs neither a better schedule of its problem nor a tighter bound."""
    recipe = new.details[RECIPE]
    if not (is_of_problem(earlier, recipe) and have_same_phases(new, earlier)):
        return new
    if new.status == "interrupted" and earlier.objective >= new.objective:
        return earlier
    merged = merged_schedule(new, earlier, recipe["gap"])
    return replace(merged, details=merged.details | {RECIPE: recipe})


def schedules_for(config: Config, model: BlockModel, folder: Path) -> StoredSchedules | None:
    """The folder's schedules, if they were made for this config or for one that has the same best schedules."""
    if (stored := read_schedules(folder)) is None:
        return None
    stored = restated(stored, header := schedule_header_of(config, header_of(config, model)))
    return None if differences(header["checksums"], stored.header["checksums"]) else stored


def is_what_if(mine: "Mine") -> bool:
    """Whether the folder's plans were made under other economics or `schedule` settings, and can still be mined."""
    from riskpit_cli.scheduling.audit import schedule_fault

    config, header = mine.config, schedule_header_of(mine.config, header_of(mine.config, mine.model))
    results, ours = require_results(config.output), header["checksums"]
    theirs = [results.header["checksums"] | {SETTINGS: ours[SETTINGS]}] if results.pits else []
    theirs += [restated(results.scheduled, header).header["checksums"]] if results.scheduled else []
    changed = {name for each in theirs for name in ours | each if ours.get(name) != each.get(name)}
    if not changed or changed - {"economics", SETTINGS}:
        return False
    settings = config.schedule or ScheduleSettings()
    for schedule in results.schedules:
        if fault := schedule_fault(mine, settings, schedule.periods, schedule.phases):
            raise InputError(
                f"{config.output}: the {schedule.spec.name} schedule cannot be scored under these settings, since "
                f"{fault}. Change only prices and costs, or solve again as a case of `riskpit study`."
            )
    return True


def stored_results(mine: "Mine", monitor: Monitor) -> Results:
    """The folder's pits and schedules, which must have been made from the mine's inputs.

    Schedules at other rates than the config's are left out with a warning, since the pits do not depend on those.
    """
    folder, header = mine.config.output, header_of(mine.config, mine.model)
    results, of_schedules = require_results(folder), schedule_header_of(mine.config, header)
    if results.scheduled:
        results = replace(results, scheduled=restated(results.scheduled, of_schedules))
    checksums = of_schedules["checksums"]
    fix = "Use the config and --set options that made them, or solve again with --overwrite."
    if results.pits and (changed := differences(header["checksums"], results.header["checksums"])):
        raise InputError(f"{folder}: its pits were made from other inputs (changed: {changed}). {fix}")
    if results.scheduled and (changed := differences(checksums, results.scheduled.header["checksums"])):
        fault = f"{folder}: its schedules were made from other inputs (changed: {changed})"
        if not results.pits:
            raise InputError(f"{fault}. {fix}")
        monitor.warn(f"{fault}, so they are left out. {fix}")
        results = replace(results, scheduled=None)
    late = [f"the schedule {label}" for label in results.scheduled.unfinished] if results.scheduled else []
    if unfinished := [*results.unfinished, *late]:
        monitor.warn(f"{folder}: not finished: {listing(unfinished)}. Repeat the run that was stopped.")
    return results
