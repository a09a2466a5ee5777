"""The table of scores that `compare` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.display import Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.evaluation import ratios
from reservoir_lab.evaluation.cross_validation import scoring_name
from reservoir_lab.evaluation.notes import about_a_loss, about_the_gap, above_ceiling, beats
from reservoir_lab.evaluation.tables import ScoreTable, json_records, money_places, rounded
from reservoir_lab.model.units import HM3, amount, display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import measures
from reservoir_lab.simulation.result import Result
from reservoir_lab.work import cached_property


@dataclass(frozen=True)
class MethodRun:
    """One method's simulation of all the years, with the time that it took."""

    method: str
    result: Result
    seconds: float
    foresight: bool = False
    in_sample: bool = False  # was it fitted to years that it ran?
    recipe: str | None = None  # its method text; empty for a function, and None if `method` is it

    @property
    def benefits(self) -> np.ndarray:
        """The benefit of each year, in the case's currency."""
        return self.result.amounts["benefit"].mean(axis=1)


class Scores(ScoreTable):
    """The scores of several methods on one case. `compare` returns it.

    Amounts are means a year, summed over the system.

    Parameters
    ----------
    case : Case
        The case that the methods ran.
    entries : list of MethodRun
        The run of each method.
    baseline : MethodRun
        The run of `run-of-river`, whose efficiency is 0.
    ceiling : MethodRun or None
        The run with perfect foresight, whose efficiency is 1, if it could be solved.
    in_sample : bool
        Whether the methods were fitted to the years that they ran.

    Attributes
    ----------
    case : Case
    scoring : str
        "held-out" or "in-sample".
    """

    def __init__(
        self,
        case: Case,
        entries: list[MethodRun],
        baseline: MethodRun,
        ceiling: MethodRun | None,
        in_sample: bool,
    ) -> None:
        self.case, self._baseline, self._ceiling = case, baseline, ceiling
        self.scoring = scoring_name(in_sample)
        self._entries: dict[str, MethodRun] = {}
        for entry in entries:  # two functions may share a name
            taken = sum(other.method == entry.method for other in self._entries.values())
            self._entries[f"{entry.method} ({taken + 1})" if taken else entry.method] = entry

    @property
    def results(self) -> dict[str, Result]:
        """The simulation of each method, by its name."""
        return {name: entry.result for name, entry in self._entries.items()}

    @property
    def recipes(self) -> dict[str, str]:
        """The method text behind each label. It is empty for a function or a fitted policy."""
        return {name: name if x.recipe is None else x.recipe for name, x in self._entries.items()}

    def __getitem__(self, label: str) -> Result:
        """The simulation of one method, as in `results`."""
        if label not in self._entries:
            raise InputError(
                f"No method is called {label!r}. {suggestion(str(label), self._entries)} The "
                "figures are in scores.table."
            )
        return self._entries[label].result

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method. A figure with no meaning is NaN.

        - `benefit`, `revenue`, `penalty`: in the case's currency.
        - `energy_mwh`, `spill_hm3`, `shortage_hm3`, `violations`: as in `Result.annual`.
        - `pr`: the performance ratio, which is the benefit over that of perfect foresight.
        - `eff`: the efficiency, from 0 for run-of-river to 1 for perfect foresight.
        - `pr_low`, `pr_high`, `eff_low`, `eff_high`: the ends of their 95 % intervals.
        - `loss`: the benefit of perfect foresight less the method's own.
        - `seconds`: the time to fit and to simulate.
        - `foresight`, `in_sample`, `beats_perfect`, `misses_hard_limit`: true where they apply.
        """
        return self._by_method({name: self._row(entry) for name, entry in self._entries.items()})

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each method: reliability, floods, firm power and so on, where they apply."""
        rows = {self.label(name, warn=False): measures(x) for name, x in self.results.items()}
        return self._by_method(rows)

    def _by_method(self, rows: dict[str, Any]) -> pd.DataFrame:
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
        return table.rename_axis(columns=self.scoring)

    @property
    def t_tests(self) -> pd.DataFrame:
        """For each pair of methods: the mean difference in benefit, its paired t, and its p."""
        rows = [
            (first, second, *ratios.paired_t_test(a.benefits, b.benefits))
            for (first, a), (second, b) in combinations(self._entries.items(), 2)
        ]
        return pd.DataFrame(rows, columns=["method", "against", "difference", "t", "p"])

    def _row(self, entry: MethodRun) -> dict[str, Any]:
        ceiling = self._ceiling
        perfect = ceiling.benefits if ceiling else np.full_like(entry.benefits, np.nan)
        return {
            **{name: float(values.mean()) for name, values in entry.result.amounts.items()},
            **ratios.both_ratios(entry.benefits, self._baseline.benefits, perfect),
            "seconds": entry.seconds,
            "foresight": entry.foresight,
            "in_sample": entry.in_sample,
            "loss": ceiling.result.benefit - entry.result.benefit if ceiling else np.nan,
            "beats_perfect": self._beats_perfect(entry),
            "misses_hard_limit": bool(entry.result.missed_hard_limits),
        }

    def _beats_perfect(self, entry: MethodRun) -> bool:
        low, high = self._baseline, self._ceiling
        return high is not None and beats(entry.result, low.result, high.result)

    def to_dict(self) -> dict[str, Any]:
        """Return the scores as plain values, for JSON.

        Returns
        -------
        dict
            The `case`, its `sources`, `currency` and number of `years`, the `scoring` and the
            `notes`; and the rows of the tables, as `methods`, `measures` and `t_tests`. A figure
            with no meaning is None.
        """
        return {
            "case": self.case.name,
            "sources": self.case.sources,
            "currency": self.case.currency,
            "scoring": self.scoring,
            "years": len(self.case.years),
            "methods": json_records(self.table.reset_index()),
            "measures": json_records(self.measures.set_axis(self.table.index).reset_index()),
            "t_tests": json_records(self.t_tests),
            "notes": self.notes,
        }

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
        volume, table = display(units).volume, self.table.rename(index=self.label)
        benefit_places = money_places(table.benefit)
        columns = {
            f"benefit {self.case.currency}": rounded(table.benefit, benefit_places),
            "energy MWh": rounded(table.energy_mwh, 0),
            f"spill {volume.label}": rounded(table.spill_hm3 * HM3 / volume.size, 2),
            f"shortage {volume.label}": rounded(table.shortage_hm3 * HM3 / volume.size, 2),
            "violations": rounded(table.violations, 1),
            "PR": _intervals(table.pr, table.pr_high),
            "Eff": _intervals(table.eff, table.eff_high),
            f"loss {self.case.currency}": rounded(table.loss, benefit_places),
            "seconds": rounded(table.seconds, 2),
        }
        if not self.case.system.has_demand:
            del columns[f"shortage {volume.label}"]
        if not self.case.system.has_plant:
            del columns["energy MWh"]
        return pd.DataFrame(columns).rename_axis(None)

    def label(self, name: str, warn: bool = True) -> str:
        """Return a method's name, with any mark such as "foresight" or "in sample".

        Parameters
        ----------
        name : str
            A row of `table`.
        warn : bool, default True
            Whether to say if it misses a hard limit, or beats perfect foresight.

        Returns
        -------
        str
        """
        entry = self._entries[name]
        marks = {
            "foresight": entry.foresight,
            "in sample": entry.in_sample and self.scoring == "held-out" and not entry.foresight,
            "misses a hard limit": warn and entry.result.missed_hard_limits,
            "beats perfect": warn and self._beats_perfect(entry),
        }
        text = ", ".join(mark for mark, applies in marks.items() if applies)
        return f"{name} ({text})" if text else name

    def _summary(self, units: str = "metric") -> Summary:
        case, years = self.case, len(self.case.years)
        caption = f"{case.name}: {case.sources}. Scores are {self.scoring} means of {years} years."
        return Summary(caption, self.summary(units), self._footnotes())

    def _footnotes(self) -> list[str]:
        if self._ceiling is None:
            lines = ["No PR or Eff: perfect foresight cannot be solved for this case."]
        else:
            low, high = self._baseline.result.benefit, self._ceiling.result.benefit
            lines = [
                f"Eff (efficiency) runs from run-of-river (0: {amount(low)}) to perfect foresight "
                f"(1: {amount(high)}). ± is a 95 % interval.",
                "PR (performance ratio) is the benefit as a share of that of perfect foresight, "
                "and the loss is the difference. Violations are steps a year that break a limit.",
            ]
        # A method with foresight is no fair rival.
        rivals = {name: e for name, e in self._entries.items() if not e.foresight}
        if len(rivals) > 1:
            best = max(rivals, key=lambda name: rivals[name].result.benefit)
            first = rivals.pop(best).benefits
            tests = {name: ratios.paired_t_test(first, e.benefits)[2] for name, e in rivals.items()}
            p_values = ", ".join(f"{name} {p}" for name, p in rounded(pd.Series(tests), 3).items())
            lines.append(f"Paired t-tests against the best, {best}, give p: {p_values}.")
        return [*lines, *self.notes]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the table: about the scale, each method, and the case."""
        lines = []
        if self._ceiling is not None:
            ceiling = self._ceiling.result
            lines += about_the_gap(self._baseline.result, ceiling)
            above = {name: x for name, x in self._entries.items() if self._beats_perfect(x)}
            lines += [above_ceiling(name, x.result, ceiling) for name, x in above.items()]
            for name, entry in self._entries.items():
                lines += about_a_loss(name, entry.result, self._baseline.result, ceiling)
        for entry in filter(None, [*self._entries.values(), self._baseline, self._ceiling]):
            missed = entry.result.missed_hard_limits
            lines += [f"{entry.method} does not keep the hard limit {text}." for text in missed]
            lines += [f"{entry.method}: {note}" for note in entry.result.notes]
        return [*dict.fromkeys(lines), *self.case.notes]


def _intervals(values: pd.Series, highs: pd.Series) -> pd.Series:
    """Each value with the half-width of its interval, where it has one."""
    margins = (highs - values).map(" ±{:.3f}".format)
    return rounded(values, 3) + margins.where(highs.notna(), "")
