"""`riskpit study`: its tables against `evaluate` and against sums over the model's blocks, and its folders."""

import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import riskpit_cli
from riskpit_cli.api import stored
from riskpit_cli.config.variants import case_configs
from riskpit_cli.reports.study_sheets import StudySheets
from riskpit_cli.scoring.cash import spread
from riskpit_cli.studies.break_even import _roots
from riskpit_cli.support.errors import Interrupted
from tests.studies.mines import rows_of, two_metal_mine

FIGURES = ("mean", "after_tax_mean", "after_tax_p10", "irr_p50", "payback_p90", "chance_of_loss")


@pytest.fixture
def copy(studied, tmp_path):
    return shutil.copytree(studied.parent, tmp_path / "copy") / studied.name


def table(config, name, **wanted):
    return rows_of(config.parent / "results" / f"{name}.csv", **wanted)


def scored(config, *overrides):
    plan = riskpit_cli.load_results(config.parent / "results").schedules[0]
    return riskpit_cli.evaluate(riskpit_cli.load_config(config, overrides), plan, out_of_sample=True, jobs=1)


def test_the_lines_of_the_cash_flow_add_up_to_the_npvs(studied):
    rows, npvs = table(studied, "cash_flow", label="expected"), table(studied, "schedule_npvs")
    paid = ("royalty", "mining_cost", "processing_cost", "rehandling_cost", "fixed_cost", "capital", "closure", "tax")
    assert [row["revenue"] - sum(map(row.get, paid)) for row in rows] == pytest.approx([row["cash"] for row in rows])
    before, after = np.zeros((2, 20))
    for row in rows:
        before[int(row["scenario"])] += (row["cash"] + row["tax"]) / 1.1 ** row["period"]
        after[int(row["scenario"])] += row["cash"] / 1.1 ** row["period"]
    assert before[8:] == pytest.approx([row["expected"] for row in npvs])
    (figures,) = table(studied, "schedule_statistics", label="expected")
    assert (figures["after_tax_mean"], figures["after_tax_p90"]) == pytest.approx(
        (after[8:].mean(), np.quantile(after[8:], 0.9))
    )


@pytest.mark.parametrize(
    ("key", "factor", "value"),
    [
        ("economics.elements.cu.price", 0.8, 3200),
        ("economics.processes.mill.recovery.au", 0.5, 0.3),
        ("economics.mining_cost", 1, "haul"),
        ("schedule.capital_cost", 1.3, [3.9e5, 6.5e4]),
        ("schedule.discount_rate", 0.5, 0.05),
    ],
)
def test_a_sensitivity_is_the_same_schedule_under_that_setting(studied, key, factor, value):
    (row,), (direct,) = (
        table(studied, "sensitivities", label="expected", key=key, factor=factor),
        scored(studied, f"{key}={value}").statistics,
    )
    assert [row[name] for name in FIGURES] == pytest.approx([direct[name] for name in FIGURES])


def test_a_cost_by_block_is_scaled_as_a_whole(studied):
    once, twice = table(studied, "sensitivities", label="expected", key="economics.mining_cost")
    cost = sum(
        row["mining_cost"] * row["discount_factor"] for row in table(studied, "cash_flow", label="expected", scenario=8)
    )
    assert once["mean"] - twice["mean"] == pytest.approx(cost)


def test_the_npv_is_0_at_the_break_even_price(studied):
    copper, gold = table(studied, "break_even")
    assert scored(studied, f"economics.elements.cu.price={copper['break_even']}").statistics[0][
        "after_tax_mean"
    ] == pytest.approx(0, abs=100)
    assert (
        scored(studied, f"economics.elements.cu.price={copper['break_even_p50']}").statistics[0]["chance_of_loss"]
        == 0.5
    )
    assert scored(studied, f"economics.elements.au.price={gold['break_even']}").statistics[0][
        "after_tax_mean"
    ] == pytest.approx(0, abs=100)


def test_a_root_is_found_or_said_to_lie_beyond_the_factors_tried():
    def npvs(factors):
        return np.maximum(factors, 0.3) ** 2 - [0.01, 0.25, 9, 1e6]

    assert _roots(npvs, npvs(np.ones(4)), np.array([1, 0, 50, 1.0])) == pytest.approx([0, 0.5, 3, np.inf], abs=1e-4)


def test_reserves_add_up_to_the_blocks_mined_and_the_feed(studied):
    plan = riskpit_cli.load_results(studied.parent / "results").schedules[0]
    with h5py.File(studied.with_name("mine.h5")) as file:
        grades, measured = file["scenarios/cu"][8:][:, plan.mask], file["blocks/x"][()][plan.mask] < 30
    rows = {
        (row["destination"], row["class"]): row for row in table(studied, "reserves", label="expected", phase="all")
    }
    assert rows["all", "'=measured"]["tonnes_p10"] == pytest.approx(1000 * measured.sum())
    assert rows["all", "inferred"]["metal_cu_p90"] == pytest.approx(
        np.quantile(10 * grades[:, ~measured].sum(axis=1), 0.9)
    )
    series = scored(studied).cashflows["expected"].series
    for destination, name, column in (
        ("leach", "feed_leach", "tonnes"),
        ("ore", "metal_au", "metal_au"),
        ("dump", "dump", "tonnes"),
    ):
        assert rows[destination, "all"][f"{column}_mean"] == pytest.approx(series[name].sum() / 12)
    (rich,) = table(studied, "grade_tonnage", label="expected", element="cu", cut_off=0.5)
    assert (rich["tonnes_mean"], rich["grade_mean"]) == pytest.approx(
        (1000 * (grades >= 0.5).sum() / 12, grades[grades >= 0.5].mean())
    )


def test_cases_are_solved_apart_and_compared_after_tax(riskpit, studied):
    base, small, untaxed = table(studied, "study")
    assert [(row["case"], row["rank"]) for row in (base, small, untaxed)] == [
        ("base", 2),
        ("'=small <b>", 3),
        ("untaxed", 1),
    ]
    assert [row["verdict"] for row in (base, small, untaxed)] == ["not distinguishable", "worse", "better"]
    assert (untaxed["after_tax_mean"], untaxed["rival"], untaxed["chance_of_best"]) == (
        pytest.approx(base["mean"]),
        "base",
        1,
    )
    keys = ["schedule.processing_rate.mill=3000", "schedule.capital_cost=[2.9e5, 5e4]"]
    config = riskpit_cli.load_config(studied, keys, studied.parent / "results/cases/_small_b_")
    (direct,) = riskpit_cli.evaluate(config, riskpit_cli.load_results(config.output), out_of_sample=True).statistics
    assert small["after_tax_mean"] == pytest.approx(direct["after_tax_mean"])
    assert small["measure_difference"] == pytest.approx(small["after_tax_mean"] - base["after_tax_mean"])


def test_a_study_solves_only_what_has_changed(riskpit, copy):
    def solved(*flags):
        return riskpit("study", copy, "--set", "study.sensitivities={}", *flags).log.count("Solving 1 schedule")

    (before,) = table(copy, "schedule_statistics", label="expected")
    assert solved("--set", "schedule.tax.rate=0.5", "--set", "schedule.capital_cost=[4e5, 5e4]") == 0
    assert table(copy, "schedule_statistics", label="expected")[0]["mean"] == pytest.approx(before["mean"] - 1e5)
    kept = json.loads((copy.parent / "results/schedules.json").read_text())["schedules"][0]
    assert kept["objective"] == pytest.approx(before["measure_in_sample"] - 1e5)
    assert kept["gap"] == pytest.approx(1 - kept["objective"] / kept["bound"])
    assert not (copy.parent / "results/sensitivities.csv").exists()
    assert solved("--set", "study.cases.untaxed={schedule.fixed_cost: 0}") == 1
    assert (copy.parent / "results/outdated/cases/untaxed/schedules.h5").exists()
    assert "changed: schedule" in riskpit("study", copy, "--set", "schedule.capital_cost=[3e5, 6e4]", code=2).stderr


def test_a_stopped_study_goes_on_where_it_ended(copy):
    class Stopping(riskpit_cli.Monitor):
        def step(self, message):
            if message.startswith("the case second: Solving"):
                self.stop()

    cases = "study={sensitivities: {}, cases: {first: {schedule.fixed_cost: 0}, second: {schedule.closure_cost: 0}}}"
    config = riskpit_cli.load_config(copy, [cases])
    with pytest.raises(Interrupted):
        stored.study(config, jobs=1, monitor=Stopping())
    first = (done := config.output / "cases/first/schedules.json").read_bytes()
    rows = stored.study(config, jobs=1).tables["study"]
    assert [(row["case"], row["status"]) for row in rows[1:]] == [("first", "optimal"), ("second", "optimal")]
    assert done.read_bytes() == first


def test_a_lead_within_a_gap_is_said_to_be_open(copy):
    config = riskpit_cli.load_config(copy, ["study={sensitivities: {}, cases: {cheaper: {schedule.tax.rate: 0.299}}}"])
    sentence = StudySheets(stored.study(config, jobs=1)).case_sentence()
    assert sentence.startswith("The case cheaper is best")
    assert "A better schedule might close its lead on base" in sentence


def test_evaluate_scores_the_stored_plans_under_another_price_and_keeps_their_own_files(riskpit, copy):
    own = table(copy, "schedule_statistics")
    said = riskpit("evaluate", copy, "--out-of-sample", "--set", "economics.elements.cu.price=3200").stderr
    (lower,) = table(copy, "sensitivities", label="expected", factor=0.8)
    assert table(copy, "what_if/schedule_statistics")[0]["after_tax_mean"] == pytest.approx(lower["after_tax_mean"])
    assert ("made under other prices" in said, table(copy, "schedule_statistics")) == (True, own)
    riskpit("evaluate", copy, "--set", "economics.elements.cu.price=3200", "--set", "slopes.angle=50", code=2)
    slower = ("--set", "economics.elements.cu.price=3200", "--set", "schedule.mining_rate=1000")
    assert "above its mining_rate of 1,000" in riskpit("evaluate", copy, *slower, code=2).stderr


def test_the_workbook_and_the_report_keep_the_users_text(riskpit, copy):
    riskpit("export", copy, "--format", "xlsx")
    book = openpyxl.load_workbook(copy.parent / "results/export.xlsx")
    assert {"Assumptions", "Schedule", "Cash flow", "Reserves", "Sensitivities", "Cases"} < set(book.sheetnames)
    assert (book["Cases"]["A3"].value, book["Cases"]["A3"].data_type) == ("=small <b>", "s")
    assert {"Tonnes, p10 (t)", "Grade au, mean (g/t)", "Metal au, mean (g)"} < {
        cell.value for cell in book["Reserves"][1]
    }
    page = riskpit_cli.report(copy, probability=False, jobs=1).html
    first = page[page.index('<section id="study">') : page.index('<section id="money">')]
    assert "=small &lt;b&gt;" in first
    assert "The case untaxed is best" in first
    unsorted = scored(copy, "economics.ore_control=0").statistics[0]["after_tax_mean"]
    said = re.search(r"Sorted on mean grades alone, it would be (\S+) thousand", first)[1]
    assert float(said.replace("−", "-")) == pytest.approx(unsorted / 1e3, abs=0.05)


def test_in_memory_it_gives_the_same_and_writes_nothing(studied, tmp_path):
    config = riskpit_cli.load_config(studied, ["study.sensitivities={}"], tmp_path / "none")
    study = riskpit_cli.study(config, jobs=1)
    assert list(study.to_frame()["after_tax_mean"]) == pytest.approx(
        [row["after_tax_mean"] for row in table(studied, "study")]
    )
    assert (study.best_case["case"], list(tmp_path.iterdir())) == ("untaxed", [])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("schedule.tax.rate=30", "schedule.tax.rate is 30, but must lie between 0 and 1. For 30 %, write 0.3."),
        ("study.cases.big={schedule.procesing_rate: 1}", "case big: unknown key 'procesing_rate' in schedule. Did you"),
        ("study.cases.big={schedule.discount_rate: 8}", "case big: schedule.discount_rate is 8, but must be below 1"),
        ("study.cases.big={economics.mining_cost: hual}", "case big: 'hual' is neither a number nor a block attribute"),
        ("study.cases.big={schedule.price_factors.cu: short.csv}", "has factors for 3 periods, but the schedule has 4"),
        ("study.sensitivities={schedule.tax.rate: [4]}", "takes schedule.tax.rate above 1. Use factors up to 3.333."),
        ("study.cases.big={scenarios.in_sample: 4}", "cannot differ, as all cases are compared on the same scenarios"),
        ("study.cases={Big: {schedule.gap: 0}, big: {schedule.gap: 0}}", "has a name too like that of the case 'Big'"),
        ("study.sensitivities={economics.elements.cu.prise: [1]}", "Did you mean 'economics.elements.cu.price'"),
        ("study.sensitivities={schedule.mining_rate: [2]}", "for a change that needs another schedule, write a case"),
        ("study.sensitivities={schedule.fixed_cost: [80, 120]}", "has 120, but these are factors from 0 to 10"),
        ("study.sensitivities={economics.elements.au.royalty: [2]}", "is 0 or not set, so no factor changes it"),
        ("study.sensitivities={economics.processes.mill.recovery.cu: [1.2]}", "Use factors up to 1.176"),
        ("study.class_attribute=categry", "'categry' is not a block attribute"),
        ("study.cut_offs={zn: [1]}", "'zn' is no element"),
    ],
)
def test_bad_input_is_refused_before_anything_is_solved(riskpit, tmp_path, setting, message):
    config = two_metal_mine(tmp_path)
    (tmp_path / "short.csv").write_text("scenario,1,2,3\n" + "".join(f"{row},1,1.1,1\n" for row in range(1, 21)))
    for command in ("check", "study"):
        assert message in " ".join(riskpit(command, config, "--set", setting, code=2).stderr.split())
    assert not (tmp_path / "results").exists()


def test_a_case_is_the_config_that_set_would_give(tmp_path):
    rich = ["slopes={angle: {0: 45, 90: 40}, zones: {above: 5, angle: 30}}", "limits.must_not_mine={below: 1}"]
    rich += ["sweep={alphas: auto}", "schedule.stockpile={capacity: 10}", "schedule.blend={mill: {au: {max: 1}}}"]
    rich += ["schedule.resources={hours: {per_tonne: haul, max: [1, 2]}}", "economics.elements.cu.other_model_price=7"]
    changes = {"slopes.benches": 2, "limits.must_mine": {"above": 9}, "sweep.nested": "true", "risk.alpha": 0}
    changes |= {"schedule.stockpile.rehandling_cost": 1, "schedule.resources.hours.max": 3, "schedule.tax": None}
    changes |= {
        "economics.elements.cu.price": "prices.csv",
        "schedule.price_factors.au": "paths.csv",
        "risk.measure": "cvar",
    }
    path = two_metal_mine(tmp_path, study={"cases": {"all": changes}})
    case = case_configs(riskpit_cli.load_config(path, rich))["all"]
    direct = riskpit_cli.load_config(
        path, [*rich, *(f"{key}={json.dumps(value)}" for key, value in changes.items())], case.output
    )
    assert (case.model_dump(), case.economics) == (direct.model_dump(), direct.economics)


def test_the_config_of_the_babbitt_page_gives_its_cases(tmp_path):
    page = (Path(__file__).parents[2] / "docs/babbitt.md").read_text(encoding="utf-8")
    (tmp_path / "babbitt.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    for name, case in case_configs(riskpit_cli.load_config(tmp_path / "babbitt.yaml")).items():
        rate, capital = case.schedule.processing_rate / 1e6, sum(case.schedule.capital_cost) / 1e6
        assert f"| `{name}` | {rate:.0f} | {capital:,.0f} |" in page


def test_no_scenario_is_left_out_of_a_figure():
    rates, weights = np.append(np.full(3, -np.inf), np.arange(17.0)), np.full(20, 0.05)
    assert spread("irr", rates, weights) == {
        "irr_mean": None,
        "irr_p10": None,
        "irr_p50": 6.5,
        "irr_p90": pytest.approx(14.1),
    }
    assert spread("irr", rates, weights, np.append(np.inf, rates[1:]))["irr_p50"] is None
