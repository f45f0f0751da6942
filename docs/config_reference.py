"""Write config.md from the settings' own docstrings: `python docs/config_reference.py`."""

import ast
import inspect
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from riskpit_cli.config import Config
from riskpit_cli.config.messages import sections_in
from riskpit_cli.importers.example import CONFIG

PAGE = Path(__file__).with_name("config.md")
INTRODUCTION = f"""\
# The config

<!-- Made by config_reference.py. Edit that file, or the settings' docstrings. -->

```yaml
{CONFIG}```

- Unknown and duplicate keys are errors. Up to 50 mistakes are listed at once, each with its line and its fix.
- `1e6` is a number, and `010` is ten. A list of levels is `[0, 0.05]`, `0,0.05` or `start:stop:step` with the stop
  included, and holds at most 2,000.
- A number has no commas. In brackets, `[13,500]` and `{{mill: 10,800}}` are refused: write `13500`, or `[13, 500]` for
  two numbers. `null` gives any key its default.
- `--set risk.alpha=0.5` overrides a key, and takes any YAML value, such as `--set "risk={{measure: expected}}"`. Paths
  given so are also relative to the config file.
- A config may be up to 1 MB, 32 levels deep and, with its aliases expanded, 200,000 values,
  10,000 mappings and 4 MB.

A cost, share or angle is a number, the name of a block attribute, or a table by code whose keys are linked below.
[Economics](economics.md), [slopes](slopes.md), [limits](limits.md) and [planning](planning.md) explain their sections,
and [the method](method.md) explains `risk` and `solver`.
"""


def page() -> str:
    paths: dict[type[BaseModel], str] = {}
    _name_sections(Config, "", paths)
    return "\n".join([INTRODUCTION, *(_table(section, paths) for section in paths)])


def _name_sections(section: type[BaseModel], path: str, paths: dict[type[BaseModel], str]) -> None:
    """Each kind of section is named after the first key that takes it."""
    paths[section] = path
    for name, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            if inner not in paths:
                _name_sections(inner, f"{path}.{name}".lstrip(".") + _member(field.annotation), paths)


def _table(section: type[BaseModel], paths: dict[type[BaseModel], str]) -> str:
    lines = [f"## `{paths[section]}`" if paths[section] else "## The top level", ""]
    base = next((kind for kind in section.__bases__ if kind in paths), BaseModel)
    if base in paths:
        lines += [f"The keys of {_link(paths[base])}, and:", ""]
    lines += ["| Key | Default | |", "|---|---|---|"]
    docstrings = _docstrings(section)
    for name, field in section.model_fields.items():
        if base not in paths or name not in base.model_fields:
            links = (f"Keys: {_link(paths[inner])}." for inner in dict.fromkeys(sections_in(field.annotation)))
            words = " ".join([_choices(field.annotation), docstrings.get(name, ""), *links]).replace("|", r"\|").split()
            lines.append(f"| `{name}` | {_default(field)} | {' '.join(words)} |")
    return "\n".join([*lines, ""])


def _docstrings(section: type[BaseModel]) -> dict[str, str]:
    """By field, its own or inherited. Pydantic could read them, but every command would wait for that."""
    classes = (kind for kind in reversed(section.__mro__) if kind.__module__.startswith("riskpit_cli."))
    return {
        ast.unparse(field.target): ast.literal_eval(text.value)
        for kind in classes
        for field, text in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _link(path: str) -> str:
    return f"[`{path}`](#{re.sub(r'[^a-z_]', '', path.lower())})"


def _member(annotation: Any) -> str:
    if get_origin(annotation) is dict:
        return ".NAME" + _member(get_args(annotation)[1])
    return "[]" if get_origin(annotation) is tuple else ""


def _choices(annotation: Any) -> str:
    if get_origin(annotation) is Literal and len(options := get_args(annotation)) > 1:
        return f"One of {', '.join(f'`{option}`' for option in options)}."
    return ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, bool | int | float):
        return f"`{str(default).lower().removesuffix('.0')}`"
    return f"`{default}`" if isinstance(default, str | Path) else ""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
