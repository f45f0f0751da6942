"""From samples to a model file, one domain and one realisation at a time."""

import itertools
import shutil
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from riskpit_cli.importers.starter import write_starter_config
from riskpit_cli.model import writing_model
from riskpit_cli.simulation.blocks import TargetBlocks, block_domains, target_blocks
from riskpit_cli.simulation.duration import Pace, announce_duration
from riskpit_cli.simulation.options import SimulationOptions
from riskpit_cli.simulation.realisations import DomainSimulator
from riskpit_cli.simulation.reproduction import HistogramCheck, VariogramCheck
from riskpit_cli.simulation.results import Correlation, Population, Simulation
from riskpit_cli.simulation.samples import Samples, take_samples
from riskpit_cli.simulation.spatial_model import BLANK, DomainModel, Modeller, label
from riskpit_cli.simulation.turning_bands import Sites, require_gstlearn
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import FOOT
from riskpit_cli.support.words import counted

_MEAN_TOLERANCE = 0.1
_DEVIATION_TOLERANCE = 0.3
_UNDRILLED_SHARE = 0.1
_COVERAGE_TOLERANCE = 0.05
_STANDARD_ERRORS = 2.6
_KRIGING_STEPS = 100


def simulate(given: Any, output: Path | None, options: SimulationOptions, jobs: int, monitor: Monitor) -> Simulation:
    """Write the model `output` whole or not at all, or else keep it in memory.

    A realisation depends on neither `jobs` nor the count.
    """
    if options.fixed_statistics:
        require_gstlearn()
    samples = take_samples(given, options, monitor)
    if output:
        samples.changes.require_room_beside(output)
    target = target_blocks(samples, options, monitor)
    with threadpool_limits(1):  # the work is shared out by blocks and by realisations
        points = target.upright(target.in_lattice(samples.points))
        modeller = Modeller(samples, points, target.frame.azimuth, options, monitor)
        graded = _graded_blocks(samples, target, modeller.spacing, options.max_distance, monitor)
        announce_duration(int(graded.sum()), len(samples.names), options, jobs, monitor)
        codes, stored = block_domains(target, samples, monitor) if samples.domain else (np.full(len(graded), ""), True)
        domains = _domain_models(modeller, codes[graded], monitor)
        with writing_model(output, target.grid.centres(target.cells), target.grid.size, target.frame) as draft:
            require_room(output, 4 * options.realisations * len(graded) * len(samples.names))
            target.fill(draft, samples.names)
            if samples.domain and not stored:
                numbered = all(code.removeprefix("-").isdecimal() for code in np.unique(codes).tolist())
                draft.add_attribute(samples.domain, codes.astype(float) if numbered else codes)
            datasets = {name: draft.add_scenarios(name, options.realisations) for name in samples.names}
            populations: list[Population] = []
            correlations: list[Correlation] = []
            for number, domain in enumerate(domains):
                blocks = np.flatnonzero(graded & (codes == domain.code))
                simulator = DomainSimulator(domain, number, modeller.spacing, options, monitor)
                found = _simulate_domain(simulator, samples, target, blocks, datasets, jobs)
                populations, correlations = populations + found[0], correlations + found[1]
            populations.sort(key=lambda each: (samples.names.index(each.grade), not each.histogram, -each.blocks))
            for name, dataset in datasets.items():
                variograms = [p for p in populations if p.grade == name and p.variogram_model]
                text = "; ".join(
                    f"{p.domain}={p.variogram_model}" if p.domain else f"{p.variogram_model}" for p in variograms
                )
                dataset.attrs.update(samples=Path(samples.source).name.encode(errors="replace"), variogram=text)
                dataset.attrs.update(seed=options.seed)
    for population in populations:
        _warn_of_misfit(population, options.fixed_statistics, monitor)
    config = output and write_starter_config(output, samples.names, units=samples.units)
    if output:
        samples.changes.save_beside(output, monitor)
    return Simulation(
        model=draft.model,
        config=None if config is None else str(config),
        grades=samples.names,
        samples=int((~np.isnan(samples.grades)).any(axis=1).sum()),
        realisations=options.realisations,
        seed=options.seed,
        fixed_statistics=options.fixed_statistics,
        blocks=len(graded),
        length_unit={1.0: "m", FOOT: "ft"}.get(target.frame.unit, "units"),
        grid_shape=list(draft.model.grid.shape),
        block_size=target.block_size.tolist(),
        block_support=list(target.support),
        tonnage=float(target.tonnage.sum()),
        declustering_cell=list(modeller.cell) if modeller.cell else None,
        populations=populations,
        correlations=correlations,
        changes=samples.changes,
    )


def _domain_models(modeller: Modeller, codes: Array, monitor: Monitor) -> list[DomainModel]:
    """One for each domain that has blocks to simulate."""
    samples, (distinct, counts) = modeller.samples, np.unique(codes, return_counts=True)
    if len(unused := np.setdiff1d(samples.domains, distinct)):
        monitor.warn(
            f"{samples.source}: no block lies in the {samples.domain} {listing([code or BLANK for code in unused])}, "
            "so those samples are not used."
        )
    models = []
    with monitor.stage("Fitting variograms", len(distinct)) as advance:
        for code, count in zip(distinct.tolist(), counts.tolist(), strict=True):
            models.append(modeller.domain(code))
            assayed = ~np.isnan(samples.grades[samples.domains == code])
            if lacking := [name for name, column in zip(samples.names, assayed.T, strict=True) if not column.any()]:
                monitor.warn(
                    f"{samples.source}: there is no assay of {listing(lacking)} where {samples.domain} is "
                    f"{code or BLANK}, so the grade is 0 in {counted(count, 'block')}."
                    + (" A property takes its mean." if set(lacking) & set(samples.properties) else "")
                )
            advance()
    return models


def _simulate_domain(
    simulator: DomainSimulator,
    samples: Samples,
    target: TargetBlocks,
    blocks: Ints,
    datasets: Mapping[str, h5py.Dataset],
    jobs: int,
) -> tuple[list[Population], list[Correlation]]:
    """Write the domain's blocks into each realisation of each grade."""
    model, options, monitor = simulator.model, simulator.options, simulator.monitor
    code, where = model.code or None, f" domain {model.code}" if model.code else ""
    barren = {name: samples.barren_value(name) for name in samples.names}

    def write(name: str, index: int, grades: Floats | float) -> None:
        row = datasets[name][index] if simulator.number else np.full(len(target.cells), barren[name], np.float32)
        row[blocks] = grades
        datasets[name][index] = row

    populations = []
    for name, constant in model.constants.items():
        count = int(np.sum((samples.domains == model.code) & ~np.isnan(samples.grades[:, samples.names.index(name)])))
        value = constant if count else barren[name]
        for index in range(options.realisations):
            write(name, index, value)
        figures = (value if count else None, value, value, value)
        populations.append(Population(name, code, count, len(blocks), *figures, None, None, None, [], []))
    if not model.grades:
        return populations, []

    sites = Sites(target.step, target.node_indices(blocks), target.in_lattice(samples.points[model.samples]))
    for structure in (part for grade in model.grades for part in grade.variogram.turned(-model.azimuth).structures):
        sites.box_in_ranges(structure)
    nodes = target.upright(sites.indices * target.step).reshape(len(blocks), -1, 3)
    with monitor.stage(f"Cross-validating{where}", 1):
        validations = simulator.cross_validation(samples.holes[model.samples])
    with monitor.stage(f"Kriging{where}", _KRIGING_STEPS * len(model.grades)) as advance:
        conditioning = simulator.conditioning(nodes, jobs, _by_shares(advance))
    histograms = [HistogramCheck(grade.grades, grade.transform.weights) for grade in model.grades]
    variograms = [
        VariogramCheck(model.points[g.rows], g.transform.scores, nodes.reshape(-1, 3), model.variogram_of(index))
        for index, g in enumerate(model.grades)
    ]
    means, covariance = np.empty((len(model.grades), options.realisations)), np.zeros((len(model.grades),) * 2)
    with (
        monitor.stage(f"Simulating{where}", options.realisations) as advance,
        closing(simulator.realisations(conditioning, sites, jobs)) as drawn,
    ):
        pace = Pace(options.realisations, where, monitor)
        for index, (scores, grades) in enumerate(drawn):
            in_blocks = grades.reshape(len(grades), len(blocks), -1).mean(axis=2)
            means[:, index] = in_blocks.mean(axis=1)
            covariance += np.cov(grades, bias=True) if len(grades) > 1 else 0
            for at, grade in enumerate(model.grades):
                write(grade.name, index, in_blocks[at])
                histograms[at].add(grades[at], in_blocks[at])
                variograms[at].add(scores[at])
            pace.drawn(index + 1)
            advance()
    for at, grade in enumerate(model.grades):
        low, high = np.percentile(means[at], (10, 90)).tolist()
        figures = (float(grade.transform.weights @ grade.grades), float(means[at].mean()), low, high)
        checks = (validations[at], histograms[at].rows(), variograms[at].rows())
        populations.append(
            Population(
                grade.name, code, len(grade.rows), len(blocks), *figures, str(grade.variogram), grade.origin, *checks
            )
        )
    return populations, _correlations(model, covariance)


def _by_shares(advance: Callable[[], None]) -> Callable[[float], None]:
    """Turns shares of a job into whole steps of a progress bar."""
    done = 0.0

    def add(share: float) -> None:
        nonlocal done
        before, done = done, done + share * _KRIGING_STEPS
        for _ in range(round(done) - round(before)):
            advance()

    return add


def _correlations(model: DomainModel, simulated: Floats) -> list[Correlation]:
    def correlation(covariance: Floats) -> float | None:
        scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
        return float(covariance[0, 1] / scale) if scale > 1e-30 else None

    rows = []
    for (left, first), (right, second) in itertools.combinations(enumerate(model.grades), 2):
        both, at_first, at_second = np.intersect1d(first.rows, second.rows, return_indices=True)
        pair, weights = (first.grades[at_first], second.grades[at_second]), second.transform.weights[at_second]
        sampled = correlation(np.cov(pair, aweights=weights, bias=True)) if len(both) > 2 else None
        drawn = correlation(simulated[np.ix_([left, right], [left, right])])
        rows.append(Correlation(model.code or None, first.name, second.name, sampled, drawn))
    return rows


def _graded_blocks(
    samples: Samples, target: TargetBlocks, spacing: float, limit: float | None, monitor: Monitor
) -> Mask:
    """Which blocks get a grade. Far from all samples, that grade is the deposit's average, which may pay as ore."""
    centres = np.column_stack(target.frame.to_world(*target.grid.centres(target.cells)))
    away = KDTree(samples.points[~np.isnan(samples.grades).all(axis=1)]).query(centres)[0]
    reach = max(2 * spacing, float(np.linalg.norm(target.block_size)))
    if away.min() > reach:
        raise InputError(
            f"{samples.source}: the samples lie outside the grid, {away.min():,.0f} from the nearest block. "
            "Give both in the same coordinates and unit, and check the order of --xyz."
        )
    if limit is None:
        if (share := np.mean(away > reach)) > _UNDRILLED_SHARE:
            monitor.warn(
                f"{share:.0%} of the blocks lie more than {reach:.4g} from every sample, and tend to the average "
                "grade. A pit may count them as ore. Pass --max-distance to make such blocks waste."
            )
        return np.ones(len(away), bool)
    limit += 1e-6  # so that rounding cannot decide a block that lies exactly this far away
    if away.min() > limit:
        raise InputError(f"--max-distance: no block's centre lies within {limit:.3g} of a sample. Give a greater one.")
    monitor.note(f"Beyond --max-distance, the grade is 0 in {counted((away > limit).sum(), 'block')}")
    return away <= limit


def _warn_of_misfit(population: Population, fixed_statistics: bool, monitor: Monitor) -> None:
    subject, declustered = label(population.grade, population.domain), population.declustered_mean
    if declustered and abs(population.mean - declustered) > _MEAN_TOLERANCE * declustered:
        monitor.warn(
            f"the realisations' mean grade of {subject} is {population.mean:.4g}, but the declustered samples' is "
            f"{declustered:.4g}. Check --decluster and the variogram, and that the grid covers the drilled volume."
        )
    for row in population.histogram:
        if row.statistic == "std" and row.realisations > (1 + _DEVIATION_TOLERANCE) * row.declustered:
            monitor.warn(
                f"the realisations' standard deviation of {subject} is {row.realisations:.3g}, but the declustered "
                f"samples' is {row.declustered:.3g}. A few high assays spread too far: pass --cap, or --domain."
            )
    if (checked := population.cross_validation) is None:
        return
    shares = (
        (checked.central.holes, np.sqrt(0.8 * 0.2 / checked.holes), "holes' mean grades"),
        (checked.central.samples, checked.standard_error, "samples"),
    )
    for share, error, what in shares:
        if abs(share - 0.8) > max(_COVERAGE_TOLERANCE, _STANDARD_ERRORS * error):
            advice = "Leave out --fixed-statistics" if fixed_statistics else "Try another --domain or --cap"
            advice += ", or leave out --variogram." if population.variogram_origin == "given" else "."
            monitor.warn(
                f"cross-validation: p10 to p90 of {subject} held {share:.0%} of the {what} that were left out, and "
                f"should hold 80%. The realisations {'understate' if share < 0.8 else 'overstate'} the risk. {advice}"
            )
            return


def require_room(output: Path | None, needed: int, command: str = "simulate") -> None:
    """Refuse realisations of so many bytes if they fit neither the disk of `output` nor, without one, the memory."""
    fewer = ", or ask for fewer --realisations" * (command == "simulate")
    if output is None:
        require_memory(2 * needed, command, f"Give an output file{fewer}.")
    elif needed > (free := shutil.disk_usage(output.parent).free):
        raise InputError(
            f"{output}: the realisations need {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB is free there. "
            f"Choose another place{fewer}."
        )
