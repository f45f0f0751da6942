import json

import ezdxf
import numpy as np
import polars as pl
import pytest

import riskpit as api
from riskpit_cli.drilling import valuation
from tests.drilling.deposits import CENTRES, SATELLITE, SETTINGS, copper, model_of, samples_of, write_case

GRADES = copper(50, 1)


@pytest.fixture(scope="module")
def drilled(riskpit, tmp_path_factory):
    """The config, and what the command printed."""
    config = write_case(tmp_path_factory.mktemp("drilled"), model_of({"cu": GRADES}), output="out")
    return config, json.loads(riskpit("drill", config, "--holes", "4,1", "--cost", "20", "--json").stdout)


def config_of(grades=GRADES, model=None, **settings):
    return api.make_config(SETTINGS | settings, model=model or model_of({"cu": grades}))


def test_the_gain_is_that_of_updating_and_solving_by_hand(drilled):
    config, printed = drilled
    (hole, *_), first = printed["holes"], printed["programmes"][0]
    assert np.hypot(hole["x"] - SATELLITE[0], hole["y"] - SATELLITE[1]) < 25
    assert (hole["z"], hole["dip"], first["cost"]) == (50, -90, 20 * hole["depth"])
    sampled = np.flatnonzero(
        (CENTRES[:, :2] == (hole["x"], hole["y"])).all(axis=1) & (CENTRES[:, 2] > 50 - hole["depth"])
    )
    known, gains = model_of({"cu": GRADES[:30]}), []
    without = api.solve(config_of(model=known)).mask
    for truth in GRADES[30:]:
        informed = api.update(known, samples_of(sampled, cu=truth), force=True).model
        values = 2700 * (np.maximum(25.5 * truth - 10, 0) - 2)
        gains.append(values[api.solve(config_of(model=informed)).mask].sum() - values[without].sum())
    assert first["gain"] == pytest.approx(np.mean(gains), rel=1e-3)
    assert (first["gain_high"] - first["gain_low"]) / np.std(gains, ddof=1) * 20**0.5 == pytest.approx(4.19, rel=0.1)
    scored = api.evaluate(config, api.load_results(config.parent / "out").pits, out_of_sample=True)
    assert first["share_of_perfect"] == pytest.approx(first["gain"] / np.mean(scored.perfect - scored.profits))
    assert first["grid_gain"] < first["gain"] < printed["programmes"][1]["gain"] < printed["perfect_gain"]
    assert first["verdict"] == "pays"


def test_the_holes_are_files_that_composite_and_cad_read(riskpit, drilled):
    config, printed = drilled
    folder = config.parent / "out"
    holes = pl.read_csv(folder / "holes.csv")
    assert holes.to_dicts() == printed["holes"]
    assert pl.read_csv(folder / "drilling.csv")["metres"].to_list() == [holes["depth"][0], holes["depth"].sum()]
    assays = holes.select("hole", pl.lit(0).alias("from"), to="depth", cu=1.0)
    made = api.composite(assays, collar=folder / "holes.csv", length=1000)
    np.testing.assert_allclose(made.points, holes.select("x", "y", pl.col("z") - pl.col("depth") / 2), atol=1e-6)
    riskpit("export", config, "--format", "dxf")
    for name in ("holes.dxf", "export.dxf"):
        lines = ezdxf.readfile(folder / name).modelspace().query("LINE")
        assert [line.dxf.layer for line in lines] == ["holes_1-1", *["holes_2-4"] * 3]
        assert [tuple(line.dxf.end) for line in lines] == holes.select("x", "y", pl.col("z") - pl.col("depth")).rows()
    assert "would be lost" in riskpit("drill", config, "--candidates", folder / "holes.csv", code=2).output


def test_held_out_scenarios_do_not_choose_the_holes_and_can_be_too_few(drilled):
    found = api.drill(config_of(np.vstack([GRADES[:30], copper(6, 2)])), [1, 4], cost=20)
    assert found.to_dict()["holes"] == drilled[1]["holes"]
    assert {(each.verdict, each.reason) for each in found.programmes} == {("cannot tell", "too few scenarios")}


def test_a_stopped_run_goes_on_to_the_same_result(drilled, tmp_path, monkeypatch):
    config, calls, solve = api.load_config(drilled[0], output=tmp_path), [], valuation._solve_for_truths

    def counting(mine, task, monitor):
        calls.append((task.blocks.tobytes(), task.truths))
        if len(calls) == 4:
            stopper.stop()
        return solve(mine, task, monitor)

    monkeypatch.setattr(valuation, "_solve_for_truths", counting)
    with pytest.raises(api.Interrupted):
        api.stored.drill(config, [1, 4], cost=20, jobs=1, monitor=(stopper := api.Monitor()))
    assert not (tmp_path / "holes.csv").exists()
    api.stored.drill(config, [1, 4], cost=20, jobs=2)
    assert (len(calls), len(set(calls))) == (9, 8)
    assert (tmp_path / "drilling.csv").read_bytes() == (drilled[0].parent / "out/drilling.csv").read_bytes()


def test_it_says_plainly_when_drilling_does_not_pay(riskpit, tmp_path):
    config = write_case(tmp_path / "dear", model_of({"cu": GRADES[:40]}))
    assert (
        "Drilling does not pay: no programme gains its cost"
        in riskpit("drill", config, "--holes=1", "--cost=1e6").stdout
    )
    certain = write_case(tmp_path / "certain", model_of({"cu": 100 + GRADES[:40]}))
    assert "no ground that holes can reach would change the pit" in riskpit("drill", certain).stdout


def test_candidates_on_a_turned_model_with_every_rule_of_the_pit(tmp_path):
    model = model_of(
        {"cu": GRADES[:40]}, attributes={"keep": CENTRES[:, 0] > 150, "zone": CENTRES[:, 0] > 80}, azimuth=90
    )
    economics = SETTINGS["economics"] | {"ore_control": 0.9}
    economics["elements"] = {"cu": economics["elements"]["cu"] | {"royalty": 0.02, "price": [2900, 3300] * 20}}
    config = config_of(
        model=model,
        economics=economics,
        limits={"must_not_mine": [{"attribute": "keep", "codes": [1]}]},
        widths={"pit": 20},
        risk={"measure": "entropic", "alpha": 1, "per": 1e6},
        solver={"gap": 0.05},
    )
    # The model's x axis points south, so a hole that bears 180 runs along it.
    (tmp_path / "c.csv").write_text(
        "BHID,East,North,Azimuth,Dip,Depth,Rig\n=in,65,-95,180,45,70,A\nbarred,65,-155,0,90,,A\n"
        "west,15,-15,0,90,,B\nwest,15,-15,0,90,,B\nfar,900,0,0,90,,B\n"
    )
    monitor = api.Monitor()
    found = api.drill(config, 1, candidates=tmp_path / "c.csv", error=0.1, domain="zone", monitor=monitor)
    (hole,), (programme,) = found.holes, found.programmes
    assert (hole.hole, hole.z, hole.azimuth, hole.dip) == ("=in", 50, 180, -45)
    assert 20 < hole.depth <= 70
    assert 0 < programme.gain < found.perfect_gain
    for words in ("in the way of hole barred", "no rock along hole far", "same place for hole west", "made of Rig"):
        assert any(words in warning for warning in monitor.warnings)


def test_holes_start_at_the_ground_and_keep_out_of_protected_and_deep_ground():
    values = 2700 * (np.maximum(25.5 * GRADES[:40] - 10, 0) - 2)
    values[:, CENTRES[:, 2] < 20] = -1e6
    x, y, z = CENTRES.T
    village, pond = (abs(x - 120) < 10) & (abs(y - 40) < 10), (z > 40) & (y > 60)
    model = model_of({"value": values}, attributes={"village": village, "pond": pond})
    areas = {"must_not_mine": "village", "already_mined": "pond"}
    limits = {key: [{"attribute": name, "codes": [1]}] for key, name in areas.items()}
    found = api.drill(config_of(model=model, economics={"values": "value"}, limits=limits), 12)
    assert {hole.z for hole in found.holes} == {40, 50}
    for hole in found.holes:
        assert hole.z == (40 if hole.y > 60 else 50)
        assert hole.z - hole.depth >= 20
        assert not (abs(hole.x - 120) < 10 and abs(hole.y - 40) < 10)
    assert found.programmes[0].gain > 0


def test_what_cannot_be_drilled_is_refused(tmp_path):
    normal = {"cu": {"mean": GRADES[0], "covariance": np.eye(2), "blocks": [0, 1]}}
    far = pl.DataFrame({"x": [5000.0], "y": [5.0], "z": [50.0]})
    for config, flags, message in (
        (config_of(model=model_of(None, gaussian=normal), scenarios={}), {}, "means and a covariance"),
        (config_of(GRADES[:1], scenarios={}), {}, "only 1 scenario"),
        (config_of(GRADES[:30]), {}, "nothing is held out"),
        (config_of(), {"holes": "5,0"}, "--holes"),
        (config_of(), {"cost": -1}, "--cost"),
        (config_of(), {"candidates": far}, "no candidate passes through rock"),
        (config_of(), {"candidates": far.with_columns(dip=60)}, "both an azimuth and a dip"),
    ):
        with pytest.raises(api.InputError, match=message):
            api.drill(config, **flags)
    (tmp_path / "holes.csv").write_text("mine")
    with pytest.raises(api.InputError, match="was not written by `drill`"):
        api.stored.drill(config_of(output=tmp_path))
