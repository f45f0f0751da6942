"""Branch and bound on when a body of ore is mined (Land and Doig 1960).

The relaxation may mine a third of every block of a deep cone, and so reach rich ore early. Under a risk measure it may
also mine half of a doubtful body late or never, to lessen the spread. No schedule can do either. As for pits, one
branch must mine a node in the middle of such a body by some period, and the other must not. Each has a relaxation of
its own, and the higher of their bounds holds for the whole problem. Their roundings are new starts for the annealing.
"""

from collections.abc import Callable

import numpy as np

from riskpit_cli.closure import dependents, needed
from riskpit_cli.scheduling.blocks.parts import Part
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Infeasible, Relaxation, ScheduleProblem, Window
from riskpit_cli.solvers.decomposition.branching import balanced_node
from riskpit_cli.support.arrays import Mask
from riskpit_cli.support.clock import Clock

Improve = Callable[[ScheduleProblem, Relaxation, Incumbent], None]
_PATIENCE = 3
"""The branching ends after this many branchings that together leave most of the gap, unless that is wide."""
_WIDE = 0.015
"""Such a gap comes from a deep body that is mined by a small share, and annealing alone cannot find the way into it."""
_MOST_OF_IT = 0.9
_MOST_BRANCHINGS = 20
"""Without a time limit."""
_WORTH_A_BRANCH = 0.1
"""The share of the gap that a body's stake must come to."""
_OF_INCOME = 0.5
"""A body's stake is the standard deviation of its income, and this share of its mean."""


class _Branch(Part):
    """The schedules within a window."""

    def __init__(
        self, problem: ScheduleProblem, window: Window, relaxation: Relaxation, whole: Incumbent, clock: Clock
    ) -> None:
        super().__init__(problem, whole, relaxation.bound, clock)
        self.window, self.relaxation = window, relaxation


def branch(
    problem: ScheduleProblem, relaxation: Relaxation, incumbent: Incumbent, gap: float, search: Improve, clock: Clock
) -> Relaxation:
    """Offer the incumbent schedules and bounds. Returns the relaxation of the branch that has the best schedule."""
    root = _Branch(problem, Window.of(problem, relaxation.earliest), relaxation, incumbent, clock)
    if _split_body(problem, root, _WORTH_A_BRANCH * gap * abs(relaxation.bound)) is None:
        return relaxation
    search(problem, relaxation, incumbent)
    branches, gaps = [root], []
    while branches and incumbent.times is not None and not incumbent.closed and not clock.is_out():
        gaps.append(incumbent.bound - incumbent.objective)
        if len(gaps) > _PATIENCE and _MOST_OF_IT * gaps[-1 - _PATIENCE] < gaps[-1] < _WIDE * abs(incumbent.bound):
            break
        if len(gaps) > _MOST_BRANCHINGS and clock.time_limit is None:
            break
        parent = max(branches, key=lambda each: each.bound)
        if (doubt := _split_body(problem, parent, _WORTH_A_BRANCH * gaps[-1])) is None:
            break
        branches.remove(parent)
        for window in _either_way(problem, parent.window, *doubt):
            child = _Branch(problem, window, parent.relaxation, incumbent, clock)
            try:
                child.relaxation = relax(problem, clock, max(gap / 10, 1e-5), child, parent.relaxation, window)
            except Infeasible:
                continue
            branches.append(child)
            if not child.closed and not clock.is_out():
                search(problem, child.relaxation, child)
            if child.objective >= incumbent.objective:
                relaxation = child.relaxation
        incumbent.tighten(max([incumbent.objective, *(each.bound for each in branches)]))
    return relaxation


def _split_body(problem: ScheduleProblem, branch: _Branch, least: float) -> tuple[Mask, int] | None:
    """Of the sets of nodes that are mined by one share by some period, the one whose rounding moves the most money.

    Returns the set and that period, or None if no rounding moves as much as `least`.
    """
    relaxation, (earliest, latest) = branch.relaxation, branch.window
    gains = np.zeros((len(problem.parcels), len(relaxation.mined_by)))
    for scenario, parcels in enumerate(problem.parcels):
        gains[scenario] = np.bincount(
            relaxation.groups[parcels.nodes], problem.recourse.best_gains(scenario), gains.shape[1]
        )
    weights = 0.95 * relaxation.prices.weights + 0.05 * problem.measure.probabilities
    income = np.bincount(relaxation.groups, problem.mean_revenue, len(relaxation.mined_by))
    found, most = None, max(least, problem.tolerance)
    for period, delay in enumerate(-np.diff(problem.discount, append=0)):
        shares = relaxation.mined_by[:, period].round(6)
        for share in np.unique(shares):
            sums = gains @ (shares == share)
            stake = np.sqrt(weights @ (sums - weights @ sums) ** 2) + _OF_INCOME * income @ (shares == share)
            moved = delay * min(share, 1 - share) * stake
            if moved > most:
                body = (shares == share)[relaxation.groups] & (earliest <= period) & (period < latest)
                found, most = ((body, period), moved) if body.any() else (found, most)
    return found


def _either_way(problem: ScheduleProblem, window: Window, body: Mask, period: int) -> tuple[Window, Window]:
    """The windows in which the body's middle node is mined by the period, and in which it is not."""
    node, (earliest, latest) = np.zeros(len(body), bool), window
    node[balanced_node(problem.graph, problem.mean_revenue, body)] = True
    by_then = np.where(needed(problem.graph, node), np.minimum(latest, period), latest)
    later = np.where(dependents(problem.graph, node), np.maximum(earliest, period + 1), earliest)
    return Window(earliest, by_then), Window(later, latest)
