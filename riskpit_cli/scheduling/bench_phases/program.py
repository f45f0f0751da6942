"""The linear relaxation of a schedule of bench-phases, with each part of a bench spread evenly over it.

Each bench is a group of `schedule_program`. A gate lets it be touched only once another is finished, and is relaxed to

    y[t, bench] <= y[t - lag, first] + y[t - lag, second].

The earnings are one column, which lies under two kinds of bound. The first is the scenarios' mean under fixed weights
of the risk measure: by period, as Benders cuts at a grid of cut-offs and at those that are met, or with stockpiles as
the pooled plant. Where that is too high, a cut over the whole life is added, at each scenario's own prices and at the
weights of that point. So the size hardly grows with the blocks or the scenarios, and the bound is true from the start.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from riskpit_cli.closure import IN
from riskpit_cli.scheduling.bench_phases.benches import cones
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Kind
from riskpit_cli.scheduling.problem import PhaseOrder, ScheduleProblem
from riskpit_cli.scheduling.processing import Recourse
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.programs.builder import Builder, scaled
from riskpit_cli.scheduling.programs.schedule_program import ScheduleProgram
from riskpit_cli.solvers.highs import program
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock

YES, NO = 1, -1
_PENALTY = 30
"""Times the usual penalty, for passing a plant's limit."""


class Unsolved(Exception):
    """HiGHS gave neither a solution nor a proof that there is none."""


class Decisions(NamedTuple):
    """What branching has settled, as YES, NO, or 0 for neither."""

    finished: Ints
    """(periods, benches): whether each counts as finished by each period's end."""
    open: Ints
    """(periods,)."""


class Point(NamedTuple):
    """A solution of the linear program."""

    mined_by: Floats
    """(periods, benches)."""
    open: Floats
    bound: float
    columns: Floats

    @property
    def shares(self) -> Floats:
        return np.maximum(np.diff(self.mined_by, axis=0, prepend=0), 0)


class Valuation(NamedTuple):
    """What shares of the benches would earn, with selective piles if there are any."""

    value: float
    npvs: Floats
    prices: Floats
    recourse: Recourse
    """The one that the prices are for."""


class Benches:
    """What the benches hold. It is shared by the programs of one problem."""

    def __init__(self, problem: ScheduleProblem, phases: PhaseOrder) -> None:
        self.problem, self.phases, self.cones = problem, phases, cones(phases)
        self.merged = problem.recourse.merged(phases.of_node, phases.count)
        self.base = np.bincount(phases.of_node, problem.base, phases.count + 1)[:-1]
        self.bands = Bands.for_spreading(problem.parcels) if all(each.has_tonnes for each in problem.parcels) else None
        self._parcels = [each._replace(nodes=phases.of_node[each.nodes]) for each in problem.parcels]
        self._penalty = _PENALTY * self.merged.usual_penalty
        self._guess: Floats | None = None

    def exact(self, like: Recourse) -> Recourse:
        """That recourse with the parcels as they are, whose nodes are their benches. Cuts are made from it."""
        return replace(like, parcels=self._parcels, kinds=None)

    def value(self, shares: Floats, is_open: Floats) -> Valuation:
        problem, life = self.problem, self.problem.life
        assert life is not None
        recourse = replace(self.merged, life=life._replace(mining_periods=int(np.ceil(is_open.sum() - 1e-6))))
        gains, self._guess, _ = recourse.best_use(shares, self._penalty, self._guess)
        costs = life.costs if problem.stockpiles is None else life.least_costs
        npvs = (
            (gains + shares @ self.base) @ problem.discount
            + recourse.earned_before
            - costs[0]
            - np.diff(costs) @ is_open
        )
        return Valuation(float(problem.measure.value(npvs)), npvs, self._guess, recourse)


class BenchProgram:
    def __init__(self, benches: Benches, weights: Floats, step: Floats, step_tonnes: float) -> None:
        """`weights` are the scenarios'. The steps are the least that whole blocks can add to a period."""
        self._benches, self._weights, self._builder = benches, weights, (builder := Builder())
        problem, phases, recourse = benches.problem, benches.phases, benches.problem.recourse
        by = builder.columns((problem.period_count, phases.count), 0, 1)
        self._rows = rows = ScheduleProgram(builder, problem, phases.of_node, by)
        self.unit, self.may_close = rows.unit, rows.may_close
        rows.add_mining_limits(step, step_tonnes)
        self._add_order()
        self._earnings = builder.columns((), -np.inf)
        builder.maximise((1.0, self._earnings))
        self._gains = builder.columns((problem.period_count * (problem.stockpiles is None),), -np.inf)
        if len(self._gains):
            pooled = [(1.0, self._gains), rows.life_costs(rows.open)]
            self._add_grid_of_cuts()
        else:
            assert benches.bands is not None
            pooled = rows.add_pooled_plant(benches.bands, weights).npv
        constant = weights @ recourse.earned_before - recourse.life_costs[0] + problem.measure.penalty(weights)
        builder.rows(constant / rows.unit, (1.0, self._earnings), *scaled(-1.0, pooled))
        self._highs = builder.load(presolve="off")
        self._bounded = np.concatenate([by.ravel(), rows.open, rows.margins])

    @property
    def basis(self) -> tuple[Any, int]:
        """That of the last solution, and the rows that there were."""
        return self._highs.getBasis(), self._highs.getNumRow()

    @property
    def size(self) -> int:
        return int(self._highs.getNumNz())

    def solve(
        self, decisions: Decisions, clock: Clock, basis: tuple[Any, int] | None = None, margin: float = 0.0
    ) -> Point | None:
        """The best point under these decisions, or None if there is none. Raises Unsolved.

        With a `margin`, the periods that are decided to be open stay so many steps inside their mining limits.
        """
        rows, highs, builder, shut = self._rows, self._highs, self._builder, decisions.finished == NO
        allowed = self._benches.phases.is_open(~np.pad(shut, ((1, 0), (0, 0)), constant_values=True)[:-1], ~shut)
        is_open = (decisions.open == YES) | (not self.may_close)
        lower = np.concatenate([(decisions.finished == YES).ravel(), is_open, margin * is_open])
        upper = np.concatenate([allowed.ravel(), (decisions.open != NO) | is_open, margin * is_open])
        lower, most = np.maximum(lower, builder.lower[self._bounded]), builder.upper[self._bounded]
        most[-len(is_open) :] = np.inf
        if (lower > (upper := np.minimum(upper, most))).any():
            return None
        highs.changeColsBounds(len(lower), self._bounded, lower, upper)
        if basis is not None:
            start, count = basis
            if count < highs.getNumRow():  # the cuts that were added since are slack
                known = start.row_status
                start.row_status = known + [highspy.HighsBasisStatus.kBasic] * (highs.getNumRow() - len(known))
            highs.setBasis(start)
        for afresh in (False, True):
            if afresh:
                highs.clearSolver()
            program.run_for(highs, clock.remaining, whole=False)
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return None
            if program.is_optimal(highs):
                columns = np.array(highs.getSolution().col_value)
                mined_by = np.clip(columns[rows.mined_by], 0, 1)
                return Point(mined_by, columns[rows.open], highs.getObjectiveValue() * rows.unit, columns)
            if clock.is_out():
                break
        raise Unsolved

    def cut_off(self, point: Point, valuation: Valuation, error: float) -> bool:
        """Add the cuts at the valuation's prices that the point breaks by a share of `error`. False if none."""
        problem, rows, builder, prices = self._benches.problem, self._rows, self._builder, valuation.prices
        recourse, weights = self._benches.exact(valuation.recourse), problem.measure.weights(valuation.npvs)
        error, added = max(error / 2 / rows.unit, 1e-7), False
        if len(self._gains):
            gains, worth = (
                self._priced_gains(recourse, self._weights, prices),
                self._weights @ problem.plants.worth(prices),
            )
            worth = worth * problem.discount / rows.unit
            most = (gains * point.shares).sum(axis=1) + np.maximum(worth, 0) * point.open + np.minimum(worth, 0)
            broken = point.columns[self._gains] - most > error / len(most)
            self._add_period_cuts(gains, worth, broken)
            added = bool(broken.any())
        if not len(self._gains) or not np.array_equal(weights, self._weights):
            gains = self._priced_gains(recourse, weights, prices)
            credits = (weights @ recourse.credits(prices) + problem.measure.penalty(weights)) / rows.unit
            most = (gains * point.shares).sum() + credits[0] + np.diff(credits) @ point.open
            if point.columns[self._earnings] - most > error:
                builder.rows(credits[0], (1.0, self._earnings), *rows.mined(-gains), (-np.diff(credits), rows.open))
                added = True
        builder.flush()
        return added

    def _priced_gains(self, recourse: Recourse, weights: Floats, prices: Floats) -> Floats:
        """(periods, benches), discounted and in the program's unit."""
        gains = recourse.priced_gains(weights, prices, self._benches.phases.count + 1)[:-1]
        return gains.T * recourse.discount[:, None] / self.unit

    def _add_period_cuts(self, gains: Floats, worth: Floats, which: Floats | bool = True) -> None:
        """A closed mine earns nothing, so the worth of the plants' limits is only credited while it is open."""
        limits, rows = np.where(which, np.minimum(worth, 0), np.inf), self._rows
        self._builder.rows(limits, (1.0, self._gains), *rows.mined(-gains), (-np.maximum(worth, 0), rows.open))

    def _add_grid_of_cuts(self) -> None:
        """One for each band's margin as the cut-off of every rate."""
        benches, plants = self._benches, self._benches.problem.plants
        recourse, rated = benches.exact(benches.merged), np.zeros(plants.upper.shape)
        rated[:, plants.of_kind(Kind.FEED)] = np.isfinite(plants.upper[:, plants.of_kind(Kind.FEED)])
        margins = benches.bands.margins if benches.bands is not None and rated.any() else np.empty(0)
        for cut_off in np.append(0.0, margins[margins > 0]):
            prices = np.broadcast_to(cut_off * rated, recourse.price_changes.shape)
            worth = plants.worth(prices[0]) * recourse.discount / self.unit
            self._add_period_cuts(self._priced_gains(recourse, self._weights, prices), worth)

    def _add_order(self) -> None:
        """The gates, and that no more of a bench is mined by a period than fits the limits after all that it needs."""
        problem, phases, builder = self._benches.problem, self._benches.phases, self._builder
        by, use, periods = self._rows.mined_by, self._rows.use, problem.period_count
        most = np.ones(by.shape)
        for limit in np.flatnonzero((use >= 0).all(axis=0)):
            room = np.cumsum(problem.mining.upper[:, limit])[:, None] * (1 + 2 * LIMIT_TOLERANCE)
            room = room - self._benches.cones @ use[:, limit]
            most = np.minimum(most, np.divide(room, use[:, limit], out=1.0 * (room >= 0), where=use[:, limit] > 0))
        builder.upper[by] = most = np.clip(most, 0, 1)
        builder.lower[by[-1]] = np.bincount(phases.of_node[problem.state == IN], minlength=phases.count + 1)[:-1] > 0
        builder.rows(np.zeros((periods - 1, phases.count)), (1.0, by[:-1]), (-1.0, by[1:]))
        padded = np.pad(by, ((1, 0), (0, 1)), constant_values=builder.columns((), 0, 0))
        bench, first, second, lag = phases.gates.T
        when = np.arange(1, periods + 1)[:, None] - lag
        gates = (-most[:, bench], padded[when, first]), (-most[:, bench], padded[when, second])
        builder.rows(np.where(most[:, bench] > 0, 0.0, np.inf), (1.0, by[:, bench]), *gates)
