"""From findings to one HTML file."""

from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
import yaml
from markupsafe import Markup

from riskpit_cli.drilling.results import Drilling, Replanning
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.reports.check_tables import check_tables
from riskpit_cli.reports.decision import headline, verdict_sheets
from riskpit_cli.reports.drilling_charts import drilling_section, holes_in_cells, replanning_section
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.maps import map_data
from riskpit_cli.reports.phase_tables import phase_sentence, shape_table
from riskpit_cli.reports.pit_tables import pit_tables
from riskpit_cli.reports.plan_charts import pit_by_pit_chart
from riskpit_cli.reports.plan_sheets import PlanSheets
from riskpit_cli.reports.risk_charts import frontiers, profit_boxes
from riskpit_cli.reports.schedule_charts import SHORT_BELOW, PeriodView, npv_boxes, npv_sheet
from riskpit_cli.reports.schedule_tables import estimates_sentence, npv_conclusion, price_sentence, schedule_tables
from riskpit_cli.reports.sheets import Cell, Sheet
from riskpit_cli.reports.study_page import sorting_sentence, study_context
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.widths import width_sentence, width_sheet
from riskpit_cli.reports.words import Unit, money_text, money_unit, name_of, rate_text, sample_text, spaced
from riskpit_cli.scoring.verdicts import CONFIDENCE
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted
from riskpit_cli.version import __version__

MAX_BYTES = 14_500_000
_LEAST_FOR_MAPS = 1_000_000
_SCRIPTS = ("charts.js", "volumes.js", "colours.js", "slices.js", "surfaces.js", "maps.js")


def money_of(findings: Findings) -> Unit:
    """The unit of all the report's pit values."""
    return money_unit(
        [*findings.evaluation.perfect.tolist(), *(row["mean"] for _, row in findings.scored)] if findings.pits else ()
    )


def page(
    findings: Findings,
    summary: dict[str, Any],
    warnings: Sequence[str],
    monitor: Monitor,
    drilling: Drilling | None = None,
    replanning: Replanning | None = None,
) -> str:
    """`summary` is that of summary.json. The maps get the room that the rest leaves."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskpit_cli.reports", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(counted=counted)
    environment.filters.update(name_of=name_of, spaced=spaced, rate_text=rate_text)
    money, assets = money_of(findings), resources.files(__package__) / "assets"
    scripts = [resources.files("plotly") / "package_data" / "plotly.min.js", *(assets / name for name in _SCRIPTS)]
    warned = [[Cell(name_of(pit)), Cell("\n".join(pit.warnings))] for pit in findings.detailed if pit.warnings]
    context = {
        "findings": findings,
        "title": findings.mine.model.path.stem,
        "version": __version__,
        "sample": sample_text(findings.evaluation),
        "confidence": f"{100 * CONFIDENCE:g} %",
        "warnings": list(dict.fromkeys(warnings)),
        "warned": Sheet("The same, pit by pit", ["Pit", "Warnings"], warned, text_columns=2),
        "style": Markup((assets / "report.css").read_text("utf-8")),
        "scripts": [Markup(script.read_text("utf-8")) for script in scripts],
        "study": study_context(findings.study),
        "sorting": sorting_sentence(findings),
        "scheduled": _scheduled(findings),
        "phases": _phases(findings),
        "replanning": replanning and replanning_section(replanning),
        "drilling": drilling and drilling_section(drilling, findings.mine.model),
        **(
            _decision(findings, money) | _planning(findings, money)
            if findings.pits
            else {"boxes": None, "widths": None}
        ),
        **_inputs(findings, summary),
    }

    def rendered(maps: dict[str, Any] | None) -> str:
        return environment.get_template("report.html").render(context, maps=maps)

    bare = rendered(None)
    if not has_geometry(findings.mine.model):
        return bare
    maps = map_data(findings, max(MAX_BYTES - len(bare.encode(errors="replace")), _LEAST_FOR_MAPS), monitor)
    return rendered(maps | {"holes": holes_in_cells(drilling, findings.mine.model, maps["step"]) if drilling else []})


def _decision(findings: Findings, money: Unit) -> dict[str, Any]:
    return {
        "headline": headline(findings, money),
        "frontiers": frontiers(findings, money),
        "verdicts": verdict_sheets(findings, money),
        "boxes": profit_boxes(findings, money) if len(findings.evaluation.scenarios) > 1 else None,
    }


def _scheduled(findings: Findings) -> dict[str, Any] | None:
    if (evaluation := findings.evaluation.of_kind("schedule")) is None:
        return None
    schedules, money = findings.schedules, money_unit([float(abs(evaluation.profits).max())])
    phases = findings.plan.phasing.numbers if findings.plan.phasing else None
    return {
        "headline": npv_conclusion(evaluation, lambda amount: money_text(amount, money)),
        "sheet": npv_sheet(schedules, evaluation, money),
        "boxes": npv_boxes(schedules, evaluation, money) if len(evaluation.scenarios) > 1 else None,
        "views": [PeriodView(findings.mine, each, evaluation.cashflows[each.label], phases) for each in schedules],
        "price": price_sentence(schedules[findings.main_schedule], lambda amount: money_text(amount, money)),
        "estimates": estimates_sentence(schedules, lambda amount: money_text(amount, money)),
        "chosen": findings.main_schedule,
        "short_below": percent(SHORT_BELOW, 0),
    }


def _phases(findings: Findings) -> dict[str, Any] | None:
    if not (rows := findings.phase_rows):
        return None
    shapes = shape_table(rows)
    return {"sentence": phase_sentence(findings.mine.config, rows), "shapes": shapes and Sheet.of(shapes)}


def _planning(findings: Findings, money: Unit) -> dict[str, Any]:
    nests, widths = findings.plan.shells.nests, width_sheet(findings, money)
    return {
        "sheets": PlanSheets(findings, money),
        "widths": widths,
        "width_sentence": width_sentence(findings, money) if widths else None,
        "pit_charts": {family: pit_by_pit_chart(findings, family, money) for family in nests},
        "peaks": {family: _peaks(findings, family, money) for family in nests},
    }


def _peaks(findings: Findings, family: str, money: Unit) -> str:
    rows, peaks = findings.plan.rows_of(family), list[str]()
    for key, name in (("profit", "Profit"), ("npv_best", "the best-case NPV"), ("npv_worst", "the worst-case NPV")):
        if f"{key}_p50" in rows[0]:
            values = [row[f"{key}_p50"] for row in rows]
            at = f"at pit {values.index(max(values)) + 1} ({money_text(max(values), money)})"
            peaks.append(f"{name} {at}" if peaks else f"{name} peaks {at}")
    return ", ".join(peaks) + "."


def _inputs(findings: Findings, summary: dict[str, Any]) -> dict[str, Any]:
    settings = findings.mine.config.model_dump(mode="json", exclude_defaults=True, exclude={"output"})
    settings["model"] = name = findings.mine.model.path.name
    proofs = pit_tables(findings.pits) if findings.pits else []
    proofs += schedule_tables(findings.schedules)[:1] if findings.schedules else []
    return {
        "fact_sheets": [Sheet.of(table) for table in (*check_tables(findings.facts | {"model": name}), *proofs)],
        "settings": yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110),
        "checksums": summary["checksums"],
        "versions": summary.get("versions", {}),
    }
