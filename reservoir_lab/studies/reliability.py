"""Were the promises kept, how much can be promised, and what does it cost?"""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.evaluation.compare import upper_bound
from reservoir_lab.evaluation.cross_validation import blocks
from reservoir_lab.methods import fitting
from reservoir_lab.methods.chance.constraints import named, reliabilities
from reservoir_lab.methods.chance.equivalent import Equivalent
from reservoir_lab.methods.chance.rule import RELIABILITY, ChanceRule
from reservoir_lab.methods.chance.uncertainty import JointTraces, Water
from reservoir_lab.model.system import Limit
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years
from reservoir_lab.work import cached_property

LEVELS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
PRICED, FORESIGHT = "penalties, on mean inflows", "penalties, with foresight"


class _Steps(NamedTuple):
    """Of one promise, each (stages, years). The last two are true where it is kept."""

    applies: np.ndarray
    binds: np.ndarray
    unclipped: np.ndarray
    reached: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Reliability:
    """Made by `promises`."""

    result: Result  # the rule with its correction, as the simulator ran it
    scoring: str
    _rules: tuple[tuple[ChanceRule, Sequence[int]], ...]  # each with the years that it ran

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each promise, the share of steps in which it was kept.

        `unclipped` is the rule as the LP sees it, and `reached` the rule that can be followed.
        Most promises cost something only on some dates: `binds` is their share, and the last two
        columns count them alone.
        """
        rows = {
            name: {
                "promised": self._rules[0][0].levels[name],
                "unclipped": _share(x.unclipped, x.applies),
                "reached": _share(x.reached, x.applies),
                "binds": _share(x.binds, x.applies),
                "unclipped_where_it_binds": _share(x.unclipped, x.binds),
                "reached_where_it_binds": _share(x.reached, x.binds),
            }
            for name, x in self._steps.items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("limit")

    @cached_property
    def annual(self) -> pd.DataFrame:
        """`unclipped` and `reached`, for each year and promise."""
        columns = {
            (rule, name): (getattr(x, rule) & x.applies).sum(axis=0) / x.applies.sum(axis=0)
            for rule in ("unclipped", "reached")
            for name, x in self._steps.items()
        }
        return pd.DataFrame(columns, self.result.annual.index)

    @cached_property
    def _steps(self) -> dict[str, _Steps]:
        case, problem = self.result.case, self._rules[0][0].problem
        traces = JointTraces.of(case)
        parts = [
            Water(*(x[:, np.isin(traces.year, years)] for x in rule.unclipped(traces)))
            for rule, years in self._rules
        ]
        unclipped = Water(*(np.concatenate(x, axis=1) for x in zip(*parts, strict=True)))
        reached, steps = _by_stage(self.result), {}
        for limit in problem.promises:
            kept = (_excess(limit, case, x) <= problem.slack(limit) for x in (unclipped, reached))
            applies = case.by_stage(case.timeline.last | (limit.on != "final"))
            binds = np.hstack([np.tile(_binds(x, limit), len(years)) for x, years in self._rules])
            steps[limit.name] = _Steps(applies, applies & binds, *kept)
        return steps

    def _summary(self) -> tuple[str, pd.DataFrame]:
        case, energy = self.result.case, self.result.annual.energy_mwh.mean()
        caption = (
            f"Promises on {case.name}, {self.scoring}: {case.sources}. The rule makes "
            f"{energy:,.0f} MWh a year. Shares of the steps:"
        )
        return caption, self.table.round(2)

    def __repr__(self) -> str:
        caption, table = self._summary()
        return "\n".join([caption, table.to_string(), *self.result.notes])

    def _repr_html_(self) -> str:
        return captioned(*self._summary(), self.result.notes)


def _by_stage(result: Result) -> Water:
    return Water(
        *(result.case.by_stage(x[:, 0]) for x in (result.trajectory.end, result.trajectory.flow))
    )


def _excess(limit: Limit, case: Case, water: Water) -> np.ndarray:
    """(stages, years)."""
    level = case.by_stage(limit.levels(case.timeline))
    return limit.sign * (water.under(limit, case.system) - level)


def _share(true: np.ndarray, among: np.ndarray) -> float:
    return float(true[among].mean()) if among.any() else np.nan


def _binds(rule: ChanceRule, limit: Limit) -> np.ndarray:
    """(stages, 1): where the mean course lies on the moved limit."""
    problem, reliability = rule.problem, rule.levels[limit.name]
    level = problem.moved(limit, reliability).by_stage
    gap = np.abs(rule.course.under(limit, rule.case.system) - level)
    return (gap[:, None] <= problem.slack(limit)) & (reliability > 0)


def promises(
    case: Case,
    reliability: float = RELIABILITY,
    *,
    in_sample: bool = False,
    on: Case | None = None,
    **options: Any,
) -> Reliability:
    """Fit the rule of the method `chance`, run it, and set what it reached beside its promises.

    Each of five blocks of years is run by a rule fitted without it. With `in_sample`, one rule
    is fitted to all the years and runs them. With `on`, that rule runs another case's years.
    """
    fit = fitting.configured("chance", {"reliability": reliability, **options})

    def fit_without(block: Sequence[int]) -> ChanceRule:
        try:
            return fit(case.without(block))
        except InfeasibleError as error:
            raise InfeasibleError(f"With {block[0]}–{block[-1]} held out: {error}") from None

    if on is not None and (not isinstance(on, Case) or on.calendar != case.calendar):
        raise InputError("`on` is a case with the same river, step and season, but other flows.")
    with work.serial_blas():
        if in_sample or on:
            scoring, case, rules = "on other flows" if on else "in-sample", on or case, [fit(case)]
            spans = [list(case.years)]
        else:
            scoring, spans = "held-out", blocks(case)
            rules = work.parallel(fit_without, spans, "chance")
    results, storage = [], None
    for rule, years in zip(rules, spans, strict=True):
        results.append(simulate_years(case, rule, years, storage, strict=False))
        storage = results[-1].trajectory.end[-1, 0] if case.calendar.whole_year else None
    result = Result.joined("chance", case, results)
    return Reliability(result, scoring, tuple(zip(rules, spans, strict=True)))


class HighestReliability(NamedTuple):
    reliability: float
    obstacle: str  # the limits and the dates that stop any more

    def __repr__(self) -> str:
        return f"The highest reliability is {self.reliability:g}. Beyond it: {self.obstacle}"


def highest_reliability(case: Case, limit: str | None = None, **options: Any) -> HighestReliability:
    """The most that can be promised on all the case's years. `options` are those of `chance`.

    With a `limit`, that one is raised and the others stay. Without, it is the common level, of
    all that `limits` does not fix.
    """
    call = inspect.signature(fitting.configured("chance", options)).bind(case)
    call.apply_defaults()
    given = call.arguments
    problem, own = Equivalent(case, given["hold"], given["shifts"]), given["limits"] or {}
    levels = reliabilities(problem.promises, given["reliability"], own)
    fixed = {name for key in own for name in named(problem.promises, key)}
    raised = sorted(levels.keys() - fixed) if limit is None else named(problem.promises, limit)
    if not raised:
        raise InputError("`limits` fixes every promise. Name the `limit` to raise.")
    return HighestReliability(*problem.highest(levels, raised))


def price_of_reliability(
    case: Case,
    levels: Iterable[float] = LEVELS,
    *,
    in_sample: bool = False,
    foresight: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Energy against reliability, beside the penalty formulation. Amounts are means a year.

    `reached` is that of the case's least reliable limit. A level that cannot be met has its
    `obstacle`. The penalties are solved on mean inflows, to be run as the same kind of rule, and
    unless `foresight` is off also on each year's own flows.
    """
    if "reliability" in options or not isinstance(levels, Iterable) or isinstance(levels, str):
        raise InputError("Give the reliabilities as `levels`, like [0.6, 0.7, 0.8].")
    rows = {}
    for level in work.progress([*levels, 0], "reliabilities"):
        chosen = options if level else {**options, "limits": None}
        try:
            row = point(promises(case, level, in_sample=in_sample, **chosen).result, level)
        except InfeasibleError as error:
            row = point(None, level) | {"obstacle": str(error)}
        rows[f"promises at {level}" if level else PRICED] = row
    if foresight and (ceiling := upper_bound(case)):
        rows[FORESIGHT] = point(ceiling.result)
    table = pd.DataFrame(rows.values(), list(rows))
    return table.rename_axis(columns="in-sample" if in_sample else "held-out")


def point(result: Result | None, promised: float = 0) -> dict[str, Any]:
    """A row of that table."""
    row = dict.fromkeys(["promised", "reached", "energy_mwh", "revenue", "benefit"], np.nan)
    if result is not None:
        case, water = result.case, _by_stage(result)
        shares = []
        for limit in (x for x in case.system.limits if x.part_of is None and x.on != "final"):
            scale = np.abs(water.under(limit, case.system)).max()
            shares.append((_excess(limit, case, water) <= 1e-7 * scale).mean())
        row |= result.annual.mean()[["energy_mwh", "revenue", "benefit"]].to_dict()
        row["reached"] = min(shares, default=np.nan)
    return {**row, "promised": promised or np.nan, "obstacle": ""}
