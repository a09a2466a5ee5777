"""The units that a heading or a title names, however they are spelt."""

import re

from reservoir_lab.io.series.words import PRICE, plain

_PER = r"(?:\s*(?:/|per|_per_|_|p)\s*|[ .]?)"
_M3 = r"(?:m(?:\^|\*\*)?3|cubic met(?:er|re)s?)"
_SECOND = rf"{_PER}s(?:e[cgk](?:ond)?)?(?:(?:\^|\*\*)?[-−]1)?"
_DAY = rf"{_PER}d(?:ay|ia)?(?:[-−]1)?"
_VOLUMES = {
    "hm3": rf"hm\^?3|mm\^?3|mcm|(?:mio|mill|million(?:s|er)?)\.? ?{_M3}|10\^?6 ?m3",
    "TAF": "taf|kaf|(?:thousand|1,?000) ac(?:re)?[-_ ]?f(?:ee)?t",
    "MAF": "maf",
    "acre-ft": "ac(?:re)?[-_ ]?f(?:ee)?t|af",
    "BCF": "bcf|tmc(?:ft)?",
    "GL": "gl",
    "ML": "ml|megalit(?:er|re)s?|dam3",
    "cms-days": rf"(?:cms|cumec|m3{_SECOND})[-_ ]?days?",
    "cfs-days": "(?:cfs|cusecs?)[-_ ]?days?",
}
_UNITS = {  # the longer spelling first
    **{f"{unit}/d": f"(?:{words}){_DAY}" for unit, words in _VOLUMES.items()},
    **_VOLUMES,
    "kcfs": "kcfs|(?:thousand|1,?000) cfs",
    "m3/s": rf"{_M3}{_SECOND}|cms|cumecs?|m[?\ufffd]/s",
    "cfs": rf"cfs|cusecs?|(?:ft\^?3|cubic f(?:ee|oo)t){_SECOND}|00060",
    "L/s": r"(?:l|lit(?:er|re)s?)\s*(?:/|per|_|p)\s*s(?:ec(?:ond)?)?",
    "MGD": "mgd",
    "m3/d": f"{_M3}{_DAY}",
    "m3/h": f"{_M3}{_PER}h(?:r|our)?",
    "m3": _M3,
}
_ANY_UNIT = re.compile(
    f"(?<![a-z0-9])(?:{'|'.join(f'({words})' for words in _UNITS.values())})(?![a-z0-9])"
)
# A unit times a factor, or over an area or a time, is not that unit.
_SCALED = re.compile(
    r"((?<![\d.])1?[,. ]?000s?|hundreds?|thousands?|tausend|tsd|la(kh|c)s?|crores?|mil[a-z]*"
    r"|billions?|10\^?\d|1e\d|[百千万萬亿億])\W*(of |de )?$"
)
_DIVIDED = re.compile(
    r"\s*(/|per[ _])\s*(?!mo(nth)?\b)|\W*[x×*] ?10|[-·* ](days?|dias?|jours?|tage?|hours?)($|[)\]])"
)
# Nor is a mass, a count or a sum of money in each volume.
_PER_VOLUME = re.compile(
    r"(?<![a-z])([kmnuμ]?g|t|[mk]?mol|cfu|mpn|cells|n|[km]wh|usd|eur|[$€£])"
    r" ?(/|[ _]per[ _]|_) ?\d{0,4} ?(m\^?3|m?l|af)(?![a-z])"
)
_NOT_OF_WATER = re.compile(
    r"(?:^|[(\[_])(m|cm|ft|feet|met(er|re)s|m/s|masl|%|°.|deg ?[cf]|[kmg]wh?|ntu|ppm)(?:$|[)\]])"
)
_DEPTH = re.compile(
    rf"(?<![a-z0-9:/-])mm(?:({_DAY})|({_PER}h(?:r|our)?)|{_PER}mo(?:nth)?)?(?![a-z0-9^:/-])"
)
_PRICE = re.compile(
    r"(?:(?<![a-z])(euro|cents?|[a-z]{3}|ct?)|([$€£])) ?(?:/|_per_|_| per ) ?([mk])wh"
)


def _lower(text: str) -> str:
    """In lower case, with a unit in capitals parted from the word before it, as in `flowCFS`."""
    return plain(re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", text))


def water_units(text: str) -> set[str]:
    """The units of flow or volume that a text names. "?" is one that cannot be used."""
    text, found = _PER_VOLUME.sub("", _lower(text)), set()
    for match in _ANY_UNIT.finditer(text):
        before = text[max(match.start() - 20, 0) : match.start()]
        doubtful = _SCALED.search(before) or _DIVIDED.match(text, match.end())
        found.add("?" if doubtful else list(_UNITS)[(match.lastindex or 1) - 1])
    return found


def depth_units(text: str) -> set[str]:
    """The units of runoff, as a depth over the catchment, that a text names."""
    return {"mm/d" if x[1] else "mm/h" if x[2] else "mm" for x in _DEPTH.finditer(_lower(text))}


def names_another_unit(text: str) -> bool:
    """Whether a text names the unit of something else, such as a level or a concentration."""
    return bool(_PER_VOLUME.search(text := _lower(text)) or _NOT_OF_WATER.search(text))


def price_units(text: str) -> set[str]:
    """The units of price that a text names."""
    return {
        f"{(code.replace('euro', 'eur') or sign).upper()}/{'MWh' if size == 'm' else 'kWh'}"
        for code, sign, size in _PRICE.findall(_lower(text))
        if not PRICE.search(code)
    }
