"""Files of format version 1, which every release must open."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from benchmarks.kills import read_plainly
from riskpit_cli import evaluate, load_results
from riskpit_cli.store import provenance
from tests.store.folders import solved


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures/format_1", tmp_path / "old")


def means(folder, name="statistics.csv"):
    rows = csv.DictReader((folder / name).read_text("utf-8-sig").splitlines())
    return {row["label"]: float(row["mean"]) for row in rows}


def test_its_pits_score_as_they_did_and_as_plain_arithmetic_says(riskpit, old):
    then = means(old / "output")
    (old / "output/statistics.csv").unlink()
    riskpit("evaluate", old / "config.yaml", "--out-of-sample")
    with h5py.File(old / "deposit.h5") as file:
        grades, tonnes = file["scenarios/cu"][8:].astype(float), file["blocks/tonnage"][()]
    values = (np.maximum(grades / 100 * 0.85 * 3300 - 14, 0) - 3).mean(axis=0) * tonnes
    plain = {
        label: values @ np.frombuffer(mask, np.uint8) for label, mask in read_plainly(old / "output").masks.items()
    }
    assert len(then) == 7 and means(old / "output") == pytest.approx(then) == plain


def test_its_model_gives_the_same_pit(riskpit, old):
    riskpit("sweep", old / "config.yaml", "--alphas", 0, "--output", old / "new")
    assert read_plainly(old / "new").masks.items() < read_plainly(old / "output").masks.items()


def test_it_can_be_resumed_merged_and_added_to(riskpit, old, monkeypatch):
    monkeypatch.setattr(provenance, "__version__", "0.1.0")
    then = read_plainly(old / "output")
    assert solved(riskpit("sweep", old / "config.yaml")) == []
    riskpit("merge", old / "output")
    riskpit("sweep", old / "config.yaml", "--revenue-factors", 1.3)
    now = read_plainly(old / "output")
    assert list(now.masks) == [*then.masks, "revenue_factor_1.1", "revenue_factor_1.2", "revenue_factor_1.3"]
    assert then.masks.items() < now.masks.items()
    assert all(now.records[label].keys() >= record.keys() for label, record in then.records.items())


def test_its_schedules_open_with_their_phases_and_policy_and_score_as_they_did(riskpit, tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "fixtures", tmp_path / "old") / "schedules_1"
    entries = json.loads((old / "output/schedules.json").read_text())["schedules"]
    held_out, name = means(old / "output", "schedule_statistics.csv"), "schedule_statistics.csv"
    with h5py.File(old / "output/schedules.h5") as file:
        for row, (entry, plan) in enumerate(zip(entries, load_results(old / "output").schedules, strict=True)):
            assert (plan.periods == file["periods"][row]).all() and (plan.phases == file["phases"][row]).all()
            assert plan.details["stockpile_rule"] == entry["stockpile_rule"] and list(plan.rows) == entry["by_period"]
    riskpit("evaluate", old / "config.yaml")
    assert means(old / "output", name)["expected"] == pytest.approx(entries[0]["objective"], rel=1e-9)
    riskpit("evaluate", old / "config.yaml", "--out-of-sample")
    assert means(old / "output", name) == pytest.approx(held_out, rel=1e-9)
    score = evaluate(old / "config.yaml", load_results(old / "output").schedules[:1]).cashflows["expected"]
    assert score.npv == pytest.approx(score.series["cash"] @ score.rates.discount - score.capital_cost)
    riskpit("export", old / "config.yaml", "--format", "csv")
    rows = list(csv.DictReader((old / "output/export.csv").read_text("utf-8-sig").splitlines()))
    assert {row["phase"] for row in rows} == {"0", "1", "2"} and sum(float(row["to_stock"]) for row in rows) > 1
