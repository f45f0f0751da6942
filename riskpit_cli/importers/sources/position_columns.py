"""Which columns say where a block is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from riskpit_cli.importers.job import ImportOptions, Job, listing
from riskpit_cli.importers.sources.source import Source
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.units import FOOT, known_unit
from riskpit_cli.tables.degrees import refuse_degree_columns, refuse_only_degrees
from riskpit_cli.tables.names import find_axes, find_columns
from riskpit_cli.tables.units import length_unit

_MOST_TOTAL_ROWS = 5


class Axis(NamedTuple):
    column: str
    kind: str
    """`centre`, `corner` or `index`."""


@dataclass(frozen=True)
class CoordinateColumns:
    """A block's own size is in `sizes`, or runs from its corner to `far_corner`. Both may be empty."""

    axes: tuple[Axis, ...]
    sizes: tuple[str, ...] = ()
    far_corner: tuple[str, ...] = ()

    @property
    def positions(self) -> list[str]:
        return [axis.column for axis in self.axes]

    @property
    def columns(self) -> list[str]:
        return [*self.positions, *self.sizes, *self.far_corner]

    @property
    def indexed(self) -> bool:
        return any(axis.kind == "index" for axis in self.axes)


def find_coordinate_columns(source: Source, options: ImportOptions) -> CoordinateColumns | None:
    """The flags' columns if the file has them, else coordinates, else indices, else a mixture."""
    columns = [column for column in source.first.columns if source.first.holds_numbers(column)]
    kind = "corner" if options.corner else "centre"
    axes = _named_axes(source, options, kind) or _usual_axes(columns, kind)
    if not axes:
        return None
    far_corner = _whole(find_axes(columns, "far corner")) if all(axis.kind == "corner" for axis in axes) else ()
    sizes = tuple(_three_columns(source, options.sizes or ())) or _whole(find_axes(columns, "size"))
    return CoordinateColumns(axes, sizes, far_corner)


def require_coordinate_columns(source: Source, options: ImportOptions) -> CoordinateColumns:
    """Like `find_coordinate_columns`, but a file without positions is an error that says what it lacks."""
    if coordinates := find_coordinate_columns(source, options):
        return coordinates
    table = source.first
    refuse_only_degrees(table)
    grid = (
        "If it lists a grid's cells in GSLIB order, pass --grid NX,NY,NZ and --block-size DX,DY,DZ. "
        "If its rows follow those of a file of blocks, pass --join-by row."
    )
    if not table.named:
        first = listing((f"{cell:.10g}" if isinstance(cell, float) else cell for cell in table.frame.row(0)), 12)
        raise InputError(
            f"{table.place(0)}: the file has no header, so its {len(table.columns)} columns ({first}) are unknown. "
            f"Name them with --columns, as in --columns x,y,z,tonnes,cu, or i,j,k for indices. {grid}"
        )
    raise InputError(
        f"{source.path}: no coordinates or indices for x, y and z among the columns {listing(table.columns, 12)}. "
        f"Name them with --xyz X,Y,Z or --ijk I,J,K. {grid}"
    )


def require_named_positions(sources: Sequence[Source], options: ImportOptions) -> None:
    """Some file must have the columns of --xyz, --ijk or --sizes. The others may use the usual names."""
    for flag, names in (("--xyz", options.xyz), ("--ijk", options.ijk), ("--sizes", options.sizes)):
        if names and not any(_three_columns(source, names) for source in sources):
            for name in names:
                sources[0].require(name, flag)
            raise InputError(f"{flag}: needs three different columns, or one dataset of shape (n, 3). Name them.")


def tidy_positions(source: Source, job: Job) -> None:
    """Give a vertical section its missing axis, and leave out closing rows that have no position, such as sums."""
    table = source.first
    coordinates = find_coordinate_columns(source, job.options)
    if coordinates is None and not (job.options.grid or job.options.join_by):
        x, y, z = find_axes(table.columns, "centre")
        across = "y" if x and not y else "x" if y and not x else None
        if z and across and table.frame.select(x or y, z).is_unique().all():
            table.frame = table.frame.with_columns(pl.lit(0.0).alias(across))
            table.decisions.append(f"a vertical section, set at {across} = 0")
    elif coordinates and not source.arcs:
        tail = table.frame[-_MOST_TOTAL_ROWS - 1 :].select(coordinates.positions).rows()[::-1]
        if count := next((at for at, row in enumerate(tail) if any(cell is not None for cell in row)), 0):
            place, table.frame = table.place(table.frame.height - count), table.frame[:-count]
            job.monitor.warn(f"{place}: the closing rows from here have no position, and are left out.")


def settle_lengths(sources: Sequence[Source], job: Job) -> None:
    """Give the sources the one unit of length that they state.

    Any but metres and feet is converted to metres, and degrees are refused.
    """
    stated = {"--feet": FOOT} if job.options.feet else {}
    for source in sources:
        table, coordinates = source.first, find_coordinate_columns(source, job.options)
        indices = [axis.column for axis in coordinates.axes if axis.kind == "index"] if coordinates else []
        columns = [column for column in (coordinates.columns if coordinates else ()) if column not in indices]
        if coordinates and not set(coordinates.positions[:2]) & set(indices):
            refuse_degree_columns(table, coordinates.positions)
        unit = length_unit(table, columns, job.monitor)
        if unit and unit.symbol not in ("m", "ft", "US ft"):
            job.monitor.warn(f"{source.path}: lengths in {unit.text} become metres, in the flags and in exports too.")
            metres = (pl.Series(column, table.numbers(column) * unit.factor).round(7) for column in columns)
            size, origin = (
                along and tuple(round(length * unit.factor, 7) for length in along)
                for along in (source.stated.size, source.stated.origin)
            )
            table.frame, source.stated = (
                table.frame.with_columns(metres),
                replace(source.stated, size=size, origin=origin),
            )
            unit = known_unit("m")
        if unit:
            for other, factor in stated.items():
                if not math.isclose(factor, unit.factor, rel_tol=1e-5):
                    raise InputError(
                        f"{source.path}: lengths are in {unit.symbol}, unlike those of {other}. Use one unit."
                    )
            stated[str(source.path)] = unit.factor
    for source in sources:
        source.length_unit = list(stated.values())[-1] if stated else None


def _three_columns(source: Source, names: Sequence[str]) -> list[str]:
    found = [source.find(name) for name in names]
    columns = [column for columns in found for column in columns]
    return columns if all(found) and len(columns) == len(set(columns)) == 3 else []


def _named_axes(source: Source, options: ImportOptions, kind: str) -> tuple[Axis, ...]:
    for names, named_kind in ((options.xyz, kind), (options.ijk, "index"), (source.indices, "index")):
        if columns := _three_columns(source, names or ()):
            return tuple(Axis(column, named_kind) for column in columns)
    return ()


def _usual_axes(columns: Sequence[str], kind: str) -> tuple[Axis, ...]:
    x, y, z = find_axes(columns, "centre")
    z = z or next(iter(find_columns(columns, "depth")), None)
    found = [((x, y, z), kind), (find_axes(columns, "corner"), "corner"), (find_axes(columns, "index"), "index")]
    for names, role in found:
        if _whole(names):
            return tuple(Axis(name, role) for name in _whole(names))
    mixed = [[Axis(name, role) for names, role in found if (name := names[axis])] for axis in range(3)]
    return tuple(choices[0] for choices in mixed) if all(mixed) else ()


def _whole(names: Sequence[str | None]) -> tuple[str, ...]:
    return tuple(name for name in names if name) if all(names) else ()
