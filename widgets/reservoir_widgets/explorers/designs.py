"""A dam with a method, and how it runs: exactly, or as a quick estimate on a coarse grid."""

from typing import Any, NamedTuple

import numpy as np

import reservoir_lab as rl
from reservoir_lab.toolkit import CEILING, DAY, TablesOnly, quantity, simulate_years, split
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.reservoir import varied
from reservoir_widgets.explorers.scores import bounds, score_row
from reservoir_widgets.plots.tiles import Totals
from reservoir_widgets.runtime.cache import cached, is_cached
from reservoir_widgets.words import MODELS

GRID = {"storages": 33, "releases": 6}  # of an estimate
MEMBERS = 4  # of its forecasts
MOST_STEPS, MOST_STAGES = 30_000, 800  # of a case that an estimate is quick for


class Design(NamedTuple):
    """A case, the changes that the controls make to it, and a method."""

    base: rl.Case
    choices: tuple[Any, ...]  # see `reservoir.choices_of`
    method: Any

    @property
    def case(self) -> rl.Case:
        """The case with those changes."""
        return varied(self.base, *self.choices)

    @property
    def can_be_estimated(self) -> bool:
        """Whether `estimate` takes it, and takes a fraction of a second."""
        small = (
            len(self.base.timeline) <= MOST_STEPS and len(self.base.calendar.stages) <= MOST_STAGES
        )
        return (
            small
            and isinstance(self.method, str)
            and (self.method in MODELS.values() or _is_plain_forecast(self.method))
        )


def _is_plain_forecast(method: str) -> bool:
    name, options = split(method)
    return name == "ensemble" and options.keys() == {"precision", "duration"}


class PolicyRun(NamedTuple):
    """What the pictures need of a policy. The policy itself is too large to keep."""

    result: rl.Result
    curves: Any  # whatever has its `rule_curves`, or None
    forecasts: Any = None  # the source of its ensembles, if it has one
    totals: Totals | None = None  # of an estimate


@cached
def solve(case: rl.Case, method: Any) -> PolicyRun:
    """Fit a method to all the years of a case, and simulate it."""
    found = method if callable(method) else rl.fit(case, method)
    result = simulate_years(case, found, case.years, strict=False)
    if result.missed_hard_limits and bounds(case)[1] is None:  # nobody can keep them
        result.check_hard_limits()
    if isinstance(found, rl.DPPolicy):
        return PolicyRun(result, TablesOnly(found), getattr(found, "source", None))
    return PolicyRun(result, found if hasattr(found, "rule_curves") else None)


def held_out_totals(design: Design) -> Totals:
    """The figures of a design's row on the scoreboard."""
    row = score_row(design.case, design.method, too_short(design.case))
    return Totals(row.revenue, row.energy_mwh, row.spill_hm3, row.loss)


def is_scored(design: Design) -> bool:
    """Whether `held_out_totals` would answer at once."""
    if not is_cached(varied, design.base, *design.choices):
        return False
    return is_cached(score_row, design.case, design.method, too_short(design.case))


def is_solved(design: Design) -> bool:
    """Whether `solve` would answer at once."""
    built = is_cached(varied, design.base, *design.choices)
    return built and is_cached(solve, design.case, design.method)


@cached
def estimate(design: Design, condition: str, year: int | None, sample: int) -> PolicyRun:
    """`solve` on a coarse grid, with tables for one inflow `condition`. It is in sample.

    A method that looks ahead is slow to simulate. It runs only about `sample` years, with `year`
    among them. Its totals are those of `sdp` in all years, plus its gain over `sdp` in the sample.
    """
    case, (name, options) = design.case, split(design.method)
    policy: Any = rl.fit(
        case, design.method, **GRID, members=MEMBERS if name == "ensemble" else None
    )
    tables = TablesOnly(policy, condition)
    if name not in ("ensemble", CEILING):
        result = simulate_years(case, policy, case.years, strict=False)
        return PolicyRun(result, tables, None, Totals(*_yearly(result).mean(axis=0)))
    weeks = quantity(options.get("duration", "7d"), "duration") / (7 * DAY)
    years, weights = _sample_of(case, year, round(sample / max(weeks, 1)))
    plain = getattr(policy, "long_term", None) or rl.fit(case, "sdp", **GRID)
    everywhere, own, other = (
        simulate_years(case, x, span, strict=False)
        for x, span in ((plain, case.years), (policy, years), (plain, years))
    )
    totals = _yearly(everywhere).mean(axis=0) + weights @ (_yearly(own) - _yearly(other))
    return PolicyRun(own, tables, getattr(policy, "source", None), Totals(*totals.clip(0)))


def _yearly(result: rl.Result) -> np.ndarray:
    """(years, 3): the revenue, the energy and the spill."""
    return np.hstack([result.amounts[name] for name in ("revenue", "energy_mwh", "spill_hm3")])


def _sample_of(case: rl.Case, shown: int | None, count: int) -> tuple[list[int], np.ndarray]:
    """Years from dry to wet, and the share of all years that each is the most like.

    The last is among them, because operation ends there.
    """
    rank = case.by_stage(case.inflow[:, 0]).sum(axis=0).argsort().argsort()
    chosen = {len(rank) - 1, case.years.index(shown) if shown in case.years else len(rank) - 1}
    while len(chosen) < min(count, len(rank)):  # add the year that most helps to match all
        unlike = np.abs(rank[:, None] - rank[sorted(chosen)]).min(axis=1)
        chosen.add(int(np.argmin([np.minimum(unlike, np.abs(rank - x)).sum() for x in rank])))
    nearest = np.abs(rank[:, None] - rank[places := sorted(chosen)]).argmin(axis=1)
    return [case.years[k] for k in places], np.bincount(nearest) / len(rank)
