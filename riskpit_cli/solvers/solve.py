"""One pit, from start to end: read what it needs, choose the method, solve, and describe the result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from riskpit_cli.closure import IN
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.network import Network
from riskpit_cli.solvers.advice import advice_on, effective_scenarios
from riskpit_cli.solvers.deterministic import best_closure, closure_solution, within
from riskpit_cli.solvers.gaussian.formulation import solve_normal
from riskpit_cli.solvers.pit import PackedMask, Pit, Status
from riskpit_cli.solvers.problem import Problem, Solution, relative_gap
from riskpit_cli.solvers.sectors import sectors_of
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.solvers.widths.formulation import check_method, feasible_state, pit_width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

_MATRIX_ENTRIES = 2**22


@dataclass(frozen=True)
class Request:
    """What to maximise, a pit to stay within, the threads to use, and a pit to hold."""

    spec: PitSpec
    outer: PackedMask | None = None
    jobs: int = 1
    inner: PackedMask | None = None
    any_width: bool = False
    """Leave `widths.pit` out, to learn what it costs."""


def solve_request(mine: Mine, request: Request, monitor: Monitor) -> Pit:
    if request.any_width:
        mine = replace(mine, network=replace(mine.network, square=None))
    prepare(mine, request.spec, monitor)
    clock = Clock(monitor, mine.config.solver.time_limit)
    solution = solve_nodes(mine, request.spec, _state_of(mine.network, request), clock, request.jobs)
    return pit_of(mine, request.spec, solution, clock.elapsed, monitor.stopped)


def _state_of(network: Network, request: Request) -> Ints | None:
    """None if it is the network's own."""
    state = within(network.state, network.closed(request.outer.unpack())) if request.outer else None
    if request.inner is None:
        return state
    return np.where(network.closed(request.inner.unpack()), np.int8(IN), network.state if state is None else state)


def check_specs(mine: Mine, specs: Iterable[PitSpec]) -> None:
    """Refuse a spec that the model or the method cannot serve."""
    config, gaussian = mine.config, mine.model.normal is not None
    for spec in specs:
        if gaussian and spec.probability is not None:
            raise InputError(
                f"{config.place('sweep', 'probabilities')}: probability pits need scenarios, but {mine.model.path} "
                "holds a covariance. Leave them out."
            )
        fits = spec.measure == "entropic" and spec.dependence == "joint" and not gaussian
        if config.solver.method == "tangents" and spec.is_averse and not fits:
            raise InputError(
                f"{config.place('solver', 'method')}: tangents solve only the joint entropic measure over scenarios, "
                f"not {spec.label}{' of a Gaussian model' * gaussian}. Use the decomposition."
            )
        if spec.sector_attribute is not None and spec.is_averse:
            mine.model.attribute(spec.sector_attribute)
        check_method(mine, spec)


def prepare(mine: Mine, spec: PitSpec, monitor: Monitor) -> None:
    """Read and import what solving the spec needs, so that neither counts against its time."""
    check_specs(mine, [spec])
    mine.in_sample.read(every_scenario=spec.is_averse)
    if spec.factor is not None:
        _ = mine.in_sample.at_mean_grade
    if spec.is_averse and mine.model.normal is not None:
        import_module("riskpit_cli.solvers.gaussian.solve")
    elif spec.is_averse and spec.dependence != "independent":
        import_module("riskpit_cli.solvers.decomposition.solve")
        _ = mine.in_sample.values.upside
    if mine.network.square is not None:
        import_module("riskpit_cli.solvers.widths.search")
    monitor.raise_if_stopped()


def problem_of(mine: Mine, spec: PitSpec, monitor: Monitor, state: Ints | None = None) -> Problem:
    """The spec as a solver sees it. A spec of certain values has one scenario."""
    network = mine.network
    if spec.is_averse and mine.model.normal is not None:
        raise InputError(
            f"{mine.model.path}: holds a covariance, so {spec.label} has no linear model. Store scenarios instead."
        )
    state = network.state if state is None else state
    if (certain := certain_values(mine, spec, monitor)) is not None:
        return Problem.of_certain(network.graph, certain, state)
    measure = spec.risk_measure(mine.sample.weights)
    return Problem(network.graph, mine.in_sample.values, measure, state, sectors_of(mine, spec))


def certain_values(mine: Mine, spec: PitSpec, monitor: Monitor) -> Floats | None:
    """Each node's value, if the spec is one closure."""
    if spec.factor is not None:
        return mine.network.node_values(mine.in_sample.at_mean_grade(spec.factor))
    if not spec.is_averse:
        return mine.in_sample.mean
    if spec.dependence != "independent":
        return None
    measure, size = spec.risk_measure(mine.sample.weights), mine.network.graph.size
    step = max(1, _MATRIX_ENTRIES // len(mine.sample.weights))
    equivalents = np.empty(size)
    for start in range(0, size, step):
        monitor.raise_if_stopped()
        equivalents[start : start + step] = measure.value(mine.in_sample.values.matrix(start, min(size, start + step)))
    return equivalents


def solve_nodes(mine: Mine, spec: PitSpec, state: Ints | None, clock: Clock, jobs: int) -> Solution:
    """The spec's best pit, within `state` if that narrows the network's.

    With `widths.pit`, the best pit without it comes first, and gets half the time unless it is a single closure.
    """
    if (width := pit_width(mine)) is None:
        return _best_closure(mine, spec, state, clock, jobs)
    solver, problem = mine.config.solver, problem_of(mine, spec, clock.monitor, state)
    problem = replace(problem, state=feasible_state(mine, width, problem.state))
    halved = clock.time_limit is not None and (len(problem.values.rows) > 1 or solver.method == "mip")
    free = _best_closure(mine, spec, state, Clock(clock.monitor, clock.remaining / 2) if halved else clock, jobs)
    if solver.method == "mip":
        from riskpit_cli.solvers.direct.mip import solve_mip

        wide = _weighed(problem, solve_mip(problem, solver.gap, clock, mine.config.place("solver", "method"), width))
    else:
        from riskpit_cli.solvers.widths.search import best_wide_pit

        wide = best_wide_pit(problem, width, free, solver.gap, clock)
    cost = free.objective - wide.objective
    return replace(wide, details={"width": mine.config.widths.pit, "width_cost": cost if cost > problem.noise else 0.0})


def _best_closure(mine: Mine, spec: PitSpec, state: Ints | None, clock: Clock, jobs: int) -> Solution:
    network, solver = mine.network, mine.config.solver
    place = mine.config.place("solver", "method")
    if spec.is_averse and mine.model.normal is not None:
        return solve_normal(mine, spec, state, clock)
    if spec.is_averse and solver.method == "tangents":
        from riskpit_cli.solvers.direct.tangents import solve_tangents

        start, stop, step = solver.tangents.start, solver.tangents.stop, solver.tangents.step
        grid = start + step * np.arange(int((stop - start) / step + 1e-9) + 1)
        problem, mean = problem_of(mine, spec, clock.monitor, state), _best_closure(mine, NEUTRAL, state, clock, jobs)
        return _weighed(problem, solve_tangents(problem, spec.entropic_aversion, grid, mean, solver.gap, clock, place))
    if solver.method == "mip":
        from riskpit_cli.solvers.direct.mip import solve_mip

        problem = problem_of(mine, spec, clock.monitor, state)
        return _weighed(problem, solve_mip(problem, solver.gap, clock, place))
    if spec.is_neutral and state is None:
        return closure_solution(network.graph, mine.in_sample.mean, network.state, mine.in_sample.neutral(clock))
    if (certain := certain_values(mine, spec, clock.monitor)) is not None:
        return best_closure(network.graph, certain, network.state if state is None else state, clock)
    from riskpit_cli.solvers.decomposition.solve import decompose

    warm_start = mine.in_sample.warm_start if state is None else None
    return decompose(problem_of(mine, spec, clock.monitor, state), solver.gap, clock, warm_start, jobs)


def _weighed(problem: Problem, solution: Solution) -> Solution:
    """For a method that finds no scenario weights: those that the measure gives at its pit."""
    if len(problem.values.rows) == 1:
        return solution
    return replace(solution, weights=problem.measure.weights(problem.values.profits(solution.mask, problem.sectors)))


def pit_of(mine: Mine, spec: PitSpec, solution: Solution, seconds: float, stopped: bool) -> Pit:
    """A solver's checked solution, with its status, totals and warnings."""
    gap = relative_gap(solution.objective, solution.bound)
    status: Status = "interrupted" if stopped else "feasible"
    if gap <= mine.config.solver.gap and solution.proves:
        status = "optimal"
    mask = mine.network.block_mask(solution.mask)
    mine.network.require_wide(mask)
    broken = mine.network.violations(mask)
    details: dict[str, Any] = {"closures": solution.closures, "branches": solution.branches, **solution.details}
    details |= mine.network.details(mask, broken)
    if solution.weights is not None:
        details["effective_scenarios"] = effective_scenarios(solution.weights)
    warnings = (*solution.warnings, *advice_on(mine, spec, solution, status, mask, broken))
    objective, bound = solution.objective + 0.0, solution.bound + 0.0
    return Pit(
        spec, PackedMask.of(mask), objective, bound, gap, status, seconds, _totals(mine, mask), details, warnings
    )


def _totals(mine: Mine, mask: Mask) -> dict[str, float | None]:
    blocks = np.flatnonzero(mask)
    sums = {name: float(amounts[blocks].sum()) for name, amounts in mine.in_sample.yields.items()}
    if mine.valuer.tonnage is None:
        return dict.fromkeys(("rock", "ore", "waste", "strip_ratio"))
    rock, ore = float(mine.valuer.tonnage[blocks].sum()), sums.pop("ore")
    waste = rock - ore if rock - ore > 1e-12 * rock else 0.0
    return {"rock": rock, "ore": ore, "waste": waste, "strip_ratio": waste / ore if ore else None, **sums}
