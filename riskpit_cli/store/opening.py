"""The stored schedule that `schedule.start` goes on from."""

from typing import Any

from riskpit_cli.config import Config
from riskpit_cli.config.schedule import by_period
from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.folder import read_schedules
from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.monitor import Monitor


def earlier_schedule(config: Config) -> Schedule | None:
    """The schedule that the config names, or None without `schedule.start`."""
    if config.schedule is None or (start := config.schedule.start) is None:
        return None
    place = config.place("schedule", "start", "results")
    if config.has_output and start.results.resolve() == config.output.resolve():
        raise InputError(f"{place}: this is the output folder itself. Give the new plan another --output.")
    if (stored := read_schedules(start.results)) is None:
        raise InputError(f"{place}: {start.results} holds no schedules. Name the output folder of `riskpit schedule`.")
    by_label, label = {each.label: each for each in stored.schedules}, start.label or PitSpec.of(config.risk).label
    if label not in by_label:
        place = config.place("schedule", "start", "label")
        raise InputError(f"{place}: {start.results} has no schedule '{label}'. {suggest(label, by_label)}")
    earlier, place = by_label[label], config.place("schedule", "start")
    if config.schedule.unit == "bench_phase" and earlier.phases is None:
        raise InputError(f"{place}: the schedule {label} has no phases to go on with. Use unit: block, or another one.")
    if RULE not in earlier.details or not start.after:
        return earlier
    if config.schedule.stockpile is None:
        raise InputError(f"{place}: the schedule {label} has stock to carry on. Keep its schedule.stockpile.")
    if changed := _changes(config, stored.header, start.after):
        Monitor.latest().warn(
            f"{place}: the done periods are fed again under other {listing(changed)} than "
            "they had, so the opening stock may not be what lies on the piles. Change rates and prices for later "
            "periods only, with lists and price_factors. Or give limits.already_mined and each pile's `opening`."
        )
    return earlier


def _changes(config: Config, header: dict[str, Any], after: int) -> list[str]:
    """Of the settings that filled the piles in the done periods, those that differ from a stored `header`'s."""
    same_economics = digest(config.economics.model_dump(exclude_defaults=True)) == header["checksums"].get("economics")
    old, new = header["config"]["schedule"], config.model_dump(mode="json")["schedule"]
    changed = [] if same_economics else ["economics"]
    for name in ("processing_rate", "price_factors", "stockpile", "blend", "resources"):
        changed += [name] * (_first_periods(old.get(name), after) != _first_periods(new[name], after))
    return changed


def _first_periods(setting: Any, count: int) -> Any:
    """A setting's numbers in so many periods. It is None for no numbers, for a file, and for factors of 1."""
    if isinstance(setting, list) and all(isinstance(each, dict) for each in setting):
        setting = dict(enumerate(setting))
    if isinstance(setting, dict):
        return {name: own for name, value in setting.items() if (own := _first_periods(value, count))} or None
    if setting is None or isinstance(setting, str):
        return None
    numbers = by_period(tuple(setting) if isinstance(setting, list) else setting, count)
    return None if set(numbers) <= {1} else numbers
