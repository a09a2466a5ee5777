"""The words by which headings say what a column holds."""

import re
import unicodedata


def plain(text: str) -> str:
    """Lower case, no accents, and ³ as 3."""
    if text.isascii():
        return text.lower().strip()
    letters = unicodedata.normalize("NFKD", text.lower())
    return "".join(x for x in letters if not unicodedata.combining(x)).strip()


def spaced(text: str) -> str:
    """As `plain`, with the words of `stationId` or `station_id` apart."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(f"(?<![a-z0-9])({words})(?![a-z])")


def _just(words: str) -> re.Pattern[str]:
    return re.compile(rf"\W*({words})(\W.*)?$")


# What is measured.
INFLOW = _any_of(
    "inflows?[a-z]*|infl|qin|(computed|net|flow) in|zufluss|entradas?|aportacion(es)?|aportes?"
    "|apports?|afluen[a-z]*|afflusso|tilsig|tillrinning"
)
FLOW = _any_of(
    "[a-z]*flows?[a-z]*|discharge|q(obs|sim|in|ine|m|d|u|mean)?|runoff|abfluss|durchfluss|debit"
    f"|caudal|vazao|portata|vannf.ring|fnf|00060|mean_va|{INFLOW.pattern}"
)
OUTFLOW = _any_of(
    "outflows?[a-z]*|qout|(flow|total) out|releases?|spill[a-z]*|overflow|turbin[a-z]*|diversions?"
    "|withdrawals?|demand|abgabe|salidas?|desembalse|sorties?|defluen[a-z]*"
)
VOLUME = _any_of("vol(ume[ns]?)?")
STORAGE = _any_of(
    "storage|stored|contents?|capacity|(reservoir|lake|pool) vol(ume)?|conservation|reserv[ae]"
    "|embalsad[ao]|almacen[a-z]*|armazen[a-z]*|[a-z]*inhalt|stock|magasin[a-z]*|invaso"
)
LEVEL = _any_of(
    "stage|stg|level|height|ele(v|vation)?|depth|forebay|nive(au|l)|livello|pegel|wasserstand"
    "|vannstand|cota"
)
NOT_WATER = _any_of(
    "temp(eratur[ea]?)?|rain(fall)?|precip[a-z]*|prcp|evap[a-z]*|pet|snow|swe|concentration|load"
    r"|sediment|turbidity|conduct[ai][a-z]*|velocity|power|energy|generation|^\d+ (?!00060)\d{5}"
)
PRICE = _any_of("[a-z]*prices?|lmp|lbmp|[a-z]*preise?|prix|precio|preco|prezzo|pris|rrp|hoep")
NOT_A_PRICE = _any_of(
    "cong(estion)?|loss(es)?|system energy|component|m(cc|ce|cl|lc|ghg)|[a-z]*demand|load|volume"
)
VALUE = _any_of("values?|valeur|valor|[a-z]*wert|verdi|result|mw")

# What describes a row, and measures nothing.
FLAG = re.compile(
    r"(_cd|_id|_nu)\b|(?<![a-z])q?(code|flag|qc|qa)s?(?![a-z])|status|quality|qualifi|sym(bol|$)|grade"
    r"|approval|interpolation|last_modified"
)
IDENTIFIER = _any_of(
    "index|unnamed|row|id|ptid|key|(sl|serial|week|version) no|nr|num(ber)?|count|version"
    "|lat(itude)?|lon(gitude)?|lead[a-z]*|horizon|^(year|month|week|day|hour|(time ?)?step)s?$"
)
SITE = _just(
    "id|site(_no|[ _]?id)?|station([ _]?(id|no|number|code))?|gauge([ _]?id)?"
    "|monitoring_location_id|estacaocodigo"
)
PLACE = _any_of(
    "sites?|stations?|nstations|ga(u)?ge|plant|reservoir|dam|lake|river|rivid|reach|basin|catchment"
    "|location|p?node|region|(price|bidding|load) (area|zone)|settlement point|hub|embalse"
    "|estacion|messstelle"
)
QUANTITY = _any_of(
    "sensor type|param(eter)?( ?name)?|variable|lmp type|data item|observed property"
)
MEMBER = _any_of("members?|ens(emble)?|traces?|reali[sz]ation|scenario|^number$|^run$|^year$")
WEIGHT = _just("weights?|probability")
NAMES_UNIT = _any_of("units?|einheit")
UNIT = _just("units?|unit_of_measure|(ts_)?unit_?(name|symbol)|datatypeunit|(parameter)?einheit")
CURRENCY = _just("currency")

# Time.
DATE = _any_of(
    "[a-z]*date[a-z]*|time[a-z]*|day|dat[au]m?|fecha|jour|month|year|period|yyyy|gmt|utc"
)
WATER_YEAR = _any_of(
    "(water|hydro(logic(al)?)?|hyd)[ _.]{0,2}y(ea)?rs?|wy|abflussjahr|hydrologisches jahr"
    "|(ano|annee) h[iy]drologi(co|que)"
)
YEAR = _just(f"(calendar)?[ _]?year(_nu)?|yr|yyyy|jahr|annee|ano|anno|aa?r|{WATER_YEAR.pattern}")
MONTH = _just("month(_nu)?|mo|mon|mnth|mm|monat|mois|mes|mese")
WEEK = _just("(iso[ _]?)?week(_?(no|nr|number))?|wk|woche|kw|semaine|semana|uke|vecka")
DAY = _just("day(_nu)?|dd|dy|doy|dowy|tag|jour|dia|giorno")
DEKAD = _just("de[ck]ade?|decade|(ten|10)[ _-]?da(y|ily)")
HOUR = _just(
    "(opr|delivery|local)?[ _]?(hours?|hr)([ _]?(end|ending|beginning|start))?|he|hb|hh|stunde"
    "|heure|h?ora"
)
MINUTE = _just("minutes?|mi")
PERIOD = _just("(settlement|trading)?[ _]?period[eo]?|tp|(time[ _]?)?block")
INTERVAL = _just("(opr|delivery)?[ _]?interval")
UTC = re.compile(r"(utc|gmt)(?! ?[-+] ?0?[1-9])")
START = _any_of("[a-z]*start[a-z]*|begin[a-z]*|from|von")
END = _any_of("end(ing|ed)?|[a-z]*end(time|date)|he|^to|bis|until|settlementdate")
ISSUED = _any_of(
    "issued?[a-z]*|init[a-z]*|ref(erence)? time|origin|forecast date|created|modified|updated"
    "|published|retrieved|generated|last ?changed"
)
BEFORE_STAMP = re.compile(r"(last|past|preceding|previous) \d+ ?h")
LEAD = _any_of("lead[a-z]*|horizon")


def find(names: list[str], pattern: re.Pattern[str], *taken: int | None) -> int | None:
    """The place of the first heading that is just what a pattern says."""
    found = (n for n, x in enumerate(names) if pattern.match(x) and not FLOW.search(x))
    return next((n for n in found if n not in taken), None)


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
