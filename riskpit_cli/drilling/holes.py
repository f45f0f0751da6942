"""Straight holes, the blocks that they sample, and where they may be drilled."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskpit_cli.drilling.results import Hole
from riskpit_cli.mine.ground import Ground
from riskpit_cli.mine.limits import read_limits
from riskpit_cli.mine.mine import Mine
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.monitor import Monitor

_STEPS_A_BLOCK = 10
_LEAST_SHARE_OF_BLOCK = 0.4
"""A hole samples a block if it runs in it for this share of the block's shortest side, and not if it clips a corner."""


class Trace(NamedTuple):
    """A hole, with the blocks of rock that it samples from the top down."""

    hole: Hole
    blocks: Ints
    ends: Floats
    """The metres down the hole at which it leaves each."""

    def cut(self, count: int, unit: float) -> "Trace":
        """As far as the end of its first `count` blocks. `unit` is the metres in one of the world's."""
        depth = round(float(self.ends[count - 1]) / unit, 6)
        return Trace(replace(self.hole, depth=depth), self.blocks[:count], self.ends[:count])


class DrillingGround:
    """The rock that holes may sample: all that is in place, until a hole meets an area of `must_not_mine`."""

    def __init__(self, mine: Mine, monitor: Monitor) -> None:
        self.model, self.rock = mine.model, mine.network.rock
        self.protected = np.zeros(self.model.block_count, bool)
        for blocks in read_limits(
            mine.config, mine.model, Ground(self.rock, mine.network.mined), monitor
        ).must_not_mine:
            self.protected[blocks] = True
        nx, ny, _ = self.model.grid.shape
        self.columns = self.model.cells % (nx * ny)
        """Each block's, with x fastest."""
        rock = np.flatnonzero(self.rock)
        self._by_column = rock[np.lexsort((self.model.cells[rock], self.columns[rock]))]
        self._starts = np.searchsorted(self.columns[self._by_column], np.arange(nx * ny + 1))

    def open_columns(self, blocks: Mask) -> Ints:
        """The columns that hold any of these blocks, and whose highest rock is not protected."""
        columns = np.unique(self.columns[blocks & self.rock])
        return columns[~self.protected[self._by_column[self._starts[columns]]]]

    def vertical(self, column: int) -> Trace:
        """From the ground at the middle of an open column, as deep as it may go."""
        grid, frame = self.model.grid, self.model.frame
        blocks = self._by_column[self._starts[column] : self._starts[column + 1]]
        blocks = blocks[~np.logical_or.accumulate(self.protected[blocks])]
        x, y, z = grid.centres(self.model.cells[blocks])
        east, north, level = (round(float(at[0]), 6) for at in frame.to_world(x, y, z + grid.size[2] / 2))
        whole = Trace(Hole("", east, north, level, 0.0, -90.0, 0.0), blocks, z[0] - z + grid.size[2])
        return whole.cut(len(blocks), frame.unit)

    def ground_level(self, east: float, north: float) -> float | None:
        """In the world's coordinates, or None where no rock lies below."""
        grid, frame = self.model.grid, self.model.frame
        at = np.ravel(frame.to_model(*np.array([[east], [north], [0.0]])))
        i, j, _ = np.rint((at - grid.origin) / grid.size).astype(int).tolist()
        column = j * grid.shape[0] + i
        if not (0 <= i < grid.shape[0] and 0 <= j < grid.shape[1]) or self._starts[column] == self._starts[column + 1]:
            return None
        x, y, z = grid.centres(self.model.cells[self._by_column[self._starts[column]], None])
        return round(float(frame.to_world(x, y, z + grid.size[2] / 2)[2][0]), 6)

    def traced(self, hole: Hole) -> tuple[Trace, bool]:
        """What a hole in any direction samples, and whether protected ground ends it early."""
        grid, frame = self.model.grid, self.model.frame
        ends = np.array([(hole.x, hole.y, hole.z), hole.toe(frame.z_down)])
        collar, toe = (np.column_stack(frame.to_model(*ends.T)) - grid.origin) / grid.size
        length = hole.depth * frame.unit
        steps = max(1, min(math.ceil(_STEPS_A_BLOCK * length / min(grid.size)), 10**5))
        places = collar + np.outer((np.arange(steps) + 0.5) / steps, toe - collar)
        along = self.model.blocks_at(*np.floor(places + 0.5).astype(int).T)
        barred = np.logical_or.accumulate((along >= 0) & self.protected[along])
        blocks, first, counts = np.unique(along[~barred], return_index=True, return_counts=True)
        kept = (blocks >= 0) & self.rock[blocks] & (counts * length / steps >= _LEAST_SHARE_OF_BLOCK * min(grid.size))
        order = np.flatnonzero(kept)[np.argsort(first[kept])]
        return Trace(hole, blocks[order], (first + counts)[order] * length / steps), bool(barred.any())

    def regular_grid(self, columns: Ints, count: int, metres: float) -> list[Trace]:
        """`count` vertical holes on the widest square pattern that the open `columns` hold, sharing the metres."""
        nx, (dx, dy, _) = self.model.grid.shape[0], self.model.grid.size
        places = np.column_stack([columns % nx * dx, columns // nx * dy])
        middle = places.mean(axis=0)
        chosen: Ints = np.arange(len(columns))
        for spacing in np.sqrt(dx * dy * len(columns) / count) * np.linspace(1.3, 0.3, 101):
            patterns = [_on_pattern(places - middle + spacing * np.array(s), spacing, (dx, dy)) for s in _SHIFTS]
            if enough := [pattern for pattern in patterns if len(pattern) >= count]:
                chosen = min(enough, key=len)
                break
        chosen = chosen[np.argsort(np.linalg.norm(places[chosen] - middle, axis=1), kind="stable")[:count]]
        traces = [self.vertical(column) for column in columns[chosen].tolist()]
        # All holes are deepened a block at a time, in turn, until the metres are used.
        owners = np.repeat(np.arange(len(traces)), [len(trace.ends) for trace in traces])
        order = np.argsort(np.concatenate([trace.ends for trace in traces]), kind="stable")
        lengths = np.concatenate([np.diff(trace.ends, prepend=0) for trace in traces])[order]
        counts = np.bincount(owners[order][np.cumsum(lengths) - lengths / 2 <= metres], minlength=len(traces))
        return [trace.cut(count, self.model.frame.unit) for trace, count in zip(traces, counts, strict=True) if count]


_SHIFTS = ((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5))


def _on_pattern(places: Floats, spacing: float, size: tuple[float, float]) -> Ints:
    """Those of the columns, with (k, 2) centres, that hold a node of the square pattern through (0, 0)."""
    half = np.divide(size, 2)
    return np.flatnonzero((np.floor((places + half) / spacing) > np.floor((places - half) / spacing)).all(axis=1))
