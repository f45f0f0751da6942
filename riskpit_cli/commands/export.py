"""`riskpit export`."""

from pathlib import Path

import click

from riskpit_cli.commands.options import config_options, wait_option
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.exports import FORMATS


@click.command("export")
@config_options
@click.option(
    "--format",
    "formats",
    type=click.Choice(FORMATS, case_sensitive=False),
    multiple=True,
    required=True,
    help="What to write; repeatable.",
)
@click.option("--pit", "labels", metavar="LABEL", multiple=True, help="Only this pit; repeatable.  [default: all]")
@click.option("--schedule", "schedules", metavar="LABEL", multiple=True, help="Only this schedule; repeatable.")
@wait_option
@in_session
def command(
    session: Session,
    config_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    formats: tuple[str, ...],
    labels: tuple[str, ...],
    schedules: tuple[str, ...],
) -> None:
    """Write the pits and schedules for other programs, as export.FORMAT in the output folder.

    \b
    csv, gslib  the block model with a column a pit and a period a block, in world coordinates
    vtk         the same, as cells for ParaView
    dxf, obj    the surface and bench outlines of each pit, and at the end of each period
    mps         the optimisation model of the config's `risk`, or of one --pit
    minelib     one schedule, as export.sol
    xlsx        one schedule's study: assumptions, schedule, cash flow, reserves, sensitivities and cases

    \b
    Examples:
      riskpit export config.yaml --format csv --format vtk
      riskpit export config.yaml --format dxf --pit revenue_factor_0.8
    """
    config = session.config(config_path, overrides, output)
    from riskpit_cli.api import stored

    files = stored.export(config, formats, labels=labels, schedules=schedules, **session.options)
    data = {"files": [{"path": str(path), "contents": contents} for path, contents in files]}
    session.show(data, *(f"Wrote {path}: {contents}." for path, contents in files))
