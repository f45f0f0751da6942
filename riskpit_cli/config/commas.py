"""Numbers written with commas, which YAML's brackets cut into pieces: `[13,500]` is a list of 13 and 500."""

import re
from itertools import pairwise

import yaml

_FIX = "Write each number with a decimal point and no commas, like 3e6 or 0.85, and put a space between a list's items."
_INTEGER = re.compile(r"[-+−]?\d+")
_THOUSANDS = re.compile(r"[-+−]?(?!0)\d{1,3},\d{3}(\.\d*)?")
PADDED = re.compile(r"[-+−]?\d{1,3},0\d\d(\.\d*)?")
"""Two pieces that can only be parts of one number, such as `3,000`."""
_DECIMALS = re.compile(r"[-+−]?\d+,\d+([eE][-+]?\d+)?")


def split_number(node: yaml.Node, keys: tuple[str, ...]) -> tuple[int, str] | None:
    """The line and the complaint, if a comma in this bracketed list or mapping may lie inside a number."""
    if not getattr(node, "flow_style", False):
        return None
    name = ".".join(keys)
    found = _in_mapping(node) if isinstance(node, yaml.MappingNode) else _in_list(node, name.split("."))
    if found is None:
        return None
    left, right = found
    return (
        left.start_mark.line,
        f"{name or 'the config'} holds {left.value},{right.value}, where the comma starts a new item. {_FIX}",
    )


def _in_mapping(node: yaml.Node) -> tuple[yaml.Node, yaml.Node] | None:
    """In `{mill: 10,800}`, 800 is a key without a value."""
    for (_, before), (key, value) in pairwise(node.value):
        if _INTEGER.fullmatch(_plain(before).replace(".", "")) and _plain(key)[:1].isdigit() and value.value == "":
            return before, key
    return None


def _in_list(node: yaml.Node, names: list[str]) -> tuple[yaml.Node, yaml.Node] | None:
    """Codes are no numbers. Corners and levels are often listed without spaces, so `[100,250]` stands there."""
    if names[-1] == "codes":
        return None
    pairs = list(pairwise(node.value))
    spaced = any(left.end_mark.line == right.start_mark.line and not _touch(left, right) for left, right in pairs)
    doubts = [PADDED] + [_THOUSANDS] * ("polygon" not in names and "sweep" not in names) + [_DECIMALS] * spaced
    for left, right in pairs:
        text = f"{_plain(left)},{_plain(right)}"
        if (_touch(left, right) or text.endswith(",000")) and any(doubt.fullmatch(text) for doubt in doubts):
            return left, right
    return None


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether only a comma stands between them."""
    return (left.end_mark.line, left.end_mark.column + 1) == (right.start_mark.line, right.start_mark.column)


def _plain(node: yaml.Node) -> str:
    """The text of an unquoted scalar. Any other node has none."""
    return node.value if isinstance(node, yaml.ScalarNode) and not node.style else ""
