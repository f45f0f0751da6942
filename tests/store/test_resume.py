import os
import shutil
from dataclasses import replace

import h5py
import pytest

from benchmarks.kills import read_plainly
from riskpit_cli.closure.parametric import ParametricFlow
from riskpit_cli.store import provenance
from tests.store.folders import FACTORS, LABELS, contents, edit_summary, solved, summary

SQUARE = "x,y\n1100,2100\n1160,2100\n1160,2160\n1100,2160\n"
PRICES = "price\n" + "3300\n" * 24


def test_only_what_is_missing_or_interrupted_is_solved(riskpit, config, results):
    riskpit("sweep", config, "--revenue-factors", "0.9,0.8")
    edit_summary(results, lambda data: data["pits"][1].update(status="interrupted"))
    assert solved(riskpit("sweep", config, *FACTORS)) == [LABELS[0], LABELS[2]]
    assert [(pit["label"], pit["status"]) for pit in summary(results)["pits"]] == [(x, "optimal") for x in LABELS]


@pytest.mark.parametrize(
    "flags",
    [
        ("--jobs", 1),
        ("--overwrite",),
        ("--set", "schedule.phases=2"),
        ("--set", "risk.alpha=7"),
        ("--set", "solver.time_limit=100"),
        ("--set", "scenarios.in_sample=16.0"),
        ("--set", "economics.elements.cu.selling_cost=0"),
        ("--set", "economics.elements.cu.other_model_price=1"),
        ("--set", "gaussian.seed=5"),
    ],
    ids=str,
)
def test_what_changes_no_pit_leaves_the_folder_untouched(riskpit, config, results, flags):
    first = riskpit("sweep", config, *FACTORS)
    riskpit("evaluate", config)
    before = contents(results)
    again = riskpit("sweep", config, *FACTORS, *flags)
    shown, first_shown = (run.stdout.partition("Next: ")[0] for run in (again, first))  # the hint repeats the flags
    assert (solved(again), shown, contents(results)) == ([], first_shown, before)


def test_a_project_that_is_moved_and_reworded_is_recognised(riskpit, config, tmp_path):
    (config.parent / "prices.csv").write_text(PRICES)
    config.write_text(config.read_text().replace("3300", "prices.csv"))
    riskpit("sweep", config, *FACTORS)
    moved = shutil.copytree(config.parent, tmp_path / "elsewhere", copy_function=shutil.copy)
    for old, new in (("prices.csv", "p.csv"), ("deposit.h5", "d.h5"), ("results", "out")):
        (moved / old).rename(moved / new)
        (moved / config.name).write_text("# a comment\n" + (moved / config.name).read_text().replace(old, new))
    assert solved(riskpit("sweep", moved / config.name, *FACTORS)) == []


@pytest.mark.parametrize("setting", ["solver.gap=1e-6", "solver.method=mip"])
def test_other_solver_settings_solve_again(riskpit, config, setting):
    flags = ("--revenue-factors", "0.1", "--set", "slopes.benches=1")
    riskpit("sweep", config, *flags)
    assert solved(riskpit("sweep", config, *flags, "--set", setting)) == ["revenue_factor_0.1"]


def test_another_release_solves_again(riskpit, config, monkeypatch):
    riskpit("sweep", config, *FACTORS)
    monkeypatch.setattr(provenance, "__version__", "99")
    assert solved(riskpit("sweep", config, *FACTORS)) == LABELS


def test_an_unproven_pit_is_kept_until_it_is_given_more_time(riskpit, config, results):
    solve = ("solve", config, "--set", "risk.alpha=3", "--strict", "--set")
    assert solved(riskpit(*solve, "solver.time_limit=1e-9", code=3))
    assert not solved(riskpit(*solve, "solver.time_limit=1e-9", code=3))
    assert solved(riskpit(*solve, "solver.time_limit=100"))
    assert [pit["status"] for pit in summary(results)["pits"]] == ["optimal"]


def test_a_nested_pit_is_reused_only_inside_the_same_pit(riskpit, config):
    sweep = ("sweep", config, "--set", "solver.gap=0.2", "--alphas")
    riskpit(*sweep, "1,3")
    assert len(solved(riskpit(*sweep, "1,3", "--nested"))) == 2
    assert solved(riskpit(*sweep, "1,3", "--nested")) == []
    assert solved(riskpit(*sweep, "1,2,3", "--nested")) == ["entropic_2_per_1e6", "entropic_3_per_1e6"]
    assert solved(riskpit(*sweep, "3")) == ["entropic_3_per_1e6"]


@pytest.mark.parametrize(
    ("setting", "section"),
    [
        ("economics.mining_cost=3.0001", "economics"),
        ("slopes.angle=44", "slopes"),
        ("scenarios.in_sample=15", "scenarios"),
        ("limits.must_not_mine.below=520", "limits"),
    ],
)
def test_other_settings_are_refused(riskpit, config, results, setting, section):
    riskpit("sweep", config, *FACTORS)
    before = contents(results)
    for command in (("sweep", config, *FACTORS), ("report" if section == "economics" else "evaluate", config)):
        message = riskpit(*command, "--set", setting, code=2).stderr
        assert f"changed: {section})" in message and "--overwrite" in message
    assert contents(results) == before


def test_a_model_is_known_by_content_and_not_by_size_or_time(riskpit, config, results):
    riskpit("sweep", config, *FACTORS)
    model = config.parent / "deposit.h5"
    status = model.stat()
    with h5py.File(model, "r+") as file:
        file["scenarios/cu"][0, 0] += 0.01
    os.utime(model, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "changed: model" in riskpit("sweep", config, *FACTORS, code=2).stderr
    assert solved(riskpit("sweep", config, "--revenue-factors", "0.8", "--overwrite")) == [LABELS[1]]
    assert list(read_plainly(results).masks) == [LABELS[1]]


@pytest.mark.parametrize("kind", ["link", "virtual"])
def test_files_that_a_model_links_to_count(riskpit, config, kind):
    with h5py.File(config.parent / "deposit.h5", "r+") as file, h5py.File(config.parent / "cu.h5", "w") as other:
        other["cu"] = grades = file["scenarios/cu"][()]
        del file["scenarios/cu"]
        if kind == "link":
            file["scenarios/cu"] = h5py.ExternalLink("cu.h5", "cu")
        else:
            layout = h5py.VirtualLayout(grades.shape, grades.dtype)
            layout[:] = h5py.VirtualSource("cu.h5", "cu", grades.shape)
            file["scenarios"].create_virtual_dataset("cu", layout)
    riskpit("sweep", config, *FACTORS)
    assert solved(riskpit("sweep", config, *FACTORS)) == []
    with h5py.File(config.parent / "cu.h5", "r+") as other:
        other["cu"][0, 0] += 0.01
    assert "changed: linked_files" in riskpit("sweep", config, *FACTORS, code=2).stderr


@pytest.mark.parametrize(
    ("setting", "text"),
    [
        ("economics.elements.cu.price=side.csv", PRICES),
        ("limits.must_not_mine.polygon=side.csv", SQUARE),
        ("limits.one_off_costs=[{polygon: side.csv, cost: 5, name: road}]", SQUARE),
        ("slopes.zones=[{polygon: side.csv, angle: {0: 40, 90: 50}}]", SQUARE),
    ],
    ids=["price", "limit", "cost", "zone"],
)
def test_side_files_count_by_content(riskpit, config, setting, text):
    side, sweep = config.parent / "side.csv", ("sweep", config, "--revenue-factors", "0.9", "--set")
    side.write_text(text)
    riskpit(*sweep, setting)
    assert solved(riskpit(*sweep, setting.replace("road", "track"))) == []
    side.write_text(text.replace("00\n", "01\n", 1))
    assert f"changed: {setting.split('.')[0]}" in riskpit(*sweep, setting, code=2).stderr
    side.unlink()
    assert "there is no file" in riskpit(*sweep, setting, code=2).stderr


def test_a_pit_stopped_inside_its_gap_is_solved_again(riskpit, config, results, monkeypatch):
    sweep = ("sweep", config, *FACTORS, "--set", "solver.gap=0.999", "--jobs", 1)
    solve = ParametricFlow.solve

    def stopped_early(self, values, state, stop):
        closure = solve(self, values, state, stop)
        stop.__self__.monitor.stop()
        return replace(closure, bound=closure.bound * 1.01, complete=False)

    with monkeypatch.context() as patch:
        patch.setattr(ParametricFlow, "solve", stopped_early)
        riskpit(*sweep)
    assert [pit["status"] for pit in summary(results)["pits"]] == ["interrupted"]
    assert solved(riskpit(*sweep)) == LABELS


@pytest.mark.parametrize("flags", [(), ("--overwrite",), ("--overwrite", "--set", "slopes.benches=1")], ids=str)
def test_a_level_refused_inside_its_solve_leaves_earlier_results(riskpit, config, results, flags):
    riskpit("sweep", config, *FACTORS)
    riskpit("evaluate", config)
    before = contents(results)
    tangents = ("--measure", "entropic", "--alphas", "0,1e12", "--set", "solver.method=tangents", "--jobs", 1)
    assert "too large for the tangents" in riskpit("sweep", config, *tangents, *flags, code=2).stderr
    assert contents(results) == before
