"""A mine and its `schedule` settings as a scheduling problem."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskpit_cli.closure import IN, OUT, needed, with_arcs
from riskpit_cli.config.schedule import ScheduleSettings, by_period
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.horizon import period_count
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.network import Network
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.model.instance import has_instance
from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.minelib import finance_of, instance_of, instance_problem
from riskpit_cli.scheduling.ore import Processing, processes_of, undiscounted
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.rates import Rates
from riskpit_cli.scheduling.requirements import check_settings, require_room
from riskpit_cli.scheduling.schedule import MEAN_GRADES
from riskpit_cli.solvers.deterministic import within
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.solvers.widths.formulation import feasible_state, pit_width
from riskpit_cli.support.arrays import Array, Ints, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.sums import group_sums
from riskpit_cli.support.words import counted

_PARCEL_COPIES = 2


def free_problem(
    mine: Mine, settings: ScheduleSettings, goal: PitSpec, monitor: Monitor, final_pit: Mask | None = None
) -> ScheduleProblem:
    """The problem of any blocks, at the rates and the costs but with no rule of practice.

    `final_pit` marks the blocks that may be mined. Every goal gets the same number of periods.
    """
    check_settings(mine, settings)
    state = _state(mine, final_pit)
    if instance := instance_of(mine, settings):
        problem, finance = instance_problem(mine, instance, state), finance_of(settings, instance)
    else:
        if has_instance(mine.model):
            monitor.warn(
                f"{mine.model.path}: its MineLib periods and limits are not used, since the config gives rates or "
                "block values of its own. Remove those to solve the instance as published."
            )
        require_room(mine, periods := period_count(mine, monitor, final_pit))
        problem, finance = _read(mine, settings, goal, state, periods, monitor), CashFlowModel.of(settings)
    rock, periods = _by_node(mine, mine.network.rock), problem.period_count
    tonnes = rock * (0.0 if mine.valuer.tonnage is None else _by_node(mine, mine.valuer.tonnage))
    return replace(problem, life=Life(rock, tonnes, np.zeros(periods), finance.life_costs(periods)))


def with_rules(mine: Mine, settings: ScheduleSettings, problem: ScheduleProblem) -> ScheduleProblem:
    """The free problem with the minimum rate, the sinking rate and the width."""
    assert problem.life is not None
    minimum = np.array(by_period(settings.minimum_mining_rate or 0.0, problem.period_count))
    problem = replace(problem, life=problem.life._replace(minimum_tonnes=minimum))
    if settings.sinking_rate is not None:
        problem = replace(problem, sinking_predecessor=_rock_above(mine, settings.sinking_rate))
        if mine.network.walls is None:  # a model's own arcs need not hold each column in order
            over = _rock_above(mine, 1)
            problem = replace(problem, graph=with_arcs(problem.graph, np.flatnonzero(over >= 0), over[over >= 0]))
    if (width := pit_width(mine)) is not None:
        feasible_state(mine, width, problem.state)
        problem = replace(problem, width=width)
    return problem


def block_periods(network: Network, times: Ints, periods: int) -> Ints:
    """From the nodes' times to each block's period from 1, or 0 for never."""
    return np.where(network.block_mask(times < periods), times[network.cells] + 1, 0).astype(np.int16)


def node_times(network: Network, schedule: Ints, periods: int) -> Ints:
    """From each block's period to the nodes' times, with air and one-off costs as late as they may be."""
    times = np.full(network.graph.size, periods, np.int16)
    times[network.state == IN] = periods - 1
    times[network.cells[network.rock]] = periods
    for period in range(min(int(schedule.max()), periods), 0, -1):
        times[needed(network.graph, network.node_mask((schedule > 0) & (schedule <= period)))] = period - 1
    return times


def _state(mine: Mine, final_pit: Mask | None) -> Ints:
    network = mine.network
    if final_pit is None:
        return network.state
    place, outer = mine.config.place("schedule", "final_pit"), network.closed(final_pit)
    if left := np.count_nonzero((network.state[network.cells] == IN) & network.rock & ~final_pit):
        raise InputError(f"{place}: this pit leaves {counted(left, 'block')} that must be mined. Solve the pit again.")
    return np.where(network.state == OUT, np.int8(OUT), within(network.state, outer))


def _read(
    mine: Mine, settings: ScheduleSettings, goal: PitSpec, state: Ints, periods: int, monitor: Monitor
) -> ScheduleProblem:
    """The problem of the mine's in-sample scenarios, or of their mean grades."""
    network, valuer, sample, at_mean = mine.network, mine.valuer, mine.sample, goal == MEAN_GRADES
    weights, rates = np.ones(1) if at_mean else sample.weights, Rates.of(settings, processes_of(valuer), periods)
    use = np.empty((network.graph.size, len(rates.mining.names)))
    for column, name, kind in zip(use.T, rates.mining.names, rates.mining.kinds, strict=True):
        assert valuer.tonnage is not None
        column[:] = _by_node(mine, valuer.tonnage * (1 if kind == Kind.ROCK else use_per_tonne(mine, name)))
    base, among = network.node_values(undiscounted(valuer, valuer.base)), state[network.cells] != OUT
    mined = (network.graph, state, rates.discount, base, use, rates.mining)
    problem = ScheduleProblem(*mined, [], rates.plants, goal.risk_measure(weights))

    def watched(stream: Iterator[Parcels]) -> list[Parcels]:
        scenarios: list[Parcels] = []
        with monitor.stage(f"Reading {counted(len(sample.scenarios), 'scenario')}", len(weights)) as advance:
            for parcels in stream:
                monitor.raise_if_stopped()
                if not scenarios:
                    require_room(mine, periods, _PARCEL_COPIES * len(weights) * sum(part.nbytes for part in parcels))
                scenarios.append(parcels)
                advance()
        return scenarios

    if not isinstance(valuer, GradeValuer):
        return _with_ready_made_values(mine, problem, watched(_ready_made_parcels(mine, among, at_mean)))
    processing, changes, openings = Processing(mine, settings, periods), [], []

    def graded() -> Iterator[Parcels]:
        for ore in (
            [processing.ore_at_mean_grades(sample.scenarios, sample.weights, among)]
            if at_mean
            else processing.ores(sample.scenarios, among)
        ):
            changes.append(ore.price_changes)
            openings.append(ore.opening)
            yield processing.parcels(ore)[0]._replace(nodes=network.cells[ore.blocks].astype(np.int32))

    parcels = watched(graded())
    return replace(
        problem, parcels=parcels, price_changes=np.array(changes), stockpiles=processing.stockpiles(openings)
    )


def _ready_made_parcels(mine: Mine, among: Mask, at_mean: bool) -> Iterator[Parcels]:
    valuer, sample, cells = mine.valuer, mine.sample, mine.network.cells
    rows, by_cell = (outcome.values(valuer.base) for outcome in valuer.outcomes(sample.scenarios)), np.argsort(cells)
    for values in [valuer.at_mean(sample.scenarios, sample.weights)(1.0)] if at_mean else rows:
        gain = undiscounted(valuer, values - valuer.base)
        blocks = by_cell[((gain != 0) & among)[by_cell]]
        yield Parcels(cells[blocks].astype(np.int32), gain[blocks, None], np.empty((len(blocks), 1, 0)))


def _with_ready_made_values(mine: Mine, problem: ScheduleProblem, scenarios: list[Parcels]) -> ScheduleProblem:
    """Ready-made ore must be processed when it is mined, so each scenario's processing rate limits the mining."""
    base, use, mining, tonnage = problem.base, [problem.use], problem.mining, mine.valuer.tonnage
    values = (base + group_sums(parcels.nodes, parcels.gain[:, 0], len(base)) for parcels in scenarios)
    if tonnage is not None and problem.plants.names:
        for ore in {np.packbits(paying := each > 0).tobytes(): paying for each in values}.values():
            require_room(mine, problem.period_count, 2 * len(use) * base.nbytes)
            use, mining = [*use, np.where(ore, _by_node(mine, tonnage), 0.0)[:, None]], mining.plus(problem.plants)
    if len(scenarios) == 1:  # then the values are certain, as in MineLib's CPIT
        base, scenarios = base + group_sums(scenarios[0].nodes, scenarios[0].gain[:, 0], len(base)), [Parcels.none()]
    plants = Capacities.none(problem.period_count)
    return replace(problem, base=base, use=np.hstack(use), mining=mining, parcels=scenarios, plants=plants, dump=False)


def _by_node(mine: Mine, by_block: Array) -> Array:
    by_node = np.zeros(mine.network.graph.size, by_block.dtype)
    by_node[mine.network.cells] = by_block
    return by_node


def _rock_above(mine: Mine, benches: int) -> Ints:
    """For each node of rock, the nearest one in its column that lies this many benches higher or more, or else -1."""
    (nx, ny, nz), rock = mine.model.grid.shape, _by_node(mine, mine.network.rock)
    cells = np.where(rock[: nx * ny * nz], np.arange(nx * ny * nz), -1).reshape(nz, -1)
    above = np.full(len(rock), -1, np.int64)
    if benches < nz:
        above[benches * nx * ny : cells.size] = np.maximum.accumulate(cells[: nz - benches], axis=0).ravel()
    return np.where(rock, above, -1)
