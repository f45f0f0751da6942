"""New samples of an existing model: the blocks that they lie in, and how well its scenarios foretold them."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from riskpit_cli.conditioning import Prior, Sampled
from riskpit_cli.importers.job import point
from riskpit_cli.model import BlockModel
from riskpit_cli.model.grid import OFF_GRID
from riskpit_cli.simulation.samples import Samples
from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_MOST_OUTSIDE = 0.5
_LEAST_CORRELATION = 0.05
_UNIT_RATIO, _LEAST_BEYOND = 7.0, 0.8
"""Samples are in another unit if they are this many times too high or low, and this share passes every scenario."""
_COVERAGE_TOLERANCE, _BIAS_TOLERANCE, _STANDARD_ERRORS = 0.07, 0.25, 2.6


class Placed(NamedTuple):
    """One grade's samples, averaged by length in each of m blocks."""

    blocks: Ints
    grades: Floats
    counts: Ints
    offsets: Floats
    """(m, 3) metres from the block's centre to that of its samples."""

    def sampled(self, prior: Prior, name: str, error: float) -> Sampled:
        """Samples tell less of a block the farther they lie from its centre. `error` is each one's, as a share.

        A score with the correlation r to the block's is r times that, plus a rest of variance 1 - r squared.
        """
        field, correlations = prior.fields[name], np.ones(len(self.blocks))
        for domain, correlogram in enumerate(field.correlograms):
            inside = prior.domains[self.blocks] == domain
            correlations[inside] = np.maximum(correlogram.within_block(self.offsets[inside]), _LEAST_CORRELATION)
        variances = 1 - correlations**2 + field.standardised_error(error, self.blocks) ** 2 / self.counts
        return Sampled(self.blocks, np.sqrt(variances) / correlations, correlations)


@dataclass(frozen=True)
class Forecast:
    """How the old scenarios foretold one grade in the sampled blocks. Shares are None if none of those varies."""

    grade: str
    samples: int
    blocks: int
    sampled_mean: float
    foretold_mean: float
    inside: float | None
    """The share of the blocks whose samples lay between p10 and p90. It should be 0.8."""
    below: float | None
    above: float | None


def place_samples(
    model: BlockModel, samples: Samples, codes: Array | None, force: bool, monitor: Monitor
) -> dict[str, Placed]:
    """By grade. A sample goes to the nearest block, of its own domain if the blocks have `codes`.

    One that lies over half a block outside every such block is left out.
    """
    grid = model.grid
    steps = (np.column_stack(model.frame.to_model(*samples.points.T)) - grid.origin) / grid.size
    around = np.rint(steps.clip(-2, np.add(grid.shape, 1))).astype(int) + np.reshape(
        list(itertools.product((0, -1, 1), repeat=3)), (-1, 1, 3)
    )
    blocks, offsets = model.blocks_at(*around.transpose(2, 0, 1)), steps - around
    near = (blocks >= 0) & (np.abs(offsets).max(axis=2) <= 1)
    assayed = ~np.isnan(samples.grades).all(axis=1)
    _check_inside(model, samples, near.any(axis=0)[assayed], samples.points[assayed], force, monitor)
    if codes is not None:
        alike = near & (codes[blocks] == samples.domains)
        if len(astray := np.flatnonzero(assayed & near.any(axis=0) & ~alike.any(axis=0))):
            monitor.warn(
                f"{samples.source}: {counted(len(astray), 'sample')}, such as that at "
                f"{point(samples.points[astray[0]])}, have another {samples.domain} than the blocks around them, and "
                "are left out. To use them, correct the blocks' codes."
            )
        near = alike
    nearest = np.where(near, np.linalg.norm(offsets, axis=2), np.inf).argmin(axis=0), np.arange(len(steps))
    blocks, offsets, placed = blocks[nearest], offsets[nearest], {}
    for name, grades, lengths in zip(samples.names, samples.grades.T, samples.lengths.T, strict=True):
        if not len(used := np.flatnonzero(near.any(axis=0) & ~np.isnan(grades))):
            raise InputError(f"{samples.source}: no assay of {name} lies in a block of {model.path}. Leave it out.")
        distinct, which, counts = np.unique(blocks[used], return_inverse=True, return_counts=True)
        shares = lengths[used] / np.bincount(which, lengths[used])[which]
        means = np.array([np.bincount(which, shares * values) for values in (grades[used], *offsets[used].T)], float)
        mean, centre = means[0], means[1:]
        off_centre = np.abs(centre).max(axis=0) > OFF_GRID
        placed[name] = Placed(distinct, mean, counts, np.transpose(centre * off_centre) * grid.size)
    return placed


def _check_inside(
    model: BlockModel, samples: Samples, inside: Array, points: Floats, force: bool, monitor: Monitor
) -> None:
    if inside.all():
        return
    centres = np.column_stack(model.frame.to_world(*model.centroids()))
    fault = (
        f"{samples.source}: {np.sum(~inside):,} of {counted(len(inside), 'sample')}, such as that at "
        f"{point(points[np.argmin(inside)])}, lie outside the blocks of {model.path}"
    )
    if not inside.any() or (np.mean(~inside) > _MOST_OUTSIDE and not force):
        raise InputError(
            f"{fault}, which run from {point(centres.min(axis=0))} to {point(centres.max(axis=0))}. Give both in the "
            "same coordinates and unit of length, and check the order of --xyz."
            + " If they are right, pass --force to use those inside."
            * bool(inside.any())
        )
    monitor.warn(f"{fault}, and are left out.")


def check_unit(name: str, placed: Placed, foretold: Floats, source: str, model: BlockModel) -> None:
    """Refuse samples that only another unit explains. `foretold` are the (scenarios, m) grades in their blocks."""
    usual = np.median(foretold, axis=0)
    if not (both := (placed.grades > 0) & (usual > 0)).any():
        return
    ratio = float(np.median(placed.grades[both] / usual[both]))
    beyond = placed.grades > foretold.max(axis=0) if ratio > 1 else placed.grades < foretold.min(axis=0)
    if max(ratio, 1 / ratio) > _UNIT_RATIO and beyond[both].mean() >= _LEAST_BEYOND:
        raise InputError(
            f"{source}: the samples of {name} are about {float(f'{max(ratio, 1 / ratio):.2g}'):,.0f} times as "
            f"{'high' if ratio > 1 else 'low'} as {model.path} has it in their blocks, so they seem to be in another "
            "unit. Convert them to the model's unit. If they are right, pass --force."
        )


def forecast_of(
    prior: Prior, name: str, placed: Placed, sampled: Sampled, foretold: Floats, source: str, monitor: Monitor
) -> Forecast:
    """Rank each block's samples among its scenarios, with the samples' errors added, and warn of a poor forecast."""
    model, field, random = prior.model, prior.fields[name], np.random.default_rng(0)
    expected = model.weights @ foretold
    figures = (name, int(placed.counts.sum()), len(placed.blocks), float(placed.grades.mean()), float(expected.mean()))
    varies = field.deviation[placed.blocks] > 0
    if len(fixed := placed.blocks[~varies & ~np.isclose(placed.grades, expected, rtol=1e-3, atol=0)]):
        monitor.warn(
            f"{source}: in {counted(len(fixed), 'block')}, such as {model.describe_block(int(fixed[0]))}, the samples "
            f"of {name} differ from a grade that all scenarios agree on. Those samples are not used. Simulate again to "
            "change such blocks."
        )
    if not varies.any():
        return Forecast(*figures, None, None, None)
    blocks = placed.blocks[varies]
    assayed, drawn = (field.standardised(grades[..., varies], blocks) for grades in (placed.grades, foretold))
    slopes = np.broadcast_to(sampled.slopes, varies.shape)[varies]
    drawn = slopes * (drawn + sampled.errors[varies] * random.standard_normal(drawn.shape))
    own = model.weights @ model.weights  # the weight that the truth would have among the scenarios
    ties = model.weights @ np.isclose(drawn, assayed, rtol=0, atol=1e-4) + own
    ranks = (model.weights @ (drawn < assayed - 1e-4) + random.random(len(blocks)) * ties) / (1 + own)
    forecast = Forecast(*figures, *(float(np.mean(m)) for m in (abs(ranks - 0.5) <= 0.4, ranks < 0.1, ranks > 0.9)))
    some = blocks[:: max(1, len(blocks) // 1000)]
    if doubt := _doubt(forecast, float(ndtri(ranks).mean()), prior.correlations(name, some, some)):
        monitor.warn(f"{source}: {doubt}")
    return forecast


def _doubt(forecast: Forecast, bias: float, correlations: Floats) -> str | None:
    """`bias` is the mean normal score of the ranks. The blocks' correlations say how much of a miss may be chance."""
    assert forecast.inside is not None
    name, miss = forecast.grade, forecast.inside - 0.8
    held = f"p10 to p90 held {forecast.inside:.0%} of them, and should hold 80%"
    if abs(bias) > max(_BIAS_TOLERANCE, _STANDARD_ERRORS * np.sqrt(correlations.mean())):
        return (
            f"the model foretold the samples of {name} badly: they average {forecast.sampled_mean:.4g}, where it had "
            f"{forecast.foretold_mean:.4g}, and {held}. Ground far from them may be as wrong, and is not corrected. "
            "Check the samples for a bias, and simulate again from all the data."
        )
    if abs(miss) <= max(_COVERAGE_TOLERANCE, _STANDARD_ERRORS * np.sqrt(0.8 * 0.2 * np.mean(correlations**2))):
        return None
    if miss < 0:
        return (
            f"the model foretold the samples of {name} badly: {held}. If the samples are noisy, or small beside the "
            "blocks, pass --error. Otherwise the scenarios understate the risk: simulate again from all the data."
        )
    return (
        f"the model foretold the samples of {name} too well: {held}. If it was made from some of them, leave those "
        "out, or they count twice. Otherwise the scenarios, or --error, overstate the uncertainty."
    )
