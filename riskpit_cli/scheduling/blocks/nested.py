"""The best nested pits, one for the end of each period, where each period has values of its own.

This is one closure of the time-expanded graph, but it is several times as fast to find it period by period:

1. Each period's best pit is found alone. Their values add up to a bound, and they are nearly nested.
2. The pits are grown until they are nested: each becomes the best one that holds all that the others need of it. They
   are also shrunk likewise. A closure's value is modular, so some best solution lies between the two results.
3. The few nodes between them are settled on the time-expanded graph.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from riskpit_cli.closure import IN, OUT, Closure, Flow, Graph, dependents, needed, subgraph
from riskpit_cli.scheduling.graphs import time_expanded
from riskpit_cli.scheduling.problem import Window
from riskpit_cli.support.arrays import Floats, Ints, Mask

_MANY_NODES = 300_000
"""On such a graph, a rough solve spends more on the memory for each period's flow than the next one would gain."""
Resolve = Callable[[int, int, Mask], Mask]
"""A period's new pit, from the period, IN or OUT, and the nodes that must now be so."""


class NestedPits:
    """Keeps each period's flow from one solve to the next. Pits and values are (periods, nodes)."""

    def __init__(self, graph: Graph, periods: int, sinking_predecessor: Ints | None, threads: int = 1) -> None:
        self._graph, self._above, self._threads = graph, sinking_predecessor, threads
        self._periods, self._flows = periods, dict[int, Flow]()

    def solve(self, values: Floats, window: Window, slack: float, stop: Callable[[], bool]) -> tuple[Ints, float]:
        """The times of a solution within the window, and a bound on all. The window must keep the sinking rate.

        The solution is the best, or within `slack` of the bound. If `stop` cuts in, it is just some solution.
        """
        periods = np.arange(len(values), dtype=np.int16)[:, None]
        state = (periods >= window.latest).view(np.int8) - (periods < window.earliest).view(np.int8)
        keeps, last_of_thread = slack < np.inf or self._graph.size < _MANY_NODES, dict[int, Flow]()

        def solve_alone(period: int) -> Closure:
            """A period without a flow of its own starts from that of a later one, which halves its work."""
            if stop():
                most = float(values[period].clip(0).sum(where=state[period] != OUT))
                return Closure(state[period] == IN, most * (1 + 1e-9), 0.0, False)
            last = last_of_thread.get(thread := threading.get_ident())
            if keeps and period not in self._flows:
                self._flows[period] = last.copy() if last else Flow(self._graph)
            flow = last_of_thread[thread] = self._flows[period] if keeps else last or Flow(self._graph)
            return flow.solve(values[period], state[period], stop)

        with ThreadPoolExecutor(self._threads) as pool:
            alone = list((pool.map if self._threads > 1 else map)(solve_alone, range(len(values))[::-1]))[::-1]
        bound, pits = sum(closure.bound for closure in alone), np.array([closure.mask for closure in alone])
        allowances = [2 * closure.rounding for closure in alone]
        trimmed = self._shrunk(pits, lambda period, side, fixed: ~fixed)
        if stop() or bound - _total(values, trimmed) <= slack + sum(allowances):
            return _times(trimmed), bound

        def resolve(period: int, side: int, fixed: Mask) -> Mask:
            if stop():
                allowances.append(np.inf)
                return fixed if side == IN else ~fixed
            closure = (
                self._flows[period].copy().solve(values[period], np.where(fixed, np.int8(side), state[period]), stop)
            )
            allowances.append(closure.rounding if closure.complete else np.inf)
            return closure.mask

        inner, outer = self._shrunk(pits, resolve), self._grown(pits, resolve)
        if stop():
            return _times(inner), bound
        if len(between := np.flatnonzero((outer & ~inner).T)):
            numbers, (nodes, when) = np.full(values.size, -1, np.int32), np.divmod(between, len(values))
            numbers[between] = np.arange(len(between))
            rest = Flow(subgraph(self._expanded, numbers, len(between))).solve(values[when, nodes], None, stop)
            allowances.append(rest.rounding if rest.complete else np.inf)
            inner[when, nodes] = rest.mask
        return _times(inner), min(bound, _total(values, inner) + sum(allowances))

    @cached_property
    def _expanded(self) -> Graph:
        return time_expanded(self._graph, self._periods, self._above)

    def _shrunk(self, pits: Mask, resolve: Resolve) -> Mask:
        """Take from each pit what the next one lacks, or what lies too deep below the one before."""
        pits, above, unsettled = pits.copy(), self._above, True
        while unsettled:
            unsettled = False
            for period in range(len(pits) - 2, -1, -1):
                if (pits[period] & ~pits[period + 1]).any():
                    pits[period] = resolve(period, OUT, ~(pits[period] & pits[period + 1]))
            if above is None:
                break
            for period in range(1, len(pits)):
                if (too_deep := (above >= 0) & ~pits[period - 1][above] & pits[period]).any():
                    pits[period] = resolve(period, OUT, dependents(self._graph, too_deep | ~pits[period]))
                    unsettled = True
        return pits

    def _grown(self, pits: Mask, resolve: Resolve) -> Mask:
        """Add to each pit the one before, and what the next one needs of it to sink so far."""
        pits, above, unsettled = pits.copy(), self._above, True
        while unsettled:
            unsettled = False
            for period in range(1, len(pits)):
                if (pits[period - 1] & ~pits[period]).any():
                    pits[period] = resolve(period, IN, pits[period] | pits[period - 1])
            if above is None:
                break
            for period in range(len(pits) - 2, -1, -1):
                wanted = pits[period].copy()
                wanted[above[pits[period + 1] & (above >= 0)]] = True
                if (wanted != pits[period]).any():
                    pits[period], unsettled = resolve(period, IN, needed(self._graph, wanted)), True
        return pits


def _total(values: Floats, pits: Mask) -> float:
    return float(sum(own[pit].sum() for own, pit in zip(values, pits, strict=True)))


def _times(pits: Mask) -> Ints:
    return len(pits) - pits.sum(axis=0, dtype=np.int16)
