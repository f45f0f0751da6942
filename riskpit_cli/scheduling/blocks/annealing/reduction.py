"""The part of a scheduling problem that the annealing works on, in the arrays that its moves read."""

from dataclasses import dataclass

import numpy as np

from riskpit_cli.closure import OUT, Flow, dependents, list_arcs, subgraph
from riskpit_cli.closure.reach import count_arcs
from riskpit_cli.scheduling.blocks.annealing.moves import Deposit
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.machine import free_memory

_BYTES_PER_ARC = 70
"""While the moves' lists of neighbours are made."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """Nodes that no good schedule mines are left out, and so is air. It is a guess, and no bound rests on it."""

    problem: ScheduleProblem
    deposit: Deposit
    nodes: Ints
    """The problem's number for each of the deposit's nodes."""
    air: Mask
    """Over the problem's nodes: those that hold nothing, and need only others like them."""
    mining_unit: Floats
    """(mining limits,): what a typical node uses."""
    plant_unit: Floats
    typical_value: float
    """The mean size of a node's value."""

    def expand(self, times: Ints) -> Ints:
        """The problem's schedule, with the air taken first."""
        whole = np.where(self.air, np.int16(0), np.int16(self.problem.period_count))
        whole[self.nodes] = times
        return whole


def reduce(problem: ScheduleProblem, mined: Mask, clock: Clock) -> Reduction:
    """Keep the nodes of `mined`, which must be closed, and of the ultimate pit. Keep none if memory is short."""
    graph, worth = problem.graph, problem.mean_value
    solid = (problem.base != 0) | problem.use.any(axis=1)
    for parcels in problem.parcels:
        solid[parcels.nodes] = True
    kept = (mined | Flow(graph).solve(worth, problem.state, clock.is_out).mask) & (problem.state != OUT)
    air = kept & ~dependents(graph, solid)
    nodes = np.flatnonzero(kept & ~air)
    if _BYTES_PER_ARC * len(nodes) * count_arcs(graph) / graph.size > free_memory():
        clock.monitor.warn("the schedule is only a sorted fill, since improving it needs more memory than is free.")
        nodes = nodes[:0]
    numbers = np.full(graph.size, -1, np.int32)
    numbers[nodes] = np.arange(len(nodes))

    arcs = list_arcs(subgraph(graph, numbers, len(nodes))) if len(nodes) else np.empty((0, 2), np.int32)
    moves: Array = (2 * arcs + np.arange(2, dtype=np.int32)).ravel()
    owners, scenario, gain, feed = _pooled_parcels(problem, numbers)
    mining_unit, plant_unit = _typical(problem.use[nodes]), _typical(feed)
    deposit = Deposit(
        _starts(moves, 2 * len(nodes)),
        arcs[:, ::-1].ravel()[np.argsort(moves, kind="stable")].astype(np.uint32),
        np.append(problem.discount, 0.0),
        problem.base[nodes],
        problem.use[nodes] / mining_unit,
        _starts(owners, len(nodes)),
        scenario,
        gain,
        feed / plant_unit,
    )
    sizes = np.abs(worth[nodes][worth[nodes] != 0])
    return Reduction(problem, deposit, nodes, air, mining_unit, plant_unit, float(sizes.mean()) if len(sizes) else 1.0)


def _pooled_parcels(problem: ScheduleProblem, numbers: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each kept parcel's node, scenario, gain and feed, by node. The dump becomes the first destination."""
    rows = [numbers[parcels.nodes] >= 0 for parcels in problem.parcels]
    kept = [[part[row] for part in parcels[:3]] for parcels, row in zip(problem.parcels, rows, strict=True)]
    nodes, gain, feed = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    scenario = np.repeat(np.arange(len(kept), dtype=np.uint32), [row.sum() for row in rows])
    if problem.dump and (gain[:, 0].any() or feed[:, 0].any()):
        gain, feed = np.insert(gain, 0, 0, axis=1), np.insert(feed, 0, 0, axis=1)
    order = np.argsort(nodes, kind="stable")
    feed = feed[order] if len(order) else np.empty((0, gain.shape[1], len(problem.plants.names)))
    return numbers[nodes[order]], scenario[order], gain[order], feed


def _typical(amounts: Floats) -> Floats:
    """For each resource on the last axis, the root mean square of the amounts that are not 0."""
    others = tuple(range(amounts.ndim - 1))
    typical = np.sqrt(np.square(amounts).sum(axis=others) / np.maximum(np.count_nonzero(amounts, axis=others), 1))
    return np.where(typical > 0, typical, 1.0)


def _starts(owners: Ints, count: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count))).astype(np.uint32)
