"""Which variables of a Dataset are measurements, and which are positions or describe others.

CF attributes outrank names. A name decides only for a variable with no standard name, and with no
units that a code could not have.
"""

import re
from collections.abc import Hashable, Iterable
from enum import Enum, auto

import xarray as xr

from xlipfit.labeled.inputs.arrays import holds_numbers
from xlipfit.labeled.inputs.cf import geographic_role, names_stations, suggested_role
from xlipfit.labeled.inputs.kinds import holds_codes

#: Attributes by which a variable names others that describe it.
LINKS = ("ancillary_variables", "bounds", "cell_measures", "climatology", "grid_mapping")
#: Attributes that no measurement has.
_MARKS = ("cf_role", "grid_mapping_name", "instance_dimension", "sample_dimension")
#: Standard names with a modifier, and those of flags, counts and identifiers.
_DESCRIBING = re.compile(
    r"\S+ +(detection_minimum|standard_error)|(\S+ +)?number_of_observations|.*(_flag|_mask|_id)"
    r"|time|model_level_number"
)
_PLAIN_WORD = re.compile(r"qc|qa|.*flags?")
_PLAIN_NAMES = {"crs", "spatial_ref", "time"}
#: These mean a code or a part of a date only if the values are whole numbers.
_CODE_WORDS = {"id", "mask", "quality", "status"}
_DATE_PARTS = {"date", "datesec", "year", "month", "day", "doy", "hour", "minute", "second"}
_CODE_LIKE = {"category", "class", "code", "kind", "landuse", "mode", "state", "type", "weather"}
#: Units that only say that the values have none.
_NO_UNITS = re.compile(
    r"(?i)binary|bool(ean)?|flags?|categor\w*|class|index|number|numeric|none|unitless|n/?a|[-~]"
    r"|dimensionless|(.*\W)?code(\W.*)?"
)
#: A description that calls its values codes.
_CODE_TITLE = re.compile(r"(?i)\b(codes?|flags?|category|identifier|wmo table)\b|\b(type|class)$")
#: A name that is made of these words, with one of the first kind, is that of a time as a number.
_TIME_WORDS = {"time", "date", "datetime", "timestamp", "year", "day", "doy", "jd", "yyyymmdd"}
_OF_TIME = {
    "decimal", "dec", "frac", "fractional", "julian", "of", "utc", "local", "unix", "start", "end",
    "mid", "midpoint", "components",
}  # fmt: skip
_DOUBTFUL = re.compile(
    r"(^|_)(qc|qa|quality_level|number_of_observations|n_?obs|standard_error|stderr)($|_)"
)


class Role(Enum):
    MEASURED = auto()
    POSITION = auto()
    #: Anything else: plainly so, or by a guess from its name or its type.
    OTHER = auto()
    GUESSED = auto()


def roles(dataset: xr.Dataset) -> dict[Hashable, Role]:
    described, terms = _linked(dataset, LINKS), _linked(dataset, ["formula_terms"])
    unitful = any("units" in variable.attrs for variable in dataset.data_vars.variables.values())
    return {
        name: Role.OTHER
        # Our own bounds are values like any other, and so are the fields in a formula.
        if (name in described and "basis" not in variable.attrs)
        or (name in terms and variable.ndim < 2 and "standard_name" not in variable.attrs)
        else _role(name, variable, unitful)
        for name, variable in dataset.data_vars.variables.items()
    }


def measurements(dataset: xr.Dataset) -> list[Hashable]:
    """If nothing else is there, doubtful variables and then positions were selected on purpose."""
    found = roles(dataset)
    for wanted in (Role.MEASURED, Role.GUESSED, Role.POSITION):
        if names := [name for name, role in found.items() if role is wanted]:
            return names
    return []


def with_positions(dataset: xr.Dataset, named: Iterable[Hashable]) -> xr.Dataset:
    """Files often hold positions, and their projection, as ordinary variables."""
    named = set(named)
    projections = _linked(dataset, ["grid_mapping"])
    measured = measurements(dataset)
    return dataset.set_coords(
        [
            name
            for name, variable in dataset.data_vars.variables.items()
            if name in named
            or (_role(name, variable) is Role.POSITION and name not in measured)
            or (
                variable.ndim > 1
                and (name == "time" or variable.attrs.get("standard_name") == "time")
            )
            or (name in projections and not variable.ndim)
        ]
    )


def link(variable: xr.Variable, key: str) -> str:
    """xarray moves such attributes to the encoding if it decodes them."""
    return str(variable.attrs.get(key, variable.encoding.get(key, "")))


def mappings(text: str) -> dict[str, list[str]]:
    """Each projection in a `grid_mapping`, with any coordinates that it is given."""
    names, *rest = re.split(r"(\S+):", text)
    pairs = zip(rest[::2], rest[1::2], strict=True)
    return {name: [] for name in names.split()} | {name: coords.split() for name, coords in pairs}


def _linked(dataset: xr.Dataset, keys: Iterable[str]) -> set[str]:
    return {
        word
        for key in keys
        for name, variable in dataset.variables.items()
        for word in (mappings if key == "grid_mapping" else str.split)(link(variable, key))
        if word != name
    }


def _role(name: Hashable, variable: xr.Variable, unitful: bool = False) -> Role:
    """Where the file is `unitful`, whole numbers without units are most likely codes."""
    attrs, title = variable.attrs, str(name).lower()
    standard, units = str(attrs.get("standard_name", "")).strip(), str(attrs.get("units", ""))
    if geographic_role(name, variable) or attrs.get("axis") in tuple("XYZT"):
        return Role.POSITION
    numeric = variable.dtype.kind in "fiuc" or holds_numbers(variable)
    if (
        not numeric
        or attrs.keys() & set(_MARKS)
        or "flag_masks" in attrs
        or (attrs.keys() & {"flag_values", "flag_meanings"} and holds_codes(_named(variable)))
        or " since " in units
        or _DESCRIBING.fullmatch(standard)
    ):
        return Role.OTHER
    words, whole = re.split(r"[^a-z0-9]+", title), _is_whole(variable)
    if standard:
        return Role.MEASURED
    if suggested_role(name) and not units:
        return Role.POSITION
    if title in _PLAIN_NAMES or (whole and title in _DATE_PARTS) or {"bnds", "bounds"} & set(words):
        return Role.OTHER
    doubtful, unnamed = _DOUBTFUL.search(title), _NO_UNITS.fullmatch(units.strip())
    if _TIME_WORDS & set(words) and set(words) <= _TIME_WORDS | _OF_TIME:
        return Role.GUESSED
    if unnamed and ("code" in units.lower() or any(map(_PLAIN_WORD.fullmatch, words))):
        return Role.GUESSED
    titled = _CODE_TITLE.search(str(attrs.get("long_name", "")))
    if titled and unnamed:
        return Role.GUESSED
    if units not in ("", "1"):
        return (
            Role.GUESSED
            if doubtful and doubtful[2] in ("standard_error", "stderr")
            else Role.MEASURED
        )
    if doubtful:
        return Role.OTHER if doubtful[2] in ("qc", "qa") and len(words) > 1 else Role.GUESSED
    if words[-1] == "index" and not names_stations(name):
        return Role.MEASURED
    plain = any(_PLAIN_WORD.fullmatch(word) for word in words) or (
        whole and _CODE_WORDS & set(words)
    )
    if plain or (names_stations(name) and not units):
        return Role.OTHER
    coded = whole and not units and (unitful or _CODE_LIKE & set(words))
    return Role.GUESSED if coded or titled else Role.MEASURED


def _named(variable: xr.Variable) -> xr.DataArray:
    array = xr.DataArray(variable)
    array.encoding = variable.encoding
    return array


def _is_whole(variable: xr.Variable) -> bool:
    """A code with missing entries is decoded to floats, but its file still holds integers."""
    stored = variable.encoding.get("dtype", variable.dtype)
    return getattr(stored, "kind", "f") in "iu" and "scale_factor" not in variable.encoding
