"""A master of the relaxation in which all scenarios share one plant.

The scenarios' rock is pooled with fixed weights and sorted into bands, so the plants, the stockpiles and the life fit
in one linear program, with no cuts. Its prices are alike in all scenarios. The closure still values each scenario's
own rock at them, so its bound is true. That bound is quick, and lies a little above the one of `master`.
"""

import numpy as np

from riskpit_cli.scheduling.blocks.cells import Groups
from riskpit_cli.scheduling.blocks.master import MasterSolution, Penalties
from riskpit_cli.scheduling.problem import Prices, ScheduleProblem
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.programs.builder import Builder
from riskpit_cli.scheduling.programs.schedule_program import ScheduleProgram
from riskpit_cli.solvers.highs import program
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.clock import Clock


def can_pool(problem: ScheduleProblem) -> bool:
    """Whether the problem has ore in tonnes that competes for a plant."""
    return problem.has_parcels and bool(problem.plants.names) and all(each.has_tonnes for each in problem.parcels)


class PooledMaster:
    def __init__(
        self,
        bands: Bands,
        weights: Floats,
        problem: ScheduleProblem,
        groups: Groups,
        penalties: Penalties,
        _last: MasterSolution | None,
    ) -> None:
        self._problem, self._weights, self._cells = (
            problem,
            weights,
            (cells := groups.cells(problem.sinking_predecessor)),
        )
        self._builder, live = (builder := Builder()), cells.of_group[-1] >= 0
        self._shares = builder.columns((int(cells.starts[-1]),), 0, 1)
        due = np.flatnonzero(groups.latest < problem.period_count)
        builder.lower[cells.of_group[groups.latest[due], due]] = 1
        builder.rows(np.zeros(len(arcs := cells.arcs())), (np.array([1.0, -1.0]), arcs))
        mined_by = np.append(self._shares, builder.columns((), 0, 0))[cells.of_group[:, live]]
        numbers = np.where(live, np.cumsum(live) - 1, live.sum()).astype(np.int32)[groups.of_node]
        self._rows = ScheduleProgram(builder, problem, numbers, mined_by)
        self._mining_rows = self._rows.add_mining_limits(penalty=penalties.mining)
        self._plant = self._rows.add_pooled_plant(bands, weights)
        builder.maximise(*self._plant.npv)

    def solve(self, bound: float, least_error: float, clock: Clock) -> MasterSolution | None:
        """The best shares of the cells, or None if HiGHS fails."""
        problem, rows, weights, highs = self._problem, self._rows, self._weights, self._builder.load()
        program.run_for(highs, clock.remaining, whole=False)
        if not program.is_optimal(highs):
            return None
        recourse, shares = problem.recourse, np.array(highs.getSolution().col_value)[self._shares]
        constant = weights @ recourse.earned_before - recourse.life_costs[0] + problem.measure.penalty(weights)
        plants = np.tile(rows.prices(self._plant.limit_rows) / problem.discount[:, None], (len(weights), 1, 1))
        value = float(highs.getObjectiveValue() * rows.unit + constant)
        return MasterSolution(
            self._cells.mined_by(shares), value, False, Prices(weights, rows.prices(self._mining_rows), plants)
        )
