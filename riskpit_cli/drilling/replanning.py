"""What planning again is worth: each unseen scenario plays the truth, and is revealed only as it is mined.

The adaptive plan mines some periods, conditions the in-sample scenarios on all the ground mined so far, schedules the
rest again, and so on to the end. No decision sees a grade that is still in the ground.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from riskpit_cli.conditioning import Prior, Sampled, require_scenarios
from riskpit_cli.conditioning.posterior import BYTES_PER_GRADE
from riskpit_cli.config import Config
from riskpit_cli.config.schedule import ScheduleSettings, Start
from riskpit_cli.drilling.options import ReplanOptions
from riskpit_cli.drilling.results import Replanning, how_often
from riskpit_cli.drilling.truths import Checkpoints, finish, informed_mines, mine_on, prior_of
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample, chosen_sample
from riskpit_cli.model import BlockModel
from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.runs.scoring import score
from riskpit_cli.runs.specs import final_pit_of
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.opening import OpeningState
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.scheduling.requirements import BYTES_PER_NODE
from riskpit_cli.scheduling.schedule import RULE, Schedule, main_schedule
from riskpit_cli.scheduling.scoring import score_schedules
from riskpit_cli.scoring.evaluation import Evaluation, repeat_warnings, too_few_warnings
from riskpit_cli.scoring.statistics import describe_profits
from riskpit_cli.scoring.verdicts import verdict_columns
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted, percent

PLANS = ("fixed", "adaptive", "perfect")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReplannedEvaluation(Evaluation):
    """What `evaluate` returns with `replan`."""

    replanning: Replanning

    @classmethod
    def of(cls, evaluation: Evaluation, replanning: Replanning) -> Self:
        return cls(**{each.name: getattr(evaluation, each.name) for each in fields(evaluation)}, replanning=replanning)


class _Shared(NamedTuple):
    """What the tasks of all the truths have in common."""

    prior: Prior
    schedule: Schedule
    every: int
    final_pit: Mask | None
    source: BlockModel | None
    """Where the truths come from, if that is not the mine's model."""


def schedule_to_replan(mine: Mine, schedules: Sequence[Schedule]) -> Schedule:
    """The schedule of the config's `risk`, or else the first. What cannot be planned again is refused."""
    require_scenarios(mine.model, len(mine.sample.scenarios), "--replan")
    if not schedules:
        raise InputError("--replan: there is no schedule to plan again. Run `riskpit schedule` first.")
    return main_schedule(schedules, PitSpec.of(mine.config.risk))


def replan(
    mine: Mine, schedule: Schedule, pits: Sequence[Pit], options: ReplanOptions, workers: Workers, done: Checkpoints
) -> Replanning:
    """Score the fixed, the adaptive and the perfect plan on each truth.

    `pits` are those that the `schedule` section may name. Only the truths that `done` lacks are played.
    """
    config, monitor, every = mine.config, workers.monitor, options.every
    truths, final_pit = _truths(mine, options, monitor), final_pit_of(config, pits)
    if _periods_done(config) + every > min(int(schedule.periods.max()), schedule.period_count - 1):
        monitor.warn(
            f"--replan {every}: the schedule ends within so many periods, and is never planned again. Lower it."
        )
    source = None if truths.model is mine.model else truths.model
    prior = prior_of(mine, None, "--replan", monitor)
    shared = _Shared(prior, schedule, every, final_pit.mask if final_pit else None, source)
    made_from = _digest_of(config, shared)
    tasks = {f"{made_from} {truth}": (shared, truth) for truth in truths.scenarios}
    stage = f"Mining each of {counted(len(tasks), 'scenario')}, and planning again {how_often(every)}"
    of_grades = BYTES_PER_GRADE * len(prior.fields) * len(mine.sample.scenarios)
    finish(_play, mine, tasks, stage, BYTES_PER_NODE * schedule.period_count + of_grades, workers, done)
    npvs, gaps, packed, rows = zip(*(done[name] for name in tasks), strict=True)
    if unproven := [gap for own in gaps for gap in own if gap > _settings(config).gap]:
        monitor.warn(
            f"{len(unproven):,} of the {sum(map(len, gaps)):,} new schedules are not proven, with gaps of up to "
            f"{percent(max(unproven))}. The NPVs are those of the schedules that were found."
        )
    by_plan = dict(zip(PLANS, np.transpose(npvs), strict=True))
    unseen = not any(repeat_warnings(*(score(mine, [], each, workers) for each in (mine.sample, truths))))
    for warning in too_few_warnings([("the adaptive plan", schedule.spec.joint, by_plan["adaptive"])], truths.weights):
        monitor.warn(f"--replan: {warning}")
    statistics = [_row(schedule, plan, every, by_plan, truths.weights, unseen) for plan in PLANS]
    periods = np.array([np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i2") for text in packed])
    by_period = [{"scenario": truth, **row} for truth, own in zip(truths.scenarios, rows, strict=True) for row in own]
    return Replanning(schedule.label, every, truths.scenarios, truths.weights, by_plan, statistics, by_period, periods)


def _truths(mine: Mine, options: ReplanOptions, monitor: Monitor) -> Sample:
    unseen = chosen_sample(mine.config, mine.sample, options.out_of_sample)
    if options.truths is not None and options.truths > len(unseen.scenarios):
        there = counted(len(unseen.scenarios), "unseen scenario")
        monitor.warn(f"--truths {options.truths}: {unseen.model.path} has only {there}, and all are used.")
    return Sample.of(unseen.model, np.array(unseen.scenarios[: options.truths]))


def _digest_of(config: Config, shared: _Shared) -> str:
    """A name for all that a truth's result depends on, beyond what the stored schedules depend on."""
    schedule, source = shared.schedule, None
    if shared.source is not None:
        prices = {name: element.other_model_price for name, element in config.economics.elements.items()}
        source = [shared.source.checksum, prices, _settings(config).other_model_price_factors]
    arrays = [
        None if each is None else _as_text(each) for each in (schedule.periods, schedule.phases, shared.final_pit)
    ]
    plan = [schedule.label, schedule.period_count, schedule.details.get(RULE), *arrays]
    return digest([plan, shared.every, source, _settings(config).gap, config.solver.time_limit])[:32]


def _row(
    schedule: Schedule, plan: str, every: int, npvs: dict[str, Floats], weights: Floats, unseen: bool
) -> dict[str, Any]:
    spec, fixed = schedule.spec.joint, float(npvs["fixed"] @ weights)
    row = {"plan": plan, "label": schedule.label, "replan": every, "scenarios": len(weights)}
    row |= describe_profits(npvs[plan], weights, None)
    row |= {"judged_by": spec.label, "measure": float(spec.risk_measure(weights).value(npvs[plan]))}
    row |= {"relative_gain": float(npvs[plan] @ weights / fixed - 1) if fixed > 0 else None}
    return row | verdict_columns(spec, npvs[plan], npvs["fixed"], weights, unseen)[0]


def _play(mine: Mine, task: tuple[_Shared, int], monitor: Monitor) -> list[Any]:
    """The three NPVs, the new schedules' gaps, the adaptive plan's periods as text, and its rows by period."""
    shared, truth = task
    fixed, source, start, gaps = shared.schedule, shared.source or mine.model, _periods_done(mine.config), []
    settings = _settings(mine.config).model_copy(update={"periods": fixed.period_count})
    mine = replace(mine, config=mine.config.model_copy(update={"schedule": settings}))

    def planned(known: Mine, goal: PitSpec, earlier: Schedule, after: int) -> Schedule:
        opening = OpeningState(after, earlier.periods, earlier.details.get(RULE))
        rest = settings.model_copy(update={"start": Start(after=after, results=Path())})
        clock = Clock(monitor, mine.config.solver.time_limit)
        starts = [earlier] if opening.rule else []  # for its stockpile policy
        plan = plan_schedule(known, rest, goal, clock, shared.final_pit, 1, fixed.phases, starts, opening)
        gaps.append(plan.gap)
        return plan

    plan, error = fixed, _error_of_ore_control(mine.config)
    for after in range(start + shared.every, fixed.period_count, shared.every):
        if after > plan.periods.max():
            break
        mined = np.flatnonzero((plan.periods > 0) & (plan.periods <= after) & mine.network.rock)
        sampled = dict.fromkeys(shared.prior.fields, Sampled(mined, np.full(len(mined), error)))
        (informed,) = informed_mines(mine, shared.prior, sampled, source, [truth], monitor)
        plan = planned(informed, fixed.goal, plan, after)
    sample, plans = Sample(source, (truth,), np.ones(1)), (fixed, plan)
    periods, rules = [each.periods for each in plans], [each.details.get(RULE) for each in plans]
    scores = score_schedules(mine, settings, sample, periods, None, fixed.period_count, rules)
    npvs = [float(score.npv[0]) for score in scores]
    perfect = planned(_knowing(mine, sample, monitor), NEUTRAL, plan, start).objective
    rows = [
        {"period": row["period"], "blocks": int(np.sum(plan.periods == row["period"])), "rock": row["rock"]}
        | {name: row.get(f"{name}_mean") for name in ("ore", "feed", "stock", "cash")}
        for row in scores[1].rows()
    ]
    npvs.append(max(perfect, *npvs))  # with perfect knowledge, either of the other plans may be taken
    npvs = [npvs[0] if np.isclose(npv, npvs[0], rtol=1e-12, atol=0) else npv for npv in npvs]  # rounding is no gain
    return [npvs, gaps, _as_text(plan.periods), rows]


def _as_text(by_block: Ints | Mask) -> str:
    return base64.b64encode(zlib.compress(by_block.astype("<i2").tobytes())).decode()


def _knowing(mine: Mine, truth: Sample, monitor: Monitor) -> Mine:
    """The mine whose one scenario is the truth, and whose ore control makes no mistake."""
    economics = mine.config.economics.model_copy(update={"ore_control": 1.0})
    truth = replace(truth, model=truth.model.in_order_of(mine.model))
    return mine_on(replace(mine, config=mine.config.model_copy(update={"economics": economics})), truth, monitor)


def _error_of_ore_control(config: Config) -> float:
    """In a block's deviations: the error of a sample that has the correlation `ore_control` with the block."""
    return float(np.sqrt(1 / max(config.economics.ore_control, 1e-3) ** 2 - 1))


def _settings(config: Config) -> ScheduleSettings:
    return config.schedule or ScheduleSettings()


def _periods_done(config: Config) -> int:
    return start.after if (start := _settings(config).start) else 0
