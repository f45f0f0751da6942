"""Finding the drill-hole tables, and their columns by the names that mining software gives them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from riskpit_cli.importers.frames import name_inputs, read_frame
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.tables import SourceTable, read_table, sheet_names
from riskpit_cli.tables.content import read_content, to_utf8
from riskpit_cli.tables.degrees import refuse_only_degrees
from riskpit_cli.tables.names import find_coordinates, match_column, name_key, require_column, split_words

_LENGTH_UNIT = r"(m|ft|feet|metres|meters)?"
_COLUMNS = {
    "hole": (
        r"(bh|dh|ddh|hole|drillhole|borehole|well|collar)(id|name|no|nr|number|num|code)|dhhole"
        r"|(id|cod|codigo|nombre)(hole|sondaje|furo|taladro|pozo)",
        r"hole|drillhole|borehole|ddh|dh|bh|well|sondaje|sondeo|taladro|pozo|barreno|furo|sondagem|sondage",
        r"site(id|no|number|name)|trou|forage",
    ),
    "from": (
        rf"(depth|samp|sample|geol|int|interval|assay|dh|m)?from(depth)?{_LENGTH_UNIT}|desde|de",
        r"top|start|begin|inicio",
    ),
    "to": (
        rf"(depth|samp|sample|geol|int|interval|assay|dh|m)?to(depth)?{_LENGTH_UNIT}|hasta|ate",
        r"bottom|base|end|fin|fim|a",
    ),
    "depth": (
        rf"(at|depth|md|dist|distance|(survey|measured|downhole|station)depth|prof|profundidad|profundidade)"
        rf"{_LENGTH_UNIT}",
        rf"(depth)?from{_LENGTH_UNIT}|desde|de",
    ),
    "azimuth": (
        r"(grid|utm)(az|azi|azim|azimuth)|(az|azi|azim|azimuth)(grid|utm)",
        r"(az|azi|azm|azim|azimuth|azimut|azimute|brg|bearing|rumbo|dipdir|dipdirection|trend)(deg|degrees)?",
        r"\w*azimuth\w*",
    ),
    "dip": (r"(dip|inc|incl|inclination|inclinacion|inclinacao|manteo|buzamiento|mergulho|plunge)(deg|degrees)?",),
    "end": (
        rf"((max|total|final|end|hole|eoh)(depth|length)|eoh|td|depth|length|largo|profundidad|profundidade)"
        rf"{_LENGTH_UNIT}",
    ),
}
"""Patterns for each column's `name_key`, the most telling first."""
_QUALIFIER = re.compile(
    r"collar|hole|dh|start|initial|planned|design|avg|average|survey|surveyed|orig|original|final|true|mag|magnetic"
    r"|local|nat|grid|utm|(mga|gda|amg|nad|wgs)\d*|z?\d+"
)
"""Words that may stand beside the name of an angle, as in `collar_dip`."""
_COMMENTED_ROW = re.compile(rb'(?m)^[ "]*(#[^\s,;|"]+)"?([,;|\t ]+"?-?\d[\d.]*"?){2}')
_LAST_RESORTS = ("id", "name", "column1")
_SHEETS = {
    "collar": r"collar|header|boca|cabecera",
    "survey": r"surv|desv|deviation|trayect",
    "assay": r"assay|sample|ensay|ensai|ley|muestra|amostra|teor|analis|interval",
    "lithology": r"litho?|lito|geol|rock",
}


def usual_column(columns: Sequence[str], role: str) -> str | None:
    """The column that is named like a hole, from, to, depth, azimuth, dip or end of the hole."""
    columns = sorted(columns, key=lambda column: "mag" in name_key(column))  # a grid's azimuth before a compass's
    keys = [{column: name_key(column) for column in columns}]
    if role in ("azimuth", "dip"):
        keys.append({column: _without_qualifiers(column) for column in columns})
    patterns = _COLUMNS[role]
    return next((c for own in keys for p in patterns for c, key in own.items() if re.fullmatch(p, key)), None)


def hole_column(table: SourceTable, given: str | None) -> str:
    """The tables need not agree on this name, so `given` is used where it is found."""
    found = (given and match_column(table.columns, given)) or usual_column(table.columns, "hole")
    found = found or next((column for column in table.columns if name_key(column) in _LAST_RESORTS), None)
    if found is None:
        raise InputError(f"{table.source}: found no hole id among {listing(table.columns, 20)}. Name it with --hole.")
    return found


def role_columns(table: SourceTable, roles: Sequence[str], given: Sequence[str] | None, flag: str) -> list[str]:
    """The columns that the flag names, or else those with the usual names."""
    if given:
        return [require_column(table.columns, name, table.source, flag) for name in given]
    found = [usual_column(table.columns, role) for role in roles]
    if lacking := [role for role, column in zip(roles, found, strict=True) if column is None]:
        raise InputError(
            f"{table.source}: found no column for {' or '.join(map(repr, lacking))} among "
            f"{listing(table.columns, 20)}. Name them with {flag} {','.join(roles).upper()}."
        )
    return [column for column in found if column]


def coordinate_columns(table: SourceTable, given: Sequence[str] | None, advice: str = "") -> list[str]:
    if given:
        return [require_column(table.columns, name, table.source, "--xyz") for name in given]
    found = find_coordinates(table.columns)
    if found is None:
        refuse_only_degrees(table)
        fix = "Name them with --xyz X,Y,Z" if table.named else "Add a header, or name them with --xyz or --columns"
        raise InputError(f"{table.source}: found no x, y and z among {listing(table.columns, 20)}. {fix}.{advice}")
    return list(found)


class TableFinder:
    """Opens the tables. Each is a file, a frame or a sheet, and sheets are found by their names."""

    def __init__(self, main: Any, options: SampleOptions, monitor: Monitor) -> None:
        self.main, self.options, self.monitor = main, options, monitor
        self.sheets = sheet_names(Path(main)) if _is_path(main) else []

    @property
    def has_collars(self) -> bool:
        """Whether the main table holds intervals down holes, and not points."""
        if self.options.collar is not None:
            return True
        return self.options.table.sheet is None and all(_sheets_for(self.sheets, role) for role in ("collar", "assay"))

    def samples(self) -> SourceTable:
        return self._read(self.main, "samples", self.options.table.sheet)

    def assays(self) -> SourceTable:
        return self._read(self.main, "assay", self.options.table.sheet or _only_sheet(self.main, self.sheets, "assay"))

    def beside(self, role: str) -> SourceTable | None:
        """The collar, survey or lithology table that its flag names, or else that sheet of the assays' workbook."""
        given = getattr(self.options, role)
        if given is None:
            sheet = _only_sheet(self.main, self.sheets, role)
            return self._read(self.main, role, sheet) if sheet else None
        if not _is_path(given):
            return self._read(given, role, None)
        path, (book, _, sheet) = Path(given), str(given).rpartition(":")
        if not path.exists() and (own := match_column(self.sheets, str(given))):
            return self._read(self.main, role, own)
        if not path.exists() and book and Path(book).is_file():
            return self._read(book, role, sheet)
        return self._read(path, role, _only_sheet(path, sheet_names(path), role))

    def _read(self, given: Any, role: str, sheet: str | None) -> SourceTable:
        options = replace(self.options.table, sheet=sheet)
        if role not in ("assay", "samples"):  # these two describe the main table alone
            options = replace(options, columns=(), skip_rows=0)
        if _is_path(given):
            table = read_table(Path(given), options, self.monitor, self._is_label)
            if table.lines is not None and not table.part:
                self._doubt_comments(table)
        elif getattr(given, "shape", (1,))[0] == 0:
            raise InputError(f"the {role} frame: has no rows. Give the table with its rows.")
        else:
            (frame,) = name_inputs([given])[1].values()
            table = read_frame(Path(f"the {role} frame"), frame, options, self.monitor, self._is_label)
        self.monitor.step(f"{table.source}: {'; '.join(table.decisions)}")
        return table

    def _doubt_comments(self, table: SourceTable) -> None:
        """A hole called #12 would vanish from every table alike."""
        content = to_utf8(table.path, read_content(table.path, self.monitor), table.options.encoding, self.monitor)[0]
        if found := list(_COMMENTED_ROW.finditer(content)):
            line, starts = (
                content.count(b"\n", 0, found[0].start()) + 1,
                dict.fromkeys(row[1].decode() for row in found),
            )
            self.monitor.warn(
                f"{table.path}:{line}: rows that start with {listing(list(starts))} are taken as comments, and left "
                "out. If these are hole ids, remove the #."
            )

    def _is_label(self, column: str) -> bool:
        """Hole ids and domain codes stay as typed."""
        given = [name.rpartition("=")[2].strip() for name in (self.options.hole, self.options.domain) if name]
        by_flag = any(match_column([column], name) for name in given)
        last_resort = name_key(column) in _LAST_RESORTS and self.has_collars
        return by_flag or last_resort or usual_column([column], "hole") is not None


def _without_qualifiers(column: str) -> str:
    words = split_words(re.sub(r"(?i)^(collar|hole)|[(\[].*[)\]]", " ", column))
    return "".join(word for word in words if not _QUALIFIER.fullmatch(word))


def _is_path(given: Any) -> bool:
    return isinstance(given, str) or hasattr(given, "__fspath__")


def _sheets_for(sheets: Sequence[str], role: str) -> list[str]:
    return [sheet for sheet in sheets if re.search(_SHEETS[role], name_key(sheet))]


def _only_sheet(path: Any, sheets: Sequence[str], role: str) -> str | None:
    found = _sheets_for(sheets, role)
    if len(found) > 1:
        flag = "--sheet" if role == "assay" else f"--{role}"
        raise InputError(f"{path}: the sheets {listing(found)} could each be the {role} table. Name one with {flag}.")
    return found[0] if found else None
