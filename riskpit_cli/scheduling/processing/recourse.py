"""What mined rock earns, if it is processed or dumped in the period that mines it.

The solvers ask three things of a recourse. `earn` values a whole schedule. `best_use` values groups of nodes that are
mined in shares, and gives prices on the limits. At any prices, `priced_gains` and `credits` give a linear function of
what is mined that is nowhere below the earnings: a Benders cut, and a term of the Lagrangian bound.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.risk import Measure
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing.bands import Bands, in_periods
from riskpit_cli.scheduling.processing.destinations import (
    Grouped,
    add_priced_gains,
    route,
    route_schedule,
    usual_penalty,
)
from riskpit_cli.scheduling.processing.policy import StockpilePolicy
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock

_PASSED = 1e-7
"""A limit is passed if by this share of its size."""


class Earnings(NamedTuple):
    """What a schedule's rock earns in each scenario."""

    npvs: Floats
    """(scenarios,): after the costs of the life, and before those of mining."""
    prices: Floats
    """(scenarios, periods, limits): what one more unit of each limit would have earned."""
    fault: str | None = None
    """The first plant limit that no choice of destinations can meet."""
    policy: StockpilePolicy | None = None
    """The one that ran the piles."""
    stocked: Floats | None = None
    """(periods, piles): the mean tonnes that went onto each."""
    reclaimed: Floats | None = None
    """(periods, plant limits): the mean use of each by what came off the piles."""


class BestUse(NamedTuple):
    """The most that rock which is mined in shares could earn."""

    gains: Floats
    """(scenarios, periods), undiscounted and less the penalties. Only their discounted sum over a `span` counts."""
    prices: Floats
    """(scenarios, periods, limits)."""
    passes_limits: bool


@dataclass(frozen=True, eq=False)
class Recourse:
    parcels: Sequence[Parcels]
    """One for each scenario of the measure."""
    plants: Capacities
    """They hold in every scenario."""
    discount: Floats
    measure: Measure
    dump: bool
    """Whether a parcel may go to no destination, where it gains and uses nothing."""
    price_changes: Floats
    """(scenarios, periods, plant limits): what each unit used earns on top of a parcel's gain. Only sales have any."""
    earned_before: Floats
    """(scenarios,): the present value of the periods before the first, which are done."""
    life: Life | None
    kinds: Sequence[Ints] | None = field(default=None, kw_only=True)
    """For parcels that were `merged`, each one's band."""

    @property
    def limits(self) -> Capacities:
        """All that has a price."""
        return self.plants

    @property
    def span(self) -> int:
        """How many periods one cut covers, since their earnings depend on each other."""
        return 1

    @property
    def life_costs(self) -> Floats:
        """(periods + 1,), as in a `Life`."""
        return np.zeros(len(self.discount) + 1) if self.life is None else self.life.costs

    @property
    def constant(self) -> Floats:
        """(scenarios,): what an NPV has beside the `best_use` and the costs of mining, if the life costs its least."""
        life = self.life
        return self.earned_before - (0.0 if life is None else life.least_costs[life.mining_periods or 0])

    @property
    def money_at_hand(self) -> float:
        """The size of the sums in an NPV that do not come from the parcels."""
        return float(np.abs(self.earned_before).max() + np.abs(self.life_costs).max())

    @cached_property
    def usual_penalty(self) -> Floats:
        """For each plant limit, a price far above what a typical parcel would pay for it."""
        return usual_penalty(self.parcels)

    def in_scenarios(self, scenarios: slice) -> Self:
        """The recourse of only these scenarios. Its measure is still that of all."""
        parts = {name: getattr(self, name)[scenarios] for name in ("parcels", "price_changes", "earned_before")}
        return replace(self, **parts)

    def grouped(self, groups: Ints, count: int) -> Self:
        """The recourse with these groups for nodes, for a master that only proposes prices. Later groups go."""
        return replace(self, parcels=[parcels.regrouped(groups, count) for parcels in self.parcels])

    def merged(self, groups: Ints, count: int, bands: Bands | None = None) -> Self:
        """Like `grouped`, with each group's parcels merged by band. It is much quicker, and earns a little less."""
        bands = bands or Bands.for_merging(self.parcels)
        parcels, kinds = zip(*(bands.merged(parcels, groups, count) for parcels in self.parcels), strict=True)
        return replace(self, parcels=parcels, kinds=kinds if bands.merges else None)

    def best_gains(self, scenario: int, period: int | None = None) -> Floats:
        """(parcels,): each one's gain at its best destination with no limit, at this period's prices or the highest."""
        parcels, changes = self.parcels[scenario], self.price_changes[scenario]
        change = changes.max(axis=0) if period is None else changes[period]
        gain = parcels.gain + parcels.use @ change if change.any() else parcels.gain
        return gain.max(axis=1, initial=0 if self.dump else -np.inf)

    def earn(
        self, times: Ints, mining_periods: int, policy: StockpilePolicy | None = None, clock: Clock | None = None
    ) -> Earnings:
        """What this schedule's rock earns. Piles are run by the `policy`, or else by one fitted within the `clock`."""
        npvs, groups = self.earned_before - self.life_costs[mining_periods], times.astype(np.int32)
        if not self.plants.names and not any(len(parcels.nodes) for parcels in self.parcels):
            return Earnings(npvs, np.zeros(self.price_changes.shape))
        pairs = zip(self.parcels, self.price_changes, strict=True)
        routings = [route_schedule(parcels, groups, self.plants, self.dump, changes) for parcels, changes in pairs]
        excess, fault = np.max([routing.excess for routing in routings], axis=0), None
        if excess.any():
            period, limit = np.argwhere(excess)[0]
            fault = (
                f"in period {period + 1}, {self.plants.names[limit]} misses its limit by {excess[period, limit]:,.10g}"
            )
        npvs = npvs + np.array([routing.gain for routing in routings]) @ self.discount
        return Earnings(npvs, np.array([routing.prices for routing in routings]), fault)

    def best_use(self, shares: Floats, penalty: Floats, guess: Floats | None = None) -> BestUse:
        """`shares` is (periods, nodes): how much of each node is mined in each period.

        A plant limit may be passed at its `penalty` for each unit. `guess` has the prices of like shares.
        """
        answers = [
            route(Grouped.of_sorted(parcels, mined.shape[1]), mined, self.plants, self.dump, penalty, changes, 1e-9)
            for (parcels, mined), changes in zip(self._mined(shares), self.price_changes, strict=True)
        ]
        gains = np.array([answer.gain - answer.excess @ penalty for answer in answers])
        passes = any((answer.excess > _PASSED * self.plants.sizes).any() for answer in answers)
        return BestUse(gains, np.array([answer.prices for answer in answers]), passes)

    def add_priced_gains(self, scenario: int, weight: float, periods: Ints, prices: Floats, values: Floats) -> None:
        """Add to `values`, (nodes, rows), `weight` times what each node's parcels gain less the priced use of limits.

        Row r is for mining in `periods[r]` under `prices[r]`, and is in that period's money. Rows come in whole spans.
        """
        net = np.ascontiguousarray(prices - self.price_changes[scenario, periods])
        add_priced_gains(self.parcels[scenario], weight, net, self.dump, values)

    def priced_gains(self, weights: Floats, prices: Floats, nodes: int) -> Floats:
        """(nodes, periods): the weighted sum over the scenarios of `add_priced_gains`."""
        values, periods = np.zeros((nodes, len(self.discount))), np.arange(len(self.discount))
        for scenario in np.flatnonzero(weights > 0).tolist():
            self.add_priced_gains(scenario, weights[scenario], periods, prices[scenario], values)
        return values

    def span_credits(self, scenario: int, periods: Ints, prices: Floats) -> Floats:
        """(rows,), discounted: with the priced gains, these bound a span's earnings before the costs of the life."""
        return self.discount[periods] * self.limits.during(periods).worth(prices)

    def credits(self, prices: Floats) -> Floats:
        """(scenarios, periods + 1): with the priced gains, these bound the `npvs` of mining for 0, 1, ... periods.

        They are the limits' worth while the mine is open, and all else that does not depend on which nodes are mined.
        """
        worth = np.cumsum(np.pad(self.discount * self.plants.worth(prices), ((0, 0), (1, 0))), axis=1)
        return self.earned_before[:, None] + worth - self.life_costs

    def _mined(self, shares: Floats) -> Iterator[tuple[Parcels, Floats]]:
        """Each scenario's parcels and their shares. Merged parcels are merged again, by period."""
        for scenario, parcels in enumerate(self.parcels):
            if self.kinds is None:
                yield parcels, shares
            else:
                yield in_periods(parcels, self.kinds[scenario], shares), np.eye(len(shares))
