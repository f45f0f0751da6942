"""Where each scenario's ore goes under a schedule: to which process or pile, and when it leaves the pile."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.scheduling.ore import Ore, Processing
from riskpit_cli.scheduling.processing import StockpilePolicy
from riskpit_cli.scheduling.processing.destinations import route_schedule, split
from riskpit_cli.scheduling.processing.simulator import NEGLIGIBLE, StockpileSimulator, left_after
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import SolverError
from riskpit_cli.support.sums import group_sums

Series = dict[str, Floats]
Amount = Callable[[Ore], Floats]
"""Gives an amount for each of an ore's blocks, or for each block and process."""


class Flow(NamedTuple):
    """Of one amount, such as tonnes or a metal. The first axis is the periods."""

    fed: Floats
    """(periods, processes), from the pit and from the piles."""
    stocked: Floats
    reclaimed: Floats
    stock: Floats
    """(periods + 1, piles): at the start, and at each period's end."""


class Destinations(NamedTuple):
    """Where one scenario's ore goes under one schedule."""

    ore: Ore
    times: Ints
    """Of the ore's blocks."""
    sent: Floats
    """(blocks, processes + 1): the share of each that goes to each process when it is mined, and to its pile."""
    piles: Ints
    taken: Floats
    """(periods, piles, processes): the share of each pile that each process takes."""
    life: int

    @property
    def used(self) -> Floats:
        """(blocks,): the share of each that is not dumped."""
        return self.sent @ np.ones(self.sent.shape[1])

    def flow(self, amount: Amount) -> Flow:
        """How an amount moves, where it does not depend on the process."""
        return self._flow(amount(self.ore), {pile: amount(stock).sum() for pile, stock in self.ore.opening.items()})

    def fed(self, amount: Amount) -> Floats:
        """(periods, processes): what each process takes of an amount that it counts in its own way."""
        opening = {pile: amount(stock).sum(axis=0) for pile, stock in self.ore.opening.items()}
        flows = (
            self._flow(column, {pile: each[process] for pile, each in opening.items()}).fed[:, process]
            for process, column in enumerate(amount(self.ore).T)
        )
        return np.column_stack(list(flows))

    def _flow(self, amounts: Floats, opening: dict[int, float]) -> Flow:
        periods, piles, _ = self.taken.shape
        direct = np.column_stack([group_sums(self.times, amounts * share, periods) for share in self.sent.T[:-1]])
        stock, rows = np.zeros((periods + 1, piles)), np.flatnonzero(self.sent[:, -1] > 0)
        places = self.times[rows].astype(np.intp) * piles + self.piles[rows]
        stocked = group_sums(places, amounts[rows] * self.sent[rows, -1], periods * piles).reshape(periods, piles)
        stock[0, list(opening)] = list(opening.values())
        for period, left in enumerate(left_after(self.taken) if piles else ()):
            stock[period + 1] = stock[period] * left + stocked[period]
        reclaimed = (self.taken * stock[:-1, :, None]).sum(axis=1)
        return Flow(direct + reclaimed, stocked.sum(axis=1), reclaimed.sum(axis=1), stock)


def choose_destinations(
    processing: Processing,
    ores: Sequence[Ore],
    times: Ints,
    life: int,
    life_costs: Floats,
    policy: StockpilePolicy | None,
) -> list[Destinations]:
    """Fill the plants best, or by the policy. `times` has each block's period from 0, and `life` periods mine.

    A policy is played on all these scenarios at once, which is quicker than on each alone and gives the same.
    """
    if policy is None or (piles := processing.stockpiles([ore.opening for ore in ores])) is None:
        return [_directly(processing, ore, times[ore.blocks], life) for ore in ores]
    rates, changes = processing.rates, np.array([ore.price_changes for ore in ores])
    parcels = [processing.parcels(ore)[0]._replace(nodes=ore.blocks) for ore in ores]
    simulator = StockpileSimulator(piles, rates.plants, rates.discount, changes, life_costs, parcels, times, life)
    done = simulator.run(policy)
    return [
        Destinations(ore, times[ore.blocks], *simulator.shares(done, policy, at), done.taken[at], int(done.lives[at]))
        for at, ore in enumerate(ores)
    ]


def _directly(processing: Processing, ore: Ore, times: Ints, life: int) -> Destinations:
    rates, (parcels, processes) = processing.rates, processing.parcels(ore)
    routing = route_schedule(parcels, times, rates.plants, True, ore.price_changes)
    if routing.excess.any():
        raise SolverError("in a schedule's check, a plant is over its rate, or outside its blend")
    shares, sent = split(parcels, times, routing, dump=True), np.zeros((len(ore.blocks), len(ore.routes) + 1))
    np.put_along_axis(sent, processes, shares * (shares > NEGLIGIBLE), axis=1)
    return Destinations(ore, times, sent, ore.pile, np.zeros((len(rates.discount), 0, len(ore.routes))), life)
