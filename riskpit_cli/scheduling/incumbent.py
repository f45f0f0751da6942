"""The best schedule so far, and the best bound."""

import math

import numpy as np

from riskpit_cli.closure import dependents
from riskpit_cli.scheduling.check import appraise, mining_fault
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing import Earnings, StockpilePolicy
from riskpit_cli.solvers.problem import relative_gap
from riskpit_cli.solvers.widths import trimmed
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor


class Incumbent:
    """Every schedule is checked and valued here, so a heuristic may offer anything."""

    def __init__(self, problem: ScheduleProblem, gap: float, monitor: Monitor, clock: Clock | None = None) -> None:
        """The fit of a stockpile policy is cut short once the `clock` is out."""
        self._problem, self._gap, self._monitor, self._clock = problem, gap, monitor, clock
        self.times: Ints | None = None
        """None until a feasible schedule is offered."""
        self.earnings: Earnings | None = None
        self.objective, self.bound = -math.inf, math.inf

    @property
    def closed(self) -> bool:
        """Whether the schedule is proven to be within the gap."""
        return self.is_near(self.bound)

    @property
    def policy(self) -> StockpilePolicy | None:
        """The best schedule's stockpile policy, if that stocks anything."""
        policy = None if self.earnings is None else self.earnings.policy
        return policy if policy is not None and policy.worth.any() else None

    def is_near(self, bound: float) -> bool:
        """Whether this bound would prove the schedule to be within the gap."""
        if self.times is None or math.isinf(bound):
            return False
        return bound - self.objective <= self._gap * abs(bound) + self._problem.tolerance

    def offer(self, times: Ints, policy: StockpilePolicy | None = None) -> bool:
        """Keep a copy if it is feasible and better, and say whether it was.

        Stockpiles are run by the `policy`. Without one, a policy is fitted to the schedule, which takes longer.
        """
        better = self._consider(times, policy)
        if (longer := _prolonged(self._problem, times)) is not None:
            better |= self._consider(longer, self.policy if better else policy)
        return better

    def tighten(self, bound: float) -> None:
        """Take a bound that is proven for the whole problem."""
        if bound < self.bound:
            self.bound = bound
            self._report()

    def _consider(self, times: Ints, policy: StockpilePolicy | None) -> bool:
        if (
            mining_fault(self._problem, times)
            or (earnings := appraise(self._problem, times, policy, self._clock)).fault
        ):
            return False
        if (value := float(self._problem.measure.value(earnings.npvs))) <= self.objective:
            return False
        self.times, self.earnings, self.objective = times.astype(np.int16), earnings, value
        self._report()
        return True

    def _report(self) -> None:
        words = ["no schedule yet" if self.times is None else f"best NPV {self.objective:,.0f}"]
        if math.isfinite(self.bound):
            words.append(f"bound {self.bound:,.0f}")
            if self.times is not None:
                words.append(f"gap {100 * max(relative_gap(self.objective, self.bound), 0):.3f} %")
        self._monitor.detail(", ".join(words))


class Silent(Incumbent):
    """That of another problem than the user's, whose figures would mean nothing to them."""

    def _report(self) -> None:
        pass


def _prolonged(problem: ScheduleProblem, times: Ints) -> Ints | None:
    """The schedule with its last block put off, if a longer life costs less because it puts off the closure."""
    life, never = problem.life, problem.period_count
    if life is None or not (length := life.length(times)) or life.costs[length] <= life.least_costs[length]:
        return None
    last = np.flatnonzero(life.rock & (times == length - 1))
    if problem.phases is not None:
        last = last[problem.phases.of_node[last] == problem.phases.of_node[last].max()]
    pit = (times < never) & ~dependents(problem.graph, np.arange(len(times)) == last[-1])
    pit = pit if problem.width is None else trimmed(problem.graph, problem.width, pit)
    return np.where((times < never) & ~pit, np.int16(length + life.costs[length:].argmin() - 1), times)
