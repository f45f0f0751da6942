"""Schedules and bounds against trying every schedule. benchmarks/schedules.py runs many more seeds."""

import numpy as np
import pytest

from riskpit_cli.closure import explicit_graph
from riskpit_cli.scheduling.blocks.earliest import earliest_times
from riskpit_cli.scheduling.blocks.pricing import Pricer
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.blocks.rounding import roundings
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.check import fault, objective
from riskpit_cli.scheduling.problem import Infeasible, Prices, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.solve import solve_schedule
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.small_problems import MEASURES, PLANTS, every_schedule, random_problem


@pytest.mark.parametrize("plants", PLANTS)
@pytest.mark.parametrize("measure", MEASURES)
def test_the_best_schedule_is_found_and_proven(measure, plants):
    for seed in range(5):
        problem = random_problem(seed, measure, plants)
        _, values = every_schedule(problem)
        if not len(values):
            with pytest.raises(Infeasible, match=r"no schedule of|must_mine"):
                solve_schedule(problem, 1e-7, Clock(Monitor()))
            continue
        solution = solve_schedule(problem, 1e-7, Clock(Monitor()))
        best = pytest.approx(values.max(), rel=1e-6, abs=problem.tolerance)
        assert solution.objective == best
        assert solution.bound == best
        assert solution.details["relaxation"] >= values.max() - problem.tolerance


@pytest.mark.parametrize("plants", PLANTS)
def test_the_check_passes_the_feasible_schedules_and_no_others(plants):
    random = np.random.default_rng(1)
    for seed in range(5, 9):
        problem = random_problem(seed, "cvar", plants)
        times, values = every_schedule(problem)
        known = dict(zip(map(tuple, times.tolist()), values, strict=True))
        for tried in [*random.permutation(times)[:10], *random.integers(0, problem.period_count + 1, (30, 6))]:
            value, tried = known.get(tuple(tried), -np.inf), tried.astype(np.int16)
            assert objective(problem, tried) == pytest.approx(value, abs=problem.tolerance)
            assert (fault(problem, tried) is None) == np.isfinite(value)


@pytest.mark.parametrize("stopped", [False, True])
def test_any_prices_give_a_true_bound(stopped):
    random = np.random.default_rng(2)
    for seed in range(9, 17):
        problem = random_problem(seed, MEASURES[seed % 3], PLANTS[seed % 2])
        times, values = every_schedule(problem)
        if not len(values):
            continue
        earliest, scenarios = earliest_times(problem), len(problem.parcels)
        assert (times >= earliest).all()
        pricer, scale = Pricer(problem, earliest), problem.mean_revenue.sum() / problem.plants.upper.sum().clip(1)
        for _ in range(5):
            weights = problem.measure.weights(random.normal(0, problem.mean_revenue.sum() / 20, scenarios))
            mining = random.random(problem.mining.upper.shape) * scale / 3
            plants = random.random((scenarios, *problem.plants.upper.shape)) * scale
            assert pricer.price(problem, Prices(weights, mining, plants), lambda: stopped).bound >= values.max()


def test_a_cycle_of_arcs_that_fits_no_period_is_left():
    graph, rate = explicit_graph((2, 1, 1), np.array([0, 1]), np.array([1, 0])), np.full((1, 1), 1.0)
    profit, use = np.array([[5.0], [4.0]]), np.ones((2, 1, 1))
    problem = ScheduleProblem.with_destinations(
        graph, np.zeros(2, np.int8), np.ones(1), profit, use, Capacities.at_most(["rock"], rate)
    )
    halves = Relaxation(
        np.zeros(2, np.int32), rate / 2, relax(problem, Clock(Monitor())).prices, 4.5, np.zeros(2, np.int16)
    )
    assert max(objective(problem, times) for times in roundings(problem, halves)) == 0
