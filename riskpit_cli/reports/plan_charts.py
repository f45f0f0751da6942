"""The pit-by-pit chart."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from riskpit_cli.planning.tables import Row
from riskpit_cli.reports.figures import BLUE, GREY, INK, ORANGE, VERMILION, Figure, axis, figure, pale
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.words import PLAIN, Unit, mass_unit, spaced

_LINES = (
    (0, "profit", "Profit", INK, "circle"),
    (-1, "npv_best", "Best-case NPV", BLUE, "triangle-up"),
    (1, "npv_worst", "Worst-case NPV", VERMILION, "triangle-down"),
)
_MOST_TICKS, _FEW_PITS = 16, 30


def pit_by_pit_chart(findings: Findings, family: str, money: Unit) -> Figure:
    """Profit, the NPVs and tonnes by pit number. Lines are p50, and whiskers run from p10 to p90.

    The NPVs have a scale of their own, since profit can be many times as large.
    """
    rows, shells = findings.plan.rows_of(family), findings.plan.shells
    numbers = [row["pit"] for row in rows]
    mass = mass_unit(row["rock"] for row in rows) if "rock" in rows[0] else PLAIN
    ticks = numbers[:: -(-len(numbers) // _MOST_TICKS)]
    texts = [f"{number}<br>({shells.nests[family][number - 1].spec.level:g})" for number in ticks]
    phases = _phase_ends(findings.plan.phases, rows) if family == shells.main else []
    has_npvs, scale = "npv_best_p50" in rows[0], {"hoverformat": f",.{money.decimals}f", "rangemode": "tozero"}
    npv_axis = {"yaxis3": axis(money.after("NPV"), domain=[0.34, 0.68], **scale)} if has_npvs else {}
    top = 0.25 if has_npvs else 0.32
    return figure(
        [*_lines(rows, money), *_bars(rows, mass)],
        720 if has_npvs else 560,
        xaxis=axis(f"Pit number ({spaced(family)})", anchor="y2", tickvals=ticks, ticktext=texts, showgrid=False),
        yaxis=axis(money.after("Profit"), domain=[0.73 if has_npvs else 0.42, 1], **scale),
        **npv_axis,
        yaxis2=axis(mass.after("Rock") if mass.name else "Blocks", domain=[0, top], hoverformat=f",.{mass.decimals}f"),
        barmode="stack",
        annotations=[
            {
                "x": at,
                "y": top,
                "yref": "paper",
                "yanchor": "bottom",
                "text": f"phase {phase}<br>▼",
                "showarrow": False,
            }
            for phase, at in phases
        ],
    )


def _phase_ends(phases: Sequence[Row], shells: Sequence[Row]) -> list[tuple[int, float]]:
    """Each phase's place among the pit numbers, by the rock up to its end.

    That need not be its shell's, since a phase is cut to the final pit, and its walls may have moved.
    """
    size = "rock" if "rock" in shells[0] else "blocks"
    sizes, first = np.unique([0, *(row[size] for row in shells)], return_index=True)
    places = np.interp(np.cumsum([row[size] for row in phases]), sizes, first).round(3)
    return [(row["phase"], max(place, 0.6)) for row, place in zip(phases, places.tolist(), strict=True)]


def _column(rows: Sequence[Row], key: str, unit: Unit) -> list[float]:
    return [row[key] / unit.size for row in rows]


def _banded(rows: Sequence[Row], key: str, unit: Unit, colour: str) -> dict[str, Any]:
    """A trace's heights at p50, with whiskers to p10 and p90."""
    low, middle, high = (np.array(_column(rows, f"{key}_{band}", unit)) for band in ("p10", "p50", "p90"))
    whiskers = {"array": (high - middle).tolist(), "arrayminus": (middle - low).tolist(), "color": colour}
    whiskers |= {"thickness": 1.2, "width": 3 if len(rows) <= _FEW_PITS else 0, "visible": bool((high > low).any())}
    return {"y": middle.tolist(), "error_y": whiskers}


def _lines(rows: Sequence[Row], money: Unit) -> Iterator[dict[str, Any]]:
    """Side by side within a pit's place, so that their whiskers do not hide one another."""
    nudge = min(0.2, 0.007 * len(rows))
    for side, key, name, colour, symbol in _LINES:
        if f"{key}_p50" in rows[0]:
            line: dict[str, Any] = {
                "name": name,
                "x": [row["pit"] + side * nudge for row in rows],
                "mode": "lines+markers",
                "yaxis": "y" if key == "profit" else "y3",
            }
            line |= {
                "line": {"color": colour},
                "marker": {"symbol": symbol, "size": 9 if len(rows) <= _FEW_PITS else 5},
            }
            yield line | _banded(rows, key, money, pale(colour, 0.5)) | _hover(rows)


def _hover(rows: Sequence[Row]) -> dict[str, Any]:
    return {"customdata": [row["pit"] for row in rows], "hovertemplate": "pit %{customdata}: %{y}"}


def _bars(rows: Sequence[Row], mass: Unit) -> Iterator[dict[str, Any]]:
    bar = {"type": "bar", "x": [row["pit"] for row in rows], "yaxis": "y2", "width": 0.6} | _hover(rows)
    if "rock" not in rows[0]:
        yield bar | {"name": "Blocks", "y": _column(rows, "blocks", mass), "marker": {"color": GREY}}
        return
    yield bar | {"name": "Ore", "marker": {"color": ORANGE}} | _banded(rows, "ore", mass, INK)
    yield bar | {"name": "Waste", "y": _column(rows, "waste_p50", mass), "marker": {"color": pale(GREY, 0.7)}}
