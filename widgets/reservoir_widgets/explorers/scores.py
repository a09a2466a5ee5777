"""The scoreboard of any page, a row at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    BASELINE,
    CEILING,
    ORT_NOTE,
    Entry,
    score,
    suits_ort,
    upper_bound,
)
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.plots import scoreboard
from reservoir_widgets.runtime.cache import cached


@cached
def bounds(case: rl.Case) -> tuple[Entry, Entry | None]:
    """Return the runs of the baseline, and of perfect foresight if that is feasible."""
    return score(case, BASELINE), upper_bound(case)


@cached
def score_row(case: rl.Case, method: str, in_sample: bool) -> pd.Series:
    """A row of the scoreboard. It is all NaN if the record is too short to hold years out."""
    if not in_sample and too_short(case):
        return score_row(case, method, True) * np.nan
    baseline, ceiling = bounds(case)
    known = {BASELINE: baseline, CEILING: ceiling}
    entry = known.get(method) or score(case, method, in_sample, strict=ceiling is None)
    return rl.Scores(case, [entry], baseline, ceiling, in_sample).table.iloc[0]


def scoreboard_drafts(case: rl.Case, methods: list[str], chosen: str, shown: str) -> Iterator[str]:
    """The scoreboard, empty at first, and again as each row comes in."""
    rows = dict.fromkeys([CEILING, *methods, chosen, BASELINE], scoreboard.MethodScores())
    note = case.sources
    if too_short(case):
        note += ". Too few years to hold any out: all figures are in sample"

    below = [ORT_NOTE] * (chosen == "ort" and not suits_ort(case))

    def draft() -> str:
        return scoreboard.scoreboard(rows, chosen, case.currency, shown, note, below)

    yield draft()
    baseline, ceiling = bounds(case)
    below += rl.Scores(case, [], baseline, ceiling, False).notes
    for method in sorted(rows, key=lambda name: name != chosen):
        rows[method] = scoreboard.MethodScores(
            score_row(case, method, False), score_row(case, method, True)
        )
        yield draft()
