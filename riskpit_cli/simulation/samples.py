"""The samples to simulate from: ready composites, or drill holes that are composited first."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from riskpit_cli.importers.job import Lengths, point
from riskpit_cli.simulation.drillholes.changes import Changes
from riskpit_cli.simulation.drillholes.collars import coordinate_unit
from riskpit_cli.simulation.drillholes.compositing import composite_holes
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.first_grid import block_count, coarsened
from riskpit_cli.simulation.drillholes.grades import (
    capped,
    domain_codes,
    metals_by_column,
    name_and_column,
    plain_name,
    read_grades,
)
from riskpit_cli.simulation.drillholes.tables import TableFinder, coordinate_columns, usual_column
from riskpit_cli.simulation.normal_scores import REMOTE, STRAY, remoteness
from riskpit_cli.simulation.options import SimulationOptions
from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import FOOT
from riskpit_cli.support.words import counted
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.degrees import refuse_degree_columns
from riskpit_cli.tables.names import match_column, require_column

LEAST_SAMPLES, LEAST_TO_FIT = 10, 50
"""The fewest samples to simulate from, and to fit a variogram to."""
_TOO_MANY_BLOCKS = 2e7
_OF_DRILL_HOLES = (
    "composite",
    "survey",
    "lithology",
    "interval",
    "survey_columns",
    "dips",
    "depth_unit",
    "unassayed",
    "unsurveyed",
)


@dataclass(frozen=True)
class Samples:
    """Distinct (m, 3) points in the user's coordinates, sorted, so that the order of the rows changes nothing."""

    source: str
    names: list[str]
    units: dict[str, str]
    """The `grade_unit` of those grades for which the file states one."""
    points: Floats
    grades: Floats
    """(m, grades), and NaN where one was not assayed. A sample may have a domain and no grade."""
    lengths: Floats
    """(m, grades) assayed lengths, or ones if they are not known."""
    holes: Ints
    domain: str | None
    domains: Array
    """(m,) codes. Samples without one, as all are without --domain, form the domain ""."""
    unit: float | None
    """The metres in one unit of length, if the file or a flag tells."""
    collars: Floats | None = None
    block_size: Lengths | None = None
    """One that suits the drill holes, if the samples were composited from them."""
    changes: Changes = field(default_factory=Changes)
    properties: tuple[str, ...] = ()
    """Those of the `names` that are no grades, such as a density."""

    def barren_value(self, name: str) -> float:
        """What a block without samples holds: no metal, and the samples' mean of a property."""
        return float(np.nanmean(self.grades[:, self.names.index(name)])) if name in self.properties else 0.0


def read_samples(finder: TableFinder, options: SimulationOptions, monitor: Monitor) -> Samples:
    """The finder's table of points, or the composites of its drill holes. Samples at one point are averaged."""
    if finder.has_collars:
        return _averaged(_composited(finder, options, monitor))
    if unused := [name for name in _OF_DRILL_HOLES if getattr(options, name) is not None]:
        raise InputError(
            f"--{unused[0].replace('_', '-')}: is for intervals down holes. Pass --collar too, or leave it out."
        )
    return _averaged(_from_table(finder.samples(), options, monitor))


def take_samples(given: Any, options: SimulationOptions, monitor: Monitor) -> Samples:
    """The samples of a path or a frame, once they are known to be enough to simulate from."""
    samples = read_samples(TableFinder(given, options, monitor), options, monitor)
    if (domain := samples.domain) in (*samples.names, "x", "y", "z", "tonnage"):
        raise InputError(f"--domain: the name '{domain}' is taken. Give another, as in \"rock={domain}\".")
    for name, grades in zip(samples.names, samples.grades.T, strict=True):
        assayed = grades[~np.isnan(grades)]
        if len(assayed) < LEAST_SAMPLES:
            raise InputError(
                f"{samples.source}: {name} is assayed at only {counted(len(assayed), 'point')}, and {LEAST_SAMPLES} "
                "are needed. Check --grade and --xyz."
            )
        if assayed.min() == assayed.max():
            raise InputError(f"{samples.source}: {name} is {assayed[0]:g} in every sample. Name a grade with --grade.")
    return samples


def _composited(finder: TableFinder, options: SimulationOptions, monitor: Monitor) -> Samples:
    made = composite_holes(finder, options.composite, options, False, monitor)
    dips = f", with dips taken as {made.dips}" if made.dips else ""
    monitor.note(
        f"Made {counted(len(made.holes), 'composite')} of {made.length:g} {made.length_unit} from "
        f"{counted(len(set(made.holes)), 'hole')}{dips}"
    )
    size = made.block_size()
    return Samples(
        made.source,
        [row.grade for row in made.balance],
        {row.grade: row.unit for row in made.balance if row.unit},
        made.points,
        made.grades,
        made.lengths,
        np.unique(made.holes, return_inverse=True)[1],
        made.domain and plain_name(made.domain),
        made.domains,
        FOOT if made.length_unit == "ft" else None,
        made.collars,
        coarsened(made.points, size)
        if block_count(made.points, size) > _TOO_MANY_BLOCKS and not options.grid
        else size,
        made.changes,
        made.properties,
    )


def _from_table(table: SourceTable, options: SimulationOptions, monitor: Monitor) -> Samples:
    findings = Findings(monitor, options.mend)
    axes = coordinate_columns(
        table, options.xyz, " Intervals down holes must be desurveyed: pass --collar and --survey."
    )
    hole = require_column(table.columns, options.hole, table.source, "--hole") if options.hole else None
    hole, start, end = (
        hole or usual_column(table.columns, "hole"),
        *(usual_column(table.columns, r) for r in ("from", "to")),
    )
    height = table.frame.height
    ids = table.frame[hole].cast(pl.String).fill_null("").to_numpy().astype(str) if hole else np.full(height, "")
    _refuse_degrees(table, axes, ids)
    domain, coded = name_and_column(table, options.domain, "--domain") if options.domain else ("", None)
    taken = [column for column in (*axes, hole, coded, *((start, end) if start and end else ())) if column]
    grades = read_grades(table, taken, options, False, False, findings)
    named = "; ".join(f"the grade {grade.name} is {grade.column}" for grade in grades)
    monitor.note(f"{table.source}: x, y and z are {', '.join(axes)}; {named}")
    domains = domain_codes(table, coded, monitor) if coded else np.full(height, "")
    assayed = ~np.isnan([grade.values for grade in grades]).all(axis=0)
    wanted = assayed | (domains != "")
    points = np.column_stack([findings.numbers(table, axis, required="the sample", among=wanted) for axis in axes])
    findings.raise_if_any()
    rows = np.flatnonzero(wanted & ~np.isnan(points).any(axis=1))
    points = points[rows]
    if len(blank := np.flatnonzero(~assayed)):
        monitor.warn(
            f"{table.place(blank[0])}: {len(blank):,} of {counted(height, 'sample')} have no "
            f"{' or '.join(grade.column for grade in grades)} and are left out. If they were not assayed because "
            "they are barren, write 0, or grades will be too high."
        )
    if coded and len(blank := rows[domains[rows] == ""]):
        monitor.warn(
            f"{table.place(blank[0])}: there is no {coded} in {counted(len(blank), 'sample')}. They are a domain of "
            "their own."
        )
    if len(rows) >= LEAST_SAMPLES and np.ptp(points, axis=0).any():
        _check_positions(table, rows, points, bool(options.origin and options.grid), monitor)
    lengths = np.column_stack([_lengths(table, grade.column) for grade in grades])
    findings.changes.describe(table, "hole", ids)
    findings.changes.describe(table, "length", lengths[:, 0])
    metals, grades = metals_by_column(grades), capped(table, grades, options.cap, lengths, findings)
    telling = (ids[rows] != "").all() and len(set(ids[rows])) > 1
    return Samples(
        table.source,
        [grade.name for grade in grades],
        {grade.name: grade.unit for grade in grades if grade.unit},
        points,
        np.transpose([grade.values[rows] for grade in grades]),
        lengths[rows],
        np.unique(ids[rows], return_inverse=True)[1] if telling else np.full(len(rows), -1),
        coded and (domain or plain_name(coded)),
        domains[rows],
        coordinate_unit(table, axes, findings) or (FOOT if options.feet else None),
        changes=findings.changes.finish(table, metals, "", monitor),
        properties=tuple(grade.name for grade in grades if not grade.metal),
    )


def _refuse_degrees(table: SourceTable, axes: list[str], ids: Array) -> None:
    """Samples down a steep hole lie very close in plan, so one of each hole is judged."""
    places = None
    if (ids != "").all() and all(map(table.is_numeric, axes)):
        places = table.frame.select(axes).to_numpy()[np.unique(ids, return_index=True)[1]]
    refuse_degree_columns(table, axes, places)


def _lengths(table: SourceTable, grade: str) -> Floats:
    """The assayed lengths, as `riskpit composite` writes them. A sample that states none has the usual one."""
    column = match_column(table.columns, f"length_{grade}") or match_column(table.columns, "length")
    if column is None or not table.is_numeric(column) or not ((lengths := table.numbers(column)) > 0).any():
        return np.ones(table.frame.height)
    return np.where(lengths > 0, lengths, np.median(lengths[lengths > 0]))


def _check_positions(table: SourceTable, rows: Ints, points: Floats, placed: bool, monitor: Monitor) -> None:
    """A very remote sample is an error, unless the user has `placed` the grid, which it then cannot stretch."""
    away = remoteness(points)
    worst = int(np.argmax(away))
    if away[worst] > REMOTE:
        message = (
            f"{table.place(rows[worst])}: the sample at {point(points[worst])} lies {away[worst]:,.0f} times as far "
            f"out as most (remote samples: {np.sum(away > REMOTE):,}). Correct its coordinates, or remove the row."
        )
        if away[worst] > STRAY and not placed:
            raise InputError(message)
        monitor.warn(message)
    _, which, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    if len(shared := rows[counts[which.ravel()] > 1]):
        monitor.warn(
            f"{table.place(shared[0])}: {len(shared):,} samples share their point with another, and are averaged. "
            "If these coordinates are collars, export those of the composites' centres."
        )


def _averaged(rows: Samples) -> Samples:
    """One sample for each point. It has the hole and the domain that sort first there."""
    order = np.lexsort((rows.holes, rows.domains))
    points, first = np.unique(rows.points[order], axis=0, return_index=True)
    which = np.unique(rows.points, axis=0, return_inverse=True)[1].ravel()
    grades, lengths = np.full((2, len(points), len(rows.names)), np.nan)
    for at, (values, weights) in enumerate(zip(rows.grades.T, rows.lengths.T, strict=True)):
        there = ~np.isnan(values)
        counts = np.bincount(which[there], minlength=len(points))
        for means, own in ((grades, values), (lengths, weights)):
            np.divide(np.bincount(which[there], own[there], len(points)), counts, out=means[:, at], where=counts > 0)
    holes = rows.holes[order][first]
    return replace(
        rows,
        points=points,
        grades=grades,
        lengths=lengths,
        holes=_traced_holes(points) if (holes < 0).any() and len(points) > 3 else holes,
        domains=rows.domains[order][first],
    )


def _traced_holes(points: Floats) -> Ints:
    """Holes for samples without ids: chains of close neighbours that lie steeply above one another."""
    away, near = (found[:, 1:] for found in KDTree(points).query(points, 3))
    steep = np.abs(points[near, 2] - points[:, None, 2]) > away / 2
    first, which = np.nonzero(steep & (away <= 2.1 * np.median(away[:, 0])))
    under = np.flatnonzero((points[1:, :2] == points[:-1, :2]).all(axis=1))  # the points are sorted
    ends = np.append(first, under), np.append(near[first, which], under + 1)
    return connected_components(coo_array((np.ones(len(ends[0])), ends), shape=(len(points),) * 2), directed=False)[1]
