"""The compiled moves of the annealing: shift a node to the next or the last period, or swap two such nodes.

Move 2 v takes node v one period earlier, and move 2 v + 1 one period later. Border t lies between periods t and t + 1,
and the last border between the last period and never. A move is locked while it would break the precedence, so the
precedence always holds. The limits are only penalised, by an augmented Lagrangian (Rockafellar 1973): a load x with
limits [l, u], price p and stiffness r costs r/2 times the squared distance of x + p/r from [l, u].
"""

from typing import NamedTuple

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place, inlined, unsigned

LOAD, LOWER, UPPER, OFFSET, STIFFNESS, PRICE_CHANGE = range(6)
"""The last axis of a table of limits. The offset is the price over the stiffness. Each unit earns the price change."""
WAITING = 16
"""How many moves each border remembers, in each direction, as partners for a swap."""
_LOGARITHMS = np.log((np.arange(4096) + 0.5) / 4096)
_NO_WEIGHT = 1e-6
_LARGEST_ERROR = 10.0
"""In typical nodes. A load that is further from its limit moves the price no faster."""


class Deposit(NamedTuple):
    """The nodes that may move, numbered afresh. Each resource is counted in typical nodes. Chains share one."""

    first_neighbour: Ints
    """(moves + 1,): where each move's part of `neighbours` starts."""
    neighbours: Ints
    """For a move earlier, the nodes that its node needs. For a move later, those that need it."""
    discount: Floats
    """(periods + 1,), ending in 0 for never."""
    base: Floats
    use: Floats
    """(nodes, mining limits)."""
    first_parcel: Ints
    """(nodes + 1,): where each node's parcels start. Those of all scenarios lie together."""
    scenario: Ints
    gain: Floats
    """(parcels, destinations), where the dump is a destination."""
    feed: Floats
    """(parcels, destinations, plant limits)."""


class State(NamedTuple):
    """One chain's schedule, and the penalties that it is under."""

    times: Ints
    destinations: Ints
    """(parcels,)."""
    ends: Ints
    """(moves,): the time at which each move is locked."""
    locks: Ints
    """(moves,): the neighbours that share the node's period, plus 1 at the move's end."""
    mining: Floats
    """(periods + 1, mining limits, 6), in discounted money."""
    plants: Floats
    """(periods + 1, scenarios, plant limits, 6), in undiscounted money."""
    earned: Floats
    """(periods + 1, scenarios): what the parcels gain at their destinations, undiscounted."""
    weights: Floats
    """(scenarios,)."""
    temperature: Floats
    """(periods,), for each border."""
    waiting: Ints
    """(periods, 2, WAITING)."""
    unlocked: Ints
    """Room for a list of all moves."""
    random: Ints
    """(1,), uint64: the state of a linear congruential generator, of which only the high bits are used."""


@in_place
def count_locks(deposit: Deposit, state: State, nodes: Ints) -> None:
    for node in nodes:
        for move in range(2 * node, 2 * node + 2):
            count = int(state.times[node] == state.ends[move])
            for arc in range(deposit.first_neighbour[move], deposit.first_neighbour[move + 1]):
                count += state.times[deposit.neighbours[arc]] == state.times[node]
            state.locks[move] = count


@in_place
def sweep(deposit: Deposit, state: State, nodes: Ints, sweeps: int, partners: int, steps: Floats) -> int:
    """Try about half of the unlocked moves of `nodes` by Metropolis's rule, `sweeps` times. Returns the trials made.

    A move that only the mining limits hold back is tried with up to `partners` opposite ones. After each sweep, each
    period's prices take its share in `steps` of the update of the method of multipliers.
    """
    times, locks, unlocked, waiting = state.times, state.locks, state.unlocked, state.waiting
    random, trials = state.random[0], 0
    for _ in range(sweeps):
        count = 0
        for node in nodes:
            for move in (unsigned(2 * node), unsigned(2 * node + 1)):
                unlocked[unsigned(count)] = move
                count += locks[move] == 0
        trials += (count + 1) // 2
        for trial in range((count + 1) // 2):
            random = _next(random)
            move = unlocked[_below(random, count)]
            if locks[move]:
                continue
            node, later = unsigned(move >> 1), unsigned(move & 1)
            source = unsigned(times[node])
            target, border = unsigned(source + 2 * later - 1), unsigned(source + later - 1)
            threshold = state.temperature[border] * _LOGARITHMS[unsigned(random >> np.uint64(20)) & unsigned(4095)]
            cash = _cash(deposit, state, node, source, target, False)
            partner = move
            if cash - _added_penalty(deposit.use, state.mining, node, node, source, target) < threshold:
                if not partners:
                    continue
                if cash - _added_price(deposit.use, state.mining, node, source, target) < 3 * threshold:
                    continue
                waiting[border, later, unsigned(random >> np.uint64(16)) % WAITING] = move
                for slot in range(trial, trial + partners):
                    offered = waiting[border, unsigned(1 - later), unsigned(slot) % WAITING]
                    other = unsigned(offered >> 1)
                    if locks[offered] or times[other] != target or offered & 1 == later:
                        continue
                    both = cash + _cash(deposit, state, other, target, source, False)
                    both -= _added_penalty(deposit.use, state.mining, node, other, source, target)
                    if both >= threshold and not _is_neighbour(deposit, move, other):
                        partner = offered
                        break
                if partner == move:
                    continue
            for made in range(1 + (partner != move)):
                _make(deposit, state, partner if made else move)
        for _ in range(len(nodes) // 32 + 1 if len(deposit.gain) else 0):
            random = _next(random)
            node = nodes[_below(random, len(nodes))]
            _reroute(deposit, state, node, unsigned(times[node]), unsigned(times[node]), True)
        for period in range(len(steps)):
            _update_prices(state.mining[period], steps[period])
            for scenario in range(len(state.weights)):
                _update_prices(state.plants[period, scenario], steps[period])
    state.random[0] = random
    return trials


@inlined
def _next(random: np.uint64) -> np.uint64:
    return random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def _below(random: np.uint64, count: int) -> int:
    return unsigned(((random >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inlined
def _rise(limits: Floats, limit: int, added: float) -> float:
    """What it costs to add to a load."""
    before = limits[limit, LOAD] + limits[limit, OFFSET]
    after, lower, upper = before + added, limits[limit, LOWER], limits[limit, UPPER]
    before -= min(max(before, lower), upper)
    after -= min(max(after, lower), upper)
    return 0.5 * limits[limit, STIFFNESS] * (after - before) * (after + before) - limits[limit, PRICE_CHANGE] * added


@inlined
def _added_penalty(use: Floats, mining: Floats, node: int, other: int, source: int, target: int) -> float:
    """Of moving `node` from the source to the target, and `other` the opposite way unless it is the same node."""
    penalty = 0.0
    for limit in range(use.shape[1]):
        moved = use[node, limit] - (use[other, limit] if other != node else 0.0)
        penalty += _rise(mining[source], unsigned(limit), -moved) + _rise(mining[target], unsigned(limit), moved)
    return penalty


@inlined
def _added_price(use: Floats, mining: Floats, node: int, source: int, target: int) -> float:
    price = 0.0
    for limit in range(use.shape[1]):
        there, here = mining[target, limit], mining[source, limit]
        price += use[node, limit] * (there[OFFSET] * there[STIFFNESS] - here[OFFSET] * here[STIFFNESS])
    return price


@inlined
def _cash(deposit: Deposit, state: State, node: int, source: int, target: int, keep: bool) -> float:
    """What a move earns, before the penalties of the mining limits."""
    cash = deposit.base[node] * (deposit.discount[target] - deposit.discount[source])
    if deposit.first_parcel[node] != deposit.first_parcel[unsigned(node + 1)]:
        if not keep and deposit.feed.shape[1] == 2 and deposit.feed.shape[2] == 1:
            return cash + _weigh_one_plant(deposit, state, node, source, target)
        cash += _reroute(deposit, state, node, source, target, keep)
    return cash


@in_place
def _weigh_one_plant(deposit: Deposit, state: State, node: int, source: int, target: int) -> float:
    """What `_reroute` would earn in the usual case, several times as fast. A node's parcels are weighed one by one."""
    gain, feed, here, there = deposit.gain, deposit.feed, state.plants[source], state.plants[target]
    lost = won = 0.0
    for index in range(deposit.first_parcel[node], deposit.first_parcel[unsigned(node + 1)]):
        parcel = unsigned(index)
        scenario, old = deposit.scenario[parcel], state.destinations[parcel]
        weight = state.weights[scenario]
        if weight > _NO_WEIGHT:
            lost += weight * (gain[parcel, old] + _rise(here[scenario], 0, -feed[parcel, old, 0]))
            first = gain[parcel, 0] - (_rise(there[scenario], 0, feed[parcel, 0, 0]) if feed[parcel, 0, 0] else 0.0)
            won += weight * max(first, gain[parcel, 1] - _rise(there[scenario], 0, feed[parcel, 1, 0]))
    return deposit.discount[target] * won - deposit.discount[source] * lost


@in_place
def _reroute(deposit: Deposit, state: State, node: int, source: int, target: int, keep: bool) -> float:
    """What the node's parcels earn by going to their best destinations in the target period, penalties included."""
    gain, feed, cash = deposit.gain, deposit.feed, 0.0
    for index in range(deposit.first_parcel[node], deposit.first_parcel[node + 1]):
        parcel = unsigned(index)
        scenario, old = deposit.scenario[parcel], state.destinations[parcel]
        here, there = state.plants[source, scenario], state.plants[target, scenario]
        lost = gain[parcel, old]
        for limit in range(feed.shape[2]):
            lost += _rise(here, unsigned(limit), -feed[parcel, old, limit])
            here[limit, LOAD] -= feed[parcel, old, limit]
        best, new = -np.inf, old
        for destination in range(feed.shape[1]):
            won = gain[parcel, destination]
            for limit in range(feed.shape[2]):
                won -= _rise(there, unsigned(limit), feed[parcel, destination, limit])
            if won > best:
                best, new = won, np.uint16(destination)
        cash += state.weights[scenario] * (deposit.discount[target] * best - deposit.discount[source] * lost)
        if keep:
            state.earned[source, scenario] -= gain[parcel, old]
            state.earned[target, scenario] += gain[parcel, new]
        else:
            there, new = here, old
        state.destinations[parcel] = new
        for limit in range(feed.shape[2]):
            there[limit, LOAD] += feed[parcel, new, limit]
    return cash


@inlined
def _is_neighbour(deposit: Deposit, move: int, node: int) -> bool:
    found = False
    for arc in range(deposit.first_neighbour[move], deposit.first_neighbour[move + 1]):
        found |= deposit.neighbours[arc] == node
    return found


@inlined
def _make(deposit: Deposit, state: State, move: int) -> None:
    times, locks, first, neighbours = state.times, state.locks, deposit.first_neighbour, deposit.neighbours
    node, later, back = unsigned(move >> 1), unsigned(move & 1), unsigned(move ^ 1)
    source = unsigned(times[node])
    target = unsigned(source + 2 * later - 1)
    _cash(deposit, state, node, source, target, True)
    for limit in range(deposit.use.shape[1]):
        state.mining[source, limit, LOAD] -= deposit.use[node, limit]
        state.mining[target, limit, LOAD] += deposit.use[node, limit]
    times[node], count = target, int(target == state.ends[move])
    for arc in range(first[move], first[unsigned(move + 1)]):
        other = neighbours[unsigned(arc)]
        joined = times[other] == target
        count += joined
        locks[unsigned(2 * other + 1 - later)] += joined
    for arc in range(first[back], first[unsigned(back + 1)]):
        other = neighbours[unsigned(arc)]
        locks[unsigned(2 * other + later)] -= times[other] == source
    locks[move], locks[back] = count, 0


@inlined
def _update_prices(limits: Floats, step: float) -> None:
    for limit in range(len(limits)):
        load = limits[limit, LOAD]
        error = load - min(max(load + limits[limit, OFFSET], limits[limit, LOWER]), limits[limit, UPPER])
        limits[limit, OFFSET] += step * min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)
