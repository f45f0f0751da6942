"""Solve a reduced problem near the current pit, to get good scenario weights before the next full closure.

The core of a large problem is the band of nodes around the walls of its known pits. All that lies inside the band is
fixed in, and all beyond it is left out. The best pit usually has its walls there, and a closure of the band costs a
fraction of one over all nodes. The core only proposes pits and weights: every bound comes from a full closure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from riskpit_cli.closure import IN, Flow, Graph, needed, subgraph
from riskpit_cli.mine.values import Row, Values
from riskpit_cli.solvers.decomposition.partition import Partition
from riskpit_cli.solvers.decomposition.relaxation import FIXED_IN, Relaxation
from riskpit_cli.solvers.decomposition.search import Search
from riskpit_cli.solvers.incumbent import Incumbent
from riskpit_cli.solvers.problem import Problem
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.jit import in_place

_LARGE = 250_000
_MARGIN = 1 / 24
"""The band reaches this share of the model's height beyond the walls."""
_LARGEST = 1 / 4
"""A band with a larger share of the nodes would save too little."""
_ROUNDS, _BRANCHES = 4, 8
_SHARE_OF_GAP = 0.8
"""The core is solved to less than the gap, since the whole problem's bound may be a little higher."""


def is_large(graph: Graph) -> bool:
    """Whether closures over all nodes are most of the cost of a solve."""
    return graph.size >= _LARGE


def core_heuristic(root: Relaxation, closures: list[Mask], clock: Clock) -> None:
    """Improve the root's incumbent, bound and partition from the core around `closures`.

    Each round solves the core, prices its weights by a full closure, and widens the core to hold that closure. The
    rounds end once the core's bound and the whole problem's agree.
    """
    incumbent = root.incumbent
    for _ in range(_ROUNDS):
        if root.bound <= incumbent.cutoff() or clock.is_out() or not (core := Core.around(incumbent.problem, closures)):
            return
        flow = Flow(core.problem.graph)
        inner = _relaxation_in(core, root, closures, flow, clock)
        inner.solve(1.0)
        incumbent.offer(core.expanded(inner.incumbent.mask), inner.incumbent.objective)
        root.cuts = inner.cuts
        if root.bound > incumbent.cutoff() and inner.bound < root.bound and not clock.is_out():
            closures = [*closures, root.price(inner.weights).mask]
            root.partition = root.partition.split(closures[-1])
        if root.bound - inner.bound <= incumbent.gap * abs(inner.bound) / 2:
            if root.bound > incumbent.cutoff() and not clock.is_out():
                _branch_briefly(inner, root, flow, clock)
                incumbent.offer(core.expanded(inner.incumbent.mask), inner.incumbent.objective)
            root.partition = root.partition.split_by_levels(core.expanded(inner.levels()[0]), FIXED_IN + 1)
            return


def _relaxation_in(core: "Core", root: Relaxation, closures: list[Mask], flow: Flow, clock: Clock) -> Relaxation:
    """The core's relaxation, started from the root's incumbent, closures, cuts and bound."""
    problem, known = core.problem, core.restricted(root.incumbent.mask)
    partition = reduce(
        Partition.split, map(core.restricted, closures), Partition.from_state(problem.state).split(known)
    )
    incumbent = Incumbent(problem, root.incumbent.gap * _SHARE_OF_GAP, known, problem.objective(known))
    inner = Relaxation(incumbent, flow, clock, problem.state, partition, root.cuts)
    inner.bound, inner.weights = root.bound, root.weights
    return inner


def _branch_briefly(inner: Relaxation, root: Relaxation, flow: Flow, clock: Clock) -> None:
    """Search a few branches of the core, for a pit that is within the gap of the root's bound."""

    def enough(search: Search) -> bool:
        proven = root.bound <= replace(root.incumbent, objective=inner.incumbent.objective).cutoff()
        return proven or search.branches >= _BRANCHES

    Search(inner, flow, clock, 1).run(enough)


@dataclass(frozen=True, eq=False)
class Core:
    problem: Problem
    """The band's nodes, and then one IN node for each sector, which stands for all that lies inside the band."""
    nodes: Ints
    """The numbers of the band's nodes in the whole problem."""
    inside: Mask

    @classmethod
    def around(cls, whole: Problem, closures: Sequence[Mask]) -> Self | None:
        """The band that holds all these closures' walls, or None if that is too large."""
        graph, least, most = whole.graph, reduce(np.logical_and, closures), reduce(np.logical_or, closures)
        layer = graph.nx * graph.ny
        benches = max(1, round(_MARGIN * graph.size / layer))
        inside = needed(graph, least & _shifted(least, -benches * layer) | (whole.state > 0))
        allowed = needed(graph, most | _shifted(most, benches * layer) & (whole.state >= 0))
        band = allowed & ~inside
        return cls.of(whole, band, inside) if 0 < np.count_nonzero(band) <= _LARGEST * graph.size else None

    @classmethod
    def of(cls, whole: Problem, band: Mask, inside: Mask) -> Self:
        """The pits that hold the closure `inside`, and nothing beyond the closure that `band` adds to it."""
        graph, nodes = whole.graph, np.flatnonzero(band)
        fixed = whole.values.profits(inside, whole.sectors)
        numbers = np.full(graph.size, -1, np.int32)
        numbers[nodes] = np.arange(len(nodes))
        rows = [_core_row(row, numbers, len(nodes), own) for row, own in zip(whole.values.rows, fixed.T, strict=True)]
        values = Values(np.pad(whole.values.base[nodes], (0, len(fixed))), rows)
        state = np.pad(np.zeros(len(nodes), np.int8), (0, len(fixed)), constant_values=IN)
        sectors = (
            None if whole.sectors is None else np.append(whole.sectors[nodes], np.arange(len(fixed), dtype=np.int32))
        )
        return cls(Problem(subgraph(graph, numbers, len(state)), values, whole.measure, state, sectors), nodes, inside)

    def restricted(self, closure: Mask) -> Mask:
        """A closure of the whole problem, as one of the band."""
        return np.append(closure[self.nodes], self.problem.state[len(self.nodes) :] == IN)

    def expanded(self, marks: Array) -> Array:
        """A closure of the band, or its nodes' levels, extended to the whole problem."""
        whole = self.inside * marks[-1]
        whole[self.nodes] = marks[: len(self.nodes)]
        return whole


def _shifted(mask: Mask, by: int) -> Mask:
    """The mask with each mark moved `by` node numbers up. Marks that pass either end are lost."""
    shifted = np.roll(mask, by)
    shifted[slice(by) if by > 0 else slice(by, None)] = False
    return shifted


def _core_row(row: Row, numbers: Ints, count: int, fixed: Floats) -> Row:
    """A scenario's gains at the band's `count` nodes, under their new numbers, and then each sector's fixed profit."""
    nodes, gains = np.empty(count + 1, np.int32), np.empty(count + 1)
    kept = _copy_numbered(*row, numbers, nodes, gains)
    return np.append(nodes[:kept], count + np.arange(len(fixed), dtype=np.int32)), np.append(gains[:kept], fixed)


@in_place
def _copy_numbered(nodes: Ints, gains: Floats, numbers: Ints, kept_nodes: Ints, kept_gains: Floats) -> int:
    kept = 0
    for entry in range(len(nodes)):
        kept_nodes[kept], kept_gains[kept] = numbers[nodes[entry]], gains[entry]
        kept += numbers[nodes[entry]] >= 0
    return kept
