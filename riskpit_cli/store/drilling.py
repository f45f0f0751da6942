"""The holes, their programmes and the worth of planning again, in the output folder."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from riskpit_cli.drilling.results import Drilling, Hole, Programme, Replanning
from riskpit_cli.runs.fingerprint import differences, digest
from riskpit_cli.scheduling.schedule import RULE
from riskpit_cli.store.schedules import StoredSchedules, periods_digest
from riskpit_cli.store.swap import latest
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

DRILLING, HOLES, PROGRAMMES, DRAWING = "drilling.json", "holes.csv", "drilling.csv", "holes.dxf"
REPLANNING = "replanning.json"
TRUTHS, REPLANNED_TRUTHS = "drilling_truths.json", "replanning_truths.json"
_VERSION = 1
Stored = TypeVar("Stored")


def require_free_for_drilling(folder: Path, candidates: Any) -> None:
    """Only an earlier `drill`'s files may be written over, and not while one is an input."""
    for path in (folder / name for name in (HOLES, PROGRAMMES, DRAWING) if (folder / name).exists()):
        if isinstance(candidates, str | os.PathLike) and Path(candidates).exists() and path.samefile(candidates):
            raise InputError(f"{path}: is also the file of --candidates, which would be lost. Give a copy of it.")
        if not latest(folder, DRILLING).exists():
            raise InputError(f"{path}: was not written by `drill`, so it is not replaced. Move it, or name --output.")


def drilling_files(drilling: Drilling, checksums: Mapping[str, str]) -> dict[str, bytes]:
    """`checksums` are those of the inputs."""
    return {
        DRILLING: _as_json(drilling.to_dict(), checksums),
        HOLES: csv_bytes([asdict(hole) for hole in drilling.holes], [each.name for each in fields(Hole)]),
        PROGRAMMES: csv_bytes([asdict(row) for row in drilling.programmes], [each.name for each in fields(Programme)]),
    }


def read_drilling(folder: Path, checksums: Mapping[str, str], monitor: Monitor) -> Drilling | None:
    """The folder's holes, if it has any that were chosen from the inputs with these checksums."""
    words = "its holes", "chosen from", "riskpit drill"
    return _read(folder / DRILLING, Drilling.from_dict, lambda _: checksums, words, monitor)


def replanning_files(replanning: Replanning, scheduled: StoredSchedules) -> dict[str, bytes]:
    """`scheduled` holds the schedule that was planned again."""
    record = replanning.to_dict()
    columns = {"scenario": record["scenarios"], **record["npvs"], "weight": record["weights"]}
    by_truth = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {
        REPLANNING: _as_json(record, _checksums_of(scheduled, replanning.label)),
        "replanning.csv": csv_bytes(replanning.statistics),
        "replanning_npvs.csv": csv_bytes(by_truth),
        "replanning_periods.csv": csv_bytes(replanning.by_period),
    }


def read_replanning(folder: Path, scheduled: StoredSchedules | None, monitor: Monitor) -> Replanning | None:
    """What planning again is worth, if the folder has that for one of these schedules."""
    if scheduled is None:
        return None
    words = "its NPVs", "found for", "riskpit evaluate --replan"
    return _read(
        folder / REPLANNING, Replanning.from_dict, lambda it: _checksums_of(scheduled, it.label), words, monitor
    )


def _checksums_of(scheduled: StoredSchedules, label: str) -> dict[str, str]:
    """Those of the inputs, and one of the schedule with this label."""
    own = [
        [periods_digest(each.periods), each.details.get(RULE)] for each in scheduled.schedules if each.label == label
    ]
    return scheduled.header["checksums"] | {"the stored schedule": digest(own)}


def _as_json(record: dict[str, Any], checksums: Mapping[str, str]) -> bytes:
    return json.dumps({"version": _VERSION, "checksums": checksums, **record}, allow_nan=False).encode() + b"\n"


def _read(
    path: Path,
    from_dict: Callable[[dict[str, Any]], Stored],
    checksums_for: Callable[[Stored], Mapping[str, str]],
    words: tuple[str, str, str],
    monitor: Monitor,
) -> Stored | None:
    """The file's result, or None with a warning if it is stale or damaged.

    The `words` say what it holds, how that came from the inputs, and which command writes it.
    """
    what, made, command = words
    try:
        record = json.loads(latest(path.parent, path.name).read_bytes())
        fault, checksums = "were stored by a newer riskpit", record.pop("checksums", None)
        if record.pop("version") <= _VERSION:
            if not (changed := differences(dict(checksums_for(stored := from_dict(record))), checksums)):
                return stored
            fault = f"were {made} other inputs (changed: {changed})"
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        fault = "are damaged or unreadable"
    monitor.warn(f"{path}: {what} {fault}, so they are left out. Run `{command}` again.")
    return None
