"""What mined rock earns, if it may wait on stockpiles.

A schedule is valued by a policy that runs the piles as they are: they mix, and it sees no later period. Prices, cuts
and bounds are those of `selective` piles, which earn at least as much.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.scheduling.processing import selective
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.processing.fitting import fit_policy
from riskpit_cli.scheduling.processing.policy import TONNES, StockpilePolicy, Stockpiles
from riskpit_cli.scheduling.processing.recourse import BestUse, Earnings, Recourse
from riskpit_cli.scheduling.processing.simulator import Operation, StockpileSimulator
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock

_PARCELS_AT_ONCE = 500_000
"""Scenarios are simulated together up to this many parcels."""


@dataclass(frozen=True, eq=False)
class StockpileRecourse(Recourse):
    stockpiles: Stockpiles

    @cached_property
    def limits(self) -> Capacities:
        return self.plants.plus(self.stockpiles.capacities)

    @property
    def span(self) -> int:
        return len(self.discount)

    @property
    def money_at_hand(self) -> float:
        piles = self.stockpiles
        return super().money_at_hand + float(np.abs(piles.opening[..., : piles.processes]).sum(axis=(1, 2)).max())

    def grouped(self, groups: Ints, count: int) -> Self:
        """The parcels are merged, since each pass of `selective` weighs every parcel in every period."""
        return self.merged(groups, count)

    def in_scenarios(self, scenarios: slice) -> Self:
        return replace(super().in_scenarios(scenarios), stockpiles=self.stockpiles.in_scenarios(scenarios))

    def earn(
        self, times: Ints, mining_periods: int, policy: StockpilePolicy | None = None, clock: Clock | None = None
    ) -> Earnings:
        if policy is not None:
            return self._earn_under(policy, times, mining_periods)
        bands = Bands.for_merging(self.parcels)
        policy = self.merged(times, len(self.discount), bands).fit(mining_periods, bands, clock)[0]
        policies = [policy]
        if bands.merges and policy.worth.any():  # on the blocks themselves, a slight gain can turn into a loss
            policies.append(policy._replace(worth=0 * policy.worth))
        found = (self._earn_under(each, times, mining_periods) for each in policies)
        return max(found, key=lambda earnings: float(self.measure.value(earnings.npvs)))

    def fit(self, mining_periods: int, bands: Bands, clock: Clock | None = None) -> tuple[StockpilePolicy, Floats]:
        """The best policy found, and its `npvs`, for parcels whose nodes are periods and that `bands` has merged."""
        simulator = self.simulator(np.arange(len(self.discount)), mining_periods)
        return fit_policy(
            simulator, self.parcels, self._selective, self.measure, self.earned_before, bands.margins, clock
        )

    def simulator(self, times: Ints, mining_periods: int) -> StockpileSimulator:
        site = self.stockpiles, self.plants, self.discount, self.price_changes, self.life_costs
        return StockpileSimulator(*site, self.parcels, times, mining_periods)

    def best_use(self, shares: Floats, penalty: Floats, guess: Floats | None = None) -> BestUse:
        """All of a scenario's gain is put in its first period."""
        uses = [
            self._selective.best_use(scenario, parcels, mined, None if guess is None else guess[scenario])
            for scenario, (parcels, mined) in enumerate(self._mined(shares))
        ]
        gains = np.zeros((len(uses), len(self.discount)))
        gains[:, 0] = [use.value / self.discount[0] for use in uses]
        return BestUse(gains, np.array([use.prices for use in uses]), False)

    def add_priced_gains(self, scenario: int, weight: float, periods: Ints, prices: Floats, values: Floats) -> None:
        for first in range(0, len(periods), self.span):
            span = slice(first, first + self.span)
            part = values if len(periods) == self.span else np.zeros((len(values), self.span))
            self._selective.add_gains(scenario, self.parcels[scenario], weight, prices[span], part)
            if part is not values:
                values[:, span] += part

    def span_credits(self, scenario: int, periods: Ints, prices: Floats) -> Floats:
        credits = super().span_credits(scenario, periods, prices)
        for first in range(0, len(periods), self.span):
            credits[first] += self._selective.opening_worth(scenario, prices[first : first + self.span])
        return credits

    def credits(self, prices: Floats) -> Floats:
        """Each scenario may stay open after the mining, to reclaim, for as long as suits it."""
        count = len(self.plants.names)
        surcharges = np.append(0, np.cumsum(self.discount * self._surcharge * self._most_reclaimed.clip(max=1e300)))
        by_life = super().credits(prices[..., :count]) + surcharges
        opening = [self._selective.opening_worth(scenario, own) for scenario, own in enumerate(prices)]
        always = self.stockpiles.capacities.worth(prices[..., count:]) @ self.discount + opening
        return np.maximum.accumulate(by_life[:, ::-1], axis=1)[:, ::-1] + always[:, None]

    @cached_property
    def _most_reclaimed(self) -> Floats:
        """(periods,): the tonnes that the rates and the capacity allow."""
        rates = self.plants.of_kind(Kind.FEED)
        all_rated = (self.stockpiles.loads[:, rates] == TONNES).any(axis=1).all()
        most = self.plants.upper[:, rates].sum(axis=1) if all_rated else np.inf
        return np.minimum(most, self.stockpiles.capacities.upper[:, 0])

    @cached_property
    def _surcharge(self) -> Floats:
        """(periods,): after the mining, each reclaimed tonne bears its least possible share of the period's costs."""
        surcharge = np.zeros(len(self.discount))
        if self.life is not None and (first := self.life.mining_periods) is not None:
            most = np.where(self._most_reclaimed > 0, self._most_reclaimed, np.inf)
            surcharge[first:] = (np.diff(self.life.least_costs) / self.discount / most)[first:]
        return surcharge

    @cached_property
    def _selective(self) -> selective.SelectivePiles:
        costs = self.stockpiles.rehandling_cost + self._surcharge
        return selective.SelectivePiles(self.stockpiles, self.limits, self.discount, costs, self.price_changes)

    def _earn_under(self, policy: StockpilePolicy, times: Ints, mining_periods: int) -> Earnings:
        count, largest = len(self.parcels), max(len(parcels.nodes) for parcels in self.parcels)
        step, runs = max(_PARCELS_AT_ONCE // max(largest, 1), 1), list[Operation]()
        for first in range(0, count, step):
            simulator = self.in_scenarios(slice(first, first + step)).simulator(times, mining_periods)
            runs.append(simulator.run(policy)._replace(sent=[]))
        npvs, prices, stocked, reclaimed = (
            np.concatenate([getattr(run, name) for run in runs]) for name in ("npvs", "prices", "stocked", "reclaimed")
        )
        means = (np.tensordot(self.measure.probabilities, amounts, 1) for amounts in (stocked, reclaimed))
        return Earnings(self.earned_before + npvs, prices, None, policy, *means)
