"""Refusing longitude and latitude, which would otherwise be taken as metres."""

import re
from collections.abc import Sequence

import numpy as np

from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.units import ANGLE, LENGTH
from riskpit_cli.tables.names import split_words
from riskpit_cli.tables.table import SourceTable
from riskpit_cli.tables.units import stated_units

_LONGITUDE = re.compile(r"(d?d|dec|gps|x)?(lon|long|lng|longitude?)(dd|deg|wgs|gda|nad)?\d*")
_LATITUDE = re.compile(r"(d?d|dec|gps|y)?(lat|latitude?)(dd|deg|wgs|gda|nad)?\d*")
_WIDEST, _CLOSEST = 10, 0.099
"""Places that span less than the first, and lie closer together than the second, are no mine in metres or feet."""
_OCEAN = 4
"""There is no land within this many degrees of (0, 0), but many a local grid starts there."""
_MOST_PLACES = 20_000


def refuse_degrees(place: object, east: Floats, north: Floats, advice: str = "") -> None:
    """Raise if these places in plan have the range of degrees, and lie too close together to be in metres."""
    places = _sample(east, north)
    if not _in_range(places) or np.abs(places).max() <= _OCEAN or len(places := np.unique(places, axis=0)) < 2:
        return
    if np.ptp(np.percentile(places, (10, 90), axis=0, method="nearest"), axis=0).max() >= _WIDEST:
        return
    from scipy.spatial import KDTree  # slow to load

    if (spacing := np.median(KDTree(places).query(places, 2)[0][:, 1])) < _CLOSEST:
        x, y = places[len(places) // 2]
        raise InputError(
            f"{place}: the coordinates look like degrees of longitude and latitude: the places lie {spacing:.2g} "
            f"apart, around ({x:.7g}, {y:.7g}). {_how_to_project(places)}{advice}"
        )


def refuse_degree_columns(table: SourceTable, axes: Sequence[str], places: Floats | None = None) -> None:
    """Raise if the first two `axes` are in degrees, by their names or by their values.

    `places` are (n, 2 or more) values to judge in place of the columns'. A stated unit of length is believed, and
    so are values beyond the range of degrees.
    """
    axes = axes[:2]
    if places is None and all(map(table.is_numeric, axes)):
        east, north = (table.frame[axis].gather_every(table.frame.height // _MOST_PLACES + 1) for axis in axes)
        places = np.column_stack([east.to_numpy(), north.to_numpy()])
    known = np.empty((0, 2)) if places is None else _sample(places[:, 0], places[:, 1])
    kinds = {unit.kind for axis in axes for unit in stated_units(table, axis, [LENGTH])}
    if LENGTH in kinds:
        return
    named = ANGLE in kinds or any(_is_named(axis, pattern) for axis in axes for pattern in (_LONGITUDE, _LATITUDE))
    if named and (not len(known) or _in_range(known)):
        raise InputError(
            f"{table.source}: '{axes[0]}' and '{axes[1]}' are in degrees of longitude and latitude, not in metres or "
            f"feet. {_how_to_project(known[:, ::-1] if _is_named(axes[0], _LATITUDE) else known)}"
        )
    refuse_degrees(
        table.source, known[:, 0], known[:, 1], ' If they are lengths, write "(m)" or "(ft)" in their headings.'
    )


def refuse_only_degrees(table: SourceTable) -> None:
    """For a table in which no east and north were found: raise if it has a longitude and a latitude instead."""
    found = [next((c for c in table.columns if _is_named(c, pattern)), "") for pattern in (_LONGITUDE, _LATITUDE)]
    if all(found):
        refuse_degree_columns(table, found)


def is_geographic(column: str) -> bool:
    """Whether the column is named like a longitude or a latitude."""
    return _is_named(column, _LONGITUDE) or _is_named(column, _LATITUDE)


def _is_named(column: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, split_words(column)))


def _sample(east: Floats, north: Floats) -> Floats:
    step = len(east) // _MOST_PLACES + 1
    places = np.column_stack([east[::step], north[::step]]).astype(float)
    return places[np.isfinite(places).all(axis=1)]


def _in_range(places: Floats) -> bool:
    """Whether most could be a longitude and a latitude, in either order. The others may be codes for no value."""
    sizes = np.abs(places)
    return bool(len(places)) and bool(np.mean((sizes.max(axis=1) <= 360) & (sizes.min(axis=1) <= 90)) > 0.75)


def _how_to_project(places: Floats) -> str:
    zone = "the site's UTM zone"
    if len(places):
        longitude, latitude = np.median(places, axis=0)[:: -1 if abs(np.median(places[:, 1])) > 90 else 1]
        number = int((longitude + 180) // 6) % 60 + 1
        zone = (
            f"UTM zone {number}{'S' if latitude < 0 else 'N'} (EPSG:{(32700 if latitude < 0 else 32600) + number}, "
            f"if the longitude is {longitude:.4g} on WGS 84)"
        )
    return f"Project them to the mine's grid or to {zone}, with QGIS, ogr2ogr or pyproj. Head them x and y."
