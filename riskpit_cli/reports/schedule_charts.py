"""The schedules in the report: their NPVs, and what each mines, feeds and earns by period."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings, by_period
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.mine.mine import Mine
from riskpit_cli.reports.figures import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    Figure,
    axis,
    band,
    family_styles,
    figure,
)
from riskpit_cli.reports.risk_charts import box
from riskpit_cli.reports.schedule_tables import phase_sheet, price_range
from riskpit_cli.reports.sheets import Cell, Sheet, verdict_cell
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.words import Unit, mass_unit, money_axis, money_unit, plain_unit, sample_text, spaced
from riskpit_cli.scheduling.schedule import MEAN_GRADES, Schedule
from riskpit_cli.scheduling.scoring import ScheduleScore
from riskpit_cli.scoring.evaluation import Evaluation
from riskpit_cli.support.arrays import Floats, Ints

SHORT_BELOW = 0.99
"""A plant that is fed less than this share of its rate counts as short of ore."""
_HEIGHT = 290
_MOST_COLUMNS = 10
_FLOWS = "tonnes, resources and cash"


class _Series(NamedTuple):
    key: str
    name: str
    unit: Unit
    limit: tuple[Floats, Floats] | None = None
    """Its least and its most in each period."""
    limit_names: tuple[str, str] = ("Least", "Rate")


class PeriodView:
    """One schedule by period, up to its last, over the scenarios that it was scored on."""

    def __init__(self, mine: Mine, schedule: Schedule, score: ScheduleScore, phases: Ints | None) -> None:
        self.name, self._mine, self._schedule, self._phases = spaced(schedule.label), mine, schedule, phases
        last = max(
            int(schedule.periods.max(initial=1)),
            int(np.flatnonzero(score.series["cash"].any(axis=0)).max(initial=0)) + 1,
        )
        self._score, self._rows = score, score.rows()[:last]
        self._periods = [row["period"] for row in self._rows]
        sold = {name for process in mine.config.economics.processes.values() for name in process.recovery}
        self.is_equivalent = len(sold) > 1
        self._cut_off = "equivalent cut-off" if self.is_equivalent else "cut-off"
        self._series = list(self._find_series())
        self._piles = [each for each in self._series if each.key in (f"stock_{name}" for name in score.rates.piles)]

    def charts(self) -> Iterator[tuple[str, Figure]]:
        """Each with its title. Several piles share theirs, and only one with a capacity has its own too."""
        by_key = {series.key: series for series in self._series}
        for series in self._series:
            if series.key.startswith("cut_off_") or (series in self._piles and series.limit is None):
                continue
            traces, title = list(self._traces(series, BLUE)), series.name
            if series.key.startswith("grade_") and (cut_off := by_key.get(f"cut_off_{series.key[6:]}")):
                traces, title = [*traces, *self._traces(cut_off, VERMILION)], f"{title}, and the {self._cut_off}"
            if series.key.startswith("stock_grade_") and len(self._piles) > 1:
                traces = list(self._grades_by_pile(series))
            yield title, self._figure(traces, series.unit.after(series.name), series.unit.decimals)
            if series.key == "rock" and (phases := self._rock_by_phase()):
                yield "Rock by phase", self._stacked(phases, "Rock mined", series.unit)
            if series.key == "stock" and len(self._piles) > 1:
                piles = {
                    pile.key.removeprefix("stock_"): [row[f"{pile.key}_mean"] or 0.0 for row in self._rows]
                    for pile in self._piles
                }
                yield "Mean stock on each pile", self._stacked(piles, "Stock", series.unit)
        if short := self.shortages():
            bars = [
                {
                    "type": "bar",
                    "name": name,
                    "x": self._periods,
                    "y": (100 * chance[: len(self._periods)]).tolist(),
                    "marker": {"color": colour},
                }
                for (name, chance), colour in zip(short.items(), cycle(PALETTE))
            ]
            yield "The chance that the plant is short of ore", self._figure(bars, "Scenarios (%)", 0, range=[0, 100])

    def bench_charts(self) -> Iterator[tuple[str, Figure]]:
        """For each phase, or for the whole schedule if there are none: how much of each bench each period mines."""
        model, tonnage, periods = self._mine.model, self._mine.valuer.tonnage, self._schedule.periods
        mined = (periods > 0) & self._mine.network.rock
        if not has_geometry(model) or not mined.any():
            return
        benches, size = (
            model.cells // (model.grid.shape[0] * model.grid.shape[1]),
            np.ones(len(periods)) if tonnage is None else tonnage,
        )
        first, last = int(benches[mined].min()), int(benches[mined].max())
        phases, tables = np.zeros(len(periods), int) if self._phases is None else self._phases, {}
        for phase in sorted(np.unique(phases[mined]).tolist(), key=lambda number: number or np.inf):
            own, table = mined & (phases == phase), np.zeros((last - first + 1, len(self._periods)))
            np.add.at(table, (benches[own] - first, periods[own] - 1), size[own])
            tables[
                "Benches by period"
                if self._phases is None
                else f"Phase {phase}, benches by period"
                if phase
                else "Outside the phases"
            ] = table
        most = max(table.max() for table in tables.values())
        unit = Unit(1, "blocks", 0) if tonnage is None else mass_unit([most])
        for title, table in tables.items():
            heat: dict[str, Any] = {
                "type": "heatmap",
                "x": self._periods,
                "y": list(range(first + 1, last + 2)),
                "xgap": 1,
                "ygap": 1,
            }
            heat |= {"z": [[amount / unit.size if amount else None for amount in row] for row in table.tolist()]}
            heat |= {
                "zmin": 0,
                "zmax": most / unit.size,
                "colorscale": [[0, "#dcecf7"], [1, "#08457e"]],
                "hoverongaps": False,
            }
            heat |= {"colorbar": {"title": {"text": unit.name}, "thickness": 10, "outlinewidth": 0}}
            heat |= {
                "hovertemplate": f"period %{{x}}, bench %{{y}}: %{{z:,.{unit.decimals}f}} {unit.name}<extra></extra>"
            }
            step = -(-(last - first + 1) // 12)
            yield (
                title,
                self._figure(
                    [heat],
                    "Bench (1 is the top)",
                    0,
                    autorange="reversed",
                    rangemode="normal",
                    dtick=step,
                    showgrid=False,
                ),
            )

    def sheets(self) -> Iterator[Sheet]:
        """The figures by period, in one table or, if that would be too wide for a page, by topic. Then the phases."""
        columns = [
            (_topic(series.key), series.unit.after(series.name), [_cell(row, series) for row in self._rows])
            for series in self._series
        ]
        columns += [
            (_FLOWS, f"Short of ore ({name})", [Cell(percent(share, 0)) for share in chance[: len(self._rows)]])
            for name, chance in self.shortages().items()
        ]
        topics: dict[str, list[tuple[str, list[Cell]]]] = {}
        for topic, heading, cells in columns:
            topics.setdefault(f": {topic}" * (len(columns) > _MOST_COLUMNS), []).append((heading, cells))
        periods = "Period", [Cell(str(period)) for period in self._periods]
        for topic, members in topics.items():
            for first in range(0, len(members), _MOST_COLUMNS):
                headings, lines = zip(periods, *members[first : first + _MOST_COLUMNS], strict=True)
                yield Sheet(f"{self.name}, by period{topic}", headings, list(zip(*lines, strict=True)))
        if phases := phase_sheet(self._schedule):
            yield phases

    def _rock_by_phase(self) -> dict[str, list[float]]:
        if self._phases is None or (tonnage := self._mine.valuer.tonnage) is None:
            return {}
        table = np.zeros((int(self._phases.max()) + 1, len(self._periods) + 1))
        np.add.at(table, (self._phases, self._schedule.periods), tonnage)
        named = [*((f"Phase {number}", row) for number, row in enumerate(table) if number), ("Outside", table[0])]
        return {name: row[1:].tolist() for name, row in named if row[1:].any()}

    def _grades_by_pile(self, series: _Series) -> Iterator[dict[str, Any]]:
        for name, colour in zip(self._score.rates.piles, cycle(PALETTE)):
            grades = [row[f"{series.key}_{name}_p50"] for row in self._rows]
            yield {"name": name, "x": self._periods, "y": grades, "mode": "lines+markers", "line": {"color": colour}}

    def _stacked(self, parts: dict[str, list[float]], title: str, unit: Unit) -> Figure:
        bars = [
            {"type": "bar", "name": name, "x": self._periods, "y": [amount / unit.size for amount in amounts]}
            | {"marker": {"color": colour, "pattern": {"shape": "/" * (index >= len(PALETTE))}}}
            for index, ((name, amounts), colour) in enumerate(zip(parts.items(), cycle(PALETTE)))
        ]
        stacked = self._figure(bars, unit.after(title), unit.decimals)
        return stacked | {"layout": stacked["layout"] | {"barmode": "stack", "showlegend": True}}

    def shortages(self) -> dict[str, Floats]:
        """For each plant that has a rate, the probability in each period that it is short of ore.

        It is not if it has used up a resource such as its hours, or if the mine has closed.
        """
        resources = (self._mine.config.schedule or ScheduleSettings()).resources
        spare = {
            series.key: self._score.series[series.key] < SHORT_BELOW * series.limit[1]
            for series in self._series
            if series.key in self._score.series and series.limit is not None and np.isfinite(series.limit[1]).all()
        }
        chances, running = {}, np.arange(len(self._score.rates.discount)) < self._score.lives[:, None]
        for key in (key for key in spare if key.partition("_")[0] == "feed"):
            process = key.partition("_")[2]
            own = [name for name, each in resources.items() if each.process and process in ("", each.process)]
            short = np.all([running, *(spare[name] for name in (key, *own))], axis=0)
            chances[process or "plant"] = self._score.weights @ short
        return chances

    def _find_series(self) -> Iterator[_Series]:
        score = self._score
        limits = {
            name: (limit.lower[:, index], limit.upper[:, index])
            for limit in filter(None, (score.rates.mining, score.rates.plants, score.rates.stock))
            for index, name in enumerate(limit.names)
        }
        if (least := (self._mine.config.schedule or ScheduleSettings()).minimum_mining_rate) is not None:
            count = len(score.rates.discount)
            held = np.arange(1, count + 1) < self._schedule.periods.max(initial=0)
            upper = limits["mining_rate"][1] if "mining_rate" in limits else np.full(count, np.inf)
            limits["mining_rate"] = np.where(held, by_period(least, count), -np.inf), upper
        if score.rock is not None:
            yield _Series("rock", "Rock mined", mass_unit(score.rock.tolist()), limits.get("mining_rate"))
        for key, values in score.series.items():
            kind, _, name = key.replace("cut_off", "cutoff", 1).partition("_")
            most = [float(np.nanmax(np.abs(values), initial=0))]
            if kind == "feed":
                alone = [f"processing_rate.{process}" for process in self._mine.config.economics.processes]
                rate = (
                    f"processing_rate.{name}"
                    if name
                    else alone[0]
                    if len(alone) == 1 and alone[0] in limits
                    else "processing_rate"
                )
                yield _Series(key, f"Feed to {name}" if name else "Feed", mass_unit(most), limits.get(rate))
            elif kind == "grade":
                yield from self._feed_grades(name)
            elif kind == "cutoff":
                yield _Series(key, f"{self._cut_off.capitalize()} of {name}", self._grade_unit(name))
            elif key == "stock" and score.rates.piles:
                yield from self._stock(limits["stockpile.capacity"])
            elif kind == "stock" and name in score.rates.piles:
                own = limits[key] if key in limits and np.isfinite(limits[key][1]).any() else None
                unit = mass_unit([float(score.series["stock"].max())])
                yield _Series(key, f"Pile {name}", unit, own, ("Least", "Capacity"))
            elif key in limits:
                yield _Series(key, spaced(key), plain_unit(most, ""), limits[key], ("Least", "Limit"))
        yield _Series(
            "cash",
            "Cash before tax" if score.finance.tax else "Cash",
            money_unit([float(np.abs(score.series["cash"]).max())]),
        )

    def _feed_grades(self, element: str) -> Iterator[_Series]:
        """Of all the feed, and of each process that has a blend limit on the element."""
        processes, rates, unit = self._mine.config.economics.processes, self._score.rates, self._grade_unit(element)
        whole, blends = _Series(f"grade_{element}", f"Feed grade of {element}", unit), []
        for process in processes:
            if ends := {each.side: each.grade for each in rates.blend if each[:2] == (process, element)}:
                least, most = (np.full(len(rates.discount), ends.get(side, np.inf)) for side in ("min", "max"))
                own = _Series(f"blend_{process}_{element}", f"Grade of {element} to {process}", unit)
                own = own if len(processes) > 1 else whole
                blends.append(own._replace(limit=(least, most), limit_names=("Blend min", "Blend max")))
        yield from [whole, *blends] if len(processes) > 1 else blends or [whole]

    def _stock(self, capacity: tuple[Floats, Floats]) -> Iterator[_Series]:
        """The pile's tonnes, and its grades if anything is ever on it."""
        series = self._score.series
        most = float(series["stock"].max())
        near = capacity if 3 * most >= capacity[1].max() else None  # a line far above would flatten the chart
        yield _Series("stock", "Stockpile", mass_unit([most]), near, ("Least", "Capacity"))
        for key in series if series["stock"].any() else ():
            if (element := key.removeprefix("stock_grade_")) != key and f"grade_{element}" in series:
                yield _Series(key, f"Stockpile grade of {element}", self._grade_unit(element))

    def _grade_unit(self, element: str) -> Unit:
        sold = self._mine.config.economics.elements.get(element)
        richest = float(np.nanmax(self._score.series[f"grade_{element}"], initial=0))
        return plain_unit([richest], sold.grade_unit if sold else "")

    def _traces(self, series: _Series, colour: str) -> Iterator[dict[str, Any]]:
        def column(key: str) -> list[float | None]:
            return [None if (value := row[key]) is None else value / series.unit.size for row in self._rows]

        if series.key == "rock":
            yield {"type": "bar", "name": "Mined", "x": self._periods, "y": column("rock"), "marker": {"color": GREY}}
        else:
            low, middle, high = (column(f"{series.key}_{end}") for end in ("p10", "p50", "p90"))
            cut_off = series.key.startswith("cut_off_")
            if low != high:
                yield band(self._periods, low, high, colour) | {"showlegend": not cut_off}
            name = self._cut_off.capitalize() if cut_off else "p50" if low != high else series.name
            yield {"name": name, "x": self._periods, "y": middle, "mode": "lines+markers", "line": {"color": colour}}
        for name, ends, dash in zip(series.limit_names, series.limit or (), ("dot", "dash"), strict=False):
            if np.isfinite(ends).any():
                edges = [period + side for period in range(1, len(ends) + 1) for side in (-0.5, 0.5)]
                heights = [end / series.unit.size if np.isfinite(end) else None for end in np.repeat(ends, 2).tolist()]
                yield {
                    "name": name,
                    "x": edges,
                    "y": heights,
                    "mode": "lines",
                    "line": {"color": INK, "dash": dash, "width": 1.5},
                }

    def _figure(self, traces: list[dict[str, Any]], title: str, decimals: int, **y: Any) -> Figure:
        count = len(self._periods)
        x = axis("Period", range=[0.5, count + 0.5], tick0=1, dtick=-(-count // 16), showgrid=False)
        return figure(
            traces, _HEIGHT, xaxis=x, yaxis=axis(title, hoverformat=f",.{decimals}f") | {"rangemode": "tozero"} | y
        )


def npv_boxes(schedules: list[Schedule], evaluation: Evaluation, money: Unit) -> Figure:
    styles = family_styles(schedule.spec.family for schedule in schedules)
    boxes = (
        box(spaced(schedule.label), npvs / money.size, evaluation.weights, styles[schedule.spec.family]["color"])
        for schedule, npvs in zip(schedules, evaluation.profits, strict=True)
    )
    y = {"type": "category", "autorange": "reversed", "showgrid": False}
    x = axis(money_axis("NPV", money), hoverformat=f",.{money.decimals}f")
    return figure(boxes, 110 + 36 * len(schedules), xaxis=x, yaxis=y, showlegend=False)


def npv_sheet(schedules: list[Schedule], evaluation: Evaluation, money: Unit) -> Sheet:
    """Each schedule's NPV and proof, with its verdicts on its own measure."""
    rivals = {"measure": "neutral", f"{MEAN_GRADES.label}_measure": "mean grades"}
    rivals = {
        on: name for on, name in rivals.items() if evaluation.statistics[0].get(f"{on}_difference_low") is not None
    }
    priced = all("block_bound" in schedule.details for schedule in schedules)
    rows = [
        [
            Cell(spaced(schedule.label), f"{schedule.status}: gap {percent(schedule.gap, 2)}"),
            Cell(str(schedule.periods.max(initial=0))),
            *(Cell(money.write(row[key])) for key in ("mean", "p10", "p90", "cvar_90")),
            Cell(percent(row["loss_probability"], 0)),
            *(
                verdict_cell(row, on, evaluation.reasons[schedule.label][on], money)
                if row[f"{on}_difference"]
                else Cell("–")
                for on in rivals
            ),
            *([_price_cell(schedule, money)] if priced else []),
        ]
        for schedule, row in zip(schedules, evaluation.statistics, strict=True)
    ]
    headings = ["Schedule", "Periods", "Mean", "p10", "p90", "Worst 10 %", "Chance of loss"]
    headings += [f"Own measure, against {name}" for name in rivals.values()]
    headings += ["Given up, in sample"] * priced
    return Sheet(money.after(f"NPV over {sample_text(evaluation)}"), headings, rows)


def _price_cell(schedule: Schedule, money: Unit) -> Cell:
    share = schedule.details["share_of_block_bound"]
    reached = "" if share is None else f"has {percent(share)} of the free bound"
    return Cell(price_range([schedule], money.write).replace("between ", "").replace(" and ", " to "), reached)


def _topic(key: str) -> str:
    if key.startswith(("grade_", "cut_off_", "blend_")):
        return "grades"
    return "stockpiles" if key.partition("_")[0] == "stock" else _FLOWS


def _cell(row: dict[str, Any], series: _Series) -> Cell:
    if series.key == "rock":
        return Cell(series.unit.write(row["rock"]))
    low, middle, high = (series.unit.write(row[f"{series.key}_{end}"]) for end in ("p10", "p50", "p90"))
    return Cell(middle, "" if low == high else f"{low} to {high}")
