"""A small scheduling problem as one mixed-integer program, which closes the gap that the other steps leave.

Each node is a group of `schedule_program`, with binary shares, and each scenario has a plant of its own. The entropic
measure is modelled from above by tangents (`risk_rows`), and the program is solved again with one more for each
scenario until they are exact at its schedule. Stockpiles are modelled as selective ones, so the program's bound holds,
and its schedules are valued by a policy for piles that mix. The best for those may be among its next best schedules.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from riskpit_cli.closure import IN, OUT, list_arcs, needed, subgraph
from riskpit_cli.risk import Entropic
from riskpit_cli.scheduling.graphs import time_expanded
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Infeasible, PhaseOrder, ScheduleProblem
from riskpit_cli.scheduling.programs.builder import Builder, scaled
from riskpit_cli.scheduling.programs.risk_rows import first_slopes, slopes_at, tangent_rows
from riskpit_cli.scheduling.programs.schedule_program import ScheduleProgram
from riskpit_cli.scheduling.steps import Search
from riskpit_cli.solvers.highs import program
from riskpit_cli.solvers.widths import Width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.words import counted

_MOST_BINARIES = 600
_MOST_SHARES = 12_000
_DESPERATE = 10
"""With no schedule in hand, a program this many times as large is tried."""
_WORK, _FIRST_LOOK = 4e6, 2e5
"""In branches times columns. Without a time limit, the search also ends at the first doubling of its work from the
second figure on that closes less than a third of the gap."""
_MAX_ROUNDS = 60
_NEXT_BEST = 6


def is_small(search: Search, factor: float = 1) -> bool:
    """Whether the exact program is within reach, or within this factor of that."""
    problem, earliest = search.problem, _earliest(search)
    if np.count_nonzero(problem.mean_revenue[earliest < problem.period_count]) > factor * _MOST_BINARIES:
        return False
    windows = np.where(_worth_modelling(problem, earliest), problem.period_count - earliest, 0)
    shares = sum(int(windows[parcels.nodes].sum()) * parcels.gain.shape[1] for parcels in problem.parcels)
    return bool(windows.sum() <= factor * _MOST_BINARIES and shares <= factor * _MOST_SHARES)


def solve_exactly(search: Search, clock: Clock) -> None:
    """Offer the incumbent HiGHS's schedules and bound, if the problem is small. Raises Infeasible if that is proven."""
    problem, incumbent = search.problem, search.incumbent
    if not is_small(search, _DESPERATE if incumbent.times is None else 1):
        return
    exact, tried = _ExactProgram(problem, _earliest(search), search.gap, clock), set()
    if incumbent.earnings is not None:
        exact.add_tangents(incumbent.earnings.npvs)
    for _ in range(_MAX_ROUNDS):
        if (times := exact.solve(incumbent)) is None:
            return
        incumbent.offer(times)
        if exact.bound >= incumbent.objective - problem.tolerance:  # else it is HiGHS's mistake
            incumbent.tighten(exact.bound)
        if incumbent.closed or not exact.finished:
            search.exhausted = incumbent.closed
            return
        if times.tobytes() in tried or not exact.add_tangents(exact.npvs):
            break
        tried.add(times.tobytes())
    for _ in range(_NEXT_BEST if problem.stockpiles is not None else 0):
        assert times is not None
        exact.rule_out(times)
        if (times := exact.solve(None)) is None or incumbent.is_near(exact.bound):
            break
        incumbent.offer(times)
    search.exhausted = incumbent.times is not None


class _ExactProgram:
    def __init__(self, problem: ScheduleProblem, earliest: Ints, gap: float, clock: Clock) -> None:
        self._problem, self._clock, self._builder = problem, clock, (builder := Builder())
        periods, kept, count = problem.period_count, _worth_modelling(problem, earliest), len(problem.parcels)
        self._nodes = nodes = np.flatnonzero(kept)
        groups = np.where(kept, np.cumsum(kept) - 1, len(nodes)).astype(np.int32)
        last = (np.arange(periods) == periods - 1)[:, None]
        due, possible = last & (problem.state[nodes] == IN), np.arange(periods)[:, None] >= earliest[nodes]
        self._mined_by = by = builder.columns((periods, len(nodes)), due * 1.0, possible * 1.0, whole=True)
        rows = ScheduleProgram(builder, problem, groups, by, whole=True)
        rows.add_mining_limits()
        _add_precedence(builder, problem, np.where(kept, groups, np.int32(-1)), by)
        if problem.width is not None:
            _add_width(builder, problem.width, kept, by)
        if problem.phases is not None:
            _add_phase_order(builder, problem.phases.of_whole_blocks, nodes, by)
        self._unit, self._npvs = rows.unit, builder.columns((count,), -np.inf)
        builder.maximise((np.append(problem.measure.probabilities, 1), builder.columns((count + 1,), -np.inf)))
        recourse = problem.recourse
        for scenario, constant in enumerate((recourse.earned_before - recourse.life_costs[0]) / rows.unit):
            plant = rows.add_plant(rows.parcels_of(scenario), recourse.price_changes[scenario])
            builder.rows(constant, (1.0, self._npvs[scenario]), *scaled(-1.0, plant.npv))
        options = {"mip_rel_gap": gap / 2, "mip_abs_gap": 1e-7, "mip_feasibility_tolerance": 1e-9}
        self._highs = builder.load(mip_max_nodes=int(_WORK / len(builder.lower)), **options)
        self._highs.cbMipInterrupt += self._interrupt
        self._add_slopes(first_slopes(problem.measure))

    @property
    def bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound * self._unit)

    @property
    def finished(self) -> bool:
        return program.is_optimal(self._highs)

    def solve(self, start: Incumbent | None) -> Ints | None:
        """The best schedule that HiGHS finds. With a `start` that has none, a proof that there is none is raised."""
        highs, periods = self._highs, self._problem.period_count
        if start is not None and start.times is not None:
            mined = start.times[self._nodes] <= np.arange(periods)[:, None]
            highs.setSolution(mined.size, self._mined_by.ravel(), mined.ravel().astype(np.float64))
        self._next_look, self._last_gap = _FIRST_LOOK / len(self._builder.lower), np.inf
        program.run_for(highs, self._clock.remaining, whole=True)
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible and start and start.times is None:
            raise Infeasible(
                f"no schedule of {counted(periods, 'period')} keeps to the limits, since blocks are mined whole. "
                "Add a period, or loosen the limits."
            )
        if not program.has_solution(highs):
            return None
        columns, times = np.array(highs.getSolution().col_value), np.full(self._problem.graph.size, periods, np.int16)
        times[self._nodes] -= (columns[self._mined_by] > 0.5).sum(axis=0, dtype=np.int16)
        self.npvs = self._unit * columns[self._npvs]
        """Of the last schedule, as the program has them, before the costs of mining."""
        return times

    def add_tangents(self, npvs: Floats) -> bool:
        """Make the measure exact at these NPVs. False if it is exact everywhere."""
        if curved := isinstance(self._problem.measure, Entropic):
            self._add_slopes(slopes_at(self._problem.measure, npvs)[None])
        return curved

    def rule_out(self, times: Ints) -> None:
        """Forbid this schedule, and those that differ from it only in waste."""
        ore = self._problem.mean_revenue[self._nodes] > 0
        mined = times[self._nodes[ore]] <= np.arange(self._problem.period_count)[:, None]
        self._builder.rows(mined.sum() - 1.0, (2.0 * mined - 1, self._mined_by[:, ore]))
        self._builder.flush()

    def _interrupt(self, event: Any) -> None:
        progress, has_stalled = event.data_out, False
        if self._clock.time_limit is None and progress.mip_node_count >= self._next_look:
            gap = abs(progress.mip_dual_bound - progress.mip_primal_bound)
            has_stalled, self._next_look, self._last_gap = gap > self._last_gap * 2 / 3, 2 * self._next_look, gap
        if has_stalled or self._clock.is_out():
            event.interrupt()

    def _add_slopes(self, slopes: Floats) -> None:
        program.add_rows(self._highs, *tangent_rows(self._problem.measure, slopes, int(self._npvs[0]), self._unit))


def _earliest(search: Search) -> Ints:
    if search.relaxation is not None:
        return search.relaxation.earliest
    return np.where(search.problem.state == OUT, search.problem.period_count, 0).astype(np.int16)


def _worth_modelling(problem: ScheduleProblem, earliest: Ints) -> Mask:
    """Where mining less breaks no limit, a node is mined only for one that earns or must be mined."""
    possible = earliest < problem.period_count
    if not problem.only_upper_limits:
        return possible
    seeds = (problem.mean_revenue > 0) | (problem.state == IN)
    for parcels in problem.parcels if problem.stockpiles is not None else ():
        seeds[parcels.nodes] = True
    return needed(problem.graph, possible & seeds)


def _add_precedence(builder: Builder, problem: ScheduleProblem, numbers: Ints, mined_by: Ints) -> None:
    """The slopes, the sinking rate, and that what is mined stays so. `numbers` has each node's group, or -1."""
    (periods, count), above = mined_by.shape, problem.sinking_predecessor
    if above is not None:
        deep = above[numbers >= 0] >= 0
        builder.upper[mined_by[0, deep]], above = 0, np.where(deep, numbers[above[numbers >= 0]], -1)
    if count:
        arcs = mined_by.T.ravel()[list_arcs(time_expanded(subgraph(problem.graph, numbers, count), periods, above))]
        builder.rows(np.zeros(len(arcs)), (np.array([1.0, -1.0]), arcs))


def _add_width(builder: Builder, width: Width, kept: Mask, mined_by: Ints) -> None:
    """A block is mined by t only with one of its squares, and a square only with its blocks."""
    squares, blocks = width.blocks_in(np.flatnonzero(width.over_squares(np.minimum, kept, True)), kept)
    blocks, squares = (np.cumsum(kept) - 1)[blocks], np.unique(squares, return_inverse=True)[1]
    shares = builder.columns((len(mined_by), int(squares.max(initial=-1)) + 1))
    builder.rows(np.zeros((len(shares), len(blocks))), (1.0, shares[:, squares]), (-1.0, mined_by[:, blocks]))
    rock = np.flatnonzero(width.rock(len(kept))[kept])
    for mined, in_period in zip(mined_by, shares, strict=True):
        places = (
            np.append(np.arange(len(rock)), np.searchsorted(rock, blocks)),
            np.append(mined[rock], in_period[squares]),
        )
        entries = np.repeat([1.0, -1.0], [len(rock), len(blocks)])
        builder.add(sparse.csr_array((entries, places), (len(rock), len(builder.lower))), np.zeros(len(rock)))


def _add_phase_order(builder: Builder, phases: PhaseOrder, nodes: Ints, mined_by: Ints) -> None:
    """A bench is finished only with all its blocks, and a block is mined only through its bench's gates."""
    periods, benches = len(mined_by), phases.of_node[nodes]
    sizes = [np.bincount(each, minlength=phases.count + 1)[:-1] for each in (phases.of_node, benches)]
    finished = builder.columns((periods, phases.count + 1), 0, np.append(np.equal(*sizes), 0))
    inside = np.flatnonzero(benches < phases.count)
    builder.rows(np.zeros((periods, len(inside))), (1.0, finished[:, benches[inside]]), (-1.0, mined_by[:, inside]))
    for bench, first, second, _ in phases.gates:
        gate, blocks = finished[:, None, [first, second]], mined_by[:, benches == bench]
        builder.rows(np.zeros(blocks.shape), (1.0, blocks), (-1.0, gate))
