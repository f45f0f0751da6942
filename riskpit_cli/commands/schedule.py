"""`riskpit schedule`."""

from pathlib import Path

import click

from riskpit_cli.commands.options import config_options, solving_options
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.commands.solving import evaluate_next, exit_code


@click.command("schedule")
@config_options
@click.option("--alphas", metavar="LIST|auto", help="Risk levels.  [default: that of the config's `risk`]")
@click.option("--measure", type=click.Choice(["entropic", "cvar"]), help="The measure of the alphas.")
@solving_options
@in_session
def command(
    session: Session,
    config_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    alphas: str | None,
    measure: str | None,
    overwrite: bool,
    strict: bool,
) -> int:
    """Find when to mine each block, for the best NPV under risk.

    The periods and rates are those of the config's `schedule:` section. Each schedule comes with a proven bound. With
    several scenarios the usual schedule on mean grades is solved too, so that `evaluate` can say what they were worth.
    A schedule that is stored already, from the same inputs and settings, is not solved again.

    \b
    Examples:
      riskpit schedule config.yaml
      riskpit schedule config.yaml --measure cvar --alphas 0,0.5,0.8
      riskpit schedule config.yaml --set schedule.gap=0.001 --set solver.time_limit=600
    """
    config = session.config(config_path, overrides, output)
    from riskpit_cli.api import stored
    from riskpit_cli.reports.schedule_tables import schedule_conclusion, schedule_tables
    from riskpit_cli.reports.table import for_terminal

    results = stored.schedule(config, alphas, measure, overwrite=overwrite, **session.options)
    assert results.scheduled is not None
    main, *details = schedule_tables(results.schedules)
    session.show(
        results.scheduled.summary(),
        main,
        conclusion=schedule_conclusion(results.schedules, config.output),
        next_command=evaluate_next(session, config),
        details=for_terminal(details),
    )
    unproven = any(schedule.status != "optimal" for schedule in results.schedules)
    return exit_code(session, results.scheduled.unfinished, "schedule", strict, unproven)
