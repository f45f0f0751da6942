"""Tax and returns, against a bookkeeper's loop and numpy-financial."""

import numpy as np
import numpy_financial as npf
import pytest

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.finance import CashFlowModel, Operations, Statement
from riskpit_cli.finance.returns import NO_OUTLAY, NO_ROOT, SEVERAL_ROOTS, internal_rates, payback, peak_funding


def taxes_by_hand(income, capital, years, rate):
    """`income` is that of each period of the life, after the fixed cost."""
    life, deductions, loss, taxes = len(income), np.zeros(len(income) + 1), 0, []
    for spent, amount in enumerate(capital[: life + 1]):
        parts = max(life - spent, 1) if years is None else years
        for period in range(spent + 1, spent + parts + 1) if parts else [spent]:
            deductions[min(period, life)] += amount / max(parts, 1)
    for earned in np.append(0, income) - deductions:
        taxes.append(rate * max(earned - loss, 0))
        loss = max(loss - earned, 0)
    return deductions, np.array(taxes)


@pytest.mark.parametrize("years", [None, 0, 1, 3, 9])
def test_tax_agrees_with_a_bookkeeper(years):
    random, capital = np.random.default_rng(0), [90, 30, 0, 20, 10]
    lives = random.integers(1, 7, 40)
    revenue, cost = random.uniform(0, [[[200]], [[120]]], (2, 40, 6)) * (np.arange(6) < lives[:, None])
    costs = {"capital_cost": capital, "fixed_cost": 5, "closure_cost": 40, "tax": {"rate": 0.3, "depreciation": years}}
    model = CashFlowModel.of(ScheduleSettings(periods=6, discount_rate=0.1, **costs))
    statement = Statement.of(model, Operations(revenue, 0.05 * revenue, cost, 0 * cost, 0 * cost), lives)
    for row, life in enumerate(lives):
        income = (0.95 * revenue - cost - 5)[row, :life]
        deductions, taxes = taxes_by_hand(income, capital, years, 0.3)
        cash = np.append(np.append(0, income) - [*capital, 0, 0][: life + 1] - taxes, -40)
        assert statement.lines["depreciation"][row] == pytest.approx(np.pad(deductions, (0, 7 - life)))
        assert statement.cash[row] == pytest.approx(np.pad(cash, (0, 6 - life)))
        assert statement.after_tax[row] == pytest.approx(npf.npv(0.1, cash))


def test_the_irr_is_that_of_numpy_financial():
    random = np.random.default_rng(1)
    cash = np.column_stack([-random.lognormal(5, 1.5, (200, 2)), random.uniform(0, 100, (200, 12))])
    rates = internal_rates(cash, np.arange(14.0)).rates
    assert rates == pytest.approx([npf.irr(row) for row in cash], abs=1e-10)
    assert rates.min() < -0.2 < 1 < rates.max()


@pytest.mark.parametrize("discounting", ["end", "middle", "start"])
def test_the_npv_at_the_irr_is_0_despite_a_closure(discounting):
    cash, early = np.array([[-100.0, -20, 90, 90, -15]]), ScheduleSettings(discounting=discounting).periods_early
    (rate,) = internal_rates(cash, CashFlowModel(0, early).times(4)).rates
    assert rate > 0.1
    assert CashFlowModel(rate, early).present_value(cash) == pytest.approx(0, abs=1e-9)


def test_an_irr_that_is_not_unique_or_does_not_exist_has_a_reason():
    cash = np.array([[-100.0, 230, -132], [-100, 10, -50], [0, 50, -10], [0, 0, 0], [-100, 50, 50], [-100, 90, -5]])
    found = internal_rates(cash, np.arange(3.0))
    assert found.reasons == [SEVERAL_ROOTS, NO_ROOT, NO_OUTLAY, NO_OUTLAY, "", SEVERAL_ROOTS]
    assert found.rates == pytest.approx([np.nan] * 4 + [0, np.nan], nan_ok=True, abs=1e-12)
    assert (found.high[1], found.low[2]) == (-np.inf, np.inf)


def test_payback_is_for_good_and_funding_is_the_deepest_point():
    cash = np.array([[-100.0, -20, 80, 80], [-10, 30, -40, 80], [-100, 60, 60, -30], [0, 5, 5, 0]])
    assert payback(cash).tolist() == [2.5, 2.25, np.inf, 0]
    assert peak_funding(cash).tolist() == [120, 20, 100, 0]
