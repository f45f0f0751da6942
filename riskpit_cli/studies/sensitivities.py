"""Schedules under other prices, costs and rates. Blocks keep their periods, and destinations are chosen again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.config.variants import scaled, sensitivity_factors
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample, SampleName
from riskpit_cli.runs.cash_flows import npv_figures, scores_of
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.scheduling.scoring import ScheduleScore
from riskpit_cli.studies.results import Row
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_OF_THE_LIFE = ("capital_cost", "fixed_cost", "closure_cost", "discount_rate")
"""The keys of `schedule` that move no rock, unless they change how long a pile is worth reclaiming."""


class _Task(NamedTuple):
    key: str
    factor: float
    schedules: Sequence[Schedule]
    sample: SampleName


def check_sensitivities(mine: Mine) -> None:
    """Refuse a factor that takes a share above 1, before any work is done."""
    for key, factors in sensitivity_factors(mine.config).items():
        if key.startswith("economics."):
            mine.revalued(scaled(mine.config, key, factors[-1]))


def sensitivity_rows(
    mine: Mine, schedules: Sequence[Schedule], scores: Sequence[ScheduleScore], sample: Sample, workers: Workers
) -> list[Row]:
    """`scores` are those of the schedules on the sample, under the config as it stands."""
    wanted = [(key, factor) for key, factors in sensitivity_factors(mine.config).items() for factor in factors]
    found, tasks = dict[tuple[str, float], list[Row]](), []
    moving_no_rock = ("tax.rate", *_OF_THE_LIFE * (not (mine.config.schedule and mine.config.schedule.stockpile)))
    for key, factor in wanted:
        if key.removeprefix("schedule.") in moving_no_rock or factor == 1:
            finance = CashFlowModel.of(scaled(mine.config, key, factor).schedule or ScheduleSettings())
            changed = {name: getattr(finance, name) for name in key.split(".")[1:2] if factor != 1}
            found[key, factor] = [npv_figures(replace(s, finance=replace(s.finance, **changed))) for s in scores]
        else:
            tasks.append(_Task(key, factor, schedules, SampleName.of(sample, mine.model)))
    name = f"Scoring {counted(len(wanted), 'sensitivity', 'sensitivities')}"
    with workers.monitor.stage(name, len(tasks)) as advance:
        for task, rows in workers.map(_score, mine, tasks):
            found[task.key, task.factor] = rows
            advance()
    workers.monitor.raise_if_stopped()
    means = [float(score.statement.after_tax @ score.weights) for score in scores]
    return [
        {"label": schedule.label, "key": key, "factor": factor}
        | found[key, factor][index]
        | {"after_tax_change": found[key, factor][index]["after_tax_mean"] - means[index]}
        for index, schedule in enumerate(schedules)
        for key, factor in wanted
    ]


def _score(mine: Mine, task: _Task, monitor: Monitor) -> list[Row]:
    changed = mine.revalued(scaled(mine.config, task.key, task.factor))
    return [npv_figures(score) for score in scores_of(changed, task.schedules, task.sample.on(mine.model), monitor)]
