"""Checking and scoring a schedule that another program wrote. Nothing here writes a file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from riskpit_cli.api.pits import ConfigOrPath, opened
from riskpit_cli.config.schedule import MAX_PERIODS, ScheduleSettings
from riskpit_cli.mine.samples import OutOfSample, chosen_sample
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

_MOST_DESTINATIONS = 16
"""That a file may name for a mine that is no MineLib instance."""


@dataclass(frozen=True, eq=False)
class ScoredSolution:
    """A .sol file that keeps to the precedence and the limits."""

    npv: float
    """For a MineLib instance, at the file's own destinations. For any other mine, the mean of `npvs`."""
    npvs: Floats = field(repr=False)
    """In each scenario, at the best destinations."""
    periods: Ints = field(repr=False)
    """For each block, its period from 1, or 0 for never."""


def score_solution(
    config: ConfigOrPath, path: Path | str, out_of_sample: OutOfSample = False, *, monitor: Monitor | None = None
) -> ScoredSolution:
    """The NPV of the schedule in a MineLib .sol file. Raises InputError if it breaks a rule, and names it."""
    from riskpit_cli.importers.sources.minelib.solution import read_solution
    from riskpit_cli.scheduling.audit import schedule_fault
    from riskpit_cli.scheduling.minelib import by_block, destination_shares, instance_of, limit_fault
    from riskpit_cli.scheduling.requirements import check_settings
    from riskpit_cli.scheduling.scoring import score_schedules

    with opened(config, 1, monitor) as (mine, workers):
        path, monitor, settings = Path(path).expanduser(), workers.monitor, mine.config.schedule or ScheduleSettings()
        check_settings(mine, settings)
        sample, instance = chosen_sample(mine.config, mine.sample, out_of_sample), instance_of(mine, settings)
        destinations = instance.profit.shape[1] if instance else _MOST_DESTINATIONS
        period_count = instance.period_count if instance else MAX_PERIODS
        periods, split = read_solution(path, mine.model.block_count, destinations, period_count, monitor)
        fault = schedule_fault(mine, settings, periods)
        if instance and fault in (None, limit_fault(mine, instance, periods)):  # the file's own shares decide on limits
            fault = limit_fault(mine, instance, periods, split)
        if fault:
            raise InputError(f"{path}: this is no feasible schedule: {fault}. Correct it, or give its own config.")
        (score,) = score_schedules(mine, settings, sample, [periods], monitor)
    npv = float(score.npv @ score.weights)
    if instance:
        split /= np.where(periods > 0, split.sum(axis=1), 1)[:, None]
        lost = by_block(instance, destination_shares(mine, instance, periods))[0] - by_block(instance, split)[0]
        npv -= float(lost @ np.append(0, instance.discount)[periods])
    elif split[:, 1:].any():
        monitor.warn(f"{path}: its destinations are not used, since they are chosen anew in each scenario.")
    if score.overfed.any():
        monitor.warn(f"{path}: some period mines more ore than the processing_rate, and the NPV counts all of it.")
    return ScoredSolution(npv, score.npv, periods)
