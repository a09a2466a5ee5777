"""What to release now from several reservoirs, from the first steps of an outlook's runs.

It is the mean of the half of them that lie nearest to the median. A mean of plans keeps the limits
that they all keep, where medians, taken dam by dam, need not even add up to the demand. The other
half may be staking a whole lake on a flood that only they can see coming.
"""

from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import work
from reservoir_lab.model.units import HM3, display, figure
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.policy import ByOutlet, Run
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import patterns
from reservoir_lab.studies.advice.result import percentile_rows
from reservoir_lab.studies.position.outlook import Outlook

RELIABILITY = 0.9
MEAN = "The advice is the mean of the middle half of the runs. Where they differ, it is a guess."


def _middle_half(flow: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """New weights for the runs, from their first flows: (runs, outlets)."""
    median = partial(np.percentile, q=50, axis=0, method="inverted_cdf", weights=weights)
    apart = np.abs(flow - median(flow)).sum(axis=1)
    near = weights * (apart <= median(apart) + 1e-9 * flow.max())
    return near / near.sum()


@dataclass(frozen=True, eq=False, repr=False)
class RiverAdvice:
    """Like `Advice`, with a value for each reservoir. Flows are in m³/s."""

    outlook: Outlook
    date: pd.Timestamp  # when the present step began
    inflow: pd.Series  # its own, without what comes from upstream
    release: pd.Series
    spill: pd.Series  # the part of the release that passes its plant by
    flows: pd.Series  # by outlet
    water_value: pd.Series  # in the case's currency, for a m³ more in store
    chances: pd.Series
    notes: tuple[str, ...]

    @classmethod
    def of(cls, outlook: Outlook) -> "RiverAdvice":
        run, system, weights = outlook.run, outlook.case.system, outlook.weights.to_numpy()
        middle = _middle_half(outlook.log.flow[0], weights)
        inflow, decision = middle @ run.inflow[0], middle @ outlook.log.flow[0]
        known = run.year[:1, :1], run.initial[:1], inflow[None, None], run.price[:1, :1]
        flow = run_steps(Run(system, run.timeline[:1], *known), lambda _: ByOutlet(decision)).flow[
            0, 0
        ]
        generates = [system.outlet(node, "plant") is not None for node in range(len(inflow))]
        values = work.parallel(lambda plan: plan.prices.water[0], outlook.plans, "water values")
        now = inflow, by_node(system, flow), by_node(system, flow, "spillway") * generates
        names = outlook.case.reservoirs
        return cls(
            outlook,
            pd.Timestamp(run.timeline.start[0]),
            pd.Series(now[0], names),
            pd.Series(now[1], names),
            pd.Series(now[2], names),
            pd.Series(flow, [outlet.name for outlet in system.outlets]),
            pd.Series(weights @ np.array(values) + 0.0, names),
            outlook.chances,
            (outlook.notes[0], MEAN, *outlook.notes[1:]),
        )

    def fan(self, units: str = "metric") -> xr.Dataset:
        """Storage, inflow, release and power, by `time`, `percentile` and `reservoir`."""
        return self.outlook.fan(units)

    def to_dict(self) -> dict[str, Any]:
        """The keys of one reservoir's advice, each by reservoir, and some more."""
        outlook, fan = self.outlook, self.fan()
        promise = outlook.promise(RELIABILITY)
        promise.columns = ["water_m3s", "power_mw"][: promise.shape[1]]
        return {
            "case": outlook.case.name,
            "date": self.date.isoformat(),
            "inflow_m3s": self.inflow.to_dict(),
            "release_m3s": self.release.to_dict(),
            "spill_m3s": self.spill.to_dict(),
            "outlets_m3s": self.flows.to_dict(),
            "water_value_per_hm3": (self.water_value * HM3).to_dict(),
            "currency": outlook.case.currency,
            "chances": self.chances.to_dict(),
            "refill": outlook.refill()["at some time"].to_dict(),
            "drawdown_order": list(outlook.order().dropna(subset="drawdown").index),
            "promise": {"reliability": RELIABILITY, **promise.to_dict()},
            "storage_hm3": {
                name: percentile_rows(fan.storage.sel(reservoir=name).to_pandas())
                for name in patterns.lakes(outlook.case)
            },
            "notes": list(self.notes),
        }

    def table(self, units: str = "metric") -> pd.DataFrame:
        """The present step, as text: a row a reservoir."""
        shown, runs = display(units), self.fan(units).release[0]
        flow, spread = shown.flow, runs.sel(percentile=[25, 75]).values.T
        worth = self.water_value * shown.water.size
        columns = {
            f"release {flow.label}": (self.release / flow.size).map(figure),
            "half the runs": [f"{figure(low)} to {figure(high)}" for low, high in spread],
            "spilled": (self.spill / flow.size).map(figure),
            "own inflow": (self.inflow / flow.size).map(figure),
            f"worth {self.outlook.case.currency}/{shown.water.label}": worth.map(figure),
        }
        return pd.DataFrame(columns)

    def to_text(self, units: str = "metric") -> str:
        shown, outlook = display(units), self.outlook
        opens, closes = (pd.Timestamp(end) for end in outlook.run.timeline.end[[0, -1]])
        refill = outlook.refill()["at some time"]
        ahead = self.fan(units).storage[-1].to_pandas().T.loc[refill.index].map(figure)
        ahead = ahead.rename(columns="{} %".format).rename_axis(None)
        ahead = ahead.assign(refills=refill.map("{:.0%}".format))
        promise = outlook.promise(RELIABILITY, units).loc["all"]
        order = outlook.order().dropna(subset="drawdown").index
        return "\n".join(
            [
                f"From {self.date:%d %b %Y %H:%M} to {opens:%d %b %H:%M}:",
                self.table(units).to_string(),
                f"\nThe storage on {closes:%d %b %Y}, and the chance of reaching 95 % by then:",
                ahead.rename_axis(columns=shown.volume.label).to_string(),
                f"\nUntil then, {RELIABILITY:.0%} of the runs give a mean of at least: "
                + ", ".join(f"{what} {figure(value)}" for what, value in promise.items())
                + ".",
                *[f"The order of drawdown: {', '.join(order)}."] * (len(order) > 1),
                "Chances: "
                + ", ".join(f"{what} {chance:.0%}" for what, chance in self.chances.items())
                + ".",
                *self.notes,
            ]
        )

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.to_text())}</pre>"
