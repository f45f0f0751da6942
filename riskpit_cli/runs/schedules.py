"""Solving several schedules at once, and scoring them on a sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.planning.phases import Phases
from riskpit_cli.runs.merging import best_on_its_measure
from riskpit_cli.runs.phases import phases_of, phases_to_schedule, with_phases
from riskpit_cli.runs.scoring import score
from riskpit_cli.runs.specs import final_pit_of
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.opening import OpeningState, opening_state
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.scheduling.requirements import BYTES_PER_NODE, check_blend, check_settings
from riskpit_cli.scheduling.schedule import MEAN_GRADES, RULE, Schedule
from riskpit_cli.scheduling.scoring import score_schedules
from riskpit_cli.scoring.cash import cash_figures
from riskpit_cli.scoring.evaluation import Evaluation, repeat_warnings, tonnage_warnings, too_few_warnings
from riskpit_cli.scoring.npvs import judge_schedules
from riskpit_cli.solvers.pit import PackedMask, Pit
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted, percent

_TIME_TO_STORE = 20.0
"""Seconds for each ten million blocks times scenarios, in which a stopped schedule is filled, checked and scored."""
_USUAL_PERIODS = 20
_LEAST_OF_THE_LIMIT = 0.2
"""The share of the time limit that a search gets, however long its shells and phases took."""


class _Request(NamedTuple):
    spec: PitSpec
    final_pit: PackedMask | None
    jobs: int
    phases: Ints | None
    spent: float
    starts: list[Schedule]
    opening: OpeningState | None


def solve_schedules(
    mine: Mine,
    specs: Sequence[PitSpec],
    pits: Sequence[Pit],
    workers: Workers,
    phases: Phases | None = None,
    spent: float = 0.0,
    known: Sequence[Schedule] = (),
    earlier: Schedule | None = None,
) -> Iterator[Schedule]:
    """The schedules as they are finished. One comes again if another then beats it on its own measure.

    `pits` are those that the `schedule` section may name. Bench-phases follow `phases`, or else those of the pits.
    `spent` is the part of each time limit that shells have taken. The searches start from the `known` schedules of this
    problem. `earlier` is the schedule of `schedule.start`. A stop ends the stream early.
    """
    monitor, settings, clock = workers.monitor, mine.config.schedule or ScheduleSettings(), Clock(workers.monitor)
    check_settings(mine, settings)
    mine.check_unused_scenarios()
    check_blend(mine, monitor)
    opening = opening_state(mine, settings, earlier)
    final_pit, jobs = final_pit_of(mine.config, pits), max(1, workers.jobs // len(specs))
    if settings.unit == "bench_phase":
        phases = phases or phases_of([earlier] if earlier else []) or phases_to_schedule(mine, pits, workers)
    phases = phases if settings.unit == "bench_phase" else None
    shared = final_pit.packed if final_pit else None, jobs, phases.numbers if phases else None, spent + clock.elapsed
    requests = [
        _Request(spec, *shared, [each for each in known if each.spec in (spec, NEUTRAL, MEAN_GRADES)], opening)
        for spec in specs
    ]
    per_node, finished = BYTES_PER_NODE * (settings.periods or _USUAL_PERIODS), dict[PitSpec, Schedule]()
    monitor.time_to_store = _TIME_TO_STORE * max(1, mine.model.block_count * len(mine.sample.scenarios) / 1e7)
    with monitor.stage(f"Solving {counted(len(specs), 'schedule')}", len(specs)) as advance:
        for _, schedule in workers.map(_solve, mine, requests, per_node):
            monitor.step(f"{schedule.label}: {schedule.status}, gap {schedule.gap:.2g}, {schedule.seconds:.2f} s")
            advance()
            schedule = with_phases(mine, schedule, phases) if phases else schedule
            rivals, finished[schedule.spec] = list(finished.values()), schedule
            for each, others in ((schedule, rivals), *((rival, [schedule]) for rival in rivals)):
                finished[each.spec] = best_on_its_measure(each, others, mine.sample.weights, settings.gap)
                if finished[each.spec] is not each:
                    finished[each.spec] = _with_true_objective(mine, settings, finished[each.spec])
                if each is schedule or finished[each.spec] is not each:
                    yield finished[each.spec]
    if not monitor.stopped:
        monitor.time_to_store = 0.0


def _with_true_objective(mine: Mine, settings: ScheduleSettings, schedule: Schedule) -> Schedule:
    """Add the objective at the true grades to a schedule that has taken a rival's blocks under ore control."""
    if mine.config.economics.ore_control == 1:
        return schedule
    plans = [schedule.periods], None, schedule.period_count, [schedule.details.get(RULE)]
    (flow,) = score_schedules(mine, settings, mine.sample, *plans, money_only=True)
    true = float(schedule.spec.risk_measure(flow.weights).value(flow.npv))
    return replace(schedule, details=schedule.details | {"objective_at_true_grades": true})


def _solve(mine: Mine, request: _Request, monitor: Monitor) -> Schedule:
    settings, limit = mine.config.schedule or ScheduleSettings(), mine.config.solver.time_limit
    clock = Clock(monitor, limit and max(limit - request.spent, _LEAST_OF_THE_LIMIT * limit))
    inside = request.final_pit.unpack() if request.final_pit else None
    more = request.jobs, request.phases, request.starts, request.opening
    schedule = plan_schedule(mine, settings, request.spec, clock, inside, *more)
    return replace(schedule, seconds=schedule.seconds + request.spent)


def evaluate_schedules(
    mine: Mine, schedules: Sequence[Schedule], pits: Sequence[Pit], sample: Sample, workers: Workers
) -> tuple[Evaluation, list[str]]:
    """The schedules' NPVs over `sample` with their verdicts, and warnings of where its scenarios are too few.

    `pits` are those that the `schedule` section may name.
    """
    monitor, settings = workers.monitor, mine.config.schedule or ScheduleSettings()
    for warning in tonnage_warnings(mine.model, sample.model):
        monitor.warn(warning)
    scored = list(schedules)
    neutral = next((at for at, schedule in enumerate(scored) if schedule.spec.is_neutral), None)
    if neutral is None and len(mine.sample.scenarios) == 1 and mine.model.normal is None:
        neutral = 0  # with one scenario, all measures agree
    if neutral is None:
        monitor.note("The verdicts need the schedule of the best expected NPV. `--alphas 0` would store it.")
        neutral = len(scored)
        scored += solve_schedules(mine, [NEUTRAL], pits, workers, phases_of(schedules), 0.0, schedules, schedules[0])
        monitor.raise_if_stopped()
    periods, count = [schedule.periods for schedule in scored], max(schedule.period_count for schedule in scored)
    rules = [schedule.details.get(RULE) for schedule in scored]
    with monitor.stage(f"Scoring {counted(len(schedules), 'schedule')}", 1):
        flows = fitted = score_schedules(mine, settings, sample, periods, monitor, count, rules)
        if sample is not mine.sample:
            fitted = score_schedules(mine, settings, mine.sample, periods, monitor, count, rules, money_only=True)
            repeats = list(repeat_warnings(*(score(mine, [], each, workers) for each in (mine.sample, sample))))
    unseen, cautions = False, list[str]()
    if sample is not mine.sample:
        for warning in repeats:
            monitor.warn(warning)
        if unseen := not repeats:
            pairs = zip(schedules, flows, strict=False)
            judged = ((f"the {each.spec.name} schedule", each.spec.joint, flow.npv) for each, flow in pairs)
            cautions = list(too_few_warnings(judged, sample.weights))
    for schedule, flow in zip(schedules, flows, strict=False):
        if over := int(flow.overfed.any(axis=1).sum()):
            monitor.warn(
                f"the {schedule.spec.name} schedule: in {counted(over, 'scenario')}, some period mines more ore "
                "than the processing_rate, and its NPV counts all of it. Ready-made ore cannot be dumped; give grades "
                "to allow that."
            )
        for name, share in flow.missed_blends().items() if mine.config.economics.ore_control < 1 else ():
            monitor.warn(
                f"the {schedule.spec.name} schedule: {name} holds for the grades that ore control estimates, but the "
                f"true feed misses it by over 1 % in {percent(share)} of the periods. Set it tighter, to leave room."
            )
    usual = next((at for at, schedule in enumerate(scored) if schedule.spec == MEAN_GRADES), None)
    plans = [(schedule.spec, schedule.blocks) for schedule in schedules]
    npvs, fitted_npvs = (np.array([flow.npv for flow in each]) for each in (flows, fitted))
    evaluation = judge_schedules(plans, (sample, npvs), (mine.sample, fitted_npvs), neutral, usual, unseen)
    for row, flow in zip(evaluation.statistics, flows, strict=False):
        row |= cash_figures(flow.statement, flow.weights, flow.series)
    return replace(evaluation, cashflows=dict(zip(evaluation.labels, flows, strict=False))), cautions
