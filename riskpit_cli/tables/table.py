"""A table read from a user's file, and the choices that say how to read it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.words import counted
from riskpit_cli.tables.numbers import is_number, unreadable_cells

MAX_COLUMNS = 20_000
KeepText = Callable[[str], bool]
"""Says, from a column's name, whether its cells must stay text."""
_TOTALS = re.compile(
    r"((grand |sub)?tota(l|ls|les|is)( \w+)?|sum|s[ou]ma|average|mean|promedio|m[eé]dia):?", re.IGNORECASE
)


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a file. Whatever is left out is detected."""

    columns: tuple[str, ...] = ()
    """Names for all the columns, in place of the header."""
    sheet: str | None = None
    separator: str | None = None
    """One character. A space stands for any run of spaces and tabs."""
    decimal: str | None = None
    """`.` or `,`."""
    encoding: str | None = None
    skip_rows: int = 0
    missing: tuple[str, ...] = ()
    """Further words that mean "no value"."""


@dataclass
class SourceTable:
    """In `frame`, a column of numbers is a float column, with null where blank. Any other is text."""

    path: Path
    frame: pl.DataFrame
    lines: Sequence[int] | Ints | None = None
    """The line of each row in the file, from 1, if the format has lines."""
    part: str = ""
    """The sheet or element that was read."""
    named: bool = True
    """False if the file has no header, so that its columns are called column1, column2 and so on."""
    preamble: list[str] = field(default_factory=list)
    """The lines above the data, apart from the names."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units says about each column."""
    decisions: list[str] = field(default_factory=list)
    """What was detected, as phrases for the user."""
    options: TableOptions = field(default_factory=TableOptions)

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    @property
    def source(self) -> str:
        """The file, and the sheet or element if it has several."""
        return f"{self.path}:{self.part}" if self.part else str(self.path)

    def place(self, row: int) -> str:
        """Where a row of `frame` is in the file, such as `model.csv:12`."""
        return f"{self.source}:row {row + 1}" if self.lines is None else f"{self.source}:{self.lines[int(row)]}"

    def drop_totals(self) -> None:
        """Leave out the closing rows that a spreadsheet's author labelled as sums or means."""
        while self.frame.height > 1:
            first, *_ = [cell for cell in self.frame.row(-1) if cell not in (None, "")] or [None]
            if not isinstance(first, str) or not _TOTALS.fullmatch(first.strip()):
                return
            self.frame = self.frame[:-1]
            self.decisions.append(f"the closing row '{first}' is left out")

    def is_numeric(self, column: str) -> bool:
        return self.frame[column].dtype.is_float()

    def holds_numbers(self, column: str) -> bool:
        """A column of numbers with a misprint in it counts, so that the misprint is reported."""
        return self.is_numeric(column) or any(map(is_number, self.frame[column].drop_nulls().unique().head(200)))

    def numbers(self, column: str) -> Floats:
        """A column as float64 with NaN where blank, not to be written to. Text in it is an error."""
        if self.is_numeric(column):
            return self.frame[column].to_numpy().astype(np.float64, copy=False)
        rows = unreadable_cells(self.frame[column], self.options.missing)
        if not len(rows):
            raise InputError(
                f"{self.path}: in the column '{column}', the comma or point in numbers such as "
                f"'{self._marked_cell(column)}' could mark either decimals or thousands. "
                "Pass --decimal comma or --decimal point."
            )
        raise InputError(
            f"{self.place(rows[0])}: '{self.frame[column][int(rows[0])][:40]}' in the column '{column}' is not a "
            f"number ({counted(len(rows), 'cell')} in all). Leave only the number, or if it means no value, "
            "pass it to --missing."
        )

    def _marked_cell(self, column: str) -> str:
        cells = self.frame[column]
        return next(iter([*cells.filter(cells.str.contains(","))[:1], *cells.filter(cells.str.contains(r"\."))[:1]]))


def column_names(header: Sequence[str] | None, width: int, options: TableOptions, place: object) -> list[str]:
    """Distinct names: the user's, else the header's, else the columns' numbers. A repeat gains ` #2`."""
    if width > MAX_COLUMNS:
        raise InputError(f"{place}: {width:,} columns pass the limit of {MAX_COLUMNS:,}. Give a row to each block.")
    if options.columns and len(options.columns) != width:
        raise InputError(
            f"{place}: --columns gives {len(options.columns)} names, but the file has {width} columns. Name each one."
        )
    names: dict[str, None] = {}
    for number, given in enumerate(options.columns or header or [""] * width, start=1):
        name = first = " ".join(given.split()) or f"column{number}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{first} #{copy}"
        names[name] = None
    return list(names)
