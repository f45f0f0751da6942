import re
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import riskpit_cli
from riskpit_cli.simulation import duration, simulation
from tests.simulation.deposit import vertical_holes, write_samples


def appended(path, *lines):
    path.write_text(path.read_text() + "".join(f"{line}\n" for line in lines))
    return path


@pytest.fixture
def refusal(riskpit, tmp_path):
    def run(path, *flags):
        result = riskpit("simulate", path, "-o", tmp_path / "m.h5", "-n", 1, *flags, code=2)
        assert not list(tmp_path.glob("*m.h5*"))
        return result.stderr

    return run


def test_other_ways_to_save_the_samples_give_the_same_realisations(simulate, samples, tmp_path):
    _, expected = simulate(samples)
    rows = samples.read_text().splitlines()[1:]
    spanish = ["Sondaje;Este;Norte;Cota;Ley Cu (%)", *(f"DDH-1;{r.replace(',', ';').replace('.', ',')}" for r in rows)]
    files = [
        (spanish, "utf-16", ["--grade", "ley cu (%)"], "ley_cu"),
        (
            ["holes", "4", "X", "Y", "Z", "CUT", *(r.replace(",", " ") for r in rows)],
            "ascii",
            ["--grade", "cu=cut"],
            "cu",
        ),
        (rows, "ascii", ["--columns", "a,b,c,au", "--xyz", "a,b,c"], "au"),
    ]
    for lines, encoding, flags, name in files:
        (tmp_path / "other.txt").write_text("\n".join(lines), encoding)
        report, grades = simulate(tmp_path / "other.txt", *flags)
        assert report["grade"] == name
        assert np.array_equal(grades, expected)


def test_samples_without_a_grade_are_left_out_and_counted(simulate, samples):
    _, expected = simulate(samples)
    appended(samples, "1,1,1,", "2,2,2,-99", "3,3,3,1e31", ",,4,-999.0", "5,5,5,NS", "6,6,6,9999")
    report, grades = simulate(samples, "--missing", "NS", "--missing", "9999")
    assert "holes.csv:122: 6 of 126 samples have no cu" in report["stderr"]
    assert np.array_equal(grades, expected)


def test_samples_at_one_point_are_averaged(simulate, samples, holes, tmp_path):
    _, expected = simulate(write_samples(tmp_path / "a.csv", np.vstack([holes[0], [5, 5, 5]]), [*holes[1], 2]))
    report, grades = simulate(appended(samples, "5,5,5,1", "5,5,5,3"))
    assert "holes.csv:122: 2 samples share their point" in report["stderr"]
    assert np.array_equal(grades, expected)


def test_a_remote_sample_is_named_and_does_not_set_the_declustering_cell(simulate, samples):
    cell = simulate(samples)[0]["declustering_cell"]
    report, _ = simulate(appended(samples, "1,1,-999,0.5"))
    assert "holes.csv:122: the sample at (1, 1, -999)" in report["stderr"]
    assert report["declustering_cell"] == cell
    assert "isolated samples" not in report["stderr"]
    assert "isolated samples" in simulate(samples, "--decluster", 800)[0]["stderr"]


@pytest.mark.parametrize(
    "points",
    [
        vertical_holes([(x, 2 * x) for x in range(0, 100, 10)], range(0, 60, 10)),
        vertical_holes([(x, y) for x in range(0, 80, 10) for y in range(0, 80, 10)], [7]),
        vertical_holes([(3, 3)], range(60)),
        vertical_holes([(x + 350_000, x % 30 + 7_400_000) for x in range(0, 100, 10)], range(-60, 0, 10)),
    ],
    ids=["one section", "one bench", "one hole", "utm"],
)
def test_flat_or_distant_drilling_is_simulated(riskpit, tmp_path, points):
    grades = 2 + np.sin(points.sum(axis=1) / 25)
    path = write_samples(tmp_path / "s.csv", points, grades)
    result = riskpit("simulate", path, "-o", tmp_path / "m.h5", "--block-size", 10, "-n", 2, "--bands", 50)
    assert "Wrote 2 realisations" in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,1,1,-0.01", "holes.csv:122: cu is -0.01"),
        ("1,1,1,<0.01", "holes.csv:122: '<0.01'"),
        ("1,,1,0.5", "holes.csv:122: the sample has no y"),
        ("1,7400000,1,0.5", "holes.csv:122: the sample at (1, 7400000, 1)"),
    ],
)
def test_a_bad_row_is_named(refusal, samples, line, message):
    assert message in refusal(appended(samples, line), "--block-size", 20, "--grade", "cu")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--grade cut", "Did you mean 'cu'?"),
        ("--grade z", "which is a coordinate"),
        ("--grade a/b=cu", "cannot be called 'a/b'"),
        ("--grade cu --grade cu", "Give each grade once"),
        ("--composite 10", "Pass --collar too"),
        ("--cap cu", "such as cu=5"),
        ("--variogram ox=sph_1_50", "is no grade, domain or GRADE/DOMAIN"),
        ("--topography collars", "needs --collar"),
        ("--topography -500", "far from the top of the blocks"),
        ("--xyz x,x,z", "not three different columns"),
        ("--block-size 10,10", "three lengths above 0"),
        ("--block-size nan", "three lengths above 0"),
        ("--block-size 0.01", "pass the limit"),
        ("--block-support 999,999,999", "more memory"),
        ("--density 2700", "a density in t/m3"),
        ("--like other.h5", "the model sets the grid"),
        ("--origin 9000,0,0 --grid 3,3,3", "the samples lie outside the grid"),
        ("--max-distance 0.01", "no block's centre"),
        ("--decluster 30 --no-decluster", "contradicts"),
        ("--variogram cubic_1_50", "is not a shape"),
        ("--variogram nugget_1", "Add a structure"),
        ("--variogram spherical_1_50,40", "one or three ranges"),
        ("--variogram spherical_1_50_plunge_3", "cannot read"),
        ("--variogram spherical_1_0.001", "add that sill to the nugget"),
    ],
)
def test_a_bad_flag_is_explained(refusal, samples, flags, message):
    assert message in refusal(samples, "--block-size", 20, *(word.replace("_", " ") for word in flags.split()))


def test_what_is_lacking_is_named(refusal, samples, holes, tmp_path):
    points, grades = holes
    assert "--block-size DX,DY,DZ, or --like" in refusal(samples)
    for arguments, message in [
        ((points, grades, "hole,from,to,cu"), "desurveyed"),
        ((points, np.column_stack([grades, grades]), "x,y,z,cu,au"), "Choose from: cu, au."),
        ((points, 0 * grades), "is 0 in every sample"),
        ((points[:5], grades[:5]), "only 5 points"),
        ((points[:30], grades[:30]), "too few to fit"),
    ]:
        assert message in refusal(write_samples(tmp_path / "s.csv", *arguments), "--block-size", 20)


def test_only_an_old_model_is_written_over(riskpit, simulate, samples, tmp_path):
    model = tmp_path / "model.h5"
    simulate(samples)
    for path, message in [
        (samples, "also an input"),
        (model, "also an input"),
        (tmp_path / "model.yaml", "no riskpit"),
    ]:
        before = path.read_bytes()
        result = riskpit("simulate", samples, "--like", model, "-o", path, code=2)
        assert message in result.stderr
        assert path.read_bytes() == before


def test_sills_are_scaled_to_one_with_a_warning(simulate, samples):
    report, grades = simulate(samples, "--variogram", "Nug 1 + SPH 4 60")
    assert "the sills sum to 5" in report["stderr"]
    assert np.array_equal(grades, simulate(samples)[1])


def test_the_header_gives_the_grade_its_unit_and_a_doubt_about_feet(riskpit, simulate, holes, tmp_path):
    path, rows = tmp_path / "labelled.csv", np.column_stack([*holes, np.arange(len(holes[1]))])
    np.savetxt(path, rows, delimiter=",", header="East (ft),North (ft),Elev (ft),Cu ppm,From", comments="")
    assert "--feet" in riskpit("simulate", path, "-o", tmp_path / "model.h5", "--block-size", 20, code=2).stderr
    assert simulate(path, "--feet")[0]["grade"] == "cu_ppm"
    assert 'grade_unit: "ppm"' in (tmp_path / "model.yaml").read_text()


@pytest.mark.parametrize("from_holes", [False, True])
def test_samples_without_a_code_are_a_domain_of_their_own(from_holes):
    points = vertical_holes([(1000, 2000), (1040, 2000), (1000, 2040), (1040, 2040)], range(295, 230, -10))
    lode = np.abs(points[:, 2] - 265) <= 10
    table = pl.DataFrame(points, list("xyz"), orient="row").with_columns(
        hole=np.repeat(np.arange(4), 7),
        cu=np.where(lode, 1.9, 0.02) + np.arange(28) / 2800,
        zone=np.where(lode, "LODE", ""),
    )
    flags = {"block_size": (20, 20, 10), "origin": (1000, 2000, 230), "grid": (2, 2, 7), "realisations": 3, "bands": 50}
    if from_holes:
        flags["collar"] = table[::7].select("hole", "x", "y", z=300)
        table = table.select("hole", "cu", "zone", (295 - pl.col("z")).alias("from"), to=305 - pl.col("z"))
    result = riskpit_cli.simulate(table, domain="zone", variogram=["spherical 1 60", "blank=spherical 1 30"], **flags)
    assert {each.domain: each.blocks for each in result.populations} == {None: 16, "LODE": 12}
    assert "30" in result.populations[0].variogram_model
    assert result.model.to_frame()["cu_mean"].mean() == pytest.approx((3 * 1.9 + 4 * 0.02) / 7, abs=0.01)


def test_far_blocks_have_no_metal_but_keep_a_density(holes):
    table = pl.DataFrame(holes[0], list("xyz"), orient="row").with_columns(cu=holes[1], sg=2.5 + holes[1] / 10)
    flags = {"block_size": 20, "max_distance": 12, "variogram": "spherical 1 60", "realisations": 1, "bands": 50}
    blocks = riskpit_cli.simulate(table, grade=["cu", "sg"], **flags).model.to_frame()
    assert blocks["cu_mean"].min() == 0
    assert blocks["sg_mean"].min() > 2.5


def test_simulate_lists_the_rows_that_it_changed(simulate, samples, tmp_path):
    report, _ = simulate(appended(samples, "1,,1,0.5", "2,2,2,LNR"), "--mend")
    assert pl.read_csv(tmp_path / "model.h5.changes.csv")["line"].to_list() == [122, 123]
    assert {total["reason"] for total in report["changes"]} == {"no coordinate or depth", "marked as not assayed"}


def test_a_long_run_starts_with_an_estimate_of_its_time(riskpit, samples, tmp_path, monkeypatch):
    def run(count):
        flags = ("--block-size", 2, "-n", count, "--jobs", 1)
        return riskpit("simulate", samples, "-o", tmp_path / "m.h5", *flags, code=2).stderr

    def stop(*_):
        raise riskpit_cli.InputError("stopped before the variograms")

    monkeypatch.setattr(simulation, "_domain_models", stop)
    assert re.search(r"500,000 realisations of [\d,]+ blocks will take roughly [\d.]+ hours with 1 job", run(500_000))
    assert "will take" not in run(2)


def test_the_pace_of_the_first_realisations_gives_the_time_left(monkeypatch, caplog):
    clock = iter([0, 12, 24])
    monkeypatch.setattr(duration, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    pace = duration.Pace(102, "", riskpit_cli.Monitor())
    with caplog.at_level("INFO", "riskpit"):
        for done in (1, 2, 3):
            pace.drawn(done)
    assert caplog.messages == ["Simulating: 2 of 102 are drawn, and about 20 minutes remain"]
