"""Earliest starts: a node cannot be mined before its whole cone fits the mining limits so far (Topal 2008)."""

import numpy as np

from riskpit_cli.closure import IN, OUT, Graph, dependents
from riskpit_cli.closure.graph import head_of, past_the_list, stays_inside
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.problem import Infeasible, ScheduleProblem
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place, unsigned
from riskpit_cli.support.words import counted

_WORK = 300_000_000
"""The most arcs that are followed. On a large model, cones are then weighed under an even spread of its columns."""
_MANY_NODES = 400_000
"""Larger models get less of it, since their columns differ less from their neighbours."""
_MOST_LIMITS = 4
_GOLDEN = 0.6180339887


def earliest_times(problem: ScheduleProblem) -> Ints:
    """For each node, a time before which no schedule mines it. Raises Infeasible if must_mine cannot fit."""
    periods, graph = problem.period_count, problem.graph
    limits = np.flatnonzero((problem.use.min(axis=0) >= 0) & np.isfinite(problem.mining.upper[0]))
    rates = problem.mining.upper[:, limits] * (1 + 2 * LIMIT_TOLERANCE)
    own = np.where(problem.state == OUT, periods, 0).astype(np.int16)
    required = problem.state == IN
    for limit, rate in zip(limits, rates.T, strict=True):
        use, name = problem.use[:, limit], problem.mining.names[limit]
        _require_room(use[required], rate, name)
        own = np.maximum(own, np.searchsorted(np.maximum.accumulate(rate), use).astype(np.int16))
    if len(limits):
        use, room = (
            np.ascontiguousarray(problem.use[:, limits[:_MOST_LIMITS]]),
            np.cumsum(rates[:, :_MOST_LIMITS], axis=0),
        )
        columns = np.argsort(np.arange(graph.nx * graph.ny) * _GOLDEN % 1)
        marks, stack = np.zeros((2, graph.size), np.uint32)
        _weigh_cones(
            graph,
            columns,
            use,
            room,
            _WORK // (1 + graph.size // _MANY_NODES),
            own,
            marks,
            stack,
            np.zeros(use.shape[1]),
        )
    earliest: Ints = np.zeros(graph.size, np.int16)
    for time in np.unique(own[own > 0]):
        earliest[dependents(graph, own >= time)] = time
    earliest = after_sinking(problem, earliest)
    return np.where(required, np.minimum(earliest, np.int16(periods - 1)), earliest)


def after_sinking(problem: ScheduleProblem, earliest: Ints) -> Ints:
    """These times, with each node also later than the one that it needs in an earlier period. Raises Infeasible."""
    if (above := problem.sinking_predecessor) is None:
        return earliest
    periods, earliest = problem.period_count, earliest.copy()
    for time in range(1, periods + 1):
        waiting = dependents(problem.graph, (above >= 0) & (earliest[above] >= time - 1))
        earliest[waiting] = np.maximum(earliest[waiting], time)
    if (waiting & (problem.state == IN)).any():
        raise Infeasible(
            f"must_mine lies too deep to reach in {counted(periods, 'period')} at the sinking_rate. Add periods, raise "
            "the rate, or shrink must_mine."
        )
    return earliest


def _require_room(use: Floats, rates: Floats, name: str) -> None:
    if use.max(initial=0) > rates.max():
        raise Infeasible(
            f"must_mine, with the ground above it, has a block that takes {use.max():,.0f} of {name}, which is at most "
            f"{rates.max():,.0f} a period. Raise the rate, or shrink must_mine."
        )
    if use.sum() > rates.sum():
        raise Infeasible(
            f"must_mine, with the ground above it, takes {use.sum():,.0f} of {name}, which allows {rates.sum():,.0f} "
            f"in {counted(len(rates), 'period')}. Add periods, raise the rate, or shrink must_mine."
        )


@in_place
def _weigh_cones(
    graph: Graph,
    columns: Ints,
    use: Floats,
    room: Floats,
    work: int,
    earliest: Ints,
    marks: Ints,
    stack: Ints,
    total: Floats,
) -> None:
    """Raise `earliest` column by column. Where a node needs the one above it, its cone is grown from that one's."""
    layer, mark, time = graph.nx * graph.ny, 0, 0
    for column in columns:
        for start in range(column, len(marks), layer):
            if work < 0:
                return
            if start == column or start >= graph.upright:
                mark, time = mark + 1, 0
                for limit in range(len(total)):
                    total[limit] = 0.0
            if marks[start] != mark and time < len(room):
                stack[0], marks[start], height = start, mark, 1
                while height:
                    height -= 1
                    node = stack[height]
                    for limit in range(len(total)):
                        total[limit] += use[node, limit]
                    arc = graph.first[node]
                    while not past_the_list(graph, node, arc):
                        head = head_of(graph, node, arc)
                        if head < len(marks) and marks[head] != mark and stays_inside(graph, node, arc):
                            stack[unsigned(height)], marks[head] = head, mark
                            height += 1
                        arc += 1
                    work -= 1 + arc - graph.first[node]
                for limit in range(len(total)):
                    while time < len(room) and total[limit] > room[time, limit]:
                        time += 1
            earliest[start] = max(earliest[start], time)
