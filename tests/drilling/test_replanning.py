import json
import shutil

import numpy as np
import polars as pl
import pytest

import riskpit as api
from tests.drilling.deposits import CENTRES, SETTINGS, copper, model_of, samples_of, write_case

GRADES = copper(22, 1)
RATES = {"periods": 4, "mining_rate": 2e5, "processing_rate": 8e4, "discount_rate": 0.1, "gap": 0.02}
KEYS = {"scenarios": {"in_sample": 12}, "schedule": RATES}


def npv_by_hand(periods, truth):
    """The plant takes each period's richest blocks, up to its rate."""
    cash = []
    for period in range(1, 5):
        margins = np.sort(np.maximum(25.5 * truth[periods == period] - 10, 0))[::-1]
        fed = np.diff(np.minimum(2700 * np.arange(len(margins) + 1), RATES["processing_rate"]))
        cash.append(fed @ margins - 2 * 2700 * len(margins))
    return cash @ 1.1 ** -np.arange(1.0, 5)


@pytest.fixture(scope="module")
def replanned(riskpit, tmp_path_factory):
    """The config, what the command printed, and the same again from the finished truths."""
    config = write_case(tmp_path_factory.mktemp("replanned"), model_of({"cu": GRADES}), output="out", **KEYS)
    riskpit("schedule", config)
    printed = json.loads(riskpit("evaluate", config, "--out-of-sample", "--replan", 2, "--truths", 4, "--json").stdout)
    return config, printed, api.stored.evaluate(config, out_of_sample=True, replan=2, truths=4)[1].replanning


def test_the_adaptive_plan_is_that_of_update_and_start(replanned, tmp_path):
    config, printed, found = replanned
    fixed, folder = api.load_results(config.parent / "out").schedules[0], config.parent / "out"
    assert printed["replanning"] == found.statistics
    assert pl.read_csv(folder / "replanning.csv")["plan"].to_list() == ["fixed", "adaptive", "perfect"]
    npvs = pl.read_csv(folder / "replanning_npvs.csv")
    np.testing.assert_allclose(npvs["fixed"], [npv_by_hand(fixed.periods, truth) for truth in GRADES[12:16]])
    np.testing.assert_allclose(npvs["adaptive"], list(map(npv_by_hand, found.periods, GRADES[12:16])))
    assert npvs["fixed"].mean() < npvs["adaptive"].mean() < npvs["perfect"].mean()
    cash = pl.read_csv(folder / "replanning_periods.csv")["cash"].to_numpy().reshape(4, 4)
    np.testing.assert_allclose(cash @ 1.1 ** -np.arange(1.0, 5), npvs["adaptive"])

    changed = int(np.argmax((found.periods != fixed.periods).sum(axis=1)))
    mined = np.flatnonzero(np.isin(fixed.periods, (1, 2)))
    new = api.update(model_of({"cu": GRADES[:12]}), samples_of(mined, cu=GRADES[12 + changed]), force=True).model
    start = {"schedule": RATES | {"start": {"after": 2, "results": folder}}}
    by_hand = api.schedule(api.make_config(SETTINGS | KEYS | start, model=new), jobs=1)
    in_sample = np.mean([npv_by_hand(found.periods[changed], row) for row in new.rows("cu", range(12))])
    assert by_hand.objective * (1 - RATES["gap"]) <= in_sample <= by_hand.bound * (1 + 1e-6)
    assert (found.periods[changed] != fixed.periods).any()


def test_unmined_truth_changes_no_earlier_decision_with_every_rule_on():
    economics = SETTINGS["economics"] | {"ore_control": 0.9}
    rules = {"stockpile": {"capacity": 1e5, "rehandling_cost": 0.5}, "fixed_cost": 1e3, "sinking_rate": 3, "gap": 0.04}
    settings = SETTINGS | KEYS | {"economics": economics, "schedule": RATES | rules | {"periods": 3}}
    config = api.make_config(settings, model=model_of({"cu": GRADES[:12]}))
    fixed, order = api.schedule(config), np.arange(len(CENTRES))[::-1]

    def played(truth):
        """The truth comes from another model, with its blocks in another order."""
        other = api.model_from_arrays(*CENTRES[order].T, size=10, tonnage=2700.0, scenarios={"cu": truth[None, order]})
        return api.evaluate(config, fixed, out_of_sample=other, replan=1).replanning

    first = played(GRADES[12])
    known = np.isin(first.periods[0], (1, 2))  # the last plan is made once these are mined
    second = played(np.where(known, GRADES[12], 3 * GRADES[13]))
    np.testing.assert_array_equal(second.periods, first.periods)
    assert second.npvs["perfect"] > 1.2 * first.npvs["perfect"] > 1.2 * first.npvs["adaptive"]
    assert (played(np.where(known, 0.3, 1) * GRADES[12]).periods != first.periods).any()


def test_the_report_shows_it_until_the_schedule_is_replaced(replanned, tmp_path):
    config, _, found = replanned
    out = shutil.copytree(config.parent / "out", tmp_path / "out")
    html = api.stored.report(api.load_config(config, output=out), probability=False).html
    assert f"or {100 * found.statistics[1]['relative_gain']:.1f} %" in html.partition('id="replanning"')[2][:400]
    api.stored.schedule(api.load_config(config, ["schedule.processing_rate=1e5"], out), overwrite=True)
    assert not (out / "replanning.csv").exists()


def test_what_cannot_be_planned_again_is_refused(riskpit, replanned):
    config = replanned[0]
    assert "--out-of-sample" in riskpit("evaluate", config, "--replan", 2, code=2).output
    assert "needs --replan" in riskpit("evaluate", config, "--out-of-sample", "--truths", 2, code=2).output
    with pytest.raises(api.InputError, match="no schedule"):
        api.evaluate(config, api.solve(config), out_of_sample=True, replan=2)
