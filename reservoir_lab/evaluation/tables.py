"""What tables of scores share: how they are shown, rounded and turned into plain values."""

from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.display import Summarised, Summary


class ScoreTable(Summarised):
    """The base of `Scores` and `Sweep`. Each defines `summary`, `_caption` and `_footnotes`."""

    _MAX_ROWS: int | None = None  # to show at a prompt or in a notebook

    def summary(self, units: str = "metric") -> pd.DataFrame:
        """Return the table as text, rounded for reading."""
        raise NotImplementedError

    def _caption(self) -> str:
        raise NotImplementedError

    def _footnotes(self) -> list[str]:
        raise NotImplementedError

    def _summary(self) -> Summary:
        return Summary(self._caption(), self.summary(), self._footnotes(), self._MAX_ROWS)

    def to_text(self, units: str = "metric") -> str:
        """Return the whole table with its caption and notes, as the command line prints it.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume.

        Returns
        -------
        str
        """
        table = self.summary(units).to_string()
        return "\n".join([self._caption(), "", table, "", *self._footnotes()])


def rounded(value: float, places: int) -> str:
    """Format a number for reading. NaN is a dash."""
    return "-" if np.isnan(value) else f"{value:z,.{places}f}"


def rounded_column(values: pd.Series, places: int) -> pd.Series:
    """Format each number of a column for reading."""
    return values.apply(rounded, places=places)


def money_places(benefit: pd.Series) -> int:
    """The decimal places for money: cents are shown only where the benefits are small."""
    return 0 if benefit.abs().max() >= 1000 else 2


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table as plain values, with None for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
