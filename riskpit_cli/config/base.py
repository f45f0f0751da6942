"""The base class of the config's sections, and the parsers of numbers, ranges and paths that they share."""

import math
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from riskpit_cli.config.commas import PADDED

MAX_LEVELS = 2000


class Section(BaseModel):
    """Frozen settings that refuse unknown keys. A field's docstring is its line in the config reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _null_is_the_default(cls, given: Any) -> Any:
        if not isinstance(given, dict) or all(value is not None for value in given.values()):
            return given
        optional = {name for name, field in cls.model_fields.items() if not field.is_required()}
        return {key: value for key, value in given.items() if value is not None or key not in optional}


class Invalid(ValueError):
    """A validation error. `path` leads from the section being checked to the key at fault."""

    def __init__(self, message: str, *path: str) -> None:
        super().__init__(message)
        self.path = path


def parse_number(text: Any) -> float:
    """A finite number, from a number or from text such as `1e6`, `1_000` or `010`."""
    if isinstance(text, list | tuple | Mapping):
        kind = "keys and values" if isinstance(text, Mapping) else "a list"
        raise ValueError(f"is given {kind}, but takes one number. Write that alone, without brackets.")
    try:
        if isinstance(text, bool):
            raise TypeError
        number = float(text.replace("−", "-") if isinstance(text, str) else text)
    except (TypeError, ValueError):
        fix = "Write it with a decimal point, and without units or thousands separators."
        raise ValueError(f"is {text!r}, but must be a number. {fix}") from None
    if not math.isfinite(number):
        raise ValueError(f"is {text}, but must be a finite number.")
    return number + 0.0


def parse_levels(given: Any) -> tuple[float, ...]:
    """Distinct numbers from a list, from `0,0.05,0.2`, or from `start:stop:step` with the stop included."""
    items = given.split(",") if isinstance(given, str) else given if hasattr(given, "__iter__") else [given]
    for pair in map(",".join, pairwise(items)) if isinstance(given, str) else ():
        if PADDED.fullmatch(pair):
            raise ValueError(f"holds {pair}, where the comma starts a new level. Write each number without commas.")
    levels: list[float] = []
    for item in items:
        levels += _parse_range(item) if isinstance(item, str) and ":" in item else [parse_number(item)]
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"lists more than the limit of {MAX_LEVELS:,} levels. List fewer.")
    return tuple(dict.fromkeys(levels))


def _parse_range(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) != 3:
        raise ValueError(f"is '{text}', but a range is start:stop:step, such as 0.4:1:0.1.")
    start, stop, step = (Decimal(repr(parse_number(part))) for part in parts)
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"is '{text}', whose step never reaches its stop. Write start:stop:step, such as 0.4:1:0.1.")
    steps = int((stop - start) / step + Decimal("1e-9"))
    if steps >= MAX_LEVELS:
        raise ValueError(f"is '{text}', which passes the limit of {MAX_LEVELS:,} levels. Use a larger step.")
    return [float(start + step * index) for index in range(steps + 1)]


def _parse_whole(text: Any) -> int:
    number = parse_number(text)
    if not number.is_integer():
        raise ValueError(f"is {text}, but must be a whole number.")
    return int(number)


def parse_number_or_name(text: Any) -> float | str:
    """A number, or else the name of a block attribute."""
    try:
        return parse_number(text)
    except ValueError:
        if isinstance(text, str) and re.search(r"[^\W\d]", text) and text.lower().strip("+-.") not in ("nan", "inf"):
            return text
        raise


def path_in_config(config_path: Path, written: str) -> Path:
    """Resolve a path against the config's folder. Backslashes separate folders on every system."""
    try:
        os.fsencode(written)
    except UnicodeEncodeError:  # the locale lacks a letter, so the name on disk can only be in UTF-8
        written = os.fsdecode(written.encode())
    return config_path.parent / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 - Path's raises without a home


Number = Annotated[float, BeforeValidator(parse_number)]
Whole = Annotated[int, BeforeValidator(_parse_whole)]
Levels = Annotated[tuple[float, ...], BeforeValidator(parse_levels)]
