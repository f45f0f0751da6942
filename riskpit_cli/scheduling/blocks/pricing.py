"""The Lagrangian bound: one maximum closure for any prices (Bienstock and Zuckerberg 2010).

With scenario weights q, a price mu on each mining limit and lambda on each plant limit, mining node b in t is worth

    W[b, t] = d[t] (base[b] + the sum over s of q[s] g[b, s, t]) - mu[t] use[b],

where d is the discount, and g is what b's parcels gain at their best destinations, less lambda[s, t] times their use.

Node (b, t) of the time-expanded graph means "b is mined by the end of t". It needs (a, t) for each a that b needs, and
(b, t + 1), and is worth W[b, t] - W[b, t + 1]. Its best closure, plus the prices times the limits, plus the risk
measure's penalty for q, is at least the objective of every feasible schedule. A closed mine uses no limit, so only the
periods of the life are credited, and the life that leaves the most after its costs is taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import IN, OUT, Flow, needed
from riskpit_cli.scheduling.blocks.nested import NestedPits
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.graphs import time_expanded
from riskpit_cli.scheduling.problem import Prices, ScheduleProblem, Window
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place

_ROUNDING = 2.0**-44
"""The bound allows this share of the sums behind it for floating-point error."""


class Priced(NamedTuple):
    times: Ints
    """The best schedule at the prices. It keeps to the precedence and the states, but not to the limits."""
    bound: float


def priced_values(problem: ScheduleProblem, prices: Prices) -> Floats:
    """W, (nodes, periods): the discounted worth of mining each node in each period."""
    values = problem.recourse.priced_gains(prices.weights, prices.plants, len(problem.base))
    values += problem.base[:, None]
    values *= problem.discount
    if prices.mining.any():
        values -= problem.use @ prices.mining.T
    return values


def credits(problem: ScheduleProblem, prices: Prices) -> Floats:
    """(periods + 1,): what the bound adds to the closure, for the schedules that mine for 0, 1, ... periods."""
    mining = np.append(0, np.cumsum(problem.mining.worth(prices.mining)))
    return mining + prices.weights @ problem.recourse.credits(prices.plants) + problem.measure.penalty(prices.weights)


def carried_prices(prices: Prices, problem: ScheduleProblem) -> Prices:
    """A like problem's prices, with 0 for each period and limit that it lacks."""

    def fitted(given: Floats, limits: Capacities) -> Floats:
        prices = np.zeros((*given.shape[:-2], *limits.upper.shape))
        periods, count = np.minimum(given.shape[-2:], limits.upper.shape)
        prices[..., :periods, :count] = given[..., :periods, :count]
        return np.where(np.isfinite(np.where(prices > 0, limits.upper, limits.lower)), prices, 0.0)

    return Prices(prices.weights, fitted(prices.mining, problem.mining), fitted(prices.plants, problem.recourse.limits))


class Pricer:
    """Keeps its flows from one set of prices to the next."""

    def __init__(self, problem: ScheduleProblem, earliest: Ints, latest: Ints | None = None, threads: int = 1) -> None:
        periods, above = problem.period_count, problem.sinking_predecessor
        self._earliest, self._latest = Window.of(problem, earliest) if latest is None else (earliest, latest)
        self._state = np.where(earliest < periods, problem.state, np.int8(OUT))
        self._state[self._latest < periods] = IN
        if above is not None and (self._state == IN).any():
            due = (np.arange(periods) >= self._latest[:, None]).ravel()
            due = needed(time_expanded(problem.graph, periods, above), due)
            self._latest = periods - due.reshape(-1, periods).sum(axis=1, dtype=np.int16)
        self._pit, self._pits = Flow(problem.graph), NestedPits(problem.graph, periods, above, threads)

    def price(self, problem: ScheduleProblem, prices: Prices, stop: Callable[[], bool], slack: float = 0.0) -> Priced:
        """`problem` may differ from the pricer's own in its money. The bound holds even if `stop` cuts in.

        It may be higher by `slack` than the prices allow, if that is quicker.
        """
        periods, best = problem.period_count, np.empty(problem.graph.size)
        values = np.empty((periods, len(best)))
        gross = _to_differences(priced_values(problem, prices), problem.discount, self._state, values, best)
        # No schedule gains from ground outside the pit of each node's best undiscounted worth.
        pit = self._pit.solve(best, self._state, stop)
        earliest = np.where(pit.mask, self._earliest, np.int16(periods)) if pit.complete else self._earliest
        times, bound = self._pits.solve(values, Window(np.minimum(earliest, self._latest), self._latest), slack, stop)
        constants, life = credits(problem, prices), problem.life
        if life is None or not life.matters or life.mining_periods is not None:
            constants = constants[[periods if life is None or life.mining_periods is None else life.mining_periods]]
        allowance = pit.rounding * problem.discount[0] + _ROUNDING * (
            gross + np.abs(constants).max() + problem.recourse.money_at_hand
        )
        return Priced(times, float(bound + constants.max() + allowance))


@in_place
def _to_differences(worth: Floats, discount: Floats, state: Ints, values: Floats, best: Floats) -> float:
    """From W, fill in the (periods, nodes) values of the pits, and each node's best W / d. Returns their gross sum."""
    gross, periods = 0.0, len(discount)
    for node in range(len(worth)):
        best[node] = -np.inf
        for period in range(periods):
            best[node] = max(best[node], worth[node, period] / discount[period])
            if state[node] == IN or (state[node] != OUT and worth[node, period] > 0):
                gross += abs(worth[node, period])
            values[period, node] = worth[node, period] - (worth[node, period + 1] if period + 1 < periods else 0.0)
    return gross
