"""A pit as an entry of summary.json and a row of pits.csv."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from riskpit_cli.planning.shells import blocks_outside
from riskpit_cli.solvers.pit import FIGURES, PackedMask, Pit, single_values
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.masks import mask_digest
from riskpit_cli.support.arrays import Array

FIRST_COLUMNS = ("label", "measure", "alpha", "factor", "blocks", *FIGURES, "rock", "ore", "waste", "strip_ratio")
"""Those of pits.csv, whatever the measure."""
_DERIVED = ("label", "blocks", "blocks_outside_previous", "mask_sha256")
_TOTALS = ("rock", "ore", "waste", "strip_ratio", "metal_", "recovered_")


def records_of(pits: Sequence[Pit]) -> list[dict[str, Any]]:
    """A flat entry for each pit. `blocks_outside_previous` compares it with the next less averse of these pits."""
    outside = blocks_outside(pits)
    return [
        {
            **pit.record(),
            "blocks_outside_previous": outside.get(pit.label),
            "mask_sha256": mask_digest(pit.packed),
            "warnings": list(pit.warnings),
        }
        for pit in pits
    ]


def pit_from(record: dict[str, Any], packed: PackedMask, block_data: dict[str, Array]) -> Pit:
    """The inverse of `records_of`."""
    rest = {key: value for key, value in record.items() if key not in _DERIVED}
    spec = PitSpec(**{field.name: rest.pop(field.name) for field in fields(PitSpec) if field.name in rest})
    figures = {name: rest.pop(name) for name in FIGURES}
    totals = {key: rest.pop(key) for key in list(rest) if key.startswith(_TOTALS)}
    warnings = tuple(rest.pop("warnings", ()))
    return Pit(spec, packed, **figures, totals=totals, details=rest, warnings=warnings, block_data=block_data)


def pit_rows(records: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The entries' single values."""
    return [{key: value for key, value in single_values(record).items() if key != "mask_sha256"} for record in records]
