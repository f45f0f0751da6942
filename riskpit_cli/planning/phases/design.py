"""Phases for the best estimated NPV, each wide enough and in few pieces.

1. On a coarse grid, the walls are chosen among the shells and the parts of the pit that lie to one side (`walls`),
   and are annealed (`annealing`), from several starts.
2. Those designs are annealed on finer grids, until one is fine enough to show what is narrow.
3. The best of them is annealed on the model's own grid, more strictly each time while too much is narrow.
4. If too much still is, the walls are chosen again by what they are worth with their slivers mended (`slivers`).

After each step, stray pieces are joined to other phases (`pieces`). It is a search, with no bound. Its effort is
counted in steps, so it gives the same phases each time unless the clock cuts it short.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskpit_cli.mine.network import Network
from riskpit_cli.planning.phases.annealing import Cooling, annealed, delay_cost
from riskpit_cli.planning.phases.budget import Budget
from riskpit_cli.planning.phases.estimate import ROCK, NpvEstimate
from riskpit_cli.planning.phases.grid import CoarseGrid, PitGrid, design_of
from riskpit_cli.planning.phases.pieces import MOST_PIECES, joined, piece_counts
from riskpit_cli.planning.phases.slivers import mended
from riskpit_cli.planning.phases.walls import WallSearch, directional_pits, even_design, even_phases
from riskpit_cli.support.arrays import Ints, Mask

_COST_OF_A_PIECE, _COST_OF_TOO_MANY = 0.0005, 0.02
"""The shares of the NPV that are given up for one piece fewer, and for one fewer in a phase that has too many."""
_COARSE_BLOCKS, _STARTS, _BLOCKS_A_START, _BLOCKS_A_STAGE = 8000, 3, 500, 80
"""A small pit gets fewer starts and stages."""
_WORK, _LEAST_STAGES = 4e6, 8
"""Blocks times stages. A large pit gets fewer stages too, since coarser grids have prepared its walls."""
_COARSE, _FINE = Cooling((2.5, 0.3), (1, 5), 24, 4), Cooling((2.5, 0.3), (1, 5), 30, 5)
_STRICTNESSES = (1.5, 2.5)
_WITHIN_REACH = 4
"""Stricter anneals seldom lower the narrow rock between the walls by more than this factor."""


def best_design(
    grid: PitGrid,
    estimate: NpvEstimate,
    network: Network,
    shells: Sequence[Mask],
    count: int,
    tolerance: float | None,
    clock: Budget,
) -> Ints:
    """A design of `count` phases, of which some may be empty. `shells` are nested closures inside the final pit.

    `tolerance` is the share of the rock that may be narrow. With None, the grid's width is only preferred.
    """
    unavoidable, total = grid.narrow_tonnes(design_of([grid.final]), 1), grid.table[:, ROCK].sum()
    allowed = math.inf if tolerance is None else max(tolerance * total, unavoidable * (1 + 1e-12))
    loose = _Designer(grid, estimate, count, delay_cost(grid, estimate) / 4)
    strict = replace(loose, allowed=allowed)
    factor = max(1, math.ceil(math.sqrt(len(grid.nodes) / _COARSE_BLOCKS) - 0.2))
    coarse = CoarseGrid(grid, network, factor)
    rough = replace(loose, grid=coarse.grid).rough([coarse.coarsened(shell) for shell in shells], clock.share(0.5))
    found = [coarse.refined(design, count) for design in rough]
    while (factor := factor // 2) > 1:
        found = loose.on_grid(CoarseGrid(grid, network, factor), found, clock.share(0.4))
    found = [grid.keeping_pit_width(design) for design in found]
    design = found[0]
    for strictness in _STRICTNESSES:
        found.append(design := loose.polished(design, _FINE.stricter(strictness), clock.share(0.7)))
        narrow = grid.narrow_tonnes(design, count)
        if narrow <= allowed or narrow - unavoidable > _WITHIN_REACH * (allowed - unavoidable) or clock.is_out():
            break
    if narrow > allowed:
        found += strict.mended(shells, design, found, clock)
    found.append(grid.keeping_pit_width(even_design(grid, shells, count)))
    return joined(grid, max(found, key=strict.merit), count, strict.merit, clock)


@dataclass(frozen=True)
class _Designer:
    grid: PitGrid
    estimate: NpvEstimate
    count: int
    narrow_cost: float
    """For each narrow tonne."""
    allowed: float = math.inf
    """The tonnes that may be narrow."""

    def merit(self, design: Ints) -> tuple[float, int, float]:
        """In this order: no more narrow rock than is allowed, all the phases, and the NPV less the costs of shape."""
        grid, count = self.grid, self.count
        npv, narrow = self.estimate.best_leads(grid.sums(design, count))[0], grid.narrow_tonnes(design, count)
        pieces = np.array(piece_counts(grid, design, count))
        cost = _COST_OF_A_PIECE * pieces.sum() + _COST_OF_TOO_MANY * np.maximum(pieces - MOST_PIECES, 0).sum()
        worth = npv - cost * abs(npv) if np.isfinite(npv) else npv
        return min(self.allowed - narrow, 0), int(np.count_nonzero(pieces)), worth - self.narrow_cost * narrow

    def rough(self, shells: Sequence[Mask], clock: Budget) -> list[Ints]:
        """Designs from the best: one from the even phases of the shells, and the others from those of directions."""
        nests = [shells, *directional_pits(self.grid, clock.share(0.3))]
        search = WallSearch(self.grid, self.estimate, [pit for nest in nests for pit in nest], self.count)
        of_shells, *starts = (even_design(self.grid, nest, self.count) for nest in nests)
        starts.sort(key=search.merit, reverse=True)
        found = list[Ints]()
        for start in [*starts[:1], of_shells, *starts[1:]][: min(_STARTS, len(self.grid.nodes) // _BLOCKS_A_START + 1)]:
            if not found or not clock.is_out():
                found.append(self.polished(search.improved(start, clock.share(0.6)), _COARSE, clock.share(0.8)))
        return sorted(found, key=self.merit, reverse=True)

    def on_grid(self, coarse: CoarseGrid, designs: Sequence[Ints], clock: Budget) -> list[Ints]:
        """The designs polished on a coarser grid than their own, from the best."""
        designer, found = replace(self, grid=coarse.grid), list[Ints]()
        for design in designs:
            if not found or not clock.is_out():
                walls = [coarse.coarsened(design <= wall) for wall in range(self.count - 1)]
                found.append(designer.polished(design_of([*walls, coarse.grid.final]), _FINE.stricter(1.5), clock))
        return [coarse.refined(design, self.count) for design in sorted(found, key=designer.merit, reverse=True)]

    def polished(self, design: Ints, cooling: Cooling, clock: Budget) -> Ints:
        """The design annealed, and with its stray pieces joined."""
        size = len(self.grid.nodes)
        stages = min(cooling.stages, size // _BLOCKS_A_STAGE + 3, max(int(_WORK / size), _LEAST_STAGES))
        cooling = cooling._replace(stages=stages)
        design = annealed(self.grid, self.estimate, design, self.count, cooling, clock.share(0.8))
        return joined(self.grid, self.grid.keeping_pit_width(design), self.count, self.merit, clock)

    def mended(self, shells: Sequence[Mask], start: Ints, others: Sequence[Ints], clock: Budget) -> Iterator[Ints]:
        """Designs without slivers: one among the walls of all these, from `start`, and one among the shells alone."""
        grid, count = self.grid, self.count

        def tonnes(pit: Mask) -> float:
            return float(grid.table[:, ROCK] @ pit[grid.nodes])

        walls = [start <= wall for wall in range(count - 1)]
        rivals = [other <= wall for other in others if other is not start for wall in range(count - 1)]
        pits = [*sorted([*walls, *rivals, *shells], key=tonnes), grid.final]
        ends = [at for at, pit in enumerate(pits) if any(pit is wall for wall in (*walls, grid.final))]
        nest = [*shells, grid.final]
        for choices, first in ((pits, ends), (nest, even_phases(np.array([tonnes(pit) for pit in nest]), count))):
            design = mended(grid, choices, first, count, self.merit, clock.share(0.5))
            yield joined(grid, design, count, self.merit, clock.share(0.5))
            if clock.is_out():
                return
