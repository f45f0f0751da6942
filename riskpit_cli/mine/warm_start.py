"""The closure that risk-averse solves start from. It depends on no risk level, so a sweep solves it once."""

import threading

from riskpit_cli.closure import Closure, Flow, Graph
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock


class WarmStart:
    """The neutral pit, with the flow that found it.

    Threads may share it. A closure that the clock cut short is solved again when it is next asked for.
    """

    def __init__(self, graph: Graph, state: Ints, mean: Floats) -> None:
        self._graph, self._state, self._mean = graph, state, mean
        self._lock = threading.RLock()
        self._flow = Flow(graph)
        self._neutral: Closure | None = None

    def neutral(self, clock: Clock) -> Closure:
        """The closure of the mean values."""
        with self._lock:
            if self._neutral is None or not self._neutral.complete:
                self._flow = Flow(self._graph) if self._neutral else self._flow
                self._neutral = self._flow.solve(self._mean, self._state, clock.is_out)
            return self._neutral

    def flow(self) -> Flow:
        """A copy of the neutral closure's."""
        with self._lock:
            return self._flow.copy()
