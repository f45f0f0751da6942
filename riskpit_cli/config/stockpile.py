"""The `stockpile` and `blend` keys of the `schedule` section."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from riskpit_cli.config.base import Invalid, Number, Section, parse_number
from riskpit_cli.config.economics import EconomicsSettings, Money
from riskpit_cli.config.ground import CodeList
from riskpit_cli.support.errors import suggest

MAX_PILES = 12
Amount = Annotated[Number, Field(ge=0)]


def require_column_name(name: str, *path: str) -> None:
    """Refuse a name that could not head a column of periods.csv."""
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise Invalid("must be a name of letters, digits and underscores, since it heads a column.", *path)


class _Keys(Section):
    """A section that says what it expects when it is given a plain value."""

    expects: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _has_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping | cls):
            raise Invalid(f"must {cls.expects}.")
        return given


class GradeRange(_Keys):
    expects = "be a min, a max or both, under a process and then an element, such as blend: {mill: {as: {max: 0.02}}}"

    min: Amount | None = None
    """The lowest grade, after dilution, in the unit of the model's grades. In a blend it is of a period's feed, and in
    a pile of each block."""
    max: Amount | None = None
    """The highest."""

    @model_validator(mode="after")
    def _some_grade_fits(self) -> Self:
        if self.min is None and self.max is None:
            raise Invalid("sets no limit. Give min, max or both, such as {max: 0.02}.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Invalid(f"is {self.min:g}, above the max of {self.max:g}. Swap them, or correct one.", "min")
        return self


class Pile(_Keys):
    """A block goes to the first pile whose conditions it meets, and to none if it meets no pile's."""

    expects = "describe a pile, such as {name: low, grade: {cu: {max: 0.4}}}"

    name: str
    """It names the pile's columns."""
    grade: dict[str, GradeRange] = {}
    """By element, the grades of the blocks that the pile takes."""
    attribute: str | None = None
    """A block attribute, such as the rock type."""
    codes: CodeList = ()
    """The attribute's values that the pile takes."""
    capacity: Amount | None = None
    """The most tonnes on this pile at the end of a period."""
    opening: dict[str, Amount] = {}
    """What is on the pile at the start: its `tonnes`, and its grade of each element, such as
    `{tonnes: 2e6, cu: 0.31}`."""

    @property
    def opening_tonnes(self) -> float:
        return self.opening.get("tonnes", 0.0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        require_column_name(self.name, "name")
        if (self.attribute is None) != (not self.codes):
            missing = "attribute" if self.codes else "codes"
            raise Invalid("is missing. Give both, such as attribute: rock, codes: [OX].", missing)
        if self.opening and "tonnes" not in self.opening:
            raise Invalid("has no tonnes. Write it like {tonnes: 2e6, cu: 0.31}.", "opening")
        if self.capacity is not None and self.opening_tonnes > self.capacity:
            raise Invalid(f"is above the pile's capacity of {self.capacity:,.10g}. Raise that.", "opening", "tonnes")
        return self


_PILES = TypeAdapter(tuple[Pile, ...])


def _parse_piles(given: Any) -> int | tuple[Pile, ...]:
    if isinstance(given, Mapping):
        raise ValueError(
            "must be a number of piles, or a list of them, such as [{name: low, grade: {cu: {max: 0.4}}}]."
        )
    count = len(given) if isinstance(given, list | tuple) else parse_number(given)
    if count not in range(1, MAX_PILES + 1):
        raise ValueError(f"asks for {count:g} piles. Give a whole number of them from 1 to {MAX_PILES}.")
    return _PILES.validate_python(given) if isinstance(given, list | tuple) else int(count)


class StockpileSettings(_Keys):
    expects = "describe the piles, such as {capacity: 5e6, rehandling_cost: 0.8}, or {} for one free pile"

    capacity: Amount | None = None
    """The most tonnes on all piles together at the end of a period. The default is no limit."""
    rehandling_cost: Money = 0.0
    """Money for each tonne that is taken off a pile, paid then."""
    piles: Annotated[int | tuple[Pile, ...], BeforeValidator(_parse_piles)] = 1
    """How many piles there are, for which riskpit chooses bands of margin; or a list of piles."""

    @property
    def listed(self) -> tuple[Pile, ...]:
        """The piles that the user describes. There are none if only their number is given."""
        return self.piles if isinstance(self.piles, tuple) else ()

    @model_validator(mode="after")
    def _piles_fit_together(self) -> Self:
        for index, pile in enumerate(self.listed):
            if any(other.name == pile.name for other in self.listed[:index]):
                raise Invalid(f"is '{pile.name}' for two piles. Give each its own.", "piles", str(index), "name")
            if re.match("(grade|metal)_", pile.name):
                raise Invalid("starts like the columns of the stock's grades. Rename it.", "piles", str(index), "name")
            if index + 1 < len(self.listed) and not pile.grade and pile.attribute is None:
                raise Invalid("takes all rock, so the piles after it get none. List it last.", "piles", str(index))
        opening = sum(pile.opening_tonnes for pile in self.listed)
        if self.capacity is not None and opening > self.capacity:
            raise Invalid(f"is below the opening stock of {opening:,.10g} tonnes. Raise it.", "capacity")
        return self


Blend = dict[str, dict[str, GradeRange]]
"""By process, and then by element."""


def check_stockpile_and_blend(stockpile: StockpileSettings | None, blend: Blend, economics: EconomicsSettings) -> None:
    """Refuse what `economics` cannot support. Raises Invalid, with a path from the top of the config."""
    if economics.values is not None and (stockpile is not None or blend):
        raise Invalid(
            "needs grades and processes, which ready-made values and MineLib instances do not have. Remove it, or "
            "give economics.elements and processes in place of economics.values.",
            "schedule",
            "blend" if blend else "stockpile",
        )
    for process, ranges in blend.items():
        if process not in economics.processes:
            fix = suggest(process, economics.processes)
            raise Invalid(f"names no process of `economics`. {fix}", "schedule", "blend", process)
        if not ranges:
            raise Invalid("limits no element. Name one, such as {as: {max: 0.02}}.", "schedule", "blend", process)
    piles = stockpile.listed if stockpile else ()
    penalised = (element for process in economics.processes.values() for element in process.penalties)
    needed = [*economics.elements, *penalised, *(element for ranges in blend.values() for element in ranges)]
    needed = list(dict.fromkeys([*needed, *(element for pile in piles for element in pile.grade)]))
    for index, pile in enumerate(piles):
        path = ("schedule", "stockpile", "piles", str(index), "opening")
        for element in pile.opening.keys() - {"tonnes", *needed}:
            raise Invalid(f"names no element that the schedule uses. {suggest(element, needed)}", *path, element)
        if pile.opening_tonnes and (lacking := [element for element in needed if element not in pile.opening]):
            raise Invalid(f"has no grade of {' or '.join(lacking)}. Add it, even if it is 0.", *path)
