"""The partition behind the master: in each period, cells of nodes that are mined by the same share.

Nodes that no schedule in memory tells apart form a group, and a cell is a set of groups. Each period has cells of its
own, cut by what those schedules have mined by then, so the master may follow one schedule early and another late.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.scheduling.problem import Window
from riskpit_cli.support.arrays import Floats, Ints, Mask

_MEMORY = 3
"""How many of the last schedules are still told apart when cells are merged."""
_REACH = 1
"""A period's cells are also cut by what a schedule has mined this many periods before and after."""


class Cells(NamedTuple):
    """The cells of all periods, numbered period by period."""

    of_group: Ints
    """(periods, groups). It is -1 for a group that cannot be mined by then."""
    starts: Ints
    """Period t has the cells from `starts[t]` to `starts[t + 1]`."""
    needs: list[Mask]
    """For each period, (cells, cells): whether the one needs the other. It is reflexive and transitive."""
    lagged: Ints
    """(pairs, 2): groups of which the first needs the second a period earlier."""

    def arcs(self) -> Ints:
        """The fewest pairs (a, b) that imply `needs`, and those that keep a group mined once it is."""
        arcs = []
        for start, needs in zip(self.starts, self.needs, strict=False):
            strict = (needs & ~np.eye(len(needs), dtype=bool)).astype(np.float32)
            arcs.append(start + np.argwhere((strict > 0) & (strict @ strict == 0)))
        now, later, count = self.of_group[:-1].ravel(), self.of_group[1:].ravel(), max(self.starts[-1], 1)
        arcs.append(np.column_stack(np.divmod(np.unique((now * count + later)[now >= 0]), count)))
        if len(self.lagged):
            now, before = self.of_group[1:, self.lagged[:, 0]], self.of_group[:-1, self.lagged[:, 1]]
            arcs.append(
                np.column_stack(np.divmod(np.unique((now * count + before)[(now >= 0) & (before >= 0)]), count))
            )
        return np.concatenate(arcs)

    def mined_by(self, shares: Floats) -> Floats:
        """(groups, periods) from the cells' shares, rounded so that they keep to the precedence exactly."""
        shares = np.append(np.clip(shares, 0, 1).round(9), 0.0)
        for start, needs in zip(self.starts, self.needs, strict=False):
            own = shares[start : start + len(needs)]
            own[:] = (needs * own[:, None]).max(axis=0, initial=0)
        return np.maximum.accumulate(shares[self.of_group], axis=0).T


@dataclass(frozen=True, eq=False)
class Groups:
    of_node: Ints
    """int32."""
    latest: Ints
    """The time by which each group must be mined, or T."""
    earliest: Ints
    levels: Ints
    """(groups, periods, families), int16. In one period and family, the groups at or above any level are a closure.

    The first family is the master's last solution, and each other one is a schedule.
    """

    @classmethod
    def of(cls, window: Window, periods: int) -> Self:
        of_node, keys = _renumber((periods + 1) * window.earliest.astype(np.int64) + periods - window.latest)
        earliest, haste = np.divmod(keys, periods + 1)
        return cls(of_node, periods - haste, earliest, np.zeros((len(keys), periods, 1), np.int16))

    def split(self, times: Ints) -> "Groups":
        """Also tell apart what this schedule does. It must keep to the precedence."""
        periods = self.levels.shape[1]
        of_node, keys = _renumber(self.of_node.astype(np.int64) * (periods + 1) + times)
        parents, own = np.divmod(keys, periods + 1)
        level = np.clip(np.arange(periods) - own[:, None] + 1 + _REACH, 0, 2 * _REACH + 1) * (own < periods)[:, None]
        levels = np.concatenate([self.levels[parents], level[:, :, None].astype(np.int16)], axis=2)
        return Groups(of_node, self.latest[parents], self.earliest[parents], levels)

    def around(self, groups: Ints, mined_by: Floats) -> "Groups":
        """Also tell apart the shares of a solution that has groups of its own. It must keep to the precedence."""
        of_node, keys = _renumber(self.of_node.astype(np.int64) * len(mined_by) + groups)
        parents, own = np.divmod(keys, len(mined_by))
        return Groups(of_node, self.latest[parents], self.earliest[parents], self.levels[parents]).merged(mined_by[own])

    def merged(self, mined_by: Floats) -> "Groups":
        """Tell apart only the shares of this solution, (groups, periods), and the last few schedules."""
        ranks = np.column_stack([np.unique(np.append(shares, 0), return_inverse=True)[1][:-1] for shares in mined_by.T])
        levels = np.concatenate([ranks[:, :, None].astype(np.int16), self.levels[:, :, 1:][:, :, -_MEMORY:]], axis=2)
        first, numbers = _distinct(np.column_stack([levels.reshape(len(levels), -1), -self.latest, self.earliest]))
        return Groups(numbers.astype(np.int32)[self.of_node], self.latest[first], self.earliest[first], levels[first])

    def cells(self, above: Ints | None = None) -> Cells:
        """A cell needs another if it is at no higher level in any family. So a closed set of cells is a closure."""
        count, periods, _ = self.levels.shape
        of_group, starts, needs = np.full((periods, count), -1), [0], []
        for period in range(periods):
            levels = np.column_stack([self.levels[:, period], periods - self.latest])
            live = np.flatnonzero(levels.any(axis=1) & (self.earliest <= period))
            first, numbers = _distinct(levels[live])
            of_group[period, live] = starts[-1] + numbers
            starts.append(starts[-1] + len(first))
            own = levels[live[first]]
            needs.append((own[:, None] - own).max(axis=2) <= 0)
        pairs = np.empty(0, np.int64)
        if above is not None:
            pairs = np.unique((self.of_node * np.int64(count) + self.of_node[above])[above >= 0])
        return Cells(of_group, np.array(starts), needs, np.column_stack(np.divmod(pairs, count)))


def _renumber(keys: Ints) -> tuple[Ints, Ints]:
    """Number the small whole keys that occur. Returns each entry's number and each number's key."""
    met = np.bincount(keys) > 0
    return (np.cumsum(met, dtype=np.int32) - 1)[keys], np.flatnonzero(met)


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The first of each kind of row, and each row's kind."""
    rows = np.ascontiguousarray(rows, np.int16)
    whole_rows = rows.view(np.dtype((np.void, 2 * rows.shape[1]))).ravel()
    _, first, numbers = np.unique(whole_rows, return_index=True, return_inverse=True)
    return first, numbers
