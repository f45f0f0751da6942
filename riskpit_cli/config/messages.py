"""Pydantic's validation errors, rewritten to give the place and the fix."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from riskpit_cli.config.document import MAX_PROBLEMS, Keys, Places
from riskpit_cli.support.errors import suggest
from riskpit_cli.support.words import counted

_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {
    "model_type": "keys and values, such as {key: value}",
    "dict_type": "keys and values, such as {key: value}",
    "tuple_type": "a list, such as [1, 2]",
    "string_type": "a name",
    "path_type": "a path",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def explain(error: ValidationError, root: type[BaseModel], places: Places) -> list[str]:
    """One message for each thing wrong in settings of the class `root`, up to MAX_PROBLEMS."""
    messages, findings = [], error.errors(include_url=False)
    for finding in findings[:MAX_PROBLEMS]:
        cause = finding.get("ctx", {}).get("error")
        keys = (*map(str, finding["loc"]), *getattr(cause, "path", ()))
        messages.append(f"{places.find(keys)}: {_shortened(_sentence(finding, keys, root))}")
    if (more := len(findings) - MAX_PROBLEMS) > 0:
        messages.append(f"{places.source}: has {counted(more, 'more mistake')}. Mend those above, and run again.")
    return list(dict.fromkeys(messages))


def _shortened(sentence: str) -> str:
    """Leave out the middle of a long value that a message quotes."""
    return sentence if len(sentence) <= 700 else f"{sentence[:300]} ... {sentence[-300:]}"


def _sentence(finding: Mapping[str, Any], keys: Keys, root: type[BaseModel]) -> str:
    kind, context, given = finding["type"], finding.get("ctx", {}), finding["input"]
    name = f"recovery of {keys[-1]}" if keys[-2:-1] == ("recovery",) else ".".join(keys)
    if kind == "extra_forbidden":
        return _unknown_key(keys, root)
    if kind == "missing" or given is None:
        return f"{name} is missing. Give it a value."
    if kind == "value_error":
        return f"{name} {context['error']}"
    if kind == "literal_error":
        options = re.findall(r"'([^']*)'", context["expected"])
        return f"{name} is {given!r}, which is not known. {suggest(str(given), options)}"
    for limit, words in _LIMITS.items():
        if limit in context:
            return f"{name} is {given}, but must be {words} {float(context[limit]):g}."
    if kind in _KINDS:
        return f"{name} is {given!r}, but must be {_KINDS[kind]}."
    return f"{name}: {finding['msg']}."


def _unknown_key(keys: Keys, root: type[BaseModel]) -> str:
    *parents, key = keys
    fix = suggest(key, section_at(parents, root).model_fields)
    if key.isdecimal():
        fix = "If this is the rest of a number, write that with a decimal point and no commas."
    elif ":" in key:
        fix = "Put a space after the colon."
    elif not fix.startswith("Did") and (section := next(_sections_with(key, root), None)) is not None:
        fix = f"It belongs {'under ' + section if section else 'at the top level'}; check the indentation."
    return f"unknown key '{key}'{' in ' + '.'.join(parents) if parents else ''}. {fix}"


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The settings classes that a field's type mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def section_at(keys: Sequence[str], section: type[BaseModel]) -> type[BaseModel]:
    """The settings class that these keys lead to."""
    for key in keys:  # the user's own names and list positions are no fields, and are passed over
        if key in section.model_fields:
            section = next(sections_in(section.model_fields[key].annotation), section)
    return section


def _sections_with(key: str, section: type[BaseModel], path: str = "") -> Iterator[str]:
    if key in section.model_fields:
        yield path
    for name, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            yield from _sections_with(key, inner, f"{path}.{name}".lstrip("."))
