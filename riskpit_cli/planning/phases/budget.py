"""The time for a design of phases."""

from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor


class Budget(Clock):
    """A clock that remembers whether it, or any share of it, made some work end early."""

    def __init__(self, monitor: Monitor, time_limit: float | None = None, whole: "Budget | None" = None) -> None:
        super().__init__(monitor, time_limit)
        self._whole: Budget = whole or self
        self.cut_short = False

    def share(self, part: float) -> "Budget":
        return self if self.time_limit is None else Budget(self.monitor, part * self.remaining, self._whole)

    def is_out(self) -> bool:
        if is_out := super().is_out():
            self.note_cut()
        return is_out

    def note_cut(self) -> None:
        self._whole.cut_short = True
