"""The linear relaxation of the wide pit in a band of nodes around its walls, solved approximately.

With x the share of each node that is mined, V the values, q the scenario weights and y >= 0 a price for each row:

    max over x, min over q and y, of   q V x + penalty(q) - y A x.

A row of A is an arc, x[b] <= x[c], or a hitting-set cut, x[b] <= sum of x[h]. The method is the primal-dual iteration
of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to imaging" (2011),
with the diagonal steps of Pock and Chambolle (2011). It keeps its state when rows or nodes are added. Its results
only propose prices, weights and pits, and no bound rests on its accuracy.
"""

import numpy as np

from riskpit_cli.closure import IN, OUT, Flow, Graph, list_arcs, subgraph
from riskpit_cli.risk import CVaR, Entropic, Measure
from riskpit_cli.solvers.problem import Problem
from riskpit_cli.solvers.widths.cuts import Cuts
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.jit import in_place, unsigned

NEARLY_WHOLE = 0.02
"""A share this close to 0 or 1 counts as settled."""
_REWEIGHTINGS, _STEPS_PER_REWEIGHTING = 10, 10
"""A round. Scenario weights move less often than prices, since that reads every scenario."""
_PRICE_STEP = 0.3
"""The step of the prices, as a share of a typical block's value."""
_WEIGHT_STEP = 2.0
_PINNED = 0.02
"""How much a node that sits at 0 or 1 counts towards the profits' response to the weights."""
_IDLE_ROUNDS = 3
"""A row is left out once it has had no price for this many rounds, until it is broken again."""
_LEAST_WEIGHT = 1e-12
"""As a share of a scenario's probability. The steps multiply the weights, so one of 0 could never rise again."""
_ROW = np.dtype([("price", "f8"), ("idle", "i8")])


class Band:
    """All in `inside` is taken to be mined, and all beyond `outer` to be left. Both are closures."""

    def __init__(self, problem: Problem, closures: list[Mask], weights: Floats) -> None:
        """It holds the walls of `closures`, and starts at the first of them with the flows that are best there."""
        self._problem = problem
        self.inside, self.outer = np.logical_and.reduce(closures), np.logical_or.reduce(closures)
        self.shares = closures[0].astype(np.float32)
        """By node. This, `prices` and `weights` are averages over the last round."""
        self.cuts, self.prices, self.weights = Cuts.none(), np.empty(0), weights
        self.value = -np.inf
        """The measure of the profits at `shares`."""
        self.work = 0
        """The entries of all rows and values, times the steps that read them."""
        self._x, self._q = self.shares.astype(np.float64), weights
        self._arc_keys: Ints = np.empty(0, np.int64)
        self._arc_rows, self._cut_rows = np.empty(0, _ROW), np.empty(0, _ROW)
        graph = self._lay_out()
        if graph.size:
            flow = Flow(graph)
            flow.solve(self._gains(weights))
            tails, heads, amounts = flow.arc_flows()
            self._arc_rows["price"][np.searchsorted(self._arc_keys, self._keys_of(tails, heads))] = amounts

    def take_in(self, closures: list[Mask]) -> None:
        """Grow until the walls of these closures lie in the band."""
        self.inside = np.logical_and.reduce([self.inside, *closures])
        self.outer = np.logical_or.reduce([self.outer, *closures])
        if np.count_nonzero(self.outer) - np.count_nonzero(self.inside) > len(self._nodes):
            self._lay_out()

    def add(self, cuts: Cuts) -> None:
        """Take those of the cuts that are new, and drop the idle ones."""
        kept = self._cut_rows["idle"] < _IDLE_ROUNDS
        self.cuts = self.cuts.take(kept)
        new = cuts.take(~np.isin(cuts.keys, self.cuts.keys))
        self.cuts = self.cuts.plus(new)
        self.prices = np.pad(self.prices[kept], (0, len(new.lengths)))
        self._cut_rows = np.append(self._cut_rows[kept], np.zeros(len(new.lengths), _ROW))

    def iterate(self, state: Ints, clock: Clock) -> None:
        """One round of steps, which is dropped if the clock runs out. Beyond the band, `state` must agree with it."""
        nodes = self._nodes
        lower, upper = (np.append(limit, [1.0, 0.0]) for limit in (state[nodes] == IN, state[nodes] != OUT))
        x = np.append(self._x[nodes], [1, 0]).clip(lower, upper)
        broken = x[self._arcs[:, 0]] > x[self._arcs[:, 1]]
        arcs = np.flatnonzero(broken | (self._arc_rows["price"] > 0) | (self._arc_rows["idle"] < _IDLE_ROUNDS))
        rows = np.append(self._arc_rows[arcs], self._cut_rows)
        columns = np.append(self._arcs[arcs], self._numbers[self.cuts.nodes]).astype(np.uint32)
        lengths = np.append(np.full(len(arcs), 2), self.cuts.lengths)
        ends, y = np.cumsum(lengths).astype(np.uint32), rows["price"].copy()
        x_steps = 1 / (self._scale * (np.bincount(columns, minlength=len(x)) + 1))
        y_steps, q_steps = self._scale / lengths, self._weight_steps(x_steps[:-2])
        x_ahead, x_sum, y_sum, q_sum = x.copy(), np.zeros(len(x)), np.zeros(len(y)), np.zeros(self._q.shape)
        gains, scratch = np.zeros(len(x)), np.empty(len(x))
        profits = earlier = self._profits(x)
        for _ in range(_REWEIGHTINGS):
            if clock.is_out():
                return
            self._q = _reweighted(self._problem.measure, self._q, 2 * profits - earlier, q_steps)
            gains[:-2] = self._gains(self._q)
            _step(len(arcs), columns, ends, gains, lower, upper, x_steps, y_steps, x, x_ahead, y, x_sum, y_sum, scratch)
            earlier, profits = profits, self._profits(x)
            q_sum += self._q
        steps = _REWEIGHTINGS * _STEPS_PER_REWEIGHTING
        rows["price"], rows["idle"] = y, np.where(y_sum > 0, 0, rows["idle"] + 1)
        self._x[nodes], self._arc_rows[arcs], self._cut_rows = x[:-2], rows[: len(arcs)], rows[len(arcs) :]
        self.shares[nodes], self.prices = x_sum[:-2] / steps, y_sum[len(arcs) :] / steps
        self.weights = q_sum / _REWEIGHTINGS
        self.value = float(self._problem.measure.value(self._profits(x_sum / steps)).sum())
        self.work += steps * (len(columns) + 2 * len(x)) + _REWEIGHTINGS * (self._values.size + 30 * self._q.size)

    def _lay_out(self) -> Graph:
        """Number the band's nodes, and return their graph.

        Two more columns, fixed at 1 and at 0, stand for all inside the band and all beyond it.
        """
        problem = self._problem
        self._nodes = nodes = np.flatnonzero(self.outer & ~self.inside)
        self._numbers = np.full(problem.graph.size, -1, np.int32)
        self._numbers[nodes] = np.arange(len(nodes))
        arcs = list_arcs(graph := subgraph(problem.graph, self._numbers, len(nodes)))
        keys, first = np.unique(self._keys_of(*arcs.T), return_index=True)
        rows = np.full(len(keys), np.array((0.0, _IDLE_ROUNDS), _ROW))
        rows[np.searchsorted(keys, self._arc_keys)] = self._arc_rows
        self._arcs, self._arc_keys, self._arc_rows = arcs[first], keys, rows
        self._numbers[self.inside] = len(nodes) + (0 if problem.sectors is None else problem.sectors[self.inside])
        sums = problem.values.sums(self._numbers, len(nodes) + len(self._q))
        self._values, self._fixed = sums[: len(nodes)], sums[len(nodes) :]
        self._numbers[self.inside], self._numbers[~self.outer] = len(nodes), len(nodes) + 1
        self._sectors = None if problem.sectors is None else problem.sectors[nodes]
        sizes = np.abs(self._values).mean(axis=1)
        sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
        self._scale = _PRICE_STEP * float(np.minimum(sizes, np.quantile(sizes, 0.95, method="lower")).mean())
        return graph

    def _keys_of(self, tails: Ints, heads: Ints) -> Ints:
        """Numbers for arcs between the band's nodes, which stay the same when the band grows."""
        return self._nodes[tails] * self._problem.graph.size + self._nodes[heads]

    def _profits(self, x: Floats) -> Floats:
        """(sectors, scenarios)."""
        return self._fixed + self._by_sector(x[:-2], self._values)

    def _by_sector(self, factors: Floats, by_node: Floats) -> Floats:
        """(sectors, scenarios): the sum of the band's rows of `by_node`, each times its factor."""
        if self._sectors is None:
            return (factors @ by_node)[None]
        from scipy.sparse import csc_array

        members = (factors, self._sectors, np.arange(len(factors) + 1))
        return csc_array(members, shape=(len(self._fixed), len(factors))) @ by_node

    def _gains(self, weights: Floats) -> Floats:
        if self._sectors is None:
            return self._values @ weights[0]
        return np.einsum("ns,ns->n", self._values, weights[self._sectors])

    def _weight_steps(self, x_steps: Floats) -> Floats:
        """(sectors, 1). The more a sector's profits answer to its weights, the shorter their step must be."""
        deviations = (self._values - self._gains(self._q)[:, None]) ** 2
        shares = self.shares[self._nodes]
        mobility = x_steps * np.where((shares > 0) & (shares < 1) | (self.work == 0), 1, _PINNED)
        response = (self._by_sector(mobility, deviations) * self.weights).sum(axis=1, keepdims=True)
        return _WEIGHT_STEP / (_STEPS_PER_REWEIGHTING * np.maximum(response, _PINNED * self._scale))


def _reweighted(measure: Measure, weights: Floats, profits: Floats, steps: Floats) -> Floats:
    """The q that minimises q profits + penalty(q) + (its relative entropy from `weights`) / step, in each sector."""
    if not isinstance(measure, CVaR | Entropic):
        return weights
    probabilities = measure.probabilities
    logarithms = np.log(np.maximum(weights / probabilities, _LEAST_WEIGHT))
    logarithms -= steps * (profits - profits.min(axis=1, keepdims=True))
    if isinstance(measure, Entropic):
        logarithms *= measure.aversion / (measure.aversion + steps)
    weights = probabilities * np.maximum(np.exp(logarithms - logarithms.max(axis=1, keepdims=True)), _LEAST_WEIGHT)
    if isinstance(measure, Entropic):
        return weights / weights.sum(axis=1, keepdims=True)
    return _capped(weights[0], probabilities / (1 - measure.alpha))[None]


def _capped(weights: Floats, caps: Floats) -> Floats:
    """The multiple of `weights` that sums to 1 once each is cut down to its cap."""
    order = np.argsort(caps / weights)
    taken = np.cumsum(caps[order]) - caps[order]
    return np.minimum(caps, weights * ((1 - taken) / np.cumsum(weights[order][::-1])[::-1]).max())


@in_place
def _step(
    arcs: int,
    columns: Ints,
    ends: Ints,
    gains: Floats,
    lower: Floats,
    upper: Floats,
    x_steps: Floats,
    y_steps: Floats,
    x: Floats,
    x_ahead: Floats,
    y: Floats,
    x_sum: Floats,
    y_sum: Floats,
    priced: Floats,
) -> None:
    """Prices rise on the rows that the extrapolated shares break, and then shares follow their priced gains.

    The first `arcs` rows have two entries each.
    """
    for _ in range(_STEPS_PER_REWEIGHTING):
        for column in range(len(x)):
            priced[column] = gains[column]
        for row in range(arcs):  # most rows are arcs, and without branches they run faster
            tail, head = columns[2 * row], columns[2 * row + 1]
            y[row] = price = max(0.0, y[row] + y_steps[row] * (x_ahead[tail] - x_ahead[head]))
            y_sum[row] += price
            priced[tail] -= price
            priced[head] += price
        start = 2 * arcs
        for row in range(arcs, len(y)):
            breach = x_ahead[columns[start]]
            for entry in range(start + 1, ends[row]):
                breach -= x_ahead[columns[unsigned(entry)]]
            y[row] = price = max(0.0, y[row] + y_steps[row] * breach)
            if price > 0:
                y_sum[row] += price
                priced[columns[start]] -= price
                for entry in range(start + 1, ends[row]):
                    priced[columns[unsigned(entry)]] += price
            start = ends[row]
        for column in range(len(x)):
            share = min(upper[column], max(lower[column], x[column] + x_steps[column] * priced[column]))
            x_ahead[column], x[column] = 2 * share - x[column], share
            x_sum[column] += share
