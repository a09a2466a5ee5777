"""What a sweep found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from reservoir_lab.evaluation.sweeps import questions, stored
from reservoir_lab.evaluation.sweeps.dataset import FLAGS, RATIOS
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, SIZES, Outcome
from reservoir_lab.model.units import HM3, display
from reservoir_lab.simulation.case import Case

MOST_NAMED = 5  # sources or failures, in a caption


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`dataset` has a dimension for each axis. Amounts are means a year, summed over the system."""

    case: Case
    dataset: xr.Dataset
    _runs: Mapping[str, Outcome]

    @property
    def table(self) -> pd.DataFrame:
        """A row a run."""
        losses = [name for name in ("loss", "beats_perfect") if name in self.dataset.data_vars]
        wanted = self.dataset[[*AMOUNTS, *RATIOS, *FLAGS, "error", *SIZES, *losses]]
        return wanted.to_dataframe(self.dataset.benefit.dims)

    @property
    def failures(self) -> pd.Series:
        """Why each failed run failed."""
        errors = self.dataset.error.to_series()
        return errors[errors != ""]

    def worth(self, method: str | None = None, against: str | None = None) -> xr.Dataset:
        """What a forecast adds to a year's benefit, from `low` to `high` with 95 % confidence.

        Left out, `method` is the last with an open F, and `against` the same with no forecast.
        """
        return questions.worth(self.dataset, method, against)

    def simplest(
        self, order: Sequence[str] | None = None, *, against: str | None = None, alpha: float = 0.1
    ) -> xr.DataArray:
        """The first method in `order` that a paired t-test cannot show to be worse than the best.

        Left out, `order` is that of the sweep, without foresight. `against` stands in for the best.
        """
        return questions.simplest(self.dataset, order, against, alpha)

    def net_benefit(
        self, storage: str, power: str, *, rate: float = 0.05, life: float = 50
    ) -> xr.Dataset:
        """A year's `benefit`, `cost` and `net`, if building costs "50000 USD/hm3" and "400 USD/kW".

        The capital is paid back in equal sums over `life` years, at the interest `rate`.
        """
        return questions.net_benefit(self.dataset, storage, power, rate, life)

    def best_size(
        self, storage: str, power: str, *, rate: float = 0.05, life: float = 50
    ) -> pd.DataFrame:
        """For each method, and each value of any other axis: the size of greatest `net_benefit`."""
        net = self.net_benefit(storage, power, rate=rate, life=life)
        return questions.best_size(self.dataset, net)

    def write(self, path: Path) -> None:
        stored.write(path, self.case, self.dataset, self._runs)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. A figure with no meaning is None."""
        dataset, table = self.dataset, self.table.replace([float("inf")], float("nan"))
        runs = table.astype(object).where(table.notna() & (table != ""), None).reset_index()
        return {
            **{name: dataset.attrs[name] for name in ("case", "currency", "scoring")},
            "sources": self.sources,
            "axes": {axis: dataset[axis].values.tolist() for axis in dataset.benefit.dims},
            "runs": runs.to_dict("records"),
            "failed": len(self.failures),
            "notes": dataset.notes.splitlines(),
        }

    @property
    def sources(self) -> list[str]:
        return [str(x) for x in dict.fromkeys(self.dataset.sources.values.flat) if x]

    def summary(self, units: str = "metric") -> pd.DataFrame:
        """The table as text, rounded for reading."""
        table, volume = self.table, display(units).volume
        currency, cents = self.dataset.currency, 2 * (table.benefit.abs().max() < 1e3)
        columns = {
            f"benefit {currency}": (table.benefit, cents),
            f"spill {volume.label}": (table.spill_hm3 * HM3 / volume.size, 2),
            "PR": (table.pr, 3),
            "Eff": (table.eff, 3),
            "±": (table.eff_high - table.eff, 3),
            **({f"loss {currency}": (table.loss, cents)} if "loss" in table else {}),
        }
        text = {
            name: values.map(f"{{:z,.{places}f}}".format).where(values.notna(), "-")
            for name, (values, places) in columns.items()
        }
        remark = pd.Series("", table.index).mask(table.foresight, "foresight")
        if self.dataset.scoring == "held-out":
            remark = remark.mask(table.in_sample, "in sample")
        remark = remark.mask(table.get("beats_perfect", ~table.done), "beats perfect")
        remark = remark.mask(~table.done, "to come").mask(table.error != "", "failed")
        return pd.DataFrame({**text, "": remark})

    def _caption(self) -> str:
        sources = "; ".join(self.sources[:MOST_NAMED]) + "; …" * (len(self.sources) > MOST_NAMED)
        done = self.dataset.done
        return (
            f"{self.dataset.case}: {sources}. {int(done.sum()):,} of {done.size:,} runs are done. "
            f"Scores are {self.dataset.scoring} means a year."
        )

    def _footnotes(self) -> list[str]:
        counts = self.failures.value_counts(sort=False)
        failed = [f"{count} failed: {why}" for why, count in counts.iloc[:MOST_NAMED].items()]
        return [*failed, *self.dataset.notes.splitlines()]

    def to_text(self, units: str = "metric") -> str:
        return "\n".join(
            [self._caption(), "", self.summary(units).to_string(), "", *self._footnotes()]
        )

    def __repr__(self) -> str:
        return "\n".join(
            [self._caption(), "", self.summary().to_string(max_rows=60), "", *self._footnotes()]
        )

    def _repr_html_(self) -> str:
        notes = "<br>".join(map(escape, self._footnotes()))
        table = self.summary().to_html(max_rows=40)
        return f"<p>{escape(self._caption())}</p>{table}<p><small>{notes}</small></p>"
