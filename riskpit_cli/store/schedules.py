"""The schedules' files in an output folder: schedules.json, schedules.h5, periods.csv and phase_periods.csv."""

import hashlib
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from riskpit_cli.model.hdf5 import reading_hdf5
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import FIGURES
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.swap import latest
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError

VERSION = 1
SCHEDULES, PERIODS, PERIOD_TABLE = SCHEDULE_FILES = "schedules.json", "schedules.h5", "periods.csv"
PHASE_TABLE = "phase_periods.csv"
SETTINGS = "schedule"
"""The name, among a header's checksums, of the settings that define the schedules."""


@dataclass(frozen=True)
class StoredSchedules:
    header: dict[str, Any]
    """All of schedules.json but its version and its schedules."""
    schedules: Sequence[Schedule]

    @property
    def unfinished(self) -> list[str]:
        """The labels of the interrupted schedules, and of those that the last run did not reach."""
        interrupted = [schedule.label for schedule in self.schedules if schedule.status == "interrupted"]
        return list(dict.fromkeys([*self.header.get("unfinished", ()), *interrupted]))

    @property
    def mine_checksums(self) -> dict[str, str]:
        """Those that the folder's pits must share."""
        return {name: checksum for name, checksum in self.header["checksums"].items() if name != SETTINGS}

    def summary(self) -> dict[str, Any]:
        records = [
            schedule.record()
            | {
                "by_period": schedule.rows,
                "periods_sha256": periods_digest(schedule.periods),
                "warnings": schedule.warnings,
            }
            | ({"by_phase": schedule.phase_rows} if schedule.phase_rows else {})
            for schedule in self.schedules
        ]
        return {"version": VERSION, "schedules": records, **self.header}

    def files(self) -> dict[str, bytes]:
        """The HDF5 file is built in memory, since HDF5 cannot close a file once the disk is full."""
        image, count = io.BytesIO(), self.header["block_count"]
        with h5py.File(image, "w") as file:
            shape, chunks = (len(self.schedules), count), (1, min(count, 2**21))
            periods = file.create_dataset(
                "periods", shape, np.int16, chunks=chunks, maxshape=(None, count), compression=1
            )
            for row, schedule in enumerate(self.schedules):
                periods[row] = schedule.periods
            if any(schedule.phases is not None for schedule in self.schedules):
                phases = file.create_dataset("phases", shape, np.uint16, chunks=chunks, compression=1)
                for row, schedule in enumerate(self.schedules):
                    phases[row] = 0 if schedule.phases is None else schedule.phases
            file["labels"] = np.array([schedule.label for schedule in self.schedules], dtype=h5py.string_dtype())
        rows = [{"label": schedule.label, **row} for schedule in self.schedules for row in schedule.rows]
        by_phase = [{"label": schedule.label, **row} for schedule in self.schedules for row in schedule.phase_rows]
        return ({PHASE_TABLE: csv_bytes(by_phase, ("label", "period", "phase"))} if by_phase else {}) | {
            SCHEDULES: json.dumps(self.summary(), indent=2, allow_nan=False).encode() + b"\n",
            PERIODS: image.getvalue(),
            PERIOD_TABLE: csv_bytes(rows, ("label", "period")),
        }


def read_schedule_files(folder: Path) -> StoredSchedules | None:
    """None if the folder holds no schedules."""
    fix = "Restore it, choose another --output, or run `riskpit schedule` with --overwrite to discard it."
    try:
        absent = [name for name in (SCHEDULES, PERIODS) if not latest(folder, name).exists()]
        if len(absent) == 2:
            return None
        if absent:
            raise InputError(f"{folder}: holds part of its schedules, without their {absent[0]}. {fix}")
        header = json.loads(latest(folder, SCHEDULES).read_bytes())
        if header.pop("version") > VERSION:
            raise InputError(
                f"{folder / SCHEDULES}: made by a newer riskpit, in a format above version {VERSION}. Upgrade riskpit."
            )
        try:
            with reading_hdf5(latest(folder, PERIODS)) as file:
                periods = file["periods"][()]
                phases = file["phases"][()] if "phases" in file else [None] * len(periods)
        except InputError as error:
            raise InputError(f"{folder / PERIODS}: damaged, unreadable, or not written by riskpit. {fix}") from error
        records = header.pop("schedules")
        if [record.pop("periods_sha256") for record in records] != list(map(periods_digest, periods)):
            raise InputError(f"{folder}: {SCHEDULES} and {PERIODS} disagree. {fix}")
        schedules = [_schedule_from(*parts) for parts in zip(records, periods, phases, strict=True)]
        return StoredSchedules(header | {"checksums": dict(header["checksums"])}, schedules)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / SCHEDULES}: damaged, or not written by riskpit ({error}). {fix}") from error


def _schedule_from(record: dict[str, Any], periods: Ints, phases: Ints | None) -> Schedule:
    label, _ = record.pop("label"), record.pop("blocks")
    spec = PitSpec(**{field.name: record.pop(field.name) for field in fields(PitSpec) if field.name in record})
    if spec.label != label:
        raise ValueError(f"the label {label} is wrong")
    figures = {name: record.pop(name) for name in FIGURES}
    count, rows, warnings = record.pop("periods"), tuple(record.pop("by_period")), tuple(record.pop("warnings"))
    phases = phases if "phases" in record else None
    figures |= {"phases": phases, "phase_rows": tuple(record.pop("by_phase", ()))}
    return Schedule(spec, periods, count, **figures, rows=rows, details=record, warnings=warnings)


def periods_digest(periods: Ints) -> str:
    """The SHA-256 of a row as little-endian int16, which ties an entry of schedules.json to it."""
    return hashlib.sha256(np.ascontiguousarray(periods, "<i2").data).hexdigest()
