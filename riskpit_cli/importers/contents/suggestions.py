"""The grades and values that the names of columns suggest, when no flag names them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from riskpit_cli.importers.contents.missing import is_missing
from riskpit_cli.importers.contents.units import GRADE_KINDS
from riskpit_cli.importers.elements import (
    element_of,
    element_of_file,
    is_doubtful_family,
    is_value,
    name_preference,
    realisation_families,
    stem_of,
)
from riskpit_cli.importers.geometry.join import AlignedSource
from riskpit_cli.importers.job import Job, listing
from riskpit_cli.support.units import MASS, without_unit
from riskpit_cli.tables.names import find_columns, is_usual, name_key, natural_key
from riskpit_cli.tables.units import stated_units

VALUE = "value"
SourceColumn = tuple[AlignedSource, str]
"""A column of a source."""
_Choices = dict[str, list[list[SourceColumn]]]
"""For each name, the sets of columns that could be it, best first."""
_METAL = re.compile(r"metal(?!l)|(?<![a-z])finos?(?![a-z])", re.IGNORECASE)


def suggest_quantities(
    spare: Sequence[tuple[AlignedSource, list[str]]], valued: bool, weighed: bool, job: Job
) -> list[tuple[str, str, list[SourceColumn]]]:
    """Each name, kind and columns. Realisations win over single grades, and grades over a column of values."""
    simulated, single = _candidates(spare)
    filled = {name: kept for name, sets in single.items() if (kept := [s for s in sets if not _is_empty(s[0], job)])}
    candidates = (filled | simulated) or single or _metal_contents(spare)
    if valued or (weighed and len(candidates) > 1 and VALUE not in simulated):
        candidates.pop(VALUE, None)
    found = []
    for name, (first, *others) in candidates.items():
        if name.endswith("eq") and name[:-2] in candidates and name not in simulated:
            continue  # an equivalent grade would count its metals twice
        if name in simulated:  # a run of realisations may go on in another file
            more = [o for o in others if stem_of(o[0][1]) == stem_of(first[0][1]) and o[0][1] != first[0][1]]
            others = [other for other in others if not any(other is same for same in more)]
            first = sorted((pick for run in (first, *more) for pick in run), key=lambda pick: natural_key(pick[1]))
        _warn_of_other_choices(name, first, others, job)
        found.append((name, VALUE if name == VALUE else _kind(name, first[0], job), first))
    return found


def _candidates(spare: Sequence[tuple[AlignedSource, list[str]]]) -> tuple[_Choices, _Choices]:
    """Those with realisations, and those without."""
    simulated: _Choices = defaultdict(list)
    single: _Choices = defaultdict(list)
    scattered = _families_across_files(spare)
    for stem, picks in scattered.items():
        simulated[_name(stem, picks[0][0])].append(picks)
    for part, unused in spare:
        table = part.source.first
        columns = [column for column in unused if not _is_never_a_grade(column) and stem_of(column) not in scattered]
        families = realisation_families(columns)
        families |= {
            name: made for name, made in part.source.datasets.items() if _is_array_of_realisations(made, columns)
        }
        for stem, family in {family[0]: (stem, family) for stem, family in families.items()}.values():
            if len(families) == 1 or not _holds_codes(part, family[0]):
                simulated[_name(stem, part)].append([(part, column) for column in family])
        taken = {column for family in families.values() for column in family}
        rest = [column for column in columns if column not in taken]
        isolated = part.source.gridded and len(rest) == 1 and not families
        for column in sorted(rest, key=lambda column: (_is_metal(part, column), name_preference(column))):
            if table.is_numeric(column) and part.varies(column):
                simulated[_name(column, part)].append([(part, column)])
            elif (isolated or element_of(column) or is_value(column)) and table.holds_numbers(column):
                single[_name(column, part)].append([(part, column)])
    return {name: sorted(sets, key=len, reverse=True) for name, sets in simulated.items()}, single


def _families_across_files(spare: Sequence[tuple[AlignedSource, list[str]]]) -> dict[str, list[SourceColumn]]:
    """Realisations that come a file each, with their number in the column's name, by stem."""
    owners: dict[str, AlignedSource] = {}
    for part, unused in spare:
        stems = Counter(map(stem_of, unused))
        alone = [column for column in unused if stems[stem_of(column)] == 1 and not _is_never_a_grade(column)]
        owners |= {column: part for column in alone if part.source.first.is_numeric(column)}
    columns = Counter(column for _, unused in spare for column in unused)
    return {
        stem: [(owners[column], column) for column in family]
        for stem, family in realisation_families(owners).items()
        if len(family) == sum(count for column, count in columns.items() if stem_of(column) == stem)
        and not _holds_codes(owners[family[0]], family[0])
    }


def _metal_contents(spare: Sequence[tuple[AlignedSource, list[str]]]) -> _Choices:
    """Columns such as `cu_metal`, for a file that has no grade."""
    found: _Choices = defaultdict(list)
    for part, unused in spare:
        for column in (column for column in unused if _METAL.search(column) or _is_metal(part, column)):
            if (element := element_of(_METAL.sub(" ", without_unit(column)))) and part.source.first.holds_numbers(
                column
            ):
                found[element].append([(part, column)])
    return found


def _is_metal(part: AlignedSource, column: str) -> bool:
    """Whether it holds the metal in each block. `Au_oz` may be ounces a ton, and `Cu (T)` is total copper."""
    unit = next((unit for unit in stated_units(part.source.first, column, GRADE_KINDS) if unit.kind), None)
    if unit and unit.kind != MASS:
        return False
    if unit and unit.text != "T" and (column in part.source.first.units or re.search(r"[(\[]", column)):
        return True
    return bool(_METAL.search(column)) and not re.search(r"grade|ley|teor", column, re.IGNORECASE)


def _kind(name: str, pick: SourceColumn, job: Job) -> str:
    part, column = pick
    if not _is_metal(part, column):
        return "grade"
    if not stated_units(part.source.first, column, [MASS]):
        job.monitor.warn(
            f"{part.source.path}: '{column}' is taken as the metal in each block, and is divided by the tonnage. "
            f'If it is a grade, pass --grade "{name}={column}".'
        )
    return "metal"


def _warn_of_other_choices(name: str, picks: list[SourceColumn], others: list[list[SourceColumn]], job: Job) -> None:
    part, columns = picks[0][0], [column for _, column in picks]
    flag = "--values COLUMN" if name == VALUE else f"--grade {name}=COLUMN"
    if others:
        job.monitor.warn(
            f"{part.source.path}: '{name}' is taken from {columns[0]}, but could be in "
            f"{listing(other[0][1] for other in others)}. Choose with {flag}."
        )
    if is_doubtful_family(columns) and not part.source.datasets:
        job.monitor.warn(
            f"{part.source.path}: {listing(columns)} are taken as realisations of '{name}'. "
            f"If they are something else, name the one to use with {flag}."
        )


def _is_empty(pick: SourceColumn, job: Job) -> bool:
    """Packages export every column that was declared, even one that was never estimated."""
    part, column = pick
    table = part.source.first
    return table.is_numeric(column) and bool(is_missing(table.numbers(column), job.options.table.missing).all())


def _holds_codes(part: AlignedSource, column: str) -> bool:
    """Rock types are simulated too."""
    cells = part.source.first.frame[column]
    named = element_of(column) or is_value(stem_of(column))
    return not named and cells.n_unique() < 100 and (not cells.dtype.is_float() or (cells == cells.round()).all())


def _is_array_of_realisations(made: Sequence[str], columns: Sequence[str]) -> bool:
    return len(made) > 1 and set(made) <= set(columns)


def _is_never_a_grade(column: str) -> bool:
    """Densities, indices and row numbers may differ between realisations without being grades."""
    counts_rows = re.fullmatch(r"(block|row)?(id|index|no|n)|ijk|unnamed0|seed", name_key(column))
    measured = find_columns([stem_of(column)], "density") or find_columns([stem_of(column)], "tonnage")
    return bool(counts_rows or measured) or (is_usual(column) and not is_value(column) and name_key(column) != "sim")


def _name(column: str, part: AlignedSource) -> str:
    """The element if the column or its file names one. In a GSLIB grid, `value` is any variable, not money."""
    leaf = column.rpartition("/")[2] if part.source.datasets else column
    if is_value(leaf) and (not part.source.gridded or part.source.first.options.columns):
        return VALUE
    element = element_of(leaf) or element_of(column)
    plain = re.sub(r"sim[a-z]*|real[a-z]*|scen[a-z]*|value", "", name_key(leaf))
    if element == "grade" or not (element or plain.strip("0123456789")):
        return element_of_file(part.source.path) or "grade"
    return element or plain
