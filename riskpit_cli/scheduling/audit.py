"""The audit of a schedule against every rule on its mining. It works on blocks, and shares no code with the solvers.

A schedule is each block's period from 1, or 0 for never. The periods that `schedule.start` takes as done were mined
under the rules of their day, so only the slopes and the limits on the ground are held against them.
"""

from collections.abc import Iterator

import numpy as np

from riskpit_cli.closure import IN, OUT, needed
from riskpit_cli.config.schedule import Lead, ScheduleSettings, by_period
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.minelib import instance_of, limit_fault
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.words import counted


def schedule_fault(mine: Mine, settings: ScheduleSettings, schedule: Ints, phases: Ints | None = None) -> str | None:
    """The first rule that the schedule breaks, if any. `phases` is each block's, for a schedule of bench-phases."""
    instance, last = instance_of(mine, settings), int(schedule.max())
    periods = instance.period_count if instance else settings.periods
    if periods is not None and last > periods:
        return f"it mines in period {last}, but there are only {counted(periods, 'period')}"
    rock, done = np.where(mine.network.rock, schedule, 0), settings.start.after if settings.start else 0
    faults = [
        ground_faults(mine, schedule),
        _rate_faults(mine, settings, rock, done),
        _shape_faults(mine, settings, rock, done),
    ]
    if phases is not None:
        faults.append(_bench_phase_faults(mine, settings.lead or Lead(), phases, rock, done))
    fault = next((fault for each in faults for fault in each), None)
    return fault or (limit_fault(mine, instance, schedule) if instance else None)


def ground_faults(mine: Mine, schedule: Ints, whole: bool = True) -> Iterator[str]:
    """Breaches of the limits on the ground, and of the slopes. Only a `whole` schedule must have all of must_mine."""
    network, describe, mined = mine.network, mine.model.describe_block, schedule > 0
    state = np.where(network.rock, network.state[network.cells], 0)
    for block in np.flatnonzero((state == IN) & ~mined & whole):
        yield f"{describe(int(block))} is left, but must be mined"
    for block in np.flatnonzero((state == OUT) & mined):
        yield f"{describe(int(block))} is mined, but the limits keep it out"
    for period in np.flatnonzero(np.bincount(schedule)[1:]) + 1:
        done = mined & (schedule <= period)
        above = needed(network.graph, network.node_mask(done & network.rock))[network.cells]
        for block in np.flatnonzero(above & network.rock & ~done):
            yield f"{describe(int(block))} still stands after period {period}, though a block that needs it is mined"


def _rate_faults(mine: Mine, settings: ScheduleSettings, schedule: Ints, done: int) -> Iterator[str]:
    tonnage, last = mine.valuer.tonnage, int(schedule.max())
    if tonnage is None:
        return
    rock = np.bincount(schedule, tonnage)[1:]
    most, least = (
        by_period(rate, last) for rate in (settings.mining_rate or np.inf, settings.minimum_mining_rate or 0.0)
    )
    for period in range(done, last):
        mines = f"period {period + 1} mines {rock[period]:,.0f} tonnes"
        if rock[period] > most[period] * (1 + LIMIT_TOLERANCE):
            yield f"{mines}, above its mining_rate of {most[period]:,.0f}"
        if period + 1 < last and rock[period] < least[period] * (1 - LIMIT_TOLERANCE):
            yield f"{mines}, under its minimum_mining_rate of {least[period]:,.0f}"
    for name, resource in settings.resources.items():
        if resource.process is None:
            used, most = np.bincount(schedule, tonnage * use_per_tonne(mine, name))[1:], by_period(resource.max, last)
            for period in range(done, last):
                if used[period] > most[period] * (1 + LIMIT_TOLERANCE):
                    uses = f"period {period + 1} uses {used[period]:,.10g} of {name}"
                    yield f"{uses}, above its max of {most[period]:,.10g}"


def _shape_faults(mine: Mine, settings: ScheduleSettings, schedule: Ints, done: int) -> Iterator[str]:
    """Breaches of the sinking rate and of `widths.pit`."""
    model, network = mine.model, mine.network
    benches, columns = np.divmod(model.cells, model.grid.shape[0] * model.grid.shape[1])
    for period in range(done + 1, int(schedule.max()) + 1):
        if settings.sinking_rate is not None:
            blocks, top = np.flatnonzero(schedule == period), np.full(columns.max() + 1, benches.max())
            np.minimum.at(top, columns[blocks], benches[blocks])
            for block in blocks[benches[blocks] - top[columns[blocks]] >= settings.sinking_rate]:
                sunk = counted(int(benches[block] - top[columns[block]]) + 1, "bench", "benches")
                yield f"period {period} sinks {sunk} to {model.describe_block(int(block))}, above the sinking_rate"
        for block in np.flatnonzero(network.narrow((schedule > 0) & (schedule <= period)) & (schedule > done)):
            yield f"after period {period}, {model.describe_block(int(block))} lies in a place narrower than widths.pit"


def _bench_phase_faults(mine: Mine, lead: Lead, phases: Ints, schedule: Ints, done: int) -> Iterator[str]:
    """The benches of the phases that start too soon, for the order of the benches or for the lead."""
    model, rock = mine.model, mine.network.rock
    for block in np.flatnonzero((schedule > done) & (phases == 0)):
        yield f"{model.describe_block(int(block))} is mined, but lies in no phase"
    blocks = np.flatnonzero(rock & (phases > 0) & ((schedule == 0) | (schedule > done)))
    places = phases[blocks] - 1, model.cells[blocks] // (model.grid.shape[0] * model.grid.shape[1])
    periods, shape = np.where(schedule > 0, schedule, np.inf)[blocks], (phases.max() + 1, model.grid.shape[2])
    starts, ends = np.full(shape, np.inf), np.zeros(shape)
    np.minimum.at(starts, places, periods)
    np.maximum.at(ends, places, periods)
    for phase, bench in np.argwhere(np.isfinite(starts)):
        start, name = starts[phase, bench], f"bench {bench + 1} of phase {phase + 1}"
        if ends[: phase + 1, : bench + 1].ravel()[:-1].max(initial=0) > start:
            yield f"{name} starts before the benches ahead of it are done"
        if phase and ends[phase - 1, : bench + lead.min + 1].max() > start:
            yield f"{name} starts before phase {phase} is {counted(lead.min, 'bench', 'benches')} ahead"
        if (
            lead.max is not None
            and min(ends[phase].max(), ends[phase + 1, : max(bench + 1 - lead.max, 0)].max(initial=0)) > start
        ):
            yield f"{name} starts more than {counted(lead.max, 'bench', 'benches')} ahead of phase {phase + 2}"
