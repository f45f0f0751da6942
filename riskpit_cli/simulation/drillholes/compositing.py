"""Compositing by length: from collar, survey and assay tables to samples of one length at points in space.

A hole is cut at the ends of its assays, at its contacts, and every `length` from its first interval and from each
contact. A composite's grade is the mean of its pieces, weighted by their assayed length. No piece is dropped, so the
sum of length times grade is that of the assays.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from riskpit_cli.simulation.drillholes.changes import Changes, named
from riskpit_cli.simulation.drillholes.collars import Collars, read_collars
from riskpit_cli.simulation.drillholes.desurvey import desurvey
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.grades import (
    Grade,
    capped,
    domain_codes,
    metals_by_column,
    name_and_column,
    read_grades,
)
from riskpit_cli.simulation.drillholes.intervals import TOUCHING, Intervals, interval_columns, read_intervals
from riskpit_cli.simulation.drillholes.overlaps import Cover, without_overlaps
from riskpit_cli.simulation.drillholes.surveys import Surveys, read_surveys, survey_columns
from riskpit_cli.simulation.drillholes.tables import TableFinder
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError, SolverError, listing
from riskpit_cli.support.files import replacing
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import FOOT
from riskpit_cli.support.words import counted
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import match_column

_BYTES_A_COMPOSITE = 1000


@dataclass(frozen=True)
class GradeBalance:
    """A grade's assayed length and its mean over that length, in the assays (after any cap) and in the composites."""

    grade: str
    unit: str | None
    assays: int
    assayed_length: float
    assay_mean: float | None
    composites: int
    composite_length: float
    composite_mean: float | None


@dataclass(frozen=True, repr=False)
class Composites:
    """Arrays have a row for each composite, by hole and depth. Lengths are in `length_unit`."""

    source: str
    holes: Array
    depths: Floats
    """(n, 2): from and to."""
    points: Floats
    """(n, 3), half-way between those depths."""
    grades: Floats
    """(n, grades), and NaN where a grade was not assayed."""
    lengths: Floats
    """(n, grades) assayed lengths."""
    domain: str | None
    domains: Array
    """Each composite's code, or ""."""
    balance: list[GradeBalance]
    length: float
    length_unit: str
    dips: str | None
    holes_without_assays: list[str]
    collars: Floats = field(repr=False)
    """(holes, 3)."""
    changes: Changes = field(default_factory=Changes)
    """The rows of the tables that were changed or left out."""
    properties: tuple[str, ...] = ()
    """Those of the `balance` that are no grades, such as a density."""

    def columns(self) -> dict[str, Any]:
        """`length` is that of the first grade. Another grade has a length of its own, if that differs anywhere."""
        columns = {"hole": self.holes, "from": self.depths[:, 0], "to": self.depths[:, 1]}
        columns |= dict(zip("xyz", self.points.T, strict=True)) | {"length": self.lengths[:, 0]}
        columns |= {row.grade: values for row, values in zip(self.balance, self.grades.T, strict=True)}
        for row, lengths in zip(self.balance, self.lengths.T, strict=True):
            if ((lengths != self.lengths[:, 0]) & (lengths > 0)).any():
                columns[f"length_{row.grade}"] = lengths
        return columns | ({self.domain: self.domains} if self.domain else {})

    def block_size(self) -> tuple[float, float, float]:
        """One to start from: half the usual distance between collars in plan, and a composite's length in height."""
        places = np.unique(self.collars[:, :2], axis=0)
        spacing = np.median(KDTree(places).query(places, 2)[0][:, 1]) if len(places) > 1 else 0
        width = max(self.length, float(f"{spacing / 2:.1g}"))
        return width, width, self.length

    def to_frame(self) -> Any:
        """A row for each composite, with the columns of the CSV file."""
        return frame_of(self.columns())

    def save(self, path: Path | str) -> None:
        """Write the CSV file, whole or not at all."""
        columns = {name: values.tolist() for name, values in self.columns().items()}
        cells = zip(*([None if cell != cell else cell for cell in column] for column in columns.values()), strict=True)
        with replacing(Path(path)) as draft:
            draft.write_bytes(csv_bytes([dict(zip(columns, row, strict=True)) for row in cells]))

    def __repr__(self) -> str:
        grades, holes = listing([row.grade for row in self.balance]), counted(len(set(self.holes)), "hole")
        return f"<Composites: {len(self.holes):,} of {self.length:g} {self.length_unit} in {holes}; {grades}>"


@dataclass(frozen=True)
class _Holes:
    """The tables, read and checked."""

    collars: Collars
    surveys: Surveys
    assays: Intervals
    ends: Floats
    """The depth of each hole, and NaN if it has no intervals."""
    grades: list[Grade]
    covers: list[Cover]
    """For each grade."""
    domain: str | None
    codes: Array
    """For each row of the table that holds the domain."""
    logged: Cover | None


def composite_holes(
    finder: TableFinder, length: float | None, options: SampleOptions, every_grade: bool, monitor: Monitor
) -> Composites:
    """Without a `length`, the assays' median is used. Without --grade, `every_grade` is taken, or else the only one."""
    findings = Findings(monitor, options.mend)
    read = _read_holes(finder, options, every_grade, findings)
    collars, assays, ends = read.collars, read.assays, read.ends
    unit = "ft" if collars.unit == FOOT else "m"
    kept = np.transpose([cover.lengths for cover in read.covers])
    grades = capped(assays.table, read.grades, options.cap, kept, findings)
    changes = findings.changes.finish(assays.table, metals_by_column(read.grades), unit, monitor)
    if not kept.any():
        names = listing([grade.name for grade in grades])
        fix = "Mend the rows that were left out" if len(changes) else "Check --grade"
        raise InputError(f"{assays.table.source}: no interval has an assay of {names}. {fix}.")
    metals = np.array([grade.metal for grade in grades])
    assayed = (kept[:, metals] if kept[:, metals].any() else kept).max(axis=1)
    length = length or float(f"{np.median(assayed[assayed > 0]):.3g}")
    count = float(np.nansum(ends)) / length
    require_memory(count * _BYTES_A_COMPOSITE, f"composites of {length:g}", "Give a greater length.")
    values = np.where(kept > 0, np.transpose([grade.values for grade in grades]), np.nan)
    barren = options.unassayed == "zero"
    parts, unassayed = [], np.zeros(len(ends))
    for hole, rows in enumerate(assays.holes):
        monitor.raise_if_stopped()
        if len(rows):
            cuts, pieces, domains = _pieces(read, hole, values, metals, barren)
            blank = np.isnan(pieces[:, metals]).all(axis=1) & metals.any()
            unassayed[hole] = np.diff(cuts)[blank].sum()
            pieces[np.ix_(blank & barren, metals)] = 0
            parts.append((hole, *_composite(cuts, pieces, domains, length)))
    holes, depths, points, means, lengths, domains = _assembled(parts, collars, read.surveys)
    balance = [
        _balance(grade, *columns) for grade, *columns in zip(grades, values.T, kept.T, means.T, lengths.T, strict=True)
    ]
    absent = np.setdiff1d(np.flatnonzero(~read.surveys.omitted), holes[lengths.any(axis=1)])
    findings.doubt(
        collars.table,
        collars.rows[absent],
        collars.names[absent],
        "there are no assays for {holes}, so no grades come from there.",
    )
    if unassayed.any() and not options.unassayed:
        monitor.warn(
            f"{assays.table.source}: gaps and unassayed intervals of {unassayed.sum():,.6g} {unit} are left out of "
            f"{named(collars.names[unassayed > 0])}. If that rock is barren, pass --unassayed zero, or grades will "
            "be too high."
        )
    if read.domain and (domains == "").any():
        monitor.warn(
            f"{assays.table.source}: some composites have no {read.domain}, in "
            f"{named(collars.names[holes[domains == '']])}. They are a domain of their own."
        )
    return Composites(
        *(assays.table.source, collars.names[holes], depths, points, means, lengths, read.domain, domains, balance),
        *(length, unit, read.surveys.dips, collars.names[absent].tolist(), collars.points, changes),
        tuple(grade.name for grade in grades if not grade.metal),
    )


def _read_holes(finder: TableFinder, options: SampleOptions, every_grade: bool, findings: Findings) -> _Holes:
    """Raises all the faults of all the tables at once."""
    assay_table, collar_table, survey_table, domain_table = _open_tables(finder, options, findings)
    collars = assays = logged = surveys = None
    with findings.collecting():
        collars = read_collars(collar_table, options, findings)
    with findings.collecting():
        interval_columns(assay_table, options.interval)
    with findings.collecting():
        if survey_table:
            survey_columns(survey_table, options.survey_columns)
    if collars is None:
        raise InputError(*findings.found)
    ends = collars.ends
    with findings.collecting():
        assays = read_intervals(assay_table, collars, options, findings, assays=True)
        deepest = np.array([assays.bottoms[rows].max() if len(rows) else np.nan for rows in assays.holes])
        ends = np.where(np.isnan(deepest), np.nan, np.fmax(deepest, ends))
    with findings.collecting():
        surveys = read_surveys(survey_table, collars, ends, options, findings, assays)
        if assays and not findings.found:
            holes = [rows[:0] if out else rows for rows, out in zip(assays.holes, surveys.omitted, strict=True)]
            assays = replace(assays, holes=holes)
    if assays is None:
        findings.raise_if_any()
    assert assays
    grades, covers, domain, codes, taken = [], [], None, np.empty(0, str), list(assays.columns)
    with findings.collecting():
        if options.domain and domain_table:
            own = domain_table is assay_table
            log = assays if own else read_intervals(domain_table, collars, options, findings, assays=False)
            name, column = name_and_column(domain_table, options.domain, "--domain")
            domain, codes = name or column, domain_codes(domain_table, column, findings.monitor)
            logged = without_overlaps(log, column, codes, findings)
            taken.append(column)
        grades = read_grades(assay_table, taken, options, every_grade, True, findings)
        if domain in (*(grade.name for grade in grades), "hole", "from", "to", "x", "y", "z", "length"):
            raise InputError(f"--domain: the name '{domain}' is taken. Give another, as in \"rock={taken[-1]}\".")
        covers = [without_overlaps(assays, grade.column, grade.values, findings, grade.censored) for grade in grades]
    findings.raise_if_any()
    assert surveys
    return _Holes(collars, surveys, assays, ends, grades, covers, domain, codes, logged)


def _open_tables(
    finder: TableFinder, options: SampleOptions, findings: Findings
) -> tuple[SourceTable, SourceTable, SourceTable | None, SourceTable | None]:
    """The assays, the collars, any surveys, and the table that holds the domain."""
    assays = collars = surveys = logged = None
    with findings.collecting():
        assays = finder.assays()
    with findings.collecting():
        if (collars := finder.beside("collar")) is None:
            findings.add("--collar: is missing. Name the table of collars, or its sheet.")
    with findings.collecting():
        surveys = finder.beside("survey")
    with findings.collecting():
        if options.domain and assays:
            own = options.lithology is None and match_column(assays.columns, options.domain.rpartition("=")[2].strip())
            logged = assays if own else finder.beside("lithology") or assays
        elif options.lithology is not None and not options.domain:
            findings.add("--lithology: needs --domain, which names its column of codes.")
    findings.raise_if_any()
    assert assays and collars
    return assays, collars, surveys, logged


def _pieces(read: _Holes, hole: int, values: Floats, metals: Mask, whole: bool) -> tuple[Floats, Floats, Array]:
    """A hole's (p + 1,) cuts, and its pieces' (p, grades) grades and (p,) domains.

    They run from its first interval to its last, or over the `whole` hole.
    """
    rows, coded = read.assays.holes[hole], read.logged.holes[hole] if read.logged else None
    cuts = np.concatenate([read.assays.tops[rows], read.assays.bottoms[rows], [0, read.ends[hole]] if whole else []])
    if coded is not None:
        cuts = np.append(cuts, np.clip([coded.tops, coded.bottoms], cuts.min(), cuts.max()))
    cuts = np.unique(cuts)
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > TOUCHING / 2] if np.ptp(cuts) > TOUCHING else cuts
    middles = (cuts[1:] + cuts[:-1]) / 2
    grades = np.full((len(middles), values.shape[1]), np.nan)
    for column, own, cover in zip(grades.T, values.T, read.covers, strict=True):
        inside, found = cover.holes[hole].covering(middles)
        column[inside] = own[found]
    domains = np.zeros(len(middles), read.codes.dtype)
    if coded is not None and len(coded.rows):
        inside, found = coded.covering(middles)
        domains[inside] = read.codes[found]
        known = np.flatnonzero(inside)
        after = np.searchsorted(known, np.arange(len(middles)))
        above, below = (
            (domains[known[np.clip(at, 0, len(known) - 1)]] for at in (after - 1, after))
            if len(known)
            else (domains, domains)
        )
        unassayed = np.isnan(grades[:, metals] if metals.any() else grades).all(axis=1)
        bridged = ~inside & (above == below) & (after > 0) & (after < len(known)) & unassayed
        domains[bridged] = above[bridged]  # a gap inside a domain is no contact
    return cuts, grades, domains


def _composite(cuts: Floats, grades: Floats, domains: Array, length: float) -> tuple[Floats, Floats, Floats, Array]:
    """A hole's composites that have an assay or a domain: (c, 2) depths, metal and lengths by grade, and domains."""
    contacts = cuts[np.concatenate([[0], np.flatnonzero(domains[1:] != domains[:-1]) + 1, [len(domains)]])]
    starts = [np.arange(top, max(bottom - TOUCHING, top + 1e-9), length) for top, bottom in pairwise(contacts)]
    edges = np.concatenate([*starts, cuts[-1:]])
    finer = np.union1d(cuts, edges)
    middles, spans = (finer[1:] + finer[:-1]) / 2, np.diff(finer)
    piece = np.clip(np.searchsorted(cuts, middles) - 1, 0, len(grades) - 1)
    first = np.searchsorted(finer, edges[:-1])
    assayed = np.where(np.isnan(grades[piece]) | (spans < 1e-8)[:, None], 0, spans[:, None])
    lengths, metal = (np.add.reduceat(part, first) for part in (assayed, assayed * np.nan_to_num(grades[piece])))
    keep = lengths.any(axis=1) | (domains[piece[first]] != "")
    return np.column_stack([edges[:-1], edges[1:]])[keep], metal[keep], lengths[keep], domains[piece[first]][keep]


def _assembled(
    parts: Sequence[tuple[int, Floats, Floats, Floats, Array]], collars: Collars, surveys: Surveys
) -> tuple[Ints, Floats, Floats, Floats, Floats, Array]:
    """All the composites' holes, depths, points, grades, lengths and domains, without the noise of the last digits."""
    holes = np.concatenate([np.full(len(depths), hole) for hole, depths, *_ in parts])
    points = [
        collars.points[hole] + desurvey(surveys.stations[hole], surveys.tangents[hole], depths.mean(axis=1))
        for hole, depths, *_ in parts
    ]
    depths, metal, lengths, domains = (np.concatenate(column) for column in list(zip(*parts, strict=True))[1:])
    means = np.divide(metal, lengths, out=np.full(metal.shape, np.nan), where=lengths > 0)
    means = np.array([float(f"{mean:.12g}") for mean in means.ravel().tolist()]).reshape(means.shape)
    return holes, depths.round(9), np.vstack(points).round(6) + 0.0, means, lengths.round(9), domains


def _balance(grade: Grade, assays: Floats, spans: Floats, composites: Floats, lengths: Floats) -> GradeBalance:
    """From a grade's values and their lengths, before and after compositing. Raises unless they hold the same metal."""
    before, after = _totals(assays, spans), _totals(composites, lengths)
    slack = 2 * TOUCHING * np.nansum(np.abs(assays))  # assays that overlap by less than that share the length
    if not math.isclose(before[1] * (before[2] or 0), after[1] * (after[2] or 0), rel_tol=1e-7, abs_tol=slack):
        raise SolverError(f"compositing did not conserve the metal of {grade.name}")
    return GradeBalance(grade.name, grade.unit, *before, *after)


def _totals(values: Floats, lengths: Floats) -> tuple[int, float, float | None]:
    """The count, the length and the mean of the values that are there."""
    there = ~np.isnan(values)
    total = float(lengths[there].sum())
    return int(there.sum()), total, float(lengths[there] @ values[there] / total) if total else None
