"""Revenue-factor pits. Without a width they nest by themselves, and with one they are made to."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice

from riskpit_cli.closure import Closure, ParametricFlow
from riskpit_cli.mine.mine import Mine
from riskpit_cli.solvers.advice import not_proven
from riskpit_cli.solvers.deterministic import closure_solution
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.problem import relative_gap
from riskpit_cli.solvers.solve import Request, pit_of, prepare
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor

Solver = Callable[[Sequence[Request]], Iterator[Pit]]
_AHEAD = 2
"""How many factors may wait for the solving thread."""
_NESTING_COSTS = (
    "not proven: with a width, the best shells need not nest. This one is made to, and `nesting_cost` in summary.json "
    "is what it gives up."
)


def parametric_pits(mine: Mine, specs: Sequence[PitSpec], jobs: int, monitor: Monitor) -> Iterator[Pit]:
    """From the lowest factor, each solved on from the one before.

    With a second job, one thread does nothing but solve, while this one values the blocks and checks the pits.
    """
    specs, network = sorted(specs, key=lambda spec: spec.factor or 0), mine.network
    prepare(mine, specs[-1], monitor)

    def values_of(spec: PitSpec) -> Floats:
        return network.node_values(mine.in_sample.at_mean_grade(spec.factor or 0))

    flow = ParametricFlow(network.graph, values_of(specs[-1]))

    def solve(values: Floats) -> tuple[Closure, float] | None:
        if monitor.stopped:
            return None
        clock = Clock(monitor, mine.config.solver.time_limit)
        return flow.solve(values, network.state, clock.is_out), clock.elapsed

    def solving(pool: Executor) -> Iterator[tuple[PitSpec, Floats, Callable[[], tuple[Closure, float] | None]]]:
        for spec in specs:
            values = values_of(spec)
            yield spec, values, pool.submit(solve, values).result if jobs > 1 else partial(solve, values)

    with ThreadPoolExecutor(1) as pool:
        coming = solving(pool)
        queue = deque(islice(coming, _AHEAD if jobs > 1 else 0))
        for _ in specs:
            queue.extend(islice(coming, 1))
            spec, values, result = queue.popleft()
            if (solved := result()) is None:
                return
            solution = closure_solution(network.graph, values, network.state, solved[0])
            yield pit_of(mine, spec, solution, solved[1], monitor.stopped)


def wide_shells(
    solve: Solver, specs: Sequence[PitSpec], known: Mapping[PitSpec, Pit], gap: float, at_once: int
) -> Iterator[Pit]:
    """Outwards from the factor nearest to 1, so that the shells that matter most give up the least to nest.

    Each is solved by itself, `at_once` at a time, and again between its neighbours if it does not lie between them.
    """
    shells = {spec.factor: pit for spec, pit in known.items() if spec.factor is not None}
    specs = sorted(specs, key=lambda spec: (abs((spec.factor or 0) - 1), spec.factor))
    for start in range(0, len(specs), at_once):
        batch = specs[start : start + at_once]
        alone = {pit.spec: pit for pit in solve([Request(spec) for spec in batch])}
        for spec in batch:
            if spec not in alone:  # stopped
                return
            factor, pit = spec.factor or 0, alone[spec]
            inner = next((shells[other].packed for other in sorted(shells, reverse=True) if other < factor), None)
            outer = next((shells[other].packed for other in sorted(shells) if other > factor), None)
            if inner and outer and inner.count_outside(outer):  # stored shells that were solved apart
                inner = None
            if (inner and inner.count_outside(pit.packed)) or (outer and pit.packed.count_outside(outer)):
                if (nested := next(solve([Request(spec, outer, inner=inner)]), None)) is None:
                    return
                pit = _as_shell(pit, nested, gap)
            shells[factor] = pit
            yield pit


def _as_shell(alone: Pit, nested: Pit, gap: float) -> Pit:
    """Nobody asked for the nesting, so the bound and the gap stay those over all wide pits at this factor."""
    bound, loss = max(alone.bound, nested.objective), alone.objective - nested.objective
    details = {"width_cost": max(0.0, alone.details["width_cost"] + loss), "nesting_cost": max(0.0, loss)}
    pit = replace(
        nested,
        bound=bound,
        gap=relative_gap(nested.objective, bound),
        seconds=alone.seconds + nested.seconds,
        details=nested.details | details,
    )
    if pit.status == "interrupted":
        return pit
    advice = [warning for warning in pit.warnings if warning != not_proven(nested.objective, nested.bound)]
    if pit.gap <= gap:
        return replace(pit, status="optimal", warnings=tuple(advice))
    why = _NESTING_COSTS if loss > 0 else not_proven(pit.objective, bound)
    return replace(pit, status="feasible", warnings=(why, *advice))
