"""Solved schedules to their cash flows, and those to the figures that a study's tables share."""

from collections.abc import Sequence
from typing import Any

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.scheduling.scoring import ScheduleScore, score_schedules
from riskpit_cli.scoring.cash import cash_figures, spread
from riskpit_cli.support.monitor import Monitor


def scores_of(mine: Mine, schedules: Sequence[Schedule], sample: Sample, monitor: Monitor) -> list[ScheduleScore]:
    """With the series of money alone. Piles are run by the policy that was stored with their schedule."""
    periods, count = [schedule.periods for schedule in schedules], max(each.period_count for each in schedules)
    settings, rules = mine.config.schedule or ScheduleSettings(), [each.details.get(RULE) for each in schedules]
    return score_schedules(mine, settings, sample, periods, monitor, count, rules, money_only=True)


def npv_figures(score: ScheduleScore) -> dict[str, Any]:
    """The NPV before tax, under the names of schedule_statistics.csv, and then the figures after tax."""
    before_tax = {name.removeprefix("_"): value for name, value in spread("", score.npv, score.weights).items()}
    return before_tax | cash_figures(score.statement, score.weights, score.series)
