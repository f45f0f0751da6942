"""The compiled moves of the search under a sinking rate or a width: a node changes period with all that it takes along.

A node that is pulled a period earlier pulls what it needs, and completes the square that lacks the least. One that is
pushed a period later pushes what needs it, and what it leaves narrow. So the precedence, the sinking rate and the width
always hold. A move that grows too large is given up.
"""

from typing import NamedTuple

from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.jit import in_place, inlined

LOAD, LOWER, UPPER, PRICE, CENTRE, STIFFNESS = range(6)
"""The last axis of the table of limits. A load x costs `price x + stiffness (x - centre)² / 2`. No move takes the loads
further beyond their lower and upper sides."""
_MOST_IN_THE_WAY = 2
"""A node is only tried if no more of its neighbours than this would have to move with it."""
_BARRED = 1e6


class MoveGraph(NamedTuple):
    """The nodes that may move are numbered afresh. Each list of lists comes with where each one's list starts."""

    cells: Ints
    """Each one's node in the problem."""
    numbers: Ints
    """For each cell of the grid: its number, -1 for rock that stays, and -2 for air, which needs no width."""
    first: Ints
    neighbours: Ints
    """List 2 v has the nodes that v needs, and list 2 v + 1 those that need v."""
    lags: Ints
    """For each neighbour, 1 if the two must be in different periods."""
    required: Mask
    nx: int
    ny: int
    across: int
    along: int
    """The square's sides along x and y, which are 1 without a width."""


class State(NamedTuple):
    times: Ints
    values: Floats
    """(nodes, times): at the plants' prices, and 0 for never."""
    use: Floats
    """(nodes, times, limits)."""
    limits: Floats
    """(times, limits, 6)."""
    steps: Ints
    """(most steps, 3): the node, the old time and the new time of each step of the move under way."""
    table: Floats
    """Room for a summed-area table."""
    loads: Floats
    """(times, limits): room for a move's change of the loads."""


@in_place
def sweep(graph: MoveGraph, state: State, moves: Ints, thresholds: Floats, temperature: Floats) -> int:
    """Try move 2 v, a pull of v, or 2 v + 1, a push. It is kept if it gains its threshold times the temperature.

    Returns the steps that were weighed.
    """
    times, steps, never, work = state.times, state.steps, len(temperature), 0
    for trial in range(len(moves)):
        move = moves[trial]
        node, later = move >> 1, move & 1
        time = times[node]
        if time == (never if later else 0):
            continue
        in_the_way = 0
        for arc in range(graph.first[move], graph.first[move + 1]):
            in_the_way += times[graph.neighbours[arc]] == time
            if in_the_way > _MOST_IN_THE_WAY:
                break
        if in_the_way > _MOST_IN_THE_WAY:
            continue
        count, done, possible = _step(state, 0, node, time + 2 * later - 1), 0, True
        while possible and done < count:
            count = _push(graph, state, done, count, never) if later else _pull(graph, state, done, count, trial)
            possible, done = count < len(steps), done + 1
        work += done
        if not (possible and _pays(state, count, thresholds[trial] * temperature[time - 1 + later])):
            for step in range(min(count, len(steps)) - 1, -1, -1):
                if steps[step, 0] >= 0:
                    times[steps[step, 0]] = steps[step, 1]
    return work


@inlined
def _step(state: State, count: int, node: int, time: int) -> int:
    """Returns the new count of steps. A move has failed once they fill their array."""
    if count < len(state.steps):
        state.steps[count, 0], state.steps[count, 1], state.steps[count, 2] = node, state.times[node], time
        state.times[node] = time
        return count + 1
    return count


@inlined
def _fail(state: State, count: int) -> int:
    for step in range(count, len(state.steps)):
        state.steps[step, 0] = -1
    return len(state.steps)


@in_place
def _pull(graph: MoveGraph, state: State, step: int, count: int, seed: int) -> int:
    node, time = state.steps[step, 0], state.steps[step, 2]
    if time < 0:
        return _fail(state, count)
    for arc in range(graph.first[2 * node], graph.first[2 * node + 1]):
        if state.times[graph.neighbours[arc]] > time - graph.lags[arc]:
            count = _step(state, count, graph.neighbours[arc], time - graph.lags[arc])
    cell, across, along = graph.cells[node], graph.across, graph.along
    if across * along == 1 or cell >= len(graph.numbers) or graph.numbers[cell] == -2:
        return count
    _sum_standing(graph, state, cell, time, 1)
    least, west, south = _BARRED, 0, 0
    for turn in range(across * along):
        place = (turn + seed) % (across * along)
        lacking = _standing(state.table, place % across, place // across, across, along)
        if lacking < least:
            least, west, south = lacking, place % across - across + 1, place // across - along + 1
    if least == _BARRED:
        return _fail(state, count)
    for place in range(across * along if least else 0):
        other = _at(graph, cell, west + place % across, south + place // across)
        if other >= 0 and state.times[other] > time:
            count = _step(state, count, other, time)
    return count


@in_place
def _push(graph: MoveGraph, state: State, step: int, count: int, never: int) -> int:
    node, old, time = state.steps[step, 0], state.steps[step, 1], state.steps[step, 2]
    if time == never and graph.required[node]:
        return _fail(state, count)
    for arc in range(graph.first[2 * node + 1], graph.first[2 * node + 2]):
        if state.times[graph.neighbours[arc]] < min(time + graph.lags[arc], never):
            count = _step(state, count, graph.neighbours[arc], min(time + graph.lags[arc], never))
    cell, across, along = graph.cells[node], graph.across, graph.along
    if across * along == 1 or cell >= len(graph.numbers) or graph.numbers[cell] == -2:
        return count
    for level in range(old, min(time + 1, never)):
        summed, wide, high = False, across - 1 if level < time else 0, along - 1 if level < time else 0
        for dy in range(-high, high + 1):
            for dx in range(-wide, wide + 1):
                other = _at(graph, cell, dx, dy)
                if other < 0 or state.times[other] != level:
                    continue
                if not summed:
                    _sum_standing(graph, state, cell, level, 2)
                    summed = True
                for place in range(across * along):
                    x, y = dx + across - 1 + place % across, dy + along - 1 + place // across
                    if _standing(state.table, x, y, across, along) == 0:
                        break
                else:
                    count = _step(state, count, other, level + 1)
    return count


@inlined
def _at(graph: MoveGraph, cell: int, dx: int, dy: int) -> int:
    """The entry of `numbers` at an offset on the cell's bench. Beyond the edge is air."""
    x, y = cell % graph.nx + dx, cell // graph.nx % graph.ny + dy
    return graph.numbers[cell + dy * graph.nx + dx] if 0 <= x < graph.nx and 0 <= y < graph.ny else -2


@in_place
def _sum_standing(graph: MoveGraph, state: State, cell: int, level: int, reach: int) -> None:
    """The summed-area table of the rock that stands after this time, within `reach` squares of the cell."""
    wide, high, table = reach * (graph.across - 1), reach * (graph.along - 1), state.table
    x, y = cell % graph.nx, cell // graph.nx % graph.ny
    for dy in range(-high, high + 1):
        row = 0.0
        for dx in range(-wide, wide + 1):
            if 0 <= x + dx < graph.nx and 0 <= y + dy < graph.ny:
                other = graph.numbers[cell + dy * graph.nx + dx]
                row += _BARRED if other == -1 else other >= 0 and state.times[other] > level
            table[dy + high + 1, dx + wide + 1] = table[dy + high, dx + wide + 1] + row


@inlined
def _standing(table: Floats, x: int, y: int, across: int, along: int) -> float:
    return table[y + along, x + across] - table[y, x + across] - table[y + along, x] + table[y, x]


@in_place
def _pays(state: State, count: int, threshold: float) -> bool:
    """Whether the move brings the loads nearer to their limits, or else gains enough. If so, they are updated."""
    steps, limits, loads = state.steps, state.limits, state.loads
    gain, first, last = 0.0, len(limits), 0
    for step in range(count):
        node, old, new = steps[step, 0], steps[step, 1], steps[step, 2]
        gain += state.values[node, new] - state.values[node, old]
        first, last = min(first, old, new), max(last, old, new)
        for limit in range(limits.shape[1]):
            loads[old, limit] -= state.use[node, old, limit]
            loads[new, limit] += state.use[node, new, limit]
    beyond = 0.0
    for time in range(first, last + 1):
        for limit in range(limits.shape[1]):
            row, change = limits[time, limit], loads[time, limit]
            load = row[LOAD]
            gain -= change * (row[PRICE] + row[STIFFNESS] * (load + change / 2 - row[CENTRE]))
            beyond += max(load + change - row[UPPER], row[LOWER] - load - change, 0.0)
            beyond -= max(load - row[UPPER], row[LOWER] - load, 0.0)
    pays = beyond < -1e-9 or (beyond <= 1e-12 and gain > threshold)
    for time in range(first, last + 1):
        for limit in range(limits.shape[1]):
            limits[time, limit, LOAD] += pays * loads[time, limit]
            loads[time, limit] = 0.0
    return pays
