"""What mining software and its users call the usual columns, in English, Spanish and Portuguese."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

from riskpit_cli.support.errors import InputError, suggest
from riskpit_cli.support.units import (
    DENSITY,
    LENGTH,
    MASS,
    MONEY,
    MONEY_PER_MASS,
    MONEY_PER_VOLUME,
    TONNAGE_FACTOR,
    VOLUME,
    without_unit,
)

Triple = tuple[str, str, str]


def _along(patterns: str, *others: str) -> tuple[list[str], ...]:
    """The names for x, y and z, most telling first. In a pattern, @ stands for the axis."""
    return tuple(
        [*patterns.replace("@", axis).split(), *more.split()] for axis, more in zip("xyz", others, strict=True)
    )


_AXES = {
    "centre": _along(
        "@world world@ @c @centre @center centroid@ @centroid centre@ center@ @cen @cent @centro centro@ centroide@ "
        "@centroide @ @m @ft @coord coord@ @coordinate coordenada@ @loc @location location@ mid@ @mid @pt @pos "
        "pos@ @utm utm@ block@ @block @gravitycenter",
        "east easting eastings este leste eastm estem coordeste utme xeast xeste e",
        "north northing northings norte northm nortem coordnorte utmn ynorth ynorte n",
        "elevation elev rl cota elevacion elevacao elevm cotam rlm altitude altitud zelev zcota",
    ),
    "corner": _along("@min min@ @corner corner@ @0 @from @lower", "", "", ""),
    "far corner": _along("@max max@ @1 @to @upper", "", "", ""),
    "index": _along(
        "i@ @index index@ @idx idx@ @ind ind@ indice@ @indice @i",
        "i iindex indexi blocki col column columna coluna",
        "j jindex indexj blockj row fila linha",
        "k kindex indexk blockk bench banco bancada level nivel",
    ),
    "size": _along(
        "@inc d@ dim@ @dim size@ @size @siz @length length@ @len dimension@ @dimension blocksize@ blockdim@ "
        "tam@ tamano@ tamanho@ largo@ inc@ @ext ext@ @extent @l @s",
        "",
        "",
        "",
    ),
}
_SINGLE = {
    "tonnage": "tonnage tonnes tonne tons ton tonn tonns tonelaje toneladas tonelada tonelagem mass masa massa "
    "blocktonnes blocktonnage totaltonnes drytonnes rocktonnes tonnest tonnaget masst weight peso "
    "ktonnes ktons ktonnage mtonnes kt dmt",
    "density": "density dens sg densidad densidade bulkdensity specificgravity drydensity dbd bd den rho "
    "pesoespecifico densitytm3 densitygcm3 tonnagefactor",
    "volume": "volume vol volumen volumem3 blockvolume",
    "value": "value blockvalue blockval economicvalue netvalue ebv bev valor valorbloque valorbloco",
    "realisation": "realisation realization real realizacion realizacao simulation simulacion simulacao sim "
    "scenario escenario cenario ireal isim simnum simno realno simid scenarioid realisationid realizationid",
    "depth": "depth profundidad profundidade",
    "fraction": "fill fillvol fraction proportion topo topopct percent partial in volfrac pvol",
    "ore fraction": "ore orepct orepercent orefraction orefrac oreproportion oreprop pctore percentore pctmin minpct",
}
_SPELLINGS = {
    "cu": "cu cut tcu cutot totcu copper cobre",
    "au": "au gold oro ouro",
    "ag": "ag silver plata prata",
    "fe": "fe fet iron hierro fierro ferro",
    "zn": "zn zinc zinco",
    "pb": "pb lead plomo chumbo",
    "mo": "mo moly molybdenum molibdeno",
    "ni": "ni nickel niquel",
    "co": "co cobalt cobalto",
    "sn": "sn tin estano estanho",
    "diamond": "diamond diamonds diamante diamantes",
    "cpht": "cpht",
    "li": "li lithium litio",
} | {name: name for name in ("pt", "pd", "li2o", "u3o8", "p2o5", "v2o5", "wo3", "tio2", "treo", "cueq", "aueq")}
ELEMENTS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
"""The symbol for each spelling of something that mines sell."""
_UNIT_KINDS = {
    "tonnage": (MASS,),
    "density": (DENSITY, TONNAGE_FACTOR),
    "volume": (VOLUME,),
    "value": (MONEY_PER_MASS, MONEY, MONEY_PER_VOLUME),
    "depth": (LENGTH,),
}
"""The units that may follow a name without brackets, as in `density_kg_m3`."""
_FROM_THE_TOP = {"bench", "banco", "bancada", "level", "nivel"}
_FILLERS = re.compile(
    r"blocks?|bloques?|blocos?|cell|coord\w*|utm|de|del|do|da|tot|total|dry|bulk|in|situ|insitu|sec[oa]|aparente"
    r"|ok|est|final|m|ft|feet|kt|st|short|long|metric|thousand|million"
)
_COMPASS = ("east easting eastings este leste", "north northing northings norte", "elevation elev rl cota elevacion")
_AXIS_WORDS = {word: axis for axis, words in enumerate(_COMPASS) for word in words.split()}
_AXIS_LETTERS = {"x": 0, "e": 0, "y": 1, "n": 1, "z": 2}
_GRID = re.compile(
    r"(mga|gda|amg|agd|utm|wgs|nad|p?sad|sirgas|etrs|itrf|epsg|nztm|osgb|bng|zone|zona|huso|fuso)(z?\d+[a-z]?)*"
    r"|nat|national|orig|original|local|mine|mina|grid|best|final|actual|surveyed|survey|d?gps|rtk|lidar|dtm|ahd|a?m?sl"
    r"|masl|msnm|collar|hole|dh|sample|mid|cent(re|er|roid|ro)|world|coord\w*|proj|projected"
)
"""Words that say which grid or survey a coordinate is from."""
_GRID_DETAIL = re.compile(r"z?\d+[ns]?|m|ft|feet|met(re|er)s")
_NO_POSITION = re.compile(r"min|max|from|to|start|end|toe|size|dim|inc|index|corner|origin|offset|error|dist\w*|delta")
_KNOWN = {name for axes in _AXES.values() for names in axes for name in names} | set(" ".join(_SINGLE.values()).split())


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """A column's name without case, accents, punctuation or a unit in brackets: `Elevación (m)` is `elevacion`."""
    bare = re.sub(r"(?<=.)[(\[](?![xyzXYZ][)\]])[^)\]]*[)\]]\s*$", "", name)
    return "".join(letter for letter in unicodedata.normalize("NFKD", bare.casefold()) if letter.isalnum())


def name_words(name: str) -> list[str]:
    """The words of a name, without case or accents."""
    return [name_key(word) for word in re.findall(r"[^\W_]+", name)]


def split_words(name: str) -> list[str]:
    """Like `name_words`, but a capital also starts a word, as in `SampleID`. Symbols such as `CuEq` stay whole."""
    return name_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z]{2})", " ", name))


def is_usual(name: str) -> bool:
    """Whether this is one of the names above, which marks its row as a header."""
    return name_key(name) in _KNOWN or _plain_key(name) in _KNOWN


def may_count_downwards(name: str) -> bool:
    """Benches and levels are numbered from the top in some mines, and from the bottom in others."""
    return name_key(name) in _FROM_THE_TOP


def find_columns(columns: Iterable[str], role: str) -> list[str]:
    """The columns named like a tonnage, density, volume, value, realisation, depth or (ore) fraction, best first."""
    return _matching(columns, _SINGLE[role].split(), _UNIT_KINDS.get(role, ()))


def find_axes(columns: Sequence[str], role: str) -> tuple[str | None, str | None, str | None]:
    """The x, y and z columns of a centre, corner, far corner, index or size. None stands for one not found."""
    if role == "size":
        # Micromine names a size after its coordinate, with an underscore before it.
        centres = find_axes(columns, "centre")
        if all(centre and f"_{centre}" in columns for centre in centres):
            return f"_{centres[0]}", f"_{centres[1]}", f"_{centres[2]}"
    columns = sorted(columns, key=lambda column: column.startswith("_"))
    x, y, z = (next(iter(_matching(columns, names, (LENGTH,))), None) for names in _AXES[role])
    if role == "centre" and not (x and y and z):
        grids = coordinate_grids(columns)
        own = next((axes for axes in grids if axes[0] and axes[1]), (x, y, None)) if not (x and y) else (x, y, None)
        x, y, z = own[0], own[1], own[2] or z or next((axes[2] for axes in grids if axes[2]), None)
    return x, y, z


def coordinate_grids(columns: Sequence[str]) -> list[tuple[str | None, str | None, str | None]]:
    """For each grid that the names mention, its x, y and z, such as `MGA94_51_Easting`, `NAT_RL` or `ESTE_X`."""
    grids: dict[tuple[str, ...], dict[int, str]] = {}
    for column in columns:
        if found := _axis_and_grid(column):
            grids.setdefault(found[1], {}).setdefault(found[0], column)
    return [(axes.get(0), axes.get(1), axes.get(2)) for axes in grids.values()]


def find_coordinates(columns: Sequence[str]) -> Triple | None:
    """The columns that hold east, north and elevation, or None unless all three are there."""
    plain = {re.sub(r"(?i)collar|boca", "", column).strip(" _") or column: column for column in columns}
    x, y, z = find_axes(list(plain), "centre")
    return (plain[x], plain[y], plain[z]) if x and y and z else None


def match_column(columns: Sequence[str], wanted: str) -> str | None:
    """The column that the user means by `wanted`: exact, or else in another case, or else spelt loosely."""
    if wanted in columns:
        return wanted
    for fold in (str.casefold, lambda name: re.sub(r"[\s_]+", "", name.casefold()), name_key):
        found = [column for column in columns if fold(column) == fold(wanted)]
        if len(found) == 1 and (fold is not name_key or wanted.isalnum()):
            return found[0]
    return None


def require_column(columns: Sequence[str], wanted: str, place: object, flag: str) -> str:
    """Like `match_column`, but an error names the file (`place`) and the `flag` that asked for the column."""
    found = match_column(columns, wanted)
    if found is None:
        raise InputError(f"{place}: there is no column '{wanted}', which {flag} names. {suggest(wanted, columns)}")
    return found


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sorts `sim2` before `sim10`."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name.casefold())]


@lru_cache(maxsize=2**16)
def _axis_and_grid(name: str) -> tuple[int, tuple[str, ...]] | None:
    """Only `easting` and `northing` mean a coordinate beside any word: `slope_east` and `size_x` do not."""
    words = split_words(re.sub(r"\([^)]*\)$", "", name))
    axes = {_AXIS_WORDS[w] for w in words if w in _AXIS_WORDS} or {
        _AXIS_LETTERS[w] for w in words if w in _AXIS_LETTERS
    }
    others = tuple(word for word in words if word not in _AXIS_WORDS and word not in _AXIS_LETTERS)
    if len(axes) != 1 or any(map(_NO_POSITION.fullmatch, others)):
        return None
    unknown = [word for word in others if not _GRID.fullmatch(word)]
    of_a_grid = not unknown or (len(unknown) < len(others) and all(map(_GRID_DETAIL.fullmatch, unknown)))
    in_a_unit = all(word.isalpha() and _GRID_DETAIL.fullmatch(word) for word in unknown)
    return (axes.pop(), others) if of_a_grid or in_a_unit or {"easting", "northing"} & set(words) else None


def _matching(columns: Iterable[str], names: Sequence[str], kinds: tuple[str, ...]) -> list[str]:
    """The columns with one of these names, or else those that only add a word such as `dry`, or a unit, to one."""
    columns, rank = list(columns), {name: at for at, name in reversed(list(enumerate(names)))}
    for key in (name_key, _plain_key, partial(_unitless_key, kinds)):
        if found := [column for column in columns if key(column) in rank]:
            return sorted(found, key=lambda column: rank[key(column)])
    return []


@lru_cache(maxsize=2**18)
def _unitless_key(kinds: tuple[str, ...], name: str) -> str:
    return _plain_key(without_unit(name, kinds) if kinds else name)


@lru_cache(maxsize=2**16)
def _plain_key(name: str) -> str:
    return name_key(" ".join(word for word in re.split(r"[\s_.-]+", name) if not _FILLERS.fullmatch(word.casefold())))
