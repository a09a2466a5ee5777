"""The outcome of a simulation: every step, every year, and every broken limit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InfeasibleError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.units import HM3, display, figure
from reservoir_lab.simulation.accounts import (
    Accounts,
    by_node,
    compute_accounts,
    spilled,
    unmet_loss,
)
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.policy import Log
from reservoir_lab.work import cached_property


class Trajectory(NamedTuple):
    """Simulated steps in order of time. Arrays are (steps, members, nodes or outlets)."""

    steps: np.ndarray  # positions on the case's timeline
    start: np.ndarray
    end: np.ndarray
    inflow: np.ndarray
    evaporation: np.ndarray
    flow: np.ndarray

    @classmethod
    def of(cls, steps: np.ndarray, log: Log) -> "Trajectory":
        """Lay the seasons that ran side by side, (steps, seasons), end to end."""

        def unfold(array: np.ndarray) -> np.ndarray:
            by_season = array.reshape(*steps.shape, -1, array.shape[-1]).swapaxes(0, 1)
            return np.ascontiguousarray(by_season).reshape(steps.size, -1, array.shape[-1])

        arrays = log.storage[:-1], log.storage[1:], log.inflow, log.evaporation, log.flow
        return cls(steps.T.ravel(), *map(unfold, arrays))

    @classmethod
    def join(cls, trajectories: list["Trajectory"]) -> "Trajectory":
        if len(trajectories) == 1:
            return trajectories[0]
        order = np.argsort(np.concatenate([trajectory.steps for trajectory in trajectories]))
        return cls(*(np.concatenate(arrays)[order] for arrays in zip(*trajectories, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    case: Case
    method: str
    piece: Trajectory  # read it as `trajectory`: this name of the argument is a released one
    notes: tuple[str, ...] = ()  # from the method, such as that its optimum is local
    accounting: int = 2  # 1 in a file of version 0.1, which had no limit on pondage or unmet loss

    books = alias("accounts")

    @property
    def trajectory(self) -> Trajectory:
        """The simulator's own arrays, in m³ and m³/s."""
        return self.piece

    @classmethod
    def joined(cls, method: str, case: Case, parts: list["Result"]) -> "Result":
        """One result from those of different years of a case."""
        notes = (note for part in parts for note in part.notes if note not in part._loss_notes())
        trajectory = Trajectory.join([part.trajectory for part in parts])
        return cls(case, method, trajectory, tuple(dict.fromkeys(notes))).with_loss_notes()

    def with_loss_notes(self) -> "Result":
        """The same result, with a note on any negative inflow that could not be taken."""
        notes = self._loss_notes()
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def _loss_notes(self) -> list[str]:
        if self._unmet is None:
            return []
        yearly = self._unmet.sum(axis=0).mean(axis=0) / len(np.unique(self.timeline.year))
        return [
            f"{figure(volume / HM3)} hm³ a year of the negative inflow at {node.name} could not "
            "be taken, because there was no water left."
            + f" It is charged at {figure(node.loss_penalty * HM3)} {self.case.currency}/hm³, so "
            "that an empty reservoir gains nothing by it." * (node.loss_penalty > 0)
            for node, volume in zip(self.case.system.nodes, yearly, strict=True)
            if volume >= 1.0
        ]

    @cached_property
    def _unmet(self) -> np.ndarray | None:
        """(steps, members, nodes), m³. None if the inflow is never negative."""
        if self.case.inflow.min() >= 0 or self.accounting == 1:
            return None
        return unmet_loss(
            self.timeline, self.case.inflow[self.trajectory.steps], self.trajectory.inflow
        )

    @cached_property
    def timeline(self) -> Timeline:
        return self.case.timeline[self.trajectory.steps]

    @cached_property
    def accounts(self) -> Accounts:
        trajectory, price = self.trajectory, self.case.price[self.trajectory.steps]
        water = trajectory.start, trajectory.end, trajectory.flow
        return compute_accounts(
            self.case.system, self.timeline, price, *water, self.accounting == 1
        )

    @cached_property
    def amounts(self) -> dict[str, np.ndarray]:
        """Totals over the system, each (years, members)."""
        accounts, system, limits = self.accounts, self.case.system, self.case.system.limits
        new_year = np.flatnonzero(np.diff(self.timeline.year)) + 1

        def yearly(by_step: np.ndarray) -> np.ndarray:
            return np.array([year.sum(axis=0) for year in np.split(by_step, new_year)])

        breach = yearly(accounts.breach)
        spill = spilled(self.case.system, self.timeline, self.trajectory.flow)
        amounts = {
            "revenue": yearly(accounts.revenue).sum(axis=2),
            "penalty": breach @ np.array([limit.penalty for limit in limits]),
            "energy_mwh": yearly(accounts.energy).sum(axis=2),
            "spill_hm3": yearly(spill * self.timeline.seconds[:, None]) / HM3,
            "shortage_hm3": breach @ np.array([limit.is_demand / HM3 for limit in limits]),
            "violations": yearly(np.sign(accounts.breach.sum(axis=2))),
        }
        if self._unmet is not None:
            unmet = yearly(self._unmet)
            amounts["penalty"] += unmet @ [node.loss_penalty for node in system.nodes]
            amounts["unmet_loss_hm3"] = unmet.sum(axis=2) / HM3
        benefit = amounts["revenue"] - amounts["penalty"]
        if system.terminal_values:
            worth, last = np.zeros(spill.shape), self.timeline.last
            worth[last] = system.terminal_value(self.trajectory.end[last])
            amounts["terminal_value"] = yearly(worth)
            benefit += amounts["terminal_value"]
        return {"benefit": benefit, **amounts}

    @property
    def annual(self) -> pd.DataFrame:
        """A row a year, summed over the system. `violations` counts steps that broke a limit."""
        years = pd.Index(np.unique(self.timeline.year), name="year")
        return pd.DataFrame({name: x.mean(axis=1) for name, x in self.amounts.items()}, years)

    @property
    def benefit(self) -> float:
        """Revenue less penalties, plus any worth of the water left at the end: a mean a year."""
        return float(self.amounts["benefit"].mean())

    @property
    def violations(self) -> pd.DataFrame:
        """For each limit: the years and the steps in which it was broken, and what that cost."""
        rows = {}
        for index, limit in enumerate(self.case.system.limits):
            breach = self.accounts.breach[..., index].mean(axis=1)
            years = len(np.unique(self.timeline.year[breach > 0]))
            rows[limit.name] = years, int((breach > 0).sum()), breach.sum() * limit.penalty
        for index, node in enumerate(self.case.system.nodes):
            if self._unmet is not None and (unmet := self._unmet[..., index].mean(axis=1)).any():
                years, cost = len({*self.timeline.year[unmet > 0]}), unmet * node.loss_penalty
                rows[f"{node.name}.unmet_loss"] = years, int((unmet > 0).sum()), cost.sum()
        table = pd.DataFrame.from_dict(rows, "index", columns=["years", "steps", "penalty"])
        return table.rename_axis("limit")

    def series(self, units: str = "metric") -> xr.Dataset:
        """Every step, by `time` (its start) and `reservoir`, in "metric" or "US" units.

        `spill` is all that takes the spillway, and so holds the deliveries of a dam with no plant.
        """
        shown, trajectory, accounts = display(units), self.trajectory, self.accounts
        volumes = {"storage_start": trajectory.start, "storage": trajectory.end}
        flows = {
            "inflow": trajectory.inflow,
            "release": accounts.release,
            "turbined": by_node(self.case.system, trajectory.flow, "plant"),
            "spill": by_node(self.case.system, trajectory.flow, "spillway"),
            "diverted": by_node(self.case.system, trajectory.flow, "diversion"),
            "evaporation": trajectory.evaporation,
        }
        variables = {
            **{name: (x / shown.volume.size, shown.volume.label) for name, x in volumes.items()},
            **{name: (x / shown.flow.size, shown.flow.label) for name, x in flows.items()},
            "energy": (accounts.energy, "MWh"),
            "revenue": (accounts.revenue, self.case.currency),
        }
        return xr.Dataset(
            {
                name: (("time", "reservoir"), values.mean(axis=1), {"units": unit})
                for name, (values, unit) in variables.items()
            },
            coords={
                "time": self.timeline.start.astype("M8[s]"),
                "reservoir": self.case.reservoirs,
                "year": ("time", self.timeline.year),
                "seconds": ("time", self.timeline.seconds),
                "price": ("time", self.case.price[trajectory.steps, 0]),
            },
            attrs={"method": self.method, "case": self.case.name, "sources": self.case.sources},
        )

    def flows(self, units: str = "metric") -> pd.DataFrame:
        """Every step's flow through each outlet, such as "upper.plant"."""
        flow, names = display(units).flow, [outlet.name for outlet in self.case.system.outlets]
        time = pd.DatetimeIndex(self.timeline.start.astype("M8[s]"), name="time")
        values = self.trajectory.flow.mean(axis=1) / flow.size
        return pd.DataFrame(values, time, pd.Index(names, name=flow.label))

    @cached_property
    def missed_hard_limits(self) -> list[str]:
        """For each hard limit that was missed: its name, when, and by how much."""
        missed = []
        for index, limit in enumerate(self.case.system.limits):
            if limit.hard and (breach := self.accounts.breach[..., index].max(axis=1)).any():
                broken = self.timeline[breach > 0]
                first, last = broken.start[0].astype("M8[D]"), (broken.end[-1] - 1).astype("M8[D]")
                unit = "hm3-days" if limit.on == "storage" else "hm3"
                when = f"{len(broken)} steps from {first} to" if len(broken) > 1 else "1 step, on"
                amount = f"{breach.sum() / HM3:.4g} {unit}"
                missed.append(f"{limit.name}: it is missed in {when} {last}, by {amount} in all")
        return missed

    def check_hard_limits(self) -> None:
        """Raise an `InfeasibleError` if a hard limit was missed."""
        for missed in self.missed_hard_limits:
            raise InfeasibleError(
                f"{self.method} cannot keep the hard limit {missed}. "
                "Ease the limit, or drop `hard` to have it priced."
            )

    def _summary(self) -> tuple[str, pd.DataFrame]:
        caption = f"{self.method} on {self.case.name}: {self.case.sources}"
        return caption, self.annual.mean().map("{:,.1f}".format).to_frame("mean a year").T

    def __repr__(self) -> str:
        caption, table = self._summary()
        return "\n".join([caption, table.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        return captioned(*self._summary(), self.notes)
