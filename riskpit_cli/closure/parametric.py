"""The closures of a sequence of values that only rise, such as those of rising revenue factors.

They are nested, and the whole sequence takes about the time of two or three closures. This is the parametric
pseudoflow of Hochbaum, "The pseudoflow algorithm" (2008).
"""

from collections.abc import Callable

import numpy as np

from riskpit_cli.closure.flow import Flow, Labels, scale_for
from riskpit_cli.closure.forest import FROZEN, NONE, detach
from riskpit_cli.closure.graph import FREE, IN, Graph
from riskpit_cli.closure.pseudoflow import COUNT
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.jit import in_place


class ParametricFlow(Flow):
    """A rise makes no new deficit, so the labels stay valid, and each closure is fixed in for all later ones.

    It starts afresh after a stop, a fall in a weight or a change of state, so any values give the right closure.
    """

    def __init__(self, graph: Graph, highest: Floats) -> None:
        """`highest` is the last values of the sequence, which set one integer scale for all."""
        super().__init__(graph)
        self._highest = float(np.maximum(highest, 0).sum())
        self._weights = np.zeros(graph.size, np.int64)
        self._state: Ints = np.zeros(graph.size, np.int8)
        self._taken: Ints = self._state.copy()
        """The state, with the last closure IN."""
        self._labels: Labels | None = None

    def solve_integers(
        self, weights: Ints, state: Ints, stop: Callable[[], bool] | None = None
    ) -> tuple[Mask, int, bool]:
        rose, fixed_weight = _to_rises(weights, self._weights, self._taken)
        labels = self._labels
        if labels is not None and rose and np.array_equal(state, self._state):
            _push_rises(self._nodes, weights)
        else:
            self._state, self._taken, fixed_weight = state.copy(), state.copy(), 0
            labels = self._start_from(self._weights.copy(), state)
        mask, excess, complete = self._maximise_flow(labels, self._taken, stop)
        self._labels = labels if complete else None
        _fix_in(self._nodes, labels.of_node, labels.buckets, self._taken, mask & complete)
        return mask, fixed_weight + excess, complete

    def _scale_for(self, positive: float) -> float:
        return scale_for(max(positive, self._highest))


@in_place
def _to_rises(weights: Ints, last: Ints, state: Ints) -> tuple[bool, int]:
    """Copy `weights` to `last`, and leave the free nodes' rises. Returns whether none fell, and the IN nodes' sum."""
    rose, fixed_weight = True, 0
    for node in range(len(weights)):
        weight = weights[node]
        rose &= weight >= last[node]
        fixed_weight += weight if state[node] == IN else 0
        weights[node], last[node] = weight - last[node] if state[node] == FREE else 0, weight
    return rose, fixed_weight


@in_place
def _fix_in(nodes: Array, labels: Ints, buckets: Ints, state: Ints, closure: Mask) -> None:
    """Fix a best closure IN and drop its trees. No tree crosses its edge."""
    for node in range(len(nodes)):
        if closure[node] and state[node] == FREE:
            state[node], nodes[node].mass, nodes[node].parent, nodes[node].child = IN, 0, NONE, NONE
            if labels[node] != FROZEN:
                buckets[labels[node], COUNT] -= 1
                labels[node] = FROZEN


@in_place
def _push_rises(nodes: Array, rises: Ints) -> None:
    """Send each node's rise towards its root, splitting where a flow runs out. `rises` is overwritten."""
    for risen in range(len(nodes)):
        if rises[risen] == 0:  # most nodes are waste, and their records are left unread
            continue
        root = risen
        while nodes[root].parent != NONE:
            root = nodes[root].parent
        node = root
        while nodes[node].child != NONE:
            node = nodes[node].child
        while node != root:
            parent, sibling, before = nodes[node].parent, nodes[node].next, nodes[node].mass
            nodes[node].mass = after = before + rises[node]
            if before < 0 <= after:
                detach(nodes, node)
                after = 0
            rises[parent] += after - before
            rises[node] = 0
            node = parent if sibling == NONE else sibling
            while sibling != NONE and nodes[node].child != NONE:
                node = nodes[node].child
        nodes[root].mass += rises[root]
        rises[root] = 0
