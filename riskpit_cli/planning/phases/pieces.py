"""Joining the stray pieces of a phase to other phases. Blocks are of one piece if they share a face."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import dependents
from riskpit_cli.planning.phases.estimate import ROCK
from riskpit_cli.planning.phases.grid import PitGrid
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.clock import Clock

MOST_PIECES, _PASSES, _REACH = 3, 8, 2
Move = tuple[Ints, int]
"""Some nodes, and their new phase."""
_CRUMBS = (3e-3, 3e-4, 3e-5)
"""Pieces under each of these shares of their phase are first tried all at once."""
_WORK = 2e7
"""The pieces that are tried one by one, times the cells of the model."""


class _Piece(NamedTuple):
    share: float
    """Of its phase's tonnes."""
    phase: int
    nodes: Ints
    neighbours: list[int]
    """The phases that it touches, from the one that it touches most."""


def pieces_of(cells: Mask) -> tuple[Ints, int]:
    """Each marked cell's piece from 1, and the number of pieces. `cells` is by bench, y and x."""
    from scipy.ndimage import label

    numbers, count = label(cells)
    return numbers, int(count)


def piece_counts(grid: PitGrid, design: Ints, count: int) -> list[int]:
    phases = grid.in_box(design, count)
    return [pieces_of(phases == phase)[1] for phase in range(count)]


def joined(grid: PitGrid, design: Ints, count: int, merit: Callable[[Ints], tuple[float, ...]], clock: Clock) -> Ints:
    """The design, with pieces given to other phases wherever that raises the `merit`.

    Crumbs are tried even if the clock is out, since that is quick.
    """
    best, tries = merit(design), max(_WORK // grid.graph.size, 2 * count)
    for _ in range(_PASSES):
        before, strays = design, sorted(_strays(grid, design, count), key=lambda piece: piece.share)
        for share in _CRUMBS:
            crumbs = [(each.nodes, each.neighbours[0]) for each in strays if each.share < share and each.neighbours]
            if len(crumbs) > 1 and (found := merit(other := _moved(grid, design, crumbs))) > best:
                design, best = other, found
                break
        for piece in strays if design is before else ():
            if (design[piece.nodes] == piece.phase).all() and tries and not clock.is_out():
                tries -= 1
                is_crowded = sum(other.phase == piece.phase for other in strays) >= MOST_PIECES
                for other in [_moved(grid, design, [move]) for move in _moves(grid, design, count, piece, is_crowded)]:
                    if (found := merit(other)) > best:
                        design, best = other, found
        if design is before:
            break
    return design


def _strays(grid: PitGrid, design: Ints, count: int) -> Iterator[_Piece]:
    """All but the largest piece of each phase."""
    phases = np.pad(grid.in_box(design, count), 1, constant_values=count)
    places, (_, ny, nx) = np.flatnonzero(phases < count), phases.shape
    faces = np.array([1, -1, nx, -nx, nx * ny, -nx * ny])
    for phase in range(count):
        numbers = pieces_of(phases == phase)[0].ravel()[places]
        tonnes = np.bincount(numbers, grid.table[:, ROCK] + 1e-9)[1:]
        for number in np.argsort(-tonnes, kind="stable")[1:]:
            rows = np.flatnonzero(numbers == number + 1)
            touched = np.bincount(phases.ravel()[places[rows, None] + faces].ravel(), minlength=count)[:count]
            neighbours = [int(other) for other in np.argsort(-touched) if touched[other] and other != phase]
            yield _Piece(tonnes[number] / tonnes.sum(), phase, grid.nodes[rows], neighbours)


def _moves(grid: PitGrid, design: Ints, count: int, piece: _Piece, with_ground: bool) -> Iterator[Move]:
    """The piece to a phase near it. `with_ground`, also the ground beside it to its own phase or to its neighbour."""
    for phase in sorted({*(piece.neighbours or range(count)), piece.phase - 1, piece.phase + 1}):
        if phase != piece.phase and 0 <= phase < count:
            yield piece.nodes, phase
    if with_ground:
        steps, near = np.arange(-_REACH, _REACH + 1), np.zeros(len(design), bool)
        near.put(piece.nodes[:, None, None] + steps[:, None] * grid.graph.nx + steps, True, "clip")
        beside = grid.nodes[near[grid.nodes]]
        yield beside[design[beside] < piece.phase], piece.phase
        if piece.neighbours and piece.neighbours[0] < piece.phase:
            yield beside[design[beside] > piece.neighbours[0]], piece.neighbours[0]


def _moved(grid: PitGrid, design: Ints, moves: list[Move]) -> Ints:
    """The design with these nodes in their new phases, and with all that the slopes then take along."""
    wanted = design.copy()
    for nodes, phase in moves:
        wanted[nodes] = phase
    result = design.copy()
    for wall in range(int(max(design[grid.nodes].max(), wanted[grid.nodes].max()))):
        pit = design <= wall
        if (lost := pit & (wanted > wall)).any():
            pit = ~dependents(grid.graph, ~pit | lost)
        if (gained := (design > wall) & (wanted <= wall)).any():
            pit = grid.least_pit(pit | gained)
        result += (design <= wall).view(np.int8) - pit.view(np.int8)
    return grid.keeping_pit_width(result)
