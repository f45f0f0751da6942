"""`schedule.start`, as a planner uses it: schedule, mine two periods, update the model, and schedule the rest."""

import numpy as np
import polars as pl
import pytest
import yaml

import riskpit as api
from tests.drilling.deposits import CENTRES, copper, model_of, samples_of, write_case

GRADES = copper(13, 1)
PILE = {"capacity": 1e5, "rehandling_cost": 0.5}
RATES = {"periods": 4, "mining_rate": 1.6e5, "processing_rate": 5e4, "discount_rate": 0.1, "gap": 0.2}


def after_two_periods(riskpit, folder, **rules):
    """The config that goes on from period 2, on a model that `update` wrote, and the schedule that it goes on from."""
    first = write_case(folder, model_of({"cu": GRADES[:12]}), output="old", scenarios={}, schedule=RATES | rules)
    riskpit("schedule", first)
    old = api.load_results(folder / "old").schedules[0]
    samples_of(np.flatnonzero(np.isin(old.periods, (1, 2))), cu=GRADES[12]).write_csv(folder / "blastholes.csv")
    riskpit("update", folder / "model.h5", folder / "blastholes.csv", "-o", folder / "new.h5")
    settings = yaml.safe_load(first.read_text()) | {"model": "new.h5", "output": "new"}
    settings["schedule"]["start"] = {"after": 2, "results": "old", "label": "expected"}
    (folder / "new.yaml").write_text(yaml.safe_dump(settings))
    return folder / "new.yaml", old


@pytest.fixture(scope="module")
def piled(riskpit, tmp_path_factory):
    """The fleet shrinks after two periods, so any good schedule has stock by then."""
    rules = {"stockpile": PILE, "mining_rate": [2e5, 2e5, 2e4], "gap": 0.04, "capital_cost": 1e5}
    return after_two_periods(riskpit, tmp_path_factory.mktemp("piled"), **rules)


def test_the_done_periods_keep_their_blocks_their_stock_and_their_cash(riskpit, piled):
    config, old = piled
    truth = model_of({"cu": GRADES[12:]})
    happened = api.evaluate(config.with_name("config.yaml"), old, out_of_sample=truth).cashflows["expected"].series
    assert happened["stock"][0, 1] > 0
    later_prices = "schedule.price_factors={cu: [1, 1, 1.3]}"
    assert "fed again" not in riskpit("schedule", config, "--set", later_prices).output
    for new in api.load_results(config.parent / "new").schedules:
        np.testing.assert_array_equal(new.periods * (new.periods <= 2), old.periods * (old.periods <= 2))
        for name in ("stock", "cash"):
            for figure in ("p10", "p90"):
                done = [row[f"{name}_{figure}"] for row in new.rows[:2]]
                np.testing.assert_allclose(done, happened[name][0, :2], rtol=1e-5)
    new = api.load_results(config.parent / "new").schedules[0]
    cash = [row["cash_mean"] for row in new.rows]
    assert new.objective == pytest.approx(cash @ 1.1 ** -np.arange(1.0, 5) - 1e5)


def test_once_the_price_collapses_nothing_more_is_mined(piled):
    later = ["schedule.price_factors={cu: [1, 1, 0.3]}", "schedule.gap=1e-4", "risk={measure: cvar, alpha: 0.7}"]
    assert api.schedule(api.load_config(piled[0], [*later, "model=model.h5"])).periods.max() == 2


def test_bench_phases_go_on_in_their_phases(riskpit, tmp_path):
    config, old = after_two_periods(riskpit, tmp_path, unit="bench_phase", phases=2, mining_rate=1e5)
    riskpit("schedule", config)
    new = api.load_results(tmp_path / "new").schedules[0]
    np.testing.assert_array_equal(new.phases, old.phases)
    np.testing.assert_array_equal(new.periods * (new.periods <= 2), old.periods * (old.periods <= 2))
    assert new.periods.max() > 2
    assert new.phases[new.mask].all()
    assert new.objective >= api.evaluate(config, old).statistics[0]["mean"] - 1
    by_phase = pl.read_csv(tmp_path / "new/phase_periods.csv").filter(label="expected")
    assert by_phase["rock"].sum() == 2700 * new.blocks


def test_a_start_that_does_not_fit_is_refused_or_doubted(riskpit, piled, tmp_path):
    config, stored = piled[0], (piled[0].parent / "old/schedules.h5").read_bytes()
    fewer, grades = tmp_path / "fewer.h5", {"cu": GRADES[:12, 1:]}
    api.model_from_arrays(*CENTRES[1:].T, size=10, tonnage=2700.0, scenarios=grades).save(fewer)
    for setting, message in (
        ("schedule.start.results=nowhere", "holds no schedules"),
        ("schedule.start.label=expectd", "Did you mean 'expected'"),
        ("schedule.start.after=4", "leaves none of the 4 periods"),
        ("schedule.unit=bench_phase", "no phases to go on with"),
        ("schedule.stockpile=null", "has stock to carry on"),
        ("slopes.angle=25", "do not hold here"),
        ("limits.already_mined={above: 40}", "Leave that ground to `start` alone"),
        (f"model={fewer}", "has 959"),
    ):
        assert message in riskpit("check", config, "--set", setting, code=2).output
    three = ("--set", "schedule.stockpile.piles=3", "--output", tmp_path)
    assert "had other piles" in riskpit("schedule", config, *three, code=2).output
    assert (
        "folder itself" in riskpit("schedule", config, "--output", config.parent / "old", "--overwrite", code=2).output
    )
    assert (config.parent / "old/schedules.h5").read_bytes() == stored
    changes = ("--set", "economics.mining_cost=3", "--set", "schedule.processing_rate=[5e4, 6e4]")
    assert "other economics, processing_rate than" in riskpit("check", config, *changes).output
    assert "fed again" not in riskpit("check", config, "--set", "schedule.processing_rate=[5e4, 5e4, 6e4]").output
