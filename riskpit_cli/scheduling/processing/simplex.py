"""The steps of a tiny dense simplex, which mixes the columns of a column generation (Dantzig and Wolfe 1960)."""

from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place

EXACT = 1e-13


class Simplex(NamedTuple):
    """It maximises. The caller fills the columns, and gives a feasible basis to start from."""

    columns: Floats
    """Each has an entry for each row, and then its gain. The first two for each row but the last are never dropped."""
    inverse: Floats
    """The inverse of the basis, then the basic values, then the entering column."""
    basis: Ints
    duals: Floats

    @classmethod
    def empty(cls, rows: int, slots: int) -> Self:
        return cls(np.zeros((slots, rows + 1)), np.zeros((rows, rows + 2)), np.zeros(rows, np.int64), np.zeros(rows))


@in_place
def reduced_gain(work: Simplex, slot: int) -> float:
    reduced = work.columns[slot, len(work.duals)]
    for row in range(len(work.duals)):
        reduced -= work.duals[row] * work.columns[slot, row]
    for basic in work.basis:
        if basic == slot:
            return 0.0
    return reduced


@in_place
def most_improving(work: Simplex, filled: int, least: float) -> int:
    """Bring the duals up to date, and return the stored column that gains most, or -1 if none gains `least`."""
    rows = len(work.basis)
    for row in range(rows):
        work.duals[row] = 0.0
        for other in range(rows):
            work.duals[row] += work.columns[work.basis[other], rows] * work.inverse[other, row]
        least = max(least, EXACT * abs(work.duals[row]))
    entering = -1
    for slot in range(filled):
        reduced = reduced_gain(work, slot)
        if reduced > least:
            entering, least = slot, reduced
    return entering


@in_place
def idlest(work: Simplex) -> int:
    """The generated column that is furthest from entering."""
    found, lowest = len(work.columns) - 1, 0.0
    for slot in range(2 * len(work.basis) - 2, len(work.columns)):
        reduced = reduced_gain(work, slot)
        if reduced < lowest:
            found, lowest = slot, reduced
    return found


@in_place
def pivot(work: Simplex, entering: int) -> None:
    inverse, rows = work.inverse, len(work.basis)
    leaving, step = -1, np.inf
    for row in range(rows):
        entry = 0.0
        for other in range(rows):
            entry += inverse[row, other] * work.columns[entering, other]
        inverse[row, rows + 1] = entry
        if entry > 1e-11 and max(inverse[row, rows], 0.0) / entry < step:
            leaving, step = row, max(inverse[row, rows], 0.0) / entry
    if leaving < 0:
        return
    for other in range(rows + 1):
        inverse[leaving, other] /= inverse[leaving, rows + 1]
        for row in range(rows):
            if row != leaving:
                inverse[row, other] -= inverse[row, rows + 1] * inverse[leaving, other]
    work.basis[leaving] = entering
