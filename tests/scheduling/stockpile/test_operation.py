"""What the plants and the pile do with the rock of a given schedule, on one bench whose blocks need no others."""

import numpy as np
import pytest

import riskpit_cli
from tests.scheduling.stockpile.sections import PROCESSES, model_of, scored

BLOCKS, PERIODS, IN_SAMPLE, SCENARIOS = 120, 6, 5, 12
WHEN = np.repeat(np.arange(1, PERIODS), BLOCKS // (PERIODS - 1))
"""The last period mines nothing."""
TONNES = np.random.default_rng(0).uniform(80, 120, BLOCKS)
LOSS, DILUTION, CAPACITY, RATES = 0.05, 0.1, 800, {"mill": 600, "leach": [0, 400]}
BLEND = {"mill": {"as": {"max": 0.3}, "cu": {"min": 0.9}}, "leach": {"cu": {"max": 0.7}}}
PILE = {"capacity": CAPACITY, "rehandling_cost": 0.5}


def grades_of(seed):
    random = np.random.default_rng(seed)
    richness = random.normal(0, 0.2, (SCENARIOS, 1)) - 0.15 * WHEN
    means = {"cu": richness, "au": -1.5, "as": -1.2}
    return {name: random.lognormal(mean, 0.6, (SCENARIOS, BLOCKS)) for name, mean in means.items()}


def bench(grades, **schedule):
    economics = {
        "mining_cost": 2,
        "ore_loss": LOSS,
        "dilution": DILUTION,
        "elements": {
            "cu": {"grade_unit": "%", "price": np.resize([3200, 4000, 4700], SCENARIOS).tolist(), "price_unit": "t"},
            "au": {"grade_unit": "g/t", "price": 40, "price_unit": "g"},
        },
        "processes": PROCESSES,
    }
    schedule = {"periods": PERIODS, "processing_rate": RATES, "discount_rate": 0.1} | schedule
    settings = {"economics": economics, "slopes": {"angle": 45}, "scenarios": {"in_sample": IN_SAMPLE}}
    model = model_of(TONNES, grades, np.arange(1, SCENARIOS + 1) / sum(range(SCENARIOS + 1)), row=True)
    return riskpit_cli.make_config(settings | {"schedule": schedule}, model=model)


def few_blocks(cu, **schedule):
    """Blocks of 100 t, each of which earns 1,000 for each per cent of copper."""
    economics = {
        "mining_cost": 0,
        "elements": {"cu": {"grade_unit": "%", "price": 1000, "price_unit": "t"}},
        "processes": {"mill": {"cost": 0, "recovery": {"cu": 1}}},
    }
    schedule = {"periods": 3, "processing_rate": 100, "discount_rate": 0.1} | schedule
    model = model_of(np.full(len(cu), 100.0), {"cu": cu}, row=True)
    return riskpit_cli.make_config({"economics": economics, "slopes": {"angle": 45}, "schedule": schedule}, model=model)


def test_what_comes_off_the_pile_has_its_mean_grade():
    series = scored(few_blocks([4, 3, 1.5], stockpile={"rehandling_cost": 2}), [1, 1, 1]).series
    assert series["stock"][0] == pytest.approx([200, 100, 0])
    assert series["grade_cu"][0] == pytest.approx([4, 2.25, 2.25])
    assert series["cash"][0] == pytest.approx([4000, 2250 - 200, 2250 - 200])


def test_the_fixed_cost_runs_on_while_the_pile_is_reclaimed():
    config = few_blocks([4, 3, 1.5], stockpile={}, fixed_cost=500, mining_rate=[300, 0])
    plan = riskpit_cli.schedule(config)
    assert [row["cash_mean"] for row in plan.rows] == pytest.approx([3500, 1750, 1750])
    assert plan.objective == pytest.approx(3500 / 1.1 + 1750 / 1.1**2 + 1750 / 1.1**3)


def test_the_mine_closes_when_reclaiming_does_not_pay_the_fixed_cost():
    series = scored(few_blocks([4, 3, 1.5], stockpile={}, fixed_cost=3100), [1, 1, 1]).series
    assert series["cash"][0] == pytest.approx([900, 0, 0])


def test_rock_that_cannot_be_blended_in_is_dumped_or_waits_for_richer_rock():
    settings = {"processing_rate": 200, "blend": {"mill": {"cu": {"min": 2}}}}
    dumped, stocked = (scored(few_blocks([1, 3], **settings, stockpile=pile), [1, 2]).series for pile in (None, {}))
    assert (dumped["feed"][0], dumped["dump"][0]) == (pytest.approx([0, 100, 0]), pytest.approx([100, 0, 0]))
    assert (stocked["feed"][0], stocked["stock"][0]) == (pytest.approx([0, 200, 0]), pytest.approx([100, 0, 0]))
    assert stocked["grade_cu"][0, 1] == pytest.approx(2)


@pytest.mark.parametrize("pile", [None, PILE])
@pytest.mark.parametrize("held_out", [False, True])
def test_every_scenario_keeps_to_the_limits_and_accounts_for_its_rock(pile, held_out):
    grades = grades_of(1)
    series = scored(bench(grades, blend=BLEND, stockpile=pile), WHEN, held_out=held_out).series
    for key, sign, limit in (("mill_as", 1, 0.3), ("mill_cu", -1, 0.9), ("leach_cu", 1, 0.7)):
        assert np.nanmax(sign * series[f"blend_{key}"]) == pytest.approx(sign * limit, rel=1e-6)
    assert (series["feed_mill"].max(), series["feed_leach"].max()) == pytest.approx((600, 400))
    assert not series["feed_leach"][:, 0].any()
    assert series["stock"].max() == pytest.approx(CAPACITY if pile else 0)
    in_period, rows = (
        WHEN[:, None] == np.arange(1, PERIODS + 1),
        slice(*(IN_SAMPLE, None) if held_out else (IN_SAMPLE,)),
    )
    gained = np.diff(series["stock"], prepend=0)
    assert series["feed"] + gained + series["dump"] - TONNES @ in_period == pytest.approx(0, abs=1e-6)
    for element, content in (("cu", 0.01), ("au", 1), ("as", 1)):
        mined = (grades[element][rows] * TONNES * content) @ in_period
        gained = np.diff(series.get(f"stock_metal_{element}", 0 * mined), prepend=0)
        assert series[f"metal_{element}"] + gained + series[f"dump_metal_{element}"] == pytest.approx(mined, abs=1e-3)
        assert (series[f"dump_metal_{element}"] >= LOSS * mined - 1e-3).all()


@pytest.mark.parametrize("settings", [{}, {"blend": BLEND, "fixed_cost": 300}])
@pytest.mark.parametrize("known", [1, 3])
def test_later_grades_change_no_earlier_decision(settings, known):
    """The rule is fitted anew for each model, so the held-out scenarios must not reach it either."""
    grades, later = grades_of(2), (np.arange(SCENARIOS) >= IN_SAMPLE)[:, None] & (known < WHEN)
    first, *others = (
        scored(bench(own, stockpile=PILE, **settings), WHEN, held_out=True).series
        for own in (
            grades,
            *(
                {name: np.where(later, scale * own, grades[name]) for name, own in grades_of(3).items()}
                for scale in (0, 4)
            ),
        )
    )
    assert first["stocked"][:, :known].sum(axis=1).all()
    for other in others:
        assert not np.allclose(first["stock"][:, known], other["stock"][:, known])
        for name, values in first.items():
            np.testing.assert_array_equal(values[:, :known], other[name][:, :known], name)


@pytest.mark.parametrize("known", [2, 4])
def test_later_prices_change_no_earlier_decision(tmp_path, known):
    """The mining ends in period 5, so the choice of when to close is among the decisions."""
    factors, series = np.random.default_rng(1).uniform(0.7, 1.3, (SCENARIOS, PERIODS)), []
    for scale in (1, 0.2, 3):
        paths = factors.copy()
        paths[IN_SAMPLE:, known:] *= scale
        np.savetxt(file := tmp_path / f"{scale}.csv", paths, "%.3f", ",", header="p1,p2,p3,p4,p5,p6", comments="")
        config = bench(grades_of(2), stockpile=PILE | {"piles": 2}, fixed_cost=300, price_factors={"cu": file})
        series.append(scored(config, WHEN, held_out=True).series)
    assert series[0]["stocked"][:, :known].sum(axis=1).all()
    for other in series[1:]:
        assert not np.allclose(series[0]["grade_cu"][:, known:], other["grade_cu"][:, known:], equal_nan=True)
        for name, values in series[0].items():
            np.testing.assert_allclose(values[:, :known], other[name][:, :known], 1e-9, 1e-7, err_msg=name)
