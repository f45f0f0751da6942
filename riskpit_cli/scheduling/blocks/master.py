"""The master of the schedule's decomposition: the best shares x of a partition's cells.

What the plants earn in one scenario and period is concave in what is mined then. It is modelled from above by
Benders cuts, one for each price at which the parcels have been routed. Stockpiles tie a scenario's periods together, so
a cut then spans them all. The master only proposes prices and shares: no bound rests on its arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from riskpit_cli.risk import Entropic
from riskpit_cli.scheduling.blocks.cells import Groups
from riskpit_cli.scheduling.problem import Prices, ScheduleProblem
from riskpit_cli.scheduling.programs.risk_rows import admissible, first_slopes, slopes_at, tangent_rows
from riskpit_cli.solvers.highs import program
from riskpit_cli.solvers.highs.modelling import PYOMO, compile_program, linear, pit_model
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.sums import group_sums

_GROSS = 1e5
"""All the money at stake, in the master's unit."""
_LIMIT = 1e3
"""A mining limit, in its row's unit."""
_MAX_ROUNDS = 200
_PASSED = 1e-7
"""A limit is passed if by this share of its size."""
_KEPT_CUTS = 4
"""Where a cut spans all periods, the next master also starts from so many of each scenario's latest."""


class Penalties(NamedTuple):
    """The money for each unit by which a limit is passed. They keep the master feasible."""

    mining: Floats
    plants: Floats


class Cuts(NamedTuple):
    """A cut has an entry for each period of its span, in turn."""

    scenarios: Ints
    periods: Ints
    prices: Floats
    """(entries, the recourse's limits)."""

    @classmethod
    def at(cls, prices: Floats, which: Mask | None = None) -> "Cuts":
        """From (scenarios, periods, limits): an entry for each scenario and period that `which` marks."""
        which = np.ones(prices.shape[:2], bool) if which is None else which
        scenarios, periods = np.nonzero(which)
        return cls(scenarios, periods, prices[which])

    def take(self, which: Mask | Ints) -> "Cuts":
        return Cuts._make(column[which] for column in self)

    def plus(self, other: "Cuts") -> "Cuts":
        return Cuts._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


class MasterSolution(NamedTuple):
    mined_by: Floats
    """(groups, periods)."""
    value: float
    """The objective of those shares, less the penalties."""
    passes_limits: bool
    prices: Prices
    cuts: Cuts | None = None
    """Those worth starting the next master from."""
    slopes: Floats = np.empty((0, 0))
    """Likewise the risk measure's tangents, (tangents, scenarios)."""


class _Point(NamedTuple):
    """Shares of the cells, with their parcels routed."""

    shares: Floats
    value: float
    passes_limits: bool
    gains: Floats
    """(scenarios, periods), undiscounted and less the penalties."""
    prices: Floats


class Master:
    def __init__(
        self, problem: ScheduleProblem, groups: Groups, penalties: Penalties, last: MasterSolution | None
    ) -> None:
        self._problem, self._penalties, self._cells = problem, penalties, groups.cells(problem.sinking_predecessor)
        self._count, periods = int(self._cells.starts[-1]), problem.period_count
        live = self._cells.of_group[-1] >= 0
        numbers = np.where(live, np.cumsum(live) - 1, live.sum()).astype(np.int32)[groups.of_node]
        self._mined_in = [self._incidence(self._cells.of_group[:, live], period) for period in range(periods)]
        self._routed = problem.has_parcels or bool(problem.plants.names)
        self._recourse = problem.recourse.grouped(numbers, live.sum())
        self._parcels = self._recourse.parcels if self._routed else []
        self._guess = (Prices.zero(problem) if last is None else last.prices).plants
        base = group_sums(numbers, problem.base[:, None], live.sum())[:, 0]
        use = group_sums(numbers, problem.use, live.sum())
        self._base = problem.discount @ np.array([base @ mined for mined in self._mined_in])
        self._use = np.array([use.T @ mined for mined in self._mined_in])
        gross = np.abs(base).sum() + np.mean([np.abs(parcels.gain).sum() for parcels in self._parcels] or 0)
        self._unit = float(gross * problem.discount[0] or 1) / _GROSS
        self._sizes = np.maximum(problem.mining.sizes, 1e-5 * np.abs(use).sum(axis=0))
        self._sizes[self._sizes == 0] = 1
        self.rounds = 0
        required = np.zeros(self._count, np.int8)
        due = np.flatnonzero(groups.latest < periods)
        required[self._cells.of_group[groups.latest[due], due]] = 1
        self._highs = program.load(self._program(required), presolve="off")
        self._cuts, self._cut_rows = Cuts.at(self._guess[:0]), np.empty(0, np.int64)
        self._slopes = [*first_slopes(problem.measure), *([] if last is None else last.slopes)]
        if self._routed:
            self._add_slopes(np.array(self._slopes))
            self._add_cuts(Cuts.at(self._guess) if last is None or last.cuts is None else last.cuts)

    def solve(self, bound: float, least_error: float, clock: Clock) -> MasterSolution | None:
        """The best mix, to within a small share of its distance from `bound`, or `least_error`. None if HiGHS fails."""
        best, solution = None, None
        for _ in range(_MAX_ROUNDS):
            if not self._run(clock):
                break
            solution = self._highs.getSolution()
            columns = np.array(solution.col_value)
            ceiling = self._highs.getObjectiveValue() * self._unit
            point = self._point(columns[: self._count])
            best = point if best is None or point.value > best.value else best
            error = max(0.1 * (bound - best.value), least_error)
            if not self._routed or ceiling - best.value <= error or clock.is_out():
                break
            if not self._cut_off(point, columns, np.array(solution.row_dual), error):
                break
        if best is None or solution is None:
            return None
        duals = np.abs(solution.row_dual)
        prices, cuts = self._prices(np.pad(duals, (0, self._highs.getNumRow() - len(duals))), best.prices)
        slopes = np.array(self._slopes[1:][-4:] if isinstance(self._problem.measure, Entropic) else [])
        return MasterSolution(self._cells.mined_by(best.shares), best.value, best.passes_limits, prices, cuts, slopes)

    def _incidence(self, cells: Ints, period: int) -> Any:
        """The sparse (groups, cells) matrix that takes the cells' shares to what is mined in the period."""

        def by(end: int) -> Any:
            groups = np.flatnonzero(cells[end] >= 0)
            return sparse.csr_array((np.ones(len(groups)), (groups, cells[end, groups])), (cells.shape[1], self._count))

        return by(period) - by(period - 1) if period else by(period)

    def _program(self, required: Ints) -> program.Program:
        """Its columns are the shares, the plants' gains by scenario and period, the NPVs, their utilities and eta.

        Its rows are the arcs, the mining limits and the NPVs.
        """
        problem, arcs = self._problem, self._cells.arcs()
        scenarios, limits = range(len(self._parcels)), problem.mining
        self._sides = np.argwhere(np.isfinite([limits.upper, limits.lower]) & self._use.any(axis=2))
        constants = self._recourse.constant / self._unit
        self._first_limit, self._first_npv = len(arcs), len(arcs) + len(self._sides)
        with PYOMO:
            model = pit_model(required, arcs, whole=False)
            shares = list(model.mine.values())
            model.gain = pyo.Var(scenarios, range(problem.period_count))
            model.npv, model.utility, model.eta = pyo.Var(scenarios), pyo.Var(scenarios), pyo.Var()
            model.excess = pyo.Var(range(len(self._sides)), domain=pyo.NonNegativeReals)
            model.limits, model.npvs = pyo.ConstraintList(), pyo.ConstraintList()
            for excess, (side, period, limit) in zip(model.excess.values(), self._sides.tolist(), strict=True):
                scale = (1 - 2 * side) * _LIMIT / self._sizes[period, limit]
                most = scale * (limits.upper, limits.lower)[side][period, limit]
                model.limits.add(linear(scale * self._use[period, limit], shares) - excess <= float(most))
            for scenario in scenarios:
                gains = (model.gain[scenario, period] for period in range(problem.period_count))
                model.npvs.add(model.npv[scenario] - linear(problem.discount, gains) <= float(constants[scenario]))
            _, periods, resources = self._sides.T
            charges = self._penalties.mining[resources] * self._sizes[periods, resources] / _LIMIT
            worth = linear(self._base / self._unit, shares) - linear(charges / self._unit, model.excess.values())
            if self._routed:
                worth = worth + model.eta + linear(problem.measure.probabilities, model.utility.values())
            model.nothing = pyo.Var(bounds=(0, 0))  # so that the objective and the rows are never empty
            model.placeholder = pyo.Constraint(expr=model.nothing <= 0)
            model.objective = pyo.Objective(expr=worth + model.nothing, sense=pyo.maximize)
            first = [*shares, *model.gain.values(), *model.npv.values(), *model.utility.values(), model.eta]
            return compile_program(model, first)

    def _run(self, clock: Clock) -> bool:
        self.rounds += 1
        for afresh in (False, True):
            if afresh:
                self._highs.clearSolver()
            program.run_for(self._highs, clock.remaining, whole=False)
            if program.is_optimal(self._highs) or clock.is_out():
                break
        return program.is_optimal(self._highs)

    def _point(self, shares: Floats) -> _Point:
        problem, penalties = self._problem, self._penalties
        used = self._use @ shares
        excess = np.maximum(np.maximum(used - problem.mining.upper, problem.mining.lower - used), 0)
        excess[excess <= _PASSED * self._sizes] = 0
        value, passes = self._base @ shares - (excess @ penalties.mining).sum(), excess.any()
        if not self._routed:
            value += problem.measure.value(self._recourse.constant)
            return _Point(shares, float(value), passes, np.empty(0), self._guess)
        mined = np.array([incidence @ shares for incidence in self._mined_in])
        gains, self._guess, overfed = self._recourse.best_use(mined, penalties.plants, self._guess)
        value += problem.measure.value(gains @ problem.discount + self._recourse.constant)
        return _Point(shares, float(value), passes or overfed, gains, self._guess)

    def _cut_off(self, point: _Point, columns: Floats, duals: Floats, error: float) -> bool:
        """Add the cuts that the master's solution breaks at this point. False if it breaks none that matters."""
        problem, count, span = self._problem, len(self._parcels), self._recourse.span
        slopes = slopes_at(problem.measure, point.gains @ problem.discount + self._recourse.constant)
        weights = np.maximum(slopes * problem.measure.probabilities, np.abs(duals[self._first_npv :][:count]))
        modelled = self._unit * columns[self._count :][: point.gains.size].reshape(point.gains.shape)
        over = ((modelled - point.gains) * weights[:, None] * problem.discount).reshape(count, -1, span).sum(axis=2)
        broken = np.repeat(over > max(0.2 * error / over.size, 1e-8 * self._unit), span, axis=1)
        if broken.any():
            self._add_cuts(Cuts.at(point.prices, broken))
        curved = isinstance(problem.measure, Entropic) and np.abs(slopes - self._slopes[-1]).max() > 1e-9
        if curved:
            self._slopes.append(slopes)
            self._add_slopes(slopes[None])
        return bool(broken.any() or curved)

    def _add_cuts(self, cuts: Cuts) -> None:
        """Over a span, gain[s, t] <= the mined parcels' priced gains + the prices times the limits, all discounted."""
        recourse, periods, entries = self._recourse, self._problem.period_count, np.arange(len(cuts.periods))
        gains, credits = np.empty((len(entries), self._mined_in[0].shape[0])), np.empty(len(entries))
        for scenario in np.unique(cuts.scenarios):
            _, when, prices = cuts.take(chosen := cuts.scenarios == scenario)
            values = np.zeros((gains.shape[1], len(when)))
            recourse.add_priced_gains(scenario, 1.0, when, prices, values)
            gains[chosen], credits[chosen] = values.T, recourse.span_credits(scenario, when, prices)
        parts = [sparse.csr_array(gains[cuts.periods == period] @ mined) for period, mined in enumerate(self._mined_in)]
        cells = sparse.vstack(parts, format="csr")[np.argsort(np.argsort(cuts.periods, kind="stable"))]
        places, shape = (entries, cuts.scenarios * periods + cuts.periods), (len(entries), len(self._parcels) * periods)
        each = sparse.hstack([cells / -self._unit, sparse.csr_array((np.ones(len(entries)), places), shape)])
        rows, discount = entries // recourse.span, recourse.discount[cuts.periods]
        first = discount[rows * recourse.span]  # a row is in the money of its first period
        matrix = sparse.csr_array(sparse.csr_array((discount / first, (rows, entries))) @ each)
        self._cuts, self._cut_rows = self._cuts.plus(cuts), np.append(self._cut_rows, self._highs.getNumRow() + rows)
        most = np.bincount(rows, credits / first) / self._unit
        program.add_rows(self._highs, matrix.indptr, matrix.indices, matrix.data, most)

    def _add_slopes(self, slopes: Floats) -> None:
        first = self._count + len(self._parcels) * self._problem.period_count
        program.add_rows(self._highs, *tangent_rows(self._problem.measure, slopes, first, self._unit))

    def _prices(self, duals: Floats, routed: Floats) -> tuple[Prices, Cuts]:
        """The prices that the duals give, and the cuts to keep. A scenario without weight keeps its `routed` prices."""
        problem = self._problem
        mining = np.zeros(problem.mining.upper.shape)
        for dual, (side, period, limit) in zip(duals[self._first_limit :], self._sides, strict=False):
            mining[period, limit] += (1 - 2 * side) * dual * self._unit * _LIMIT / self._sizes[period, limit]
        if not self._routed:
            return Prices(problem.measure.probabilities, mining, routed), self._cuts
        weights = admissible(problem.measure, duals[self._first_npv :][: len(self._parcels)])
        cuts, cut_duals = self._cuts, duals[self._cut_rows]
        totals, sums = np.zeros((*routed.shape[:2], 1)), np.zeros(routed.shape)
        np.add.at(totals, cuts[:2], cut_duals[:, None])
        np.add.at(sums, cuts[:2], cut_duals[:, None] * cuts.prices)
        plants = np.divide(sums, totals, out=routed.copy(), where=totals > 0)
        latest = np.arange(len(cut_duals)) >= len(cut_duals) - _KEPT_CUTS * totals.size * (self._recourse.span > 1)
        return Prices(weights, mining, plants), cuts.take((cut_duals > 0) | latest).plus(Cuts.at(routed))
