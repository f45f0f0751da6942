"""A grid to start simulating on, chosen to suit the drilling and to be small enough to run."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from riskpit_cli.importers.job import Lengths
from riskpit_cli.simulation.normal_scores import STRAY, remoteness
from riskpit_cli.support.arrays import Floats, Mask

_MOST_BLOCKS = 300_000
_CELLS_ACROSS = 20
"""Clusters are told apart by a gap of one such part of the drilled area's width."""


class FirstGrid(NamedTuple):
    """The flags of `simulate`. Without an origin and a shape, the grid lies over all the samples."""

    size: Lengths
    origin: Lengths | None = None
    shape: tuple[int, ...] | None = None


def first_grid(points: Floats, size: Lengths) -> FirstGrid:
    """Where such blocks over the (n, 3) samples are too many, take the largest cluster, and then larger blocks."""
    strays = np.ptp(points, axis=0).any() and remoteness(points).max() > STRAY  # refused, unless the grid is placed
    if block_count(points, size) <= _MOST_BLOCKS and not strays:
        return FirstGrid(size)
    cluster = points[_largest_cluster(points)]
    if 4 * block_count(cluster, size) > block_count(points, size) and not strays:
        return FirstGrid(coarsened(points, size))
    size = coarsened(cluster, size)
    low, high = np.floor(cluster.min(axis=0) / size), np.floor(cluster.max(axis=0) / size)
    x, y, z = (low * size).tolist()
    return FirstGrid(size, (x, y, z), tuple((high - low + 1).astype(int).tolist()))


def block_count(points: Floats, size: Lengths) -> float:
    """About how many blocks the box around the points holds."""
    return float(np.prod(np.ptp(points, axis=0) / size + 1))


def coarsened(points: Floats, size: Lengths) -> Lengths:
    """The size, doubled until the blocks over the points are few enough. Flat blocks grow in height first."""
    width, _, height = size
    while block_count(points, (width, width, height)) > _MOST_BLOCKS:
        flat = 4 * height <= width and height < np.ptp(points[:, 2]) / 20
        width, height = (width, 2 * height) if flat else (2 * width, height)
    return width, width, height


def _largest_cluster(points: Floats) -> Mask:
    plan = points[:, :2] - points[:, :2].min(axis=0)
    cells = tuple((plan * (_CELLS_ACROSS / (plan.max() or 1))).astype(int).T)
    drilled = np.zeros((_CELLS_ACROSS + 1,) * 2, bool)
    drilled[cells] = True
    clusters = ndimage.label(drilled, np.ones((3, 3)))[0][cells]
    return np.asarray(clusters == np.argmax(np.bincount(clusters)))
