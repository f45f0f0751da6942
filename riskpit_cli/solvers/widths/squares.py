"""The squares of a minimum mining width, laid over a graph's nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskpit_cli.mine.widths import Square
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask

_ENTRIES_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Width:
    """Each mined block must lie in a square of mined cells, air, or ground beyond the model's edge.

    Arrays "by node" start with the cells, and any further nodes follow. Arrays "by square" have the shape
    (benches, ny + square.y - 1, nx + square.x - 1), since a square may reach over the edge. Squares are numbered in
    that order.
    """

    air: Mask
    """By bench from the top, y and x."""
    square: Square

    def rock(self, nodes: int) -> Mask:
        """By node: the cells that the width applies to."""
        return np.pad(~self.air.ravel(), (0, nodes - self.air.size))

    def narrow(self, mask: Mask) -> Mask:
        """By node: the marked blocks that lie in no square of marked blocks and air."""
        return mask & ~self.supported(mask)

    def supported(self, shares: Array) -> Array:
        """By node: the largest share to which one of its squares is mined throughout, or 1 if it is not rock.

        Only the box around what is mined is worked on, and nodes beyond it get 1 too.
        """
        supported = np.ones_like(shares)
        cells, result = (by_node[: self.air.size].reshape(self.air.shape) for by_node in (shares, supported))
        if box := self._box_around(cells):
            part = Width(self.air[box], self.square)
            best = part._windows(np.maximum, part.over_squares(np.minimum, cells[box].ravel(), 1))
            np.copyto(result[box], best, where=~part.air)
        return supported

    def over_squares(self, combine: np.ufunc, by_node: Array, for_air: Any) -> Array:
        """By square: the combination of its cells' entries, such as their sum."""
        return self._windows(combine, self.padded(by_node, for_air))

    def padded(self, by_node: Array, for_air: Any) -> Array:
        """The cells' entries as benches, with a margin of air that holds every square."""
        (benches, ny, nx), (x, y) = self.air.shape, self.square
        padded = np.full((benches, ny + 2 * (y - 1), nx + 2 * (x - 1)), for_air, by_node.dtype)
        cells = by_node[: self.air.size].reshape(self.air.shape)
        np.copyto(padded[:, y - 1 : y - 1 + ny, x - 1 : x - 1 + nx], cells, where=~self.air)
        return padded

    def best_squares(self, blocks: Ints, scores: Floats) -> Ints:
        """For each of these nodes, the square with the highest score among those that hold it."""
        bench, y, x = np.unravel_index(blocks, self.air.shape)
        best = np.concatenate([around.argmax(axis=1) for _, around in self._gathered(scores, bench, y, x)])
        return np.ravel_multi_index((bench, y + best // self.square.x, x + best % self.square.x), scores.shape)

    def blocks_in(self, squares: Ints, among: Mask) -> tuple[Ints, Ints]:
        """Each pair of a position in `squares` and a block of that square which is marked in `among`."""
        (benches, ny, nx), (across, along) = self.air.shape, self.square
        bench, y, x = np.unravel_index(squares, (benches, ny + along - 1, nx + across - 1))
        pieces = self._gathered(self.padded(among, False), bench, y, x)
        found = np.concatenate([np.flatnonzero(marked) + start * across * along for start, marked in pieces])
        owners, cells = np.divmod(found, across * along)
        corners = (bench * ny + y - (along - 1)) * nx + x - (across - 1)
        return owners, corners[owners] + cells // across * nx + cells % across

    def _box_around(self, cells: Array) -> tuple[slice, ...]:
        """The benches, rows and columns that hold every square of the cells that are not 0. Empty if all are."""
        marked = cells.astype(bool, copy=False)
        plan, margins = np.asarray(marked.any(axis=0)), (0, self.square.y - 1, self.square.x - 1)
        if not plan.any():
            return ()
        used = map(np.flatnonzero, (marked.any(axis=(1, 2)), plan.any(axis=1), plan.any(axis=0)))
        return tuple(slice(max(0, at[0] - by), at[-1] + by + 1) for at, by in zip(used, margins, strict=True))

    def _gathered(self, benches: Array, bench: Ints, y: Ints, x: Ints) -> Iterator[tuple[int, Array]]:
        """The windows that start at these places, a row each, in pieces that are small whatever the width."""
        area = self.square.x * self.square.y
        windows, step = sliding_window_view(benches, self.square[::-1], (1, 2)), max(1, _ENTRIES_AT_ONCE // area)
        for start in range(0, max(1, len(bench)), step):
            piece = slice(start, start + step)
            yield start, windows[bench[piece], y[piece], x[piece]].reshape(-1, area)

    def _windows(self, combine: np.ufunc, benches: Array) -> Array:
        """The combination over each window of the square's size.

        The benches are shifted as one long row, which is quickest, and the windows that wrap around are then dropped.
        """
        (_, ny, nx), (across, along), cells = benches.shape, self.square, benches.ravel()
        for stride, side in ((1, across), (nx, along)):
            combined, count = cells.copy(), len(cells) - (side - 1) * stride
            for shift in range(stride, side * stride, stride):
                combine(combined[:count], cells[shift : shift + count], out=combined[:count])
            cells = combined
        return np.ascontiguousarray(cells.reshape(benches.shape)[:, : ny - along + 1, : nx - across + 1])
