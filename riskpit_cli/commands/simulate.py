"""`riskpit simulate`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from riskpit_cli.commands.composite import change_tables, sample_options
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.reports.table import Table, amount, percent
from riskpit_cli.support.words import command_line, counted

if TYPE_CHECKING:
    from riskpit_cli.simulation.results import Population, Simulation

_PATH = click.Path(path_type=Path)


@click.command("simulate", context_settings={"show_default": True})
@click.argument("samples", type=_PATH)
@click.option("--output", "-o", metavar="MODEL.h5", type=_PATH, required=True, help="The model to write.")
@click.option("--like", metavar="MODEL.h5", type=_PATH, help="Take the blocks, tonnages and attributes of this model.")
@click.option("--block-size", metavar="DX,DY,DZ", help="Lay such blocks.  [default: to suit the holes of --collar]")
@click.option("--origin", metavar="X,Y,Z", help="The grid's lowest corner.")
@click.option("--grid", metavar="NX,NY,NZ", help="The number of blocks along each axis.")
@click.option(
    "--topography", metavar="FILE|LEVEL|collars", help="The ground: a drawing, points, a level or the collars."
)
@click.option("--topography-layer", metavar="NAME[,NAME]", help="The drawing's layers that hold the ground.")
@click.option("--density", metavar="NUMBER", help="In t/m3.  [default: the tonnages of --like, or 2.7]")
@click.option("--max-distance", metavar="LENGTH", help="Blocks farther from every sample are waste.")
@click.option("--realisations", "--realizations", "-n", metavar="N", default="100", help="How many to draw.")
@click.option("--seed", metavar="N", default="1", help="Fixes the realisations.")
@click.option(
    "--variogram",
    metavar="[GRADE/DOMAIN=]TEXT",
    multiple=True,
    help="Of the normal scores; repeatable.  [default: fitted]",
)
@click.option("--fixed-statistics", is_flag=True, help="Take the histogram and variogram as known. Understates risk.")
@click.option("--decluster", metavar="DX,DY,DZ", help="The cell.  [default: the sparse samples' spacing]")
@click.option("--no-decluster", is_flag=True, help="Give every sample the same weight.")
@click.option("--block-support", metavar="NX,NY,NZ", default="1,1,1", help="Points to average a block.")
@click.option("--neighbours", metavar="N", default="40", help="Samples to condition on.")
@click.option("--bands", metavar="N", default="500", help="Turning bands a structure.")
@click.option("--composite", "--length", metavar="LENGTH", help="With --collar.  [default: the assays' median length]")
@sample_options
@in_session
def command(session: Session, samples: Path, output: Path, **flags: Any) -> None:
    """Simulate grades from drill holes or their composites.

    SAMPLES is a table with x, y, z and grades, or with --collar and --survey a table of assays. The
    realisations are conditional, and carry the uncertainty of the histogram and the variogram. Lengths are
    in the unit of the coordinates.

    \b
    Examples:
      riskpit simulate holes.csv -o model.h5 --grade cu --block-size 10,10,12 --density 2.7
      riskpit simulate assay.csv --collar collar.csv --survey survey.csv --composite 12 --grade cu=CU \\
          --grade au=AU --domain ROCK --cap cu=5 --topography topo.dxf --block-size 20,20,12 -o model.h5
      riskpit simulate holes.csv -o model.h5 --grade au --like blocks.h5 --block-support 2,2,2 \\
          --variogram "nugget 0.2 + spherical 0.8 150,90,40 azimuth 30"
    """
    from riskpit_cli.api.simulation import simulate

    result = simulate(samples, output=output, jobs=session.jobs, monitor=session.monitor, **flags)
    config = result.config or output.with_suffix(".yaml")
    session.show(
        result.to_dict() | {"model": str(output)},
        *change_tables(result.changes),
        _summary(result),
        conclusion=f"Wrote {counted(result.realisations, 'realisation')} of {result.blocks:,} blocks to {output}"
        + (f"; put your economics in {config}." if result.config else "."),
        next_command=command_line("check", config),
        details=_details(result),
    )


def _summary(result: "Simulation") -> Table:
    by_domain = any(population.domain for population in result.populations)
    headings = ["samples", "declustered", "simulated", "p10", "p90", "samples inside", "holes inside"]
    rows = []
    for each in result.populations:
        central = each.cross_validation and each.cross_validation.central
        inside = (central.samples, central.holes) if central else (None, None)
        means = map(amount, (each.declustered_mean, each.mean, each.mean_p10, each.mean_p90))
        names = [each.grade, *[each.domain or "blank"] * by_domain]
        rows.append([*names, f"{each.samples:,}", *means, *(percent(share, 0) for share in inside)])
    title = "Mean grades, and how often p10 to p90 held the truth in cross-validation (80 % is right)"
    return Table(title, ["grade", *["domain"] * by_domain, *headings], rows, 1 + by_domain)


def _details(result: "Simulation") -> Iterator[Table | str]:
    from riskpit_cli.importers.job import by
    from riskpit_cli.simulation.spatial_model import label

    unit, cell, averaged = result.length_unit, result.declustering_cell, math.prod(result.block_support) > 1
    support = f"the mean of {by(result.block_support)} points" if averaged else "a point"
    yield f"\nSamples:    {result.samples:,}, " + (
        f"declustered in cells of {by(cell)} {unit}" if cell else "not declustered"
    )
    yield (
        f"Blocks:     {result.blocks:,} of {by(result.block_size)} {unit} in a grid of {by(result.grid_shape)}, "
        f"{amount(result.tonnage)} t; each grade is {support}"
    )
    yield f"Seed:       {result.seed}"
    for each in (each for each in result.populations if each.histogram):
        subject = label(each.grade, each.domain)
        headings = ["", "samples", "declustered", "realisations", "lowest", "highest", *["blocks"] * averaged]
        rows = [[row.statistic, *(amount(getattr(row, name)) for name in headings[1:])] for row in each.histogram]
        yield Table(f"Histogram of {subject}", headings, rows)
        yield f"\nVariogram:  {each.variogram_model} ({each.variogram_origin})"
        yield _variogram(each, subject, unit)
        if checked := each.cross_validation:
            rows = [
                [f"p{c.low} to p{c.high}", f"{c.high - c.low} %", percent(c.samples, 0), percent(c.holes, 0)]
                for c in checked.coverage
            ]
            headings = [
                "range",
                "should hold",
                f"of {counted(checked.samples, 'sample')}",
                f"of {checked.holes:,} holes' means",
            ]
            yield Table(f"Cross-validation of {subject}, by whole holes", headings, rows)
    if result.correlations:
        rows = [
            [label(f"{row.first} and {row.second}", row.domain), amount(row.samples), amount(row.realisations)]
            for row in result.correlations
        ]
        yield Table("Correlations", ["grades", "samples", "realisations"], rows)


def _variogram(population: "Population", subject: str, unit: str) -> Table | str:
    headings = ["direction", f"distance ({unit})", "pairs", "samples", "model", "realisations"]
    rows = [
        [row.direction, f"{row.start:g} to {row.end:g}", f"{row.pairs:,}"]
        + [f"{value:.3f}" for value in (row.samples, row.model, row.realisations)]
        for row in population.variogram
    ]
    title = f"Variogram of normal scores of {subject}"
    return Table(title, headings, rows) if rows else "Too few pairs to compare variograms."
