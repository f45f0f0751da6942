"""The check of a schedule, and its NPV recomputed from its periods. Nothing here rests on a solver's figures."""

import numpy as np

from riskpit_cli.closure import IN, OUT, first_breach
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.problem import PhaseOrder, ScheduleProblem
from riskpit_cli.scheduling.processing import Earnings, StockpilePolicy
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import SolverError
from riskpit_cli.support.sums import group_sums


def fault(problem: ScheduleProblem, times: Ints) -> str | None:
    """The first rule that the schedule breaks, if any."""
    return mining_fault(problem, times) or appraise(problem, times).fault


def objective(problem: ScheduleProblem, times: Ints) -> float:
    """The risk measure of the NPVs, or -inf for a schedule that breaks a rule."""
    if mining_fault(problem, times):
        return -np.inf
    earnings = appraise(problem, times)
    return -np.inf if earnings.fault else float(problem.measure.value(earnings.npvs))


def appraise(
    problem: ScheduleProblem, times: Ints, policy: StockpilePolicy | None = None, clock: Clock | None = None
) -> Earnings:
    """What the schedule earns, with the costs of mining taken off its `npvs` too. Without a policy, one is fitted."""
    periods = problem.period_count
    earnings = problem.recourse.earn(
        times, periods if problem.life is None else problem.life.length(times), policy, clock
    )
    return earnings._replace(npvs=earnings.npvs + group_sums(times, problem.base, periods) @ problem.discount)


def mining_fault(problem: ScheduleProblem, times: Ints) -> str | None:
    """The first breach of the precedence, the nodes' states, the mining limits or the rules of practice."""
    periods, limits = problem.period_count, problem.mining
    if times.shape != problem.state.shape or times.min() < 0 or times.max() > periods:
        raise SolverError("a schedule does not give each node one of the periods")
    if (times[problem.state == IN] == periods).any():
        return "it leaves ground that must be mined"
    if (times[problem.state == OUT] < periods).any():
        return "it takes ground that must not be mined"
    used = group_sums(times, problem.use, periods)
    for side, sign, word in ((limits.upper, 1, "above"), (limits.lower, -1, "below")):
        for period, limit in np.argwhere(sign * (used - side) > LIMIT_TOLERANCE * np.maximum(np.abs(side), 1e-3)):
            amounts = f"{used[period, limit]:,.10g}, {word} its limit of {side[period, limit]:,.10g}"
            return f"in period {period + 1}, {limits.names[limit]} comes to {amounts}"
    for period in range(periods):
        node, missing = first_breach(problem.graph, times <= period)
        if node >= 0:
            return f"by period {period + 1} it takes cell {node} without cell {missing}, which that one needs"
    return _practical_fault(problem, times)


def _practical_fault(problem: ScheduleProblem, times: Ints) -> str | None:
    periods, above, life = problem.period_count, problem.sinking_predecessor, problem.life
    if above is not None and (sunk := (above >= 0) & (times < periods) & (times[above] >= times)).any():
        return f"in period {times[sunk][0] + 1} it sinks to cell {sunk.argmax()} faster than the sinking rate"
    if life is not None and life.minimum_tonnes.any():
        tonnes = group_sums(times, life.tonnes, periods)[: max(life.length(times) - 1, 0)]
        if (short := tonnes < life.minimum_tonnes[: len(tonnes)] * (1 - LIMIT_TOLERANCE)).any():
            return f"period {short.argmax() + 1} mines {tonnes[short][0]:,.10g} tonnes, under the minimum mining rate"
    if problem.phases is not None and (early := _bench_out_of_turn(problem.phases.of_whole_blocks, times, periods)):
        return early
    for period in range(periods if problem.width is not None else 0):
        if problem.width is not None and (narrow := problem.width.narrow(times <= period)).any():
            return f"after period {period + 1}, cell {narrow.argmax()} lies in too narrow a place"
    return None


def _bench_out_of_turn(phases: PhaseOrder, times: Ints, periods: int) -> str | None:
    keys = phases.of_node.astype(np.int64) * (periods + 1) + times
    mined_by = np.bincount(keys, minlength=(phases.count + 1) * (periods + 1)).reshape(-1, periods + 1).cumsum(axis=1)
    touched, finished = (mined_by[:-1, :-1] > 0).T, (mined_by[:-1, :-1] == mined_by[:-1, -1:]).T
    early = touched & ~phases.is_open(np.pad(finished, ((1, 0), (0, 0)))[:-1], finished)
    return f"in period {early.any(axis=1).argmax() + 1}, a bench of a phase starts out of turn" if early.any() else None
