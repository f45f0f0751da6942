"""Choosing holes one by one, for what they add to the expected value of sample information.

Each piece of doubtful ground is a decision: change the pit by it, or do not. Today the change loses a margin m. Samples
move its expected value by a normal amount with some standard deviation s, which kriging gives before any is assayed.
Deciding afterwards gains s L(m / s), where L is the unit normal loss integral (Raiffa and Schlaifer, "Applied
statistical decision theory", 1961). The sum over the pieces only ranks the holes. Their stated gain comes from solving
the pit again for truths that this choice has not seen.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from riskpit_cli.conditioning import Prior
from riskpit_cli.drilling.doubt import Doubt
from riskpit_cli.drilling.holes import DrillingGround, Trace
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_COLLARS, _POINTS_A_HOLE, _POINTS_IN_PIECES = 600, 14, 8000
_LEAST_PRICE, _MOST_PRICE = 0.005, 0.05
"""A metre is charged its cost, but within these shares of the best gain a metre that any hole offers. So a free hole
ends where depth adds next to nothing, and late holes, whose gains the pieces understate, do not shrink to stubs."""
_JITTER = 1e-3


def vertical_candidates(ground: DrillingGround, doubt: Doubt, count: int) -> list[Trace]:
    """Holes on an even pattern over the pieces' uncertain blocks, as close as keeps their number in bounds.

    None goes deeper than the lowest of those blocks.
    """
    columns, nx = ground.open_columns(doubt.sensitivities > 0), ground.model.grid.shape[0]
    if not len(columns):  # all that is in doubt lies under protected ground
        columns = ground.open_columns(doubt.probability > 0)
    kept, stride = columns, 1
    while len(kept) > max(_COLLARS, 4 * count):
        # Every other row is shifted by half a step, which gives patterns between the square ones.
        stride += 1
        i, j, (rows, step) = columns % nx, columns // nx, (stride // 2, (stride + 1) // 2 + (stride % 2 == 0))
        kept = columns[(j % rows == 0) & ((i + j // rows * (step // 2)) % step == 0)]
    levels, unit = ground.model.centroids()[2], ground.model.frame.unit
    floor, traces = levels[doubt.sensitivities > 0].min(initial=np.inf), map(ground.vertical, kept.tolist())
    return [trace.cut(above, unit) for trace in traces if (above := int(np.sum(levels[trace.blocks] >= floor)))]


def choose_holes(
    prior: Prior, doubt: Doubt, candidates: Sequence[Trace], count: int, cost: float, error: float, monitor: Monitor
) -> list[Trace]:
    """The best `count` candidates in order, each cut to the depth that pays. `cost` is money a metre."""
    width, name = min(_POINTS_A_HOLE, max(len(each.blocks) for each in candidates)), doubt.leading
    fix = "Give fewer --holes or candidates."
    require_memory(4 * len(candidates) * width * (count * width + 8 * len(doubt.pieces)), "drill", fix)
    stops = np.array([_evenly(len(each.blocks), width) for each in candidates])
    blocks = np.array([each.blocks[own - 1] for each, own in zip(candidates, stops, strict=True)])
    metres = np.array([each.ends[own - 1] for each, own in zip(candidates, stops, strict=True)])
    distinct = np.diff(stops, axis=1, prepend=0) > 0  # a short hole repeats its last block, which then tells nothing
    noise = prior.fields[name].standardised_error(error, blocks.ravel()).reshape(blocks.shape) ** 2 + _JITTER

    # All covariances are given the holes chosen so far: among each hole's points, and of those with the pieces.
    among = np.array([prior.correlations(name, own, own) for own in blocks]) * distinct[:, None] * distinct[..., None]
    among = among + np.eye(width) * noise[:, None]
    across = _covariances_with_pieces(prior, doubt, blocks.ravel(), monitor).reshape(*blocks.shape, -1)
    across *= distinct[..., None]
    factor = np.empty((count * width, blocks.size), np.float32)
    explained, free = np.zeros(len(doubt.pieces), np.float32), np.ones(len(candidates), bool)
    chosen, rows = list[Trace](), 0
    with monitor.stage(f"Choosing {counted(count, 'hole')}", count) as advance:
        for _ in range(count):
            monitor.raise_if_stopped()
            whitening = np.linalg.inv(np.linalg.cholesky(among)).astype(np.float32)
            news = whitening @ across  # what each point tells of each piece, beyond the points above it
            gains = _value(explained + np.cumsum(news**2, axis=1), doubt) - _value(explained, doubt)
            best_rate = max(float((gains / metres)[free].max()), np.finfo(float).tiny)
            price = np.clip(cost, _LEAST_PRICE * best_rate, _MOST_PRICE * best_rate)
            hole, last = divmod(int(np.where(free[:, None], gains - price * metres, -np.inf).argmax()), width)
            chosen.append(candidates[hole].cut(stops[hole, last], prior.model.frame.unit))
            free[hole], taken = False, int(distinct[hole, : last + 1].sum())

            covariances = prior.correlations(name, blocks[hole, :taken], blocks.ravel()) * distinct.ravel()
            covariances -= factor[:rows, hole * width : hole * width + taken].T @ factor[:rows]
            factor[rows : rows + taken] = added = whitening[hole, :taken, :taken] @ covariances
            by_hole = added.T.reshape(*blocks.shape, taken)
            among -= by_hole @ by_hole.mT
            across -= by_hole @ news[hole, :taken]
            explained, rows = explained + (news[hole, :taken] ** 2).sum(axis=0), rows + taken
            advance()
    return chosen


def _evenly(count: int, width: int) -> Ints:
    """`width` ascending numbers from 1 that end at `count`."""
    steps = np.arange(1, width + 1)
    return np.minimum(steps, count) if count <= width else np.rint(steps * count / width).astype(int)


def _value(variances: Floats, doubt: Doubt) -> Floats:
    """The expected gain of knowing so much of each piece's variance, which runs along the last axis."""
    deviations = np.sqrt(variances) + np.float32(1e-12)
    ratios = np.minimum(doubt.margins.astype(np.float32) / deviations, 10)
    loss_integral = np.exp(-(ratios**2) / 2) / np.float32(np.sqrt(2 * np.pi)) - ratios * ndtr(-ratios)
    return (deviations * loss_integral) @ doubt.weights


def _covariances_with_pieces(prior: Prior, doubt: Doubt, points: Ints, monitor: Monitor) -> Floats:
    """(points, pieces): of each point's score with each piece's value. In a large model a block stands for a cube."""
    model, blocks = prior.model, np.flatnonzero(doubt.sensitivities > 0)
    indices, side = np.array(model.grid.indices(model.cells[blocks])), 1
    while True:
        cubes = model.grid.cells(*(indices // side)).astype(np.int64) * len(prior.cross_correlations)
        distinct, cube_of = np.unique(cubes + prior.domains[blocks], return_inverse=True)
        if len(distinct) <= _POINTS_IN_PIECES:
            break
        side += 1
    central_first = np.argsort(np.abs(indices % side - (side - 1) / 2).sum(axis=0), kind="stable")
    standing = blocks[central_first[np.unique(cube_of[central_first], return_index=True)[1]]]
    column_of = np.zeros(model.block_count, int)
    column_of[blocks] = cube_of
    amounts = np.zeros((len(doubt.pieces), len(standing)), np.float32)
    for row, piece in zip(amounts, doubt.pieces, strict=True):
        row[:] = np.bincount(column_of[piece], doubt.sensitivities[piece], len(standing))
    sparse, parts = csr_array(amounts), []
    for some in np.array_split(points, 1 + len(points) // 256):
        monitor.raise_if_stopped()
        parts.append((sparse @ prior.correlations(doubt.leading, standing, some)).T)
    return np.vstack(parts)
