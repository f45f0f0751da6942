"""What the report leads with: how each pit did against the neutral one."""

from collections.abc import Sequence
from typing import Any

from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.sheets import Cell, Sheet, verdict_cell
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.words import Unit, money_text, name_of, sample_text, spaced
from riskpit_cli.scoring.verdicts import WORSE
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.support.words import counted

_FEW_SHELLS = 8
_TENTHS = Unit(1, "", 1)


def headline(findings: Findings, money: Unit) -> tuple[str, list[str]]:
    """The finding in one sentence, and the sentences that back it."""
    evaluation, sample = findings.evaluation, sample_text(findings.evaluation)
    averse = sum(pit.judged_by.is_averse and not pit.spec.is_neutral for pit in findings.pits)
    neutral, perfect = (float(row @ evaluation.weights) for row in (evaluation.neutral, evaluation.perfect))
    if len(evaluation.scenarios) == 1:
        return "With one scenario there is no risk to weigh.", [f"The neutral pit earns {money_text(neutral, money)}."]
    if not neutral and not any(pit.blocks for pit in findings.pits):
        return "Every pit is empty.", ["Check the prices, costs and units under Inputs, or with riskpit check."]
    share = f", which is {percent(neutral / perfect)} of what perfect information would" if perfect > 0 else ""
    backing = [f"The neutral pit, which has the best mean in sample, averages {money_text(neutral, money)}{share}."]
    if (settings := findings.mine.config.schedule) and settings.final_pit and not findings.main_pit.spec.is_neutral:
        final = findings.main_pit
        mean = evaluation.statistics[findings.pits.index(final)]["mean"]
        backing.insert(0, f"The final pit, {final.spec.name}, averages {money_text(mean, money)} before discounting.")
    if evaluation.sample == "in_sample":
        advice = "Hold some out with scenarios.in_sample, or give --out-of-sample another model file."
        return f"These pits are scored on the {sample} that shaped them, so none can be shown to be better.", [
            *backing,
            advice,
        ]
    if not averse and any(pit.judged_by.is_averse for pit in findings.pits):
        return "Tuning chose the neutral pit: in sample, no risk-averse pit was clearly better.", backing
    if not averse:
        advice = "To weigh risk against it, run riskpit sweep with --alphas auto."
        return f"The pits are scored on {sample}, but none of them is risk-averse.", [*backing, advice]
    if worse := sum(pit.judged_by.is_averse and row["measure_verdict"] == WORSE for pit, row in findings.scored):
        whose = "their" if worse > 1 else "its"
        backing.append(f"{worse} of {counted(averse, 'risk-averse pit')} did worse than it on {whose} own measure.")
    if not findings.better:
        return f"On {sample}, no risk-averse pit is shown to beat the neutral pit on its own measure.", backing
    pit, row = findings.better[0]
    verb = "beats the neutral pit on its" if len(findings.better) == 1 else "beat the neutral pit on their"
    change = row["mean_difference"]
    trade = (
        f"{name_of(pit)}{' keeps the highest mean of these: it' if len(findings.better) > 1 else ''} gains "
        f"{money_text(row['measure_difference'], money)} on its measure, and {'gives up' if change < 0 else 'gains'} "
        f"{money_text(abs(change), money)} of mean profit."
    )
    winners = "the risk-averse pit" if averse == 1 else f"{len(findings.better)} of {averse} risk-averse pits"
    return f"On {sample}, {winners} {verb} own measure.", [trade, *backing]


def verdict_sheets(findings: Findings, money: Unit) -> list[Sheet]:
    """Many revenue-factor pits go into a second table, so that they do not bury the others."""
    title = money.after(f"Profit over {sample_text(findings.evaluation)}")
    reasons = findings.evaluation.reasons
    shells = [pair for pair in findings.scored if pair[0].spec.factor is not None]
    others = [pair for pair in findings.scored if pair[0].spec.factor is None]
    if len(shells) <= _FEW_SHELLS or not others:
        return [_verdict_sheet(title, findings.scored, reasons, money)]
    return [
        _verdict_sheet(title, others, reasons, money),
        _verdict_sheet("The same for the revenue factors", shells, reasons, money),
    ]


def _verdict_sheet(
    title: str, scored: Sequence[tuple[Pit, dict[str, Any]]], reasons: dict[str, dict[str, str]], money: Unit
) -> Sheet:
    headings = ["Pit", "Blocks", "Mean", "Worst 10 %", "Chance of loss", "Of perfect"]
    headings += ["Mean, against neutral", "Own measure, against neutral"]
    rows = [
        [
            Cell(name_of(pit), _remark(pit)),
            Cell(f"{pit.blocks:,}"),
            Cell(money.write(row["mean"])),
            Cell(money.write(row["cvar_90"])),
            Cell(percent(row["loss_probability"], 1 if 0 < row["loss_probability"] < 0.01 else 0)),
            Cell("–" if row["percent_of_perfect"] is None else f"{_TENTHS.write(row['percent_of_perfect'])} %"),
            Cell("–") if pit.spec.is_neutral else verdict_cell(row, "mean", reasons[pit.label]["mean"], money),
            verdict_cell(row, "measure", reasons[pit.label]["measure"], money)
            if pit.judged_by.is_averse
            else Cell("–"),
        ]
        for pit, row in scored
    ]
    width = len(headings) - (not any(pit.judged_by.is_averse for pit, _ in scored))
    return Sheet(title, headings[:width], [row[:width] for row in rows])


def _remark(pit: Pit) -> str:
    remarks = [f"judged by {spaced(pit.judged_by.label)}"] if "tuned_measure" in pit.details else []
    if pit.status != "optimal" and pit.spec.probability is None:
        remarks.append(f"not proven: gap {percent(pit.gap, 2)}")
    if areas := pit.details.get("areas_touched"):
        remarks.append(f"pays for {', '.join(areas)}")
    return "; ".join(remarks)
