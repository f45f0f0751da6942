"""What the user chooses. Each field is the flag of that name."""

from dataclasses import dataclass
from typing import Any, Self

from riskpit_cli.mine.samples import OutOfSample
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.flags import SHARE_IN_ERROR, Parser, as_names, as_number, as_whole, parse_flags

_MOST_HOLES = 500
_COUNT: Parser = (lambda given: as_whole(given, 1), "a whole number above 0")


@dataclass(frozen=True)
class DrillOptions:
    """Those of `riskpit drill`."""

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


@dataclass(frozen=True)
class ReplanOptions:
    """Those of `riskpit evaluate --replan`, which is `every` here."""

    every: int
    out_of_sample: OutOfSample
    truths: int | None

    @classmethod
    def of(cls, out_of_sample: OutOfSample, replan: Any, truths: Any) -> Self | None:
        """Check the flags. Without `replan` there are no options."""
        given = {"replan": replan, "truths": truths}
        flags = parse_flags(given, dict.fromkeys(given), dict.fromkeys(given, _COUNT))
        if "replan" not in flags:
            if flags:
                raise InputError("--truths: needs --replan, the periods between two plans. Add it, or leave this out.")
            return None
        if not out_of_sample:
            raise InputError(
                "--replan: the truths must be scenarios that the plans have not seen. Add --out-of-sample."
            )
        return cls(flags["replan"], out_of_sample, flags.get("truths"))
