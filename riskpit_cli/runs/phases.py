"""The phases that schedules follow, and those that the report and the exports show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.phases import Phases, choose_phases, phase_shapes
from riskpit_cli.planning.shells import Shells, choose_shells
from riskpit_cli.runs.shells import FOR_SHELLS_AND_PHASES, left_of, solve_shells
from riskpit_cli.runs.specs import CUT_SHORT, shells_to_solve
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor

_WORTH_A_WARNING = 0.001
"""The share of the mean profit that may lie beyond the phases without a word."""


def phases_to_schedule(mine: Mine, pits: Sequence[Pit], workers: Workers, clock: Clock | None = None) -> Phases:
    """From these pits, and from the revenue-factor shells that they lack, which are solved here.

    `clock` is that of a schedule's whole time limit. Shells and phases take at most 30 % of that.
    """
    monitor, finished = workers.monitor, [pit for pit in pits if pit.status != "interrupted"]
    clock = clock or Clock(monitor, mine.config.solver.time_limit)
    shells = solve_shells(mine, shells_to_solve(mine.config, pits), finished, workers, clock)
    pits = list({pit.spec: pit for pit in (*finished, *shells)}.values())
    monitor.raise_if_stopped()
    phases = choose_phases(mine, choose_shells(mine.config, pits), monitor, left_of(clock, FOR_SHELLS_AND_PHASES))
    return phases or Phases(np.zeros(mine.model.block_count, np.uint16), [])


def with_phases(mine: Mine, schedule: Schedule, phases: Phases) -> Schedule:
    """A schedule of bench-phases keeps its phases, since later shells may give others."""
    tonnage, rows = mine.valuer.tonnage, []
    for number, (label, shape) in enumerate(zip(phases.labels, phase_shapes(mine, phases), strict=True), start=1):
        own = phases.numbers == number
        rock = None if tonnage is None else float(tonnage[own].sum())
        rows.append({"phase": number, "label": label, "blocks": int(np.count_nonzero(own)), "rock": rock} | shape)
    warnings = (*schedule.warnings, *_cap_warning(mine, phases))
    details = {"phases": rows} | ({CUT_SHORT: mine.config.solver.time_limit} if phases.cut_short else {})
    return replace(schedule, phases=phases.numbers, details=schedule.details | details, warnings=warnings)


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
            labels = [row["label"] for row in schedule.details["phases"]]
            return Phases(schedule.phases, labels, CUT_SHORT in schedule.details)
    return None


def phases_to_show(
    mine: Mine, shells: Shells, has_pits: bool, schedules: Sequence[Schedule], monitor: Monitor
) -> Phases | None:
    """The phases that the schedules were made for, or else those of the shells."""
    if (phases := phases_of(schedules)) is not None:
        return phases if phases.labels else None
    if not has_pits and mine.config.widths.phase is not None:
        monitor.warn(
            f"{mine.config.place('widths', 'phase')}: there are no phases for widths.phase to apply to. Store some "
            "shells with `riskpit sweep --revenue-factors 0.3:1:0.05`, or schedule with `unit: bench_phase`."
        )
    return choose_phases(mine, shells, monitor) if has_pits else None
