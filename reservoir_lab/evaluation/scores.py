"""The scoreboard."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.evaluation import ratios, remarks
from reservoir_lab.model.units import HM3, display
from reservoir_lab.simulation import measures
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.result import Result
from reservoir_lab.work import cached_property


@dataclass(frozen=True)
class Entry:
    """One method's run."""

    method: str
    result: Result
    seconds: float
    foresight: bool = False
    in_sample: bool = False  # was it fitted to years that it ran?

    @property
    def benefits(self) -> np.ndarray:
        return self.result.amounts["benefit"].mean(axis=1)


class Scores:
    """What `compare` found. Amounts are means a year, summed over the system."""

    def __init__(
        self,
        case: Case,
        entries: list[Entry],
        baseline: Entry,
        ceiling: Entry | None,
        in_sample: bool,
    ) -> None:
        self.case, self._baseline, self._ceiling = case, baseline, ceiling
        self.scoring = "in-sample" if in_sample else "held-out"
        self._entries: dict[str, Entry] = {}
        for entry in entries:  # two functions may share a name
            taken = sum(other.method == entry.method for other in self._entries.values())
            self._entries[f"{entry.method} ({taken + 1})" if taken else entry.method] = entry

    @property
    def results(self) -> dict[str, Result]:
        return {name: entry.result for name, entry in self._entries.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a method. `_low` and `_high` bound a 95 % interval; NaN has no meaning.

        `loss` is the benefit of perfect foresight less the method's own.
        """
        rows = {name: self._row(entry) for name, entry in self._entries.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
        return table.rename_axis(columns=self.scoring)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row a method: reliability, floods, firm power and so on, as far as they apply."""
        rows = {
            self._label(name, warn=False): measures.measures(x) for name, x in self.results.items()
        }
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

    def _row(self, entry: Entry) -> dict[str, Any]:
        pr = eff = ratios.Estimate()
        loss = np.nan
        if self._ceiling is not None:
            perfect = self._ceiling.benefits
            loss = self._ceiling.result.benefit - entry.result.benefit
            pr = ratios.performance_ratio(entry.benefits, perfect)
            eff = ratios.efficiency(entry.benefits, self._baseline.benefits, perfect)
        return {
            **{name: float(values.mean()) for name, values in entry.result.amounts.items()},
            **dict(zip(("pr", "pr_low", "pr_high"), pr, strict=True)),
            **dict(zip(("eff", "eff_low", "eff_high"), eff, strict=True)),
            "seconds": entry.seconds,
            "foresight": entry.foresight,
            "in_sample": entry.in_sample,
            "loss": loss,
            "beats_perfect": self._beats_perfect(entry),
            "misses_hard_limit": bool(entry.result.missed_hard_limits),
        }

    def _beats_perfect(self, entry: Entry) -> bool:
        low, high = self._baseline, self._ceiling
        return high is not None and remarks.beats(entry.result, low.result, high.result)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. A figure with no meaning is None."""
        return {
            "case": self.case.name,
            "sources": self.case.sources,
            "currency": self.case.currency,
            "scoring": self.scoring,
            "years": len(self.case.years),
            "methods": _records(self.table.reset_index()),
            "measures": _records(self.measures.set_axis(self.table.index).reset_index()),
            "t_tests": _records(self.t_tests),
            "notes": self.notes,
        }

    def summary(self, units: str = "metric") -> pd.DataFrame:
        """The table as text, rounded for reading."""
        volume, table = display(units).volume, self.table
        benefit_places = 0 if table.benefit.abs().max() >= 1000 else 2
        columns = {
            f"benefit {self.case.currency}": _texts(table.benefit, benefit_places),
            "energy MWh": _texts(table.energy_mwh, 0),
            f"spill {volume.label}": _texts(table.spill_hm3 * HM3 / volume.size, 2),
            f"shortage {volume.label}": _texts(table.shortage_hm3 * HM3 / volume.size, 2),
            "violations": _texts(table.violations, 1),
            "PR": _intervals(table.pr, table.pr_high),
            "Eff": _intervals(table.eff, table.eff_high),
            f"loss {self.case.currency}": _texts(table.loss, benefit_places),
            "seconds": _texts(table.seconds, 2),
        }
        if not self.case.system.has_demand:
            del columns[f"shortage {volume.label}"]
        if not self.case.system.has_plant:
            del columns["energy MWh"]
        return pd.DataFrame(columns, [self._label(name) for name in table.index])

    def _label(self, name: str, warn: bool = True) -> str:
        entry = self._entries[name]
        marks = {
            "foresight": entry.foresight,
            "in sample": entry.in_sample and self.scoring == "held-out" and not entry.foresight,
            "misses a hard limit": warn and entry.result.missed_hard_limits,
            "beats perfect": warn and self._beats_perfect(entry),
        }
        said = ", ".join(mark for mark, applies in marks.items() if applies)
        return f"{name} ({said})" if said else name

    def _caption(self) -> str:
        case, years = self.case, len(self.case.years)
        return f"{case.name}: {case.sources}. Scores are {self.scoring} means of {years} years."

    def _footnotes(self) -> list[str]:
        if self._ceiling is None:
            lines = ["No PR or Eff: perfect foresight cannot be solved for this case."]
        else:
            low, high = self._baseline.result.benefit, self._ceiling.result.benefit
            lines = [
                f"Eff runs from run-of-river (0: {low:,.0f}) to perfect foresight (1: {high:,.0f});"
                " ± is a 95 % interval. The loss is against perfect foresight."
            ]
        blind = {name: e for name, e in self._entries.items() if not e.foresight}
        if len(blind) > 1:
            best = max(blind, key=lambda name: blind[name].result.benefit)
            first = blind.pop(best).benefits
            tests = {name: ratios.paired_t_test(first, e.benefits)[2] for name, e in blind.items()}
            chances = ", ".join(f"{name} {_number(p, 3)}" for name, p in tests.items())
            lines.append(f"Paired t-tests against the best, {best}, give p: {chances}.")
        return [*lines, *self.notes]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the table: about the scale, each method, and the case."""
        said = []
        if self._ceiling is not None:
            ceiling = self._ceiling.result
            said += remarks.about_the_scale(self._baseline.result, ceiling)
            above = {name: x for name, x in self._entries.items() if self._beats_perfect(x)}
            said += [remarks.above_ceiling(name, x.result, ceiling) for name, x in above.items()]
        for entry in filter(None, [*self._entries.values(), self._baseline, self._ceiling]):
            missed = entry.result.missed_hard_limits
            said += [f"{entry.method} does not keep the hard limit {text}." for text in missed]
            said += [f"{entry.method}: {note}" for note in entry.result.notes]
        return [*dict.fromkeys(said), *self.case.notes]

    def to_text(self, units: str = "metric") -> str:
        table = self.summary(units).to_string()
        return "\n".join([self._caption(), "", table, "", *self._footnotes()])

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return captioned(self._caption(), self.summary(), self._footnotes())


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _number(value: float, places: int) -> str:
    return "-" if np.isnan(value) else f"{value:z,.{places}f}"


def _texts(values: pd.Series, places: int) -> list[str]:
    return [_number(value, places) for value in values]


def _intervals(values: pd.Series, highs: pd.Series) -> list[str]:
    return [
        _number(value, 3) + ("" if np.isnan(high) else f" ±{high - value:.3f}")
        for value, high in zip(values, highs, strict=True)
    ]
