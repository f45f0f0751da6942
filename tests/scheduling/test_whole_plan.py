"""Rules that are used together, on mines whose answers can be worked out by hand."""

import csv

import numpy as np
import pytest
import yaml

import riskpit_cli
from riskpit_cli.scheduling.programs import exact

ECONOMICS = {
    "mining_cost": 1,
    "elements": {"cu": {"grade_unit": "%", "price": 1000, "price_unit": "t"}},
    "processes": {"mill": {"cost": 0, "recovery": {"cu": 1}}},
}
ONE_PHASE = {"unit": "bench_phase", "phases": 1}


def blocks(grades, down=False, **attributes):
    """A row of blocks of 100 t, or a column of them from the top."""
    steps, level = 10.0 * np.arange(np.shape(grades)[-1]), np.zeros(np.shape(grades)[-1])
    place = (level, level, -steps) if down else (steps, level, level)
    more = {"tonnage": level + 100, "attributes": attributes, "scenarios": {"cu": np.array(grades, float, ndmin=2)}}
    return riskpit_cli.model_from_arrays(*place, size=10, **more)


def settings(cost=0, **schedule):
    economics = ECONOMICS | {"processes": {"mill": {"cost": cost, "recovery": {"cu": 1}}}}
    return {"economics": economics, "slopes": {"angle": 45}, "schedule": {"discount_rate": 0.1} | schedule}


def planned(model, cost=0, **schedule):
    return riskpit_cli.schedule(riskpit_cli.make_config(settings(cost, **schedule), model=model), jobs=1)


def table(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture(params=["exactly", "as a large mine"])
def either_way(request, monkeypatch):
    if request.param != "exactly":
        monkeypatch.setattr(exact, "_MOST_BINARIES", -1)


def test_bench_phases_pay_the_fixed_cost_while_they_reclaim(either_way):
    rates = {"periods": 4, "mining_rate": 400, "processing_rate": 100, "fixed_cost": 1000}
    row = planned(blocks([3] * 4), stockpile={}, **rates, **ONE_PHASE)
    assert (row.objective, row.status) == (pytest.approx(1900 * (1.1 ** -np.arange(1.0, 5)).sum()), "optimal")
    rates = {"periods": 6, "mining_rate": 300, "processing_rate": 100, "fixed_cost": 500}
    column = planned(blocks([6, 6, 3, 6, 6, 6], down=True), 2, stockpile={"rehandling_cost": 2}, **rates, **ONE_PHASE)
    assert round(column.objective) == 20_822


def test_the_default_periods_leave_time_to_sink():
    plan = planned(blocks([5] * 8, down=True), mining_rate=800, sinking_rate=1)
    assert (plan.periods.tolist(), plan.status) == (list(range(1, 9)), "optimal")


def test_a_blend_with_one_grade_ends_when_it_stalls(monkeypatch):
    monkeypatch.setattr(exact, "_FIRST_LOOK", 1e4)
    grades = np.random.default_rng(0).lognormal(0, 0.5, (3, 20)).round(2)
    rates = {"periods": 4, "mining_rate": 600, "processing_rate": 300}
    plan = planned(blocks(grades), 2, blend={"mill": {"cu": {"min": 1.2, "max": 1.2}}}, **rates)
    full_mill = (300 * 10 - 300) * (1.1 ** -np.arange(1.0, 5)).sum()
    assert 0.8 * full_mill < plan.objective <= plan.bound <= full_mill + 1e-6
    assert [row["blend_mill_cu_p10"] for row in plan.rows] == pytest.approx([1.2] * 4)


def test_more_piles_keep_rich_stock_apart_from_poor():
    """All is mined at once. One pile mixes its 6 % and 2 %, where two can feed the richer first."""
    rates, model = {"periods": 3, "mining_rate": [300, 0], "processing_rate": 100}, blocks([9, 6, 2])
    one, two = (planned(model, stockpile={"piles": count}, **rates) for count in (1, 2))
    assert one.objective == pytest.approx(8700 / 1.1 + 4000 / 1.1**2 + 4000 / 1.1**3)
    assert (two.objective, two.status) == (pytest.approx(8700 / 1.1 + 6000 / 1.1**2 + 2000 / 1.1**3), "optimal")


def test_listed_piles_opening_stock_and_resources_reach_the_files(riskpit, tmp_path):
    """The oxide needs two mill hours a tonne, so it waits, and comes after the richer opening stock."""
    blocks([9, 4, 0], rock=np.array(["SU", "OX", "SU"]), hours=np.array([1.0, 2, 1])).save(tmp_path / "row.h5")
    piles = [
        {"name": "oxide", "attribute": "rock", "codes": ["OX"]},
        {"name": "old", "attribute": "rock", "codes": ["SU"], "opening": {"tonnes": 100, "cu": 5}},
    ]
    resources = {"mill_hours": {"per_tonne": "hours", "process": "mill", "max": 100}}
    resources["truck_hours"] = {"per_tonne": 0.5, "max": [100, 0]}
    given = settings(periods=4, processing_rate=100, stockpile={"piles": piles}, resources=resources)
    (config := tmp_path / "config.yaml").write_text(yaml.safe_dump(given | {"model": "row.h5", "output": "out"}))
    riskpit("schedule", config)
    rows = table(tmp_path / "out/periods.csv")
    expected = {
        "stock_oxide": [100, 100, 50, 0],
        "stock_old": [100, 0, 0, 0],
        "mill_hours": [100] * 4,
        "truck_hours": [100, 0, 0, 0],
        "ore": [200, 0, 0, 0],
        "cash": [8800, 5000, 2000, 2000],
    }
    for name, figures in expected.items():
        assert [float(row[f"{name}_mean"]) for row in rows] == pytest.approx(figures, abs=1e-3), name
    riskpit("export", config, "--format", "csv")
    path = tmp_path / "out/export.csv"
    shares = [[float(row[f"to_{name}"]) for name in ("mill", "stock_oxide", "dump")] for row in table(path)]
    assert shares == [[1, 0, 0], [0, 1, 0], [0, 0, 0]]


def test_the_lead_holds_and_the_phases_rows_add_up(riskpit, deposit):
    rates = "periods: 6, mining_rate: 2.5e5, processing_rate: 6e4, discount_rate: 0.1, gap: 0.05"
    section = f"schedule: {{{rates}, unit: bench_phase, phases: 2, lead: {{min: 1, max: 2}}}}\noutput: out\n"
    deposit.write_text(deposit.read_text().replace("entropic, alpha: 2, per: 1e6", "expected") + section)
    riskpit("schedule", deposit)
    plan = riskpit_cli.load_results(deposit.parent / "out").schedules[0]
    rows = [row for row in table(deposit.parent / "out/phase_periods.csv") if row["label"] == plan.label]
    for period, totals in enumerate(plan.rows, start=1):
        own = [row for row in rows if int(row["period"]) == period]
        assert sum(float(row["rock"]) for row in own) == pytest.approx(totals["rock"])
        assert sum(float(row["ore_mean"]) for row in own) == pytest.approx(totals["ore_mean"])
    heights = riskpit_cli.load_model(deposit.parent / "deposit.h5").centroids()[2]
    bench, first, second = np.round((heights.max() - heights) / 10) + 1, plan.phases == 1, plan.phases == 2
    assert plan.mask[first].any() and plan.mask[second].any()
    for period in range(1, 7):
        mined = plan.mask & (plan.periods <= period)
        if not mined[first].all():
            assert mined[first & (bench <= bench[mined & second].max(initial=-1) + 1)].all()
            assert mined[second & (bench <= bench[mined & first].max(initial=0) - 2)].all()


def test_opening_stock_is_fed_where_no_rock_pays(either_way):
    pile = {"name": "old", "opening": {"tonnes": 150, "cu": 2}}
    plan = planned(blocks([0, 0]), periods=3, processing_rate=100, stockpile={"piles": [pile]}, **ONE_PHASE)
    assert (plan.objective, plan.blocks, plan.status) == (pytest.approx(2000 / 1.1 + 1000 / 1.1**2), 0, "optimal")
