"""The revenue-factor shells that a schedule of bench-phases needs, within a share of its time limit.

Only the final shell shapes the schedule directly. The others are a start for the design of the phases. So with
`widths.pit` they are the shells without a width, repaired, and no time is spent on proving them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.closure import IN, ParametricFlow
from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.phases import phase_count
from riskpit_cli.runs.specs import CUT_SHORT, RECIPE
from riskpit_cli.runs.sweep import solve_pits
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.deterministic import closure_solution, within
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.problem import Problem
from riskpit_cli.solvers.solve import pit_of
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.solvers.widths.formulation import feasible_state, pit_width
from riskpit_cli.solvers.widths.search import best_wide_pit
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.words import counted

_FOR_SHELLS, FOR_SHELLS_AND_PHASES = 0.12, 0.28
"""Shares of the time limit. They leave a little of 30 % for the steps that cannot be cut short."""
_GAP_OF_FINAL_SHELL, _LEAST_SECONDS = 0.001, 0.1
Known = dict[PitSpec, Pit]


def left_of(clock: Clock, share: float) -> float | None:
    """The seconds until this share of the clock's time limit is used."""
    return None if clock.time_limit is None else max(share * clock.time_limit - clock.elapsed, 0.0)


def solve_shells(
    mine: Mine, specs: Sequence[PitSpec], pits: Sequence[Pit], workers: Workers, clock: Clock
) -> Iterator[Pit]:
    """The shells of these ascending specs, which nest with those among `pits`. `clock` is the schedule's.

    Once time is short, all are left out but the final shell and a spread of as many as there are phases.
    """
    if not specs:
        return
    known = {pit.spec: pit for pit in pits if pit.status != "interrupted" and pit.spec not in specs}
    named = mine.config.schedule.final_pit if mine.config.schedule else None
    highest = max(specs, key=lambda spec: ((spec.factor or 0) <= 1, spec.factor))
    finals = [spec for spec in specs if spec == highest or spec.label == named]
    others = [spec for spec in specs if spec not in finals]
    spread = np.linspace(len(others), 0, max(phase_count(mine.config) or 0, 2), endpoint=False).astype(int)
    needed = [spec for at, spec in enumerate(others) if at in spread or clock.time_limit is None]
    with workers.monitor.stage(f"Solving {counted(len(specs), 'shell')} for the phases", len(specs)) as advance:
        if mine.network.square is None:
            stream = _exact_shells(mine, specs, [*needed, *finals], workers, clock)
        else:
            stream = _wide_shells(mine, finals, others, needed, known, workers, clock)
        for pit in stream:
            advance()
            yield pit


def _exact_shells(
    mine: Mine, specs: Sequence[PitSpec], first: Sequence[PitSpec], workers: Workers, clock: Clock
) -> Iterator[Pit]:
    yield from solve_pits(mine, first, workers)
    rest = solve_pits(mine, [spec for spec in specs if spec not in first], workers)
    while left_of(clock, _FOR_SHELLS) != 0 and (pit := next(rest, None)):
        yield pit


def _wide_shells(
    mine: Mine,
    finals: Sequence[PitSpec],
    others: Sequence[PitSpec],
    needed: Sequence[PitSpec],
    known: Known,
    workers: Workers,
    clock: Clock,
) -> Iterator[Pit]:
    """One that misses `solver.gap` is not called optimal, and its recipe says why, so that no sweep reuses it."""
    asked, seconds = mine.config.solver, left_of(clock, FOR_SHELLS_AND_PHASES)
    limit = None if seconds is None else max(seconds, _LEAST_SECONDS)
    looser = {"gap": max(asked.gap, _GAP_OF_FINAL_SHELL), "time_limit": limit}
    config = mine.config.model_copy(update={"solver": asked.model_copy(update=looser)})
    for pit in solve_pits(replace(mine, config=config), finals, replace(workers, cluster=None), known=known):
        if pit.status == "feasible" or (pit.status == "optimal" and pit.gap > asked.gap):
            is_cut_short = pit.status == "feasible" and left_of(clock, FOR_SHELLS_AND_PHASES) == 0
            details = {RECIPE: looser} | ({CUT_SHORT: asked.time_limit} if is_cut_short else {})
            pit = replace(pit, status="feasible", details=pit.details | details)
        known[pit.spec] = pit
        yield pit
    if not others or workers.monitor.stopped:
        return
    flow = ParametricFlow(mine.network.graph, _values(mine, others[-1]))
    for spec in others:
        if not workers.monitor.stopped and (spec in needed or left_of(clock, _FOR_SHELLS) != 0):
            known[spec] = _repaired_shell(mine, spec, flow, known, Clock(workers.monitor))
            yield known[spec]


def _repaired_shell(mine: Mine, spec: PitSpec, flow: ParametricFlow, known: Known, clock: Clock) -> Pit:
    """A wide pit between its `known` neighbours, under the bound of the pit without a width."""
    network, width, values = mine.network, pit_width(mine), _values(mine, spec)
    assert width is not None
    free = closure_solution(network.graph, values, network.state, flow.solve(values, network.state, clock.is_out))
    problem = Problem.of_certain(network.graph, values, feasible_state(mine, width, _between(mine, spec, known)))
    wide = best_wide_pit(problem, width, free, 0.0, Clock(clock.monitor, 0.0))
    details = {"width": mine.config.widths.pit, "width_cost": max(free.objective - wide.objective, 0.0)}
    pit = pit_of(mine, spec, replace(wide, details=details), clock.elapsed, clock.monitor.stopped)
    if pit.status != "feasible":
        return pit
    warnings = tuple(warning for warning in pit.warnings if not warning.startswith("not proven"))
    return replace(pit, warnings=warnings, details=pit.details | {RECIPE: {"method": "repair"}})


def _between(mine: Mine, spec: PitSpec, known: Known) -> Ints:
    """The state of the pits that hold the next lower shell, and lie inside the next higher."""
    network, state = mine.network, mine.network.state
    shells = sorted((other.factor, pit.packed) for other, pit in known.items() if other.factor is not None)
    inner = next((shell for factor, shell in reversed(shells) if factor < (spec.factor or 0)), None)
    if outer := next((shell for factor, shell in shells if factor > (spec.factor or 0)), None):
        state = within(state, network.closed(outer.unpack()))
    if inner and not (outer and inner.count_outside(outer)):
        state = np.where(network.closed(inner.unpack()), np.int8(IN), state)
    return state


def _values(mine: Mine, spec: PitSpec) -> Floats:
    return mine.network.node_values(mine.in_sample.at_mean_grade(spec.factor or 0))
