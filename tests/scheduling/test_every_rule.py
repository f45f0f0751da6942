"""Tiny mines that mix every rule, under each measure, against all their schedules.

RISKPIT_TEST_SEEDS=20 tries twenty times as many mines.
"""

import os

import numpy as np
import pytest

from riskpit_cli.scheduling.processing import fitting
from riskpit_cli.scheduling.programs import exact
from riskpit_cli.support.errors import InputError
from tests.scheduling.every_rule import PERIODS, TinyMine

MORE = int(os.environ.get("RISKPIT_TEST_SEEDS", "1"))
ROUNDING = 0.05


def times_of(plan):
    return np.where(plan.periods > 0, plan.periods - 1, PERIODS)


def worth_of(plan, schedules, values):
    """The plan must be among the schedules that keep to the rules."""
    (place,) = np.flatnonzero((schedules == times_of(plan)).all(axis=1))
    return values[place]


def without_the_exact_program(mine, monkeypatch):
    """The plan by the methods for large mines, or None if they say that they found none."""
    monkeypatch.setattr(exact, "_MOST_BINARIES", -1)
    try:
        return mine.plan()
    except InputError as error:
        if "there may be one" not in str(error) and "whole benches" not in str(error):
            raise


@pytest.mark.parametrize("seed", [*range(14 * MORE), 66, 198, 203])
def test_without_piles_the_best_schedule_is_found_and_proven(tmp_path, monkeypatch, seed):
    mine = TinyMine.random(seed, tmp_path)
    if not len(schedules := mine.schedules()):
        with pytest.raises(InputError, match=r"no schedule|must_mine"):
            mine.plan()
        return
    values, plan = mine.objectives(schedules), mine.plan()
    best = pytest.approx(values.max(), abs=ROUNDING)
    assert (plan.objective, plan.bound, worth_of(plan, schedules, values), plan.status) == (best, best, best, "optimal")
    if "block_bound" in plan.details:
        assert plan.details["block_bound"] >= plan.details["block_objective"] >= plan.objective
    if len(longer := schedules[mine.mining_periods(schedules) > 1]) and seed % 2:
        other = longer[seed % len(longer)]
        plan.periods[:] = np.where(other < PERIODS, other + 1, 0)
        again, follows = mine.plan(plan), ((schedules == 0) == (other == 0)).all(axis=1)
        best = pytest.approx(values[follows].max(), abs=ROUNDING)
        assert (again.objective, again.bound, worth_of(again, schedules[follows], values[follows])) == (best,) * 3
    elif plan := without_the_exact_program(mine, monkeypatch):
        assert plan.objective == pytest.approx(worth_of(plan, schedules, values), abs=ROUNDING)
        assert plan.bound >= values.max() - ROUNDING or mine.phases is not None  # theirs is for an even spread


@pytest.mark.parametrize("seed", range(8 * MORE))
def test_piles_earn_more_than_none_and_no_more_than_piles_to_pick_from(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(fitting, "_MOST_RUNS", 12)
    mine = TinyMine.random(seed, tmp_path, pile=True)
    if not len(schedules := mine.schedules()):
        return
    direct, plan = mine.objectives(schedules, piles=False), mine.plan()
    tried = np.union1d(np.argsort(direct)[-12:], np.random.default_rng(seed).integers(len(direct), size=12))
    picking, plans = mine.objectives(schedules[tried]).max(), [plan]
    assert plan.objective >= direct.max() - ROUNDING
    if seed % 3 == 0 and plan.periods.any():
        again = mine.plan(plan)
        assert again.rows[0] == plan.rows[0]
        assert (
            again.bound >= again.objective >= worth_of(plan, schedules, direct) - ROUNDING or plan.rows[0]["stock_mean"]
        )
    elif large := without_the_exact_program(mine, monkeypatch):
        plans.append(large)
    for each in plans:
        assert worth_of(each, schedules, direct) - ROUNDING <= each.objective
        assert each.objective <= mine.objectives(times_of(each)[None])[0] + ROUNDING
        assert each.bound >= picking - ROUNDING or (each is not plan and mine.phases is not None)
