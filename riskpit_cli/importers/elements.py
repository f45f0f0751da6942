"""Telling grades, their units and their realisations from the names of columns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from riskpit_cli.support.units import DENSITY, RATIO, units_in_name
from riskpit_cli.tables.names import ELEMENTS, find_columns, name_key, name_words, natural_key

_SIMULATED = r"(sim[a-z]*|real[a-z]*|rlz|sgs[a-z]*|tb|scen[a-z]*|escenario|cenario)"
_GRADE = r"(grades?|ley|leyes|teor)"
_AFFIX = rf"({_SIMULATED}|{_GRADE}|pct|pc|ppm|ppb|gpt|gt|opt|ok|krig[a-z]*|est|tot|total|final|dil)"
_JOINED = r"(sims?|real|rlz|sgs|sgsim|grades?|ley|teor|pct|ppm|gpt)"
_ALSO_WORDS = {"cut", "co", "pt", "fe", "lead"}
"""Spellings of elements that a file's name may hold for another reason."""
_NO_GRADE = re.compile(
    r"k?var.*|lagr.*|rec.*|pri?[ce]+i?o?|cost.*|cust.*|metal|fin[eo]s?|cont.*|oz|lbs?|kg|ton.*|class.*|cat.*|dist.*"
    r"|n?samp.*|pass|dom.*|zon[ea]|flag|code|std.*|sd|err.*|off|val.*|rev.*|eq|slope|sor|ke|prob.*|type|bin"
    r"|ns|nh|ndh|kv|mind|avgd|avd|n?holes?|status|shell|count|num.*"
)
_SUMMARY = re.compile(r"(mean|avg|average|e?type|media|median|promedio|var|variance|std|stdev|sd|cv|min|max|[pq]\d+)")
_FORMULA = re.compile(
    r"(?:al|cr|fe|k|li|na|nb|p|ta|u|v)[23]o(?:[358]|(?![a-z]))|[st]io2|wo3|/(?:m3|ft3|yd3|100 ?t)|[$']000",
    re.IGNORECASE,
)
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_SURELY_REALISATIONS = 10


def element_of(name: str) -> str | None:
    """`cu` for `CU_PCT` or `Ley Cobre`, `grade` for a grade of no stated element, and otherwise None."""
    words = _words(name)
    if any(_NO_GRADE.fullmatch(word) for word in words):
        return None
    for word in sorted(words, key=lambda word: word == "cut"):  # total copper, unless it means a capped grade
        bare = re.sub(rf"^{_AFFIX}|{_AFFIX}$", "", word.rstrip("0123456789"))
        if found := ELEMENTS.get(word) or ELEMENTS.get(bare):
            return found
    return "grade" if any(re.fullmatch(_GRADE + r"\d*", word) for word in words) else None


def elements_in_file_name(path: Path) -> tuple[str, ...]:
    """The elements that are whole words of a file's name, as in `cu_01.out`, `simAu3.csv` or `NorthGold.csv`."""
    words = _file_words(path)
    return tuple(dict.fromkeys(ELEMENTS[word] for word in words if word in ELEMENTS))


def element_of_file(path: Path) -> str | None:
    """The one element that a file's name surely gives. `open_cut`, `santa_fe` and `model_pt2` give none."""
    words, elements = _file_words(path), elements_in_file_name(path)
    doubtful = all(word in _ALSO_WORDS for word in words if word in ELEMENTS)
    if len(elements) != 1 or (doubtful and not all(word in ELEMENTS or re.fullmatch(_AFFIX, word) for word in words)):
        return None
    return elements[0]


def name_preference(name: str) -> tuple[int, bool, bool]:
    """Sorts first the name that says least besides its element, as `Cu_OK` before `Cu_soluble`."""
    odd = sum(word not in ELEMENTS and not re.fullmatch(f"{_AFFIX}|de", word) for word in _words(name))
    units = [unit.symbol for unit in units_in_name(name, [RATIO]) if unit.kind == RATIO]
    return odd, name_key(name) != element_of(name), not units or units[0].startswith(("oz", "lb"))


def stem_of(name: str) -> str:
    """What the realisations of one grade have in common: the name less its last number."""
    number = _last_number(name)
    return (name[: number.start()] + name[number.end() :] if number else name).casefold()


def is_value(name: str) -> bool:
    """Whether the name, less any mark of a realisation, is a usual one for a block's worth."""
    return bool(find_columns([re.sub(_SIMULATED, "", name.casefold())], "value"))


def realisation_families(columns: Iterable[str]) -> dict[str, list[str]]:
    """Numbered columns that are realisations, by stem and in natural order. G1, G2 and G3 are not."""
    families = defaultdict(list)
    for column in columns:
        if _last_number(column) and not re.search(r" #\d+$", column):
            families[stem_of(column)].append(column)
    return {stem: sorted(found, key=natural_key) for stem, found in families.items() if _is_family(stem, found)}


def summaries(columns: Sequence[str]) -> list[str]:
    """Columns such as `CU_SIM_MEAN` or `CU_P90`, which describe the realisations beside them."""
    described = [column for column in columns if any(map(_SUMMARY.fullmatch, _words(column)[-1:]))]
    return described if realisation_families(set(columns) - set(described)) else []


def is_doubtful_family(columns: Sequence[str]) -> bool:
    """Whether these few columns could as well be size fractions or estimates, since nothing calls them simulated."""
    return 1 < len(columns) < _SURELY_REALISATIONS and not _says_simulated(stem_of(columns[0]))


def _is_family(stem: str, columns: Sequence[str]) -> bool:
    """Two columns suffice if named as simulated, three if named for an element, and otherwise it takes ten.

    Their numbers must run closely, unlike those of percentiles.
    """
    if _says_simulated(stem):
        return len(columns) >= 2
    numbers = [int(number[0]) for number in map(_last_number, columns) if number]
    if len(columns) >= _SURELY_REALISATIONS:
        return stem != "column" and max(numbers) - min(numbers) < 2 * len(columns)
    return len(columns) >= 3 and max(numbers) <= len(columns) and bool(element_of(stem) or is_value(stem))


def _last_number(name: str) -> re.Match[str] | None:
    """The digits of a formula or a unit, as in `sim1_P2O5` or `Au1 (g/m3)`, number nothing."""
    return _LAST_NUMBER.search(_FORMULA.sub(lambda formula: "_" * len(formula[0]), name))


def _says_simulated(stem: str) -> bool:
    return bool(re.search(_SIMULATED + r"(?![a-z])", stem)) or not name_key(stem)


def _file_words(path: Path) -> list[str]:
    """Without numbers, and with a mark of simulation parted from an element that it is joined to."""
    words = []
    for written in re.findall(r"[^\W_]+", path.stem):
        whole = name_key(written) in ELEMENTS or name_key(written).rstrip("0123456789") in ELEMENTS
        for word in name_words(written if whole else re.sub(r"(?<=[a-z])(?=[A-Z])", " ", written)):
            for part in [word] if word in ELEMENTS else re.findall(r"\D+", word):
                joined = re.fullmatch(rf"{_JOINED}?(.+?){_JOINED}?", part)
                words.append(joined[2] if joined and joined[2] in ELEMENTS else part)
    return words


def _words(name: str) -> list[str]:
    """Less those of a unit such as `oz/ton`, which would otherwise mark an amount of metal."""
    rates = [unit for unit in units_in_name(name, [RATIO, DENSITY]) if unit.bottom]
    spelt = [word for unit in rates if len(words := name_words(unit.text)) > 1 for word in words]
    return [word for word in name_words(name) if word not in spelt]
