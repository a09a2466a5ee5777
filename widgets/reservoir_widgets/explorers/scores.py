"""The scoreboard of any page, a row at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.evaluation import compare
from reservoir_lab.evaluation.cross_validation import BLOCKS
from reservoir_lab.evaluation.scores import Entry, Scores
from reservoir_lab.methods.fitting import ORT_NOTE, suits_ort
from reservoir_widgets.explorers.memory import cached
from reservoir_widgets.plots import scoreboard


@cached
def bounds(case: rl.Case) -> tuple[Entry, Entry | None]:
    return compare.score(case, compare.BASELINE), compare.upper_bound(case)


@cached
def score(case: rl.Case, method: str, in_sample: bool) -> pd.Series:
    """A row of the scoreboard. It is all NaN if the record is too short to hold years out."""
    if not in_sample and len(case.years) < BLOCKS:
        return score(case, method, True) * np.nan
    baseline, ceiling = bounds(case)
    known = {compare.BASELINE: baseline, compare.CEILING: ceiling}
    entry = known.get(method) or compare.score(case, method, in_sample, strict=ceiling is None)
    return Scores(case, [entry], baseline, ceiling, in_sample).table.iloc[0]


def drafts_of_board(case: rl.Case, methods: list[str], chosen: str, shown: str) -> Iterator[str]:
    """The scoreboard, empty at first, and again as each row comes in."""
    rows = dict.fromkeys([compare.CEILING, *methods, chosen, compare.BASELINE], scoreboard.Row())
    note = case.sources
    if len(case.years) < BLOCKS:
        note += ". Too few years to hold any out: all figures are in sample"

    below = [ORT_NOTE] * (chosen == "ort" and not suits_ort(case))

    def board() -> str:
        return scoreboard.scoreboard(rows, chosen, case.currency, shown, note, below)

    yield board()
    baseline, ceiling = bounds(case)
    below += Scores(case, [], baseline, ceiling, False).notes
    for method in sorted(rows, key=lambda name: name != chosen):
        rows[method] = scoreboard.Row(score(case, method, False), score(case, method, True))
        yield board()
