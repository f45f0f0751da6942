"""The final pit as the design of phases sees it, on the model's own grid or on a coarser one.

A design is an int16 array by node: its phase from 0, or beyond the final pit the number of phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskpit_cli.closure import Graph, needed, pattern_graph
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.network import Network
from riskpit_cli.mine.slopes.patterns import cone_heights, minimal_offsets
from riskpit_cli.mine.widths import Square, air_cells
from riskpit_cli.planning.phases.estimate import ROCK
from riskpit_cli.solvers.widths import Width, trimmed, widened
from riskpit_cli.solvers.widths.formulation import pit_width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.sums import group_sums


def design_of(pits: Sequence[Mask]) -> Ints:
    """From nested closures, of which the last is the final pit."""
    return np.asarray(len(pits) - np.sum(pits, axis=0, dtype=np.int16))


@dataclass(frozen=True, eq=False)
class PitGrid:
    graph: Graph
    width: Width
    final: Mask
    """The final pit, as a closure."""
    nodes: Ints
    """Its rock, in ascending order."""
    table: Floats
    """A row of `NpvEstimate.table` for each of `nodes`."""
    pit_width: Width | None = None
    """That of `widths.pit`, which holds for the pit at the end of each phase."""

    @classmethod
    def of(cls, mine: Mine, final: Mask, square: Square) -> tuple["PitGrid", Ints]:
        """The grid of the marked blocks, as yet without a table, and the block of each of its `nodes`."""
        network = mine.network
        blocks = np.flatnonzero(final & network.rock)
        blocks, width = blocks[np.argsort(network.cells[blocks])], Width(air_cells(mine.model, network.rock), square)
        closure, nodes = needed(network.graph, network.node_mask(final)), network.cells[blocks].astype(np.int64)
        return cls(network.graph, width, closure, nodes, np.empty((len(nodes), 0)), pit_width(mine)), blocks

    @cached_property
    def benches(self) -> Ints:
        """For each of `nodes`, its bench from the pit's highest."""
        benches = self.nodes // (self.graph.nx * self.graph.ny)
        return benches - benches[0]

    def sums(self, design: Ints, count: int) -> Floats:
        """(phases, benches, columns): the table's sums, for a design of `count` phases."""
        depth = int(self.benches[-1]) + 1
        keys = design[self.nodes].astype(np.int64) * depth + self.benches
        return group_sums(keys, self.table, count * depth).reshape(count, depth, -1)

    def narrow_tonnes(self, design: Ints, count: int) -> float:
        """The rock that is narrow in its own phase."""
        narrow = np.logical_or.reduce([self.width.narrow(design == phase) for phase in range(count)])
        return float(self.table[narrow[self.nodes], ROCK].sum())

    def least_pit(self, nodes: Mask) -> Mask:
        """A small closure inside the final pit that holds these nodes, and keeps `widths.pit`."""
        if self.pit_width is None:
            return needed(self.graph, nodes)
        return widened(self.graph, self.pit_width, np.zeros(len(nodes)), -(~self.final).view(np.int8), nodes)

    def keeping_pit_width(self, design: Ints) -> Ints:
        """The design, with what is too narrow for a pit left to later phases."""
        if self.pit_width is None:
            return design
        pits = [design <= phase for phase in range(int(design[self.nodes].max()) + 1)]
        for pit in pits[:-1]:
            if self.pit_width.narrow(pit).any():
                design = design + (pit & ~trimmed(self.graph, self.pit_width, pit))
        return design

    def in_box(self, design: Ints, count: int) -> Ints:
        """The phases of the rock by bench, y and x, in the least box that holds it. Other cells have `count`."""
        shape, places = self._box
        phases = np.full(shape, count, np.int16)
        phases.ravel()[places] = design[self.nodes]
        return phases

    @cached_property
    def _box(self) -> tuple[tuple[int, ...], Ints]:
        indices = [axis - axis.min() for axis in np.unravel_index(self.nodes, self.width.air.shape)]
        shape = tuple(int(axis.max()) + 1 for axis in indices)
        return shape, np.ravel_multi_index(indices, shape)


class CoarseGrid:
    """A grid with the same benches, whose columns each join `factor` by `factor` columns of a finer one.

    It has one slope throughout. That is enough, since its walls are only a start for those on the finer grid.
    """

    def __init__(self, fine: PitGrid, network: Network, factor: int) -> None:
        self._fine, self.grid = fine, fine
        if factor == 1 or (walls := network.walls) is None:
            return
        (benches, ny, nx), square = fine.width.air.shape, fine.width.square
        shape = (benches, -(-ny // factor), -(-nx // factor))
        z, y, x = np.ix_(np.arange(benches), np.arange(ny) // factor, np.arange(nx) // factor)
        self._parents = ((z * shape[1] + y) * shape[2] + x).ravel()
        middling = int(np.argsort([angles.mean() for angles in walls.angles])[len(walls.angles) // 2])
        cone = cone_heights(network.model, walls, middling, benches - 1)
        cone = cone[len(cone) // 2 % factor :: factor, cone.shape[1] // 2 % factor :: factor]
        graph = pattern_graph(shape[::-1], [minimal_offsets(cone)])
        air = np.bincount(self._parents, ~fine.width.air.ravel()) == 0
        final = needed(graph, np.bincount(self._parents[fine.nodes], minlength=graph.size) > 0)
        nodes = np.flatnonzero(final & ~air)
        table = group_sums(np.searchsorted(nodes, self._parents[fine.nodes]), fine.table, len(nodes))
        width = Width(air.reshape(shape), Square(*(side // factor + 1 for side in square)))
        self.grid = PitGrid(graph, width, final, nodes, table)

    def coarsened(self, pit: Mask) -> Mask:
        """A closure near a closure of the finer grid."""
        fine, grid = self._fine, self.grid
        if grid is fine:
            return pit
        votes = np.bincount(self._parents[fine.nodes], pit[fine.nodes] - 0.5, grid.graph.size)
        return needed(grid.graph, votes > 0)

    def refined(self, design: Ints, count: int) -> Ints:
        """A design on the finer grid near one on this grid."""
        fine, phases = self._fine, np.full(self._fine.graph.size, count)
        if self.grid is fine:
            return design
        phases[fine.nodes] = design[self._parents[fine.nodes]]
        return design_of([*(needed(fine.graph, phases <= phase) for phase in range(count - 1)), fine.final])
