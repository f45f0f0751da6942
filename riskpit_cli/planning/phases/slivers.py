"""Moving the wall between two phases until both are wide enough.

An outer pit is divided into an inner pit and the pushback around it. A block of either is narrow if it lies in no
square of its own side's blocks and air. Each way here moves blocks across the wall in one direction only, with all that
their slopes take along. So it comes to an end, the inner pit is always a closure, and the outer pit never changes.
Only the blocks that are narrow in the outer pit itself stay so. Masks are by node.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from riskpit_cli.closure import Graph, dependents, needed
from riskpit_cli.mine.widths import Square
from riskpit_cli.planning.phases.grid import PitGrid, design_of
from riskpit_cli.solvers.pit import PackedMask
from riskpit_cli.solvers.widths import Width, trimmed
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.clock import Clock

WAYS = ("to the nearer width", "to the pushback", "to the inner pit")
"""Who gets the ground beside a sliver. The first gives away slivers under half the width, and widens the others."""
_WORK, _LEAST_MENDS_A_WALL = 1e7, 6
"""The cells of all the walls that are mended. It bounds the search on a large model, whatever the machine."""
Walls = tuple[tuple[int, str], ...]
"""The pit and the way of each wall, from the innermost."""


def mended(
    grid: PitGrid,
    pits: Sequence[Mask],
    start: Sequence[int],
    count: int,
    merit: Callable[[Ints], tuple[float, ...]],
    clock: Clock,
) -> Ints:
    """A design of `count` phases without slivers, near some of these closures. They rise in size to the final pit.

    Walls are mended from the outside in, each within the mended pit beyond it. From the pits at `start`, the search
    changes the pit or the way of one wall at a time, while that raises the `merit`.
    """

    @cache
    def inside(walls: Walls) -> PackedMask:
        if not walls:
            return PackedMask.of(grid.final)
        divider = Divider(grid.graph, grid.width, inside(walls[1:]).unpack(), grid.pit_width)
        return PackedMask.of(divider.inner(pits[walls[0][0]], walls[0][1]))

    def design(walls: Walls) -> Ints:
        return design_of([inside(walls[wall:]).unpack() for wall in range(count)])

    @cache
    def worth(walls: Walls) -> tuple[float, ...]:
        clock.monitor.raise_if_stopped()
        return merit(design(walls))

    def others(walls: Walls, wall: int) -> Iterator[Walls]:
        """Those that differ in one wall, from the nearest."""
        ends = [-1, *(pit for pit, _ in walls), len(pits) - 1]
        for pit in sorted(range(ends[wall] + 1, ends[wall + 2]), key=lambda pit: abs(pit - ends[wall + 1])):
            yield from ((*walls[:wall], (pit, way), *walls[wall + 1 :]) for way in WAYS)

    def best_of(first: Walls, rivals: Iterator[Walls]) -> Walls:
        for rival in rivals:
            if inside.cache_info().currsize <= allowed and not clock.is_out() and worth(rival) > worth(first):
                first = rival
        return first

    allowed = max(_WORK / grid.graph.size, _LEAST_MENDS_A_WALL * (len(start) - 1))
    alike = (tuple((pit, way) for pit in start[:-1]) for way in WAYS)
    best, before = best_of(next(alike), alike), None
    while best != before:
        before = best
        for wall in reversed(range(len(best))):
            best = best_of(best, others(best, wall))
    return design(best)


@dataclass(frozen=True, eq=False)
class Divider:
    graph: Graph
    width: Width
    outer: Mask
    pit_width: Width | None
    """That of `widths.pit`, which the inner pit must keep too."""

    def inner(self, shell: Mask, way: str) -> Mask:
        """A closure near the closure `shell` that leaves no sliver on either side."""
        inner = shell & self.outer
        if way == "to the inner pit":
            inner = self._grown(inner, self.width)
        elif way == "to the nearer width":
            half = Square(*(side // 2 + 1 for side in self.width.square))
            inner = self._grown(inner, replace(self.width, square=half))
        inner = self._shrunk(inner)
        # What is narrow on either side goes with the rock above it, and so makes no crumbs of the pushback.
        whole = self.outer & ~dependents(self.graph, self.outer & ~(inner | self._beyond_help | self._air))
        return whole if self.pit_width is None else trimmed(self.graph, self.pit_width, whole)

    @cached_property
    def _beyond_help(self) -> Mask:
        return self.width.narrow(self.outer)

    @cached_property
    def _air(self) -> Mask:
        return ~self.width.rock(self.graph.size)

    def _grown(self, inner: Mask, least: Width) -> Mask:
        """The inner pit widens its own narrow places, and takes those of the pushback under `least`."""
        while True:
            taken = self._narrow(least, self.outer & ~inner) | self._to_widen(inner)
            if not taken.any():
                return inner
            inner = needed(self.graph, inner | taken)

    def _shrunk(self, inner: Mask) -> Mask:
        """The pushback widens its own narrow places, and takes those of the inner pit."""
        while True:
            taken = self._narrow(self.width, inner) | self._to_widen(self.outer & ~inner)
            if self.pit_width is not None:
                taken |= self.pit_width.narrow(inner)
            if not taken.any():
                return inner
            inner = inner & ~dependents(self.graph, taken)

    def _narrow(self, width: Width, side: Mask) -> Mask:
        return width.narrow(side) & ~self._beyond_help

    def _to_widen(self, side: Mask) -> Mask:
        """What completes, for each narrow block of one side, the square in the outer pit that lacks the least."""
        lacking = np.zeros(len(side), bool)
        if len(narrow := np.flatnonzero(self._narrow(self.width, side))):
            costs = np.where(self.outer, ~side, np.float32(np.inf))
            squares = np.unique(self.width.best_squares(narrow, -self.width.over_squares(np.add, costs, 0)))
            lacking[self.width.blocks_in(squares, ~side)[1]] = True
        return lacking
