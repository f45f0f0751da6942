"""The mine that the manual works by hand, from its settings to its workbook."""

import re
import shutil
import subprocess

import numpy_financial as npf
import openpyxl
import pytest

from tests.studies.mines import PAGE, rows_of, worked_mine

TABLES = PAGE[PAGE.index("## A mine worked by hand") : PAGE.index("## Figures")]
BY_HAND = {
    name: [float(cell.replace(",", "")) for cell in cells.split("|") if re.fullmatch(r" -?[\d,.]+ ", cell)]
    for name, cells in re.findall(r"(?m)^\| `(\w+)` \|(.*)", TABLES)
}


def test_it_agrees_to_the_cent(riskpit, tmp_path):
    shown = riskpit("study", worked_mine(tmp_path)).stdout
    flows, (figures,) = (rows_of(tmp_path / "results" / name) for name in ("cash_flow.csv", "schedule_statistics.csv"))
    assert len(BY_HAND) == 17
    for name, values in BY_HAND.items():
        found = [row[name] for row in flows] if len(values) > 1 else [figures[name]]
        assert found == pytest.approx(values, abs=0.005 if max(values) > 100 else 1e-6), name
    cash = [row["cash"] for row in flows]
    assert (figures["after_tax_p50"], figures["irr_p50"]) == pytest.approx((npf.npv(0.1, cash), npf.irr(cash)))
    assert "NPV after tax of 1.64 million, and an IRR of 23.4 %" in shown
    (even,) = rows_of(tmp_path / "results/break_even.csv")
    riskpit("evaluate", tmp_path / "mine.yaml", "--set", f"economics.elements.cu.price={even['break_even']}")
    assert rows_of(tmp_path / "results/what_if/schedule_statistics.csv")[0]["after_tax_mean"] == pytest.approx(
        0, abs=100
    )


def test_libreoffice_works_out_the_same_figures(riskpit, tmp_path):
    if (office := shutil.which("soffice") or shutil.which("libreoffice")) is None:
        pytest.skip("needs LibreOffice: install it, with soffice on the path")
    config, expected = worked_mine(tmp_path), {}
    for discounting in ("end", "middle", "start"):
        flags = ["--set", f"schedule.discounting={discounting}", "--output", tmp_path / discounting]
        riskpit("study", config, *flags)
        riskpit("export", config, *flags, "--format", "xlsx")
        (figures,) = rows_of(tmp_path / discounting / "schedule_statistics.csv")
        expected[discounting] = [figures["mean"], figures["after_tax_mean"], figures["irr_mean"]]
        book = openpyxl.load_workbook(tmp_path / discounting / "export.xlsx")
        book.save(tmp_path / f"{discounting}.xlsx")  # which drops the values that riskpit stored with the formulas
        stored = openpyxl.load_workbook(tmp_path / discounting / "export.xlsx", data_only=True)["Summary"]
        assert [cell.value for (cell,) in stored["B2:B4"]] == pytest.approx(expected[discounting])
    book["Assumptions"]["B2"], book["Assumptions"]["B3"], book["Cash flow"]["B4"] = 0.05, 0, 2_920_000
    book.save(tmp_path / "edited.xlsx")
    cash = [*BY_HAND["cash"][:2], 1_424_000, *BY_HAND["cash"][3:]]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "again"]
    subprocess.run([*command, *tmp_path.glob("*.xlsx")], check=True, capture_output=True, timeout=300)
    books = {path.stem: openpyxl.load_workbook(path, data_only=True) for path in (tmp_path / "again").glob("*.xlsx")}
    for discounting, figures in expected.items():
        assert [cell.value for (cell,) in books[discounting]["Summary"]["B2:B4"]] == pytest.approx(figures, rel=1e-8)
    assert books["edited"]["Summary"]["B3"].value == pytest.approx(npf.npv(0.05, cash))
