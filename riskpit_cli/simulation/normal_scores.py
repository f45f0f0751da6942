"""Declustering weights and normal scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.special import ndtri

from riskpit_cli.support.arrays import Floats, Ints

REMOTE = 4
"""A sample whose `remoteness` is above this lies outside the drilled volume."""
STRAY = 50
"""A sample whose `remoteness` is above this must have a wrong coordinate."""
_ORIGINS = 8
_PROBES = 10_000
_TIE_NEIGHBOURS = 16


def remoteness(points: Floats) -> Floats:
    """(m,) distances from the middle of the samples, as multiples of the distance that takes in 90 % of them."""
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    return away / (np.quantile(away, 0.9, method="lower") or away.max())


def sample_spacing(points: Floats) -> float:
    """The distance between (m, 3) samples where they are sparse: twice the reach that covers 90 % of their hull."""
    random = np.random.default_rng(0)
    points = points[remoteness(points) <= REMOTE]
    centred = points - points.mean(axis=0)
    solid = centred + random.normal(0, 1e-6 * np.abs(centred).max(), points.shape)  # a flat hull has no inside
    faces = solid[ConvexHull(solid).simplices]
    volumes = np.abs(np.linalg.det(faces))
    chosen = faces[random.choice(len(faces), _PROBES, p=volumes / volumes.sum())]
    probes = np.einsum("pc,pca->pa", random.dirichlet(np.ones(4), _PROBES)[:, :3], chosen)
    return float(f"{2 * np.quantile(KDTree(centred).query(probes)[0], 0.9):.2g}")


def cell_weights(points: Floats, cell: Sequence[float]) -> Floats:
    """(m,) weights that sum to 1. Each occupied cell shares an equal weight, averaged over shifts of the cells."""
    weights = np.zeros(len(points))
    for shift in np.arange(_ORIGINS) / _ORIGINS:
        cells = np.floor((points - points.min(axis=0)) / cell + shift)
        _, which, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
        weights += 1 / (counts[which.ravel()] * len(counts))
    return weights / weights.sum()


@dataclass(frozen=True)
class NormalScores:
    """The samples' scores, (m,), and the ascending table that maps scores back to grades."""

    scores: Floats
    table_scores: Floats
    table_grades: Floats
    order: Ints
    """The samples from the lowest score to the highest."""
    weights: Floats
    """(m,) declustering weights, which sum to 1."""

    def to_grades(self, scores: Floats) -> Floats:
        """Grades never pass the least or the greatest sample."""
        return np.interp(scores, self.table_scores, self.table_grades)

    def bootstrapped(self, field: Floats) -> "NormalScores":
        """The spatial bootstrap (Journel and Bitanov 2004), given an unconditional field at the samples.

        That field's histogram misses the normal curve as the samples' misses the deposit's. So each sample takes the
        field's quantile at its own rank as its score. The mean and the variance are left to kriging and the variogram.
        A sample that is rarer than the field's extremes keeps its lead, or an outlier of little weight would spread.
        """
        ranked, centred = np.argsort(field), field - self.weights @ field
        normal = ndtri(np.cumsum(self.weights[ranked]) - self.weights[ranked] / 2)
        table = np.interp(self.table_scores, normal, centred[ranked] / np.sqrt(self.weights @ centred**2))
        table += self.table_scores - np.clip(self.table_scores, normal[0], normal[-1])
        table += 1e-4 * self.table_scores  # no two samples may share a score
        scores = np.empty(len(table))
        scores[self.order] = table
        return replace(self, scores=scores, table_scores=table)


def normal_scores(points: Floats, grades: Floats, weights: Floats) -> NormalScores:
    """Equal grades are ranked by the grades around them, so a spike of zeros keeps its share and adds no noise."""
    _, around = KDTree(points).query(points, min(_TIE_NEIGHBOURS, len(points)))
    tie_breaks = np.random.default_rng(0).random(len(points))
    ascending = np.sort(grades)
    ranks = (np.searchsorted(ascending, grades, "left") + np.searchsorted(ascending, grades, "right") + 1) / 2
    order = np.lexsort((tie_breaks, ranks[around].mean(axis=1), grades))
    table = ndtri(np.cumsum(weights[order]) - weights[order] / 2)
    scores = np.empty(len(points))
    scores[order] = table
    return NormalScores(scores, table, grades[order], order, weights)
