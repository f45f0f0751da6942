"""Pits' surfaces and bench outlines as DXF and as OBJ."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf.addons import r12writer

from riskpit_cli.exports.shapes import Shape

_LAYER_LENGTH = 31
_COLOURS = (5, 30, 3, 6, 4, 1, 2)


def write_dxf(path: Path, shapes: Iterable[Shape], draw_more: Callable[[Any], None] | None = None) -> None:
    """Release 12, which mine planning packages all read: 3DFACEs and closed polylines, on two layers a pit."""
    with r12writer(path) as drawing:
        if draw_more:
            draw_more(drawing)
        for number, shape in enumerate(shapes, start=1):
            stem, colour = layer_stem(shape.label, number), _COLOURS[(number - 1) % len(_COLOURS)]
            for face in shape.points[shape.faces].tolist():
                drawing.add_3dface(face, layer=f"{stem}_surface", color=colour)
            for ring in shape.outlines:
                drawing.add_polyline(ring.tolist(), closed=True, layer=f"{stem}_benches", color=colour)


def layer_stem(label: str, number: int) -> str:
    """A layer's name has no point and is short. A label that must be cut ends in the pit's place in the file."""
    stem, room = label.replace(".", "_"), _LAYER_LENGTH - len("_surface")
    return stem if len(stem) <= room else f"{stem[: room - len(str(number)) - 1]}-{number}"


def write_obj(path: Path, shapes: Iterable[Shape]) -> None:
    """Two objects a pit: its faces, and its outlines as lines."""
    first = 1
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("# riskpit pit surfaces and bench outlines, in the model's world coordinates\n")
        for shape in shapes:
            file.write(f"o {shape.label}_surface\n")
            np.savetxt(file, shape.points, "v %.15g %.15g %.15g")
            np.savetxt(file, shape.faces + first, "f %d %d %d %d")
            first += len(shape.points)
            file.write(f"o {shape.label}_benches\n")
            for ring in shape.outlines:
                np.savetxt(file, ring, "v %.15g %.15g %.15g")
                file.write(f"l {' '.join(map(str, range(first, first + len(ring))))} {first}\n")
                first += len(ring)
