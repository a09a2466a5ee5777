"""A case: a river system with its calendar, its prices and its years of inflow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from reservoir_lab.display import Summarised, Summary
from reservoir_lab.guesses import changed_by_vary
from reservoir_lab.hydrology import traces
from reservoir_lab.hydrology.information import NO_INFORMATION, Information
from reservoir_lab.hydrology.operation import Operation
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.calendar import Calendar, Timeline
from reservoir_lab.model.outages import Maintenance
from reservoir_lab.model.prices import Prices
from reservoir_lab.model.system import SEA, System
from reservoir_lab.model.units import display, figure
from reservoir_lab.work import cached_property

if TYPE_CHECKING:
    import xarray as xr


class Blueprint(Protocol):
    """What a case was made from."""

    def __call__(self, settings: Mapping[str, Any]) -> "Case":
        """Make the case again, with some keys changed."""

    def to_dict(self) -> dict[str, Any]:
        """Its keys."""


@changed_by_vary
@dataclass(frozen=True, eq=False, repr=False)
class Case(Summarised):
    """A river system with its calendar, its prices and its years of inflow.

    `load` or `reservoir` makes it. It never changes: `vary` gives a new one.

    Attributes
    ----------
    name : str
    years : tuple of int
        The years of operation, each by the date on which its season begins.
    system : System
        The reservoirs, outlets and limits, in SI units.
    calendar : Calendar
        The step and the season.
    prices : Prices
    records : tuple of Record or None
        The local inflow of each reservoir, in m³/s.
    notes : tuple of str
        What a user should know of the case and its data.
    rules : mapping of str to str
        The case file's own rules, as method texts.
    maintenance : Maintenance or None
        Its outages. Those that have a date are already part of `system`.
    information : Information
        Its `archive` of real forecasts, if it has one, and its `predictors`.
    observed : mapping of int to Operation
        How a reservoir was really operated, by its position, where the case says so.
    """

    name: str
    years: tuple[int, ...]
    system: System
    calendar: Calendar
    prices: Prices
    records: tuple[Record | None, ...]
    _rebuild: Blueprint
    notes: tuple[str, ...] = ()
    rules: Mapping[str, str] = field(default_factory=dict)
    maintenance: Maintenance | None = None
    information: Information = NO_INFORMATION
    observed: Mapping[int, Operation] = field(default_factory=dict)

    def vary(self, settings: Mapping[str, Any] | None = None, **keys: Any) -> "Case":
        """The same case, with some keys of its file changed.

        Parameters
        ----------
        settings : mapping, optional
            New values, with their units, by dotted key. None removes a key.
        **keys
            The same, under the short names that `reservoir` takes, such as `capacity`,
            `turbines`, `price`, `step`, `years` or `objective`.

        Returns
        -------
        Case

        Examples
        --------
        >>> rl.load("harris").vary({"harris.capacity": "2 BCF", "time.step": "1d"})
        >>> rl.load("harris").vary(capacity="2 BCF", step="1d")
        """
        return self._rebuild({**(settings or {}), **keys})

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of its case file, as a dict that `load` takes."""
        return self._rebuild.to_dict()

    def series(self, units: str = "metric") -> "xr.Dataset":
        """Return the inflows and the prices of every step.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The unit of flow.

        Returns
        -------
        xarray.Dataset
            The local `inflow`, by `time` (the start of a step) and `reservoir`, and the mean
            `price` of a MWh, by `time`.
        """
        import xarray as xr  # slow to import

        flow, time = display(units).flow, self.timeline.start.astype("M8[s]")
        variables = {
            "inflow": (("time", "reservoir"), self.inflow / flow.size, {"units": flow.label}),
            "price": ("time", self.price[:, 0], {"units": f"{self.currency}/MWh"}),
        }
        return xr.Dataset(variables, {"time": time, "reservoir": self.reservoirs})

    @property
    def reservoirs(self) -> list[str]:
        """The names of the reservoirs and junctions, in the order of the arrays."""
        return [node.name for node in self.system.nodes]

    @property
    def currency(self) -> str:
        """The unit of benefit."""
        return self.prices.currency or "MWh"

    @property
    def sources(self) -> str:
        """Where the flows and prices come from, for the caption of any result."""
        labels = dict.fromkeys(record.label for record in self.records if record is not None)
        years = "–".join(dict.fromkeys(map(str, (self.years[0], self.years[-1]))))
        text = f"{', '.join(labels)}, {years}"
        return f"{text}; {self.prices.label}" if self.prices.label else text

    @cached_property
    def timeline(self) -> Timeline:
        """Every step of every year."""
        steps = self.calendar.timeline(self.years)
        return steps.actual_for(len(steps)) if self.system.is_dated else steps

    @cached_property
    def inflow(self) -> np.ndarray:
        """(steps, nodes): the local inflow in each step of the timeline, m³/s."""
        inflow = np.zeros((len(self.timeline), len(self.records)))
        edges = [self.calendar.steps(year)[0] for year in self.years]
        for node, record in enumerate(self.records):
            if record is not None:
                inflow[:, node] = np.concatenate([record.means(year) for year in edges])
        inflow.flags.writeable = False
        return inflow

    @cached_property
    def dam_inflow(self) -> np.ndarray:
        """(steps,): all that flows into the reservoir of a case that has one, m³/s."""
        return self.system.dam.inflow(self.inflow)

    @cached_property
    def dam_record(self) -> Record:
        """The record of `dam_inflow`."""
        records = [(x, self.system.dam.joins[n, 0]) for n, x in enumerate(self.records) if x]
        feeders = [record for record, feeds in records if feeds] or [records[0][0].scaled(0.0)]
        return reduce(Record.plus, feeders)

    @cached_property
    def price(self) -> np.ndarray:
        """(steps, 2): the mean and the swing of the price in each step of the timeline."""
        return self.prices.profiles(self.timeline)

    def by_stage(self, values: np.ndarray) -> np.ndarray:
        """Lay values along the timeline out as (stages, years, ...), without 29 February."""
        stages = len(self.calendar.stages)
        key = self.timeline.year * stages + self.timeline.stage
        once = values[np.unique(key, return_index=True)[1]]
        return once.reshape(len(self.years), stages, *values.shape[1:]).swapaxes(0, 1)

    def traces(self, shifts: int = 0) -> traces.Traces:
        """The inflows and prices that a method for one reservoir learns from."""
        prices = self.by_stage(self.price)
        return traces.cut(self.dam_record, self.calendar, self.years, prices, shifts)

    def without(self, years: Iterable[int]) -> "Case":
        """The case to fit on when `years` are held out: their flows are not in it at all."""
        hidden = set(years)
        spans = [self.calendar.span(year) for year in hidden]
        kept = tuple(year for year in self.years if year not in hidden)
        return replace(
            self,
            years=kept,
            system=self.system.usual_in([self.calendar.span(year) for year in kept]),
            records=tuple(record and record.hiding(spans) for record in self.records),
            information=self.information.hiding(spans),
        )

    def summary(self, units: str = "metric") -> pd.DataFrame:
        """Return a row for each reservoir: its sizes, its mean inflow and its limits.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
        """
        rows, volume, flow = {}, display(units).volume, display(units).flow
        for index, node in enumerate(self.system.nodes):
            below = {o.destination for o in self.system.outlets if o.source == index} - {SEA}
            own = (x for x in self.system.limits if x.node == index and x.part_of is None)
            limits = [limit.name.partition(".")[2] for limit in own]
            inflow = np.average(self.inflow[:, index], 0, self.timeline.seconds)
            rows[node.name] = {
                f"capacity ({volume.label})": node.capacity / volume.size,
                f"mean inflow ({flow.label})": inflow / flow.size,
                f"turbines ({flow.label})": self.system.turbine_capacity(index) / flow.size,
                "limits": ", ".join(limits) or "-",
                "downstream": ", ".join(self.reservoirs[i] for i in sorted(below)) or "-",
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def _summary(self) -> Summary:
        table = self.summary().map(lambda x: x if isinstance(x, str) else figure(x))
        hours = self.calendar.step_hours
        step = "1 month" if hours is None else f"{hours} h" if hours < 24 else f"{hours // 24} d"
        return Summary(f"{self.name}: {self.sources}. The step is {step}.", table, self.notes)
