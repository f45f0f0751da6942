"""The report: its page, and the planning tables that go beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from riskpit_cli.drilling.results import Drilling, Replanning
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import OutOfSample
from riskpit_cli.reports.decision import headline
from riskpit_cli.reports.findings import gather
from riskpit_cli.reports.page import money_of, page
from riskpit_cli.reports.phase_tables import shape_table
from riskpit_cli.reports.plan_sheets import PlanSheets
from riskpit_cli.reports.schedule_tables import npv_conclusion, npv_tables
from riskpit_cli.reports.study_sheets import StudySheets
from riskpit_cli.reports.table import Table
from riskpit_cli.reports.widths import narrow_columns, width_sheet
from riskpit_cli.reports.words import sample_text
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scoring.evaluation import Evaluation
from riskpit_cli.store.folder import Results
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError, suggest
from riskpit_cli.support.files import replacing
from riskpit_cli.support.frames import frame_of

REPORT = "report.html"


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    html: str
    """One page that opens offline."""
    headline: str
    """What it finds, in a sentence each for the pits, the schedules and the plan after tax."""
    evaluation: Evaluation
    tables: dict[str, list[dict[str, Any]]]
    """The rows of `pit_by_pit`, `phases` and `benches`."""
    warnings: tuple[str, ...]
    summary: list[Table]
    """The main tables as text, from the most telling."""

    def save(self, path: Path | str) -> None:
        """Write the page."""
        with replacing(Path(path)) as draft:
            draft.write_bytes(self.html.encode(errors="replace"))

    def to_frame(self, table: str = "pit_by_pit") -> Any:
        """One of `tables`, as a data frame."""
        if table not in self.tables:
            raise InputError(f"to_frame: the report has no table '{table}'. {suggest(table, self.tables)}")
        return frame_of(self.tables[table])

    def files(self) -> dict[str, bytes]:
        """By name, as they go into an output folder."""
        sample = {"sample": self.evaluation.sample}
        tables = {
            f"{name}.csv": csv_bytes([row | sample for row in rows]) for name, rows in self.tables.items() if rows
        }
        return {REPORT: self.html.encode(errors="replace"), **tables}

    def __repr__(self) -> str:
        return f"<Report: {self.headline}>"


def make_report(
    mine: Mine,
    results: Results,
    out_of_sample: OutOfSample | None,
    probability: bool,
    workers: Workers,
    logged: Sequence[str],
    drilling: Drilling | None = None,
    replanning: Replanning | None = None,
) -> Report:
    """`logged` holds the warnings that were logged without the monitor. It may still grow while the pits are scored."""
    with workers.monitor.stage("Making the report", 1):
        findings = gather(mine, results, out_of_sample, probability, workers)
    plan, money = findings.plan, money_of(findings)
    warnings = tuple(dict.fromkeys([*workers.monitor.warnings, *logged]))
    html = page(findings, results.summary(), warnings, workers.monitor, drilling, replanning)
    workers.monitor.raise_if_stopped()
    summary, headlines = list[Table](), list[str]()
    if findings.pits:
        sheets, sample = PlanSheets(findings, money), sample_text(findings.evaluation)
        shown = [*([sheets.phases()] if plan.phases else []), sheets.cumulative(plan.shells.main)]
        summary += [sheet._replace(title=f"{sheet.title}, p50 of {sample}").plain() for sheet in shown]
        summary += [widths.plain()] if (widths := width_sheet(findings, money)) else []
        headlines.append(headline(findings, money)[0])
    summary += filter(None, [shape_table(findings.phase_rows)])
    if npvs := findings.evaluation.of_kind("schedule"):
        summary.insert(0, npv_tables(npvs)[0])
        headlines.append(npv_conclusion(npvs))
    if findings.study:
        headlines.append(StudySheets(findings.study).headline())
    narrow = {pit.label: narrow_columns(mine, pit) for pit in findings.pits}
    tables = {
        "pit_by_pit": [row | narrow[row["label"]] for row in plan.pit_by_pit],
        "phases": plan.phases,
        "benches": plan.benches,
    }
    return Report(html, "\n".join(headlines), findings.evaluation, tables, warnings, summary)
