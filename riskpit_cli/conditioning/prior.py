"""What a model's scenarios say before the new samples: each block's spread, and how blocks and grades vary together.

Everything is learnt from the scenarios, so it does not matter who simulated them. They are streamed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskpit_cli.conditioning.correlogram import Correlogram, fit_correlogram, lags_in
from riskpit_cli.conditioning.transforms import Power, Transform, best_transform
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

LEAST_SCENARIOS = 5
_VALUES_A_LAG = 120_000
"""Pairs of blocks times scenarios, over all domains. They give a lag's correlation to about 0.003."""
_LEAST_ANCHORS, _MOST_DOMAINS = 100, 200
_BLOCKS_FOR_CROSS_CORRELATION = 4000


@dataclass(frozen=True, eq=False)
class Field:
    """One grade. Lists are by domain, and arrays by block."""

    domains: Ints
    transforms: list[Transform]
    correlograms: list[Correlogram]
    mean: Floats
    deviation: Floats
    """Of the scores. It is 0 where all scenarios agree."""
    lowest: float
    highest: float
    """Of the grades, in any block and scenario."""

    def to_scores(self, grades: Floats, blocks: Ints | slice) -> Floats:
        """The last axis of `grades` runs over `blocks`."""
        return self._by_domain("to_scores", grades, blocks)

    def to_grades(self, scores: Floats, blocks: Ints | slice) -> Floats:
        return self._by_domain("to_grades", scores, blocks)

    def standardised(self, grades: Floats, blocks: Ints) -> Floats:
        """Scores in deviations from each block's mean, or 0 in a block that does not vary."""
        return self._in_deviations(self.to_scores(grades, blocks) - self.mean[blocks], blocks)

    def standardised_error(self, share: float, blocks: Ints) -> Floats:
        """An error of this share of each block's usual grade, in the block's deviations."""
        usual, step = self.to_grades(self.mean[blocks].astype(np.float64), blocks), min(share, 0.2)
        above, below = (self.to_scores(usual * (1 + sign * step), blocks) for sign in (1, -1))
        return self._in_deviations(np.abs(above - below) / 2 * (share / step if share else 0), blocks)

    def _in_deviations(self, scores: Floats, blocks: Ints) -> Floats:
        deviation = self.deviation[blocks]
        return scores / np.where(deviation > 0, deviation, np.inf)

    def _by_domain(self, direction: str, values: Floats, blocks: Ints | slice) -> Floats:
        if len(self.transforms) == 1:
            return getattr(self.transforms[0], direction)(values)
        result, domains = np.empty(values.shape), self.domains[blocks]
        for domain, transform in enumerate(self.transforms):
            inside = np.flatnonzero(domains == domain)
            result[..., inside] = getattr(transform, direction)(values[..., inside])
        return result


@dataclass(frozen=True, eq=False)
class Prior:
    model: BlockModel
    domains: Ints
    """Each block's, from 0. Blocks of different domains are taken as independent."""
    fields: dict[str, Field]
    cross_correlations: Floats
    """(domains, grades, grades): of the grades' scores within a block, in the order of `fields`."""

    @cached_property
    def centres(self) -> Floats:
        """(n, 3), in metres from the grid's origin."""
        return np.column_stack(self.model.centroids()) - self.model.grid.origin

    def correlations(self, name: str, left: Ints, right: Ints) -> Floats:
        """(a, b): of a grade's scores in these blocks. It is 0 for a block that does not vary."""
        field, matrix = self.fields[name], np.zeros((len(left), len(right)), np.float32)
        for domain, correlogram in enumerate(field.correlograms):
            rows, columns = (
                np.flatnonzero((self.domains[blocks] == domain) & (field.deviation[blocks] > 0))
                for blocks in (left, right)
            )
            matrix[np.ix_(rows, columns)] = correlogram.between(self.centres[left[rows]], self.centres[right[columns]])
        return matrix


def require_scenarios(model: BlockModel, count: int, what: str) -> None:
    """Refuse a model whose `count` scenarios cannot be conditioned. `what` is the work that needs them."""
    if model.normal is not None:
        raise InputError(
            f"{model.path}: holds means and a covariance, but {what} conditions stored scenarios. "
            "Store draws of that model as scenarios, or make some with `riskpit simulate`."
        )
    if count < LEAST_SCENARIOS or not model.scenario_names:
        raise InputError(
            f"{model.path}: {what} learns from the scenarios how the blocks vary together, and has only "
            f"{counted(count, 'scenario')} for that. Give it at least {LEAST_SCENARIOS}, and better 50: "
            "`riskpit simulate` makes them."
        )


def stored_domains(model: BlockModel, attribute: str | None) -> Ints | None:
    """Each block's domain from 0: by this attribute, or else by the one that `simulate` used, if any."""
    if attribute is None:
        with model.opened() as file:
            attribute = file["scenarios"][model.scenario_names[0]].attrs.get("domain")
        if attribute not in model.attribute_names:
            return None
    codes, domains = np.unique(model.attribute(str(attribute)), return_inverse=True)
    if len(codes) > _MOST_DOMAINS:
        raise InputError(f"{model.path}: {attribute} takes {len(codes):,} values. Name an attribute of domain codes.")
    return domains


def fit_prior(
    model: BlockModel, names: Sequence[str], scenarios: Sequence[int], domains: Ints | None, monitor: Monitor
) -> Prior:
    """Learn these grades from these ascending scenarios, which count by their weights."""
    domains = np.zeros(model.block_count, np.int32) if domains is None else domains
    reader = _Reader(model, scenarios, monitor)
    fields = {name: _fit_field(reader, name, domains) for name in names}
    cross = np.tile(np.eye(len(names)), (int(domains.max()) + 1, 1, 1))
    if len(names) > 1:
        varying = np.any([field.deviation > 0 for field in fields.values()], axis=0)
        blocks = _some(varying / np.bincount(domains)[domains], _BLOCKS_FOR_CROSS_CORRELATION * len(cross))
        scores = np.array([field.standardised(reader.columns(name, blocks), blocks) for name, field in fields.items()])
        for domain, matrix in enumerate(cross):
            inside = (scores[..., domains[blocks] == domain] * np.sqrt(reader.weights)[:, None]).reshape(len(names), -1)
            products = inside @ inside.T + 1e-9 * np.eye(len(names))
            matrix[:] = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return Prior(model, domains, fields, cross)


class _Reader:
    def __init__(self, model: BlockModel, scenarios: Sequence[int], monitor: Monitor) -> None:
        self.model, self.scenarios, self.monitor = model, scenarios, monitor
        self.weights = model.weights[list(scenarios)] / model.weights[list(scenarios)].sum()

    def rows(self, name: str) -> Iterator[Floats]:
        for row in self.model.rows(name, self.scenarios):
            self.monitor.raise_if_stopped()
            yield row

    def columns(self, name: str, blocks: Ints) -> Floats:
        """(scenarios, blocks)."""
        return np.array([row[blocks] for row in self.rows(name)])


def _fit_field(reader: _Reader, name: str, domains: Ints) -> Field:
    model, count = reader.model, int(domains.max()) + 1
    least, most = np.full(model.block_count, np.inf), np.full(model.block_count, -np.inf)
    for row in reader.rows(name):
        np.minimum(least, row, out=least)
        np.maximum(most, row, out=most)
    varies, transforms = most - least > 1e-6 * np.abs(most), list[Transform]()
    wanted = max(_LEAST_ANCHORS, _VALUES_A_LAG // (len(reader.scenarios) * count))

    def in_each_domain(odds: Floats) -> Ints:
        return np.concatenate([_some(odds * (domains == domain), wanted) for domain in range(count)])

    grades = reader.columns(name, judged := in_each_domain(varies.astype(float)))
    for domain in range(count):
        inside = domains[judged] == domain
        transforms.append(best_transform(grades[:, inside].T) if inside.any() else Power(1))
    field = Field(domains, transforms, [], least, most, float(least.min()), float(most.max()))
    field = _with_moments(field, reader, name, varies)

    # Near old samples little but the nugget is left, so the pairs start where there is most to learn.
    anchors, lags = in_each_domain(field.deviation.astype(float) ** 4), lags_in(model.grid)
    partners = _partners(model, anchors, lags, varies, domains)
    read = np.union1d(anchors, partners[partners >= 0])
    grades, at_anchors = reader.columns(name, read), np.searchsorted(read, anchors)
    scores = np.ascontiguousarray((field.standardised(grades, read) * np.sqrt(reader.weights)[:, None]).T, np.float32)
    products, of_anchors = np.zeros(partners.shape), scores[at_anchors]
    for row, others in zip(products, partners, strict=True):
        row[:] = np.einsum("as,as->a", of_anchors, scores[np.searchsorted(read, others)]) * (others >= 0)
    for domain in range(count):
        inside = domains[anchors] == domain
        pairs = (partners[:, inside] >= 0).sum(axis=1)
        pooled = products[:, inside].sum(axis=1) / np.maximum(pairs, 1)
        field.correlograms.append(fit_correlogram(lags * model.grid.size, pooled, pairs))
    return field


def _with_moments(field: Field, reader: _Reader, name: str, varies: Mask) -> Field:
    """The scores' weighted mean and deviation, by West's one-pass method."""
    (mean, squares), total = np.zeros((2, len(varies))), 0.0
    for weight, row in zip(reader.weights, reader.rows(name), strict=True):
        total += weight
        change = field.to_scores(row, slice(None)) - mean
        mean += weight / total * change
        squares += weight * (1 - weight / total) * change**2
    return replace(field, mean=mean.astype(np.float32), deviation=(np.sqrt(squares) * varies).astype(np.float32))


def _some(odds: Floats, count: int) -> Ints:
    """At most `count` ascending blocks, drawn by these odds without replacement."""
    blocks = np.flatnonzero(odds)
    waits = np.random.default_rng(0).exponential(size=len(blocks)) / odds[blocks]
    return np.sort(blocks[np.argsort(waits)[:count]])


def _partners(model: BlockModel, anchors: Ints, lags: Ints, varies: Mask, domains: Ints) -> Ints:
    """(lags, anchors): the block at each lag from each anchor, or -1 if none there varies and shares its domain."""
    i, j, k = np.array(model.grid.indices(model.cells[anchors]))[:, None] + lags.T[:, :, None]
    partners = model.blocks_at(i, j, k)
    return np.where((partners >= 0) & varies[partners] & (domains[partners] == domains[anchors]), partners, -1)
