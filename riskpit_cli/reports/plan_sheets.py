"""The pit-by-pit, phase and bench tables, as p50 with the band from p10 to p90."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from riskpit_cli.planning.tables import Row
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.sheets import Cell, Sheet
from riskpit_cli.reports.words import (
    PLAIN,
    RATIO,
    YEARS,
    Unit,
    length_name,
    mass_unit,
    name_of,
    plain_unit,
    spaced,
)
from riskpit_cli.solvers.pit import Pit


class _Column(NamedTuple):
    key: str
    heading: str
    unit: Unit


class PlanSheets:
    """All tables share their units, which suit the largest pit."""

    def __init__(self, findings: Findings, money: Unit) -> None:
        self._plan, self._money = findings.plan, money
        self._names = {pit.label: name_of(pit) for pit in findings.pits}
        self._contents = list(_content_columns(findings, money))
        self._length = length_name(findings.mine.model.frame.unit)
        self._down = findings.mine.model.frame.z_down

    def cumulative(self, family: str | None) -> Sheet:
        """None is the pits that are in no nested family."""
        title = (
            f"{spaced(family)}: each pit as a whole" if family else "Other pits" if self._plan.shells.nests else "Pits"
        )
        worth = [
            _Column("npv_best", "Best NPV", self._money),
            _Column("npv_worst", "Worst NPV", self._money),
            _Column("years_best", "Life", YEARS),
        ]
        return self._by_pit(title, self._plan.rows_of(family), self._contents + worth)

    def incremental(self, family: str) -> Sheet:
        columns = [column._replace(key=f"incremental_{column.key}") for column in self._contents]
        return self._by_pit(f"{spaced(family)}: what each pit adds", self._plan.rows_of(family), columns)

    def phases(self) -> Sheet:
        rows = self._plan.phases
        shells, ends = {row["label"]: row for row in self._plan.pit_by_pit}, accumulate(row["blocks"] for row in rows)
        names = [
            [Cell(str(row["phase"])), self._shell(shells[row["label"]], blocks)]
            for row, blocks in zip(rows, ends, strict=True)
        ]
        so_far = [_Column("cumulative_npv", "NPV so far", self._money), _Column("cumulative_years", "Ends", YEARS)]
        return _sheet("What each phase holds", ["Phase", "Nearest shell"], names, rows, self._contents + so_far)

    def benches(self, pit: Pit) -> Sheet:
        rows = [row for row in self._plan.benches if row["label"] == pit.label]
        names = [[Cell(str(row["bench"])), Cell(f"{round(row['floor'], 2):,.10g}")] for row in rows]
        headings = ["Bench", f"Floor{' depth' if self._down else ''} ({self._length})"]
        return _sheet(name_of(pit), headings, names, rows, self._contents)

    def _shell(self, shell: Row, blocks: int) -> Cell:
        """The shell nearest to a phase that ends with this many blocks mined, and its size if that differs."""
        size = self._contents[0]
        whole = f"{size.unit.write(shell[size.key])} {size.unit.name or 'blocks'}"
        return Cell(self._names[shell["label"]], f"which holds {whole}" * (shell["blocks"] != blocks))

    def _by_pit(self, title: str, rows: Sequence[Row], columns: Sequence[_Column]) -> Sheet:
        numbered = any(row["pit"] for row in rows)
        names = [[Cell(str(row["pit"]))] * numbered + [Cell(self._names[row["label"]])] for row in rows]
        return _sheet(title, ["No."] * numbered + ["Pit"], names, rows, columns)


def _content_columns(findings: Findings, money: Unit) -> Iterator[_Column]:
    rows, config = findings.plan.pit_by_pit, findings.mine.config
    if "rock" in rows[0]:
        mass = mass_unit(row["rock"] for row in rows)
        yield from (_Column(key, key.capitalize(), mass) for key in ("rock", "ore"))
        yield _Column("strip_ratio", "Strip ratio", RATIO)
    else:
        yield _Column("blocks", "Blocks", PLAIN)
    for element, settings in config.economics.elements.items():
        unit = mass_unit((row[f"metal_{element}_p90"] for row in rows), settings.price_unit or "units")
        grade = plain_unit((row[f"grade_{element}_p90"] for row in rows), settings.grade_unit)
        yield _Column(f"grade_{element}", f"{element} grade", grade)
        yield _Column(f"metal_{element}", f"{element} in ore", unit)
    yield _Column("profit", "Profit", money)


def _sheet(
    title: str, headings: list[str], names: list[list[Cell]], rows: Sequence[Row], columns: Sequence[_Column]
) -> Sheet:
    """`names` start the rows, under `headings`. A column that the rows lack is left out."""
    shown = [column for column in columns if rows and {column.key, f"{column.key}_p50"} & rows[0].keys()]
    cells = [name + [_cell(row, column) for column in shown] for name, row in zip(names, rows, strict=True)]
    return Sheet(title, headings + [column.unit.after(column.heading) for column in shown], cells, len(headings))


def _cell(row: Row, column: _Column) -> Cell:
    if column.key in row:
        return Cell(column.unit.write(row[column.key]))
    low, middle, high = (column.unit.write(row[f"{column.key}_{band}"]) for band in ("p10", "p50", "p90"))
    return Cell(middle, "" if low == high else f"{low} to {high.replace('–', 'no ore')}")
