"""The scheduling problem in arrays, and what a solver gives back.

Each node of a precedence graph is mined in one of T periods, or never, before the scenario is known. In each scenario
and period the parcels of the mined nodes then go to their destinations, within the plants' limits. The risk measure
of the scenarios' NPVs is maximised.

Inside this package a schedule is an int16 array `times` with an entry for each node: its period counted from 0, or T
for never. So a node's time is never below that of a node that it needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from riskpit_cli.closure import IN, OUT, Graph
from riskpit_cli.mine.widths import Square
from riskpit_cli.risk import Expected, Measure
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing import Earnings, Recourse, StockpileRecourse, Stockpiles
from riskpit_cli.solvers.widths import Width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.sums import group_sums


class Infeasible(InputError):
    """No schedule keeps to the limits, or none was found. The message gives the reason, and no place."""


@dataclass(frozen=True, eq=False)
class PhaseOrder:
    """The benches of the phases, and the order in which they may be mined. Each one-off cost counts as a bench too.

    Benches are numbered so that each comes after all that it needs.
    """

    of_node: Ints
    """int32, with `count` for air and for ground in no phase."""
    count: int
    charges: int
    """So many of the first benches are one-off costs."""
    gates: Ints
    """(gates, 4), each (bench, first, second, lag). The bench may be touched by the end of period t only if `first` or
    `second` is finished by the end of t - lag. A `second` of `count` stands for none."""
    square: Square
    """A part of a bench is put together from tiles of this size."""

    @property
    def needs(self) -> Ints:
        """(pairs, 2): the first may start only in a period by whose end the second is finished."""
        return self.gates[(self.gates[:, 2] == self.count) & (self.gates[:, 3] == 0), :2]

    @property
    def of_whole_blocks(self) -> Self:
        """The order without the gates of the sinking rate and of one-off costs.

        An even share of a bench touches all its columns, but whole blocks keep to those two rules one by one.
        """
        return replace(self, gates=self.gates[(self.gates[:, 3] == 0) & (self.gates[:, 1] >= self.charges)])

    def is_open(self, finished_before: Mask, finished: Mask) -> Mask:
        """(..., benches): those that may be touched, if these are finished a period before and in the period."""
        bench, first, second, lag = self.gates.T
        done = np.stack([finished, finished_before], axis=-2)
        done = np.concatenate([done, np.zeros((*done.shape[:-1], 1), bool)], axis=-1)
        shut = np.zeros(finished.shape, bool)
        np.logical_or.at(shut.T, bench, ~(done[..., lag, first] | done[..., lag, second]).T)
        return ~shut


@dataclass(frozen=True, eq=False)
class ScheduleProblem:
    """All arrays are C-contiguous, and all floats are float64. MineLib's CPIT has no parcels and no plant limits."""

    graph: Graph
    """Air cells and one-off costs are nodes that use no resource."""
    state: Ints
    """IN for a node that must be mined by the last period, OUT for one that never is, and otherwise FREE."""
    discount: Floats
    """(periods,): what each period's cash is multiplied by. It is above 0, and never rises."""
    base: Floats
    """(nodes,): the cash of mining a node, whatever the scenario and the destinations."""
    use: Floats
    """(nodes, mining limits): what mining a node takes of each, such as its tonnes."""
    mining: Capacities
    parcels: Sequence[Parcels]
    """One for each scenario of the measure. This and the fields down to `life` are as in a `Recourse`."""
    plants: Capacities
    measure: Measure
    dump: bool = True
    price_changes: Floats | None = None
    earned_before: Floats | float = 0.0
    stockpiles: Stockpiles | None = None
    life: Life | None = None
    sinking_predecessor: Ints | None = None
    """For a sinking rate, (nodes,): a node of its cone that each needs in an earlier period, or -1."""
    width: Width | None = None
    """The pit must keep it at the end of every period."""
    phases: PhaseOrder | None = None
    """For a schedule of bench-phases, which must also have a `life`."""

    @property
    def period_count(self) -> int:
        return len(self.discount)

    def during(self, periods: slice) -> "ScheduleProblem":
        """The problem with only these periods, and without a life."""
        piles = self.stockpiles and self.stockpiles._replace(capacities=self.stockpiles.capacities.during(periods))
        limits = {"mining": self.mining.during(periods), "plants": self.plants.during(periods)}
        changes, discount = self.recourse.price_changes[:, periods], self.discount[periods]
        return replace(self, discount=discount, price_changes=changes, stockpiles=piles, life=None, **limits)  # type: ignore[arg-type]

    @cached_property
    def recourse(self) -> Recourse:
        """What the mined rock earns."""
        changes = np.zeros((1, *self.plants.upper.shape)) if self.price_changes is None else self.price_changes
        changes = np.broadcast_to(changes, (len(self.parcels), *self.plants.upper.shape))
        earned = np.zeros(len(self.parcels)) + self.earned_before
        shared = (self.parcels, self.plants, self.discount, self.measure, self.dump, changes, earned, self.life)
        return Recourse(*shared) if self.stockpiles is None else StockpileRecourse(*shared, self.stockpiles)

    @cached_property
    def has_parcels(self) -> bool:
        return any(len(parcels.nodes) for parcels in self.parcels)

    @cached_property
    def mean_revenue(self) -> Floats:
        """Each node's unweighted mean income, before the costs that offset it. It is 0 only if it never earns."""
        revenue = np.maximum(self.base, 0)
        for scenario, parcels in enumerate(self.parcels):
            gain = np.maximum(self.recourse.best_gains(scenario), 0) / len(self.parcels)
            revenue += group_sums(parcels.nodes, gain, len(revenue))
        return revenue

    @cached_property
    def mean_value(self) -> Floats:
        """Each node's mean undiscounted value at the best prices, if no plant had a limit."""
        values = self.base.copy()
        for scenario, (weight, parcels) in enumerate(zip(self.measure.probabilities, self.parcels, strict=True)):
            values += group_sums(parcels.nodes, weight * self.recourse.best_gains(scenario), len(values))
        return values

    @cached_property
    def tolerance(self) -> float:
        """NPVs that differ by less than this cannot be told apart."""
        gross = self.mean_revenue.sum(where=self.state != OUT) + np.abs(self.base[self.state == IN]).sum()
        return 1e-9 * float(gross + self.recourse.money_at_hand)

    @cached_property
    def only_upper_limits(self) -> bool:
        """Whether mining less never breaks a limit, nor costs more."""
        life = self.life
        if self.width is not None or self.phases is not None:
            return False
        if life is not None and (life.minimum_tonnes.any() or (life.costs > life.least_costs).any()):
            return False
        uses = [self.use, *(parcels.use for parcels in self.parcels)]
        sides = (self.mining, self.plants)
        return all(use.min(initial=0) >= 0 for use in uses) and all((side.lower <= 0).all() for side in sides)

    @classmethod
    def with_destinations(
        cls, graph: Graph, state: Ints, discount: Floats, profit: Floats, use: Floats, limits: Capacities
    ) -> Self:
        """MineLib's PCPSP, or its CPIT if there is one destination.

        `profit` is (nodes, destinations), and `use` is (nodes, destinations, resources). A resource that is used alike
        by all destinations becomes a mining limit. The destinations keep their numbers.
        """
        alike = (use == use[:, :1]).all(axis=(0, 1))
        mining, plants = np.flatnonzero(alike), np.flatnonzero(~alike)
        routed = (profit != profit[:, :1]).any(axis=1) | use[:, :, plants].any(axis=(1, 2))
        nodes = np.flatnonzero(routed).astype(np.int32)
        base = np.array(profit[:, 0], np.float64)
        gain, plant_use = profit[nodes] - base[nodes, None], np.ascontiguousarray(use[nodes][:, :, plants], np.float64)
        parcels = Parcels(nodes, np.ascontiguousarray(gain), plant_use)
        mining_use = np.ascontiguousarray(use[:, 0, mining], np.float64)
        dump = not plant_use[:, 0].any()  # then the first destination is the dump
        measure = Expected(np.ones(1))
        return cls(
            graph, state, discount, base, mining_use, limits.take(mining), [parcels], limits.take(plants), measure, dump
        )


class Window(NamedTuple):
    """The times between which each node is mined, (nodes,) and int16. Both keep to the precedence."""

    earliest: Ints
    latest: Ints
    """T for a node that need not be mined."""

    @classmethod
    def of(cls, problem: ScheduleProblem, earliest: Ints) -> Self:
        return cls(earliest, np.int16(problem.period_count) - (problem.state == IN))


class Prices(NamedTuple):
    """Multipliers, in discounted money for each unit. One above 0 prices an upper limit, and one below 0 a lower."""

    weights: Floats
    """(scenarios,): the scenario weights q of the risk measure."""
    mining: Floats
    """(periods, mining limits)."""
    plants: Floats
    """(scenarios, periods, the recourse's limits). These alone are undiscounted and unweighted, like a cut-off."""

    @classmethod
    def zero(cls, problem: ScheduleProblem) -> Self:
        plants = np.zeros((len(problem.parcels), *problem.recourse.limits.upper.shape))
        return cls(problem.measure.probabilities, np.zeros(problem.mining.upper.shape), plants)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The best schedule found that may mine a node in parts, and the proof that no schedule beats `bound`."""

    groups: Ints
    """(nodes,), int32. The nodes of a group are mined alike."""
    mined_by: Floats
    """(groups, periods): the share that is mined by the end of each period."""
    prices: Prices
    """Those that gave the bound."""
    bound: float
    earliest: Ints
    """(nodes,), int16: no feasible schedule mines a node before this time."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule that has passed the check."""

    times: Ints
    objective: float
    """Recomputed from `times`."""
    bound: float
    earnings: Earnings
    out_of_time: bool
    """Whether the time limit ended the search."""
    details: dict[str, Any] = field(default_factory=dict)
    """Fit for JSON."""
