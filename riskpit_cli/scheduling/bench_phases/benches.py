"""The benches of the phases, and the rules that put them in order."""

from collections.abc import Iterator

import numpy as np

from riskpit_cli.closure import dependents, list_arcs
from riskpit_cli.config.schedule import Lead
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.widths import Square
from riskpit_cli.scheduling.problem import PhaseOrder, ScheduleProblem
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.errors import InputError


def phase_order(mine: Mine, problem: ScheduleProblem, phases: Ints, lead: Lead) -> PhaseOrder:
    """The order of the rock that is left. `phases` is each block's from 1, or 0.

    A bench needs all that are no deeper and in no later phase. With a least lead, it also needs that many deeper
    benches of the phase before.
    """
    assert problem.life is not None
    graph, cells, layer = problem.graph, mine.model.grid.cell_count, problem.graph.nx * problem.graph.ny
    _require_benches_from_the_top(mine, problem)
    blocks = np.flatnonzero(problem.life.rock[mine.network.cells] & (phases > 0))
    nodes, depth, charges = mine.network.cells[blocks], cells // layer, graph.size - cells
    keys, numbers = np.unique(phases[blocks].astype(np.int64) * depth + nodes // layer, return_inverse=True)
    count, (phase, level) = charges + len(keys), np.divmod(keys, depth)
    of_node = np.full(graph.size, count, np.int32)
    of_node[nodes], of_node[cells:] = charges + numbers, np.arange(charges)
    needs, lagged = np.zeros((2, count + 1, count + 1), bool)
    behind = phase[:, None] - phase
    needs[charges:-1, charges:-1] = (behind >= 0) & (level <= level[:, None] + lead.min * (behind == 1))
    for charge in range(charges):
        needs[of_node[dependents(graph, of_node == charge)], charge] = True
    if (above := problem.sinking_predecessor) is not None:
        deep = nodes[above[nodes] >= 0]
        lagged[of_node[deep], of_node[above[deep]]] = True
    needs, lagged = _closed(np.tril(needs[:-1, :-1], -1)), lagged[:-1, :-1]
    # Only the gates that no others imply are kept.
    gates = [(*pair, count, 0) for pair in np.argwhere(needs & ~_chained(needs, needs))]
    gates += [(*pair, count, 1) for pair in np.argwhere(lagged & ~_chained(lagged, needs) & ~_chained(needs, lagged))]
    gates += [(*(charges + np.array(gate)), 0) for gate in _most_lead(phase, level, lead.max)]
    metres = mine.config.widths.pit or mine.config.widths.phase
    square = Square(1, 1) if metres is None else Square.of(metres, mine.model.grid)
    return PhaseOrder(of_node, count, charges, np.array(gates, np.intp).reshape(-1, 4), square)


def cones(phases: PhaseOrder) -> Mask:
    """(benches, benches): whether the one needs the other, directly or not."""
    needs = np.zeros((phases.count, phases.count), bool)
    needs[*phases.needs.T] = True
    return _closed(needs)


def _most_lead(phase: Ints, level: Ints, most: int | None) -> Iterator[tuple[int, int, int]]:
    """Each bench with the two that let it start: that of the next phase, so many higher, and its own phase's last."""
    for bench in range(0 if most is None else len(phase)):
        higher = np.flatnonzero((phase == phase[bench] + 1) & (level <= level[bench] - most))
        if len(higher):
            yield bench, higher[-1], np.flatnonzero(phase == phase[bench])[-1]


def _closed(needs: Mask) -> Mask:
    """With all that is needed indirectly. Each bench must come after those that it needs."""
    for row in needs:
        row |= needs[row].any(axis=0)
    return needs


def _chained(first: Mask, second: Mask) -> Mask:
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def _require_benches_from_the_top(mine: Mine, problem: ScheduleProblem) -> None:
    if mine.network.walls is None:
        (tails, heads), layer = list_arcs(problem.graph).T, problem.graph.nx * problem.graph.ny
        if ((heads // layer >= tails // layer) & (heads < mine.model.grid.cell_count) & (heads != tails)).any():
            raise InputError(
                f"{mine.config.place('schedule', 'unit')}: unit: bench_phase mines from the top bench down, but in "
                f"{mine.model.path} some blocks need others on their own bench or below. Use unit: block."
            )
