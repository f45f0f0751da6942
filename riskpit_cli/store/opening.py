"""The stored schedule that `schedule.start` goes on from."""

from riskpit_cli.config import Config
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.folder import read_schedules
from riskpit_cli.support.errors import InputError, suggest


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
    return by_label[label]
