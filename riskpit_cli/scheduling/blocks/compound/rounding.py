"""Whole schedules that keep a sinking rate and a width, from the relaxation.

The nodes are put in the order of their expected periods, as in `scheduling.rounding`. Each period then takes the
longest run of that order that fits, less what lies too deep for it and what would be narrow. What it leaves is first in
line for the next.
"""

from collections.abc import Iterator

import numpy as np

from riskpit_cli.closure import IN, OUT, dependents, needed
from riskpit_cli.scheduling.blocks.pricing import priced_values
from riskpit_cli.scheduling.blocks.rounding import pace_sizes, with_cones
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.problem import Relaxation, ScheduleProblem
from riskpit_cli.solvers.widths import improved, trimmed, wide_state, widened
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_CLOSE_ENOUGH = 1e-3
"""The share of a period's nodes to which the length of its run is found."""


def roundings_within_rules(problem: ScheduleProblem, relaxation: Relaxation, clock: Clock) -> Iterator[Ints]:
    """Schedules that keep to the precedence, the sinking rate, the width and the upper mining limits."""
    periods, required = problem.period_count, problem.state == IN
    expected = (1 - relaxation.mined_by).sum(axis=1).round(7)[relaxation.groups]
    values = priced_values(problem, relaxation.prices._replace(mining=np.zeros_like(relaxation.prices.mining)))
    worth = values[np.arange(len(values)), np.minimum(expected, periods - 1).astype(np.intp)]
    sizes = pace_sizes(problem)
    pace = np.bincount(relaxation.groups, sizes, len(relaxation.mined_by)) @ relaxation.mined_by
    for outline in _outlines(problem, relaxation, worth, clock):
        nodes = np.flatnonzero(outline).astype(np.int32)
        keys: list[tuple[Floats | Mask, ...]] = [(expected[nodes],), (-worth[nodes], expected[nodes])]
        if required.any():
            keys.append((expected[nodes], ~_to_reach(problem)[nodes]))
        for key in keys:
            order = with_cones(problem.graph, nodes[np.lexsort(key)])
            yield _filled(problem, order, sizes, np.where(pace < pace[-1] * (1 - 1e-6), pace, np.inf))
        if required.any() or (problem.mining.lower > 0).any():
            yield _filled(problem, order, sizes, np.full(periods, np.inf))


def _to_reach(problem: ScheduleProblem) -> Mask:
    """The ground that must be mined, with what its width takes."""
    graph, width, required = problem.graph, problem.width, problem.state == IN
    if width is None or (state := wide_state(graph, width, problem.state)) is None:
        return required
    return widened(graph, width, problem.base, state, required)


def _outlines(problem: ScheduleProblem, relaxation: Relaxation, worth: Floats, clock: Clock) -> Iterator[Mask]:
    """Final pits: the relaxation's, and with a width the best wide one near it."""
    graph, width = problem.graph, problem.width
    mined = needed(graph, (relaxation.mined_by[:, -1] > 1e-6)[relaxation.groups] | (problem.state == IN))
    if width is None:
        yield mined
        return
    too_deep = dependents(graph, relaxation.earliest >= problem.period_count)
    state = wide_state(graph, width, np.where(too_deep, np.int8(OUT), problem.state))
    if state is None:
        return
    yield (least := widened(graph, width, worth, state, trimmed(graph, width, mined)))
    worth = np.where(mined, worth, np.minimum(worth, 0))  # the periods have no room for more ore
    most = widened(graph, width, worth, state, mined)
    yield max(
        (improved(graph, width, worth, state, pit, clock) for pit in (least, most)), key=lambda pit: worth[pit].sum()
    )
    if (problem.mining.lower > 0).any():
        yield most


def _filled(problem: ScheduleProblem, order: Ints, sizes: Floats, pace: Floats) -> Ints:
    """`pace` is the most of `sizes` that is mined by the end of each period, unless a lower limit calls for more."""
    graph, limits = problem.graph, problem.mining
    times = np.full(graph.size, problem.period_count, np.int16)
    for period in range(problem.period_count):
        before = times < period
        waiting = ~before[order]
        if problem.sinking_predecessor is not None:
            waiting &= ~dependents(graph, (problem.sinking_predecessor >= 0) & ~before[problem.sinking_predecessor])[
                order
            ]
        queue, taken = order[waiting], order[:0]
        room = limits.upper[period] + LIMIT_TOLERANCE / 2 * np.abs(limits.upper[period])
        allowed, fits, too_long = pace[period] - sizes[before].sum(), 0, len(queue) + 1
        length = len(queue) if problem.width is not None else len(queue) // 2
        while too_long - fits > 1 + _CLOSE_ENOUGH * fits * (problem.width is not None):
            run = queue[: max(length, fits + 1)]
            length = len(run)
            if problem.width is not None:
                pit = before.copy()
                pit[run] = True
                run = run[trimmed(graph, problem.width, pit)[run]]
            used = problem.use[run].sum(axis=0)
            is_short = (used - np.abs(problem.use[run]).max(axis=0, initial=0) < limits.lower[period]).any()
            if (used <= room).all() and (is_short or sizes[run[:-1]].sum() <= allowed):
                fits, taken = length, run
            else:
                too_long = length
            length = (fits + too_long) // 2
        times[taken] = period
    return times
