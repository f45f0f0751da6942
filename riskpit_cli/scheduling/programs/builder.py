"""Putting a linear program together from arrays of columns, a family of rows at a time."""

import highspy
import numpy as np
from scipy import sparse

from riskpit_cli.solvers.highs import program
from riskpit_cli.support.arrays import Floats, Ints, Mask

Term = tuple[Floats | float, Ints]
"""Coefficients and columns, which broadcast together. An axis beyond those of the rows is summed over."""
_ROW_SIZE = 100.0
"""Each row is scaled so that this is its largest coefficient."""


class Builder:
    """A program to maximise. Rows may be added after it is loaded, and reach HiGHS at the next `flush`."""

    highs: highspy.Highs

    def __init__(self) -> None:
        self.lower, self.upper, self._gain = np.empty((3, 0))
        self._whole: Mask = np.empty(0, bool)
        self._waiting: list[tuple[sparse.csr_array, Floats]] = []
        self._scales: Floats = np.empty(0)

    def columns(
        self, shape: tuple[int, ...], lower: Floats | float = 0.0, upper: Floats | float = np.inf, whole: bool = False
    ) -> Ints:
        """The numbers of new columns, in this shape."""
        first, count = len(self.lower), int(np.prod(shape))
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self._gain, self._whole = np.pad(self._gain, (0, count)), np.append(self._whole, np.full(count, whole))
        return np.arange(first, first + count, dtype=np.int32).reshape(shape)

    def maximise(self, *terms: Term) -> None:
        """Add these to the objective."""
        for coefficients, columns in terms:
            np.add.at(self._gain, *(each.ravel() for each in np.broadcast_arrays(columns, coefficients)))

    def rows(self, limits: Floats | float, *terms: Term) -> Ints:
        """Rows in the shape of `limits`, each with its sum of the terms at most its limit. Returns their numbers.

        A row whose limit is infinite is left out, and has the number -1.
        """
        shape, limits, parts = np.shape(limits), np.ravel(limits), []
        for term in terms:
            entries, columns = np.broadcast_arrays(*term)
            if shape and columns.ndim <= len(shape):
                entries, columns = entries[..., None], columns[..., None]
            whole = (*shape, columns.shape[-1]) if shape else columns.shape
            entries, columns = (np.broadcast_to(each, whole).ravel() for each in (entries, columns))
            places = np.flatnonzero(entries)
            parts.append((entries[places], places // max(len(entries) // max(len(limits), 1), 1), columns[places]))
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        kept = np.flatnonzero(np.isfinite(limits))
        matrix = sparse.csr_array((entries.astype(np.float64), (rows, columns)), (len(limits), len(self.lower)))[kept]
        numbers = np.full(len(limits), -1)
        numbers[kept] = self.add(matrix, limits[kept])
        return numbers.reshape(shape)

    def add(self, matrix: sparse.csr_array, limits: Floats) -> Ints:
        """The rows of a matrix over the columns so far. Returns their numbers."""
        matrix.eliminate_zeros()
        sizes, first = np.zeros(len(limits)), len(self._scales)
        np.maximum.at(sizes, np.repeat(np.arange(len(limits)), np.diff(matrix.indptr)), np.abs(matrix.data))
        scales = _ROW_SIZE / np.where(sizes > 0, sizes, _ROW_SIZE)
        matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
        self._waiting.append((matrix, np.clip(limits * scales, -program.LARGEST, program.LARGEST)))
        self._scales = np.append(self._scales, scales)
        return np.arange(first, len(self._scales))

    def load(self, **options: object) -> highspy.Highs:
        """Hand the program to HiGHS, with these options. No column may be added later."""
        no_rows = np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0), np.empty(0)
        self.highs = program.load(program.Program(self._gain, self.lower, self.upper, self._whole, *no_rows), **options)
        self.flush()
        return self.highs

    def flush(self) -> None:
        """Hand HiGHS the rows that it lacks."""
        for matrix, limits in self._waiting:
            program.add_rows(self.highs, matrix.indptr, matrix.indices, matrix.data, limits)
        self._waiting = []

    def duals(self, rows: Ints) -> Floats:
        """What one more unit of each row's limit would add to the last solution's objective."""
        return np.append(np.abs(self.highs.getSolution().row_dual) * self._scales, 0.0)[rows]


def scaled(factor: Floats | float, terms: list[Term]) -> list[Term]:
    return [(factor * coefficients, columns) for coefficients, columns in terms]
