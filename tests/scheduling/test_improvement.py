"""The annealing alone, without the rounding before it or the exact program after it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from riskpit_cli.closure import IN, OUT, dependents, needed
from riskpit_cli.scheduling.blocks.annealing import improve
from riskpit_cli.scheduling.blocks.annealing.chain import Chain
from riskpit_cli.scheduling.blocks.annealing.core import Cores
from riskpit_cli.scheduling.blocks.annealing.reduction import reduce
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.check import fault, objective
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.instances import COUNT, optimum, problem_of, random_instance


def annealed(problem, threads=1, monitor=None):
    relaxation, clock = relax(problem, Clock(Monitor())), Clock(monitor or Monitor())
    incumbent = Incumbent(problem, 0.0, clock.monitor)
    improve(problem, relaxation, incumbent, 0.0, clock, threads)
    return incumbent


@pytest.mark.parametrize(("destinations", "minimum"), [(1, False), (2, False), (2, True)])
def test_it_finds_a_schedule_from_nothing_and_comes_near_the_optimum(destinations, minimum):
    instance = random_instance(3, destinations, minimum)
    best = optimum(instance)
    assert 0.99 * best <= annealed(problem_of(instance)).objective <= best + 1e-6


def test_swaps_keep_to_the_precedence():
    problem, clock = problem_of(random_instance(3)), Clock(Monitor())
    reduction = reduce(problem, np.ones(COUNT, bool), clock)
    start = Chain(reduction, np.full(COUNT, 3), relax(problem, clock).prices, clock)
    for seed in range(10):
        chain = start.copy(seed)
        chain.cool(1.0, 200, 0, 3)
        chain.enforce_limits(320, 0)
        assert fault(problem, reduction.expand(chain.times)) is None


@pytest.mark.parametrize("few", [0, COUNT], ids=["in cores", "freely"])
def test_it_keeps_to_the_ground_that_must_and_must_not_be_mined(monkeypatch, few):
    monkeypatch.setattr("riskpit_cli.scheduling.blocks.annealing.search._FEW", few)
    problem = problem_of(random_instance(4))
    inside, outside = needed(problem.graph, np.arange(COUNT) == 18), dependents(problem.graph, np.arange(COUNT) == 8)
    problem = replace(problem, state=(IN * inside + OUT * outside).astype(np.int8))
    times = annealed(problem).times
    assert fault(problem, times) is None
    assert (times[inside] < 3).all()
    assert (times[outside] == 3).all()


def test_closures_mend_walls_that_heat_has_frayed():
    """With room for everything in the first period, the best schedule is the ultimate pit at once."""
    instance = random_instance(3)
    instance.upper[:] = 1e4
    problem, clock = problem_of(instance), Clock(Monitor())
    reduction = reduce(problem, np.ones(COUNT, bool), clock)
    cores, frayed = Cores(reduction, relax(problem, clock), clock), np.arange(COUNT, dtype=np.int16) // 9
    assert objective(problem, cores.mended(frayed, 1e-4)) == pytest.approx(optimum(instance))
    assert cores.mended(frayed, 1e4).tolist() == frayed.tolist()
    narrow, wide = (np.subtract(*cores.window(margin)[::-1]).sum() for margin in (1e-4, 1.0))
    assert narrow == 0 < wide


def test_one_thread_and_two_give_the_same_schedule(monkeypatch):
    monkeypatch.setattr("riskpit_cli.scheduling.blocks.annealing.search._FEW", 0)
    problem = problem_of(random_instance(5, 2))
    assert annealed(problem, 1).times.tolist() == annealed(problem, 2).times.tolist()


def test_a_stop_ends_the_search_and_keeps_what_it_has():
    class Impatient(Monitor):
        reports = 0

        def detail(self, message):
            self.reports += 1
            self.stop()

    monitor = Impatient()
    assert annealed(problem_of(random_instance(3)), monitor=monitor).objective > -math.inf
    assert monitor.reports <= 2  # one for each anneal of the first round


def test_short_of_memory_it_says_so_and_does_not_search(monkeypatch):
    monkeypatch.setattr("riskpit_cli.scheduling.blocks.annealing.reduction.free_memory", lambda: 0)
    monitor, warnings = Monitor(), []
    monkeypatch.setattr(monitor, "warn", warnings.append)
    assert annealed(problem_of(random_instance(3, 2)), monitor=monitor).times is None
    assert "more memory" in warnings[0]
