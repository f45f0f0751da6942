"""Telling the user how long a simulation will take."""

import math
import time

from riskpit_cli.simulation.options import SimulationOptions
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_WORTH_TELLING = 30
"""Seconds."""
_KRIGING, _DRAWING, _BANDS = 70e-6, 0.4e-6, 0.3e-6
"""CPU seconds for one point of one grade: to krige it, and each time to condition it and to draw 500 bands."""
_GSTLEARN = 100
"""How much slower the bands of --fixed-statistics are."""
_WATCHED = 20
"""Seconds of drawing, after which the pace is known."""


def announce_duration(blocks: int, grades: int, options: SimulationOptions, jobs: int, monitor: Monitor) -> None:
    """A rough time for a long run, from its size alone."""
    points, neighbours = math.prod(options.block_support), options.neighbours / 40
    bands = _BANDS * options.bands / 500 * (_GSTLEARN if options.fixed_statistics else 1)
    kriging = _KRIGING * neighbours**2 * (24 + points) / 25
    drawing = options.realisations * points * (_DRAWING * neighbours + bands) / min(jobs, options.realisations)
    if (seconds := blocks * grades * (kriging / jobs + drawing)) >= _WORTH_TELLING:
        monitor.note(
            f"{counted(options.realisations, 'realisation')} of {counted(blocks, 'block')} will take roughly "
            f"{spoken(seconds)} with {counted(jobs, 'job')}. Larger blocks or fewer realisations are quicker."
        )


class Pace:
    """Times a domain's first realisations, and says once how long the others will take."""

    def __init__(self, count: int, where: str, monitor: Monitor) -> None:
        self.count, self.where, self.monitor = count, where, monitor
        self._started, self._told = time.monotonic(), False

    def drawn(self, done: int) -> None:
        if not self._told and (elapsed := time.monotonic() - self._started) >= _WATCHED:
            self._told = True
            if (left := elapsed / done * (self.count - done)) >= _WORTH_TELLING:
                self.monitor.note(
                    f"Simulating{self.where}: {done:,} of {self.count:,} are drawn, and about {spoken(left)} remain"
                )


def spoken(seconds: float) -> str:
    """Such as `40 seconds` or `2.5 hours`."""
    size, unit = next(
        pair for pair in ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")) if seconds >= 2 * pair[0]
    )
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"
