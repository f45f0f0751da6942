"""The holes and their programmes in the output folder."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from riskpit_cli.drilling.results import Drilling, Hole, Programme
from riskpit_cli.runs.fingerprint import differences
from riskpit_cli.store.swap import latest
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

DRILLING, HOLES, PROGRAMMES, DRAWING = "drilling.json", "holes.csv", "drilling.csv", "holes.dxf"
TRUTHS = "drilling_truths.json"
_VERSION = 1


def require_free_for_drilling(folder: Path, candidates: Any) -> None:
    """Only an earlier `drill`'s files may be written over, and not while one is an input."""
    for path in (folder / name for name in (HOLES, PROGRAMMES, DRAWING) if (folder / name).exists()):
        if isinstance(candidates, str | os.PathLike) and Path(candidates).exists() and path.samefile(candidates):
            raise InputError(f"{path}: is also the file of --candidates, which would be lost. Give a copy of it.")
        if not latest(folder, DRILLING).exists():
            raise InputError(f"{path}: was not written by `drill`, so it is not replaced. Move it, or name --output.")


def drilling_files(drilling: Drilling, checksums: Mapping[str, str]) -> dict[str, bytes]:
    """`checksums` are those of the inputs."""
    record = {"version": _VERSION, "checksums": checksums, **drilling.to_dict()}
    return {
        DRILLING: json.dumps(record, allow_nan=False).encode() + b"\n",
        HOLES: csv_bytes([asdict(hole) for hole in drilling.holes], [each.name for each in fields(Hole)]),
        PROGRAMMES: csv_bytes([asdict(row) for row in drilling.programmes], [each.name for each in fields(Programme)]),
    }


def read_drilling(folder: Path, checksums: Mapping[str, str], monitor: Monitor) -> Drilling | None:
    """The folder's holes, if it has any that were chosen from the inputs with these checksums."""
    try:
        record = json.loads(latest(folder, DRILLING).read_bytes())
        if record.pop("version") > _VERSION:
            fault = "were stored by a newer riskpit"
        elif changed := differences(dict(checksums), record.pop("checksums")):
            fault = f"were chosen from other inputs (changed: {changed})"
        else:
            return Drilling.from_dict(record)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        fault = "are damaged or unreadable"
    monitor.warn(f"{folder / DRILLING}: its holes {fault}, so they are left out. Run `riskpit drill` again.")
    return None
