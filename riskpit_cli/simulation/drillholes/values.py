"""An assay's cell as laboratories write it: a number, a limit, or a word or a code for no result."""

import re

import numpy as np
import polars as pl

from riskpit_cli.importers.contents.missing import is_missing
from riskpit_cli.simulation.drillholes.changes import CHANGED, Reason
from riskpit_cli.simulation.drillholes.findings import Findings
from riskpit_cli.support.arrays import Floats, Mask
from riskpit_cli.support.errors import listing
from riskpit_cli.support.words import counted
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.numbers import BLANKS

_SHARE_OF_LIMIT = {"half": 0.5, "zero": 0.0, "limit": 1.0}
_BELOW, _ABOVE = r"^\s*(<=?|≤|[Ll][Tt]?)\s*([0-9.,])", r"^\s*(>=?|≥)\s*([0-9.,])"
_UNDETECTED = r"(?i)^\s*(<\s*(d\.?l|l\.?d|l\.?o\.?[drq]|m\.?d\.?l)?|b\.?d\.?l?|b\.?l\.?d|tr|traces?|trazas?|nil)\.?\s*$"
_NOT_ASSAYED = (
    r"(?i)^\s*([ni][./ ]?s([./ ]?[sr])?|[ls][./ ]?n[./ ]?r|n[./ ]?[rc]|n\.?a\.?a|ins|insuf\w*( sample)?|dtf|s[./ ]?m"
    r"|no[ _-]?(sample|assay|core|data|recovery|result|return)s?|not[ _-]?(sampled|assayed|analy[sz]ed|received)"
    r"|un(sampled|assayed)|listed,? not received|(sample |core )?(lost|loss|missing|destroyed)|pending|awaiting|void"
    r"|cavity|sin (muestra|ensayo|recuperaci[oó]n)|sem amostra|\*+)\.?\s*$"
)
_CODE = re.compile(r"9+|(\d)\1{2,}")
"""The digits of a code such as -9, -9.99 or -5555, if it is -1 or less. No detection limit has them."""
_NO_RESULT = Reason("marked as not assayed")
_CODED = Reason("code for no value")
_NO_DENSITY = Reason("density of 0 or less", warning="densities of 0 or less are left out of {holes}.")
_NO_LIMIT = Reason("too high for a detection limit", warning="negative codes are left out of {holes}.")


def holds_assays(table: SourceTable, column: str, likely: bool) -> bool:
    """Numbers or limits in most filled cells, or in any of a `likely` column, so that a misprint is reported."""
    cells = table.frame[column].drop_nulls()
    if table.is_numeric(column) or cells.is_empty():
        return not cells.is_empty()
    cells = cells.filter(~cells.str.contains(_NOT_ASSAYED) & ~cells.str.to_lowercase().is_in(list(BLANKS)))
    numbers = cells.str.contains(r"^\s*[<>≤≥=-]*\s*[0-9]*[.,]?[0-9]+\s*$") | cells.str.contains(_UNDETECTED)
    return numbers.sum() > (0 if likely else len(cells) / 2)


class AssayCells:
    """One column's `values`, with NaN for no result, and the rows in which a value is only a limit."""

    def __init__(self, table: SourceTable, column: str, signs: str | None, limits: bool, findings: Findings) -> None:
        """Cells such as `<0.01` are read if `limits`. The column `signs` may hold their signs apart."""
        self.table, self.column, self.findings = table, column, findings
        cells = table.frame[column]
        self.below, self.above, self.undetected = np.zeros((3, len(cells)), bool)
        if cells.dtype == pl.String:
            declared = cells.str.to_lowercase().is_in([word.lower() for word in table.options.missing]).fill_null(False)
            words = cells.str.contains(_NOT_ASSAYED).fill_null(False)
            findings.changes.record(table, (declared | words).arg_true().to_numpy(), _NO_RESULT, column)
            self._warn((words & ~declared).fill_null(False).to_numpy(), "{cells}, which is taken as not assayed.")
            cells = cells.set((declared | words).fill_null(False), None)
            if limits:
                self.below, self.above, self.undetected = (_marked(cells, p) for p in (_BELOW, _ABOVE, _UNDETECTED))
                cells = cells.str.replace(_BELOW, "${2}").str.replace(_ABOVE, "${2}").str.replace(_UNDETECTED, "0")
        self.values: Floats = findings.numbers(table, column, cells, codes=True)
        self._leave_out(is_missing(self.values, table.options.missing) & ~np.isnan(self.values), _CODED)
        coded = self._among(self.values <= -1, _CODE)
        self._warn(coded, "{cells}, which is taken as a code for no value.")
        self._leave_out(coded, _CODED)
        if signs:
            self.below = self.below | (_marked(table.frame[signs], "^[<≤]") & ~np.isnan(self.values))
            self.above = self.above | (_marked(table.frame[signs], "^[>≥]") & ~np.isnan(self.values))

    def as_density(self) -> None:
        """No rock has a density of 0, so that is a blank which was filled in."""
        self._leave_out(self.values <= 0, _NO_DENSITY)

    def as_property(self) -> None:
        """A property such as a susceptibility may be negative, but -1 in one that otherwise is not is a code."""
        if (negative := self.values < 0).any() and (self.values[negative] == -1).all():
            self._warn(negative, "{cells}, which is taken as a code for no value.")
            self._leave_out(negative, _CODED)
        self._warn(self.values < 0, "negative. It is taken as no grade, and averaged as it stands.")

    def as_grade(self, below_detection: str | None) -> None:
        """Laboratories write a detection limit as -0.01 too. A whole number above most assays is a code instead."""
        table, column, values = self.table, self.column, self.values
        if not below_detection:
            self.findings.refuse(
                table,
                np.flatnonzero((values < 0) & ~self.below),
                lambda row: (
                    f"{column} is {values[row]:g}, but a grade cannot be negative. If it is a detection limit, pass "
                    f"--below-detection half. If it means no assay, pass --missing={values[row]:g}."
                ),
            )
        elif len(measured := values[(values > 0) & ~self.below]):
            usual = np.median(measured)
            codes = (-values > usual) & (values == np.round(values)) & ~self.below
            self.findings.refuse_or_leave_out(
                table,
                np.flatnonzero(codes),
                lambda row: (
                    f"{column} is {values[row]:g}, too high for a detection limit where half the assays are below "
                    f"{usual:g}. If it means no assay, pass --missing={values[row]:g}. If it is a limit, write "
                    f"<{-values[row]:g}."
                ),
                _NO_LIMIT,
                column,
            )
            values = np.where(codes, np.nan, values)
        self.below, self.values = self.below | ((values < 0) & bool(below_detection)), np.abs(values)
        if (nines := self._among(self.values >= 999, re.compile("9+")) & ~self.above).any():
            outlying = nines & (self.values > 10 * np.nanmax(self.values[~nines], initial=0))
            self._warn(outlying, "{cells}, far above the other assays. If that means no assay, pass it to --missing.")

    def settle_limits(self, below_detection: str | None) -> None:
        """Give each limit its value. Call it last, once the values are in their final unit."""
        share = _SHARE_OF_LIMIT[below_detection or "half"]
        self.values = np.where(self.below, share, 1) * self.values
        taken = {0.5: "half the limit", 0: "0", 1: "the limit"}[share]
        for marked, reason, rest in (
            (self.below, "below a detection limit", f"{taken}. --below-detection chooses half, zero or limit."),
            (self.undetected, "marked as a trace or undetected with no limit", "0."),
            (self.above, "above an upper limit", "that limit. The true grades are higher: enter the re-assays."),
        ):
            there = marked & ~np.isnan(self.values)
            self._warn(there, f"{reason}, and taken as {rest}", marked is self.below and bool(below_detection))
            rows = np.flatnonzero(there)
            self.findings.changes.record(self.table, rows, Reason(reason, CHANGED), self.column, now=self.values[rows])

    def _among(self, rows: Mask, digits: re.Pattern[str]) -> Mask:
        """Those of the rows whose values have these digits."""
        distinct = np.unique(self.values[rows]).tolist()
        return np.isin(self.values, [v for v in distinct if digits.fullmatch(f"{abs(v):.7g}".replace(".", ""))])

    def _leave_out(self, rows: Mask, reason: Reason) -> None:
        self.findings.changes.record(self.table, np.flatnonzero(rows), reason, self.column)
        self.values = np.where(rows, np.nan, self.values)

    def _warn(self, rows: Mask, message: str, expected: bool = False) -> None:
        """In the message, `{cells}` stands for what the rows hold. What is `expected` is only noted."""
        if rows.any():
            typed = self.table.frame[self.column].filter(rows).unique(maintain_order=True).cast(pl.String)
            message = message.replace("{cells}", listing(typed.str.strip_suffix(".0").to_list(), 5))
            report = self.findings.monitor.note if expected else self.findings.monitor.warn
            place = self.table.place(int(np.argmax(rows)))
            report(f"{place}: in {counted(rows.sum(), 'row')}, {self.column} is {message}")


def _marked(cells: pl.Series, pattern: str) -> Mask:
    return cells.str.contains(pattern).fill_null(False).to_numpy()
