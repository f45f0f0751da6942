"""Blends and piles under each measure, against every schedule of a small mine with a plain linear program for each.

RISKPIT_TEST_SEEDS=20 tries twenty times as many mines.
"""

import os

import numpy as np
import pytest

import riskpit_cli
from riskpit_cli.scheduling.processing.simulator import StockpileSimulator
from tests.scheduling.stockpile.sections import PERIODS, Section, scored

SEEDS = range(3 * int(os.environ.get("RISKPIT_TEST_SEEDS", "1")))
ROUNDING = 0.01


def times_of(plan):
    return np.where(plan.periods > 0, plan.periods - 1, PERIODS)[None]


def plans(config, monkeypatch):
    """With the exact program, and then with the relaxation and the search alone, as for a large mine."""
    exact = riskpit_cli.schedule(config)
    monkeypatch.setattr("riskpit_cli.scheduling.programs.exact._MOST_BINARIES", -1)
    return exact, riskpit_cli.schedule(config)


def shares_taken(section, plan):
    """(scenarios, periods, processes): the share of the pile that each process took."""
    runs, run = [], StockpileSimulator.run
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StockpileSimulator, "run", lambda *arguments: runs.append(run(*arguments)) or runs[-1])
        scored(section.config(), plan.periods, plan.details["stockpile_rule"])
    return np.concatenate([done.taken[:, :, 0] for done in runs])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_blend_matches_brute_force(seed, monkeypatch):
    section = Section.random(seed, blend=True, pile=False)
    best, found = section.objectives(section.schedules()).max(), plans(section.config(), monkeypatch)
    for plan in found:
        assert plan.objective == pytest.approx(section.objectives(times_of(plan))[0], abs=ROUNDING)
        assert plan.objective - ROUNDING <= best <= plan.bound + ROUNDING
        assert plan.status != "optimal" or plan.objective >= best - ROUNDING
    assert (found[0].status, found[0].bound) == ("optimal", pytest.approx(best, abs=ROUNDING))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pile_lies_between_none_and_one_to_pick_from(seed, monkeypatch):
    section = Section.random(seed, blend=seed % 2, pile=True)
    schedules, found = section.schedules(), plans(section.config(), monkeypatch)
    picking = section.objectives(schedules).max()
    for plan in found:
        assert plan.bound >= picking - ROUNDING
        assert plan.status != "optimal" or plan.objective >= picking - ROUNDING
        assert plan.objective >= section.objectives(times_of(plan), pile=False)[0] - ROUNDING
        # A linear program of a pile that mixes, and is drawn on by the same shares, can earn as much.
        assert plan.objective <= section.objectives(times_of(plan), taken=shares_taken(section, plan))[0] + ROUNDING
    assert found[0].bound <= picking * 1.002
    assert found[0].objective >= section.objectives(schedules, pile=False).max() - ROUNDING


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_the_bound_holds_with_a_fixed_cost_for_reclaiming(seed):
    section = Section.random(seed, blend=seed % 8 // 4, pile=True)
    plan = riskpit_cli.schedule(section.config(fixed_cost=700))
    assert plan.bound >= section.objectives_with_fixed_cost(section.schedules(), 700).max() - ROUNDING
    assert plan.objective <= section.objectives_with_fixed_cost(times_of(plan), 700)[0] + ROUNDING
