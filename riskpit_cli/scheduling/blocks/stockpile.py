"""A problem without stockpiles that behaves, near one schedule, like a problem with them."""

from dataclasses import replace

import numpy as np

from riskpit_cli.scheduling.parcels import NO_PILE, Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing import Earnings, StockpilePolicy
from riskpit_cli.support.arrays import Floats


def linearised_stockpile(problem: ScheduleProblem, earnings: Earnings | None) -> ScheduleProblem:
    """The piles become a plant that pays the policy's mean worth, and takes what was stocked in each period.

    The plants' limits are lowered by what was reclaimed. It is a guess to search on, and gives no bound.
    """
    piles, periods, count = problem.stockpiles, problem.period_count, len(problem.plants.names)
    assert piles is not None
    limits, policy = problem.recourse.limits.during(np.s_[:]), StockpilePolicy.never_stocking(piles, periods)
    stocked: Floats = np.zeros((periods, len(piles.names)))
    if earnings is not None and earnings.policy and earnings.stocked is not None and earnings.reclaimed is not None:
        policy, stocked, upper = earnings.policy, earnings.stocked, limits.upper[:, :count]
        upper[:] = np.where(upper > 0, np.maximum(upper - earnings.reclaimed, 0), upper)
    limits.upper[:, count:], limits.upper[:, count] = np.inf, stocked.sum(axis=1)
    worth = np.einsum("tp,tpc->pc", stocked, policy.worth.mean(axis=1)) / stocked.sum(axis=0).clip(1e-300)[:, None]
    scenarios = []
    for parcels in problem.parcels:
        pile = policy.piles_of(parcels.pile, parcels.gain.max(axis=1) / parcels.feed)
        gain = (piles.contents_of(parcels) * worth[pile]).sum(axis=1) * (pile != NO_PILE)
        use = np.pad(parcels.use, ((0, 0), (0, 1), (0, len(piles.capacities.names))))
        use[:, -1, count] = parcels.feed
        scenarios.append(Parcels(parcels.nodes, np.column_stack([parcels.gain, gain]), use))
    changes = np.pad(problem.recourse.price_changes, ((0, 0), (0, 0), (0, len(piles.capacities.names))))
    return replace(problem, parcels=scenarios, plants=limits, price_changes=changes, stockpiles=None, life=None)
