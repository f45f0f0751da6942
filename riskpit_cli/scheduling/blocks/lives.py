"""The best life of the mine, for the costs of the life and a minimum mining rate.

Both depend on the last period L that mines. For a given L the costs are a constant, and the minimum rate is a lower
limit in the periods before L, which leaves an ordinary scheduling problem. So the bound is the highest of the lives'
bounds. The life that the relaxation of all lives suggests is searched first. After it the life with the highest bound
is always taken next, and only as far as is needed to rule it out: first its own relaxation, and then the search.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.scheduling.blocks.parts import Part
from riskpit_cli.scheduling.blocks.pricing import carried_prices, credits
from riskpit_cli.scheduling.blocks.steps import ensure_schedule
from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.problem import Infeasible, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.steps import Search, Step, run_steps
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock

_TIME_FOR_A_BOUND, _TIME_FOR_A_SEARCH = 0.4, 0.7


class _OneLife(Part):
    """The schedules that mine for a given number of periods."""

    def __init__(self, whole: Search, length: int, bound: float, clock: Clock) -> None:
        super().__init__(problem := _of_length(whole.problem, length), whole.incumbent, bound, clock)
        self.length, self.searched, self._never = length, False, whole.problem.period_count
        self.search, self.cost = Search(problem, self, whole.gap, whole.threads), float(problem.recourse.life_costs[0])

    def _in_whole(self, times: Ints) -> Ints:
        return np.where(times < self._problem.period_count, times, self._never)


def search_lives(
    search: Search, clock: Clock, bounding: Sequence[Step], ruling_out: Sequence[Step], finding: Sequence[Step]
) -> None:
    """Offer the incumbent schedules and a bound, after the relaxation of all lives. Raises Infeasible.

    A life takes the `bounding` steps, and but for the first those of `ruling_out`. If it is still open, it takes
    the `finding` ones.
    """
    problem, incumbent, guide = search.problem, search.incumbent, search.relaxation
    assert problem.life is not None
    assert guide is not None
    by_life = credits(problem, guide.prices)
    lives = [
        _OneLife(search, length, guide.bound + by_life[length] - by_life.max(), clock)
        for length in _lengths(problem, problem.life)
    ]
    likeliest = _likeliest(problem.life, guide)
    first = min(lives, key=lambda life: abs(life.length - likeliest), default=None)
    while waiting := [life for life in lives if not life.searched and not life.closed and not clock.is_out()]:
        life = max(waiting, key=lambda life: (life is first, life.bound, life.length))
        try:
            if life.search.relaxation is None:
                life.search.relaxation = _carried(guide, life.search.problem, life.length)
                run_steps(
                    life.search, [*bounding, *([] if life is first else ruling_out)], clock.share(_TIME_FOR_A_BOUND)
                )
            else:
                life.searched, alone = True, len(waiting) == 1
                if incumbent.times is not None and problem.life.length(incumbent.times) <= life.length:
                    life.offer(np.minimum(incumbent.times, life.search.problem.period_count), incumbent.policy)
                run_steps(life.search, finding, clock if alone else clock.share(_TIME_FOR_A_SEARCH))
        except Infeasible:
            lives.remove(life)
            if not lives and incumbent.times is None:
                raise
        for other in lives if life in lives and not problem.life.minimum_tonnes.any() else ():
            if other.length < life.length:  # its schedules are among this life's, but for their costs
                other.tighten(life.bound + life.cost - other.cost)
        incumbent.tighten(max([incumbent.objective, *(life.bound for life in lives)]))
    if not any(life.searched for life in lives):
        ensure_schedule(search, clock)  # a rounding is better than no schedule


def in_likeliest_life(search: Search, clock: Clock, steps: Sequence[Step]) -> None:
    """Take the steps for the one life that the relaxation of all lives suggests."""
    problem, guide = search.problem, search.relaxation
    assert problem.life is not None
    assert guide is not None
    life = _OneLife(search, length := min(_likeliest(problem.life, guide), problem.period_count), guide.bound, clock)
    life.search.relaxation = _carried(guide, life.search.problem, length)
    run_steps(life.search, steps, clock)


def _lengths(problem: ScheduleProblem, life: Life) -> list[int]:
    """The lives that no lower limit of a later period rules out, and for whose minimum rates there is enough rock."""
    rock, mining = life.tonnes[problem.state >= 0].sum(), problem.mining
    busy = (mining.lower > 0).any(axis=1) | (problem.plants.lower > 0).any(axis=1)
    lengths = range(int(np.flatnonzero(busy).max(initial=0)) + 1, problem.period_count + 1)
    most = mining.upper[:, mining.of_kind(Kind.ROCK)].min(axis=1, initial=np.inf)
    least = np.where(life.minimum_tonnes <= most, life.minimum_tonnes, np.inf)
    return [length for length in lengths if least[: length - 1].sum() <= rock * (1 + 1e-9)]


def _likeliest(life: Life, relaxation: Relaxation) -> int:
    """The life to start with: the longest that the relaxation of all lives has the rock for."""
    sizes = life.tonnes if life.tonnes.any() else life.rock
    mined = np.bincount(relaxation.groups, sizes, len(relaxation.mined_by)) @ relaxation.mined_by
    last = np.searchsorted(mined, mined[-1] - 0.2 * np.diff(mined, prepend=0).max())
    return int(min(last, np.searchsorted(np.cumsum(life.minimum_tonnes), mined[-1]))) + 1


def _of_length(problem: ScheduleProblem, length: int) -> ScheduleProblem:
    """The problem whose mining ends with period `length`. Only stockpiles need the later periods."""
    life, periods = problem.life, length if problem.stockpiles is None else problem.period_count
    assert life is not None
    problem = problem.during(np.s_[:periods])
    mining, use, held = problem.mining, problem.use, np.flatnonzero(life.minimum_tonnes[: length - 1])
    if len(held) or length < periods:
        if not len(mining.of_kind(Kind.ROCK)):
            mining = mining.plus(Capacities.at_most(["minimum_mining_rate"], np.full((periods, 1), np.inf), Kind.ROCK))
            use = np.column_stack([use, life.tonnes])
        rock = mining.of_kind(Kind.ROCK)[0]
        mining.lower[held, rock], mining.upper[length:, rock] = life.minimum_tonnes[held], 0
    costs = (life.costs if problem.stockpiles is None else life.least_costs)[np.maximum(np.arange(periods + 1), length)]
    life = Life(life.rock, life.tonnes, np.zeros(periods), costs, length)
    return replace(problem, use=use, mining=mining, life=life)


def _carried(guide: Relaxation, problem: ScheduleProblem, length: int) -> Relaxation:
    """A start from the relaxation of all lives."""
    prices, periods = carried_prices(guide.prices, problem), problem.period_count
    mined_by = guide.mined_by[:, np.minimum(np.arange(periods), length - 1)]
    return Relaxation(guide.groups, mined_by, prices, np.inf, np.minimum(guide.earliest, np.int16(periods)))
