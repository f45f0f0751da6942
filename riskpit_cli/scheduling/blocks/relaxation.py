"""The linear relaxation of the schedule, by the decomposition of Bienstock and Zuckerberg (2010).

Prices on the limits leave a maximum closure, whose value is a bound (`pricing`). Its schedule splits the cells of a
small linear program (`cells`, `master`), whose duals are the next prices. Muñoz, Espinoza, Goycoolea, Moreno, Queyranne
and Rivera Letelier (2018) study the method for mine schedules.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from riskpit_cli.closure import IN
from riskpit_cli.risk import Expected
from riskpit_cli.scheduling.blocks.cells import Groups
from riskpit_cli.scheduling.blocks.earliest import earliest_times
from riskpit_cli.scheduling.blocks.master import Master, MasterSolution, Penalties
from riskpit_cli.scheduling.blocks.pricing import Priced, Pricer
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Infeasible, Prices, Relaxation, ScheduleProblem, Window
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import SolverError, listing
from riskpit_cli.support.words import counted

_LARGE = 2_000_000
_MAX_CLOSURES = 300
_PATIENCE = 8
"""The search ends after this many closures in which neither side of the gap has moved."""
_TRUST = 0.7
"""The first masters have few cells and wild prices, so these are moved this far back towards those of a start."""
_RAISES = 4
_RAISE = 30


class Solvable(Protocol):
    """A master over one partition."""

    def solve(self, bound: float, least_error: float, clock: Clock) -> MasterSolution | None: ...


MakeMaster = Callable[[ScheduleProblem, Groups, Penalties, MasterSolution | None], Solvable]


@dataclass(frozen=True, eq=False)
class PricedStart(Relaxation):
    """A start whose closure is known, so that it need not be found again."""

    times: Ints


def is_large(problem: ScheduleProblem) -> bool:
    """Whether the closures of all periods take seconds."""
    return problem.graph.size * problem.period_count > _LARGE


def relax(
    problem: ScheduleProblem,
    clock: Clock,
    tolerance: float = 1e-6,
    incumbent: Incumbent | None = None,
    start: Relaxation | None = None,
    window: Window | None = None,
    make_master: MakeMaster = Master,
    threads: int = 1,
) -> Relaxation:
    """Solve to the relative `tolerance`, or as far as the clock allows. Raises Infeasible if that is proven.

    `incumbent` is told of each better bound. `start` has the prices and shares of a like problem on the same graph.
    With a `window`, the bound is that of the schedules within it.
    """
    known = Priced(start.times, start.bound) if isinstance(start, PricedStart) and window is None else None
    periods, window = problem.period_count, window or Window.of(problem, earliest_for(problem, start))
    pricer, groups, earliest = Pricer(problem, *window, threads), Groups.of(window, periods), window.earliest
    prices, penalties, raises, idle = Prices.zero(problem), _usual_penalties(problem), 0, 0
    best: MasterSolution | None = None
    found = Relaxation(groups.of_node, 1.0 * (groups.latest[:, None] <= np.arange(periods)), prices, np.inf, earliest)
    if start is not None:
        prices, groups = start.prices, groups.around(start.groups, start.mined_by)
        best = MasterSolution(start.mined_by, -np.inf, False, prices) if problem.recourse.span > 1 else None
        found = Relaxation(start.groups, start.mined_by, prices, np.inf, earliest)
    trust = 0.0 if start is None or not is_large(problem) else _TRUST
    for _ in range(_MAX_CLOSURES):
        left = np.inf if best is None else found.bound - best.value
        slack = max(0.03 * left, tolerance / 4 * abs(found.bound)) if is_large(problem) else 0.0
        priced, known, idle = known or pricer.price(problem, prices, clock.is_out, slack), None, idle + 1
        error = tolerance * abs(min(priced.bound, found.bound)) + problem.tolerance
        if priced.bound < found.bound:
            idle = 0 if priced.bound < found.bound - error / 10 else idle
            found = replace(found, prices=prices, bound=priced.bound)
            if incumbent is not None:
                incumbent.tighten(found.bound)
        if clock.is_out() or (incumbent is not None and incumbent.closed):
            break
        if best is not None and (found.bound - best.value <= error or idle > _PATIENCE):
            if not best.passes_limits or raises == _RAISES:
                break
            _refuse_if_infeasible(problem, pricer, prices, clock)
            penalties, raises, idle = Penalties(*(_RAISE * penalty for penalty in penalties)), raises + 1, 0
            best = best._replace(value=-np.inf)
        groups = groups.split(priced.times)
        try:
            better = make_master(problem, groups, penalties, best).solve(found.bound, error / 3, clock)
        except SolverError:
            if not raises:
                raise
            break  # the raised penalties are beyond HiGHS, and the bound so far holds
        if better is None:
            break
        if best is None or better.value > best.value:
            found = replace(found, groups=groups.of_node, mined_by=better.mined_by)
        prices = Prices(*(new + trust * (old - new) for old, new in zip(found.prices, better.prices, strict=True)))
        trust = trust**2 if trust > 0.3 else 0.0
        if best is None or better.value > best.value + error / 10:
            groups, idle = groups.merged(better.mined_by), 0
        best = better._replace(value=better.value if best is None else max(better.value, best.value))
        if found.bound - best.value <= error and not best.passes_limits:
            break
    return found


def earliest_for(problem: ScheduleProblem, start: Relaxation | None) -> Ints:
    """The nodes' earliest times, from the start if it has them. Those with must_mine are checked afresh."""
    reusable = start is not None and start.earliest.any() and not (problem.state == IN).any()
    return start.earliest if start is not None and reusable else earliest_times(problem)


def _usual_penalties(problem: ScheduleProblem) -> Penalties:
    money = float(problem.mean_revenue.sum() + np.abs(problem.base).sum()) or 1.0
    use = np.abs(problem.use).sum(axis=0)
    return Penalties(1e3 * money / np.where(use > 0, use, 1.0), problem.recourse.usual_penalty)


def _refuse_if_infeasible(problem: ScheduleProblem, pricer: Pricer, prices: Prices, clock: Clock) -> None:
    """Without money every feasible schedule is worth 0, so a bound below 0 proves that there is none (Farkas)."""
    parcels = [parcels._replace(gain=np.zeros_like(parcels.gain)) for parcels in problem.parcels]
    piles = problem.stockpiles and problem.stockpiles._replace(opening=0 * problem.stockpiles.opening)
    penniless = replace(problem, base=0 * problem.base, parcels=parcels, measure=Expected(prices.weights), life=None)
    penniless = replace(penniless, price_changes=None, earned_before=0.0, stockpiles=piles)
    if (
        pricer.price(penniless, prices, clock.is_out).bound
        >= -1e-8 * np.abs(problem.use @ prices.mining.T).max(initial=0) - problem.tolerance
    ):
        return
    causes = []
    for limits, own in ((problem.mining, prices.mining[None]), (problem.recourse.limits, prices.plants)):
        for limit, name in enumerate(limits.names):
            for word, binding in (("upper", own[:, :, limit] > 0), ("lower", own[:, :, limit] < 0)):
                if len(periods := np.flatnonzero(binding.any(axis=0)) + 1):
                    causes.append(
                        f"the {word} limit of {name} in period{'s' * (len(periods) > 1)} {listing(periods.tolist())}"
                    )
    what = "mines all of must_mine and keeps to" if (problem.state == IN).any() else "keeps to"
    raise Infeasible(
        f"no schedule of {counted(problem.period_count, 'period')} {what} {listing(causes, 4)}, even if blocks "
        "could be mined in parts. Loosen those limits, or change the number of periods."
    )
