"""Text for the user: counts as people write them, and commands as they type them."""

import os
import re
import shlex
from decimal import Decimal
from typing import Any

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def counted(count: Any, singular: str, plural: str | None = None) -> str:
    """Such as `1 scenario` or `1,200 scenarios`. Give `plural` where adding an s does not make it."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def percent(share: float, digits: int = 2) -> str:
    """Such as `0.53 %` or `100 %`: the share to that many significant digits, and never with an exponent."""
    return f"{Decimal(f'{100 * share:.{digits}g}'):,f} %"


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a name from a file cannot drive the terminal."""
    return _CONTROLS.sub(lambda control: control[0].encode("unicode_escape").decode(), text)


def command_line(*words: object) -> str:
    """A riskpit command, as it can be pasted into this system's shell."""
    return " ".join(["riskpit", *(quoted(str(word)) for word in words)])


def quoted(word: str) -> str:
    """One word of a command. Double quotes serve wherever they are safe, since cmd.exe knows no others."""
    if os.name == "nt":
        if re.fullmatch(r"[\w+:./\\=-]+", word):
            return word
        escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '\\"')  # a backslash escapes only before a quote
        return f'"{escaped}"'
    safest = shlex.quote(word)
    return safest if safest == word or re.search(r'["$`\\!]', word) else f'"{word}"'
