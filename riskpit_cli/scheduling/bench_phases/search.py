"""The best schedule of bench-phases, by branch and bound on `program` (Land and Doig 1960).

The relaxation may start a bench while one that it needs is unfinished, and so mine a whole range of benches by a share.
One branch must finish a bench in the middle of that range by that period, and in the other nothing that needs it may
start. The branch with the highest bound is taken next, and now and then followed down to a schedule.

With all gates decided the program is linear. It stays feasible if every bench that is mined out counts as finished,
which lets the next ones start, or if only those count that others wait for, which lets the rest slip. Solving it after
each in turn climbs to a better schedule.

The bound holds for schedules whose part benches are spread exactly evenly. `spreading` comes as near to the best of
them as whole blocks allow.
"""

import bisect
import heapq
import itertools
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from riskpit_cli.risk import Expected
from riskpit_cli.scheduling.bench_phases.program import NO, YES, Benches, BenchProgram, Decisions, Point, Unsolved
from riskpit_cli.scheduling.bench_phases.spreading import Spreader
from riskpit_cli.scheduling.blocks.pricing import credits
from riskpit_cli.scheduling.check import mining_fault
from riskpit_cli.scheduling.problem import Infeasible, Prices
from riskpit_cli.scheduling.programs.exact import is_small
from riskpit_cli.scheduling.programs.risk_rows import saddle_weights
from riskpit_cli.scheduling.steps import Search
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.words import counted

_WHOLE = 1e-6
"""A share this close to 0 or 1 counts as that."""
_CLIMBS, _CUT_ROUNDS, _REWEIGHINGS = 30, 3, 3
_DIVE_EVERY, _CUT_EVERY = 40, 10
"""In branchings."""
_LEAST_WORK, _MOST_WORK, _PROGRESS = 2e7, 2e8, 0.08
"""Work is counted as linear programs times their entries. After the least, the search has stalled if the second half of
its work closed less than this share of the gap. The most holds only without a time limit."""
_OF_THE_MIXING_LOSS = 0.1
"""The search ends when branching could gain no more than this share of what piles lose by mixing."""
_SMALL = 0.3
"""Up to this share of its reach, the exact program is quick enough to bound the schedules of whole blocks."""
_MARGINS = (0, 0.25, 1, 3)
"""In steps of whole blocks. The shares are fitted this far inside the limits, so that whole blocks can follow them."""


class _Node(NamedTuple):
    minus_bound: float
    number: int
    decisions: Decisions
    basis: Any
    choice: tuple[int, int] | None
    """The period and the bench to branch on, with a bench of -1 for the life. None if it is a schedule."""


def search_bench_phases(search: Search, clock: Clock) -> None:
    """Offer the incumbent schedules and a bound. A small problem gets its bound from the exact program instead."""
    problem, incumbent = search.problem, search.incumbent
    assert problem.phases is not None
    if problem.phases.count == problem.phases.charges:  # there is no rock to mine, but there may be stock
        incumbent.offer(np.full(problem.graph.size, problem.period_count, np.int16))
        incumbent.tighten(incumbent.objective)
        return
    tree = _Tree(search, clock, bounds=not is_small(search, _SMALL))
    with suppress(Unsolved):
        tree.grow()
    tree.finish()


class _Tree:
    def __init__(self, search: Search, clock: Clock, bounds: bool) -> None:
        problem = self._problem = search.problem
        assert problem.phases is not None
        self._search, self._clock, self._bounds, self._phases = search, clock, bounds, problem.phases
        self._benches, self._spreader = Benches(problem, problem.phases), Spreader(problem, problem.phases)
        shape = problem.period_count, problem.phases.count
        self._root = Decisions(np.zeros(shape, np.int8), np.zeros(shape[0], np.int8))
        self._heap: list[_Node] = []
        self._numbers, self._work, self._npvs = itertools.count(), 0, list[Floats]()
        self._best: Point | None = None
        self._has_root = False
        self._gaps: list[tuple[int, float]] = []
        self._value = self._offered = self._set_aside = -math.inf
        self._bound, self._offer_time = self._plain_bound(), search.seconds_to_fit

    def grow(self) -> None:
        """Branch until the gap is closed, the search has stalled, or only the time for a last offer is left."""
        self._start()
        self._offer()
        cutting = False
        for count in itertools.count(1):
            self._tighten()
            if self._search.incumbent.is_near(self._bound + self._offered - self._value):
                self._offer()
            if not self._heap or self._is_closed() or self._has_stalled() or self._must_end():
                return
            node = heapq.heappop(self._heap)
            try:
                if cutting or count % _CUT_EVERY == 0 or node.choice is None:
                    lower = self._solve(node.decisions, node.basis, -node.minus_bound, cut=True)
                    cutting = lower is not None and lower.minus_bound - node.minus_bound > self._error(
                        -node.minus_bound
                    )
                    if node.choice is None or lower is None or cutting:
                        self._push(lower, settled=node.choice is None and lower is not None and lower[0] <= node[0])
                        continue
                    node = lower
                self._branch(node, dive=count % _DIVE_EVERY == 0 or self._best is None)
            except Unsolved:
                self._set_aside = max(self._set_aside, -node.minus_bound)

    def finish(self) -> None:
        """Offer the best schedule, or a plain fill if there is none yet. Raises Infeasible if that is proven."""
        problem, incumbent = self._problem, self._search.incumbent
        self._offer()
        if self._best is None:
            if self._bound == -math.inf and self._bounds and incumbent.times is None:
                raise Infeasible(
                    f"no schedule of {counted(problem.period_count, 'period')} keeps to the limits while it mines "
                    "whole benches of the phases. Add a period, loosen the limits, or use more phases."
                )
            at_once = np.outer(np.arange(problem.period_count) == 0, np.ones(self._phases.count))
            self._search.offer(iter([self._spreader.whole_blocks(at_once, problem.period_count)]), self._clock)
        elif problem.stockpiles is None:
            self._search.details["evenly_spread"] = self._value
        if self._bounds:  # whole blocks can be luckier than an even spread
            incumbent.bound = max(min(incumbent.bound, self._bound), incumbent.objective)

    def _start(self) -> None:
        """Find a first schedule and the root. Under risk, do so again at the weights that those schedules call for."""
        measure, incumbent = self._problem.measure, self._search.incumbent
        known = None if incumbent.times is None else self._mined_by(incumbent.times)
        evenly = np.full(self._root.finished.shape, 1 / self._problem.period_count)
        weights = measure.weights(self._benches.value(evenly, np.ones(len(evenly))).npvs)
        if incumbent.earnings is not None and np.ptp(incumbent.earnings.npvs) > 0:
            weights = measure.weights(incumbent.earnings.npvs)
        for _ in range(_REWEIGHINGS):
            self._program = BenchProgram(self._benches, weights, *self._spreader.step)
            self._heap, self._set_aside = [], self._bound
            root = self._solve(self._root, None, self._bound, cut=True)
            self._has_root = True
            self._bound = self._set_aside = -math.inf if root is None else -root.minus_bound
            if known is not None and known.any():
                self._climb(known)
            if root is not None:
                self._branch(root, dive=True)
            self._set_aside, before = -math.inf, weights
            if isinstance(measure, Expected) or self._best is None or self._must_end():
                return
            weights, known = saddle_weights(measure, np.array(self._npvs)), self._best.mined_by
            npvs = np.array(self._npvs)
            worth = [(npvs @ each).max() + measure.penalty(each) for each in (before, weights)]
            if worth[0] - worth[1] <= self._error(self._value):
                return

    def _solve(self, decisions: Decisions, basis: Any, most: float, cut: bool = False) -> _Node | None:
        """The node of these decisions, or None if they allow no schedule. Its schedule is kept if it is the best."""
        for rounds_left in range(_CUT_ROUNDS * cut, -1, -1):
            self._work += self._program.size
            if (point := self._program.solve(decisions, self._before_last_offer(), basis)) is None:
                return None
            bound, choice, basis = min(point.bound, most), self._choice(point, decisions), None
            node = _Node(-bound, next(self._numbers), decisions, self._program.basis, choice)
            if bound <= self._value or (choice is not None and not rounds_left):
                break
            valuation = self._benches.value(point.shares, point.open)
            if choice is None:
                self._npvs.append(valuation.npvs)
                if valuation.value > self._value:
                    self._best, self._value = point, valuation.value
            error = max(self._error(bound), (bound - self._value) / 10 if self._best and choice else 0)
            is_tight = point.bound - valuation.value <= error
            if is_tight or self._must_end() or not self._program.cut_off(point, valuation, error):
                break
        return node

    def _branch(self, node: _Node, dive: bool) -> None:
        """Replace the node by its two branches. With `dive`, go on with the better one, down to a schedule."""
        before = self._value
        while node.choice is not None and -node.minus_bound > self._value:
            period, bench = node.choice
            children = []
            for answer in (YES, NO):
                finished, is_open = node.decisions.finished.copy(), node.decisions.open.copy()
                span = np.s_[: period + 1] if (answer == NO) == (bench >= 0) else np.s_[period:]
                (is_open if bench < 0 else finished[:, bench])[span] = answer
                children.append(self._solve(Decisions(finished, is_open), node.basis, -node.minus_bound))
            if not (found := sorted(filter(None, children))):
                return
            node = found[0]
            self._push(found[1] if len(found) > 1 else None)
            if not dive:
                break
        self._push(node)
        if self._value > before and self._best is not None:
            self._climb(self._best.mined_by)

    def _push(self, node: _Node | None, settled: bool = False) -> None:
        """Keep the node for later. A `settled` one can be neither cut nor branched, so only its bound is kept."""
        if node is not None and settled:
            self._set_aside = max(self._set_aside, -node.minus_bound)
        elif node is not None and -node.minus_bound > self._value:
            heapq.heappush(self._heap, node)

    def _choice(self, point: Point, decisions: Decisions) -> tuple[int, int] | None:
        """The unfinished bench with the most rock waiting on it and left before it, or else a doubtful life."""
        mined, phases, cones = point.mined_by, self._phases, self._benches.cones
        finished = mined >= 1 - _WHOLE
        early = (mined > _WHOLE) & ~phases.is_open(np.pad(finished, ((1, 0), (0, 0)))[:-1], finished)
        doubt = np.minimum(point.open, 1 - point.open)
        tonnes = self._spreader.tonnes + 1e-3 * (self._spreader.tonnes.mean() or 1)
        periods, gates = np.nonzero(early[:, phases.gates[:, 0]])
        bench, first, second, lag = phases.gates[gates].T
        waiting, padded = np.zeros((len(mined), phases.count + 1)), np.pad(finished, ((0, 0), (0, 1)))
        shut = ~padded[periods - lag, first] & ~padded[periods - lag, second]
        held_up = (mined * tonnes + (mined * tonnes) @ cones)[periods, bench]
        for other in (first, second):
            np.maximum.at(waiting, ((periods - lag)[shut], other[shut]), held_up[shut])
        left = (1 - mined) * tonnes
        scores = np.sqrt(waiting[:, :-1] * (left + left @ cones.T)) * self._problem.discount[:, None]
        scores[decisions.finished != 0] = 0
        costs = np.abs(np.diff(self._problem.recourse.life_costs)) * doubt
        if doubt.max() > _WHOLE and (not scores.any() or costs.max() > (point.bound - self._value) / 2):
            return int((costs + 1e-9 * doubt).argmax()), -1
        return divmod(int(scores.argmax()), phases.count) if scores.any() else None

    def _climb(self, mined_by: Floats) -> None:
        value, idle = -math.inf, 0
        for step in range(_CLIMBS):
            self._work += self._program.size
            decisions = self._decisions(mined_by, ahead=step % 2 == 0)
            if self._must_end() or (point := self._program.solve(decisions, self._clock)) is None:
                break
            idle = idle + 1 if point.bound <= value + self._error(point.bound) / 10 else 0
            mined_by, value = point.mined_by, max(value, point.bound)
            if idle == 2:
                self._solve(decisions, None, math.inf, cut=True)
                break

    def _decisions(self, mined_by: Floats, ahead: bool) -> Decisions:
        """Those that allow this schedule and no breach: with the most benches finished, or else with the fewest."""
        phases, finished = self._phases, np.pad(mined_by >= 1 - _WHOLE, ((0, 0), (0, 1)))
        if not ahead:
            periods, gates = np.nonzero(mined_by[:, phases.gates[:, 0]] > _WHOLE)
            _, first, second, lag = phases.gates[gates].T
            awaited, periods = np.zeros(finished.shape, bool), np.maximum(periods - lag, 0)
            awaited[periods, np.where(finished[periods, first], first, second)] = True
            finished = np.logical_or.accumulate(awaited & finished)
        working = np.diff(mined_by, axis=0, prepend=0)[:, phases.charges :].max(axis=1, initial=0) > _WHOLE
        is_open = np.logical_or.accumulate(working[::-1])[::-1]
        return Decisions(*(np.where(each, YES, NO).astype(np.int8) for each in (finished[:, :-1], is_open)))

    def _offer(self) -> None:
        """Offer the best shares as whole blocks, fitted further inside the limits while too much is lost."""
        if (best := self._best) is None or self._value <= self._offered + self._error(self._value) / 10:
            return
        started, found, unhurried = self._clock.elapsed, list[tuple[float, int, Ints]](), Clock(self._clock.monitor)
        for margin in _MARGINS:
            with suppress(Unsolved):
                if (point := best if not margin else self._with_margin(best, margin, unhurried)) is None:
                    break
                times = self._spreader.whole_blocks(point.shares)
                if not mining_fault(self._problem, times):
                    shares = np.diff(self._mined_by(times), axis=0, prepend=0)
                    found.append((self._benches.value(shares, best.open.round()).value, len(found), times))
                    if found[-1][0] >= self._value - 2 * self._error(self._value) or self._clock.is_out():
                        break
        if found:
            self._search.incumbent.offer(max(found)[2])
        self._offered, self._offer_time = self._value, self._clock.elapsed - started

    def _with_margin(self, best: Point, margin: float, clock: Clock) -> Point | None:
        """A schedule near the best that stays so far inside the limits. Benches that no longer fit in time may slip."""
        decisions = self._decisions(best.mined_by, ahead=False)
        decisions = decisions._replace(
            finished=np.minimum(decisions.finished, 0), open=np.where(best.open > 0.5, YES, NO)
        )
        while (point := self._program.solve(decisions, clock, None, margin)) is not None:
            if (choice := self._choice(point, decisions)) is None:
                return point
            period, bench = choice
            decisions.finished[period, bench] = YES
            if self._program.solve(decisions, clock, None, margin) is None:
                decisions.finished[period, bench] = NO
        return None

    def _mined_by(self, times: Ints) -> Floats:
        """(periods, benches): the share of each that a schedule of whole blocks has mined, by tonnes."""
        assert self._problem.life is not None
        phases, never, tonnes = self._phases, self._problem.period_count, self._problem.life.tonnes
        sizes = tonnes + 1e-9 * (tonnes.max() or 1)
        sums = np.bincount(phases.of_node * np.int64(never + 1) + times, sizes, (phases.count + 1) * (never + 1))
        sums = sums.reshape(-1, never + 1)[:-1].cumsum(axis=1)
        return (sums[:, :-1] / sums[:, -1:]).T

    def _tighten(self) -> None:
        highest = max(self._value, self._set_aside, -self._heap[0].minus_bound if self._heap else -math.inf)
        self._bound = min(self._bound, highest)
        if self._bounds and math.isfinite(self._bound):
            self._search.incumbent.tighten(max(self._bound, self._search.incumbent.objective))

    def _is_closed(self) -> bool:
        """Whether the gap is closed, or what branching could still close of it is too little to matter."""
        incumbent = self._search.incumbent
        if self._bounds and incumbent.closed:
            return True
        enough = 2.5 * self._error(self._bound)
        if self._problem.stockpiles is not None and incumbent.times is not None:
            enough = max(enough, _OF_THE_MIXING_LOSS * (self._offered - incumbent.objective))
        return -self._heap[0].minus_bound - self._value <= enough

    def _has_stalled(self) -> bool:
        """Note the gap at this much work, and compare it with that at half as much."""
        objective = self._search.incumbent.objective + max(self._value - self._offered, 0)
        self._gaps.append((self._work, gap := self._bound - objective))
        before = self._gaps[bisect.bisect(self._gaps, (self._work // 2, 0.0))]
        return self._work > max(_LEAST_WORK, 2 * self._gaps[0][0]) and gap > (1 - _PROGRESS) * before[1] > 0

    def _must_end(self) -> bool:
        return self._before_last_offer().is_out() or (self._clock.time_limit is None and self._work > _MOST_WORK)

    def _before_last_offer(self) -> Clock:
        """The clock of the branching. The root is worth more than a last offer, so it may take all the time."""
        if self._clock.time_limit is None or not self._has_root:
            return self._clock
        return Clock(self._clock.monitor, self._clock.remaining - 1.2 * self._offer_time)

    def _error(self, value: float) -> float:
        return self._search.gap / 10 * abs(value) + 1e-7 * self._program.unit

    def _plain_bound(self) -> float:
        """Each paying bench is mined in its best period, with no limit. It serves if the clock allows no better."""
        problem, benches, prices = self._problem, self._benches, Prices.zero(self._problem)
        gains = benches.exact(benches.merged).priced_gains(prices.weights, prices.plants, self._phases.count + 1)[:-1]
        values = (gains + benches.base[:, None]) * problem.discount
        return float(values.max(axis=1, initial=0).sum() + credits(problem, prices).max())
