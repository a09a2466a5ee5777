"""The outcome of a simulation: every step, every year, and every broken limit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.aliases import alias
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InfeasibleError
from reservoir_lab.model.calendar import Timeline, last_day
from reservoir_lab.model.units import HM3, amount, display, figure
from reservoir_lab.simulation.accounts import Accounts, by_node, compute_accounts, spill, unmet_loss
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Log
from reservoir_lab.work import cached_property


class Trajectory(NamedTuple):
    """The storages and flows of simulated steps, in order of time.

    A member is one of several inflows or policies that were simulated side by side. Most results
    have only one.

    Attributes
    ----------
    steps : numpy.ndarray
        (steps,): the position of each step on the case's timeline.
    start, end : numpy.ndarray
        (steps, members, nodes), m³: the storage at the start and at the end of each step.
    inflow, evaporation : numpy.ndarray
        (steps, members, nodes), m³/s. The inflow is local, without releases from upstream.
    flow : numpy.ndarray
        (steps, members, outlets), m³/s.
    """

    steps: np.ndarray
    start: np.ndarray
    end: np.ndarray
    inflow: np.ndarray
    evaporation: np.ndarray
    flow: np.ndarray

    @classmethod
    def of(cls, steps: np.ndarray, log: Log) -> "Trajectory":
        """Put seasons that were simulated side by side one after the other.

        Parameters
        ----------
        steps : numpy.ndarray
            (steps, seasons): positions on the case's timeline.
        log : Log
            What the simulator recorded.

        Returns
        -------
        Trajectory
        """

        def unfold(array: np.ndarray) -> np.ndarray:
            by_season = array.reshape(*steps.shape, -1, array.shape[-1]).swapaxes(0, 1)
            return np.ascontiguousarray(by_season).reshape(steps.size, -1, array.shape[-1])

        arrays = log.storage[:-1], log.storage[1:], log.inflow, log.evaporation, log.flow
        return cls(steps.T.ravel(), *map(unfold, arrays))

    @classmethod
    def join(cls, pieces: list["Trajectory"]) -> "Trajectory":
        """Join trajectories into one, in order of time.

        Parameters
        ----------
        pieces : list of Trajectory
            Trajectories of one case that have no step in common.

        Returns
        -------
        Trajectory
        """
        if len(pieces) == 1:
            return pieces[0]
        order = np.argsort(np.concatenate([piece.steps for piece in pieces]))
        return cls(*(np.concatenate(arrays)[order] for arrays in zip(*pieces, strict=True)))

    def select(self, rows: np.ndarray | slice) -> "Trajectory":
        """Take some of the steps.

        Parameters
        ----------
        rows : numpy.ndarray or slice
            An index into the first axis of every array.

        Returns
        -------
        Trajectory
        """
        return Trajectory(*(array[rows] for array in self))


def first_and_last_day(timeline: Timeline) -> tuple[np.datetime64, np.datetime64]:
    """Return the days on which a timeline begins and ends. Both belong to it."""
    return timeline.start[0].astype("M8[D]"), last_day(timeline.end[-1])


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """What happened when a policy operated a case. `simulate` returns it.

    It holds only the storages and flows. All else is worked out from them when it is asked for:
    the `accounts` of each step, then the `annual` totals, and last their mean, the `benefit`.

    Attributes
    ----------
    case : Case
        The case that was operated.
    method : str
        The name of the policy.
    piece : Trajectory
        The earlier name of `trajectory`.
    notes : tuple of str
        What a reader should know, such as that an optimum is local.
    accounting : int
        The version of the accounts. It is 1 for a file saved by release 0.1, which neither
        limited pondage nor charged for unmet losses.

    Examples
    --------
    >>> case = rl.load("small-hydro")
    >>> result = rl.simulate(case, rl.fit(case, "sdp"))
    >>> dry_years = result.annual.nsmallest(3, "energy_mwh")
    >>> storage = result.series().storage
    """

    case: Case
    method: str
    piece: Trajectory
    notes: tuple[str, ...] = ()
    accounting: int = 2

    books = alias("accounts")

    @property
    def trajectory(self) -> Trajectory:
        """The simulator's own arrays, in m³ and m³/s."""
        return self.piece

    @cached_property
    def timeline(self) -> Timeline:
        """The steps that were simulated."""
        return self.case.timeline[self.trajectory.steps]

    @cached_property
    def accounts(self) -> Accounts:
        """The release, energy, revenue and missed limits of each step."""
        steps, start, end, _, _, flow = self.trajectory
        price, unlimited_pondage = self.case.price[steps], self.accounting == 1
        return compute_accounts(
            self.case.system, self.timeline, price, start, end, flow, unlimited_pondage
        )

    @cached_property
    def objective(self) -> np.ndarray:
        """(steps, members, nodes): what the case's own objective earned, in its currency."""
        earned, end = np.zeros(self.trajectory.end.shape), self.trajectory.end
        for own in self.case.system.objectives:
            release = self.accounts.release[..., own.node]
            earned[..., own.node] = own.amounts(self.timeline, release, end[..., own.node])
        return earned

    @cached_property
    def amounts(self) -> dict[str, np.ndarray]:
        """The columns of `annual` before the mean over the members: each is (years, members)."""
        accounts, system, timeline = self.accounts, self.case.system, self.timeline
        new_year = np.flatnonzero(np.diff(timeline.year)) + 1

        def yearly(by_step: np.ndarray) -> np.ndarray:
            return np.array([year.sum(axis=0) for year in np.split(by_step, new_year)])

        breach = yearly(accounts.breach)
        spilled = spill(system, timeline, self.trajectory.flow).sum(axis=2)
        amounts = {
            "revenue": yearly(accounts.revenue).sum(axis=2),
            "penalty": breach @ np.array([limit.penalty for limit in system.limits]),
            "energy_mwh": yearly(accounts.energy).sum(axis=2),
            "spill_hm3": yearly(spilled * timeline.seconds[:, None]) / HM3,
            "shortage_hm3": breach @ np.array([limit.is_demand / HM3 for limit in system.limits]),
            "violations": yearly(np.sign(accounts.breach.sum(axis=2))),
        }
        if self._unmet_loss is not None:
            unmet = yearly(self._unmet_loss)
            amounts["penalty"] += unmet @ [node.loss_penalty for node in system.nodes]
            amounts["unmet_loss_hm3"] = unmet.sum(axis=2) / HM3
        benefit = amounts["revenue"] - amounts["penalty"]
        if system.terminal_values:
            worth = np.zeros(spilled.shape)
            worth[timeline.last] = system.terminal_value(self.trajectory.end[timeline.last])
            amounts["terminal_value"] = yearly(worth)
            benefit += amounts["terminal_value"]
        if system.objectives:
            amounts["objective"] = yearly(self.objective).sum(axis=2)
            benefit += amounts["objective"]
        return {"benefit": benefit, **amounts}

    @property
    def annual(self) -> pd.DataFrame:
        """The totals over the system, with a row for each year.

        The columns are `benefit`, `revenue` and `penalty` in the case's currency, `energy_mwh`,
        `spill_hm3`, `shortage_hm3`, and `violations`: the number of steps that broke a limit.
        Cases that have them add `unmet_loss_hm3`, `terminal_value` and `objective`.
        """
        years = pd.Index(np.unique(self.timeline.year), name="year")
        return pd.DataFrame({name: x.mean(axis=1) for name, x in self.amounts.items()}, years)

    @property
    def benefit(self) -> float:
        """The mean yearly revenue, less penalties, plus any objective and worth of water left."""
        return float(self.amounts["benefit"].mean())

    @property
    def violations(self) -> pd.DataFrame:
        """For each limit: the numbers of `years` and `steps` that broke it, and its `penalty`."""

        def row(by_member: np.ndarray, penalty: float) -> tuple[int, int, float]:
            breach = by_member.mean(axis=1)
            years = self.timeline.year[breach > 0]
            return len(np.unique(years)), len(years), breach.sum() * penalty

        rows = {
            limit.name: row(self.accounts.breach[..., index], limit.penalty)
            for index, limit in enumerate(self.case.system.limits)
        }
        for index, node in enumerate(self.case.system.nodes):
            if self._unmet_loss is not None and (unmet := self._unmet_loss[..., index]).any():
                rows[f"{node.name}.unmet_loss"] = row(unmet, node.loss_penalty)
        table = pd.DataFrame.from_dict(rows, "index", columns=["years", "steps", "penalty"])
        return table.rename_axis("limit")

    def series(self, units: str = "metric") -> xr.Dataset:
        """Return the storages, flows, energy and revenue of every step.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        xarray.Dataset
            By `time` (the start of a step) and `reservoir`: `storage_start`, `storage` (at the
            end), `inflow`, `release`, `turbined`, `spill`, `diverted`, `evaporation`, `energy`
            and `revenue`. Here `spill` is all the flow of the spillways. Unlike `spill_hm3` in
            `annual`, it therefore includes the deliveries of a dam with no plant.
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
        if self.case.system.objectives:
            variables["objective"] = self.objective, self.case.currency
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
        """Return the flow through each outlet in every step.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            A row for each step, and a column for each outlet, such as "upper.plant".
        """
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
                first, last = first_and_last_day(broken)
                unit = "hm3-days" if limit.on == "storage" else "hm3"
                when = f"{len(broken)} steps from {first} to" if len(broken) > 1 else "1 step, on"
                amount = f"{breach.sum() / HM3:.4g} {unit}"
                missed.append(f"{limit.name}: it is missed in {when} {last}, by {amount} in all")
        return missed

    def check_hard_limits(self) -> None:
        """Raise an `InfeasibleError` if a hard limit was missed."""
        if self.missed_hard_limits:
            raise InfeasibleError(
                f"{self.method} cannot keep the hard limit {self.missed_hard_limits[0]}. "
                "Ease the limit, or drop `hard` to have it priced."
            )

    @classmethod
    def joined(cls, method: str, case: Case, parts: list["Result"]) -> "Result":
        """Make one result from those of different years of a case.

        Parameters
        ----------
        method : str
            The name of the policy.
        case : Case
            The case with all the years.
        parts : list of Result
            Results that have no step in common.

        Returns
        -------
        Result
        """
        notes = (note for part in parts for note in part.notes if note not in part._loss_notes())
        trajectory = Trajectory.join([part.trajectory for part in parts])
        return cls(case, method, trajectory, tuple(dict.fromkeys(notes))).with_loss_notes()

    def with_loss_notes(self) -> "Result":
        """Return the same result, with a note on any negative inflow that could not be taken."""
        notes = self._loss_notes()
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def _loss_notes(self) -> list[str]:
        if self._unmet_loss is None:
            return []
        yearly = self._unmet_loss.sum(axis=0).mean(axis=0) / len(np.unique(self.timeline.year))
        return [
            f"{figure(volume / HM3)} hm³ a year of the negative inflow at {node.name} could not "
            "be taken, because there was no water left."
            + f" It is charged at {figure(node.loss_penalty * HM3)} {self.case.currency}/hm³, so "
            "that an empty reservoir gains nothing by it." * (node.loss_penalty > 0)
            for node, volume in zip(self.case.system.nodes, yearly, strict=True)
            if volume >= 1.0
        ]

    @cached_property
    def _unmet_loss(self) -> np.ndarray | None:
        """(steps, members, nodes), m³. None if the inflow is never negative."""
        if self.case.inflow.min() >= 0 or self.accounting == 1:
            return None
        recorded = self.case.inflow[self.trajectory.steps]
        return unmet_loss(self.timeline, recorded, self.trajectory.inflow)

    def _summary(self) -> Summary:
        money, system = self.case.currency, self.case.system
        headings = {
            **{x: f"{x} ({money})" for x in ("benefit", "revenue", "penalty", "objective")},
            "terminal_value": f"water left ({money})",
            "energy_mwh": "energy (MWh)" * system.has_plant,
            "spill_hm3": "spill (hm³)",
            "shortage_hm3": "shortage (hm³)" * system.has_demand,
            "unmet_loss_hm3": "unmet loss (hm³)",
            "violations": "steps that break a limit",
        }
        means = self.annual.mean()
        row = {headings[x]: amount(means[x]) for x in means.index if headings[x]}
        table = pd.DataFrame(row, ["mean a year"])
        return Summary(f"{self.method} on {self.case.name}: {self.case.sources}", table, self.notes)
