"""Judging a finding: it holds, it does not hold, or it cannot be told from these years.

The evidence is a difference in each year. Its mean has a 95 % t interval, and a verdict is given
only where the whole interval lies on one side.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from reservoir_lab.evaluation.ratios import CONFIDENCE

HOLDS, FAILS, UNTOLD = "holds", "does not hold", "cannot be told"
MOST_NAMED = 3


class Verdict(NamedTuple):
    word: str
    evidence: str


NOTHING_FITTED = Verdict("-", "nothing is fitted, so no year is held out")


def _interval(by_year: ArrayLike) -> tuple[float, float]:
    values = np.asarray(by_year, float)
    if len(values) < 2:
        return np.nan, np.nan
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)


def above(by_year: ArrayLike, level: float = 0.0, form: str = "+.3f") -> Verdict:
    """Is the mean above `level`? `form` formats it."""
    mean, margin = _interval(by_year)
    if np.isnan(mean):
        return Verdict(UNTOLD, "there is nothing to measure")
    word = HOLDS if mean - margin > level else FAILS if mean + margin <= level else UNTOLD
    return Verdict(word, f"{mean:{form}} ± {margin:{form.lstrip('+')}}")


def exactly(true: bool, evidence: str) -> Verdict:
    """For a claim that one counterexample settles."""
    return Verdict(HOLDS if true else FAILS, evidence)


def every(verdicts: Mapping[str, Verdict]) -> Verdict:
    """A claim about all of several cases fails with one of them, and holds only with all."""
    if not verdicts:
        return Verdict(UNTOLD, "there is nothing to measure")
    counts = Counter(verdict.word for verdict in verdicts.values())
    word = FAILS if counts[FAILS] else UNTOLD if counts[UNTOLD] else HOLDS
    if len(verdicts) <= MOST_NAMED:
        return Verdict(word, "; ".join(f"{name}: {x.evidence}" for name, x in verdicts.items()))
    tally = f"{counts[HOLDS]} for, {counts[FAILS]} against, {counts[UNTOLD]} open"
    against = [f"{name}: {x.evidence}" for name, x in verdicts.items() if x.word == FAILS]
    return Verdict(word, f"{tally}; such as {against[0]}" if against else tally)
