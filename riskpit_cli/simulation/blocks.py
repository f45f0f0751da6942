"""The blocks to simulate: those of another model, or a grid over the samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from riskpit_cli.importers.job import Lengths, by
from riskpit_cli.model import BlockModel, Frame, Grid, ModelDraft, read_model
from riskpit_cli.model.grid import MAX_CELLS
from riskpit_cli.simulation.drillholes.grades import domain_code
from riskpit_cli.simulation.options import Counts, SimulationOptions
from riskpit_cli.simulation.samples import Samples
from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.support.errors import InputError, listing
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.units import FOOT
from riskpit_cli.tables.names import match_column

_USUAL_DENSITY = 2.7
_COLLARS = "collars"
_SLIVER = 1e-3
_THICKEST_COVER = 3000
"""Metres of rock above the blocks. A surface beyond that is in other units."""
_SAMPLES_ALOFT = 0.02
_BYTES_PER_NODE = 220
"""Besides the kriging weights."""


@dataclass(frozen=True)
class TargetBlocks:
    """n blocks of p nodes each. The nodes form a lattice along the grid's axes."""

    grid: Grid
    cells: Ints
    frame: Frame
    support: Counts
    """Nodes in a block along x, y and z."""
    tonnage: Floats
    source: BlockModel | None

    @property
    def block_size(self) -> Floats:
        """(3,), in the samples' unit."""
        return np.array(self.grid.size) / self.frame.unit

    @property
    def step(self) -> Floats:
        """(3,) lengths between nodes."""
        return self.block_size / self.support

    def node_indices(self, blocks: Ints) -> Ints:
        """(n * p, 3) places in the lattice of these blocks' nodes, block after block."""
        within = np.indices(self.support).reshape(3, -1).T
        return (np.column_stack(self.grid.indices(self.cells[blocks]))[:, None] * self.support + within).reshape(-1, 3)

    def in_lattice(self, points: Floats) -> Floats:
        """(m, 3) points as the user gives them, restated along the grid's axes from its first node."""
        from_origin = (np.column_stack(self.frame.to_model(*points.T)) - self.grid.origin) / self.frame.unit
        return from_origin + (self.block_size - self.step) / 2

    def upright(self, points: Floats) -> Floats:
        """(m, 3) points along the grid's axes, turned to face east, north and up."""
        return np.column_stack(Frame(self.frame.azimuth).to_world(*points.T))

    def fill(self, draft: ModelDraft, grades: Sequence[str]) -> None:
        """Write the tonnage, and what the source model knows of its blocks apart from the grades."""
        draft.add_attribute("tonnage", self.tonnage)
        if self.source:
            for name in self.source.attribute_names:
                if name not in ("tonnage", *grades):
                    draft.add_attribute(name, self.source.attribute(name))
            if self.source.arcs:
                draft.add_arcs(self.source.arcs)


def target_blocks(samples: Samples, options: SimulationOptions, monitor: Monitor) -> TargetBlocks:
    """The blocks that the options ask for."""
    if options.topography_layer and options.topography is None:
        raise InputError("--topography-layer: needs --topography, which names the drawing.")
    if options.like:
        if options.block_size or options.origin or options.grid:
            raise InputError("--like: the model sets the grid. Leave out --block-size, --origin and --grid.")
        source = options.like if isinstance(options.like, BlockModel) else read_model(options.like)
        grid, cells, frame = source.grid, source.cells, source.frame
        _require_block_memory(len(cells), options)
    elif size := options.block_size or samples.block_size:
        if not options.block_size:
            monitor.warn(f"blocks of {by(size)} are taken, to suit the drilling. Pass --block-size with your own.")
        source, frame = None, Frame(unit=FOOT if options.feet else 1.0)
        grid = _grid_over(samples.points, size, frame.unit, options)
        cells = np.arange(grid.cell_count)
    else:
        raise InputError("simulate: there is no grid. Pass --block-size DX,DY,DZ, or --like MODEL.h5.")
    if samples.unit not in (None, frame.unit):
        fix = "Pass --feet, or a --like model in feet" if samples.unit == FOOT else "Give the blocks in metres too"
        raise InputError(f"{samples.source}: the samples are in {'feet' if samples.unit == FOOT else 'metres'}. {fix}.")
    if source and "tonnage" in source.attribute_names and options.density is None:
        tonnage = source.numbers("tonnage", lowest=0)
    else:
        if options.density is None:
            monitor.warn(f"tonnages assume a density of {_USUAL_DENSITY} t/m3. Pass --density with your own.")
        tonnage = np.full(len(cells), math.prod(grid.size) * (options.density or _USUAL_DENSITY))
    blocks = TargetBlocks(grid, cells, frame, options.block_support, tonnage, source)
    if options.topography is not None:
        return _under_ground(blocks, samples, options, monitor)
    if source is None and samples.collars is not None:
        monitor.warn(
            "the ground is taken as flat, at the top of the grid. Pass --topography with a surface, or "
            f"--topography {_COLLARS} to join the collars."
        )
    return blocks


def block_domains(blocks: TargetBlocks, samples: Samples, monitor: Monitor) -> tuple[Array, bool]:
    """Each block's domain code, and whether it comes from the source model and not from the nearest sample."""
    assert samples.domain
    if blocks.source:
        if stored := match_column(blocks.source.attribute_names, samples.domain):
            distinct, which = np.unique(blocks.source.attribute(stored), return_inverse=True)
            spelt = {code.casefold(): code for code in np.unique(samples.domains).tolist()}
            codes = [spelt.get(code.casefold(), code) for code in map(domain_code, distinct.tolist())]
            if not set(codes) & set(spelt.values()) - {""}:
                raise InputError(
                    f"{blocks.source.path}: its {stored} holds {listing(codes)}, but the samples' holds "
                    f"{listing(list(spelt.values()))}. Give both the same codes."
                )
            return np.array(codes)[which], True
        monitor.warn(
            f"{blocks.source.path}: the blocks have no '{samples.domain}', so each takes the domain of the nearest "
            f"sample. To use one of {listing(blocks.source.attribute_names)}, pass --domain ATTRIBUTE=COLUMN."
        )
    centres = np.column_stack(blocks.frame.to_world(*blocks.grid.centres(blocks.cells)))
    return samples.domains[KDTree(samples.points).query(centres)[1]], False


def _under_ground(blocks: TargetBlocks, samples: Samples, options: SimulationOptions, monitor: Monitor) -> TargetBlocks:
    """A block weighs its share below the ground. A grid of our own rises to the ground, and loses its air."""
    grid, frame, (nx, ny, nz) = blocks.grid, blocks.frame, blocks.grid.shape
    columns = np.unique(blocks.cells % (nx * ny))
    east, north, _ = frame.to_world(*grid.centres(columns))
    levels = frame.to_model(east, north, _ground_levels(east, north, samples, frame.unit, options, monitor))[2]
    floor, height = grid.origin[2] - grid.size[2] / 2, grid.size[2]
    benches = np.zeros(nx * ny)
    benches[columns] = (levels - floor) / height
    if benches.max() < _SLIVER or (benches[columns].min() - nz) * height > _THICKEST_COVER:
        raise InputError(
            f"{options.topography}: the ground lies from {levels.min() / frame.unit:g} to "
            f"{levels.max() / frame.unit:g}, far from the top of the blocks at {(floor + nz * height) / frame.unit:g}. "
            "Give both in the same coordinates."
        )
    away, column = KDTree(np.column_stack([east, north])).query(samples.points[:, :2])
    aloft = (frame.to_model(*samples.points.T)[2] > levels[column] + height) & (away * frame.unit < max(grid.size))
    if aloft.mean() > _SAMPLES_ALOFT:
        monitor.warn(
            f"{options.topography}: {aloft.mean():.0%} of the samples lie more than a bench above this ground. "
            "They are used. Unless that rock has been mined, check that both have the same datum."
        )
    needed = math.ceil(benches.max() - _SLIVER)
    if needed > nz and (blocks.source or options.grid):
        monitor.warn(
            f"{options.topography}: the ground rises {(benches.max() - nz) * height / frame.unit:.4g} above the top of "
            "the blocks, and that cover would be mined for free. Add benches."
        )
    elif needed > nz:
        _require_block_memory(nx * ny * needed, options)
        grid, cells = replace(grid, shape=(nx, ny, needed)), np.arange(nx * ny * needed)
        blocks = replace(blocks, grid=grid, cells=cells, tonnage=np.full(len(cells), blocks.tonnage[0]))
    rock = np.clip(benches[blocks.cells % (nx * ny)] - grid.indices(blocks.cells)[2], 0, 1)
    rock = np.where(rock < _SLIVER, 0, np.where(rock > 1 - _SLIVER, 1, rock))
    if blocks.source is None:
        return replace(blocks, cells=blocks.cells[rock > 0], tonnage=(blocks.tonnage * rock)[rock > 0])
    if options.density is None and "tonnage" in blocks.source.attribute_names and (rock < 1).any():
        monitor.warn(
            f"{blocks.source.path}: its tonnages are taken as those of whole blocks, and cut by the ground. If they "
            "allow for it already, leave out --topography."
        )
    return replace(blocks, tonnage=blocks.tonnage * rock)


def _ground_levels(
    east: Floats, north: Floats, samples: Samples, unit: float, options: SimulationOptions, monitor: Monitor
) -> Floats:
    """In the user's coordinates."""
    from riskpit_cli.drawings.topography import between_points, ground_levels  # slow to load

    assert options.topography is not None
    if options.topography not in (_COLLARS, str(options.collar) if isinstance(options.collar, str | Path) else None):
        return ground_levels(options.topography, east, north, unit, monitor, options.topography_layer)
    if samples.collars is None:
        raise InputError(f"--topography: '{_COLLARS}' needs --collar. Or give a file of the ground, or its level.")
    places = np.column_stack([east, north])
    levels = between_points(samples.collars, places)
    return np.where(np.isnan(levels), samples.collars[KDTree(samples.collars[:, :2]).query(places)[1], 2], levels)


def _grid_over(points: Floats, size: Lengths, unit: float, options: SimulationOptions) -> Grid:
    """Unless told otherwise: the blocks whose centres lie among the samples, with faces at multiples of their size."""
    low, high = points.min(axis=0), points.max(axis=0)
    corner = np.array(options.origin or np.ceil(low / size - 0.5 - 1e-9) * size)
    shape = np.array(options.grid or np.maximum(np.floor((high - corner) / size + 0.5 + 1e-9), 1), dtype=float)
    if not np.log(shape).sum() <= math.log(MAX_CELLS):
        raise InputError(
            f"simulate: {by(shape)} blocks pass the limit of {MAX_CELLS:,}. "
            "Check --block-size, --origin and --grid against the samples' coordinates."
        )
    _require_block_memory(int(shape.prod()), options)
    (x, y, z), (dx, dy, dz) = (unit * np.array([corner + np.divide(size, 2), size])).tolist()
    nx, ny, nz = shape.astype(int).tolist()
    return Grid((x, y, z), (dx, dy, dz), (nx, ny, nz))


def _require_block_memory(blocks: int, options: SimulationOptions) -> None:
    weights, grades = 4 * options.neighbours, max(1, len(options.grade))
    needed = blocks * grades * (math.prod(options.block_support) * (_BYTES_PER_NODE + weights) + weights)
    require_memory(needed, f"simulate: {blocks:,} blocks", "Use larger blocks, or less --block-support.")
