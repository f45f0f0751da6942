"""The columns of an exported block model."""

from collections.abc import Sequence

import numpy as np

from riskpit_cli.mine.block_figures import block_figures
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import chosen_sample
from riskpit_cli.model import BlockModel
from riskpit_cli.planning.phases import Phases
from riskpit_cli.planning.shells import Shells, pit_numbers
from riskpit_cli.scheduling.schedule import Schedule, main_schedule
from riskpit_cli.scheduling.tables import destination_shares
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Array, Floats
from riskpit_cli.support.monitor import Monitor

Columns = dict[str, Array]


def block_columns(
    mine: Mine,
    stored: Sequence[Pit],
    chosen: Sequence[Pit],
    schedules: Sequence[Schedule],
    shells: Shells,
    phases: Phases | None,
    monitor: Monitor,
) -> Columns:
    """Positions, the model's attributes, in-sample figures, pit and phase numbers, and a column a chosen plan."""
    model, sample = mine.model, chosen_sample(mine.config, mine.sample, False)
    figures = block_figures(mine.valuer, sample, list(mine.config.economics.elements), monitor)
    place: Columns = {"block": np.arange(model.block_count, dtype=np.int32)}
    place |= dict(zip("xyz", world_points(model, *model.centroids()).T, strict=True))
    results: Columns = {"value_mean": figures.value.mean, "value_std": figures.value.std}
    results["ore_probability"] = figures.ore_probability
    for pit in stored:
        if "probability" in pit.block_data:
            results["mining_probability"] = pit.block_data["probability"]
    for family, pits in shells.nests.items():
        results["pit_number" if family == shells.main else f"pit_number_{family}"] = pit_numbers(pits)
    if phases is not None:
        results["phase"] = phases.numbers
    results |= {pit.label: pit.mask.astype(np.uint8) for pit in chosen}
    if schedules:
        results["period"] = (main := main_schedule(schedules, PitSpec.of(mine.config.risk))).periods
        results |= {f"period_{schedule.label}": schedule.periods for schedule in schedules}
        results |= {f"to_{name}": shares for name, shares in destination_shares(mine, main, monitor).items()}
    described = [(name, model.attribute(name)) for name in model.attribute_names]
    for name, grades in figures.grades.items():
        if name in model.scenario_names:
            described += [(f"{name}_mean", grades.mean), (f"{name}_std", grades.std)]
    columns = place
    for name, values in reversed(described):  # riskpit's own columns keep their names
        while name in columns or name in results:
            name += "_model"
        columns = {name: values} | columns
    return place | columns | results


def world_points(model: BlockModel, x: Floats, y: Floats, z: Floats) -> Floats:
    """(points, 3) in the user's coordinates, without the noise that turning them leaves."""
    return np.column_stack(model.frame.to_world(x, y, z)).round(6) + 0.0


def coded(columns: Columns) -> tuple[Columns, list[dict[str, str | int]]]:
    """For formats of numbers alone: text as codes from 1 in alphabetical order, and the rows of their key."""
    numeric, key = dict(columns), []
    for name, values in columns.items():
        if values.dtype.kind == "U":
            texts, which = np.unique(values, return_inverse=True)
            numeric[name] = (which + 1).astype(np.int32)
            key += [{"column": name, "code": code, "text": text} for code, text in enumerate(texts.tolist(), start=1)]
    return numeric, key
