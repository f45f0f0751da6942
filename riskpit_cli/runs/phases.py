"""The phases that schedules follow, and those that the report and the exports show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.phases import Phases, choose_phases, phase_shapes
from riskpit_cli.planning.shells import Shells, choose_shells
from riskpit_cli.runs.specs import shells_to_solve
from riskpit_cli.runs.sweep import solve_pits
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor

_WORTH_A_WARNING = 0.001
"""The share of the mean profit that may lie beyond the phases without a word."""


def phases_to_schedule(mine: Mine, pits: Sequence[Pit], workers: Workers) -> Phases:
    """From these pits, and from the revenue-factor shells that they lack, which are solved here."""
    finished = [pit for pit in pits if pit.status != "interrupted"]
    clock = Clock(workers.monitor, mine.config.solver.time_limit)
    pits = [*finished, *solve_shells(mine, shells_to_solve(mine.config, pits), finished, workers, clock)]
    workers.monitor.raise_if_stopped()
    phases = choose_phases(mine, choose_shells(mine.config, pits), workers.monitor)
    return phases or Phases(np.zeros(mine.model.block_count, np.uint16), [])


def solve_shells(
    mine: Mine, specs: Sequence[PitSpec], pits: Sequence[Pit], workers: Workers, clock: Clock
) -> Iterator[Pit]:
    """The shells of these specs, which nest with those among `pits`."""
    return solve_pits(mine, specs, workers, known={pit.spec: pit for pit in pits if pit.status != "interrupted"})


def with_phases(mine: Mine, schedule: Schedule, phases: Phases) -> Schedule:
    """A schedule of bench-phases keeps its phases, since later shells may give others."""
    tonnage, rows = mine.valuer.tonnage, []
    for number, (label, shape) in enumerate(zip(phases.labels, phase_shapes(mine, phases), strict=True), start=1):
        own = phases.numbers == number
        rock = None if tonnage is None else float(tonnage[own].sum())
        rows.append({"phase": number, "label": label, "blocks": int(np.count_nonzero(own)), "rock": rock} | shape)
    warnings = (*schedule.warnings, *_cap_warning(mine, phases))
    return replace(schedule, phases=phases.numbers, details=schedule.details | {"phases": rows}, warnings=warnings)


def _cap_warning(mine: Mine, phases: Phases) -> Iterator[str]:
    """Say what holds the phases short of a revenue factor of 1, if paying ground lies beyond them."""
    settings, values = mine.config.schedule, mine.in_sample.mean
    if settings is None or not phases.labels or phases.labels[-1] == PitSpec("revenue_factor", factor=1.0).label:
        return
    inside, most = (
        values[nodes].sum() for nodes in (mine.network.node_mask(phases.numbers > 0), mine.in_sample.neutral().mask)
    )
    if most - inside > _WORTH_A_WARNING * abs(most):
        cause, fix = "the largest of their shells", "Sweep up to a revenue factor of 1, or name a larger final_pit"
        if settings.final_pit is not None:
            cause, fix = "which schedule.final_pit names", "Name a larger one, or remove it"
        elif settings.shells is not None:
            cause, fix = "the largest of schedule.shells", "Sweep larger shells, or remove schedule.shells"
        yield (
            f"the phases end at {phases.labels[-1]}, {cause}. The best pit earns {most - inside:,.0f} more on average, "
            f"before discounting. {fix}."
            + " Until then, practical_cost includes what this costs."
            * (settings.final_pit is None)
        )


def phases_of(schedules: Sequence[Schedule]) -> Phases | None:
    """Those of the last schedule of bench-phases, if there is one."""
    for schedule in reversed(schedules):
        if schedule.phases is not None:
            return Phases(schedule.phases, [row["label"] for row in schedule.details["phases"]])
    return None


def phases_to_show(
    mine: Mine, shells: Shells, has_pits: bool, schedules: Sequence[Schedule], monitor: Monitor
) -> Phases | None:
    """The phases that the schedules were made for, or else those of the shells."""
    if (phases := phases_of(schedules)) is not None:
        return phases if phases.labels else None
    if not has_pits and mine.config.widths.phase is not None:
        monitor.warn(
            f"{mine.config.place('widths', 'phase')}: there are no phases for widths.phase to apply to. Sweep some "
            "shells, such as with --revenue-factors 0.3:1:0.05, or schedule with `unit: bench_phase`."
        )
    return choose_phases(mine, shells, monitor) if has_pits else None
