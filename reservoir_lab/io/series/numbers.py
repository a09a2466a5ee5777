"""Numbers, with either decimal mark. A blank or a word is a missing one."""

import re

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled

_NUMBER = re.compile(r"[<>]? ?([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?) ?([a-z]|\*+|#)?")
_PLAIN = re.compile(r"(-?[0-9]{1,14}(\.[0-9]{1,30})?)?")
_SPACED = re.compile(r"(?<=\d)[ '’\xa0\u202f](?=\d{3}(?!\d))")
_CODE = re.compile(r"-(99+(\.9*0*)?|8888?(\.0*)?)")  # has a point, whatever the file's mark
LONGEST = 60  # characters
_IGNORED = str.maketrans("−", "-", "$€£")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > LONGEST:
        return None
    return _NUMBER.fullmatch(_SPACED.sub("", cell.lower().translate(_IGNORED)).strip())


def is_number(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a flag such as < or e."""
    return bool(_match(cell))


def signed(cell: str) -> str:
    """A sum of money is negative in brackets, or with a minus after it."""
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def parse(
    cells: pd.Series, decimal: str | None, separator: str, money: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Values, NaN where missing, and notes. The index of `cells` is the line of each."""
    codes, distinct = pd.factorize(cells.to_numpy())
    if decimal != "," and separator != ";" and all(map(_PLAIN.fullmatch, distinct)):  # for speed
        return np.array([cell or "nan" for cell in distinct], float)[codes], []
    distinct = [signed(cell) for cell in distinct] if money else distinct
    matches = [_match(cell) for cell in distinct]
    texts = [match[1] if match else "" for match in matches]
    counts, notes = np.bincount(codes), []
    mark = decimal or _decimal_mark([x for x in texts if x and x[0] != "-"] or texts, separator)
    thousands = "." if mark == "," else ","
    # In India the higher groups have two digits: 1,60,000.
    grouped = re.compile(rf"[-+]?\d{{1,3}}(,\d\d)*(\{thousands}\d{{3}})+(\{mark}\d*)?")

    values = np.full(len(distinct), np.nan)
    for index, (cell, text) in enumerate(zip(distinct, texts, strict=True)):
        if not re.search(r"\d", cell.replace("#DIV/0!", "")):
            continue  # a blank, or a word such as Ice
        try:
            if _CODE.fullmatch(text):
                text = text.replace(".", mark)
            elif grouped.fullmatch(text):
                text = text.replace(thousands, "")
            values[index] = float("x" if thousands in text else text.replace(",", "."))
        except ValueError:
            values[index] = np.inf
        if 1e19 < abs(values[index]) < 1e39:  # the fill values of NetCDF and of HEC-DSS
            values[index] = np.nan
        elif not abs(values[index]) < 1e15:
            line = cells.index[np.argmax(codes == index)]
            raise InputError(
                f"line {line}: {cell[:40]!r} is not a number. Correct it, or leave it blank."
            )
    if flagged := sum(n for n, x in zip(counts, matches, strict=True) if x and x[0] != x[1]):
        notes.append(f"{flagged:,} values carry a flag such as < or e, which was passed over.")
    return values[codes], notes


def _decimal_mark(texts: list[str], separator: str) -> str:
    """Find the decimal mark. 1,234 is ambiguous, but 1,23 or 0,123 or 1.234,5 shows it."""
    marked = [text for text in texts if "," in text or "." in text]
    telling = [x for x in marked if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", x)]
    if telling:
        votes = [re.findall("[.,]", text) for text in telling]
        commas = sum((v[-1] == ",") != (len(v) > 1 and len(set(v)) == 1) for v in votes)
        return "," if 2 * commas > len(votes) else "."
    if not marked:
        return "."
    mark, whole_numbers = "," if "," in marked[0] else ".", len(marked) < len(texts)
    if mark == "." and not (separator == ";" and whole_numbers):
        return "."
    if mark == "," and separator == ";" and not whole_numbers:
        return ","
    if mark == "," and separator == "," and whole_numbers:
        return "."
    raise Unsettled(f"the mark in {marked[0]!r} may be decimal, or for thousands", "decimal", ".,")
