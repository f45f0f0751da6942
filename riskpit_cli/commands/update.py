"""`riskpit update`."""

from pathlib import Path
from typing import Any

import click

from riskpit_cli.commands.composite import sample_options
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.reports.table import Table, amount, percent
from riskpit_cli.support.words import counted

_PATH = click.Path(path_type=Path)


@click.command("update")
@click.argument("model", metavar="MODEL.h5", type=_PATH)
@click.argument("samples", type=_PATH)
@click.option("--output", "-o", metavar="NEW.h5", type=_PATH, required=True, help="The model to write.")
@click.option("--error", metavar="SHARE", help="A sample's standard error, such as 0.1 of its grade.  [default: 0]")
@click.option("--seed", metavar="N", help="Fixes the simulated errors.  [default: 1]")
@click.option("--force", is_flag=True, help="Take samples that seem to be in another unit, or mostly lie outside.")
@click.option("--composite", "--length", metavar="LENGTH", help="With --collar.  [default: the assays' median length]")
@sample_options
@in_session
def command(session: Session, model: Path, samples: Path, output: Path, **flags: Any) -> None:
    """Condition a model's scenarios on new samples.

    SAMPLES is a table with x, y, z and grades, or with --collar and --survey a table of assays. Give only samples that
    the model was not made from. It does not matter who simulated the model, and it is left as it is. In the new one,
    each scenario keeps its place and its weight, and ground far from the samples keeps its grades.

    \b
    Examples:
      riskpit update model.h5 blastholes.csv --grade cu=CU --error 0.15 -o new.h5
      riskpit update model.h5 assay.csv --collar results/holes.csv --grade cu=CU --grade au=AU --domain ROCK -o new.h5
    """
    from riskpit_cli.api.simulation import update

    result = update(model, samples, output=output, jobs=session.jobs, monitor=session.monitor, **flags)
    rows = [
        [each.grade, f"{each.samples:,}", f"{each.blocks:,}", amount(each.sampled_mean), amount(each.foretold_mean)]
        + [percent(share, 0) for share in (each.below, each.inside, each.above)]
        for each in result.forecasts
    ]
    headings = ["grade", "samples", "blocks", "mean", "foretold", "below p10", "inside", "above p90"]
    changes = " and ".join(f"{name} in {count:,}" for name, count in result.changed_blocks.items())
    session.show(
        result.to_dict() | {"model": str(output)},
        Table("How well the old model foretold the samples (80 % inside is right)", headings, rows),
        conclusion=f"Wrote {counted(result.model.scenario_count, 'realisation')} to {output}, with new grades of "
        f"{changes} of its {counted(result.model.block_count, 'block')}. Name it as `model` in your config.",
        details=[
            f"The reach of {name}'s samples, in the model's unit: {amount(reach)}."
            for name, reach in result.reach.items()
        ],
    )
