"""The `schedule` section."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from riskpit_cli.config.base import Invalid, Number, Section, Whole, parse_number
from riskpit_cli.config.economics import Cost, EconomicsSettings, Fraction, Money
from riskpit_cli.config.ground import parse_path
from riskpit_cli.config.stockpile import Blend, StockpileSettings, check_stockpile_and_blend, require_column_name
from riskpit_cli.support.errors import suggest

MAX_PERIODS = 1000
USUAL_PHASES = 3
LARGEST_PRICE_FACTOR = 20
_OWN_COLUMNS = (
    "(rock|ore|waste|cash|royalty|(mining|processing|rehandling)_cost|stocked|reclaimed|mining_rate|processing_rate)"
    "|(revenue|feed|grade|blend|cut_off|metal|recovered|stock|dump|mined_metal)(_.*)?"
)
Rate = float | tuple[float, ...]
"""Tonnes a period: one number, or one for each period, where the last repeats."""


def by_period(rate: Rate, periods: int) -> list[float]:
    """The rate in each of the first `periods` periods."""
    rates = list(rate) if isinstance(rate, tuple) else [rate]
    return (rates + rates[-1:] * periods)[:periods]


def parse_rate(given: Any, least: str = "above 0", what: str = "tonnes a period") -> Rate | None:
    """Read one number, or a list of them by period. `what` names the number in messages."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        raise ValueError(f"must be {what}, or a list of them by period, such as [5e6, 9e6].")
    listed = isinstance(given, list | tuple)
    rates = tuple(map(parse_number, given if listed else [given]))
    if not 0 < len(rates) <= MAX_PERIODS:
        raise ValueError(f"lists {len(rates):,} rates. List from 1 to {MAX_PERIODS:,}; the last repeats.")
    if min(rates) < 0 or (least == "above 0" and not any(rates)):
        raise ValueError(f"is {min(rates):g}, but must be {'at least 0' if any(rates) and listed else least}.")
    return rates if listed else rates[0]


def _parse_processing_rate(given: Any) -> Rate | dict[str, Rate | None] | None:
    if not isinstance(given, Mapping):
        return parse_rate(given)
    rates = {}
    for process, rate in given.items():
        try:
            rates[str(process)] = parse_rate(rate, "at least 0")
        except ValueError as error:
            raise Invalid(str(error), str(process)) from None
    return {process: rate for process, rate in rates.items() if rate is not None} or None


def _parse_price_factors(given: Any, info: ValidationInfo) -> tuple[float, ...] | Path:
    if isinstance(given, Path) or (isinstance(given, str) and re.search(r"\.[a-zA-Z]{2,}$", given)):
        return parse_path(given, info)
    factors = parse_rate(given if isinstance(given, list | tuple | Mapping) else [given], "above 0", "a factor")
    assert isinstance(factors, tuple)
    if max(factors) > LARGEST_PRICE_FACTOR:
        raise ValueError(f"has {max(factors):g}, but these are factors on the price, such as 1.1 for 10 % more.")
    return factors


MoneyByPeriod = Annotated[Rate, BeforeValidator(partial(parse_rate, least="at least 0", what="money"))]
PriceFactors = Annotated[tuple[float, ...] | Path, BeforeValidator(_parse_price_factors)]


class Lead(Section):
    min: Annotated[Whole, Field(ge=0)] = 0
    """A phase starts a bench only when the phase before it has finished the bench this many lower, or its last."""
    max: Annotated[Whole, Field(ge=0)] | None = None
    """A phase starts a bench only when the next phase has finished the bench this many higher. That holds until the
    phase itself is finished. The default is no limit."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise Invalid(f"is {self.min}, above the max of {self.max}. Swap them, or correct one.", "min")
        return self


class Resource(Section):
    per_tonne: Cost
    """What a tonne uses of it: a number, a block attribute, or a table by code."""
    max: Annotated[Rate, BeforeValidator(partial(parse_rate, least="at least 0", what="an amount a period"))]
    """The most that a period may use; or a list by period, whose last entry repeats."""
    process: str | None = None
    """Count the tonnes that this process takes, reclaimed stock included. By default the rock mined counts."""


class Tax(Section):
    rate: Fraction
    """The share of taxable income that is paid, such as 0.3. Losses are carried forward without limit."""
    depreciation: Annotated[Whole, Field(ge=0, le=MAX_PERIODS)] | None = None
    """Capital is deducted in equal parts over this many periods after the one that spends it, or at once with 0. What
    is left is written off in the mine's last period. The default is the rest of the mine's life."""


class Start(Section):
    after: Annotated[Whole, Field(ge=0, lt=MAX_PERIODS)]
    """This many first periods of that schedule are done."""
    results: Annotated[Path, BeforeValidator(parse_path)]
    """The output folder that holds it."""
    label: str | None = None
    """Its label. The default is that of the config's `risk`."""


class ScheduleSettings(Section):
    """The periods and rates of `riskpit schedule`, which also give the report's NPVs and phases. No pit changes."""

    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS)] | None = None
    """How many periods, usually years, a schedule has. The default is as many as the pit needs at these rates."""
    mining_rate: Annotated[Rate | None, BeforeValidator(parse_rate)] = None
    """The most rock mined, ore included, in tonnes a period; or a list by period, whose last entry repeats. The
    default is no limit."""
    processing_rate: Annotated[Rate | dict[str, Rate] | None, BeforeValidator(_parse_processing_rate)] = None
    """The most ore processed by all processes together, written like `mining_rate`; or such a rate for each process,
    like `{mill: 3e6, leach: [0, 8e6]}`. The default is no limit."""
    discount_rate: Annotated[Number, Field(ge=0)] | None = None
    """A share a period, such as 0.1 for 10 %. With at least one of the two rates, it gives the NPVs."""
    discounting: Literal["end", "middle", "start"] = "end"
    """When in its period cash counts as paid. With `end`, the first period's is divided by 1 + `discount_rate`."""
    gap: Annotated[Number, Field(ge=0, lt=1)] = 0.005
    """The search for a schedule ends at this relative gap, when it stalls, or at `solver.time_limit`."""
    unit: Literal["block", "bench_phase"] = "block"
    """What a schedule mines: any blocks, or whole benches of the phases, with a part bench spread evenly."""
    sinking_rate: Annotated[Whole, Field(ge=1)] | None = None
    """The most benches that a schedule mines in one period, in any one column of blocks."""
    minimum_mining_rate: Annotated[Rate | None, BeforeValidator(partial(parse_rate, least="at least 0"))] = None
    """The least rock that a schedule mines in every period before the last one that mines, written like
    `mining_rate`."""
    lead: Lead | None = None
    """For `unit: bench_phase`, the benches by which each phase is ahead of the next at the end of every period."""
    resources: dict[str, Resource] = {}
    """Any other limits by period, by name, such as `{truck_hours: {per_tonne: HAUL_H, max: 3e4}}`."""
    capital_cost: MoneyByPeriod = 0.0
    """Money that every NPV pays at the start, undiscounted; or a list of that and the capital of periods 1, 2 and so
    on, whose last entry does not repeat. The capital of a period after the mine's last is not spent."""
    fixed_cost: MoneyByPeriod = 0.0
    """Money that is paid in each period up to the last one that mines or processes; or a list by period, whose last
    entry repeats."""
    closure_cost: Money = 0.0
    """Money that is paid in the period after the last one that mines or processes."""
    price_factors: dict[str, PriceFactors] = {}
    """By element, the factors on its price in each period, of which the last repeats; or a table file with a row for
    each scenario and a column for each period."""
    other_model_price_factors: dict[str, PriceFactors] = Field(default={}, exclude=True)  # it changes no schedule
    """Like `price_factors`, for the scenarios of the file given to `--out-of-sample`. Needed where that is a file."""
    tax: Tax | None = None
    """Income tax. Schedules are optimised before it, so a change of it needs no new solve."""
    stockpile: StockpileSettings | None = None
    """Piles where ore may wait for a later period. Each mixes, so what comes off has that pile's mean grades."""
    blend: Annotated[Blend, BeforeValidator(lambda given: {} if given is None else given)] = {}
    """Limits on the mean grades that each process takes in each period and scenario, reclaimed stock included, such as
    `{mill: {as: {max: 0.02}, cu: {min: 0.6}}}`. An element is any grade of the model, sold or not."""
    phases: Annotated[Whole, Field(ge=1)] | None = None
    """Choose this many phases from the shells: with tonnages as even as the shells allow, or with `widths.phase` for
    the best NPV. The default is 3 with `widths.phase` or `unit: bench_phase`, and otherwise none."""
    shells: str | None = None
    """The nested family that gives the phases, such as `cvar`. The default is `revenue_factor`, or else the largest."""
    final_pit: str | None = None
    """The label of a stored pit that schedules stay inside, and that the phases add up to. By default schedules are
    free, and the phases end at the largest shell, up to a revenue factor of 1."""
    start: Start | None = None
    """Take the first periods of a stored schedule as done, with its phases and stock, and schedule the rest."""

    @property
    def periods_early(self) -> float:
        """How long before its period's end cash counts as paid."""
        return {"end": 0.0, "middle": 0.5, "start": 1.0}[self.discounting]

    @property
    def designs_phases(self) -> bool:
        """Whether a schedule needs phases from shells. With `start` it keeps those of the earlier schedule."""
        return self.unit == "bench_phase" and self.start is None

    @property
    def follows_pits(self) -> bool:
        """Whether a schedule needs pits that were solved before it."""
        return self.final_pit is not None or self.designs_phases

    def defining(self) -> dict[str, Any]:
        """The settings that change what a schedule may be or is worth. Defaults are left out."""
        idle = {"gap"} if self.unit == "bench_phase" else {"gap", "phases", "shells"}
        settings = self.model_dump(exclude=idle | {"tax", "start"}, exclude_defaults=True)
        return settings | ({"start": self.start.after} if self.start else {})

    def check_against(self, economics: EconomicsSettings) -> None:
        """Refuse processes and elements that `economics` lacks. Raises Invalid, with a path from the config's top."""
        rated = self.processing_rate if isinstance(self.processing_rate, dict) else {}
        for name in rated:
            if name not in economics.processes:
                fix = suggest(name, economics.processes) if economics.processes else "Give one rate for all."
                raise Invalid(f"names no process of `economics`. {fix}", "schedule", "processing_rate", name)
        for name, resource in self.resources.items():
            if resource.process is not None and resource.process not in economics.processes:
                fix = suggest(resource.process, economics.processes) if economics.processes else "Remove it."
                raise Invalid(f"names no process of `economics`. {fix}", "schedule", "resources", name, "process")
        for key in ("price_factors", "other_model_price_factors"):
            for name in getattr(self, key):
                if name not in economics.elements:
                    fix = suggest(name, economics.elements) if economics.elements else "Ready-made values have none."
                    raise Invalid(f"names no element of `economics`. {fix}", "schedule", key, name)
        for name in self.other_model_price_factors.keys() - self.price_factors.keys():
            message = f"has no meaning unless price_factors names {name} too. Add that, even as [1], or remove it."
            raise Invalid(message, "schedule", "other_model_price_factors", name)
        check_stockpile_and_blend(self.stockpile, self.blend, economics)

    @model_validator(mode="after")
    def _rules_fit_together(self) -> Self:
        if self.lead is not None and self.unit != "bench_phase":
            raise Invalid("is a rule between phases. Add `unit: bench_phase`, or remove it.", "lead")
        for name in self.resources:
            require_column_name(name, "resources", name)
            if re.fullmatch(_OWN_COLUMNS, name):
                raise Invalid("has the name of a column of periods.csv. Call it, say, truck_hours.", "resources", name)
        if self.start is not None and self.periods is not None and self.start.after >= self.periods:
            raise Invalid(f"is {self.start.after}, which leaves none of the {self.periods} periods.", "start", "after")
        return self

    @model_validator(mode="after")
    def _minimum_within_rate(self) -> Self:
        if self.minimum_mining_rate is not None and self.mining_rate is not None:
            rates = (self.minimum_mining_rate, self.mining_rate)
            listed = max(len(rate) if isinstance(rate, tuple) else 1 for rate in rates)
            pairs = list(zip(*(by_period(rate, min(listed, self.periods or listed)) for rate in rates), strict=True))
            while len(pairs) > 1 and pairs[-1][1] == 0:  # the mine has closed by then
                pairs.pop()
            for period, (least, most) in enumerate(pairs, start=1):
                if least > most:
                    when = f" in period {period}" * (listed > 1)
                    raise Invalid(
                        f"is {least:,.10g}{when}, above the mining_rate of {most:,.10g}. Lower it, or list it by "
                        "period like mining_rate.",
                        "minimum_mining_rate",
                    )
        return self

    @model_validator(mode="after")
    def _complete(self) -> Self:
        rated = self.mining_rate is not None or self.processing_rate is not None or bool(self.resources)
        if self.discount_rate is None and rated:
            raise Invalid("is missing, and the NPVs need it. Give a share a year, such as 0.1.", "discount_rate")
        if self.discount_rate is not None and not rated and self.periods is None:
            raise Invalid("is missing. Give it, processing_rate or both, in tonnes a year.", "mining_rate")
        if (rate := self.discount_rate or 0) >= 1:
            raise Invalid(f"is {rate:g}, but must be below 1. For {rate:g} %, write {rate / 100:g}.", "discount_rate")
        return self
