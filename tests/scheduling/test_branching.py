"""Branching on ground that the relaxation mines by a share."""

import numpy as np
import pytest

from riskpit_cli.closure import explicit_graph
from riskpit_cli.risk import CVaR, Entropic
from riskpit_cli.scheduling.blocks.annealing import improve
from riskpit_cli.scheduling.blocks.branching import branch
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.blocks.rounding import roundings
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.instances import optimum, problem_of, random_instance
from tests.scheduling.small_problems import every_schedule


def three_bodies(seed, measure):
    """Each is a block of doubtful ore under one of waste."""
    gains = np.random.default_rng(seed).exponential(4, (4, 3, 1))
    parcels = [Parcels(np.arange(3, 6, dtype=np.int32), gain, np.ones((3, 1, 1))) for gain in gains]
    mining, plants = (Capacities.at_most(["rate"], np.full((2, 1), rate)) for rate in (4.0, 2.0))
    graph, discount = explicit_graph((3, 1, 2), np.arange(3, 6), np.arange(3)), np.array([1, 0.9])
    return ScheduleProblem(
        graph, np.zeros(6, np.int8), discount, -np.ones(6), np.ones((6, 1)), mining, parcels, plants, measure
    )


def rounded(problem, relaxation, incumbent):
    for times in roundings(problem, relaxation):
        incumbent.offer(times)


@pytest.mark.parametrize("measure", [Entropic(np.full(4, 0.25), 1.0), CVaR(np.full(4, 0.25), 0.7)])
def test_the_bound_falls_and_stays_true(measure):
    closed_shares = []
    for seed in range(4):
        problem, clock = three_bodies(seed, measure), Clock(Monitor())
        incumbent, best = Incumbent(problem, 0.0, clock.monitor), every_schedule(problem)[1].max()
        relaxation = relax(problem, clock, incumbent=incumbent)
        branch(problem, relaxation, incumbent, 0.0, rounded, clock)
        assert incumbent.objective - 1e-6 <= best <= incumbent.bound + 1e-6
        if relaxation.bound > best + 0.01:
            closed_shares.append((relaxation.bound - incumbent.bound) / (relaxation.bound - best))
    assert max(closed_shares) > 0.9


@pytest.mark.parametrize(("destinations", "minimum"), [(1, False), (2, True)])
def test_it_narrows_the_gap_of_a_deep_cone_without_passing_the_optimum(destinations, minimum):
    instance, clock = random_instance(1, destinations, minimum), Clock(Monitor())
    problem, best = problem_of(instance), optimum(instance)
    incumbent = Incumbent(problem, 0.0, clock.monitor)
    relaxation = relax(problem, clock, incumbent=incumbent)
    improve(problem, relaxation, incumbent, 0.0, clock, most_work=0)
    branch(problem, relaxation, incumbent, 0.0, rounded, clock)
    assert best - 1e-6 <= incumbent.bound < relaxation.bound - 1
