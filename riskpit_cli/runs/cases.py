"""Solving a study's cases side by side."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from riskpit_cli.config import Config
from riskpit_cli.runs.workers import Workers
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine

Result = TypeVar("Result")
_USUAL_PERIODS = 20


def side_by_side(
    mine: "Mine", cases: Mapping[str, Config], solve: Callable[[Config, Workers], Result], workers: Workers
) -> dict[str, Result]:
    """What `solve` gives for each case. Each runs on a thread here, with a share of the jobs or with the cluster."""
    from riskpit_cli.scheduling.requirements import BYTES_PER_NODE

    if not cases:
        return {}
    width, found = min(len(cases), workers.width), {}
    periods = max((case.schedule and case.schedule.periods) or _USUAL_PERIODS for case in cases.values())

    def run(_: "Mine", name: str, monitor: Monitor) -> Result:
        return solve(cases[name], Workers(_CaseMonitor(monitor, name), max(1, workers.jobs // width), workers.cluster))

    per_node = 0 if workers.cluster else BYTES_PER_NODE * periods
    with workers.monitor.stage(f"Solving {counted(len(cases), 'case')}", len(cases)) as advance:
        for name, result in Workers(workers.monitor, width).map(run, mine, list(cases), per_node):
            found[name] = result
            advance()
    workers.monitor.raise_if_stopped()
    return {name: found[name] for name in cases}


class _CaseMonitor(Monitor):
    """Passes all on to the study's monitor, under the case's name. Its notes are mere steps of the study."""

    def __init__(self, outer: Monitor, name: str) -> None:
        self._outer, self._start, self.warnings = outer, f"the case {name}: ", outer.warnings

    def warn(self, message: str) -> None:
        if message not in self.warnings:  # what holds for the config itself has been said
            self._outer.warn(self._start + message)

    def step(self, message: str) -> None:
        self._outer.step(self._start + message)

    note = step

    def detail(self, message: str) -> None:
        self._outer.detail(self._start + message)

    @contextmanager
    def stage(self, name: str, steps: int) -> Iterator[Callable[[], None]]:
        self._outer.time_to_store = max(self._outer.time_to_store, self.time_to_store)
        with self._outer.stage(self._start + name, steps) as advance:
            yield advance

    def stop(self) -> None:
        self._outer.stop()

    @property
    def stopped(self) -> bool:
        return self._outer.stopped
