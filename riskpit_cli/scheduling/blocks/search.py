"""Which steps a schedule of any blocks takes, and their shares of the time."""

from collections.abc import Callable
from functools import partial

from riskpit_cli.scheduling.blocks import steps
from riskpit_cli.scheduling.blocks.lives import in_likeliest_life, search_lives
from riskpit_cli.scheduling.blocks.pooled_master import can_pool
from riskpit_cli.scheduling.blocks.tail import on_worst_scenarios
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.steps import Search, Step
from riskpit_cli.support.clock import Clock

_ONE_CLOSURE = Step(steps.bound_at_the_start, 0.6, always=True)


def steps_for_blocks(problem: ScheduleProblem) -> list[Step]:
    """The steps to the best schedule, and to its proof."""
    return [Step(partial(_run, _to_the_best), always=True)]


def steps_for_price(problem: ScheduleProblem) -> list[Step]:
    """The steps to a bound and a schedule that are near enough to say what the rules of practice cost."""
    return [Step(partial(_run, _to_a_price), always=True)]


def _run(later: Callable[[ScheduleProblem, bool], list[Step]], search: Search, clock: Clock) -> None:
    reblocked = steps.start_from_larger_blocks(search, clock.share(0.4))
    on_worst_scenarios(search, clock, later(search.problem, reblocked))


def _to_the_best(problem: ScheduleProblem, reblocked: bool) -> list[Step]:
    has_life, fill = _has_life(problem), Step(steps.round_relaxation, 0.5)
    if reblocked:
        first, bounding = [_ONE_CLOSURE], [Step(steps.restart_from_larger_blocks, 0.4), _ONE_CLOSURE]
        ruling_out = [Step(steps.relax_pooled if _is_slow_by_scenario(problem) else steps.relax_by_scenario)]
        finding = [Step(steps.refine_larger_blocks, 0.6), Step(steps.ensure_schedule, always=True)]
        finding += [Step(steps.anneal_once, 0.4), Step(steps.relax_by_scenario, 0.7), fill, Step(steps.anneal, 0.8)]
    else:
        first, bounding = _to_a_bound(problem, 0.3 if has_life else 0.6, has_life), _to_a_bound(problem, 0.8)
        ruling_out = []
        again = [Step(steps.relax_by_scenario, 0.4), fill] if _is_slow_by_scenario(problem) else []
        finding = [fill._replace(always=True), *again, Step(steps.anneal_for_piles, 0.5, always=True)]
        finding.append(Step(steps.anneal_from_knapsacks))
    finding += [Step(steps.branch_on_ore_bodies, 0.5), Step(steps.anneal)]
    lives = Step(partial(search_lives, bounding=bounding, ruling_out=ruling_out, finding=finding), always=True)
    return [*first, lives] if has_life else [*first, *finding]


def _to_a_price(problem: ScheduleProblem, reblocked: bool) -> list[Step]:
    if reblocked:
        refine = Step(steps.refine_larger_blocks, 0.9)
        return [_ONE_CLOSURE, Step(partial(in_likeliest_life, steps=[refine])) if _has_life(problem) else refine]
    later = [Step(steps.relax_by_scenario)] if _is_slow_by_scenario(problem) and not _has_life(problem) else []
    return [*_to_a_bound(problem, 0.6, _has_life(problem)), Step(steps.round_relaxation, 0.5), *later]


def _to_a_bound(problem: ScheduleProblem, share: float, pooled: bool = False) -> list[Step]:
    """The steps to a first bound, and to a relaxation that can be rounded."""
    first = [Step(steps.relax_pooled, share)] if can_pool(problem) and (pooled or _is_slow_by_scenario(problem)) else []
    return [*first, Step(steps.ensure_relaxation, share, always=True)]


def _is_slow_by_scenario(problem: ScheduleProblem) -> bool:
    """Whether a pooled plant should come first, since each scenario's own prices take many rounds to find."""
    return can_pool(problem) and (problem.stockpiles is not None or len(problem.plants.of_kind(Kind.BLEND)) > 0)


def _has_life(problem: ScheduleProblem) -> bool:
    return problem.life is not None and problem.life.matters
