"""The maximum closure of a graph, by a solver that keeps its flow from one solve to the next.

A closure is a set of nodes that holds all that its nodes need. The one of the greatest value is the ultimate pit, and
is one side of a minimum cut (Picard, "Maximal closure of a graph", 1976). Values are scaled to integer weights, so that
the flow is exact. `pseudoflow` finds the flow, and `residual` reads the closure from it.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskpit_cli.closure.forest import FROZEN, MAX_POSITIVE, MIN_WEIGHT, NONE, bare_forest, reweigh, total_excess
from riskpit_cli.closure.graph import FREE, IN, OUT, Graph
from riskpit_cli.closure.pseudoflow import COUNT, WORK, advance
from riskpit_cli.closure.reach import dependents, needed
from riskpit_cli.closure.residual import fix_by_flow, reached_from_excess
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import SolverError
from riskpit_cli.support.jit import in_place

TIE_BREAK = 2.0**-46
"""Each value is lowered by this share of its size, so 0.1 + 0.2 does not pay for 0.3."""
_SLICE = 2**20
"""The steps that the pseudoflow makes between two calls of `stop`."""
_FIXING_ROUNDS = 3


@dataclass(frozen=True)
class Closure:
    mask: Mask
    """Always a closure. If `complete`, it is the smallest of the optimal ones."""
    bound: float
    """No closure that keeps to the state is worth more."""
    rounding: float
    """The part of `bound` that only allows for rounding."""
    complete: bool
    """False if the solve was stopped early."""


@dataclass
class Labels:
    """Each node's distance label, and the pseudoflow's bucket for each label."""

    of_node: Ints
    buckets: Ints


class Flow:
    """Solves closures of one graph, each from the last one's flow. Two threads need a copy each."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._nodes = bare_forest(graph.size)
        self._scale = 1.0

    def copy(self) -> "Flow":
        twin = copy.copy(self)
        twin._nodes = self._nodes.view(np.uint8).copy().view(self._nodes.dtype)
        return twin

    def solve(self, values: Floats, state: Ints | None = None, stop: Callable[[], bool] | None = None) -> Closure:
        """The best closure that keeps to `state`, for float64 `values`.

        If `stop` returns True first, the result is some closure, and its bound is still true.
        """
        state = np.zeros(self.graph.size, np.int8) if state is None else state
        positive, fixed, fixed_gross = _totals(values, state)
        if not math.isfinite(positive + fixed_gross):
            raise SolverError("a block's value is not finite")
        self._scale = self._scale_for(positive)
        weights = np.zeros(len(values), np.int64)
        inexact = _to_integers(values, state, self._scale, weights)
        mask, excess, complete = self.solve_integers(weights, state, stop)
        rounding = 2 * TIE_BREAK * (positive + fixed_gross) + (inexact / self._scale if positive else 0.0)
        return Closure(mask, fixed + excess / self._scale + rounding, rounding, complete)

    def solve_integers(
        self, weights: Ints, state: Ints, stop: Callable[[], bool] | None = None
    ) -> tuple[Mask, int, bool]:
        """The closure, the bound on its free nodes' weight, and whether the solve finished.

        `weights` is int64, 0 at fixed nodes and within MIN_WEIGHT and MAX_POSITIVE. It is overwritten.
        """
        return self._maximise_flow(self._start_from(weights, state), state, stop)

    def narrowed(self, state: Ints, slack: float) -> Ints | None:
        """The last solve's `state`, with more nodes fixed: reduced-cost fixing, read from the flow.

        A node is fixed if all closures within `slack` of the last bound agree on it. None means that there is no such
        closure.
        """
        limit = int(min(slack * self._scale, 2.0**62)) + 1
        inside, outside = state == IN, state == OUT
        for _ in range(_FIXING_ROUNDS):
            before = np.count_nonzero(inside) + np.count_nonzero(outside)
            fix_by_flow(self._nodes, limit, inside, outside, np.empty(len(state), np.uint32))
            if np.count_nonzero(inside) + np.count_nonzero(outside) == before:
                break
            inside, outside = needed(self.graph, inside), dependents(self.graph, outside)
        return None if (inside & outside).any() else inside.view(np.int8) - outside.view(np.int8)

    def arc_flows(self) -> tuple[Ints, Ints, Floats]:
        """The arcs that carry flow after the last solve: each one's node, the node that it needs, and the money."""
        children = np.flatnonzero(self._nodes["parent"] != NONE)
        parents, masses = self._nodes["parent"][children].astype(np.int64), self._nodes["mass"][children]
        upwards = masses > 0
        return np.where(upwards, children, parents), np.where(upwards, parents, children), np.abs(masses) / self._scale

    def _scale_for(self, positive: float) -> float:
        return scale_for(positive)

    def _start_from(self, weights: Ints, state: Ints) -> Labels:
        labels = Labels(np.empty(self.graph.size, np.uint32), _empty_buckets(64))
        labels.buckets[:2, COUNT] = reweigh(self.graph, self._nodes, labels.of_node, weights, state)
        return labels

    def _maximise_flow(self, labels: Labels, state: Ints, stop: Callable[[], bool] | None) -> tuple[Mask, int, bool]:
        graph, nodes = self.graph, self._nodes
        cursor = np.array([0, -1, 0], np.int64)
        while not (complete := advance(graph, nodes, labels.of_node, labels.buckets, cursor, cursor[WORK] + _SLICE)):
            if stop is not None and stop():
                break
            if labels.buckets[-3:, COUNT].any():
                labels.buckets = np.concatenate([labels.buckets, _empty_buckets(len(labels.buckets))])
        if not complete:
            return needed(graph, (labels.of_node == FROZEN) & (state != OUT)), total_excess(nodes), False
        mask, excess, optimal = reached_from_excess(graph, nodes, state)
        if not optimal:
            raise SolverError("the closure's flow does not prove it optimal")
        return mask, excess, True


def scale_for(positive: float) -> float:
    """The power of two that takes this sum of positive values just below half the integer limit."""
    return math.ldexp(MAX_POSITIVE / 2, -max(math.frexp(positive)[1], -900))


def _empty_buckets(count: int) -> Ints:
    buckets = np.full((count, 3), NONE, np.uint32)
    buckets[:, COUNT] = 0
    return buckets


@in_place
def _totals(values: Floats, state: Ints) -> tuple[float, float, float]:
    """The sum of the free positive values, and the sum and the absolute sum of the IN ones."""
    positive = fixed = lost = fixed_gross = 0.0
    for node in range(len(values)):
        value = values[node]
        if state[node] == FREE:
            positive += 0.0 if value <= 0 else value
        elif state[node] == IN:
            total = fixed + value
            lost += (fixed - total) + value if abs(fixed) >= abs(value) else (value - total) + fixed
            fixed = total
            fixed_gross += abs(value)
    return positive, fixed + lost, fixed_gross


@in_place
def _to_integers(values: Floats, state: Ints, scale: float, weights: Ints) -> int:
    """Fill in the free nodes' weights, and return how many may have been rounded.

    They are rounded down, so that at any scale a set of nodes that breaks even stays unmined. A cost that nothing
    could repay is capped.
    """
    inexact = 0
    for node in range(len(values)):
        if state[node] == FREE and values[node] != 0:
            scaled = values[node] * scale
            weights[node] = np.floor(max(scaled - abs(scaled) * TIE_BREAK, MIN_WEIGHT))
            inexact += 1
    return inexact
