"""Wide closures from others, without a bound. Masks, values and states are by node.

The union of two wide closures is a wide closure, so any set holds one largest. Their intersection need not be wide,
so there is no smallest that holds a set: widening has to choose a square for each narrow block.
"""

from typing import Any

import numpy as np

from riskpit_cli.closure import FREE, IN, OUT, Flow, Graph, dependents, needed, subgraph, with_arcs
from riskpit_cli.solvers.deterministic import within
from riskpit_cli.solvers.problem import Problem, Solution, certified
from riskpit_cli.solvers.widths.squares import Width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_TIE_ROUNDS = 4
_IMPROVING_ROUNDS = 20
_FEW_FREE = 0.2


def trimmed(graph: Graph, width: Width, mask: Mask) -> Mask:
    """The largest wide closure inside `mask`, which need not be closed."""
    mask = ~dependents(graph, ~mask | width.narrow(mask))
    while (narrow := width.narrow(mask)).any():
        mask = ~dependents(graph, ~mask | narrow)
    return mask


def wide_state(graph: Graph, width: Width, state: Ints) -> Ints | None:
    """`state`, with all fixed OUT that no wide closure can take. None if that includes a node that is IN."""
    if not (state == OUT).any():
        return state
    allowed = trimmed(graph, width, state != OUT)
    return np.where(allowed, state, np.int8(OUT)) if allowed[state == IN].all() else None


def widened(graph: Graph, width: Width, values: Floats, state: Ints, mask: Mask) -> Mask:
    """A wide closure that keeps to `state`, which must be a `wide_state`, and holds all of `mask` that is not OUT.

    Each narrow block takes the square whose columns cost least to dig down to it.
    """
    mask = needed(graph, mask & (state != OUT) | (state == IN))
    while len(narrow := np.flatnonzero(width.narrow(mask))):
        losses = np.where(mask, 0, np.maximum(-values, 0))[: width.air.size].reshape(width.air.shape)
        token = (losses.mean() or 1) * 1e-6  # of squares that cost the same, take the one that adds the fewest blocks
        costs = losses.cumsum(axis=0).ravel() + token * ~mask[: width.air.size]
        scores = -width.over_squares(np.add, np.where(state[: width.air.size] == OUT, np.inf, costs), 0)
        mask[width.blocks_in(np.unique(width.best_squares(narrow, scores)), ~mask)[1]] = True
        mask = needed(graph, mask)
    return mask


def credited(graph: Graph, width: Width, values: Floats, state: Ints, guide: Floats, clock: Clock) -> Mask:
    """The best wide closure in which a block earns only through one chosen square. `state` must be a `wide_state`.

    Each block chooses the square that `guide`, a share for each node, mines the most throughout. The square becomes
    a node that needs its blocks and takes the value of those that chose it. Under a uniform slope the cone of a
    square is wide. Elsewhere a block may come out narrow, and is then made to need its square.
    """
    guide = np.where(state == OUT, -np.inf, guide).astype(np.float32)
    area = width.square.x * width.square.y
    scores = width.over_squares(np.minimum, guide, 1) + width.over_squares(np.add, guide, 1) / (10 * area)
    free, tied = state == FREE, width.narrow(state == IN)
    paying = free & (values > 0) & width.rock(graph.size)
    for _ in range(_TIE_ROUNDS):
        blocks = np.flatnonzero(paying | tied)
        squares, chosen = np.unique(width.best_squares(blocks, scores), return_inverse=True)
        owners, members = width.blocks_in(squares, free)
        tails = np.append(graph.size + owners, blocks[tied[blocks]])
        larger = with_arcs(graph, tails, np.append(members, graph.size + chosen[tied[blocks]]), len(squares))
        credits = np.bincount(chosen, values[blocks] * paying[blocks], len(squares))
        inside = needed(larger, np.pad(state == IN, (0, len(squares))))
        fixed = np.where(inside, np.int8(IN), np.pad(state, (0, len(squares))))
        mask = _closure_of_free(larger, np.append(values * ~paying, credits), fixed, clock)[: graph.size]
        narrow = width.narrow(mask)
        if not narrow.any():
            return mask
        if clock.is_out():
            break
        tied |= narrow
    repairs = (widened(graph, width, values, state, start) for start in (mask, trimmed(graph, width, mask)))
    return max(repairs, key=lambda repair: values[repair].sum())


def _closure_of_free(graph: Graph, values: Floats, state: Ints, clock: Clock) -> Mask:
    """The best closure that keeps to `state`. If few nodes are free, it is solved on a graph of those alone."""
    free = np.flatnonzero(state == FREE)
    if not 0 < len(free) < _FEW_FREE * graph.size:
        return Flow(graph).solve(values, state, clock.is_out).mask
    numbers, mask = np.full(graph.size, -1, np.int32), state == IN
    numbers[free] = np.arange(len(free))
    mask[free] = Flow(subgraph(graph, numbers, len(free))).solve(values[free], None, clock.is_out).mask
    return mask


def improved(graph: Graph, width: Width, values: Floats, state: Ints, mask: Mask, clock: Clock) -> Mask:
    """A wide closure that is worth at least as much as the wide closure `mask`. `state` must be a `wide_state`."""
    for _ in range(_IMPROVING_ROUNDS):
        other = credited(graph, width, values, state, mask.astype(np.float32), clock)
        if values[other].sum() <= values[mask].sum():
            break
        mask = other
    return mask


def wide_solution(problem: Problem, width: Width, pit: Mask, bound: float, **more: Any) -> Solution:
    """A solver's wide pit and bound, checked. Nodes that never earn stay only if a slope or the width needs them."""
    graph, earning = problem.graph, pit & (problem.values.upside > 0)
    mask = widened(graph, width, np.zeros(len(pit)), within(problem.state, pit), earning)
    objective = problem.objective(mask)
    return Solution(mask, objective, certified(graph, problem.state, mask, objective, bound, problem.noise), **more)
