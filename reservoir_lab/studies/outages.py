"""When to take the units down, and what that costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter

from reservoir_lab import work
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case import schema
from reservoir_lab.methods import options
from reservoir_lab.methods.lp import scheduling
from reservoir_lab.model.outages import Maintenance
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.result import Result
from reservoir_lab.studies.optimum import Optimum, optimise
from reservoir_lab.work import cached_property

_OPTIONS: dict[str, Any] = {
    "heads": scheduling.Heads,
    "gap": Annotated[float, Field(ge=0, lt=1)],
    "time_limit": Annotated[float, Field(ge=0)],
}


@dataclass(frozen=True, eq=False, repr=False)
class OutageCost:
    """A river run with some outages and without. Amounts are means a year, from the simulator."""

    result: Result
    baseline: Result

    @property
    def cost(self) -> float:
        """Of the weighted objective: revenue lost, plus penalties added."""
        return self.baseline.benefit - self.result.benefit

    @property
    def annual(self) -> pd.DataFrame:
        """The cost in each year, and its two parts."""
        more = self.result.annual - self.baseline.annual
        parts = {"cost": -more.benefit, "lost_revenue": -more.revenue, "penalties": more.penalty}
        return pd.DataFrame(parts) + 0.0

    @property
    def effects(self) -> pd.DataFrame:
        """What the outages change at each reservoir, from the top of the river down."""

        def amounts(result: Result) -> pd.DataFrame:
            spill = by_node(system, result.trajectory.flow[:, 0], "spillway")
            costs = result.accounts.breach.sum(axis=(0, 1)) * [x.penalty for x in system.limits]
            penalties = np.zeros((2, len(system.nodes)))
            for limit, cost in zip(system.limits, costs, strict=True):
                penalties[int(limit.on == "release"), limit.node] += cost
            columns = {
                "lost_revenue": -result.accounts.revenue.sum(axis=(0, 1)),
                "storage_penalties": penalties[0],
                "flow_penalties": penalties[1],
                "spill_hm3": result.timeline.seconds @ spill / HM3,
            }
            return pd.DataFrame(columns, pd.Index(result.case.reservoirs, name="reservoir"))

        system = self.result.case.system
        table = (amounts(self.result) - amounts(self.baseline)) / len(self.result.annual) + 0.0
        return table.iloc[system.order]


@dataclass(frozen=True, eq=False, repr=False)
class OutageSchedule(OutageCost):
    """Made by `schedule_outages`."""

    case: Case  # the whole case, with the outages on these dates
    gap: float  # the share of its cost that the solver could not rule out saving
    notes: tuple[str, ...]
    _unhindered: Optimum
    _options: Mapping[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """A row an outage. Its first and its last day are both included."""
        return outage_table(self.case).assign(free=lambda x: x.index.isin(self._options["free"]))

    @cached_property
    def cost_at_fixed_heads(self) -> float:
        """As the program sees it, with the heads of the plan that has no outage."""
        maintenance = maintenance_of(self.case).freeing(())
        program = scheduling.at_fixed_heads(maintenance, self._unhindered._plans)
        starts = tuple(outage.start or 0 for outage in maintenance.outages)
        return program.cost(starts) / len(self.result.annual)

    def by_weights(self, weights: Mapping[str, Sequence[float]]) -> pd.DataFrame:
        """The best starts for other `[weights]` of the case file: `{"flow": [0, 0.3, 3]}`.

        Every combination is solved. The penalties are priced at the case's own weights.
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

    def _summary(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        case, mean = self.result.case, self.annual.mean()
        caption = (
            f"The outages of {case.name} cost {mean.cost:,.0f} {case.currency} a year: "
            f"{mean.lost_revenue:,.0f} of revenue and {mean.penalties:,.0f} in penalties. "
            f"In sample and with foresight: {case.sources}."
        )
        if self._options["free"]:
            known = f"is {100 * self.gap:.2f} %" if np.isfinite(self.gap) else "is not known"
            caption += f" The solver's gap {known}."
        return caption, self.table, self.notes

    def __repr__(self) -> str:
        caption, table, notes = self._summary()
        return "\n".join([caption, table.to_string(), *notes])

    def _repr_html_(self) -> str:
        return captioned(*self._summary())


def schedule_outages(
    case: Case,
    *,
    years: Iterable[int] | None = None,
    free: Iterable[str] | None = None,
    heads: scheduling.Heads = "moving",
    gap: float = 0.01,
    time_limit: float = 60.0,
) -> OutageSchedule:
    """Place the free outages of a case, on the same dates in all of `years`.

    `free` names those that may move, in place of what the file says: `[]` prices its own dates.
    The search ends within `gap` of the least cost, or after `time_limit` seconds.
    """
    maintenance = maintenance_of(case)
    if free is not None:
        maintenance = maintenance.freeing([free] if isinstance(free, str) else list(free))
    given: dict[str, Any] = {"heads": heads, "gap": gap, "time_limit": time_limit}
    chosen = {
        key: options.checked("schedule_outages", key, value, TypeAdapter(_OPTIONS[key]))
        for key, value in given.items()
    }
    span = some_years(case, years)
    unhindered = optimise(replace(case.vary({"outage": None}), years=span))
    choice = scheduling.choose(maintenance, unhindered._plans, *chosen.values())
    whole = replace(placed(case, choice.starts), years=case.years)
    result = optimise(replace(whole, years=span)).result
    chosen["free"] = [x.name for x in maintenance.outages if x.free]
    about = choice.gap, choice.notes + result.notes
    return OutageSchedule(result, unhindered.result, whole, *about, unhindered, chosen)


def maintenance_of(case: Case) -> Maintenance:
    if case.maintenance is None:
        raise InputError(
            f"{case.name} has no outages. Write each in its case file as [outage.NAME], with a "
            "`plant` and a `duration`, or open bridge-river-outages."
        )
    return case.maintenance


def some_years(case: Case, years: Iterable[int] | None) -> tuple[int, ...]:
    if years is None:
        return case.years
    chosen = set(years if isinstance(years, Iterable) else [years])
    if not chosen or not chosen <= set(case.years):
        raise InputError(f"Choose among the years of the case: {case.years[0]}–{case.years[-1]}.")
    return tuple(year for year in case.years if year in chosen)


def placed(case: Case, starts: Sequence[int]) -> Case:
    """The case with these starts in its file. An outage that was free is still free."""
    maintenance, settings = maintenance_of(case), dict[str, Any]()
    for outage, start in zip(maintenance.outages, starts, strict=True):
        settings[f"outage.{outage.name}.start"] = maintenance.text(start)
        settings[f"outage.{outage.name}.free"] = outage.free
    return case.vary(settings)


def outage_table(case: Case) -> pd.DataFrame:
    maintenance, rows = maintenance_of(case), {}
    for x in maintenance.outages:
        plant = case.system.outlets[x.plant]
        ends = [None if x.start is None else maintenance.text(x.start + n) for n in (0, x.days - 1)]
        units = ", ".join(plant.units[n] for n in x.units) if plant.units else "all"
        rows[x.name] = plant.name, units, x.days, *ends
    columns = ["plant", "units", "days", "first", "last"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("outage")


def natural_flow(case: Case, nodes: Iterable[int]) -> np.ndarray:
    """(steps,), m³/s: the inflow at these nodes, and at all that can send them water."""
    system, reached = case.system, set(nodes)
    for node in system.order[::-1]:
        if any(x.source == node and x.destination in reached for x in system.outlets):
            reached.add(node)
    return case.inflow[:, sorted(reached)].sum(axis=1)
