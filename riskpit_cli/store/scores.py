"""An evaluation as files: the statistics of the pits and of the schedules, and their money by scenario."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from riskpit_cli.store.folder import CASH_FLOW, NPVS, PROFITS, SCHEDULE_STATISTICS, STATISTICS
from riskpit_cli.support.csvfiles import csv_bytes

if TYPE_CHECKING:
    from riskpit_cli.scoring.evaluation import Evaluation


def score_files(evaluation: "Evaluation") -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if pits := evaluation.of_kind("pit"):
        profits = _by_scenario(pits, {"perfect_information": pits.perfect.tolist()})
        files |= {STATISTICS: csv_bytes(pits.statistics), PROFITS: profits}
    if schedules := evaluation.of_kind("schedule"):
        files |= {SCHEDULE_STATISTICS: csv_bytes(schedules.statistics), NPVS: _by_scenario(schedules, {})}
        files[CASH_FLOW] = csv_bytes(list(_cash_flow_rows(schedules)))
    return files


def _cash_flow_rows(evaluation: "Evaluation") -> Iterator[dict[str, Any]]:
    for label, score in evaluation.cashflows.items():
        statement = score.statement
        factors = [1.0, *statement.model.discount(statement.cash.shape[1] - 1).tolist()]
        for row, (scenario, weight) in enumerate(zip(evaluation.scenarios, evaluation.weights.tolist(), strict=True)):
            lines = {name: line[row].tolist() for name, line in statement.lines.items()}
            for period, factor in enumerate(factors):
                money = {name: line[period] for name, line in lines.items()}
                yield {
                    "label": label,
                    "scenario": scenario,
                    "period": period,
                    **money,
                    "discount_factor": factor,
                    "weight": weight,
                }


def _by_scenario(evaluation: "Evaluation", more: dict[str, list[float]]) -> bytes:
    profits = dict(zip(evaluation.labels, evaluation.profits.tolist(), strict=True))
    columns = {"scenario": evaluation.scenarios, **profits, **more, "weight": evaluation.weights.tolist()}
    return csv_bytes([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])
