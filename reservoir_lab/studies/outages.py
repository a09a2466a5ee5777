"""What outages of generating units cost, and when to schedule their maintenance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter

from reservoir_lab import work
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case import schema
from reservoir_lab.methods import options
from reservoir_lab.methods.lp import scheduling
from reservoir_lab.model.outages import Maintenance
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import chosen_years
from reservoir_lab.simulation.result import Result
from reservoir_lab.studies.optimum import Optimum, optimise
from reservoir_lab.work import cached_property

_OPTIONS: dict[str, Any] = {
    "heads": scheduling.Heads,
    "gap": Annotated[float, Field(ge=0, lt=1)],
    "time_limit": Annotated[float, Field(ge=0)],
}


@dataclass(frozen=True, eq=False, repr=False)
class OutageCost(Summarised):
    """A river operated with some outages and without them. Amounts are means a year.

    Attributes
    ----------
    result : Result
        The simulated operation with the outages.
    baseline : Result
        The same years without them.
    """

    result: Result
    baseline: Result

    @property
    def cost(self) -> float:
        """The revenue lost plus the penalties added, in the case's currency."""
        return self.baseline.benefit - self.result.benefit

    @property
    def annual(self) -> pd.DataFrame:
        """The `cost` in each year, and its two parts: `lost_revenue` and `penalties`."""
        more = self.result.annual - self.baseline.annual
        parts = {"cost": -more.benefit, "lost_revenue": -more.revenue, "penalties": more.penalty}
        return pd.DataFrame(parts) + 0.0

    @property
    def effects(self) -> pd.DataFrame:
        """What the outages change at each reservoir, from the top of the river down.

        The columns are `lost_revenue`, `storage_penalties`, `flow_penalties` and `spill_hm3`.
        As in `Result.series`, the spill is all the flow of the spillways.
        """
        change = _totals_by_reservoir(self.result) - _totals_by_reservoir(self.baseline)
        return (change / len(self.result.annual) + 0.0).iloc[self.result.case.system.order]

    def _caption(self) -> str:
        case, mean = self.result.case, self.annual.mean()
        return (
            f"The outages of {case.name} cost {mean.cost:,.0f} {case.currency} a year: "
            f"{mean.lost_revenue:,.0f} of revenue and {mean.penalties:,.0f} in penalties. "
            f"In sample and with foresight: {case.sources}."
        )

    def _summary(self) -> Summary:
        return Summary(self._caption(), self.effects.round(1) + 0.0, self.result.notes)


def _totals_by_reservoir(result: Result) -> pd.DataFrame:
    system = result.case.system
    spillways = by_node(system, result.trajectory.flow[:, 0], "spillway")
    penalties = np.zeros((2, len(system.nodes)))
    for limit, breach in zip(system.limits, result.accounts.breach.sum(axis=(0, 1)), strict=True):
        penalties[int(limit.on_flow), limit.node] += breach * limit.penalty
    columns = {
        "lost_revenue": -result.accounts.revenue.sum(axis=(0, 1)),
        "storage_penalties": penalties[0],
        "flow_penalties": penalties[1],
        "spill_hm3": result.timeline.seconds @ spillways / HM3,
    }
    return pd.DataFrame(columns, pd.Index(result.case.reservoirs, name="reservoir"))


@dataclass(frozen=True, eq=False, repr=False)
class OutageSchedule(OutageCost):
    """The best dates for the outages, and what they cost. `schedule_outages` returns it.

    Attributes
    ----------
    result, baseline : Result
        The optimal operation of the chosen years, with the outages and with none.
    case : Case
        The case with all its years, and with the outages on these dates.
    gap : float
        The share of the cost that the solver could not rule out saving.
    notes : tuple of str
        What a reader should know of the search.
    """

    case: Case
    gap: float
    notes: tuple[str, ...]
    _without_outages: Optimum
    _options: Mapping[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """The plant, units and dates of each outage. Its first and last days are both included."""
        maintenance, rows = maintenance_of(self.case), {}
        for outage in maintenance.outages:
            plant, start = self.case.system.outlets[outage.plant], outage.start
            units = ", ".join(plant.units[n] for n in outage.units) if plant.units else "all"
            ends = [
                None if start is None else maintenance.text(start + n) for n in (0, outage.days - 1)
            ]
            free = outage.name in self._options["free"]
            rows[outage.name] = plant.name, units, outage.days, *ends, free
        columns = ["plant", "units", "days", "first", "last", "free"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("outage")

    @cached_property
    def cost_at_fixed_heads(self) -> float:
        """The cost in the mixed-integer program, with the heads of the plan that has no outage."""
        maintenance = maintenance_of(self.case).freeing(())
        program = scheduling.at_fixed_heads(maintenance, self._without_outages._plans)
        starts = tuple(outage.start or 0 for outage in maintenance.outages)
        return program.cost(starts) / len(self.result.annual)

    def by_weights(self, weights: Mapping[str, Sequence[float]]) -> pd.DataFrame:
        """Find the best dates under other weights of the penalties.

        Parameters
        ----------
        weights : mapping of str to sequence of float
            Values for keys of the case file's ``[weights]``, such as ``{"flow": [0, 0.3, 3]}``.
            Every combination is solved.

        Returns
        -------
        pandas.DataFrame
            For each combination: the first day of each outage, the lost revenue, the penalties
            (at the case's own weights) and the gap.
        """
        known = schema.Weights.model_fields
        lists = list(weights.values()) if isinstance(weights, Mapping) else []
        if not lists or not all(np.ndim(x) == 1 and len(x) for x in lists):
            raise InputError('Give a list for each weight, like {"flow": [0, 0.3, 3]}.')
        for name in weights:
            if name not in known:
                raise InputError(f"No weight is called {name!r}. {suggestion(str(name), known)}")
        settings = [dict(zip(weights, x, strict=True)) for x in product(*lists)]
        cases = [self.case.vary({f"weights.{k}": x for k, x in one.items()}) for one in settings]
        rows, limits = [], self.case.system.limits
        for chosen, case in work.progress(list(zip(settings, cases, strict=True)), "weights"):
            best = schedule_outages(case, years=self.result.case.years, **self._options)
            repriced = (
                replace(x, case=replace(x.case, system=replace(x.case.system, limits=limits)))
                for x in (best.result, best.baseline)
            )
            amounts = OutageCost(*repriced).annual.mean().drop("cost")
            named = {f"weight of {name}": x for name, x in chosen.items()}
            rows.append({**named, **best.table["first"], **amounts, "gap": best.gap})
        return pd.DataFrame(rows)

    def _summary(self) -> Summary:
        caption = self._caption()
        if self._options["free"]:
            known = f"is {100 * self.gap:.2f} %" if np.isfinite(self.gap) else "is not known"
            caption += f" The solver's gap {known}."
        return Summary(caption, self.table, self.notes)


def schedule_outages(
    case: Case,
    *,
    years: Iterable[int] | None = None,
    free: Iterable[str] | None = None,
    heads: scheduling.Heads = "moving",
    gap: float = 0.01,
    time_limit: float = 60.0,
) -> OutageSchedule:
    """Find the dates on which the free outages of a case cost least.

    Parameters
    ----------
    case : Case
        A case whose file has ``[outage.NAME]`` tables.
    years : iterable of int, optional
        The years to plan on. They all get the same dates. By default, all.
    free : iterable of str, optional
        The outages that may move. By default the file says. ``[]`` prices the file's own dates.
    heads : {"moving", "fixed"}, default "moving"
        Whether the heads follow the storage, or stay as they are with no outage.
    gap : float, default 0.01
        The search ends when the cost is within this share of the least possible.
    time_limit : float, default 60
        The seconds after which the best schedule so far is returned.

    Returns
    -------
    OutageSchedule

    Examples
    --------
    >>> case = rl.load("bridge-river-outages").vary({"time.step": "1mo"})
    >>> best = rl.schedule_outages(case, years=[1981], free=["la-joie"])
    >>> dates, cost = best.table, best.cost
    """
    maintenance = maintenance_of(case)
    if free is not None:
        maintenance = maintenance.freeing([free] if isinstance(free, str) else list(free))
    given: dict[str, Any] = {"heads": heads, "gap": gap, "time_limit": time_limit}
    chosen = {
        key: options.checked("schedule_outages", key, value, TypeAdapter(_OPTIONS[key]))
        for key, value in given.items()
    }
    span = chosen_years(case, years)
    without = optimise(replace(case.vary({"outage": None}), years=span))
    choice = scheduling.choose(maintenance, without._plans, *chosen.values())
    whole = replace(_with_starts(case, choice.starts), years=case.years)
    result = optimise(replace(whole, years=span)).result
    chosen["free"] = [x.name for x in maintenance.outages if x.free]
    notes = choice.notes + result.notes
    return OutageSchedule(result, without.result, whole, choice.gap, notes, without, chosen)


def maintenance_of(case: Case) -> Maintenance:
    """Return the outages of a case, and refuse one that has none."""
    if case.maintenance is None:
        raise InputError(
            f"{case.name} has no outages. Write each in its case file as [outage.NAME], with a "
            "`plant` and a `duration`, or open bridge-river-outages."
        )
    return case.maintenance


def _with_starts(case: Case, starts: Sequence[int]) -> Case:
    """The case with these starts in its file. An outage that was free is still free."""
    maintenance, settings = maintenance_of(case), dict[str, Any]()
    for outage, start in zip(maintenance.outages, starts, strict=True):
        settings[f"outage.{outage.name}.start"] = maintenance.text(start)
        settings[f"outage.{outage.name}.free"] = outage.free
    return case.vary(settings)
