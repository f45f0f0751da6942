"""Warnings about a solved schedule. They do not name it, so that a run of several can say each once."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskpit_cli.closure import IN, Flow
from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.problem import ScheduleProblem, Solution
from riskpit_cli.solvers.problem import relative_gap
from riskpit_cli.support.arrays import Floats, Mask
from riskpit_cli.support.sums import group_sums
from riskpit_cli.support.words import counted, percent

_WORTH_A_WARNING, _WORTH_MORE_PERIODS = 0.001, 0.02
"""Ore that is left is mentioned if it is worth this share of what is mined: in given periods, and in the default."""
_SCENARIOS_TRIED = 4


def doubts(problem: ScheduleProblem, solution: Solution, out_of_time: bool) -> Iterator[str]:
    """For a schedule that is not proven: how much may be missing, and the likely cause."""
    missing, gap = solution.bound - solution.objective, relative_gap(solution.objective, solution.bound)
    fix = "A longer solver.time_limit searches on." if out_of_time else "The search stalled there."
    if 2 * (solution.details.get("evenly_spread", -np.inf) - solution.objective) > missing:
        fix = "Most of that is because the benches have too few blocks to be split evenly."
    if problem.stockpiles is not None and 2 * _mixing_loss(problem, solution) > missing:
        fix = "Most of that is what picking blocks off the stockpile, with later grades known, would add."
        fix += " More stockpile.piles come nearer to that." * problem.stockpiles.banded
    yield f"not proven: a better schedule may be worth up to {missing:,.0f} more (gap {percent(gap)}). {fix}"
    life, rock = problem.life, problem.mining.of_kind(Kind.ROCK)
    if life is not None and len(rock):
        step = life.tonnes.max() * (1 if problem.width is None else math.prod(problem.width.square))
        room = problem.mining.upper[:-1, rock[0]] - life.minimum_tonnes[:-1]
        if ((room < step) & (life.minimum_tonnes[:-1] > 0)).any():
            yield (
                "whole blocks can seldom meet both minimum_mining_rate and mining_rate, which may have cut the "
                f"schedule short. Leave at least {step:,.0f} tonnes between the two."
            )


def remarks(problem: ScheduleProblem, solution: Solution, settings: ScheduleSettings, done: int) -> Iterator[str]:
    """What a planner would want to know of a finished search: nothing pays, or ore is left. `done` periods precede."""
    periods, values, has_blend = problem.period_count, problem.mean_value, bool(len(problem.plants.of_kind(Kind.BLEND)))
    mined = solution.times < periods
    left = Flow(problem.graph).solve(values, np.where(mined, np.int8(IN), problem.state)).mask & ~mined
    worth = values[left].sum()
    if not mined.any() and not done:
        why = "no ore pays for itself and the waste above it. Check the prices, costs and units with `riskpit check`"
        if worth > 0:
            limits = "blend limits, rates" if has_blend else "rates"
            why = f"at these {limits}, costs, periods and risk level, none was found that is worth more than not mining"
        yield f"the schedule is empty: {why}."
    elif not done and solution.objective <= 0 < solution.objective + problem.recourse.life_costs[0]:
        yield "the mine does not repay its capital_cost."
    least = (_WORTH_A_WARNING if settings.periods else _WORTH_MORE_PERIODS) * abs(values[mined].sum())
    if (
        (solution.times == periods - 1).any()
        and worth > least
        and _pays_at_this_risk(problem, left, solution.earnings.npvs)
    ):
        yield (
            f"after {counted(done + periods, 'period')} there is still paying ore in the ground, worth {worth:,.0f} on "
            "average before discounting. Raise schedule.periods, or the rates, to mine it."
            + " The blend limits may keep some of it from the plant."
            * has_blend
        )


def _mixing_loss(problem: ScheduleProblem, solution: Solution) -> float:
    """About how much more the schedule would earn with selective piles. It is the mean over a few scenarios."""
    periods, life = problem.period_count, problem.life
    some = np.s_[:: math.ceil(len(problem.parcels) / _SCENARIOS_TRIED)]
    recourse = problem.recourse.in_scenarios(some).merged(solution.times, periods)
    if life is not None:
        recourse = replace(recourse, life=life._replace(mining_periods=life.length(solution.times)))
    npvs = recourse.best_use(np.eye(periods), recourse.usual_penalty).gains @ problem.discount + recourse.constant
    mining = group_sums(solution.times, problem.base, periods) @ problem.discount
    return float(np.mean(npvs + mining - solution.earnings.npvs[some]))


def _pays_at_this_risk(problem: ScheduleProblem, ground: Mask, npvs: Floats) -> bool:
    """Whether mining it too, in the last period and with no limit on any rate, would raise the measure."""
    gains = (
        problem.recourse.best_gains(number, -1) @ ground[each.nodes] for number, each in enumerate(problem.parcels)
    )
    cash, measure = problem.base[ground].sum() + np.array(list(gains)), problem.measure
    return len(cash) == 1 or bool(measure.value(npvs + problem.discount[-1] * cash) > measure.value(npvs))
