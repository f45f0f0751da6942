"""The start that a large problem takes from larger blocks, here forced on a small one."""

from dataclasses import replace

import numpy as np
import pytest

from riskpit_cli.closure import IN, OUT, dependents, list_arcs, needed, pattern_graph, with_arcs
from riskpit_cli.risk import CVaR
from riskpit_cli.scheduling.blocks import reblocking
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.check import fault
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.solve import solve_schedule
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor

SHAPE = (13, 12, 12)
BOX = int(np.prod(SHAPE))
CROSS = [np.array([(0, 0, 1), (1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, -1, 1)])]


@pytest.fixture
def problem():
    """It has a one-off cost, and ground that must and must not be mined."""
    graph = with_arcs(pattern_graph(SHAPE, CROSS), np.arange(40), np.full(40, BOX), 1)
    z, y, x = np.unravel_index(np.arange(BOX), SHAPE[::-1])
    grade = 9 * np.exp(-((x - 6) ** 2 + (y - 6) ** 2 + (z - 3) ** 2) / 20)
    nodes = np.flatnonzero(grade > 1).astype(np.int32)
    gains = grade[nodes, None] * np.random.default_rng(0).uniform(0.5, 1.5, (3, len(nodes), 1))
    parcels = [Parcels(nodes, gain, np.ones((len(nodes), 1, 1))) for gain in gains]
    inside, outside = needed(graph, np.arange(BOX + 1) == 160), dependents(graph, np.arange(BOX + 1) == 155)
    state, tonnes = (IN * inside + OUT * outside).astype(np.int8), np.append(np.ones(BOX), 0)
    mining, plants = (Capacities.at_most(["rate"], np.full((3, 1), rate)) for rate in (200.0, 120.0))
    base, measure = np.append(-np.ones(BOX), -5), CVaR(np.full(3, 1 / 3), 0.5)
    return ScheduleProblem(graph, state, 0.9 ** np.arange(3), base, tonnes[:, None], mining, parcels, plants, measure)


def test_larger_blocks_keep_the_slopes_the_rock_and_the_ore(problem, monkeypatch):
    monkeypatch.setattr(reblocking, "_COARSE_NODES", 50)
    coarse = reblocking.reblock(problem, Clock(Monitor())).coarse
    assert list_arcs(coarse.graph).tolist() == list_arcs(pattern_graph((7, 6, 6), CROSS)).tolist()
    assert coarse.use.sum() == BOX
    assert coarse.parcels[1].gain.sum() == pytest.approx(problem.parcels[1].gain.sum())
    assert reblocking.reblock(replace(problem, graph=problem.graph._replace(upright=0)), Clock(Monitor())) is None


def test_they_give_a_schedule_before_any_bound_and_leave_the_bound_as_it_is(problem, monkeypatch):
    class Listening(Monitor):
        def detail(self, message):
            heard.append(message)

    heard, plain = [], solve_schedule(problem, 0.05, Clock(Monitor()))
    monkeypatch.setattr(reblocking, "_COARSE_NODES", 50)
    started = solve_schedule(problem, 0.05, Clock(Listening()))
    assert heard[0].startswith("best NPV")
    assert "bound" not in heard[0]
    assert fault(problem, started.times) is None
    assert started.bound >= plain.bound * (1 - 1e-4)
    assert started.objective >= 0.95 * started.bound
