"""pits.h5: each pit's blocks, and arrays over the blocks that come from the pits."""

import hashlib
import io
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from weakref import WeakKeyDictionary

import h5py
import numpy as np

from riskpit_cli.model.hdf5 import reading_hdf5
from riskpit_cli.planning.shells import nested_families
from riskpit_cli.solvers.pit import PackedMask, Pit
from riskpit_cli.support.arrays import Array

_CHUNK = 2**22
_chunks: WeakKeyDictionary[PackedMask, list[bytes]] = WeakKeyDictionary()
_digests: WeakKeyDictionary[PackedMask, str] = WeakKeyDictionary()


def mask_digest(packed: PackedMask) -> str:
    """The SHA-256 of `numpy.packbits(mask)`, which ties an entry of summary.json to its row."""
    if packed not in _digests:
        _digests[packed] = hashlib.sha256(packed.bits).hexdigest()
    return _digests[packed]


class MaskWriter:
    """A sweep writes the file anew after each pit, so whatever one file has packed is kept for the next."""

    def __init__(self, block_count: int) -> None:
        self._block_count, self._width = block_count, min(block_count, _CHUNK)
        self._numbers: dict[str, _PitNumbers] = {}
        self._block_data: dict[str, tuple[Array, list[bytes]]] = {}

    def image(self, pits: Sequence[Pit]) -> bytes:
        """The whole file. It is built in memory, since HDF5 cannot close a file once the disk is full."""
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            count = self._block_count
            masks = file.create_dataset(
                "masks", (len(pits), count), np.uint8, chunks=(1, self._width), maxshape=(None, count), compression=1
            )
            for row, pit in enumerate(pits):
                if pit.packed not in _chunks:
                    _chunks[pit.packed] = _deflated(pit.mask)
                self._fill(masks, _chunks[pit.packed], row)
            file["labels"] = np.array([pit.label for pit in pits], dtype=h5py.string_dtype())
            for name, values in {name: values for pit in pits for name, values in pit.block_data.items()}.items():
                if name not in self._block_data or self._block_data[name][0] is not values:
                    self._block_data[name] = values, _deflated(values)
                self._add(file, name, values.dtype, self._block_data[name][1])
            self._add_pit_numbers(file, nested_families(pits))
        return image.getvalue()

    def _add_pit_numbers(self, file: h5py.File, nests: dict[str, list[Pit]]) -> None:
        self._numbers = {family: self._numbers.get(family) or _PitNumbers(self._block_count) for family in nests}
        for family, shells in nests.items():
            chunks = self._numbers[family].chunks([shell.packed for shell in shells])
            numbers = self._add(file, f"pit_numbers/{family}", np.dtype(np.uint16), chunks)
            numbers.attrs.update(family=family, levels=[shell.spec.level for shell in shells])
        if nests:
            enforced = max(nests, key=lambda family: any("nesting_cost" in shell.details for shell in nests[family]))
            file["pit_number"] = file[f"pit_numbers/{enforced}"]

    def _add(self, file: h5py.File, name: str, dtype: np.dtype, chunks: list[bytes]) -> h5py.Dataset:
        dataset = file.create_dataset(name, (self._block_count,), dtype, chunks=(self._width,), compression=1)
        self._fill(dataset, chunks)
        return dataset

    def _fill(self, dataset: h5py.Dataset, chunks: list[bytes], *row: int) -> None:
        for index, chunk in enumerate(chunks):
            dataset.id.write_direct_chunk((*row, index * self._width), chunk)


class _PitNumbers:
    """`planning.shells.pit_numbers` of a family that grows, at the cost of the new shells alone."""

    def __init__(self, block_count: int) -> None:
        self._holders = np.zeros(block_count, np.uint16)
        self._shells: Counter[PackedMask] = Counter()
        self._chunks: list[bytes] = []

    def chunks(self, shells: Sequence[PackedMask]) -> list[bytes]:
        wanted = Counter(shells)
        if wanted != self._shells:
            for shell in (wanted - self._shells).elements():
                self._holders += shell.unpack()
            for shell in (self._shells - wanted).elements():
                self._holders -= shell.unpack()
            self._shells = wanted
            self._chunks = _deflated((len(shells) + 1 - self._holders) * (self._holders > 0))
        return self._chunks


def read_masks(path: Path) -> tuple[list[str], list[PackedMask], dict[str, Array], int]:
    """The labels, the masks, the arrays that came with the pits, and the number of blocks."""
    with reading_hdf5(path) as file:
        dataset, masks = file["masks"], []
        count, block_count = dataset.shape
        width = min(block_count, _CHUNK)
        for row in range(count):
            masks.append(PackedMask.of(dataset[row] > 0))
            if (dataset.chunks, dataset.compression, dataset.dtype) == ((1, width), "gzip", np.uint8):
                stored = [dataset.id.read_direct_chunk((row, start)) for start in range(0, block_count, width)]
                if dataset.id.get_create_plist().get_nfilters() == 1 and not any(skipped for skipped, _ in stored):
                    _chunks[masks[-1]] = [chunk for _, chunk in stored]
        block_data = {"probability": file["probability"][()]} if "probability" in file else {}
        return list(file["labels"].asstr()), masks, block_data, block_count


def _deflated(values: Array) -> list[bytes]:
    """An array over the blocks, as HDF5 stores it. Matching runs alone is quick, and suits masks in any order."""
    width = min(len(values), _CHUNK)
    chunks = []
    for start in range(0, len(values), width):
        part = values[start : start + width]
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE if values.itemsize == 1 else zlib.Z_DEFAULT_STRATEGY)
        chunks.append(packer.compress(np.pad(part, (0, width - len(part))).data) + packer.flush())
    return chunks
