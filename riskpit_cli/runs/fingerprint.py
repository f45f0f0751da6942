"""Recognising a mine's inputs by their content, wherever the files lie."""

import hashlib
import json
from pathlib import Path
from typing import Any

from riskpit_cli.config import Config
from riskpit_cli.mine.samples import in_sample_count
from riskpit_cli.model import BlockModel
from riskpit_cli.model.hdf5 import linked_files
from riskpit_cli.support.files import checksum, unreadable

_NOT_INPUTS: dict[str, Any] = {
    **dict.fromkeys(("model", "scenarios", "risk", "sweep", "solver", "schedule", "output"), True),
    "gaussian": {"draws", "seed"},
    "widths": {"phase", "phase_tolerance"},
    "limits": {"one_off_costs": {"__all__": {"name"}}},
}
"""Settings that choose among pits or describe them, as do the fields declared with `exclude=True`.
Any other changes what a pit is worth or may be."""


def input_checksums(config: Config, model: BlockModel) -> dict[str, str]:
    """A SHA-256 for each input. Defaults are left out, so a new setting changes no stored checksum."""
    sections = config.model_dump(exclude=_NOT_INPUTS, exclude_defaults=True)
    sections["scenarios"] = {"in_sample": in_sample_count(config, model)}
    with model.opened() as file:
        sections["linked_files"] = linked_files(file)
    return {"model": model.checksum} | {name: digest(section) for name, section in sections.items() if section}


def differences(ours: dict[str, str], theirs: dict[str, str]) -> str:
    """The names of the inputs that differ, as a list in words. It is empty if none does."""
    return ", ".join(name for name in ours | theirs if ours.get(name) != theirs.get(name))


def digest(settings: object) -> str:
    """The SHA-256 of plain data, in which a path stands for its file's content."""
    return hashlib.sha256(as_json(settings).encode()).hexdigest()


def as_json(settings: object) -> str:
    """With each path replaced by its file's checksum."""
    return json.dumps(settings, sort_keys=True, default=_by_content)


def _by_content(path: Path) -> str:
    try:
        return checksum(path)
    except OSError as error:
        raise unreadable(path, error, "Correct the path, or make the file readable.") from error
