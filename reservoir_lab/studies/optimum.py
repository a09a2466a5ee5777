"""The best that a whole river could have done, and what its water and its limits were worth."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.labelled import Front
from reservoir_lab.methods import fitting
from reservoir_lab.methods.lp.foresight import PlannedPolicy
from reservoir_lab.methods.lp.successive import Plan
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.units import display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate

WEIGHTS = (0.001, 0.01, 0.03, 0.1, 0.3, 1, 10)


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Summarised):
    """The best operation of a river with foresight, and its shadow prices. `optimise` returns it.

    Attributes
    ----------
    result : Result
        The optimal plan, as the simulator ran it.
    """

    result: Result
    _plans: tuple[Plan, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """Whether the optimum is local, and whether the successive linear programs converged."""
        return self.result.notes

    @property
    def lp_benefit(self) -> float:
        """The linear program's objective, as a mean a year. `result.benefit` is the simulator's."""
        return sum(plan.benefit for plan in self._plans) / len(self.result.annual)

    def lp_storages(self, units: str = "metric") -> pd.DataFrame:
        """Return the storages that the linear program expects at the end of each step.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The unit of volume.

        Returns
        -------
        pandas.DataFrame
            A row for each step, and a column for each reservoir.
        """
        volume = display(units).volume
        storages = np.vstack([plan.storage for plan in self._plans]) / volume.size
        return self._table(storages, self.result.case.reservoirs, volume.label)

    def water_values(self, units: str = "metric") -> pd.DataFrame:
        """Return the shadow price of water: what one more unit of inflow would have earned.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The unit of volume.

        Returns
        -------
        pandas.DataFrame
            A row for each step, and a column for each reservoir.
        """
        values = np.vstack([plan.prices.water for plan in self._plans])
        return self._money(values, self.result.case.reservoirs, units)

    def limit_prices(self, units: str = "metric") -> pd.DataFrame:
        """Return the shadow price of each limit: the gain from easing it in one step alone.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The unit of volume.

        Returns
        -------
        pandas.DataFrame
            A row for each step, and a column for each limit.
        """
        tables = [
            pd.DataFrame(plan.prices.limits, range(len(plan.storage))) for plan in self._plans
        ]
        return self._money(pd.concat(tables).to_numpy(), list(tables[0]), units)

    def _money(self, values: np.ndarray, names: list[str], units: str) -> pd.DataFrame:
        water = display(units).water
        label = f"{self.result.case.currency} / {water.label}"
        return self._table(values * water.size + 0.0, names, label)

    def _table(self, values: np.ndarray, names: list[str], label: str) -> pd.DataFrame:
        time = pd.DatetimeIndex(self.result.timeline.start.astype("M8[s]"), name="time")
        return pd.DataFrame(values, time, pd.Index(names, name=label))

    def _summary(self) -> Summary:
        case, values = self.result.case, self.water_values()
        caption = (
            f"The optimum of {case.name}, with foresight: {case.sources}. It earns "
            f"{self.result.benefit:,.0f} {case.currency} a year. Water is worth:"
        )
        return Summary(caption, values.agg(["min", "mean", "max"]).round(2), self.notes)


class _RecordingPolicy(PlannedPolicy):
    """The method "lp", which also keeps its plans for their shadow prices."""

    name = "lp"

    def __init__(self, policy: PlannedPolicy) -> None:
        super().__init__(policy.case, **policy.options)
        self.recorded: list[Plan] = []

    def plans(self, run: Run) -> list[Plan]:
        self.recorded += (plans := super().plans(run))
        return plans


def optimise(
    case: Case,
    *,
    years: Iterable[int] | None = None,
    start: str | None = None,
    initial: Mapping[str, str] | None = None,
    **options: Any,
) -> Optimum:
    """Solve a case as a linear program, with foresight of all inflows and prices.

    Parameters
    ----------
    case : Case
        The river.
    years : iterable of int, optional
        Some of the case's years. By default, all.
    start : str, optional
        The day on which to begin, such as "07-15". By default, the first of the season.
    initial : mapping of str to str, optional
        Storages to begin with in place of the case's, such as ``{"upper": "40 %"}``.
    **options
        The options of the method "lp".

    Returns
    -------
    Optimum

    Examples
    --------
    >>> best = rl.optimise(rl.load("cascade"), years=[1990])
    >>> benefit, values = best.result.benefit, best.water_values()
    """
    policy = _RecordingPolicy(fitting.configured("lp", options)(case))
    result = simulate(case, policy, years=years, start=start, initial=initial)
    plans = sorted(policy.recorded, key=lambda plan: plan.layout.horizon.timeline.start[0])
    return Optimum(result, tuple(plans))


def non_inferior(
    case: Case,
    weights: Mapping[str, Sequence[float]] | None = None,
    *,
    years: Iterable[int] | None = None,
) -> pd.DataFrame:
    """Trade revenue against penalties, by the weighting method (Archila 2015, eq. 3.1).

    Parameters
    ----------
    case : Case
        A river with priced limits.
    weights : mapping of str to sequence of float, optional
        Factors on the penalties of "storage", "flow", "limits" (both), or of one limit by its
        name. Every combination is solved. By default "limits" takes seven from 0.001 to 10.
    years : iterable of int, optional
        Some of the case's years. By default, all.

    Returns
    -------
    pandas.DataFrame
        A row for each combination, with means a year. Each group's cost is at the case's own
        penalties. `benefit_of_the_rest` is revenue less the penalties that are not varied.
        `non_inferior` is False where another row is as good in all of these, and better in one.
    """
    chosen = {"limits": WEIGHTS} if weights is None else weights
    groups = np.array([_limits_called(case, name, values) for name, values in chosen.items()])
    if len(groups) == 0 or groups.sum(axis=0).max() > 1:
        raise InputError('Give weights for limits that do not overlap: {"flow": [0.1, 1, 10]}.')
    rates, span = np.array([x.penalty for x in case.system.limits]), years and list(years)

    def solve(combination: tuple[float, ...]) -> dict[str, float]:
        varied = weighed(case, dict(zip(chosen, combination, strict=True)))
        result = replace(optimise(varied, years=span).result, case=case)
        annual = result.annual.mean()
        costs = groups @ (result.accounts.breach.sum(axis=(0, 1)) * rates) / len(result.annual)
        return {
            **{f"weight of {name}": x for name, x in zip(chosen, combination, strict=True)},
            "benefit_of_the_rest": annual.benefit + costs.sum(),
            **{f"cost of {name}": x for name, x in zip(chosen, costs, strict=True)},
            **annual[["revenue", "energy_mwh", "violations"]],
        }

    table = pd.DataFrame(work.parallel(solve, list(product(*chosen.values())), "weights"))
    losses = np.column_stack([-table.benefit_of_the_rest, table.filter(like="cost of ")])
    worse_by = (losses[:, None] - losses) / np.abs(losses).max().clip(1e-300)
    dominated = ((worse_by > -1e-7).all(axis=2) & (worse_by > 1e-5).any(axis=2)).any(axis=1)
    cost, money = f"cost of {next(iter(chosen))}", f"({case.currency} a year)"
    labels = {cost: f"{cost} {money}", "benefit_of_the_rest": f"the rest of the benefit {money}"}
    return Front.of(table.assign(non_inferior=~dominated), case.sources, labels)


def weighed(case: Case, weights: Mapping[str, float]) -> Case:
    """Return the case with some penalties multiplied. `Case.vary` would undo it."""
    limits = tuple(
        replace(x, penalty=x.penalty * math.prod(weights.get(name, 1) for name in _group_names(x)))
        for x in case.system.limits
    )
    return replace(case, system=replace(case.system, limits=limits))


def _group_names(limit: Limit) -> tuple[str, ...]:
    """The names by which `weights` can refer to a limit."""
    if limit.hard or limit.on == "final":
        return ()
    return (limit.part_of or limit).name, "limits", "flow" if limit.on_flow else "storage"


def _limits_called(case: Case, name: str, weights: Sequence[float]) -> list[bool]:
    """For each limit, whether `name` refers to it. The name and its weights are checked."""
    members = [name in _group_names(limit) for limit in case.system.limits]
    if not any(members):
        known = dict.fromkeys(x for limit in case.system.limits for x in _group_names(limit))
        hint = suggestion(name, known) if known else "This case has no priced limit."
        raise InputError(f"There is nothing called {name!r} to weigh. {hint}")
    try:
        values = np.array(weights, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or len(values) == 0 or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"The weights of {name} are a list of numbers, each zero or more.")
    return members
