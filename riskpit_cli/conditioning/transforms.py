"""Rising transforms from grades to scores, under which a block's scenarios are close to normal."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from riskpit_cli.support.arrays import Floats

_POWERS = (0.0, 0.25, 0.5)
_WIDEST_SCORE, _TABLE_STEPS = 3.5, 70
_SHARES = ndtr(np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, _TABLE_STEPS + 1))
_SPIKE = 0.02
"""If this share of the grades equals the lowest, as at 0 or at a detection limit, only normal scores keep it so."""
_VALUES_TO_JUDGE = 50_000
_CLEARLY_BETTER = 0.98
"""A later candidate must cut the misfit to this share, so that chance does not displace a simpler one."""


class Transform(Protocol):
    def to_scores(self, grades: Floats) -> Floats: ...

    def to_grades(self, scores: Floats) -> Floats: ...


@dataclass(frozen=True)
class Power:
    """(grade + offset) to this power, where the power 0 stands for the logarithm."""

    power: float
    offset: float = 0.0

    def to_scores(self, grades: Floats) -> Floats:
        if self.power == 1:
            return grades
        raised = np.maximum(grades, 0) + self.offset
        return raised**self.power if self.power else np.log(raised)

    def to_grades(self, scores: Floats) -> Floats:
        if self.power == 1:
            return scores
        raised = np.maximum(scores, 0) ** round(1 / self.power) if self.power else np.exp(np.minimum(scores, 80))
        return raised - self.offset


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The normal scores of one histogram. `grades` are its quantiles at evenly spaced scores.

    Equal grades share their middle score. Beyond the table, both directions go on in a straight line.
    """

    grades: Floats

    @classmethod
    def of(cls, values: Floats) -> "Quantiles":
        return cls(np.quantile(values, _SHARES))

    def to_scores(self, grades: Floats) -> Floats:
        distinct, first, counts = np.unique(self.grades, return_index=True, return_counts=True)
        beyond = (grades - np.clip(grades, distinct[0], distinct[-1])) / self._outer_slope
        middles = np.interp((_SHARES[first] + _SHARES[first + counts - 1]) / 2, _SHARES, np.arange(len(_SHARES)))
        below = np.searchsorted(distinct, grades, side="right").clip(1, len(distinct) - 1) - 1
        share = ((grades - distinct[below]) / np.diff(distinct)[below]).clip(0, 1)
        between = np.where(share < 1, (first + counts - 1)[below] + share, middles[below + 1])
        return np.where(share > 0, between, middles[below]) + beyond

    def to_grades(self, scores: Floats) -> Floats:
        within = np.clip(scores, 0, _TABLE_STEPS)
        step = within.astype(np.intp)
        rises = np.append(np.diff(self.grades), 0)
        return self.grades.take(step) + rises.take(step) * (within - step) + (scores - within) * self._outer_slope

    @property
    def _outer_slope(self) -> float:
        return float(self.grades[-1] - self.grades[0]) / _TABLE_STEPS


def best_transform(grades: Floats) -> Transform:
    """The transform that brings these (blocks, scenarios) closest to a straight normal probability plot in each block.

    Every block must vary.
    """
    grades = np.sort(grades[:: max(1, grades.size // _VALUES_TO_JUDGE)].astype(np.float64), axis=1)
    candidates: list[Transform] = [Power(1)]
    if grades.min() >= 0:
        least = float(np.quantile(grades[grades > 0], 0.01))
        candidates += [Power(power, least if grades.min() == 0 else least / 100) for power in _POWERS]
    if np.ptp((table := Quantiles.of(grades)).grades) > 0:
        if np.mean(grades == grades.min()) > _SPIKE:
            return table
        candidates.append(table)
    normal = ndtri((np.arange(grades.shape[1]) + 0.5) / grades.shape[1])
    best, least_misfit = candidates[0], np.inf
    for candidate in candidates:
        scores = candidate.to_scores(grades)
        scores = scores - scores.mean(axis=1, keepdims=True)
        lengths = np.maximum(np.linalg.norm(scores, axis=1), np.finfo(float).tiny) * np.linalg.norm(normal)
        if (misfit := float(np.mean(1 - scores @ normal / lengths))) < _CLEARLY_BETTER * least_misfit:
            best, least_misfit = candidate, misfit
    return best
