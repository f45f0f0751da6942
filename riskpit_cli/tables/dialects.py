"""Text files whose columns are named, or whose rows are framed, in a mining package's own way."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from riskpit_cli.support.machine import require_memory
from riskpit_cli.tables.header import Heading, Row
from riskpit_cli.tables.numbers import is_number
from riskpit_cli.tables.table import SourceTable, TableOptions, column_names

_SURPAC_AXIS = re.compile(r"\s*0\s*(,\s*-?[0-9.]+\s*){6},?\s*")
_SURPAC_END = re.compile(rb"\n\s*0\s*(,\s*[0.]+\s*){3},\s*END[\s\x1a]*$")
_MICROMINE_POINT = re.compile("cent|corner|bottom|lower|top|upper", re.IGNORECASE)
_ISATIS_AXES = {"xg": "x", "yg": "y", "zg": "z"}


def is_surpac_string(lines: Sequence[str], content: bytes) -> bool:
    """A title, an axis and then points, closed by END."""
    return len(lines) > 3 and bool(_SURPAC_AXIS.fullmatch(lines[1]) and _SURPAC_END.search(content[-200:]))


def read_surpac_string(path: Path, content: bytes, options: TableOptions) -> SourceTable:
    """A point is a string number, north, east, elevation and descriptions. The number 0 ends a segment."""
    require_memory(400 * content.count(b"\n"), path, "Export fewer points.")
    cells = pl.Series(content.decode().split("\n")[2:]).str.strip_chars(" ,\t\r\x1a").str.split(",")
    points = ~cells.list.first().is_in(["0", ""])
    cells = cells.filter(points)
    width = int(cells.list.len().to_numpy().max(initial=4))
    names = column_names(["string", "y", "x", "z", *(f"d{at}" for at in range(1, width - 3))], width, options, path)
    frame = pl.DataFrame({name: cells.list.get(at, null_on_oob=True) for at, name in enumerate(names)})
    return SourceTable(path, frame, points.arg_true().to_numpy() + 3, decisions=["a Surpac string file"])


def with_isatis_fields(heading: Heading, lines: Sequence[str], width: int) -> Heading:
    """Isatis describes each column in a comment such as `# field=4, type=numeric, name="Cu", unit="%"`."""
    fields = re.split(r"#\s*field\s*=", "\n".join(lines[: heading.first_data]))[1:]
    if heading.names or len(fields) != width:
        return heading

    def setting(field: str, key: str) -> str:
        found = re.search(rf'\b{key}\s*=\s*(?:"([^"]*)"|([^\s,;]+))', field)
        return (found[1] or found[2] or "") if found else ""

    names = [_ISATIS_AXES.get(setting(field, "type")) or setting(field, "name") for field in fields]
    first = next(at for at, line in enumerate(lines) if re.match(r"#\s*field\s*=", line.strip()))
    return replace(heading, names=names, names_row=first, units=[setting(field, "unit") for field in fields])


def past_micromine_grid(heading: Heading, rows: Sequence[Row], width: int) -> Heading:
    """Under the names and types, Micromine may write a row on the grid, and then one on its rotation.

    The first has six numbers and a phrase such as `Bottom-Left corner`, and the second six numbers. Where such a row is
    as wide as the blocks' rows, it must also hold what none of those does.
    """
    first = heading.first_data
    if heading.names_row is None or first <= heading.names_row + 1 or first + 1 == len(rows):
        return heading

    def recurs(row: int, column: int) -> bool:
        return any(later[column : column + 1] == rows[row][column : column + 1] for later in rows[row + 1 :])

    point = _after_six_numbers(rows[first])
    if not point or (len(rows[first]) == width and (recurs(first, 6) or not _MICROMINE_POINT.search(point))):
        return heading
    first, turn = first + 1, rows[first + 1]
    if _after_six_numbers(turn) == "" and first + 1 < len(rows):
        level = not re.search("[1-9]", turn[1] + turn[2])
        first += len(turn) != width or (level and not (recurs(first, 1) and recurs(first, 2)))
    return replace(heading, first_data=first)


def _after_six_numbers(row: Row) -> str | None:
    """The text in the rest of a row that has six numbers and no more, or else None."""
    if len(row) < 6 or not all(map(is_number, row[:6])) or any(map(is_number, row[6:])):
        return None
    return " ".join(row[6:]).strip()
