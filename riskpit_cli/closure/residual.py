"""The optimal closure, and the nodes that near-optimal ones agree on, read from a pseudoflow.

A closure weighs the total excess, less the excess that it leaves out, the deficits that it takes in, and the
flow on each arc that enters it from outside.
"""

import numpy as np

from riskpit_cli.closure.forest import NONE, following
from riskpit_cli.closure.graph import FREE, IN, Graph, head_of, past_the_list, stays_inside
from riskpit_cli.closure.reach import covered
from riskpit_cli.support.arrays import Array, Ints, Mask
from riskpit_cli.support.jit import in_place


def reached_from_excess(graph: Graph, nodes: Array, state: Ints) -> tuple[Mask, int, bool]:
    """The IN nodes and all that the excess can reach, the total excess, and whether that set is free of deficits.

    If it is, the flow is optimal, and this is the smallest optimal closure.
    """
    mask = state == IN
    return mask, *_mark_reached(graph, nodes, state, mask, np.empty(len(nodes), np.uint32))


@in_place
def _mark_reached(graph: Graph, nodes: Array, state: Ints, mask: Mask, stack: Ints) -> tuple[int, bool]:
    excess = 0
    for root in range(len(nodes)):
        if nodes[root].parent == NONE and nodes[root].mass > 0:
            excess += nodes[root].mass
            node = root
            while node != NONE:
                mask[node] = True
                node = following(nodes, node, root)
    optimal = True
    for start in range(len(nodes) - 1, -1, -1):
        if not mask[start] or state[start] == IN:
            continue
        stack[0], height = start, 1
        while height:
            height -= 1
            tail = stack[height]
            if covered(graph, mask, tail):
                continue
            arc = graph.first[tail]
            while not past_the_list(graph, tail, arc):
                root = head_of(graph, tail, arc)
                if root < len(mask) and not mask[root] and stays_inside(graph, tail, arc):
                    while nodes[root].parent != NONE:
                        root = nodes[root].parent
                    optimal &= nodes[root].mass == 0 and state[root] == FREE
                    node = root
                    while node != NONE:
                        mask[node] = True
                        if node > start:
                            stack[height] = node
                            height += 1
                        node = following(nodes, node, root)
                arc += 1
    return excess, optimal


@in_place
def fix_by_flow(nodes: Array, slack: int, inside: Mask, outside: Mask, leader: Ints) -> None:
    """Extend `inside` and `outside` by what holds in every closure within `slack` of the total excess.

    Such a closure takes each larger excess, avoids each larger deficit, and cuts no arc with a larger flow.
    `leader` is scratch, for the highest node to which each node is joined by such arcs.
    """
    for root in range(len(nodes)):
        if nodes[root].parent != NONE:
            continue
        inside[root] |= nodes[root].mass > slack
        outside[root] |= nodes[root].mass < -slack
        node = root
        while node != NONE:
            top = leader[nodes[node].parent] if node != root and abs(nodes[node].mass) > slack else node
            leader[node] = top
            inside[top] |= inside[node]
            outside[top] |= outside[node]
            node = following(nodes, node, root)
    for node in range(len(nodes)):
        inside[node], outside[node] = inside[leader[node]], outside[leader[node]]
