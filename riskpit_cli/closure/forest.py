"""The forest that carries a pseudoflow.

Flow runs on tree arcs alone. A node's `mass` is the sum of its subtree's weights: at a root, the excess
(or, below 0, the deficit), and elsewhere the flow to its parent. That flow is positive if the node needs
its parent and negative if its parent needs it. An arc whose flow falls to 0 leaves the forest.
"""

import numpy as np

from riskpit_cli.closure.graph import FREE, Graph
from riskpit_cli.support.arrays import Array, Ints
from riskpit_cli.support.jit import in_place, inlined, unsigned

NODE = np.dtype(
    [("mass", "i8"), ("parent", "u4"), ("child", "u4"), ("next", "u4"), ("previous", "u4"), ("arc", "u4")], align=True
)
NONE = unsigned(2**32 - 1)
FROZEN = 2**31 - 1
"""The label of a node that is fixed, or known to reach no deficit."""
MAX_POSITIVE = 2**60
"""The limit on the sum of the positive weights."""
MIN_WEIGHT = -(2**61)
_MIN_MASS = -(2**62)


def bare_forest(count: int) -> Array:
    """Nodes with no tree arcs."""
    return np.full(count * NODE.itemsize, 255, np.uint8).view(NODE)  # every field reads NONE


@inlined
def attach(nodes: Array, node: int, parent: int) -> None:
    sibling = nodes[parent].child
    nodes[node].parent, nodes[node].next, nodes[node].previous = parent, sibling, NONE
    if sibling != NONE:
        nodes[sibling].previous = node
    nodes[parent].child = node


@inlined
def detach(nodes: Array, node: int) -> None:
    after, before = nodes[node].next, nodes[node].previous
    if before == NONE:
        nodes[nodes[node].parent].child = after
    else:
        nodes[before].next = after
    if after != NONE:
        nodes[after].previous = before
    nodes[node].parent = NONE


@inlined
def following(nodes: Array, node: int, root: int) -> int:
    """The next node of a walk down from `root`, or NONE at its end."""
    if nodes[node].child != NONE:
        return nodes[node].child
    while node != root and nodes[node].next == NONE:
        node = nodes[node].parent
    return NONE if node == root else nodes[node].next


@in_place
def reweigh(graph: Graph, nodes: Array, labels: Ints, weights: Ints, state: Ints) -> tuple[int, int]:
    """Renormalise the forest for new weights, and return how many nodes then have the labels 0 and 1.

    A tree arc stays if both ends are free and its flow keeps its direction. `weights` is overwritten.
    """
    count = len(nodes)
    for root in range(count):
        nodes[root].arc = graph.first[root]
        labels[root] = 0 if state[root] == FREE else FROZEN
        if nodes[root].parent != NONE or weights[root] == _MIN_MASS - 1:
            continue
        node = root
        while nodes[node].child != NONE:
            node = nodes[node].child
        while node != root:
            parent, sibling, mass = nodes[node].parent, nodes[node].next, weights[node]
            kept = mass > 0 if nodes[node].mass > 0 else mass < 0 and weights[parent] >= _MIN_MASS - mass
            nodes[node].mass = mass
            if kept and state[node] == FREE and state[parent] == FREE:
                weights[parent] += mass
            else:
                detach(nodes, node)
                weights[node] = _MIN_MASS - 1  # this new root is done
            node = parent if sibling == NONE else sibling
            while sibling != NONE and nodes[node].child != NONE:
                node = nodes[node].child
        nodes[root].mass = weights[root]
    free = strong = 0
    for root in range(count):
        free += state[root] == FREE
        if nodes[root].parent == NONE and nodes[root].mass > 0:
            node = root
            while node != NONE:
                labels[node] = 1
                strong += 1
                node = following(nodes, node, root)
    return free - strong, strong


def total_excess(nodes: Array) -> int:
    """No closure weighs more than this, and at the optimum one weighs as much."""
    return int(nodes["mass"].sum(where=(nodes["parent"] == NONE) & (nodes["mass"] > 0)))
