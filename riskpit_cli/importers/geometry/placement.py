"""Finding the grid on which a table's rows lie, and warning of a block size that fits but may be wrong."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from riskpit_cli.importers.geometry.georeference import Georeference, block_extents, counts_blocks, georeference
from riskpit_cli.importers.geometry.lattice import (
    Lattice,
    axes_never_touching,
    cell_keys,
    isolated_share,
    require_distinct,
)
from riskpit_cli.importers.geometry.rotation import find_azimuth
from riskpit_cli.importers.geometry.spacing import find_offset, find_step, sample, tolerance
from riskpit_cli.importers.geometry.subblocks import Pieces, assign_parents, datamine_parent
from riskpit_cli.importers.job import Job, by, listing
from riskpit_cli.importers.sources import Source
from riskpit_cli.model import Frame
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.units import FOOT

_BYTES_A_ROW = 150
_NEARLY_ALL = 0.9
"""A size is rejected if this share of its blocks touch no other."""
_EMPTIEST = 5000
"""Cells for each block, in the bulk of a model whose block size was inferred."""
_ISOLATED = 0.1
"""A size is doubted if this share of its blocks touch no other."""
_VAGUE = 0.01
"""It is doubted too if rounding leaves this share of a length open."""


@dataclass(frozen=True)
class Placement:
    """Where the rows lie. A row is a whole block, or a sub-block with its own centre."""

    georef: Georeference
    lattice: Lattice
    index: Ints
    """(3, rows): each row's cell."""
    size_from: str
    unit: float = 1.0
    """Metres in the file's unit of length."""
    sub_centres: Floats | None = None
    sub_extents: Floats | None = None
    pieces: Pieces | None = None
    """Set if some rows span several cells."""

    @property
    def count(self) -> int:
        return self.index.shape[1]

    @property
    def frame(self) -> Frame:
        east, north = self.georef.frame.pivot
        return replace(self.georef.frame, unit=self.unit, pivot=(east * self.unit, north * self.unit))

    @property
    def volumes(self) -> Floats | None:
        """Cubic metres in each row, unless they are sub-blocks of no stated size."""
        if self.sub_centres is None:
            return np.full(self.count, np.prod(self.lattice.size * self.unit))
        return None if self.sub_extents is None else self.sub_extents.prod(axis=0) * self.unit**3


def place(source: Source, job: Job) -> Placement:
    """Place the source's first table. If its rows fit no grid that is square to north, look for a rotated one."""
    rows = source.first.frame.height
    require_memory(rows * _BYTES_A_ROW, f"{source.path}, with {rows:,} blocks", "Export a smaller model.")
    georef = georeference(source, job)
    try:
        placement = _fit(source, georef, job)
    except InputError:
        stated = source.stated
        known = georef.coordinates.indexed or job.options.azimuth is not None
        if known or (stated.azimuth is not None and stated.origin is not None):
            raise
        if (rotated := _fit_rotated(source, georef.turned(0.0, source.first), job)) is None:
            raise
        if stated.azimuth is not None:
            job.monitor.warn(
                f"{source.path}: its rows do not fit the header's azimuth of {stated.azimuth:g} degrees, so the grid "
                f"is taken to bear {rotated.frame.azimuth:.8g}. If that is wrong, pass --azimuth."
            )
        placement = rotated
    placement = replace(placement, unit=source.length_unit or (FOOT if job.options.feet else source.stated.unit or 1.0))
    job.decisions["positions"] = placement.georef.describe()
    if placement.frame.azimuth:
        job.decisions["rotation"] = f"the grid's y axis bears {placement.frame.azimuth:.8g} degrees from north"
    unit = {1.0: "m", FOOT: "ft"}.get(placement.unit, f"times {placement.unit:g} m")
    job.decisions["block size"] = f"{by(placement.lattice.size)} {unit}, from {placement.size_from}"
    return placement


def _fit(source: Source, georef: Georeference, job: Job) -> Placement:
    table = source.first
    points, extents = georef.points(table), block_extents(table, georef.coordinates)
    size = None if georef.size is None else np.array(georef.size)
    size_from = "--block-size" if job.options.block_size else "the file"
    if source.arcs is not None and georef.size == (1, 1, 1):
        size_from = "no source, since arcs need no size"
    if extents is None and not job.options.sub_blocks:
        return _fit_whole_blocks(source, georef, points, size, "the coordinates" if size is None else size_from, job)
    centres = points if extents is None else points + georef.to_centres(extents)
    if size is None and extents is not None:
        size, size_from = datamine_parent(source, georef, centres, extents), "the parent numbers in IJK"
        if size is None:
            size = extents.max(axis=1)
            size_from = f"the largest of {listing(georef.coordinates.sizes or georef.coordinates.far_corner)}"
    if size is None:
        raise InputError("--sub-blocks: nothing gives the parents' size. Pass --block-size DX,DY,DZ.")
    if extents is not None and np.allclose(extents, size[:, None], rtol=1e-3):
        return _fit_whole_blocks(source, georef, points, size, size_from.replace("the largest of ", ""), job)
    lattice, index, pieces = assign_parents(table, georef, centres, extents, size)
    return Placement(georef, lattice, index, size_from, sub_centres=centres, sub_extents=extents, pieces=pieces)


def _fit_whole_blocks(
    source: Source, georef: Georeference, points: Floats, stated: Floats | None, size_from: str, job: Job
) -> Placement:
    table, steps = source.first, []
    for at, (along, rounded) in enumerate(zip(points, georef.rounding(table), strict=True)):
        job.monitor.raise_if_stopped()
        step = find_step(along, rounded, noise=min(rounded, 1.0) if georef.frame.azimuth and at < 2 else 0.0)
        if stated is not None:
            # A size written as 3.33 drifts off a long grid whose blocks are a third of 10.
            drift = abs(step / stated[at] - 1) if step else 0.0
            step = step if drift < 0.002 and drift * np.ptp(along) > tolerance(stated[at], rounded) else stated[at]
        if step is None:
            raise InputError(
                f"{source.path}: every block has the same {georef.coordinates.positions[at]}, so the block size "
                "cannot be inferred. Pass --block-size DX,DY,DZ."
            )
        steps.append(step)
    size = np.array(steps)
    bulk = [np.ptp(np.quantile(sample(along), (0.1, 0.9), method="nearest")) for along in points]
    if stated is None and np.prod(bulk / size + 1) > _EMPTIEST * points.shape[1]:
        raise _no_grid(source, size)
    centre = np.array([find_offset(*axis) for axis in zip(points, size, strict=True)]) + georef.to_centres(size)
    lattice = Lattice(centre - size / 2, size)
    index = lattice.locate(table, georef, points)
    require_distinct(cell_keys(index), table, georef)
    if stated is None and (apart := axes_never_touching(index)):
        raise InputError(
            f"{source.path}: the coordinates step by {by(size)}, but no two blocks touch along {apart[0]}, so that "
            "is not their size. Pass --block-size DX,DY,DZ, with --sub-blocks if the blocks differ in size."
        )
    if stated is None and isolated_share(index, "xy") > _NEARLY_ALL:
        raise _no_grid(source, size)
    return Placement(georef, lattice, index, size_from)


def _no_grid(source: Source, size: Floats) -> InputError:
    return InputError(
        f"{source.path}: the coordinates step by {by(size)}, but blocks of that size would hardly touch. Pass "
        "--block-size DX,DY,DZ, and --sizes or --sub-blocks if they differ in size. A tilted model must be "
        "regularised first, and drill-hole samples are for `riskpit simulate`."
    )


def _fit_rotated(source: Source, georef: Georeference, job: Job) -> Placement | None:
    table = source.first
    points, extents = georef.points(table), block_extents(table, georef.coordinates)
    if stated := source.stated.azimuth:  # it may be counted anticlockwise, or the rows may be in local coordinates
        for bearing in (-stated, 0.0):
            with suppress(InputError):
                return _fit(source, georef.turned(bearing, table), job)
    groups = [points]
    if extents is not None:  # blocks of one size lie on one grid
        areas = extents[0] * extents[1]
        distinct, counts = np.unique(areas, return_counts=True)
        groups = [points[:, areas == area] for area in {distinct[-1], distinct[np.argmax(counts)]}]
    for east, north, _ in groups:
        azimuth = find_azimuth(east, north, max(georef.rounding(table)[:2]))
        for bearing in (azimuth, azimuth - np.copysign(90, azimuth)) if azimuth else ():
            with suppress(InputError):
                placement = _fit(source, georef.turned(float(bearing), table), job)
                if placement.sub_centres is not None or not axes_never_touching(placement.index):
                    return placement
    return None


def block_size_warnings(source: Source, placement: Placement) -> Iterator[str]:
    """Reasons to doubt the block size, each as a warning without the file's name."""
    georef, whole = placement.georef, placement.sub_centres is None
    if georef.size:
        for axis in axes_never_touching(placement.index) if whole and source.arcs is None else ():
            yield f"no two blocks touch along {axis}. Is the block size too small?"
        return
    size, columns = placement.lattice.size, georef.coordinates.positions
    if whole and (size == 1).all() and all(counts_blocks(source.first.numbers(column)) for column in columns):
        yield (
            f"{listing(columns)} step by 1, so the blocks are taken as cubes of side 1. "
            "If these columns count blocks, slopes and volumes will be wrong: pass --block-size DX,DY,DZ."
        )
    if georef.coordinates.sizes or georef.coordinates.far_corner:
        return
    if (isolated := isolated_share(placement.index)) > _ISOLATED:
        yield (
            f"{isolated:.0%} of the blocks touch no other, so they may be larger than {by(size)}. "
            "If the model is sub-blocked, export the sizes and name them with --sizes."
        )
    if vague := _vague_columns(source, placement):
        yield (
            f"the rounding of {listing(vague)} is too coarse to tell the block size exactly. It is taken as "
            f"{by(size)}; if that is wrong, pass --block-size DX,DY,DZ."
        )


def _vague_columns(source: Source, placement: Placement) -> list[str]:
    """Those that are unevenly spaced, over too few blocks for their rounding to average out."""
    georef, lattice = placement.georef, placement.lattice
    rounded = np.array(georef.rounding(source.first))
    vague = rounded > _VAGUE * np.ptp(placement.index, axis=1) * lattice.size
    if vague.any():
        vague &= np.ptp(georef.points(source.first) - lattice.centres(placement.index), axis=1) > 0.1 * rounded
    return [column for column, doubted in zip(georef.coordinates.positions, vague, strict=True) if doubted]
