"""Ore control from 0 to 1 in a schedule, and a study of bench-phases, piles, resources and price paths at once."""

import numpy as np
import openpyxl
import pytest

import riskpit_cli
from riskpit_cli.reports.table import Table
from tests.mine.mines import box, write_mine
from tests.reports.test_page import Page
from tests.studies.mines import rows_of, two_metal_mine


def test_a_schedule_rises_with_ore_control_from_that_on_mean_grades_to_perfect_sorting(tmp_path):
    random, centres = np.random.default_rng(1), box(3, 1, 2)
    economics = {"mining_cost": 1, "elements": {"cu": {"grade_unit": "units/t", "price": 10}}}
    economics["processes"] = {"mill": {"cost": 9, "recovery": {"cu": 1}}}
    schedule = {"periods": 2, "mining_rate": 30, "processing_rate": 20, "discount_rate": 0.1, "gap": 0}
    grades = {"cu": random.uniform(0.5, 1.5, 6) * random.lognormal(0, 0.8, (30, 6))}
    settings = {"economics": economics, "schedule": schedule}
    path = write_mine(tmp_path, centres, settings, scenarios=grades, tonnage=np.full(6, 10.0))

    configs = (riskpit_cli.load_config(path, [f"economics.ore_control={r}"]) for r in (0, 0.7, 1))
    (perfect, usual), found = riskpit_cli.schedules(path, jobs=1), [riskpit_cli.schedule(each) for each in configs]
    assert found[0].periods.tolist() == usual.periods.tolist()
    assert [found[0].objective, found[0].details["objective_at_true_grades"]] == pytest.approx([usual.objective] * 2)
    assert (found[-1].objective, found[-1].periods.tolist()) == (perfect.objective, perfect.periods.tolist())
    earned = [each.details.get("objective_at_true_grades", each.objective) for each in found]
    assert (np.diff(earned) > 0).all()


def test_every_rule_reaches_the_terminal_the_report_and_the_workbook(riskpit, tmp_path, monkeypatch):
    config = two_metal_mine(tmp_path, risk={"measure": "cvar", "alpha": 0.5}, study={"sensitivities": {}})
    paths = np.random.default_rng(1).uniform(0.9, 1.2, (20, 4))
    np.savetxt(tmp_path / "paths.csv", paths, "%.3f", ",", header="y1,y2,y3,y4", comments="")
    settings = [
        "economics.ore_control=0.8",
        *("schedule.unit=bench_phase", "schedule.phases=2", "schedule.gap=0.5", "schedule.price_factors.cu=paths.csv"),
        "schedule.stockpile.piles=[{name: low, grade: {cu: {max: 0.7}}}, "
        "{name: high, opening: {tonnes: 2e4, cu: 1, au: 0.3}}]",
        "schedule.resources={mill_hours: {per_tonne: 0.01, process: mill, max: 50}}",
    ]
    flags = [f"--set={setting}" for setting in settings]
    monkeypatch.setenv("COLUMNS", "70")
    riskpit("sweep", config, *flags, "--revenue-factors", "0.6,0.8,1")
    flags.append("--set=solver.time_limit=0.5")
    riskpit("study", config, *flags)
    shown = riskpit("schedule", config, *flags, "--verbose").stdout
    by_period = [line for line in shown.splitlines() if line.startswith("Period ")]
    assert max(map(len, by_period)) <= 70
    assert all(name in " ".join(by_period) for name in ("stock high", "mill hours", "cash", "Phase 1"))
    (figures,) = rows_of(tmp_path / "results/schedule_statistics.csv", label="cvar_0.5")
    assert f"{figures['measure_in_sample']:,.0f} for the CVaR 0.5 schedule" in shown

    riskpit("report", config, *flags, "--no-probability")
    page = Page(tmp_path / "results/report.html")
    for words in ("Rock by phase", "Mean stock on each pile", "Mill hours", "the grades that ore control estimates"):
        assert words in page.text
    short = next(chart["data"] for chart in page.data if "Scenarios (%)" in str(chart.get("layout")))
    assert short[0]["y"][0] == 0, "the mill gets 5,000 of its 9,000 t for lack of hours, and not of ore"

    riskpit("export", config, *flags, "--format", "xlsx")
    book = openpyxl.load_workbook(tmp_path / "results/export.xlsx", data_only=True)
    assert book["Summary"]["B3"].value == pytest.approx(figures["after_tax_mean"])
    assert "Stock grade au low, mean (g/t)" in [cell.value for cell in book["Schedule"][1]]
    assert [cell.number_format for cell in book["Break-even"]["B"][1:]] == ["#,##0", "#,##0.00"]


def test_a_wide_table_is_cut_into_parts_that_repeat_its_first_column():
    parts = Table("Title", ["No", "aaaa", "bbbb", "cccc"], [["1", "2", "3", "4"]]).within(16)
    assert [part.rows for part in parts] == [[["1", "2", "3"]], [["1", "4"]]]
