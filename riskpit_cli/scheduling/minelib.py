"""The MineLib instance that a model holds, as a scheduling problem (Espinoza, Goycoolea, Moreno and Newman 2013)."""

from dataclasses import replace

import numpy as np

from riskpit_cli.config.schedule import MAX_PERIODS, ScheduleSettings
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.mine.mine import Mine
from riskpit_cli.model.instance import SHARE_ROUNDING, Instance, read_instance
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Capacities
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.processing.destinations import route_schedule
from riskpit_cli.scheduling.processing.destinations import split as split_parcels
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.words import counted

_BARRED = -1e15
"""MineLib bars a block from a destination by a vast loss, which no solver could hold beside ordinary profits."""


def instance_of(mine: Mine, settings: ScheduleSettings) -> Instance | None:
    """The model's instance, unless the config gives rates or block values of its own.

    `periods` and `discount_rate` replace the published ones. Added periods have the limits of the last.
    """
    name, model, place = mine.config.economics.values, mine.model, mine.config.place
    if name is None or settings.mining_rate is not None or settings.processing_rate is not None or settings.resources:
        return None
    if (instance := read_instance(model)) is None:
        return None
    best = instance.profit.max(axis=1)
    if not all(np.allclose(row, best, rtol=1e-6, atol=0) for row in model.rows(name, range(model.scenario_count))):
        return None
    if instance.general_constraints:
        raise InputError(
            f"{model.path}: the instance has {counted(instance.general_constraints, 'general side constraint')} "
            "(NGENERAL_SIDE_CONSTRAINTS), which riskpit cannot hold. Write them as resources, or remove them, and "
            "import it again."
        )
    if "discounting" in settings.model_fields_set and settings.discounting != "start":
        raise InputError(f"{place('schedule', 'discounting')}: MineLib discounts from the start. Remove this line.")
    periods = np.minimum(np.arange(settings.periods or instance.period_count), instance.period_count - 1)
    if len(periods) > MAX_PERIODS:
        raise InputError(
            f"{model.path}: has {len(periods):,} periods. Set schedule.periods to {MAX_PERIODS:,} or fewer."
        )
    rate = instance.discount_rate if settings.discount_rate is None else settings.discount_rate
    return replace(instance, lower=instance.lower[periods], upper=instance.upper[periods], discount_rate=rate)


def instance_problem(mine: Mine, instance: Instance, state: Ints | None = None) -> ScheduleProblem:
    """On the mine's network, so that the config's limits and one-off costs hold. `state` replaces the network's."""
    network, (_, destinations, resources) = mine.network, instance.use.shape
    blocks = np.flatnonzero(network.block_mask(np.ones(network.graph.size, bool)))
    chosen, nodes = (blocks[:, None], _stand_ins(instance)[blocks]), network.cells[blocks]
    profit = np.repeat(network.node_values(np.zeros(mine.model.block_count))[:, None], destinations, axis=1)
    use = np.zeros((network.graph.size, destinations, resources))
    profit[nodes], use[nodes] = instance.profit[chosen], instance.use[chosen]
    state = network.state if state is None else state
    return ScheduleProblem.with_destinations(network.graph, state, instance.discount, profit, use, limits_of(instance))


def finance_of(settings: ScheduleSettings, instance: Instance) -> CashFlowModel:
    """The settings' costs, discounted as MineLib does."""
    return replace(CashFlowModel.of(settings), discount_rate=instance.discount_rate, periods_early=1.0)


def limits_of(instance: Instance) -> Capacities:
    names = tuple(f"resource_{number}" for number in range(instance.use.shape[2]))
    return Capacities.between(names, instance.lower, instance.upper)


def destination_shares(mine: Mine, instance: Instance, schedule: Ints) -> Floats:
    """(blocks, destinations): the best split of each mined block. A schedule is each block's period from 1, or 0."""
    problem, cells = instance_problem(mine, instance), mine.network.cells
    times = np.full(problem.graph.size, instance.period_count, np.int16)
    times[cells[schedule > 0]] = schedule[schedule > 0] - 1
    by_node = np.zeros((problem.graph.size, instance.profit.shape[1]))
    if problem.has_parcels:
        (parcels,), dump = problem.parcels, problem.dump
        by_node[parcels.nodes] = split_parcels(
            parcels, times, route_schedule(parcels, times, problem.plants, dump), dump
        )
    by_node[:, 0] = np.maximum(1 - by_node[:, 1:].sum(axis=1), 0)  # what goes nowhere else goes to the first
    split = np.zeros(instance.profit.shape)
    np.add.at(split, (np.arange(len(cells))[:, None], _stand_ins(instance)), by_node[cells] * (schedule > 0)[:, None])
    return split


def by_block(instance: Instance, split: Floats) -> tuple[Floats, Floats]:
    """Each block's undiscounted profit and its (blocks, resources) use, at these shares of the destinations."""
    return (split * instance.profit).sum(axis=1), np.einsum("bd,bdr->br", split, instance.use)


def limit_fault(mine: Mine, instance: Instance, schedule: Ints, split: Floats | None = None) -> str | None:
    """The first limit that a schedule breaks, at the best destinations or at the given shares.

    Given shares are taken to be rounded as MineLib's are, and a limit may be passed by what that rounding explains.
    """
    rounding = 0.0 if split is None else _rounding(split)
    split = destination_shares(mine, instance, schedule) if split is None else split
    use = by_block(instance, split)[1]
    doubt = by_block(replace(instance, use=np.abs(instance.use)), rounding + 2 * LIMIT_TOLERANCE * split)[1]
    for period, (lower, upper) in enumerate(zip(instance.lower, instance.upper, strict=True), start=1):
        used, allowed = use[schedule == period].sum(axis=0), doubt[schedule == period].sum(axis=0)
        for side, beyond, word in ((upper, used - upper, "above"), (lower, lower - used, "below")):
            for resource in np.flatnonzero(beyond > allowed)[:1]:
                return (
                    f"period {period}, which MineLib numbers {period - 1}, uses {used[resource]:,.10g} of resource "
                    f"{resource}, {word} its limit of {side[resource]:,.10g}"
                )
    return None


def _rounding(split: Floats) -> Floats:
    """The possible error of each written share. Where blocks can be split, even a 1 is exact only to six decimals."""
    whole = 5e-7 if split.shape[1] > 1 else 0.0
    return np.select([split == 0, split == 1], [0.0, whole], SHARE_ROUNDING)


def _stand_ins(instance: Instance) -> Ints:
    """(blocks, destinations): each destination itself, or the block's first open one where it is barred."""
    is_open = instance.profit > _BARRED
    return np.where(is_open, np.arange(is_open.shape[1]), is_open.argmax(axis=1)[:, None])
