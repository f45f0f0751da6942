"""The steps that find a schedule of any blocks, and bound it."""

from dataclasses import replace
from functools import partial

import numpy as np

from riskpit_cli.scheduling.blocks.annealing import improve
from riskpit_cli.scheduling.blocks.branching import branch
from riskpit_cli.scheduling.blocks.compound.annealing import improve_within_rules
from riskpit_cli.scheduling.blocks.compound.rounding import roundings_within_rules
from riskpit_cli.scheduling.blocks.pooled_master import PooledMaster, can_pool
from riskpit_cli.scheduling.blocks.reblocking import reblock
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.blocks.rounding import roundings
from riskpit_cli.scheduling.blocks.stockpile import linearised_stockpile
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.incumbent import Incumbent, Silent
from riskpit_cli.scheduling.problem import Infeasible, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.programs.exact import is_small
from riskpit_cli.scheduling.steps import Search, Step
from riskpit_cli.support.clock import Clock

_LARGE = 2_000_000
"""Beyond this many nodes times periods, the relaxation is only solved as closely as the gap needs."""
_WORK_FOR_LARGER_BLOCKS, _WORK_FOR_A_BRANCH = 1e8, 1e7
"""In moves weighed by the annealing."""
_STOCKPILE_ROUNDS = 4


def start_from_larger_blocks(search: Search, clock: Clock) -> None:
    """Solve a large problem on larger blocks, for a first schedule and for prices to start the relaxation from."""
    if search.relaxation is not None or (reblocking := reblock(search.problem, clock)) is None:
        return
    coarse = reblocking.coarse
    best = Silent(coarse, search.gap / 2, clock.monitor)
    try:
        relaxation = relax(coarse, clock, 1e-4, best)
    except Infeasible:
        return
    _anneal_briefly(search, clock, _WORK_FOR_LARGER_BLOCKS, coarse, relaxation, best)
    if best.times is not None:
        search.relaxation = reblocking.between_envelopes(best.times, relaxation.prices)
        search.offer(roundings(search.problem, search.relaxation), clock)


def relax_pooled(search: Search, clock: Clock) -> None:
    """Bound the problem at prices that all scenarios share, with the scenario weights of the best schedule so far."""
    problem, earnings, start = search.problem, search.incumbent.earnings, search.relaxation
    if not can_pool(problem):
        return
    weights = problem.measure.probabilities if start is None else start.prices.weights
    if earnings is not None and np.ptp(earnings.npvs) > 0:
        weights = problem.measure.weights(earnings.npvs)
    master = partial(PooledMaster, Bands.for_spreading(problem.parcels), weights)
    _relax(search, clock, max(search.gap / 5, 1e-3), make_master=master)


def relax_by_scenario(search: Search, clock: Clock) -> None:
    """Bound the problem at each scenario's own prices."""
    problem, gap = search.problem, search.gap
    tolerance = 1e-5 if problem.has_parcels else 1e-6
    if problem.stockpiles is not None:
        tolerance = max(3e-4, gap / 10)  # the piles' mixing leaves a wider gap than that
    if len(problem.plants.of_kind(Kind.BLEND)):
        tolerance = max(tolerance, gap / 3)  # its last digits take several times as long as all the rest
    if problem.graph.size * problem.period_count > _LARGE:
        tolerance = max(tolerance, gap / 10)
    _relax(search, clock, tolerance)


def _relax(search: Search, clock: Clock, tolerance: float, **options: partial[PooledMaster]) -> None:
    before = search.relaxation
    found = relax(search.problem, clock, tolerance, search.incumbent, before, None, **options)
    search.relaxation = found if before is None or found.bound <= before.bound else before
    search.details["relaxation"] = search.relaxation.bound


def round_relaxation(search: Search, clock: Clock) -> None:
    """Offer the relaxation's sorted fills."""
    problem, relaxation = search.problem, search.relaxation
    assert relaxation is not None
    if _has_compound_rules(problem):
        search.offer(roundings_within_rules(problem, relaxation, clock), clock, until_closed=True)
    else:
        search.offer(roundings(problem, relaxation, search.incumbent.times), clock)


def branch_on_ore_bodies(search: Search, clock: Clock) -> None:
    problem, relaxation = search.problem, search.relaxation
    assert relaxation is not None
    if not (_has_compound_rules(problem) or problem.stockpiles is not None or is_small(search)):
        brief = partial(_anneal_briefly, search, clock, _WORK_FOR_A_BRANCH)
        best = branch(problem, relaxation, search.incumbent, search.gap, brief, clock)
        search.relaxation = replace(best, earliest=relaxation.earliest)


def anneal(search: Search, clock: Clock) -> None:
    """Improve the best schedule. Stockpiles are linearised around it, and again while that closes much of the gap."""
    problem, relaxation, incumbent, gap = search.problem, search.relaxation, search.incumbent, search.gap
    assert relaxation is not None
    annealer = improve_within_rules if _has_compound_rules(problem) else improve
    if problem.stockpiles is None:
        annealer(problem, relaxation, incumbent, gap, clock, search.threads)
        return
    if incumbent.times is not None:
        incumbent.offer(incumbent.times)  # for a policy of its own
    for _ in range(_STOCKPILE_ROUNDS):
        if incumbent.closed or clock.is_out():
            return
        linearised, before = linearised_stockpile(problem, incumbent.earnings), incumbent.objective
        missing, guide = incumbent.bound - gap * abs(incumbent.bound) - before, Silent(linearised, 0.0, clock.monitor)
        if incumbent.times is not None and guide.offer(incumbent.times):
            guide.tighten(guide.objective + missing)
        annealer(linearised, relaxation, guide, gap, clock.share(0.7), search.threads)
        if guide.times is None or not incumbent.offer(guide.times) or incumbent.objective - before < missing / 4:
            return


def _has_compound_rules(problem: ScheduleProblem) -> bool:
    return problem.sinking_predecessor is not None or problem.width is not None


def _anneal_briefly(
    search: Search, clock: Clock, work: float, problem: ScheduleProblem, relaxation: Relaxation, best: Incumbent
) -> None:
    Search(problem, best, search.gap).offer(roundings(problem, relaxation), clock)
    improve(problem, relaxation, best, search.gap, clock, search.threads, work)


def _ensure_relaxation(search: Search, clock: Clock) -> None:
    if search.relaxation is None or np.isinf(search.relaxation.bound):
        relax_by_scenario(search, clock)


QUICK_BOUND = (Step(start_from_larger_blocks, 0.5), Step(relax_pooled, 0.6), Step(_ensure_relaxation, 0.8, always=True))
"""The steps to a first bound, and to a relaxation that can be rounded."""
FIND_SCHEDULE = (
    Step(round_relaxation, always=True),
    Step(relax_by_scenario, 0.4),
    Step(round_relaxation),
    Step(branch_on_ore_bodies, 0.5),
    Step(anneal),
)
"""The steps after those, for a problem whose life is settled."""
