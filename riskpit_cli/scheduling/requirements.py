"""What the `schedule` settings require of a mine, checked before any search."""

import numpy as np

from riskpit_cli.config.schedule import MAX_PERIODS, Rate, ScheduleSettings, by_period
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.mine.widths import has_positions
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.minelib import instance_of
from riskpit_cli.scheduling.ore import coded_blocks
from riskpit_cli.scheduling.rates import BlendLimit, blend_limits
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError, Problems, suggest
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

MAX_NODES = 500_000_000
"""The limit on periods times cells of the model's grid. The closure kernel numbers them in 32 bits."""
BYTES_PER_NODE = 90
"""What a solve holds for each cell and period, at most."""


def check_settings(mine: Mine, settings: ScheduleSettings) -> None:
    """Refuse, before any scenario is read, what cannot be scheduled."""
    place, path, problems, instance = mine.config.place, mine.model.path, Problems(), instance_of(mine, settings)
    if mine.model.normal is not None and not instance:
        problems.add(
            f"{path}: holds a covariance, but a schedule fills its plant scenario by scenario. "
            "Give a model with stored scenarios."
        )
    if settings.discount_rate is None and not instance:
        problems.add(
            f"{place('schedule')}: a schedule needs rates. Add a line such as "
            "`schedule: {mining_rate: 9e6, processing_rate: 3e6, discount_rate: 0.1}`."
        )
    with problems.collecting():
        check_rules(mine, settings)
    problems.raise_if_any()
    require_room(mine, instance.period_count if instance else settings.periods or 1)


def check_rules(mine: Mine, settings: ScheduleSettings) -> None:
    """Refuse the rules that mean nothing on this model, or that no block could keep."""
    place, path, problems = mine.config.place, mine.model.path, Problems()
    by_bench = {"unit": "unit: bench_phase"} if settings.unit == "bench_phase" else {}
    for key, name in (by_bench | _given(settings, "sinking_rate")).items() if not has_positions(mine.model) else ():
        problems.add(
            f"{place('schedule', key)}: {name} needs benches, but {path} is a list of blocks and arcs. "
            "Import the model with its blocks' positions, or remove the setting."
        )
    in_tonnes = _given(settings, "mining_rate", "processing_rate", "minimum_mining_rate", "resources")
    for key, name in (in_tonnes | by_bench).items() if mine.valuer.tonnage is None else ():
        problems.add(
            f"{place('schedule', key)}: {name} {'is in' if key in in_tonnes else 'needs'} tonnes, but {path} has no "
            "/blocks/tonnage. Import the model again with --tonnage or --density."
        )
    problems.raise_if_any()
    for index, pile in enumerate(settings.stockpile.listed if settings.stockpile else ()):
        with problems.collecting():
            coded_blocks(mine, index, pile)
        known = (*mine.model.scenario_names, *mine.model.attribute_names)
        for element in pile.grade.keys() - set(known):
            where = place("schedule", "stockpile", "piles", str(index), "grade", element)
            problems.add(f"{where}: {path} has no grade '{element}'. {suggest(element, known)}")
    for name, resource in settings.resources.items():
        with problems.collecting():
            per_tonne = use_per_tonne(mine, name)
            if resource.process is None:
                _require_room_for_a_block(mine, settings, per_tonne, resource.max, "resources", name, "max")
    if settings.mining_rate is not None:
        with problems.collecting():
            _require_room_for_a_block(mine, settings, 1.0, settings.mining_rate, "mining_rate")
    problems.raise_if_any()


def require_room(mine: Mine, periods: int, more_bytes: int = 0) -> None:
    """Refuse a problem that the closure kernel could not number, or that would not fit in memory."""
    place, cells = mine.config.place("schedule", "periods"), mine.network.graph.size
    if periods * cells > MAX_NODES:
        raise InputError(
            f"{place}: {counted(periods, 'period')} times the {cells:,} cells of {mine.model.path} is "
            f"{periods * cells:,}, above the limit of {MAX_NODES:,}. Use fewer periods, or reblock the model."
        )
    fix = "fewer and longer periods, reblock the model, or use a larger machine."
    fix = f"Lower scenarios.in_sample. Or else: use {fix}" if more_bytes else f"Use {fix}"
    require_memory(periods * cells * BYTES_PER_NODE + more_bytes, place, fix)


def _given(settings: ScheduleSettings, *keys: str) -> dict[str, str]:
    return {key: key for key in keys if getattr(settings, key) not in (None, {})}


def _require_room_for_a_block(
    mine: Mine, settings: ScheduleSettings, per_tonne: Floats | float, rate: Rate, *keys: str
) -> None:
    """Blocks are mined whole, so a limit that is below the usual block's use is a slip in its unit."""
    assert mine.valuer.tonnage is not None
    use = (mine.valuer.tonnage * per_tonne)[mine.network.rock]
    most = max(by_period(rate, settings.periods or MAX_PERIODS))
    if most and np.count_nonzero(use <= most * (1 + LIMIT_TOLERANCE)) < len(use) / 2:
        raise InputError(
            f"{mine.config.place('schedule', *keys)}: {'.'.join(keys)} is at most {most:,.10g} a period, but the usual "
            f"block takes {np.median(use):,.10g}, and blocks are mined whole. Give it in "
            f"{'tonnes' if len(keys) == 1 else 'the unit of per_tonne times tonnes'} a period, such as 9e6."
        )


def check_blend(mine: Mine, monitor: Monitor) -> None:
    """Refuse a limit that no block meets in any in-sample scenario, and warn of one that every block meets."""
    valuer, problems = mine.valuer, Problems()
    if not isinstance(valuer, GradeValuer):
        return
    for limit in blend_limits(mine.config.schedule or ScheduleSettings()):
        ends = _grade_range(mine, valuer, limit)
        excess, element = limit.excess(np.array(ends)), mine.config.economics.elements.get(limit.element)
        stated = (
            f"{mine.config.place('schedule', 'blend', limit.process, limit.element, limit.side)}: the {limit.side} of "
            f"{limit.element} for {limit.process} is {limit.grade:g}, but the blocks' grades run from {ends[0]:.4g} to "
            f"{ends[1]:.4g}{' after dilution' * bool(np.any(valuer.dilution_factor != 1))}"
        )
        unit = f"Give it in the model's unit{f' ({element.grade_unit})' if element else ''}"
        if excess.min() > 0:
            problems.add(f"{stated}, so {limit.process} could never be fed. {unit}, or loosen it.")
        elif excess.max() <= 0:
            monitor.warn(f"{stated}, so it limits nothing in sample. {unit}, if it is in another.")
    problems.raise_if_any()


def _grade_range(mine: Mine, valuer: GradeValuer, limit: BlendLimit) -> tuple[float, float]:
    """The lowest and the highest diluted grade, over as many scenarios as it takes to find one on each side."""
    lowest, highest, rock = np.inf, 0.0, valuer.tonnage > 0
    for grades in mine.model.rows(limit.element, mine.sample.scenarios, lowest=0):
        diluted = np.divide(grades, valuer.dilution_factor, dtype=float)
        lowest, highest = diluted.min(where=rock, initial=lowest), diluted.max(where=rock, initial=highest)
        if lowest < limit.grade < highest:
            break
    return min(lowest, highest), highest
