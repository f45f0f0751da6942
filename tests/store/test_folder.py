import csv
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from benchmarks.kills import read_plainly
from riskpit_cli.planning.shells import pit_numbers
from riskpit_cli.solvers.pit import PackedMask, Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store import masks
from riskpit_cli.store.collection import Collection
from riskpit_cli.store.folder import read_results
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.monitor import Monitor
from tests.store.folders import FACTORS, LABELS, contents, edit_summary, solved, summary


def pit(factor, mask, objective=1.0, status="optimal"):
    return Pit(
        PitSpec("revenue_factor", factor=factor), PackedMask.of(np.array(mask, bool)), objective, 9, 0, status, 0
    )


def store(folder, *pits):
    collection = Collection(folder, {"checksums": {}, "block_count": pits[0].packed.size}, False, Monitor())
    collection.expect([pit.label for pit in pits])
    for each in pits:
        collection.add(each)
        collection.save()


def test_runs_add_to_one_folder_and_overwrite_leaves_one_runs_pits(riskpit, config, results):
    riskpit("sweep", config, *FACTORS)
    shown = json.loads(riskpit("solve", config, "--set", "risk.measure=expected", "--json").stdout)
    assert list(read_plainly(results).masks) == [*LABELS, "expected"]
    assert shown["pits"] == summary(results)["pits"][3:]
    riskpit("sweep", config, *FACTORS, "--overwrite")
    assert list(read_plainly(results).masks) == LABELS


def test_quiet_leaves_the_tables_and_the_warnings(riskpit, config):
    result = riskpit("sweep", config, "--revenue-factors", "0.1", "--quiet")
    assert [line.split()[0] for line in result.stderr.splitlines()] == ["warning:"]
    assert "revenue factor 0.1  optimal" in result.stdout and result.stdout.isascii()


@pytest.mark.parametrize("setting", ["slopes.angle=0", "model=absent.h5", "economics.mining_cost=absent"])
def test_bad_input_changes_nothing_even_with_overwrite(riskpit, config, results, setting):
    riskpit("sweep", config, *FACTORS, "--set", setting, "--output", results / "deep", code=2)
    assert not results.exists()
    riskpit("sweep", config, *FACTORS)
    before = contents(results)
    for flags in ((), ("--overwrite",)):
        assert "--overwrite" not in riskpit("sweep", config, *FACTORS, "--set", setting, *flags, code=2).stderr
    assert contents(results) == before


def test_bad_sectors_are_refused_before_any_pit_is_stored(riskpit, config, results):
    with h5py.File(config.parent / "deposit.h5", "r+") as file:
        file["blocks/zone"] = np.full(len(file["blocks/x"]), np.nan)
    riskpit("sweep", config, *FACTORS)
    before = contents(results)
    sectors = ("--set", "risk.dependence=sectors", "--set", "risk.sector_attribute=zone")
    assert "NaN" in riskpit("sweep", config, "--alphas", "0,1", *sectors, "--overwrite", code=2).stderr
    assert contents(results) == before


def test_scores_and_exports_move_aside_when_they_no_longer_describe_the_pits(riskpit, config, results):
    riskpit("sweep", config, *FACTORS)
    riskpit("report", config, "--no-probability")
    riskpit("evaluate", config)
    riskpit("export", config, "--format", "csv")
    (results / "notes.txt").write_text("the user's own")
    before, own = contents(results), {"summary.json", "pits.h5", "pits.csv", "notes.txt", "outdated"}
    riskpit("sweep", config, *FACTORS, "--set", "solver.gap=1e-6")
    assert contents(results).keys() == before.keys()
    riskpit("sweep", config, "--revenue-factors", "1")
    assert {path.name for path in results.iterdir()} == own | {"export.csv"}
    riskpit("sweep", config, *FACTORS, "--set", "slopes.angle=40", "--overwrite")
    assert {path.name for path in results.iterdir()} == own
    assert contents(results / "outdated") == {name: before[name] for name in before.keys() - own}


@pytest.mark.parametrize(
    "damage",
    [
        lambda folder: (folder / "summary.json").write_text("{"),
        lambda folder: (folder / "summary.json").write_text("[]"),
        lambda folder: (folder / "summary.json").unlink(),
        lambda folder: (folder / "pits.h5").unlink(),
        lambda folder: (folder / "pits.h5").write_bytes((folder / "pits.h5").read_bytes()[:2000]),
        lambda folder: edit_summary(folder, lambda data: data["pits"].reverse()),
        lambda folder: edit_summary(folder, lambda data: data["pits"][0].update(factor=0.1)),
        lambda folder: edit_summary(folder, lambda data: data["pits"][0].update(mask_sha256="0")),
    ],
)
def test_a_damaged_folder_is_refused_until_it_is_overwritten(riskpit, config, results, damage):
    riskpit("sweep", config, *FACTORS)
    damage(results)
    before = contents(results)
    assert "--overwrite" in riskpit("sweep", config, *FACTORS, code=2).stderr
    assert contents(results) == before
    assert solved(riskpit("sweep", config, *FACTORS, "--overwrite")) == LABELS


def test_a_newer_format_is_refused(riskpit, config, results):
    riskpit("sweep", config, *FACTORS)
    edit_summary(results, lambda data: data.update(version=2))
    assert "Upgrade riskpit" in riskpit("evaluate", config, code=2).stderr


def test_a_deleted_table_is_written_again_without_solving(riskpit, config, results):
    riskpit("sweep", config, *FACTORS, "--probabilities", "0.5")
    before = contents(results)
    (results / "pits.csv").unlink()
    assert solved(riskpit("sweep", config, *FACTORS, "--probabilities", "0.5")) == []
    assert contents(results) == before


def test_an_interrupted_pit_displaces_only_a_worse_one(tmp_path):
    store(tmp_path, pit(1, [1, 0], objective=5))
    store(tmp_path, pit(1, [0, 0], objective=4, status="interrupted"))
    assert [each.objective for each in read_results(tmp_path).pits] == [5]
    store(tmp_path, pit(1, [1, 1], objective=6, status="interrupted"))
    assert [each.objective for each in read_results(tmp_path).pits] == [6]


def test_masks_and_pit_numbers_are_right_as_shells_come_and_go(tmp_path, monkeypatch):
    monkeypatch.setattr(masks, "_CHUNK", 64)
    depth = np.random.default_rng(0).random(1000)
    shells = [pit(factor, depth < min(factor, 0.8)) for factor in (0.1, 0.3, 0.5, 0.8, 0.9)]
    store(tmp_path, shells[3], shells[0])
    other = replace(shells[1], packed=PackedMask.of(depth < 0.2))
    collection = Collection(tmp_path, {"checksums": {}, "block_count": 1000}, False, Monitor())
    collection.expect([shell.label for shell in shells])
    for each in (shells[4], other, shells[2], shells[1]):
        collection.add(each)
        collection.save()
    with h5py.File(tmp_path / "pits.h5") as file:
        assert np.array_equal(file["masks"], [shell.mask for shell in shells])
        assert np.array_equal(file["pit_number"], pit_numbers(shells))


def test_text_is_never_a_formula_and_numbers_keep_their_digits():
    rows = list(csv.reader(csv_bytes([{"=a": " @x", "b": -0.1 - 0.2, "c": None}]).decode().splitlines()))
    assert rows == [["'=a", "b", "c"], ["' @x", "-0.30000000000000004", ""]]
