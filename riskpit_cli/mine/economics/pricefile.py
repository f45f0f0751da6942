"""A table with a row of prices for each scenario."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from riskpit_cli.config.economics import Element
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import MASS, MONEY, MONEY_PER_MASS, known_unit, read_unit, without_unit
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import ELEMENTS, find_columns, match_column, name_key, name_words, require_column
from riskpit_cli.tables.sidefiles import filled_numbers, side_table
from riskpit_cli.tables.units import column_unit, stated_units

_KINDS = (MONEY_PER_MASS, MONEY, MASS)
ROW_NUMBERS = re.compile(r"(row|case|run|path|draw|sample)?(id|index|idx|no|nr|n|num|number)?|unnamed0|column1")
_PRICE = {"price", "prices", "precio", "preco"}


def read_prices(path: Path, name: str, elements: Mapping[str, Element], place: str) -> Floats:
    """One element's prices for its `price_unit`: in the order of a column of scenario numbers, or else the file's."""
    monitor = Monitor()
    with side_table(path, place) as table:
        numbering = next(iter(find_columns(table.columns, "realisation")), None)
        columns = [column for column in table.columns if column != numbering]
        ids = [c for c in columns if table.named and len(columns) > 1 and ROW_NUMBERS.fullmatch(name_key(c))]
        column = _price_column(path, columns, ids, name, elements, monitor)
        prices = filled_numbers(table, column)
        if prices.min() < 0:
            row = int(np.argmax(prices < 0))
            raise InputError(f"{table.place(row)}: the price is {prices[row]:g}, but cannot be negative. Correct it.")
        prices = prices * _factor(table, column, elements[name].price_unit, monitor)
        if numbering is not None:
            return prices[scenario_order(table, numbering)]
        warn_if_unordered(table, [label for label in ids if label != column], monitor)
        return prices


def warn_if_unordered(table: SourceTable, labels: list[str], monitor: Monitor) -> None:
    """Warn of a column that seems to number the rows in another order than the file's."""
    for label in labels:
        if (numbers := _numbers_in(table, label)) is not None and (np.diff(numbers) < 0).any():
            monitor.warn(
                f"{table.path}: '{label}' is not in order, but the prices go to the scenarios in the order of the "
                "rows. If it numbers the scenarios, head it scenario."
            )


def _price_column(
    path: Path, columns: list[str], ids: list[str], name: str, elements: Mapping[str, Element], monitor: Monitor
) -> str:
    if (wanted := elements[name].price_column) is not None:
        return require_column(columns, wanted, path, "price_column")
    columns = [column for column in columns if column not in ids]
    own = _named_after(columns, name)
    if len(own) == 1:
        return own[0]
    # A column that names no element will do, unless two elements would both take it.
    rivals = [other for other in elements if other != name]
    shared = any(path in (elements[other].price, elements[other].other_model_price) for other in rivals)
    plain = [column for column in columns if not _subject(column)] or columns
    if own or len(plain) != 1 or shared or any(_named_after(plain, other) for other in rivals):
        raise InputError(
            f"{path}: it is not clear which column holds the prices of {name}. Head that column {name}, "
            f"or set price_column to one of: {', '.join(columns[:20])}."
        )
    metals = {ELEMENTS[word] for word in name_words(plain[0]) if word in ELEMENTS}
    if metals and not metals & {ELEMENTS.get(word) for word in name_words(name)}:
        monitor.warn(
            f"{path}: the prices of {name} are taken from '{plain[0]}', which names another metal. "
            "If that is meant, set price_column to it."
        )
    return plain[0]


def _subject(column: str) -> str:
    """What a heading says besides `price` and a unit, with a metal by its symbol: `cu` for `Copper price ($/lb)`."""
    bare = "".join(word for word in name_words(without_unit(column, _KINDS)) if word not in _PRICE)
    bare = bare.removeprefix("price").removesuffix("price")
    return ELEMENTS.get(bare, bare)


def _named_after(columns: list[str], element: str) -> list[str]:
    if element in columns:
        return [element]
    found = [column for column in columns if _subject(column) == _subject(element)]
    return found or list(filter(None, [match_column(columns, element)]))


def _factor(table: SourceTable, column: str, price_unit: str | None, monitor: Monitor) -> float:
    """What turns the column's numbers into whole money for one `price_unit`."""
    unit = column_unit(table, column, _KINDS, monitor)
    if unit and unit.kind == MASS:  # as in `price_lb`
        unit = read_unit(f"$/{unit.text}")
    if unit is None or unit.kind is None:
        return 1.0
    stated = {each.currency for other in table.columns for each in stated_units(table, other, _KINDS)}
    if len(currencies := sorted(filter(None, stated))) > 1:
        monitor.warn(f"{table.path}: has {' and '.join(currencies)}. No currency is converted: give all money in one.")
    if unit.kind == MONEY:
        return unit.factor
    if price_unit is None:
        monitor.warn(
            f"{table.path}: '{column}' is in {unit.text}, and is taken as the price of one unit of the grade. "
            "To have it converted, set price_unit."
        )
        return replace(unit, bottom=None).factor
    if unit.doubtful_ton and price_unit in ("st", "lt"):
        unit = unit.with_ton(price_unit)
    elif unit.doubtful_ton:
        monitor.warn(f"{table.path}: {unit.text} is taken as money a metric tonne. For short tons, write $/st.")
    factor = unit.factor * known_unit(price_unit).factor
    if math.isclose(factor, 1):
        return 1.0
    monitor.note(f"{table.path}: '{column}' is converted from {unit.text} to money for one {price_unit}")
    return factor


def _numbers_in(table: SourceTable, column: str) -> Floats | None:
    """Those of labels such as 7 or `sim_07`. Names such as `low` and `high` have none."""
    if table.is_numeric(column):
        return table.numbers(column)
    labels = [re.fullmatch(r"(\D*)(\d{1,9})\D*", label or "") for label in table.frame[column]]
    if not all(labels) or len({label[1].strip().casefold() for label in labels if label}) > 1:
        return None
    return np.array([float(label[2]) for label in labels if label])


def scenario_order(table: SourceTable, column: str) -> Ints:
    """The rows by their numbers, or in the file's order if they have names."""
    numbers = filled_numbers(table, column) if table.is_numeric(column) else _numbers_in(table, column)
    if numbers is None:
        return np.arange(table.frame.height)
    order = np.argsort(numbers, kind="stable")
    if len(wrong := np.flatnonzero(np.diff(numbers[order]) != 1)):
        before, row = order[wrong[0]], int(order[wrong[0] + 1])
        raise InputError(
            f"{table.place(row)}: {column} {numbers[row]:g} comes next after {numbers[before]:g}. "
            "Number the scenarios without gaps or repeats."
        )
    return order
