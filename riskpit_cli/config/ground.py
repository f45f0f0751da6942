"""Settings that pick out blocks, by their code or their place. Economics, slopes and limits share them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from riskpit_cli.config.base import Invalid, Number, Section, parse_number, path_in_config

Corners = tuple[tuple[float, float], ...]


def parse_path(given: str | Path, info: ValidationInfo) -> Path:
    """A file that the config names, relative to the config."""
    config_path = (info.context or {}).get("config_path")
    return Path(given) if config_path is None or isinstance(given, Path) else path_in_config(config_path, given)


def as_list(given: Any) -> Any:
    """Read a single item as a list of one, and null as an empty list."""
    return () if given is None else given if isinstance(given, list | tuple) else [given]


def _polygon(given: Any, info: ValidationInfo) -> Path | Corners | None:
    if given is None or isinstance(given, str | Path):
        return None if given is None else parse_path(given, info)
    pairs = isinstance(given, list | tuple) and all(isinstance(at, list | tuple) and len(at) == 2 for at in given)
    if not pairs or len(given) < 3:
        raise ValueError("must be a file, or three or more [east, north] corners, such as [[0, 0], [90, 0], [90, 50]].")
    return tuple((parse_number(east), parse_number(north)) for east, north in given)


def _codes(given: Any) -> list[Any]:
    return [str(code) if isinstance(code, int | float) else code for code in as_list(given)]


CodeList = Annotated[tuple[str, ...], BeforeValidator(_codes)]


class ByCode(Section):
    """A setting that depends on each block's code."""

    by: str
    """The block attribute that holds the codes, as text or numbers."""
    values: dict[str, Any]
    default: Any = None

    @model_validator(mode="before")
    @classmethod
    def _codes_as_text(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() & cls.model_fields.keys():
            raise ValueError("does not say whose codes these are. Write it like {by: rock, values: {OX: 1, SUL: 2}}.")
        if isinstance(given, dict) and isinstance(given.get("values"), dict):
            return given | {"values": {str(code): value for code, value in given["values"].items()}}
        return given


class Area(Section):
    """The blocks whose centres meet all the conditions given."""

    attribute: str | None = None
    """A block attribute. Without `codes`, `min` or `max` it is a flag: 1 inside the area, and 0 or blank outside."""
    codes: CodeList = ()
    """The attribute's values inside the area, as text or numbers."""
    min: Number | None = None
    """The attribute's lowest value inside the area."""
    max: Number | None = None
    """The attribute's highest value inside the area."""
    polygon: Annotated[Path | Corners | None, BeforeValidator(_polygon)] = None
    """An outline in plan, in world coordinates: a DXF, Surpac, GeoJSON or CSV file, or [east, north] corners."""
    layer: str | None = None
    """The layers of a DXF file, or string numbers of a Surpac file, to read, parted by commas. The default is all."""
    outside: bool = False
    """Take the blocks outside the polygon, as for a lease."""
    margin: Annotated[Number, Field(ge=0)] = 0.0
    """Also take the blocks within this many metres of the polygon's edge."""
    above: Number | None = None
    """Only blocks at or above this level, in world coordinates."""
    below: Number | None = None
    """Only blocks below this level, in world coordinates."""

    @model_validator(mode="after")
    def _check_conditions(self) -> Self:
        for owner, keys in (("attribute", ("codes", "min", "max")), ("polygon", ("layer", "outside", "margin"))):
            for key in keys:
                if getattr(self, owner) is None and getattr(self, key) != Area.model_fields[key].default:
                    raise Invalid(f"has no meaning without `{owner}`. Add that, or remove it.", key)
        if all(given is None for given in (self.attribute, self.polygon, self.above, self.below)):
            raise Invalid("names no blocks. Give it an attribute, a polygon, or a level with above or below.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Invalid(f"is {self.min:g}, above the max of {self.max:g}. Swap them.", "min")
        return self
