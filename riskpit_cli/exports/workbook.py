"""A study as an Excel workbook, whose NPV and IRR are live formulas over its cash-flow sheet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from riskpit_cli.config.base import parse_number
from riskpit_cli.exports.headings import MONEY, RATE, Column, columns_of
from riskpit_cli.finance.returns import internal_rates
from riskpit_cli.scoring.cash import BANDS
from riskpit_cli.studies.results import Row, Study
from riskpit_cli.support.words import counted
from riskpit_cli.version import __version__

_COSTS = ("royalty", "mining_cost", "processing_cost", "rehandling_cost", "fixed_cost", "capital", "closure")
_LINES = ("revenue", *_COSTS, "cash_before_tax", "depreciation", "tax", "cash", "discount_factor", "cumulative_cash")
_LETTERS = {name: xl_col_to_name(index) for index, name in enumerate((*_LINES, "", "time", "cash_then"), start=1)}
_CASH = "'Cash flow'!"
_LONGEST_TEXT = 32767


def write_workbook(path: Path, study: Study) -> str:
    """Returns what was written."""
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        _Writer(book, study).write()
    return (
        f"the study of the {study.plan.spec.name} schedule, over {counted(len(study.evaluation.scenarios), 'scenario')}"
    )


class _Writer:
    def __init__(self, book: Any, study: Study) -> None:
        self._book, self._study, self._formats = book, study, dict[tuple[tuple[str, Any], ...], Any]()
        self._statement = statement = study.score.statement
        self._means = {name: study.evaluation.weights @ line for name, line in statement.lines.items()}
        self._last = len(self._means["cash"]) + 1
        """The sheet's number of the cash flow's last row."""

    def write(self) -> None:
        study = self._study
        self._summary()
        self._assumptions()
        self._table("Schedule", _schedule_rows(study.score.rows()[: self._last - 2]))
        self._cash_flow()
        for title, name in (
            ("Reserves", "reserves"),
            ("Grade-tonnage", "grade_tonnage"),
            ("Sensitivities", "sensitivities"),
            ("Break-even", "break_even"),
        ):
            self._table(title, [{key: row[key] for key in row if key != "label"} for row in study.rows(name)])
        self._table("Cases", study.tables["study"])

    def _summary(self) -> None:
        study, evaluation, means, model = self._study, self._study.evaluation, self._means, self._statement.model
        sheet = self._sheet(
            "Summary", ["Figure", "Of the mean cash flow", "Mean", "p10", "p50", "p90"], [44, *[20] * 5]
        )
        row = study.figures | {f"before_tax_{band}": study.figures[band] for band in BANDS}
        names = ["before_tax", "after_tax", "irr", "payback", "peak_funding"]
        names += [key.removesuffix("_mean") for key in row if key.startswith("cost_per_") and key.endswith("_mean")]
        for line, name in enumerate(names, start=1):
            (column,) = columns_of([{name: row[f"{name}_p50"]}], study.config)
            self._put(sheet, line, 0, column.heading)
            for at, band in enumerate(BANDS, start=2):
                self._put(sheet, line, at, row[f"{name}_{band}"], column.style)
        for line, name in enumerate(("cash_before_tax", "cash"), start=1):
            start, later = f"{_CASH}{_LETTERS[name]}2", self._range(name, 3)
            formula = f"={start}+NPV(discount_rate,{later})*(1+discount_rate)^periods_early"
            self._formula(sheet, line, 1, formula, float(model.present_value(means[name])), MONEY)
        self._irr(sheet)
        self._put(sheet, len(names) + 1, 0, "Chance of a loss")
        self._put(sheet, len(names) + 1, 2, row["chance_of_loss"], RATE)
        sample = "held-out" if evaluation.sample == "out_of_sample" else "in-sample"
        notes = [
            f"The {study.plan.spec.name} schedule over {counted(len(evaluation.scenarios), f'{sample} scenario')} of "
            f"{evaluation.source.name}, by riskpit {__version__}. p10 is the low end.",
            "The column of the mean cash flow holds formulas over the sheet Cash flow. All other figures are values.",
            "The IRR of the mean cash flow differs from the scenarios' mean IRR.",
            "Tax is the mean of each scenario's own, with its losses carried forward, so it does not follow an edit.",
            "The reserves follow no reporting code.",
            *(
                f"No {name}: {row[key]}."
                for key, name in (("irr_note", "IRR"), ("payback_note", "payback"))
                if row[key]
            ),
        ]
        for line, note in enumerate(notes, start=len(names) + 3):
            self._put(sheet, line, 0, note)

    def _irr(self, sheet: Any) -> None:
        """A spreadsheet's IRR needs even steps, so cash that is paid early in its period has a column of its own."""
        found, early = (
            internal_rates(self._means["cash"][None], self._statement.times),
            self._statement.model.periods_early,
        )
        if found.reasons[0]:
            self._put(sheet, 3, 1, f"None: {found.reasons[0]}", text_wrap=True)
            return
        rate, steps = float(found.rates[0]), 2 if early % 1 else 1
        cash = self._range("cash_then", 2, len(self._times()) + 1) if early else self._range("cash", 2)
        formula = f"IRR({cash},{(1 + rate) ** (1 / steps) - 1:.4f})"
        self._formula(sheet, 3, 1, f"=(1+{formula})^2-1" if steps == 2 else f"={formula}", rate, RATE)

    def _assumptions(self) -> None:
        sheet, model = self._sheet("Assumptions", ["Setting", "Value"], [60, 50]), self._statement.model
        live = {
            "discount_rate": ("Discount rate (a period)", model.discount_rate, RATE),
            "periods_early": ("Cash is paid before its period's end by (periods)", model.periods_early, "0.0"),
        }
        for line, (name, (title, value, style)) in enumerate(live.items(), start=1):
            self._put(sheet, line, 0, title)
            self._put(sheet, line, 1, value, style, align="left", **({"font_color": "#0000FF"} if line == 1 else {}))
            self._book.define_name(name, f"=Assumptions!$B${line + 1}")
        config = self._study.config
        listed_above: Any = {"output": True, "schedule": {"discount_rate"}}
        settings = config.model_dump(mode="json", exclude_defaults=True, exclude=listed_above)
        cases = config.study.model_dump(mode="json", include={"cases"})
        settings |= {"model": config.model.name, "study": _as_read(cases)}
        for line, (key, value) in enumerate(_flat(settings, ""), start=len(live) + 1):
            self._put(sheet, line, 0, key)
            self._put(
                sheet, line, 1, value, "#,##0" if isinstance(value, float) and value >= 1e4 else "General", align="left"
            )

    def _cash_flow(self) -> None:
        means, model = dict(self._means), self._statement.model
        means |= {
            "discount_factor": np.append(1, model.discount(self._last - 2)),
            "cumulative_cash": means["cash"].cumsum(),
        }
        rows = [
            {"period": period} | {name: float(means[name][period]) for name in _LINES}
            for period in range(self._last - 1)
        ]
        sheet, letters = self._table("Cash flow", rows), _LETTERS
        for line, row in enumerate(rows, start=1):
            at = {name: f"{letter}{line + 1}" for name, letter in letters.items()}
            formulas = {
                "cash_before_tax": f"={at['revenue']}-SUM({at[_COSTS[0]]}:{at[_COSTS[-1]]})",
                "cash": f"={at['cash_before_tax']}-{at['tax']}",
                "discount_factor": f"=IF(A{line + 1}=0,1,(1+discount_rate)^(periods_early-A{line + 1}))",
                "cumulative_cash": f"=SUM({letters['cash']}$2:{at['cash']})",
            }
            for name, formula in formulas.items():
                style = "0.0000" if name == "discount_factor" else MONEY
                self._formula(sheet, line, _LINES.index(name) + 1, formula, row[name], style)
        if model.periods_early:
            first = len(_LINES) + 2
            self._headings(sheet, ["Time, for the IRR (periods)", "Cash paid then (currency)"], [16, 16], first)
            for line, time in enumerate(self._times(), start=1):
                paid = np.flatnonzero(self._statement.times == time)
                formula = "=" + ("+".join(f"{letters['cash']}{period + 2}" for period in paid) or "0")
                self._put(sheet, line, first, time, "0.0")
                self._formula(sheet, line, first + 1, formula, float(means["cash"][paid].sum()), MONEY)

    def _times(self) -> list[float]:
        step = 0.5 if self._statement.model.periods_early % 1 else 1.0
        return np.arange(0, self._statement.times[-1] + step / 2, step).tolist()

    def _range(self, name: str, first: int, last: int | None = None) -> str:
        return f"{_CASH}{_LETTERS[name]}{first}:{_LETTERS[name]}{last or self._last}"

    def _table(self, title: str, rows: Sequence[Row]) -> Any:
        columns: list[Column] = list(columns_of(rows, self._study.config))
        sheet = self._sheet(title, [column.heading for column in columns], [column.width for column in columns])
        for _, lines in groupby(enumerate(rows, start=1), lambda pair: pair[1].get("element")):
            alike = dict(lines)  # each element's prices and grades have sizes of their own
            styles = {column.key: column.style for column in columns_of(list(alike.values()), self._study.config)}
            for (line, row), (at, column) in product(alike.items(), enumerate(columns)):
                looks = {"align": "left"} if at == 0 else {}
                self._put(sheet, line, at, row.get(column.key), styles.get(column.key, column.style), **looks)
        if not rows:
            self._put(sheet, 0, 0, "This study has none.")
        return sheet

    def _sheet(self, title: str, headings: Sequence[str], widths: Sequence[int]) -> Any:
        sheet = self._book.add_worksheet(title)
        self._headings(sheet, headings, widths)
        sheet.set_row(0, 48 if len(headings) > 6 else None)
        sheet.freeze_panes(1, 1)
        sheet.set_landscape()
        sheet.repeat_rows(0)
        sheet.repeat_columns(0)
        sheet.fit_to_pages(-(-len(headings) // 16), 0)
        return sheet

    def _headings(self, sheet: Any, headings: Sequence[str], widths: Sequence[int], first: int = 0) -> None:
        for at, (heading, width) in enumerate(zip(headings, widths, strict=True), start=first):
            self._put(
                sheet,
                0,
                at,
                heading,
                bold=True,
                text_wrap=True,
                valign="top",
                align="center",
                bg_color="#E8EBEE",
                bottom=1,
            )
            sheet.set_column(at, at, width)

    def _put(self, sheet: Any, row: int, column: int, value: Any, style: str = "General", **looks: Any) -> None:
        """Text is written as text, whatever it starts with."""
        if isinstance(value, str):
            sheet.write_string(row, column, value[:_LONGEST_TEXT], self._format(**looks))
        elif value is not None:
            sheet.write(row, column, value, self._format(num_format=style, **looks))

    def _formula(self, sheet: Any, row: int, column: int, formula: str, value: float, style: str) -> None:
        """With its value, for the programs that read a workbook without working it out."""
        sheet.write_formula(row, column, formula, self._format(num_format=style, bold=True), value)

    def _format(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]


def _schedule_rows(rows: Sequence[Row]) -> list[Row]:
    """The tonnes and grades of periods.csv: first the means, and then the p10 and p90 of those that vary."""
    idle = rf"(revenue|dump_metal|mined_metal|stock_metal)_.*|(cash|{'|'.join(_COSTS)})_({'|'.join(BANDS)})"
    keys = [key for key in rows[0] if not re.fullmatch(idle, key)]
    stems = [key.removesuffix("_p10") for key in keys if key.endswith("_p10")]
    varying = [stem for stem in stems if any(row[f"{stem}_p10"] != row[f"{stem}_p90"] for row in rows)]
    keys = [key for key in keys if not key.endswith(("_p10", "_p50", "_p90"))]
    keys += (f"{stem}_{end}" for stem in varying for end in ("p10", "p90"))
    return [{key: row[key] for key in keys} for row in rows]


def _as_read(given: Any) -> Any:
    """A case's changes, which are kept as they were written, with their numbers as numbers."""
    if isinstance(given, dict):
        return {key: _as_read(value) for key, value in given.items()}
    if isinstance(given, list):
        return list(map(_as_read, given))
    with suppress(ValueError):
        return parse_number(given) if isinstance(given, str) else "removed" if given is None else given
    return given


def _flat(settings: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each setting by its dotted key. A list of numbers stays in one cell."""
    if isinstance(settings, list) and not any(isinstance(item, dict) for item in settings):
        yield path, "; ".join(f"{item:,.10g}" if isinstance(item, float) else str(item) for item in settings)
    elif isinstance(settings, dict | list):
        for key, value in settings.items() if isinstance(settings, dict) else enumerate(settings, start=1):
            yield from _flat(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, settings
