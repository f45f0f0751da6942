import json

import h5py
import numpy as np
import polars as pl
import pytest
from scipy.spatial.distance import cdist

import riskpit as api
from riskpit_cli.conditioning import kriging
from riskpit_cli.simulation import updating
from tests.drilling.deposits import CENTRES, covariance, fields, grades_of, model_of, samples_of

BLOCKS = np.arange(len(CENTRES))


def updated(model, samples, **flags):
    monitor = api.Monitor()
    return api.update(model, samples, monitor=monitor, **flags), " ".join(monitor.warnings)


@pytest.fixture(scope="module")
def lognormal():
    truth, *drawn = np.exp(0.5 * fields(61, 1))
    return model_of({"cu": np.float32(drawn)}), truth


@pytest.mark.parametrize("error", [0, 0.05])
def test_it_tends_to_exact_simple_kriging(error):
    sampled, misfits = BLOCKS[:30], []
    truth, *drawn = 10 + fields(1001, 2)
    weights = np.linalg.solve(covariance()[:30, :30] + (10 * error) ** 2 * np.eye(30), covariance()[sampled])
    mean, variance = 10 + (truth[sampled] - 10) @ weights, 1 - (weights * covariance()[sampled]).sum(axis=0)
    for count in (40, 1000):
        new = grades_of(api.update(model_of({"cu": drawn[:count]}), samples_of(sampled, cu=truth), error=error).model)
        misfits.append([np.sqrt(np.mean(miss**2)) for miss in (new.mean(axis=0) - mean, new.var(axis=0) - variance)])
    assert max(misfits[1]) < 0.05
    assert (np.array(misfits[1]) < np.array(misfits[0]) / 3).all()


def test_the_spread_stays_honest_after_five_updates_with_more_samples_than_scenarios():
    inside, errors = [], []
    for seed in range(3):
        truth, *drawn = np.maximum(np.exp(fields(81, seed)) - 0.3, 0)  # skewed, and a tenth are 0
        model = model_of({"cu": drawn})
        for turn in range(5):
            model = api.update(model, samples_of(BLOCKS[40 * turn : 40 * turn + 40], cu=truth)).model
        new = grades_of(model)
        assert new.min() >= 0
        assert new.max() <= max(np.max(drawn), truth.max())
        low, high = np.percentile(new[:, 200:], (10, 90), axis=0)
        inside.append(np.mean((low <= truth[200:]) & (truth[200:] <= high)))
        errors.append([np.mean(np.abs(np.median(each, axis=0) - truth)[200:]) for each in (drawn, new)])
    assert 0.75 < np.mean(inside) < 0.86
    assert all(after < 0.8 * before for before, after in errors)


def test_a_turned_model_in_feet_keeps_all_else_and_its_far_ground(riskpit, tmp_path):
    truth, *drawn = np.exp(0.5 * fields(41, 3, (30, 30, 30)))
    rock, weights = np.where(CENTRES[:, 2] > 20, "óxido", "fresh"), np.arange(40.0) / 780
    frame = {"azimuth": 30, "pivot": (7, 9), "world_unit": 0.3048}
    old = model_of({"cu": np.float32(drawn)}, attributes={"rock": rock}, weights=weights, **frame)
    before = old.save(tmp_path / "old.h5").read_bytes()
    sampled = np.flatnonzero((CENTRES[:, :2] == (15, 25)).all(axis=1))
    east, north, level = old.frame.to_world(*CENTRES[sampled].T)
    top, height = level.max() + 5 / 0.3048, 10 / 0.3048
    pl.DataFrame({"hole": "A", "x": east[0], "y": north[0], "z": top}).write_csv(tmp_path / "collar.csv")
    starts = top - level - height / 2
    assays = pl.DataFrame(
        {"hole": "A", "from": starts.round(6), "to": (starts + height).round(6), "CU": truth[sampled]}
    )
    assays.with_columns(pl.col("from").abs()).write_csv(tmp_path / "assay.csv")
    command = ("update", tmp_path / "old.h5", tmp_path / "assay.csv", "--collar", tmp_path / "collar.csv", "--feet")
    printed = json.loads(riskpit(*command, "--grade", "cu=CU", "-o", tmp_path / "new.h5", "--json").stdout)
    new = api.load_model(tmp_path / "new.h5")
    assert (tmp_path / "old.h5").read_bytes() == before
    assert (new.frame, new.attribute("rock").tolist()) == (old.frame, rock.tolist())
    np.testing.assert_array_equal(new.weights, old.weights)
    np.testing.assert_allclose(grades_of(new)[:, sampled], np.tile(truth[sampled], (40, 1)), rtol=2e-3)
    changed, away = (grades_of(new) != grades_of(old)).any(axis=0), cdist(CENTRES, CENTRES[sampled]).min(axis=1)
    assert changed[away < 15].all()
    assert away[changed].max() <= printed["grades"][0]["reach"] * 0.3048 < 70
    assert printed["changed_blocks"] == {"cu": changed.sum()}
    assert "is also an input" in riskpit(*command, "-o", tmp_path / "old.h5", code=2).output
    again = riskpit("update", tmp_path / "new.h5", *command[2:], "-o", tmp_path / "third.h5", code=2)
    assert "count twice" in again.output


def test_grades_follow_each_other_within_their_domains():
    east, first, second = CENTRES[:, 0] > 80, fields(61, 4), fields(61, 5)
    cu, au, mo = np.exp(0.5 * first), np.exp(0.9 * first + 0.44 * second), np.exp(fields(61, 6))
    model = model_of({"cu": cu[1:], "au": au[1:], "mo": mo[1:]}, attributes={"zone": np.where(east, "E", "W")})
    samples = samples_of(np.flatnonzero(~east)[:120], cu=cu[0], au=np.where(BLOCKS < 20, au[0], np.nan))
    result, _ = updated(model, samples.with_columns(zone=pl.lit("w")), domain="zone")
    new = {name: grades_of(result.model, name) for name in ("cu", "au", "mo")}
    np.testing.assert_array_equal(new["mo"], mo[1:])
    np.testing.assert_array_equal(new["cu"][:, east], cu[1:, east])
    before, after = (np.mean((np.log(each).mean(axis=0) - np.log(au[0]))[~east] ** 2) for each in (au[1:], new["au"]))
    assert after < 0.65 * before
    both = np.flatnonzero(~east & (BLOCKS < 20))
    np.testing.assert_allclose(new["au"][7, both], au[0, both])


def test_neither_batches_nor_neighbourhoods_change_much(lognormal, monkeypatch):
    model, truth = lognormal
    samples = samples_of(BLOCKS[:600], cu=truth)
    whole = grades_of(api.update(model, samples, error=0.1).model)
    monkeypatch.setattr(updating, "_BATCH_BYTES", 400_000)
    np.testing.assert_allclose(grades_of(api.update(model, samples.reverse(), error=0.1).model), whole, rtol=1e-4)
    monkeypatch.setattr(kriging, "_MOST_IN_ONE_SYSTEM", 100)
    assert 0 < np.abs(np.log(grades_of(api.update(model, samples, error=0.1).model) / whole)).mean() < 0.015


def test_samples_off_a_blocks_centre_leave_it_some_doubt(lognormal):
    model, truth = lognormal
    samples = samples_of(BLOCKS[:20], cu=truth).with_columns(pl.col("x") + 4)
    left = np.log(grades_of(api.update(model, samples).model)[:, :20]).std(axis=0) / 0.5
    assert 0.2 < left.mean() < 0.5


def test_samples_anywhere_in_large_blocks_are_foretold_and_leave_an_honest_spread():
    random = np.random.default_rng(0)
    points = CENTRES[:500] + random.uniform(-4.9, 4.9, (500, 3))
    lags = np.minimum(cdist(*[np.vstack([points, CENTRES])] * 2) / 20, 1)
    factor = np.linalg.cholesky(1 - 1.5 * lags + 0.5 * lags**3 + 1e-6 * np.eye(len(lags)))
    at_points, at_centres = np.hsplit(np.exp(0.4 * random.standard_normal((101, len(lags))) @ factor.T), [500])
    samples = pl.DataFrame(points, ["x", "y", "z"], orient="row").with_columns(cu=at_points[0])
    result, warnings = updated(model_of({"cu": at_centres[1:]}), samples)
    low, high = np.percentile(grades_of(result.model), (10, 90), axis=0)
    assert np.mean(((low < at_centres[0]) & (at_centres[0] < high))[:500]) == pytest.approx(0.78, abs=0.05)
    assert result.forecasts[0].inside == pytest.approx(0.8, abs=0.05)
    assert not warnings


def test_it_says_how_well_the_samples_were_foretold(lognormal):
    model, truth = lognormal
    result, warnings = updated(model, samples_of(BLOCKS[:300], cu=truth))
    low, high = np.percentile(grades_of(model)[:, :300], (10, 90), axis=0)
    assert result.forecasts[0].inside == pytest.approx(np.mean((low < truth[:300]) & (truth[:300] < high)), abs=0.04)
    assert not warnings
    noisy = truth * np.random.default_rng(0).lognormal(0, 0.7, len(truth))
    assert "pass --error" in updated(model, samples_of(BLOCKS[:300], cu=noisy))[1]
    assert not updated(model, samples_of(BLOCKS[:300], cu=noisy), error=0.7)[1]
    assert "badly: they average" in updated(model, samples_of(BLOCKS[:300], cu=2 * truth))[1]
    assert "too well" in updated(model, samples_of(BLOCKS[:300], cu=grades_of(model).mean(axis=0)))[1]
    stray = samples_of(BLOCKS[:30], cu=truth).with_columns(z=pl.when(pl.col("z") < 10).then(-20).otherwise("z"))
    assert "lie outside the blocks" in updated(model, stray)[1]


def test_what_cannot_be_updated_is_refused(lognormal, tmp_path):
    model, truth = lognormal
    samples = samples_of(BLOCKS[:30], cu=truth)
    normal = {"cu": {"mean": np.ones(len(truth)), "covariance": np.eye(2), "blocks": [0, 1]}}
    for given, table, flags, message in (
        (model, samples.with_columns(pl.col("cu") * 1e4), {}, "times as high .* another unit"),
        (model, samples.with_columns(pl.col("cu") / 100), {}, "times as low"),
        (model, samples.with_columns(pl.col("x", "y", "z") / 0.3048), {}, "lie outside the blocks"),
        (model, samples, {"feet": True}, "samples are in feet"),
        (model, samples.rename({"cu": "au"}), {}, "no scenarios of 'au'"),
        (model, samples, {"composite": 5}, "is for intervals down holes"),
        (model, samples, {"error": 10}, "write 0.1"),
        (model, samples, {"realisations": 10}, "no such keyword"),
        (model_of({"value": grades_of(model) - 1}), samples, {"grade": "value=cu"}, "ready-made values"),
        (model_of({"cu": truth[None]}), samples, {}, "only 1 scenario"),
        (model_of(None, gaussian=normal), samples, {}, "means and a covariance"),
    ):
        with pytest.raises(api.InputError, match=message):
            api.stored.update(given, table, tmp_path / "new.h5", **flags)
    assert not list(tmp_path.iterdir())
    both = model_of({"cu": grades_of(model), "value": grades_of(model) - 1})
    assert "work them out again" in updated(both, samples, output=tmp_path / "new.h5")[1]
    with h5py.File(tmp_path / "new.h5") as file:
        np.testing.assert_array_equal(file["scenarios/value"], grades_of(model) - 1)
