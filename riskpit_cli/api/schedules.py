"""Finding production schedules in memory. Nothing here writes a file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from riskpit_cli.api.pits import ConfigOrPath, opened, pits_at_hand
from riskpit_cli.runs.specs import Alphas, schedule_specs
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule, Schedules
from riskpit_cli.solvers.pit import Pit, merged_warnings
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.errors import Interrupted
from riskpit_cli.support.monitor import Monitor

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine


def schedule(
    config: ConfigOrPath,
    *,
    pits: Sequence[Pit] = (),
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> Schedule:
    """The schedule that is best on the config's `risk` measure of the NPV, at the rates of its `schedule` section.

    `pits` are those that the section may name, such as its `final_pit`. By default they are the output folder's.
    For `unit: bench_phase` they give the shells, which are solved here if there are too few.
    """
    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        found = _solved(mine, schedule_specs(mine.config, mine.model, None, None, lambda _: ())[:1], pits, workers)
    if not found:
        raise Interrupted
    return found[0]


def schedules(
    config: ConfigOrPath,
    alphas: Alphas = None,
    measure: str | None = None,
    *,
    pits: Sequence[Pit] = (),
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> Schedules:
    """The schedule of each alpha, or of the config's `risk`, and then the usual schedule on mean grades."""
    from riskpit_cli.runs.sweep import auto_alphas

    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        specs = schedule_specs(
            mine.config, mine.model, alphas, measure, lambda kind: auto_alphas(mine, kind, workers.monitor)
        )
        return _solved(mine, specs, pits, workers)


def _solved(mine: "Mine", specs: Sequence[PitSpec], pits: Sequence[Pit], workers: Workers) -> Schedules:
    from riskpit_cli.runs.schedules import solve_schedules
    from riskpit_cli.store.opening import earlier_schedule

    stream = solve_schedules(mine, specs, pits_at_hand(mine, pits), workers, earlier=earlier_schedule(mine.config))
    found = {each.spec: each for each in stream}
    for warning in merged_warnings(solved := Schedules(found[spec] for spec in specs if spec in found)):
        workers.monitor.warn(warning)
    return solved
