"""The grades and the domain codes of a table: which columns they are, detection limits, units and caps."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from riskpit_cli.importers.contents.units import grade_conversion
from riskpit_cli.importers.elements import element_of
from riskpit_cli.simulation.drillholes.by_row import describer, describers, in_one_unit, spread_elements
from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.meanings import NEVER_GRADES, Meaning, meaning_of
from riskpit_cli.simulation.drillholes.values import AssayCells, holds_assays
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Array, Floats, Mask
from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import MASS, RATIO, known_unit, units_in_name, without_unit
from riskpit_cli.support.words import counted
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import is_usual, match_column, name_key, require_column
from riskpit_cli.tables.units import stated_units

_RESERVED = ("x", "y", "z", "tonnage", "hole", "from", "to", "length")
_CAPPED = Reason("above the cap", CHANGED)


@dataclass(frozen=True)
class Grade:
    """A column to composite or simulate: a grade, or a property such as a density."""

    name: str
    column: str
    unit: str | None
    """The `grade_unit` that the file states."""
    values: Floats
    """One for each row, and NaN where there is no assay."""
    metal: bool
    """Whether 0 would mean that none was found. For a property it would not."""
    censored: Mask
    """The rows that only give an upper limit, such as >10."""


def name_and_column(table: SourceTable, given: str, flag: str) -> tuple[str, str]:
    """From COLUMN or NAME=COLUMN. The name is empty if none is given."""
    name = ""
    if "=" in given and match_column(table.columns, given) is None:
        name, given = (part.strip() for part in given.split("=", 1))
    return name, require_column(table.columns, given, table.source, flag)


def plain_name(column: str) -> str:
    return re.sub(r"\W+", "_", column.lower()).strip("_")


def read_grades(
    table: SourceTable, taken: Sequence[str], options: SampleOptions, every: bool, limits: bool, findings: Findings
) -> list[Grade]:
    """The columns of --grade, or else `every` one that is not `taken` and could be a grade, or else the only one.

    Cells such as `<0.01` are read if `limits`, or with --below-detection.
    """
    spread_elements(table, taken, [text.rpartition("=")[2].strip() for text in options.grade], findings)
    meanings = {column: meaning_of(table, column) for column in table.columns if column not in taken}
    usable = [
        column
        for column, meaning in meanings.items()
        if meaning not in (*NEVER_GRADES, Meaning.LABEL) and holds_assays(table, column, bool(element_of(column)))
    ]
    chosen = _named(table, options.grade or _usual(table, usable, meanings, every), taken, every)
    describing = [*describers(table, "unit"), *describers(table, "sign")]
    if not options.grade and every and (others := [c for c in meanings if c not in (*usable, *describing)]):
        findings.monitor.note(f"{table.source}: not composited: {listing(others, 20)}")
    meanings |= {column: meaning for _, column, meaning in chosen}
    unknown = [column for _, column, meaning in chosen if meaning is Meaning.UNKNOWN]
    if options.grade or Meaning.GRADE not in (meaning for *_, meaning in chosen):
        meanings |= dict.fromkeys(unknown, Meaning.GRADE)
    elif unknown and options.unassayed == "zero":
        findings.monitor.warn(
            f"{table.source}: unassayed rock gets no 0 for {listing(unknown)}, which may be no grade. To count a "
            "column as one, name it with --grade."
        )
    unlabelled = [
        column
        for column in dict.fromkeys([*usable, *(column for _, column, _ in chosen)])
        if meanings[column] in (Meaning.GRADE, Meaning.UNKNOWN)
    ]
    grades = []
    for name, column, _ in chosen:
        signs = describer(table, column, unlabelled, "sign")
        cells = AssayCells(table, column, signs, limits or bool(options.below_detection), findings)
        units = describer(table, column, _without_units(unlabelled) or unlabelled, "unit") if describing else None
        grades.append(_grade(cells, name, meanings[column], units, options.below_detection))
    return _with_true_headings(grades, findings.monitor) if every else grades


def _usual(table: SourceTable, usable: list[str], meanings: Mapping[str, Meaning], every: bool) -> list[str]:
    """The columns to take without --grade."""
    found = usable
    if not every:
        usable = [column for column in usable if not is_usual(column) or name_key(column) == "value"]
        grades = [column for column in usable if meanings[column] in (Meaning.GRADE, Meaning.UNKNOWN)]
        found = [column for column in grades if element_of(column)] or grades or usable
    if not found or (len(found) > 1 and not every):
        choice = f" Choose from: {listing(usable, 20)}." if usable else ""
        raise InputError(f"{table.source}: cannot tell which column is the grade. Pass --grade NAME=COLUMN.{choice}")
    return found


def _named(
    table: SourceTable, given: Sequence[str], taken: Sequence[str], every: bool
) -> list[tuple[str, str, Meaning]]:
    """The name, the column and the meaning of each COLUMN or NAME=COLUMN."""
    found: list[tuple[str, str, Meaning]] = []
    for text in given:
        name, column = name_and_column(table, text, "--grade")
        meaning = meaning_of(table, column, name)
        if column in taken:
            raise InputError(
                f"{table.source}: --grade names '{column}', which is a coordinate, a depth or a label. Name a grade."
            )
        if meaning in NEVER_GRADES and not name:
            raise InputError(
                f"{table.source}: --grade names '{column}', which is {meaning.value}. If it is a grade all the same, "
                f'give it a name, as in --grade "cu={column}".'
            )
        if name or not every:
            name = name or plain_name(column)
            if not re.fullmatch(r"\w[\w-]*", name) or name in _RESERVED:
                raise InputError(
                    f"--grade: a grade cannot be called '{name}'. Give it a plain name, as in \"cu={column}\"."
                )
        elif column in _RESERVED:
            name = f"assay_{column}"
        if any((name or column) == other[0] or column == other[1] for other in found):
            raise InputError(f"--grade: '{text}' repeats a name or a column. Give each grade once.")
        found.append(
            (name or column, column, Meaning.UNKNOWN if meaning in (*NEVER_GRADES, Meaning.LABEL) else meaning)
        )
    return found


def _without_units(columns: Sequence[str]) -> list[str]:
    return [column for column in columns if not any(unit.kind for unit in units_in_name(column, [RATIO]))]


def _grade(cells: AssayCells, name: str, meaning: Meaning, units: str | None, below_detection: str | None) -> Grade:
    """`units` is the column of each row's unit, if there is one."""
    table, column, findings = cells.table, cells.column, cells.findings
    metal, unit = meaning is Meaning.GRADE, None
    if meaning is Meaning.DENSITY:
        cells.as_density()
    elif metal or (below_detection and meaning is Meaning.UNKNOWN):
        cells.as_grade(below_detection)
    else:
        cells.as_property()
    if units:
        cells.values = in_one_unit(table, column, units, cells.values, findings)
    if metal and (not is_usual(column) or any(each.kind == RATIO for each in stated_units(table, column, [RATIO]))):
        conversion = grade_conversion(table, column, None, findings.monitor)
        cells.values, unit = cells.values * conversion.factor, conversion.grade_unit
        if conversion.per != MASS:
            findings.add(
                f"{table.source}: '{column}' is in {conversion.stated}, an amount in a volume. Give a grade by mass."
            )
        if conversion.factor != 1:
            findings.monitor.warn(f"{table.source}: {column} is converted from {conversion.stated} to {unit}.")
    cells.settle_limits(below_detection)
    return Grade(name, column, unit, cells.values, metal, cells.above)


def _with_true_headings(grades: Sequence[Grade], monitor: Monitor) -> list[Grade]:
    """Rename a grade such as `Au_ppb` that is now in ppm. The composites' reader would convert it again."""
    result, names = [], {grade.name for grade in grades}
    for grade in grades:
        stated = next((unit for unit in units_in_name(grade.name, [RATIO]) if unit.kind == RATIO), None)
        if stated and grade.unit and not math.isclose(stated.factor, known_unit(grade.unit).factor):
            stem = without_unit(grade.name, [RATIO])
            stem = grade.name[: len(stem)] if grade.name.lower().startswith(stem) else stem
            while (name := f"{stem}_{grade.unit}" if grade.unit.isalnum() else f"{stem} ({grade.unit})") in names:
                stem += "_converted"
            monitor.note(f"The composites of {grade.name} are in {grade.unit}, and are headed {name}")
            names.add(name)
            grade = replace(grade, name=name)
        result.append(grade)
    return result


def capped(
    table: SourceTable, grades: Sequence[Grade], caps: Mapping[str, float], lengths: Floats, findings: Findings
) -> list[Grade]:
    """The grades with none above its cap. The lost metal is reported by the (rows, grades) `lengths`."""
    result = list(grades)
    for wanted, top in caps.items():
        for known in ([grade.name for grade in grades], [grade.column for grade in grades]):
            if found := match_column(known, wanted):
                break
        else:
            raise InputError(f"--cap: there is no grade '{wanted}'. {suggest(wanted, [g.name for g in grades])}")
        grade = result[index := known.index(found)]
        result[index] = replace(grade, values=np.minimum(grade.values, top))
        weights = lengths[:, index]
        high = np.flatnonzero((grade.values > top) & (weights > 0))
        cut, now = grade.values[high] - top, np.full(len(high), top)
        findings.changes.record(table, high, _CAPPED, grade.column, now=now, grades=cut, lengths=weights[high])
        lost = weights[high] @ cut / (np.nansum(weights * grade.values) or 1)
        findings.monitor.note(
            f"Capped {counted(len(high), 'assay')} of {grade.name} at {top:g}, which takes {lost:.1%} of its metal"
        )
    return result


def metals_by_column(grades: Sequence[Grade]) -> dict[str, Floats]:
    return {grade.column: grade.values for grade in grades if grade.metal}


def domain_codes(table: SourceTable, column: str, monitor: Monitor) -> Array:
    """Each row's code as text, and "" where it is blank. Codes that differ only in case are one domain."""
    cells = table.frame[column].cast(pl.String).fill_null("").to_numpy().astype(str)
    typed, which = np.unique(cells, return_inverse=True)
    spellings: dict[str, str] = {}
    codes = ["" if text in table.options.missing else domain_code(text) for text in typed.tolist()]
    for code in codes:
        if (first := spellings.setdefault(code.casefold(), code)) != code:
            monitor.warn(f"{table.source}: '{first}' and '{code}' in the column '{column}' are taken as one domain.")
    return np.array([spellings[code.casefold()] for code in codes])[which]


def domain_code(value: object) -> str:
    """One spelling for a code, whether it was stored as 10, 10.0 or "010"."""
    text = unicodedata.normalize("NFKC", str(value)).strip()
    whole = re.fullmatch(r"(-?\d+)([.,]0*)?", text)
    return str(int(whole[1])) if whole else "" if text == "nan" else text
