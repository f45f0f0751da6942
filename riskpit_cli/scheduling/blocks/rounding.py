"""Whole schedules from the relaxation, by the sorted fill of Chicoisne, Espinoza, Goycoolea, Moreno and Rubio (2012).

Nodes are taken in the order of their expected period in the relaxation, and each goes to the first period that has
room for it. A plant's rate is no hard limit, since ore may be dumped, so one variant keeps to the relaxation's pace.
"""

from collections.abc import Iterator

import numpy as np

from riskpit_cli.closure import IN, OUT, Flow, Graph, dependents, needed
from riskpit_cli.closure.graph import head_of, past_the_list, stays_inside
from riskpit_cli.scheduling.blocks.pricing import priced_values
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.problem import Relaxation, ScheduleProblem
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.jit import in_place


def roundings(problem: ScheduleProblem, relaxation: Relaxation, guide: Ints | None = None) -> Iterator[Ints]:
    """Schedules that keep to the precedence and the upper mining limits. They may break other rules.

    Where the relaxation mines ground by a share, the first of them take that share in the order of the `guide`'s times.
    """
    periods, required = problem.period_count, problem.state == IN
    expected = (1 - relaxation.mined_by).sum(axis=1).round(7)[relaxation.groups]
    nodes = np.flatnonzero((expected < periods) | required).astype(np.int32)
    values = priced_values(problem, relaxation.prices._replace(mining=np.zeros_like(relaxation.prices.mining)))
    worth = values[nodes, np.minimum(expected[nodes], periods - 1).astype(np.intp)]
    sizes = pace_sizes(problem)
    pace = np.bincount(relaxation.groups, sizes, len(relaxation.mined_by)) @ relaxation.mined_by
    # Among nodes of one expected period: the best ore first with its cone, or bench by bench.
    keys = [(-worth, expected[nodes]), (expected[nodes],)]
    if guide is not None and np.ptp(guide):
        keys = [(-worth, guide[nodes], expected[nodes]), keys[0]]
    if required.any():
        keys.append((expected[nodes], ~required[nodes]))
    flow = Flow(problem.graph)
    for key in keys:
        order = with_cones(problem.graph, nodes[np.lexsort(key)])
        paced = relaxation.earliest.copy()
        paced[order] = np.maximum(
            paced[order], np.searchsorted(pace, np.cumsum(sizes[order]) - sizes[order] / 2 - 1e-9 * pace[-1])
        )
        paced[required] = np.minimum(paced[required], periods - 1)
        for earliest in (paced, relaxation.earliest):
            times = _filled(problem, order, earliest)
            yield times  # ground that only breaks even at the plants' prices still earns by filling them
            if ((trimmed := _trimmed(problem, flow, values, times)) != times).any():
                yield trimmed


def without_idle_nodes(problem: ScheduleProblem, times: Ints) -> Ints:
    """The schedule with air and one-off costs as late as the rest allows, and never if nothing needs them."""
    periods = problem.period_count
    active = (problem.mean_revenue > 0) | problem.use.any(axis=1)
    for parcels in problem.parcels:
        active[parcels.nodes] = True
    if problem.sinking_predecessor is not None:
        active[problem.sinking_predecessor[problem.sinking_predecessor >= 0]] = True
    if problem.width is not None:
        active |= problem.width.rock(len(active))
    if problem.life is not None and not problem.only_upper_limits:
        active |= problem.life.rock
    later = np.where(problem.state == IN, periods - 1, periods).astype(np.int16)
    for period in range(periods - 1, -1, -1):
        later[needed(problem.graph, active & (times <= period))] = period
    return later


def pace_sizes(problem: ScheduleProblem) -> Floats:
    """What the pace of mining is measured in: a mining limit that all rock uses, or else nodes of rock."""
    rock = (problem.base != 0) | (problem.mean_revenue > 0)
    for use in problem.use.T:
        if use.min() >= 0 and (use[rock] > 0).all():
            return use
    return rock.astype(np.float64)


def with_cones(graph: Graph, nodes: Ints) -> Ints:
    """These nodes in their order, except that each comes after all that it needs."""
    order, stack, arcs = np.empty((3, graph.size), np.int32)
    return order[: _sort_cones(graph, nodes, np.zeros(graph.size, bool), stack, arcs, order)]


def _filled(problem: ScheduleProblem, order: Ints, earliest: Ints) -> Ints:
    times = np.full(problem.graph.size, problem.period_count, np.int16)
    times[order] = earliest[order]
    room = problem.mining.upper + LIMIT_TOLERANCE / 2 * np.abs(problem.mining.upper)
    _fill(problem.graph, order, problem.use, room, times)
    return times


def _trimmed(problem: ScheduleProblem, flow: Flow, values: Floats, times: Ints) -> Ints:
    """Leave the ground that does not pay in the periods that it was given."""
    mined = ~dependents(problem.graph, times == problem.period_count)  # the fill may have cut through a cycle of arcs
    own = np.where(mined, values[np.arange(len(times)), np.where(mined, times, 0)], 0.0)
    kept = flow.solve(own, np.where(mined, problem.state, np.int8(OUT))).mask
    return np.where(kept, times, np.int16(problem.period_count))


@in_place
def _sort_cones(graph: Graph, nodes: Ints, seen: Mask, stack: Ints, arcs: Ints, order: Ints) -> int:
    count = 0
    for start in nodes:
        if seen[start]:
            continue
        stack[0], arcs[0], seen[start], top = start, graph.first[start], True, 0
        while top >= 0:
            node, arc = stack[top], arcs[top]
            if past_the_list(graph, node, arc):
                order[count] = node
                count, top = count + 1, top - 1
                continue
            arcs[top] += 1
            head = head_of(graph, node, arc)
            if head < len(seen) and not seen[head] and stays_inside(graph, node, arc):
                top += 1
                stack[top], arcs[top], seen[head] = head, graph.first[head], True
    return count


@in_place
def _fill(graph: Graph, order: Ints, use: Floats, room: Floats, times: Ints) -> None:
    for node in order:
        time, arc = int(times[node]), graph.first[node]
        while not past_the_list(graph, node, arc):
            head = head_of(graph, node, arc)
            if head < len(times) and times[head] > time and stays_inside(graph, node, arc):
                time = times[head]
            arc += 1
        limit = 0
        while time < len(room) and limit < use.shape[1]:
            if use[node, limit] > 0 and use[node, limit] > room[time, limit]:
                time, limit = time + 1, 0
            else:
                limit += 1
        times[node] = time
        if time < len(room):
            for limit in range(use.shape[1]):
                room[time, limit] -= use[node, limit]
