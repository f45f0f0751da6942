"""The best schedule that can be put together from the period-end pits of many others.

Without plants, an NPV is a weighted sum of the values of the pits at the periods' ends. Two pits can follow each other
if the first lies in the second, and the ground between them keeps to the period's limits. So the best sequence is a
longest path, and an anneal that finds one good pit among poor ones is not wasted.
"""

from collections.abc import Sequence

import numpy as np

from riskpit_cli.scheduling.blocks.annealing.reduction import Reduction
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.jit import in_place

_PITS, _BYTES = 300, 2**27
"""The most pits that are kept for each period, and the most memory for all."""


class Splicer:
    """Its schedules are over the nodes of a reduction, and keep to the precedence."""

    def __init__(self, reduction: Reduction, pits: Sequence[list[Mask]] = ()) -> None:
        """It starts with these `pits` for each period."""
        problem, self._count = reduction.problem, len(reduction.nodes)
        self._amounts = np.column_stack([problem.use, problem.base])[reduction.nodes].T.copy()
        self._weights, periods = -np.diff(problem.discount, append=0), problem.period_count
        lower, upper = problem.mining.lower, problem.mining.upper
        self._limits = np.stack(
            [side + sign * LIMIT_TOLERANCE / 2 * np.abs(side) for side, sign in ((lower, -1), (upper, 1))]
        )
        words = self._count // 64 + 1
        room = int(np.clip(_BYTES // (8 * words * periods), 2, _PITS))
        self._pits = np.zeros((periods, room, words), np.uint64)
        self._sums = np.zeros((periods, room, len(self._amounts)))
        """Each pit's use of each limit, and its value."""
        self._merits = np.full((periods, room), -np.inf)
        """Its value, or inf while it is in the best schedule. A new pit takes the place of the lowest."""
        for period, own in enumerate(pits):
            for pit in own:
                self.add_pit(period, pit)

    def add(self, times: Ints) -> None:
        """Keep a schedule's pits. It may break the limits."""
        for period in range(len(self._pits)):
            self.add_pit(period, times <= period)

    def add_pit(self, period: int, pit: Mask) -> None:
        """Keep it for the end of the period, unless it is known or too large."""
        sums, merits = self._amounts @ pit, self._merits[period]
        known = ((self._sums[period] == sums).all(axis=1) & (merits > -np.inf)).any()
        if not known and (sums[:-1] <= self._limits[1, : period + 1].sum(axis=0)).all():
            place, bits = merits.argmin(), np.zeros(64 * self._pits.shape[2], bool)
            bits[: self._count] = pit
            self._pits[period, place], self._sums[period, place] = np.packbits(bits).view(np.uint64), sums
            merits[place] = sums[-1]

    def best(self) -> Ints | None:
        """None if no sequence of the pits keeps to the limits."""
        used, before = self._merits > -np.inf, np.zeros(self._merits.shape, np.int64)
        values = np.where(used, self._weights[:, None] * self._sums[..., -1], -np.inf)
        use, (lower, upper) = self._sums[..., :-1], self._limits
        values[0, ((use[0] < lower[0]) | (use[0] > upper[0])).any(axis=1)] = -np.inf
        for period in range(1, len(values)):
            _extend(self._pits, self._sums, self._limits, period, np.argsort(-values[period - 1]), values, before)
        if values[-1, place := values[-1].argmax()] == -np.inf:
            return None
        self._merits = np.where(used, self._sums[..., -1], -np.inf)
        times = np.full(self._count, len(values), np.int16)
        for period in reversed(range(len(values))):
            times -= np.unpackbits(self._pits[period, place].view(np.uint8), count=self._count)
            self._merits[period, place], place = np.inf, before[period, place]
        return times


@in_place
def _extend(pits: Ints, sums: Floats, limits: Floats, period: int, order: Ints, values: Floats, before: Ints) -> None:
    """Add to each pit's value that of the best path which it can follow. `order` has those paths, the best first."""
    for pit in range(len(order)):
        best = -np.inf
        for other in order:
            fits = values[period, pit] > -np.inf
            for limit in range(limits.shape[2]):
                used = sums[period, pit, limit] - sums[period - 1, other, limit]
                fits &= limits[0, period, limit] <= used <= limits[1, period, limit]
            word = 0
            while fits and word < pits.shape[2]:
                fits, word = not pits[period - 1, other, word] & ~pits[period, pit, word], word + 1
            if fits:
                best, before[period, pit] = values[period - 1, other], other
                break
        values[period, pit] += best
