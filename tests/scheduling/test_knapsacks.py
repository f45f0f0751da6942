"""The bound by periods and the splicing of pits, against every schedule of tiny mines without a plant."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from riskpit_cli.risk import Expected
from riskpit_cli.scheduling.blocks.annealing.reduction import reduce
from riskpit_cli.scheduling.blocks.annealing.splicing import Splicer
from riskpit_cli.scheduling.blocks.knapsacks import bound_by_periods, has_knapsacks
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.check import objective
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.instances import optimum, problem_of, random_instance
from tests.scheduling.small_problems import every_schedule, random_problem


def mines(count):
    """Those that have a mining limit and a schedule, each with all its schedules and their NPVs."""
    for seed in range(count):
        problem = random_problem(seed, "expected", "any limits")
        base = problem.base + np.bincount(problem.parcels[0].nodes, problem.parcels[0].gain[:, 0], 6)
        plain = replace(problem, base=base, parcels=[], plants=Capacities.none(problem.period_count))
        times = every_schedule(replace(plain, measure=Expected(np.empty(0))))[0]
        if len(times) and problem.mining.names:
            npvs = np.append(problem.discount, 0)[times] @ base
            yield replace(plain, parcels=[Parcels.none()], measure=Expected(np.ones(1))), times.astype(np.int16), npvs


def bound_of(problem, relaxation):
    assert has_knapsacks(problem)
    incumbent = Incumbent(problem, 0.0, Monitor())
    bound_by_periods(problem, relaxation, incumbent, 0.0, Clock(Monitor()))
    return incumbent.bound


def test_the_bound_is_true_at_any_prices_and_often_exact_at_the_best():
    random, closed = np.random.default_rng(0), []
    for problem, _, npvs in mines(150):
        relaxation, best = relax(problem, Clock(Monitor())), npvs.max()
        others = relaxation.prices._replace(mining=relaxation.prices.mining * random.uniform(0, 3, (1, 1)))
        assert bound_of(problem, replace(relaxation, prices=others)) >= best
        bound = bound_of(problem, relaxation)
        assert bound >= best
        if relaxation.bound > best + 1e-3 * abs(best) + 1e-6:
            closed.append(bound == pytest.approx(best))
    assert sum(closed) >= 3


def test_with_two_limits_it_lies_between_the_optimum_and_the_relaxation():
    for seed in range(3):
        problem = problem_of(instance := random_instance(seed))
        relaxation = relax(problem, Clock(Monitor()))
        assert optimum(instance) - 1e-6 <= bound_of(problem, relaxation) < relaxation.bound - 0.01


def test_splicing_finds_the_best_sequence_of_the_pits_that_it_was_given():
    random, better = np.random.default_rng(0), 0
    for problem, times, npvs in itertools.islice(mines(200), 100):
        reduction = reduce(problem, (times < problem.period_count).any(axis=0), Clock(Monitor()))
        if len(reduction.nodes) < 6:
            continue
        splicer, given = Splicer(reduction), random.integers(len(times), size=5)
        for each in times[given]:
            splicer.add(each)
        pits = times[:, None] <= np.arange(problem.period_count)[:, None]
        possible = (pits[:, None] == pits[given]).all(axis=3).any(axis=1).all(axis=1)
        assert objective(problem, splicer.best()) == pytest.approx(npvs[possible].max())
        better += npvs[possible].max() > npvs[given].max()
    assert better >= 3
