"""Choosing and valuing drill holes."""

from collections.abc import Sequence
from typing import Any

from riskpit_cli.api.pits import ConfigOrPath, opened
from riskpit_cli.drilling.options import DrillOptions
from riskpit_cli.drilling.results import Drilling
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.flags import explaining_keywords
from riskpit_cli.support.monitor import Monitor


def drill(
    config: ConfigOrPath,
    holes: int | Sequence[int] | str | None = None,
    *,
    cost: float | None = None,
    candidates: Any = None,
    error: float | None = None,
    domain: str | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    scheduler: str | None = None,
) -> Drilling:
    """The holes that best serve the pit of the config's `risk`, and what programmes of so many `holes` gain.

    `cost` is money a metre, `candidates` a path or a data frame of collars, `error` a sample's standard error as a
    share of its grade, and `domain` the blocks' attribute of domain codes. Nothing is written.
    """
    from riskpit_cli.drilling import drill as drilling
    from riskpit_cli.solvers.solve import Request, solve_request

    with explaining_keywords():
        options = DrillOptions.of(holes=holes, cost=cost, candidates=candidates, error=error, domain=domain)
    with opened(config, jobs, monitor, scheduler) as (mine, workers):

        def find_pit() -> Pit:
            mine.check_unused_scenarios()
            return solve_request(mine, Request(PitSpec.of(mine.config.risk), jobs=workers.jobs), workers.monitor)

        return drilling.drill(mine, find_pit, options, workers, {})
