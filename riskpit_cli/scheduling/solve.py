"""A scheduling problem from start to end: the steps that it takes, and the check of what they find."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.scheduling.bench_phases.search import search_bench_phases
from riskpit_cli.scheduling.blocks.lives import search_lives
from riskpit_cli.scheduling.blocks.rounding import without_idle_nodes
from riskpit_cli.scheduling.blocks.search import FIND_SCHEDULE, QUICK_BOUND, relax_by_scenario, round_relaxation
from riskpit_cli.scheduling.check import appraise, mining_fault
from riskpit_cli.scheduling.incumbent import Incumbent, Silent
from riskpit_cli.scheduling.problem import Infeasible, ScheduleProblem, Solution
from riskpit_cli.scheduling.programs.exact import solve_exactly
from riskpit_cli.scheduling.steps import Search, Step, run_steps
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import SolverError

_TIME_UNDER_THE_RULES = 0.7
"""The share that a schedule with rules of practice gets. What it leaves is for the bound without them."""
_NEARLY_OUT = 0.15
"""A search that leaves less than this share of its time would have gone on with more."""


def solve_schedule(
    problem: ScheduleProblem, gap: float, clock: Clock, threads: int = 1, starts: Sequence[Ints] = ()
) -> Solution:
    """The best schedule found, which is no worse than any of the `starts`. Raises Infeasible.

    The search ends at the relative gap, when it stalls, or when the clock is out.
    """
    search = _started(problem, Incumbent(problem, gap, clock.monitor), gap, threads, starts)
    run_steps(search, steps_for(problem), clock)
    return _certified(search, clock)


def solve_with_price(
    problem: ScheduleProblem, free: ScheduleProblem, gap: float, clock: Clock, threads: int, starts: Sequence[Ints]
) -> Solution:
    """Like `solve_schedule`. Under rules of practice, the details say what they cost against the `free` problem."""
    bound_knows_them = problem.phases is not None or problem.sinking_predecessor is not None
    if not (bound_knows_them or problem.width is not None or (problem.life and problem.life.minimum_tonnes.any())):
        return solve_schedule(problem, gap, clock, threads, starts)
    solution = solve_schedule(
        problem, gap, clock.share(_TIME_UNDER_THE_RULES if bound_knows_them else 1), threads, starts
    )
    search = Search(free, Silent(free, gap, clock.monitor), gap, threads)
    search.incumbent.times, search.incumbent.earnings = solution.times, solution.earnings
    search.incumbent.objective = solution.objective
    if bound_knows_them:
        exact = [] if free.life is not None and free.life.matters else [Step(relax_by_scenario)]
        run_steps(search, [*QUICK_BOUND, Step(round_relaxation), *exact], clock)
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


def steps_for(problem: ScheduleProblem) -> list[Step]:
    """The steps of the search, with their shares of the time."""
    steps = [] if problem.stockpiles is None else [Step(_solve_without_stockpiles, 0.35)]
    if problem.phases is not None:
        steps.append(Step(search_bench_phases, always=True))
    elif problem.life is not None and problem.life.matters:
        steps += [*(step._replace(share=step.share / 2) for step in QUICK_BOUND), Step(search_lives, always=True)]
    else:
        steps += [*QUICK_BOUND, *FIND_SCHEDULE]
    return [*steps, Step(solve_exactly)]


def _started(
    problem: ScheduleProblem, incumbent: Incumbent, gap: float, threads: int, starts: Sequence[Ints]
) -> Search:
    for times in (np.full(problem.graph.size, problem.period_count, np.int16), *starts):
        incumbent.offer(times)
    return Search(problem, incumbent, gap, threads)


def _solve_without_stockpiles(search: Search, clock: Clock) -> None:
    """Offer the best schedule without the piles. They may be worth less than the gap, and must never lower the NPV."""
    problem, known = replace(search.problem, stockpiles=None), search.incumbent.times
    incumbent = Silent(problem, search.gap, clock.monitor)
    plain = _started(problem, incumbent, search.gap, search.threads, [] if known is None else [known])
    try:
        run_steps(plain, steps_for(problem), clock)
    except Infeasible:
        return
    if incumbent.times is not None:
        search.incumbent.offer(incumbent.times)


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
