"""What tables of scores share: how they are shown, rounded and turned into plain values."""

from typing import Any

import pandas as pd

from reservoir_lab.display import Summarised, Summary


class ScoreTable(Summarised):
    """The base of `Scores` and `Sweep`, whose summaries can be shown in either system of units."""

    def _summary(self, units: str = "metric") -> Summary:
        raise NotImplementedError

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
        caption, table, notes, _ = self._summary(units)
        assert table is not None
        return "\n".join([caption, "", table.to_string(), "", *notes])


def rounded(values: pd.Series, places: int) -> pd.Series:
    """Format a column of numbers for reading. NaN is a dash."""
    return values.map(lambda value: "-" if pd.isna(value) else f"{value:z,.{places}f}")


def money_places(benefit: pd.Series) -> int:
    """The decimal places for money: cents are shown only where the benefits are small."""
    return 0 if benefit.abs().max() >= 1000 else 2


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table as plain values, with None for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
