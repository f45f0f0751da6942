"""What a column of an assay table holds, told from its name and its unit."""

import re
from enum import Enum

from riskpit_cli.importers.elements import element_of
from riskpit_cli.support.units import ANGLE, DENSITY, MASS, RATIO, TONNAGE_FACTOR, Unit
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.degrees import is_geographic
from riskpit_cli.tables.names import coordinate_grids, find_axes, find_columns, name_key, split_words
from riskpit_cli.tables.units import stated_units


class Meaning(Enum):
    GRADE = "a grade"
    DENSITY = "a density"
    PROPERTY = "a property of the rock"
    ANGLE = "an angle"
    POSITION = "a coordinate or a depth"
    ID = "an id"
    LABEL = "a label"
    UNKNOWN = "unknown"


NEVER_GRADES = (Meaning.ANGLE, Meaning.POSITION, Meaning.ID)
_SYMBOLS = (
    "li|be|na|mg|al|si|cl|ca|sc|ti|cr|mn|fe|co|ni|cu|zn|ga|ge|as|se|br|rb|sr|zr|nb|mo|ru|rh|pd|ag|cd|in|sn|sb|te|cs|ba"
    "|la|ce|pr|nd|sm|eu|gd|tb|dy|ho|er|tm|yb|lu|hf|ta|re|os|ir|pt|au|hg|tl|pb|bi|th|[bcfkpsuvwy]"
)
_CHEMICAL = re.compile(
    rf"(?!wt|alt|total$)(t|tot|total)?({_SYMBOLS})(\d?o\d?|co3|so4|[fs]2)?(t|tot|total|eq|sol|ox|org)?\d?"
    r"|(as|cn|s)?(cu|au|ag|zn|pb|ni)[a-z]{0,4}\d*|t?re[eo]y?|pg[em]s?|\d[ep]\w{0,3}|tgc|nsr|ash|sul(f|ph)ur|arsenic"
    r"|uranium|platinum|palladium|manganese|tungsten|antimony|graphite|silica|alumina"
)
_DENSITY = re.compile(r"\w*densi(ty|dad|dade|te)\w*|dens|sg|d?bd|specificgravity")
_PROPERTY = re.compile(
    r"rec|\w*recov\w*|recup\w*|corerec|[ts]cr|rqd|rmr|gsi|ucs|plt|magsus\w*|\w*suscep\w*|moist\w*|humedad|umidade"
    r"|h2o|porosi\w*|hardness|dureza|b?[bmr]?wi|bbwi|workindex|axb|spi|dwi|abrasion|ph|conductiv\w*|resistiv\w*"
    r"|chargeab\w*|gamma|cps|velocity|fractures?|ratio|loi\d*|temp|temperature|strength|throughput|tph"
)
_MAYBE_PROPERTY = re.compile(r"\w*weight|wt|wgt|mass|masa|massa|peso|mag")
"""Beside an element these words describe a grade, as in `Fe_wt%`."""
_ANGLE = re.compile(
    r"az|azi|azm|azim|\w*azimut\w*|brg|bearing|rumbo|dip|dipdir\w*|inc|incl|inclina\w*|manteo|buzamiento|mergulho"
    r"|plunge|trend|strike|alpha|beta|angle"
)
_POSITION = re.compile(
    r"(mid|collar)?[xz](collar|m|ft)?|(mid|collar)y|ycollar|east(ing)?|north(ing)?|este|norte|leste|elev|elevation|rl"
    r"|cota|\w*depth|profundidade?|m?from|mto|mid|midpoint|thick(ness)?"
)
_SAMPLE = r"sample|samp|smp|muestra|amostra|batch|lab|job|labjob|hole|object|row|record|cert\w*|report|tray|box|order"
_NUMBER = r"id|no|nr|nro|num|number|key|tag|ref"
_ID = re.compile(rf"({_SAMPLE})({_NUMBER})?|({_NUMBER}|n)({_SAMPLE})|[fgou]?id|seq|sequence")
_LAST_WORD_OF_A_LABEL = re.compile(r"code|flag|date|year|type|priority|method|class|domain|zone|status|length")
_LABEL = re.compile(
    r"(no|nr|num|number|code)?|unnamed\d*|column1|index|year|date\w*"
    r"|(sample|assay|core)?(length|len|interval|int|width|largo|longitud(?!e))\w*"
    r"|(rock|lith|litho|lito|dom|domain|zone|zona|geol)(type|code|id|logy)?"
)


def meaning_of(table: SourceTable, column: str, name: str = "") -> Meaning:
    """A `name` that the user gives the column, as in `cu=REC` or `density=D1`, overrules its heading."""
    if name and (given := _by_name(name, [])) in (Meaning.GRADE, Meaning.DENSITY, Meaning.PROPERTY):
        return given
    units = [unit for unit in stated_units(table, column, [RATIO, DENSITY, MASS]) if unit.kind]
    east, north, _ = axes = find_axes(table.columns, "centre")
    on_a_grid = any(column in grid for grid in coordinate_grids(table.columns) if grid[0] and grid[1])
    if ((east and north and column in axes) or on_a_grid) and not any(unit.kind == RATIO for unit in units):
        return Meaning.POSITION  # and not yttrium
    return _by_name(column, units)


def _by_name(name: str, units: list[Unit]) -> Meaning:
    key, kinds = name_key(name), {unit.kind for unit in units}
    words = split_words(re.sub(r"(?<=.)[(\[].*[)\]]", " ", name)) or [""]
    chemical = bool(element_of(name) or _CHEMICAL.fullmatch(words[0]))
    trace = any(unit.kind == RATIO and unit.symbol not in ("%", "fraction") for unit in units)

    def says(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, (key, *words)))

    label = _LABEL.fullmatch(key) or _LAST_WORD_OF_A_LABEL.fullmatch(words[-1])
    if trace and not label:
        return Meaning.GRADE
    if _ID.fullmatch(key) or (len(words) > 1 and re.fullmatch(_NUMBER, words[-1])):
        return Meaning.ID
    if label:
        return Meaning.LABEL
    if ANGLE in kinds or (says(_ANGLE) and not chemical):
        return Meaning.ANGLE
    by_volume = bool(kinds & {DENSITY, TONNAGE_FACTOR})
    if says(_DENSITY) or find_columns([name], "density") or (by_volume and not chemical):
        return Meaning.DENSITY
    if says(_PROPERTY) or (says(_MAYBE_PROPERTY) and (MASS in kinds or words[-1] == "g" or not chemical)):
        return Meaning.PROPERTY
    if chemical:
        return Meaning.GRADE
    return Meaning.POSITION if says(_POSITION) or is_geographic(name) else Meaning.UNKNOWN
