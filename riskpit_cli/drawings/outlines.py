"""Areas in plan, from a DXF drawing, a Surpac string file, a GeoJSON file or a table of corners."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from riskpit_cli.drawings.enclosed import Outline, enclosed_by, outline_of
from riskpit_cli.drawings.files import Site, read_drawing, table_scale
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.files import unicode_encoding
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.degrees import refuse_only_degrees
from riskpit_cli.tables.names import find_axes, name_key
from riskpit_cli.tables.sidefiles import filled_numbers, require_file, side_table

_OUTLINE_COLUMNS = ("polygon", "polygonid", "poly", "poligono", "outline", "ring", "string", "stringid", "pvalue")
_LOOSER_COLUMNS = ("name", "nombre", "nome", "id", "fid", "shapeid", "zone", "zona", "area")
"""These may name the corners and not the outlines."""


def read_outlines(path: Path, layer: str | None, site: Site, place: str, monitor: Monitor) -> list[Outline]:
    """At least one outline, in world coordinates. `place` is where the config names the file."""
    require_file(path, place)
    if (shapes := read_drawing(path, layer, site, monitor)) is not None:
        outlines = enclosed_by(path, shapes, monitor)
    elif path.suffix.casefold() in (".json", ".geojson"):
        outlines = _from_geojson(path)
    else:
        with side_table(path, place) as table:
            outlines = list(_from_table(table, site, monitor))
    if not outlines:
        where = "in it" if layer is None else f"on the layer '{layer}'"
        raise InputError(f"{path}: there is no closed outline {where}. Draw the area as a closed polyline or polygon.")
    site.refuse_degrees(path, shapely.get_coordinates([outline.area for outline in outlines]))
    return outlines


def _from_table(table: SourceTable, site: Site, monitor: Monitor) -> Iterator[Outline]:
    """An outline ends where its name changes or where it returns to its first corner."""
    east, north, _ = find_axes(table.columns, "centre")
    if not table.named and len(table.columns) == 2:
        east, north = table.columns
    if east is None or north is None:
        refuse_only_degrees(table)
        raise InputError(
            f"{table.path}: no columns of corners were found among {', '.join(table.columns[:20])}. "
            "Head them x and y, or east and north."
        )
    corners = np.column_stack([filled_numbers(table, east), filled_numbers(table, north)])
    corners *= table_scale(table, [east, north], site, monitor)
    for first, stop in pairwise(_name_changes(table, corners)):
        start = first
        for row in range(first + 1, stop):
            if row >= start + 3 and (corners[row] == corners[start]).all():
                yield outline_of(table.place(start), corners[start:row])
                start = row + 1
        if start < stop:
            yield outline_of(table.place(start), corners[start:stop])


def _name_changes(table: SourceTable, corners: Floats) -> list[int]:
    """The first row of each named outline, and then the number of rows."""
    by_key, height = {name_key(column): column for column in table.columns}, len(corners)
    naming = [by_key[key] for key in (*_OUTLINE_COLUMNS, *_LOOSER_COLUMNS) if key in by_key]
    for column in (*naming, *(column for column in table.columns if not table.is_numeric(column))):
        names = table.frame[column].forward_fill().to_list()
        starts = [0, *(row for row in range(1, height) if names[row] not in (names[row - 1], "")), height]
        if name_key(column) in _OUTLINE_COLUMNS or (column in naming and 2 < len(starts) < height / 2 + 2):
            return starts
        unclosed = (corners[starts[:-1]] != corners[np.subtract(starts[1:], 1)]).any()
        if len(starts) > 2 and np.diff(starts).min() >= 3 and unclosed:
            raise InputError(
                f"{table.place(starts[1])}: the column '{column}' changes here, which may start a new outline. "
                "If it does, head that column polygon. If not, remove the column."
            )
    return [0, height]


def _from_geojson(path: Path) -> list[Outline]:
    try:
        raw = path.read_bytes()
        return list(_geojson_outlines(json.loads(raw.decode(unicode_encoding(raw) or "latin-1")), path))
    except (OSError, ValueError, TypeError, KeyError, IndexError, RecursionError) as error:
        raise InputError(f"{path}: not readable as GeoJSON ({error}). Export it again.") from error


def _geojson_outlines(item: dict[str, Any], path: Path) -> Iterator[Outline]:
    kind = item["type"]
    if kind in ("Polygon", "MultiPolygon"):
        for polygon in [item["coordinates"]] if kind == "Polygon" else item["coordinates"]:
            shell, *holes = (np.array([(at[0], at[1]) for at in ring], np.float64).reshape(-1, 2) for ring in polygon)
            yield outline_of(str(path), shell, *holes)
    elif kind in ("FeatureCollection", "GeometryCollection", "Feature"):
        parts = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
        for part in item[parts[kind]] if kind in parts else filter(None, [item["geometry"]]):
            yield from _geojson_outlines(part, path)
    else:
        raise InputError(f"{path}: it holds a {kind}, which encloses nothing. Keep only polygons in the file.")
