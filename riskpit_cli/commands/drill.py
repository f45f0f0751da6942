"""`riskpit drill`."""

from pathlib import Path
from typing import Any

import click

from riskpit_cli.commands.options import config_options, overwrite_option, scheduler_option, wait_option
from riskpit_cli.commands.session import Session, in_session


@click.command("drill")
@config_options
@click.option("--holes", metavar="LIST", help="The programmes to value, by their holes.  [default: 5,10,20]")
@click.option("--cost", metavar="MONEY", help="Of a metre, drilled and assayed.  [default: 0]")
@click.option("--candidates", metavar="FILE", help="Choose among these: hole, x, y, z, azimuth, dip and depth.")
@click.option("--error", metavar="SHARE", help="A sample's standard error, such as 0.1 of its grade.  [default: 0]")
@click.option("--domain", metavar="ATTRIBUTE", help="Codes of the rock. A sample tells only of its own domain.")
@overwrite_option
@wait_option
@scheduler_option
@in_session
def command(session: Session, config_path: Path, output: Path | None, overrides: tuple[str, ...], **flags: Any) -> None:
    """Choose drill holes for the config's pit, and say what they are worth.

    The in-sample scenarios choose the holes. Each held-out scenario then plays the truth: it is drilled, the pit is
    solved again with those samples, and that pit is scored on it. Writes holes.csv, holes.dxf and drilling.csv. After a
    stop, the same command goes on from the truths that were finished.

    \b
    Examples:
      riskpit drill config.yaml --holes 5,10,20 --cost 250
      riskpit drill config.yaml --holes 4,8 --cost 300 --candidates collars.csv --error 0.15
    """
    config = session.config(config_path, overrides, output)
    from riskpit_cli.api import stored
    from riskpit_cli.reports.drilling_tables import drilling_conclusion, hole_table, programme_table

    drilling = stored.drill(config, **flags, **session.options)
    where = f"\nThe holes are in {config.output / 'holes.csv'}." * bool(drilling.holes)
    session.show(
        {key: value for key, value in drilling.to_dict().items() if key != "doubt"},
        *[programme_table(drilling)] * bool(drilling.holes),
        conclusion=drilling_conclusion(drilling) + where,
        next_command=session.on_config("report"),
        details=[hole_table(drilling)] * bool(drilling.holes),
    )
