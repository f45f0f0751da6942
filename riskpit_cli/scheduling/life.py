"""The rules and costs that depend on how long the mine lives."""

from typing import NamedTuple

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints, Mask


class Life(NamedTuple):
    """The mining ends with the last period that mines rock. Reclaiming stock can make the life longer than that."""

    rock: Mask
    """(nodes,)."""
    tonnes: Floats
    """(nodes,)."""
    minimum_tonnes: Floats
    """(periods,): what each must mine, if a later one mines."""
    costs: Floats
    """(periods + 1,): the present value of the fixed, capital and closure costs of a life of 0, 1, ... periods."""
    mining_periods: int | None = None
    """Set where only the schedules that mine for this many periods are sought, so that a bound can count on it."""

    @property
    def matters(self) -> bool:
        """Whether the length of the life changes what a schedule may do or is worth."""
        return bool(self.minimum_tonnes.any() or np.ptp(self.costs) > 0)

    def length(self, times: Ints) -> int:
        """The number of periods up to the last one that mines."""
        return int(times.max(initial=-1, where=self.rock & (times < len(self.minimum_tonnes)))) + 1

    @property
    def least_costs(self) -> Floats:
        """(periods + 1,): the least cost of a life of at least 0, 1, ... periods. It never falls."""
        return np.minimum.accumulate(self.costs[::-1])[::-1]
