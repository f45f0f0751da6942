"""The rows of the pit-by-pit, phase and bench tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.mine.economics.units import content_of
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.phases import Phases, phase_shapes
from riskpit_cli.planning.rates import yearly_rates
from riskpit_cli.planning.shells import Shells
from riskpit_cli.planning.tables.bands import band_columns, content_columns, grade_columns
from riskpit_cli.planning.tables.increments import BenchIncrements
from riskpit_cli.planning.tables.npv import present_value
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.support.arrays import Floats, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

Row = dict[str, Any]
MAX_YEARS = 1000


@dataclass(frozen=True)
class Plan:
    shells: Shells
    phasing: Phases | None
    pit_by_pit: list[Row]
    """Each nested family from its smallest pit, and then the other pits, whose `pit` number is None."""
    phases: list[Row]
    benches: list[Row]

    def rows_of(self, family: str | None) -> list[Row]:
        """A nested family's rows of `pit_by_pit`, or for None those of the other pits."""
        return [row for row in self.pit_by_pit if (row["family"] if row["pit"] else None) == family]


def plan_pits(
    mine: Mine, pits: Sequence[Pit], plan: Plan, increments: BenchIncrements, weights: Floats, monitor: Monitor
) -> Plan:
    """The plan of these shells and phases, with its tables. Their bands are over the scenarios of `increments`."""
    planner = _Planner(mine, mine.config.schedule or ScheduleSettings(), plan.shells, increments, weights, monitor)
    benches = [row for pit in pits for row in planner.bench_rows(pit)] if has_geometry(mine.model) else []
    phases = [] if plan.phasing is None else list(planner.phase_rows(plan.phasing))
    return Plan(plan.shells, plan.phasing, list(planner.pit_rows(pits)), phases, benches)


@dataclass(frozen=True, eq=False)
class _Planner:
    mine: Mine
    schedule: ScheduleSettings
    shells: Shells
    increments: BenchIncrements
    weights: Floats
    monitor: Monitor

    def pit_rows(self, pits: Sequence[Pit]) -> Iterator[Row]:
        for family in self.shells.nests.values():
            before = None
            for number, pit in enumerate(family, start=1):
                inside = self.increments.inside[pit.label]
                step = {f"incremental_{key}": value for key, value in self._contents(inside, before).items()}
                yield self._pit_row(pit, number) | step
                before = inside
        yield from (self._pit_row(pit, None) for pit in pits if pit.spec.family not in self.shells.nests)

    def phase_rows(self, phases: Phases) -> Iterator[Row]:
        masks, shapes = [self.increments.inside[name] for name in phases.pits()], phase_shapes(self.mine, phases)
        for index, (label, inside) in enumerate(zip(phases.labels, masks, strict=True)):
            row = {
                "phase": index + 1,
                "label": label,
                **self._contents(inside, masks[index - 1] if index else None),
            }
            yield row | self._worth(inside, masks[:index], "cumulative_npv", "cumulative_years") | shapes[index]

    def bench_rows(self, pit: Pit) -> Iterator[Row]:
        model, bench, inside = self.mine.model, self.increments.bench, self.increments.inside[pit.label]
        for level in np.unique(bench[inside]).tolist():
            self.monitor.raise_if_stopped()
            x, y, z = model.grid.centres(np.array([level * model.grid.shape[0] * model.grid.shape[1]]))
            floor = model.frame.to_world(x, y, z - model.grid.size[2] / 2)[2]
            contents = self._contents(inside & (bench <= level), inside & (bench < level))
            yield {"label": pit.label, "bench": level + 1, "floor": round(float(floor[0]), 6) + 0.0, **contents}

    def _pit_row(self, pit: Pit, number: int | None) -> Row:
        inside, family = self.increments.inside[pit.label], self.shells.family_for(pit)
        row = {"family": pit.spec.family, "pit": number, "label": pit.label, **self._contents(inside, None)}
        if self.schedule.discount_rate is None:
            return row
        shells = [self.increments.inside[shell.label] for shell in self.shells.nests.get(family or "", ())]
        best = self._worth(inside, shells, "npv_best", "years_best")
        return row | {"shells": family} | best | self._worth(inside, [], "npv_worst", "years_worst")

    def _contents(self, inside: Mask, before: Mask | None) -> Row:
        """What `inside` adds to `before`, with the one-off costs that `before` has not paid."""
        increments = self.increments
        before = np.zeros(len(inside), bool) if before is None else before
        added = inside & ~before
        amounts = {name: amounts[added].sum(axis=0) for name, amounts in increments.amounts.items()}
        due = increments.touches[:, added].any(axis=1) & ~increments.touches[:, before].any(axis=1)
        amounts["profit"] -= increments.fees[due].sum()
        rock = None if increments.rock is None else float(increments.rock[added].sum())
        columns = content_columns(int(increments.blocks[added].sum()), rock, amounts, self.weights)
        for name, element in self.mine.config.economics.elements.items():
            columns |= grade_columns(name, amounts[f"metal_{name}"] / content_of(element), amounts["ore"], self.weights)
        return columns

    def _worth(self, inside: Mask, shells: Sequence[Mask], *names: str) -> Row:
        """The NPV and the years of mining `inside` by these shells, under these two names."""
        increments = self.increments
        if self.schedule.discount_rate is None or increments.rock is None:
            return {}
        self.monitor.raise_if_stopped()
        order, starts = increments.steps(inside, shells)
        rock, ores, cashes, fees = (
            np.ascontiguousarray(np.add.reduceat(amounts, starts).T)
            for amounts in (
                increments.rock[order],
                increments.amounts["ore"][order],
                increments.cash[order],
                increments.fees_along(order),
            )
        )
        rates = yearly_rates(self.mine.config)
        runs = [
            present_value(self.schedule, rates, rock, ore, cash, fees) for ore, cash in zip(ores, cashes, strict=True)
        ]
        return band_columns(dict(zip(names, np.transpose(runs), strict=True)), self.weights)


def check_rates(mine: Mine, pits: Sequence[Pit]) -> None:
    """Refuse rates that give no NPV. One in millions of tonnes, or a day's, gives nearly 0, which would mislead."""
    schedule = mine.config.schedule or ScheduleSettings()
    if schedule.discount_rate is not None and mine.valuer.tonnage is None:
        raise InputError(
            f"{mine.config.place('schedule')}: NPVs need tonnages, and {mine.model.path} has none. "
            "Import the model again with --tonnage or --density, or remove the rates."
        )
    for key, kind, rates in zip(
        ("mining_rate", "processing_rate"), ("rock", "ore"), yearly_rates(mine.config), strict=True
    ):
        total = max((pit.totals.get(kind) or 0 for pit in pits), default=0)
        if (rate := rates[-1] or rates.max()) and total > rates[:-1].sum() + MAX_YEARS * rate:
            raise InputError(
                f"{mine.config.place('schedule', key)}: at a {key} of {rate:g} the pits take {total / rate:,.0f} "
                f"years, above the limit of {MAX_YEARS:,}. Give tonnes a year: for 20 Mt, write 20e6."
            )
