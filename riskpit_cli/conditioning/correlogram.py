"""How the scores of two blocks are correlated among the scenarios, as one function of the lag between them.

The scenarios' own correlation of each pair of blocks is too noisy to krige with: hundreds of samples would explain a
hundred scenarios by chance, and their spread would collapse. So all pairs at one lag are pooled. The fitted function is
a nugget plus spherical and cubic structures of many ranges, with one anisotropy. Each is positive definite in three
dimensions and is 0 beyond its range (Chilès and Delfiner, "Geostatistics", 2012, section 2.5).
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.spatial.distance import cdist

from riskpit_cli.model import Grid
from riskpit_cli.support.arrays import Floats, Ints

_STEPS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128)
_DIRECTIONS = [direction for direction in itertools.product((-1, 0, 1), repeat=3) if direction > (0, 0, 0)]
_TABLE_ENTRIES = 2**15
_LEAST_NUGGET = 2e-3
"""Keeps the kriging equations well conditioned."""
_FAINT, _RANGES_BEYOND_FAINT = 0.05, 1.6
"""No structure reaches more than this many times as far as the lag at which the correlation becomes faint."""
_PULL_TO_ISOTROPY = 0.01


@dataclass(frozen=True, eq=False)
class Correlogram:
    axes: Floats
    """(3, 3). `lag @ axes` is a lag in metres restated so that the correlation ends at a length of 1."""
    table: Floats
    """The correlation without the nugget, at evenly spaced lengths from 0 to 1."""

    @property
    def reach(self) -> float:
        """The longest lag with any correlation, in metres."""
        return float(1 / np.linalg.svd(self.axes)[1].min())

    def between(self, left: Floats, right: Floats) -> Floats:
        """(a, b) from (a, 3) and (b, 3) centres of blocks, in metres."""
        scale = self.axes * _TABLE_ENTRIES
        steps = cdist(left @ scale, right @ scale).astype(np.intp)
        return np.append(np.float32(1), self.table[1:]).take(steps, mode="clip")

    def within_block(self, lags: Floats) -> Floats:
        """The correlation of points at (m, 3) lags within one block, which share its nugget."""
        steps = (np.linalg.norm(lags @ self.axes, axis=1) * _TABLE_ENTRIES).astype(np.intp)
        return 1.0 - (self.table[0] - self.table.take(steps, mode="clip")).astype(np.float64)


def lags_in(grid: Grid) -> Ints:
    """(lags, 3) steps along x, y and z at which to pool, in 13 directions."""
    lags = np.array([np.multiply(direction, step) for direction in _DIRECTIONS for step in _STEPS])
    return lags[(np.abs(lags) < grid.shape).all(axis=1)]


def fit_correlogram(lags: Floats, correlations: Floats, pairs: Ints) -> Correlogram:
    """From the mean correlation of so many pairs of blocks at each of the (lags, 3), in metres."""
    lags, correlations, pairs = lags[pairs > 0], correlations[pairs > 0], pairs[pairs > 0]
    if not len(lags):
        return Correlogram(np.eye(3), np.zeros(_TABLE_ENTRIES + 1, np.float32))
    weights, metres = np.sqrt(pairs / pairs.max()) / (1.1 - correlations**2), np.linalg.norm(lags, axis=1)
    ranges = 1.5 * metres.min() * 1.3 ** np.arange(np.log(2 * metres.max() / metres.min()) / np.log(1.3))

    def sills_and_misfits(axes: Floats, ranges: Floats) -> tuple[Floats, Floats]:
        """The last unknown is the nugget, and the last equation makes all the sills sum to 1."""
        shapes = _structures(np.linalg.norm(lags @ axes, axis=1), ranges) * weights[:, None]
        equations = np.vstack([np.pad(shapes, ((0, 0), (0, 1))), np.full(shapes.shape[1] + 1, 100.0)])
        wanted = np.append(correlations * weights, 100.0)
        sills = nnls(equations, wanted, maxiter=100 * len(ranges))[0]
        return sills[:-1], equations @ sills - wanted

    def misfits(parameters: Floats) -> Floats:
        return np.append(sills_and_misfits(_axes(parameters), ranges)[1], _PULL_TO_ISOTROPY * parameters)

    axes = _axes(least_squares(misfits, np.zeros(6), bounds=(-6, 6), ftol=1e-3, max_nfev=40).x)
    faint = ranges[np.argmax(_structures(ranges, ranges) @ sills_and_misfits(axes, ranges)[0] < _FAINT)]
    ranges = ranges[ranges <= _RANGES_BEYOND_FAINT * faint]
    sills = sills_and_misfits(axes, ranges)[0]
    sills *= min(1, (1 - _LEAST_NUGGET) / max(sills.sum(), _LEAST_NUGGET))
    reach = np.tile(ranges, 2)[sills > 0].max(initial=ranges[0])
    coarse, fine = np.linspace(0, 1, 1025), np.linspace(0, 1, _TABLE_ENTRIES + 1)
    table = np.interp(fine, coarse, _structures(reach * coarse, ranges) @ sills)
    return Correlogram(axes / reach, table.astype(np.float32))


def _axes(parameters: Floats) -> Floats:
    """Any anisotropy, from three logarithms of scale and three shears."""
    shear = np.eye(3)
    shear[np.triu_indices(3, 1)] = parameters[3:]
    return shear * np.exp(parameters[:3])


def _structures(lengths: Floats, ranges: Floats) -> Floats:
    """(lengths, 2 * ranges): the correlations of a spherical structure of each range, and then of a cubic one."""
    lag = np.minimum(lengths[:, None] / ranges, 1)
    rest = (1 - lag) ** 2
    return np.hstack([rest * (1 + lag / 2), rest * rest * (1 + lag * (4 + lag * (3 + 0.75 * lag)))])
