"""From a model and new samples to a new model, whose scenarios are the old ones conditioned on those samples."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from riskpit_cli.conditioning import Posterior, Prior, Sampled, fit_prior, require_scenarios, stored_domains
from riskpit_cli.conditioning.posterior import BYTES_PER_GRADE
from riskpit_cli.importers.elements import element_of
from riskpit_cli.model import BlockModel, ModelDraft, writing_model
from riskpit_cli.simulation.blocks import TargetBlocks, block_domains
from riskpit_cli.simulation.drillholes.tables import TableFinder
from riskpit_cli.simulation.new_samples import Forecast, Placed, check_unit, forecast_of, place_samples
from riskpit_cli.simulation.options import SampleOptions, SimulationOptions
from riskpit_cli.simulation.samples import Samples, read_samples
from riskpit_cli.simulation.simulation import require_room
from riskpit_cli.support.arrays import Array, Floats
from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted
from riskpit_cli.tables.names import match_column

_BATCH_BYTES = 2**30
_NEGATIVE_IN_MONEY = 0.2
"""Scenarios of which more than this share is negative are values, and no grades with a few slips."""
_HISTORY = "updated_with"
"""The attribute of a grade's scenarios that holds a digest of each set of samples that they were conditioned on."""


@dataclass(frozen=True)
class UpdateOptions(SampleOptions):
    composite: float | None = None
    seed: int = 1
    error: float = 0.0
    force: bool = False


@dataclass(frozen=True, repr=False)
class Update:
    """The new model, and how well the old one foretold the samples."""

    model: BlockModel
    forecasts: list[Forecast]
    """One for each sampled grade."""
    changed_blocks: dict[str, int]
    """By grade. One that was not sampled changes as far as it is correlated with those that were."""
    reach: dict[str, float]
    """By sampled grade: no block changes that lies farther than this from every sampled block, in the world's unit."""

    def to_frame(self) -> Any:
        """A row for each sampled grade."""
        return frame_of(self.to_dict()["grades"])

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        rows = [
            asdict(each) | {"changed_blocks": self.changed_blocks[each.grade], "reach": self.reach[each.grade]}
            for each in self.forecasts
        ]
        sizes = {"realisations": self.model.scenario_count, "blocks": self.model.block_count}
        return {"model": str(self.model.path), **sizes, "grades": rows, "changed_blocks": self.changed_blocks}

    def __repr__(self) -> str:
        drawn = f"{counted(self.model.scenario_count, 'realisation')} of {', '.join(self.changed_blocks)}"
        return f"<Update: {drawn}, conditioned on {counted(max(each.samples for each in self.forecasts), 'sample')}>"


def update(model: BlockModel, given: Any, output: Path | None, options: UpdateOptions, monitor: Monitor) -> Update:
    """Write the model `output` whole or not at all, or else keep it in memory. Scenario s stays scenario s."""
    require_scenarios(model, int(np.count_nonzero(model.weights)), "update")
    samples = _named_as_in(model, _read_samples(model, given, options, monitor), monitor)
    if samples.unit not in (None, model.frame.unit):
        unit = "metres" if samples.unit == 1 else "feet"
        raise InputError(f"{samples.source}: the samples are in {unit}, but {model.path} is not. Convert them.")
    if output:
        samples.changes.require_room_beside(output)
    codes = _domain_codes(model, samples, monitor)
    placed = place_samples(model, samples, codes, options.force, monitor)
    everyone = range(model.scenario_count)
    foretold = {
        name: np.array([row[each.blocks] for row in model.rows(name, everyone)]) for name, each in placed.items()
    }
    digests = {
        name: hashlib.sha256(each.blocks.tobytes() + each.grades.astype(np.float32).tobytes()).hexdigest()[:16]
        for name, each in placed.items()
    }
    _check_records(model, samples, digests, monitor)
    if not options.force:
        for name, each in placed.items():
            check_unit(name, each, foretold[name], samples.source, model)
    with monitor.stage("Learning from the scenarios", 1):
        domains = stored_domains(model, None) if codes is None else np.unique(codes, return_inverse=True)[1]
        prior = fit_prior(
            model, _grades(model, samples, monitor), np.flatnonzero(model.weights).tolist(), domains, monitor
        )
    sampled = {name: each.sampled(prior, name, options.error) for name, each in placed.items()}
    forecasts = [
        forecast_of(prior, name, each, sampled[name], foretold[name], samples.source, monitor)
        for name, each in placed.items()
    ]
    # Each update of a model needs simulated errors of its own, so the samples are part of the seed.
    seed = options.seed + (int("".join(digests.values()), 16) << 32)
    with writing_model(output, model.centroids(), model.grid.size, model.frame) as draft:
        require_room(output, 4 * model.scenario_count * model.block_count * len(model.scenario_names), "update")
        datasets = _copy_all_but_scenarios(model, draft, digests)
        changed = _write_scenarios(prior, sampled, placed, datasets, seed, monitor)
    if output:
        samples.changes.save_beside(output, monitor)
    if not any(changed.values()):
        monitor.warn(f"{samples.source}: these samples change no block, so the new model is the same as the old.")
    reach = {name: max(each.reach for each in prior.fields[name].correlograms) / model.frame.unit for name in placed}
    return Update(draft.model, forecasts, changed, reach)


def _read_samples(model: BlockModel, given: Any, asked: UpdateOptions, monitor: Monitor) -> Samples:
    """Without --grade, the grades are the columns that are named like the model's."""
    named = [match_column(model.scenario_names, text.partition("=")[0].strip()) for text in asked.grade]
    grades = [name for name in model.scenario_names if not _is_money(model, name)]
    if money := [name for name in (named if grades else model.scenario_names) if name and name not in grades]:
        raise InputError(
            f"{model.path}: the scenarios of {money[0]} are often negative, so they are ready-made values, which "
            "assays cannot update. Update a model of the grades, and work the values out from that."
        )
    options = SimulationOptions(**{key: value for key, value in vars(asked).items() if key not in ("error", "force")})
    finder = TableFinder(given, options, monitor)
    if not options.grade:
        table = finder.assays() if finder.has_collars else finder.samples()
        columns = {name: _alike(table.columns, name) for name in grades if re.fullmatch(r"\w[\w-]*", name)}
        pairs = [f"{name}={own}" for name, own in columns.items() if own and _alike(grades, own) == name]
        options = replace(options, grade=tuple(pairs))
    return read_samples(finder, options, monitor)


def _is_money(model: BlockModel, name: str) -> bool:
    return bool(np.mean(next(model.rows(name, [0])) < 0) > _NEGATIVE_IN_MONEY)


def _alike(names: Sequence[str], name: str) -> str | None:
    """The one of the names that is this name, or else the only one that stands for the same element."""
    alike = [each for each in names if element_of(name) and element_of(each) == element_of(name)]
    return match_column(names, name) or (alike[0] if len(alike) == 1 else None)


def _named_as_in(model: BlockModel, samples: Samples, monitor: Monitor) -> Samples:
    """The samples with the model's names for their grades."""
    names, known = list[str](), model.scenario_names
    for name in samples.names:
        if not (found := _alike(known, name)):
            raise InputError(
                f"{samples.source}: {model.path} has no scenarios of '{name}'. {suggest(name, known)} "
                f"Pair the model's name with the samples' column, as in --grade {known[0]}=COLUMN."
            )
        if not match_column(known, name):
            monitor.note(f"{samples.source}: {name} is taken as the model's {found}")
        if found in names:
            raise InputError(f"--grade: two columns stand for {found}. Give each grade once.")
        names.append(found)
    units = {new: samples.units[old] for old, new in zip(samples.names, names, strict=True) if old in samples.units}
    return replace(samples, names=names, units=units)


def _domain_codes(model: BlockModel, samples: Samples, monitor: Monitor) -> Array | None:
    if not samples.domain:
        return None
    blocks = TargetBlocks(model.grid, model.cells, model.frame, (1, 1, 1), np.ones(model.block_count), model)
    return block_domains(blocks, samples, monitor)[0]


def _check_records(model: BlockModel, samples: Samples, digests: Mapping[str, str], monitor: Monitor) -> None:
    """Against what `simulate` and earlier updates noted beside the scenarios."""
    with model.opened() as file:
        records = {name: dict(file["scenarios"][name].attrs) for name in digests}
    for name, record in records.items():
        if digests[name] in str(record.get(_HISTORY, "")):
            raise InputError(
                f"{samples.source}: {model.path} was updated with these samples of {name} already, and they would "
                "count twice. Update the model from before that, or give only newer samples."
            )
        if (unit := samples.units.get(name)) and "unit" not in record:
            monitor.note(f"{samples.source}: {name} is in {unit}. The model records no unit, and is taken to agree.")
        elif unit and unit != record["unit"] and {unit, record["unit"]} != {"g/t", "ppm"}:
            raise InputError(
                f"{samples.source}: {name} is in {unit}, but {model.path} has it in {record['unit']}. "
                "Convert the samples to the model's unit."
            )


def _grades(model: BlockModel, samples: Samples, monitor: Monitor) -> list[str]:
    """The names to condition. Money that was worked out from the grades cannot follow them."""
    money = [
        name
        for name in model.scenario_names
        if name not in samples.names and any(row.min() < 0 for row in model.rows(name, range(model.scenario_count)))
    ]
    if money:
        monitor.warn(
            f"{model.path}: the scenarios of {listing(money)} hold negative numbers, so they are no grades, and stay "
            "as they were. If they are ready-made values, work them out again from the new grades."
        )
    return [name for name in model.scenario_names if name not in money]


def _copy_all_but_scenarios(
    model: BlockModel, draft: ModelDraft, digests: Mapping[str, str]
) -> dict[str, h5py.Dataset]:
    """Return the empty datasets of the scenarios. Numbers that the model keeps in other files are copied in."""
    datasets = {}
    with model.opened() as file:
        for name in ("weights", *(f"blocks/{name}" for name in model.attribute_names)):
            if name in file:
                copy = draft.file.create_dataset(name, data=file[name][()], dtype=file[name].dtype)
                copy.attrs.update(file[name].attrs)
        for name in file.keys() - {"blocks", "scenarios", "weights"}:
            file.copy(name, draft.file, expand_soft=True, expand_external=True)
        draft.file.attrs.update(file.attrs)
        for name, old in file["scenarios"].items():
            datasets[name] = draft.add_scenarios(name, len(old), np.float32 if old.dtype == np.float32 else np.float64)
            datasets[name].attrs.update(old.attrs)
            if name in digests:
                datasets[name].attrs[_HISTORY] = f"{old.attrs.get(_HISTORY, '')} {digests[name]}".strip()
    return datasets


def _write_scenarios(
    prior: Prior,
    sampled: Mapping[str, Sampled],
    placed: Mapping[str, Placed],
    datasets: Mapping[str, h5py.Dataset],
    seed: int,
    monitor: Monitor,
) -> dict[str, int]:
    """Condition as many scenarios at a time as a fixed amount of memory holds. Return each grade's changed blocks."""
    model = prior.model
    assays: dict[str, Floats] = {name: each.grades[None] for name, each in placed.items()}
    batches = -(-BYTES_PER_GRADE * model.block_count * len(prior.fields) * model.scenario_count // _BATCH_BYTES)
    changed = {name: np.zeros(model.block_count, bool) for name in datasets}
    with monitor.stage(f"Conditioning {counted(model.scenario_count, 'scenario')}", model.scenario_count) as advance:
        for batch in np.array_split(np.arange(model.scenario_count), min(batches, model.scenario_count)):
            scenarios = batch.tolist()
            new = Posterior(prior, scenarios, sampled, assays, monitor, seed).model(0)
            for name, dataset in datasets.items():
                for scenario, *rows in zip(
                    scenarios, model.rows(name, scenarios), new.rows(name, scenarios), strict=True
                ):
                    monitor.raise_if_stopped()
                    dataset[scenario] = rows[1]
                    changed[name] |= rows[0] != rows[1]
            del new  # before the next batch takes its memory
            for _ in scenarios:
                advance()
    return {name: int(marked.sum()) for name, marked in changed.items()}
