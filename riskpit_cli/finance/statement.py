"""The cash-flow statement of each scenario: from revenue to the cash after tax."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.finance.cash_flow import CashFlowModel
from riskpit_cli.support.arrays import Floats, Ints


class Operations(NamedTuple):
    """What mining and processing earn and cost, undiscounted. Each is (scenarios, periods), and a cost is positive."""

    revenue: Floats
    """After selling costs."""
    royalty: Floats
    mining_cost: Floats
    """With the one-off costs of areas."""
    processing_cost: Floats
    """With penalties."""
    rehandling_cost: Floats

    @property
    def cash(self) -> Floats:
        return self.revenue - self.royalty - self.mining_cost - self.processing_cost - self.rehandling_cost


@dataclass(frozen=True, eq=False)
class Statement:
    """One schedule's money in each scenario."""

    model: CashFlowModel
    lines: dict[str, Floats]
    """The columns of cash_flow.csv. Each is (scenarios, periods + 1), from the start to the last period with money."""

    @classmethod
    def of(cls, model: CashFlowModel, operations: Operations, lives: Ints) -> Self:
        """`lives` has the last period that mines or processes in each scenario."""
        costs = model.costs(lives, operations.revenue.shape[1])
        lines = {name: np.pad(line, [(0, 0), (1, 1)]) for name, line in operations._asdict().items()}
        lines |= {"fixed_cost": costs.fixed, "capital": costs.capital, "closure": costs.closure}
        before_tax = model.cash(operations.cash, lives)
        deducted = paid = np.zeros_like(before_tax)
        if model.tax is not None:
            deducted = depreciation(costs.capital, lives, model.tax.depreciation)
            paid = model.tax.rate * taxable_income(before_tax + costs.capital + costs.closure - deducted)
        lines |= {"depreciation": deducted, "tax": paid, "cash": before_tax - paid, "cash_before_tax": before_tax}
        last = int(np.flatnonzero(np.any(list(lines.values()), axis=(0, 1))).max(initial=0))
        return cls(model, {name: line[:, : max(last, lives.max(), 1) + 1] + 0.0 for name, line in lines.items()})

    @property
    def cash(self) -> Floats:
        """After tax."""
        return self.lines["cash"]

    @property
    def times(self) -> Floats:
        return self.model.times(self.cash.shape[1] - 1)

    @property
    def before_tax(self) -> Floats:
        """(scenarios,): the NPV."""
        return self.model.present_value(self.lines["cash_before_tax"])

    @property
    def after_tax(self) -> Floats:
        """(scenarios,): the NPV."""
        return self.model.present_value(self.cash)

    @property
    def operating_cost(self) -> Floats:
        """(scenarios,): all that is paid over the mine's life but capital, closure and tax."""
        names = ("royalty", "mining_cost", "processing_cost", "rehandling_cost", "fixed_cost")
        return np.sum([self.lines[name] for name in names], axis=(0, 2))


def depreciation(capital: Floats, lives: Ints, years: int | None) -> Floats:
    """What is deducted in each period for `capital`, (scenarios, periods from the start).

    It is spread over the `years` after each outlay, or over the rest of the life if that is None.
    """
    when, lives = np.arange(capital.shape[1]), lives[:, None]
    written_off = np.zeros(capital.shape)
    for spent in np.flatnonzero(capital.any(axis=0)):
        span = np.maximum(lives - spent, 1) if years is None else years
        share = when >= spent if years == 0 else np.clip((when - spent) / span, 0, 1)
        written_off += capital[:, spent, None] * np.where(when >= np.maximum(lives, spent), 1.0, share)
    return np.diff(written_off, prepend=0)


def taxable_income(income: Floats) -> Floats:
    """Each period's income less the losses carried forward, which is how far the running total passes its record."""
    return np.diff(np.maximum.accumulate(np.maximum(np.cumsum(income, axis=1), 0), axis=1), prepend=0)
