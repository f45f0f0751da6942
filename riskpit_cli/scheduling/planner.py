"""One schedule of a mine, from start to end: build the problem, solve it, audit, score and describe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskpit_cli.closure import OUT
from riskpit_cli.config.schedule import Lead, ScheduleSettings
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.network import Network
from riskpit_cli.scheduling.advice import doubts, remarks
from riskpit_cli.scheduling.audit import schedule_fault
from riskpit_cli.scheduling.bench_phases.benches import phase_order
from riskpit_cli.scheduling.build import block_periods, free_problem, node_times, with_rules
from riskpit_cli.scheduling.opening import OpeningState, remaining_problem
from riskpit_cli.scheduling.problem import Infeasible, ScheduleProblem, Solution
from riskpit_cli.scheduling.processing import StockpilePolicy
from riskpit_cli.scheduling.schedule import MEAN_GRADES, RULE, Schedule
from riskpit_cli.scheduling.scoring import Record, fitted_policy, score_schedules
from riskpit_cli.scheduling.solve import solve_with_price
from riskpit_cli.scheduling.steps import Start
from riskpit_cli.scheduling.tables import phase_rows
from riskpit_cli.solvers.deterministic import within
from riskpit_cli.solvers.pit import Status
from riskpit_cli.solvers.problem import relative_gap
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import InputError, SolverError

_TIME_TO_FINISH = 4, 9
"""For the audit and the scoring, without piles and with them, in multiples of the time to read the scenarios."""


def plan_schedule(
    mine: Mine,
    settings: ScheduleSettings,
    goal: PitSpec,
    clock: Clock,
    final_pit: Mask | None = None,
    threads: int = 1,
    phases: Ints | None = None,
    starts: Sequence[Schedule] = (),
    opening: OpeningState | None = None,
) -> Schedule:
    """The best schedule found for the goal. The clock covers all the work, and leaves the best one so far.

    `final_pit` marks the blocks to stay inside, and `phases` gives each block's for `unit: bench_phase`. `starts` are
    schedules of this problem to start from. `opening` has the periods that are done.
    """
    network, began = mine.network, clock.elapsed
    known = [(each.periods, each.details.get(RULE)) for each in starts]
    known = [(opening.periods, None), *known] if opening else known
    opening = opening if opening and opening.after else None
    free = free_problem(mine, settings, goal, clock.monitor, final_pit)
    problem, count, done = with_rules(mine, settings, free), free.period_count, opening.after if opening else 0
    finishing = _TIME_TO_FINISH[free.stockpiles is not None] * (clock.elapsed - began)
    if opening is not None:
        times = node_times(network, opening.periods, count)
        free, problem = (remaining_problem(mine, each, opening, times) for each in (free, problem))
    first = [_start(network, problem, done, *each) for each in known]
    if phases is not None:
        reach = network.closed(phases > 0 if opening is None else (phases > 0) | (opening.done > 0))
        order = phase_order(mine, problem, phases, settings.lead or Lead())
        problem = replace(problem, state=within(problem.state, reach & (problem.state != OUT)), phases=order)
    searching = clock.share(max(1 - finishing / max(clock.remaining, 1e-9), 0.5))
    try:
        solution = solve_with_price(problem, free, settings.gap, searching, threads, first)
    except Infeasible as error:
        raise InputError(f"{mine.config.place('schedule')}: {error}") from None
    periods = block_periods(network, solution.times, problem.period_count)
    if opening is not None:
        periods = np.where(opening.done > 0, opening.done, np.where(periods > 0, periods + done, 0)).astype(np.int16)
    if fault := schedule_fault(mine, settings, periods, phases):
        raise SolverError(f"the schedule fails its audit: {fault}")
    # A monitor that has been told to stop would end the scoring, and lose the schedule.
    rule = _policy_record(mine, settings, goal, problem, solution, periods, opening)
    (score,) = score_schedules(mine, settings, mine.sample, [periods], None, count, [rule], phases)
    scored = solution.objective if goal == MEAN_GRADES else float(problem.measure.value(score.estimated_npv))
    if not abs(scored - solution.objective) <= problem.tolerance:
        raise SolverError(f"the schedule's objective is {solution.objective}, but its blocks give {scored}")
    gap = relative_gap(solution.objective, solution.bound)
    status: Status = "optimal" if gap <= settings.gap else "interrupted" if clock.monitor.stopped else "feasible"
    broken = _slope_violations(network, periods)
    details: dict[str, Any] = solution.details | network.details(periods > 0, broken)
    details |= {RULE: score.rule} if score.rule else {}
    if mine.config.economics.ore_control < 1 and goal != MEAN_GRADES:
        details["objective_at_true_grades"] = float(problem.measure.value(score.npv))
    warnings, out_of_time = [*network.advice(broken)], solution.out_of_time
    warnings += doubts(problem, solution, out_of_time) if status == "feasible" else ()
    if status == "optimal" or (status == "feasible" and not out_of_time):
        warnings += remarks(problem, solution, settings, done)
    figures = (solution.objective + 0.0, solution.bound + 0.0, gap, status, clock.elapsed)
    by_phase = () if phases is None else phase_rows(mine, periods, phases, score)
    return Schedule(
        goal, periods, count, *figures, score.rows(), details, tuple(warnings), None, by_phase, score.estimated_npv
    )


def _start(network: Network, problem: ScheduleProblem, done: int, periods: Ints, rule: Record | None) -> Start:
    """A known schedule and its stored policy, in the periods that follow the `done` ones."""
    count = done + problem.period_count
    policy = problem.stockpiles and StockpilePolicy.from_record(rule, problem.stockpiles)
    times = np.maximum(node_times(network, periods, count) - done, 0).astype(np.int16)
    return Start(times, policy.during(np.s_[done:]) if policy and len(policy.worth) == count else None)


def _policy_record(
    mine: Mine,
    settings: ScheduleSettings,
    goal: PitSpec,
    problem: ScheduleProblem,
    solution: Solution,
    periods: Ints,
    opening: OpeningState | None,
) -> Record | None:
    """The stockpile policy as JSON, or None without piles.

    The schedule on mean grades gets one that is fitted to the scenarios, as its plants are filled in each of them.
    """
    if (piles := problem.stockpiles) is None or (policy := solution.earnings.policy) is None:
        return None
    if goal == MEAN_GRADES:
        count = problem.period_count + (opening.after if opening else 0)
        return fitted_policy(mine, settings, periods, count, opening).record(piles)
    return (policy.after(opening.policy(mine, piles)) if opening else policy).record(piles)


def _slope_violations(network: Network, periods: Ints) -> Ints:
    """The blocks that break their slope at the end of some period."""
    ends = np.unique(periods[periods > 0])
    return np.unique(
        np.concatenate([np.empty(0, int), *(network.violations((periods > 0) & (periods <= end)) for end in ends)])
    )
