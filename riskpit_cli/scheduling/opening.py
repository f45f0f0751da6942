"""Planning again from a mine that is under way."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskpit_cli.closure import OUT
from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.mine.mine import Mine
from riskpit_cli.scheduling.audit import ground_faults
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing import StockpilePolicy, StockpileRecourse, Stockpiles
from riskpit_cli.scheduling.processing.policy import TONNES
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.sums import group_sums
from riskpit_cli.support.words import counted


class OpeningState(NamedTuple):
    """An earlier schedule whose first periods are done. The rest of it is where the search starts from.

    The stock is what that schedule's policy leaves on the piles after those periods, in each scenario of today's model.
    """

    after: int
    """How many periods are done."""
    periods: Ints
    """Each block's from 1, or 0 for never."""
    rule: dict[str, Any] | None = None
    """The record of its stockpile policy."""

    @property
    def done(self) -> Ints:
        """The periods of the blocks that are mined, with 0 for the others."""
        return np.where(self.periods <= self.after, self.periods, 0).astype(np.int16)

    def policy(self, mine: Mine, piles: Stockpiles) -> StockpilePolicy:
        """The stockpile policy of the periods that are done. A schedule that had no piles stocked nothing.

        What the piles track only since then, such as the sales that new price factors apply to, had no worth in it.
        """
        if self.rule is None:
            return StockpilePolicy.never_stocking(piles, self.after)
        known = self.rule["worth"]
        blank = StockpilePolicy.never_stocking(piles, len(self.rule["margin_mined"])).record(piles)["worth"]
        same_piles = all(name in known for name in blank if name.endswith(piles.contents[TONNES]))
        policy = StockpilePolicy.from_record(self.rule | {"worth": blank | known}, piles) if same_piles else None
        if policy is None:
            raise InputError(
                f"{mine.config.place('schedule', 'start')}: that schedule had other piles, or processes, blend limits, "
                "resources or price_factors that are gone, so its stock cannot be carried on. Keep those, or start "
                "without `start`, with limits.already_mined and each pile's `opening`."
            )
        return policy.during(np.s_[: self.after])


def opening_state(mine: Mine, settings: ScheduleSettings, earlier: Schedule | None) -> OpeningState | None:
    """The state that `schedule.start` gives, once the earlier schedule is known to fit the mine. None without it."""
    if settings.start is None or earlier is None:
        return None
    place, after, last = mine.config.place("schedule", "start"), settings.start.after, int(earlier.periods.max())
    opening, name = OpeningState(after, earlier.periods, earlier.details.get(RULE)), f"the schedule {earlier.label}"
    if len(earlier.periods) != mine.model.block_count:
        raise InputError(
            f"{place}: {name} has {len(earlier.periods):,} blocks, but {mine.model.path} has "
            f"{mine.model.block_count:,}. Keep its model's blocks, as `riskpit update` does."
        )
    if after > last:
        raise InputError(
            f"{place}: after is {after}, but {name} stops mining after {counted(last, 'period')}. Lower it."
        )
    if mine.network.mined is not None and opening.done[mine.network.mined].any():
        raise InputError(
            f"{place}: limits.already_mined takes out ground that {name} mines. Leave that ground to `start` alone."
        )
    for fault in ground_faults(mine, opening.done, whole=False):
        raise InputError(
            f"{place}: the done periods of {name} do not hold here: {fault}. Keep its slopes and limits, and its "
            "model's order of blocks."
        )
    return opening


def remaining_problem(mine: Mine, problem: ScheduleProblem, opening: OpeningState, times: Ints) -> ScheduleProblem:
    """The problem of the periods that are left. Its NPVs include what the done ones earned, at these node `times`."""
    after, life = opening.after, problem.life
    assert life is not None
    if after >= problem.period_count:
        raise InputError(
            f"{mine.config.place('schedule', 'start', 'after')}: after is {after}, but the schedule has only "
            f"{counted(problem.period_count, 'period')}. Set schedule.periods higher."
        )
    done, times = times < after, np.minimum(times, after)
    past, left = problem.during(np.s_[:after]), problem.during(np.s_[after:])
    earned, piles = group_sums(times, problem.base, after) @ past.discount, left.stockpiles
    if isinstance(past.recourse, StockpileRecourse) and piles is not None:
        policy, simulator = opening.policy(mine, piles), past.recourse.simulator(times, after)
        run, bands = simulator.run(policy), policy.bands if opening.rule else None
        piles = piles._replace(opening=run.held[:, -1], margin_mined=simulator.margin_mined[:, -1], bands=bands)
        earned = earned + run.npvs
    else:
        earned = earned + past.recourse.earn(times, after).npvs
    costs = np.append(life.costs[life.length(np.where(done, times, problem.period_count))], life.costs[after + 1 :])
    above, width = problem.sinking_predecessor, problem.width
    return replace(
        left,
        state=np.where(done & (problem.state == OUT), np.int8(0), problem.state),
        base=problem.base * ~done,
        use=problem.use * ~done[:, None],
        parcels=[parcels.take(np.flatnonzero(~done[parcels.nodes])) for parcels in problem.parcels],
        earned_before=earned,
        stockpiles=piles,
        life=Life(life.rock & ~done, life.tonnes * ~done, life.minimum_tonnes[after:], costs),
        sinking_predecessor=None if above is None else np.where(done | done[above], -1, above),
        width=width and replace(width, air=width.air | done[: width.air.size].reshape(width.air.shape)),
    )
