"""The facts about a mine that show a unit mistake before anything is solved."""

import math
from typing import Any

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.mine.block_figures import BlockFigures
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.economics.units import highest_grade
from riskpit_cli.mine.mine import Mine
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.monitor import Monitor

_ROCK_DENSITY = (1.0, 6.0)
_NEARLY_ALL = 0.999
_ROUNDING = 1e-13


def describe(mine: Mine, figures: BlockFigures, monitor: Monitor) -> dict[str, Any]:
    """Sum up the inputs for JSON. `figures` are over the in-sample scenarios."""
    model, tonnage, value = mine.model, mine.valuer.tonnage, figures.value
    mean = np.where(np.abs(value.mean) <= _ROUNDING * value.std, 0.0, value.mean)
    rock = None if tonnage is None else float(tonnage.sum())
    facts: dict[str, Any] = {
        "model": str(model.path),
        "blocks": model.block_count,
        "grid": list(model.grid.shape),
        "block_size": list(model.grid.size),
        "absent_cells": model.grid.cell_count - model.block_count,
        "scenarios": model.scenario_count,
        "in_sample": len(mine.sample.scenarios),
        "gaussian_blocks": None if model.normal is None else len(model.normal.blocks),
        "attributes": list(model.attribute_names),
        "arcs": None if model.arcs is None else len(model.arcs.indices),
        "tonnage": rock,
        "density": None if tonnage is None else _usual_tonnes(tonnage) / math.prod(model.grid.size),
        "ore_share": figures.ore / rock if rock else None,
        "paying_blocks": int((mean > 0).sum()),
        "value_range": [float(mean.min()), float(mean.max())],
        "elements": _elements(mine.config, mine.valuer, figures) if isinstance(mine.valuer, GradeValuer) else {},
    }
    if mine.network.square is not None:
        facts |= {"width": mine.config.widths.pit, "width_in_blocks": list(mine.network.square)}
    _warn_of_units(mine.config, facts, monitor)
    return facts


def _usual_tonnes(tonnage: Floats) -> float:
    """Of a whole block. Air and the part-filled blocks at the surface are the lighter ones."""
    return float(np.median(tonnage[tonnage > 0])) if tonnage.any() else 0.0


def _elements(config: Config, valuer: GradeValuer, figures: BlockFigures) -> dict[str, dict[str, Any]]:
    """Each element's grades, and the grade at which it alone pays for each process (medians over the blocks)."""
    shares = valuer.tonnage / (valuer.tonnage.sum() or 1)
    elements: dict[str, dict[str, Any]] = {}
    for name, grades in figures.grades.items():
        unit, mean = config.economics.elements[name].grade_unit, float(grades.mean @ shares)
        elements[name] = {"unit": unit, "min": grades.least, "mean": mean, "max": grades.most, "cut_off": {}}
    for process, route in valuer.routes.items():
        for name, revenue in route.revenue.items():
            costs, revenues = np.broadcast_arrays(np.atleast_1d(route.cost), revenue)
            if (paying := revenues > 0).any():
                elements[name]["cut_off"][process] = float(np.median(costs[paying] / revenues[paying]))
    return elements


def _warn_of_units(config: Config, facts: dict[str, Any], monitor: Monitor) -> None:
    warn = monitor.warn
    for name, element in facts["elements"].items():
        if element["max"] > highest_grade(config.economics.elements[name]):
            warn(
                f"{config.place('economics', 'elements', name)}: {name} reaches {element['max']:g}, which as "
                f"{element['unit']} is more than the pure element. Check grade_unit."
            )
    if config.economics.ore_control < 1 and facts["in_sample"] == 1 and facts["gaussian_blocks"] is None:
        warn(
            f"{config.place('economics', 'ore_control')}: with one scenario in sample no grade is in doubt there, so "
            "ore_control changes no plan. Give more scenarios, or use dilution and ore_loss."
        )
    if not facts["paying_blocks"]:
        warn(f"{config.place('economics')}: no block is worth mining. Check the prices, costs and units.")
    elif facts["elements"] and (facts["ore_share"] or 0) > _NEARLY_ALL:
        warn(f"{config.place('economics')}: all the rock is ore. Check the units, and that the model lists its waste.")
    if facts["elements"] and not _ROCK_DENSITY[0] <= facts["density"] <= _ROCK_DENSITY[1]:
        warn(f"{facts['model']}: the blocks weigh {facts['density']:.3g} t/m3. Check the tonnage and the block size.")
