"""How a result shows itself, at a prompt and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import pandas as pd


class Summary(NamedTuple):
    """A line of text, a table, and notes under it."""

    caption: str
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    max_rows: int | None = None

    def to_text(self) -> str:
        """As plain text."""
        table = [] if self.table is None else [self.table.to_string(max_rows=self.max_rows)]
        return "\n".join([self.caption, *table, *self.notes])

    def to_html(self) -> str:
        """As HTML, with all text escaped."""
        table = "" if self.table is None else self.table.to_html(max_rows=self.max_rows)
        notes = "<br>".join(map(escape, self.notes))
        return f"<p>{escape(self.caption)}</p>{table}" + (
            notes and f"<p><small>{notes}</small></p>"
        )


class Summarised:
    """A base class for results. Each defines `_summary`, and gets both ways of showing it."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().to_text()

    def _repr_html_(self) -> str:
        return self._summary().to_html()
