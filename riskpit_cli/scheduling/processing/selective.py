"""The bound on stockpiles: piles from which any parcel may be picked, by a planner who knows the whole scenario.

A parcel that is mined in period t may go to a process d in any period u from t on. With the discount D, the cost r of
reclaiming a tonne, and the prices lambda on the plant limits and kappa on its pile's room, waiting until u earns

    D[u] (gain[d] - r feed - lambda[u] use[d]) - feed (the sum of D[v] kappa[v] over v from t to u - 1).

Each parcel takes its best choice. Those earnings, plus the prices times the limits, are at least what any way of
running piles that mix can earn, whatever the prices. It is the upper-bound model of Moreno, Rezakhah, Newman and
Ferreira, "Linear models for stockpiling in open-pit mine production scheduling problems" (2017).

The best prices come from column generation with a column for each period of mining, and with the prices smoothed as in
Wentges (1997). The opening stock counts as mined in a period before the first, which has no plant.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing.policy import Stockpiles
from riskpit_cli.scheduling.processing.simplex import Simplex, idlest, most_improving, pivot, reduced_gain
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.jit import in_place, inlined

_SMOOTHING = 0.7
_MOST_PASSES = 400
_COLUMNS_A_PERIOD = 8
_TOLERANCE = 1e-5


class Use(NamedTuple):
    """The best use of one scenario's rock."""

    value: float
    """Discounted. No way of running the piles earns more."""
    prices: Floats
    """(periods, limits), undiscounted: those that prove it."""
    taken: Floats
    """(periods, piles, processes): the share of each pile's tonnes at a period's start that each process takes."""


class _Terms(NamedTuple):
    """Money here is discounted."""

    discount: Floats
    cost: Floats
    """(periods,): of reclaiming a tonne."""
    prices: Floats
    """(periods, limits)."""
    changes: Floats
    """(periods, plant limits): the price changes."""
    counts: Floats
    """(piles, capacities)."""
    net: Floats
    """(periods, plant limits): the prices less the changes."""
    rent: Floats
    """(piles + 1, periods): for a tonne on each pile at a period's end. The last row, for no pile, is infinite."""


class _Work(NamedTuple):
    """The rows are the limits of each period, and then the sum of the weights of each period's columns."""

    simplex: Simplex
    scale: Floats
    """What brings each limit to about 1, or 0 where there is none."""
    sides: Floats
    best: Floats
    """The prices of the lowest bound so far."""
    used: Floats
    """(periods of mining, periods, limits)."""
    money: Floats
    """(periods of mining,)."""
    moved: Floats
    """(periods of mining, periods, piles, processes + 1): the tonnes reclaimed, and then those held at the start."""
    moved_by_column: Floats


@dataclass(frozen=True, eq=False)
class SelectivePiles:
    piles: Stockpiles
    limits: Capacities
    """Those of the plants, and then those of the piles."""
    discount: Floats
    reclaiming_costs: Floats
    """(periods,): money a tonne."""
    price_changes: Floats

    def best_use(self, scenario: int, parcels: Parcels, shares: Floats, guess: Floats | None = None) -> Use:
        """`shares` is (periods, nodes): how much of each node is mined in each period. `guess` has like prices."""
        upper, opening = self.limits.upper, self.piles.opening_parcels(scenario)
        (periods, count), moves = upper.shape, (len(self.piles.names), self.piles.processes + 1)
        terms = self._terms(scenario, np.zeros(upper.shape) if guess is None else guess)
        tonnes = parcels.feed.sum() + opening.feed.sum()
        gross = np.abs(parcels.use).sum(axis=(0, 1)) + np.abs(opening.use).sum(axis=(0, 1))
        gross = np.append(gross, np.full(count - len(gross), tonnes)) / periods
        rows = periods * (count + 1)
        slots, sizes = 3 * rows + _COLUMNS_A_PERIOD * periods, np.where(upper > 0, upper, gross + (gross == 0))
        work = _Work(
            Simplex.empty(rows, slots),
            1 / sizes,
            np.where(np.isfinite(upper), upper, 0.0),
            terms.prices.copy(),
            np.zeros((periods, periods, count)),
            np.zeros(periods),
            np.zeros((periods, periods, *moves)),
            np.zeros((slots, periods, *moves)),
        )
        columns, inverse, basis, _ = work.simplex
        columns[:rows, :rows] = inverse[:, :rows] = np.eye(rows)
        # Limits that differ by a hair keep the simplex from going round in circles at a blend's limit of 0.
        basis[:] = np.arange(rows)
        inverse[:, rows] = np.append(1.0 * (upper > 0), np.ones(periods)) + np.geomspace(1e-11, 1e-10, rows)
        value = _generate(parcels, opening, np.ascontiguousarray(shares.T), terms, work)
        moved = np.tensordot(np.maximum(inverse[:, rows], 0), work.moved_by_column[basis], 1)
        reclaimed, held = moved[..., :-1], moved[..., -1:]
        taken = np.divide(reclaimed, held, out=np.zeros(reclaimed.shape), where=held > 1e-9 * tonnes / periods)
        return Use(value, work.best / self.discount[:, None], taken)

    def add_gains(self, scenario: int, parcels: Parcels, weight: float, prices: Floats, values: Floats) -> None:
        """Add to `values`, (nodes, periods), what each node's parcels earn at these prices, in that period's money."""
        _add_gains(parcels, False, weight, self._terms(scenario, prices), values)

    def opening_worth(self, scenario: int, prices: Floats) -> float:
        """What the opening stock earns at these prices, discounted."""
        if not self.piles.opening[scenario].any():
            return 0.0
        values = np.zeros((1, len(self.discount)))
        _add_gains(self.piles.opening_parcels(scenario), True, 1.0, self._terms(scenario, prices), values)
        return float(values[0, 0] * self.discount[0])

    def _terms(self, scenario: int, prices: Floats) -> _Terms:
        discount, counts = self.discount, self.piles.counts * 1.0
        prices, changes = (np.ascontiguousarray(discount[:, None] * x) for x in (prices, self.price_changes[scenario]))
        rent = np.full((len(counts) + 1, len(discount)), np.inf)
        return _Terms(discount, discount * self.reclaiming_costs, prices, changes, counts, changes.copy(), rent)


@in_place
def _derive(terms: _Terms) -> None:
    """Bring `net` and `rent` up to date with the prices."""
    plants = terms.net.shape[1]
    for period in range(len(terms.discount)):
        for limit in range(plants):
            terms.net[period, limit] = terms.prices[period, limit] - terms.changes[period, limit]
        for pile in range(len(terms.counts)):
            terms.rent[pile, period] = 0.0
            for capacity in range(terms.counts.shape[1]):
                terms.rent[pile, period] += terms.counts[pile, capacity] * terms.prices[period, plants + capacity]


@inlined
def _best_process(gain: Floats, use: Floats, parcel: int, terms: _Terms, period: int) -> tuple[int, float]:
    discount, prices = terms.discount[period], terms.net
    if use.shape[1] == 1 and use.shape[2] == 1:
        return 0, discount * gain[parcel, 0] - prices[period, 0] * use[parcel, 0, 0]
    choice, best = 0, -np.inf
    for process in range(use.shape[1]):
        worth = discount * gain[parcel, process]
        for limit in range(use.shape[2]):
            worth -= prices[period, limit] * use[parcel, process, limit]
        if worth > best:
            choice, best = process, worth
    return choice, best


@in_place
def _add_gains(parcels: Parcels, on_pile: bool, weight: float, terms: _Terms, values: Floats) -> None:
    """With `on_pile`, the parcels are on their piles at each period's start, and not in the ground."""
    _derive(terms)
    nodes, gain, use, feeds, piles = parcels
    for parcel in range(len(nodes)):
        feed, rent, waiting = feeds[parcel], terms.rent[piles[parcel]], 0.0
        for period in range(len(terms.discount) - 1, -1, -1):
            now = _best_process(gain, use, parcel, terms, period)[1]
            later = waiting - rent[period] * feed
            waiting = max(later, now - terms.cost[period] * feed)
            best = waiting if on_pile else max(now, later)
            values[nodes[parcel], period] += weight * max(best, 0.0) / terms.discount[period]


@in_place
def _respond(parcels: Parcels, on_pile: bool, shares: Floats, terms: _Terms, work: _Work) -> None:
    """Give every mined parcel its best choice at these prices, and add up by the period of mining.

    `shares` is (nodes, periods). With `on_pile`, the parcels are the opening stock, and count with the first period.
    """
    nodes, gain, use, feeds, piles = parcels
    used, money, moved, periods = work.used, work.money, work.moved, len(work.money)
    for parcel in range(len(nodes)):
        first, node, pile = 0, nodes[parcel], piles[parcel]
        while not on_pile and first < periods and shares[node, first] <= 1e-12:
            first += 1
        feed, waiting, when, where = feeds[parcel], 0.0, 0, 0
        for period in range(periods - 1, first - 1, -1):
            process, now = _best_process(gain, use, parcel, terms, period)
            waiting -= terms.rent[pile, period] * feed
            reclaimed = now - terms.cost[period] * feed
            share = (period == 0) * 1.0 if on_pile else shares[node, period]
            now = reclaimed if on_pile else now
            if share > 1e-12 and max(now, waiting) > 0:
                fed_in, fed_to = (period, process) if now >= waiting else (when, where)
                money[period] += share * terms.discount[fed_in] * gain[parcel, fed_to]
                for limit in range(use.shape[2]):
                    used[period, fed_in, limit] += share * use[parcel, fed_to, limit]
                if on_pile or now < waiting:
                    money[period] -= share * terms.cost[fed_in] * feed
                    moved[period, fed_in, pile, fed_to] += share * feed
            if reclaimed > waiting:
                waiting, when, where = reclaimed, period, process


@in_place
def _columns_at_prices(parcels: Parcels, opening: Parcels, shares: Floats, terms: _Terms, work: _Work) -> None:
    """Fill in what the rock of each period uses, earns and moves."""
    used, money, moved = work.used, work.money, work.moved
    periods, piles, processes, plants = len(money), moved.shape[2], moved.shape[3] - 1, terms.net.shape[1]
    _derive(terms)
    for mined in range(periods):
        money[mined] = 0.0
        for period in range(periods):
            for limit in range(used.shape[2]):
                used[mined, period, limit] = 0.0
            for pile in range(piles):
                for move in range(processes + 1):
                    moved[mined, period, pile, move] = 0.0
    for on_pile in (False, True):
        _respond(opening if on_pile else parcels, on_pile, shares, terms, work)
    for mined in range(periods):
        for period in range(mined, periods):
            for limit in range(plants):
                money[mined] += terms.changes[period, limit] * used[mined, period, limit]
        for pile in range(piles):
            held = 0.0
            for period in range(periods - 1, mined - 1, -1):
                for capacity in range(terms.counts.shape[1]):
                    used[mined, period, plants + capacity] += terms.counts[pile, capacity] * held
                for process in range(processes):
                    held += moved[mined, period, pile, process]
                moved[mined, period, pile, processes] = held * (period > mined or period == 0)


@in_place
def _generate(parcels: Parcels, opening: Parcels, shares: Floats, terms: _Terms, work: _Work) -> float:
    """Find the best prices. Returns the lowest bound that it met."""
    simplex, scale, sides, best, used, money, moved, moved_by_column = work
    columns, inverse, basis, duals = simplex
    prices, (periods, count), rows = terms.prices, sides.shape, len(basis)
    filled, lowest, smoothing = rows, np.inf, _SMOOTHING
    for _ in range(_MOST_PASSES):
        _columns_at_prices(parcels, opening, shares, terms, work)
        bound = 0.0
        for period in range(periods):
            bound += money[period]
            for limit in range(count):
                bound += prices[period, limit] * sides[period, limit]
                for mined in range(period + 1):
                    bound -= prices[period, limit] * used[mined, period, limit]
        for period in range(periods if bound < lowest else 0):
            for limit in range(count):
                best[period, limit] = prices[period, limit]
        lowest, entered = min(lowest, bound), False
        least = _TOLERANCE / 4 * lowest / periods
        for mined in range(periods):
            slot = filled if filled < len(columns) else idlest(simplex)
            for period in range(periods):
                for limit in range(count):
                    columns[slot, period * count + limit] = scale[period, limit] * used[mined, period, limit]
                for pile in range(moved.shape[2]):
                    for move in range(moved.shape[3]):
                        moved_by_column[slot, period, pile, move] = moved[mined, period, pile, move]
                columns[slot, periods * count + period] = period == mined
            columns[slot, rows] = money[mined]
            filled = max(filled, slot + 1)
            if reduced_gain(simplex, slot) > least:
                entered = True
                pivot(simplex, slot)
                most_improving(simplex, 0, least)
        for _ in range(10 * rows):
            entering = most_improving(simplex, filled, least)
            if entering < 0:
                break
            pivot(simplex, entering)
        earned = 0.0
        for row in range(rows):
            earned += columns[basis[row], rows] * inverse[row, rows]
        if lowest - earned <= _TOLERANCE * lowest or not (entered or smoothing):
            break
        smoothing = _SMOOTHING if entered else 0.0
        for period in range(periods):
            for limit in range(count):
                price = max(duals[period * count + limit], 0.0) * scale[period, limit]
                prices[period, limit] = smoothing * best[period, limit] + (1 - smoothing) * price
    return lowest
