"""Where the pit's limit is in doubt: the pieces of ground by which the scenarios' own best pits differ from it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from riskpit_cli.conditioning import Prior
from riskpit_cli.mine.mine import Mine
from riskpit_cli.runs.tuning.folds import own_pits
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints, Mask

_MOST_PIECES = 400


@dataclass(frozen=True, eq=False)
class Doubt:
    """A piece is connected ground that one in-sample scenario's own pit adds to the pit, or leaves out of it."""

    pieces: list[Ints]
    """The blocks of each. Only the pieces that gain most in their own scenario are kept."""
    weights: Floats
    """The probability of each piece's scenario."""
    margins: Floats
    """What the risk measure loses, on today's knowledge, if the pit is changed by each piece."""
    probability: Floats
    """For each block, the probability that a scenario's own pit takes it."""
    sensitivities: Floats
    """For each block, the change in its value for one standard deviation of its grades."""
    leading: str
    """The grade that moves the pieces' value most."""


def doubt_about(mine: Mine, spec: PitSpec, pit: Mask, prior: Prior, workers: Workers) -> Doubt:
    """`pit` marks the nodes of the spec's pit."""
    model, rock, values, weights = mine.model, mine.network.rock, mine.in_sample.values, mine.sample.weights
    cell_count, probability = model.grid.cell_count, np.zeros(model.block_count)
    block_of = np.full(cell_count, -1)
    block_of[model.cells[rock]] = np.flatnonzero(rock)
    found: list[tuple[float, float, Ints]] = []
    for index, packed in sorted(own_pits(mine, workers).items()):
        own, worth = packed.unpack(), values.scenario(index)
        probability += weights[index] * (own[model.cells] & rock)
        for differing in (own & ~pit, pit & ~own):
            volume = (differing[:cell_count] & (block_of >= 0)).reshape(model.grid.shape[::-1])
            labels = ndimage.label(volume, np.ones((3, 3, 3)))[0].ravel()
            for (cells,) in ndimage.value_indices(labels, ignore_value=0).values():
                found.append((weights[index] * abs(worth[cells].sum()), weights[index], cells.astype(np.int32)))
        found = sorted(found, key=lambda piece: -piece[0])[:_MOST_PIECES]
    measure, (profits,) = spec.joint.risk_measure(weights), values.profits(pit)
    margins = np.empty(len(found))
    for number, (_, _, cells) in enumerate(found):
        workers.monitor.raise_if_stopped()
        changed = pit.copy()
        changed[cells] = ~changed[cells]
        changed[cell_count:] = [charge.is_due(changed[model.cells]) for charge in mine.network.charges]
        margins[number] = abs(measure.value(values.profits(changed)[0]) - measure.value(profits))
    pieces = [block_of[cells] for _, _, cells in found]
    sensitivities, leading = _sensitivities(mine, prior, np.unique(np.concatenate([np.empty(0, int), *pieces])))
    return Doubt(pieces, np.array([weight for _, weight, _ in found]), margins, probability, sensitivities, leading)


def _sensitivities(mine: Mine, prior: Prior, blocks: Ints) -> tuple[Floats, str]:
    """By regression of each of these blocks' values on its scores, so that the spread of prices does not count."""
    slopes, cells, sample = np.zeros((len(prior.fields), len(blocks))), mine.model.cells[blocks], mine.sample
    for slope, (name, field) in zip(slopes, prior.fields.items(), strict=True):
        for index, row in enumerate(mine.model.rows(name, sample.scenarios)):
            change = mine.in_sample.values.scenario(index)[cells] - mine.in_sample.mean[cells]
            slope += sample.weights[index] * change * field.standardised(row[blocks], blocks)
    inverses = np.linalg.pinv(prior.cross_correlations, rtol=0.01)[prior.domains[blocks]]
    sensitivities = np.zeros(mine.model.block_count)
    sensitivities[blocks] = np.sqrt(np.einsum("gb,bgh,hb->b", slopes, inverses, slopes).clip(0))
    return sensitivities, list(prior.fields)[int(np.abs(slopes).sum(axis=1).argmax())]
