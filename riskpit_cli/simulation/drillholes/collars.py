"""The collar table, and matching the other tables' hole ids to it."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskpit_cli.importers.contents.missing import is_missing
from riskpit_cli.importers.job import point
from riskpit_cli.simulation.drillholes.by_row import depth_units
from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.tables import coordinate_columns, hole_column, usual_column
from riskpit_cli.simulation.normal_scores import STRAY, remoteness
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.units import FOOT, LENGTH, Unit, known_unit
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.degrees import refuse_degree_columns
from riskpit_cli.tables.names import coordinate_grids, find_axes
from riskpit_cli.tables.units import column_unit, length_unit

_NO_ID = Reason("no hole id", warning="rows without a hole id, such as standards and blanks, are left out.")
_REPEATED = Reason(
    "duplicate collar", warning="a duplicate collar repeats the same place for {holes}, and is used once."
)
_MOVED = Reason("second place for a collar", warning="there are several collars for {holes}, and the first is kept.")
_UNPLACED = Reason("code for a coordinate", warning="collars at a code such as 0 or -9999 are left out: {holes}.")
_RESPELT = Reason("id matched to a collar", CHANGED)


@dataclass(frozen=True)
class Collars:
    """One entry for each hole, in the table's order. A hole's number is its place here."""

    table: SourceTable
    rows: Ints
    names: Array
    points: Floats
    """(holes, 3)."""
    ends: Floats
    """The depth of each hole, or NaN."""
    unit: float
    """The metres in one unit of the coordinates. Depths are converted to that unit."""
    unit_stated: bool
    depth_unit: str | None

    def depth_factor(self, table: SourceTable, columns: list[str], findings: Findings) -> Floats:
        """For each row, what turns these columns of depths into the unit of the coordinates."""
        heading, by_row = length_unit(table, columns, findings.monitor), depth_units(table)
        if len({unit.symbol for unit, _ in by_row}) < 2:
            return np.full(table.frame.height, self._factor(table, by_row[0][0] if by_row else heading, findings))
        factors = np.full(table.frame.height, heading.factor / self.unit if heading else np.nan)
        for unit, rows in by_row:
            factors[rows] = unit.factor / self.unit
        findings.refuse(table, np.flatnonzero(np.isnan(factors)), lambda _: "the depths have no unit. Write m or ft.")
        report = findings.monitor.note if self.unit_stated else findings.monitor.warn
        report(
            f"{table.source}: the unit of depth changes by row. Depths are converted to that of the collars, which "
            + ("is feet." if self.unit == FOOT else "is taken as metres.")
        )
        return factors

    def _factor(self, table: SourceTable, stated: Unit | None, findings: Findings) -> float:
        unit = known_unit(self.depth_unit) if self.depth_unit else stated
        if unit is None:
            return 1.0
        if stated and abs(stated.factor / unit.factor - 1) > 1e-5:
            raise InputError(f"{table.source}: the depths are in {stated.symbol}, so leave out --depth-unit.")
        if abs(unit.factor / self.unit - 1) < 1e-5:
            return 1.0
        if not self.unit_stated and not self.depth_unit:
            raise InputError(
                f"{table.source}: the depths are in {unit.symbol}, but the collars state no unit. If they are in "
                f'feet, pass --feet. If they are in metres, pass --depth-unit ft, or write "(m)" in their headings.'
            )
        findings.monitor.note(f"{table.source}: depths are converted from {unit.symbol} to the unit of the collars")
        return unit.factor / self.unit


def read_collars(table: SourceTable, options: SampleOptions, findings: Findings) -> Collars:
    headless = not table.named and not options.xyz and len(table.columns) == 4
    axes = table.columns[1:] if headless else coordinate_columns(table, options.xyz)
    ids = hole_ids(table, options.hole, findings)
    if (ids == "").all():
        raise InputError(f"{table.source}: no collar has a hole id. Fill them in, or name their column with --hole.")
    points = np.column_stack([findings.numbers(table, axis, required="the collar") for axis in axes])
    refuse_degree_columns(table, axes, points)
    rivals = [x for x, y, _ in (find_axes(table.columns, "centre"), *coordinate_grids(table.columns)) if x and y]
    if not options.xyz and (rivals := [x for x in dict.fromkeys(rivals) if x != axes[0]]):
        findings.monitor.warn(
            f"{table.source}: x, y and z are taken from {', '.join(axes)}, and not from the grid of {listing(rivals)}. "
            "The azimuths must be on the same grid. Choose another with --xyz."
        )
    stand_ins = np.flatnonzero(_stand_ins(points) & (ids != ""))
    if findings.mend:
        findings.changes.record(table, stand_ins, _UNPLACED)
        points[stand_ins] = np.nan
        ids = np.where(np.isnan(points).any(axis=1), "", ids)
    else:
        message = "the coordinates of {holes} look like a code for no value. Correct them, or pass --mend."
        findings.doubt(table, stand_ins, ids[stand_ins], message)
    if (ids == "").all():
        raise InputError(f"{table.source}: no collar has all of {', '.join(axes)}. Fill them in, or pass --xyz.")
    first: dict[str, int] = {}
    repeats = np.array([row for row, name in enumerate(ids) if name and first.setdefault(name, row) != row], int)
    moved = (np.abs(points[repeats] - points[[first[name] for name in ids[repeats]]]) > 1e-3).any(axis=1)
    findings.refuse_or_leave_out(
        table,
        repeats[moved],
        lambda row: (
            f"hole {ids[row]} has a duplicate collar at {point(points[row])}, but {table.place(first[ids[row]])} "
            f"puts it at {point(points[first[ids[row]]])}. Remove one, or give each hole its own id."
        ),
        _MOVED,
    )
    findings.changes.record(table, repeats[~moved], _REPEATED)
    rows = np.array(list(first.values()), int)
    if len(rows) >= 10 and np.isfinite(points).all() and np.ptp(points, axis=0).any():
        stray = rows[remoteness(points[rows]) > STRAY]
        findings.doubt(table, stray, ids[stray], "the collar lies very far from the others for {holes}. Check it.")
    unit = coordinate_unit(table, axes, findings)
    if unit == 1 and options.feet:
        raise InputError(
            f"{table.source}: the coordinates are labelled as metres. For depths in feet, pass "
            "--depth-unit ft in place of --feet."
        )
    metres = unit or (FOOT if options.feet else 1.0)
    ends = np.full(len(ids), np.nan)
    collars = Collars(
        table, rows, ids[rows], points[rows], ends[rows], metres, bool(unit or options.feet), options.depth_unit
    )
    if (end := usual_column(table.columns, "end")) and end not in axes:
        ends = findings.numbers(table, end)[rows]
        if options.depth_unit or column_unit(table, end, [LENGTH], findings.monitor) or depth_units(table):
            ends = ends * collars.depth_factor(table, [end], findings)[rows]
        collars.ends[:] = np.where(ends > 0, ends, np.nan)
    return collars


def coordinate_unit(table: SourceTable, axes: list[str], findings: Findings) -> float | None:
    """The metres in the unit that the table states for its coordinates, which must be metres or feet."""
    unit = length_unit(table, axes, findings.monitor)
    if unit is None:
        return None
    for known in (1.0, FOOT):
        if abs(unit.factor / known - 1) < 1e-5:
            return known
    raise InputError(f"{table.source}: the coordinates are in {unit.symbol}. Give them in metres or feet.")


def hole_ids(table: SourceTable, given: str | None, findings: Findings) -> Array:
    """Each row's id as it was typed."""
    ids = table.frame[hole_column(table, given)].cast(pl.String).fill_null("").to_numpy().astype(str)
    findings.changes.describe(table, "hole", ids)
    findings.refuse_or_leave_out(
        table, np.flatnonzero(ids == ""), lambda _: "the row has no hole id. Fill it in.", _NO_ID
    )
    return ids


def match_holes(table: SourceTable, given: str | None, collars: Collars, findings: Findings) -> tuple[Array, Ints]:
    """Each row's id, and its hole's number or -1.

    Spreadsheets drop leading zeros, and people change case. Such an id is matched if only one collar can be meant.
    """
    ids = hole_ids(table, given, findings)
    distinct, first, which = np.unique(ids, return_index=True, return_inverse=True)
    exact = {name: number for number, name in enumerate(collars.names.tolist())}
    numbers = np.array([exact.get(name, -1) for name in distinct.tolist()])
    alike, claims = defaultdict(list), defaultdict(list)
    for name, number in exact.items():
        alike[_loosely(name)].append(number)
    for at, name in enumerate(distinct.tolist()):
        claims[_loosely(name)].append(at)
    loose = [at for key, (at, *rivals) in claims.items() if numbers[at] < 0 and not rivals and len(alike[key]) == 1]
    for at in loose:
        (numbers[at],) = alike[_loosely(distinct[at])]
    findings.doubt(
        table,
        first[loose],
        (f"{distinct[at]} as {collars.names[numbers[at]]}" for at in loose),
        "the id differs from the collar's in case, spaces or leading zeros, and is matched for {holes}.",
    )
    findings.changes.record(table, np.flatnonzero(np.isin(which, loose)), _RESPELT, hole_column(table, given))
    return ids, numbers[which]


def leave_out_unknown(table: SourceTable, ids: Array, numbers: Ints, what: str, findings: Findings) -> None:
    """Record the rows whose holes have no collar. `what` they hold is named in the warning."""
    reason = Reason("no collar", warning=f"there is no collar for {{holes}}, so those {what} are not used.")
    findings.changes.record(table, np.flatnonzero((numbers < 0) & (ids != "")), reason)


def rows_by_hole(numbers: Ints, depths: Floats, count: int) -> list[Ints]:
    """For each hole, its rows from the top down. Rows of no hole, or with no depth, are left out."""
    usable = np.flatnonzero((numbers >= 0) & ~np.isnan(depths))
    order = usable[np.lexsort((depths[usable], numbers[usable]))]
    return np.split(order, np.searchsorted(numbers[order], np.arange(1, count)))


def first_rows(ids: Array, chosen: Array) -> Ints:
    """The first of the chosen rows of each hole."""
    rows = np.flatnonzero(chosen & (ids != ""))
    return np.sort(rows[np.unique(ids[rows], return_index=True)[1]])


def _stand_ins(points: Floats) -> Mask:
    """Which (n, 3) collars have 0 for both x and y, or a code such as -9999, far from all the others."""
    coded = is_missing(points.ravel(), ()).reshape(points.shape) & ~np.isnan(points)
    coded[:, :2] |= (points[:, :2] == 0).all(axis=1, keepdims=True)
    others = points[~(coded | np.isnan(points)).any(axis=1)]
    if not len(others):
        return np.zeros(len(points), bool)
    reach = np.maximum(10 * np.ptp(others, axis=0), (5000, 5000, 800))
    return np.asarray((coded & (np.abs(points - np.median(others, axis=0)) > reach)).any(axis=1))


def _loosely(name: str) -> str:
    return re.sub(r"^0+(?=\d)|(?<=\d)\.0+$|\s", "", unicodedata.normalize("NFKC", name).casefold())
