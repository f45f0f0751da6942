"""`riskpit report`."""

from pathlib import Path

import click

from riskpit_cli.commands.options import config_options, sample_option
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.support.words import counted


@click.command("report")
@config_options
@sample_option
@click.option("--in-sample", is_flag=True, help="Score on the scenarios that the pits were fitted on.")
@click.option("--no-probability", is_flag=True, help="Leave out the mining probability, which takes a pit a scenario.")
@in_session
def command(
    session: Session,
    config_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    out_of_sample: bool | Path,
    in_sample: bool,
    no_probability: bool,
) -> None:
    """Write report.html and the planning tables.

    The pits in the output folder are scored afresh, on the held-out scenarios if there are any. The config's
    `schedule:` section adds NPVs and phases.

    \b
    Examples:
      riskpit report config.yaml
      riskpit report config.yaml --out-of-sample fresh.h5
      riskpit report config.yaml --set schedule.phases=3
    """
    if in_sample and out_of_sample:
        raise click.UsageError("--in-sample and --out-of-sample exclude each other. Give one.")
    config = session.config(config_path, overrides, output)
    from riskpit_cli.api import stored

    sample = False if in_sample else out_of_sample or None
    made = stored.report(config, out_of_sample=sample, probability=not no_probability, **session.options)
    files, evaluation = [str(config.output / name) for name in made.files()], made.evaluation
    data = {"files": files, "sample": evaluation.sample, "source": str(evaluation.source)}
    warned = f", which lists {counted(len(made.warnings), 'warning')}" if made.warnings else ""
    tables = made.summary[1:] if evaluation.of_kind("schedule") else made.summary  # `evaluate` prints the NPVs
    session.show(
        data | {name: made.tables[name] for name in ("pit_by_pit", "phases")},
        *tables[:1],
        conclusion=made.headline,
        next_command=f"open {files[0]}{warned}",
        details=[*tables[1:], f"Wrote {', '.join(files)}."],
    )
