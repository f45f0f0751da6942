"""Each rule of practice, alone and with the others and under each measure, against brute force or a plain MIP.

RISKPIT_TEST_SEEDS=20 tries twenty times as many mines.
"""

import os

import numpy as np
import pytest

from riskpit_cli.scheduling.programs import exact
from riskpit_cli.support.errors import InputError
from tests.scheduling.practical.mines import GOALS, RULES, Pit

COMBINATIONS = [*((rule,) for rule in RULES), RULES[:2], RULES[1:3], RULES[::4], RULES[2:], RULES]
SEEDS = range(len(COMBINATIONS) * int(os.environ.get("RISKPIT_TEST_SEEDS", "1")))


def case(seed, folder, **more):
    rules, shape = COMBINATIONS[seed % len(COMBINATIONS)], (3, 3, 2) if seed % 7 == 2 and more else (5, 1, 3)
    return Pit.make(seed, rules, folder, shape, **more), GOALS[seed % len(GOALS)]


@pytest.mark.parametrize("seed", SEEDS)
def test_block_schedules_match_brute_force(tmp_path, monkeypatch, seed):
    pit, goal = case(seed, tmp_path)
    if (best := pit.best(goal)) == -np.inf:
        with pytest.raises(InputError, match=r"no schedule|must_mine"):
            pit.plan(goal)
        return
    plan = pit.plan(goal)
    assert (plan.objective, plan.bound, pit.worth(plan.periods, goal)) == pytest.approx((best,) * 3, rel=1e-5, abs=1e-3)
    assert plan.status == "optimal"
    if set(pit.schedule) & set(RULES[:2]) or pit.side > 1:
        pit.schedule = {key: value for key, value in pit.schedule.items() if key not in RULES[:2]}
        pit.side = 1
        assert plan.details["block_bound"] >= pit.best(goal) - 1e-6
        assert plan.details["practical_cost"] == pytest.approx(plan.details["block_bound"] - best, rel=1e-5, abs=0.1)


def found(pit, goal, best, phases=None):
    """The plan, or None if there is none or the search says that it found none."""
    try:
        return pit.plan(goal, phases)
    except InputError as error:
        assert best == -np.inf or "there may be one" in str(error)


def share_of_the_best(results):
    """Over all mines that have a schedule, and before their capital. One in which none was found earns nothing."""
    earned = possible = 0.0
    for pit, plan, best in results:
        if best > -np.inf:
            capital = pit.schedule.get("capital_cost", 0)
            earned, possible = earned + (plan.objective + capital if plan else 0), possible + best + capital
    return earned / possible


def test_the_methods_for_large_mines_come_near_the_best_under_a_true_bound(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(exact, "_MOST_BINARIES", -1)
    results = []
    for seed in SEEDS:
        pit, goal = case(seed + 1000, tmp_path_factory.mktemp("mine"))
        results.append((pit, plan := found(pit, goal, best := pit.best(goal)), best))
        if plan:
            assert pit.worth(plan.periods, goal) == pytest.approx(plan.objective), seed
            assert plan.objective - 1e-6 <= best <= plan.bound + 1e-6, seed
    assert share_of_the_best(results) > 0.96


def test_bench_phases_match_a_plain_mip(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(exact, "_MOST_BINARIES", -1)
    results = []
    for seed in SEEDS:
        pit, goal = case(seed, tmp_path_factory.mktemp("mine"), unit="bench_phase")
        best = pit.best_of_bench_phases(phases := pit.phases(seed), goal)
        results.append((pit, plan := found(pit, goal, best, phases), best))
        if not plan:
            continue
        near = {"abs": 2.0} if goal.measure == "entropic" else {"rel": 1e-5, "abs": 0.01}
        assert plan.details["evenly_spread"] == pytest.approx(best, **near), seed
        assert plan.bound == pytest.approx(max(best, plan.objective), **near), seed
        assert pit.worth(plan.periods, goal) == pytest.approx(plan.objective), seed
        periods, places = np.where(plan.periods > 0, plan.periods, np.inf), np.column_stack([phases, pit.cells[:, 2]])
        after = (places[:, None] >= places).all(axis=2) & (places[:, None] != places).any(axis=2)
        assert (periods[:, None] >= periods)[after].all(), seed
    assert share_of_the_best(results) > 0.96
