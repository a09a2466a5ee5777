"""What a visitor may type, or put in a link. Anything else is refused before it is parsed."""

import math
import re
from itertools import accumulate

import numpy as np

from reservoir_lab import InputError
from reservoir_lab.toolkit import moment_of

LONGEST_LINE = 1_000  # characters
LONGEST_NUMBER = 30  # characters
DEEPEST = 8  # brackets within brackets
SMALLEST, LARGEST = 1e-12, 1e15  # no dam needs more, and products of these do not overflow
YEARS = 1700, 2200  # with years to spare for a plan ahead, within those that pandas can hold
_NUMBER = re.compile(r"\d[\d_]*(?:\.[\d_]*)?(?:[eE][-+]?\d[\d_]*)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_BRACKETS = dict.fromkeys("[{", 1) | dict.fromkeys("]}", -1)


def check_number(number: float) -> None:
    """Raise an `InputError` if a number is too large or too small to compute with."""
    if not math.isfinite(number):
        raise InputError("it must be a number.")
    if abs(number) > LARGEST:
        raise InputError("the number is too large.")
    if 0 < abs(number) < SMALLEST:
        raise InputError("the number is too close to 0.")


def check_text(text: str, one_line: bool = True) -> None:
    """Raise an `InputError` if a text, or a number in it, is beyond what a parser should see."""
    if any(len(line) > LONGEST_LINE for line in text.split("\n")):
        raise InputError("it is too long.")
    if _CONTROL.search(text) or (one_line and "\n" in text.strip()):
        raise InputError("it has a character that cannot be typed here.")
    if max(accumulate(_BRACKETS.get(x, 0) for x in text), default=0) > DEEPEST:
        raise InputError("it has too many brackets.")
    for number in _NUMBER.findall(text):
        if len(number) > LONGEST_NUMBER:
            raise InputError("a number in it has too many digits.")
        check_number(min(float(number.replace("_", "")), 2 * LARGEST))


def checked(label: str, text: str, one_line: bool = True) -> str:
    """Return the text of a field, after `check_text`. An error begins with the field's label."""
    try:
        check_text(text, one_line)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return text


def date_of(text: str) -> str | None:
    """Return a date as it was typed, or None for today, if plans can be made from it."""
    year = moment_of(date := text.strip() or None).astype("M8[Y]")
    if not np.datetime64(str(YEARS[0])) <= year <= np.datetime64(str(YEARS[1])):
        raise InputError("The date must be in the years {} to {}.".format(*YEARS))
    return date
