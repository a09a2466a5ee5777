"""What the runs of a position analysis say (Lund 1996, sections 4.4 to 4.8)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods import fitting
from reservoir_lab.methods.lp.successive import Plan
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import HOUR, display
from reservoir_lab.simulation.accounts import Accounts, compute_accounts, spilled
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.policy import ByOutlet, Log, Run, name_of
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import patterns, present
from reservoir_lab.studies.advice.result import PERCENTILES
from reservoir_lab.studies.position.futures import storages
from reservoir_lab.work import cached_property

_SERIES = ("storage", "inflow", "release", "power")


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """Made by `position_analysis`. A `time` is the end of a step."""

    case: Case
    weights: pd.Series  # the chance of each run, by its name
    notes: tuple[str, ...]
    run: Run
    log: Log
    plans: tuple[Plan, ...]
    _again: Callable[..., "Outlook"]

    @classmethod
    def of(
        cls,
        case: Case,
        run: Run,
        plans: list[Plan],
        weights: np.ndarray,
        names: list[Any],
        notes: tuple[str, ...],
        again: Callable[..., "Outlook"],
    ) -> "Outlook":
        flow = np.stack([plan.course.flow for plan in plans], axis=1)
        log = run_steps(run, lambda state: ByOutlet(flow[state.step]))
        chances = pd.Series(weights, pd.Index(names, name="run"))
        return cls(case, chances, notes, run, log, tuple(plans), again)

    def update(self, **now: Any) -> "Outlook":
        """The same study from a later `date` and `storage`, with any new `recent` or `ensemble`."""
        if "storage" not in now:
            raise InputError("An update needs the `storage`, and the `date` unless it is today.")
        return self._again(**now)

    def under(self, rule: Any) -> "Outlook":
        """The same futures, met by a method, a policy or a plain function in place of the LP."""
        policy = rule if callable(rule) else fitting.fit(self.case, rule)
        knows = "knows" if getattr(policy, "foresight", False) else "does not know"
        note = f"The runs follow {name_of(policy)}, which {knows} the future."
        note += " What it has learnt from the record is in sample."
        return replace(self, log=run_steps(self.run, policy), notes=(note, self.notes[1]))

    @cached_property
    def accounts(self) -> Accounts:
        storage, price = self.log.storage, np.ascontiguousarray(self.run.price[:, 0])
        steps = self.run.timeline
        return compute_accounts(
            self.case.system, steps, price, storage[:-1], storage[1:], self.log.flow
        )

    def runs(self, units: str = "metric") -> xr.Dataset:
        """Storage, inflow, release and power, by `time`, `run` and `reservoir`."""
        shown, steps = display(units), self.run.timeline
        series = (
            (self.log.storage[1:] / shown.volume.size, shown.volume.label),
            (self.log.inflow / shown.flow.size, shown.flow.label),
            (self.accounts.release / shown.flow.size, shown.flow.label),
            (self.accounts.energy * HOUR / steps.seconds[:, None, None], "MW"),
        )
        time, names = steps.end.astype("M8[s]"), list(self.weights.index)
        axes = {"time": time, "run": names, "reservoir": self.case.reservoirs}
        pairs = zip(_SERIES, series, strict=True)
        return xr.Dataset(
            {k: (list(axes), x.round(10), {"units": unit}) for k, (x, unit) in pairs}, axes
        )

    def fan(self, units: str = "metric") -> xr.Dataset:
        """The same, by `time`, `percentile` and `reservoir`."""
        runs = self.runs(units)
        axes = {"time": runs.time, "percentile": list(PERCENTILES), "reservoir": runs.reservoir}
        levels = {
            k: self._percentile(x.values, PERCENTILES).swapaxes(0, 1) for k, x in runs.items()
        }
        return xr.Dataset({k: (list(axes), x, runs[k].attrs) for k, x in levels.items()}, axes)

    def rule_curve(self, percentile: float = 50, units: str = "metric") -> pd.DataFrame:
        """A storage to aim for in each lake. A higher percentile is a more careful curve."""
        if not (isinstance(percentile, Real) and 0 <= percentile <= 100):
            raise InputError(f"A percentile is from 0 to 100, not {percentile!r}.")
        storage = self.runs(units).storage.sel(reservoir=list(patterns.lakes(self.case)))
        names = pd.Index(storage.reservoir.values, name=storage.units)
        curve = self._percentile(storage.values, percentile)
        return pd.DataFrame(curve, storage.indexes["time"], names)

    def refill(self, level: Any = "95 %") -> pd.DataFrame:
        """Each lake's chance of standing at `level` or above: at some time, and at the end."""
        full = 0.95 * np.array([node.capacity for node in self.case.system.nodes])
        reached = self.log.storage[1:] >= storages(self.case, "level", level, full) * (1 - 1e-7)
        events = {"at some time": reached.any(axis=0), "at the end": reached[-1]}
        table = pd.DataFrame({k: self._chance(x) for k, x in events.items()}, self.case.reservoirs)
        return table.loc[list(patterns.lakes(self.case))].rename_axis("reservoir")

    @property
    def chances(self) -> pd.Series:
        """Of a spill, and of breaking each limit, at any time."""
        system, steps = self.case.system, self.run.timeline
        events = {"spill": spilled(system, steps, self.log.flow) > self._owed() + 1e-6}
        for n, limit in enumerate(system.limits):
            if limit.part_of is None and (limit.on != "final" or steps.last.any()):
                events[limit.name] = self.accounts.breach[..., n] > 0
        return pd.Series({name: float(self._chance(x.any(axis=0))) for name, x in events.items()})

    def _owed(self) -> np.ndarray:
        """(steps, 1): a spillway's own minimum is a release, and no spill."""
        system, steps = self.case.system, self.run.timeline
        floors = (
            x for x in system.limits if x.outlet is not None and x.name.endswith(".min_release")
        )
        gated = (x for x in floors if system.outlets[x.outlet or 0].kind == "spillway")
        return sum((x.levels(steps) for x in gated), np.zeros(len(steps)))[:, None]

    def exceedance(
        self, of: str = "storage", on: str | None = None, units: str = "metric"
    ) -> pd.DataFrame:
        """The value that is reached with each chance, in the step that holds `on`, or the last."""
        if of not in _SERIES:
            raise InputError(f"There is no curve of {of!r}. {suggestion(str(of), _SERIES)}")
        steps = self.run.timeline
        moment = steps.start[-1] if on is None else present.moment_of(on)
        if not steps.start[0] <= moment < steps.end[-1]:
            days = steps.start[0].astype("M8[D]"), (steps.end[-1] - 1).astype("M8[D]")
            raise InputError("`on` must be from {} to {}.".format(*days))
        series = self.runs(units)[of][int((steps.end <= moment).sum())]
        chances = pd.Index(np.arange(1, 101) / 100, name="chance")
        names = pd.Index(self.case.reservoirs, name=f"{of} ({series.units})")
        return pd.DataFrame(
            self._reached(series.values[None], chances.values)[:, 0], chances, names
        )

    def promise(self, reliability: float = 0.9, units: str = "metric") -> pd.DataFrame:
        """The mean water and power that this share of the runs gives: by month, and over them all.

        Water is what the demands get, or where there are none what leaves the system.
        """
        if not (isinstance(reliability, Real) and 0 < reliability <= 1):
            raise InputError("A reliability is a share of the runs, above 0 and up to 1.")
        system, steps, flow = self.case.system, self.run.timeline, display(units).flow
        demands = [(n, x) for n, x in enumerate(system.limits) if x.is_demand]
        water = sum(
            (x.levels(steps) * steps.seconds)[:, None] - self.accounts.breach[..., n]
            for n, x in demands
        )
        if not demands:
            leaves = [outlet.destination == SEA for outlet in system.outlets]
            water = self.log.flow[..., leaves].sum(axis=2) * steps.seconds[:, None]
        totals = {f"water ({flow.label})": water / flow.size}
        if system.has_plant:
            totals["power (MW)"] = self.accounts.energy.sum(axis=2) * HOUR
        month = steps.start.astype("M8[M]")
        spans = np.vstack([month == np.unique(month)[:, None], np.ones(len(steps))])
        means = spans / (spans @ steps.seconds)[:, None]
        index = pd.Index([*map(str, np.unique(month)), "all"], name="month")
        return pd.DataFrame(
            {k: self._reached(means @ x, reliability) for k, x in totals.items()}, index
        )

    def order(self) -> pd.DataFrame:
        """The order of drawdown, and of refill."""
        start, end = np.concatenate(self.log.storage[:-1]), np.concatenate(self.log.storage[1:])
        weights = np.tile(self.weights.to_numpy(), len(self.run.timeline))
        return patterns.order(self.case, start, end, weights)

    def allocation(
        self, months: Iterable[int] | None = None, units: str = "metric"
    ) -> pd.DataFrame:
        """Each lake's storage against the total, in every run and step of these months."""
        storage = self.log.storage[1:][patterns.in_months(self.run.timeline, months)]
        return patterns.allocation(self.case, np.vstack(storage), units)

    def _chance(self, happens: np.ndarray) -> np.ndarray:
        return np.round(self.weights.to_numpy() @ happens, 12)

    def _percentile(self, values: np.ndarray, levels: Any) -> np.ndarray:
        """Across the runs, which are the second axis."""
        weights = self.weights.to_numpy()
        return np.percentile(values, levels, 1, method="inverted_cdf", weights=weights)

    def _reached(self, values: np.ndarray, chance: Any) -> np.ndarray:
        """The most that is reached with at least this chance."""
        return 0.0 - self._percentile(-values, 100 * chance * (1 - 1e-9))

    def _summary(self) -> tuple[str, pd.DataFrame]:
        steps = self.run.timeline
        days = steps.start[0].astype("M8[D]"), (steps.end[-1] - 1).astype("M8[D]")
        caption = "{} from {} to {}. The chance of being 95 % full:".format(self.case.name, *days)
        return caption, self.refill().map("{:.0%}".format)

    def __repr__(self) -> str:
        return "\n".join(["{}\n{}".format(*self._summary()), *self.notes])

    def _repr_html_(self) -> str:
        return captioned(*self._summary(), self.notes)
