"""Ore control: the estimate of a block's grades on which its destination is chosen.

Let r be `economics.ore_control`, m a block's mean grade in sample, and g its grade in one scenario. The block's sample
reads g with probability r. Otherwise it reads the same block in an in-sample scenario drawn at random. The estimate is

    m + r (sample - m).

It has the correlation r with g, and it is the mean of g given the sample, however skewed the grades are. So what is
sent to a plant holds on average what was estimated, and no estimate is negative. The estimates' histogram is the affine
correction of the grades' (Journel and Huijbregts, "Mining Geostatistics", 1978). All elements of a block are read in
the same scenario, so they keep their correlation.
"""

import threading
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskpit_cli.mine.samples import Sample
from riskpit_cli.model import BlockModel
from riskpit_cli.model.normal import Normal
from riskpit_cli.support.arrays import Floats, Ints

Grades = dict[str, Floats]
"""Every block's grade, by element."""
_KEPT_GRADES, _LEAST_DRAWS, _USUAL_DRAWS = 2**25, 8, 64


class _Prior(NamedTuple):
    """What is known of one element before a block is sampled."""

    mean: Floats
    draws: Floats
    """(draws, blocks): equally likely grades of each block. They are all the in-sample ones, if those fit in memory."""


class OreControl:
    """Makes estimates for any scenario of the same blocks, from the in-sample scenarios. Threads may share it."""

    def __init__(self, fitted: Sample) -> None:
        self._fitted, self._lock = fitted, threading.Lock()
        self._priors: dict[str, _Prior] = {}
        self._positions = lru_cache(1)(fitted.model.positions_in)

    def estimate(self, model: BlockModel, true: Grades, correlation: float, seeds: Sequence[str]) -> Grades:
        """One scenario's estimates. Both they and `true` are in the order of the blocks of `model`.

        The draws are seeded by the grades of the elements in `seeds`, so a scenario has the same estimates in any
        batch and in any file.
        """
        own, normal = self._fitted.model, model.normal
        names = [name for name in true if model is not own or name in own.scenario_names]
        if not names or (normal is not None and np.array_equal(true.get(normal.name, ()), normal.mean)):
            return true
        order, seed = slice(None) if model is own else self._positions(model), 0
        for name in sorted(set(seeds) & set(model.scenario_names) or names):
            seed = zlib.crc32(true[name][order].astype(np.float32).tobytes(), seed)
        priors, estimated = [self._prior(name) for name in names], dict(true)
        misread, drawn = _misreadings(seed, priors[0].draws.shape, correlation)
        for name, (mean, draws) in zip(names, priors, strict=True):
            sample = true[name][order].astype(np.float64)
            sample[misread] = draws[drawn, misread]
            estimated[name] = np.empty(len(mean))
            estimated[name][order] = mean + correlation * (sample - mean)
        return estimated

    def _prior(self, name: str) -> _Prior:
        with self._lock:
            if name not in self._priors:
                normal = self._fitted.model.normal
                self._priors[name] = (
                    _from_scenarios(self._fitted, name) if normal is None else _from_normal(self._fitted, normal, name)
                )
            return self._priors[name]


def _misreadings(seed: int, shape: tuple[int, ...], correlation: float) -> tuple[Ints, Ints]:
    """The blocks whose sample is not their own grade, and the draw that each reads.

    A block that is misread at one correlation is misread alike at any lower one, so that values change smoothly.
    """
    random, (draws, blocks) = np.random.default_rng(seed), shape
    misread = np.flatnonzero(random.random(blocks, np.float32) >= correlation)
    return misread, random.integers(draws, size=blocks, dtype=np.int32)[misread]


def _from_scenarios(fitted: Sample, name: str) -> _Prior:
    """The draws are a systematic sample of the weighted scenarios, from a random start for each block."""
    blocks, weights = fitted.model.block_count, fitted.weights
    wanted = len(weights) if np.ptp(weights) == 0 else max(len(weights), _USUAL_DRAWS)
    count = min(wanted, max(_KEPT_GRADES // blocks, _LEAST_DRAWS))
    starts = np.random.default_rng(0).uniform(1e-6, 1 - 1e-6, blocks)
    mean, draws, edges = np.zeros(blocks), np.empty((count, blocks), np.float32), count * np.cumsum([0, *weights])
    for index, row in enumerate(fitted.model.rows(name, fitted.scenarios, lowest=0)):
        mean += np.multiply(row, weights[index], dtype=np.float64)
        for draw in range(int(edges[index]), min(int(edges[index + 1]) + 1, count)):
            np.copyto(draws[draw], row, where=draw + starts >= edges[index])  # later scenarios take their share back
    return _Prior(mean, draws)


def _from_normal(fitted: Sample, normal: Normal, name: str) -> _Prior:
    """A Gaussian model's one in-sample scenario is its means, so the draws come from its deviations."""
    (mean,) = fitted.model.rows(name, [0], lowest=0)
    count = min(_USUAL_DRAWS, max(_KEPT_GRADES // len(mean), _LEAST_DRAWS))
    draws = np.tile(mean.astype(np.float32), (count, 1))
    if name == normal.name:
        noise = np.random.default_rng(0).standard_normal((count, len(normal.blocks)))
        draws[:, normal.blocks] += normal.scale**0.5 * normal.deviations * (noise - noise.mean(0)) / noise.std(0)
    return _Prior(mean, draws)
