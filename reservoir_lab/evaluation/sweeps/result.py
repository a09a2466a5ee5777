"""What a sweep found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from reservoir_lab.evaluation.ratios import RATIOS
from reservoir_lab.evaluation.sweeps import questions, stored
from reservoir_lab.evaluation.sweeps.dataset import FLAGS
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, SIZES, Outcome
from reservoir_lab.evaluation.tables import ScoreTable, json_records, money_places, rounded_column
from reservoir_lab.model.units import HM3, display
from reservoir_lab.simulation.case import Case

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

    _MAX_ROWS = 60

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run, with the amounts and ratios of `Scores.table`.

        `done` and `error` say how the run ended. `storage_hm3`, `turbine_m3s` and `power_mw` are
        the size of the system. `st_days` and `ph_days` are the first reservoir's storage, in days
        of its mean inflow and in days of its turbine flow.
        """
        losses = [name for name in ("loss", "beats_perfect") if name in self.dataset.data_vars]
        wanted = self.dataset[[*AMOUNTS, *RATIOS, *FLAGS, "error", *SIZES, *losses]]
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
        return questions.worth(self.dataset, method, against)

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
        return questions.simplest(self.dataset, order, against, alpha)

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
        return questions.net_benefit(self.dataset, storage, power, rate, life)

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
        return questions.best_size(self.dataset, net)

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
            f"benefit {currency}": rounded_column(table.benefit, places),
            f"spill {volume.label}": rounded_column(table.spill_hm3 * HM3 / volume.size, 2),
            "PR": rounded_column(table.pr, 3),
            "Eff": rounded_column(table.eff, 3),
            "±": rounded_column(table.eff_high - table.eff, 3),
        }
        if "loss" in table:
            columns[f"loss {currency}"] = rounded_column(table.loss, places)
        remark = pd.Series("", table.index).mask(table.foresight, "foresight")
        if self.dataset.scoring == "held-out":
            remark = remark.mask(table.in_sample, "in sample")
        remark = remark.mask(table.get("beats_perfect", ~table.done), "beats perfect")
        remark = remark.mask(~table.done, "to come").mask(table.error != "", "failed")
        return pd.DataFrame({**columns, "": remark})

    def _caption(self) -> str:
        sources = "; ".join(self.sources[:MAX_NAMED]) + "; …" * (len(self.sources) > MAX_NAMED)
        done = self.dataset.done
        return (
            f"{self.dataset.case}: {sources}. {int(done.sum()):,} of {done.size:,} runs are done. "
            f"Scores are {self.dataset.scoring} means a year."
        )

    def _footnotes(self) -> list[str]:
        counts = self.failures.value_counts(sort=False)
        failed = [f"{count} failed: {why}" for why, count in counts.iloc[:MAX_NAMED].items()]
        return [*failed, *self.dataset.notes.splitlines()]
