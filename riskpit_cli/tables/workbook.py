"""Excel and OpenDocument workbooks."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import read_unit
from riskpit_cli.tables.header import HEAD_ROWS, Heading, Row, find_heading
from riskpit_cli.tables.names import is_usual, match_column
from riskpit_cli.tables.numbers import parse_numbers, plain_text
from riskpit_cli.tables.sheets import Sheet, damaged, inspect_workbook
from riskpit_cli.tables.table import KeepText, SourceTable, TableOptions, column_names
from riskpit_cli.tables.units import state_cell_unit, take_units_off_cells

_EXCEL_ROWS = (65_536, 1_048_576)
_CODES_BELOW = -90
"""A code for no value, such as -99, stays one in a column of percentages."""


def read_workbook(path: Path, content: bytes, options: TableOptions, text: KeepText, monitor: Monitor) -> SourceTable:
    """Read the named sheet, or the only one that holds a table of positions."""
    book, sheets = open_workbook(path, content)
    skip = options.skip_rows
    try:
        name, heading, head = _choose_sheet(path, book, options)
        texts, floats = (_cells(book, name, kind, skip) for kind in ("string", "float"))
        if options.decimal == "," or any(column[heading.first_data :].str.contains(r"\d,\d").any() for column in texts):
            # Text such as 1.234 may now be a whole number. Only a cell stored as a number casts to a truth value.
            stored = _cells(book, name, "boolean", skip)
            floats = floats.with_columns(column.set(stored[column.name].is_null(), None) for column in floats)
    except fastexcel.FastExcelError as error:
        raise damaged(path, error) from error
    if texts.height + skip in _EXCEL_ROWS:
        raise InputError(
            f"{path}:{name}: the sheet is full to Excel's last row, so blocks were probably cut off. "
            "Export the model as CSV."
        )
    sheet, first_row = sheets[name], skip + heading.first_data
    if sheet.notes:
        monitor.warn(f"{path}:{name}: what stands far from the table, in {listing(sheet.notes)}, is left out.")
    used = [at for at, column in enumerate(texts) if column[heading.names_row or 0 :].count()]
    names = column_names(heading.names and [heading.names[at] for at in used], len(used), options, path)
    places = {column: int(texts.columns[at]) for column, at in zip(names, used, strict=True)}
    texts, floats = (
        frame[heading.first_data :].select(pl.col(str(place)).alias(column) for column, place in places.items())
        for frame in (texts, floats)
    )
    texts, floats = _as_shown(texts, floats, sheet, places, first_row)
    filled = texts.select(pl.any_horizontal(pl.all().str.strip_chars() != "").fill_null(False)).to_series()
    table = SourceTable(
        path,
        texts.filter(filled),
        filled.arg_true().to_numpy() + first_row + 1,
        part=name,
        named=bool(heading.names or options.columns),
        preamble=[" ".join(row) for at, row in enumerate(head[: heading.first_data]) if at != heading.names_row],
        units={column: heading.units[at] for column, at in zip(names, used, strict=True) if heading.units},
        decisions=[f"sheet '{name}'", heading.describe(skip + 1)],
    )
    table.drop_totals()
    labels = [plain_text(column) for column in table.frame if text(column.name)]
    take_units_off_cells(table, [column for column in names if not text(column)], monitor)
    for column, place in places.items() if any(re.search(r'["\\\[]', code) for code in sheet.formats) else ():
        if (unit := read_unit(sheet.format_text(place, first_row))) and unit.kind and unit.symbol != "%":
            state_cell_unit(table, column, unit, monitor)
    table.frame = _stored_or_parsed(table.frame, floats.filter(filled)[: table.frame.height], options).with_columns(
        labels
    )
    return table


def open_workbook(path: Path, content: bytes) -> tuple[fastexcel.ExcelReader, dict[str, Sheet]]:
    content, sheets = inspect_workbook(path, content)
    try:
        return fastexcel.read_excel(content), sheets
    except fastexcel.FastExcelError as error:
        raise damaged(path, error) from error


def _cells(book: fastexcel.ExcelReader, sheet: str, kind: Any, skip: int, rows: int | None = None) -> pl.DataFrame:
    """Each column is named by its place in the sheet, counted from 0."""
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=kind)
    cells = loaded.to_polars()[skip:]
    cells.columns = [str(column.absolute_index) for column in loaded.selected_columns]
    return cells


def _as_shown(
    texts: pl.DataFrame, floats: pl.DataFrame, sheet: Sheet, places: dict[str, int], first_row: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each number that is formatted as a percentage becomes what it shows: 0.85, and in text, 0.85%."""
    marked = sheet.percentages() & (sheet.rows >= first_row) & (sheet.rows < first_row + floats.height)
    rows, columns = sheet.rows[marked] - first_row, sheet.columns[marked]
    for name, place in places.items() if len(rows) else ():
        shown = pl.Series(np.bincount(rows[columns == place], minlength=floats.height) > 0)
        shown &= (floats[name] > _CODES_BELOW).fill_null(False)
        if shown.any():
            floats = floats.with_columns((floats[name] * 100).round_sig_figs(15).zip_with(shown, floats[name]))
            texts = texts.with_columns((floats[name].cast(pl.String) + "%").zip_with(shown, texts[name]))
    return texts, floats


def _choose_sheet(path: Path, book: fastexcel.ExcelReader, options: TableOptions) -> tuple[str, Heading, Sequence[Row]]:
    """Its name, its heading and its first rows."""
    sheets = book.sheet_names
    if options.sheet is not None:
        named = match_column(sheets, options.sheet)
        if named is None:
            raise InputError(f"{path}: there is no sheet '{options.sheet}'. {suggest(options.sheet, sheets)}")
        sheets = [named]
    tables, heads = {}, {}
    for sheet in sheets:
        head = _cells(book, sheet, "string", options.skip_rows, options.skip_rows + HEAD_ROWS)
        heads[sheet] = head.fill_null("").rows()
        if heading := find_heading(heads[sheet]):
            tables[sheet] = heading
    if not tables:
        raise InputError(f"{path}: no sheet has rows of numbers under its header. Export the table with its rows.")
    likely = [sheet for sheet, heading in tables.items() if sum(map(is_usual, heading.names or [])) >= 3] or [*tables]
    if len(likely) > 1:
        raise InputError(f"{path}: the sheets {', '.join(map(repr, likely))} all hold tables. Choose one with --sheet.")
    return likely[0], tables[likely[0]], heads[likely[0]]


def _stored_or_parsed(texts: pl.DataFrame, floats: pl.DataFrame, options: TableOptions) -> pl.DataFrame:
    """A cell stored as a number keeps all its digits. Only the other cells are parsed."""
    rest = pl.DataFrame([text.set(floats[text.name].is_not_null(), None) for text in texts])
    parsed, _ = parse_numbers(rest, options.decimal, options.missing)
    return pl.DataFrame(
        [
            floats[column.name].fill_null(column) if column.dtype.is_float() else plain_text(texts[column.name])
            for column in parsed
        ]
    )
