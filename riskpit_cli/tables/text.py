"""Delimited text and GSLIB (GeoEAS) files."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path

import numpy as np
import polars as pl

from riskpit_cli.support.errors import InputError
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import units_in_name
from riskpit_cli.tables import dialects
from riskpit_cli.tables.content import to_utf8
from riskpit_cli.tables.header import HEAD_ROWS, Heading, Row, find_heading, is_comment, is_empty_or_comment
from riskpit_cli.tables.lines import SPACES, DelimitedText, split_line
from riskpit_cli.tables.numbers import is_blank, is_number, parse_numbers, plain_text
from riskpit_cli.tables.records import read_records, squeeze_spaces
from riskpit_cli.tables.table import MAX_COLUMNS, KeepText, SourceTable, TableOptions, column_names
from riskpit_cli.tables.units import take_units_off_cells

MAX_LINE_BYTES = 2**22
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}


def read_text(path: Path, content: bytes, options: TableOptions, text: KeepText, monitor: Monitor) -> SourceTable:
    """Detect the encoding, separator, header and decimal mark, and read the rows."""
    content, encoding = to_utf8(path, content, options.encoding, monitor)
    skipped = options.skip_rows
    lines = _head_lines(path, content, skipped + HEAD_ROWS)[skipped:]
    variables = _gslib_variables(path, content, skipped, lines)
    if variables:
        table = _read_gslib(path, content, variables, options, text, monitor)
        table.preamble = lines[:2]
        # After a variable's name may come a description, with its unit.
        described = zip(table.columns, lines[2:], variables, strict=False)
        stated = ((column, units_in_name(line.partition(name)[2])) for column, line, name in described)
        table.units = {column: units[0].text for column, units in stated if units}
    elif not skipped and dialects.is_surpac_string(lines, content):
        table = dialects.read_surpac_string(path, content, options)
    else:
        table = _read_delimited(path, content, lines, options, text, monitor)
    decimal = options.decimal or ("," if "decimal commas" in table.decisions else None)
    table.drop_totals()
    labels, others = [column for column in table.frame if text(column.name)], [*filterfalse(text, table.columns)]
    table.options = options
    take_units_off_cells(table, others, monitor)
    frame, comma = parse_numbers(table.frame[others], decimal, options.missing)
    table.frame = table.frame.with_columns(*frame, *map(plain_text, labels))
    table.decisions += ["decimal commas"] * comma + [f"encoded as {encoding}"] * bool(encoding)
    return table


def _head_lines(path: Path, content: bytes, count: int) -> list[str]:
    lines: list[str] = []
    start = 0
    while len(lines) < count and start < len(content):
        stop = content.find(b"\n", start) + 1 or len(content)
        if stop - start > MAX_LINE_BYTES:
            raise InputError(f"{path}:{len(lines) + 1}: the line passes the limit of 4 MB. Give a line to each block.")
        lines.append(content[start:stop].decode().rstrip("\r\n"))
        start = stop
    return lines


def _read_delimited(
    path: Path, content: bytes, lines: list[str], options: TableOptions, text: KeepText, monitor: Monitor
) -> SourceTable:
    lines = _with_cells_unwrapped(lines)
    separator = options.separator or _find_separator(lines)
    rows = [split_line(line, separator) for line in lines]
    heading = find_heading(rows)
    if heading is None:
        if sum(not is_empty_or_comment(row) for row in rows) == 1 and len(lines) < HEAD_ROWS:
            raise InputError(f"{path}: there is only a header, and no rows of numbers. Export it again with its rows.")
        raise InputError(
            f"{path}: no rows of numbers in the first {len(lines)} lines. Export the table with its rows; "
            "if it has them, pass --separator or --skip-rows."
        )
    width = Counter(len(row) for row in rows[heading.first_data :] if not is_empty_or_comment(row)).most_common(1)[0][0]
    heading = dialects.past_micromine_grid(dialects.with_isatis_fields(heading, lines, width), rows, width)
    sample, first_line = (
        [row for row in rows[heading.first_data :] if not is_empty_or_comment(row)],
        options.skip_rows + 1,
    )
    header = None if options.columns else _fitted_header(path, heading, sample, width, first_line)
    if len(options.columns) == width - 1 and not any(row[-1].strip() for row in sample):
        names = [*column_names(None, width - 1, options, path), f"column{width}"]
    else:
        names = column_names(header, width, options, path)
    body = DelimitedText(
        path,
        content,
        options.skip_rows + heading.first_data,
        separator,
        names,
        sample,
        heading.names,
        options.decimal,
        list(filter(text, names)),
    )
    units = heading.units[1:] if separator == SPACES and len(heading.units) == width + 1 else heading.units
    if separator == SPACES and len(units) not in (0, width):
        monitor.warn(
            f"{path}: the row of units ({' '.join(units).strip()}) does not have one for each of the {width} columns, "
            "so it is not used. Write - for a column that has none."
        )
        units = []
    frame, numbers, comma = read_records(body, monitor)
    described = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
    return SourceTable(
        path,
        frame,
        numbers,
        named=bool(header or options.columns),
        preamble=[line for at, line in enumerate(lines[: heading.first_data]) if at != heading.names_row],
        units=dict(zip(names, units, strict=False)),
        decisions=[described, heading.describe(first_line)] + ["decimal commas"] * comma,
    )


def _with_cells_unwrapped(lines: list[str]) -> list[str]:
    """A quoted cell may hold line breaks. Its row is put on its first line, and its other lines are left empty."""
    lines = list(lines)
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;|\t ])"([^"]|"")*$', line) and not is_comment(line):
            last = next((at for at in range(first + 1, len(lines)) if lines[at].count('"') % 2), first)
            if not any(sum(map(is_number, re.split(r"[,;|\s]", inner))) > 2 for inner in lines[first + 1 : last]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
    return lines


def _find_separator(lines: Sequence[str]) -> str:
    """The first separator that cuts the rows into about as large a share of numbers as any."""
    if lines and (declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0], re.IGNORECASE)):
        return declared[1]
    live = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    sample = live[len(live) // 2 :][-10:]
    shares = {}
    for separator in _SEPARATORS:
        rows = [split_line(line, separator) for line in sample]
        cells = [cell for row in rows for cell in row[:200] if not is_blank(cell)]
        numbers = sum(map(is_number, cells))
        if cells and 2 * sum(len(row) > 1 for row in rows) >= len(rows) and numbers > len(rows):
            even = separator == SPACES or Counter(map(len, rows)).most_common(1)[0][1] >= 0.7 * len(rows)
            shares[separator] = numbers / len(cells) * (1 if even else 0.5)
    best = max(shares.values(), default=0)
    fallback = next((mark for mark in "\t;," if sample and all(mark in line for line in [lines[0], *sample])), SPACES)
    return next((separator for separator, share in shares.items() if share >= 0.75 * best), fallback)


def _fitted_header(path: Path, heading: Heading, sample: Sequence[Row], width: int, first_line: int) -> Row | None:
    """The header's names, one for each of the data's columns."""
    if heading.names is None or heading.names_row is None:
        return None
    names = [" ".join(heading.names)] if width == 1 else list(heading.names)
    while len(names) > width and not names[-1].strip():
        names.pop()
    for at in reversed(range(1, len(names))):
        if len(names) > width and names[at].startswith(("(", "[", "{")):
            names[at - 1 : at + 1] = [f"{names[at - 1]} {names[at]}"]
    if len(names) < width and not any("".join(row[len(names) :]).strip() for row in sample):
        names += [""] * (width - len(names))
    if len(names) == width - 1 and [row[0].strip() for row in sample] == [str(at + 1) for at in range(len(sample))]:
        names.insert(0, "row number")  # as R writes them
    if len(names) != width:
        raise InputError(
            f"{path}:{heading.names_row + first_line}: the header has {len(names)} names, but the rows have {width} "
            "cells. If numbers hold the separator, export with another one; otherwise pass all names to --columns."
        )
    return names


def _gslib_variables(path: Path, content: bytes, skipped: int, lines: Sequence[str]) -> list[str]:
    """A GSLIB file has a title, a count, and then that many names, a line each. Any other file gives none."""
    counted = re.match(r"\s*(\d{1,5})(\s|,*$)", lines[1]) if len(lines) > 3 else None
    count = int(counted[1]) if counted else 0
    if not 0 < count <= MAX_COLUMNS:
        return []
    *names, first = _head_lines(path, content, skipped + count + 3)[skipped + 2 :]
    names = [re.split(r"\s{2,}|\t", name.strip(" \t,"))[0] for name in names]
    wordy = all(name and not all(map(is_number, re.split(r"[\s,;]+", name))) for name in names)
    listed = len(names) == count and not any(sum(map(is_number, name.split())) > 2 for name in names)
    return names if wordy and listed and all(map(is_number, re.split(r"[\s,]+", first.strip())[:1])) else []


def _read_gslib(
    path: Path, content: bytes, variables: list[str], options: TableOptions, text: KeepText, monitor: Monitor
) -> SourceTable:
    skip = options.skip_rows + 2 + len(variables)
    lines = _head_lines(path, content, skip + 20)[skip:]
    names = column_names(variables, len(variables), options, path)
    separator = options.separator or (_find_separator(lines) if len(names) > 1 else SPACES)
    sample = [split_line(line, separator) for line in lines]
    body = DelimitedText(path, content, skip, separator, names, sample, text_columns=list(filter(text, names)))
    if separator == SPACES and len(body.sample[0]) != len(names):
        return SourceTable(path, _read_wrapped(body), decisions=["GSLIB, with records that do not follow the lines"])
    frame, numbers, _ = read_records(body, monitor)
    return SourceTable(path, frame, numbers, decisions=["GSLIB"])


def _read_wrapped(body: DelimitedText) -> pl.DataFrame:
    """Fortran wraps a long record over several lines, and may put several short ones on a line."""
    width, lengths = len(body.names), np.cumsum([len(row) for row in body.sample])
    require_memory(20 * len(body.content), body.path, "Write each record on a line of its own.")
    cells = squeeze_spaces(body.content, body.start).replace(b" ", b"\n")
    column = pl.read_csv(cells, has_header=False, infer_schema=False, separator=" ", quote_char=None)[:, 0].drop_nulls()
    if len(column) % width or not (width == 1 or width in lengths or lengths[-1] < width):
        raise InputError(
            f"{body.path}:{body.skip + 1}: the header lists {width} variables, but this line has {lengths[0]} values "
            f"and the file {len(column):,}. Correct the header, or copy the file again."
        )
    return pl.DataFrame({name: column.gather_every(width, at) for at, name in enumerate(body.names)})
