"""What to release now, and what may follow."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.model.units import HM3, display, figure
from reservoir_lab.simulation.case import Case

PERCENTILES = (5, 25, 50, 75, 95)


def percentile_rows(levels: pd.DataFrame) -> list[dict[str, Any]]:
    """A fan, by time and percentile, for JSON."""
    return [
        {"time": time.isoformat(), **{f"p{level}": x for level, x in row.items()}}
        for time, row in levels.iterrows()
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What `advise` found. Flows are in m³/s."""

    case: Case
    date: pd.Timestamp  # when the present step began
    inflow: float
    release: float
    spill: float  # the part of the release that passes no turbine
    water_value: float  # in the case's currency, for a m³ more in store
    chances: pd.Series  # of a spill, and of breaking each limit, at any time in the fan
    notes: tuple[str, ...]
    _ends: np.ndarray  # of the steps
    _members: dict[str, np.ndarray]  # storage, inflow and release: (steps, members)
    _weights: np.ndarray

    def fan(self, units: str = "metric") -> xr.Dataset:
        """Storage, inflow and release, by `time` (the end of a step) and `percentile`."""
        shown, variables = display(units), {}
        for name, members in self._members.items():
            unit = shown.volume if name == "storage" else shown.flow
            levels = np.percentile(
                members, PERCENTILES, 1, method="inverted_cdf", weights=self._weights
            )
            variables[name] = ("time", "percentile"), levels.T / unit.size, {"units": unit.label}
        return xr.Dataset(
            variables, {"time": self._ends.astype("M8[s]"), "percentile": list(PERCENTILES)}
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON."""
        storage = self.fan().storage.to_pandas()
        return {
            "case": self.case.name,
            "date": self.date.isoformat(),
            "inflow_m3s": self.inflow,
            "release_m3s": self.release,
            "spill_m3s": self.spill,
            "water_value_per_hm3": self.water_value * HM3,
            "currency": self.case.currency,
            "chances": self.chances.to_dict(),
            "storage_hm3": percentile_rows(storage),
            "notes": list(self.notes),
        }

    def to_text(self, units: str = "metric") -> str:
        shown, storage = display(units), self.fan(units).storage.to_pandas()
        flow, until = shown.flow, pd.Timestamp(self._ends[0])
        worth = self.water_value * shown.water.size
        spilt = f", of which {figure(self.spill / flow.size)} is spilled" if self.spill > 0 else ""
        rows = storage.iloc[np.unique(np.linspace(0, len(storage) - 1, 5).astype(int))]
        rows = rows.rename(columns="{} %".format).rename_axis(
            index=None, columns=shown.volume.label
        )
        return "\n".join(
            [
                f"Release {figure(self.release / flow.size)} {flow.label}{spilt}, from "
                f"{self.date:%d %b %Y %H:%M} to {until:%d %b %H:%M}.",
                f"The inflow is {figure(self.inflow / flow.size)} {flow.label}. Water kept is "
                f"worth {figure(worth)} {self.case.currency}/{shown.water.label}.",
                f"\nThe storage ahead:\n{rows.to_string(float_format=figure)}\n",
                f"Chances by {storage.index[-1]:%d %b}: "
                + ", ".join(f"{what} {chance:.0%}" for what, chance in self.chances.items())
                + ".",
                *self.notes,
            ]
        )

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.to_text())}</pre>"
