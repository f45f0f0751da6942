"""Tables of intervals down the holes: assays, and logged domains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskpit_cli.simulation.drillholes.changes import Reason
from riskpit_cli.simulation.drillholes.collars import Collars, first_rows, leave_out_unknown, match_holes, rows_by_hole
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.tables import hole_column, role_columns
from riskpit_cli.simulation.options import SampleOptions
from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import match_column

TOUCHING = 1e-3
"""Depths closer than this are the same, as when one of them was stored in 32 bits."""
_IMPOSSIBLE = Reason("impossible depths", warning="intervals with negative or reversed depths are left out of {holes}.")
_EMPTY = Reason("no length", warning="an interval has no length in {holes}, so it counts for nothing.")


@dataclass(frozen=True)
class Intervals:
    """Arrays have an entry for each row of the table. Depths are in the unit of the collars."""

    table: SourceTable
    columns: list[str]
    """Those of the hole, from and to."""
    ids: Array
    tops: Floats
    bottoms: Floats
    holes: list[Ints]
    """For each collar, its usable rows from the top down."""

    def span(self, row: int) -> str:
        """A row's depths as the file has them, such as `4 to 10`."""
        return " to ".join(str(self.table.frame[column][int(row)]).removesuffix(".0") for column in self.columns[1:])


def interval_columns(table: SourceTable, given: Sequence[str] | None) -> list[str]:
    return role_columns(table, ("from", "to"), given, "--interval")


def read_intervals(
    table: SourceTable, collars: Collars, options: SampleOptions, findings: Findings, assays: bool
) -> Intervals:
    given = options.interval
    if given and not assays and not all(match_column(table.columns, name) for name in given):
        given = None
    start, end = interval_columns(table, given)
    ids, numbers = match_holes(table, options.hole, collars, findings)
    if assays and not findings.mend:
        findings.refuse(
            table,
            first_rows(ids, numbers < 0),
            lambda row: (
                f"hole {ids[row]} has no collar in {collars.table.source}, so its assays cannot be placed. "
                "Add the collar or correct the id, or pass --mend to leave the hole out."
            ),
        )
    leave_out_unknown(table, ids, numbers, "assays" if assays else "rows", findings)
    factor = collars.depth_factor(table, [start, end], findings)
    placed = (numbers >= 0) | (not findings.mend)
    tops, bottoms = (findings.numbers(table, c, required="the interval", among=placed) for c in (start, end))
    wrong = (tops < 0) | (bottoms < tops)
    findings.refuse_or_leave_out(
        table,
        np.flatnonzero(wrong & placed),
        lambda row: (
            f"in hole {ids[row]}, the interval runs from {tops[row]:.10g} to {bottoms[row]:.10g}. "
            f"Depths must start at 0 or more, and {end} must be greater than {start}."
        ),
        _IMPOSSIBLE,
    )
    findings.changes.record(table, np.flatnonzero((bottoms == tops) & ~wrong & placed), _EMPTY)
    tops, bottoms = tops * factor, bottoms * factor
    for name, values in (("from", tops), ("to", bottoms), ("length", np.where(wrong, np.nan, bottoms - tops))):
        findings.changes.describe(table, name, values)
    beyond = first_rows(ids, (numbers >= 0) & (bottoms > np.append(collars.ends, np.nan)[numbers] + 0.1))
    findings.doubt(
        table, beyond, ids[beyond], "intervals pass the depth that the collar gives for {holes}. They are kept."
    )
    holes = rows_by_hole(numbers, np.where(~wrong & (bottoms > tops), tops, np.nan), len(collars.names))
    return Intervals(table, [hole_column(table, options.hole), start, end], ids, tops, bottoms, holes)
