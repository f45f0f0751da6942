"""The block model: geometry in memory, attributes and scenarios read from its file on demand."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from riskpit_cli.model.frame import Frame
from riskpit_cli.model.grid import Grid
from riskpit_cli.model.hdf5 import is_riskpit_model, linked_files, reading_hdf5
from riskpit_cli.model.normal import Normal
from riskpit_cli.support.arrays import Array, Floats, Ints
from riskpit_cli.support.errors import InputError, listing, suggest
from riskpit_cli.support.files import checksum, replacing
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.config.gaussian import GaussianSettings

IN_MEMORY = Path("the model in memory")
"""What messages call a model that has no file."""
_BATCH_BYTES = 128 * 2**20


class Arcs(NamedTuple):
    """Explicit precedence: block b needs the blocks `indices[indptr[b]:indptr[b + 1]]`."""

    indptr: Ints
    indices: Ints


@dataclass(frozen=True, eq=False)
class BlockModel:
    """A validated model file, on disk or in memory. Per-block arrays have shape (n,) and follow the file's order."""

    path: Path
    grid: Grid
    cells: Ints
    """Each block's cell in `grid`."""
    frame: Frame
    attribute_names: tuple[str, ...]
    scenario_names: tuple[str, ...]
    scenario_count: int
    weights: Floats
    """(scenario_count,), summing to 1."""
    arcs: Arcs | None
    stamp: tuple[int, int] | None
    """The file's size and modification time when it was read."""
    normal: Normal | None = None
    """Means and a covariance in place of stored scenarios. Scenario 0 is then the means, and the rest are draws."""
    image: bytes | None = field(default=None, repr=False)
    """The bytes of a file that exists only in memory. `path` is then `IN_MEMORY`."""

    def __repr__(self) -> str:
        size, shape = (" x ".join(f"{along:g}" for along in triple) for triple in (self.grid.size, self.grid.shape))
        parts = [f"{counted(self.block_count, 'block')} of {size} m in a grid of {shape}"]
        if self.normal is not None:
            parts.append(f"means and a covariance of {self.normal.name}")
        elif self.scenario_names:
            parts.append(f"{counted(self.scenario_count, 'scenario')} of {listing(self.scenario_names)}")
        if self.attribute_names:
            parts.append(f"attributes {listing(self.attribute_names)}")
        return f"<BlockModel {'in memory' if self.image else self.path}: {'; '.join(parts)}>"

    def to_frame(self, *, scenarios: bool = False) -> Any:
        """A row for each block: x, y and z in world coordinates, the attributes, and each grade's weighted mean.

        With `scenarios`, columns such as cu_0 and cu_1 take the place of cu_mean.
        """
        columns = dict(zip("xyz", self.frame.to_world(*self.centroids()), strict=True))
        columns |= {name: self.attribute(name) for name in self.attribute_names}
        for name in self.scenario_names:
            rows = self.rows(name, range(self.scenario_count))
            if scenarios:
                added = {f"{name}_{scenario}": row for scenario, row in enumerate(rows)}
            elif self.normal is not None:
                added = {f"{name}_mean": self.normal.mean}
            else:
                added = {f"{name}_mean": sum(map(np.multiply, self.weights, rows), np.zeros(self.block_count))}
            columns |= {f"{key} #2" if key in columns else key: column for key, column in added.items()}
        return frame_of(columns)

    def save(self, path: Path | str) -> Path:
        """Write the model file, whole or not at all. It may replace an earlier model, but no other file."""
        path = Path(path).expanduser()
        if path.is_dir() or (path.exists() and path.stat().st_size and not is_riskpit_model(path)):
            raise InputError(f"{path}: exists and is no riskpit model, so it is not replaced. Choose another name.")
        with self.opened() as file:
            if linked := linked_files(file):
                raise InputError(f"{self.path}: keeps numbers in {listing(linked)}. Import it to make one whole file.")
        if self.image is not None or not (path.exists() and path.samefile(self.path)):
            with replacing(path) as draft:
                if self.image is None:
                    shutil.copyfile(self.path, draft)
                else:
                    draft.write_bytes(self.image)
        return path

    @property
    def block_count(self) -> int:
        return len(self.cells)

    @cached_property
    def checksum(self) -> str:
        if self.image is not None:
            return hashlib.sha256(self.image).hexdigest()
        with self.opened():
            return checksum(self.path)

    def drawn(self, settings: "GaussianSettings") -> "BlockModel":
        """The model with these settings' draws as its scenarios. One with stored scenarios is left as it is."""
        if self.normal is None:
            return self
        normal, count = replace(self.normal, scale=settings.covariance_scale, seed=settings.seed), settings.draws + 1
        weights = np.full(count, 1 / count)
        return replace(self, normal=normal, scenario_names=(normal.name,), scenario_count=count, weights=weights)

    def centroids(self) -> tuple[Floats, Floats, Floats]:
        """x, y and z in model coordinates. `frame.to_world` gives the user's."""
        return self.grid.centres(self.cells)

    def positions_in(self, other: "BlockModel") -> Ints:
        """Each block's number in a model that has the same cells in an order of its own."""
        return np.argsort(other.cells)[np.argsort(np.argsort(self.cells))]

    def in_order_of(self, other: "BlockModel") -> "BlockModel":
        """This model's numbers, read in the order of another model that has the same cells."""
        if np.array_equal(self.cells, other.cells):
            return self
        parts = replace(self, cells=other.cells, arcs=other.arcs).parts()
        return _Reordered(**parts, order=other.positions_in(self))

    def parts(self) -> dict[str, Any]:
        """The arguments that make this model, for a subclass that changes how it is read."""
        return {each.name: getattr(self, each.name) for each in fields(BlockModel)}

    def blocks_at(self, i: Ints, j: Ints, k: Ints) -> Ints:
        """The block at these indices along x, y and z, or -1 in air and outside the grid."""
        nx, ny, nz = self.grid.shape
        inside = (i >= 0) & (i < nx) & (j >= 0) & (j < ny) & (k >= 0) & (k < nz)
        cells, order = np.where(inside, self.grid.cells(i, j, k), -1), np.argsort(self.cells)
        found = order[np.minimum(np.searchsorted(self.cells[order], cells), len(order) - 1)]
        return np.where(self.cells[found] == cells, found, -1)

    def describe_block(self, block: int) -> str:
        at = self.frame.to_world(*self.grid.centres(self.cells[block : block + 1]))
        return f"block {block} at ({', '.join(f'{along[0]:.10g}' for along in at)})"

    def attribute(self, name: str) -> Array:
        """`/blocks/<name>` as float64, which may hold NaN, or as str for text."""
        if name not in self.attribute_names:
            raise InputError(f"{self.path}: there is no /blocks/{name}. {suggest(name, self.attribute_names)}")
        with self.opened() as file:
            stored = file["blocks"][name][()]
        if stored.dtype.kind in "fiub":
            return stored.astype(np.float64, copy=False)
        distinct, which = np.unique(stored.astype(np.bytes_), return_inverse=True)
        return np.char.decode(distinct, "utf-8", "replace")[which]

    def numbers(self, name: str, lowest: float = -np.inf, highest: float = np.inf) -> Floats:
        """An attribute that must be finite and within the limits in every block."""
        values = self.attribute(name)
        if values.dtype.kind != "f":
            raise InputError(f"{self.path}: /blocks/{name} holds text, but a number is needed. Name a numeric one.")
        self._require_within(values, f"/blocks/{name}", lowest, highest)
        return values

    def rows(self, name: str, scenarios: Sequence[int], lowest: float = -np.inf) -> Iterator[Floats]:
        """Stream `name` in the given ascending scenarios. A block attribute is the same in all of them.

        Rows are float32 or float64, and finite. They may be shared, so do not write to them.
        A normal draw may fall under `lowest`, and only its mean may not.
        """
        if self.normal is not None and name == self.normal.name:
            self._require_within(self.normal.mean, f"/gaussian/{name}/mean", lowest, np.inf)
            yield from self.normal.rows(scenarios)
            return
        if name not in self.scenario_names:
            constant = self.numbers(name, lowest)
            yield from (constant for _ in scenarios)
            return
        start = stop = 0
        for scenario in scenarios:
            if not start <= scenario < stop:
                start, batch = scenario, self._batch(name, scenario, scenarios[-1] + 1)
                stop = start + len(batch)
            row = batch[scenario - start]
            self._require_within(row, f"/scenarios/{name}, scenario {scenario}", lowest, np.inf)
            yield row

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        """The HDF5 file, provided that it is still the one that was validated."""
        with reading_hdf5(self.path, self.image) as file:
            if self.image is None and file_stamp(self.path) != self.stamp:
                raise InputError(f"{self.path}: the file changed while riskpit was using it. Run again.")
            yield file

    def _batch(self, name: str, start: int, stop: int) -> Floats:
        """Rows from `start`: whole chunks where memory allows, since a chunk is unpacked whole."""
        with self.opened() as file:
            dataset = file["scenarios"][name]
            row_bytes = self.block_count * dataset.dtype.itemsize
            height = max(dataset.chunks[0] if dataset.chunks else 1, 2**22 // row_bytes)
            height = max(1, min(height, _BATCH_BYTES // row_bytes))
            batch = dataset[start : min(stop, (start // height + 1) * height)]
        return batch if batch.dtype == np.float32 else batch.astype(np.float64, copy=False)

    def _require_within(self, values: Floats, where: str, lowest: float, highest: float) -> None:
        least, most = values.min(), values.max()
        if np.isfinite(least) and np.isfinite(most) and lowest <= least and most <= highest:
            return
        bad = np.flatnonzero(~(np.isfinite(values) & (values >= lowest) & (values <= highest)))
        value = values[bad[0]]
        if not np.isfinite(value):
            fault = f"is {'NaN' if np.isnan(value) else 'infinite'}, but must be a finite number"
        elif value < lowest:
            fault = f"is {value:g}, but must not be {'negative' if lowest == 0 else f'below {lowest:g}'}"
        else:
            fault = f"is {value:g}, but must not be above {highest:g}"
        raise InputError(
            f"{self.path}: {where}, {self.describe_block(int(bad[0]))} {fault} ({counted(len(bad), 'block')} in all). "
            "Correct the value; a missing grade is written as 0."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Reordered(BlockModel):
    order: Ints
    """Each block's number in the file."""

    def attribute(self, name: str) -> Array:
        return super().attribute(name)[self.order]

    def rows(self, name: str, scenarios: Sequence[int], lowest: float = -np.inf) -> Iterator[Floats]:
        rows = super().rows(name, scenarios, lowest)
        return (row[self.order] for row in rows) if name in self.scenario_names else rows


def file_stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
