"""The rates of a schedule as the planning estimates take them, with all processes as one plant."""

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.config.schedule import ScheduleSettings, by_period
from riskpit_cli.support.arrays import Floats


def yearly_rates(config: Config) -> Floats:
    """(2, years): the most rock and the most ore in each year, where the last year's repeat. Processes are summed."""
    schedule = config.schedule or ScheduleSettings()
    given = schedule.processing_rate
    plants = [given.get(name) for name in config.economics.processes] if isinstance(given, dict) else [given]
    rates = [np.inf if rate is None else rate for rate in (schedule.mining_rate, *plants)]
    years = max(len(rate) if isinstance(rate, tuple) else 1 for rate in rates)
    mining, *processing = (by_period(rate, years) for rate in rates)
    return np.array([mining, np.sum(processing, axis=0)], np.float64)
