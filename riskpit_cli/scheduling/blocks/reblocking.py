"""A large problem on larger blocks, whose prices and schedule are a start for the problem itself.

Cubes of k nodes a side become one node each. The slopes keep their offsets, and so their angles. Nothing here is exact,
and no bound rests on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskpit_cli.closure import IN, OUT, Flow, Graph, dependents, needed
from riskpit_cli.closure.graph import END
from riskpit_cli.scheduling.blocks.earliest import after_sinking
from riskpit_cli.scheduling.blocks.rounding import pace_sizes
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import Prices, Relaxation, ScheduleProblem, Window
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.sums import group_sums

_COARSE_NODES = 7_000
"""About how many nodes the reblocked problem has in its ultimate pit."""
_BANDS = (0.1, 0.25, 0.4, 0.6, 0.8)
"""The quantiles of the margin at which a large block's ore is parted."""
_LEAST_SIDE = 6
"""A box with fewer large blocks than this along some axis no longer has the deposit's shape."""


@dataclass(frozen=True, eq=False)
class Reblocking:
    fine: ScheduleProblem
    coarse: ScheduleProblem
    owners: Ints
    """For each node of the fine box, its coarse node."""

    def _envelopes(self, times: Ints) -> tuple[Ints, Ints]:
        """The fine schedules that keep to the precedence just outside, and just inside, a coarse one's pits."""
        graph, state, never = self.fine.graph, self.fine.state, self.fine.period_count
        given = np.zeros(graph.size, np.int16)
        given[: len(self.owners)] = times[self.owners]
        given[state == IN] = np.minimum(given[state == IN], never - 1)
        given[state == OUT] = never
        in_box = np.arange(graph.size) < len(self.owners)
        outer, inner = np.full((2, graph.size), never, np.int16)
        for period in range(never):
            pit = needed(graph, (given <= period) & (in_box | (state == IN)))
            outer -= pit
            inner -= pit & ~dependents(graph, given > period)
        inner[state == IN] = np.minimum(inner[state == IN], never - 1)
        return outer, inner

    def window(self, times: Ints, earliest: Ints) -> Window:
        """The fine schedules between the envelopes of a coarse one, and not before `earliest`. Raises Infeasible."""
        outer, inner = self._envelopes(times)
        earliest = after_sinking(self.fine, np.maximum(outer, earliest))
        return Window(earliest, np.maximum(inner, earliest))

    def between_envelopes(self, times: Ints, prices: Prices) -> Relaxation:
        """The mix of the two envelopes that mines as much as the coarse schedule, with no bound."""
        never, (outer, inner) = self.fine.period_count, self._envelopes(times)
        pairs, groups = np.unique(outer.astype(np.int32) * (never + 1) + inner, return_inverse=True)
        most, least = (each[:, None] <= np.arange(never) for each in np.divmod(pairs, never + 1))
        sizes = pace_sizes(self.fine)
        wanted = np.bincount(times[self.owners], sizes[: len(self.owners)], never + 1)[:never].cumsum()
        sizes = np.bincount(groups, sizes).astype(float)
        share = np.clip((wanted - sizes @ least) / np.maximum(sizes @ (most & ~least), 1e-9), 0, 1)
        mined_by = np.maximum.accumulate(np.maximum(least, share * most), axis=1)
        return Relaxation(groups.astype(np.int32), mined_by, prices, np.inf, np.zeros(len(groups), np.int16))


def reblock(problem: ScheduleProblem, clock: Clock) -> Reblocking | None:
    """None if the pit is small, or if arcs are listed in place of slopes. The larger blocks keep no width."""
    graph, life = problem.graph, problem.life
    if graph.upright < _COARSE_NODES:
        return None
    pit = Flow(graph).solve(problem.mean_value, problem.state, clock.is_out).mask & (problem.mean_value != 0)
    shape = np.array([graph.upright // (graph.nx * graph.ny), graph.ny, graph.nx])
    side = min(round(np.cbrt(pit.sum() / _COARSE_NODES)), shape.min() // _LEAST_SIDE)
    if side < 2:
        return None
    small = -(-shape // side)
    owners = np.ravel_multi_index(np.ix_(*(np.arange(size) // side for size in shape)), small).ravel()
    middles = (np.minimum(np.arange(0, size, side) + side // 2, size - 1) for size in shape)
    centres = np.ravel_multi_index(np.ix_(*middles), shape).ravel()
    coarse_graph, state = _with_same_offsets(graph, centres, int(small[2]), int(small[1])), problem.state[centres]
    inside, outside = needed(coarse_graph, state == IN), dependents(coarse_graph, state == OUT)

    def summed(amounts: Floats) -> Floats:
        return group_sums(owners, amounts[: len(owners)], len(centres))

    if (above := problem.sinking_predecessor) is not None:
        above = np.where(above[centres] >= 0, owners[above[centres].clip(0)], -1)
        above[above == np.arange(len(above))] = -1
    margins = np.concatenate([_margins(each.take(np.arange(0, len(each.nodes), 101))) for each in problem.parcels])
    knots = np.quantile(margins, _BANDS) if len(margins) else margins
    coarse = replace(
        problem,
        graph=coarse_graph,
        state=inside.view(np.int8) - outside.view(np.int8),
        base=summed(problem.base),
        use=summed(problem.use),
        parcels=[_merged(parcels, owners, knots) for parcels in problem.parcels],
        life=life and life._replace(rock=summed(life.rock * 1.0) > 0, tonnes=summed(life.tonnes)),
        sinking_predecessor=above,
        width=None,
    )
    return Reblocking(problem, coarse, owners)


def _with_same_offsets(graph: Graph, centres: Ints, nx: int, ny: int) -> Graph:
    """Each coarse node has the offsets of its centre. Any other arc, as to a one-off cost, leads back to its node."""
    up, rest = np.divmod(graph.dx + graph.dy.astype(np.int64) * graph.nx - graph.step, graph.nx * graph.ny)
    kept = (rest == 0) & (up > 0) & (np.abs(graph.dx) < nx) & (np.abs(graph.dy) < ny)
    dx, dy = graph.dx * kept, graph.dy * kept
    step = np.where(graph.step == END, END, kept * (dx + dy * nx - up * nx * ny)).astype(np.int32)
    return Graph(graph.first[centres], step, dx, dy, nx, ny, len(centres))


def _margins(parcels: Parcels) -> Floats:
    sizes = parcels.feed if parcels.has_tonnes else np.abs(parcels.use).sum(axis=(1, 2))
    return parcels.gain.max(axis=1) / np.where(sizes > 0, sizes, 1)


def _merged(parcels: Parcels, owners: Ints, knots: Floats) -> Parcels:
    """One parcel for each coarse node, pile and band of margin, so that a cut-off still parts ore from waste."""
    if not len(parcels.nodes):
        return parcels
    margins, kinds = _margins(parcels), np.zeros(len(parcels.nodes), np.int16)
    for knot in knots:
        kinds += margins > knot
    if parcels.has_tonnes:
        kinds += (parcels.pile + 1) * np.int16(len(knots) + 1)
    return parcels.summed(np.s_[:], owners[parcels.nodes], kinds)[0]
