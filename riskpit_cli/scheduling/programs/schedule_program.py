"""The rows of a schedule that mines groups of nodes: single blocks, benches of phases, or cells of a partition.

y[t, g] is the share of group g that is mined by the end of period t, and x[t, g] = y[t, g] - y[t - 1, g]. The mine is
still mining in period t if open[t] is 1, and mining or reclaiming if running[t] is:

    the use of x[t] <= the mining limit * open[t],   the tonnes of x[t] >= the minimum rate * open[t + 1].

Each kind k of rock is fed to the processes or kept in a stock of its own, as on selective piles:

    the sum of feed[t, k] + stock[t, k] - stock[t - 1, k] <= the supply of k in x[t],
    the use of feed[t] <= the plant limit * running[t],   rehandled[t, k] >= stock[t - 1, k] - stock[t, k].

The caller makes the columns of y, and the rows that keep them in order.
"""

from typing import NamedTuple

import numpy as np

from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.scheduling.parcels import NO_PILE, Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.programs.builder import Builder, Term, scaled
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.sums import group_sums

_GROSS = 1e4
"""All the money at stake, in the program's unit."""


class Supply(NamedTuple):
    """Kinds of rock, and where each comes from. A kind's parcel is all that there is of it."""

    kinds: Parcels
    groups: Ints
    """(kinds, sources): the groups that hold each."""
    shares: Floats
    """(kinds, sources): the share of it that each of them holds."""
    opening: Floats
    """(kinds,): the share of it that is on its pile at the start."""


class Plant(NamedTuple):
    """The rows of some rock's processing."""

    npv: list[Term]
    """What the rock earns, less the costs of a life beyond one of no periods, in the program's unit."""
    limit_rows: Ints
    """(2, periods, the recourse's limits): the rows of the upper limits, and of the lower ones."""


class ScheduleProgram:
    def __init__(
        self, builder: Builder, problem: ScheduleProblem, groups: Ints, mined_by: Ints, whole: bool = False
    ) -> None:
        """`groups` has each node's, and `mined_by` the (periods, groups) columns of y. `whole` ones are binary."""
        self.builder, self._problem, self._groups, self._whole = builder, problem, groups, whole
        life, (periods, count) = problem.life, mined_by.shape
        self.base, self.use = (group_sums(groups, amounts, count) for amounts in (problem.base, problem.use))
        gross = group_sums(groups, problem.mean_revenue, count).sum() + np.abs(self.base).sum()
        self.unit = float(gross * problem.discount[0] + problem.recourse.money_at_hand or 1) / _GROSS
        """The money that is 1 in the program."""
        self.mined_by, self._zero = mined_by, builder.columns((), 0, 0)
        self._mined_before = np.vstack([np.full(count, self._zero), mined_by[:-1]])
        self.may_close = life is not None and life.matters and life.mining_periods is None
        """Otherwise `open` is fixed."""
        known = np.arange(periods) < (periods if life is None or life.mining_periods is None else life.mining_periods)
        self.open = builder.columns((periods,), known * float(not self.may_close), known * 1.0, whole)
        self.margins = builder.columns((periods,), 0, 0)
        """Columns that are fixed at 0. Each unit keeps a period one step inside its mining limits."""
        builder.maximise(*self.mined(problem.discount[:, None] * self.base / self.unit))

    def mined(self, coefficients: Floats, groups: Ints | slice = np.s_[:]) -> list[Term]:
        """The terms of these coefficients times x[:, groups]."""
        return [(coefficients, self.mined_by[:, groups]), (-coefficients, self._mined_before[:, groups])]

    def add_mining_limits(
        self, step: Floats | float = 0.0, step_tonnes: float = 0.0, penalty: Floats | None = None
    ) -> Ints:
        """Add the mining limits and the rules of the life. Returns the limits' rows, as in a `Plant`.

        `step` and `step_tonnes` are what a unit of `margins` stands for. With a `penalty`, a limit may be passed at
        that price.
        """
        builder, limits, life = self.builder, self._problem.mining, self._problem.life
        slack: list[Term] = [(step * (limits.sizes > 0), self.margins[:, None])]
        if penalty is not None:
            excess, sizes = builder.columns(limits.upper.shape), np.abs(self.use).sum(axis=0)
            slack.append((-sizes / _GROSS, excess))
            builder.maximise((-penalty * sizes / _GROSS / self.unit, excess))
        rows = self._add_limits(limits, self.mined(self.use.T, np.arange(len(self.use))[None]), self.open, slack)
        if life is None or not self.may_close:
            return rows
        rock, tonnes = (group_sums(self._groups, each * 1.0, len(self.base)) for each in (life.rock, life.tonnes))
        zeros, rock = np.zeros(len(self.open)), (rock > 0) * 1.0
        later, later_margins = (np.append(columns[1:], self._zero) for columns in (self.open, self.margins))
        builder.rows(zeros, *self.mined(rock), (-rock.sum(), self.open))
        builder.rows(zeros, (1, later), (-1, self.open))
        minimum = np.where(life.minimum_tonnes > 0, 0.0, np.inf)
        builder.rows(minimum, *self.mined(-tonnes), (life.minimum_tonnes, later), (step_tonnes, later_margins))
        if self._whole:  # the last period of the mining must mine, or the closure could be put off for nothing
            builder.rows(zeros, *self.mined(-rock), (1, self.open), (-1, later))
        return rows

    def life_costs(self, running: Ints) -> Term:
        """Less the costs of a life beyond one of no periods, in the program's unit."""
        return -np.diff(self._problem.recourse.life_costs) / self.unit, running

    def parcels_of(self, scenario: int) -> Supply:
        """One scenario's rock as it is, with each parcel a kind of its own."""
        problem, count = self._problem, len(self.base)
        kinds = problem.parcels[scenario].regrouped(self._groups, count)
        mined = np.ones(len(kinds.nodes))
        if problem.stockpiles is not None:
            opening = problem.stockpiles.opening_parcels(scenario)
            kinds = Parcels._make(map(np.concatenate, zip(kinds, opening, strict=True)))
            mined = np.pad(mined, (0, len(opening.nodes)))
        sources = min(count, 1)  # with nothing to mine, there is only the opening stock
        return Supply(kinds, kinds.nodes[:, None][:, :sources], mined[:, None][:, :sources], 1 - mined)

    def add_pooled_plant(self, bands: Bands, weights: Floats) -> Plant:
        """Add the plant of all scenarios' rock, pooled with these weights. It earns at least their weighted mean."""
        problem, count = self._problem, len(self.base)
        sales, groups, scenarios = problem.plants.of_kind(Kind.SALES), self._groups, list(problem.parcels)
        if (piles := problem.stockpiles) is not None and piles.opening.any():
            groups = np.append(np.minimum(groups, count) + (groups >= count), count)
            stock = (piles.opening_parcels(scenario) for scenario in range(len(scenarios)))
            scenarios += [each._replace(nodes=each.nodes + len(groups) - 1) for each in stock]
        sources = count + (len(scenarios) > len(weights))  # the opening stock is one more
        kinds, supply = bands.spread(scenarios, np.resize(weights, len(scenarios)), groups, sources, sales)
        tonnes = supply.sum(axis=1)
        kinds = kinds._replace(gain=kinds.gain * tonnes[:, None], use=kinds.use * tonnes[:, None, None], feed=tonnes)
        shares = supply / tonnes[:, None]
        pooled = Supply(kinds, np.arange(count)[None], shares[:, :count], shares[:, count:].sum(axis=1))
        return self.add_plant(pooled, problem.recourse.price_changes[weights > 0].max(axis=0))

    def add_plant(self, supply: Supply, price_changes: Floats) -> Plant:
        """Add the processing of this rock, at these (periods, plant limits) changes of price."""
        builder, problem, (kinds, groups, shares, opening) = self.builder, self._problem, supply
        periods, discount, piles = problem.period_count, problem.discount[:, None] / self.unit, problem.stockpiles
        feed, zeros = builder.columns((periods, *kinds.gain.shape)), np.zeros((periods, len(opening)))
        gain = kinds.gain + np.einsum("kdl,tl->tkd", kinds.use, price_changes)
        npv: list[Term] = [(discount[..., None] * gain, feed)]
        balance, running, stock_rows = [(1.0, feed), *self.mined(-shares, groups)], self.open, []
        if piles is not None:
            held = builder.columns((periods + 1, len(opening)), 0, np.where(kinds.pile == NO_PILE, 0, np.inf))
            builder.lower[held[0]] = builder.upper[held[0]] = opening
            rehandled = builder.columns(zeros.shape)
            running = builder.columns(
                (periods,), float(problem.life is None or not problem.life.matters), 1, self._whole
            )
            balance += [(1.0, held[1:]), (-1.0, held[:-1])]
            npv.append((-piles.rehandling_cost * discount * kinds.feed, rehandled))
            builder.rows(zeros, (1, held[:-1]), (-1, held[1:]), (-1, rehandled))
            most = min(kinds.feed.sum(), piles.capacities.upper[0, 0])
            builder.rows(np.zeros(periods), (kinds.feed, rehandled), (-most, running))
            builder.rows(np.zeros(periods), (1, self.open), (-1, running))
            builder.rows(np.zeros(periods - 1), (1, running[1:]), (-1, running[:-1]))
            room = builder.rows(piles.capacities.upper, (kinds.feed * piles.counts[kinds.pile].T, held[1:, None]))
            stock_rows = [np.stack([room, np.full(room.shape, -1)])]
        builder.rows(zeros, *balance)
        if not problem.dump:
            builder.rows(zeros, *scaled(-1.0, balance))
        use = kinds.use.reshape(kinds.gain.size, len(problem.plants.names)).T
        rows = self._add_limits(problem.plants, [(use, feed.reshape(periods, 1, use.shape[1]))], running, [])
        return Plant([*npv, self.life_costs(running)], np.concatenate([rows, *stock_rows], axis=2))

    def prices(self, rows: Ints) -> Floats:
        """The discounted prices of the limits with these rows, in the last solution."""
        upper, lower = self.builder.duals(rows)
        return (upper - lower) * self.unit

    def _add_limits(self, limits: Capacities, use: list[Term], working: Ints, slack: list[Term]) -> Ints:
        """A closed mine uses nothing, so an upper limit is only granted while it is `working`."""
        granted = np.where(np.isfinite(limits.upper) & (limits.upper > 0), limits.upper, 0.0)
        upper = self.builder.rows(limits.upper - granted, *use, (-granted, working[:, None]), *slack)
        return np.stack([upper, self.builder.rows(-limits.lower, *scaled(-1.0, use), *slack)])
