"""The `study` section."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from riskpit_cli.config.base import Invalid, Levels, Section, parse_levels

BASE_CASE = "base"
"""What the tables call the config as it stands."""
_LARGEST_FACTOR = 10
_SHARED = {
    "model": "all cases are compared on the same scenarios",
    "scenarios": "all cases are compared on the same scenarios",
    "gaussian": "all cases are compared on the same scenarios",
    "output": "each case has its own folder, under the config's",
    "study": "a case holds no study of its own",
}


def _parse_factors(given: Any) -> tuple[float, ...]:
    if isinstance(given, dict):
        raise ValueError("must be a list of factors. Write the whole key with dots, as in schedule.fixed_cost: [1.2].")
    factors = tuple(sorted(parse_levels(given)))
    if not factors:
        raise ValueError("lists no factor. Give some, such as [0.9, 1.1].")
    if factors[0] < 0 or factors[-1] > _LARGEST_FACTOR:
        wrong = factors[0] if factors[0] < 0 else factors[-1]
        raise ValueError(
            f"has {wrong:g}, but these are factors from 0 to {_LARGEST_FACTOR}, such as 0.8 for 20 % less."
        )
    return factors


class StudySettings(Section):
    """What `riskpit study` tries. No pit or schedule of the config itself changes."""

    sensitivities: dict[str, Annotated[tuple[float, ...], BeforeValidator(_parse_factors)]] | None = None
    """Factors on settings, by their keys, such as `{economics.elements.cu.price: [0.8, 1.2]}`. The default is 0.8 and
    1.2 on each price, on the costs of mining, processing and capital, and on the discount rate. `{}` is none."""
    cases: dict[str, dict[str, Any]] = {}
    """Other configs to solve and compare, by name. Each lists the keys that differ, such as
    `{large: {schedule.processing_rate: 6e6, schedule.capital_cost: 3.1e8}}`."""
    class_attribute: str | None = None
    """A block attribute with each block's class, such as measured or indicated, by which reserves are also given."""
    cut_offs: dict[str, Levels] = {}
    """By element, the cut-offs of its grade-tonnage curve. The default is some 20 round ones."""

    @model_validator(mode="after")
    def _check_cases(self) -> Self:
        folders = {BASE_CASE: "the config as it stands"}
        for name, changes in self.cases.items():
            folder = case_folder(name)
            if folder in folders:
                raise Invalid(f"has a name too like that of {folders[folder]}. Rename it.", "cases", name)
            folders[folder] = f"the case '{name}'"
            if not changes:
                raise Invalid("changes nothing. Give it keys, such as schedule.processing_rate.", "cases", name)
            for key in changes:
                if reason := _SHARED.get(key.split(".")[0]):
                    raise Invalid(f"cannot differ, as {reason}. Remove it.", "cases", name, key)
        return self


def case_folder(name: str) -> str:
    """A case's name as that of a folder that every system allows, and that no difference of case could confuse."""
    folder = re.sub(r"[^\w.+-]+", "_", name.strip().casefold())[:60].strip(".")
    return f"_{folder}" if re.fullmatch(r"|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", folder) else folder
