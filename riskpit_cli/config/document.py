"""YAML text to plain dicts, lists and strings, remembering the line of each key.

Scalars stay text until a setting says what they are, so YAML 1.1 never turns `no` into false,
`010` into 8 or `1:2:0.5` into 3720.5.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from riskpit_cli.config.commas import split_number
from riskpit_cli.support.errors import InputError, Problems
from riskpit_cli.support.files import unicode_encoding

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 200_000
MAX_MAPPINGS = 10_000
MAX_PROBLEMS = 50
"""No more mistakes than this are listed."""
_LONG = 20_000
"""From this many characters libyaml parses a config. It is some twenty times faster, but explains less."""
Keys = tuple[str, ...]
_TYPOGRAPHY = {0xA0: " ", 0x202F: " ", 0x3000: " ", 0x200B: None, 0xFEFF: None, 0x1A: None}
_CURLY_QUOTED = re.compile(r"(?<=[\s\[{,])[“„‘]([^\n“„”‘’\"']*)[”“’]")


@dataclass
class Places:
    """Where each key was written."""

    source: str
    known: dict[Keys, str] = field(default_factory=dict)

    def find(self, keys: Keys) -> str:
        """The place of the key or, if it was never written, of its nearest parent."""
        return next((self.known[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self.known), self.source)


def read_text(path: Path) -> str:
    """A config file's text, however an editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a YAML config; `riskpit example DIR` writes one.") from error
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path}: this is an HDF5 file. Give the YAML config that names it under `model`.")
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 MB for a config. Give the YAML config, not the data.")
    return raw.decode(unicode_encoding(raw) or "cp1252", errors="replace")


def parse(text: str, places: Places, under: Keys = (), place: str | None = None) -> Any:
    """Parse `text` as the value at the keys `under`. `place` stands in for the file and line."""
    text = _CURLY_QUOTED.sub(r'"\1"', text.translate(_TYPOGRAPHY))
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", re.sub(r"\r\n?", "\n", text))
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
    builder = _Builder(places, place)
    loader = yaml.CBaseLoader if len(text) >= _LONG and yaml.__with_libyaml__ else yaml.BaseLoader
    try:
        builder.check_size(text, loader)
        node = yaml.compose(text, Loader=loader)
    except yaml.YAMLError as error:
        raise builder.syntax_error(error, text) from error
    value = None if node is None else builder.build(node, under)
    builder.problems.raise_if_any()
    return value


class _Builder:
    """Turns YAML nodes into plain data, and records their lines in `places`."""

    def __init__(self, places: Places, place: str | None) -> None:
        self.places, self.place = places, place
        self.problems = Problems()
        self.values = self.mappings = self.characters = 0

    def at(self, line: int) -> str:
        return self.place or f"{self.places.source}:{line + 1}"

    def check_size(self, text: str, loader: Any) -> None:
        """Refuse too much while scanning, before PyYAML builds a node for each value and recurses on the nesting."""
        depth = 0
        for events, event in enumerate(yaml.parse(text, Loader=loader)):
            line = event.start_mark.line if event.start_mark else 0
            if events > 2 * MAX_VALUES:
                raise self.too_large(line)
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{self.at(line)}: nested deeper than the limit of {MAX_DEPTH}. Flatten it.")

    def syntax_error(self, error: yaml.YAMLError, text: str) -> InputError:
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.count("\n", 0, text.find(chr(getattr(error, "character", 0))))
        problem = getattr(error, "problem", None) or "it holds a control character"
        fix = "Check the indentation, brackets and colons there and on the line above."
        found = text.split("\n")[line : line + 1] if mark else []
        character = found[0][mark.column : mark.column + 1] if mark and found else ""
        if character == "\t":
            fix = "Indent with spaces, not tabs."
        elif character == "%":
            fix = 'Put the sign in quotes: "%".'
        elif "nesting" in problem:
            fix = f"Flatten it to the limit of {MAX_DEPTH} levels."
        elif "escape" in problem:
            fix = "Write a Windows path without quotes, or with forward slashes."
        elif "another document" in problem:
            fix = "Keep one config in a file, and remove the `---` line."
        return InputError(f"{self.at(line)}: not valid YAML: {problem}. {fix}")

    def too_large(self, line: int) -> InputError:
        return InputError(
            f"{self.at(line)}: the config expands past the limit of {MAX_VALUES:,} values, {MAX_MAPPINGS:,} mappings, "
            f"4 MB or {MAX_DEPTH} levels. Put long lists in files, "
            "and remove the aliases that repeat or contain themselves."
        )

    def build(self, node: yaml.Node, keys: Keys) -> Any:
        self.values += 1
        self.characters += len(node.value) + sum(map(len, keys[-1:]))
        self.mappings += isinstance(node, yaml.MappingNode)
        if (
            self.values > MAX_VALUES
            or self.mappings > MAX_MAPPINGS
            or self.characters > 4 * MAX_BYTES
            or len(keys) > MAX_DEPTH
        ):
            raise self.too_large(node.start_mark.line)
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value.lower() in ("", "~", "null") else node.value
        if split := split_number(node, keys):
            self.problems.add(f"{self.at(split[0])}: {split[1]}")
            if len(self.problems.found) >= MAX_PROBLEMS:
                self.problems.raise_if_any()
            return {}
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.places.known[(*keys, str(index))] = self.at(item.start_mark.line)
            return [self.build(item, (*keys, str(index))) for index, item in enumerate(node.value)]
        return self.mapping(node, keys)

    def mapping(self, node: yaml.Node, keys: Keys) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key_node, value_node in node.value:
            if len(self.problems.found) >= MAX_PROBLEMS:
                self.problems.raise_if_any()
            self.values += not isinstance(key_node.value, str) or key_node.value in lines
            line, key = key_node.start_mark.line, key_node.value
            if not isinstance(key, str):
                self.problems.add(f"{self.at(line)}: a key must be a name. Remove the extra brackets.")
            elif key in lines:
                self.problems.add(f"{self.at(line)}: duplicate key '{key}', first on line {lines[key] + 1}. Keep one.")
            elif key == "<<":
                shared = self.build(value_node, (*keys, key))
                for part in shared if isinstance(shared, list) else [shared]:
                    if not isinstance(part, dict):
                        raise InputError(f"{self.at(line)}: `<<` merges mappings only. Point it at one.")
                    merged |= {name: value for name, value in part.items() if name not in merged}
            else:
                lines[key] = line
                self.places.known[(*keys, key)] = self.at(line)
                own[key] = self.build(value_node, (*keys, key))
        return merged | own
