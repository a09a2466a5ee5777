"""What some publishers' files mean and do not say. All other evidence is in the file itself."""

import re

import numpy as np
import pandas as pd

from reservoir_lab.io.series import words

CAMELS = ["site", "year", "month", "day", "flow (cfs)", "flag"]  # its files have no header
# Where one table mixes quantities: the column that tells them apart, and its codes for mean flow.
FLOW_CODES = {
    "param": {"1"},  # Water Survey of Canada
    "parameter/parametre": {"47", "6", "discharge/debit"},
    "parameter_code": {"00060", "60"},  # USGS
    "statistic_id": {"00003", "3", "00011", "11", ""},
}
# Where a moment may come twice: columns whose higher value marks the better row (Hidroweb).
BETTER = ("nivelconsistencia", "mediadiaria")
# The headings by which files in m³/s are known: the Water Survey of Canada's, and Hidroweb's.
IN_M3S = (
    {"id", "param", "sym"},
    {"id", "parameter/parametre"},
    {"station_number", "parameter", "symbol"},
    {"flow1", "flow31"},
    {"vazao01", "vazao31"},
)


def known_header(row: list[str]) -> list[str]:
    """The header of a file that has none, if its first row shows whose it is. Else blanks."""
    is_camels = re.fullmatch(r"\d{7,8} \d{4} \d\d? \d\d? \S+ ?[A-Z]?(:\w+)?", " ".join(row).strip())
    return [*(CAMELS if is_camels else []), *[""] * len(row)][: len(row)]


def rows_of_flow(rows: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Whether each row may be a mean flow, as far as a publisher's codes tell."""
    kept = np.ones(len(rows), bool)
    for place, name in enumerate(names):
        codes = FLOW_CODES.get(name)
        if name == "parameter" and "id" in names and rows[place].str.fullmatch(r"\d\d?").all():
            codes = FLOW_CODES["parameter/parametre"]
        if codes and (name != "param" or rows[place].str.fullmatch(r"\d").any()):
            own = [x for x in rows[place].unique() if words.plain(x) in codes]
            kept &= rows[place].isin(own).to_numpy()
    return kept


def unit_of(names: list[str]) -> str:
    """The unit of the flows in a table with these headings, or ""."""
    return "m3/s" if any(known <= set(names) for known in IN_M3S) else ""


def date_order_of(names: list[str]) -> str | None:
    """The order of day and month in a table with these headings, if it is known."""
    return "dmy" if "estacaocodigo" in names else None
