"""`riskpit evaluate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from riskpit_cli.commands.options import config_options, sample_option
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.api.solutions import ScoredSolution

_MONEY_KEYS = r"economics\.|schedule\.((capital|fixed|closure|stockpile\.rehandling)_cost|discount|price_factors)"
"""What --set may change without a new solve."""


@click.command("evaluate")
@config_options
@sample_option
@click.option("--replan", metavar="N", help="Also mine each unseen scenario, and schedule again every N periods.")
@click.option("--truths", metavar="N", help="With --replan: only the first N unseen scenarios.  [default: all]")
@click.option(
    "--solution",
    type=click.Path(path_type=Path),
    metavar="FILE.sol",
    help="Check and score this MineLib schedule instead, and write nothing.",
)
@in_session
def command(
    session: Session,
    config_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    out_of_sample: bool | Path,
    replan: str | None,
    truths: str | None,
    solution: Path | None,
) -> None:
    """Score every pit and schedule in the output folder.

    Writes statistics.csv and profits.csv, and compares each pit with perfect information and the neutral pit.
    Schedules go into schedule_statistics.csv, schedule_npvs.csv and cash_flow.csv, and are compared with the one on
    mean grades and the one of the best expected NPV. With --set on a price or a cost, the stored plans are scored under
    it, into the folder what_if. --replan says what planning again is worth, in replanning.csv. After a stop, it goes on
    from the scenarios that were finished.

    \b
    Examples:
      riskpit evaluate config.yaml
      riskpit evaluate config.yaml --out-of-sample
      riskpit evaluate config.yaml --out-of-sample fresh.h5
      riskpit evaluate config.yaml --out-of-sample --set economics.elements.cu.price=3.5
      riskpit evaluate config.yaml --out-of-sample --replan 2 --truths 30
      riskpit evaluate kd.yaml --solution kd.sol
    """
    config = session.config(config_path, overrides, output)
    if solution is not None:
        if replan or truths:
            raise click.UsageError("--replan and --truths are for the stored schedule. Leave them or --solution out.")
        from riskpit_cli.api.solutions import score_solution

        _show_solution(session, solution, score_solution(config, solution, out_of_sample, monitor=session.monitor))
        return
    from riskpit_cli.api import stored

    what_if = any(re.match(_MONEY_KEYS, override.strip()) for override in overrides)
    flags: dict[str, Any] = {"out_of_sample": out_of_sample, "replan": replan, "truths": truths}
    results, evaluation = stored.evaluate(config, what_if=what_if, **flags, **session.options)
    from riskpit_cli.reports.drilling_tables import replanning_conclusion, replanning_table
    from riskpit_cli.reports.schedule_tables import npv_conclusion, npv_tables
    from riskpit_cli.reports.score_tables import score_conclusion, score_tables

    data: dict[str, Any] = {"sample": evaluation.sample, "source": str(evaluation.source), "statistics": []}
    parts = []
    if pits := evaluation.of_kind("pit"):
        data |= {"statistics": pits.statistics, "reasons": pits.reasons}
        parts.append((score_tables(results.pits, pits), score_conclusion(results.pits, pits)))
    if schedules := evaluation.of_kind("schedule"):
        data |= {"schedule_statistics": schedules.statistics, "schedule_reasons": schedules.reasons}
        parts.append((npv_tables(schedules), npv_conclusion(schedules)))
    if replanning := getattr(evaluation, "replanning", None):
        data["replanning"] = replanning.statistics
        parts.append(([replanning_table(replanning)], replanning_conclusion(replanning)))
    report = session.on_config("report", *["--out-of-sample", out_of_sample] * isinstance(out_of_sample, Path))
    session.show(
        data,
        *(tables[0] for tables, _ in parts),
        conclusion="\n".join(conclusion for _, conclusion in parts),
        next_command="" if what_if else report,  # a report takes no plans that were made under other prices
        details=[table for tables, _ in parts for table in tables[1:]],
    )


def _show_solution(session: Session, path: Path, scored: "ScoredSolution") -> None:
    blocks, last, npvs = int((scored.periods > 0).sum()), int(scored.periods.max()), scored.npvs.tolist()
    lines = [f"{path} is feasible: it mines {counted(blocks, 'block')} in {counted(last, 'period')}."]
    if len(npvs) > 1:
        lines += [
            f"Its mean NPV is {scored.npv:,.0f}, and its scenarios run from {min(npvs):,.0f} to {max(npvs):,.0f}."
        ]
    else:
        lines += [f"Its NPV is {scored.npv:,.0f}."]
        lines += [f"The best destinations would make it {npvs[0]:,.0f}."] * (npvs[0] - scored.npv >= 1)
    session.show({"solution": str(path), "blocks": blocks, "periods": last, "npv": scored.npv, "npvs": npvs}, *lines)
