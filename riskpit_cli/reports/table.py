"""A table of text, ready to print."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Table:
    """The first `text_columns` columns align left, and the rest right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    @property
    def width(self) -> int:
        return sum(self._widths()) + 2 * len(self.headings)

    def within(self, width: int) -> list["Table"]:
        """The table in as many parts as fit this width. Each repeats the text columns."""
        widths, keys = [each + 2 for each in self._widths()], range(self.text_columns)
        parts = [[*keys]]
        for column in range(self.text_columns, len(widths)):
            if len(parts[-1]) > len(keys) and sum(widths[at] for at in (*parts[-1], column)) > width:
                parts.append([*keys])
            parts[-1].append(column)
        return [
            replace(
                self,
                title="... continued" if index else self.title,
                headings=[self.headings[at] for at in part],
                rows=[[row[at] for at in part] for row in self.rows],
            )
            for index, part in enumerate(parts)
        ]

    def plain(self) -> str:
        widths = self._widths()
        lines = [self.title]
        for row in (self.headings, ["-" * width for width in widths], *self.rows):
            cells = (
                cell.ljust(width) if index < self.text_columns else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            lines.append("  ".join(cells).rstrip())
        return "\n".join(lines)

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]


def for_terminal(tables: Iterable[Table]) -> list[Table]:
    """The tables in parts that fit the terminal, or 120 columns if there is none."""
    width = shutil.get_terminal_size((120, 24)).columns
    return [part for table in tables for part in table.within(width)]


def amount(value: float | None) -> str:
    """Money or tonnes: whole units when large, and four significant digits when small."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def percent(share: float | None, digits: int = 1) -> str:
    """A share from 0 to 1 as a percentage."""
    return "-" if share is None else f"{100 * share:.{digits}f} %"
