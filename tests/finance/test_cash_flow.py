"""The cash-flow model against sums worked by hand."""

import numpy as np
import pytest

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.finance import CashFlowModel

COSTS = {"capital_cost": [100, 20, 0, 7], "fixed_cost": [3, 5], "closure_cost": 40}


def model(**settings):
    return CashFlowModel.of(ScheduleSettings(periods=3, discount_rate=0.25, **COSTS | settings))


def test_each_cost_falls_in_its_period_and_only_while_the_mine_lives():
    cash = model().cash(np.array([[50.0, 60, 70], [50, 60, 0], [0, 0, 0]]), np.array([3, 2, 0]))
    assert cash.tolist() == [[-100, 27, 55, 58, -40], [-100, 27, 55, -40, 0], [-100, 0, 0, 0, 0]]


@pytest.mark.parametrize(("discounting", "factor"), [("end", 1), ("middle", 1.25**0.5), ("start", 1.25)])
def test_only_the_capital_at_the_start_is_not_discounted(discounting, factor):
    npv = model(discounting=discounting).npv(np.array([50.0, 60, 0]), np.array(2))
    assert npv == pytest.approx(-100 + factor * (27 * 0.8 + 55 * 0.64 - 40 * 0.512))


def test_a_longer_life_costs_less_if_it_puts_off_a_dear_closure():
    costs = model(capital_cost=0, fixed_cost=1).life_costs(2)
    assert costs == pytest.approx([0, 0.8 + 40 * 0.64, 0.8 + 0.64 + 40 * 0.512])
