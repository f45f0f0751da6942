"""The record of each row that was changed or left out, with the reason and the length and metal at stake."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.support.csvfiles import as_text
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.files import replacing
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted, percent
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.numbers import is_number

CHANGED, LEFT_OUT = "changed", "left out"
_COLUMNS = ("file", "line", "hole", "from", "to", "column", "was", "now", "action", "reason", "length", "metal")
_NUMBERS = ("from", "to", "now", "length", "metal")
_SCHEMA = {name: pl.Float64 if name in _NUMBERS else pl.Int64 if name == "line" else pl.String for name in _COLUMNS}


class Reason(NamedTuple):
    """Why a row is changed or left out. In a `warning`, `{holes}` stands for the holes of all such rows."""

    name: str
    action: str = LEFT_OUT
    warning: str = ""


@dataclass(frozen=True)
class ChangeTotal:
    """The rows of one file that share a reason, for one column. Metal is length times grade."""

    file: str
    reason: str
    action: str
    column: str | None
    rows: int
    length: float | None
    metal: float | None
    share: float | None
    """Of that grade's metal in all the table's rows."""


@dataclass(frozen=True, repr=False)
class Changes:
    """An entry for each grade of each row that was changed or left out. Rows without grades have one entry."""

    entries: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_SCHEMA))
    totals: list[ChangeTotal] = field(default_factory=list)

    def __len__(self) -> int:
        """The number of rows of the user's tables."""
        return self.entries.n_unique(["file", "line"]) if self.entries.height else 0

    def largest_totals(self) -> list[ChangeTotal]:
        """For each file and reason, the total of the grade that has the greatest share of its metal at stake."""
        ranked = sorted(self.totals, key=lambda total: (total.share or 0, total.length or 0), reverse=True)
        largest = {(total.file, total.reason): total for total in reversed(ranked)}
        return [largest[key] for key in dict.fromkeys((total.file, total.reason) for total in self.totals)]

    def to_frame(self) -> Any:
        """The entries, with the columns of the CSV file."""
        return frame_of(self.entries.to_dict(as_series=False))

    def save_beside(self, output: Path, monitor: Monitor) -> None:
        """Write the table that goes with `output`. If there are no changes, remove that of an earlier run."""
        path = changes_path(output)
        if not self.entries.height:
            try:
                if _holds_changes(path):
                    path.unlink()
            except OSError:
                monitor.warn(f"{path}: is from an earlier run, and could not be removed. Close it, and delete it.")
            return
        self.require_room_beside(output)
        texts = self.entries.select(pl.selectors.string())
        safe = [
            column.replace({cell: as_text(cell) for cell in column.drop_nulls().unique() if not is_number(cell)})
            for column in texts
        ]
        with replacing(path) as draft, draft.open("wb") as file:
            self.entries.with_columns(safe).write_csv(file)
        monitor.note(f"{path} lists the {counted(len(self), 'row')} changed or left out")

    def require_room_beside(self, output: Path) -> None:
        """Only an earlier table of changes may be written over."""
        if self.entries.height and (path := changes_path(output)).exists() and not _holds_changes(path):
            raise InputError(f"{path}: exists and is no table of changes, so it is not replaced. Give -o another name.")

    def __repr__(self) -> str:
        return f"<Changes: {counted(len(self), 'row')}>"


def changes_path(output: Path) -> Path:
    """`a.changes.csv` for `a.csv`, and `a.h5.changes.csv` for `a.h5`, so that composites and a model keep their own."""
    return output.with_name(f"{output.name.removesuffix('.csv')}.changes.csv")


class _Record(NamedTuple):
    table: SourceTable
    rows: Ints
    reason: Reason
    column: str | None
    now: Floats | None
    grades: Floats | None
    lengths: Floats | None


class ChangeLog:
    """Gathers changes while the tables are read. Their metal is worked out last, when the grades are known."""

    def __init__(self) -> None:
        self._records: list[_Record] = []
        self._known: dict[tuple[int, str], Array] = {}

    def describe(self, table: SourceTable, name: str, values: Array) -> None:
        """Give the `hole`, `from`, `to` or `length` of each of a table's rows."""
        self._known[id(table), name] = values

    def record(
        self,
        table: SourceTable,
        rows: Any,
        reason: Reason,
        column: str | None = None,
        *,
        now: Floats | None = None,
        grades: Floats | None = None,
        lengths: Floats | None = None,
    ) -> None:
        """Without a `column` the whole rows are meant. `grades` and `lengths` are at stake, if not all of the rows'."""
        if len(rows):
            self._records.append(_Record(table, np.asarray(rows, int), reason, column, now, grades, lengths))

    def finish(self, assays: SourceTable, metals: Mapping[str, Floats], unit: str, monitor: Monitor) -> Changes:
        """Tabulate the changes, and give each reason's warning. `metals` are the grades of `assays`, by column."""
        lengths = self._known.get((id(assays), "length"), np.nan)
        whole = {column: float(np.nansum(lengths * values)) for column, values in metals.items()}
        groups: dict[tuple[int, Reason], list[_Record]] = {}
        for record in self._records:
            groups.setdefault((id(record.table), record.reason), []).append(record)
        parts: list[pl.DataFrame] = []
        totals: list[ChangeTotal] = []
        for (_, reason), records in groups.items():
            table = records[0].table
            own = metals if table is assays else {}
            entries = pl.concat([part for record in records for part in self._entries(record, own)])
            entries = entries.unique(maintain_order=True)  # a row may lack each of its coordinates
            found = [_total(rows, whole) for rows in entries.partition_by("column", maintain_order=True)]
            parts, totals = [*parts, entries], totals + found
            if reason.warning:
                holes = named(entries["hole"].drop_nulls().to_list())
                place = table.place(min(record.rows.min() for record in records))
                stake = _stake(entries, Changes(entries, found).largest_totals()[0], unit)
                monitor.warn(f"{place}: {reason.warning.replace('{holes}', holes)}{stake}")
        return Changes(pl.concat(parts).sort("file", "line", maintain_order=True), totals) if parts else Changes()

    def _entries(self, record: _Record, metals: Mapping[str, Floats]) -> list[pl.DataFrame]:
        table, rows, reason, column = record[:4]
        if column is None and metals:
            filled = {name: ~np.isnan(values[rows]) for name, values in metals.items()}
            by_grade = (record._replace(rows=rows[there], column=name) for name, there in filled.items() if there.any())
            bare = record._replace(rows=rows[~np.any(list(filled.values()), axis=0)])
            return [*(part for each in by_grade for part in self._entries(each, metals)), *self._entries(bare, {})]
        cells: dict[str, Any] = {
            name: values[rows] for (owner, name), values in self._known.items() if owner == id(table)
        }
        cells |= {"line": rows + 1 if table.lines is None else np.asarray(table.lines)[rows]}
        cells |= {} if record.lengths is None else {"length": record.lengths}
        cells |= {} if record.now is None else {"now": record.now}
        if column:
            cells["was"] = table.frame[column].gather(rows).cast(pl.String).str.strip_suffix(".0")
        if column and column in metals and "length" in cells:
            cells["metal"] = cells["length"] * (metals[column][rows] if record.grades is None else record.grades)
        source = table.source.encode(errors="replace").decode()
        constants = {"file": source, "column": column, "action": reason.action, "reason": reason.name}
        frame = pl.DataFrame(cells).with_columns(
            pl.lit(constants.get(name)).alias(name) for name in _COLUMNS if name not in cells
        )
        frame = frame.select(pl.col(name).cast(kind) for name, kind in _SCHEMA.items())
        return [frame.with_columns(pl.col(_NUMBERS).fill_nan(None).round(9), pl.col("hole").replace("", None))]


def named(holes: Any) -> str:
    """Such as `hole A1` or `3 holes (A1, A2, B7)`."""
    names = list(dict.fromkeys(holes))
    if not names:
        return "the table"
    return f"hole {names[0]}" if len(names) == 1 else f"{counted(len(names), 'hole')} ({listing(names)})"


def _total(entries: pl.DataFrame, whole: Mapping[str, float]) -> ChangeTotal:
    file, reason, action, column = entries.select("file", "reason", "action", "column").row(0)
    length, metal = (
        round(float(entries[name].sum()), 9) if entries[name].count() else None for name in ("length", "metal")
    )
    share = metal / whole[column] if metal is not None and whole.get(column) else None
    return ChangeTotal(file, reason, action, column, entries["line"].n_unique(), length, metal, share)


def _stake(entries: pl.DataFrame, largest: ChangeTotal, unit: str) -> str:
    length = float(entries.group_by("line").agg(pl.col("length").max())["length"].sum())
    if not (length and unit):
        return ""
    metal = "" if largest.share is None else f", and {percent(largest.share)} of the metal of {largest.column}"
    return f" That is {length:,.6g} {unit} in {counted(entries['line'].n_unique(), 'row')}{metal}."


def _holds_changes(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.readline(200).rstrip() == ",".join(_COLUMNS).encode()
    except OSError:
        return False
