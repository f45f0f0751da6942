"""The spatial model of the grades in one domain: declustering weights, normal scores, correlations and variograms.

The grades' normal scores are y = mean + L f, where the factors f are independent fields, each with its own variogram,
and L is lower triangular (a linear model of coregionalisation). The grade with the most assays comes first, and is
its own factor. Each later factor is what a regression on the earlier grades leaves (Rivoirard 2001). So a grade that
was assayed only in the rich intervals still takes its level elsewhere from the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from riskpit_cli.simulation.held_out import HeldOutErrors, held_out_errors
from riskpit_cli.simulation.likelihood import Likelihood, VariogramUncertainty
from riskpit_cli.simulation.normal_scores import NormalScores, cell_weights, normal_scores, sample_spacing
from riskpit_cli.simulation.options import SimulationOptions
from riskpit_cli.simulation.samples import LEAST_TO_FIT, Samples
from riskpit_cli.simulation.variogram import Variogram, parse_variogram
from riskpit_cli.simulation.variogram_fitting import fit_variogram
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

BLANK = "blank"
"""What messages and --variogram call the domain of the samples that have no code."""
_LEAST_TO_CORRELATE = 10
_LEAST_RESIDUAL = 0.02
_HIGH_NUGGET = 0.8
_LEAST_EFFECTIVE_SHARE = 0.1


@dataclass(frozen=True)
class GradeModel:
    """One grade in one domain, and its factor. Rows count the domain's samples."""

    name: str
    rows: Ints
    """Where it is assayed."""
    grades: Floats
    transform: NormalScores
    variogram: Variogram
    """The factor's, with a sill of 1."""
    origin: str
    """Of the variogram: `given`, `fitted`, or `pooled` over all the domains."""
    uncertainty: VariogramUncertainty | None
    errors: HeldOutErrors | None


@dataclass(frozen=True)
class DomainModel:
    """The grades that vary in one domain, in the order of their factors."""

    code: str
    samples: Ints
    """Those with an assay of any of these grades."""
    points: Floats
    azimuth: float
    """The bearing of the grid's y axis."""
    grades: list[GradeModel]
    means: Floats
    loadings: Floats
    """L."""
    constants: dict[str, float]
    """The other grades: those that are the same in every sample, and 0 for those that have none."""

    def scores(self, transforms: Sequence[NormalScores]) -> Floats:
        """(grades, m) scores of the samples, and NaN where a grade was not assayed."""
        scores = np.full((len(self.grades), len(self.points)), np.nan)
        for row, grade, transform in zip(scores, self.grades, transforms, strict=True):
            row[grade.rows] = transform.scores
        return scores

    def informed_rows(self, factor: int) -> Ints:
        """The samples that say something about a factor: those with an assay of its grade or of a later one."""
        return np.unique(np.concatenate([grade.rows for grade in self.grades[factor:]]))

    def variogram_of(self, index: int) -> Variogram:
        """That of one grade's scores, which is a sum over the factors."""
        shares = self.loadings[index] ** 2
        parts = [grade.variogram.with_sill(share) for grade, share in zip(self.grades, shares, strict=True) if share]
        return Variogram(sum(part.nugget for part in parts), sum((part.structures for part in parts), ()))


class Modeller:
    """Fits each domain's model. `points` face east, north and up, and the grid's y axis bears `azimuth`."""

    def __init__(
        self, samples: Samples, points: Floats, azimuth: float, options: SimulationOptions, monitor: Monitor
    ) -> None:
        if options.decluster and options.no_decluster:
            raise InputError("--decluster: it contradicts --no-decluster. Pass one of them.")
        self.samples, self.azimuth, self.monitor, self.fixed = samples, azimuth, monitor, options.fixed_statistics
        if not self.fixed:
            points = points.round(6)  # so that the noise of a change of units cannot choose between equal neighbours
        self.points = points
        self.spacing = sample_spacing(points[~np.isnan(samples.grades).all(axis=1)])
        """The distance between holes where drilling is sparse."""
        self.cell = None if options.no_decluster else options.decluster or (self.spacing,) * 3
        self.given = _given_variograms(options.variogram, samples, monitor)
        self._pooled: dict[int, Variogram] = {}

    def domain(self, code: str) -> DomainModel:
        grades = np.where((self.samples.domains == code)[:, None], self.samples.grades, np.nan)
        shown = self._shown(code)
        counts, constants, order = (~np.isnan(grades)).sum(axis=0), {}, []
        for column in np.argsort(-counts, kind="stable").tolist():
            distinct = np.unique(grades[~np.isnan(grades[:, column]), column])
            if len(distinct) > 1:
                order.append(column)
            else:
                constants[self.samples.names[column]] = float(distinct.sum())
        members = np.flatnonzero(~np.isnan(grades[:, order]).all(axis=1))
        scores = np.full((len(members), len(order)), np.nan)
        means, loadings, models = np.zeros(len(order)), np.eye(len(order)), []
        for index, column in enumerate(order):
            name, rows = self.samples.names[column], np.flatnonzero(~np.isnan(grades[members, column]))
            transform = self._transform(members[rows], column, label(name, shown))
            scores[rows, index] = transform.scores
            known, factor = rows, transform.scores
            if index:
                earlier, complete, line, residuals = _regression(scores[rows, : index + 1], transform.weights)
                means[index], loadings[index] = line[0] + line[1:-1] @ means[earlier], line[1:-1] @ loadings[earlier]
                loadings[index, index] = line[-1]
                if not len(earlier):
                    self.monitor.warn(
                        f"{label(name, shown)} is assayed with another grade in fewer than {_LEAST_TO_CORRELATE} "
                        "samples, so it is simulated as if it were uncorrelated with them."
                    )
                if len(complete) >= min(LEAST_TO_FIT, len(rows)):
                    known, factor = rows[complete], residuals
            fitted = self._factor_model(members, known, factor, column, code)
            models.append(GradeModel(name, rows, grades[members[rows], column], transform, *fitted))
        return DomainModel(code, members, self.points[members], self.azimuth, models, means, loadings, constants)

    def _shown(self, code: str) -> str:
        return code or (BLANK if self.samples.domain else "")

    def _transform(self, samples: Ints, column: int, subject: str | None) -> NormalScores:
        self.monitor.raise_if_stopped()
        points = self.points[samples]
        weights = cell_weights(points, self.cell) if self.cell else np.full(len(points), 1 / len(points))
        if not self.fixed:
            weights = (
                weights * self.samples.lengths[samples, column] / (weights @ self.samples.lengths[samples, column])
            )
        if subject and (effective := 1 / np.sum(weights**2)) < _LEAST_EFFECTIVE_SHARE * len(points):
            self.monitor.warn(
                f"declustering gives a few isolated samples so much weight that the {len(points):,} of {subject} count "
                f"as {effective:,.0f}. Remove holes that lie outside the deposit, or give --decluster a smaller cell."
            )
        return normal_scores(points, self.samples.grades[samples, column], weights)

    def _factor_model(
        self, members: Ints, known: Ints, values: Floats, column: int, code: str
    ) -> tuple[Variogram, str, VariogramUncertainty | None, HeldOutErrors | None]:
        """The variogram, its origin and its uncertainty, and the errors, from a factor's values at the known rows."""
        name, points, holes = self.samples.names[column], self.points[members], self.samples.holes[members]
        likelihood = None if self.fixed else Likelihood(points[known], values, self.azimuth)
        shown = self._shown(code)
        if variogram := self.given(name, shown):
            origin = "given"
        elif len(known) >= LEAST_TO_FIT:
            variogram, origin = self._fit(points[known], values, likelihood, label(name, shown)), "fitted"
        else:
            variogram, origin = self._pooled_variogram(column), "pooled"
            self.monitor.warn(
                f"{label(name, shown)} has only {counted(len(known), 'sample')}, so it takes the variogram of all the "
                "domains together, and its grades stay within those samples' range. Merge it with a similar domain."
            )
        if likelihood is None:
            return variogram, origin, None, None
        errors = held_out_errors(points, known, holes, values, variogram, self.spacing, self.monitor)
        return variogram, origin, likelihood.uncertainty(variogram), errors

    def _fit(self, points: Floats, values: Floats, likelihood: Likelihood | None, subject: str) -> Variogram:
        variogram = likelihood.fit(self.spacing, self.monitor) if likelihood else fit_variogram(points, values)
        self.monitor.step(f"Fitted the variogram of {subject}: {variogram}")
        if variogram.nugget > _HIGH_NUGGET:
            self.monitor.warn(
                f"the fitted nugget of {subject} is {variogram.nugget:g}, so the samples show almost no continuity. "
                "Check the columns, or give --variogram."
            )
        return variogram

    def _pooled_variogram(self, column: int) -> Variogram:
        """That of each sample's score within its own domain."""
        if column not in self._pooled:
            grades, name = self.samples.grades[:, column], self.samples.names[column]
            groups = [
                np.flatnonzero((self.samples.domains == code) & ~np.isnan(grades))
                for code in np.unique(self.samples.domains)
            ]
            groups = [group for group in groups if len(np.unique(grades[group])) > 1]
            points = self.points[np.concatenate(groups)]
            if len(points) < LEAST_TO_FIT:
                raise InputError(
                    f"simulate: {len(points)} samples of {name} are too few to fit a variogram, which takes "
                    f'{LEAST_TO_FIT}. Give one, as in --variogram "nugget 0.2 + spherical 0.8 150".'
                )
            scores = np.concatenate([self._transform(group, column, None).scores for group in groups])
            likelihood = None if self.fixed else Likelihood(points, scores, self.azimuth)
            self._pooled[column] = self._fit(points, scores, likelihood, f"{name} in all domains")
        return self._pooled[column]


def label(grade: str, domain: str | None) -> str:
    return f"{grade} in domain {domain}" if domain else grade


def _regression(scores: Floats, weights: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Of the last column on the earlier ones that are assayed with it often enough.

    Returns those columns, the rows that have them all, the intercept and slopes followed by the residuals' standard
    deviation, and the standardised residuals.
    """
    complete = np.ones(len(scores), bool)
    earlier: list[int] = []
    for column in np.argsort(np.isnan(scores[:, :-1]).sum(axis=0), kind="stable"):
        if (both := complete & ~np.isnan(scores[:, column])).sum() >= _LEAST_TO_CORRELATE * (len(earlier) + 1):
            complete, earlier = both, [*earlier, column]
    weights, own = weights[complete] / weights[complete].sum(), scores[complete, -1]
    design = np.column_stack([np.ones(len(own)), scores[complete][:, earlier]])
    line = np.linalg.lstsq(design * np.sqrt(weights)[:, None], own * np.sqrt(weights))[0]
    residuals = own - design @ line
    deviation = max(np.sqrt(weights @ residuals**2), _LEAST_RESIDUAL)
    return np.array(earlier, int), np.flatnonzero(complete), np.append(line, deviation), residuals / deviation


def _given_variograms(
    texts: Sequence[str], samples: Samples, monitor: Monitor
) -> Callable[[str, str], Variogram | None]:
    """A function from a grade and a domain to the most particular variogram that --variogram gives for them."""
    codes = [code or BLANK for code in np.unique(samples.domains).tolist() if samples.domain]
    known = [*samples.names, *codes, *(f"{name}/{code}" for name in samples.names for code in codes)]
    given = {}
    for text in texts:
        subject, _, text = (part.strip() for part in text.rpartition("="))
        if subject and subject.casefold() not in map(str.casefold, known):
            raise InputError(
                f"--variogram: '{subject}' is no grade, domain or GRADE/DOMAIN. Choose from: {listing(known)}."
            )
        variogram = parse_variogram(text)
        if abs(variogram.sill - 1) >= 1e-9:
            monitor.warn(
                f"--variogram: the sills sum to {variogram.sill:g}. They are scaled to 1, as normal scores are."
            )
            variogram = variogram.with_sill(1)
        given[subject.casefold()] = variogram
    return lambda name, code: next(
        (given[key] for key in map(str.casefold, (f"{name}/{code}", name, code, "")) if key in given), None
    )
