"""Stored schedules under another capital at the start.

That capital is paid whatever is mined, and each risk measure moves by a sum that is certain. So the best schedule
stays the best, and its objective and bounds move by the change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.runs.merging import merged_schedule
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.store.schedules import SETTINGS, StoredSchedules

DEFINING = "defining_settings"
"""The key, in the schedules' header, of the settings whose checksum is `SETTINGS`."""
_CAPITAL = "capital_cost"
_NPVS = ("block_bound", "block_objective", "relaxation", "evenly_spread", "objective_at_true_grades")
"""The details that are net present values."""


def restated(stored: StoredSchedules, header: dict[str, Any]) -> StoredSchedules:
    """The schedules under the capital of this header, if no other of their settings differs. Otherwise as stored."""
    checksums = stored.header["checksums"]
    if checksums.get(SETTINGS) == header["checksums"][SETTINGS] or DEFINING not in header:
        return stored
    settings = dict(header[DEFINING])
    now, then = settings.pop(_CAPITAL, 0.0), (stored.header["config"].get("schedule") or {}).get(_CAPITAL, 0.0)
    (start, *later), (earlier_start, *earlier_later) = np.atleast_1d(now).tolist(), np.atleast_1d(then).tolist()
    same_later = np.trim_zeros(later, "b") == np.trim_zeros(earlier_later, "b")
    if not same_later or digest(settings | ({_CAPITAL: then} if then else {})) != checksums.get(SETTINGS):
        return stored
    changed = {"checksums": checksums | {SETTINGS: header["checksums"][SETTINGS]}, DEFINING: header[DEFINING]}
    schedules = [_richer(schedule, earlier_start - start) for schedule in stored.schedules]
    return StoredSchedules(stored.header | changed | {"config": header["config"]}, schedules)


def _richer(schedule: Schedule, money: float) -> Schedule:
    """With its gap, its status and its warnings to match."""
    details = schedule.details | {key: schedule.details[key] + money for key in _NPVS if key in schedule.details}
    objective = schedule.objective + money
    warnings = tuple(warning for warning in schedule.warnings if objective <= 0 or "repay its capital" not in warning)
    moved = replace(schedule, objective=objective, bound=schedule.bound + money, details=details, warnings=warnings)
    return merged_schedule(moved, moved, schedule.details.get("solved_with", {}).get("gap", 0.0))
