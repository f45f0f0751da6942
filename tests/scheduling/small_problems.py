"""Seeded small scheduling problems, and their best schedules found by trying every one."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import logsumexp

from riskpit_cli.closure import IN, OUT, dependents, explicit_graph, list_arcs, needed, pattern_graph
from riskpit_cli.risk import CVaR, Entropic, Expected
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem

MEASURES = ("expected", "cvar", "entropic")
PLANTS = ("one process", "two processes", "any limits")
_PENALTY = 1e5


def random_problem(seed, measure, plants):
    """`any limits` has lower limits, uses of both signs, and perhaps no dump, as MineLib's problems and blends do."""
    random = np.random.default_rng([seed, MEASURES.index(measure), PLANTS.index(plants)])
    periods, scenarios, general = random.integers(1, 4), random.integers(1, 5), plants == "any limits"
    if random.random() < 0.5:
        graph = pattern_graph((3, 1, 2), [np.array([(-1, 0, 1), (0, 0, 1), (1, 0, 1)][random.integers(2) :])])
    else:  # any arcs, so cycles too
        graph = explicit_graph((3, 1, 2), *random.integers(0, 6, (2, random.integers(1, 7))))
    state = np.zeros(6, np.int8)
    state[dependents(graph, random.random(6) < 0.04)] = OUT
    state[needed(graph, (random.random(6) < 0.08) & (state != OUT))] = IN
    money, mass = 10.0 ** random.integers(-2, 9), 10.0 ** random.integers(-1, 6)
    tonnes = random.integers(0 if random.random() < 0.3 else 1, 4, 6).astype(float)
    destinations, count = (1, 1) if plants == "one process" else (2, 2)
    parcels = []
    for _ in range(scenarios):
        nodes = np.sort(random.choice(6, random.integers(2, 7), replace=general)).astype(np.int32)
        gain = random.normal(4, 4, (len(nodes), destinations)).round(random.choice([0, 6]))
        use = tonnes[nodes, None, None] * np.eye(count)
        use = random.integers(-1, 4, use.shape).astype(float) if general else use
        parcels.append(Parcels(nodes, gain * money, use * mass))

    def limits(count, most):
        upper = random.integers(0, most, (periods, count)) + random.choice([0, 0.5, 1])
        lower = np.where(general & (random.random(upper.shape) < 0.3), np.minimum(upper, 1), -np.inf)
        upper = np.where(general & (random.random(upper.shape) < 0.2), np.inf, upper)
        return Capacities.between(tuple(f"resource {number}" for number in range(count)), lower * mass, upper * mass)

    weights = random.random(scenarios) + 0.1 if random.random() < 0.5 else np.ones(scenarios)
    weights /= weights.sum()
    risk = {
        "expected": Expected(weights),
        "cvar": CVaR(weights, random.choice([0.3, 0.6, 0.95])),
        "entropic": Entropic(weights, random.choice([0.01, 0.3, 5]) / money),
    }[measure]
    mining = limits(int(random.random() < 0.85), 9)
    return ScheduleProblem(
        graph,
        state,
        (1 + random.choice([0, 0.1, 0.5])) ** -np.arange(1.0, periods + 1),
        -random.random(6) * tonnes * money,
        np.ascontiguousarray(tonnes[:, None][:, : len(mining.names)] * mass),
        mining,
        parcels,
        limits(count, 5),
        risk,
        not general or random.random() < 0.5,
    )


def every_schedule(problem):
    """The feasible schedules, (count, nodes), and their objectives."""
    periods, size = problem.period_count, problem.graph.size
    times = np.array(list(itertools.product(range(periods + 1), repeat=size)))
    tails, heads = list_arcs(problem.graph).T
    times = times[(times[:, tails] >= times[:, heads]).all(axis=1)]
    times = times[(times[:, problem.state == IN] < periods).all(axis=1)]
    times = times[(times[:, problem.state == OUT] == periods).all(axis=1)]
    for period in range(periods):
        used, limits = (times == period) @ problem.use, problem.mining
        slack = 1e-9 * np.abs(used)
        times = times[((used <= limits.upper[period] + slack) & (used >= limits.lower[period] - slack)).all(axis=1)]
    npvs = np.zeros((len(times), len(problem.parcels)))
    for period in range(periods if len(times) else 0):
        sets, which = np.unique(times == period, axis=0, return_inverse=True)
        for scenario, parcels in enumerate(problem.parcels):
            cash = sets @ problem.base + best_gains(parcels, sets[:, parcels.nodes], problem, period)
            npvs[:, scenario] += problem.discount[period] * cash[which]
    feasible = np.isfinite(npvs).all(axis=1)
    return times[feasible], textbook(problem.measure, npvs[feasible])


def best_gains(parcels, mined, problem, period):
    """For each row of the parcels' shares, the best gain by a plain linear program, or -inf if none fits."""
    (count, destinations, _), limits = parcels.use.shape, problem.plants
    money, mass = np.abs(parcels.gain).max(initial=0) or 1, np.abs(parcels.use).max(initial=0) or 1
    use = parcels.use.reshape(count * destinations, len(limits.names)).T / mass
    sides = np.concatenate([limits.upper[period], -limits.lower[period]]) / mass
    rows, sides = np.vstack([use, -use])[np.isfinite(sides)], sides[np.isfinite(sides)]
    gain = np.concatenate([parcels.gain.ravel() / money, np.zeros(count + 1), np.full(len(sides), -_PENALTY)])
    dumped = np.eye(count, count + 1) * problem.dump
    whole = np.hstack([np.kron(np.eye(count), np.ones(destinations)), dumped, np.zeros((count, len(sides)))])
    within = np.hstack([rows, np.zeros((len(sides), count + 1)), -np.eye(len(sides))])
    each = sparse.eye_array(len(mined))
    solved = linprog(
        -np.tile(gain, len(mined)),
        sparse.kron(each, within),
        np.tile(sides, len(mined)),
        sparse.kron(each, whole),
        mined.ravel().astype(float),
    ).x.reshape(len(mined), -1)
    return np.where(solved[:, gain == -_PENALTY].sum(axis=1) > 1e-7, -np.inf, solved @ gain * money)


def textbook(measure, npvs):
    weights = measure.probabilities
    if isinstance(measure, CVaR):
        shortfalls = np.maximum(npvs[:, :, None] - npvs[:, None], 0) @ weights
        return (npvs - shortfalls / (1 - measure.alpha)).max(axis=1)
    if isinstance(measure, Entropic) and len(npvs):
        return -logsumexp(-measure.aversion * npvs, b=weights, axis=1) / measure.aversion
    return npvs @ weights
