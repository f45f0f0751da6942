"""A schedule's cash and ore in each scenario and period, streamed so that memory does not grow with the scenarios."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.finance import CashFlowModel, Operations, Statement
from riskpit_cli.mine.economics import GradeValuer, Valuer
from riskpit_cli.mine.economics.terms import at
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.mine.samples import Sample
from riskpit_cli.model.instance import Instance
from riskpit_cli.risk import Expected
from riskpit_cli.risk.percentiles import percentiles
from riskpit_cli.scheduling.accounts import accounts
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Capacities, Kind
from riskpit_cli.scheduling.ledger import estimated_earnings, ledger
from riskpit_cli.scheduling.life import Life
from riskpit_cli.scheduling.minelib import by_block, destination_shares, finance_of, instance_of, limits_of
from riskpit_cli.scheduling.opening import OpeningState
from riskpit_cli.scheduling.ore import Processing, processes_of, undiscounted
from riskpit_cli.scheduling.processing import StockpilePolicy, StockpileRecourse
from riskpit_cli.scheduling.processing.bands import Bands
from riskpit_cli.scheduling.rates import Rates
from riskpit_cli.scheduling.routing import Destinations, Series, choose_destinations
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.sums import group_sums
from riskpit_cli.support.words import counted

Record = dict[str, Any]
Row = dict[str, float | None]
Item = TypeVar("Item")
_MISSED = 0.01
"""A blend limit counts as broken where the grade is off by more than this share of it."""
_BLOCKS_AT_ONCE = 2**21
"""Of the model, times the scenarios on which a stockpile policy is played together."""


@dataclass(frozen=True, eq=False)
class ScheduleScore:
    """One schedule on one sample."""

    weights: Floats
    """(scenarios,)."""
    rates: Rates
    finance: CashFlowModel
    rock: Floats | None
    """(periods,): the tonnes mined, or None for a model without a tonnage."""
    series: Series
    """Each is (scenarios, periods), with NaN for a grade where nothing is fed. `ledger` names most of them. Here `cash`
    is after all costs that fall in the period."""
    operating: Floats
    """(scenarios, periods): the cash before the costs of the life."""
    lives: Ints
    """(scenarios,): the periods up to the last one that mines or processes."""
    estimated: Floats
    """Like `operating`, at the grades that the destinations were chosen on."""
    rule: Record | None = None
    """The record of the policy that ran the stockpiles."""
    by_phase: Series = field(default_factory=dict)
    """The `ore` that leaves each phase, and its grades. Each is (scenarios, periods times phases)."""

    @property
    def npv(self) -> Floats:
        """(scenarios,)."""
        return self.finance.npv(self.operating, self.lives)

    @property
    def capital_cost(self) -> float:
        """What is paid at the start, which is in the `npv` and in no period's cash."""
        return self.finance.capital_cost[0]

    @cached_property
    def statement(self) -> Statement:
        """From revenue to the cash after tax."""
        lines = (self.series.get(name, np.zeros(self.operating.shape)) for name in Operations._fields)
        return Statement.of(self.finance, Operations(*lines), self.lives)

    @property
    def estimated_npv(self) -> Floats:
        """(scenarios,): what a schedule is optimised on. Without ore control it is the `npv`."""
        return self.finance.npv(self.estimated, self.lives)

    @property
    def overfed(self) -> Mask:
        """(scenarios, periods): where the feed is above the rate of all processes together.

        Only ready-made ore, which cannot be dumped, can do that, in scenarios that the schedule was not made for.
        """
        if self.rates.plants.kinds != (Kind.FEED,) or not self.rates.counts.all():
            return np.zeros(self.operating.shape, bool)
        return self.series["feed"] > self.rates.plants.upper[:, 0] * (1 + 2 * LIMIT_TOLERANCE)

    def missed_blends(self) -> dict[str, float]:
        """By blend limit, the share of the periods with feed in which the true grade breaks it, if there are any.

        Only ore control can do that, since the limit then holds for the estimates.
        """
        shares = {}
        for limit in self.rates.blend:
            grades = self.series[f"blend_{limit.process}_{limit.element}"]
            if (missed := np.nan_to_num(limit.excess(grades)) > _MISSED * limit.grade).any():
                shares[limit.name] = float(self.weights @ missed.sum(1) / (self.weights @ np.isfinite(grades).sum(1)))
        return shares

    def rows(self) -> tuple[Row, ...]:
        """The rows of periods.csv."""
        return tuple(
            {"period": period + 1, "rock": None if self.rock is None else float(self.rock[period])}
            | self.figures(self.series, period)
            for period in range(len(self.rates.discount))
        )

    def figures(self, series: Series, column: int) -> Row:
        """The mean and the percentiles of one column of each. A grade's are over the scenarios that have it."""
        row: Row = {}
        for name, values in series.items():
            known = np.isfinite(values[:, column])
            met, weights = values[known, column], self.weights[known]
            figures: list[float | None] = [None] * 4
            if known.any():
                figures = [float(met @ weights / weights.sum()), *percentiles(met, weights, (10, 50, 90)).tolist()]
            row |= dict(zip((f"{name}_{figure}" for figure in ("mean", "p10", "p50", "p90")), figures, strict=True))
        return row


def score_schedules(
    mine: Mine,
    settings: ScheduleSettings,
    sample: Sample,
    schedules: Sequence[Ints],
    monitor: Monitor | None,
    period_count: int = 1,
    rules: Sequence[Record | None] | None = None,
    phases: Ints | None = None,
    money_only: bool = False,
) -> list[ScheduleScore]:
    """Fill the plants best in each scenario and period. A schedule is each block's period from 1, or 0 for never.

    All scores have the same number of periods: `period_count`, the settings' or the last one used, whichever is most.
    `rules` are the records of the stockpile policies. Where there is none for these settings, one is fitted for the
    best expected NPV on the mine's in-sample scenarios, whatever `sample` is. `phases` gives `by_phase`.
    `money_only` leaves out the grades and the balance of rock and metal, which take most of the time, and shows no
    progress of its own.
    """
    if instance := instance_of(mine, settings):
        return [_score_instance(mine, settings, instance, sample, schedule) for schedule in schedules]
    periods = max(period_count, settings.periods or 1, *(int(schedule.max()) for schedule in schedules))
    valuer, order = mine.valuation(sample.model)
    rates, finance = Rates.of(settings, processes_of(valuer), periods), CashFlowModel.of(settings)
    back = np.s_[:] if order is None else np.argsort(order)
    times = [np.where(schedule > 0, schedule - 1, periods).astype(np.int32)[back] for schedule in schedules]
    records: Sequence[Record | None] = [None] * len(schedules)
    if isinstance(valuer, GradeValuer):
        router = Router(mine, settings, sample, schedules, periods, rules)
        stream, records = _graded(router, None if phases is None else phases[back], money_only), router.records
    else:
        stream = _ready_made(valuer, sample.scenarios, times, periods)
    scored = list(stream if monitor is None else watched(stream, len(sample.scenarios), monitor, not money_only))
    scores = []
    for index, (when, schedule) in enumerate(zip(times, schedules, strict=True)):
        series, more = (
            {name: np.array([each[index][part][name] for each in scored]) for name in scored[0][index][part]}
            for part in (0, 1)
        )
        rock = None if valuer.tonnage is None else group_sums(when, valuer.tonnage, periods)
        if rock is not None and "ore" in series:
            series = {"ore": series["ore"], "waste": rock - series["ore"]} | series
        for limit in rates.mining.of_kind(Kind.RESOURCE):
            use = np.multiply(valuer.tonnage, use_per_tonne(mine, name := rates.mining.names[limit])[back])  # type: ignore[arg-type]
            series[name] = np.tile(group_sums(when, use, periods), (len(scored), 1))
        mining = group_sums(when, undiscounted(valuer, valuer.base), periods) - _one_off_costs(mine, schedule, periods)
        lives = more.pop("life", np.full(len(scored), _mining_periods(mine, schedule))).astype(int)
        operating, estimated = series["cash"] + mining, more.pop("estimated", series["cash"]) + mining
        if "revenue" in series:
            series["mining_cost"] = np.tile(0.0 - mining, (len(scored), 1))
        else:  # ready-made values count as revenue where they are above 0
            revenue = more.pop("revenue") + group_sums(when, np.maximum(undiscounted(valuer, valuer.base), 0), periods)
            series |= {"revenue": revenue, "mining_cost": revenue - operating}
        del series["cash"]
        series["cash"] = finance.cash(operating, lives)[:, 1:-1]
        scores.append(
            ScheduleScore(
                sample.weights, rates, finance, rock, series, operating, lives, estimated, records[index], more
            )
        )
    return scores


class Router:
    """Sends the rock of some schedules to its destinations, in each scenario of a sample with grades."""

    def __init__(
        self,
        mine: Mine,
        settings: ScheduleSettings,
        sample: Sample,
        schedules: Sequence[Ints],
        periods: int,
        rules: Sequence[Record | None] | None = None,
    ) -> None:
        """The arguments are those of `score_schedules`."""
        self.processing = processing = Processing(mine, settings, periods, sample.model)
        self.times = [
            processing.in_model_order(np.where(each > 0, each - 1, periods).astype(np.int32)) for each in schedules
        ]
        """For each schedule, the period from 0 of each block of the sample's model."""
        self._sample, self._life_costs = sample, CashFlowModel.of(settings).life_costs(periods)
        self._lives = [_mining_periods(mine, schedule) for schedule in schedules]
        self._policies: list[StockpilePolicy | None] = [None] * len(schedules)
        self.records: list[Record | None] = [None] * len(schedules)
        if (piles := processing.stockpiles([])) is not None:
            for index, (schedule, record) in enumerate(zip(schedules, rules or self.records, strict=True)):
                if (policy := StockpilePolicy.from_record(record, piles)) is None or len(policy.worth) != periods:
                    policy = fitted_policy(mine, settings, schedule, periods)
                self._policies[index], self.records[index] = policy, policy.record(piles)

    def __iter__(self) -> Iterator[list[Destinations]]:
        """For each scenario, the destinations under each schedule."""
        mined = np.min(self.times, axis=0) < len(self._life_costs) - 1
        stream = self.processing.ores(self._sample.scenarios, mined)
        while ores := list(islice(stream, max(1, _BLOCKS_AT_ONCE // len(mined) * any(self._policies)))):
            routed = [
                choose_destinations(self.processing, ores, times, life, self._life_costs, policy)
                for times, life, policy in zip(self.times, self._lives, self._policies, strict=True)
            ]
            yield from map(list, zip(*routed, strict=True))


def fitted_policy(
    mine: Mine, settings: ScheduleSettings, schedule: Ints, periods: int, opening: OpeningState | None = None
) -> StockpilePolicy:
    """The stockpile policy for this schedule's best expected NPV in sample. Done periods keep the `opening`'s."""
    processing, sample = Processing(mine, settings, periods), mine.sample
    times, bands, merged, changes, openings = np.where(schedule > 0, schedule - 1, periods), None, [], [], []
    for ore in processing.ores(sample.scenarios, schedule > 0):
        parcels = processing.parcels(ore)[0]
        bands = bands if bands is not None and len(bands.margins) else Bands.for_merging([parcels])
        merged.append(bands.merged(parcels, times[ore.blocks], periods)[0])
        changes.append(ore.price_changes)
        openings.append(ore.opening)
    piles, rates, none = processing.stockpiles(openings), processing.rates, np.empty(0)
    assert piles is not None
    assert bands is not None
    done = opening and opening.policy(mine, piles)
    piles = piles._replace(bands=done.bands) if done and opening and opening.rule else piles
    life = Life(none > 0, none, np.zeros(periods), CashFlowModel.of(settings).life_costs(periods))
    site = rates.plants, rates.discount, Expected(sample.weights), True, np.array(changes), np.zeros(len(merged)), life
    policy = StockpileRecourse(merged, *site, piles).fit(_mining_periods(mine, schedule), bands)[0]
    return policy.during(np.s_[len(done.worth) :]).after(done) if done else policy


def watched(scenarios: Iterator[Item], count: int, monitor: Monitor, shown: bool = True) -> Iterator[Item]:
    """The stream of so many scenarios, which a stop ends. `shown` gives it a stage of progress."""
    with (
        monitor.stage(f"Scoring {counted(count, 'scenario')}", count) if shown else nullcontext(lambda: None) as advance
    ):
        for scenario in scenarios:
            monitor.raise_if_stopped()
            yield scenario
            advance()


def _graded(router: Router, phases: Ints | None, money_only: bool) -> Iterator[list[tuple[Series, Series]]]:
    """For each scenario and schedule, the series, and its other figures. Their cash leaves out the costs of mining."""
    processing = router.processing
    for scenario in router:
        found = []
        for routed, times in zip(scenario, router.times, strict=True):
            more = {"life": np.array(routed.life)} | ({} if phases is None else _by_phase(processing, routed, phases))
            if routed.ore.estimated is not routed.ore.grades:
                more["estimated"] = estimated_earnings(processing, routed)
            if money_only:
                tonnes = routed.flow(lambda ore: ore.feed)
                found.append(({"feed": tonnes.fed.sum(axis=1)} | accounts(processing, routed, tonnes), more))
            else:
                found.append((ledger(processing, routed, times), more))
        yield found


def _by_phase(processing: Processing, routed: Destinations, phases: Ints) -> Series:
    ore, count = routed.ore, int(phases.max()) + 1
    places, tonnes = routed.times * count + phases[ore.blocks], ore.feed * routed.used
    series = {"ore": (total := group_sums(places, tonnes, len(routed.taken) * count))}
    for element, grades in ore.grades.items():
        metal = group_sums(
            places, tonnes * grades[ore.blocks] / at(processing.valuer.dilution_factor, ore.blocks), len(total)
        )
        series[f"grade_{element}"] = np.divide(metal, total, out=np.full(len(total), np.nan), where=total > 0)
    return series


def _ready_made(
    valuer: Valuer, scenarios: Sequence[int], times: Sequence[Ints], periods: int
) -> Iterator[list[tuple[Series, Series]]]:
    for outcome in valuer.outcomes(scenarios):
        gain = outcome.gain if valuer.discount is None else outcome.gain / valuer.discount[outcome.blocks]
        feed, found = outcome.yields.get("ore"), list[tuple[Series, Series]]()
        for when in times:
            fed = (
                {}
                if feed is None
                else dict.fromkeys(("ore", "feed"), group_sums(when[outcome.ore_blocks], feed, periods))
            )
            cash, revenue = (group_sums(when[outcome.blocks], each, periods) for each in (gain, np.maximum(gain, 0)))
            found.append((fed | {"stock": np.zeros(periods), "cash": cash}, {"revenue": revenue}))
        yield found


def _score_instance(
    mine: Mine, settings: ScheduleSettings, instance: Instance, sample: Sample, schedule: Ints
) -> ScheduleScore:
    """Beside its money, its series are `resource_0` and so on: what each period uses."""
    if sample.model.checksum != mine.model.checksum:
        raise InputError(f"{sample.model.path}: a MineLib instance is scored on its own values. Name no other model.")
    profit, use = by_block(instance, destination_shares(mine, instance, schedule))
    times, periods = np.where(schedule > 0, schedule - 1, instance.period_count), instance.period_count
    series = {f"resource_{number}": group_sums(times, column, periods)[None] for number, column in enumerate(use.T)}
    operating = (group_sums(times, profit, periods) - _one_off_costs(mine, schedule, periods))[None]
    finance, lives = finance_of(settings, instance), np.array([_mining_periods(mine, schedule)])
    series["revenue"] = group_sums(times, np.maximum(profit, 0), periods)[None]
    series |= {"mining_cost": series["revenue"] - operating, "cash": finance.cash(operating, lives)[:, 1:-1]}
    rates = Rates(instance.discount, Capacities.none(periods), limits_of(instance), np.empty((0, use.shape[1]), bool))
    rock = None if mine.valuer.tonnage is None else group_sums(times, mine.valuer.tonnage, periods)
    return ScheduleScore(np.ones(1), rates, finance, rock, series, operating, lives, operating)


def _mining_periods(mine: Mine, schedule: Ints) -> int:
    return int(schedule[mine.network.rock].max(initial=0))


def _one_off_costs(mine: Mine, schedule: Ints, periods: int) -> Floats:
    """(periods,): each falls in the first period that touches its area."""
    costs = np.zeros(periods)
    for charge in mine.network.charges:
        if len(touched := schedule[charge.blocks][schedule[charge.blocks] > 0]):
            costs[touched.min() - 1] += charge.cost
    return costs
