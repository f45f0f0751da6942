"""Telling a drawing's format, and bringing its shapes into the block model's unit of length."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpit_cli.drawings import surpac
from riskpit_cli.drawings.shapes import Shape
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.content import read_content
from riskpit_cli.tables.degrees import refuse_degrees
from riskpit_cli.tables.units import length_unit

_DXF_START = re.compile(rb"AutoCAD Binary DXF|(\xef\xbb\xbf)?\s*(999\s*\n.*\n\s*)*0\s*\n\s*SECTION\s")
_UNREAD = {
    ".dwg": "a DWG drawing",
    ".dgn": "a DGN file",
    ".shp": "a shapefile",
    ".kml": "KML",
    ".kmz": "KML",
    ".gpkg": "a GeoPackage",
}
_FARTHEST = 1e12
_DXF_UNITS = {
    1: ("inches", 0.0254),
    2: ("feet", 0.3048),
    3: ("miles", 1609.344),
    4: ("millimetres", 0.001),
    5: ("centimetres", 0.01),
    6: ("metres", 1.0),
    7: ("kilometres", 1000.0),
    10: ("yards", 0.9144),
    14: ("decimetres", 0.1),
    15: ("decametres", 10.0),
    16: ("hectometres", 100.0),
    21: ("US survey feet", 1200 / 3937),
}
"""The name and the metres of each code of $INSUNITS that a site plan might have."""
_TEMPLATE_UNITS = (1, 4, 6)
"""New drawings start with one of these codes, and often keep it whatever is drawn in them."""


class Site(NamedTuple):
    """The places in plan, in world coordinates, at which a drawing is to be used."""

    east: Floats
    north: Floats
    unit: float
    """The metres in one world unit."""

    def meets(self, points: Floats) -> bool:
        """Whether the box around these (k, 2 or more) points overlaps the box around the site."""
        pairs = zip(points.T, (self.east, self.north), strict=False)
        return all(drawn.min() <= own.max() and drawn.max() >= own.min() for drawn, own in pairs)

    def refuse_degrees(self, path: Path, points: Floats) -> None:
        """Raise if these (k, 2 or more) points are in degrees. A small, finely drawn shape on the site is not."""
        if not self.meets(points) or np.ptp(points[:, :2], axis=0).max() < 1:
            refuse_degrees(path, points[:, 0], points[:, 1])


def read_drawing(path: Path, layer: str | None, site: Site, monitor: Monitor) -> list[Shape] | None:
    """The shapes of a DXF or Surpac file, in world coordinates. None for another kind of file, such as a table."""
    suffix = path.suffix.casefold()
    if suffix in _UNREAD:
        raise InputError(f"{path}: this is {_UNREAD[suffix]}, which riskpit cannot read. Export it as DXF or CSV.")
    content, unit_code = read_content(path, monitor), 0
    if re.match(rb"AC10\d\d\0", content):
        raise InputError(f"{path}: this is a DWG drawing under another name. Export it from CAD as DXF.")
    if _DXF_START.match(content[:4096]) or suffix == ".dxf":
        from riskpit_cli.drawings.dxf import read_dxf  # slow to load

        shapes, unit_code = read_dxf(path, content, layer, monitor)
    elif suffix == ".dtm":
        shapes = surpac.read_triangles(path, content, layer, monitor)
    elif surpac.is_string_file(path, content):
        shapes = surpac.read_strings(path, content, layer)
    elif layer is not None:
        raise InputError(f"{path}: only DXF and Surpac files have layers, and this is neither. Leave the layer out.")
    else:
        return None
    if not shapes:
        return shapes
    points = np.concatenate([part for shape in shapes for part in shape.parts])
    if not (np.abs(points) < _FARTHEST).all():
        shape = next(shape for shape in shapes if not (np.abs(np.concatenate(shape.parts)) < _FARTHEST).all())
        raise InputError(f"{path}: layer '{shape.layer}': a coordinate is not a number, or is vast. Correct it.")
    scale = _scale(path, unit_code, points, site, monitor)
    return shapes if scale == 1 else [shape._replace(parts=[part * scale for part in shape.parts]) for shape in shapes]


def table_scale(table: SourceTable, columns: Sequence[str], site: Site, monitor: Monitor) -> float:
    """The world units in one unit of these columns of coordinates: 1 unless the table states another unit."""
    unit = length_unit(table, columns, monitor)
    if unit is None or math.isclose(unit.factor, site.unit, rel_tol=1e-5):
        return 1.0
    monitor.warn(f"{table.path}: its coordinates are in {unit.symbol}, and are converted to the model's unit.")
    return unit.factor / site.unit


def _scale(path: Path, unit_code: int, points: Floats, site: Site, monitor: Monitor) -> float:
    """The world units in one of the drawing's. Its stated unit is believed if that puts the drawing on the site."""
    name, metres = _DXF_UNITS.get(unit_code, (f"the unit with the code {unit_code}", math.nan))
    if not unit_code or math.isclose(metres, site.unit, rel_tol=1e-5):
        return 1.0
    own = next((name for name, metres in _DXF_UNITS.values() if metres == site.unit), f"units of {site.unit:g} m")
    stated = f"{path}: the drawing says that it is in {name} ($INSUNITS), and the model is in {own}."
    scale = metres / site.unit
    if site.meets(points * scale) and not (unit_code in _TEMPLATE_UNITS and site.meets(points)):
        monitor.warn(f"{stated} It is converted. If it is really in {own}, correct its unit.")
        return scale
    monitor.warn(f"{stated} Its coordinates are taken as {own} all the same. If they are in {name}, scale the drawing.")
    return 1.0
