"""A search as a list of steps. Each improves the best schedule or the bound, and the list shares out the time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from riskpit_cli.scheduling.incumbent import Incumbent
from riskpit_cli.scheduling.problem import Relaxation, ScheduleProblem
from riskpit_cli.scheduling.processing import StockpilePolicy
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock


class Start(NamedTuple):
    """A schedule to start from."""

    times: Ints
    policy: StockpilePolicy | None = None
    """The one that runs its piles. Without it, one is fitted."""


@dataclass(eq=False)
class Search:
    """What the steps on one problem share."""

    problem: ScheduleProblem
    incumbent: Incumbent
    gap: float
    threads: int = 1
    relaxation: Relaxation | None = None
    """The latest, which guides the later steps."""
    details: dict[str, float] = field(default_factory=dict)
    """Figures for the schedule's record."""
    seconds_to_fit: float = 0.0
    """What it took to fit a stockpile policy, which a step must leave for its last schedule."""
    exhausted: bool = False
    """Set by a step after which no other could gain anything, though the gap may be open."""

    def offer(self, schedules: Iterator[Ints], clock: Clock, until_closed: bool = False) -> None:
        """Offer these to the incumbent, under its stockpile policy. The first is offered even if the clock is out."""
        incumbent = self.incumbent
        for times in schedules:
            incumbent.offer(times, incumbent.policy)
            if (clock.is_out() and incumbent.times is not None) or (until_closed and incumbent.closed):
                break


class Step(NamedTuple):
    run: Callable[[Search, Clock], None]
    share: float = 1.0
    """Of the time that is left when the step starts. What it does not use goes to the later steps."""
    always: bool = False
    """Whether it runs even if time is out or the gap is closed, because the search must end with what it gives."""


def run_steps(search: Search, steps: Iterable[Step], clock: Clock) -> None:
    """Run the steps in order, each only while the gap is open and time is left. Raises Infeasible."""
    for step in steps:
        if not search.exhausted and (step.always or not (search.incumbent.closed or clock.is_out())):
            step.run(search, clock.share(step.share))
