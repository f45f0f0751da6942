"""The output folder's files."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from riskpit_cli.scheduling.schedule import Schedule, Schedules
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.store.lock import require_still_held
from riskpit_cli.store.masks import MaskWriter, mask_digest, read_masks
from riskpit_cli.store.records import FIRST_COLUMNS, pit_from, pit_rows, records_of
from riskpit_cli.store.schedules import SCHEDULES, StoredSchedules, read_schedule_files
from riskpit_cli.store.swap import latest, swap_in
from riskpit_cli.support.csvfiles import csv_bytes, excel_copies, excel_name
from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import command_line, counted

VERSION = 1
SUMMARY, MASKS, PIT_TABLE = PIT_FILES = "summary.json", "pits.h5", "pits.csv"
STATISTICS, PROFITS = "statistics.csv", "profits.csv"
SCHEDULE_STATISTICS, NPVS = "schedule_statistics.csv", "schedule_npvs.csv"
OF_ALL_PITS = ("report.html", "pit_by_pit.csv", "phases.csv", "benches.csv", STATISTICS, PROFITS)
"""Files that describe the whole set of pits, and so are outdated by a new one too."""
OF_SOME_PLANS = (
    *(f"export.{name}" for name in ("csv", "gslib", "dxf", "obj", "vtk", "sol", "xlsx")),
    "export_codes.csv",
    *(f"replanning{name}" for name in (".json", ".csv", "_npvs.csv", "_periods.csv")),
)
"""Files that stay true until a pit or a schedule is replaced or discarded."""
CASH_FLOW = "cash_flow.csv"
OF_STUDY = ("study.csv", "sensitivities.csv", "break_even.csv", "reserves.csv", "grade_tonnage.csv")
OF_ALL_SCHEDULES = ("report.html", SCHEDULE_STATISTICS, NPVS, CASH_FLOW, *OF_STUDY)
WHAT_IF = "what_if"
"""The folder for the scores of the stored plans under other prices or costs."""
SHARDS = "shards"
_TRIES = 5
Stored = TypeVar("Stored")


@dataclass(frozen=True, repr=False)
class Results:
    """What an output folder holds, or what one run put there. `results[label]` is the pit of that label."""

    header: dict[str, Any]
    """All of summary.json but its version and its pits."""
    pits: Sequence[Pit]
    scheduled: StoredSchedules | None = None

    @classmethod
    def of(cls, pits: "Results | None", scheduled: StoredSchedules | None) -> "Results":
        """Without pits, the header is that of the schedules."""
        if pits is not None and (pits.pits or scheduled is None):
            return cls(pits.header, pits.pits, scheduled)
        assert scheduled is not None
        return cls(scheduled.header | {"checksums": scheduled.mine_checksums, "unfinished": []}, (), scheduled)

    @property
    def schedules(self) -> Schedules:
        return Schedules(self.scheduled.schedules if self.scheduled else ())

    @property
    def unfinished(self) -> list[str]:
        """The labels of the interrupted pits, and of those that the last run did not reach."""
        interrupted = [pit.label for pit in self.pits if pit.status == "interrupted"]
        return list(dict.fromkeys([*self.header.get("unfinished", ()), *interrupted]))

    def summary(self) -> dict[str, Any]:
        return {"version": VERSION, "pits": records_of(self.pits), **self.header}

    def files(self, masks: MaskWriter) -> dict[str, bytes]:
        """The pits' three files."""
        summary = self.summary()
        return {
            SUMMARY: json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n",
            MASKS: masks.image(self.pits),
            PIT_TABLE: csv_bytes(pit_rows(summary["pits"]), FIRST_COLUMNS),
        }

    def to_frame(self) -> Any:
        """A row for each pit, as in pits.csv. Without pits, a row for each schedule."""
        return frame_of(pit_rows(records_of(self.pits))) if self.pits else self.schedules.to_frame()

    def __getitem__(self, label: str) -> Pit:
        by_label = {pit.label: pit for pit in self.pits}
        if label not in by_label:
            raise KeyError(f"there is no pit {label!r}. {suggest(str(label), by_label)}")
        return by_label[label]

    def __iter__(self) -> Iterator[Pit | Schedule]:
        return iter([*self.pits, *self.schedules])

    def __repr__(self) -> str:
        kinds = {"pit": [pit.label for pit in self.pits], "schedule": [each.label for each in self.schedules]}
        held = (f"{counted(len(labels), kind)} ({listing(labels, 6)})" for kind, labels in kinds.items() if labels)
        return f"<Results: {' and '.join(held) or 'none'}>"


def read_results(folder: Path) -> Results | None:
    """The folder's pits, or None if none was stored. It needs no lock, and may be read-only."""
    return _between_writes(_read, folder, SUMMARY)


def read_schedules(folder: Path) -> StoredSchedules | None:
    return _between_writes(read_schedule_files, folder, SCHEDULES)


def require_results(folder: Path) -> Results:
    """The folder's pits and schedules, of which there must be some."""
    results, scheduled = read_results(folder), read_schedules(folder)
    if scheduled is None and (results is None or not results.pits):
        first = command_line("merge", folder) if (folder / SHARDS).is_dir() else "riskpit solve`, `sweep` or `schedule"
        raise InputError(f"{folder}: holds no pits and no schedules. Run `{first}` first, or name --output.")
    return Results.of(results, scheduled)


def write_files(folder: Path, files: Mapping[str, bytes], outdated: Sequence[str] = ()) -> list[str]:
    """Replace these files as one. Files with the `outdated` names are first moved aside, and are returned.

    A table's copy for Excel comes and goes with it.
    """
    files = {**files, **excel_copies(files)}
    copies = [excel_name(name) for name in (*outdated, *files) if name.endswith(".csv")]
    require_still_held(folder)
    return swap_in(folder, files, list(dict.fromkeys([*outdated, *(name for name in copies if name not in files)])))


def _between_writes(read: Callable[[Path], Stored], folder: Path, name: str) -> Stored:
    """Read again if that fails while a run replaces the file of this name."""
    for _ in range(_TRIES - 1):
        before = _stamp(latest(folder, name))
        try:
            return read(folder)
        except InputError:
            time.sleep(0.02)
            if _stamp(latest(folder, name)) == before:
                raise
    return read(folder)


def _stamp(path: Path) -> tuple[Path, int, int] | None:
    try:
        status = path.stat()
        return path, status.st_ctime_ns, status.st_mtime_ns  # on Windows the first can pass to a file's successor
    except OSError:
        return None


def _read(folder: Path) -> Results | None:
    fix = "Restore it, choose another --output, or pass --overwrite to discard it."
    try:
        absent = [name for name in (SUMMARY, MASKS, PIT_TABLE) if not latest(folder, name).exists()]
        if len(absent) == 3:
            return None
        if absent and absent != [PIT_TABLE]:
            raise InputError(f"{folder}: holds part of a result, without its {absent[0]}. {fix}")
        summary = json.loads(latest(folder, SUMMARY).read_bytes())
        if summary.pop("version") > VERSION:
            raise InputError(
                f"{folder / SUMMARY}: made by a newer riskpit, in a format above version {VERSION}. Upgrade riskpit."
            )
        records = summary.pop("pits")
        try:
            labels, masks, block_data, block_count = read_masks(latest(folder, MASKS))
        except InputError as error:
            raise InputError(f"{folder / MASKS}: damaged, unreadable, or not written by riskpit. {fix}") from error
        found = list(zip(labels, map(mask_digest, masks), strict=True))
        if found != [(record["label"], record["mask_sha256"]) for record in records]:
            raise InputError(f"{folder}: {SUMMARY} and {MASKS} disagree. {fix}")
        pits = [
            pit_from(record, mask, block_data if "probability" in record else {})
            for record, mask in zip(records, masks, strict=True)
        ]
        if [pit.label for pit in pits] != labels or summary["block_count"] != block_count:
            raise ValueError("its labels or its block count are wrong")
        return Results(summary | {"checksums": dict(summary["checksums"])}, pits)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / SUMMARY}: damaged, or not written by riskpit ({error}). {fix}") from error
