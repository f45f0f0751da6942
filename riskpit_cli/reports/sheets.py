"""A table whose cells may carry a second line, such as a band or an interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from riskpit_cli.reports.table import Table
from riskpit_cli.reports.words import Unit
from riskpit_cli.scoring.verdicts import BETTER, WORSE

_MARKS = {BETTER: ("▲", "better"), WORSE: ("▼", "worse")}


class Cell(NamedTuple):
    text: str
    under: str = ""
    kind: str = ""
    """A class of the style sheet."""


class Sheet(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        return cls(
            table.title, table.headings, [[Cell(text) for text in row] for row in table.rows], table.text_columns
        )

    def plain(self) -> Table:
        """For the terminal: the first lines alone, in ASCII where they are ours."""
        signs = str.maketrans("−–", "--", "▲▼")
        rows = [[cell.text.translate(signs).strip() for cell in row] for row in self.rows]
        return Table(self.title, self.headings, rows, self.text_columns)


def verdict_cell(row: dict[str, Any], on: str, reason: str | None, money: Unit) -> Cell:
    """`reason` says why there is no verdict although the interval leaves out 0."""
    change, low, high = (money.write(row[f"{on}_difference{end}"], signed=True) for end in ("", "_low", "_high"))
    if row[f"{on}_difference_low"] is None:
        return Cell(change)
    verdict = reason or row[f"{on}_verdict"]
    mark, kind = _MARKS.get(verdict, ("", "unclear"))
    return Cell(f"{mark} {verdict}".strip(), f"{change} ({low} to {high})", kind)
