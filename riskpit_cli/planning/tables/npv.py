"""The net present value of mining rock in a given order."""

import math

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.jit import compiled

_FULL = 1e-9
"""Less than this share of a year's capacity, or of a step, is rounding."""


def present_value(
    schedule: ScheduleSettings, rates: Floats, rock: Floats, ore: Floats, cash: Floats, fees: Floats
) -> Floats:
    """The NPV and the life in years, of steps in mining order, at the `yearly_rates`.

    A step's ore and cash are spread evenly through its rock, and its fee is paid with its first tonne. A year ends
    when the next tonne would pass the mining or the processing rate. Mining stops if that rate has ended at 0.
    A last part year pays the whole fixed cost.
    """
    finance = CashFlowModel.of(schedule)
    first, second = finance.discount(2)
    value, life = _run(rates, rock, ore, cash, fees, first, second / first)
    years = math.ceil(life)
    return np.array([value + finance.npv(np.zeros(years), np.array(years)), life])


@compiled
def _run(
    rates: Floats, rock: Floats, ore: Floats, cash: Floats, fees: Floats, factor: float, yearly: float
) -> tuple[float, float]:
    """The discounted cash and the life. `factor` discounts the first year, and `yearly` each one more.

    `mined` and `milled` are the shares of the year's two rates that are used up.
    """
    value, past, mined, milled = 0.0, 0, 0.0, 0.0
    for step in range(len(cash)):
        left, fee = 1.0, fees[step]
        while left > 0:
            share, year = left, min(past, rates.shape[1] - 1)
            mining = rock[step] / rates[0, year] if rock[step] > 0 else 0.0
            milling = ore[step] / rates[1, year] if ore[step] > 0 else 0.0
            for used, need in ((mined, mining), (milled, milling)):
                if need > 0 and used + need * share > 1 + _FULL:
                    share = (1 - used) / need if used < 1 - _FULL else 0.0
                    if share == 0:
                        break
            if share > 0:
                value += factor * (share * cash[step] - fee)
                mined, milled = mined + share * mining, milled + share * milling
                left, fee = left - share, 0.0
            elif year == rates.shape[1] - 1 and mined == 0 and milled == 0:
                return value, float(past)
            if left > 0:
                factor, past, mined, milled = factor * yearly, past + 1, 0.0, 0.0
    return value, past + min(1.0, max(mined, milled))
