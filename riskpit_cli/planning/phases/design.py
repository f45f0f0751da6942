"""Phases that keep `widths.phase`, from the shells that give the best NPV.

A design names a shell for each phase, and a way to mend the slivers along its wall. Walls are mended from the outside
in, each within the mended pit beyond it. The search changes one wall at a time while that gains: first among the
shells as they are, which is quick, and then with their slivers mended, since mending can move a wall far.

Where one wall meets another at a slant, the corner between them holds no square. So mending every block often keeps
the walls apart all round, at a high cost. The walls of `annealing` may meet, and are taken if they are worth more and
leave no more narrow rock than is tolerated.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from riskpit_cli.closure import needed
from riskpit_cli.mine.network import Network
from riskpit_cli.planning.phases.annealing import annealed
from riskpit_cli.planning.phases.estimate import ROCK, PhaseNpv
from riskpit_cli.planning.phases.slivers import WAYS, Divider
from riskpit_cli.solvers.pit import PackedMask
from riskpit_cli.solvers.widths import Width, trimmed
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.monitor import Monitor

Design = tuple[tuple[int, str | None], ...]
"""Each phase's shell and way, from the first. A wall whose way is None is left as it is."""
_WORK = 3e7
"""The cells of all the walls that are mended. It bounds the search on a large model, whatever the machine."""
_LEAST_MENDS_A_WALL = 6
_GAIN = 1e-6
_STRICTNESSES = (1.0, 1.3, 1.7, 2.2)
_WITHIN_REACH = 1.4
"""Stricter anneals seldom lower the narrow rock by more than this factor."""


class Designer:
    """`shells` are nested pits from the smallest, by block. The last phase ends at the last of them."""

    def __init__(
        self, network: Network, shells: Sequence[Mask], widths: tuple[Width, Width | None], monitor: Monitor
    ) -> None:
        self._network, self._widths, self._monitor = network, widths, monitor
        self._shells = [PackedMask.of(needed(network.graph, network.node_mask(shell))) for shell in shells]
        self._final = shells[-1]
        self._mended: dict[Design, PackedMask] = {}

    def best(self, start: Sequence[int], worth: Callable[[Ints], float], tolerance: float) -> tuple[list[int], Ints]:
        """As many phases as `start` has shells, if the width allows: their shells, and each block's phase.

        `tolerance` is the share of the rock that may stay narrow for the sake of a `PhaseNpv`.
        """

        @cache
        def merit(design: Design) -> tuple[int, float]:
            self._monitor.raise_if_stopped()
            shells, numbers = self._phases(design)
            return len(shells), worth(numbers)

        design = self._climb(tuple((shell, None) for shell in start), (None,), merit)
        mended = ((*((shell, way) for shell, _ in design[:-1]), design[-1]) for way in WAYS)
        strict = self._climb(max(mended, key=merit), WAYS, merit)
        if isinstance(worth, PhaseNpv) and len(design) > 1 and np.isfinite(merit(design)[1]):
            for walls, strictnesses in ((design, _STRICTNESSES), (strict, _STRICTNESSES[-1:])):
                for shells, numbers in self._annealed(walls, worth, strictnesses):
                    narrow, allowed = self._narrow_and_allowed(numbers, worth, tolerance)
                    if (len(shells), worth(numbers)) <= merit(strict) or narrow > _WITHIN_REACH * allowed:
                        break
                    if narrow <= allowed:
                        return shells, numbers
        return self._phases(strict)

    def _annealed(
        self, design: Design, npv: PhaseNpv, strictnesses: Sequence[float]
    ) -> Iterator[tuple[list[int], Ints]]:
        """Each anneal goes on from the one before."""
        (width, pit_width), pits = self._widths, self._pits(design)
        for strictness in strictnesses:
            pits = annealed(self._network, width, npv, pits, strictness, self._monitor)
            if pit_width is not None:
                pits[:-1] = (trimmed(self._network.graph, pit_width, pit) for pit in pits[:-1])
            yield self._numbered(design, pits)

    def _narrow_and_allowed(self, numbers: Ints, npv: PhaseNpv, tolerance: float) -> tuple[float, float]:
        """Tonnes. What is narrow in the final pit itself counts too, but is never held against the phases by itself."""
        network, tonnes = self._network, npv.table[ROCK]

        def narrow(blocks: Mask) -> float:
            return float(tonnes @ self._widths[0].narrow(network.node_mask(blocks))[network.cells[npv.blocks]])

        found = sum(narrow(numbers == number) for number in range(1, numbers.max() + 1))
        return found, max(tolerance * tonnes.sum(), narrow(self._final) * (1 + 1e-12))

    def _climb(
        self, design: Design, ways: Sequence[str | None], merit: Callable[[Design], tuple[int, float]]
    ) -> Design:
        allowed = max(_WORK / self._network.graph.size, _LEAST_MENDS_A_WALL * (len(design) - 1))
        while True:
            before = design
            for wall in reversed(range(len(design) - 1)):
                for other in self._others(design, wall, ways):
                    if len(self._mended) > allowed:
                        return design
                    count, worth = merit(design)
                    if merit(other) > (count, worth + _GAIN * abs(worth) if np.isfinite(worth) else worth):
                        design = other
            if design == before:
                return design

    def _others(self, design: Design, wall: int, ways: Sequence[str | None]) -> Iterator[Design]:
        """The designs that differ in one wall, from the nearest."""
        between = range(design[wall - 1][0] + 1 if wall else 0, design[wall + 1][0])
        for shell in sorted(between, key=lambda shell: abs(shell - design[wall][0])):
            yield from ((*design[:wall], (shell, way), *design[wall + 1 :]) for way in ways)

    def _phases(self, design: Design) -> tuple[list[int], Ints]:
        return self._numbered(design, self._pits(design))

    def _pits(self, design: Design) -> list[Mask]:
        return [self._pit(design[wall:]).unpack() for wall in range(len(design))]

    def _numbered(self, design: Design, pits: Sequence[Mask]) -> tuple[list[int], Ints]:
        """The shells, and each block's phase. A phase that is left without rock is dropped."""
        network, shells = self._network, list[int]()
        numbers = np.zeros(len(self._final), np.uint16)
        for (shell, _), pit in zip(design, pits, strict=True):
            added = pit[network.cells] & self._final & (numbers == 0)
            if (added & network.rock).any():
                shells.append(shell)
            numbers[added] = len(shells)
        return shells, numbers

    def _pit(self, walls: Design) -> PackedMask:
        """The closure inside the first of these walls."""
        shell, way = walls[0]
        if way is None:
            return self._shells[shell]
        if walls not in self._mended:
            width, pit_width = self._widths
            divider = Divider(self._network.graph, width, self._pit(walls[1:]).unpack(), pit_width)
            self._mended[walls] = PackedMask.of(divider.inner(self._shells[shell].unpack(), way))
        return self._mended[walls]
