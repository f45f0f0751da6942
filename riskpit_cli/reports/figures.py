"""What the charts share. A figure is Plotly's JSON: `data` and `layout`."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

Figure = dict[str, Any]

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
PALETTE = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY
INK, GREY = "#1F2933", "#B8C0C8"
_MARKERS = ("circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "x")


def figure(traces: Iterable[dict[str, Any]], height: int, **layout: Any) -> Figure:
    return {"data": list(traces), "layout": {"height": height, **layout}}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def band(x: Sequence[Any], low: Sequence[float | None], high: Sequence[float | None], colour: str) -> dict[str, Any]:
    """The area from p10 to p90, over the points that have both."""
    known = [point for point in zip(x, low, high, strict=True) if None not in point]
    outline = [*((at, end) for at, end, _ in known), *((at, end) for at, _, end in known[::-1])]
    trace = {"name": "p10 to p90", "x": [at for at, _ in outline], "y": [end for _, end in outline]}
    return trace | {"fill": "toself", "fillcolor": pale(colour, 0.2), "mode": "none", "hoverinfo": "skip"}


def family_styles(families: Iterable[str]) -> dict[str, dict[str, str]]:
    """A colour and a marker for each family, so that neither alone has to tell them apart."""
    styles = zip(cycle(PALETTE), cycle(_MARKERS))
    return {
        family: {"color": colour, "symbol": symbol}
        for family, (colour, symbol) in zip(dict.fromkeys(families), styles, strict=False)
    }


def pale(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
