"""What a paper's module is given, and what it gives back."""

import json
import textwrap
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.verdicts import NOTHING_FITTED, Verdict
from reservoir_lab.simulation.case import captioned

SCORINGS = {"in sample": True, "held out": False}


class Bench(NamedTuple):
    """Where and how an experiment is run."""

    data: DataFolder
    quick: bool  # a few years and systems, for a first look
    keep: Path | None  # a folder for its sweeps, from which they resume
    scheduler: Any

    def sweep_options(self, name: str) -> dict[str, Any]:
        file = self.keep and self.keep / f"{name}{'-quick' * self.quick}.nc".replace(" ", "-")
        return {"out": file, "scheduler": self.scheduler}


class Finding(NamedTuple):
    claim: str
    published: str  # the paper's own figure, or its place
    in_sample: Verdict
    held_out: Verdict = NOTHING_FITTED


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """`tables` sets our figures beside the published ones, and `verdicts` judges each finding."""

    paper: str
    sources: str
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    assumptions: list[str]

    @property
    def verdicts(self) -> pd.DataFrame:
        rows = [
            (x.claim, x.published, *(f"{v.word} ({v.evidence})" for v in (x.in_sample, x.held_out)))
            for x in self.findings
        ]
        table = pd.DataFrame(rows, columns=["finding", "published", *SCORINGS])
        return table.set_index("finding")

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. A figure with no meaning is None."""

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
            parts.append(f"{title}\n{_rounded(table).to_string()}")
        parts.append("Findings")
        for number, x in enumerate(self.findings, 1):
            lines = [_wrapped(f"{number:>2}. ", x.claim), _wrapped("    published  ", x.published)]
            for scoring, verdict in zip(SCORINGS, (x.in_sample, x.held_out), strict=True):
                if verdict is not NOTHING_FITTED:
                    said = f"{verdict.word.upper()}: {verdict.evidence}"
                    lines.append(_wrapped(f"    {scoring:<11}", said))
            parts.append("\n".join(lines))
        parts.append("\n".join(["Assumed", *(_wrapped("- ", line) for line in self.assumptions)]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            parts = [captioned(f"{self.paper}. Ours: {self.sources}", self.verdicts)]
        parts += [captioned(title, _rounded(table)) for title, table in self.tables.items()]
        assumed = "".join(f"<li>{escape(line)}</li>" for line in self.assumptions)
        return f"{''.join(parts)}<p>Assumed:</p><ul>{assumed}</ul>"


def _wrapped(start: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=start, subsequent_indent=" " * len(start))


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """A column's figures all get the places that suit its largest."""

    def column(values: pd.Series) -> pd.Series:
        if values.dtype.kind not in "if":
            return values.fillna("-")
        largest = values.abs().max()
        places = 0 if largest >= 1000 or values.dtype.kind == "i" else 2 if largest >= 2 else 3
        return values.map(f"{{:,.{places}f}}".format).where(values.notna(), "-")

    return table.apply(column)
