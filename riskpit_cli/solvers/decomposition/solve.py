"""The risk-averse pit: maximise F(V x) over closures x, with a proven bound.

V holds each node's value in each scenario, and F is a risk measure, summed over sectors if there are several. This is
the problem of Canessa, Moreno and Pagnoncelli, "The risk-averse ultimate pit problem". It is solved in these steps:

1. `core`, on a large model only, finds a good pit and good scenario weights in a reduced problem.
2. `relaxation` bounds all pits, by closures and a small `master` over a `partition`, and rounds its solutions to pits.
3. `search` closes any gap that is left, by `branching` on blocks.
4. If that is slow because single blocks decide, `reduction` fixes all the others, and `core_search` branches on those.
"""

from riskpit_cli.mine.warm_start import WarmStart
from riskpit_cli.solvers.decomposition.branching import balanced_block
from riskpit_cli.solvers.decomposition.core import core_heuristic, is_large
from riskpit_cli.solvers.decomposition.master import Cuts
from riskpit_cli.solvers.decomposition.partition import Partition
from riskpit_cli.solvers.decomposition.reduction import Reduction
from riskpit_cli.solvers.decomposition.relaxation import Relaxation
from riskpit_cli.solvers.decomposition.search import Rule, Search
from riskpit_cli.solvers.incumbent import Incumbent
from riskpit_cli.solvers.problem import Problem, Solution
from riskpit_cli.support.clock import Clock

_SHARE_OF_GAP = 0.02
"""A small problem's closures are so cheap that its relaxation is taken well past the gap, for a better pit."""


def decompose(
    problem: Problem,
    gap: float,
    clock: Clock,
    warm_start: WarmStart | None = None,
    jobs: int = 1,
    rule: Rule = balanced_block,
) -> Solution:
    """The best pit to within the relative `gap`, unless the clock runs out or the search stalls.

    `warm_start` must have been made for the problem's own state and scenarios. `rule` picks blocks to branch on.
    """
    least_pit, weights, large = problem.state > 0, problem.neutral_weights, is_large(problem.graph)
    warm_start = warm_start or WarmStart(problem.graph, problem.state, problem.values.weighted(weights[:1]))
    neutral = warm_start.neutral(clock)
    incumbent = Incumbent(problem, gap, least_pit, problem.objective(least_pit))
    incumbent.offer(neutral.mask, problem.objective(neutral.mask))
    if clock.is_out():
        return problem.solution(incumbent.mask, neutral.bound, weights=weights, closures=1)
    partition = Partition.from_state(problem.state).split(neutral.mask)
    flow = warm_start.flow()
    root = Relaxation(incumbent, flow, clock, problem.state, partition, Cuts.at(weights))
    root.price(weights, neutral)
    if large:
        core_heuristic(root, [neutral.mask], clock)
    root.solve(1.0 if large else _SHARE_OF_GAP)
    bound, count, branches = root.bound, root.closures, 0
    if bound > incumbent.cutoff() and not clock.is_out():
        reduction = Reduction(root, flow, clock)
        search = Search(root, flow, clock, jobs, rule, when_slow=reduction.run)
        search.run()
        bound, count = min(bound, search.bound), count + search.closures + reduction.closures
        branches = search.branches + reduction.branches
    return problem.solution(incumbent.mask, bound, weights=root.weights, closures=count, branches=branches)
