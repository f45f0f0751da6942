"""The steps that find a schedule of any blocks, and bound it."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from riskpit_cli.scheduling.blocks.annealing import improve
from riskpit_cli.scheduling.blocks.branching import branch
from riskpit_cli.scheduling.blocks.compound.annealing import improve_within_rules
from riskpit_cli.scheduling.blocks.compound.rounding import roundings_within_rules
from riskpit_cli.scheduling.blocks.knapsacks import bound_by_periods, has_knapsacks
from riskpit_cli.scheduling.blocks.master import Master
from riskpit_cli.scheduling.blocks.pooled_master import PooledMaster, can_pool
from riskpit_cli.scheduling.blocks.pricing import Pricer, carried_prices
from riskpit_cli.scheduling.blocks.reblocking import reblock
from riskpit_cli.scheduling.blocks.relaxation import MakeMaster, PricedStart, earliest_for, is_large, relax
from riskpit_cli.scheduling.blocks.rounding import roundings
from riskpit_cli.scheduling.blocks.stockpile import linearised_stockpile
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.incumbent import Incumbent, Silent
from riskpit_cli.scheduling.problem import Infeasible, Prices, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.programs.exact import is_small
from riskpit_cli.scheduling.steps import Search
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock

_WORK_FOR_LARGER_BLOCKS, _WORK_FOR_A_BRANCH = 3e7, 1e7
"""In moves weighed by the annealing."""
_STOCKPILE_ROUNDS = 4
_FILLS_OF_LAYERS = 2
"""Thin layers round much alike in any order, and on a large pit each fill takes seconds to value."""


def start_from_larger_blocks(search: Search, clock: Clock) -> bool:
    """Relax a large problem on larger blocks, for prices and shares to start from. False if it is not large."""
    if (reblocking := reblock(search.problem, clock)) is None:
        return False
    before = search.relaxation
    try:
        found = _relax_larger_blocks(reblocking.coarse, None if before is None else before.prices, clock)
    except Infeasible:
        return False
    start = reblocking.between_envelopes(next(roundings(reblocking.coarse, found)), found.prices)
    search.relaxation = start if before is None else replace(start, earliest=before.earliest)
    return True


def restart_from_larger_blocks(search: Search, clock: Clock) -> None:
    """Improve a start that comes from a like problem."""
    start_from_larger_blocks(search, clock)


def bound_at_the_start(search: Search, clock: Clock) -> None:
    """Bound the problem by one closure, at the prices of the larger blocks."""
    problem, start = search.problem, search.relaxation
    assert start is not None
    earliest = (
        start.earliest if clock.is_out() and problem.sinking_predecessor is None else earliest_for(problem, start)
    )
    times, bound = Pricer(problem, earliest, None, search.threads).price(problem, start.prices, clock.is_out, np.inf)
    search.relaxation = PricedStart(start.groups, start.mined_by, start.prices, bound, earliest, times)
    search.details["relaxation"] = bound
    search.incumbent.tighten(bound)


def refine_larger_blocks(search: Search, clock: Clock) -> None:
    """Anneal a schedule of larger blocks, and round the relaxation of the schedules whose walls lie near its own.

    The annealing settles which way a pit grows far sooner on larger blocks, and little is lost in rounding thin layers.
    """
    problem, known = search.problem, search.relaxation
    assert known is not None
    if (reblocking := reblock(problem, clock)) is None:
        return
    with suppress(Infeasible):
        coarse = reblocking.coarse
        found = _relax_larger_blocks(coarse, known.prices, clock.share(0.2))
        briefly = clock.share(0.35)
        best = Silent(coarse, search.gap / 2, clock.monitor, briefly)
        on_coarse = Search(coarse, best, search.gap, search.threads, found)
        best.tighten(found.bound)
        round_relaxation(on_coarse, briefly.share(0.4))
        anneal(on_coarse, briefly, _WORK_FOR_LARGER_BLOCKS)
        if (times := best.times) is None or clock.monitor.stopped:
            return
        start, window = reblocking.between_envelopes(times, found.prices), reblocking.window(times, known.earliest)
        master = _pooled(problem, found.prices.weights) if _needs_pooling(problem) else Master
        near = (
            start
            if clock.is_out()
            else relax(problem, clock.share(0.6), 5e-4, None, start, window, master, search.threads)
        )
        search.relaxation = replace(known, groups=near.groups, mined_by=near.mined_by)
        _offer_fills(
            search, replace(near, earliest=known.earliest), window.earliest + window.latest, clock, _FILLS_OF_LAYERS
        )


def _relax_larger_blocks(coarse: ScheduleProblem, prices: Prices | None, clock: Clock) -> Relaxation:
    """Piles and the life are pooled, with the scenario weights of the `prices`, or of a relaxation without them."""
    if prices is not None:
        nodes = np.zeros(coarse.graph.size, np.int16)
        start = Relaxation(nodes.astype(np.int32), np.zeros((1, coarse.period_count)), prices, np.inf, nodes)
    elif not _needs_pooling(coarse):
        start = None
    else:
        start = relax(replace(coarse, stockpiles=None, life=None), clock.share(0.6), 3e-3)
        start = replace(start, prices=carried_prices(start.prices, coarse))
    master = _pooled(coarse, start.prices.weights) if start is not None and _needs_pooling(coarse) else Master
    return relax(coarse, clock, 3e-4, None, start, None, master)


def _needs_pooling(problem: ScheduleProblem) -> bool:
    life = problem.life
    may_close = life is not None and life.matters and life.mining_periods is None
    return can_pool(problem) and (problem.stockpiles is not None or may_close)


def _pooled(problem: ScheduleProblem, weights: Floats) -> MakeMaster:
    return partial(PooledMaster, Bands.for_spreading(problem.parcels), weights)


def relax_pooled(search: Search, clock: Clock) -> None:
    """Bound the problem at prices that all scenarios share, with the scenario weights of the search so far."""
    problem, earnings, start = search.problem, search.incumbent.earnings, search.relaxation
    weights = problem.measure.probabilities if start is None else start.prices.weights
    if start is None and earnings is not None and np.ptp(earnings.npvs) > 0:
        weights = problem.measure.weights(earnings.npvs)
    _relax(search, clock, max(search.gap / 5, 1e-3), _pooled(problem, weights))


def relax_by_scenario(search: Search, clock: Clock) -> None:
    """Bound the problem at each scenario's own prices."""
    problem, gap = search.problem, search.gap
    tolerance = 1e-5 if problem.has_parcels else 1e-6
    if problem.stockpiles is not None:
        tolerance = max(3e-4, gap / 10)  # the piles' mixing leaves a wider gap than that
    if len(problem.plants.of_kind(Kind.BLEND)):
        tolerance = max(tolerance, gap / 3)  # its last digits take several times as long as all the rest
    if is_large(problem):
        tolerance = max(tolerance, gap / 10)
    _relax(search, clock, tolerance)


def _relax(search: Search, clock: Clock, tolerance: float, master: MakeMaster = Master) -> None:
    before = search.relaxation
    found = relax(search.problem, clock, tolerance, search.incumbent, before, None, master, search.threads)
    search.relaxation = found if before is None or found.bound <= before.bound else before
    search.details["relaxation"] = search.relaxation.bound


def ensure_relaxation(search: Search, clock: Clock) -> None:
    """Relax the problem by scenario, unless it has a bound, or has a start and no time."""
    if search.relaxation is None or (np.isinf(search.relaxation.bound) and not clock.is_out()):
        relax_by_scenario(search, clock)


def round_relaxation(search: Search, clock: Clock) -> None:
    """Offer the relaxation's sorted fills. Without time, only if there is no schedule yet that mines anything."""
    assert search.relaxation is not None
    if not (clock.is_out() and _mines(search)):
        _offer_fills(search, search.relaxation, search.incumbent.times, clock)


def ensure_schedule(search: Search, clock: Clock) -> None:
    """Round the relaxation if there is no schedule yet that mines anything."""
    if not _mines(search):
        round_relaxation(search, clock)


def _mines(search: Search) -> bool:
    return search.incumbent.times is not None and bool((search.incumbent.times < search.problem.period_count).any())


def _offer_fills(
    search: Search, relaxation: Relaxation, guide: Ints | None, clock: Clock, most: int | None = None
) -> None:
    problem, incumbent, compound = search.problem, search.incumbent, _has_compound_rules(search.problem)
    fills = roundings_within_rules(problem, relaxation, clock) if compound else roundings(problem, relaxation, guide)
    fills = islice(fills, most if is_large(problem) else None)
    if problem.stockpiles is not None and (first := next(fills, None)) is not None:
        incumbent.offer(first)  # for a policy that suits such schedules
        if clock.is_out() and incumbent.times is not None:
            return
    search.offer(fills, clock, until_closed=compound or is_large(problem))


def branch_on_ore_bodies(search: Search, clock: Clock) -> None:
    problem, relaxation = search.problem, search.relaxation
    assert relaxation is not None
    if not (_has_compound_rules(problem) or problem.stockpiles is not None or is_small(search)):
        brief = partial(_anneal_briefly, search, clock, _WORK_FOR_A_BRANCH)
        best = branch(problem, relaxation, search.incumbent, search.gap, brief, clock)
        search.relaxation = replace(best, earliest=relaxation.earliest)


def anneal(search: Search, clock: Clock, work: float = math.inf) -> None:
    """Improve the best schedule. Stockpiles are linearised around it, and again while that closes much of the gap.

    An annealing ends with the round that takes it beyond this `work`.
    """
    problem, relaxation, incumbent, gap = search.problem, search.relaxation, search.incumbent, search.gap
    assert relaxation is not None
    annealer = improve_within_rules if _has_compound_rules(problem) else improve
    if problem.stockpiles is None:
        annealer(problem, relaxation, incumbent, gap, clock, search.threads, work)
        return
    if incumbent.times is not None:
        incumbent.offer(incumbent.times)  # for a policy of its own
    for _ in range(_STOCKPILE_ROUNDS if work else 1):
        if incumbent.closed or clock.is_out():
            return
        linearised, before = linearised_stockpile(problem, incumbent.earnings), incumbent.objective
        missing, guide = incumbent.bound - gap * abs(incumbent.bound) - before, Silent(linearised, 0.0, clock.monitor)
        if incumbent.times is not None and guide.offer(incumbent.times):
            guide.tighten(guide.objective + missing)
        annealer(linearised, relaxation, guide, gap, clock.share(0.7), search.threads, work)
        if guide.times is None or not incumbent.offer(guide.times) or incumbent.objective - before < missing / 4:
            return


def anneal_once(search: Search, clock: Clock) -> None:
    """One round, which on a large pit gains most of what annealing can."""
    anneal(search, clock, 0)


def anneal_for_piles(search: Search, clock: Clock) -> None:
    """Anneal once if a mere fill has closed the gap, as a fill makes poor use of piles."""
    problem, whole = search.problem, search.incumbent
    if problem.stockpiles is None or not whole.closed or clock.is_out() or is_small(search):
        return
    best = Silent(problem, search.gap / 2, clock.monitor, clock)
    best.times, best.earnings, best.objective, best.bound = whole.times, whole.earnings, whole.objective, whole.bound
    anneal_once(replace(search, incumbent=best, gap=search.gap / 2), clock)
    if best.times is not None and best.objective > whole.objective:
        whole.offer(best.times, best.policy)


def anneal_from_knapsacks(search: Search, clock: Clock) -> None:
    """Tighten the bound period by period, and anneal with the best pits that this meets."""
    problem, relaxation, incumbent = search.problem, search.relaxation, search.incumbent
    assert relaxation is not None
    if has_knapsacks(problem) and not (_has_compound_rules(problem) or is_large(problem) or is_small(search)):
        anneal_once(search, clock)
        if incumbent.times is not None and not incumbent.closed:
            pits = bound_by_periods(problem, relaxation, incumbent, search.gap, clock.share(0.25))
            improve(problem, relaxation, incumbent, search.gap, clock, search.threads, pits=pits)


def _has_compound_rules(problem: ScheduleProblem) -> bool:
    return problem.sinking_predecessor is not None or problem.width is not None


def _anneal_briefly(
    search: Search, clock: Clock, work: float, problem: ScheduleProblem, relaxation: Relaxation, best: Incumbent
) -> None:
    Search(problem, best, search.gap).offer(roundings(problem, relaxation), clock)
    improve(problem, relaxation, best, search.gap, clock, search.threads, work)
