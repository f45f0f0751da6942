"""Simple kriging of standardised scores from sampled blocks to all the blocks within their reach."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from riskpit_cli.conditioning.correlogram import Correlogram
from riskpit_cli.conditioning.prior import Prior
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.monitor import Monitor

_MOST_IN_ONE_SYSTEM = 1500
"""With more samples than this, each tile of blocks is kriged from its own neighbours."""
_TILE_BLOCKS, _NEIGHBOURS = 256, 192
"""A tile's neighbours are the samples inside it, and so many of the nearest outside."""
_FAINT_CROSS_CORRELATION = 0.1
_CROSS_NUGGET = 1e-3


class Sampled(NamedTuple):
    """Where one grade is sampled."""

    blocks: Ints
    """(m,), distinct."""
    errors: Floats
    """(m,): the standard deviation of each sample about its block's score, in that block's deviations."""
    slopes: Floats | float = 1.0
    """Of each sample's score on its block's. The score is divided by this first, and `errors` are of the result."""


def kriged(
    prior: Prior, sampled: Mapping[str, Sampled], data: Mapping[str, Floats], monitor: Monitor
) -> dict[str, Floats]:
    """For every grade of the prior, (k, n) estimates from k sets of (k, m) `data`, all with a mean of 0.

    The grades are taken in turn, the most sampled first. Each passes its estimate on to the later ones by regression,
    and they krige what that leaves of their own data. That is cokriging if they share a correlogram and each is sampled
    only where the earlier ones are.
    """
    names, height = list(prior.fields), len(next(iter(data.values())))
    estimates = {name: np.zeros((height, prior.model.block_count), np.float32) for name in names}
    for domain, cross in enumerate(prior.cross_correlations):
        varying = {name: (prior.domains == domain) & (prior.fields[name].deviation > 0) for name in names}
        used = {name: np.flatnonzero(varying[name][each.blocks]) for name, each in sampled.items()}
        order = np.argsort([-len(used.get(name, ())) for name in names], kind="stable")
        factor = np.linalg.cholesky(cross[np.ix_(order, order)] + _CROSS_NUGGET * np.eye(len(names)))
        for turn, name in enumerate(names[index] for index in order):
            if not len(used.get(name, ())):
                break
            blocks, errors = sampled[name].blocks[used[name]], sampled[name].errors[used[name]]
            left = data[name][:, used[name]] - estimates[name][:, blocks]
            slopes = {
                names[index]: loading / factor[turn, turn]
                for index, loading in zip(order, factor[:, turn].tolist(), strict=True)
                if abs(loading) >= _FAINT_CROSS_CORRELATION or names[index] == name
            }
            correlogram, targets = prior.fields[name].correlograms[domain], np.flatnonzero(varying[name])
            for tile, estimate in _by_tiles(correlogram, prior.centres, Sampled(blocks, errors), left, targets):
                monitor.raise_if_stopped()
                for other, slope in slopes.items():
                    estimates[other][:, tile] += slope * estimate
    return estimates


def _by_tiles(
    correlogram: Correlogram, centres: Floats, sampled: Sampled, data: Floats, targets: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Each tile of the targets that a sample reaches, with its (k, blocks) estimates. It is kriging in dual form."""
    points, scaled = centres[sampled.blocks], centres[targets] @ correlogram.axes
    scaled_points = points @ correlogram.axes

    def solved(rows: Ints | slice) -> Floats:
        system = correlogram.between(points[rows], points[rows]) + np.diag(sampled.errors[rows].astype(float) ** 2)
        return np.linalg.solve(system, data[:, rows].T).astype(np.float32)

    shared = solved(slice(None)) if len(points) <= _MOST_IN_ONE_SYSTEM else None
    waiting = [(np.arange(len(targets)), np.arange(len(points)))]
    while waiting:
        tile, near = waiting.pop()
        low, high = scaled[tile].min(axis=0), scaled[tile].max(axis=0)
        away = np.linalg.norm(scaled_points[near] - np.clip(scaled_points[near], low, high), axis=1)
        near, away = near[away < 1], away[away < 1]
        if not len(near):
            continue
        if len(tile) > _TILE_BLOCKS:
            ordered = tile[np.argsort(scaled[tile, np.argmax(high - low)], kind="stable")]
            waiting += [(np.sort(half), near) for half in np.array_split(ordered, 2)]
            continue
        if shared is None:
            near = near[np.argsort(away, kind="stable")[: np.count_nonzero(away == 0) + _NEIGHBOURS]]
        weights = solved(near) if shared is None else shared[near]
        yield targets[tile], weights.T @ correlogram.between(points[near], centres[targets[tile]])
