"""What a sweep found: what a forecast is worth, which model is enough, and what to build.

Methods are compared year by year, since a wet year is wet for them all.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.display import Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.evaluation import ratios
from reservoir_lab.evaluation.sweeps import stored
from reservoir_lab.evaluation.sweeps.dataset import FLAGS
from reservoir_lab.evaluation.sweeps.grid import at_precision
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, SIZES, Outcome
from reservoir_lab.evaluation.tables import ScoreTable, json_records, money_places, rounded
from reservoir_lab.model.units import HM3, display, factor, money
from reservoir_lab.simulation.case import Case

MAX_ROWS = 60  # to show at a prompt or in a notebook
MAX_NAMED = 5  # sources or failures, in a caption


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(ScoreTable):
    """The scores of several methods on a grid of cases. `sweep` returns it.

    Amounts are means a year, summed over the system.

    Attributes
    ----------
    case : Case
        The case that was varied.
    dataset : xarray.Dataset
        The variables of `table`, with a dimension for each axis, for `method` and for any
        `precision`. It also has the benefit of each `year`: `annual` for each run, `baseline`
        for run-of-river, and `ceiling` for perfect foresight.
    """

    case: Case
    dataset: xr.Dataset
    _runs: Mapping[str, Outcome]
    _inputs: tuple[Path, ...] = ()  # the files of its cases, which saving must not replace

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run, with the amounts and ratios of `Scores.table`.

        `done` and `error` say how the run ended. `storage_hm3`, `turbine_m3s` and `power_mw` are
        the size of the system. `st_days` and `ph_days` are the first reservoir's storage, in days
        of its mean inflow and in days of its turbine flow.
        """
        losses = [name for name in ("loss", "beats_perfect") if name in self.dataset.data_vars]
        wanted = self.dataset[[*AMOUNTS, *ratios.RATIOS, *FLAGS, "error", *SIZES, *losses]]
        return wanted.to_dataframe(self.dataset.benefit.dims)

    @property
    def failures(self) -> pd.Series:
        """The error message of each run that failed."""
        errors = self.dataset.error.to_series()
        return errors[errors != ""]

    def worth(self, method: str | None = None, against: str | None = None) -> xr.Dataset:
        """Estimate what a forecast adds to the benefit of a year.

        Parameters
        ----------
        method : str, optional
            The method that uses the forecast. The default is the last one with an open F.
        against : str, optional
            The method to compare it with. The default is the same method with no forecast.

        Returns
        -------
        xarray.Dataset
            `worth`, and the ends `low` and `high` of its 95 % interval, in currency a year.
        """
        forecasting = [x for x in self.dataset.method.values.tolist() if at_precision(x, 1) != x]
        if not (method or forecasting):
            raise InputError("Sweep a method such as F/F/F over `precision`, or name the `method`.")
        method = method or forecasting[-1]
        benefit, other = self._annual(method), against or _without_forecast(method)
        if not against and other not in self.dataset.method.values:
            raise InputError(
                f"Add {other} to the sweep, or name a method to set {method} `against`."
            )
        gain = benefit - self._annual(other)
        years = gain.count("year").where(lambda count: count > 0)
        mean, freedom = gain.sum("year") / years, (years - 1).where(years > 1)
        error = np.sqrt(((gain - mean) ** 2).sum("year") / freedom / years)
        margin = ratios.t_quantile(freedom) * error
        about = {"method": method, "against": other, "units": f"{self.dataset.currency} a year"}
        return xr.Dataset({"worth": mean, "low": mean - margin, "high": mean + margin}, attrs=about)

    def simplest(
        self, order: Sequence[str] | None = None, *, against: str | None = None, alpha: float = 0.1
    ) -> xr.DataArray:
        """Find the first method that a paired t-test cannot show to be worse than the best.

        Parameters
        ----------
        order : sequence of str, optional
            Methods, from simple to complex. The default is those of the sweep without foresight.
        against : str, optional
            A method to compare with, in place of the best.
        alpha : float, default 0.1
            The significance level of the test.

        Returns
        -------
        xarray.DataArray
            The name of a method at each point of the grid, or "" where no comparison can be made.
        """
        if not 0 < alpha < 1:
            raise InputError(f"`alpha` is a level of significance between 0 and 1, not {alpha!r}.")
        foresight = self.dataset.foresight.any(set(self.dataset.foresight.dims) - {"method"})
        without_foresight = foresight.method.values[~foresight.values].tolist()
        names = list(without_foresight if order is None else order)
        if not names:
            raise InputError("The sweep has no method without foresight to choose from.")
        names += [against] if against and against not in names else []
        benefits = xr.concat([self._annual(name) for name in names], "method")
        first_as_good = partial(_first_as_good, names=names, against=against, alpha=alpha)
        core = [["method", "year"]]
        found = xr.apply_ufunc(
            first_as_good, benefits, input_core_dims=core, vectorize=True, output_dtypes=[object]
        )
        return found.rename("simplest")

    def net_benefit(
        self, storage: str, power: str, *, rate: float = 0.05, life: float = 50
    ) -> xr.Dataset:
        """Subtract the annual cost of building each size from its benefit.

        Parameters
        ----------
        storage : str
            The capital cost of a unit of storage, such as "50000 USD/hm3".
        power : str
            The capital cost of a unit of power, such as "400 USD/kW".
        rate : float, default 0.05
            The interest rate, a year.
        life : float, default 50
            The years over which the capital is paid back, in equal sums.

        Returns
        -------
        xarray.Dataset
            `benefit`, `cost` and `net`, in currency a year.
        """
        if not (0 <= rate < 1 and life >= 1):
            raise InputError("`rate` is a share, as in 0.05, and `life` is a year or more.")
        dataset = self.dataset
        recovery_factor = rate / (1 - (1 + rate) ** -life) if rate else 1 / life  # of capital
        capital = dataset.storage_hm3 * HM3 * _cost(storage, "volume", dataset.currency)
        capital = capital + dataset.power_mw * _cost(power, "power", dataset.currency)
        cost = capital * recovery_factor
        return xr.Dataset({"benefit": dataset.benefit, "cost": cost, "net": dataset.benefit - cost})

    def best_size(
        self, storage: str, power: str, *, rate: float = 0.05, life: float = 50
    ) -> pd.DataFrame:
        """Find the size with the greatest `net_benefit`.

        Parameters
        ----------
        storage : str
            The capital cost of a unit of storage, such as "50000 USD/hm3".
        power : str
            The capital cost of a unit of power, such as "400 USD/kW".
        rate : float, default 0.05
            The interest rate, a year.
        life : float, default 50
            The years over which the capital is paid back, in equal sums.

        Returns
        -------
        pandas.DataFrame
            A row for each method and each value of any axis that is not a size. Where `at_edge`
            is true, a better size may lie beyond the grid.
        """
        net = self.net_benefit(storage, power, rate=rate, life=life)
        sizes = self.dataset[["storage_hm3", "power_mw"]]
        axes = list(dict.fromkeys(varying(sizes.storage_hm3) + varying(sizes.power_mw)))
        if not axes:
            raise InputError(
                "The sweep has one size alone. Vary a `capacity` or a `plant.max_flow`."
            )
        order = list(self.dataset.benefit.dims)
        table = xr.merge([sizes, net]).to_dataframe(order).dropna(subset="net").reset_index(axes)
        table["at_edge"] = False  # a better size may then lie beyond the grid
        for name in sizes:
            if varying(sizes[name]):
                table["at_edge"] |= table[name].isin([table[name].min(), table[name].max()])
        best = table.sort_values("net", ascending=False, kind="stable")
        return best[~best.index.duplicated()].reindex(table.index.unique())

    def write(self, path: Path) -> None:
        """Save the sweep as NetCDF, which `reopen` reads and `sweep` can resume from.

        Parameters
        ----------
        path : pathlib.Path
            The file to write.
        """
        stored.write(path, self.case, self.dataset, self._runs)

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep as plain values, for JSON.

        Returns
        -------
        dict
            The `case`, `currency`, `scoring`, `sources`, `axes` and `notes`, the rows of `table`
            as `runs`, and the number that `failed`. A figure with no meaning is None.
        """
        dataset, table = self.dataset, self.table
        runs = table.mask(table.isin(["", float("inf")])).reset_index()
        return {
            **{name: dataset.attrs[name] for name in ("case", "currency", "scoring")},
            "sources": self.sources,
            "axes": {axis: dataset[axis].values.tolist() for axis in dataset.benefit.dims},
            "runs": json_records(runs),
            "failed": len(self.failures),
            "notes": dataset.notes.splitlines(),
        }

    @property
    def sources(self) -> list[str]:
        """The distinct sources of the inflows and prices, as text."""
        return [str(x) for x in dict.fromkeys(self.dataset.sources.values.flat) if x]

    def summary(self, units: str = "metric") -> pd.DataFrame:
        """Return the main columns of `table` as text, rounded for reading.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume.

        Returns
        -------
        pandas.DataFrame
        """
        table, volume = self.table, display(units).volume
        currency, places = self.dataset.currency, money_places(table.benefit)
        columns = {
            f"benefit {currency}": rounded(table.benefit, places),
            f"spill {volume.label}": rounded(table.spill_hm3 * HM3 / volume.size, 2),
            "PR": rounded(table.pr, 3),
            "Eff": rounded(table.eff, 3),
            "±": rounded(table.eff_high - table.eff, 3),
        }
        if "loss" in table:
            columns[f"loss {currency}"] = rounded(table.loss, places)
        remark = pd.Series("", table.index).mask(table.foresight, "foresight")
        if self.dataset.scoring == "held-out":
            remark = remark.mask(table.in_sample, "in sample")
        remark = remark.mask(table.get("beats_perfect", ~table.done), "beats perfect")
        remark = remark.mask(~table.done, "to come").mask(table.error != "", "failed")
        return pd.DataFrame({**columns, "": remark})

    def _summary(self, units: str = "metric") -> Summary:
        sources = "; ".join(self.sources[:MAX_NAMED]) + "; …" * (len(self.sources) > MAX_NAMED)
        done = self.dataset.done
        caption = (
            f"{self.dataset.case}: {sources}. {int(done.sum()):,} of {done.size:,} runs are done. "
            f"Scores are {self.dataset.scoring} means a year."
        )
        counts = self.failures.value_counts(sort=False)
        failed = [f"{count} failed: {why}" for why, count in counts.iloc[:MAX_NAMED].items()]
        notes = [*failed, *self.dataset.notes.splitlines()]
        return Summary(caption, self.summary(units), notes, MAX_ROWS)

    def _annual(self, method: str) -> xr.DataArray:
        """The benefit of a method in each year, at each point of the sweep."""
        names = self.dataset.method.values.tolist()
        if method not in names:
            raise InputError(
                f"The sweep has no method {method!r}. {suggestion(str(method), names)}"
            )
        return self.dataset.annual.sel({"method": method}, drop=True)


def _first_as_good(annual: np.ndarray, names: list[str], against: str | None, alpha: float) -> str:
    """`Sweep.simplest` at one point, from the benefits, (methods, years), of the `names`."""
    annual = annual[:, ~np.isnan(annual).all(axis=0)]
    ran = {name: x for name, x in zip(names, annual, strict=True) if np.isfinite(x).any()}
    best = against or max(ran, key=lambda name: ran[name].mean(), default="")
    if best not in ran:
        return ""
    for name, benefit in ran.items():
        difference, _, p = ratios.paired_t_test(benefit, ran[best])
        # With no spread there is no p, and any shortfall beyond round-off is certain.
        if p >= alpha or difference >= -ratios.NEGLIGIBLE * np.abs(ran[best]).mean():
            return name
    return best


def _without_forecast(method: str) -> str:
    """M/M/M for F/F/F, and sdp for sdp:precision=F or ensemble:precision=F."""
    name, _, options = method.partition(":")
    of_forecast = r"\s*(precision|duration|seed|forecast|inflow|members)\s*="
    kept = [x for x in re.split("[,:]", options) if x and not re.match(of_forecast, x)]
    name = re.sub(r"(?i)F[\d.]*", "M", name) if "/" in name else name
    name = "sdp" if name.strip().lower() == "ensemble" else name
    return f"{name}:{','.join(kept)}" if kept else name


def _cost(text: str, kind: str, currency: str) -> float:
    """Read a capital cost, for each m³ of "volume" or each MW of "power"."""
    amount, _, per = str(text).partition("/")
    try:
        value, named = money(f"{amount}/m3", "penalty")
        value /= factor(per, kind)
    except InputError:
        example = "50000 USD/hm3" if kind == "volume" else "400 USD/kW"
        raise InputError(f'{text!r} is not a cost of {kind}. Write it like "{example}".') from None
    if value < 0:
        raise InputError(f"A cost cannot be negative, as {text!r} is.")
    if named and named != currency:
        raise InputError(f"{text!r} is in {named}, but the benefit is in {currency}.")
    return value


def varying(size: xr.DataArray) -> list[str]:
    """The axes along which a size changes."""
    return [axis for axis in map(str, size.dims) if (size.max(axis) > size.min(axis)).any()]
