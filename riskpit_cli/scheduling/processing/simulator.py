"""Playing a stockpile policy on the rock that one schedule brings up.

Each period solves one linear program (`destinations`), which earns the most cash plus worth of the piles within the
plants' limits and the piles' capacities. In it each pile is one more parcel, which may stay or go to the processes. So
a decision rests on that period's rock and prices, the piles and the policy, and on nothing that comes later.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Capacities, Kind
from riskpit_cli.scheduling.parcels import NO_PILE, Parcels
from riskpit_cli.scheduling.processing.destinations import Grouped, route_groups, split
from riskpit_cli.scheduling.processing.policy import TONNES, StockpilePolicy, Stockpiles
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import SolverError
from riskpit_cli.support.sums import group_sums

NEGLIGIBLE = LIMIT_TOLERANCE / 1000
"""A smaller share of a parcel or of a pile is rounding."""


class Operation(NamedTuple):
    """What a policy did. The first axis is the scenarios, and any second the periods."""

    npvs: Floats
    """After the costs of the life, and before those of mining."""
    lives: Ints
    cash: Floats
    """Undiscounted: the margins, less the rehandling."""
    taken: Floats
    """(..., piles, processes): the share of each pile at the period's start that each process took."""
    held: Floats
    """(..., piles, contents), at the period's end."""
    stocked: Floats
    """(..., piles): the tonnes put on."""
    reclaimed: Floats
    """(..., plant limits): the use of each by what came off."""
    prices: Floats
    """(..., limits)."""
    sent: list[Floats]
    """For each period, (its parcels, processes + 1). `StockpileSimulator.shares` puts them in a scenario's order."""


class _Period(NamedTuple):
    """All scenarios' parcels of one period. Each scenario's start with a place for each of its piles."""

    parcels: Grouped
    """Their destinations are the processes, and then the parcel's pile."""
    scenarios: Ints
    numbers: Ints
    """Each one's number among its scenario's parcels, or -1 for a pile."""
    contents: Floats
    """(parcels, contents)."""
    piles: Ints
    margins: Floats
    """The best of each, a tonne."""


class StockpileSimulator:
    """The rock that one schedule brings up in some scenarios, ready for any policy to be run on it.

    A scenario's result does not depend on the others beside it, to the last bit. So ties fall the same way in the
    search and in the scoring.
    """

    def __init__(
        self,
        piles: Stockpiles,
        plants: Capacities,
        discount: Floats,
        price_changes: Floats,
        life_costs: Floats,
        parcels: Sequence[Parcels],
        times: Ints,
        mining_periods: int,
    ) -> None:
        """`times` has each node's period from 0. The other arguments are as in a `StockpileRecourse`."""
        self.piles, self.discount, self.price_changes = piles, discount, price_changes
        self._limits, self._life_costs, self._mining_periods = plants.plus(piles.capacities), life_costs, mining_periods
        self._parcel_counts = [len(each.nodes) for each in parcels]
        parts = [self._by_period(each, times) for each in parcels]
        self._periods = [self._period(period, [part[period] for part in parts]) for period in range(len(discount))]
        self.size = sum(len(period.numbers) for period in self._periods)
        margins = [np.bincount(period.scenarios, period.parcels.gain.max(axis=1)) for period in self._periods]
        self.margin_mined: Floats = piles.margin_mined[:, None] + np.cumsum(margins, axis=0, dtype=np.float64).T
        """(scenarios, periods): what the rock so far would have earned if no plant had a limit."""

    def run(self, policy: StockpilePolicy) -> Operation:
        shape, piles = self.margin_mined.shape, self.piles
        moves = (len(piles.names), piles.processes), piles.opening.shape[1:], (len(piles.names),), piles.loads.shape[1:]
        tables = (np.zeros((*shape, *more)) for more in ((), *moves, (len(self._limits.names),)))
        done = Operation(np.zeros(shape[0]), np.zeros(shape[0], int), *tables, [])  # type: ignore[call-arg, arg-type]
        for period in range(shape[1]):
            self._run_period(period, policy, done.held[:, period - 1] if period else piles.opening, done)
        self._close(done)
        return done

    def shares(self, done: Operation, policy: StockpilePolicy, scenario: int) -> tuple[Floats, Ints]:
        """Where each of a scenario's parcels went when it was mined, (parcels, processes + 1), and its pile."""
        count = self._parcel_counts[scenario]
        shares, piles = np.zeros((count, self.piles.processes + 1)), np.full(count, NO_PILE)
        for period, sent in zip(self._periods, done.sent, strict=True):
            starts = period.parcels.starts
            rows = slice(starts[scenario] + len(self.piles.names), starts[scenario + 1])
            shares[period.numbers[rows]] = sent[rows]
            piles[period.numbers[rows]] = policy.piles_of(period.piles[rows], period.margins[rows])
        return shares, piles

    def overflow(self, done: Operation) -> tuple[Floats, Floats]:
        """The best margins a tonne, and the tonnes, of the rock that a pile could take and that no plant took."""
        parts = [
            (period.margins[rows], period.contents[rows, TONNES] * (1 - sent[rows, :-1].sum(axis=1)))
            for period, sent in zip(self._periods, done.sent, strict=True)
            for rows in [period.piles != NO_PILE]
        ]
        margins, tonnes = map(np.concatenate, zip(*parts, strict=True))
        return margins, tonnes

    def _by_period(self, parcels: Parcels, times: Ints) -> list[tuple[Ints, Floats, Ints]]:
        """For each period, the numbers, contents and piles of its parcels, after a place for each pile."""
        when, periods, count = times[parcels.nodes].astype(np.int16), len(self.discount), len(self.piles.names)
        order = np.argsort(when, kind="stable")
        contents = np.vstack([self.piles.contents_of(parcels), np.zeros(len(self.piles.contents))])
        piles, parts = np.append(parcels.pile, np.int8(NO_PILE)), []
        for rows in np.split(order, np.searchsorted(when[order], np.arange(1, periods + 1)))[:-1]:
            numbers = np.append(np.full(count, -1), rows)
            parts.append((numbers, contents[numbers], piles[numbers]))
        return parts

    def _period(self, period: int, parts: list[tuple[Ints, Floats, Ints]]) -> _Period:
        numbers, contents, piles = (np.concatenate(each) for each in zip(*parts, strict=True))
        counts = [len(part[0]) for part in parts]
        scenarios, tonnes = np.repeat(np.arange(len(parts)), counts), contents[:, TONNES]
        gain, use = self._choices(period, scenarios, contents)
        use[:, -1, self.piles.loads.shape[1] :] = tonnes[:, None] * self.piles.counts[piles]
        margins = contents[:, : self.piles.processes].max(axis=1) / np.where(tonnes > 0, tonnes, 1)
        return _Period(
            Grouped(np.append(0, np.cumsum(counts)), gain, use), scenarios, numbers, contents, piles, margins
        )

    def _choices(self, period: int, scenarios: Ints, contents: Floats) -> tuple[Floats, Floats]:
        """The gain at this period's prices, and the use, of each process. Those of the pile are left at 0."""
        processes, plants = self.piles.loads.shape
        gain, use = (
            np.zeros((len(contents), processes + 1)),
            np.zeros((len(contents), processes + 1, len(self._limits.names))),
        )
        gain[:, :-1], use[:, :-1, :plants] = contents[:, :processes], self.piles.use_of(contents)
        for limit in self._limits.of_kind(Kind.SALES):
            gain += use[:, :, limit] * self.price_changes[scenarios, period, limit, None]
        return gain, use

    def _run_period(self, period: int, policy: StockpilePolicy, held: Floats, done: Operation) -> None:
        """`held` is (scenarios, piles, contents) at the period's start."""
        (starts, gain, use), scenarios, _, contents, piles, margins = self._periods[period]
        (count, pile_count, _), plants = held.shape, self.piles.loads.shape[1]
        worth, piles = policy.worth_at(period, self.margin_mined[:, period]), policy.piles_of(piles, margins)
        gain[:, -1] = np.where(piles == NO_PILE, 0.0, _row_products(contents, worth[scenarios, piles]))
        # A pile stays unless it is sent somewhere. It then gives up its worth, and its room.
        rows, stock = (starts[:-1, None] + np.arange(pile_count)).ravel(), held.reshape(count * pile_count, -1)
        gain[rows], use[rows] = self._choices(period, scenarios[rows], stock)
        gain[rows, :-1] -= self.piles.rehandling_cost * stock[:, TONNES, None]
        earnings, room = gain[:, :-1].copy(), held[..., TONNES, None] * self.piles.counts
        gain[rows, :-1] -= np.maximum(_row_products(stock, worth.reshape(stock.shape)), 0)[:, None]
        use[rows, :-1, plants:] = -room.reshape(len(rows), 1, -1)
        limits, parcels = self._limits.during(np.full(count, period)), Grouped(starts, gain, use)
        limits.upper[:, plants:] = np.maximum(limits.upper[:, plants:] - room.sum(axis=1), 0)
        money, gross = (np.add.reduceat(np.abs(each), starts[:-1]).sum(axis=1) for each in (gain, use))
        penalty = 30 * np.where(money > 0, money, 1.0)[:, None] / np.where(gross > 0, gross, 1.0)
        sizes = np.hstack([gross[:, :plants] * (limits.upper[:, :plants] == 0), room.sum(axis=1)])
        answer = route_groups(parcels, limits, True, penalty, sizes=sizes)
        if answer.excess.any():
            raise SolverError("the stockpile policy breaks a limit")
        sent = split(Parcels(scenarios, gain, use), np.arange(count), answer, True)
        sent[sent <= NEGLIGIBLE] = 0
        sent[rows[stock[:, TONNES] == 0]] = 0
        taken, stocking = sent[rows, :-1].reshape(count, pile_count, -1), np.flatnonzero(sent[:, -1])
        places, amounts = scenarios[stocking] * pile_count + piles[stocking], contents[stocking] * sent[stocking, -1:]
        stocked = group_sums(places, amounts, len(rows)).reshape(held.shape)
        done.cash[:, period] = np.bincount(scenarios, _row_products(earnings, sent))
        done.taken[:, period], done.held[:, period] = taken, held * left_after(taken)[..., None] + stocked
        done.stocked[:, period], done.prices[:, period] = stocked[..., TONNES], answer.prices
        done.reclaimed[:, period] = np.einsum("spd,spdl->sl", taken, self.piles.use_of(held))
        done.sent.append(sent)

    def _close(self, done: Operation) -> None:
        """Stop reclaiming when that pays best, and fill in the lives and the NPVs.

        Once the mining has ended, no grade is left to be learnt. If later prices are, the mine closes before the first
        period that does not pay for itself.
        """
        first, costs = self._mining_periods, self._life_costs
        worth = np.cumsum(np.pad(done.cash * self.discount, ((0, 0), (1, 0))), axis=1) - costs
        can_end = np.pad(done.taken[:, first:].any(axis=(2, 3)), ((0, 0), (1, 0)), constant_values=True)
        for scenario, (npvs, ends) in enumerate(zip(worth[:, first:], can_end, strict=True)):
            options = np.flatnonzero(ends)
            if not self.piles.prices_known:
                options = options[: np.append(np.diff(npvs[options]) < 0, True).argmax() + 1]
            end = done.lives[scenario] = first + options[npvs[options].argmax()]
            done.npvs[scenario] = worth[scenario, end]
            for table in (done.cash, done.taken, done.reclaimed, done.prices):
                table[scenario, end:] = 0
            done.held[scenario, end:] = done.held[scenario, end - 1] if end else self.piles.opening[scenario]


def left_after(taken: Floats) -> Floats:
    """The share of a pile that stays, when the processes on the last axis take these shares."""
    left = 1 - taken.sum(axis=-1)
    return np.where(left > NEGLIGIBLE, left, 0.0)


def _row_products(first: Floats, second: Floats) -> Floats:
    """The inner product of each pair of rows, summed in an order that does not depend on how many rows there are."""
    return sum((one * other for one, other in zip(first.T, second.T, strict=False)), np.zeros(len(first)))
