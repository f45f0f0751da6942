"""`riskpit composite`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from riskpit_cli.commands.import_ import _reading
from riskpit_cli.commands.options import together
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.reports.table import Table, amount, percent
from riskpit_cli.support.words import command_line, counted

if TYPE_CHECKING:
    from riskpit_cli.simulation.drillholes.changes import Changes

sample_options = together(
    click.option("--collar", metavar="FILE|SHEET", help="The collars: each hole's id, x, y and z."),
    click.option("--survey", metavar="FILE|SHEET", help="The stations: id, depth, azimuth and dip."),
    click.option("--grade", metavar="[NAME=]COLUMN", multiple=True, help="A grade; repeatable."),
    click.option("--domain", metavar="[NAME=]COLUMN", help="Codes of the rock. Composites stop where they change."),
    click.option("--lithology", metavar="FILE|SHEET", help="Logged intervals, if the assays lack the --domain."),
    click.option("--cap", metavar="GRADE=NUMBER", multiple=True, help="Lower higher assays to this; repeatable."),
    click.option("--unassayed", metavar="omit|zero", help="Gaps and unassayed lengths.  [default: omit, and warn]"),
    click.option("--unsurveyed", metavar="vertical|omit", help="Holes with no angles.  [default: vertical, and warn]"),
    click.option("--mend", is_flag=True, help="Settle overlaps and duplicates, and leave out rows that have no place."),
    click.option("--below-detection", metavar="half|zero|limit", help="For <0.01, and then -0.01.  [default: half]"),
    click.option(
        "--dips",
        metavar="positive-down|negative-down|from-vertical",
        help="How dips are written.  [default: so that most holes point down]",
    ),
    click.option("--feet", is_flag=True, help="The coordinates and all lengths are in feet."),
    click.option("--depth-unit", metavar="m|ft", help="Of the depths, if it is not that of the coordinates."),
    click.option("--hole", metavar="COLUMN", help="The column of hole ids."),
    click.option("--xyz", metavar="X,Y,Z", help="The columns of east, north and elevation."),
    click.option("--interval", metavar="FROM,TO", help="The columns of an interval's depths."),
    click.option("--survey-columns", metavar="DEPTH,AZIMUTH,DIP", help="The columns of the survey."),
    _reading,
)


@click.command("composite")
@click.argument("assays", type=click.Path(path_type=Path))
@click.option(
    "--output", "-o", metavar="FILE.csv", type=click.Path(path_type=Path), required=True, help="The file to write."
)
@click.option("--length", metavar="LENGTH", help="Of each composite.  [default: the assays' median]")
@sample_options
@in_session
def command(session: Session, assays: Path, output: Path, **flags: Any) -> None:
    """Desurvey drill holes, and composite their assays by length.

    ASSAYS is a table of hole, from, to and grades, or a workbook whose sheets hold all three tables.
    Without --grade, every column of assays is composited. Lengths are in the unit of the collars.

    \b
    Examples:
      riskpit composite assay.csv --collar collar.csv --survey survey.csv --length 12 -o composites.csv
      riskpit composite drilling.xlsx --length 40 --feet --domain ROCK --cap cu=5 -o composites.csv
    """
    from riskpit_cli.api.simulation import composite
    from riskpit_cli.simulation.first_run import simulate_flags

    made = composite(assays, output=output, monitor=session.monitor, **flags)
    unit, holes = made.length_unit, len(set(made.holes))
    data = {
        "output": str(output),
        "composites": len(made.holes),
        "holes": holes,
        "holes_without_assays": made.holes_without_assays,
        "length": made.length,
        "length_unit": unit,
        "dips": made.dips,
        "grades": [asdict(row) for row in made.balance],
        "changes": [asdict(total) for total in made.changes.totals],
    }
    rows = [
        [
            row.grade,
            *_cells(row.assays, row.assayed_length, row.assay_mean),
            *_cells(row.composites, row.composite_length, row.composite_mean),
        ]
        for row in made.balance
    ]
    headings = ["grade", "assays", f"length ({unit})", "mean", "composites", f"length ({unit})", "mean"]
    then = simulate_flags(made, bool(flags["grade"]), session.monitor)
    dips = f", with dips taken as {made.dips}" if made.dips else ""
    session.show(
        data,
        *change_tables(made.changes),
        Table("Metal before and after compositing", headings, rows),
        conclusion=f"Wrote {counted(len(made.holes), 'composite')} of {made.length:g} {unit} from "
        f"{counted(holes, 'hole')} to {output}{dips}.",
        next_command=command_line("simulate", output, *then, "-o", "model.h5"),
        details=[f"Holes without assays: {', '.join(made.holes_without_assays) or 'none'}"],
    )


def change_tables(changes: "Changes") -> list[Table]:
    """What was changed or left out, if anything was: each reason, with the grade that has the most at stake."""
    rows = [
        [
            *(Path(total.file).name, total.reason, total.action, total.column or "-", f"{total.rows:,}"),
            *(amount(total.length), amount(total.metal), percent(total.share)),
        ]
        for total in changes.largest_totals()
    ]
    headings = ["table", "reason", "action", "column", "rows", "length", "metal", "share"]
    return [Table("Rows changed or left out (metal is length times grade)", headings, rows, 4)] if rows else []


def _cells(count: int, length: float, mean: float | None) -> tuple[str, str, str]:
    return f"{count:,}", f"{length:,.1f}", "-" if mean is None else f"{mean:.5g}"
