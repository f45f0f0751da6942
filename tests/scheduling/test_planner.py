"""Mines from their configs to schedules, against economics worked out here."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import yaml

from riskpit_cli import load_config
from riskpit_cli.closure import explicit_graph, list_arcs
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.mine.samples import chosen_sample, held_out
from riskpit_cli.scheduling import requirements
from riskpit_cli.scheduling.audit import schedule_fault
from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.graphs import time_expanded
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.schedule import MEAN_GRADES
from riskpit_cli.scheduling.scoring import score_schedules
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.small_problems import every_schedule
from tests.small_mines import write_model

SECTION = np.array([(0, 0, 10), (10, 0, 10), (20, 0, 10), (0, 0, 0), (10, 0, 0), (20, 0, 0)], float)
NEEDS = ([3, 3, 4, 4, 4, 5, 5], [0, 1, 0, 1, 2, 1, 2])
TONNES = np.array([100.0, 200, 100, 150, 100, 200])
RATES = {"periods": 3, "mining_rate": 400, "processing_rate": 150, "discount_rate": 0.2, "gap": 1e-7}


def mine_of(folder, grades, economics, schedule=None, weights=None, attributes=None, **settings):
    attributes = {"tonnage": TONNES} if attributes is None else attributes
    write_model(folder / "mine.h5", SECTION, scenarios=grades, weights=weights, **attributes)
    schedule = {key: value for key, value in (RATES | (schedule or {})).items() if value is not None}
    config = {"model": "mine.h5", "economics": economics, "slopes": {"angle": 45}, "schedule": schedule}
    (folder / "mine.yaml").write_text(yaml.safe_dump(config | settings))
    return open_mine(load_config(folder / "mine.yaml"))


def valued(folder, values, schedule=None, **settings):
    return mine_of(folder, {"value": np.array(values, float, ndmin=2)}, {"values": "value"}, schedule, **settings)


def plan(mine, goal=NEUTRAL, clock=None, **more):
    return plan_schedule(mine, mine.config.schedule, goal, clock or Clock(Monitor()), **more)


def by_hand(base, gains, feed, rates, measure, discount, dump=True):
    """The section's problem, with `gains` of (scenarios, blocks, processes) and `feed` to match."""
    parcels = [Parcels(np.arange(6), gain, own) for gain, own in zip(gains, feed, strict=True)]
    mining, plants = (
        Capacities.at_most(["rock"], np.full((3, 1), 400.0)),
        Capacities.at_most("ab"[: len(rates[0])], np.array(rates)),
    )
    graph = explicit_graph((6, 1, 1), *NEEDS)
    return ScheduleProblem(graph, np.zeros(6), discount, base, TONNES[:, None], mining, parcels, plants, measure, dump)


def two_processes(folder, rate, **settings):
    random = np.random.default_rng(3)
    grades = {"cu": random.lognormal(-0.3, 0.7, (4, 6)), "au": random.lognormal(-1.5, 0.7, (4, 6))}
    economics = {
        "mining_cost": 3,
        "ore_loss": 0.05,
        "dilution": 0.1,
        "bench_discount": {"rate": 0.3, "benches_per_year": 1},
        "elements": {
            "cu": {"grade_unit": "%", "price": [3000, 4000, 5000, 3500], "price_unit": "t"},
            "au": {"grade_unit": "g/t", "price": 40, "price_unit": "g"},
        },
        "processes": {
            "mill": {"cost": 14, "recovery": {"cu": 0.9, "au": 0.6}},
            "leach": {"cost": 5, "recovery": {"cu": 0.5}},
        },
    }
    schedule = {"processing_rate": rate, "discounting": "middle"}
    return mine_of(folder, grades, economics, schedule, [0.1, 0.2, 0.3, 0.4], **settings), grades


def gains_of(cu, au, price):
    copper = cu / 100 * np.reshape(price, (-1, 1))
    margins = np.stack([0.9 * copper + 0.6 * 40 * au - 14 * 1.1, 0.5 * copper - 5 * 1.1], axis=-1)
    return margins * 0.95 * TONNES[:, None]


@pytest.mark.parametrize(
    ("goal", "rate", "rates", "counts"),
    [
        (NEUTRAL, {"mill": 120, "leach": [0, 150]}, [[120, 0], [120, 150], [120, 150]], np.eye(2)),
        (PitSpec("cvar", 0.6), 180, [[180]] * 3, np.ones((2, 1))),
        (PitSpec("entropic", 1, 1e3), {"mill": 90}, [[90]] * 3, np.array([[1], [0]])),
        (MEAN_GRADES, {"mill": 120, "leach": [0, 150]}, [[120, 0], [120, 150], [120, 150]], np.eye(2)),
    ],
)
def test_elements_processes_prices_weights_loss_and_dilution(tmp_path, goal, rate, rates, counts):
    mine, grades = two_processes(tmp_path, rate)
    weights, cu, au, price = np.array([0.1, 0.2, 0.3, 0.4]), grades["cu"], grades["au"], [3000, 4000, 5000, 3500]
    if goal == MEAN_GRADES:
        cu, au, price, weights = weights[None] @ cu, weights[None] @ au, weights @ price, np.ones(1)
    feed = [TONNES[:, None, None] * 0.95 * 1.1 * counts] * len(weights)
    discount = 1.2 ** -np.array([0.5, 1.5, 2.5])
    _, values = every_schedule(
        by_hand(-3 * TONNES, gains_of(cu, au, price), feed, rates, goal.risk_measure(weights), discount)
    )
    schedule = plan(mine, goal)
    assert values.max() > 0
    assert (schedule.objective, schedule.bound) == pytest.approx((values.max(),) * 2, rel=1e-6)
    assert schedule.status == "optimal"
    assert schedule_fault(mine, mine.config.schedule, schedule.periods) is None


def test_a_score_by_period_in_the_blocks_of_another_file(tmp_path):
    cu = np.array([[2.0, 1.0, 0.2, 3.0, 0, 0], [0.1, 0.1, 0.1, 1.5, 0, 0]])
    economics = {
        "mining_cost": 1,
        "dilution": 0.25,
        "elements": {"cu": {"grade_unit": "%", "price": 2000, "price_unit": "t"}},
        "processes": {"mill": {"cost": 8, "recovery": {"cu": 0.8}}},
    }
    mine = mine_of(tmp_path, {"cu": cu}, economics, {"processing_rate": 250})
    order = [4, 2, 0, 5, 3, 1]
    write_model(tmp_path / "other.h5", SECTION[order], scenarios={"cu": cu[:, order]}, tonnage=TONNES[order])
    for sample in (mine.sample, chosen_sample(mine.config, mine.sample, tmp_path / "other.h5")):
        (score,) = score_schedules(mine, mine.config.schedule, sample, [np.array([1, 1, 1, 2, 0, 0])], Monitor())
        # The first scenario's plant takes block 0 and half of block 1, whose margins are 22 and 6 a tonne.
        expected = {
            "feed": [[250, 187.5, 0], [0, 187.5, 0]],
            "grade_cu": [[1.2, 2.4, np.nan], [np.nan, 1.2, np.nan]],
            "cut_off_cu": [[1, 3, np.nan], [np.nan, 1.5, np.nan]],
            "metal_cu": [[3, 4.5, 0], [0, 2.25, 0]],
            "recovered_cu": [[2.4, 3.6, 0], [0, 1.8, 0]],
            "cash": [[2400, 5550, 0], [-400, 1950, 0]],
        }
        for name, figures in expected.items():
            np.testing.assert_allclose(score.series[name], figures, atol=1e-9)
        assert score.rock.tolist() == [400, 150, 0]
        assert score.npv == pytest.approx([2400 / 1.2 + 5550 / 1.44, -400 / 1.2 + 1950 / 1.44])
        first, _, last = score.rows()
        assert (first["period"], first["feed_mean"], first["grade_cu_mean"]) == pytest.approx((1, 125, 1.2))
        assert last["grade_cu_p50"] is None


@pytest.mark.parametrize("scenarios", [1, 3])
def test_ready_made_ore_fits_the_plant_in_every_scenario(tmp_path, scenarios):
    values = np.array([[5.0, -1, 4, 9, 8, -2], [-1, 3, 4, 7, -3, 6], [2, -1, -1, 9, 12, 1]])[:scenarios]
    goal, weights = PitSpec("cvar", 0.5), np.full(scenarios, 1 / scenarios)
    feed = ((values > 0) * TONNES)[:, :, None, None]
    problem = by_hand(
        np.zeros(6),
        values[:, :, None],
        feed,
        [[220.0]] * 3,
        goal.risk_measure(weights),
        1.2 ** -np.arange(1.0, 4),
        False,
    )
    best, unlimited = (
        every_schedule(own)[1].max()
        for own in (problem, replace(problem, plants=Capacities.at_most("a", np.full((3, 1), 1e4))))
    )
    assert best < unlimited
    assert plan(valued(tmp_path, values, {"processing_rate": 220}), goal).objective == pytest.approx(best)


def test_ready_made_ore_above_the_rate_is_flagged_out_of_sample(tmp_path):
    mine = valued(tmp_path, [[5, -1, -1, 9, -1, -1], [5, 1, -1, 9, -1, -1]], scenarios={"in_sample": 1})
    periods = [np.array([1, 1, 0, 2, 0, 0])]
    (score,) = score_schedules(mine, mine.config.schedule, held_out(mine.config, mine.model), periods, None)
    assert score.overfed.tolist() == [[True, False, False]]


def test_a_one_off_cost_is_paid_in_the_period_that_first_touches_its_area(tmp_path):
    limits = {"one_off_costs": [{"attribute": "road", "cost": 30}]}
    attributes = {"tonnage": TONNES, "road": np.array([0, 0, 1, 0, 0, 1])}
    mine = valued(
        tmp_path,
        [9, 9, 10, -1, -1, 40],
        {"mining_rate": 300, "processing_rate": None},
        attributes=attributes,
        limits=limits,
    )
    schedule = plan(mine)
    assert schedule.periods.tolist() == [1, 1, 2, 0, 0, 2]
    assert [row["cash_mean"] for row in schedule.rows] == pytest.approx([18, 20, 0])
    assert schedule.objective == pytest.approx(18 / 1.2 + 20 / 1.44)


@pytest.mark.parametrize(
    ("rates", "periods"),
    [({"mining_rate": 300}, 3), ({"mining_rate": [0, 850]}, 2), ({"mining_rate": 850, "processing_rate": 200}, 6)],
)
def test_by_default_there_are_as_many_periods_as_the_pit_needs(tmp_path, rates, periods):
    schedule = plan(valued(tmp_path, [1] * 6, {"periods": None, "processing_rate": None} | rates))
    assert (schedule.period_count, schedule.blocks, schedule.warnings) == (periods, 6, ())


def test_ore_left_at_the_end_is_a_warning_unless_the_final_pit_leaves_it(tmp_path):
    mine = valued(tmp_path, [1, 1, 1, 2, 3, 4], {"periods": 1, "processing_rate": None})
    assert "after 1 period there is still paying ore" in plan(mine).warnings[0]
    inside = plan(mine, final_pit=np.array([True, True, False, False, False, False]))
    assert (inside.periods.tolist(), inside.warnings) == ([1, 1, 0, 0, 0, 0], ())


def test_ground_that_must_be_mined_is_mined_at_a_loss_and_late(tmp_path):
    attributes = {"tonnage": TONNES, "keep": np.arange(6) == 4}
    mine = valued(tmp_path, [-1] * 6, attributes=attributes, limits={"must_mine": [{"attribute": "keep"}]})
    schedule = plan(mine)
    assert schedule.objective == pytest.approx(-1 / 1.2**2 - 3 / 1.2**3)
    assert "must be mined" in schedule_fault(mine, mine.config.schedule, np.array([1, 1, 1, 0, 0, 0]))


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"periods": 1}, "takes 500 of mining_rate, which allows 400 in 1 period"),
        ({"periods": 4, "mining_rate": 150}, "has a block that takes 200 of mining_rate"),
        ({"periods": 2, "mining_rate": 250}, "no schedule of 2 periods"),
    ],
)
def test_must_mine_ground_that_cannot_fit_is_refused_with_the_reason(tmp_path, rates, message):
    attributes = {"tonnage": TONNES, "keep": np.arange(6) == 4}
    mine = valued(tmp_path, [-1] * 6, rates, attributes=attributes, limits={"must_mine": [{"attribute": "keep"}]})
    with pytest.raises(InputError, match=rf"mine\.yaml:\d+: .*{message}"):
        plan(mine)


def test_settings_that_the_model_cannot_take(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="mining_rate is in tonnes"):
        plan(valued(tmp_path, [1] * 6, attributes={}))
    with pytest.raises(InputError, match="needs more than the limit of 1,000 periods"):
        plan(valued(tmp_path, [1] * 6, {"periods": None, "mining_rate": [0] * 999 + [200]}))
    monkeypatch.setattr(requirements, "MAX_NODES", 17)
    with pytest.raises(InputError, match="is 18, above the limit of 17"):
        plan(valued(tmp_path, [1] * 6))
    monkeypatch.undo()
    monkeypatch.setattr("riskpit_cli.support.machine.free_memory", lambda: 1500)
    with pytest.raises(InputError, match=r"more memory.*fewer and longer periods"):
        plan(valued(tmp_path, [1] * 6))


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([1, 2, 0, 1, 0, 0], "still stands after period 1"),
        ([1, 1, 1, 1, 0, 0], "period 1 mines 550 tonnes"),
        ([4, 0, 0, 0, 0, 0], "only 3 periods"),
    ],
)
def test_a_given_schedule_is_checked(tmp_path, periods, message):
    mine = valued(tmp_path, [1] * 6)
    assert message in schedule_fault(mine, mine.config.schedule, np.array(periods))


class Stopping(Monitor):
    """Stops the search at its nth report."""

    def __init__(self, reports):
        super().__init__()
        self.reports, self.details = reports, []

    def detail(self, message):
        self.details.append(message)
        if len(self.details) == self.reports:
            self.stop()


def test_a_search_is_repeatable_and_keeps_a_schedule_and_a_true_bound_when_stopped(deposit):
    rates = ["schedule={periods: 4, mining_rate: 2e5, processing_rate: 1e5, discount_rate: 0.1, gap: 0.05}"]
    mine, goal = open_mine(load_config(deposit, rates)), PitSpec("cvar", 0.75)
    whole, again = plan(mine, goal, Clock(monitor := Stopping(0))), plan(mine, goal)
    assert (whole.status, whole.bound) == ("optimal", again.bound)
    assert np.array_equal(whole.periods, again.periods)
    assert f"best NPV {whole.objective:,.0f}, bound {whole.bound:,.0f}, gap" in monitor.details[-1]
    for clock, status in ((Clock(Stopping(3)), "interrupted"), (Clock(Monitor(), 1e-9), "feasible")):
        early = plan(mine, goal, clock)
        assert early.status == status
        assert 0 <= early.objective <= whole.bound
        assert early.bound >= whole.objective
        assert schedule_fault(mine, mine.config.schedule, early.periods) is None


def test_the_implied_arcs_are_those_of_each_period_and_those_to_the_next(deposit):
    graph = open_mine(load_config(deposit)).network.graph
    arcs = list_arcs(graph).tolist()
    expected = {(3 * tail + period, 3 * head + period) for (tail, head), period in itertools.product(arcs, range(3))}
    expected |= {(node, node + 1) for node in range(3 * graph.size) if node % 3 < 2}
    assert set(map(tuple, list_arcs(time_expanded(graph, 3)).tolist())) == expected
