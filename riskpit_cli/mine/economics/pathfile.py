"""A table of factors on a price, with a row for each scenario and a column for each period."""

import re
from pathlib import Path

import numpy as np

from riskpit_cli.config.schedule import LARGEST_PRICE_FACTOR
from riskpit_cli.mine.economics.pricefile import ROW_NUMBERS, scenario_order, warn_if_unordered
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import find_columns, name_key
from riskpit_cli.tables.sidefiles import filled_numbers, side_table

_PERIOD = re.compile(r"periodo?|year|yr|ano|t")
_LAYOUT = "Give a row to each scenario and a column to each period, headed such as scenario,1,2,3."


def read_price_paths(path: Path, place: str) -> Floats:
    """(scenarios, periods). Rows and columns are put in the order of their numbers, if they have any."""
    with side_table(path, place) as table:
        _find_numbered_header(table)
        if by_row := [column for column in table.columns if _PERIOD.fullmatch(name_key(column))]:
            raise InputError(f"{path}: the column '{by_row[0]}' puts the periods in rows. {_LAYOUT}")
        numbering = next(iter(find_columns(table.columns, "realisation")), None)
        labels = [column for column in table.columns if column != numbering and _labels_rows(table, column)]
        periods = _in_order(path, [column for column in table.columns if column not in (numbering, *labels)])
        factors = np.column_stack([filled_numbers(table, column) for column in periods])
        for row, column in np.argwhere((factors < 0) | (factors > LARGEST_PRICE_FACTOR))[:1]:
            raise InputError(
                f"{table.place(row)}: the column '{periods[column]}' has {factors[row, column]:g}, but these are "
                f"factors on the price from 0 to {LARGEST_PRICE_FACTOR}, such as 1.1 for 10 % more. "
                "If it holds prices, divide them by the config's. If it numbers the rows, head it scenario."
            )
        if numbering is not None:
            return factors[scenario_order(table, numbering)]
        warn_if_unordered(table, labels, Monitor())
        return factors


def _find_numbered_header(table: SourceTable) -> None:
    """Take a first row such as `scenario,1,2,3` or `2027,2028` as the header, though it holds numbers."""
    if table.named or table.frame.height < 2:
        return
    cells = [f"{cell:g}" if isinstance(cell, float) else (cell or "").strip() for cell in table.frame.row(0)]
    numbers = [cell for cell in cells if re.fullmatch(r"[-+.,\d]+", cell)]
    if len(numbers) < 2 or not all(map(str.isdecimal, numbers)):
        return
    periods = list(map(int, numbers))
    if (np.diff(sorted(periods) if min(periods) > LARGEST_PRICE_FACTOR else periods) == 1).all():
        names = [cell or ("_" * at or "row") for at, cell in enumerate(cells)]
        if len(set(names)) == len(names):
            table.frame, table.named = table.frame[1:].rename(dict(zip(table.columns, names, strict=True))), True
            table.lines = None if table.lines is None else table.lines[1:]


def _labels_rows(table: SourceTable, column: str) -> bool:
    """Whether a column names, counts or describes the rows, and so is no period."""
    if table.named and ROW_NUMBERS.fullmatch(name_key(column)):
        return True
    if column != table.columns[0]:  # remarks, or the blanks after a last separator
        is_blank = table.frame[column].null_count() == table.frame.height
        is_text = not (table.is_numeric(column) or table.holds_numbers(column))
        return table.named and not re.search(r"\d", column) and (is_blank or is_text)
    if not table.is_numeric(column):
        return not table.holds_numbers(column)
    numbers = table.numbers(column)
    return not table.named and len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _in_order(path: Path, columns: list[str]) -> list[str]:
    """The columns of the periods, by the numbers in their headings, or as they stand if none has one."""
    if not columns:
        raise InputError(f"{path}: there is no column of factors. {_LAYOUT}")
    found = {column: re.findall(r"\d+", column) for column in columns}
    if not any(found.values()):
        return columns
    if unnumbered := [column for column, digits in found.items() if not digits]:
        raise InputError(f"{path}: the column '{unnumbered[0]}' names no period, as the others do. Remove it.")
    ordered = sorted(columns, key=lambda column: int(found[column][-1]))
    for at in np.flatnonzero(np.diff([int(found[column][-1]) for column in ordered]) != 1)[:1]:
        raise InputError(
            f"{path}: the column '{ordered[at + 1]}' comes next after '{ordered[at]}'. "
            "Give one column to each period, without gaps or repeats, and one file to each element."
        )
    return ordered
