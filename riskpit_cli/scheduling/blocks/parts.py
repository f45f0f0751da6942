"""The incumbent of a part of a problem, such as one branch or one life."""

from riskpit_cli.scheduling.incumbent import Incumbent, Silent
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing import StockpilePolicy
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock


class Part(Silent):
    """It hands its schedules on to the whole, and is closed once it cannot hold a much better one."""

    def __init__(self, problem: ScheduleProblem, whole: Incumbent, bound: float, clock: Clock) -> None:
        super().__init__(problem, 0.0, clock.monitor, clock)
        self.whole, self.bound = whole, bound

    def is_near(self, bound: float) -> bool:
        return self.whole.is_near(bound)

    def offer(self, times: Ints, policy: StockpilePolicy | None = None) -> bool:
        if better := super().offer(times, policy):
            assert self.times is not None
            self.whole.offer(self._in_whole(self.times), self.earnings and self.earnings.policy)
        return better

    def _in_whole(self, times: Ints) -> Ints:
        return times
