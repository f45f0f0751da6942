"""The internal rate of return, the payback and the peak of funding of cash, (scenarios, periods from the start)."""

from typing import NamedTuple

import numpy as np

from riskpit_cli.support.arrays import Floats

NO_OUTLAY = "no outlay comes before the income"
NO_ROOT = "the NPV is below 0 at every rate"
SEVERAL_ROOTS = "the NPV is 0 at several rates"
_GROWTHS = np.sinh(np.arange(-450, 601) / 100) / 10
"""The values of ln(1 + rate) between which roots are sought: from -99 % upwards, in steps of 0.1 % near 0."""
_HALVINGS = 55


class Returns(NamedTuple):
    """Each scenario's IRR is `low`, where `high` equals it. Elsewhere it has none, but ranks between the two."""

    low: Floats
    high: Floats
    reasons: list[str]
    """Why a scenario has no IRR. It is empty where there is one."""

    @property
    def rates(self) -> Floats:
        """With NaN where there is no IRR."""
        return np.where([bool(reason) for reason in self.reasons], np.nan, self.low)


def internal_rates(cash: Floats, times: Floats) -> Returns:
    """The rate at which the NPV falls to 0, if only one does. `times` says when each column is paid.

    A closure cost always adds a root below 0, so rates below 0 count only if no rate from 0 up is a root.
    """
    times, column = np.unique(times, return_inverse=True)
    cash = cash @ np.equal.outer(column, np.arange(len(times)))
    signs = np.sign(cash @ _factors(_GROWTHS, times).T)
    crossed = (
        (signs[:, :-1] != 0) & (signs[:, :-1] != signs[:, 1:]) & (np.cumsum(signs[:, ::-1] != 0, 1)[:, -2::-1] > 0)
    )
    gaining = crossed & (_GROWTHS[1:] >= 0)
    crossed = np.where(gaining.any(axis=1)[:, None], gaining, crossed)
    first, last = crossed.argmax(axis=1), crossed.shape[1] - 1 - crossed[:, ::-1].argmax(axis=1)
    lower, upper, side = _GROWTHS[first], _GROWTHS[first + 1], signs[np.arange(len(cash)), first]
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        before = np.sign((cash * _factors(middle, times)).sum(axis=1)) == side
        lower, upper = np.where(before, middle, lower), np.where(before, upper, middle)
    roots, earns_first = crossed.sum(axis=1), cash[np.arange(len(cash)), (cash != 0).argmax(axis=1)] >= 0
    faults = [earns_first, roots == 0, roots > 1]
    never_loses = (signs[:, _GROWTHS >= 0] > 0).all(axis=1)
    low = np.select([never_loses, np.any(faults, axis=0)], [np.inf, -np.inf], np.expm1(upper))
    high = np.select(faults, [np.inf, np.where(never_loses, np.inf, -np.inf), np.expm1(_GROWTHS[last + 1])], low)
    return Returns(low, high, np.select(faults, [NO_OUTLAY, NO_ROOT, SEVERAL_ROOTS], "").tolist())


def _factors(growths: Floats, times: Floats) -> Floats:
    """(rates, times): the discount factors, scaled so that none overflows."""
    exponents = -np.outer(growths, times)
    return np.exp(exponents - exponents.max(axis=1, keepdims=True))


def payback(cash: Floats) -> Floats:
    """The periods until the running total stays at or above 0, with each one's cash spread evenly. Never is inf."""
    total, rows = np.cumsum(cash, axis=1), np.arange(len(cash))
    owing = total < -1e-12 * np.abs(cash).sum(axis=1, keepdims=True)
    last = cash.shape[1] - 1 - owing[:, ::-1].argmax(axis=1)
    repaid = owing.any(axis=1) & ~owing[:, -1]
    income = np.where(repaid, cash[rows, np.minimum(last + 1, cash.shape[1] - 1)], 1.0)
    return np.select([repaid, owing[:, -1]], [last - total[rows, last] / income, np.inf], 0.0)


def peak_funding(cash: Floats) -> Floats:
    """The most that the running total is ever below 0."""
    return np.maximum(-np.cumsum(cash, axis=1).min(axis=1), 0.0) + 0.0
