"""A case: a river system with its calendar, its prices and its years of inflow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.hydrology import traces
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.calendar import Calendar, Timeline
from reservoir_lab.model.outages import Maintenance
from reservoir_lab.model.prices import Prices
from reservoir_lab.model.system import SEA, System
from reservoir_lab.model.units import HM3
from reservoir_lab.work import cached_property


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Made by `load`, and never changed: `vary` gives a new one."""

    name: str
    years: tuple[int, ...]
    system: System
    calendar: Calendar
    prices: Prices
    records: tuple[Record | None, ...]  # the local inflow of each node
    _rebuild: Callable[[Mapping[str, Any]], "Case"]
    notes: tuple[str, ...] = ()
    rules: Mapping[str, str] = field(default_factory=dict)  # the file's own, as method texts
    maintenance: Maintenance | None = None  # its outages. Those that are placed bind `system`

    def vary(self, settings: Mapping[str, Any]) -> "Case":
        """The same case with keys of its file changed: `{"harris.capacity": "2 BCF"}`."""
        return self._rebuild(settings)

    @property
    def reservoirs(self) -> list[str]:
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
        return self.calendar.timeline(self.years)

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
        (record,) = (record for record in self.records if record is not None)
        return traces.cut(record, self.calendar, self.years, self.by_stage(self.price), shifts)

    def without(self, years: Iterable[int]) -> "Case":
        """The case to fit on when `years` are held out: their flows are not in it at all."""
        hidden = set(years)
        spans = [self.calendar.span(year) for year in hidden]
        return replace(
            self,
            years=tuple(year for year in self.years if year not in hidden),
            records=tuple(record and record.hiding(spans) for record in self.records),
        )

    def _summary(self) -> pd.DataFrame:
        rows = {}
        for index, node in enumerate(self.system.nodes):
            below = {o.destination for o in self.system.outlets if o.source == index} - {SEA}
            own = (x for x in self.system.limits if x.node == index and x.part_of is None)
            limits = [limit.name.partition(".")[2] for limit in own]
            rows[node.name] = {
                "capacity (hm³)": node.capacity / HM3,
                "mean inflow (m³/s)": np.average(self.inflow[:, index], 0, self.timeline.seconds),
                "turbines (m³/s)": self.system.turbine_capacity(index),
                "limits": ", ".join(limits) or "-",
                "downstream": ", ".join(self.reservoirs[i] for i in sorted(below)) or "-",
            }
        return pd.DataFrame.from_dict(rows, orient="index").round(2)

    def __repr__(self) -> str:
        return f"{self.name}: {self.sources}\n{self._summary().to_string()}"

    def _repr_html_(self) -> str:
        return captioned(f"{self.name}: {self.sources}", self._summary())


def captioned(caption: str, table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """A table for a notebook, under a line of text and over any notes."""
    small = "<br>".join(map(escape, notes))
    return f"<p>{escape(caption)}</p>{table.to_html()}" + (
        small and f"<p><small>{small}</small></p>"
    )
