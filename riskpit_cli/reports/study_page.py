"""What the report's first page says of the plan, and of how much of its value rests on sorting ore from waste."""

from typing import Any

from riskpit_cli.config.study import BASE_CASE
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.study_charts import cumulative_cash, grade_tonnage, tornado
from riskpit_cli.reports.study_sheets import StudySheets
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.words import mass_unit, money_text, money_unit
from riskpit_cli.solvers.spec import spoken
from riskpit_cli.studies.results import Study
from riskpit_cli.support.words import counted


def study_context(study: Study | None) -> dict[str, Any] | None:
    """For study.html and reserves.html."""
    if study is None:
        return None
    sheets = StudySheets(study)
    charts = {"cash": cumulative_cash(study), "tornado": tornado(sheets), "curves": list(grade_tonnage(study))}
    return {"sheets": sheets, "plan": _plan_sentence(study, sheets.plan_name), **charts}


def sorting_sentence(findings: Findings) -> str | None:
    """None for ready-made values, and for a single scenario."""
    if findings.sorting is None:
        return None
    (sorted_well, unsorted), correlation = findings.sorting, findings.mine.config.economics.ore_control
    what, money = (
        "the plan's mean NPV" if findings.study else f"the mean profit of the pit {findings.main_pit.spec.name}",
        money_unit(findings.sorting),
    )
    if sorted_well <= unsorted:
        return f"Nothing of {what} rests on knowing more of a block than its mean grade."
    share = f" ({percent((sorted_well - unsorted) / sorted_well, 0)})" if unsorted > 0 else ""
    rests = f"Of {what}, {money_text(sorted_well - unsorted, money)}{share} rests on"
    otherwise = f"Sorted on mean grades alone, it would be {money_text(unsorted, money)}."
    if correlation < 1:
        return f"{rests} ore control that estimates grades with a correlation of {correlation:g}. {otherwise}"
    return (
        f"{rests} perfect sorting: each block's true grade is taken as known when its destination is chosen. "
        f"{otherwise} Set economics.ore_control to what the mine can do."
    )


def _plan_sentence(study: Study, name: str) -> str:
    plan, score, settings = study.plan, study.score, study.config.schedule
    what = counted(plan.blocks, "block")
    if score.rock is not None and "feed" in score.series:
        rock, fed = float(score.rock.sum()), float(score.series["feed"].sum(axis=1) @ score.weights)
        mass = mass_unit([rock])
        what = f"{mass.write(rock)} {mass.name} of rock, and processes {mass.write(fed)} {mass.name} of it,"
    inside = f", inside the pit {spoken(settings.final_pit)}" if settings and settings.final_pit else ""
    grades = "estimated grades" if study.config.economics.ore_control < 1 else "scenarios"
    of_case = f" of the case {BASE_CASE}" * (len(study.tables["study"]) > 1)
    life = counted(int(plan.periods.max(initial=0)), "period")
    return (
        f"The plan is the {name}{of_case}. It mines {what} in {life}{inside}. "
        f"Cash is discounted at {100 * score.finance.discount_rate:g} % a period. Before tax, and on the {grades} that "
        f"it was fitted to, it is proven within {percent(plan.gap)} of the best."
    )
