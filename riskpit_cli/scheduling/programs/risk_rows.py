"""A risk measure as rows of a linear program.

Each measure is an optimised certainty equivalent (Ben-Tal and Teboulle 2007): the most, over a level eta, of
`eta + sum of p[s] u(NPV[s] - eta)` for a concave utility u. A tangent of u is `r (NPV[s] - eta) + intercept(r)`, and
p[s] times its slope r is the scenario's weight. Two tangents give CVaR exactly (Rockafellar and Uryasev 2000).
"""

import numpy as np

from riskpit_cli.risk import CVaR, Entropic, Measure
from riskpit_cli.solvers.highs.program import LARGEST
from riskpit_cli.support.arrays import Floats, Ints

_FLAT = 1e-8
_PLAYS = 100


def first_slopes(measure: Measure) -> Floats:
    """(tangents, scenarios): enough to bound the program, and for expected NPV and CVaR all that there are."""
    slopes = [0.0, 1 / (1 - measure.alpha)] if isinstance(measure, CVaR) else [1.0]
    return np.minimum(np.array(slopes)[:, None], 1 / measure.probabilities)


def slopes_at(measure: Measure, npvs: Floats) -> Floats:
    """The tangents that make the program exact at these NPVs."""
    slopes = measure.weights(npvs) / measure.probabilities
    return np.where(slopes > _FLAT, slopes, 0.0)


def admissible(measure: Measure, weights: Floats) -> Floats:
    """The measure's own weights nearest to these, which rounding or a heuristic may have taken outside its set."""
    if not isinstance(measure, CVaR | Entropic) or not weights.sum() > 0:
        return measure.probabilities
    most = measure.probabilities / (1 - measure.alpha) if isinstance(measure, CVaR) else np.ones(len(weights))
    weights = np.clip(weights / weights.sum(), 0, most)
    short, room = 1 - weights.sum(), most - weights
    return weights + room * (short / room.sum()) if short > 1e-15 and room.sum() > 0 else weights / weights.sum()


def tangent_rows(measure: Measure, slopes: Floats, first: int, unit: float) -> tuple[Ints, Ints, Floats, Floats]:
    """`utility[s] <= slope (npv[s] - eta) + intercept` for slopes of (tangents, scenarios), as `add_rows` takes them.

    The columns from `first` on are the NPVs, their utilities and eta, all in `unit`s of money.
    """
    count = slopes.shape[1]
    npvs = first + np.arange(count)
    columns = np.tile(np.column_stack([npvs, npvs + count, np.full(count, first + 2 * count)]), (len(slopes), 1))
    entries = np.column_stack([-slopes.ravel(), np.ones(slopes.size), slopes.ravel()])
    intercepts: Floats = np.zeros(slopes.size)
    if isinstance(measure, Entropic):
        intercepts = Entropic(np.ones(1), measure.aversion).penalty(slopes.reshape(-1, 1))
    return 3 * np.arange(slopes.size + 1), columns.ravel(), entries.ravel(), np.minimum(intercepts / unit, LARGEST)


def saddle_weights(measure: Measure, npvs: Floats) -> Floats:
    """The scenario weights under which the best of some schedules, with (schedules, scenarios) NPVs, is worth least.

    They are found by fictitious play (Brown 1951), as a mean of the measure's own weights.
    """
    weights, mixed = measure.weights(npvs[-1]), npvs[-1]
    for count in range(2, _PLAYS):
        mixed = mixed + (npvs[(npvs @ weights).argmax()] - mixed) / count
        weights = weights + (measure.weights(mixed) - weights) * 2 / (count + 1)
    return weights
