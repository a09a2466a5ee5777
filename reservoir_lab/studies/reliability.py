"""Studies of chance constraints: the reliability reached, the highest possible, and its cost.

A chance constraint is a limit that must be met with a given probability, its *reliability*.
"""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.evaluation.compare import upper_bound
from reservoir_lab.evaluation.cross_validation import held_out, scoring_name
from reservoir_lab.labelled import Front
from reservoir_lab.methods import fitting
from reservoir_lab.methods.chance.constraints import named, reliabilities
from reservoir_lab.methods.chance.equivalent import Equivalent
from reservoir_lab.methods.chance.rule import RELIABILITY, ChanceRule
from reservoir_lab.methods.chance.uncertainty import JointTraces, StoragesAndFlows
from reservoir_lab.model.limits import Limit
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years
from reservoir_lab.work import cached_property

LEVELS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
PRICED, FORESIGHT = "penalties, on mean inflows", "penalties, with foresight"


class _Compliance(NamedTuple):
    """The record of one chance constraint. Each array is of bool, (stages, years).

    `unclipped` and `reached` are true where the constraint is met. See `Reliability.table`.
    """

    applies: np.ndarray
    binds: np.ndarray
    unclipped: np.ndarray
    reached: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Summarised):
    """The reliability that a chance-constrained rule reached. `promises` returns it.

    Attributes
    ----------
    result : Result
        The simulation of the rule, with its correction.
    scoring : str
        "held-out", "in-sample" or "on other flows".
    """

    result: Result
    scoring: str
    _rules: tuple[tuple[ChanceRule, Sequence[int]], ...]  # each with the years that it ran

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each chance constraint, the share of the steps in which it was met.

        `promised` is the reliability that was asked for. `unclipped` is that of the rule as the
        linear program sees it, and `reached` that of the rule that can be followed. Most
        constraints bind only on some dates: `binds` is the share of those dates, and the last two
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
        """The shares `unclipped` and `reached` of `table`, for each year and constraint."""
        columns = {
            (rule, name): (getattr(x, rule) & x.applies).sum(axis=0) / x.applies.sum(axis=0)
            for rule in ("unclipped", "reached")
            for name, x in self._steps.items()
        }
        return pd.DataFrame(columns, self.result.annual.index)

    @cached_property
    def _steps(self) -> dict[str, _Compliance]:
        case, problem = self.result.case, self._rules[0][0].problem
        traces = JointTraces.of(case)
        parts = [
            StoragesAndFlows(*(x[:, np.isin(traces.year, years)] for x in rule.unclipped(traces)))
            for rule, years in self._rules
        ]
        unclipped = StoragesAndFlows(*(np.concatenate(x, axis=1) for x in zip(*parts, strict=True)))
        reached, steps = _by_stage(self.result), {}
        for limit in problem.promises:
            kept = (_excess(limit, case, x) <= problem.slack(limit) for x in (unclipped, reached))
            applies = case.by_stage(case.timeline.last | (limit.on != "final"))
            binds = np.hstack([np.tile(_binds(x, limit), len(years)) for x, years in self._rules])
            steps[limit.name] = _Compliance(applies, applies & binds, *kept)
        return steps

    def _summary(self) -> Summary:
        case, energy = self.result.case, self.result.annual.energy_mwh.mean()
        caption = (
            f"Promises on {case.name}, {self.scoring}: {case.sources}. The rule makes "
            f"{energy:,.0f} MWh a year. Shares of the steps:"
        )
        return Summary(caption, self.table.round(2), self.result.notes)


def _by_stage(result: Result) -> StoragesAndFlows:
    return StoragesAndFlows(
        *(result.case.by_stage(x[:, 0]) for x in (result.trajectory.end, result.trajectory.flow))
    )


def _excess(limit: Limit, case: Case, water: StoragesAndFlows) -> np.ndarray:
    """(stages, years): how far the storage or flow is beyond a limit. It is negative within it."""
    level = case.by_stage(limit.levels(case.timeline))
    return limit.sign * (water.under(limit, case.system) - level)


def _share(true: np.ndarray, among: np.ndarray) -> float:
    return float(true[among].mean()) if among.any() else np.nan


def _binds(rule: ChanceRule, limit: Limit) -> np.ndarray:
    """(stages, 1): where the mean trajectory lies on the limit's deterministic equivalent."""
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
    """Fit and simulate the method `chance`, and compare its reliability with that asked for.

    Parameters
    ----------
    case : Case
        Its limits become the chance constraints.
    reliability : float, default 0.7
        The probability with which each limit must be met in each step, from 0 to 1.
    in_sample : bool, default False
        Whether one rule is fitted to all the years and runs them. Otherwise each of five blocks
        of years is run by a rule that was fitted without it.
    on : Case, optional
        A case with the same system, step and season, but other flows. The rule is fitted to all
        the years of `case`, and runs the years of this one.
    **options
        The options of the method `chance`: `limits`, `hold`, `shifts` and `correction`.

    Returns
    -------
    Reliability

    Raises
    ------
    InfeasibleError
        If no rule has that reliability.

    Examples
    --------
    >>> table = rl.promises(rl.load("stave-falls"), 0.6).table
    """
    fit = fitting.configured("chance", {"reliability": reliability, **options})
    if on is not None and (not isinstance(on, Case) or on.calendar != case.calendar):
        raise InputError("`on` is a case with the same river, step and season, but other flows.")
    rules: list[tuple[ChanceRule, Sequence[int]]] = []
    with work.serial_blas():
        if in_sample or on:
            rule, operated = fit(case), on or case
            rules.append((rule, operated.years))
            result = simulate_years(operated, rule, operated.years, strict=False)
        else:
            result = held_out(
                case, fit, "chance", strict=False, on_fit=lambda *pair: rules.append(pair)
            )
    rules.sort(key=lambda pair: pair[1][0])  # the blocks are fitted in any order
    return Reliability(result, "on other flows" if on else scoring_name(in_sample), tuple(rules))


class HighestReliability(NamedTuple):
    """The result of `highest_reliability`.

    Attributes
    ----------
    reliability : float
        The highest feasible reliability, from 0 to 1.
    obstacle : str
        The limits and the dates that prevent a higher one.
    """

    reliability: float
    obstacle: str

    def __repr__(self) -> str:
        return f"The highest reliability is {self.reliability:g}. Beyond it: {self.obstacle}"


def highest_reliability(case: Case, limit: str | None = None, **options: Any) -> HighestReliability:
    """Find the highest reliability that a rule can have on all the years of a case.

    Parameters
    ----------
    case : Case
        Its limits become the chance constraints.
    limit : str, optional
        The limit whose reliability is raised, while the others stay as they are. By default, all
        limits that the option `limits` does not fix are raised together.
    **options
        The options of the method `chance`: `reliability`, `limits`, `hold` and `shifts`.

    Returns
    -------
    HighestReliability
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
    """Tabulate energy against reliability, beside operation by penalties.

    Parameters
    ----------
    case : Case
        Its limits become the chance constraints.
    levels : iterable of float, default (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
        The reliabilities to try.
    in_sample : bool, default False
        Whether each rule runs the years that it was fitted to. Otherwise they are held out.
    foresight : bool, default True
        Whether to add a row for the penalties solved on each year's own flows.
    **options
        The options of the method `chance`: `limits`, `hold`, `shifts` and `correction`.

    Returns
    -------
    pandas.DataFrame
        A row for each level, and one for the same kind of rule fitted to the penalties on mean
        inflows. `promised` is the level, and `reached` the reliability of the least reliable
        limit. `energy_mwh`, `revenue` and `benefit` are means a year. A level that is infeasible
        has its `obstacle`.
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
    scoring = scoring_name(in_sample)
    return Front.of(
        table.rename_axis(columns=scoring), f"{scoring.capitalize()}: {case.sources}", {}
    )


def point(result: Result | None, promised: float = 0) -> dict[str, Any]:
    """Make a row of the table of `price_of_reliability`. With no result, its figures are NaN."""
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
