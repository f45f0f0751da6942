"""What the user chooses of `riskpit drill`. Each field is the flag of that name."""

from dataclasses import dataclass
from typing import Any, Self

from riskpit_cli.support.flags import SHARE_IN_ERROR, Parser, as_names, as_number, as_whole, parse_flags

_MOST_HOLES = 500


@dataclass(frozen=True)
class DrillOptions:
    holes: tuple[int, ...] = (5, 10, 20)
    cost: float = 0.0
    candidates: Any = None
    error: float = 0.0
    domain: str | None = None

    @classmethod
    def of(cls, **flags: Any) -> Self:
        """Check the flags, which are text from the command line or values from Python."""
        return cls(**parse_flags(flags, vars(cls()), _PARSERS))


def _counts(given: Any) -> tuple[int, ...]:
    if not (counts := tuple(as_whole(count, 1, _MOST_HOLES) for count in as_names(given))):
        raise ValueError
    return counts


_PARSERS: dict[str, Parser] = {
    "holes": (_counts, f"a list of counts from 1 to {_MOST_HOLES}, such as 5,10,20"),
    "cost": (lambda given: as_number(given, 0), "an amount of money a metre, such as 250"),
    "candidates": (lambda given: given, "a table"),
    "error": SHARE_IN_ERROR,
}
