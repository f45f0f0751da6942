"""The price of each element at which a schedule's NPV after tax is 0, while the other prices stay as they are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample, SampleName
from riskpit_cli.runs.cash_flows import scores_of
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.scheduling.scoring import ScheduleScore
from riskpit_cli.scoring.cash import spread
from riskpit_cli.studies.results import Row
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

_HIGHEST_FACTOR = 100.0
_TOLERANCE = 1e-4
"""Of the factor on the price."""
_MOST_STEPS = 40


class _Task(NamedTuple):
    element: str
    schedule: Schedule
    sample: SampleName
    npvs: Floats
    revenues: Floats
    """The present value of the element's revenue in each scenario, which is about the NPV's slope in the factor."""


def break_even_rows(
    mine: Mine, schedule: Schedule, score: ScheduleScore, sample: Sample, workers: Workers
) -> list[Row]:
    """A row for each element that earns anything. `score` is the schedule's on the sample."""
    tasks, discount = [], score.finance.discount(score.series["cash"].shape[1])
    for name in mine.config.economics.elements:
        revenues = score.series.get(f"revenue_{name}", score.series["revenue"]) @ discount
        if revenues.any():
            tasks.append(_Task(name, schedule, SampleName.of(sample, mine.model), score.statement.after_tax, revenues))
    found = {}
    with workers.monitor.stage("Finding the break-even prices", len(tasks)) as advance:
        for task, row in workers.map(_break_even, mine, tasks):
            found[task.element] = {"label": schedule.label, "element": task.element} | row
            advance()
    workers.monitor.raise_if_stopped()
    return [found[task.element] for task in tasks]


def _break_even(mine: Mine, task: _Task, monitor: Monitor) -> Row:
    sample = task.sample.on(mine.model)
    valuer, rows, weights = mine.valuation(sample.model).valuer, list(sample.scenarios), sample.weights
    assert isinstance(valuer, GradeValuer)
    prices = np.broadcast_to(valuer.sales[task.element].prices, sample.model.scenario_count)[rows]

    def npvs(factors: Floats) -> Floats:
        by_scenario = dict(zip(rows, factors.tolist(), strict=True))
        config = mine.config.with_factor(("economics", "elements", task.element, "price"), by_scenario)
        return scores_of(mine.revalued(config), [task.schedule], sample, monitor)[0].statement.after_tax

    def mean_npv(factor: Floats) -> Floats:
        return npvs(np.repeat(factor, len(rows)))[None] @ weights

    row: Row = {"price": float(f"{prices @ weights:.12g}"), "factor": None, "break_even": None}
    try:
        (factor,) = _roots(mean_npv, task.npvs[None] @ weights, task.revenues[None] @ weights).tolist()
        factors = _roots(npvs, task.npvs, task.revenues) if len(rows) > 1 else np.array([factor])
    except InputError:
        return row | {"note": "it lies under the selling cost of some blocks"}
    own = spread(
        "break_even", np.where(np.isfinite(factors), np.nan_to_num(factors, posinf=0) * prices, np.inf), weights
    )
    del own["break_even_mean"]
    if not np.isfinite(factor):
        return row | own | {"note": f"the mine does not pay at {_HIGHEST_FACTOR:g} times the price"}
    note = None if factor else f"the mine pays without {task.element}"
    return row | {"factor": factor, "break_even": factor * row["price"]} | own | {"note": note}


def _roots(npvs: Callable[[Floats], Floats], at_one: Floats, slopes: Floats) -> Floats:
    """The factor at which each of some rising functions passes 0, by the secant method inside a bracket.

    It is 0 for a function that is never below 0, and inf for one that always is.
    """
    factors, values = np.ones(len(at_one)), at_one
    low, high = np.full(len(at_one), -np.inf), np.full(len(at_one), np.inf)
    roots = np.full(len(at_one), np.nan)
    for step in range(_MOST_STEPS):
        low, high = np.where(values < 0, factors, low), np.where(values < 0, high, factors)
        guesses = factors - values / np.maximum(slopes, 1e-9 * np.abs(values) + 1e-300)
        middles = (np.maximum(low, 0) + np.minimum(high, _HIGHEST_FACTOR)) / 2
        astray = (guesses < low) | (guesses > high) | (np.isfinite(high - low) & (step % 8 == 7))
        guesses = np.clip(np.where(astray, middles, guesses), 0, _HIGHEST_FACTOR)
        guesses[low >= _HIGHEST_FACTOR] = np.inf
        ended = np.isinf(guesses) | (np.abs(guesses - factors) <= _TOLERANCE) | (step == _MOST_STEPS - 1)
        roots = np.where(np.isnan(roots) & ended, guesses, roots)
        if not np.isnan(roots).any():
            break
        guesses = np.where(np.isnan(roots), guesses, factors)
        new = npvs(guesses)
        slopes = np.divide(new - values, guesses - factors, out=np.ones(len(new)), where=guesses != factors)
        factors, values = guesses, new
    return roots
