"""Planned holes as DXF."""

import io
from typing import Any

from ezdxf.addons import r12writer

from riskpit_cli.drilling.results import Drilling
from riskpit_cli.model import BlockModel


def draw_holes(drawing: Any, drilling: Drilling, model: BlockModel) -> None:
    """A line and a name for each hole, on a layer such as holes_6-10 for those that a programme adds to the last."""
    ends, height = [each.holes for each in drilling.programmes], min(model.grid.size) / model.frame.unit / 2
    for first, last in zip([0, *ends], ends, strict=False):
        for hole in drilling.holes[first:last]:
            collar, style = (hole.x, hole.y, hole.z), {"layer": f"holes_{first + 1}-{last}", "color": 1}
            drawing.add_line(collar, hole.toe(model.frame.z_down), **style)
            name = "".join(sign if " " <= sign <= "~" else f"\\U+{min(ord(sign), 0xFFFD):04X}" for sign in hole.hole)
            drawing.add_text(name, collar, height, **style)


def holes_dxf(drilling: Drilling, model: BlockModel) -> bytes:
    text = io.StringIO()
    with r12writer(text) as drawing:
        draw_holes(drawing, drilling, model)
    return text.getvalue().encode("ascii")
