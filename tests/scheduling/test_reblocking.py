"""The ways of a large problem, by larger blocks and on its worst scenarios, here forced on a small one."""

from dataclasses import replace

import numpy as np
import pytest

from riskpit_cli.closure import IN, OUT, dependents, list_arcs, needed, pattern_graph, with_arcs
from riskpit_cli.risk import CVaR
from riskpit_cli.scheduling.blocks import reblocking, tail
from riskpit_cli.scheduling.blocks.relaxation import relax
from riskpit_cli.scheduling.blocks.steps import relax_by_scenario, round_relaxation
from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.scheduling.check import fault, objective
from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import Prices, Relaxation, ScheduleProblem
from riskpit_cli.scheduling.processing.policy import TONNES, Stockpiles
from riskpit_cli.scheduling.solve import solve_schedule
from riskpit_cli.scheduling.steps import Search, Step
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


def with_rule(problem, rule):
    tonnes, nodes = problem.use[:, 0], np.arange(BOX + 1)
    if rule == "sinking":
        return replace(problem, sinking_predecessor=np.where((nodes >= 2 * 156) & (nodes < BOX), nodes - 2 * 156, -1))
    if rule == "life":
        return replace(problem, life=Life(tonnes > 0, tonnes, np.zeros(3), 20.0 * np.arange(4)))
    if rule == "pile":
        ones = np.ones(len(problem.parcels[0].nodes))
        parcels = [each._replace(feed=ones, pile=np.zeros(len(ones), np.int8)) for each in problem.parcels]
        room, contents = Capacities.at_most(["stock"], np.full((3, 1), 30.0), Kind.STOCK), ("margin.ore", "tonne")
        piles = Stockpiles(
            ("pile",),
            True,
            0.1,
            room,
            np.ones((1, 1), bool),
            contents,
            np.array([[TONNES]]),
            np.zeros((3, 1, 2)),
            np.zeros(3),
            True,
        )
        return replace(problem, parcels=parcels, plants=problem.plants._replace(kinds=(Kind.FEED,)), stockpiles=piles)
    return problem


def test_larger_blocks_keep_the_slopes_the_rock_and_the_ore(problem, monkeypatch):
    monkeypatch.setattr(reblocking, "_COARSE_NODES", 50)
    coarse = reblocking.reblock(problem, Clock(Monitor())).coarse
    assert list_arcs(coarse.graph).tolist() == list_arcs(pattern_graph((7, 6, 6), CROSS)).tolist()
    assert coarse.use.sum() == BOX
    assert coarse.parcels[1].gain.sum() == pytest.approx(problem.parcels[1].gain.sum())
    assert reblocking.reblock(replace(problem, graph=problem.graph._replace(upright=0)), Clock(Monitor())) is None


@pytest.mark.parametrize("rule", ["none", "sinking", "life", "pile"])
def test_the_search_from_them_keeps_the_rules_and_a_true_bound(problem, monkeypatch, rule):
    problem = with_rule(problem, rule)
    plain = solve_schedule(problem, 0.05, Clock(Monitor()))
    monkeypatch.setattr(reblocking, "_COARSE_NODES", 50)
    started = solve_schedule(problem, 0.05, Clock(Monitor()))
    assert started.details["relaxation"] != plain.details["relaxation"]  # it took the other way
    assert fault(problem, started.times) is None
    assert started.bound >= plain.objective
    assert started.objective >= 0.95 * started.bound


def test_scenarios_that_were_left_out_come_back_if_they_are_in_the_tail(problem, monkeypatch):
    """The start mines only what the last scenario does best on, so it is first taken for one of the best."""
    monkeypatch.setattr(tail, "_MANY_PARCELS", 0)
    nodes, gain, use = problem.parcels[0][:3]
    early = (nodes < 13 * 12)[:, None]
    factors = [*(1 + np.arange(11) / 10), np.where(early, 2.5, 0.1)]
    parcels, measure = [Parcels(nodes, gain * factor, use) for factor in factors], CVaR(np.full(12, 1 / 12), 11 / 12)
    problem, clock, sizes = replace(problem, parcels=parcels, measure=measure), Clock(Monitor()), []
    whole = relax(problem, clock, 1e-5)
    top = (np.arange(BOX + 1) >= 13 * 12).astype(np.int32)
    prices = Prices.zero(problem)._replace(weights=np.eye(12)[0])
    start = Relaxation(top, np.array([[1.0] * 3, [0.0] * 3]), prices, np.inf, np.zeros(BOX + 1, np.int16))
    search = Search(problem, Incumbent(problem, 0.0, clock.monitor), 0.0, relaxation=start)
    counting = Step(lambda part, _: sizes.append(len(part.problem.parcels)))
    tail.on_worst_scenarios(search, clock, [counting, Step(relax_by_scenario), Step(round_relaxation)])
    assert sizes[0] < sizes[-1] < 12
    assert search.incumbent.bound == pytest.approx(whole.bound, rel=1e-4)
    assert search.incumbent.objective == objective(problem, search.incumbent.times) > 0.8 * whole.bound
