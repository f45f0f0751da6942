"""A first choice of the walls between phases, among the shells and the parts of the pit that lie to one side.

Shells grow on all sides at once, and often by one large step. So the final pit is also cut by direction: only the ore
up to some line earns, and the best pit of that ore is a candidate. A wall may be replaced by a candidate, joined with
it or cut to it. Unions and intersections of closures are closures, so every such wall keeps the slopes.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from riskpit_cli.closure import Flow
from riskpit_cli.planning.phases.annealing import delay_cost
from riskpit_cli.planning.phases.estimate import BASE, CUT_OFFS, GAINS, ORE, ROCK, Leads, NpvEstimate
from riskpit_cli.planning.phases.grid import PitGrid, design_of
from riskpit_cli.solvers.deterministic import within
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_DIRECTIONS, _LINES = 8, 7
_CUT_OFFS = (0, CUT_OFFS // 3)
"""Those at which the ore is valued. A higher one acts like a lower revenue factor."""
_LEAST_SHARE = 0.02
"""A phase has at least this share of the mean phase's tonnes, if that can be had."""
_FINALISTS, _ROUNDS, _NARROW_COST = 8, 2, 2


def even_phases(sizes: Floats, count: int) -> list[int]:
    """The shells that end `count` phases, given each shell's cumulative size. The phases cover the last shell.

    The choice has the least sum of squared phase sizes, and so the least variance. No phase is empty, so there are
    fewer phases if there are too few distinct shells. Of equal shells, the last stands for all.
    """
    candidates = np.flatnonzero((sizes > 0) & (np.diff(sizes, append=np.inf) > 0))
    if not len(candidates):
        return []
    ends = sizes[candidates] / sizes[-1]
    steps = ends[:, None] - ends
    costs = np.where(steps > 0, steps**2, np.inf)
    least, previous = ends**2, []
    for _ in range(min(count, len(ends)) - 1):
        totals = costs + least
        previous.append(totals.argmin(axis=1))
        least = totals.min(axis=1)
    chosen = [len(ends) - 1]
    for before in reversed(previous):
        chosen.append(int(before[chosen[-1]]))
    return candidates[chosen[::-1]].tolist()


def even_design(grid: PitGrid, nest: Sequence[Mask], count: int) -> Ints:
    """The `even_phases` of these nested closures and the final pit. If they are too few, the last phases are empty."""
    pits = [*nest, grid.final]
    ends = even_phases(np.array([grid.table[:, ROCK] @ pit[grid.nodes] for pit in pits]), count)
    return design_of([*(pits[end] for end in ends[:-1]), *[grid.final] * (count + 1 - max(len(ends), 1))])


def directional_pits(grid: PitGrid, clock: Clock) -> Iterator[list[Mask]]:
    """For each direction and cut-off, the nested pits of the ore up to each of some lines."""
    graph, flow, values = grid.graph, Flow(grid.graph), np.zeros(grid.graph.size)
    state = within(np.zeros(graph.size, np.int8), grid.final)
    y, x = np.divmod(grid.nodes % (graph.nx * graph.ny), graph.nx)
    for cut_off in _CUT_OFFS:
        gain = grid.table[:, GAINS + cut_off]
        for angle in np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS:
            if clock.is_out() or not (gain > 0).any():
                return
            along, pits = (x * np.cos(angle) + y * np.sin(angle)).round(6), []
            order = np.argsort(along, kind="stable")
            ore = np.cumsum(grid.table[order, ORE])
            for line in along[order[np.searchsorted(ore, ore[-1] * np.arange(1, _LINES + 1) / (_LINES + 1))]]:
                worth = grid.table[:, BASE] + gain
                values[grid.nodes] = np.where(along <= line, worth, np.minimum(worth, grid.table[:, BASE].clip(max=0)))
                pits.append(flow.solve(values, state).mask)
            yield pits


class WallSearch:
    """Changes one wall at a time while that raises the `merit`."""

    def __init__(self, grid: PitGrid, estimate: NpvEstimate, candidates: Sequence[Mask], count: int) -> None:
        self._grid, self._estimate, self._count = grid, estimate, count
        self._narrow_cost = _NARROW_COST * delay_cost(grid, estimate)
        self._candidates = list({pit[grid.nodes].tobytes(): pit for pit in candidates}.values())

    def merit(self, design: Ints, leads: Leads | None = None) -> tuple[int, float]:
        """The number of phases that are large enough, and then the estimated NPV less a cost of the narrow rock."""
        sums, narrow = self._grid.sums(design, self._count), self._grid.narrow_tonnes(design, self._count)
        return _large_enough(sums), self._estimate.best_leads(sums, leads)[0] - self._narrow_cost * narrow

    def improved(self, design: Ints, clock: Clock) -> Ints:
        best = self.merit(design)
        for _ in range(_ROUNDS):
            before = design
            for wall in range(self._count - 1):
                _, leads = self._estimate.best_leads(self._grid.sums(design, self._count))
                for other in self._finalists(design, wall, leads, clock):
                    if (merit := self.merit(other, leads)) > best:
                        design, best = other, merit
            if design is before:
                break
        return design

    def _finalists(self, design: Ints, wall: int, leads: Leads, clock: Clock) -> list[Ints]:
        """The designs with another such wall that are best at these leads."""
        grid, pit, movable = self._grid, design <= wall, (design == wall) | (design == wall + 1)
        outer, seen, found = np.where(movable, np.int16(wall + 1), design), {(pit & movable).tobytes()}, []
        for candidate in self._candidates:
            for inside in (candidate & movable, (candidate | pit) & movable, candidate & pit & movable):
                if (key := inside.tobytes()) not in seen and not clock.is_out():
                    seen.add(key)
                    sums = grid.sums(other := outer - inside, self._count)
                    found.append(((_large_enough(sums), self._estimate.npv(sums, leads)), other))
        return [other for _, other in sorted(found, key=lambda pair: pair[0], reverse=True)[:_FINALISTS]]


def _large_enough(sums: Floats) -> int:
    tonnes = sums[:, :, ROCK].sum(axis=1)
    return int(np.count_nonzero(tonnes > _LEAST_SHARE * tonnes.mean()))
