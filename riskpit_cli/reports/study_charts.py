"""The charts of a study: cumulative cash, the tornado and the grade-tonnage curve."""

import html
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from riskpit_cli.reports.figures import BLUE, INK, ORANGE, VERMILION, Figure, axis, band, figure
from riskpit_cli.reports.study_sheets import StudySheets
from riskpit_cli.reports.words import mass_unit, money_unit
from riskpit_cli.risk.percentiles import percentiles
from riskpit_cli.studies.results import Study, setting_name

_HEIGHT = 300
_MOST_BARS = 10


def cumulative_cash(study: Study) -> Figure:
    """Undiscounted and after tax. The bars are each period's mean."""
    cash, weights = study.score.statement.cash, study.evaluation.weights
    bands = percentiles(np.cumsum(cash, axis=1).T, weights, (10, 50, 90))
    money, periods = money_unit([float(np.abs(bands).max())]), list(range(cash.shape[1]))
    low, middle, high = (bands / money.size).tolist()
    bars = {"type": "bar", "name": "Mean by period", "x": periods, "y": (weights @ cash / money.size).tolist()}
    traces = [bars | {"marker": {"color": "#B8C0C8"}}, *[band(periods, low, high, BLUE)] * (low != high)]
    traces.append({"name": "p50" if low != high else "Cumulative", "x": periods, "y": middle, "line": {"color": BLUE}})
    x = axis("Period", tick0=0, dtick=-(-len(periods) // 12), showgrid=False)
    return figure(
        traces, _HEIGHT, xaxis=x, yaxis=axis(money.after("Cash"), nticks=8, hoverformat=f",.{money.decimals}f")
    )


def tornado(sheets: StudySheets) -> Figure | None:
    """The mean NPV at each setting's lowest and highest factor, with the widest swing on top."""
    money, middle = sheets.money, sheets.study.figures["after_tax_mean"] / sheets.money.size
    settings = [list(rows) for _, rows in groupby(sheets.study.rows("sensitivities"), lambda row: row["key"])]
    settings.sort(key=lambda rows: -np.ptp([0, *(row["after_tax_change"] for row in rows)]))
    if not (settings := settings[:_MOST_BARS]):
        return None
    traces, reach = list[dict[str, Any]](), [0.0]
    for name, end, colour in (("Setting lowered", 0, ORANGE), ("Setting raised", -1, BLUE)):
        ends = [(at, rows[end]) for at, rows in enumerate(settings) if (rows[end]["factor"] - 1) * (end + 0.5) < 0]
        changes = [row["after_tax_change"] / money.size for _, row in ends]
        reach += changes
        trace = {"type": "bar", "orientation": "h", "name": name, "base": middle, "marker": {"color": colour}}
        trace |= {"x": changes, "y": [at for at, _ in ends], "textposition": "outside", "cliponaxis": False}
        trace |= {"text": [f"{100 * (row['factor'] - 1):+.3g} %".replace("-", "−") for _, row in ends]}
        traces.append(trace | {"hovertemplate": f"%{{text}}: %{{x:,.{money.decimals}f}}<extra></extra>"})
    room = 0.22 * (max(reach) - min(reach)) or 1
    x = axis(money.after(f"Mean {sheets.npv}"), range=[middle + min(reach) - room, middle + max(reach) + room])
    names = [html.escape(setting_name(rows[0]["key"]), quote=False) for rows in settings]
    y = {"tickvals": list(range(len(names))), "ticktext": names, "autorange": "reversed", "showgrid": False}
    line = {
        "type": "line",
        "x0": middle,
        "x1": middle,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": INK, "width": 1},
    }
    return figure(traces, _HEIGHT, xaxis=x, yaxis=y | {"zeroline": False}, barmode="overlay", shapes=[line])


def grade_tonnage(study: Study) -> Iterator[tuple[str, Figure]]:
    """For each element, with its name: the tonnes and the mean grade above each cut-off."""
    for name, found in groupby(study.rows("grade_tonnage"), lambda row: row["element"]):
        rows, unit = (
            [row for row in found if row["grade_p50"] is not None],
            study.config.economics.elements[name].grade_unit,
        )
        mass, cut_offs = mass_unit(row["tonnes_p90"] for row in rows), [row["cut_off"] for row in rows]
        tonnes = [[row[f"tonnes_{end}"] / mass.size for row in rows] for end in ("p10", "p50", "p90")]
        grades = [[row[f"grade_{end}"] for row in rows] for end in ("p10", "p50", "p90")]
        traces = []
        for title, (low, middle, high), colour, side in (
            ("Tonnes", tonnes, BLUE, "y"),
            ("Grade", grades, VERMILION, "y2"),
        ):
            traces.append(band(cut_offs, low, high, colour) | {"yaxis": side, "showlegend": False})
            traces.append({"name": title, "x": cut_offs, "y": middle, "yaxis": side, "line": {"color": colour}})
        right = axis(
            f"Mean grade ({unit})", overlaying="y", side="right", showgrid=False, rangemode="tozero", tickmode="auto"
        )
        left = axis(mass.after("Rock above the cut-off"), rangemode="tozero")
        yield name, figure(traces, _HEIGHT, xaxis=axis(f"Cut-off ({unit})"), yaxis=left, yaxis2=right)
