"""From what the operation earns in each period to its cash and its net present value, before tax.

A mine's life is the number of periods up to the last one that mines or processes. The fixed cost and each period's
capital are paid during the life, and closure in the period after it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings, Tax, by_period
from riskpit_cli.support.arrays import Floats, Ints


class LifeCosts(NamedTuple):
    """Undiscounted money, (..., periods + 2): at the start, in each period, and in the period after the last."""

    fixed: Floats
    capital: Floats
    closure: Floats


@dataclass(frozen=True)
class CashFlowModel:
    """The discounting, and the costs that depend only on how long the mine lives."""

    discount_rate: float = 0.0
    periods_early: float = 0.0
    """How long before its period's end cash counts as paid."""
    fixed_cost: tuple[float, ...] = (0.0,)
    """By period. The last entry repeats."""
    capital_cost: tuple[float, ...] = (0.0,)
    """At the start, and then by period. The last entry does not repeat."""
    closure_cost: float = 0.0
    tax: Tax | None = None
    """Only a `Statement` pays it. All else here is before tax."""

    @classmethod
    def of(cls, settings: ScheduleSettings) -> Self:
        fixed, capital = (tuple(np.atleast_1d(cost).tolist()) for cost in (settings.fixed_cost, settings.capital_cost))
        rate = settings.discount_rate or 0.0
        return cls(rate, settings.periods_early, fixed, capital, settings.closure_cost, settings.tax)

    def times(self, periods: int) -> Floats:
        """(periods + 1,): when the cash of the start and of periods 1, 2, ... counts as paid."""
        return np.append(0.0, np.arange(1, periods + 1) - self.periods_early)

    def discount(self, periods: int) -> Floats:
        """(periods,): what the cash of periods 1, 2, ... is multiplied by."""
        return (1 + self.discount_rate) ** (self.periods_early - np.arange(1, periods + 1))

    def present_value(self, cash: Floats) -> Floats:
        """The NPV of cash whose last axis runs from the start, which is not discounted, through periods 1, 2, ..."""
        return cash[..., 0] + cash[..., 1:] @ self.discount(cash.shape[-1] - 1)

    def costs(self, lives: Ints, periods: int) -> LifeCosts:
        """What mines with these lives, of at most `periods`, pay in each period."""
        when, lives = np.arange(periods + 2), np.asarray(lives)[..., None]
        fixed = np.array([0.0, *by_period(self.fixed_cost, periods + 1)])
        capital = np.pad(self.capital_cost, (0, len(when)))[: len(when)]
        closure = self.closure_cost * ((when == lives + 1) & (lives > 0))
        return LifeCosts(fixed * (when <= lives), capital * (when <= lives), closure)

    def cash(self, operating: Floats, lives: Ints) -> Floats:
        """(..., periods + 2), as in `LifeCosts`: the `operating` cash, (..., periods), less the costs of the lives."""
        padding = [(0, 0)] * (operating.ndim - 1) + [(1, 1)]
        return np.pad(operating, padding) - sum(self.costs(lives, operating.shape[-1]))

    def npv(self, operating: Floats, lives: Ints) -> Floats:
        """The present value of `cash`."""
        return self.present_value(self.cash(operating, lives))

    def life_costs(self, periods: int) -> Floats:
        """(periods + 1,): the present value of all the costs of a life of 0, 1, ... periods.

        It can fall as the life grows, where putting off the closure saves more than a period costs.
        """
        return -self.npv(np.zeros((periods + 1, periods)), np.arange(periods + 1))
