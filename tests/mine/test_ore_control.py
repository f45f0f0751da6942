"""Destinations chosen on estimates, and metal earned on true grades."""

import h5py
import numpy as np
import pytest

import riskpit_cli
from riskpit_cli.model import read_model
from tests.mine.mines import box, mine_of, solve, write_mine

ECONOMICS = {
    "mining_cost": 1,
    "elements": {name: {"grade_unit": "units/t", "price": 10} for name in ("cu", "ni")},
    "processes": {
        "mill": {"cost": 18, "recovery": {"cu": 0.9, "ni": 0.8}},
        "leach": {"cost": 8, "recovery": {"cu": 0.6}},
    },
}


@pytest.fixture
def skewed(tmp_path):
    """2,000 blocks with 30 + 10 scenarios of two correlated grades, of which a third are barren."""
    random = np.random.default_rng(2)
    shared, own = random.standard_normal((2, 40, 2000))
    rich = random.uniform(0.3, 1.5, 2000) * (random.random((40, 2000)) > 1 / 3)
    grades = {"cu": rich * np.exp(0.7 * shared), "ni": rich * np.exp(0.5 * shared + 0.4 * own)}
    settings = {"economics": ECONOMICS, "scenarios": {"in_sample": 30}}
    return write_mine(tmp_path, box(20, 20, 5), settings, scenarios=grades, tonnage=np.full(2000, 10.0))


def deviations(pairs, element):
    estimated, true = np.array([[grades[element] for grades in pair] for pair in pairs]).swapaxes(0, 1)
    return (estimated - true.mean(axis=0)).ravel(), (true - true.mean(axis=0)).ravel()


@pytest.mark.parametrize("correlation", [0.5, 0.85])
def test_estimates_have_the_correlation_asked_for_and_no_bias_at_any_cut_off(skewed, correlation):
    pairs = list(mine_of(skewed, f"economics.ore_control={correlation}").valuer.estimates(range(30)))
    cu, ni = deviations(pairs, "cu"), deviations(pairs, "ni")
    assert np.corrcoef(*cu)[0, 1] == pytest.approx(correlation, abs=0.02)
    assert np.corrcoef(cu[0], ni[0])[0, 1] == pytest.approx(np.corrcoef(cu[1], ni[1])[0, 1], abs=0.02)
    estimated, true = np.array([[grades["cu"] for grades in pair] for pair in pairs]).swapaxes(0, 1)
    assert estimated.min() >= 0
    for cut_off in (0.3, 1, 2):
        assert true[estimated > cut_off].mean() == pytest.approx(estimated[estimated > cut_off].mean(), rel=0.03)


def test_a_block_earns_the_true_margin_of_the_destination_that_its_estimate_picks(skewed):
    valuer = mine_of(skewed, "economics.ore_control=0.7").valuer
    ((estimated, true),), (outcome,) = valuer.estimates([35]), valuer.outcomes([35])
    seen, earned = (
        np.array([0 * each["cu"], 9 * each["cu"] + 8 * each["ni"] - 18, 6 * each["cu"] - 8])
        for each in (estimated, true)
    )
    assert outcome.values(valuer.base) == pytest.approx(10 * (np.choose(seen.argmax(axis=0), earned) - 1), abs=1e-4)
    assert outcome.as_estimated().values(valuer.base) == pytest.approx(10 * (seen.max(axis=0) - 1), abs=1e-4)
    assert outcome.gain.min() < 0


def test_the_value_rises_from_the_pit_on_mean_grades_to_perfect_sorting(skewed):
    pits = [solve(skewed, f"economics.ore_control={correlation}") for correlation in (0, 0.3, 0.6, 0.9, 1)]
    usual = solve(skewed, "risk={measure: revenue_factor, factor: 1}")
    assert np.array_equal(pits[0].mask, usual.mask)
    assert pits[0].objective == pytest.approx(usual.objective, rel=1e-6)
    assert (np.diff([pit.objective for pit in pits]) > 0).all()
    assert pits[-1].objective == solve(skewed).objective


def test_a_scenario_has_the_same_estimates_in_any_batch_and_in_another_file(skewed, tmp_path):
    order, other = np.random.default_rng(0).permutation(2000), tmp_path / "other"
    other.mkdir()
    with h5py.File(skewed.with_name("mine.h5")) as file:
        grades = {name: rows[33:35][:, order] for name, rows in file["scenarios"].items()}
    write_mine(other, box(20, 20, 5)[order], scenarios=grades, tonnage=np.full(2000, 10.0))
    mine = mine_of(skewed, "economics.ore_control=0.6")
    ((there, _),) = mine.valuation(read_model(other / "mine.h5")).valuer.estimates([1])
    assert np.array_equal(there["ni"], list(mine.valuer.estimates(range(30, 40)))[4][0]["ni"][order])


def test_estimates_follow_the_weights_of_the_scenarios(column):
    with h5py.File(column.with_name("mine.h5"), "a") as file:
        file["weights"] = [0.75, 0.25]
    mine = mine_of(column, "economics.ore_control=0")
    assert next(mine.valuer.estimates([1]))[0]["cu"] == pytest.approx([0.275, 0.75, 2.25])
    assert mine.ore_control._prior("cu").draws.mean(axis=0) == pytest.approx([0.275, 0.75, 2.25])


def test_ready_made_values_have_no_ore_control(column):
    with pytest.raises(riskpit_cli.InputError, match="ore_control needs grades"):
        riskpit_cli.load_config(column, ["economics={values: haul, ore_control: 0}"])
