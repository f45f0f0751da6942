"""A large problem under CVaR, searched on its worst scenarios alone.

CVaR is the least weighted mean of the NPVs, with each weight at most its probability over 1 - alpha. Leaving scenarios
out only forbids some weights, so a bound on the rest is a bound on all. The schedules are still valued on all, and
the search is repeated with more scenarios if one that was left out turns out to be in the tail.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.risk import CVaR
from riskpit_cli.scheduling.blocks.parts import Part
from riskpit_cli.scheduling.check import appraise
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Prices, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.steps import Search, Step, run_steps
from riskpit_cli.support.arrays import Mask
from riskpit_cli.support.clock import Clock

_MANY_PARCELS = 500_000
_TAILS, _SPARE = 1.6, 3
"""The worst scenarios that fill so many tails are kept, and so many more."""


class _Tail(Part):
    """Its bounds hold for the whole, and it is closed as soon as its own gap is."""

    def __init__(self, problem: ScheduleProblem, whole: Search, clock: Clock) -> None:
        super().__init__(problem, whole.incumbent, whole.incumbent.bound, clock)
        self._gap = whole.gap

    def is_near(self, bound: float) -> bool:
        return Incumbent.is_near(self, bound) or super().is_near(bound)

    def tighten(self, bound: float) -> None:
        super().tighten(bound)
        self.whole.tighten(bound)


def on_worst_scenarios(search: Search, clock: Clock, steps: Sequence[Step]) -> None:
    """Run the steps on the scenarios that matter, or on all if those are not known or not much fewer."""
    problem, incumbent, kept = search.problem, search.incumbent, np.zeros(len(search.problem.parcels), bool)
    while (worst := _worst(search)) is not None and (kept := kept | worst).mean() < 0.7:
        assert search.relaxation is not None
        part, (weights, mining, plants) = _in_scenarios(problem, kept), search.relaxation.prices
        start = replace(search.relaxation, prices=Prices(weights[kept], mining, plants[kept]))
        tail = Search(part, _Tail(part, search, clock), search.gap, search.threads, start, search.details)
        if incumbent.times is not None and (earnings := incumbent.earnings) is not None:
            tail.incumbent.times, tail.incumbent.objective = incumbent.times, incumbent.objective
            tail.incumbent.earnings = earnings._replace(npvs=earnings.npvs[kept], prices=earnings.prices[kept])
        run_steps(tail, steps, clock)
        assert tail.relaxation is not None
        found, weights, plants = tail.relaxation, weights.copy(), plants.copy()
        weights[kept], mining, plants[kept] = found.prices
        search.relaxation = Relaxation(
            found.groups, found.mined_by, Prices(weights, mining, plants), np.inf, found.earliest
        )
        if incumbent.closed or clock.is_out() or tail.incumbent.objective <= incumbent.objective + problem.tolerance:
            return
        if (worst := _worst(search)) is None or not (worst & ~kept).any():
            break
    run_steps(search, steps, clock)


def _worst(search: Search) -> Mask | None:
    """The scenarios that the relaxation weighs, and those in or near the tail of the best schedule so far."""
    problem, relaxation, measure = search.problem, search.relaxation, search.problem.measure
    if not isinstance(measure, CVaR) or sum(len(parcels.nodes) for parcels in problem.parcels) < _MANY_PARCELS:
        return None
    if relaxation is None:
        return None
    if (earnings := search.incumbent.earnings) is not None and np.ptp(earnings.npvs) > 0:
        npvs = earnings.npvs
    else:
        halfway = (relaxation.mined_by < 0.5).sum(axis=1, dtype=np.int16)[relaxation.groups]
        npvs = appraise(replace(problem, stockpiles=None) if problem.stockpiles else problem, halfway).npvs
    order, worst = np.argsort(npvs), relaxation.prices.weights > 0
    count = np.searchsorted(np.cumsum(measure.probabilities[order]), _TAILS * (1 - measure.alpha)) + 1 + _SPARE
    worst[order[:count]] = True
    return worst


def _in_scenarios(problem: ScheduleProblem, kept: Mask) -> ScheduleProblem:
    measure, recourse, piles = problem.measure, problem.recourse, problem.stockpiles
    assert isinstance(measure, CVaR)
    share = measure.probabilities[kept].sum()
    return replace(
        problem,
        parcels=[problem.parcels[scenario] for scenario in np.flatnonzero(kept).tolist()],
        measure=CVaR(measure.probabilities[kept] / share, max(1 - (1 - measure.alpha) / share, 0.0)),
        price_changes=recourse.price_changes[kept],
        earned_before=recourse.earned_before[kept],
        stockpiles=piles and piles._replace(opening=piles.opening[kept], margin_mined=piles.margin_mined[kept]),
    )
