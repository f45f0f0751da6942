"""The level of the ground, from a surface's faces, from contours or from points.

Faces are used as they are drawn. Points and lines are joined by Delaunay triangles. A triangle could cut across a
contour whose vertices are far apart, so a line is first split until no other point lies within the circle that has one
of its pieces as its diameter. Each piece is then an edge of the triangulation (a conforming Delaunay triangulation).
"""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from riskpit_cli.drawings.files import Site, read_drawing, table_scale
from riskpit_cli.drawings.shapes import TOLERANCE, Kind, Shape
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted
from riskpit_cli.tables import read_table
from riskpit_cli.tables.degrees import refuse_only_degrees
from riskpit_cli.tables.names import find_coordinates
from riskpit_cli.tables.sidefiles import filled_numbers

_NO_DATA = (-999, -9999, -99999, -32768)
_MOST_POINTS = 100_000
"""Splitting lines adds no more than these, and over twice as many are thinned before they are triangulated."""
_SPLITTING_ROUNDS = 10
_FACES_AT_ONCE = 50_000
_NAME_LAYERS = "Name the ground's layers with --topography-layer."


def ground_levels(
    given: str | Path | float, east: Floats, north: Floats, unit: float, monitor: Monitor, layer: str | None = None
) -> Floats:
    """The ground's level at each place, all in world coordinates, of which one unit is `unit` metres.

    `given` is a level, a DXF or Surpac file, or a table of points. Beyond the surface the nearest point's level holds.
    """
    try:
        level = math.nan if isinstance(given, Path) else float(given)
    except ValueError:
        given, level = Path(str(given)), math.nan
    if not isinstance(given, Path):
        if not math.isfinite(level):
            raise InputError(f"--topography: {given} is no elevation. Give a number, or a file of the ground.")
        if layer is not None:
            raise InputError(f"--topography-layer: the level {given} has no layers. Give a drawing, or remove this.")
        return np.full(len(east), level)
    path, site, places = given, Site(east, north, unit), np.column_stack([east, north])
    if (shapes := read_drawing(path, layer, site, monitor)) is None:
        shapes = [Shape(Kind.POINTS, [_table_points(path, site, monitor)])]
    else:
        shapes = _ground(path, shapes, monitor)
    points = np.concatenate([part for shape in shapes for part in shape.parts])
    site.refuse_degrees(path, points)
    if not site.meets(points):
        raise InputError(f"{path}: the points lie wholly beside the model. Give both in the same coordinates.")
    if shapes[0].kind is Kind.FACES:
        levels = _on_faces(path, _triangles([face for shape in shapes for face in shape.parts]), places, monitor)
    else:
        lines = [shape.parts[0] for shape in shapes if shape.kind is Kind.LINE]
        points = _with_lines_split(points, lines, places, monitor)
        levels = between_points(points, places)
    if (beyond := np.isnan(levels)).any():
        levels[beyond] = points[KDTree(points[:, :2]).query(places[beyond])[1], 2]
        monitor.warn(
            f"{path}: the ground is missing over {np.count_nonzero(beyond):,} of {counted(len(places), 'column')}. "
            "Those beyond the points take the nearest one's level."
        )
    return levels


def _table_points(path: Path, site: Site, monitor: Monitor) -> Floats:
    table = read_table(path, monitor=monitor)
    columns = find_coordinates(table.columns) or (table.columns if not table.named else [])
    if len(columns) != 3:
        refuse_only_degrees(table)
        raise InputError(f"{path}: a topography needs three columns, x, y and z. Name them in a header.")
    points = np.column_stack([filled_numbers(table, column) for column in columns])
    if len(coded := np.flatnonzero(np.isin(points[:, 2], _NO_DATA) | (np.abs(points) > 1e12).any(axis=1))):
        raise InputError(f"{table.place(coded[0])}: the elevation is a code for no data. Remove such points.")
    return points * table_scale(table, columns, site, monitor)


def _ground(path: Path, shapes: list[Shape], monitor: Monitor) -> list[Shape]:
    """The shapes that describe the ground: the faces if there are any, or else the lines and points."""

    def without(unfit: list[bool], reason: str) -> list[Shape]:
        counts = Counter(shape.layer for shape, out in zip(shapes, unfit, strict=True) if out)
        if counts:
            named = [f"{counted(count, 'entity', 'entities')} on the layer '{name}'" for name, count in counts.items()]
            monitor.warn(f"{path}: left out {listing(named)}, because {reason}")
        return [shape for shape, out in zip(shapes, unfit, strict=True) if not out]

    shapes = without([shape.kind is Kind.HATCH for shape in shapes], "a hatch says nothing of the ground's level.")
    if not shapes:
        raise InputError(f"{path}: there are no contours, points or faces in it. Export the surface again.")
    levels = [np.concatenate(shape.parts)[:, 2] for shape in shapes]
    at_zero, distinct = [not own.any() for own in levels], np.unique(np.concatenate(levels))
    if len(coded := np.intersect1d(distinct, _NO_DATA)):
        raise InputError(f"{path}: the elevation {coded[0]:g} is a code for no data. Remove such points.")
    if all(at_zero):
        raise InputError(f"{path}: all of it lies at the level 0. Export it in 3D, with each contour at its elevation.")
    others = distinct[distinct != 0]
    # Frames, grids and roads are drawn at 0. So is a coast, but then the next contour is no further than usual.
    if np.abs(others).min() > 2 * max(np.diff(others).max(initial=0), np.ptp(others) / 20):
        shapes = without(at_zero, "the level 0 is far from the rest of the ground.")
    elif flat := {shape.layer for shape in shapes} - {s.layer for s, z in zip(shapes, at_zero, strict=True) if not z}:
        monitor.warn(f"{path}: all on {listing(sorted(flat))} is at the level 0, and counts as ground. {_NAME_LAYERS}")
    if any(shape.kind is Kind.FACES for shape in shapes):
        reason = f"the faces are taken as the ground. {_NAME_LAYERS}"
        return without([shape.kind is not Kind.FACES for shape in shapes], reason)
    if ".dxf" in path.name.casefold():
        if len(layers := sorted({shape.layer for shape in shapes})) > 1:
            monitor.note(f"{path}: the ground is made from the layers {listing(layers)}.")
        return shapes
    # A Surpac string that is not level may be a list of spot heights in any order.
    return [shape._replace(kind=Kind.POINTS) if np.ptp(shape.parts[0][:, 2]) else shape for shape in shapes]


def _triangles(faces: list[Floats]) -> Floats:
    """(n, 3 corners, 3)."""
    quads = np.array([face for face in faces if len(face) == 4]).reshape(-1, 4, 3)
    a, b, c, d = quads.swapaxes(0, 1)
    concave = _twice_area(a, b, c) * _twice_area(a, c, d) < 0
    quads[concave] = np.roll(quads[concave], 1, axis=1)  # so that the diagonal lies inside
    triangles = [face for face in faces if len(face) == 3]
    for face in (face for face in faces if len(face) > 4):
        from ezdxf.math.triangulation import mapbox_earcut_3d  # only DXF meshes have such faces

        triangles += [np.array([corner.xyz for corner in corners]) for corners in mapbox_earcut_3d(face.tolist())]
    return np.concatenate([np.reshape(triangles, (-1, 3, 3)), quads[:, :3], quads[:, [0, 2, 3]]])


def _twice_area(a: Floats, b: Floats, c: Floats) -> Floats:
    """In plan, and positive where the corners run anticlockwise."""
    return (b[:, 0] - a[:, 0]) * (c[:, 1] - a[:, 1]) - (b[:, 1] - a[:, 1]) * (c[:, 0] - a[:, 0])


def _on_faces(path: Path, triangles: Floats, places: Floats, monitor: Monitor) -> Floats:
    """The highest level of the faces over each place, or NaN."""
    triangles = triangles[np.abs(_twice_area(*triangles.swapaxes(0, 1))) > 1e-9]  # upright ones cover nothing
    tree = shapely.STRtree(shapely.points(places))
    highest, lowest = np.full(len(places), np.nan), np.full(len(places), np.nan)
    for start in range(0, len(triangles), _FACES_AT_ONCE):
        monitor.raise_if_stopped()
        batch = triangles[start : start + _FACES_AT_ONCE]
        face, place = tree.query(shapely.polygons(batch[:, :, :2]), "dwithin", 1e-6)
        (a, b, c), at = batch[face].swapaxes(0, 1), places[place]
        weights = np.array([_twice_area(at, b, c), _twice_area(a, at, c), _twice_area(a, b, at)]) / _twice_area(a, b, c)
        weights = weights.clip(0, 1)
        levels = (weights * [a[:, 2], b[:, 2], c[:, 2]]).sum(axis=0) / weights.sum(axis=0)
        np.fmax.at(highest, place, levels)
        np.fmin.at(lowest, place, levels)
    if layered := np.count_nonzero(highest - lowest > TOLERANCE):
        monitor.warn(
            f"{path}: faces lie one above another over {counted(layered, 'column')}, and the highest is taken as the "
            f"ground. {_NAME_LAYERS}"
        )
    return highest


def _with_lines_split(points: Floats, lines: list[Floats], places: Floats, monitor: Monitor) -> Floats:
    """The points, with more along the lines around the places wherever a triangle might cross one."""
    if not lines:
        return points
    starts, ends = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    border = np.ptp(places, axis=0).max() / 2
    low, high = places.min(axis=0) - border, places.max(axis=0) + border
    limit = len(points) + _MOST_POINTS
    for _ in range(_SPLITTING_ROUNDS):
        monitor.raise_if_stopped()
        near = ((np.maximum(starts, ends)[:, :2] >= low) & (np.minimum(starts, ends)[:, :2] <= high)).all(axis=1)
        starts, ends = starts[near], ends[near]
        radii = np.linalg.norm((ends - starts)[:, :2], axis=1) / 2
        clear = KDTree(points[:, :2], balanced_tree=False).query((starts + ends)[:, :2] / 2)[0]
        split = np.flatnonzero(clear < radii - TOLERANCE)
        split = split[np.argsort(-radii[split], kind="stable")][: limit - len(points)]
        if not len(split):
            break
        middles = (starts[split] + ends[split]) / 2
        points = np.vstack([points, middles])
        starts, ends = np.vstack([starts, middles]), np.vstack([ends, ends[split]])
        ends[split] = middles
    return points


def between_points(points: Floats, places: Floats) -> Floats:
    """Levels on the Delaunay triangles between the points, and NaN beyond them."""
    middle = points[:, :2].mean(axis=0)
    # Qhull is very slow with many points on one circle or line. Moving each outwards by a hair loses no ground.
    stretch = 1 + 1e-8 * np.random.default_rng(0).random((len(points), 1))
    plan, places = (points[:, :2] - middle) * stretch, places - middle
    kept = np.arange(len(points))
    if len(points) > 2 * _MOST_POINTS:  # keep those around each place, and a sparse net of the rest
        cells = np.floor(plan / (np.ptp(plan, axis=0).max() / 200 or 1)) @ (1, 1000)
        kept = np.union1d(KDTree(plan, balanced_tree=False).query(places, 6)[1], np.unique(cells, return_index=True)[1])
    try:
        return LinearNDInterpolator(plan[kept], points[kept, 2])(places)
    except QhullError:
        return np.full(len(places), np.nan)
