"""Which steps a schedule of any blocks takes, and their shares of the time."""

from riskpit_cli.scheduling.blocks.lives import search_lives
from riskpit_cli.scheduling.blocks.steps import FIND_SCHEDULE, QUICK_BOUND, relax_by_scenario, round_relaxation
from riskpit_cli.scheduling.problem import ScheduleProblem
from riskpit_cli.scheduling.steps import Step


def steps_for_blocks(problem: ScheduleProblem) -> list[Step]:
    """The steps to the best schedule, and to its proof."""
    if problem.life is None or not problem.life.matters:
        return [*QUICK_BOUND, *FIND_SCHEDULE]
    return [*(step._replace(share=step.share / 2) for step in QUICK_BOUND), Step(search_lives, always=True)]


def steps_for_price(problem: ScheduleProblem) -> list[Step]:
    """The steps to a bound and a schedule that are near enough to say what the rules of practice cost."""
    exact = [] if problem.life is not None and problem.life.matters else [Step(relax_by_scenario)]
    return [*QUICK_BOUND, Step(round_relaxation), *exact]
