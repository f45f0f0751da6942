"""What schedule prints, and what evaluate prints of schedules."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpit_cli.reports.phase_tables import shape_table
from riskpit_cli.reports.sheets import Cell, Sheet
from riskpit_cli.reports.table import Table, amount, percent
from riskpit_cli.reports.words import mass_unit, money_unit, plain_unit, sample_text
from riskpit_cli.scheduling.schedule import MEAN_GRADES, Schedule
from riskpit_cli.solvers.spec import spoken
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.scoring.evaluation import Evaluation

_DETAILS = r"(\w+_)?metal_|stock_grade_|revenue_|(royalty|(mining|processing|rehandling)_cost|dump|waste)_mean"
"""The columns of periods.csv that the terminal leaves out."""
_TONNES = r"rock|(ore|stocked|reclaimed|(feed|stock)(_.+)?)_mean"
_USUAL = f"{MEAN_GRADES.label}_"


def schedule_tables(schedules: Sequence[Schedule]) -> list[Table]:
    """The schedules with their proofs, any phases that they follow, and then each one's periods."""
    rows = [
        [
            schedule.spec.name,
            schedule.status,
            f"{schedule.periods.max(initial=0)} of {schedule.period_count}",
            f"{schedule.blocks:,}",
            amount(schedule.objective),
            amount(schedule.bound),
            percent(schedule.gap, 2),
        ]
        for schedule in schedules
    ]
    headings = ["Schedule", "Status", "Periods", "Blocks", "Objective", "Bound", "Gap"]
    if any("block_bound" in schedule.details for schedule in schedules):
        headings.append("Of free bound")
        for row, schedule in zip(rows, schedules, strict=True):
            share = schedule.details.get("share_of_block_bound")
            row.append("-" if share is None else percent(share))
    main = Table("Schedules, each on its own measure of the NPV", headings, rows, 2)
    tables = [main, shape_table(schedules[0].details.get("phases", []))]
    for schedule in schedules:
        tables += [_period_table(schedule), (phases := phase_sheet(schedule)) and phases.plain()]
    return [table for table in tables if table and table.rows]


def schedule_conclusion(schedules: Sequence[Schedule], folder: Path) -> str:
    widest = percent(max(schedule.gap for schedule in schedules), 2)
    subject = "The schedule is" if len(schedules) == 1 else "Each schedule is"
    unproven = sum(schedule.status != "optimal" for schedule in schedules)
    which = "which is" if len(schedules) == 1 else f"and {counted(unproven, 'is', 'are')}"
    short = f", {which} short of schedule.gap" if unproven else ""
    priced = [schedule for schedule in schedules if "practical_cost" in schedule.details]
    price = f"; being minable costs {price_range(priced, amount)}" if priced else ""
    conclusion = f"{subject} proven within {widest} of the best{short}{price}; the results are in {folder}."
    return "\n".join(filter(None, [estimates_sentence(schedules, amount), conclusion]))


def estimates_sentence(schedules: Sequence[Schedule], money: Callable[[float], str]) -> str | None:
    """What the objectives are of under ore control, and what they come to at the true grades. None without it."""
    true = [
        f"{money(value)} for the {schedule.spec.name} schedule"
        for schedule in schedules
        if (value := schedule.details.get("objective_at_true_grades")) is not None
    ]
    if not true:
        return None
    return (
        "Objectives, bounds and gaps are on the grades that ore control estimates. At the true grades, the objective "
        f"in sample is {', and '.join(true)}."
    )


def price_range(schedules: Sequence[Schedule], money: Callable[[float], str]) -> str:
    """What being minable costs: from what the best free schedule found earns more, to what any could."""
    least = min(each.details.get("block_objective", each.objective) - each.objective for each in schedules)
    most = max(each.details["practical_cost"] for each in schedules)
    if least <= 0:
        return f"at most {money(most)}"
    return money(most) if money(least) == money(most) else f"between {money(least)} and {money(most)}"


def price_sentence(schedule: Schedule, money: Callable[[float], str]) -> str | None:
    """What a schedule gives up to be minable. None for a free block schedule."""
    if "block_bound" not in schedule.details:
        return None
    bound, share = schedule.details["block_bound"], schedule.details["share_of_block_bound"]
    return (
        f"Being minable costs the {schedule.spec.name} schedule {price_range([schedule], money)} in sample. No free "
        f"block schedule at these rates and costs is worth more than {money(bound)}"
        + ("." if share is None else f", and it reaches {percent(share)} of that.")
    )


def npv_tables(evaluation: "Evaluation") -> list[Table]:
    """The main table, and then the intervals behind its verdicts."""
    rivals = {"": "best expected NPV", _USUAL: "mean grades"}
    rivals = {key: name for key, name in rivals.items() if f"{key}measure_verdict" in evaluation.statistics[0]}
    rivals = rivals if len(evaluation.scenarios) > 1 else {}
    main = [
        [
            spoken(row["label"]),
            *(amount(row[key]) for key in ("mean", "cvar_90")),
            *(_verdict(evaluation, row, f"{key}measure") for key in rivals),
        ]
        for row in evaluation.statistics
    ]
    intervals = [
        [
            spoken(row["label"]),
            rival,
            "mean" if on == "mean" else spoken(row["judged_by"]),
            _verdict(evaluation, row, key + on),
            *(amount(row[f"{key}{on}_difference{end}"]) for end in ("", "_low", "_high")),
        ]
        for row in evaluation.statistics
        for key, rival in rivals.items()
        for on in (("mean",) if row["judged_by"] == "expected" else ("mean", "measure"))
        if _verdict(evaluation, row, key + on) != "-"
    ]
    taxed = any(score.finance.tax for score in evaluation.cashflows.values())
    title = (
        f"NPV{' before tax' * taxed} over {sample_text(evaluation)}"
        + ", and verdicts on each schedule's own measure" * bool(rivals)
    )
    headings = ["Schedule", "Mean", "Worst 10 %", *(f"Against {'mean grades' if key else 'neutral'}" for key in rivals)]
    if taxed:
        headings.insert(3, "Mean after tax")
        for cells, row in zip(main, evaluation.statistics, strict=True):
            cells.insert(3, amount(row["after_tax_mean"]))
    more = ["Schedule", "Against", "On", "Verdict", "Difference", "From", "To"]
    tables = Table(title, headings, main), Table("The schedules' differences, with 95 % intervals", more, intervals, 4)
    return [table for table in tables if table.rows]


def npv_conclusion(evaluation: "Evaluation", money: Callable[[float], str] = amount) -> str:
    """What the scenarios were worth."""
    sample, rows = sample_text(evaluation), {row["label"]: row for row in evaluation.statistics}
    usual = rows.pop(MEAN_GRADES.label) if len(rows) > 1 and MEAN_GRADES.label in rows else None
    best = max(rows.values(), key=lambda row: row["mean"])
    neutral = best["judged_by"] == "expected" and best["label"] != MEAN_GRADES.label
    name = f"the {'risk-neutral' if neutral else spoken(best['label'])} schedule"
    if usual is None:
        return f"On {sample}, {name} has a mean NPV of {money(best['mean'])}."
    if not (gain := best["mean"] - usual["mean"]):
        return f"On {sample}, {name} earns the same as the one on mean grades."
    share = f" ({percent(abs(gain) / usual['mean'])})" if usual["mean"] > 0 else ""
    doubt = evaluation.reasons[best["label"]][f"{_USUAL}mean"]
    sure = (
        ""
        if best[f"{_USUAL}mean_verdict"] in ("better", "worse")
        else f", which may be chance{doubt and f' ({doubt})'}"
    )
    more = "more" if gain >= 0 else "less"
    return f"On {sample}, {name} earns {money(abs(gain))}{share} {more} than the one on mean grades{sure}."


def _verdict(evaluation: "Evaluation", row: dict[str, Any], on: str) -> str:
    """A dash where the schedule is compared with itself."""
    if not any(row[f"{on}_difference{end}"] for end in ("", "_low", "_high")):
        return "-"
    return evaluation.reasons[row["label"]][on] or row[f"{on}_verdict"]


def _period_table(schedule: Schedule) -> Table:
    """The means of tonnes, grades, resources and cash, up to the last period in which anything happens."""
    keys = [key for key in (schedule.rows[0] if schedule.rows else ()) if key == "rock" or key.endswith("_mean")]
    keys = [key for key in keys if any(row[key] for row in schedule.rows) and not re.match(_DETAILS, key)]
    last = max((row["period"] or 0 for row in schedule.rows if row["rock"] or row.get("cash_mean")), default=0)
    rows, tonnes = schedule.rows[: int(last)], [key for key in keys if re.fullmatch(_TONNES, key)]
    mass = mass_unit(row[key] for row in rows for key in tonnes)
    money = money_unit(row.get("cash_mean") for row in rows)
    units = {key: plain_unit((row[key] for row in rows), "") for key in keys}
    units |= dict.fromkeys(tonnes, mass) | {"cash_mean": money}
    cells = [[Cell(str(row["period"])), *(Cell(units[key].write(row[key])) for key in keys)] for row in rows]
    headings = ["Period", *(key.removesuffix("_mean").replace("cut_off", "cut-off").replace("_", " ") for key in keys)]
    named = [
        "means in sample",
        *[f"tonnes in {mass.name}"] * bool(tonnes),
        *[f"cash in {money.name}"] * bool(money.name),
    ]
    return Sheet(f"The {schedule.spec.name} schedule by period ({', '.join(named)})", headings, cells).plain()


def phase_sheet(schedule: Schedule) -> Sheet | None:
    """The benches and the rock that each period mines in each phase. None for a schedule of blocks."""
    mined = {(row["period"], row["phase"]): row for row in schedule.phase_rows if row["top_bench"] is not None}
    if not mined:
        return None
    periods, phases = (sorted({int(key[side] or 0) for key in mined}) for side in (0, 1))
    mass = mass_unit(row["rock"] for row in mined.values())

    def cell(row: dict[str, Any] | None) -> Cell:
        if row is None:
            return Cell("")
        benches = " to ".join(map(str, dict.fromkeys((row["top_bench"], row["bottom_bench"]))))
        return Cell(benches, f"{mass.write(row['rock'])} {mass.name}, {mass.write(row['ore_mean'])} of it ore")

    rows = [[Cell(str(period)), *(cell(mined.get((period, phase))) for phase in phases)] for period in periods]
    title = f"The benches that the {schedule.spec.name} schedule mines (1 is the top)"
    return Sheet(title, ["Period", *(f"Phase {phase}" for phase in phases)], rows)
