"""Columns that say, row by row, what a number is: its element, its unit, or that it is a limit."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from riskpit_cli.importers.contents.units import settle_ton
from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.support.arrays import Floats, Mask
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.units import DENSITY, LENGTH, RATIO, Unit, read_unit
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import match_column, name_key, split_words
from riskpit_cli.tables.units import stated_units

_ANALYTE = re.compile(r"(elemento?|analyte?|analito|chem|parameter|variable|determinand|commodity|metal)(code|name)?")
_VALUE = re.compile(
    r"(assay|numeric|result|lab|final)?(value|valor|result|resultado|grade|ley|teor|assay|concentration|conc|abundance)"
    r"(pct|ppm|ppb|gpt)?"
)
_UNIT = re.compile(r"units?|uom|unidad(es?)?|unitcode")
_SIGN = re.compile(r"signs?|operator|op|qualifier|qual|flag|prefix|modifier|symbol")
_OF_DEPTHS = re.compile(r"(depth|length|interval|from|to|fromto)?")
_NO_ELEMENT = Reason("no element", warning="rows that name no element are left out of {holes}.")
_NO_UNIT = Reason("no known unit", warning="values without a known unit are left out of {holes}.")
_CONVERTED = Reason("another unit", CHANGED)


def spread_elements(table: SourceTable, taken: Sequence[str], wanted: Sequence[str], findings: Findings) -> None:
    """Give each element its own column, if the table has a row for each element of each sample.

    A lone element keeps the column of values, unless the `wanted` columns name it.
    """
    free = [column for column in table.columns if column not in taken]
    analyte = next((c for c in free if _ANALYTE.fullmatch(name_key(c)) and not table.holds_numbers(c)), None)
    value = next((c for c in free if _VALUE.fullmatch(name_key(c)) and table.holds_numbers(c)), None)
    if analyte is None or value is None:
        return
    cells, elements = table.frame[value], table.frame[analyte].fill_null("")
    spellings = {text.casefold(): text for text in reversed(elements.unique(maintain_order=True)) if text}
    names = [spellings[key] for key in dict.fromkeys(map(str.casefold, elements.unique(maintain_order=True))) if key]
    if len(names) < 2 and not any(match_column(names, column) for column in wanted):
        return
    findings.refuse_or_leave_out(
        table,
        ((elements == "") & cells.is_not_null()).arg_true().to_numpy(),
        lambda _: f"the row has no {analyte}. Fill it in.",
        _NO_ELEMENT,
    )
    describing = {kind: column for kind in ("unit", "sign") if (column := describer(table, value, [value], kind))}
    heading = next((unit.text for unit in stated_units(table, value, [RATIO]) if unit.kind), "")
    added = []
    for name in names:
        column = f"{name} {value}" if name in table.columns else name
        added.append(cells.set(elements.str.to_lowercase() != name.lower(), None).alias(column))
        added += [table.frame[own].alias(f"{column} {kind}") for kind, own in describing.items()]
        table.units[column] = heading
    table.frame = table.frame.drop(analyte, value, *describing.values()).with_columns(added)
    findings.monitor.note(f"{table.source}: '{value}' is read as {listing(names)}, by the column '{analyte}'")


def describers(table: SourceTable, kind: str) -> dict[str, str]:
    """The columns of each row's `unit` or `sign`, with the rest of their names: `cu` for `Cu_Units`."""
    found = {}
    for column in table.columns:
        stem = _stem(column, _UNIT if kind == "unit" else _SIGN)
        if stem is None or table.is_numeric(column):
            continue
        texts = table.frame[column].drop_nulls().unique().to_list()
        if kind == "sign":
            fits = any(text[0] in "<>≤≥" for text in texts) and not table.holds_numbers(column)
        else:  # a geologist's unit is a rock
            fits = any((unit := read_unit(text, [RATIO])) and unit.kind in (RATIO, DENSITY) for text in texts[:50])
        if fits:
            found[column] = stem
    return found


def describer(table: SourceTable, column: str, rivals: Sequence[str], kind: str) -> str | None:
    """The column that gives the `unit` or the `sign` of this one's values. `rivals` are all that it could describe."""
    found = describers(table, kind)
    words = split_words(column)
    for stem in ("".join(words), *words[:1]):
        if own := next((name for name, other in found.items() if other == stem), None):
            return own
    plain = [name for name, stem in found.items() if not stem or _VALUE.fullmatch(stem)]
    if len(plain) > 1:  # one after each grade
        return next((name for name in table.columns[table.columns.index(column) + 1 :][:2] if name in plain), None)
    values = [name for name in rivals if _VALUE.fullmatch(name_key(name))] or rivals
    if not plain or column not in values:
        return None
    if len(values) > 1 and (kind == "sign" or table.frame[plain[0]].drop_nulls().str.to_lowercase().n_unique() > 1):
        raise InputError(
            f"{table.source}: the column '{plain[0]}' changes by row, and could describe any of {listing(values)}. "
            f"Name it for its grade, as in '{values[-1]} {kind}'."
        )
    return plain[0]


def in_one_unit(table: SourceTable, column: str, units: str, values: Floats, findings: Findings) -> Floats:
    """The values in the unit of their heading, or else in the commonest of the column `units`, which is then stated."""
    texts, filled = table.frame[units].fill_null("").to_numpy().astype(str), ~np.isnan(values)
    counts = Counter(texts[filled].tolist())
    read = {text: unit for text, _ in counts.most_common() if (unit := read_unit(text, [RATIO])) and unit.kind}
    heading = next((unit for unit in stated_units(table, column, [RATIO]) if unit.kind), None)
    target = heading or next(iter(read.values()), None)
    if target is None:
        if unknown := [text for text in counts if text]:
            findings.monitor.warn(f"{table.source}: {column} is in {listing(unknown)}, and is not converted.")
        return values
    table.units[column] = table.units.get(column) or ("" if heading else target.text)
    ratios = {text: _ratio(unit, target, table, column, findings) for text, unit in read.items()}
    if heading or set(ratios.values()) == {1}:
        ratios[""] = 1.0
    factors = np.array([ratios.get(text, np.nan) for text in texts.tolist()])
    findings.refuse_or_leave_out(
        table,
        np.flatnonzero(filled & np.isnan(factors)),
        lambda row: (
            f"the {units} of {column} is '{texts[row]}', which cannot be turned into {target.text}. Correct it."
        ),
        _NO_UNIT,
        column,
    )
    values = values * factors
    if len(rows := np.flatnonzero(~np.isnan(values) & (factors != 1))):
        findings.changes.record(table, rows, _CONVERTED, column, now=values[rows])
        findings.monitor.warn(
            f"{table.place(rows[0])}: {column} is converted from {listing(np.unique(texts[rows]).tolist())} to "
            f"{target.text}, as the column '{units}' says."
        )
    return values


def depth_units(table: SourceTable) -> list[tuple[Unit, Mask]]:
    """Each unit of length in a column such as `depth_unit`, with its rows."""
    for column in table.columns:
        stem = _stem(column, _UNIT)
        if stem is not None and _OF_DEPTHS.fullmatch(stem) and not table.is_numeric(column):
            cells = table.frame[column].fill_null("")
            units = {text: read_unit(text, [LENGTH]) for text in cells.unique(maintain_order=True) if text}
            found = [(unit, (cells == text).to_numpy()) for text, unit in units.items() if unit and unit.kind == LENGTH]
            if found and len(found) < len(units):
                raise InputError(f"{table.source}: the column '{column}' holds {listing(list(units))}. Write m or ft.")
            if found:
                return found
    return []


def _stem(column: str, pattern: re.Pattern[str]) -> str | None:
    words = split_words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{3})| #\d+$", " ", column))
    rest = [word for word in words if not pattern.fullmatch(word)]
    return "".join(word for word in rest if word not in ("of", "measure", "code")) if len(rest) < len(words) else None


def _ratio(unit: Unit, target: Unit, table: SourceTable, column: str, findings: Findings) -> float:
    if unit.kind != target.kind:
        return np.nan
    if unit.symbol == target.symbol:
        return 1.0
    return float(f"{settle_ton(unit, None, table, column, findings.monitor).factor / target.factor:.15g}")
