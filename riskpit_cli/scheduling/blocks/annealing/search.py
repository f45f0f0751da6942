"""Rounds of annealing, each from the best schedule so far, until the gap closes, the gains stall or time is out.

The first anneals are short, so that a wide gap closes at once, and they lengthen as the search goes on. Some reheat
the whole schedule. The others reheat a few periods, chosen where the schedule differs most from the relaxation, and so
keep what is good in the rest. Most keep to a `core`, and without plants their pits are spliced (`splicing`).

Every choice is seeded, and effort is counted in moves and not in seconds. Without a time limit the result therefore
depends only on the problem and, above two, on the number of threads.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from riskpit_cli.closure import IN, needed
from riskpit_cli.scheduling.blocks.annealing.chain import Chain
from riskpit_cli.scheduling.blocks.annealing.core import Cores
from riskpit_cli.scheduling.blocks.annealing.reduction import Reduction, reduce
from riskpit_cli.scheduling.blocks.annealing.splicing import Splicer
from riskpit_cli.scheduling.check import objective
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Prices, Relaxation, ScheduleProblem, Window
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_FIRST_SWEEPS = 250
_MILD, _HOT = 0.2, 5.0
"""The range of starting levels. A mild one reshapes a pit's walls, and a hot one lets the pit start elsewhere."""
_COOL = 0.045
"""The lowest starting level of an anneal that only has to fit good walls to the limits."""
_MARGINS = (0.002, 0.006, 0.02, 0.06)
"""In typical nodes' values."""
_FEW, _LARGE = 200, 3_000_000
"""Cores pay with more than so few nodes, and up to so many nodes times periods."""
_WIDEST_WINDOW = 5
_LEAST_WORK, _MOST_WORK = 1.5e8, 3e9
"""Without a time limit, in moves weighed. A core weighs about ten million a second."""
_WORK_FOR_A_NODE = 2e3, 5e4
"""The least work is raised for a very large pit, and lowered for a tiny one, to lie in this range."""


class _Kind(Enum):
    FREE, CORE, AFRESH, MENDED, FROM_PITS = range(5)


class _Anneal(NamedTuple):
    hottest: float
    sweeps: int
    first: int
    last: int
    seed: int
    core: Window | None = None
    start: Ints | None = None
    """In place of the best schedule."""


def improve(
    problem: ScheduleProblem,
    relaxation: Relaxation,
    incumbent: Incumbent,
    gap: float,
    clock: Clock,
    threads: int = 1,
    most_work: float = math.inf,
    pits: Sequence[list[Mask]] = (),
) -> None:
    """Offer better schedules to the incumbent, which need not have one yet. `most_work` is in moves weighed.

    `pits` has promising ones for the end of each period, or is empty.
    """
    if incumbent.closed or clock.is_out():
        return
    start = _start(problem, relaxation, incumbent.times)
    touched = (relaxation.mined_by[:, -1] > 0)[relaxation.groups] | (start < problem.period_count)
    reduction = reduce(problem, needed(problem.graph, np.any([touched, *itertools.chain(*pits)], axis=0)), clock)
    if not len(reduction.nodes):
        return
    pits = [[pit[reduction.nodes] for pit in own] for own in pits]
    best, best_value = Chain(reduction, start[reduction.nodes], relaxation.prices, clock), -math.inf
    stall, random = _Stall(gap, len(reduction.nodes), clock.time_limit is not None), np.random.default_rng(0)
    splicer = None if problem.has_parcels else Splicer(reduction, pits)
    cores: Cores | None = None
    large = len(reduction.nodes) * problem.period_count > _LARGE

    def keep(chain: Chain, value: float) -> None:
        nonlocal best, best_value
        if value >= best_value:
            best, best_value = chain, value
        if value > incumbent.objective:
            incumbent.offer(reduction.expand(chain.times))

    with ThreadPoolExecutor(threads) as pool:
        for sweeps, whole in _rounds():
            # Before any anneal has kept to the limits, no period can be left as it is.
            windows = None if whole or best_value == -math.inf else _disagreement(reduction, relaxation, best.times)
            if cores is None and best_value > -math.inf and not large and len(reduction.nodes) > _FEW:
                cores = Cores(reduction, relaxation, clock)
            count, times = max(threads, 2) * (2 if cores else 1), best.times  # those in cores differ in length
            anneals: Iterable[_Anneal] = _draw(random, count, sweeps, windows, problem.period_count)
            if cores:
                anneals = map(partial(_confined, random, cores=cores, times=times, pits=pits), anneals)
            run = partial(_run, reduction, best, relaxation.prices, clock)
            for chain, value in (pool.map if threads > 1 else map)(run, anneals):
                keep(chain, value)
                stall.record(chain.work + (problem.graph.size * problem.period_count // 2 if cores else 0), best_value)
                if splicer is not None:
                    splicer.add(chain.times)
                if clock.is_out() or (incumbent.closed and large):
                    break
            if splicer is not None and (spliced := splicer.best()) is not None and (spliced != best.times).any():
                keep(Chain(reduction, spliced, relaxation.prices, clock), objective(problem, reduction.expand(spliced)))
            if incumbent.closed or clock.is_out() or stall.reached or stall.work > most_work:
                return


class _Stall:
    """The search has stalled once it has worked several times as long as it took to make its last real gain.

    A real gain is a twentieth of the gap asked for. A time limit makes the search more patient, and lifts its cap.
    """

    def __init__(self, gap: float, nodes: int, timed: bool) -> None:
        self._gain = max(gap / 20, 1e-9 if timed else 2e-4)
        self._patience = 20 if timed else 2
        self._least = nodes * np.clip(_LEAST_WORK / nodes, *_WORK_FOR_A_NODE) * (10 if timed else 1)
        self._most = math.inf if timed else _MOST_WORK
        self.work, self._work_at_gain, self._value = 0, 0, -math.inf

    def record(self, work: int, value: float) -> None:
        self.work += work + 100_000  # for setting up, which is all the work on a tiny mine
        if value - self._value > self._gain * abs(value):
            self._work_at_gain, self._value = self.work, value

    @property
    def reached(self) -> bool:
        return bool(self.work > min(max(self._least, self._patience * self._work_at_gain), self._most))


def _start(problem: ScheduleProblem, relaxation: Relaxation, times: Ints | None) -> Ints:
    """The incumbent if it mines anything, or else each node in the period by which the relaxation mines half of it."""
    never = problem.period_count
    if times is not None and (times < never).any():
        return times
    halfway, start = (relaxation.mined_by < 0.5).sum(axis=1)[relaxation.groups], np.full(len(problem.state), never)
    halfway[problem.state == IN] = np.minimum(halfway[problem.state == IN], never - 1)
    for period in reversed(range(never)):  # the solver's rounding may have put a node just behind one that needs it
        start[needed(problem.graph, halfway <= period)] = period
    return start


def _rounds() -> Iterator[tuple[int, bool]]:
    """Each round's sweeps, and whether it reheats the whole schedule."""
    for doubling in itertools.count():
        for _ in range(1 + doubling * doubling // 4):
            yield _FIRST_SWEEPS << doubling, True
            yield from [(_FIRST_SWEEPS << doubling, False)] * (doubling // 2)


def _disagreement(reduction: Reduction, relaxation: Relaxation, times: Ints) -> Floats:
    """For each border, the discounted count of nodes that the schedule and the relaxation put on different sides."""
    groups = relaxation.groups[reduction.nodes]
    differences = [np.abs(shares[groups] - (times <= t)).sum() for t, shares in enumerate(relaxation.mined_by.T)]
    return (np.array(differences) + 1) * reduction.problem.discount


def _draw(random: np.random.Generator, count: int, sweeps: int, windows: Floats | None, never: int) -> list[_Anneal]:
    """One round, with its starting levels spread over their range. `windows` weighs the borders to reheat around."""
    anneals = []
    for hottest in _MILD * (_HOT / _MILD) ** ((np.arange(count) + random.random(count)) / count):
        first, last = 0, never
        if windows is not None:
            border, width = random.choice(never, p=windows / windows.sum()), random.integers(_WIDEST_WINDOW) + 1
            first = int(border - random.integers(width))
            first, last = max(first, 0), min(first + int(width), never)
        anneals.append(_Anneal(hottest, sweeps, first, last, int(random.integers(2**63))))
    return anneals


def _confined(
    random: np.random.Generator, anneal: _Anneal, cores: Cores, times: Ints, pits: list[list[Mask]]
) -> _Anneal:
    """The anneal as it is, or in a core, where it may start from the closure's walls, mended ones or the `pits`."""
    kind, (margin, pull) = _Kind(random.integers(len(_Kind))), random.choice(_MARGINS, 2).tolist()
    if kind == _Kind.FREE:
        return anneal
    anneal = anneal._replace(core=(core := cores.window(margin)))
    if kind == _Kind.AFRESH and anneal.first == 0:
        return anneal._replace(start=np.clip(times, *core))
    if kind in (_Kind.CORE, _Kind.AFRESH):
        return anneal
    cool, first = _COOL * (anneal.hottest / _MILD) ** 0.3, 0
    times = cores.mended(times, pull / 2)
    if kind == _Kind.FROM_PITS and pits:
        periods = np.arange(anneal.first, anneal.last)
        for period in random.permutation(periods)[: random.integers(len(periods)) + 1].tolist():
            for pit in pits[period][random.integers(3) :][:1]:
                times = np.where(pit, np.minimum(times, period), np.maximum(times, period + 1))
        if random.random() < 0.5:  # the later pits are fitted to the last of these
            first = min(period + 1, cores.periods - 1)
    return _Anneal(cool, anneal.sweeps // 4, first, cores.periods, anneal.seed, core, times)


def _run(reduction: Reduction, best: Chain, prices: Prices, clock: Clock, anneal: _Anneal) -> tuple[Chain, float]:
    start = best if anneal.start is None else Chain(reduction, anneal.start, prices, clock)
    chain = start.copy(anneal.seed, anneal.core)
    chain.cool(anneal.hottest, anneal.sweeps, anneal.first, anneal.last)
    chain.enforce_limits(min(32 + anneal.sweeps // 100, 1000), anneal.first)
    return chain, objective(reduction.problem, reduction.expand(chain.times))
