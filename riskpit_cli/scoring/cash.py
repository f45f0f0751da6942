"""The figures of a cash-flow statement over weighted scenarios: the NPV after tax, the IRR, payback and unit costs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from riskpit_cli.finance import Statement
from riskpit_cli.finance.returns import internal_rates, payback, peak_funding
from riskpit_cli.risk.percentiles import percentiles
from riskpit_cli.support.arrays import Floats, Mask

BANDS = ("mean", "p10", "p50", "p90")
Row = dict[str, Any]
_FAR = 1e30


def cash_figures(statement: Statement, weights: Floats, series: Mapping[str, Floats]) -> Row:
    """The columns that schedules, sensitivities and cases share. `series` are those of the schedule's score."""
    cash, after_tax = statement.cash, statement.after_tax
    returns, repaid = internal_rates(cash, statement.times), payback(cash)
    row = spread("after_tax", after_tax, weights) | {"chance_of_loss": chance(after_tax < 0, weights)}
    row |= spread("irr", returns.low, weights, returns.high) | {"irr_note": note(returns.reasons)}
    row |= spread("payback", repaid, weights)
    row["payback_note"] = note(["the outlay is never paid back" * bool(never) for never in np.isinf(repaid)])
    row |= spread("peak_funding", peak_funding(cash), weights)
    for name, costs in _unit_costs(statement, series):
        row |= spread(name, costs, weights)
    return row


def spread(name: str, values: Floats, weights: Floats, highs: Floats | None = None) -> Row:
    """The mean and the percentiles, as the columns `name_mean`, `name_p10` and so on.

    A value may be infinite, or be known only to lie between itself and its entry of `highs`. No scenario is left out,
    since those without an IRR are mostly the worst. So a figure that depends on such a value is None.
    """
    ends = [np.clip(values, -_FAR, _FAR), np.clip(values if highs is None else highs, -_FAR, _FAR)]
    low, high = (np.array([end @ weights, *percentiles(end, weights, (10, 50, 90))]) for end in ends)
    known = (low == high) & (np.abs(low) < _FAR**0.6)
    known[0] &= np.isfinite(values).all()
    return {
        f"{name}_{band}": float(at) + 0.0 if sure else None for band, at, sure in zip(BANDS, low, known, strict=True)
    }


def chance(happens: Mask, weights: Floats) -> float:
    return min(1.0, round(float(weights @ happens), 14))


def note(reasons: Sequence[str]) -> str | None:
    """Why some scenarios have no figure, from each one's reason, which is empty if it has one."""
    counts = Counter(filter(None, reasons)).most_common()
    among = (f" in {count} of {len(reasons)} scenarios" * (len(reasons) > 1) for _, count in counts)
    return "; ".join(reason + where for (reason, _), where in zip(counts, among, strict=True)) or None


def _unit_costs(statement: Statement, series: Mapping[str, Floats]) -> Iterator[tuple[str, Floats]]:
    """The operating cost of a tonne fed, and of a unit recovered. Each metal bears its share of the revenue."""
    cost, totals = statement.operating_cost, {name: values.sum(axis=1) for name, values in series.items()}
    if "feed" in totals:
        yield "cost_per_tonne", _ratio(cost, totals["feed"])
    for name in (key.removeprefix("recovered_") for key in series if key.startswith("recovered_")):
        revenue = totals.get(f"revenue_{name}", totals["revenue"])
        share = np.divide(revenue, totals["revenue"], out=np.ones(len(cost)), where=totals["revenue"] > 0)
        yield f"cost_per_{name}", _ratio(cost * share, totals[f"recovered_{name}"])


def _ratio(cost: Floats, amount: Floats) -> Floats:
    return np.divide(cost, amount, out=np.full(len(cost), np.inf), where=amount > 0)
