"""A pit's surface and bench outlines, along the faces of its blocks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskpit_cli.exports.lattice import corner_points, shared_points
from riskpit_cli.mine.excavation import dug_cells, ground_cells
from riskpit_cli.mine.network import Network
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats, Ints, Mask

Corner = tuple[int, int]
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_EDGES = (((0, -1), (0, 0), (1, 0)), ((1, 0), (1, 0), (1, 1)), ((0, 1), (1, 1), (0, 1)), ((-1, 0), (0, 1), (0, 0)))
"""A cell's sides, anticlockwise: the step to its neighbour, and the side's two ends."""


class Shape(NamedTuple):
    """In world coordinates."""

    label: str
    points: Floats
    faces: Ints
    """(faces, 4): rectangles that face into the pit."""
    outlines: list[Floats]
    """Closed rings, (corners, 3), at the benches' floors. Those round the pit run anticlockwise, and round islands
    clockwise."""


def shape_of(network: Network, label: str, mined: Mask) -> Shape:
    model = network.model
    dug, ground = dug_cells(network, mined)[::-1].T, ground_cells(network)[::-1].T
    outlines = [
        corner_points(model, np.array([(i, j, k) for i, j in ring]))
        for k in reversed(range(dug.shape[2]))
        for ring in _rings(dug[:, :, k])
    ]
    return Shape(label, *_surface(model, dug, ground & ~dug), outlines)


def _surface(model: BlockModel, dug: Mask, standing: Mask) -> tuple[Floats, Ints]:
    """Where dug cells, by (i, j, k), meet standing ground or the model's sides and floor."""
    rock = np.pad(standing, 1, constant_values=True)
    rock[:, :, -1] = False
    lowest, offsets = [], []
    for axis in range(3):
        for side in (0, 1):
            cells = np.argwhere(dug & np.roll(rock, 1 - 2 * side, axis)[1:-1, 1:-1, 1:-1])
            square = np.roll(np.column_stack([np.full(4, side), _SQUARE]), axis, axis=1)
            lowest.append(cells)
            offsets.append(np.tile(square[::-1] if side != model.frame.z_down else square, (len(cells), 1, 1)))
    return shared_points(model, np.concatenate(lowest), np.concatenate(offsets))


def _rings(bench: Mask) -> Iterator[list[Corner]]:
    """The corners of each boundary of a bench's cells. Cells that meet only at a corner are kept apart."""
    padded, onward = np.pad(bench, 1), dict[Corner, list[Corner]]()
    for step, start, end in _EDGES:
        cells = np.argwhere(bench & ~np.roll(padded, np.negative(step), (0, 1))[1:-1, 1:-1])
        for (i, j), (next_i, next_j) in zip((cells + start).tolist(), (cells + end).tolist(), strict=True):
            onward.setdefault((i, j), []).append((next_i - i, next_j - j))
    for first in sorted(onward):  # so a ring starts at its lowest corner, which it passes once
        while onward[first]:
            ring, at, heading = list[Corner](), first, (0, 0)
            while not ring or at != first:
                left = (-heading[1], heading[0])
                turn = left if left in onward[at] else onward[at][0]
                onward[at].remove(turn)
                if turn != heading:
                    ring.append(at)
                at, heading = (at[0] + turn[0], at[1] + turn[1]), turn
            yield ring
