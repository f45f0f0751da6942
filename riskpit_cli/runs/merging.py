"""The best that two searches for one schedule have found between them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.scheduling.schedule import MEAN_GRADES, Schedule
from riskpit_cli.solvers.pit import Status
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.words import percent

_OF_THE_GOAL = ("relaxation", "block_bound", "block_objective", "evenly_spread", "objective_at_true_grades")
"""The details that depend on what a schedule maximises. The first three hold for any blocks."""
_OF_UNPROVEN = ("not proven", "whole blocks can seldom")
"""How the warnings start that hold only for a schedule that is not proven."""


def have_same_phases(one: Schedule, other: Schedule) -> bool:
    """The bound of a schedule of bench-phases holds only for its own phases."""
    if one.phases is None or other.phases is None:
        return one.phases is other.phases
    return np.array_equal(one.phases, other.phases)


def best_on_its_measure(schedule: Schedule, rivals: Sequence[Schedule], weights: Floats, target_gap: float) -> Schedule:
    """The schedule, or a rival's blocks in its place if those do better in sample on its measure.

    The rivals were solved in this run, on the same mine under other goals, and `weights` are their scenarios'.
    """
    measure = schedule.spec.risk_measure(weights)
    for rival in rivals if schedule.spec != MEAN_GRADES else ():
        if rival.npvs is not None and (value := float(measure.value(rival.npvs))) > schedule.objective + 1e-9 * abs(
            value
        ):
            details = {key: figure for key, figure in rival.details.items() if key not in _OF_THE_GOAL}
            details |= {key: schedule.details[key] for key in _OF_THE_GOAL[:3] if key in schedule.details}
            figures = {"objective": value, "bound": schedule.bound, "seconds": schedule.seconds, "details": details}
            adopted = replace(rival, goal=schedule.goal, warnings=schedule.warnings, **figures)  # type: ignore[arg-type]
            schedule = merged_schedule(schedule, adopted, target_gap)
    return schedule


def merged_schedule(new: Schedule, earlier: Schedule, target_gap: float) -> Schedule:
    """The better of two schedules of one problem, under the tighter of their bounds.

    Its status, its warnings and its price of being minable follow from those. If it is not proven to within
    `target_gap`, its status says how the new search ended.
    """
    from riskpit_cli.solvers.problem import relative_gap

    if not have_same_phases(new, earlier):
        raise ValueError("schedules of one problem must follow the same phases")
    best = earlier if earlier.objective > new.objective else new
    objective, details = best.objective, dict(best.details)
    bound = max(objective, min(earlier.bound, new.bound))
    gap = relative_gap(objective, bound)
    status: Status = "optimal" if gap <= target_gap else "interrupted" if new.status == "interrupted" else "feasible"
    if block_bounds := [each.details["block_bound"] for each in (new, earlier) if "block_bound" in each.details]:
        most = max(objective, min(block_bounds))
        found = [each.details["block_objective"] for each in (new, earlier) if "block_objective" in each.details]
        details |= {"block_objective": max(objective, *found)} if found else {}
        share = objective / most if most > 0 else None
        details |= {"block_bound": most, "practical_cost": most - objective, "share_of_block_bound": share}
    warnings = [warning for warning in best.warnings if not warning.startswith(_OF_UNPROVEN)]
    if status == "feasible":
        figures = f"up to {bound - objective:,.0f} more (gap {percent(gap)})"
        doubts = (warning for warning in new.warnings if warning.startswith(_OF_UNPROVEN))
        warnings += (re.sub(r"up to \S+ more \(gap .*?\)", figures, doubt) for doubt in doubts)
    return replace(best, bound=bound, gap=gap, status=status, details=details, warnings=tuple(warnings))
