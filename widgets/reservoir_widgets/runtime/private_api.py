"""Every use of a private name of Panel or Param.

A new release of those libraries may change such names without notice.
tests/test_private_names.py checks each one, and that no other module uses any.
"""

from typing import Any

import panel as pn
import param


def set_debounce(widget: Any, milliseconds: int) -> None:
    """Set how long the server waits for further changes of a widget before it reports one."""
    widget._debounce = milliseconds


class OfflineHtml(pn.pane.HTML):
    """An HTML pane that updates only its text.

    In a notebook, Panel's own update also asks the internet for its stylesheets.
    """

    def _update(self, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class HoloViewsPane(pn.pane.HoloViews):
    """A HoloViews pane that gives its subclass the plots that it has rendered."""

    priority = None  # Panel must not choose this class for other pictures

    def rendered_plots(self) -> list[Any]:
        """Return the HoloViews plot of each place in which the pane is shown."""
        return [plot for plot, _ in self._plots.values()]

    def on_render(self, plot: Any) -> None:
        """Adjust a plot that has just been rendered. This class leaves it as it is."""

    def _get_model(self, doc: Any, root: Any = None, *others: Any, **named: Any) -> Any:
        model = super()._get_model(doc, root, *others, **named)
        if rendered := self._plots.get((root or model).ref["id"]):
            self.on_render(rendered[0])
        return model


class Percentages(param.NumericTuple):
    """A setting that is a tuple of numbers from 0 to 100."""

    def _validate_value(self, value: Any, allow_none: bool) -> None:
        super()._validate_value(value, allow_none)
        if not all(0 <= share <= 100 for share in value):
            raise ValueError("each must be from 0 to 100")
