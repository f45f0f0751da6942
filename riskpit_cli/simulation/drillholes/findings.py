"""Faults and doubts in the user's tables, gathered so that all of them are reported at once."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from riskpit_cli.importers.contents.missing import is_missing
from riskpit_cli.simulation.drillholes.changes import ChangeLog, Reason, named
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import Problems
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import natural_key
from riskpit_cli.tables.numbers import parse_numbers, unreadable_cells

_MOST_OF_A_KIND = 25
_BLANK = Reason("no coordinate or depth", warning="rows without a coordinate or a depth are left out of {holes}.")


class Findings(Problems):
    """Collects errors and changes, and passes warnings to the monitor. `mend` is the flag --mend."""

    def __init__(self, monitor: Monitor, mend: bool = False) -> None:
        super().__init__()
        self.monitor, self.mend, self.changes = monitor, mend, ChangeLog()

    def refuse(self, table: SourceTable, rows: Sequence[int] | Ints, describe: Callable[[int], str]) -> None:
        """An error for each of these rows. Where there are very many, the last ones are only counted."""
        for row in rows[:_MOST_OF_A_KIND]:
            self.add(f"{table.place(row)}: {describe(int(row))}")
        if (more := len(rows) - _MOST_OF_A_KIND) > 0:
            self.add(
                f"{table.place(rows[_MOST_OF_A_KIND])}: the same fault recurs from here, in {counted(more, 'row')}."
            )

    def refuse_or_leave_out(
        self,
        table: SourceTable,
        rows: Sequence[int] | Ints,
        describe: Callable[[int], str],
        reason: Reason,
        column: str | None = None,
    ) -> None:
        """With --mend, record that these rows, or their cells in `column`, are left out. Without it, refuse them."""
        if self.mend:
            self.changes.record(table, rows, reason, column)
        else:
            self.refuse(table, rows, lambda row: f"{describe(row)} Or pass --mend to leave it out.")

    def raise_if_any(self) -> None:
        """In the order of the files' lines."""
        self.found.sort(key=lambda problem: natural_key(problem.partition(": ")[0]))
        super().raise_if_any()

    def doubt(self, table: SourceTable, rows: Sequence[int] | Ints, holes: Iterable[str], message: str) -> None:
        """One warning for all these rows, if there are any. In the message, `{holes}` stands for their holes."""
        if len(rows):
            self.monitor.warn(f"{table.place(rows[0])}: {message.replace('{holes}', named(holes))}")

    def numbers(
        self,
        table: SourceTable,
        column: str,
        cells: pl.Series | None = None,
        required: str = "",
        among: Mask | bool = True,
        codes: bool = False,
    ) -> Floats:
        """A column, or other `cells` in its place, with NaN for blanks, and for codes of no value unless `codes`.

        Text is an error. So is a blank, if `required` says what lacks it, in the rows `among`.
        """
        cells, unreadable = table.frame[column] if cells is None else cells, np.empty(0, int)
        if cells.dtype == pl.String:
            unreadable = unreadable_cells(cells, table.options.missing)
            self.refuse(
                table,
                unreadable,
                lambda row: (
                    f"'{table.frame[column][row][:40]}' in the column '{column}' is not a number. "
                    "Leave only the number, or if it means no value, pass it to --missing."
                ),
            )
            decimal = table.options.decimal or ("," if "decimal commas" in table.decisions else None)
            others = table.frame.select(pl.selectors.float()).with_columns(cells.clone().scatter(unreadable, None))
            cells = parse_numbers(others, decimal, table.options.missing)[0][column]
            if cells.dtype == pl.String:
                self.add(
                    f"{table.path}: in the column '{column}', a comma or point could mark either decimals or "
                    "thousands. Pass --decimal comma or --decimal point."
                )
                return np.full(len(cells), np.nan)
        values = cells.to_numpy().astype(np.float64)
        if required:  # a code such as -99 may be a true coordinate
            blank = np.setdiff1d(np.flatnonzero(~(np.abs(values) < 1e12) & among), unreadable)
            self.refuse_or_leave_out(table, blank, lambda _: f"{required} has no {column}. Fill it in.", _BLANK)
            return np.where(np.abs(values) < 1e12, values, np.nan)
        return values if codes else np.where(is_missing(values, table.options.missing), np.nan, values)
