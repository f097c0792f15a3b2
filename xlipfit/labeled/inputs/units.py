"""Units, read whole. pint is loaded only when two spellings differ.

A word that pint does not know, such as "NTU", is a dimension of its own. It cancels against
itself, and against nothing else. So is a word that pint reads as something that no scientist means,
such as a nanomile.
"""

import math
import re
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, cast

from xlipfit.kernels.basics import TOLERANCE

if TYPE_CHECKING:
    import pint

#: What UDUNITS defines, and pint lacks or defines otherwise.
_DEFINED = (
    "ppb = 1e-9 = ppbv", "ppt = 1e-12 = pptv", "ppq = 1e-15 = ppqv", "ppmv = 1e-6",
    "psu = [salinity]", "dobson = 446.2e-6 mole / meter ** 2 = DU",
    "udunits_year = 3.15569259747e7 second", "okta = 0.125", "tenth = 0.1",
)  # fmt: skip
#: What these words mean to a meteorologist, as pint names it. pint lacks them or reads them
#: otherwise: as a millibarn, a coulomb or gallons a minute.
_MEANT = {
    r"(?i:years?|yrs?|annum)|a|y": "udunits_year",
    r"ka|ky(?:rs?)?": "kiloudunits_year",
    r"Ma|My(?:rs?)?": "megaudunits_year",
    r"(?i:decades?)|dec": "decaudunits_year",
    r"(?i:centuries)": "century",
    r"(?i:mons?|mths?)|mo": "month",
    r"(?i:wks?)": "week",
    r"(?i:mb)": "millibar",
    r"(?i:hpa)": "hectopascal",
    r"(?i:nmiles?|nmi)|NM": "nautical_mile",
    r"(?i:kts)": "knot",
    r"(?i:gpm)": "meter",
    r"(?i:pct)": "percent",
    r"(?i:octas?)": "okta",
    "C": "degC",
    "F": "degF",
}
#: The only units that take a prefix.
_PREFIXED = {
    "meter", "gram", "second", "kelvin", "mole", "molar", "ampere", "hertz", "newton", "pascal",
    "bar", "joule", "watt", "watt_hour", "calorie", "electron_volt", "volt", "ohm", "siemens",
    "coulomb", "farad", "tesla", "liter", "metric_ton", "becquerel", "sievert", "gray", "radian",
    "lux", "galileo", "udunits_year", "standard_atmosphere", "torr",
}  # fmt: skip
#: Whole units that name a plain number, often by its range.
_RANGE = r"[(\[]? *0 *(?:-|\u2013|\.\.+|to|,) *{} *[)\]]?"
_NUMBERS = {
    _RANGE.format(1) + r"|(?i:frac(?:tion)?|unitless|dimensionless|none)|[-~]": "1",
    _RANGE.format(100): "percent",
}
_DEGREES = r"(?<![a-z])(?:deg(?:ree)?s?[_ ]?|°|º)"
#: UDUNITS' spellings, as pint's.
_SPELLINGS = {
    rf"(?i){_DEGREES}(?:c|celsius|centigrade)(?![a-z])|℃": "degC",
    rf"(?i){_DEGREES}(?:f|fahrenheit)(?![a-z])|℉": "degF",
    rf"(?i){_DEGREES}(?:k|kelvin)(?![a-z])": "K",
    rf"(?i){_DEGREES}(?:n|north|e|east|t|true)(?![a-z])|(?:arc_?|angular_)deg(?:ree)?s?": "degree",
    r"(?i) per ": " / ",
    "%": " percent",
    # A count belongs to the unit after it, as in "hPa/3h" and "mm 15min-1", but not in "1/10 mm".
    r"(?<=[A-Za-z)\d])(?<!^\d) ?/ ?(\d+\.?\d*)[ -]?([A-Za-z]+)(?![A-Za-z]*[-^*\d])": r" / (\1 \2)",
    r"(?<=[A-Za-z)\d] )(\d+)([A-Za-z]+)(?=-1|\^-1|\*\*-1)": r"(\1 \2)",
    "\u03bc": "\u00b5",
    r"(?<=[A-Za-z)])\.|\.(?=[A-Za-z(])|·": " ",
    r"(?<=[A-Za-z)])(?<!\d[eE])([-+]?\d+)": r"**(\1)",
    r"(?<![\d.])10(-\d+)": r"1e\1",
}
#: Units are the same if their sizes differ by less than this share, as the kinds of year do.
_SAME_SIZE = 1e-4


class _Unit(NamedTuple):
    """Its size and zero in base units, and their powers."""

    size: float
    zero: float
    powers: Counter[str]


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    registry: pint.UnitRegistry[float] = pint.UnitRegistry(
        on_redefinition="ignore", cache_folder=None
    )
    for definition in _DEFINED:
        registry.define(definition)
    return registry


@cache
def _word(word: str) -> _Unit:
    """Names are read in any case, and symbols only in their own."""
    registry = _registry()
    meant = next((name for words, name in _MEANT.items() if re.fullmatch(words, word)), word)
    for spelling in (meant, meant.lower())[: 1 + (len(meant) > 2)]:
        for prefix, unit, _ in sorted(registry.parse_unit_name(spelling)):
            name = prefix + unit
            if (prefix and unit not in _PREFIXED) or _is_logarithmic(unit):
                continue
            size, base = registry.get_root_units(name)
            zero = registry.Quantity(0.0, name).to_root_units().magnitude
            return _Unit(
                cast(float, size), zero, Counter(dict(registry.Quantity(1, base).unit_items()))
            )
    return _Unit(1.0, 0.0, Counter({word: 1}))


def _is_logarithmic(unit: str) -> bool:
    """Return whether a unit that pint knows is a level, as the decibel and the octave are."""
    zero, one, two = (_registry().Quantity(k, unit).to_root_units().magnitude for k in (0.0, 1, 2))
    return not math.isclose(two - one, one - zero, rel_tol=1e-6)


def _as_number(units: str) -> str:
    """Return "1" or "percent" for units that only name a plain number, and any others unchanged."""
    return next((name for key, name in _NUMBERS.items() if re.fullmatch(key, units.strip())), units)


@cache
def _terms(units: str) -> tuple[float, dict[str, float]] | None:
    """A number, and the power of each word."""
    from pint.util import ParserHelper

    units = _as_number(units)
    for pattern, spelling in _SPELLINGS.items():
        units = re.sub(pattern, spelling, units)
    if re.search(r"[\d)] *[-+] *[\d(]", units):  # pint would do the sum.
        return None
    try:
        parsed = ParserHelper.from_string(re.sub(r"\)\s*(?=[\w(])", ") * ", units.strip()))
        return cast(tuple[float, dict[str, float]], (parsed.scale, dict(parsed)))
    except Exception:  # pint raises many kinds for text that it cannot read.
        return None


def _read(units: str) -> _Unit | None:
    if (terms := _terms(units)) is None:
        return None
    (size, words), powers = terms, Counter[str]()
    for word, power in words.items():
        size *= _word(word).size ** power
        powers.update({base: round(n * power, 6) for base, n in _word(word).powers.items()})
    return _Unit(size, _word(*words).zero if [*words.values()] == [1] else 0.0, powers)


@cache
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and offset that convert values, or None if that is unknown or impossible."""
    if source == target:
        return 1.0, 0.0
    theirs, mine = _read(source), _read(target)
    if theirs is None or mine is None or theirs.powers != mine.powers or not mine.size:
        return None
    return float(f"{theirs.size / mine.size:.15g}"), (theirs.zero - mine.zero) / mine.size


def same_units(first: object, second: object, difference: bool = False) -> bool:
    """Absent units pass. A `difference`, such as a BD, is the same in K and in degC."""
    if not first or not second:
        return True
    factor, offset = conversion(str(first), str(second)) or (0.0, 0.0)
    return math.isclose(factor, 1.0, rel_tol=_SAME_SIZE) and (difference or abs(offset) < TOLERANCE)


def without_epoch(units: str) -> str:
    """The unit of a distance between labels, also where those are undecoded times."""
    unit, since, _ = units.partition(" since ")
    return unit.strip().removesuffix("s") or "s" if since else units


def slope_units(units: str, distance: str) -> str:
    """The units of an LB, as UDUNITS writes them."""
    if not distance:
        return units
    below = distance if distance.isidentifier() or distance.startswith("(") else f"({distance})"
    return f"{units} {below}-1".strip()


def slope_factor(theirs: str, data: str, distance: str) -> float | None:
    """What converts an LB to the data's units per unit of distance; None if nothing does."""
    if theirs == slope_units(data, distance):
        return 1.0
    theirs = re.sub(r"\(([^()]* since [^()]*)\)", lambda match: without_epoch(match[1]), theirs)
    if not data:
        theirs = _divisor(theirs, distance)
    elif theirs.startswith((f"{data} ", f"{data}/")):  # The data's units may be any text.
        theirs, data = f"percent{theirs.removeprefix(data)}", "percent"
    data = _as_number(data)
    found = conversion(theirs, f"({data or 1}) / ({distance})")
    return found and found[0]


def _divisor(slope: str, distance: str) -> str:
    """For data without units: the last factor that divides by a distance, as in "mm h-1"."""
    if last := re.search(r"(\([^()]*\)|[^\s/.*]+)-1$", slope):
        return last[0]
    words = (_terms(slope) or (1, {}))[1]
    found = [word for word, power in words.items() if power < 0 and conversion(word, distance)]
    return f"1 / {found[0]}" if len(found) == 1 else "?"
