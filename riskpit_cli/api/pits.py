"""Finding and scoring pits in memory. Nothing here writes a file.

The solvers are imported inside the functions, so that a command with nothing to do ends quickly.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpit_cli.config import Config, load_config
from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.drilling.options import ReplanOptions
from riskpit_cli.mine.samples import OutOfSample, chosen_sample
from riskpit_cli.runs.specs import planned_specs
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit, Pits, merged_warnings
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.errors import InputError, Interrupted
from riskpit_cli.support.flags import explaining_keywords
from riskpit_cli.support.machine import cpu_count
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine
    from riskpit_cli.scoring.evaluation import Evaluation

ConfigOrPath = Config | Path | str


def check(config: ConfigOrPath, *, monitor: Monitor | None = None) -> dict[str, Any]:
    """Validate a config and its model, and return the facts that show a unit mistake: tonnes, grades, cut-offs."""
    from riskpit_cli.mine.block_figures import block_figures
    from riskpit_cli.mine.description import describe
    from riskpit_cli.scheduling.opening import opening_state
    from riskpit_cli.scheduling.requirements import check_blend, check_rules
    from riskpit_cli.solvers.widths.formulation import check_width
    from riskpit_cli.store.opening import earlier_schedule
    from riskpit_cli.studies.assembly import check_study

    with opened(config, 1, monitor) as (mine, workers):
        check_width(mine)
        mine.check_unused_scenarios()
        check_rules(mine, settings := mine.config.schedule or ScheduleSettings())
        opening_state(mine, settings, earlier_schedule(mine.config))
        check_blend(mine, workers.monitor)
        check_study(mine, to_solve=False)
        figures = block_figures(mine.valuer, mine.sample, list(mine.config.economics.elements), workers.monitor)
        return describe(mine, figures, workers.monitor) | {"pit": PitSpec.of(mine.config.risk).label}


def solve(
    config: ConfigOrPath, *, jobs: int | None = None, monitor: Monitor | None = None, scheduler: str | None = None
) -> Pit:
    """The pit that the config's `risk` section asks for.

    `jobs` is the number of CPUs to use, and `scheduler` the address or the file of a Dask scheduler.
    """
    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        pits = _solved(mine, [PitSpec.of(mine.config.risk)], workers, nested=False)
    if not pits:
        raise Interrupted
    return pits[0]


def sweep(
    config: ConfigOrPath, *, jobs: int | None = None, monitor: Monitor | None = None, scheduler: str | None = None
) -> Pits:
    """The pits that the config's `sweep` section asks for: by alpha, then by revenue factor, then by probability."""
    from riskpit_cli.runs.sweep import auto_alphas

    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        specs = planned_specs(mine.config, lambda measure: auto_alphas(mine, measure, workers.monitor))
        return _solved(mine, specs, workers, mine.config.sweep.nested)


def tune(
    config: ConfigOrPath,
    *,
    folds: int = 5,
    sector_sizes: Sequence[float] | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> Pit:
    """The pit that cross-validation picks for the config's measure. `details["tuning"]` has a row a candidate."""
    from riskpit_cli.runs.tuning import choice

    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        pit = choice.tuned_pit(mine, choice.tune(mine, workers, folds, sector_sizes), workers)
    for warning in merged_warnings([pit]):
        workers.monitor.warn(warning)
    return pit


def evaluate(
    config: ConfigOrPath,
    pits: Iterable[Pit | Schedule] | Pit | Schedule,
    *,
    out_of_sample: OutOfSample = False,
    replan: int | None = None,
    truths: int | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> "Evaluation":
    """Score pits or schedules in sample, on the held-out scenarios (True), or on those of another model or file.

    Given both kinds, it returns the pits' evaluation, with that of the schedules as its `schedules`.
    With `replan`, the result's `replanning` says what the schedule gains if it is made again every so many periods, as
    each unseen scenario is mined. `truths` limits that to the first so many of them.
    """
    with explaining_keywords():
        asked = ReplanOptions.of(out_of_sample, replan, truths)
    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        given, schedules = checked_plans(mine, pits)
        if asked is None:
            return evaluated(mine, given, schedules, out_of_sample, workers)
        from riskpit_cli.drilling import replanning

        schedule = replanning.schedule_to_replan(mine, schedules)
        evaluation = evaluated(mine, given, schedules, out_of_sample, workers)
        found = replanning.replan(mine, schedule, pits_at_hand(mine, given), asked, workers, {})
        return replanning.ReplannedEvaluation.of(evaluation, found)


def evaluated(
    mine: "Mine", pits: Sequence[Pit], schedules: Sequence[Schedule], out_of_sample: OutOfSample, workers: Workers
) -> "Evaluation":
    from riskpit_cli.runs.scoring import evaluate_pits

    sample, of_schedules, cautions = chosen_sample(mine.config, mine.sample, out_of_sample), None, list[str]()
    if schedules:
        from riskpit_cli.runs.schedules import evaluate_schedules

        evaluation, cautions = evaluate_schedules(mine, schedules, pits_at_hand(mine, pits), sample, workers)
        of_schedules = evaluation
    if pits or not schedules:
        found = evaluate_pits(mine, pits, sample, workers)
        evaluation, cautions = replace(found.evaluation, schedules=of_schedules), [*found.cautions, *cautions]
    for caution in cautions:
        workers.monitor.warn(caution)
    return evaluation


def checked_plans(mine: "Mine", given: Iterable[Pit | Schedule] | Pit | Schedule) -> tuple[list[Pit], list[Schedule]]:
    """The pits and the schedules among what a caller gave, once they are known to fit the mine."""
    plans = [given] if isinstance(given, Pit | Schedule) else list(given)
    pits, schedules = (
        [plan for plan in plans if not isinstance(plan, Schedule)],
        [plan for plan in plans if isinstance(plan, Schedule)],
    )
    require_of_mine(mine, pits)
    for schedule in schedules:
        from riskpit_cli.scheduling.audit import schedule_fault

        if len(schedule.periods) != mine.model.block_count:
            raise InputError(
                f"{mine.model.path}: the schedule {schedule.label} is of another model. Solve it on this one."
            )
        if fault := schedule_fault(mine, mine.config.schedule or ScheduleSettings(), schedule.periods):
            raise InputError(
                f"{mine.config.place()}: the schedule {schedule.label} does not hold here: {fault}. Solve it anew."
            )
    return pits, schedules


def pits_at_hand(mine: "Mine", given: Sequence[Pit]) -> Sequence[Pit]:
    """The pits that a `schedule` section may name: those given, or else the output folder's if of this mine."""
    from riskpit_cli.runs.fingerprint import differences, input_checksums
    from riskpit_cli.store.folder import read_results

    if given or not mine.config.has_output or not (mine.config.schedule and mine.config.schedule.follows_pits):
        require_of_mine(mine, given)
        return given
    stored = read_results(mine.config.output)
    fits = stored and not differences(input_checksums(mine.config, mine.model), stored.header["checksums"])
    return stored.pits if stored and fits else ()


def require_of_mine(mine: "Mine", pits: Sequence[Pit]) -> None:
    """Refuse pits that were solved on another model, or under other slopes, limits or widths."""
    network = mine.network
    for pit in pits:
        if pit.packed.size != mine.model.block_count:
            raise InputError(f"{mine.model.path}: the pit {pit.label} is of another model. Solve it on this one.")
        undermines = (network.block_mask(network.closed(pit.mask)) != pit.mask).any()
        if undermines or (network.node_mask(pit.mask) & (network.state < 0)).any():
            raise InputError(
                f"{mine.config.place()}: the pit {pit.label} breaks these slopes or limits. Solve it anew."
            )
        if narrow := int(network.narrow(pit.mask).sum()):
            raise InputError(
                f"{mine.config.place('widths', 'pit')}: the pit {pit.label} has {counted(narrow, 'block')} in places "
                f"narrower than widths.pit, {mine.config.widths.pit:g} m. Solve it anew, or remove widths.pit."
            )


def as_config(config: ConfigOrPath) -> Config:
    return config if isinstance(config, Config) else load_config(config)


@contextmanager
def working(jobs: int | None = None, monitor: Monitor | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """The threads, or the connection to a cluster, for one call."""
    monitor, cluster = monitor or Monitor(), None
    with ExitStack() as stack:
        if scheduler is not None:
            from riskpit_cli.runs.cluster.driver import Cluster

            cluster = Cluster(scheduler, monitor)
            stack.callback(cluster.close)
        yield Workers(monitor, jobs or cpu_count(), cluster)


@contextmanager
def opened(
    config: ConfigOrPath, jobs: int | None, monitor: Monitor | None, scheduler: str | None = None
) -> Iterator[tuple["Mine", Workers]]:
    from riskpit_cli.mine.mine import open_mine

    with working(jobs, monitor, scheduler) as workers:
        yield open_mine(as_config(config), workers.monitor), workers


def _solved(mine: "Mine", specs: Sequence[PitSpec], workers: Workers, nested: bool) -> Pits:
    from riskpit_cli.runs.sweep import solve_pits

    found = {pit.spec: pit for pit in solve_pits(mine, specs, workers, nested)}
    pits = Pits(found[spec] for spec in specs if spec in found)
    for warning in merged_warnings(pits):
        workers.monitor.warn(warning)
    return pits
