"""What a paper's module is given, and what it gives back."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from reservoir_lab.display import Plottable, Summary
from reservoir_lab.evaluation.tables import rounded
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.verdicts import NOTHING_FITTED, Verdict

SCORINGS = {"in sample": True, "held out": False}


class Setup(NamedTuple):
    """Where and how an experiment is run."""

    data: DataFolder
    quick: bool  # a few years and systems, for a first look
    keep: Path | None  # a folder for its sweeps, from which they resume
    scheduler: Any


class Finding(NamedTuple):
    """One claim of a paper, with our verdicts on it.

    Attributes
    ----------
    claim : str
    published : str
        The paper's own figure, or the place where it makes the claim.
    in_sample, held_out : Verdict
        The verdict on the years of the fit, and that on held-out years.
    """

    claim: str
    published: str
    in_sample: Verdict
    held_out: Verdict = NOTHING_FITTED


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Plottable):
    """A paper's experiment, run again. `reproduce` returns it.

    Attributes
    ----------
    paper : str
        The reference of the paper.
    sources : str
        The records that we used.
    tables : dict of str to pandas.DataFrame
        Our figures beside the published ones, by title.
    findings : list of Finding
        Each claim, with its verdicts.
    assumptions : list of str
        What the paper leaves out, and we had to assume.
    """

    paper: str
    sources: str
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    assumptions: list[str]

    @property
    def verdicts(self) -> pd.DataFrame:
        """A row for each finding: the published figure, and our verdicts with their evidence."""
        rows = [
            (x.claim, x.published, *(f"{v.word} ({v.evidence})" for v in (x.in_sample, x.held_out)))
            for x in self.findings
        ]
        table = pd.DataFrame(rows, columns=["finding", "published", *SCORINGS])
        return table.set_index("finding")

    def to_dict(self) -> dict[str, Any]:
        """Return the reproduction as plain values, for JSON.

        Returns
        -------
        dict
            The attributes, with each table as a list of rows. A figure with no meaning is None.
        """

        def judged(x: Verdict) -> dict[str, str] | None:
            return None if x is NOTHING_FITTED else {"verdict": x.word, "evidence": x.evidence}

        return {
            "paper": self.paper,
            "sources": self.sources,
            "tables": {
                title: json.loads(table.reset_index().to_json(orient="records"))
                for title, table in self.tables.items()
            },
            "findings": [
                {**x._asdict(), "in_sample": judged(x.in_sample), "held_out": judged(x.held_out)}
                for x in self.findings
            ],
            "assumptions": self.assumptions,
        }

    def __repr__(self) -> str:
        parts = [f"{self.paper}\nOurs: {self.sources}"]
        for title, table in self.tables.items():
            parts.append(f"{title}\n{_readable(table).to_string()}")
        parts.append("Findings")
        for number, x in enumerate(self.findings, 1):
            lines = [_wrapped(f"{number:>2}. ", x.claim), _wrapped("    published  ", x.published)]
            for scoring, verdict in zip(SCORINGS, (x.in_sample, x.held_out), strict=True):
                if verdict is not NOTHING_FITTED:
                    text = f"{verdict.word.upper()}: {verdict.evidence}"
                    lines.append(_wrapped(f"    {scoring:<11}", text))
            parts.append("\n".join(lines))
        parts.append("\n".join(["Assumed", *(_wrapped("- ", line) for line in self.assumptions)]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            parts = [Summary(f"{self.paper}. Ours: {self.sources}", self.verdicts).to_html()]
        parts += [Summary(title, _readable(x)).to_html() for title, x in self.tables.items()]
        return "".join([*parts, Summary("Assumed:", notes=self.assumptions).to_html()])


def _wrapped(start: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=start, subsequent_indent=" " * len(start))


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """Round each column to the decimal places that suit its largest figure."""

    def column(values: pd.Series) -> pd.Series:
        if values.dtype.kind not in "if":
            return values.fillna("-")
        largest = values.abs().max()
        places = 0 if largest >= 1000 or values.dtype.kind == "i" else 2 if largest >= 2 else 3
        return rounded(values, places)

    return table.apply(column)
