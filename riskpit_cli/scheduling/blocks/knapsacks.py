"""A tighter bound, from the pit at each period's end as a knapsack with precedence.

The relaxation gains most by mining a deep cone by a share, period after period, and `branching` must multiply those
periods' branches. Here they add up. Let m[t] be the lowest price of a mining limit up to period t, and take it off
each price. The bound is then a sum over the periods, each of the value of its pit alone (`nested`). That pit fits the
sum of the limits so far, and at the price m[t] - m[t + 1] on that sum the bound is about as before. Branch and
bound on each pit then lowers its own term.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import FREE, IN, OUT, Flow, Graph, dependents, needed, subgraph
from riskpit_cli.scheduling.blocks.pricing import credits, priced_values
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Relaxation, ScheduleProblem, Window
from riskpit_cli.solvers.decomposition.branching import balanced_node
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_NEWTON_STEPS, _PITS = 30, 40
_BRANCHINGS = 100
"""The most, for each period on average."""


def has_knapsacks(problem: ScheduleProblem) -> bool:
    """Whether mining limits are all that holds the schedule back, and some of them only ever fill up."""
    life, filling = problem.life, (problem.use.min(axis=0, initial=0) >= 0).any()
    settled = life is None or not life.matters or life.mining_periods == problem.period_count
    return bool(
        filling and settled and not problem.has_parcels and not problem.plants.names and problem.stockpiles is None
    )


def bound_by_periods(
    problem: ScheduleProblem, relaxation: Relaxation, incumbent: Incumbent, gap: float, clock: Clock
) -> list[list[Mask]]:
    """Tighten the incumbent's bound. Returns the best pits found for each period, or none if time was too short."""
    prices, periods, window = relaxation.prices, problem.period_count, Window.of(problem, relaxation.earliest)
    lowest = np.minimum.accumulate(prices.mining.clip(0), axis=0)
    falls, sizes = -np.diff(lowest, axis=0, append=0), problem.use.sum(axis=0)
    rooms = np.cumsum(problem.mining.upper + 2 * LIMIT_TOLERANCE * np.maximum(problem.mining.sizes, 1e-3), axis=0)
    stakes = np.where(problem.use.min(axis=0) >= 0, falls * np.minimum(rooms, sizes), -1)
    constant, knapsacks = credits(problem, prices)[-1] + problem.tolerance / 100, []
    for period, values in enumerate(-np.diff(priced_values(problem, prices), axis=1, append=0).T):
        if clock.is_out():
            return []
        limit = stakes[period].argmax()
        use, price, room = problem.use[:, limit], falls[period, limit], min(rooms[period, limit], 2 * sizes[limit])
        state = np.where(window.latest <= period, IN, -1 * (window.earliest > period)).astype(np.int8)
        knapsacks.append(Knapsack(problem.graph, state, values + price * use, use, room, price))
        constant -= price * problem.mining.upper[: period + 1, limit].sum() if price else 0.0
    for _ in range(_BRANCHINGS * periods):
        incumbent.tighten(bound := max(constant + sum(each.bound for each in knapsacks), incumbent.objective))
        doubt = sum(each.doubt for each in knapsacks)
        if incumbent.closed or clock.is_out() or doubt <= gap / 20 * abs(bound) + problem.tolerance:
            break
        max(knapsacks, key=lambda each: each.doubt / (each.branchings + 10)).branch()
    return [each.pits() for each in knapsacks]


class _Branch(NamedTuple):
    loss: float
    """Its bound with the sign turned, so that a heap gives the highest."""
    number: int
    state: Ints
    undecided: Mask
    """What its relaxation mines by a share."""
    price: float


class Knapsack:
    """Bounds the most valuable closure that keeps to a state and uses at most some amount of one resource."""

    def __init__(self, graph: Graph, state: Ints, values: Floats, use: Floats, most: float, price: float) -> None:
        """`price` is a guess at the resource's."""
        ultimate = Flow(graph).solve(values, state)  # using less never costs, so nothing outside it is needed
        free = ultimate.mask & (state == FREE)
        self._constant = float(values[state == IN].sum()) + 2 * ultimate.rounding
        self._graph = subgraph(graph, np.where(free, np.cumsum(free) - 1, -1).astype(np.int32), int(free.sum()))
        self._values, self._use, self._most = values[free], use[free], most - use[state == IN].sum()
        self._flow, self._numbers, self._waiting = Flow(self._graph), itertools.count(), list[_Branch]()
        self._free, self._required, self._met, self.branchings = free, state == IN, dict[float, Mask](), 0
        self._add(np.zeros(len(self._use), np.int8), price, np.inf)

    @property
    def bound(self) -> float:
        return self._constant - self._waiting[0].loss if self._waiting else -np.inf

    @property
    def doubt(self) -> float:
        """The most by which branching could still lower the bound."""
        return self.bound - max(self._met) if self._waiting and self._waiting[0].undecided.any() else 0.0

    def pits(self) -> list[Mask]:
        """The best closures that it has met, the very best first."""
        pits = np.tile(self._required, (len(self._met), 1))
        for pit, value in zip(pits, sorted(self._met, reverse=True), strict=True):
            pit[self._free] = self._met[value]
        return list(pits)

    def branch(self) -> None:
        """Split the branch with the highest bound, on a node in the middle of what it mines by a share."""
        self.branchings += 1
        loss, _, state, undecided, price = heapq.heappop(self._waiting)
        node = np.arange(len(state)) == balanced_node(self._graph, self._use, undecided)
        for moved, side in ((needed(self._graph, node), IN), (dependents(self._graph, node), OUT)):
            self._add(np.where(moved, np.int8(side), state), price, -loss)

    def _add(self, state: Ints, price: float, bound: float) -> None:
        """Any price on the resource gives a bound, and Newton's method finds the best."""
        values, use, small, large = self._values, self._use, state == IN, state != OUT
        if use @ small > self._most:
            return
        for step in range(_NEWTON_STEPS):
            priced = values - price * use
            closure = self._flow.solve(priced, state)
            bound = min(bound, closure.bound + price * self._most)
            if step and closure.bound <= priced @ small + 2 * closure.rounding + 1e-7 * abs(bound):
                break
            small, large = (closure.mask, large) if use @ closure.mask <= self._most else (small, closure.mask)
            if price == 0 and small is closure.mask:
                large = small
                break
            over = use @ large > self._most
            price = max((values @ large - values @ small) / (use @ large - use @ small), 0.0) if over else 0.0
        self._met[self._constant + values @ small] = small
        if len(self._met) > _PITS:
            del self._met[min(self._met)]
        heapq.heappush(self._waiting, _Branch(-bound, next(self._numbers), state, large & ~small, price))
