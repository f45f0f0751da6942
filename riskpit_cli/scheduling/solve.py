"""A scheduling problem from start to end: the steps that it takes, and the check of what they find."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.scheduling.bench_phases.search import search_bench_phases
from riskpit_cli.scheduling.blocks.rounding import without_idle_nodes
from riskpit_cli.scheduling.blocks.search import steps_for_blocks, steps_for_price
from riskpit_cli.scheduling.check import appraise, mining_fault
from riskpit_cli.scheduling.incumbent import Incumbent, Silent
from riskpit_cli.scheduling.problem import Infeasible, ScheduleProblem, Solution
from riskpit_cli.scheduling.processing import StockpilePolicy
from riskpit_cli.scheduling.programs.exact import is_small, solve_exactly
from riskpit_cli.scheduling.steps import Search, Start, Step, run_steps
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import SolverError

_TIME_UNDER_THE_RULES = 0.8
"""The share that a schedule with rules of practice gets. What it leaves is for the bound without them."""
_NEARLY_OUT = 0.15
"""A search that leaves less than this share of its time would have gone on with more."""
_TINY = 0.15
"""A problem of this share of the exact program's reach goes to it first, where the other steps are slow to start."""


def solve_schedule(
    problem: ScheduleProblem, gap: float, clock: Clock, threads: int = 1, starts: Sequence[Start] = ()
) -> Solution:
    """The best schedule found, which is no worse than any of the `starts`. Raises Infeasible.

    The search ends at the relative gap, when it stalls, or when the clock is out.
    """
    search = _started(problem, Incumbent(problem, gap, clock.monitor, clock), gap, threads, starts)
    run_steps(search, steps_for(search), clock)
    return _certified(search, clock)


def solve_with_price(
    problem: ScheduleProblem, free: ScheduleProblem, gap: float, clock: Clock, threads: int, starts: Sequence[Start]
) -> Solution:
    """Like `solve_schedule`. Under rules of practice, the details say what they cost against the `free` problem."""
    bound_knows_them = problem.phases is not None or problem.sinking_predecessor is not None
    if not (bound_knows_them or problem.width is not None or (problem.life and problem.life.minimum_tonnes.any())):
        return solve_schedule(problem, gap, clock, threads, starts)
    solution = solve_schedule(
        problem, gap, clock.share(_TIME_UNDER_THE_RULES if bound_knows_them else 1), threads, starts
    )
    bound_knows_them |= "relaxation" not in solution.details
    search = Search(free, Silent(free, gap, clock.monitor, clock), gap, threads)
    search.incumbent.times, search.incumbent.earnings = solution.times, solution.earnings
    search.incumbent.objective = solution.objective
    if bound_knows_them:
        run_steps(search, steps_for_price(free), clock)
    most = max(
        search.incumbent.bound if bound_knows_them else solution.details["relaxation"], search.incumbent.objective
    )
    price = {
        "block_bound": most,
        "block_objective": search.incumbent.objective,
        "practical_cost": most - solution.objective,
        "share_of_block_bound": solution.objective / most if most > 0 else None,
    }
    return replace(solution, bound=min(solution.bound, most), details=solution.details | price)


def steps_for(search: Search) -> list[Step]:
    """The steps of the search, with their shares of the time."""
    problem = search.problem
    steps = [] if problem.stockpiles is None else [Step(_solve_without_stockpiles, 0.25)]
    has_life = problem.life is not None and problem.life.matters
    if (steps or has_life or problem.phases is not None) and is_small(search, _TINY):
        steps.append(Step(solve_exactly, 0.5))
    steps += steps_for_blocks(problem) if problem.phases is None else [Step(search_bench_phases, always=True)]
    return [*steps, Step(solve_exactly)]


def _started(
    problem: ScheduleProblem, incumbent: Incumbent, gap: float, threads: int, starts: Sequence[Start]
) -> Search:
    idle = problem.stockpiles and StockpilePolicy.never_stocking(problem.stockpiles, problem.period_count)
    for start in (Start(np.full(problem.graph.size, problem.period_count, np.int16), idle), *starts):
        incumbent.offer(*start)
    return Search(problem, incumbent, gap, threads)


def _solve_without_stockpiles(search: Search, clock: Clock) -> None:
    """Offer the best schedule without the piles. They may be worth less than the gap, and must never lower the NPV."""
    problem, known = replace(search.problem, stockpiles=None), search.incumbent.times
    incumbent = Silent(problem, search.gap, clock.monitor)
    plain = _started(problem, incumbent, search.gap, search.threads, [] if known is None else [Start(known)])
    try:
        run_steps(plain, steps_for(plain), clock)
    except Infeasible:
        return
    if incumbent.times is not None:
        began = clock.elapsed
        search.incumbent.offer(incumbent.times)
        search.seconds_to_fit = clock.elapsed - began


def _certified(search: Search, clock: Clock) -> Solution:
    """The best schedule, checked and valued once more."""
    problem, incumbent = search.problem, search.incumbent
    if incumbent.times is None or incumbent.earnings is None:
        clock.monitor.raise_if_stopped()
        fix = "Raise solver.time_limit" if clock.is_out() else "Add a period"
        raise Infeasible(
            f"no schedule that keeps to the limits was found, though there may be one. {fix}, or loosen the limits."
        )
    times, earnings = without_idle_nodes(problem, incumbent.times), incumbent.earnings
    if fault := mining_fault(problem, times):
        raise SolverError(f"the schedule fails its check: {fault}")
    if problem.base[times != incumbent.times].any():
        earnings = appraise(problem, times, earnings.policy)
    value, bound = float(problem.measure.value(earnings.npvs)), incumbent.bound
    out_of_time = clock.time_limit is not None and clock.remaining < _NEARLY_OUT * clock.time_limit
    if not value >= incumbent.objective - problem.tolerance:
        raise SolverError(f"the schedule's objective is {value} when checked, and not {incumbent.objective}")
    if not value <= bound + problem.tolerance and problem.phases is None:
        raise SolverError(f"the schedule's objective, {value}, is above its bound, {bound}")
    return Solution(
        times, value, value if bound <= value + problem.tolerance else bound, earnings, out_of_time, search.details
    )
