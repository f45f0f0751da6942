"""A bound on a MineLib CPIT instance that is found apart from riskpit's own, to judge that and a published record by.

    python -m benchmarks.period_bounds FOLDER/marvin.cpit [--branchings 12]

With d[t] the discount, an NPV is the sum over t of (d[t] - d[t + 1]) times the value of the pit at the end of t. That
pit uses at most the limits up to t. So each term is bounded alone, by branch and bound on a knapsack with precedence,
which shares only the closure kernel with the scheduler. It holds every cone, so it suits pits of up to 20,000 blocks.
"""

import argparse
import heapq
import itertools
import logging
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import riskpit_cli as riskpit
from benchmarks.minelib import PUBLISHED, imported
from riskpit_cli.closure import FREE, IN, OUT, Flow, Graph, list_arcs, needed, subgraph
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.scheduling.build import free_problem
from riskpit_cli.solvers.decomposition.branching import balanced_node
from riskpit_cli.solvers.spec import NEUTRAL
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.monitor import Monitor


class Branch(NamedTuple):
    bound: float
    state: Ints
    undecided: Mask
    """What its relaxation mines by a share."""


class Knapsack:
    """The most valuable closure that uses at most some amount of one resource."""

    def __init__(self, graph: Graph, cones: Mask, values: Floats, use: Floats) -> None:
        self._graph, self._flow, self._cones, self._values, self._use = graph, Flow(graph), cones, values, use
        self._using = np.flatnonzero(use)
        self._in_cone = cones[:, self._using].astype(np.float32)

    def bound(self, most: float, branchings: int) -> float:
        root, order = self._relax(np.zeros(len(self._use), np.int8), most), itertools.count()
        waiting = [(-root.bound, next(order), root)]
        for _ in range(branchings):
            if not waiting[0][2].undecided.any():
                break
            _, state, undecided = heapq.heappop(waiting)[2]
            node = balanced_node(self._graph, self._use, undecided)
            for moved, side in ((self._cones[node], IN), (self._cones[:, node], OUT)):
                child = self._relax(np.where(moved, np.int8(side), state), most)
                heapq.heappush(waiting, (-child.bound, next(order), child))
        return waiting[0][2].bound

    def _relax(self, state: Ints, most: float) -> Branch:
        """Any price on the resource gives a bound, and Newton's method finds the best."""
        values, use, small = self._values, self._use, state == IN
        if use[small].sum() > most:
            return Branch(-math.inf, state, np.zeros_like(small))
        added = self._in_cone @ (use * ~small)[self._using].astype(np.float32)
        too_deep = (state == FREE) & (added > (most - use[small].sum()) * 1.0001)
        state = np.where(self._cones[:, too_deep].any(axis=1), np.int8(OUT), state)
        closure = self._flow.solve(values, state)
        large, bound = closure.mask, closure.bound
        if use[large].sum() <= most:
            return Branch(bound, state, np.zeros_like(small))
        for _ in range(50):
            price = max(values[large & ~small].sum() / use[large & ~small].sum(), 0)
            closure = self._flow.solve(values - price * use, state)
            bound = min(bound, closure.bound + price * most)
            if closure.bound <= (values - price * use)[small].sum() + 1e-7 * abs(bound):
                break
            small, large = (closure.mask, large) if use[closure.mask].sum() <= most else (small, closure.mask)
        return Branch(bound, state, large & ~small)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("instance", type=Path)
    parser.add_argument("--branchings", type=int, default=12, help="for each period")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        config = riskpit.load_config(imported(options.instance, Path(folder)))
        problem = free_problem(open_mine(config), config.schedule, NEUTRAL, Monitor())
    if problem.has_parcels or not problem.only_upper_limits:
        parser.error("this needs one destination, and upper limits alone")
    pit = Flow(problem.graph).solve(problem.base, problem.state).mask  # no knapsack gains from ground outside it
    graph = subgraph(problem.graph, np.where(pit, np.cumsum(pit) - 1, -1).astype(np.int32), int(pit.sum()))
    cones = np.eye(graph.size, dtype=bool)
    tails, heads = list_arcs(graph).T
    if (heads < tails).all():
        for tail, head in zip(tails, heads, strict=True):
            cones[tail] |= cones[head]
    else:
        cones = np.array([needed(graph, node) for node in cones])
    knapsacks = [Knapsack(graph, cones, problem.base[pit], use[pit]) for use in problem.use.T]
    total = 0.0
    for weight, limits in zip(-np.diff(problem.discount, append=0), problem.mining.upper.cumsum(axis=0), strict=True):
        knapsack, most = min(zip(knapsacks, limits, strict=True), key=lambda pair: pair[0].bound(pair[1], 0))
        total += weight * knapsack.bound(most, options.branchings)
    print(f"No schedule of {options.instance.name} is worth more than {total:,.0f}.")
    if published := PUBLISHED.get(options.instance.name):
        print(f"The best known is {published.best_known:,}, or {100 * published.best_known / total:.3f} % of that.")


if __name__ == "__main__":
    main()
