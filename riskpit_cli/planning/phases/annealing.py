"""Moving the walls between phases block by block, for a higher NPV, by simulated annealing.

A move gives one block to another phase, if the slopes allow that. It is weighed by the cash of the `estimate`, with
each bench's periods held as they are, less a penalty for each block that is narrow. The penalty starts low, so that a
wall can pass through a sliver. It rises, and most for the blocks that stay narrow. Between the stages, the periods are
fitted to the walls again. Every choice is seeded.
"""

import math
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import Graph, dependents
from riskpit_cli.closure.graph import head_of, past_the_list, stays_inside
from riskpit_cli.planning.phases.budget import Budget
from riskpit_cli.planning.phases.estimate import BASE, CUT_OFFS, GAINS, ROCK, NpvEstimate, Periods
from riskpit_cli.planning.phases.grid import PitGrid
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place, inlined

_ROUNDS, _RISE, _DECAY = 3, 1.02, 0.999
"""The rounds of a stage. After each, the factors on the penalty of a block that is narrow, and of one that is not."""


class Cooling(NamedTuple):
    """The course of an anneal. A heat or a penalty of 1 is what delaying a typical block by a period costs."""

    heats: tuple[float, float]
    """At the first and the last stage."""
    penalties: tuple[float, float]
    stages: int
    sweeps: int
    """In each round."""

    def stricter(self, factor: float) -> "Cooling":
        """With more heat and penalty, which leaves fewer narrow blocks at some loss of NPV."""
        (heat, last_heat), (penalty, last_penalty) = self.heats, self.penalties
        return self._replace(heats=(factor * heat, last_heat), penalties=(factor * penalty, factor * last_penalty))


class _Ground(NamedTuple):
    """What does not change. Places are cells of the benches with a margin of air, and a square is its first place."""

    nodes: Ints
    """Those that may move."""
    places: Ints
    """By node, or -1 if it is not rock."""
    benches: Ints
    table: Floats
    """(blocks, columns), for the first of `nodes`, which are the rock."""
    square: Ints
    """From a square to each of its places."""
    periods: Periods


class _State(NamedTuple):
    phases: Ints
    """By node, from 0. Beyond the final pit it is their count."""
    needing: Ints
    """(nodes, phases): how many nodes of each phase need it directly."""
    lacking: Ints
    """(phases, squares): its rock that is not of the phase."""
    covers: Ints
    """By place: the whole squares that hold it. Air starts with one more, so that it is never narrow."""
    penalties: Floats
    """By place: the factor on its penalty for being narrow."""
    shares: Floats
    """(phases, benches, periods): how much of each bench is mined when."""
    spans: Ints
    """(phases, benches, 2): the range of the periods in which the bench is mined."""
    prices: Floats
    """(2, periods, limits): what a unit of a limit earns if it is left unused, and costs if it is overrun."""
    sums: Floats
    """(periods, columns): of the table, over what each period mines."""
    cash: Floats
    """(2, periods), discounted: as it is, and after the move under way."""


def delay_cost(grid: PitGrid, estimate: NpvEstimate) -> float:
    """What delaying a typical tonne by a period costs."""
    discount, table = estimate.periods.discount, grid.table
    loss = discount[0] * max(1 - discount[:2][-1] / discount[0], 0.01)
    return float(loss * np.abs(table[:, BASE] + table[:, GAINS]).sum() / table[:, ROCK].sum())


def annealed(grid: PitGrid, estimate: NpvEstimate, design: Ints, count: int, cooling: Cooling, clock: Budget) -> Ints:
    """A design near this one. Some of its blocks may still be narrow.

    If the stages would not fit the clock, some are left out, so that the anneal still ends cold.
    """
    graph, ground, design = grid.graph, _ground_of(grid, estimate.periods), design.copy()
    design[grid.final & ~dependents(graph, ground.places >= 0)] = 0
    state, random = _state_of(grid, ground, design, count), np.random.default_rng(0)
    overrun = delay_cost(grid, estimate)
    overruns = overrun * grid.table[:, ROCK].sum() / np.maximum(ground.table[:, ROCK:].sum(axis=0), 1e-9)
    course = np.column_stack([np.geomspace(*ends, cooling.stages) for ends in (cooling.heats, cooling.penalties)])
    course, leads, stage = course * overrun * grid.table[:, ROCK].mean(), None, 0
    while stage < len(course) and not clock.is_out():
        (heat, penalty), began, sums = course[stage], clock.elapsed, grid.sums(design, count)
        _, leads = estimate.best_leads(sums, leads)
        state.shares[:] = shares = estimate.shares(sums, leads)
        state.spans[..., 0] = (shares > 0).argmax(axis=2)
        state.spans[..., 1] = ((shares > 0) * np.arange(1, shares.shape[2] + 1)).max(axis=2)
        if stage % 3 == 0:
            state.prices[:] = estimate.shadow_prices(sums, leads)
            state.prices[1] = state.prices.max(axis=0) + np.outer(estimate.periods.discount, overruns)
        state.sums[:] = np.einsum("pbt,pbc->tc", shares, sums[:, :, : state.sums.shape[1]])
        for _ in range(_ROUNDS):
            for seed in random.integers(2**63, size=cooling.sweeps, dtype=np.uint64):
                _sweep(graph, ground, state, heat, penalty, seed)
            _raise_penalties(ground, state)
        left, stage = len(course) - stage - 1, stage + 1
        if (affordable := clock.remaining / max(clock.elapsed - began, 1e-9)) < left and stage > 1:
            clock.note_cut()
            stage += math.ceil(left / max(affordable, 1)) - 1
    clock.monitor.raise_if_stopped()
    return design


def _ground_of(grid: PitGrid, periods: Periods) -> _Ground:
    graph, (across, along) = grid.graph, grid.width.square
    numbers = grid.width.padded(np.arange(graph.size), -1)
    places = np.full(graph.size, -1, np.int64)
    places[numbers[numbers >= 0]] = np.flatnonzero(numbers >= 0)
    buried_air = np.flatnonzero(grid.final & (places < 0) & dependents(graph, places >= 0))
    square = (np.arange(along)[:, None] * numbers.shape[2] + np.arange(across)).ravel()
    table = np.ascontiguousarray(grid.table[:, : ROCK + periods.limits.shape[1]])
    return _Ground(np.append(grid.nodes, buried_air), places, grid.benches, table, square, periods)


def _state_of(grid: PitGrid, ground: _Ground, phases: Ints, count: int) -> _State:
    (across, along), periods, depth = grid.width.square, len(ground.periods.discount), grid.benches[-1] + 1
    others = [grid.width.over_squares(np.add, (phases != own).astype(np.int32), 0) for own in range(count)]
    lacking = np.pad(others, ((0, 0), (0, 0), (0, along - 1), (0, across - 1)), constant_values=1).reshape(count, -1)
    whole = (lacking == 0).sum(axis=0, dtype=np.int32)
    covers = np.ones_like(whole)
    covers[ground.places[ground.places >= 0]] = 0
    for offset in ground.square:
        covers[offset:] += whole[: len(whole) - offset]
    state = _State(
        phases=phases,
        needing=np.zeros((grid.graph.size, count), np.int32),
        lacking=lacking,
        covers=covers,
        penalties=np.ones(len(covers)),
        shares=np.zeros((count, depth, periods)),
        spans=np.zeros((count, depth, 2), np.int64),
        prices=np.zeros((2, *ground.periods.limits.shape)),
        sums=np.zeros((periods, ground.table.shape[1])),
        cash=np.zeros((2, periods)),
    )
    _count_needs(grid.graph, state)
    return state


@in_place
def _raise_penalties(ground: _Ground, state: _State) -> None:
    for block in range(len(ground.table)):
        place = ground.places[ground.nodes[block]]
        penalty = state.penalties[place]
        state.penalties[place] = 1 + (penalty - 1) * _DECAY if state.covers[place] else penalty * _RISE


@in_place
def _count_needs(graph: Graph, state: _State) -> None:
    for node in range(len(state.phases)):
        if state.phases[node] < len(state.lacking):
            _tell_needed(graph, state, node, state.phases[node], 1)


@in_place
def _sweep(graph: Graph, ground: _Ground, state: _State, heat: float, penalty: float, random: np.uint64) -> None:
    """Offer each node at a wall to another phase. `random` seeds Knuth's linear congruential generator."""
    count, layer = len(state.lacking), graph.nx * graph.ny
    for period in range(len(state.sums)):
        state.cash[0, period] = _cash(ground, state, period, 0, 0.0)
    for block, node in enumerate(ground.nodes):
        old = state.phases[node]
        earliest = state.phases[node - layer] if layer <= node < graph.upright else 0
        latest = old
        while latest < count - 1 and not state.needing[node, latest]:
            latest += 1
        if earliest == latest:
            continue
        random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        new = earliest + (np.int64(random >> np.uint64(48)) * (latest - earliest) >> 16)
        new += new >= old
        if new < old and not _has_cover(graph, state, node, new):
            continue
        if block < len(ground.table):
            bench, gain = ground.benches[block], 0.0
            first = min(state.spans[old, bench, 0], state.spans[new, bench, 0])
            last = max(state.spans[old, bench, 1], state.spans[new, bench, 1])
            for period in range(first, last):
                share = state.shares[new, bench, period] - state.shares[old, bench, period]
                if share != 0:
                    state.cash[1, period] = _cash(ground, state, period, block, share)
                    gain += state.cash[1, period] - state.cash[0, period]
            gain -= heat * np.log((np.int64(random >> np.uint64(24) & np.uint64(2**24 - 1)) + 1) / 2**24)
            if gain < penalty * _shift(ground, state, ground.places[node], old, new):
                _shift(ground, state, ground.places[node], new, old)
                continue
            for period in range(first, last):
                share = state.shares[new, bench, period] - state.shares[old, bench, period]
                if share != 0:
                    state.cash[0, period] = state.cash[1, period]
                    for column in range(ground.table.shape[1]):
                        state.sums[period, column] += share * ground.table[block, column]
        state.phases[node] = new
        _tell_needed(graph, state, node, old, -1)
        _tell_needed(graph, state, node, new, 1)


@inlined
def _has_cover(graph: Graph, state: _State, node: int, new: int) -> bool:
    """Whether all that the node needs is in the phase `new` or before it."""
    arc = graph.first[node]
    while not past_the_list(graph, node, arc):
        head = head_of(graph, node, arc)
        if head < len(state.phases) and state.phases[head] > new and stays_inside(graph, node, arc):
            return False
        arc += 1
    return True


@in_place
def _tell_needed(graph: Graph, state: _State, node: int, phase: int, change: int) -> None:
    arc = graph.first[node]
    while not past_the_list(graph, node, arc):
        head = head_of(graph, node, arc)
        if head < len(state.phases) and stays_inside(graph, node, arc):
            state.needing[head, phase] += change
        arc += 1


@inlined
def _cash(ground: _Ground, state: _State, period: int, block: int, share: float) -> float:
    """A period's discounted cash with this share of a block added."""
    sums, table, periods, gain = state.sums, ground.table, ground.periods, np.inf
    for column in range(GAINS, GAINS + CUT_OFFS):
        gain = min(gain, sums[period, column] + share * table[block, column] + periods.credits[period, column - GAINS])
    cash = periods.discount[period] * (periods.prices[period] * gain + sums[period, BASE] + share * table[block, BASE])
    for limit in range(periods.limits.shape[1]):
        over = sums[period, ROCK + limit] + share * table[block, ROCK + limit] - periods.limits[period, limit]
        if over > -np.inf:
            cash -= over * state.prices[int(over > 0), period, limit]
    return cash


@in_place
def _shift(ground: _Ground, state: _State, place: int, old: int, new: int) -> float:
    """Move a block in the counts of its squares. Returns the rise in the narrow blocks' `penalties`."""
    narrow = 0.0
    for back in ground.square:
        square = place - back
        change = int(state.lacking[new, square] == 1) - int(state.lacking[old, square] == 0)
        state.lacking[old, square] += 1
        state.lacking[new, square] -= 1
        if change:
            for offset in ground.square:
                before = state.covers[square + offset]
                state.covers[square + offset] = before + change
                narrow += (int(before + change == 0) - int(before == 0)) * state.penalties[square + offset]
    return narrow
