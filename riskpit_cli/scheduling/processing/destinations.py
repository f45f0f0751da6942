"""The best destinations for what is mined in one scenario and period.

Parcel i, mined by the share w[i], sends z[i, d] to destination d. The linear program is

    maximise    the sum of gain[i, d] z[i, d]
    subject to  the sum over d of z[i, d] <= w[i],  and  lower <= the sum of use[i, d] z[i, d] <= upper.

It has many parcels and few limits, so it is solved by column generation (Dantzig and Wolfe 1960). At a price for each
limit every parcel takes its best destination, which is one column, and a tiny simplex mixes the columns to fit the
limits. With one plant the final price is Lane's cut-off: the margin a tonne of the last tonne in.

A limit may be passed at a penalty for each unit, so that there is always an answer. Callers see the excess.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Capacities
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing.simplex import EXACT, Simplex, idlest, most_improving, pivot, reduced_gain
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place, inlined, unsigned

_COLUMNS = 64
_MAX_PIVOTS = 5000
_PENALTIES = (1e3, 1e6, 1e9, np.inf)
"""While a limit is passed, the usual penalty is multiplied by each of these in turn, but for the last."""
_HAIR = 1e-12
"""A limit of 0, such as a blend's, is loosened by this share of its size until the basis is found. Otherwise a plant
that takes nothing could keep the penalty for its price, where the lowest price that shuts the rock out is wanted."""


class Grouped(NamedTuple):
    """A scenario's parcels, sorted so that group g has those from `starts[g]` to `starts[g + 1]`."""

    starts: Ints
    gain: Floats
    use: Floats

    @classmethod
    def of(cls, parcels: Parcels, groups: Ints, count: int) -> "Grouped":
        """`groups` has an entry for each node. Those from `count` on are left out."""
        starts = np.zeros(count + 2, np.int64)
        gain, use = np.empty_like(parcels.gain), np.empty_like(parcels.use)
        _sort(*parcels[:3], groups.astype(np.int32, copy=False), starts, gain, use)
        kept = starts[count]
        return cls(starts[:-1], gain[:kept], use[:kept])

    @classmethod
    def of_sorted(cls, parcels: Parcels, count: int) -> "Grouped":
        """With the parcels' own nodes, of which there are `count`, for groups."""
        return cls(np.searchsorted(parcels.nodes, np.arange(count + 1)), parcels.gain, parcels.use)


class Routing(NamedTuple):
    """One scenario's answer, with a row for each period."""

    gain: Floats
    """Undiscounted, and before the penalty."""
    prices: Floats
    """(periods, limits)."""
    excess: Floats
    """(periods, limits): how far each limit is passed, or 0 if that is only rounding."""
    mix: Floats
    """(periods, columns): the weights of the columns that make up the answer."""
    mix_prices: Floats
    """(periods, columns, limits): the prices that give those columns."""


def usual_penalty(scenarios: Sequence[Parcels]) -> Floats:
    """For each limit, a price far above what a typical parcel would pay for it."""
    gain = sum(float(np.abs(parcels.gain).sum()) for parcels in scenarios)
    use = np.sum([np.abs(parcels.use).sum(axis=(0, 1)) for parcels in scenarios], axis=0)
    return 30 * (gain or 1.0) / np.where(use > 0, use, 1.0)


def route(
    parcels: Grouped,
    shares: Floats,
    limits: Capacities,
    dump: bool,
    penalty: Floats,
    price_changes: Floats | float = 0.0,
    tolerance: float = EXACT,
    sizes: Floats | None = None,
) -> Routing:
    """`shares` is (periods, groups): how much of each group is mined in each period.

    `penalty`, `price_changes` and `sizes` are (limits,) or (periods, limits). A price change is earned by each unit
    used. A limit near 0, such as a blend's, is measured against its size, which by default is all that the parcels
    could use of it.
    """
    periods, count = limits.upper.shape
    rows = 2 * count + 1
    answer = Routing(
        np.zeros(periods),
        np.zeros((periods, count)),
        np.zeros((periods, count)),
        np.zeros((periods, rows)),
        np.zeros((periods, rows, count)),
    )
    if sizes is None:
        sizes = np.zeros((periods, count))
        for limit in np.flatnonzero((limits.upper == 0).any(axis=0)):
            sizes[limits.upper[:, limit] == 0, limit] = np.abs(parcels.use[:, :, limit]).sum()
    slots, blank = 3 * rows + _COLUMNS, np.zeros((periods, count))
    work = _Work(Simplex.empty(rows, slots), np.zeros((slots, count)), np.zeros(rows), *np.zeros((2, count + 1)))
    sides = np.hstack([limits.upper, -limits.lower])
    _route(parcels, shares, sides, blank + sizes, dump, blank + penalty, blank + price_changes, tolerance, work, answer)
    return answer


def route_groups(
    parcels: Grouped,
    limits: Capacities,
    dump: bool,
    penalty: Floats,
    price_changes: Floats | float = 0.0,
    sizes: Floats | None = None,
) -> Routing:
    """The exact answer for each group under its own row of the limits. An excess that is left cannot be avoided."""
    whole, factors = np.eye(len(limits.upper)), np.ones((len(limits.upper), 1))
    for factor in _PENALTIES:
        answer = route(parcels, whole, limits, dump, factors * penalty, price_changes, sizes=sizes)
        if not answer.excess.any():
            break
        factors[answer.excess.any(axis=1)] = factor
    return answer


def route_schedule(
    parcels: Parcels, times: Ints, limits: Capacities, dump: bool, price_changes: Floats | float = 0.0
) -> Routing:
    """The exact answer for a whole schedule."""
    grouped = Grouped.of(parcels, times, len(limits.upper))
    return route_groups(grouped, limits, dump, usual_penalty([parcels]), price_changes)


def split(parcels: Parcels, times: Ints, answer: Routing, dump: bool) -> Floats:
    """(parcels, destinations): the share that `route_schedule` sent to each. The rest is dumped, or not mined."""
    shares = np.zeros(parcels.gain.shape)
    gain, use = np.ascontiguousarray(parcels.gain), np.ascontiguousarray(parcels.use)
    _split(times[parcels.nodes].astype(np.int64), gain, use, answer.mix, answer.mix_prices, dump, shares)
    return shares


def add_priced_gains(parcels: Parcels, weight: float, prices: Floats, dump: bool, values: Floats) -> None:
    """Add to `values`, (nodes, rows of `prices`), `weight` times the parcels' best gains less their priced use."""
    if len(parcels.nodes):
        _add_gains(parcels.nodes.astype(np.int32, copy=False), parcels.gain, parcels.use, weight, prices, dump, values)


@inlined
def best_destination(gain: Floats, use: Floats, parcel: int, price: Floats, dump: bool) -> tuple[int, float]:
    """The destination, or -1 for the dump, and its gain less its priced use."""
    choice, best = -1, 0.0 if dump else -np.inf
    for destination in range(gain.shape[1]):
        worth = gain[parcel, destination]
        for limit in range(use.shape[2]):
            worth -= price[limit] * use[parcel, destination, limit]
        if worth > best:
            choice, best = destination, worth
    return choice, best


@inlined
def has_one_plant(use: Floats, dump: bool) -> bool:
    """The usual case, which has loops of its own that run several times as fast."""
    return dump and use.shape[1] == 1 and use.shape[2] == 1


@inlined
def _hair(side: float, scale: float) -> float:
    return _HAIR if scale != 0 and abs(side * scale) < _HAIR else 0.0


class _Work(NamedTuple):
    """Rows are the upper limits, the lower limits with their signs turned, and the sum of the columns' weights."""

    simplex: Simplex
    """Its slacks come first, and then the penalised excesses."""
    prices: Floats
    """The `net` ones that gave each column."""
    scale: Floats
    """What brings each row's limit to about 1. It is 0 for a row without a limit."""
    totals: Floats
    """A new column's use of each limit, and its gain."""
    net: Floats
    """The prices that gave it, less the price changes."""


@in_place
def _split(times: Ints, gain: Floats, use: Floats, mix: Floats, prices: Floats, dump: bool, shares: Floats) -> None:
    for parcel in range(len(times)):
        period = times[parcel]
        for column in range(mix.shape[1] if period < len(mix) else 0):
            if mix[period, column] > 0:
                choice = best_destination(gain, use, parcel, prices[period, column], dump)[0]
                if choice >= 0:
                    shares[parcel, choice] += mix[period, column]


@in_place
def _sort(
    nodes: Ints, gain: Floats, use: Floats, groups: Ints, starts: Ints, new_gain: Floats, new_use: Floats
) -> None:
    count = len(starts) - 2
    for node in nodes:
        if groups[node] < count:
            starts[groups[node] + 2] += 1
    for group in range(count):
        starts[group + 2] += starts[group + 1]
    for parcel in range(len(nodes)):
        group = groups[nodes[parcel]]
        if group < count:
            place = starts[group + 1]
            starts[group + 1] += 1
            for destination in range(gain.shape[1]):
                new_gain[place, destination] = gain[parcel, destination]
                for limit in range(use.shape[2]):
                    new_use[place, destination, limit] = use[parcel, destination, limit]


@in_place
def _add_gains(
    nodes: Ints, gain: Floats, use: Floats, weight: float, prices: Floats, dump: bool, values: Floats
) -> None:
    for parcel in range(len(nodes)):
        node = unsigned(nodes[parcel])
        if has_one_plant(use, dump):
            for row in range(len(prices)):
                values[node, row] += weight * max(gain[parcel, 0] - prices[row, 0] * use[parcel, 0, 0], 0.0)
        else:
            for row in range(len(prices)):
                values[node, row] += weight * best_destination(gain, use, parcel, prices[row], dump)[1]


@in_place
def _respond(parcels: Grouped, shares: Floats, prices: Floats, changes: Floats, dump: bool, work: _Work) -> None:
    """Send every mined parcel to its best destination at these prices, and add up the use and the gain."""
    (starts, gain, use), totals, price, count = parcels, work.totals, work.net, len(prices)
    totals[count] = 0.0
    for limit in range(count):
        totals[limit], price[limit] = 0.0, prices[limit] - changes[limit]
    for group in range(len(shares)):
        share = shares[group]
        if share > 0 and has_one_plant(use, dump):
            fed = earned = 0.0
            cutoff = price[0]
            for parcel in range(unsigned(starts[group]), unsigned(starts[group + 1])):
                taken = np.float64(gain[parcel, 0] - cutoff * use[parcel, 0, 0] > 0)
                fed += taken * use[parcel, 0, 0]
                earned += taken * gain[parcel, 0]
            totals[0] += share * fed
            totals[1] += share * earned
        elif share > 0:
            for other in range(starts[group], starts[group + 1]):
                choice = best_destination(gain, use, other, price, dump)[0]
                if choice >= 0:
                    totals[count] += share * gain[other, choice]
                    for limit in range(count):
                        totals[limit] += share * use[other, choice, limit]
    for limit in range(count):
        totals[count] += changes[limit] * totals[limit]


@in_place
def _route(
    parcels: Grouped,
    shares: Floats,
    sides: Floats,
    sizes: Floats,
    dump: bool,
    penalty: Floats,
    changes: Floats,
    tolerance: float,
    work: _Work,
    answer: Routing,
) -> None:
    simplex, prices, scale, totals, _ = work
    columns, inverse, basis, duals = simplex
    count, rows = penalty.shape[1], len(basis)
    first = 2 * (rows - 1)
    for period in range(len(shares)):
        price = answer.prices[period]
        _respond(parcels, shares[period], price, changes[period], dump, work)
        _start(work, sides[period], sizes[period], penalty[period])
        filled, size = first + 1, abs(totals[count])
        for _ in range(_MAX_PIVOTS):
            entering = most_improving(simplex, filled, float(EXACT * size))
            if entering < 0:
                for limit in range(count):
                    price[limit] = (
                        max(duals[limit], 0) * scale[limit] + max(duals[count + limit], 0) * scale[count + limit]
                    )
                _respond(parcels, shares[period], price, changes[period], dump, work)
                entering = filled if filled < len(columns) else idlest(simplex)
                filled, size = max(filled, entering + 1), max(size, abs(totals[count]), abs(duals[rows - 1]))
                _store(work, entering)
                if reduced_gain(simplex, entering) <= tolerance * size:
                    break
            pivot(simplex, entering)
        for row in range(rows):
            column, level = basis[row], inverse[row, rows]
            for other in range(rows - 1):
                level -= inverse[row, other] * _hair(sides[period, other], scale[other])
            level = level if level > _HAIR / 100 else 0.0
            if column >= first:
                answer.gain[period] += level * columns[column, rows]
                answer.mix[period, row] = level
                for limit in range(count):
                    answer.mix_prices[period, row, limit] = prices[column, limit]
            elif column >= rows - 1 and level > LIMIT_TOLERANCE:
                answer.excess[period, (column - rows + 1) % count] = level / abs(scale[column - rows + 1])


@in_place
def _start(work: _Work, sides: Floats, sizes: Floats, penalty: Floats) -> None:
    """A basis of the column in `totals`, which had no prices, and each row's slack or excess."""
    simplex, _, scale, totals, _ = work
    columns, inverse, basis, _ = simplex
    count, last = len(penalty), len(sides)
    for row in range(last):
        size = max(abs(sides[row]), sizes[row % count])
        size = size if size > 0 else abs(totals[row % count])
        scale[row] = (1.0 if row < count else -1.0) / (size if size > 0 else 1.0)
        columns[row, row], columns[last + row, row] = 1.0, -1.0 if scale[row] != 0 else 0.0
        columns[last + row, last + 1] = -penalty[row % count] / abs(scale[row]) if scale[row] != 0 else 0.0
    _store(work, 2 * last)
    for row in range(last + 1):
        for other in range(last + 2):
            inverse[row, other] = 0.0
    for row in range(last):
        room = (sides[row] * abs(scale[row]) if scale[row] != 0 else 1.0) - columns[2 * last, row]
        room += _hair(sides[row], scale[row])
        sign = 1.0 if room >= 0 else -1.0
        basis[row] = row if room >= 0 else last + row
        inverse[row, row], inverse[row, last], inverse[row, last + 1] = sign, -sign * columns[2 * last, row], abs(room)
    basis[last], inverse[last, last], inverse[last, last + 1] = 2 * last, 1.0, 1.0


@in_place
def _store(work: _Work, slot: int) -> None:
    count, columns = len(work.totals) - 1, work.simplex.columns
    for row in range(2 * count):
        columns[slot, row] = work.scale[row] * work.totals[row % count]
        work.prices[slot, row % count] = work.net[row % count]
    columns[slot, 2 * count], columns[slot, 2 * count + 1] = 1.0, work.totals[count]
