"""Judging a finding: it holds, it does not hold, or it cannot be told from these years.

The evidence is a difference in each year. Its mean has a 95 % t interval, and a verdict is given
only where the whole interval lies on one side.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reservoir_lab.evaluation.ratios import t_quantile

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot be told"
MAX_NAMED = 3


class Verdict(NamedTuple):
    """The judgement of one finding.

    Attributes
    ----------
    word : str
        "holds", "does not hold" or "cannot be told"; or "-" where nothing was judged.
    evidence : str
        The figures on which it rests.
    """

    word: str
    evidence: str


NOTHING_FITTED = Verdict("-", "nothing is fitted, so no year is held out")
NO_EVIDENCE = Verdict(UNDECIDED, "there is nothing to measure")


def above(by_year: ArrayLike, level: float = 0.0, form: str = "+.3f") -> Verdict:
    """Judge whether the mean of yearly values is above `level`. `form` is its number format."""
    values = np.asarray(by_year, float)
    if len(values) < 2 or np.isnan(mean := values.mean()):
        return NO_EVIDENCE
    margin = t_quantile(len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    word = HOLDS if mean - margin > level else FAILS if mean + margin <= level else UNDECIDED
    return Verdict(word, f"{mean:{form}} ± {margin:{form.lstrip('+')}}")


def exactly(true: bool, evidence: str) -> Verdict:
    """Judge a claim that one counterexample settles."""
    return Verdict(HOLDS if true else FAILS, evidence)


def every(verdicts: Mapping[str, Verdict]) -> Verdict:
    """A claim about all of several cases fails with one of them, and holds only with all."""
    if not verdicts:
        return NO_EVIDENCE
    counts = Counter(verdict.word for verdict in verdicts.values())
    word = FAILS if counts[FAILS] else UNDECIDED if counts[UNDECIDED] else HOLDS
    if len(verdicts) <= MAX_NAMED:
        return Verdict(word, "; ".join(f"{name}: {x.evidence}" for name, x in verdicts.items()))
    tally = f"{counts[HOLDS]} for, {counts[FAILS]} against, {counts[UNDECIDED]} open"
    against = [f"{name}: {x.evidence}" for name, x in verdicts.items() if x.word == FAILS]
    return Verdict(word, f"{tally}; such as {against[0]}" if against else tally)
