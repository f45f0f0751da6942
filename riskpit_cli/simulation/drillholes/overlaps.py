"""Choosing one row for each depth of a hole, where intervals overlap.

An overlap that rounding explains is closed at the rounder of the two depths. A row that repeats another is counted
once. Any other overlap is an error, unless the user asks for it to be mended. Then the shorter interval holds, or of
two that are equally long the first in the file, and the other keeps what is left of it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.simulation.drillholes.intervals import TOUCHING, Intervals
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask

_ROUNDING, _ROUNDING_SHARE = 0.1, 0.1
"""The longest overlap that is put down to rounding, and its greatest share of the shorter interval."""
_ROUNDED = Reason("overlap from rounding", CHANGED, "intervals overlap by rounding in {holes}, and are made to meet.")
_REPEATED = Reason(
    "duplicate row", warning="a duplicate row repeats an interval and its value in {holes}, and is counted once."
)
_SAME_INTERVAL = Reason(
    "second value for an interval", warning="an interval has several values in {holes}, and one of them is kept."
)
_OVERLAPPED = Reason(
    "overlaps another interval", warning="intervals overlap in {holes}, and there the shorter ones are kept."
)


class Spans(NamedTuple):
    """Stretches of one hole from the top down, which do not overlap. A row may have several."""

    rows: Ints
    tops: Floats
    bottoms: Floats

    def covering(self, depths: Floats) -> tuple[Mask, Ints]:
        """Which depths lie in a stretch, and the rows of those stretches."""
        at = np.searchsorted(self.tops, depths) - 1
        inside = (at >= 0) & (depths < np.append(self.bottoms, 0)[at])
        return inside, self.rows[at[inside]]


@dataclass(frozen=True)
class Cover:
    """Where one column's values hold."""

    holes: list[Spans]
    lengths: Floats
    """For each row of the table, the length that it keeps."""


def without_overlaps(
    intervals: Intervals, column: str, values: Array, findings: Findings, censored: Mask | None = None
) -> Cover:
    """`values` are numbers or codes, with NaN or "" for none. A `censored` one, such as >10, yields to its re-assay.

    Intervals with the same code may overlap freely.
    """
    codes = values.dtype.kind == "U"
    filled = values != "" if codes else ~np.isnan(values)
    sorter = _Sorter(intervals, values, np.zeros(len(values), bool) if censored is None else censored, codes)
    holes = [sorter.spans(rows[filled[rows]]) for rows in intervals.holes]
    rows, tops, bottoms = (np.concatenate(parts) for parts in zip(*holes, strict=True))
    kept = np.bincount(rows, bottoms - tops, len(values)).astype(float)
    table, whole, trimmed = intervals.table, intervals.bottoms - intervals.tops, sorter.bottoms - sorter.tops
    if len(rounded := np.flatnonzero(trimmed < whole)):
        findings.changes.record(table, rounded, _ROUNDED, column, lengths=(whole - trimmed)[rounded])
    for reason, losers in sorter.losers.items():
        lost = np.array(sorted(losers), int)
        findings.changes.record(table, lost, reason, column, lengths=(trimmed - kept)[lost])
    clashes = {max(pair): min(pair) for pair in sorter.clashes}
    if not findings.mend:
        findings.refuse(
            table,
            sorted(clashes),
            lambda row: (
                f"in hole {intervals.ids[row]}, {intervals.span(row)} overlaps {intervals.span(clashes[row])} at "
                f"{table.place(clashes[row])}. Correct the depths, or pass --mend to keep the shorter or the first."
            ),
        )
    return Cover(holes, kept)


class _Sorter:
    """Settles one column's overlaps hole by hole, and remembers the rows that gave way."""

    def __init__(self, intervals: Intervals, values: Array, censored: Mask, codes: bool) -> None:
        self.values, self.censored, self.codes = values, censored, codes
        self.tops, self.bottoms = intervals.tops.copy(), intervals.bottoms.copy()
        self.losers: dict[Reason, set[int]] = {_REPEATED: set(), _SAME_INTERVAL: set(), _OVERLAPPED: set()}
        self.clashes: list[tuple[int, int]] = []

    def spans(self, rows: Ints) -> Spans:
        """From one hole's rows, in the order of their tops."""
        tops, bottoms = self.tops, self.bottoms
        if (tops[rows[1:]] >= bottoms[rows[:-1]] - TOUCHING).all():
            return Spans(rows, tops[rows], bottoms[rows])
        rows = rows[np.lexsort((rows, self.censored[rows], self.values[rows], bottoms[rows], tops[rows]))]
        repeats = np.append(False, np.all([own[rows[1:]] == own[rows[:-1]] for own in (tops, bottoms, self.values)], 0))
        self.losers[_REPEATED].update([] if self.codes else rows[repeats].tolist())
        rows = rows[~repeats]
        ends = np.searchsorted(tops[rows], bottoms[rows] - TOUCHING)
        pairs = [
            (rows[at], row) for at in np.flatnonzero(ends > np.arange(len(rows)) + 1) for row in rows[at + 1 : ends[at]]
        ]
        for upper, lower in pairs:
            self._close_rounding(upper, lower)
        winners: dict[int, list[int]] = {}
        for pair in pairs:
            if bottoms[list(pair)].min() - tops[list(pair)].max() > TOUCHING:
                winner, loser = sorted(map(int, pair), key=self._rank)
                winners.setdefault(loser, []).append(winner)
        whole = rows[~np.isin(rows, list(winners))]
        rests = [span for loser, own in winners.items() for span in self._give_way(loser, own)]
        found = np.vstack([np.column_stack([whole, tops[whole], bottoms[whole]]), np.reshape(rests, (-1, 3))])
        found = found[np.argsort(found[:, 1], kind="stable")]
        return Spans(found[:, 0].astype(int), found[:, 1], found[:, 2])

    def _close_rounding(self, upper: int, lower: int) -> None:
        end, start = float(self.bottoms[upper]), float(self.tops[lower])
        shorter = min(end - self.tops[upper], self.bottoms[lower] - start)
        if TOUCHING < end - start <= min(_ROUNDING, _ROUNDING_SHARE * shorter) + 1e-9:
            self.bottoms[upper] = self.tops[lower] = min(start, end, key=lambda depth: len(f"{depth:.7f}".rstrip("0")))

    def _rank(self, row: int) -> tuple[float, bool, int]:
        return round(float(self.bottoms[row] - self.tops[row]), 2), bool(self.censored[row]), row

    def _give_way(self, row: int, winners: list[int]) -> list[tuple[int, float, float]]:
        """What is left of a row beside those that hold over it."""
        tops, bottoms = self.tops, self.bottoms
        twins = [w for w in winners if max(abs(tops[w] - tops[row]), abs(bottoms[w] - bottoms[row])) <= TOUCHING]
        differing = [winner for winner in winners if self.values[winner] != self.values[row]]
        if not self.codes and set(twins) - set(differing):
            self.losers[_REPEATED].add(row)
        elif differing or not self.codes:
            self.losers[_SAME_INTERVAL if twins else _OVERLAPPED].add(row)
            self.clashes += [(row, winner) for winner in (differing if self.codes else winners)]
        rests, top = [], tops[row]
        for start, end in [*sorted((tops[w], bottoms[w]) for w in winners), (bottoms[row], bottoms[row])]:
            if start - top > TOUCHING:
                rests.append((row, top, start))
            top = max(top, end)
        return rests
