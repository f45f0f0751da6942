"""`riskpit study`."""

from pathlib import Path

import click

from riskpit_cli.commands.options import config_options, sample_option
from riskpit_cli.commands.session import Session, in_session
from riskpit_cli.commands.solving import exit_code
from riskpit_cli.support.errors import Interrupted


@click.command("study")
@config_options
@sample_option
@click.option("--overwrite", is_flag=True, help="Discard the stored plans if they were made from other inputs.")
@click.option("--strict", is_flag=True, help="Exit 3 if a schedule is not proven within the gap.")
@in_session
def command(
    session: Session,
    config_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    out_of_sample: bool | Path,
    overwrite: bool,
    strict: bool,
) -> int:
    """Go from schedules to the NPV after tax, the IRR, sensitivities, cases and reserves.

    It solves the schedules that the output folder lacks, and each case of the config's `study:` section in a folder of
    its own. All are scored on the held-out scenarios if there are any. It writes study.csv, sensitivities.csv,
    break_even.csv, reserves.csv, grade_tonnage.csv and the schedules' files of `evaluate`.

    \b
    Examples:
      riskpit study config.yaml
      riskpit study config.yaml --set schedule.tax.rate=0.25
      riskpit study config.yaml --out-of-sample fresh.h5
    """
    config = session.config(config_path, overrides, output)
    from riskpit_cli.api import stored

    try:
        study = stored.study(config, out_of_sample=out_of_sample or None, overwrite=overwrite, **session.options)
    except Interrupted:
        session.monitor.warn(f"{session.stopper.reason}. What is solved is stored, so run it again to go on.")
        return session.stopper.exit_code
    from riskpit_cli.reports.study_sheets import StudySheets
    from riskpit_cli.reports.table import for_terminal

    sheets, evaluation = StudySheets(study), study.evaluation
    data = {"sample": evaluation.sample, "source": str(evaluation.source), "label": study.label}
    session.show(
        data | {"schedule_statistics": evaluation.statistics} | study.tables,
        *for_terminal(sheet.plain() for sheet in (sheets.figures(), sheets.cases()) if sheet),
        conclusion="\n".join(
            filter(None, [*sheets.notes(), sheets.case_sentence(), sheets.break_even_sentence(), sheets.headline()])
        ),
        next_command=session.on_config("report", *["--out-of-sample", out_of_sample] * isinstance(out_of_sample, Path)),
        details=for_terminal(
            sheet.plain() for sheet in (sheets.cash_flow(), sheets.sensitivities(), sheets.reserves()) if sheet
        ),
    )
    return exit_code(session, (), "schedule", strict, any(row["status"] != "optimal" for row in study.tables["study"]))
