"""The `economics` section."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from riskpit_cli.config.base import Invalid, Number, Section, parse_number, parse_number_or_name
from riskpit_cli.config.ground import ByCode, parse_path
from riskpit_cli.support.errors import suggest
from riskpit_cli.support.units import PRICE_UNITS, GradeUnit, PriceUnit


def _money(given: Any) -> float:
    money = parse_number(given)
    if money < 0:
        raise ValueError(f"is {money:g}, but cannot be negative. Write it without the sign.")
    return money


def _fraction(given: Any) -> float:
    share = parse_number(given)
    if not 0 <= share <= 1:
        fix = f" For {share:g} %, write {share / 100:g}." if 1 < share <= 100 else ""
        raise ValueError(f"is {share:g}, but must lie between 0 and 1.{fix}")
    return share


Money = Annotated[float, BeforeValidator(_money)]
Fraction = Annotated[float, BeforeValidator(_fraction)]


class CostByCode(ByCode):
    values: dict[str, Money]
    """The cost for each code."""
    default: Money | None = None
    """For the codes not listed. Without it, every code must be listed."""


class ShareByCode(ByCode):
    values: dict[str, Fraction]
    """The share for each code, from 0 to 1."""
    default: Fraction | None = None
    """For the codes not listed. Without it, every code must be listed."""


def _term(number: Callable[[Any], float], by_code: type[ByCode]) -> BeforeValidator:
    """Reads a number, the name of a block attribute, or a table by code."""

    def parse(given: Any) -> float | str | ByCode:
        if isinstance(given, dict | ByCode):
            return by_code.model_validate(given)
        return given if isinstance(parse_number_or_name(given), str) else number(given)

    return BeforeValidator(parse)


def _price(given: Any, info: ValidationInfo) -> float | tuple[float, ...] | Path:
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("is an empty list. Give one price, or one for each scenario.")
        return tuple(map(_money, given))
    if isinstance(given, Path) or (isinstance(given, str) and re.search(r"\.[a-zA-Z]{2,}$", given)):
        return parse_path(given, info)
    return _money(given)


Cost = Annotated[float | str | CostByCode, _term(_money, CostByCode)]
Share = Annotated[float | str | ShareByCode, _term(_fraction, ShareByCode)]
Price = Annotated[float | tuple[float, ...] | Path, BeforeValidator(_price)]


class Element(Section):
    grade_unit: GradeUnit
    """The unit of the model's grades. `t` is the metric tonne and `st` the short ton, ounces are troy, `cpht` is carats
    a hundred tonnes, and `units/t` is priced units a tonne."""
    price: Price
    """Money for one `price_unit` of payable metal: a number, a list with one for each of the model's scenarios, or a
    table file with a row for each."""
    price_unit: PriceUnit | None = None
    """`st` and `lt` are short and long tons, `oz` is troy, and `ct` is the carat. Required unless `grade_unit` is
    `units/t`."""
    price_column: str | None = None
    """The column of a price file. The default is the one named after the element, or `price`, or the only one."""
    other_model_price: Price | None = Field(None, exclude=True)  # it changes no pit, so stored pits stay valid
    """Like `price`, for the scenarios of the file given to `--out-of-sample`. Needed if `price` is not one number."""
    selling_cost: Cost = 0.0
    """Money for one `price_unit` sold."""
    payable: Share = 1.0
    """The share of the recovered metal that is sold, from 0 to 1."""
    royalty: Share = 0.0
    """The share of the revenue after selling cost that is paid as a royalty, from 0 to 1."""

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.price_unit is None and self.grade_unit != "units/t":
            raise Invalid(f"is missing. Say what the price is for: {', '.join(PRICE_UNITS)}.", "price_unit")
        if self.price_column and not any(isinstance(price, Path) for price in (self.price, self.other_model_price)):
            raise Invalid("has no meaning unless price names a file. Remove it.", "price_column")
        if isinstance(self.selling_cost, float) and isinstance(self.price, float) and self.selling_cost > self.price:
            raise Invalid(
                f"is {self.selling_cost:g}, above the price of {self.price:g}. Give both for one price_unit.",
                "selling_cost",
            )
        return self


class Penalty(Section):
    cost: Cost
    """Money a tonne processed, for each unit of feed grade over `above`."""
    above: Annotated[Number, Field(ge=0)] = 0.0
    """The feed grade that is free of charge, in the unit of the model's grades."""


class Process(Section):
    cost: Cost
    """Money a tonne processed, on top of mining."""
    recovery: dict[str, Share]
    """The share of each element recovered, from 0 to 1. An element left out is not recovered."""
    penalties: dict[str, Penalty] = {}
    """Charges for unwanted elements, by their names in the model."""


class DepthCost(Section):
    per_metre: Money | None = None
    """Money a tonne mined, for each metre that a block's centre lies under `below`."""
    per_bench: Money | None = None
    """The same for each bench, in place of `per_metre`."""
    below: Number | None = None
    """The level where the cost starts, in world coordinates. The default is the centre of the model's top bench."""

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if (self.per_metre is None) == (self.per_bench is None):
            raise Invalid("needs either per_metre or per_bench. Give one of them.")
        return self


class BenchDiscount(Section):
    rate: Fraction
    """The discount rate a year: 0.1 is 10 %."""
    benches_per_year: Annotated[Number, Field(gt=0)]
    """How many benches the pit sinks in a year."""


class EconomicsSettings(Section):
    """A cost or a share is a number, a block attribute's name, or a table such as `{by: rock, values: {OX: 2}}`."""

    values: str | None = None
    """The name of ready-made block values in the model, in place of costs, elements and processes."""
    mining_cost: Cost | None = None
    """Money a tonne mined."""
    depth_cost: DepthCost | None = None
    """A mining cost that rises with depth, on top of `mining_cost`."""
    ore_loss: Share = 0.0
    """The share of a processed block that is lost to the dump, from 0 to 1."""
    dilution: Share = 0.0
    """Tonnes of barren rock that go to the process with each tonne of ore, from 0 to 1."""
    ore_control: Fraction = 1.0
    """The correlation between a block's grade and the estimate on which its destination is chosen. 1 knows each grade
    when the block is mined, and 0 knows only its mean."""
    elements: dict[str, Element] = {}
    """What is sold, by its name in the model."""
    processes: dict[str, Process] = {}
    """Each block takes its best process, or the dump, in each scenario."""
    bench_discount: BenchDiscount | None = None
    """Discount each block's value by the time that the pit takes to sink to its bench."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for key in ("mining_cost", "elements", "processes"):
            given = getattr(self, key) not in (None, {})
            if self.values is not None and given:
                raise Invalid("would be ignored, because `values` gives ready-made values. Remove one of them.", key)
            if self.values is None and not given:
                raise Invalid("is missing. Give mining_cost, elements and processes, or `values` alone.", key)
        if self.values is not None:
            for key in ("depth_cost", "dilution", "ore_loss", "ore_control"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise Invalid("needs grades, but `values` gives ready-made values. Remove it.", key)
        for name, process in self.processes.items():
            for element in process.recovery:
                if element not in self.elements:
                    message = f"names no element. {suggest(element, self.elements)}"
                    raise Invalid(message, "processes", name, "recovery", element)
        for element, settings in self.elements.items():
            contaminant = isinstance(settings.price, float) and settings.price == 0  # such as one that a blend limits
            if not contaminant and not any(element in process.recovery for process in self.processes.values()):
                raise Invalid("is recovered by no process. Give it a recovery, or remove it.", "elements", element)
        return self
