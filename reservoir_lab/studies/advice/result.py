"""What to release now, and what may follow."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.display import Summarised
from reservoir_lab.errors import InputError
from reservoir_lab.model.units import HM3, display, figure
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.advice import day
from reservoir_lab.studies.runs import WeightedRuns


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Summarised):
    """What to release in the present step, and what may follow. `advise` returns it.

    The first four attributes are numbers. In a `RiverAdvice` they are series by reservoir.

    Attributes
    ----------
    inflow : float or pandas.Series
        The local inflow, in m³/s.
    release : float or pandas.Series
        The advised release, in m³/s.
    spill : float or pandas.Series
        The part of the release that passes a plant by, or overflows unused, in m³/s.
    water_value : float or pandas.Series
        The worth of one more m³ in store, in the case's currency.
    chances : pandas.Series
        The chances of a spill, and of breaking each limit, at any time in the fan.
    notes : tuple of str
        What the advice rests on.
    """

    inflow: float | pd.Series
    release: float | pd.Series
    spill: float | pd.Series
    water_value: float | pd.Series
    chances: pd.Series
    notes: tuple[str, ...]
    _runs: WeightedRuns

    @property
    def case(self) -> Case:
        """The case that is advised on."""
        return self._runs.case

    @property
    def date(self) -> pd.Timestamp:
        """When the present step began."""
        return pd.Timestamp(self._runs.run.timeline.start[0])

    @property
    def storage(self) -> np.ndarray:
        """(reservoirs,): the storage at the start of the present step, in m³."""
        return self._runs.run.initial[0]

    def fan(self, units: str = "metric") -> xr.Dataset:
        """Return percentiles of the storage, inflow and release in the steps ahead.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        xarray.Dataset
            By `time` (the end of a step) and `percentile`.
        """
        return self._runs.fan(units).drop_vars("power").squeeze("reservoir", drop=True)

    def day_plan(self, units: str = "metric") -> pd.DataFrame:
        """Return the release in each step that is left in the day, for one reservoir.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The unit of flow.

        Returns
        -------
        pandas.DataFrame
            By the `start` of a step: its `end`, the median `release`, the median `power` in MW,
            and the usual `price` of a MWh. A step of a day or longer is the only row.
        """
        runs = self._of_one_reservoir()
        count, steps = day.steps_today(runs), runs.run.timeline
        median = runs.fan(units).sel(percentile=50).isel(time=slice(count))
        median = median.isel(reservoir=self.case.system.dam.node)
        columns = {
            "end": median.time.values,
            "release": median.release.values,
            "power": median.power.values,
            "price": runs.run.price[:count, 0, 0],
        }
        return pd.DataFrame(columns, pd.Index(steps.start[:count].astype("M8[s]"), name="start"))

    def generating_hours(self) -> day.GeneratingHours | None:
        """Return the hours of a day in which one reservoir's turbines should run at full load.

        Returns
        -------
        GeneratingHours or None
            The `total` number of hours, those to use `surely`, those `among` which to choose the
            rest, and whether the water of the idle hours `fits` in the lake. It is None if the
            step is shorter than a day, if there is no plant, or if all hours have one price.
        """
        return day.generating_hours(self._of_one_reservoir())

    def _of_one_reservoir(self) -> WeightedRuns:
        if len(self.case.reservoirs) > 1 and self.case.system.dam_obstacles:
            raise InputError("A plan for the day is for one reservoir. See `fan` for several.")
        return self._runs

    def to_dict(self) -> dict[str, Any]:
        """Return the advice as plain values for JSON. The keys name the units."""
        values = {
            "case": self.case.name,
            "date": self.date.isoformat(),
            "inflow_m3s": self.inflow,
            "release_m3s": self.release,
            "spill_m3s": self.spill,
            "water_value_per_hm3": self.water_value * HM3,
            "currency": self.case.currency,
            "chances": self.chances,
            **self._details(),
            "notes": list(self.notes),
        }
        return {key: x.to_dict() if isinstance(x, pd.Series) else x for key, x in values.items()}

    def to_text(self, units: str = "metric") -> str:
        """Return the advice as a short report.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        str
        """
        chances = ", ".join(f"{what} {chance:.0%}" for what, chance in self.chances.items())
        end = pd.Timestamp(self._runs.run.timeline.end[-1])
        return "\n".join([*self._lines(units), f"Chances by {end:%d %b}: {chances}.", *self.notes])

    def _details(self) -> dict[str, Any]:
        """The entries of `to_dict` whose form depends on the number of reservoirs."""
        return {"storage_hm3": percentile_rows(self.fan().storage)}

    def _lines(self, units: str) -> list[str]:
        """The lines of `to_text` that come before the chances."""
        shown, storage = display(units), self.fan(units).storage.to_pandas()
        rows = storage.iloc[np.unique(np.linspace(0, len(storage) - 1, 5).astype(int))]
        rows = rows.rename(columns="{} %".format).rename_axis(
            index=None, columns=shown.volume.label
        )
        now = self._now(units, self.inflow, self.release, self.spill, self.water_value)
        return [*now, f"\nThe storage ahead:\n{rows.to_string(float_format=figure)}\n"]

    def _now(
        self, units: str, inflow: float, release: float, spill: float, worth: float
    ) -> list[str]:
        """The present step of one dam, in two sentences."""
        shown, end = display(units), pd.Timestamp(self._runs.run.timeline.end[0])
        flow, water = shown.flow, shown.water
        spilt = f", of which {figure(spill / flow.size)} is spilled" if spill > 0 else ""
        return [
            f"Release {figure(release / flow.size)} {flow.label}{spilt}, from "
            f"{self.date:%d %b %Y %H:%M} to {end:%d %b %H:%M}.",
            f"The inflow is {figure(inflow / flow.size)} {flow.label}. Water kept is "
            f"worth {figure(worth * water.size)} {self.case.currency}/{water.label}.",
        ]

    # Advice is text with tables inside it, which does not fit the one table of a `Summary`.
    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.to_text())}</pre>"


def percentile_rows(fan: xr.DataArray) -> list[dict[str, Any]]:
    """Turn one variable of a fan, by time and percentile, into rows for JSON."""
    return [
        {"time": time.isoformat(), **{f"p{level}": x for level, x in row.items()}}
        for time, row in fan.to_pandas().iterrows()
    ]
