"""The report's sections on drilling and on planning again, and the holes for its maps."""

import html
from typing import Any

import numpy as np

from riskpit_cli.drilling.results import Drilling, Replanning
from riskpit_cli.model import BlockModel
from riskpit_cli.reports.drilling_tables import (
    drilling_conclusion,
    hole_table,
    programme_table,
    replanning_conclusion,
    replanning_table,
)
from riskpit_cli.reports.figures import BLUE, GREY, INK, ORANGE, VERMILION, Figure, axis, figure
from riskpit_cli.reports.maps import geometry_of
from riskpit_cli.reports.risk_charts import box
from riskpit_cli.reports.sheets import Sheet
from riskpit_cli.reports.words import Unit, money_axis, money_text, money_unit
from riskpit_cli.support.arrays import Floats

_HEIGHT, _MOST_COLUMNS_A_SIDE, _MOST_NUMBERED = 460, 200, 40
_WHITE_TO_BLUE = ("#f5f7fa", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0")


def drilling_section(drilling: Drilling, model: BlockModel) -> dict[str, Any]:
    """What drilling.html shows."""
    money = money_unit([drilling.perfect_gain, *(each.cost for each in drilling.programmes)])
    return {
        "headline": drilling_conclusion(drilling, lambda amount: money_text(amount, money)),
        "programmes": Sheet.of(programme_table(drilling, money.write, money.name)),
        "holes": Sheet.of(hole_table(drilling)),
        "doubt": _doubt_map(drilling, model),
        "gains": _gain_chart(drilling, money),
    }


def replanning_section(replanning: Replanning) -> dict[str, Any]:
    """What drilling_replanning.html shows."""
    money = money_unit([float(abs(npvs).max()) for npvs in replanning.npvs.values()])
    boxes = [
        box(plan, npvs / money.size, replanning.weights, colour)
        for (plan, npvs), colour in zip(replanning.npvs.items(), (VERMILION, BLUE, INK), strict=True)
    ]
    xaxis = axis(money_axis("NPV", money), hoverformat=f",.{money.decimals}f")
    yaxis = {"type": "category", "autorange": "reversed", "showgrid": False}
    return {
        "headline": replanning_conclusion(replanning, lambda amount: money_text(amount, money)),
        "plans": Sheet.of(replanning_table(replanning, money.write, money.name)),
        "boxes": figure(boxes, 220, xaxis=xaxis, yaxis=yaxis, showlegend=False)
        if len(replanning.weights) > 1
        else None,
    }


def holes_in_cells(drilling: Drilling, model: BlockModel, step: int) -> list[dict[str, Any]]:
    """Each hole's name, and its collar and toe as [column, row, bench] of maps that show every `step`th column."""
    return [
        {"name": html.escape(hole.hole, quote=False), "ends": (ends / (step, step, 1)).round(3).tolist()}
        for hole, ends in zip(drilling.holes, _ends(drilling, model), strict=True)
    ]


def _ends(drilling: Drilling, model: BlockModel) -> Floats:
    """(holes, 2, 3): collars and toes in blocks along x and y, and in benches from the top."""
    grid, frame = model.grid, model.frame
    world = np.reshape([[(hole.x, hole.y, hole.z), hole.toe(frame.z_down)] for hole in drilling.holes], (-1, 3))
    steps = (np.column_stack(frame.to_model(*world.T)) - grid.origin) / grid.size
    return (steps * (1, 1, -1) + (0, 0, grid.shape[2] - 1)).reshape(-1, 2, 3)


def _doubt_map(drilling: Drilling, model: BlockModel) -> Figure:
    step = -(-max(model.grid.shape[:2]) // _MOST_COLUMNS_A_SIDE)
    geometry, ends = geometry_of(model, step), _ends(drilling, model)
    (east, north, _), unit = geometry["axes"], geometry["unit"]
    x, y = ((along["start"] + ends[..., at] / step * along["step"]).round(2) for at, along in enumerate((east, north)))
    depths = np.array(drilling.doubt)[::step, ::step] / model.frame.unit
    doubt = {
        "type": "heatmap",
        "z": depths.round(1).tolist(),
        **{"x0": east["start"], "dx": east["step"], "y0": north["start"], "dy": north["step"]},
        **{"zmin": 0, "zmax": float(depths.max()) or 1},
        "colorscale": [[at / (len(_WHITE_TO_BLUE) - 1), colour] for at, colour in enumerate(_WHITE_TO_BLUE)],
        "colorbar": {"title": {"text": f"p10 to p90 of the pit's depth ({unit})", "side": "right"}, "thickness": 10},
        "hovertemplate": f"%{{z}} {unit} in doubt<extra></extra>",
    }
    paths = {name: [at for pair in ends.tolist() for at in (*pair, None)] for name, ends in (("x", x), ("y", y))}
    first = drilling.programmes[0].holes if drilling.programmes else 0
    collars = {
        **{"type": "scatter", "mode": "markers+text", "x": x[:, 0].tolist(), "y": y[:, 0].tolist()},
        "text": [str(number) for number in range(1, min(len(x), _MOST_NUMBERED) + 1)],
        "hovertext": [html.escape(hole.hole, quote=False) for hole in drilling.holes],
        **{"hoverinfo": "text", "textposition": "top center", "textfont": {"size": 11}},
        "marker": {"color": [VERMILION if at < first else INK for at in range(len(x))], "size": 7},
    }
    traces = [
        doubt,
        {"type": "scatter", "mode": "lines", **paths, "line": {"color": INK}, "hoverinfo": "skip"},
        collars,
    ]
    plain = {"showgrid": False, "zeroline": False, "constrain": "domain", "tickformat": ","}
    xaxis, yaxis = (axis(f"{along['name']} ({unit})", **plain) for along in (east, north))
    return figure(traces, _HEIGHT, xaxis=xaxis, yaxis=yaxis | {"scaleanchor": "x"}, showlegend=False)


def _gain_chart(drilling: Drilling, money: Unit) -> Figure:
    programmes = drilling.programmes

    def line(name: str, amounts: list[float], colour: str, dash: str = "solid") -> dict[str, Any]:
        return {
            **{"type": "scatter", "mode": "lines+markers", "name": name, "line": {"color": colour, "dash": dash}},
            "x": [0, *(each.metres for each in programmes)],
            "y": [amount / money.size for amount in (0, *amounts)],
            "customdata": [0, *(each.holes for each in programmes)],
            "hovertemplate": f"%{{customdata}} holes, %{{x:,.0f}} m: %{{y:,.{money.decimals}f}}",
        }

    chosen = line("Gain of the chosen holes", [each.gain for each in programmes], BLUE)
    above = [0, *((each.gain if each.gain_high is None else each.gain_high) - each.gain for each in programmes)]
    below = [0, *(each.gain - (each.gain if each.gain_low is None else each.gain_low) for each in programmes)]
    above, below = ([amount / money.size for amount in amounts] for amounts in (above, below))
    chosen["error_y"] = {"array": above, "arrayminus": below, "thickness": 1.2}
    traces = [chosen, line("Of a regular grid", [each.grid_gain for each in programmes], ORANGE, "dot")]
    if drilling.cost_per_metre:
        traces.append(line("Cost", [each.cost for each in programmes], VERMILION, "dash"))
    perfect = line("Perfect information", [drilling.perfect_gain] * len(programmes), GREY) | {"mode": "lines"}
    perfect |= {"y": [drilling.perfect_gain / money.size] * (len(programmes) + 1), "hoverinfo": "skip"}
    xaxis, yaxis = axis("Drilled (m)", rangemode="tozero"), axis(money_axis("Gain and cost", money), rangemode="tozero")
    return figure([*traces, perfect], _HEIGHT, xaxis=xaxis, yaxis=yaxis)
