"""The block model and the plans, packed for the page's plans, sections and 3-D view."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np

from riskpit_cli.mine.excavation import dug_cells, ground_cells
from riskpit_cli.mine.network import Network
from riskpit_cli.model import BlockModel
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.layers import LEVELS, layers_of
from riskpit_cli.reports.words import length_name, name_of
from riskpit_cli.support.arrays import Array, Ints
from riskpit_cli.support.monitor import Monitor

_MOST_CELLS = 8_000_000
"""What a browser unpacks without a wait."""


def map_data(findings: Findings, room: int, monitor: Monitor) -> dict[str, Any]:
    """In at most `room` bytes of JSON: if need be, with only every `step`th column of blocks along x and y.

    Volumes are deflated bytes in Base64, with x fastest, then y, then bench from the top. Masks take a bit a cell.
    """
    mine, model = findings.mine, findings.mine.model
    layers, pits, ground = list(layers_of(findings)), findings.detailed, ground_cells(mine.network)
    staged = [(f"Schedule: {each.spec.name}", "period", each.periods) for each in findings.schedules]
    if findings.plan.phasing:
        staged.append(("The phases", "phase", findings.plan.phasing.numbers))
    stages = [_stages(mine.network, numbers) for _, _, numbers in staged]
    if findings.schedules:
        others = [index for index in range(len(findings.schedules)) if index != findings.main_schedule]
        chosen = {"first": len(pits) + findings.main_schedule, "second": len(pits) + others[-1] if others else None}
    else:
        rival = findings.rival
        chosen = {"first": pits.index(findings.main_pit), "second": None if rival is None else pits.index(rival)}
    step = math.ceil(math.sqrt(model.grid.cell_count / _MOST_CELLS))
    while True:
        kept = np.s_[:, ::step, ::step]
        data = {"step": step, "shape": ground[kept].shape[::-1], **chosen, **geometry_of(model, step)}
        data["ground"] = _packed(np.packbits(ground[kept]))
        data["layers"] = [layer.facts | {"cells": _packed(_volume(model, layer.codes)[kept])} for layer in layers]
        data["pits"] = [
            {"name": name_of(pit), "cells": _packed(np.packbits(dug_cells(mine.network, pit.mask)[kept]))}
            for pit in pits
        ]
        data["pits"] += [
            {"name": name, "noun": noun, "ends": ends, "stages": _packed(codes[kept])}
            for (name, noun, _), (ends, codes) in zip(staged, stages, strict=True)
        ]
        monitor.raise_if_stopped()
        size = len(json.dumps(data))
        if size <= room or step >= max(model.grid.shape[:2]):
            return data
        step = max(step + 1, math.floor(step * math.sqrt(size / room)))


def _stages(network: Network, numbers: Ints) -> tuple[list[int], Array]:
    """The periods or phases that the slider stops at, and each cell's stop from 1, or 0 if it is never dug."""
    last = int(numbers.max(initial=1))
    ends = list(range(last, 0, -math.ceil(last / LEVELS)))[::-1]
    codes = np.zeros(network.model.grid.shape[::-1], np.uint8)
    for code, end in reversed(list(enumerate(ends, start=1))):
        codes[dug_cells(network, (numbers > 0) & (numbers <= end))] = code
    return ends, codes


def _volume(model: BlockModel, codes: Array) -> Array:
    volume = np.zeros(model.grid.cell_count, np.uint8)
    volume[model.cells] = codes
    return volume.reshape(model.grid.shape[::-1])


def _packed(values: Array) -> str:
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def geometry_of(model: BlockModel, step: int) -> dict[str, Any]:
    """Each axis's first centre and step as drawn, and the same in the world for the pointer's read-out.

    A turned model is drawn along its own axes, from its corner.
    """
    grid, frame = model.grid, model.frame
    sizes = np.multiply(grid.size, (step, step, -1))
    top = np.add(grid.origin, (0, 0, (grid.shape[2] - 1) * grid.size[2]))
    origin, *ends = np.column_stack(frame.to_world(*np.vstack([top, top + np.diag(sizes)]).T))
    strides, unit = np.array(ends) - origin, length_name(frame.unit)
    starts, steps, names = origin.copy(), np.diag(strides).copy(), ["East", "North"]
    if frame.azimuth % 360:
        starts[:2], steps[:2] = np.divide(grid.size[:2], 2 * frame.unit), sizes[:2] / frame.unit
        names = [f"Along bearing {(frame.azimuth + turn) % 360:g}°" for turn in (90, 0)]
    names.append("Depth" if frame.z_down else "Level")
    axes = [
        {"name": name, "start": start, "step": along}
        for name, start, along in zip(names, starts.tolist(), steps.tolist(), strict=True)
    ]
    return {"axes": axes, "unit": unit, "origin": origin.tolist(), "strides": strides.tolist()}
