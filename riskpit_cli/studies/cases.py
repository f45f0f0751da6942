"""A study's cases side by side: on the same scenarios, after tax, and under the config's risk measure."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.config.study import BASE_CASE
from riskpit_cli.config.variants import case_configs
from riskpit_cli.mine.mine import Mine, open_mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.runs.cash_flows import npv_figures, scores_of
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.scheduling.scoring import ScheduleScore
from riskpit_cli.scoring.evaluation import Evaluation
from riskpit_cli.scoring.verdicts import compare, resampled, verdict_columns
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.provenance import schedules_for
from riskpit_cli.studies.results import Row
from riskpit_cli.support.monitor import Monitor

_RIVAL_COLUMNS = ("rival_difference", "rival_difference_low", "rival_difference_high", "rival_verdict", "rival_note")
"""A case against the best of the others."""


class Case(NamedTuple):
    name: str
    schedule: Schedule
    score: ScheduleScore


def stored_cases(mine: Mine, sample: Sample, monitor: Monitor) -> Iterator[Case]:
    """Those of the config's cases whose folders hold a finished schedule for them."""
    for name, config in case_configs(mine.config).items() if mine.config.has_output else ():
        if (schedule := _stored_plan(config, mine)) is not None:
            with monitor.stage(f"Scoring the case {name}", 1):
                (score,) = scores_of(open_mine(config, monitor, mine.model), [schedule], sample, monitor)
            yield Case(name, schedule, score)


def _stored_plan(config: Config, mine: Mine) -> Schedule | None:
    stored, spec = schedules_for(config, mine.model, config.output), PitSpec.of(config.risk)
    finished = (each for each in (stored.schedules if stored else ()) if each.status != "interrupted")
    return next((schedule for schedule in finished if schedule.spec == spec), None)


def case_rows(config: Config, plan: Schedule, evaluation: Evaluation, cases: Sequence[Case]) -> list[Row]:
    """The rows of study.csv: the config as it stands, whose schedule is `plan`, and then its cases."""
    cases = [Case(BASE_CASE, plan, evaluation.cashflows[plan.label]), *cases]
    spec, weights = PitSpec.of(config.risk).joint, evaluation.weights
    npvs = np.array([case.score.statement.after_tax for case in cases])
    measures = spec.risk_measure(weights).value(npvs)
    order = np.argsort(-measures, kind="stable")
    wins = np.bincount(resampled(spec, npvs, weights).argmax(axis=0), minlength=len(cases))
    rows = []
    for index, (name, schedule, score) in enumerate(cases):
        row: Row = {"case": name, "label": schedule.label, "sample": evaluation.sample, "status": schedule.status}
        row |= {"objective": schedule.objective, "bound": schedule.bound}
        row |= {"gap": schedule.gap, "periods": int(schedule.periods.max(initial=0)), "blocks": schedule.blocks}
        row |= {"capital": float(score.statement.lines["capital"].sum(axis=1) @ weights)} | npv_figures(score)
        row |= {"judged_by": spec.label, "measure": float(measures[index])}
        columns, reasons = verdict_columns(spec, npvs[index], npvs[0], weights, evaluation.unseen)
        row |= columns | {"verdict": columns["measure_verdict"], "verdict_note": reasons["measure"] or None}
        row |= {"rank": order.tolist().index(index) + 1, "chance_of_best": float(wins[index] / wins.sum())}
        rival = order[1] if index == order[0] and len(cases) > 1 else order[0]
        against = compare(spec, npvs[index], npvs[rival], weights, evaluation.unseen)
        row |= {"rival": cases[rival].name}
        row |= dict(zip(_RIVAL_COLUMNS, (*against[:-1], against.reason or None), strict=True))
        rows.append(row)
    return rows
