"""The diagnostics of one reservoir of a case."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.evaluation import indices
from reservoir_lab.evaluation.compare import CEILING, AnyMethod, score
from reservoir_lab.model.units import DAY, HOUR, display, figure, quantity
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import check_is_case
from reservoir_lab.simulation.result import Result
from reservoir_lab.studies.diagnostics import myopia, regression, spectra
from reservoir_lab.work import cached_property

MEANINGS = {
    "c_s": ("C_S", "standard deviations of inflow that the storage holds, beyond the mean"),
    "st_days": ("ST_days", "days of the mean inflow that the storage holds"),
    "ph_days": ("PH_days", "days that the turbines need to empty it"),
    "c_ph": ("C_PH", "standard deviations by which the turbines exceed the mean inflow"),
}


def diagnose(
    case: Case, method: AnyMethod = CEILING, *, reservoir: str | None = None, tau: str = "1d"
) -> "Diagnosis":
    """Find what kind of reservoir this is, and the time scales on which a method operates it.

    Parameters
    ----------
    case : Case
        The river.
    method : str, Policy or callable, default "perfect"
        Anything that `compare` takes. It is fitted to all the years, and is run only when the
        regression or a spectrum needs it.
    reservoir : str, optional
        The name of the reservoir. By default, the first.
    tau : str, default "1d"
        The time over which the index C_S sums the inflow. It is an hour or more.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> found = rl.diagnose(rl.load("harris"))
    >>> indices, weekly = found.indices, found.cycle("7d")
    """
    check_is_case(case)
    name = reservoir or case.reservoirs[0]
    if name not in case.reservoirs:
        raise InputError(f"No reservoir is called {name!r}. {suggestion(name, case.reservoirs)}")
    if (seconds := quantity(tau, "duration")) < HOUR:
        raise InputError(f"`tau` must be an hour or more, not {tau!r}.")
    node = case.reservoirs.index(name)
    return Diagnosis(case, method, node, pd.Series(indices.indices(case, node, seconds), name=name))


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Summarised):
    """The indices of one reservoir, and analyses of its operation. `diagnose` returns it.

    Attributes
    ----------
    case : Case
        The river.
    method : str, Policy or callable
        What operates it.
    node : int
        The reservoir's position in `case.reservoirs`.
    indices : pandas.Series
        `c_s`, `st_days`, `ph_days` and `c_ph`. `summary` gives their meanings.
    in_sample : bool
        Whether the method is fitted to the years on which it is run.
    """

    case: Case
    method: AnyMethod
    node: int
    indices: pd.Series
    in_sample: bool = True

    @cached_property
    def result(self) -> Result:
        """The simulated operation of the case by the method."""
        return score(self.case, self.method, self.in_sample).result

    @property
    def most_like(self) -> str | None:
        """The real project in Lamontagne's Table 6-1 whose PH_days is nearest, by ratio."""
        if not 0 < self.indices.ph_days < np.inf:
            return None
        return str(np.log(indices.projects().ph_days / self.indices.ph_days).abs().idxmin())

    @cached_property
    def operation(self) -> regression.Operation:
        """The reservoir's release, inflow and storage. With turbines, the release is their flow."""
        trajectory, system = self.result.trajectory, self.case.system
        outlets = "plant" if system.turbine_capacity(self.node) > 0 else None
        release = by_node(system, trajectory.flow, outlets)
        arriving = [outlet.destination == self.node for outlet in system.outlets]
        inflow = trajectory.inflow[:, 0, self.node] + trajectory.flow[:, 0, arriving].sum(axis=1)
        series = release[:, 0, self.node], inflow, trajectory.start[:, 0, self.node]
        return regression.Operation(*map(self.case.by_stage, series))

    def regression(self, leads: int = 10, *, summed: bool = False) -> pd.DataFrame:
        """Regress the release on the storage and the coming inflow.

        Parameters
        ----------
        leads : int, default 10
            The longest lead to try, in days, or in steps if those are longer.
        summed : bool, default False
            Sum the storage over the lead too, as Lamontagne does.

        Returns
        -------
        pandas.DataFrame
            R², `in_sample` and `held_out`, by the lead in days.
        """
        if not isinstance(leads, int | np.integer) or leads < 1:
            raise InputError(f"`leads` is a whole number from 1 up, not {leads!r}.")
        steps = self.case.calendar.count(DAY)
        cap = self.case.system.turbine_capacity(self.node) or np.inf
        table = regression.by_lead(self.operation.coarser(steps), cap, leads, summed)
        days = np.round(table.index * steps * self._step_days).astype(int)
        return table.set_axis(pd.Index(days, name="lead_days")).rename_axis(columns="R²")

    def spectra(self, units: str = "metric") -> xr.Dataset:
        """Return the spectra of the operation, as means over the years.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        xarray.Dataset
            By `frequency`, in cycles a day: the power spectra `release`, `inflow` and `storage`,
            and the magnitudes of the cross spectra `release_inflow` and `release_storage`.
        """
        shown = display(units)
        unit = {"release": shown.flow, "inflow": shown.flow, "storage": shown.volume}
        series = {name: x / unit[name].size for name, x in self.operation._asdict().items()}
        pairs = {name: (name, name) for name in series}
        pairs |= {f"release_{name}": ("release", name) for name in ("inflow", "storage")}
        variables = {}
        for name, (a, b) in pairs.items():
            frequency, density = spectra.by_year(series[a], series[b], self._step_days)
            about = {"units": f"{unit[a].label} × {unit[b].label} × day"}
            variables[name] = "frequency", np.abs(density.mean(axis=1)), about
        coords = {"frequency": ("frequency", frequency, {"units": "1/day"})}
        return xr.Dataset(variables, coords, {"method": self.result.method})

    def cycle(self, period: str = "7d") -> float:
        """Measure the strength of a cycle in the release.

        Parameters
        ----------
        period : str, default "7d"
            The length of the cycle.

        Returns
        -------
        float
            The spectral power at this period, divided by that just beside it. Near 1 there is no
            cycle. It is NaN if the step is too long, or the season too short, to show one.
        """
        peak, flanks = self.peak_and_flanks(period)
        return float(peak.mean() / flanks.mean()) if flanks.mean() > 0 else np.nan

    def with_horizon(self, horizon: str, error: float = 0.05) -> "Diagnosis":
        """Diagnose the reservoir when it is planned each week on terminal values that are too low.

        Parameters
        ----------
        horizon : str
            How far each plan looks ahead, such as "14d". It is a week or more.
        error : float, default 0.05
            The share by which the terminal values are too low.

        Returns
        -------
        Diagnosis
        """
        if (seconds := quantity(horizon, "duration")) < myopia.WEEK or not -1 <= error <= 1:
            raise InputError(
                "The `horizon` is a week or more, and the `error` a share, as in 0.05."
            )
        return replace(self, method=myopia.short_sighted(self.case, seconds, error))

    def peak_and_flanks(self, period: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the two parts of `cycle` for each year.

        Parameters
        ----------
        period : str
            The length of the cycle, such as "7d".

        Returns
        -------
        peak, flanks : numpy.ndarray
            (years,): the spectral power of the release at this period, and just beside it.
        """
        if (days := quantity(period, "duration") / DAY) <= 0:
            raise InputError(f"A period is longer than zero, not {period!r}.")
        release = self.operation.release
        frequency, density = spectra.by_year(release, release, self._step_days)
        return spectra.peak_and_flanks(frequency, density.real, days)

    @property
    def _step_days(self) -> float:
        return (self.case.calendar.step_hours or 730.5) / 24

    def summary(self) -> pd.DataFrame:
        """Return the indices as a table of text, each with its meaning."""
        rows = {
            label: (figure(x) if np.isfinite(x := self.indices[name]) else "-", meaning)
            for name, (label, meaning) in MEANINGS.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "meaning"])

    def _summary(self) -> Summary:
        like = f" By PH_days it is most like {self.most_like}." if self.most_like else ""
        return Summary(f"{self.indices.name}: {self.case.sources}.{like}", self.summary())
