"""How a result shows itself: at a prompt, in a notebook, and as a picture."""

from collections.abc import Sequence
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from reservoir_lab import guesses

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        with pd.option_context("display.max_colwidth", None):
            table = "" if self.table is None else self.table.to_html(max_rows=self.max_rows)
        notes = "<br>".join(map(escape, self.notes))
        return f"<p>{escape(self.caption)}</p>{table}" + (
            notes and f"<p><small>{notes}</small></p>"
        )


def plotting() -> Any:
    """The module that draws. It is in `reservoir_widgets`, and is imported on first use."""
    return import_module("reservoir_widgets.plots.api")


class Plottable:
    """A base class for whatever has pictures. `reservoir_widgets.plots.kinds` lists them."""

    def plot(
        self, kind: str | None = None, *, ax: Any = None, units: str = "metric", **options: Any
    ) -> "Axes":
        """Draw it with Matplotlib.

        Parameters
        ----------
        kind : str, optional
            The picture: one of `plot_kinds`. By default it is the first.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Where to draw. By default a new figure is made. Of a picture with several panels, as
            many are drawn as there are axes.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.
        **options
            `figsize` (inches), `title` and `legend` (bool); `color`, `linewidth` and `label` for
            the main line; and the options of the picture, such as `year` or `reservoir`.

        Returns
        -------
        matplotlib.axes.Axes
            The first panel. Its `figure` has any others.

        Examples
        --------
        >>> policy.plot("water values", units="US").figure.savefig("values.pdf")
        """
        return plotting().plot(self, kind, ax, units, **options)

    @property
    def plot_kinds(self) -> list[str]:
        """The pictures that `plot` can draw. The first is its default."""
        return list(plotting().kinds_of(self))


class Summarised(Plottable):
    """A base class for results. Each defines `_summary`, and gets both ways of showing it."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().to_text()

    def _repr_html_(self) -> str:
        return self._summary().to_html()

    if not TYPE_CHECKING:  # a type checker must still refuse unknown names

        def __getattr__(self, name):
            # Python also comes here when a property fails. Let that raise its own error.
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)
            raise guesses.missing([x.__name__ for x in type(self).__mro__], name, dir(self))
