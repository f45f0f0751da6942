"""What the maps can colour the blocks by. A layer is a byte for each block, and a table of what the bytes mean."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from riskpit_cli.planning.shells import pit_numbers
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.words import money_unit, spaced
from riskpit_cli.support.arrays import Array, Floats

LEVELS = 255
_MOST_CODES = 40
"""Text with more distinct values is a name for each block, and no rock code."""


class Layer(NamedTuple):
    facts: dict[str, Any]
    """`name`, `unit`, `kind`, and `levels`: what each code from 1 stands for."""
    codes: Array
    """For each block, with 0 for no value."""


def layers_of(findings: Findings) -> Iterator[Layer]:
    mine, figures = findings.mine, findings.figures
    for element, grades in figures.grades.items():
        unit: str = mine.config.economics.elements[element].grade_unit
        varies = grades.std.any()
        yield _numbers(f"{'Mean grade' if varies else 'Grade'} of {element}", unit, "amount", grades.mean)
        if varies:
            yield _numbers(f"Spread of {element}", f"{unit}, standard deviation", "amount", grades.std)
    money, uncertain = money_unit([float(np.abs(figures.value.mean).max())]), figures.value.std.any()
    unit = f"{money.name} of currency units" if money.name else "currency units"
    yield _numbers("Mean block value" if uncertain else "Block value", unit, "signed", figures.value.mean / money.size)
    if uncertain and not figures.grades:
        yield _numbers("Spread of value", f"{unit}, standard deviation", "amount", figures.value.std / money.size)
    if findings.probability is not None:
        yield _numbers("Mining probability", "%", "share", 100 * findings.probability)
    numbered = [
        ("Pit number", spaced(name), pit_numbers(shells)) for name, shells in findings.plan.shells.nests.items()
    ]
    if findings.plan.phasing:
        numbered.append(("Phase", "", findings.plan.phasing.numbers))
    numbered += [("Period", spaced(schedule.label), schedule.periods) for schedule in findings.schedules]
    for name, family, numbers in numbered:
        yield _numbers(name, family, "number", np.where(numbers > 0, numbers, np.nan))
    for name in mine.model.attribute_names:
        values = mine.model.attribute(name)
        if values.dtype.kind == "U":
            texts, which = np.unique(values, return_inverse=True)
            if len(texts) <= _MOST_CODES:
                facts = {"name": name, "unit": "", "kind": "code", "levels": texts.tolist(), "exact": True}
                yield Layer(facts, (which + 1).astype(np.uint8))


def quantised(values: Floats) -> tuple[Floats, Array, bool]:
    """At most LEVELS levels, each value's nearest from 1 with 0 for NaN, and whether those are the values themselves.

    Half the levels are even and half are quantiles, so that both skewed grades and their extremes keep their digits.
    """
    known = values[~np.isnan(values)]
    levels = np.unique(known)
    exact = len(levels) <= LEVELS
    if not exact:
        steps = np.linspace(0, 1, LEVELS // 2)
        levels = np.unique([*np.quantile(known, steps), *(levels[0] + steps * (levels[-1] - levels[0]))])
    codes = np.searchsorted((levels[1:] + levels[:-1]) / 2, values) + 1
    return levels, np.where(np.isnan(values), 0, codes).astype(np.uint8), exact


def _rounded_up(top: float) -> float:
    """To a number whose quarters are round too."""
    power = 10.0 ** math.floor(math.log10(top))
    return next(power * digits for digits in (1, 1.2, 1.6, 2, 2.4, 3.2, 4, 6, 8, 10, 12) if power * digits >= top)


def _numbers(name: str, unit: str, kind: str, values: Floats) -> Layer:
    levels, codes, exact = quantised(values)
    span = [0.0, 100.0]
    if kind == "number":
        span = [0.0, 4.0 * math.ceil(levels.max(initial=1) / 4)]
    elif kind != "share":  # a few rich blocks must not wash out the rest
        top = _rounded_up(float(np.quantile(np.abs(values[values != 0]), 0.995))) if values.any() else 1.0
        span = [-top if kind == "signed" else 0.0, top]
    facts = {"name": name, "unit": unit, "kind": kind, "span": span, "exact": exact}
    return Layer(facts | {"levels": [float(f"{level:.6g}") for level in levels.tolist()]}, codes)
