"""Amounts by scenario, as the columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from riskpit_cli.risk.percentiles import percentiles
from riskpit_cli.support.arrays import Floats

BANDS = ("mean", "p10", "p50", "p90")
_ENDLESS = 1e200
"""Stands for the strip ratio of a scenario without ore, since percentiles cannot interpolate to infinity."""


def band_columns(amounts: Mapping[str, Floats], weights: Floats) -> dict[str, Any]:
    """`<name>_mean`, `_p10`, `_p50` and `_p90` for each (scenarios,) array."""
    stacked = np.array(list(amounts.values()))
    figures = np.vstack([stacked @ weights, percentiles(stacked, weights, (10, 50, 90))]).T + 0.0
    return {
        f"{name}_{band}": figure
        for name, row in zip(amounts, figures.tolist(), strict=True)
        for band, figure in zip(BANDS, row, strict=True)
    }


def content_columns(blocks: int, rock: float | None, amounts: Mapping[str, Floats], weights: Floats) -> dict[str, Any]:
    """What some ground holds. The mean strip ratio is the mean waste over the mean ore; without ore it is None."""
    if rock is None:
        return {"blocks": blocks, **band_columns(amounts, weights)}
    ore = amounts["ore"]
    waste = np.where(rock - ore > 1e-12 * rock, rock - ore, 0.0)
    ratio = np.divide(waste, ore, out=np.full(len(ore), _ENDLESS), where=ore > 0)
    columns = band_columns({"ore": ore, "waste": waste, "strip_ratio": ratio, **amounts}, weights)
    columns["strip_ratio_mean"] = columns["waste_mean"] / columns["ore_mean"] if columns["ore_mean"] else _ENDLESS
    for band in BANDS:
        if columns[f"strip_ratio_{band}"] > _ENDLESS**0.5:
            columns[f"strip_ratio_{band}"] = None
    return {"blocks": blocks, "rock": rock, **columns}


def grade_columns(element: str, grade_tonnes: Floats, ore: Floats, weights: Floats) -> dict[str, Any]:
    """The feed grade, over the scenarios that have ore. Its mean is the mean metal over the mean ore."""
    name, fed = f"grade_{element}", ore > 0
    if not fed.any():
        return dict.fromkeys(f"{name}_{band}" for band in BANDS)
    columns = band_columns({name: grade_tonnes[fed] / ore[fed]}, weights[fed] / weights[fed].sum())
    return columns | {f"{name}_mean": float(grade_tonnes @ weights / (ore @ weights))}
