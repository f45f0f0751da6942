"""Moving the walls between phases block by block, for a higher NPV, by simulated annealing.

A move gives one block to another phase, if the slopes allow that. It is weighed by the cash of `phase_npv`, with each
bench's periods held as they are, less a penalty for each block that is narrow. The penalty starts low, so that a wall
can pass through a sliver. It rises, and most for the blocks that stay narrow. Between the stages, the periods are
fitted to the walls again. Every choice is seeded, and effort is counted in steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import Graph, dependents
from riskpit_cli.closure.graph import head_of, past_the_list, stays_inside
from riskpit_cli.mine.network import Network
from riskpit_cli.planning.phases.estimate import BASE, GAINS, ORE, ROCK, PhaseNpv
from riskpit_cli.solvers.widths import Width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.jit import in_place, inlined
from riskpit_cli.support.monitor import Monitor

_STAGES, _ROUNDS = 60, 3
_HEATS, _PENALTIES = (2.5, 0.3), (1.0, 5.0)
"""At the first and the last stage. At 1, each is what delaying a typical block by a period costs."""
_RISE, _DECAY = 1.015, 0.999
"""After each round, for the penalty of a block that is narrow, and of one that is not."""
_LEAST_SWEEPS, _MOST_SWEEPS, _WORK = 3, 10, 2e6
"""For a round."""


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
    limits: Floats
    credits: Floats
    discount: Floats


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
    """Those of the `Timing`."""
    sums: Floats
    """(periods, columns): of the table, over what each period mines."""
    cash: Floats
    """(2, periods), discounted: as it is, and after the move under way."""


def annealed(
    network: Network, width: Width, npv: PhaseNpv, pits: Sequence[Mask], strictness: float, monitor: Monitor
) -> list[Mask]:
    """Closures near these nested ones, of which the last stays as it is. Some of their blocks may still be narrow.

    A `strictness` above 1 raises the heat and the penalty, which leaves fewer of them at some loss of NPV.
    """
    graph, count, ground = network.graph, len(pits), _ground_of(network, width, npv, pits[-1])
    phases = (count - np.sum(pits, axis=0)).astype(np.int16)
    phases[pits[-1] & ~dependents(graph, ground.places >= 0)] = 0
    state, random = _state_of(graph, width, ground, phases, count), np.random.default_rng(0)
    delay = np.abs(npv.table[BASE] + npv.table[GAINS]).mean() * max(1 - npv.discount[:2][-1], 0.01)
    overrun = delay / npv.table[ROCK].mean()
    first, last = zip(_HEATS, _PENALTIES, strict=True)
    for heat, penalty in strictness * delay * np.geomspace(first, last, _STAGES):
        state.shares[:] = npv.timing(np.where(phases < count, phases + 1, 0)[network.cells], count).shares
        state.sums[:] = (npv.table @ state.shares[phases[ground.nodes[: len(npv.blocks)]], npv.benches]).T
        for _ in range(_ROUNDS):
            work = sweeps = 0
            while sweeps < (_MOST_SWEEPS if work < _WORK else _LEAST_SWEEPS):
                monitor.raise_if_stopped()
                work += _sweep(graph, ground, state, heat, penalty, overrun, random.integers(2**63, dtype=np.uint64))
                sweeps += 1
            state.penalties[:] = np.where(state.covers, 1 + (state.penalties - 1) * _DECAY, state.penalties * _RISE)
    return [phases <= phase for phase in range(count)]


def _ground_of(network: Network, width: Width, npv: PhaseNpv, final: Mask) -> _Ground:
    graph, (across, along) = network.graph, width.square
    numbers = width.padded(np.arange(graph.size), -1)
    places = np.full(graph.size, -1, np.int64)
    places[numbers[numbers >= 0]] = np.flatnonzero(numbers >= 0)
    buried_air = np.flatnonzero(final & (places < 0) & dependents(graph, places >= 0))
    square = (np.arange(along)[:, None] * numbers.shape[2] + np.arange(across)).ravel()
    nodes, table = np.append(network.cells[npv.blocks], buried_air), np.ascontiguousarray(npv.table.T)
    return _Ground(nodes.astype(np.int64), places, npv.benches, table, square, npv.limits, npv.credits, npv.discount)


def _state_of(graph: Graph, width: Width, ground: _Ground, phases: Ints, count: int) -> _State:
    (across, along), periods = width.square, len(ground.discount)
    others = [width.over_squares(np.add, (phases != own).astype(np.int32), 0) for own in range(count)]
    lacking = np.pad(others, ((0, 0), (0, 0), (0, along - 1), (0, across - 1)), constant_values=1).reshape(count, -1)
    whole = (lacking == 0).sum(axis=0, dtype=np.int32)
    covers = np.ones_like(whole)
    covers[ground.places[ground.places >= 0]] = 0
    for offset in ground.square:
        covers[offset:] += whole[: len(whole) - offset]
    state = _State(
        phases=phases,
        needing=np.zeros((graph.size, count), np.int32),
        lacking=lacking,
        covers=covers,
        penalties=np.ones(len(covers)),
        shares=np.zeros((count, ground.benches.max() + 1, periods)),
        sums=np.zeros((periods, ground.table.shape[1])),
        cash=np.zeros((2, periods)),
    )
    _count_needs(graph, state)
    return state


@in_place
def _count_needs(graph: Graph, state: _State) -> None:
    for node in range(len(state.phases)):
        if state.phases[node] < len(state.lacking):
            _tell_needed(graph, state, node, state.phases[node], 1)


@in_place
def _sweep(
    graph: Graph, ground: _Ground, state: _State, heat: float, penalty: float, overrun: float, random: np.uint64
) -> int:
    """Offer each node to another phase. Returns the work done. `random` seeds Knuth's linear congruential generator."""
    count, work = len(state.lacking), len(ground.nodes)
    for period in range(len(ground.discount)):
        state.cash[0, period] = _cash(ground, state, period, 0, 0.0, overrun)
    for block, node in enumerate(ground.nodes):
        random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        old = state.phases[node]
        new = (old + 1 + (np.int64(random >> np.uint64(48)) * (count - 1) >> 16)) % count
        if not _may_move(graph, state, node, old, new):
            continue
        if block < len(ground.table):
            work += 3 * len(ground.square)
            bench, gain = ground.benches[block], 0.0
            for period in range(len(ground.discount)):
                state.cash[1, period] = state.cash[0, period]
                share = state.shares[new, bench, period] - state.shares[old, bench, period]
                if share != 0:
                    state.cash[1, period] = _cash(ground, state, period, block, share, overrun)
                    gain += state.cash[1, period] - state.cash[0, period]
            gain -= penalty * _shift(ground, state, ground.places[node], old, new)
            if gain < heat * np.log((np.int64(random >> np.uint64(24) & np.uint64(2**24 - 1)) + 1) / 2**24):
                _shift(ground, state, ground.places[node], new, old)
                continue
            for period in range(len(ground.discount)):
                share = state.shares[new, bench, period] - state.shares[old, bench, period]
                if share != 0:
                    state.cash[0, period] = state.cash[1, period]
                    for column in range(ground.table.shape[1]):
                        state.sums[period, column] += share * ground.table[block, column]
        state.phases[node] = new
        _tell_needed(graph, state, node, old, -1)
        _tell_needed(graph, state, node, new, 1)
    return work


@inlined
def _may_move(graph: Graph, state: _State, node: int, old: int, new: int) -> bool:
    for phase in range(old, new):
        if state.needing[node, phase]:
            return False
    arc = graph.first[node]
    while new < old and not past_the_list(graph, node, arc):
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
def _cash(ground: _Ground, state: _State, period: int, block: int, share: float, overrun: float) -> float:
    """With this share of a block added. Each tonne above a limit costs `overrun`."""
    sums, own, gain = state.sums[period], ground.table[block], np.inf
    for cut_off in range(ground.credits.shape[1]):
        gain = min(gain, sums[GAINS + cut_off] + share * own[GAINS + cut_off] + ground.credits[period, cut_off])
    for limit in (ROCK, ORE):
        gain -= overrun * max(sums[limit] + share * own[limit] - ground.limits[period, limit], 0.0)
    return ground.discount[period] * (gain + sums[BASE] + share * own[BASE])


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
