"""A command's flags, read from the text that a user types or from Python values.

A keyword is its flag with underscores, so --block-size is block_size. `--help` loads this module, so it stays light.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from riskpit_cli.support.errors import InputError, Problems, suggest

Parser = tuple[Callable[[Any], Any], str]
"""A function that reads a flag's value or raises, and what it wants instead."""


def parse_flags(flags: Mapping[str, Any], defaults: Mapping[str, Any], parsers: Mapping[str, Parser]) -> dict[str, Any]:
    """Check every flag. None stands for one that was not given, and `defaults` holds all the keywords.

    A keyword without a parser, here or among the common ones, is text, or a switch if its default is one.
    """
    problems, parsed = Problems(), {}
    for keyword, given in flags.items():
        if keyword not in defaults:
            problems.add(f"{keyword}: there is no such keyword. {suggest(keyword, defaults)}")
        elif given is not None:
            plain = SWITCH if isinstance(defaults[keyword], bool) else (as_text, "a name or a number")
            with problems.collecting():
                parser = parsers.get(keyword) or _COMMON.get(keyword, plain)
                parsed[keyword] = _parse(keyword, given, defaults[keyword], *parser)
    problems.raise_if_any()
    return parsed


@contextmanager
def explaining_keywords() -> Iterator[None]:
    """Tell a caller in Python how to pass the flag that an error names."""
    try:
        yield
    except InputError as error:
        if flag := re.search(r"(?<!\S)--([a-z][a-z-]+)", str(error)):
            error.add_note(f"In Python, a flag such as {flag[0]} is the keyword {flag[1].replace('-', '_')}=.")
        raise


def _parse(keyword: str, given: Any, default: Any, parse: Callable[[Any], Any], wanted: str) -> Any:
    flag = f"--{keyword.replace('_', '-')}"
    try:
        parsed = parse(given)
    except (ValueError, KeyError, TypeError):
        shown = given[0] if isinstance(given, tuple) and len(given) == 1 else given
        raise InputError(f"{flag}: {shown!r:.80} is not {wanted}.") from None
    if not isinstance(default, Mapping):
        return parsed
    if len(dict(parsed)) < len(parsed):
        raise InputError(f'{flag}: a name is given twice. List its columns once, as in cu=A,B or "cu=SIM*".')
    return dict(parsed)


def _several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0


def as_text(given: Any) -> str:
    if _several(given) or isinstance(given, bool) or given is None:
        raise TypeError
    return str(given)


def as_texts(given: Any) -> tuple[str, ...]:
    if isinstance(given, set | frozenset | Mapping):  # the order matters, as that of realisations does
        raise TypeError
    return tuple(map(as_text, given if _several(given) else [given]))


def as_names(given: Any) -> tuple[str, ...]:
    return tuple(name.strip() for name in given.split(",")) if isinstance(given, str) else as_texts(given)


def as_pattern(given: Any) -> str:
    if not (pattern := ",".join(as_texts(given))):
        raise ValueError
    return pattern


def as_number(given: Any, lowest: float = -1e30, highest: float = 1e30) -> float:
    if not lowest <= (number := float(as_text(given))) <= highest:
        raise ValueError
    return number


def as_whole(given: Any, lowest: float = -1e9, highest: float = 1e9) -> int:
    if (number := as_number(given, lowest, highest)) != math.floor(number):
        raise ValueError
    return int(number)


def _parts(given: Any) -> tuple[str, ...]:
    return tuple(re.split(r"\s*[,x ]\s*", given.strip())) if isinstance(given, str) else as_texts(given)


def _three(parts: Iterable[str], parse: Callable[[str], Any]) -> tuple[Any, Any, Any]:
    x, y, z = map(parse, parts)
    return x, y, z


def as_size(given: Any) -> tuple[float, ...]:
    parts = _parts(given)
    return _three(parts * 3 if len(parts) == 1 else parts, lambda part: as_number(part, 1e-3, 1e9))


def as_pairs(given: Any) -> list[tuple[str, str]]:
    """From a dict, or from text such as cu=CU. A name alone stands for the column of that name."""
    if isinstance(given, Mapping):
        pairs = [(as_text(name).strip(), as_pattern(value)) for name, value in given.items()]
    else:
        pairs = []
        for text in as_texts(given):
            name, equals, value = (part.strip() for part in text.partition("="))
            if not (value if equals else re.fullmatch(r"[^*?,:]+", name)):
                raise ValueError
            pairs.append((name, value or name))
    if not all(name for name, _ in pairs):
        raise ValueError
    return pairs


def _separator(text: str) -> str:
    named = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
    (character,) = named.get(text, as_text(text)).encode()
    return chr(character)


def one_of(choices: Iterable[str]) -> Parser:
    return {choice: choice for choice in choices}.__getitem__, f"one of {', '.join(choices)}"


SWITCH: Parser = ({True: True, False: False}.__getitem__, "True or False")
NAMES: Parser = (as_names, "a list of names")
SIZE: Parser = (as_size, "three lengths above 0, such as 10,10,12.5")
COUNTS: Parser = (lambda given: _three(_parts(given), lambda part: as_whole(part, 1)), "three counts")
SHARE_IN_ERROR: Parser = (lambda given: as_number(given, 0, 1), "a share of the grade from 0 to 1. For 10 %, write 0.1")
_COMMON: dict[str, Parser] = {
    "xyz": NAMES,
    "columns": NAMES,
    "block_size": SIZE,
    "grid": COUNTS,
    "origin": (lambda given: _three(_parts(given), lambda part: as_number(part, -1e9, 1e9)), "three coordinates"),
    "topography_layer": (as_pattern, "a layer or a list of layers"),
    "skip_rows": (lambda given: as_whole(given, 0), "a count of 0 or more"),
    "separator": (_separator, "one character, tab or space"),
    "decimal": ({"point": ".", ".": ".", "comma": ",", ",": ","}.__getitem__, "point or comma"),
    "missing": (as_texts, "a word or a number, or a list of them"),
}
