"""How the numbers in a file's position columns become points along the grid's axes."""

from dataclasses import dataclass, replace

import numpy as np

from riskpit_cli.importers.geometry.spacing import rounding
from riskpit_cli.importers.job import Job, Lengths, by, listing, point
from riskpit_cli.importers.sources.position_columns import Axis, CoordinateColumns, require_coordinate_columns
from riskpit_cli.importers.sources.source import GRID_INDICES, Source
from riskpit_cli.model import Frame
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import find_columns, may_count_downwards

_MOST_INDEX = 5000
_FARTHEST = 1e12
_TO_CENTRE = {"corner": 0.5, "far corner": -0.5}


@dataclass(frozen=True)
class Georeference:
    """Lengths are in the file's unit, and so is `frame`. `origin` is a corner of the grid, in the file's world."""

    coordinates: CoordinateColumns
    frame: Frame
    size: Lengths | None
    origin: Lengths | None
    first_index: int
    benches_down: bool

    @property
    def corner(self) -> Floats | None:
        """`origin` along the grid's axes."""
        return None if self.origin is None else np.array(self.frame.to_model(*np.array(self.origin)))

    def points(self, table: SourceTable) -> Floats:
        """(3, rows) along the grid's axes, z up. They are centres, unless the file gives corners."""
        numbers = [finite(table, column) for column in self.coordinates.positions]
        points = np.array(self.frame.to_model(*numbers))
        corner = np.zeros(3) if self.corner is None else self.corner
        for at, axis in enumerate(self.coordinates.axes):
            if axis.kind == "index" and self.size:
                _require_whole(table, axis.column, numbers[at])
                step = -self.size[at] if at == 2 and self.benches_down else self.size[at]
                points[at] = corner[at] + (numbers[at] - self.first_index + 0.5) * step
        return points

    def to_centres(self, extents: Floats) -> Floats:
        """What to add to the points of blocks with these (3, ...) extents."""
        shares = np.array([_TO_CENTRE.get(axis.kind, 0.0) for axis in self.coordinates.axes])
        return (extents.T * shares * (1, 1, -1 if self.frame.z_down else 1)).T

    def rounding(self, table: SourceTable) -> list[float]:
        """The unit that each axis may have been rounded to."""
        x, y, z = (rounding(table.numbers(axis.column)) * (axis.kind != "index") for axis in self.coordinates.axes)
        return [1.5 * max(x, y), 1.5 * max(x, y), z] if self.frame.azimuth else [x, y, z]

    def turned(self, azimuth: float, table: SourceTable) -> "Georeference":
        """About the origin if there is one, and otherwise about the first block."""
        first = (
            (0.0, 0.0) if self.coordinates.indexed else [table.numbers(name)[0] for name in self.coordinates.positions]
        )
        east, north, *_ = self.origin or first
        pivot = (float(east), float(north)) if azimuth else (0.0, 0.0)
        return replace(self, frame=replace(self.frame, azimuth=azimuth, pivot=pivot))

    def describe(self) -> str:
        kinds = {"centre": "centroids", "corner": "lowest corners", "far corner": "highest corners"}
        kinds["index"] = f"indices from {self.first_index}"
        parts = [
            f"{name} in {listing(columns)}"
            for kind, name in kinds.items()
            if (columns := [axis.column for axis in self.coordinates.axes if axis.kind == kind])
        ]
        down, vertical = self.frame.z_down or self.benches_down, self.coordinates.positions[2]
        if vertical == GRID_INDICES[2]:
            parts, vertical = ["the cells of a grid, in order"], "z"
        if self.coordinates.indexed:
            parts.append(f"the first corner at {point(self.origin or (0, 0, 0))}")
        return "; ".join([*parts, f"{vertical} counts {'downwards' if down else 'upwards'}"])


def georeference(source: Source, job: Job, size: Lengths | None = None) -> Georeference:
    """Decide what the position columns mean. `size` is that of another file's blocks, for a file that states none."""
    options, stated, table = job.options, source.stated, source.first
    coordinates = require_coordinate_columns(source, options)
    if stated.point:
        axes = (axis if axis.kind == "index" else Axis(axis.column, stated.point) for axis in coordinates.axes)
        coordinates = replace(coordinates, axes=tuple(axes))
    size = (size and stated.size) or options.block_size or stated.size or size
    if not coordinates.sizes and not options.sub_blocks and not stated.size:
        coordinates = _with_checked_kinds(table, coordinates, size, job)
    if coordinates.indexed and not size:
        extents = block_extents(table, coordinates)
        if extents is None or np.ptp(extents, axis=1).any():
            what = "the file lists a grid" if source.gridded else f"{listing(coordinates.positions)} count blocks"
            raise InputError(f"{source.path}: {what}, and nothing gives the block size. Pass --block-size DX,DY,DZ.")
        size = tuple(extents[:, 0])
    vertical = coordinates.axes[2]
    down = stated.z_down if options.z_down is None else options.z_down
    if down is None and vertical.kind == "index" and may_count_downwards(vertical.column):
        raise InputError(
            f"{source.path}: '{vertical.column}' may count from the top or from the bottom. "
            "Pass --z-down if its first bench is the highest, or --z-up if it is the lowest."
        )
    down = bool(find_columns([vertical.column], "depth")) if down is None else down
    lowest = min((finite(table, axis.column).min() for axis in coordinates.axes if axis.kind == "index"), default=0)
    first = int(lowest >= 1) if options.first_index is None or source.gridded else options.first_index
    frame = Frame(z_down=down and vertical.kind != "index")
    georef = Georeference(
        coordinates, frame, size, options.origin or stated.origin, first, down and vertical.kind == "index"
    )
    return georef.turned((stated.azimuth if options.azimuth is None else options.azimuth) or 0.0, table)


def block_extents(table: SourceTable, coordinates: CoordinateColumns) -> Floats | None:
    """(3, rows): each block's own size, if the file gives it."""
    if coordinates.sizes:
        extents = np.array([finite(table, column) for column in coordinates.sizes])
    elif coordinates.far_corner:
        pairs = zip(coordinates.positions, coordinates.far_corner, strict=True)
        extents = np.round([finite(table, far) - finite(table, near) for near, far in pairs], 7)
    else:
        return None
    if extents.min() <= 0:
        row = int(np.argmin(extents.min(axis=0)))
        raise InputError(f"{table.place(row)}: the block's size is {by(extents[:, row])}. Give lengths above 0.")
    return extents


def finite(table: SourceTable, column: str) -> Floats:
    """A column that every row must fill."""
    numbers = table.numbers(column)
    if not -_FARTHEST < numbers.min() <= numbers.max() < _FARTHEST:
        row = int(np.argmin(np.abs(numbers) < _FARTHEST))
        what = "blank" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        raise InputError(f"{table.place(row)}: '{column}' is {what}, so the row has no place. Correct or remove it.")
    return numbers


def counts_blocks(numbers: Floats) -> bool:
    """Whether these are small whole numbers, some of them one apart."""
    if np.median(np.abs(numbers[:1000])) > _MOST_INDEX or (numbers[:1000] % 1).any():
        return False
    gaps = np.diff(np.unique(numbers))
    return bool(len(gaps) and np.median(gaps) == 1 and not (gaps % 1).any())


def _with_checked_kinds(
    table: SourceTable, coordinates: CoordinateColumns, size: Lengths | None, job: Job
) -> CoordinateColumns:
    """Columns called x, y and z may count blocks, and one called bench may hold elevations."""
    axes = list(coordinates.axes)
    for at, (column, kind) in enumerate(axes):
        if kind == "index" and may_count_downwards(column):
            gaps = np.diff(np.unique(finite(table, column)))
            if len(gaps) and gaps.min() > 1:
                axes[at] = Axis(column, "centre")
        elif (
            kind != "index"
            and (size[at] != 1 if size else coordinates.indexed)
            and counts_blocks(finite(table, column))
        ):
            axes[at] = Axis(column, "index")
            if size:
                job.monitor.warn(
                    f"{table.path}: '{column}' steps by 1, not by the block size of {size[at]:g}, so it is read as an "
                    "index. To merge blocks that really are 1 across, pass --reblock in place of --block-size."
                )
    return replace(coordinates, axes=tuple(axes))


def _require_whole(table: SourceTable, column: str, numbers: Floats) -> None:
    broken = np.flatnonzero(numbers != np.rint(numbers))
    if len(broken):
        raise InputError(
            f"{table.place(broken[0])}: the index '{column}' is {numbers[broken[0]]:g}, not a whole number. "
            "Correct it, or name columns of coordinates with --xyz."
        )
