"""The user's own candidate holes, from a table of collars."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from riskpit_cli.drilling.holes import DrillingGround, Trace
from riskpit_cli.drilling.results import Hole
from riskpit_cli.simulation.drillholes.collars import Collars, read_collars
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.surveys import read_surveys
from riskpit_cli.simulation.drillholes.tables import TableFinder, hole_column, usual_column
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import find_coordinates

_COLUMNS = "Candidates take no reading flags: name their columns hole, x, y, z, azimuth, dip and depth."
_READING_FLAGS = re.compile(r" Or pass --mend to leave it out\.|, or if it means no value, pass it to --missing")


def read_candidates(given: Any, ground: DrillingGround, monitor: Monitor) -> list[Trace]:
    """`given` is a path or a frame. A hole may be drilled as far as its depth, or else through the whole model.

    Without levels the holes start at the ground, and without angles they are vertical.
    """
    model, findings = ground.model, Findings(monitor)
    options = SampleOptions(collar=given, feet=model.frame.unit != 1)
    try:
        table, has_levels = _completed(TableFinder(given, options, monitor).beside("collar"))
        collars = read_collars(table, options, findings)
        angles = _angles(collars, options, findings)
        findings.raise_if_any()
    except InputError as error:
        problems = [_READING_FLAGS.sub("", problem) for problem in error.problems]
        raise InputError(*problems, *[_COLUMNS] * any(" --" in problem for problem in problems)) from None
    _warn_of_unused_columns(table, monitor)
    findings.changes.finish(table, {}, "", monitor)
    if abs(collars.unit / model.frame.unit - 1) > 1e-5:
        raise InputError(f"{table.source}: its unit of length is not that of {model.path}. Convert the candidates.")
    across = float(np.linalg.norm(np.multiply(model.grid.size, model.grid.shape))) / model.frame.unit
    traces, doubts = list[Trace](), {kind: list[int]() for kind in ("astray", "barred", "idle")}
    for number, (name, (x, y, z)) in enumerate(zip(collars.names.tolist(), collars.points.tolist(), strict=True)):
        level, depth = ground.ground_level(x, y), float(np.nan_to_num(collars.ends[number], nan=2 * across))
        if level is None and not has_levels:
            doubts["idle"].append(number)
            continue
        z = z if has_levels or level is None else level
        azimuth, dip = angles[number].tolist()
        trace, barred = ground.traced(Hole(name, x, y, z, azimuth, dip, depth))
        if level is not None and abs(z - level) * model.frame.unit > model.grid.size[2]:
            doubts["astray"].append(number)
        if barred or not len(trace.blocks):
            doubts["barred" if barred else "idle"].append(number)
        traces += [trace] * bool(len(trace.blocks))
    if not traces:
        raise InputError(
            f"{table.source}: no candidate passes through rock of {model.path} that may be drilled. Give them in the "
            "model's coordinates and unit, and outside the areas of must_not_mine."
        )
    for kind, message in (
        ("astray", "the collar lies over a bench from the model's ground for {holes}, and is used as it is given."),
        ("barred", "an area of must_not_mine lies in the way of {holes}, and no drilling goes into it."),
        ("idle", "the model has no rock along {holes}, so there is nothing to sample there."),
    ):
        findings.doubt(table, collars.rows[doubts[kind]], collars.names[doubts[kind]], message)
    return traces


def _completed(table: SourceTable | None) -> tuple[SourceTable, bool]:
    """The table with hole ids and a column of levels, and whether those levels are the user's."""
    assert table is not None
    frame = table.frame
    if in_plan := bool(not find_coordinates(table.columns) and find_coordinates([*table.columns, "z"])):
        frame = frame.with_columns(z=pl.lit(0.0))
    try:
        hole_column(table, None)
    except InputError:
        frame = frame.with_columns(hole=pl.format("C{}", pl.int_range(1, pl.len() + 1)))
    return replace(table, frame=frame), not in_plan


def _warn_of_unused_columns(table: SourceTable, monitor: Monitor) -> None:
    """A column of angles or depths under an unknown name would otherwise leave the holes vertical or endless."""
    used = {hole_column(table, None), *(find_coordinates(table.columns) or table.columns)}
    used |= {usual_column(table.columns, role) or "" for role in ("azimuth", "dip", "end")}
    if unused := [name for name in table.columns if name not in used and table.frame[name].count()]:
        monitor.warn(
            f"{table.source}: no use is made of {listing(unused)}. Angles and lengths count only under names such as "
            "azimuth, dip and depth."
        )


def _angles(collars: Collars, options: SampleOptions, findings: Findings) -> Floats:
    """(holes, 2) azimuths and dips, with -90 straight down whichever way the table writes it."""
    table, count = collars.table, len(collars.names)
    azimuth, dip = (usual_column(table.columns, role) for role in ("azimuth", "dip"))
    if not (azimuth and dip):
        if (azimuth and findings.numbers(table, azimuth).any()) or (
            dip and (abs(findings.numbers(table, dip)) < 90).any()
        ):
            findings.add(f"{table.source}: has the column '{azimuth or dip}' alone. Give both an azimuth and a dip.")
        return np.tile([0.0, -90.0], (count, 1))
    surveys = read_surveys(None, collars, np.ones(count), options, findings)
    east, north, up = np.transpose([tangents[0] for tangents in surveys.tangents])
    return np.degrees([np.arctan2(east, north) % (2 * np.pi), np.arcsin(up)]).T.round(6)
