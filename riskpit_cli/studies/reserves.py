"""Reserves by phase, destination and class, and the grade-tonnage curve of what a schedule mines."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.economics.terms import at
from riskpit_cli.mine.ground.attributes import Codes
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.planning.phases import Phases
from riskpit_cli.scheduling.routing import Destinations
from riskpit_cli.scheduling.schedule import RULE, Schedule
from riskpit_cli.scheduling.scoring import Router
from riskpit_cli.scoring.cash import spread
from riskpit_cli.studies.results import ALL, ORE, Row
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError, suggest
from riskpit_cli.support.monitor import Monitor

_MOST_CLASSES, _CUT_OFFS = 50, 20
_PILES, _DUMP = "stockpile", "dump"


def check_reserves(mine: Mine) -> None:
    _classes(mine)
    for name in mine.config.study.cut_offs:
        if name not in (elements := mine.config.economics.elements):
            place = mine.config.place("study", "cut_offs", name)
            raise InputError(f"{place}: '{name}' is no element of `economics`. {suggest(name, elements)}")


def reserve_tables(
    mine: Mine, schedules: Sequence[Schedule], sample: Sample, phases: Phases | None, monitor: Monitor
) -> dict[str, list[Row]]:
    """The rows of reserves.csv and grade_tonnage.csv. Ready-made values have no grades, and so have neither."""
    tables: dict[str, list[Row]] = {"reserves": [], "grade_tonnage": []}
    if not isinstance(mine.valuer, GradeValuer) or (settings := mine.config.schedule) is None:
        return tables
    with monitor.stage("Adding up the reserves", len(schedules)) as advance:
        for schedule in schedules:
            numbers = schedule.phases if schedule.phases is not None else phases.numbers if phases else None
            tally, rules = _Tally(mine, schedule, sample, numbers), [schedule.details.get(RULE)]
            for (routed,) in Router(mine, settings, sample, [schedule.periods], schedule.period_count, rules):
                monitor.raise_if_stopped()
                tally.add(routed)
            for name, rows in (("reserves", tally.reserve_rows()), ("grade_tonnage", tally.curve_rows())):
                tables[name] += ({"label": schedule.label} | row for row in rows)
            advance()
    return tables


def _classes(mine: Mine) -> tuple[list[str], Ints]:
    """The classes' names, and each block's place among them. Without the attribute there are none, and all are 0."""
    if (name := mine.config.study.class_attribute) is None:
        return [], np.zeros(mine.model.block_count, np.intp)
    codes = Codes(mine.model, name, place := mine.config.place("study", "class_attribute"))
    labels, places = np.unique([label or "blank" for label in codes.labels], return_inverse=True)
    if len(labels) > _MOST_CLASSES:
        raise InputError(
            f"{place}: {name} has {len(labels):,} values, above the limit of {_MOST_CLASSES} classes. "
            "Name an attribute with a few codes, such as measured, indicated and inferred."
        )
    return [f"{name} {label}" if label == ALL else label for label in labels.tolist()], places[codes.of_block]


class _Tally:
    """Sums the scenarios of one schedule. Amounts are tonnes, and then tonnes times the grade of each element."""

    def __init__(self, mine: Mine, schedule: Schedule, sample: Sample, phases: Ints | None) -> None:
        valuer, order = mine.valuation(sample.model)
        assert isinstance(valuer, GradeValuer)
        self._valuer, self._weights, self._elements = valuer, sample.weights, list(mine.config.economics.elements)
        self._classes, classes = _classes(mine)
        self._phases: list[int | str] = [] if phases is None else ["none", *range(1, int(phases.max()) + 1)]
        self._shape = (len(self._phases) or 1, len(self._classes) or 1)
        groups = np.where(
            schedule.mask, classes + (0 if phases is None else phases.astype(np.intp) * self._shape[1]), -1
        )
        self._groups = groups if order is None else groups[np.argsort(order)]
        self._mined = np.flatnonzero(self._groups >= 0)
        self._cut_offs = {name: np.sort(levels) for name, levels in mine.config.study.cut_offs.items() if levels}
        processes = [f"process {name}" if name in (_PILES, _DUMP, ORE, ALL) else name for name in valuer.routes]
        self._destinations = [*processes, _PILES, _DUMP]
        self._sums: list[Floats] = []
        """For each scenario: (destinations, amounts, groups)."""
        self._curves: dict[str, list[Floats]] = {name: [] for name in self._elements}

    def add(self, routed: Destinations) -> None:
        tonnage, mined, ore = self._valuer.tonnage, self._mined, routed.ore
        kept = ore.tonnes * at(self._valuer.mining_recovery, ore.blocks)
        delivered = [ore.feed, *(kept * ore.grades[name][ore.blocks] for name in self._elements)]
        rock = [tonnage[mined], *(tonnage[mined] * ore.grades[name][mined] for name in self._elements)]
        sent = np.array([self._by_group(ore.blocks, [each * share for each in delivered]) for share in routed.sent.T])
        whole = self._by_group(mined, rock)
        dumped = whole - sent.sum(axis=0)
        self._sums.append(np.array([*sent, np.where(np.abs(dumped) > 1e-9 * whole, dumped, 0.0)]))
        for name, metal in zip(self._elements, rock[1:], strict=True):
            seen = ore.estimated[name][mined]
            if name not in self._cut_offs:
                self._cut_offs[name] = _round_cut_offs(seen)
            cut_offs = self._cut_offs[name]
            bins = np.searchsorted(cut_offs * (1 - 1e-7), seen, side="right")  # single precision holds 0.7 as less
            sums = np.array([np.bincount(bins, amount, len(cut_offs) + 1)[1:] for amount in (rock[0], metal)])
            self._curves[name].append(np.cumsum(sums[:, ::-1], axis=1)[:, ::-1])

    def reserve_rows(self) -> Iterator[Row]:
        """Percentiles do not add up, so each total has a row of its own."""
        sums = np.reshape(self._sums, (*np.shape(self._sums)[:3], *self._shape))
        every = np.s_[:]
        destinations: list[tuple[str, slice]] = [
            (name, np.s_[index : index + 1]) for index, name in enumerate(self._destinations)
        ]
        destinations += [(ORE, np.s_[:-1]), (ALL, every)]
        phases, classes = (
            [*((name, np.s_[index : index + 1]) for index, name in enumerate(names)), (ALL, every)]
            for names in (self._phases, self._classes)
        )
        for (phase, in_phase), (kind, in_class), (destination, sent) in product(phases, classes, destinations):
            tonnes, *metals = sums[:, sent, :, in_phase, in_class].sum(axis=(1, 3, 4)).T
            if tonnes.any() or (phase, kind, destination) == (ALL, ALL, ORE):
                row = {"phase": phase, "destination": destination, "class": kind} | spread(
                    "tonnes", tonnes, self._weights
                )
                for name, metal in zip(self._elements, metals, strict=True):
                    row |= self._contents(f"_{name}", name, tonnes, metal)
                yield row

    def curve_rows(self) -> Iterator[Row]:
        for name, curves in self._curves.items():
            for cut_off, (tonnes, metal) in zip(self._cut_offs[name].tolist(), np.transpose(curves), strict=True):
                row = {"element": name, "cut_off": cut_off} | spread("tonnes", tonnes, self._weights)
                yield row | self._contents("", name, tonnes, metal)

    def _contents(self, suffix: str, element: str, tonnes: Floats, metal: Floats) -> Row:
        """A grade's mean is the mean metal over the mean tonnes, and its percentiles are of the scenarios with rock."""
        some, weights = tonnes > 0, self._weights
        grades: Row = dict.fromkeys(spread(f"grade{suffix}", tonnes, weights))
        if some.any():
            grades = spread(f"grade{suffix}", metal[some] / tonnes[some], weights[some] / weights[some].sum())
            grades[f"grade{suffix}_mean"] = float(metal @ weights / (tonnes @ weights))
        return grades | spread(f"metal{suffix}", metal * self._valuer.content[element], weights)

    def _by_group(self, blocks: Ints, amounts: Sequence[Floats]) -> Floats:
        return np.array(
            [np.bincount(self._groups[blocks] + 1, each, math.prod(self._shape) + 1)[1:] for each in amounts]
        )


def _round_cut_offs(grades: Floats) -> Floats:
    """From 0, in round steps, up to about the richest hundredth of the blocks that hold any metal."""
    top = float(np.quantile(grades[grades > 0], 0.99)) if (grades > 0).any() else 1.0
    power = 10.0 ** math.floor(math.log10(top / _CUT_OFFS))
    step = next(size * power for size in (1, 2, 5, 10) if size * power * _CUT_OFFS * 1.25 >= top)
    return np.array([float(f"{step * count:.6g}") for count in range(math.ceil(top / step) + 1)])
