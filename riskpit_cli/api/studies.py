"""A study of schedules in memory. Nothing here writes a file."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from riskpit_cli.api.pits import ConfigOrPath, checked_plans, opened, pits_at_hand
from riskpit_cli.config import Config
from riskpit_cli.config.variants import case_configs
from riskpit_cli.mine.samples import OutOfSample, chosen_sample
from riskpit_cli.runs.specs import lacking_final_pit, schedule_specs
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.studies.results import Study
from riskpit_cli.support.monitor import Monitor

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine
    from riskpit_cli.mine.samples import Sample
    from riskpit_cli.studies.cases import Case


def study(
    config: ConfigOrPath,
    plans: Iterable[Pit | Schedule] | Pit | Schedule = (),
    *,
    out_of_sample: OutOfSample | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> Study:
    """The cash flows, sensitivities, cases and reserves of the config's `study` section.

    `plans` are the schedules to study, and any pits that the `schedule` section names. Without a schedule, that of the
    config's `risk` is solved. Scores are on the held-out scenarios if there are any, unless `out_of_sample` says
    otherwise, as in `evaluate`.
    """
    from riskpit_cli.studies.assembly import check_study

    with opened(config, jobs, monitor, scheduler) as (mine, workers):
        check_study(mine)
        sample, (pits, schedules) = chosen_sample(mine.config, mine.sample, out_of_sample), checked_plans(mine, plans)
        pits = list(pits_at_hand(mine, pits))
        if not schedules:
            schedules, pits = _solved(mine, pits, workers)
        return studied(mine, schedules, pits, sample, workers, _cases(mine, pits, sample, workers))


def studied(
    mine: "Mine",
    schedules: Sequence[Schedule],
    pits: Sequence[Pit],
    sample: "Sample",
    workers: Workers,
    cases: "Sequence[Case] | None" = None,
    only: Schedule | None = None,
) -> Study:
    """`cases` are by default those in the output folder. With `only`, the other schedules serve just its verdicts."""
    from riskpit_cli.planning.shells import Shells, choose_shells
    from riskpit_cli.runs.phases import phases_to_show
    from riskpit_cli.runs.schedules import evaluate_schedules
    from riskpit_cli.studies.assembly import make_study

    evaluation, cautions = evaluate_schedules(mine, schedules, pits, sample, workers)
    for caution in cautions:
        workers.monitor.warn(caution)
    shells = choose_shells(mine.config, pits) if pits else Shells({}, None)
    phases = phases_to_show(mine, shells, bool(shells.nests), schedules, workers.monitor)
    return make_study(mine, [only] if only else schedules, evaluation, sample, phases, workers, cases)


def _solved(mine: "Mine", pits: Sequence[Pit], workers: Workers) -> tuple[list[Schedule], list[Pit]]:
    """The schedule of the config's `risk`, and the pits: those given, and its final pit if that is not among them."""
    from riskpit_cli.runs.schedules import solve_schedules
    from riskpit_cli.runs.sweep import solve_pits
    from riskpit_cli.store.opening import earlier_schedule

    config = mine.config
    pits = [*pits, *solve_pits(mine, lacking_final_pit(config, pits), workers)]
    specs = schedule_specs(config, mine.model, None, None, lambda _: ())[:1]
    schedules = list(solve_schedules(mine, specs, pits, workers, earlier=earlier_schedule(config)))
    workers.monitor.raise_if_stopped()
    return schedules, pits


def _cases(mine: "Mine", pits: Sequence[Pit], sample: "Sample", workers: Workers) -> "list[Case]":
    from riskpit_cli.mine.mine import open_mine
    from riskpit_cli.runs.cases import side_by_side
    from riskpit_cli.runs.cash_flows import scores_of
    from riskpit_cli.runs.fingerprint import input_checksums
    from riskpit_cli.scheduling.scoring import ScheduleScore
    from riskpit_cli.studies.cases import Case

    def solve(config: Config, shared: Workers) -> tuple[Schedule, ScheduleScore]:
        case = open_mine(config, shared.monitor, mine.model)
        same_pits = input_checksums(config, mine.model) == input_checksums(mine.config, mine.model)
        (schedule,), _ = _solved(case, pits if same_pits else (), shared)
        return schedule, scores_of(case, [schedule], sample, shared.monitor)[0]

    return [Case(name, *found) for name, found in side_by_side(mine, case_configs(mine.config), solve, workers).items()]
