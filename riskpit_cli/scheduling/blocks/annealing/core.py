"""What closures can settle for the annealing, at the relaxation's prices.

Heat frays every wall, and single moves cannot win back a cone that barely pays. So most anneals keep to a core, the
ground whose period is in doubt, and some start from walls that a closure has mended.
"""

import numpy as np

from riskpit_cli.scheduling.blocks.annealing.reduction import Reduction
from riskpit_cli.scheduling.blocks.nested import NestedPits
from riskpit_cli.scheduling.blocks.pricing import priced_values
from riskpit_cli.scheduling.problem import Relaxation, Window
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock


class Cores:
    """Times are those of the reduction's nodes, and a margin is in typical nodes' values. Not for two threads."""

    def __init__(self, reduction: Reduction, relaxation: Relaxation, clock: Clock) -> None:
        problem, self._nodes, self._clock = reduction.problem, reduction.nodes, clock
        self.periods = problem.period_count
        self._values = -np.diff(priced_values(problem, relaxation.prices), axis=1, append=0).T
        self._unit = -np.diff(problem.discount, append=0)[:, None] * reduction.typical_value
        self._pits, self._windows = NestedPits(problem.graph, problem.period_count, None), dict[float, Window]()
        kept = reduction.expand(np.zeros(len(self._nodes), np.int16)) == 0
        self._whole = Window.of(problem, np.where(kept, relaxation.earliest, np.int16(self.periods)))
        shares, groups = relaxation.mined_by, relaxation.groups[self._nodes]
        self._shared = [(shares < share).sum(axis=1, dtype=np.int16)[groups] for share in (1e-6, 1 - 1e-6)]

    def window(self, margin: float) -> Window:
        """The times that the relaxation gives, and the closure if every node is worth this much more, or less."""
        if margin not in self._windows:
            early, late = self._best(np.array(margin)), self._best(np.array(-margin))
            self._windows[margin] = Window(np.minimum(early, self._shared[0]), np.maximum(late, self._shared[1]))
        return self._windows[margin]

    def mended(self, times: Ints, margin: float) -> Ints:
        """The best schedule at the prices if it costs the margin to move a node across a border."""
        return self._best(np.where(times <= np.arange(self.periods)[:, None], margin, -margin))

    def _best(self, changes: Floats) -> Ints:
        values = self._values.copy()
        values[:, self._nodes] += changes * self._unit
        return self._pits.solve(values, self._whole, np.inf, self._clock.is_out)[0][self._nodes]
