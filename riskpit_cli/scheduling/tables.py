"""What a schedule does with each phase and with each block."""

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.mine import Mine
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.scheduling.scoring import Router, Row, ScheduleScore, watched
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.monitor import Monitor


def phase_rows(mine: Mine, schedule: Ints, phases: Ints, score: ScheduleScore) -> tuple[Row, ...]:
    """The rows of phase_periods.csv, one for each period and phase. Benches are numbered from 1 at the model's top."""
    model, blocks, count = mine.model, np.flatnonzero((schedule > 0) & mine.network.rock), int(phases.max()) + 1
    assert mine.valuer.tonnage is not None
    places, size = (schedule[blocks].astype(np.intp) - 1) * count + phases[blocks], len(score.rates.discount) * count
    benches = model.cells[blocks] // (model.grid.shape[0] * model.grid.shape[1]) + 1
    tops, bottoms = np.full(size, model.grid.shape[2]), np.zeros(size, int)
    np.minimum.at(tops, places, benches)
    np.maximum.at(bottoms, places, benches)
    rock, rows = np.bincount(places, mine.valuer.tonnage[blocks], size), []
    for place in np.flatnonzero(np.arange(size) % count).tolist():
        top, bottom = (int(tops[place]), int(bottoms[place])) if bottoms[place] else (None, None)
        row: Row = {"period": place // count + 1, "phase": place % count, "top_bench": top, "bottom_bench": bottom}
        rows.append(row | {"rock": float(rock[place])} | score.figures(score.by_phase, place))
    return tuple(rows)


def destination_shares(mine: Mine, schedule: Schedule, monitor: Monitor) -> dict[str, Floats]:
    """For each process, each pile and the dump: the share of the in-sample scenarios that send each block there.

    A block that is split counts by its parts, and one that is not mined goes nowhere. Ready-made values have none.
    """
    if not isinstance(mine.valuer, GradeValuer):
        return {}
    settings, sample = mine.config.schedule or ScheduleSettings(), mine.sample
    router = Router(mine, settings, sample, [schedule.periods], schedule.period_count, [schedule.details.get(RULE)])
    piles = router.processing.rates.piles
    names = [*mine.valuer.routes, *(["stock"] if piles == ("1",) else (f"stock_{name}" for name in piles))]
    shares, processes = np.zeros((len(names), mine.model.block_count)), len(mine.valuer.routes)
    for weight, (routed,) in zip(sample.weights, watched(iter(router), len(sample.weights), monitor), strict=True):
        shares[:processes, routed.ore.blocks] += weight * routed.sent[:, :-1].T
        stocked = np.flatnonzero(routed.sent[:, -1])
        shares[processes + routed.piles[stocked], routed.ore.blocks[stocked]] += weight * routed.sent[stocked, -1]
    dump = np.maximum(1 - shares.sum(axis=0), 0) * (schedule.mask & mine.network.rock)
    return {name: each.round(9) for name, each in zip([*names, "dump"], [*shares, dump], strict=True)}
