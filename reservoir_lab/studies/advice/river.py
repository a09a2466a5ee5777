"""What to release now from several reservoirs, from the first steps of an outlook's runs.

It is the mean of the half of them that lie nearest to the median. A mean of plans keeps the limits
that they all keep, where medians, taken dam by dam, need not even add up to the demand. The other
half may risk a whole lake on a flood that only they can foresee.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import work
from reservoir_lab.model.units import display, figure
from reservoir_lab.simulation.accounts import by_node, operator_spill
from reservoir_lab.simulation.policy import ByOutlet
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import patterns
from reservoir_lab.studies.advice.dam import DamPlan
from reservoir_lab.studies.advice.result import Advice, percentile_rows
from reservoir_lab.studies.position.outlook import Outlook
from reservoir_lab.studies.runs import LEAST_SPILL, run_from

RELIABILITY = 0.9
MEAN = "The advice is the mean of the middle half of the runs. Where they differ, it is a guess."


def _middle_half(flow: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weight only the half of the runs whose first flows, (runs, outlets), are most typical."""
    median = partial(np.percentile, q=50, axis=0, method="inverted_cdf", weights=weights)
    apart = np.abs(flow - median(flow)).sum(axis=1)
    near = weights * (apart <= median(apart) + 1e-9 * flow.max())
    return near / near.sum()


@dataclass(frozen=True, eq=False, repr=False)
class RiverAdvice(Advice):
    """`Advice` by position analysis, with a value for each reservoir.

    Attributes
    ----------
    flows : pandas.Series
        The advised flow through each outlet, in m³/s.
    """

    inflow: pd.Series
    release: pd.Series
    spill: pd.Series
    water_value: pd.Series
    _runs: Outlook
    flows: pd.Series

    @classmethod
    def of(cls, outlook: Outlook) -> "RiverAdvice":
        """Draw advice from the first step of an outlook's runs.

        Parameters
        ----------
        outlook : Outlook
            What `position_analysis` returned.

        Returns
        -------
        RiverAdvice
        """
        case, run, weights = outlook.case, outlook.run, outlook.weights.to_numpy()
        middle = _middle_half(outlook.log.flow[0], weights)
        inflow, decision = middle @ run.inflow[0], middle @ outlook.log.flow[0]
        # The mean decision is simulated, so that the advice obeys the water balance.
        step = run_from(
            case, run.timeline[:1], run.initial[0], inflow[None, None], run.price[:1, 0]
        )
        log = run_steps(step, lambda _: ByOutlet(decision))
        spill = operator_spill(case.system, step.timeline, log.flow, log.storage[1:])
        values = work.parallel(lambda plan: plan.prices.water[0], outlook.plans, "water values")
        return cls(
            inflow=pd.Series(inflow, case.reservoirs),
            release=pd.Series(by_node(case.system, log.flow[0, 0]), case.reservoirs),
            spill=pd.Series(spill[0, 0], case.reservoirs),
            water_value=pd.Series(weights @ np.array(values) + 0.0, case.reservoirs),
            chances=outlook.chances,
            notes=(outlook.notes[0], MEAN, *outlook.notes[1:]),
            _runs=outlook,
            flows=pd.Series(log.flow[0, 0], [outlet.name for outlet in case.system.outlets]),
        )

    @property
    def outlook(self) -> Outlook:
        """The position analysis on which the advice rests."""
        return self._runs

    def fan(self, units: str = "metric") -> xr.Dataset:
        """Return percentiles of the storage, inflow, release and power in the steps ahead.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow. Power is in MW.

        Returns
        -------
        xarray.Dataset
            By `time` (the end of a step), `percentile` and `reservoir`.
        """
        return self._runs.fan(units)

    def table(self, units: str = "metric") -> pd.DataFrame:
        """Return the advice for the present step as a table of text.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            A row for each reservoir.
        """
        shown, runs = display(units), self.fan(units).release[0]
        flow, spread = shown.flow, runs.sel(percentile=[25, 75]).values.T
        worth = self.water_value * shown.water.size
        columns = {
            f"release {flow.label}": (self.release / flow.size).map(figure),
            "half the runs": [f"{figure(low)} to {figure(high)}" for low, high in spread],
            "spilled": (self.spill / flow.size).map(figure),
            "own inflow": (self.inflow / flow.size).map(figure),
            f"worth {self.case.currency}/{shown.water.label}": worth.map(figure),
        }
        return pd.DataFrame(columns)

    def _drawdown_order(self) -> list[str]:
        return list(self._runs.order().dropna(subset="drawdown").index)

    def _details(self) -> dict[str, Any]:
        storage, reliable = self.fan().storage, self._runs.promise(RELIABILITY)
        reliable.columns = ["water_m3s", "power_mw"][: reliable.shape[1]]
        return {
            "outlets_m3s": self.flows,
            "refill": self._runs.refill()["at some time"],
            "drawdown_order": self._drawdown_order(),
            "promise": {"reliability": RELIABILITY, **reliable.to_dict()},
            "storage_hm3": {
                name: percentile_rows(storage.sel(reservoir=name))
                for name in patterns.lakes(self.case)
            },
        }

    def _lines(self, units: str) -> list[str]:
        outlook, order = self._runs, self._drawdown_order()
        step_end, end = (pd.Timestamp(x) for x in outlook.run.timeline.end[[0, -1]])
        refill = outlook.refill()["at some time"]
        ahead = self.fan(units).storage[-1].to_pandas().T.loc[refill.index].map(figure)
        ahead = ahead.rename(columns="{} %".format).assign(refills=refill.map("{:.0%}".format))
        reliable = outlook.promise(RELIABILITY, units).loc["all"]
        return [
            f"From {self.date:%d %b %Y %H:%M} to {step_end:%d %b %H:%M}:",
            self.table(units).to_string(),
            f"\nThe storage on {end:%d %b %Y}, and the chance of reaching 95 % by then:",
            ahead.rename_axis(index=None, columns=display(units).volume.label).to_string(),
            f"\nUntil then, {RELIABILITY:.0%} of the runs give a mean of at least: "
            + ", ".join(f"{what} {figure(value)}" for what, value in reliable.items())
            + ".",
            *([f"The order of drawdown: {', '.join(order)}."] if len(order) > 1 else []),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class DamAdvice(RiverAdvice):
    """`RiverAdvice` for one dam, by dynamic programming. Its runs follow the advice."""

    _by_position: Callable[..., Outlook]

    @classmethod
    def of_plan(cls, plan: DamPlan, by_position: Callable[..., Outlook]) -> "DamAdvice":
        """The runs share their first step, so the first run speaks for all."""
        runs, case = plan.runs, plan.runs.case
        own = Outlook(case, runs.weights, runs.run, runs.log, plan.notes, (), by_position)
        flow = runs.log.flow
        spill = operator_spill(case.system, runs.run.timeline, flow, runs.log.storage[1:])
        limits = (x for x in case.system.limits if x.part_of is None)
        return cls(
            inflow=pd.Series(runs.run.inflow[0, 0], case.reservoirs),
            release=pd.Series(runs.accounts.release[0, 0], case.reservoirs),
            spill=pd.Series(spill[0, 0] * (spill[0, 0] > LEAST_SPILL), case.reservoirs),
            water_value=pd.Series(plan.water_values + 0.0, case.reservoirs),
            chances=runs.chances_of(spill.sum(axis=2), limits),
            notes=plan.notes,
            _runs=own,
            flows=pd.Series(flow[0, 0], [outlet.name for outlet in case.system.outlets]),
            _by_position=by_position,
        )

    @cached_property
    def outlook(self) -> Outlook:
        """A position analysis from the same day. The advice does not rest on it."""
        return self._by_position()

    def _lines(self, units: str) -> list[str]:
        dam, (_, table, *ahead) = self.case.system.dam, super()._lines(units)
        at_dam = (x.iloc[dam.node] for x in (self.release, self.spill, self.water_value))
        now = self._now(units, float(dam.inflow(self.inflow.to_numpy())), *at_dam)
        return [*now, *[f"\n{table}"] * (len(self.release) > 1), *ahead]
