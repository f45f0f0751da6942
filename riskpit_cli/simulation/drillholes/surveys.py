"""The survey table: each hole's stations and directions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason, named
from riskpit_cli.simulation.drillholes.collars import Collars, leave_out_unknown, match_holes, rows_by_hole
from riskpit_cli.simulation.drillholes.desurvey import directions, doglegs
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.intervals import Intervals
from riskpit_cli.simulation.drillholes.tables import role_columns, usual_column
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.units import ANGLE
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.units import column_unit

_QUADRANT = re.compile(r"(?i)\s*([NS])\s*(\d+(?:[.,]\d+)?)\s*[°º]?\s*([EWO])\s*")
_SHARP_TURN = np.radians(45)
_NEARLY_FLAT = 15
_IMPOSSIBLE = Reason(
    "impossible station", warning="stations with an impossible depth or angle are left out of {holes}."
)
_CONFLICTING = Reason(
    "second direction at a depth", warning="a depth has several directions in {holes}, and the first is kept."
)
_UNUSABLE = Reason("no usable survey", warning="there is no usable survey for {holes}, so those assays are not used.")
_VERTICAL = Reason("no survey, so taken as vertical", CHANGED)
_INTERPOLATED = Reason("blank angle interpolated", CHANGED)
_DOUBTS = {
    "none": "there is no survey for {holes}, so drilling is taken as vertical. If it is not, give the angles with "
    "--survey, or pass --unsurveyed omit.",
    "blank": "a blank angle is interpolated from the other stations in {holes}.",
    "late": "there is no station at the collar of {holes}, so the first direction holds from there.",
    "deep": "a station lies far below the end of {holes}. It is used only for the direction above it.",
    "sharp": "the direction turns by more than 45 degrees between two stations in {holes}. Check the angles.",
}


@dataclass(frozen=True)
class Surveys:
    """For each hole, its ascending (k,) stations and their (k, 3) directions."""

    stations: list[Floats]
    tangents: list[Floats]
    dips: str | None
    """The convention, as --dips spells it, or None if no table gives a dip."""
    omitted: Mask
    """The holes that are left out for want of a survey."""


@dataclass(frozen=True)
class _Readings:
    """The directions that one table gives."""

    table: SourceTable
    values: Floats
    """(rows, 3): depth, azimuth and dip."""
    holes: list[Ints]
    """For each hole, its usable rows from the top down."""
    spoilt: Mask
    """The holes that have an impossible reading."""

    def first_dips(self) -> Floats:
        return np.array([next((d for d in self.values[rows, 2] if not np.isnan(d)), np.nan) for rows in self.holes])


_Station = tuple[SourceTable, int]
"""The table and the row of a reading."""


def survey_columns(table: SourceTable, given: Sequence[str] | None) -> list[str]:
    return role_columns(table, ("depth", "azimuth", "dip"), given, "--survey-columns")


def read_surveys(
    table: SourceTable | None,
    collars: Collars,
    ends: Floats,
    options: SampleOptions,
    findings: Findings,
    assays: Intervals | None = None,
) -> Surveys:
    """`ends` are the holes' depths, and NaN for a hole that has no intervals and so needs no survey.

    A hole that the survey lacks takes the angles beside its `assays`. An azimuth and a dip in the collar table serve
    as the station at the collar, where there is none.
    """
    surveyed = _of_survey(table, collars, options, findings) if table else None
    beside = _of_assays(assays, surveyed, options, findings) if assays else None
    at_collar = _of_collars(collars, table is None, options, findings)
    down_hole = [readings for readings in (surveyed, beside) if readings]
    sources = [*down_hole, at_collar] if at_collar else down_hole
    convention = _make_dips_downward(sources, collars, options.dips, findings)

    stations, tangents, omitted = [], [], np.zeros(len(ends), bool)
    noted: dict[str, list[tuple[int, _Station]]] = {kind: [] for kind in _DOUBTS}
    for hole, name in enumerate(collars.names):
        known, places = _stations_of(hole, down_hole, at_collar)
        path, collar = None, (collars.table, int(collars.rows[hole]))
        if np.isnan(ends[hole]):
            pass
        elif not np.isnan(known[:, 1:]).all():
            blank = [place for place, lacking in zip(places, _blank(known), strict=True) if lacking]
            if path := _path(known, places, name, findings):
                known, places, along = path
                turned = [place for place, turn in zip(places[1:], doglegs(along), strict=True) if turn > _SHARP_TURN]
                deep = places[np.searchsorted(known[:, 0], max(2 * ends[hole], ends[hole] + 500), "right") :]
                late = places if known[0, 0] > 0 and places[0][0] is table else []
                for kind, found in (("blank", blank), ("sharp", turned), ("late", late), ("deep", deep)):
                    noted[kind] += [(hole, place) for place in found[:1]]
                for own, row in blank:
                    findings.changes.record(own, [row], _INTERPOLATED)
            omitted[hole] = path is None
        elif options.unsurveyed == "omit" or any(readings.spoilt[hole] for readings in sources):
            omitted[hole] = True
        elif options.unsurveyed is None:
            noted["none"].append((hole, collar))
        stations.append(path[0][:, 0] if path else np.zeros(1))
        tangents.append(path[2] if path else directions(np.zeros(1), np.full(1, 90)))
        if table and assays and not (path or omitted[hole]):
            findings.changes.record(assays.table, assays.holes[hole], _VERTICAL)
    for kind, doubts in noted.items():
        for _, (own, row) in doubts[:1]:
            findings.doubt(own, [row], (collars.names[hole] for hole, _ in doubts), _DOUBTS[kind])
    if assays and omitted.any():
        rows = np.concatenate([assays.holes[hole] for hole in np.flatnonzero(omitted)])
        findings.changes.record(assays.table, rows, _UNUSABLE)
    return Surveys(stations, tangents, convention, omitted)


def _of_survey(table: SourceTable, collars: Collars, options: SampleOptions, findings: Findings) -> _Readings:
    depth, azimuth, dip = survey_columns(table, options.survey_columns)
    ids, numbers = match_holes(table, options.hole, collars, findings)
    leave_out_unknown(table, ids, numbers, "surveys", findings)
    depths = findings.numbers(table, depth, required="the station") * collars.depth_factor(table, [depth], findings)
    findings.changes.describe(table, "from", depths)
    findings.refuse_or_leave_out(
        table,
        np.flatnonzero(depths < 0),
        lambda _: f"{depth} is negative. Give the distance down the hole.",
        _IMPOSSIBLE,
    )
    angles, wrong = _angles(table, azimuth, dip, options.dips, findings, True)
    wrong |= ~(depths >= 0)
    count = len(collars.names)
    holes = rows_by_hole(numbers, np.where(wrong, np.nan, depths), count)
    return _Readings(table, np.column_stack([depths, angles]), holes, np.isin(np.arange(count), numbers[wrong]))


def _of_assays(
    assays: Intervals, surveyed: _Readings | None, options: SampleOptions, findings: Findings
) -> _Readings | None:
    """Each interval's angles hold at its top. They are read only for the holes that the survey lacks."""
    table = assays.table
    azimuth, dip = (usual_column(table.columns, role) for role in ("azimuth", "dip"))
    lacking = np.isnan(surveyed.first_dips()) if surveyed else np.ones(len(assays.holes), bool)
    needed = np.zeros(table.frame.height, bool)
    for hole in np.flatnonzero(lacking):
        needed[assays.holes[hole]] = True
    if not (dip and needed.any()):
        return None
    angles, wrong = _angles(table, azimuth, dip, options.dips, findings, needed)
    usable = needed & ~wrong & ~np.isnan(angles).all(axis=1)
    holes = [rows[usable[rows]] for rows in assays.holes]
    holes = [rows[np.diff(assays.tops[rows], prepend=-1) > 0] for rows in holes]
    findings.monitor.note(
        f"{table.source}: the holes' directions are read from {' and '.join(filter(None, (azimuth, dip)))}"
    )
    spoilt = np.array([wrong[rows].any() for rows in assays.holes])
    return _Readings(table, np.column_stack([assays.tops, angles]), holes, spoilt)


def _of_collars(collars: Collars, alone: bool, options: SampleOptions, findings: Findings) -> _Readings | None:
    """A dip without an azimuth is read if the collars are `alone`, with no survey."""
    table = collars.table
    azimuth, dip = (usual_column(table.columns, role) for role in ("azimuth", "dip"))
    if not (dip and (azimuth or alone)):
        return None
    angles, wrong = _angles(table, azimuth, dip, options.dips, findings, True)
    usable = ~wrong & ~np.isnan(angles[:, 1])
    holes = [rows[usable[rows]] for rows in collars.rows[:, None]]
    return _Readings(table, np.column_stack([np.zeros(len(angles)), angles]), holes, wrong[collars.rows])


def _stations_of(
    hole: int, down_hole: Sequence[_Readings], at_collar: _Readings | None
) -> tuple[Floats, list[_Station]]:
    """A hole's (k, 3) depths, azimuths and dips, and where each is written."""
    own = [each for each in down_hole if not np.isnan(each.values[each.holes[hole], 1:]).all()][-1:]
    if at_collar and not any((each.values[each.holes[hole], 0] == 0).any() for each in own):
        own.insert(0, at_collar)
    known = np.vstack([np.empty((0, 3)), *(each.values[each.holes[hole]] for each in own)])
    return known, [(each.table, row) for each in own for row in each.holes[hole].tolist()]


def _path(
    known: Floats, places: list[_Station], name: str, findings: Findings
) -> tuple[Floats, list[_Station], Floats] | None:
    """The stations at distinct depths, their places and their directions. None if they describe no hole."""

    def refuse(at: int, fault: str, lost: str = "the hole") -> None:
        if not findings.mend:
            findings.add(f"{places[at][0].place(places[at][1])}: {fault}, or pass --mend to leave {lost} out.")

    if not _fill_blanks(known):
        refuse(0, f"no station of hole {name} has {'a dip' if np.isnan(known[0, 2]) else 'an azimuth'}. Fill it in")
        return None
    along = directions(known[:, 1], known[:, 2])
    first = np.searchsorted(known[:, 0], known[:, 0])
    for at in np.flatnonzero(np.linalg.norm(along - along[first], axis=1) > 1e-4).tolist():
        (table, row), other = places[at], places[first[at]][1]
        findings.changes.record(table, [row], _CONFLICTING)
        refuse(at, f"hole {name} has another direction at this depth in {table.place(other)}. Keep one", "this one")
    keep = np.unique(first) if findings.mend or not findings.found else np.arange(len(first))
    known, places, along = known[keep], [places[at] for at in keep], along[keep]
    reversing = np.flatnonzero((doglegs(along) > np.pi - 1e-2) & (np.diff(known[:, 0]) > 0)).tolist()
    for at in reversing:
        refuse(at + 1, f"hole {name} turns back on itself here. Check the dip's sign")
    return None if reversing else (known, places, along)


def _angles(
    table: SourceTable, azimuth: str | None, dip: str, convention: str | None, findings: Findings, among: Mask | bool
) -> tuple[Floats, Mask]:
    """(rows, 2) azimuths and dips in degrees, with the dips' signs as written, and the impossible rows `among` them."""
    angles = np.full((table.frame.height, 2), np.nan)
    angles[:, 0] = _azimuths(table, azimuth, findings) if azimuth else np.nan
    angles[:, 1] = _degrees(table, dip, table.frame[dip], findings)
    lowest, highest = (0, 180) if convention == "from-vertical" else (-90, 90)
    turned = np.abs(angles[:, 0]) > 360.01
    wrong = (turned | (angles[:, 1] < lowest - 0.01) | (angles[:, 1] > highest + 0.01)) & among
    findings.refuse_or_leave_out(
        table,
        np.flatnonzero(wrong),
        lambda row: (
            f"{azimuth} is {angles[row, 0]:g}, but an azimuth lies between 0 and 360. Correct it."
            if turned[row]
            else f"{dip} is {angles[row, 1]:g}, but must lie between {lowest} and {highest}. Correct it"
            + ("." if lowest == 0 else ", or if 0 is straight down, pass --dips from-vertical.")
        ),
        _IMPOSSIBLE,
        None if among is True else dip,
    )
    return angles, wrong


def _azimuths(table: SourceTable, column: str, findings: Findings) -> Floats:
    """A bearing may be written like N45E."""
    cells, bearings = table.frame[column], np.full(table.frame.height, np.nan)
    if cells.dtype == pl.String:
        for row, cell in enumerate(cells):
            if quadrant := _QUADRANT.fullmatch(cell or ""):
                turn = float(quadrant[2].replace(",", ".")) * (1 if quadrant[3] in "Ee" else -1)
                bearings[row] = (turn if quadrant[1] in "Nn" else 180 - turn) % 360
        cells = cells.set(pl.Series(~np.isnan(bearings)), None)
    return np.where(np.isnan(bearings), _degrees(table, column, cells, findings), bearings)


def _degrees(table: SourceTable, column: str, cells: pl.Series, findings: Findings) -> Floats:
    unit = column_unit(table, column, [ANGLE], findings.monitor)
    return findings.numbers(table, column, cells) * (unit.factor if unit else 1)


def _make_dips_downward(
    sources: Sequence[_Readings], collars: Collars, given: str | None, findings: Findings
) -> str | None:
    """Turn all dips into degrees below the horizontal, and return the convention of the first table that has any."""
    sources = [readings for readings in sources if not np.isnan(readings.first_dips()).all()]
    if not sources:
        return None
    first = sources[0].first_dips()
    for other in sources[1:]:
        if np.nansum(np.sign(first)) * np.nansum(np.sign(other.first_dips())) < 0:
            findings.monitor.warn(
                f"{other.table.source}: its dips have the opposite sign to those of {sources[0].table.source}, and "
                "are turned over."
            )
            other.values[:, 2] *= -1
        first = np.where(np.isnan(first), other.first_dips(), first)
    convention = _convention(sources[0].table, first, collars, given, findings)
    for dips in (readings.values[:, 2] for readings in sources):
        dips[:] = {"negative-down": -dips, "from-vertical": 90 - dips}.get(convention, dips)
    return convention


def _convention(table: SourceTable, first: Floats, collars: Collars, given: str | None, findings: Findings) -> str:
    """Most holes are taken to point down. `first` holds each hole's first dip as written, or NaN."""
    convention = given or ("positive-down" if np.nansum(np.sign(first)) > 0 else "negative-down")
    other = "negative-down" if convention == "positive-down" else "positive-down"
    upwards = {"positive-down": first < 0, "negative-down": first > 0, "from-vertical": first > 90}[convention]
    if upwards.any():
        findings.monitor.warn(
            f"{table.source}: with dips taken as {convention}, drilling is upwards in "
            f"{named(collars.names[upwards])}. If that is wrong, correct their signs, or pass --dips {other}."
        )
    if not given and np.nanmedian(np.abs(first)) < _NEARLY_FLAT:
        findings.monitor.warn(
            f"{table.source}: most holes are nearly horizontal. If a dip of 0 is straight down, pass --dips "
            "from-vertical."
        )
    return convention


def _blank(known: Floats) -> np.ndarray:
    """Which (depth, azimuth, dip) stations lack an angle. A vertical one needs no azimuth."""
    return np.isnan(known[:, 2]) | (np.isnan(known[:, 1]) & (np.abs(known[:, 2]) != 90))


def _fill_blanks(known: Floats) -> bool:
    """Interpolate blank angles down the hole, azimuths the short way round. False if no station can tell."""
    depths, azimuths, dips = known.T
    if (blank := np.isnan(dips)).all():
        return False
    dips[blank] = np.interp(depths[blank], depths[~blank], dips[~blank])
    blank, inclined = np.isnan(azimuths), np.abs(dips) != 90
    if (telling := ~blank & inclined).any():
        azimuths[blank] = np.interp(depths[blank], depths[telling], np.unwrap(azimuths[telling], period=360))
    azimuths[blank & ~inclined] = 0
    return not np.isnan(azimuths).any()
