"""The precedence of a schedule, as a graph over nodes and periods."""

import numpy as np

from riskpit_cli.closure import Graph
from riskpit_cli.closure.graph import END, with_steps
from riskpit_cli.support.arrays import Ints


def time_expanded(graph: Graph, periods: int, predecessors: Ints | None = None) -> Graph:
    """The graph whose node `b * periods + t` is (b, t). Nodes share their lists of steps, so no arc is listed.

    For a sinking rate, (b, t) also needs (`predecessors[b]`, t - 1). The caller must then keep (b, 0) out.
    """
    if predecessors is not None:
        steps = np.where(predecessors >= 0, (predecessors - np.arange(graph.size)) * periods - 1, 0)
        return with_steps(time_expanded(graph, periods), (steps[:, None] * (np.arange(periods) > 0)).ravel())
    last = np.where(graph.step == END, END, graph.step.astype(np.int64) * periods).astype(np.int32)
    starts = np.unique(graph.first)
    step = np.concatenate([last, np.insert(last, starts, 1)])
    dx, dy = (np.concatenate([side, np.insert(side, starts, 0)]) for side in (graph.dx * periods, graph.dy))
    first = np.empty((graph.size, periods), np.int32)
    first[:] = (len(last) + graph.first + np.searchsorted(starts, graph.first))[:, None]
    first[:, -1] = graph.first
    return Graph(first.ravel(), step, dx, dy, graph.nx * periods, graph.ny, graph.upright * periods)
