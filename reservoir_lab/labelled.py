"""xarray and pandas objects whose bare `.plot()` draws the picture that a reader expects."""

from typing import Any

import pandas as pd
import xarray as xr

from reservoir_lab.display import plotting


class _Plot:
    """Stands for the `plot` of xarray or pandas, and changes only a call that chooses nothing."""

    def __init__(self, theirs: Any, table: Any, chosen: set[str]) -> None:
        self._theirs, self._table, self._chosen = theirs, table, chosen

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if arguments or options.keys() - self._chosen:
            return self._theirs(*arguments, **options)
        return plotting().plot(self._table, None, options.pop("ax", None), "metric", **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._theirs, name)


_OURS = {"ax", "figsize", "title", "legend"}


class ByCondition(xr.DataArray):
    """A policy's table by date and inflow condition. With three axes, xarray draws a histogram."""

    __slots__ = ()

    @property
    def plot(self) -> Any:  # type: ignore[override]
        """As xarray's. With no arguments it draws curves as lines, and other tables as maps."""
        theirs = xr.DataArray(self).plot
        ours = self.dims[:1] == ("date",) and self.ndim > 1 and "units" in self.attrs
        return _Plot(theirs, self, _OURS) if ours else theirs


class Front(pd.DataFrame):
    """The points of a trade-off. `attrs["axes"]` names the two columns that are traded."""

    @property
    def plot(self) -> Any:
        """As that of pandas. With no arguments it draws one aim against the other."""
        return _Plot(pd.DataFrame(self).plot, self, _OURS)

    @classmethod
    def of(cls, table: pd.DataFrame, note: str, axes: dict[str, str]) -> "Front":
        """`axes` gives the two columns, x first, each with the label of its axis."""
        front = cls(table)
        front.attrs.update(axes=axes, note=note)
        return front
