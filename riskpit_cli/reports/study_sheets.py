"""A study in tables and sentences, for the terminal and for the report."""

from collections.abc import Callable

from riskpit_cli.config.study import BASE_CASE
from riskpit_cli.reports.sheets import Cell, Sheet, verdict_cell
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.words import YEARS, Unit, mass_unit, money_text, money_unit, plain_unit, sample_text
from riskpit_cli.scoring.cash import BANDS
from riskpit_cli.scoring.verdicts import BETTER
from riskpit_cli.solvers.spec import spoken
from riskpit_cli.studies.results import ALL, ORE, Row, Study, setting_name
from riskpit_cli.support.errors import listing


class StudySheets:
    """All share one unit of money. A method gives None where the study has nothing to show."""

    def __init__(self, study: Study) -> None:
        self.study, self._row, self._sample = study, study.figures, sample_text(study.evaluation)
        sums = (row[f"{name}_mean"] for row in study.tables["study"] for name in ("after_tax", "peak_funding"))
        self.money = money_unit([self._row["mean"], *sums])
        self.is_taxed = study.score.finance.tax is not None
        self.npv = "NPV after tax" if self.is_taxed else "NPV"

    def headline(self) -> str:
        row, several = self._row, len(self.study.evaluation.scenarios) > 1
        mean, low, high = (money_text(row[f"after_tax_{band}"], self.money) for band in ("mean", "p10", "p90"))
        start = f"On {self._sample}, the plan has {'a mean' if several else 'an'} {self.npv} of {mean}"
        irr = (
            "" if row["irr_p50"] is None else f", and {'a median' if several else 'an'} IRR of {_rate(row['irr_p50'])}"
        )
        return start + f" ({low} to {high} from p10 to p90)" * (low != high) + irr + "."

    @property
    def plan_name(self) -> str:
        return f"{'risk-neutral' if self.study.plan.spec.is_neutral else self.study.plan.spec.name} schedule"

    def figures(self) -> Sheet:
        """The plan's figures, each with its mean and percentiles."""
        money, lines = self.money, list[tuple[str, str, Callable[[float | None], str]]]()
        lines += [(money.after("NPV before tax"), "", money.write)] * self.is_taxed
        lines += [(money.after(self.npv), "after_tax_", money.write), ("IRR", "irr_", _rate)]
        lines += [
            ("Payback (periods)", "payback_", YEARS.write),
            (money.after("Peak funding"), "peak_funding_", money.write),
        ]
        costed = {"tonne": "tonne fed"} | {
            name: f"{element.price_unit or 'unit'} of {name}"
            for name, element in self.study.config.economics.elements.items()
        }
        for name, what in costed.items():
            if (cost := self._row.get(f"cost_per_{name}_p50")) is not None:
                lines.append((f"Operating cost for each {what}", f"cost_per_{name}_", plain_unit([cost], "").write))
        rows = [[Cell(name), *(Cell(write(self._row[key + band])) for band in BANDS)] for name, key, write in lines]
        rows.append([Cell("Chance of a loss"), Cell(percent(self._row["chance_of_loss"], 0)), *[Cell("")] * 3])
        return Sheet(
            f"The plan, which is the {self.plan_name}, over {self._sample}", ["", "Mean", "p10", "p50", "p90"], rows
        )

    def notes(self) -> list[str]:
        """Why a figure is blank."""
        names = {"irr_note": "No IRR", "payback_note": "No payback"}
        return [f"{name}: {self._row[key]}." for key, name in names.items() if self._row[key]]

    def tiles(self) -> list[tuple[str, str, str]]:
        """The figures that the report opens with: each one's name, its value and its range."""
        row, several = self._row, len(self.study.evaluation.scenarios) > 1

        def tile(name: str, key: str, band: str, write: Callable[[float], str]) -> tuple[str, str, str]:
            low, value, high = (
                "none" if (at := row[f"{key}_{end}"]) is None else write(at) for end in ("p10", band, "p90")
            )
            which = ", mean" if band == "mean" else ", p50"
            return name + which * several, value, f"{low} to {high}" * (low != high)

        return [
            tile(self.npv, "after_tax", "mean", lambda amount: money_text(amount, self.money)),
            tile("IRR", "irr", "p50", _rate),
            tile("Payback in periods", "payback", "p50", YEARS.write),
            tile("Peak funding", "peak_funding", "p50", lambda amount: money_text(amount, self.money)),
            ("Chance of a loss", percent(row["chance_of_loss"], 0), f"of {self._sample}"),
        ]

    def cases(self) -> Sheet | None:
        rows, money = self.study.tables["study"], self.money
        if len(rows) < 2:
            return None
        averse = rows[0]["judged_by"] != "expected"
        cells = [
            [
                Cell(row["case"], f"{row['periods']} periods, gap {percent(row['gap'])}"),
                Cell(money.write(row["capital"])),
                _banded(row, "after_tax", "mean", money.write),
                *[Cell(money.write(row["measure"]))] * averse,
                _banded(row, "irr", "p50", _rate),
                Cell(percent(row["chance_of_loss"], 0)),
                Cell("–") if row["case"] == BASE_CASE else verdict_cell(row, "measure", row["verdict_note"], money),
            ]
            for row in rows
        ]
        headings = [
            "Case",
            "Capital",
            f"Mean {self.npv}",
            *[spoken(rows[0]["judged_by"]).capitalize().replace("Cvar", "CVaR")] * averse,
        ]
        headings += ["IRR p50", "Chance of loss", f"Against {BASE_CASE}"]
        return Sheet(money.after(f"The cases over {self._sample}"), headings, cells)

    def case_sentence(self) -> str | None:
        """Which case to choose, and how sure that is."""
        if len(rows := self.study.tables["study"]) < 2:
            return None
        best = self.study.best_case
        on = (
            f"the mean {self.npv}"
            if best["judged_by"] == "expected"
            else f"the {spoken(best['judged_by'])} measure of the {self.npv}"
        )
        lead, low, high = (best[f"rival_difference{end}"] for end in ("", "_low", "_high"))
        if not lead:
            return f"The cases {best['case']} and {best['rival']} tie on {on}."
        sentence = f"The case {best['case']} is best on {on}, {money_text(lead, self.money)} ahead of {best['rival']}"
        if low is not None:
            sentence += f" (95 % interval {self.money.write(low)} to {money_text(high, self.money)})"
            if best["rival_verdict"] != BETTER:
                sentence += f", which may be chance{f' ({why})' if (why := best['rival_note']) else ''}"
        loses = f" No case has a mean {self.npv} above 0." * all(row["after_tax_mean"] <= 0 for row in rows)
        return f"{sentence}.{self._open_gaps(best)}{loses}"

    def _open_gaps(self, best: Row) -> str:
        """Names the cases that a better schedule might put ahead of the best."""
        near = [
            row["case"]
            for row in self.study.tables["study"]
            if 0 < best["measure"] - row["measure"] < row["bound"] - row["objective"]
        ]
        if not near:
            return ""
        return f" A better schedule might close its lead on {listing(near)}: lower schedule.gap, or allow more time."

    def break_even_sentence(self) -> str | None:
        parts = []
        for row in self.study.tables["break_even"]:
            name, unit = row["element"], self.study.config.economics.elements[row["element"]].price_unit or "unit"
            if row["note"]:
                parts.append(f"There is no break-even price of {name}: {row['note']}.")
                continue
            write, change = plain_unit([row["price"]], "").write, row["factor"] - 1
            low, high = (row[f"break_even_{end}"] for end in ("p10", "p90"))
            band = "" if None in (low, high) or write(low) == write(high) else f" ({write(low)} to {write(high)})"
            parts.append(
                f"The plan breaks even at {write(row['break_even'])}{band} for each {unit} of {name}, "
                f"{percent(abs(change), 0)} {'above' if change > 0 else 'under'} the price of {write(row['price'])}."
            )
        return " ".join(parts) or None

    def cash_flow(self) -> Sheet:
        """The mean of each line that holds any money."""
        weights, lines = self.study.evaluation.weights, self.study.score.statement.lines
        means = {name: weights @ line for name, line in lines.items() if line.any() and name != "cash_before_tax"}
        money = money_unit(float(abs(line).max()) for line in means.values())
        rows = [
            [Cell(str(period)), *(Cell(money.write(float(line[period]))) for line in means.values())]
            for period in range(lines["cash"].shape[1])
        ]
        headings = [
            "Period",
            *(name.removesuffix("_cost" * (name != "fixed_cost")).replace("_", " ").capitalize() for name in means),
        ]
        return Sheet(money.after("Mean cash flow"), headings, rows)

    def sensitivities(self) -> Sheet | None:
        money = self.money
        cells = [
            [
                Cell(setting_name(row["key"])),
                Cell(f"{row['factor']:g}"),
                _banded(row, "after_tax", "mean", money.write),
                Cell(money.write(row["after_tax_change"], signed=True)),
                _banded(row, "irr", "p50", _rate),
                Cell(percent(row["chance_of_loss"], 0)),
            ]
            for row in self.study.rows("sensitivities")
        ]
        headings = ["Setting", "Factor", f"Mean {self.npv}", "Change", "IRR p50", "Chance of loss"]
        return Sheet(money.after("Sensitivities"), headings, cells) if cells else None

    def reserves(self) -> Sheet | None:
        """Each destination as a whole, and the ore of each phase and of each class."""
        rows = [
            row
            for row in self.study.rows("reserves")
            if (totals := (row["phase"], row["class"]).count(ALL)) == 2 or (totals == 1 and row["destination"] == ORE)
        ]
        if not rows:
            return None
        columns: list[tuple[str, str, Unit]] = [("Tonnes", "tonnes", mass_unit(row["tonnes_p90"] for row in rows))]
        for name, element in self.study.config.economics.elements.items():
            grade = plain_unit((row[f"grade_{name}_p90"] for row in rows), element.grade_unit)
            metal = mass_unit((row[f"metal_{name}_p90"] for row in rows), element.price_unit or "units")
            columns += [(f"{name} grade", f"grade_{name}", grade), (f"{name} contained", f"metal_{name}", metal)]
        keys = [key for key in ("destination", "phase", "class") if any(row[key] != ALL for row in rows)]
        cells = [
            [
                *(Cell(str(row[key])) for key in keys),
                *(_banded(row, key, "mean", unit.write) for _, key, unit in columns),
            ]
            for row in sorted(rows, key=lambda row: (row["class"] != ALL, row["phase"] != ALL))
        ]
        headings = [*(key.capitalize() for key in keys), *(unit.after(name) for name, _, unit in columns)]
        return Sheet("Reserves, as means", headings, cells, len(keys))


def _rate(share: float | None) -> str:
    return "–" if share is None else percent(share).replace("-", "−")


def _banded(row: Row, key: str, band: str, write: Callable[[float | None], str]) -> Cell:
    low, value, high = (write(row[f"{key}_{end}"]) for end in ("p10", band, "p90"))
    return Cell(value, "" if low == high else f"{low} to {high}".replace("–", "none"))
