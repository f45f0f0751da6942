"""Reading an output folder, and making the report of any results."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from riskpit_cli.api.pits import ConfigOrPath, checked_plans, opened
from riskpit_cli.drilling.results import Drilling, Replanning
from riskpit_cli.mine.samples import OutOfSample
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.store.drilling import read_drilling, read_replanning
from riskpit_cli.store.folder import Results, require_results
from riskpit_cli.store.provenance import header_of, schedule_header_of, stored_results
from riskpit_cli.store.schedules import StoredSchedules
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor, recorded_warnings

if TYPE_CHECKING:
    from riskpit_cli.reports.report import Report


def load_results(folder: Path | str) -> Results:
    """What an output folder holds. It needs neither the config nor the model, and the folder may be read-only."""
    return require_results(Path(folder))


def report(
    config: ConfigOrPath,
    plans: Iterable[Pit | Schedule] | Pit | Schedule | None = None,
    path: Path | str | None = None,
    *,
    out_of_sample: OutOfSample | None = None,
    probability: bool = True,
    drilling: Drilling | None = None,
    replanning: Replanning | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> "Report":
    """The report of these pits and schedules, or of the output folder's. It is written only if `path` is given.

    Scores are on the held-out scenarios if there are any, unless `out_of_sample` says otherwise, as in `evaluate`.
    `probability` adds the map of mining probability, which takes a pit for each in-sample scenario.
    `drilling` adds the holes of `riskpit.drill`, and `replanning` that part of an evaluation. The report of an output
    folder has that folder's.
    """
    from riskpit_cli.reports.report import make_report

    if isinstance(plans, str | os.PathLike):
        raise InputError(f"report: '{plans}' stands in place of the pits. To write the report there, give it as path=.")
    with recorded_warnings() as warnings, opened(config, jobs, monitor, scheduler) as (mine, workers):
        if plans is None and not mine.config.has_output:
            raise InputError("report: the config names no output folder to take pits from. Give the pits themselves.")
        if plans is None:
            results = stored_results(mine, workers.monitor)
            drilling = drilling or read_drilling(mine.config.output, results.header["checksums"], workers.monitor)
            replanning = replanning or read_replanning(mine.config.output, results.scheduled, workers.monitor)
        else:
            pits, schedules = checked_plans(mine, plans)
            if not pits and not schedules:
                raise InputError("report: there is nothing to report. Give it pits, such as those of sweep(config).")
            header = header_of(mine.config, mine.model)
            scheduled = StoredSchedules(schedule_header_of(mine.config, header), schedules) if schedules else None
            results = Results.of(Results(header, pits), scheduled)
        made = make_report(mine, results, out_of_sample, probability, workers, warnings, drilling, replanning)
    if path is not None:
        made.save(path)
    return made
