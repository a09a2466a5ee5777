"""Quantities as users write them, turned into SI on entry, and back for display."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from reservoir_lab.errors import InputError, check_length

HM3 = 1e6  # m³
HOUR = 3600.0  # s
DAY = 86400.0  # s
LONGEST = 100  # characters, of a quantity or a unit
LARGEST = 1e30  # in SI units, so that a product of several stays finite

# A short list of our own loads at once, and cannot mistake Mm3 for a cubic megametre.
_DEFINITIONS = """
m = [length] = meter = metre = meters = metres
s = [time] = sec = second = seconds
MW = [power]
min = 60 s = minute = minutes
h = 3600 s = hr = hour = hours
d = 24 h = day = days
w = 7 d = week = weeks
yr = 365.25 d = year = a
mo = yr / 12 = month
mm = m / 1000
cm = m / 100
hm = 100 m
km = 1000 m
ft = 0.3048 m = foot = feet
inch = ft / 12
mi = 5280 ft = mile
ha = 10000 m ** 2
acre = 43560 ft ** 2 = acres = ac
L = m ** 3 / 1000 = l
ML = 1000 m ** 3 = Ml
GL = 1000 ML
MCM = 1000 ML = mcm
AF = acre * ft = af
TAF = 1000 AF = KAF = taf = kaf
MAF = 1000 TAF = maf
BCF = 1e9 * ft ** 3 = bcf
cms = m ** 3 / s = cumec = cumecs = CMS
cfs = ft ** 3 / s = CFS
kcfs = 1000 cfs
MGD = 3785.411784 * m ** 3 / d = mgd
kW = MW / 1000
GW = 1000 MW
MWh = MW * h
kWh = MWh / 1000
GWh = 1000 MWh
"""

# kind: (the unit used inside, an example for messages)
_KINDS = {
    "volume": ("m3", "60 hm3"),
    "flow": ("m3/s", "12 m3/s"),
    "ramp": ("m3/s2", "5 m3/s/d"),
    "length": ("m", "80 m"),
    "area": ("m2", "4 km2"),
    "depth rate": ("m/s", "3 mm/d"),
    "duration": ("s", "24 h"),
    "power": ("MW", "35 MW"),
    "price": ("1/MWh", "40 USD/MWh"),
    "penalty": ("1/m3", "5000 USD/hm3"),
    "worth": ("1/m3", "5000 USD/hm3"),
    "daily penalty": ("1/m3/d", "5000 USD/hm3/d"),
}
_NUMBER = re.compile(r"([-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?)\s*+(.*+)")
_UNIT = re.compile(r"(1|[A-Za-z]+[1-9]?)([-*/ ][A-Za-z]+[1-9]?)*")
# pint reads these words as powers. Several on one unit make a tower that it never finishes.
_POWER_WORD = re.compile(r"cubic|cubed|sq")
_SYMBOLS = {"$": "USD", "€": "EUR", "£": "GBP"}


@cache
def _registry() -> Any:
    import pint  # slow to import, and --help has no need of it

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


def _for_pint(unit: str) -> str:
    unit = re.sub(r"\bin\b", "inch", unit.replace("Mm3", "MCM"))
    unit = re.sub(r"\bac(re)?[- ]f(ee|oo)?t\b", "AF", unit, flags=re.IGNORECASE)
    unit = re.sub(r"(\w+(?:-\w+)+)", r"(\1)", unit)  # so that USD/cms-days divides by both
    return re.sub(r"(?<=[A-Za-z])(\d)", r"**\1", unit).replace("-", "*")


@lru_cache(maxsize=1024)
def factor(unit: str, kind: str) -> float:
    """What one `unit` of this kind is in the unit used inside."""
    check_length(unit, LONGEST, "a unit")
    inside, example = _KINDS[kind]
    plain = re.sub(r"\s*/\s*", "/", unit.translate(str.maketrans("²³", "23", "^")).strip())
    tower = any(len(_POWER_WORD.findall(part)) > 1 for part in re.split("/| per ", plain))
    if _UNIT.fullmatch(plain) and not tower:
        with suppress(ValueError, TypeError, AttributeError, ArithmeticError):  # as pint raises
            size = float(_registry().Quantity(1.0, _for_pint(plain)).m_as(_for_pint(inside)))
            if 1 / LARGEST < size < LARGEST:
                return size
    raise InputError(f'{unit!r} is not a unit of {kind}. Write it like "{example}".')


def _split(text: object, kind: str) -> tuple[float, str]:
    match = None
    if isinstance(text, str):
        check_length(text, LONGEST, "a quantity")
        match = _NUMBER.fullmatch(text.strip())
    if not match or not match[2] or match[2][0] == "," or not math.isfinite(float(match[1])):
        raise InputError(f'{text!r} needs a number and a unit, like "{_KINDS[kind][1]}".')
    return float(match[1]), match[2]


def _bounded(value: float, text: object) -> float:
    if value and not 1 / LARGEST <= abs(value) <= LARGEST:
        raise InputError(f"{text!r} is too {'large' if abs(value) > 1 else 'small'} to work with.")
    return value


def quantity(text: object, kind: str) -> float:
    """`quantity("2 hm3", "volume")` is 2e6."""
    number, unit = _split(text, kind)
    return _bounded(number * factor(unit, kind), text)


def unit_of(text: str) -> str:
    """The unit of a quantity, as it is written."""
    return _split(text, "flow")[1]


def is_of_kind(text: object, kind: str) -> bool:
    """Whether a text is a quantity of this kind, such as "flow"."""
    try:
        quantity(text, kind)
    except InputError:
        return False
    return True


def storage(text: object, capacity: float) -> float:
    """A volume that fits in `capacity`, or a percentage of it."""
    number, unit = _split(text, "volume")
    volume = number / 100 * capacity if unit == "%" else number * factor(unit, "volume")
    if not 0 <= volume <= capacity * (1 + 1e-8) + 1e-6:  # converted units differ by round-off
        raise InputError(f"{text!r} is not between empty and the capacity, {capacity / HM3:g} hm3.")
    return min(volume, capacity)


def share(text: object) -> float:
    """A share from 0 to 1, which may be written as a percentage: "2 %"."""
    is_percentage = isinstance(text, str) and text.strip().endswith("%")
    value = _split(text, "volume")[0] / 100 if is_percentage else text
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1:
        raise InputError(f'{text!r} must be a share below 1, such as 0.02 or "2 %".')
    return float(value)


def money(text: object, kind: str) -> tuple[float, str | None]:
    """An amount of money per something, and its currency if it names one."""
    number, unit = _split(text, kind)
    name, _, per = (part.strip() for part in unit.partition("/"))
    if name.lower() in ("cent", "cents", "ct", "c", "¢"):
        number, name = number / 100, ""
    name = _SYMBOLS.get(name, name)
    if not per or not re.fullmatch(r"([A-Z]{3})?", name):
        raise InputError(f'{text!r} is not a {kind}. Write it like "{_KINDS[kind][1]}".')
    if kind == "daily penalty" and "/" not in per:
        per += "/d"
    return _bounded(number * factor(f"1/{per}", kind), text), name or None


@dataclass(frozen=True)
class Unit:
    """A unit to show: divide an SI value by `size`."""

    label: str
    size: float


@dataclass(frozen=True)
class Display:
    """The units in which a user sees volumes and flows."""

    volume: Unit
    flow: Unit
    water: Unit  # the small volume in which water is priced


_FT3 = 0.3048**3
DISPLAYS = {
    "metric": Display(Unit("hm³", HM3), Unit("m³/s", 1.0), Unit("1000 m³", 1e3)),
    "US": Display(Unit("BCF", 1e9 * _FT3), Unit("cfs", _FT3), Unit("acre-ft", 43560 * _FT3)),
}


def figure(value: float) -> str:
    """Four significant digits, and never an exponent."""
    places = 3 - math.floor(math.log10(abs(value))) if abs(value) > 1e-6 else 0
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: float) -> str:
    """A total for a table: whole if it is large, and otherwise as `figure`."""
    return f"{value:,.0f}" if abs(value) >= 1000 else figure(value + 0.0)


def display(units: str) -> Display:
    """The units that "metric" or "US" stands for."""
    for name, chosen in DISPLAYS.items():
        if name.lower() == str(units).lower():
            return chosen
    raise InputError(f'Units are "metric" or "US", not {units!r}.')
