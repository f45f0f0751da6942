"""How schedules hold: the statistics of their NPVs, and their verdicts against the two usual schedules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskpit_cli.mine.samples import Sample
from riskpit_cli.scoring.evaluation import Evaluation, own_measure
from riskpit_cli.scoring.statistics import describe_profits
from riskpit_cli.scoring.verdicts import verdict_columns
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats

MEAN_GRADES = "mean_grades_"
"""Starts the names of the columns that compare a schedule with the one on mean grades."""


def judge_schedules(
    plans: Sequence[tuple[PitSpec, int]],
    scored: tuple[Sample, Floats],
    fitted: tuple[Sample, Floats],
    neutral: int,
    usual: int | None,
    unseen: bool,
) -> Evaluation:
    """`plans` has each schedule's measure and its number of blocks.

    `scored` and the in-sample `fitted` each pair a sample with its NPVs, (schedules, scenarios). `neutral` is the row
    of the best expected NPV, which may follow those of `plans`, and `usual` is the row of the mean grades.
    """
    (sample, npvs), (in_sample, fitted_npvs) = scored, fitted
    name, weights = "in_sample" if sample is in_sample else "out_of_sample", sample.weights
    rows, reasons = [], {}
    for index, (spec, blocks) in enumerate(plans):
        row: dict[str, Any] = {"label": spec.label, "sample": name, "blocks": blocks}
        row |= describe_profits(npvs[index], weights, None) | {"scenarios": len(weights)}
        row |= own_measure(spec.joint, fitted_npvs[[index, neutral]], in_sample.weights, "in_sample")
        row |= own_measure(spec.joint, npvs[[index, neutral]], weights, name) | {"judged_by": spec.joint.label}
        columns, reasons[spec.label] = verdict_columns(spec.joint, npvs[index], npvs[neutral], weights, unseen)
        if usual is not None:
            more, why = verdict_columns(spec.joint, npvs[index], npvs[usual], weights, unseen, MEAN_GRADES)
            columns, reasons[spec.label] = columns | more, reasons[spec.label] | why
        rows.append(row | columns)
    labels, figures = (
        tuple(spec.label for spec, _ in plans),
        (npvs[: len(plans)], npvs[neutral], np.full(len(weights), np.nan)),
    )
    source = sample.model.path
    return Evaluation(
        name, source, sample.scenarios, weights, labels, *figures, rows, reasons, "schedule", unseen=unseen
    )
