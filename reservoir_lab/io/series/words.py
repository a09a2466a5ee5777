"""The words by which headings say what a column holds, and in which unit."""

import re
import unicodedata


def plain(text: str) -> str:
    """Lower case, no accents, and ³ as 3."""
    letters = unicodedata.normalize("NFKD", text.lower())
    return "".join(x for x in letters if not unicodedata.combining(x)).strip()


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(f"(?<![a-z0-9])({words})(?![a-z])")


def _just(words: str) -> re.Pattern[str]:
    return re.compile(rf"\W*({words})(\W.*)?$")


FLOW = _any_of(
    "[a-z]*flows?[a-z]*|discharge|q(obs|in|m|d|mean)?|runoff|volume|abfluss|durchfluss|zufluss|debit"
    "|caudal|vazao|portata|00060|mean_va"
)
PRICE = _any_of("[a-z]*prices?|lmp|lbmp|preis|prix|precio|preco|rrp")
OTHER = _any_of(
    "stage|level|height|elevation|depth|temp[a-z]*|rain[a-z]*|precip[a-z]*|niveau|pegel|wasserstand"
    r"|storage|cota|^\d+_(?!00060)\d{5}"
)
FLAG = re.compile(
    r"(_cd|_id|_nu)\b|(?<![a-z])q?(code|flag|qc|qa)s?(?![a-z])|status|quality|qualifi|sym(bol|$)|grade"
    r"|approval|interpolation|last_modified"
)
NAMES_UNIT = _any_of("units?|einheit")
DATE = _any_of("date[a-z]*|time[a-z]*|day|dat[au]m?|fecha|jour|month|year|period|yyyy")
YEAR = _just("(water|calendar|hydrological)?[ _]?year(_nu)?|wy|yr|yyyy|jahr|annee|ano|anno")
WATER_YEAR = _any_of("water[ _]?years?|wy")
MONTH = _just("month(_nu)?|mo|mon|mnth|mm|monat|mois|mes|mese")
DAY = _just("day(_nu)?|dd|dy|doy|tag|jour|dia|giorno")
HOUR = _just("hour([ _]?end(ing)?)?|hr(_end)?|he|hh|stunde|heure")
SITE = _just(
    "id|site(_no|[ _]?id)?|station([ _]?(id|no|number|code))?|gauge([ _]?id)?"
    "|monitoring_location_id|estacaocodigo"
)
UNIT = _just("units?|unit_of_measure")

_MONTHS = (
    "january januar janner janvier enero janeiro gennaio",
    "february februar fevrier febrero fevereiro febbraio",
    "march marz maerz mrz mars marzo marco",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
MONTH_NAMES = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}


def month_named(text: str) -> int | None:
    """The number of the month that a text names, in any known language, or None."""
    return MONTH_NAMES.get(plain(text).rstrip("."))


_PER = r"(?:\s*(?:/|per|_per_|_|p)\s*|[ .]?)"
_M3 = r"(?:m\^?3|cubic met(?:er|re)s?)"
_SECOND = rf"{_PER}s(?:ec(?:ond)?)?(?:\^?[-−]1)?"
_DAY = rf"{_PER}d(?:ay)?"
_VOLUMES = {
    "hm3": rf"hm\^?3|mm\^?3|mcm|mio\.? ?m3|million {_M3}|10\^?6 ?m3",
    "TAF": "taf|kaf|(?:thousand|1,?000) ac(?:re)?[-_ ]?f(?:ee)?t",
    "MAF": "maf",
    "acre-ft": "ac(?:re)?[-_ ]?f(?:ee)?t|af",
    "BCF": "bcf",
    "GL": "gl",
    "ML": "ml|megalit(?:er|re)s?|dam3",
    "cms-days": rf"(?:cms|cumec|m3{_SECOND})[-_ ]?days?",
    "cfs-days": "cfs[-_ ]?days?",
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
_SCALED = re.compile(r"(1,?000s?|thousands?|millions?|billions?|10\^?\d|1e\d)\W*(of )?$")
_DIVIDED = re.compile(r"\s*(/|per\b)\s*(?!mo(nth)?\b)|\W*[x×*] ?10")


def water_units(text: str) -> set[str]:
    """The units of flow or volume that a text names. "?" is one that cannot be used."""
    text, found = plain(re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", text)), set()
    for match in _ANY_UNIT.finditer(text):
        doubtful = _SCALED.search(text[: match.start()][-20:]) or _DIVIDED.match(text, match.end())
        found.add("?" if doubtful else list(_UNITS)[(match.lastindex or 1) - 1])
    return found


def price_units(text: str) -> set[str]:
    """The units of price that a text names."""
    named = re.findall(
        r"([A-Za-z]{3}|[$€£]|cents?|ct?) ?(?:/|_per_|_| per ) ?([MmKk])[Ww][Hh]", text
    )
    return {
        f"{money.upper()}/{'MWh' if size in 'Mm' else 'kWh'}"
        for money, size in named
        if not PRICE.search(plain(money)) and money.lower() != "ice"  # the end of "price"
    }
