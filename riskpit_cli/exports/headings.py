"""A heading with its unit, and a number format, for each column of a study's tables."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from riskpit_cli.config import Config
from riskpit_cli.studies.results import Row

MONEY, RATE = "#,##0;[Red]-#,##0", "0.0%"
_MONEY_NAMES = {
    "before_tax": "NPV before tax",
    "after_tax": "NPV after tax",
    "after_tax_change": "Change of the mean NPV after tax",
    "cash": "Cash after tax",
    "objective": "Objective, in sample and before tax",
    "bound": "Bound on the objective",
    "measure": "Risk measure of the NPV after tax",
}
_MONEY = (
    r"revenue|royalty|\w+_cost|capital|closure|depreciation|tax|\w*cash\w*|peak_funding|\w+_difference(_low|_high)?"
)
_TONNES = r"tonnes|rock|ore|waste|dump|stocked|reclaimed|(feed|stock)(_.+)?"
_SHARES = r"irr|gap|chance_of_\w+"
_OF_ELEMENT = r"(grade|stock_grade|cut_off|blend_.+?|metal|recovered|cost_per)_(.+)"
_UNSOLD = "the model's unit", "t times grade"
"""The units of the grade and of the metal of an element that is only blended."""


class Column(NamedTuple):
    key: str
    heading: str
    style: str
    """An Excel number format."""
    width: int


def columns_of(rows: Sequence[Row], config: Config) -> Iterator[Column]:
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row[key] for row in rows if row.get(key) is not None]
        found = re.fullmatch(r"(?:(.*)_)?(mean|p10|p50|p90)", key)
        stem, band = (found[1] or "before_tax", f", {found[2]}") if found else (key, "")
        name, unit, style = _described(stem, rows, config)
        if style is None:
            alike = (row.get(f"{stem}_p90", row.get(key)) for row in rows)  # so that a band has one format
            largest = max((abs(value) for value in alike if isinstance(value, float)), default=1000) or 1000
            style = f"#,##0.{'0' * min(3 - math.floor(math.log10(largest)), 9)}".rstrip(".")
        texts = (len(value) if isinstance(value, str) else len(f"{value:,.0f}") for value in values)
        heading = name + band + f" ({unit})" * bool(unit)
        yield Column(key, heading, style, min(max(14, max(texts, default=0) + 3), 60))


def _described(stem: str, rows: Sequence[Row], config: Config) -> tuple[str, str, str | None]:
    """The name, the unit and the number format. Without a format, the column's size decides it."""
    words, elements = re.sub(r"^(cut|break) ", r"\1-", stem.replace("_", " ")), config.economics.elements
    name = words[:1].upper() + words[1:]
    if config.schedule and stem in config.schedule.resources:
        return stem, "the resource's own unit", None
    if stem == "cost_per_tonne":
        return "Operating cost", "currency/t fed", None
    if own := re.fullmatch(_OF_ELEMENT, stem):
        of_pile = (each for key, each in elements.items() if own[1] == "stock_grade" and own[2].startswith(f"{key}_"))
        element = elements.get(own[2]) or next(of_pile, None)
        grade, metal = (element.grade_unit, element.price_unit or "units") if element else _UNSOLD
        if own[1] == "cost_per":
            return f"Operating cost of {own[2]}", f"currency/{metal}", None
        if own[1] == "cut_off" and len(elements) > 1:
            name = f"Equivalent cut-off {own[2]}"
        return name, metal if own[1] in ("metal", "recovered") else grade, None
    if stem in ("grade", "cut_off", "metal", "price", "break_even"):  # in tables with a row for each element
        named = [(each, elements[each]) for each in dict.fromkeys(row["element"] for row in rows)]
        per = "currency/" * (stem in ("price", "break_even"))
        units = {
            each: element.grade_unit if stem in ("grade", "cut_off") else per + (element.price_unit or "units")
            for each, element in named
        }
        alike = len(set(units.values())) == 1
        return (
            name,
            "; ".join(dict.fromkeys(unit if alike else f"{each}: {unit}" for each, unit in units.items())),
            None,
        )
    if stem in _MONEY_NAMES or re.fullmatch(_MONEY, stem):
        return _MONEY_NAMES.get(stem, name), "currency", MONEY
    if re.fullmatch(_TONNES, stem):
        return name, "t", "#,##0"
    if re.fullmatch(_SHARES, stem):
        return name.replace("Irr", "IRR"), "%", RATE
    if stem == "payback":
        return name, "periods", "0.0"
    return name.replace("Irr", "IRR"), "", None
