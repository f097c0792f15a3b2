"""Units, read whole. pint is loaded only when two spellings differ.

A word that pint does not know, such as "NTU", is a dimension of its own. It cancels against
itself, and against nothing else.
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
    "udunits_year = 3.15569259747e7 second", "@alias knot = kts", "@alias percent = pct",
)  # fmt: skip
_DEGREES = r"(?<![a-z])(?:deg(?:ree)?s?[_ ]?|°|º)"
#: UDUNITS' spellings, as pint's.
_SPELLINGS = {
    rf"(?i){_DEGREES}(?:c|celsius|centigrade)(?![a-z])|℃": "degC",
    rf"(?i){_DEGREES}(?:f|fahrenheit)(?![a-z])|℉": "degF",
    rf"(?i){_DEGREES}(?:k|kelvin)(?![a-z])": "K",
    rf"(?i){_DEGREES}(?:n|north|e|east|t|true)(?![a-z])|(?:arc_?|angular_)deg(?:ree)?s?": "degree",
    r"(?i) per ": " / ",
    r"(?i)(?<![a-z_])(?:years?|yr)(?![a-z_])": "udunits_year",
    "%": " percent",
    "\u03bc": "\u00b5",
    r"(?<=[A-Za-z)])\.|\.(?=[A-Za-z(])|·": " ",
    r"(?<=[A-Za-z)])(?<!\d[eE])([-+]?\d+)": r"**(\1)",
    r"(?<![\d.])10(-\d+)": r"1e\1",
}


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
    for name in (word, word.lower())[: 1 + (len(word) > 2)]:
        if registry.parse_unit_name(name):
            size, base = registry.get_root_units(name)
            zero = registry.Quantity(0.0, name).to_root_units().magnitude
            return _Unit(
                cast(float, size), zero, Counter(dict(registry.Quantity(1, base).unit_items()))
            )
    return _Unit(1.0, 0.0, Counter({word: 1}))


@cache
def _terms(units: str) -> tuple[float, dict[str, float]] | None:
    """A number, and the power of each word."""
    from pint.util import ParserHelper

    for pattern, spelling in _SPELLINGS.items():
        units = re.sub(pattern, spelling, units)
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
    return math.isclose(factor, 1.0) and (difference or abs(offset) < TOLERANCE)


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
    elif theirs.startswith(f"{data} ") and _terms(data) is None:  # It may be any text.
        theirs, data = f"1{theirs.removeprefix(data)}", ""
    found = conversion(theirs, f"({data or 1}) / ({distance})")
    return found and found[0]


def _divisor(slope: str, distance: str) -> str:
    """For data without units: the last factor that divides by a distance, as in "mm h-1"."""
    if last := re.search(r"(\([^()]*\)|[^\s/.*]+)-1$", slope):
        return last[0]
    words = (_terms(slope) or (1, {}))[1]
    found = [word for word, power in words.items() if power < 0 and conversion(word, distance)]
    return f"1 / {found[0]}" if len(found) == 1 else "?"
