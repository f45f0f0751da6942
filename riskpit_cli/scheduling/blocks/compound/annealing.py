"""Simulated annealing of a schedule under a sinking rate or a width, with moves that keep both (`moves`).

Moves are weighed on a model of the objective that is fitted again every few sweeps. A node is worth its value at the
present cut-offs, and a change of a plant's mean feed costs its square, since more ore raises the cut-off. A mining
limit is never passed. Its price keeps the load a few nodes inside it, so that moves find room, and the last sweeps drop
that price and fill the room. Every choice is seeded, and effort is counted in steps.
"""

import math
from functools import partial

import numpy as np

from riskpit_cli.closure import IN, OUT, dependents, list_arcs, needed, subgraph
from riskpit_cli.scheduling.blocks.compound.moves import (
    CENTRE,
    LOAD,
    LOWER,
    PRICE,
    STIFFNESS,
    UPPER,
    MoveGraph,
    State,
    sweep,
)
from riskpit_cli.scheduling.blocks.compound.rounding import roundings_within_rules
from riskpit_cli.scheduling.blocks.pricing import priced_values
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.check import appraise, objective
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Prices, Relaxation, ScheduleProblem
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_STAGES, _FILLING_SWEEPS = 12, 3
_LEVELS = (0.1, 0.5, 0.25, 1.0)
"""The starting temperatures of the anneals in turn. At 1, it is what delaying a typical node by a period costs."""
_COLD = 0.02
_STIFFNESS = 0.05
"""What a mining limit's price rises in a sweep that ends at the limit, as a temperature."""
_WEIGHT_STEP = 0.15
_PATIENCE, _TIMED_PATIENCE = 2, 5
"""So many anneals in a row without a real gain end the search. Each is longer than the one before."""
_MOST_WORK = 1e8
"""Without a time limit, in steps weighed."""
_STEPS_BETWEEN_POLLS = 100_000


def improve_within_rules(
    problem: ScheduleProblem,
    relaxation: Relaxation,
    incumbent: Incumbent,
    gap: float,
    clock: Clock,
    threads: int = 1,
    most_work: float = math.inf,
) -> None:
    """Offer schedules to the incumbent until the gap closes, the gains stall or time is out. It takes one thread."""
    if incumbent.closed or clock.is_out():
        return
    best = incumbent.times
    if best is None or (best == problem.period_count).all():  # then a rounding that is not feasible yet may do better
        best = min(roundings_within_rules(problem, relaxation, clock), key=partial(_shortfall, problem), default=None)
    if best is None:
        return
    annealer, value = _Annealer(problem, relaxation, best, clock), objective(problem, best)
    timed, idle, sweeps = clock.time_limit is not None, 0, 1.0
    for level in _LEVELS * 10:
        times = annealer.anneal(best, level, round(sweeps))
        incumbent.offer(times)
        own, least = objective(problem, times), max(gap / 20, 1e-9 if timed else 2e-4)
        idle = 0 if own - value > least * max(abs(own), problem.tolerance) or own > value == -math.inf else idle + 1
        if own >= value:
            best, value = times, own
        stalled = idle >= (_TIMED_PATIENCE if timed else _PATIENCE) or (not timed and annealer.work > _MOST_WORK)
        if incumbent.closed or clock.is_out() or stalled or annealer.work > most_work:
            return
        sweeps *= 2


def _shortfall(problem: ScheduleProblem, times: Ints) -> tuple[int, int]:
    """The nodes of must_mine that a schedule leaves, and then all that it leaves."""
    left = times == problem.period_count
    return int(np.count_nonzero(left & (problem.state == IN))), int(np.count_nonzero(left))


class _Annealer:
    def __init__(self, problem: ScheduleProblem, relaxation: Relaxation, start: Ints, clock: Clock) -> None:
        self._problem, self._clock, self.work = problem, clock, 0
        self._random = np.random.default_rng(0)
        touched = (relaxation.mined_by[:, -1] > 0)[relaxation.groups] | (start < problem.period_count)
        self._graph, self._air = _move_graph(problem, touched)
        nodes, periods = self._graph.cells, problem.period_count
        sizes = np.abs(problem.base + problem.mean_revenue)[nodes]
        self._scale = (sizes.mean() if sizes.any() else 1.0) * np.maximum(
            -np.diff(problem.discount, append=problem.discount[-1] * 0.9), 0.01 * problem.discount
        )
        use = problem.use[nodes]
        self._unit = np.abs(use).sum(axis=0) / np.maximum(np.count_nonzero(use, axis=0), 1) + ~use.any(axis=0)
        self._mining = len(self._unit)
        area, limits = self._graph.across * self._graph.along, self._mining + len(problem.plants.names)
        self._slack = 1.0 + area / 2
        self._state = State(
            times=np.zeros(len(nodes), np.int16),
            values=np.zeros((len(nodes), periods + 1)),
            use=np.zeros((len(nodes), periods + 1, limits)),
            limits=np.zeros((periods + 1, limits, 6)),
            steps=np.zeros((16 + 4 * area, 3), np.int32),
            table=np.zeros((4 * self._graph.along, 4 * self._graph.across)),
            loads=np.zeros((periods + 1, limits)),
        )
        state = self._state
        state.use[:, :-1, : self._mining] = (use / self._unit)[:, None]
        state.limits[..., LOWER], state.limits[..., UPPER] = -np.inf, np.inf
        for column, sign, side in ((LOWER, -1, problem.mining.lower), (UPPER, 1, problem.mining.upper)):
            state.limits[:-1, : self._mining, column] = (side + sign * LIMIT_TOLERANCE / 4 * np.abs(side)) / self._unit
        self._weights, self._limit_prices = relaxation.prices.weights.copy(), relaxation.prices.mining * self._unit

    def anneal(self, start: Ints, hottest: float, sweeps: int) -> Ints:
        """`sweeps` is for each stage."""
        state, mining = self._state, self._state.limits[:-1, : self._mining]
        state.times[:] = start[self._graph.cells]
        for level in np.geomspace(hottest, _COLD, _STAGES):
            self._fit()
            for _ in range(sweeps):
                self._reprice(mining)
                self._sweep(level)
        for share in np.linspace(1, 0, _FILLING_SWEEPS + 1)[1:]:
            self._fit()
            mining[..., PRICE], mining[..., STIFFNESS] = share * self._limit_prices, 0
            self._sweep(0)
        return self._times()

    def _times(self) -> Ints:
        times = np.where(self._air, np.int16(0), np.int16(self._problem.period_count))
        times[self._graph.cells] = self._state.times
        return times

    def _reprice(self, mining: Floats) -> None:
        load, stiffness = mining[..., LOAD], _STIFFNESS * self._scale[:, None] / self._slack
        slack = np.minimum(self._slack, (mining[..., UPPER] - mining[..., LOWER]) / 2)
        pressed = load + self._limit_prices / stiffness
        inside = np.minimum(np.maximum(pressed, mining[..., LOWER] + slack), mining[..., UPPER] - slack)
        step = np.clip(
            stiffness * (pressed - inside) - self._limit_prices, *np.multiply.outer([-2, 2], stiffness * slack)
        )
        self._limit_prices += step
        mining[..., PRICE], mining[..., CENTRE] = self._limit_prices, load
        mining[..., STIFFNESS] = stiffness * (self._limit_prices != 0)

    def _sweep(self, level: float) -> None:
        moves = self._random.permutation(2 * len(self._state.times))
        thresholds = np.log(1 - self._random.random(len(moves))) * level + 1e-9
        for start in range(0, len(moves), _STEPS_BETWEEN_POLLS):
            if not self._clock.is_out():
                part = slice(start, start + _STEPS_BETWEEN_POLLS)
                steps = sweep(self._graph, self._state, moves[part], thresholds[part], self._scale)
                self.work += steps * (1 + self._graph.across * self._graph.along // 4) + len(moves[part]) // 4

    def _fit(self) -> None:
        """Value the nodes at the present cut-offs, and centre the plants' loads."""
        problem, state, nodes = self._problem, self._state, self._graph.cells
        if self._clock.is_out():
            return
        npvs, cut_offs = appraise(problem, self._times())[:2]
        self._weights += _WEIGHT_STEP * (problem.measure.weights(npvs) - self._weights)
        prices = Prices(self._weights, np.zeros(problem.mining.upper.shape), cut_offs)
        state.values[:, :-1] = priced_values(problem, prices)[nodes]
        plants = state.limits[:-1, self._mining :]
        for limit in np.flatnonzero(
            np.isfinite([problem.plants.lower, problem.plants.upper]).any(axis=(0, 1))
        ).tolist():
            # A node's feed is how fast its value falls as the cut-off rises. More ore raises it by the margin left.
            rise = 1e-4 * problem.mean_revenue.sum() / self._all_feed(limit)
            higher = prices._replace(plants=cut_offs + rise * (np.arange(plants.shape[1]) == limit))
            feed = (state.values[:, :-1] - priced_values(problem, higher)[nodes]) / problem.discount / rise
            state.use[:, :-1, self._mining + limit] = feed
            own = np.arange(len(nodes)), state.times
            fed = np.bincount(state.times, np.abs(state.use[own][:, self._mining + limit]), len(state.limits))[:-1]
            margin = np.bincount(state.times, np.maximum(state.values[own], 0), len(state.limits))[:-1]
            binding = np.maximum(self._weights @ (cut_offs[:, :, limit] != 0), 0.1)
            plants[:, limit, STIFFNESS] = binding * np.divide(margin, fed**2, out=np.zeros(len(fed)), where=fed > 0)
        state.limits[..., LOAD] = 0
        np.add.at(state.limits[..., LOAD], state.times, state.use[np.arange(len(nodes)), state.times])
        plants[..., CENTRE] = plants[..., LOAD]

    def _all_feed(self, limit: int) -> float:
        return float(np.abs(self._problem.parcels[0].use[:, :, limit]).sum()) or 1.0


def _move_graph(problem: ScheduleProblem, touched: Mask) -> tuple[MoveGraph, Mask]:
    """The nodes of `touched` and of a rim around them, and apart from those the air that needs no rock."""
    graph, width = problem.graph, problem.width
    across, along = (1, 1) if width is None else width.square
    layer, near = graph.nx * graph.ny, touched | (problem.state == IN)
    cells = graph.size // layer * layer if width is None else width.air.size
    rim = min((max(across, along) // 2 + 1) * layer, cells)
    near[rim:cells] |= touched[: cells - rim]
    kept = needed(graph, near & (problem.state != OUT))
    solid = (problem.base != 0) | (problem.mean_revenue > 0) | problem.use.any(axis=1)
    if width is not None:
        solid |= width.rock(graph.size)
        kept = needed(
            graph,
            kept
            | (_beside(touched[:cells].reshape(width.air.shape), across, along, graph.size) & (problem.state != OUT)),
        )
    if problem.sinking_predecessor is not None:
        solid[problem.sinking_predecessor[problem.sinking_predecessor >= 0]] = True
    air = kept & ~dependents(graph, solid)
    nodes = np.flatnonzero(kept & ~air).astype(np.int32)
    numbers = np.full(graph.size, -1, np.int32)
    numbers[nodes] = np.arange(len(nodes))
    arcs = list_arcs(subgraph(graph, numbers, len(nodes))) if len(nodes) else np.empty((0, 2), np.int32)
    plain = len(arcs)
    if problem.sinking_predecessor is not None:
        deep = nodes[problem.sinking_predecessor[nodes] >= 0]
        arcs = np.vstack([arcs, np.column_stack([numbers[deep], numbers[problem.sinking_predecessor[deep]]])])
    lists = (2 * arcs + np.arange(2, dtype=np.int32)).ravel()
    order = np.argsort(lists, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(lists, minlength=2 * len(nodes))))
    in_grid = numbers[:cells] if width is None else np.where(width.air.ravel(), np.int32(-2), numbers[:cells])
    lags = (order >= 2 * plain).astype(np.int8)
    required = problem.state[nodes] == IN
    return MoveGraph(
        nodes, in_grid, first, arcs[:, ::-1].ravel()[order], lags, required, graph.nx, graph.ny, across, along
    ), air


def _beside(benches: Mask, across: int, along: int, size: int) -> Mask:
    """By node: the cells within half a square of the marked ones."""
    from scipy.ndimage import maximum_filter

    return np.pad(maximum_filter(benches, (1, along | 1, across | 1)).ravel(), (0, size - benches.size))
