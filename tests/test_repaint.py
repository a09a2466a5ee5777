"""A picture that is repainted holds what HoloViews would have drawn."""

import holoviews as hv
import numpy as np
import pytest
from bokeh.document import Document
from bokeh.models import Plot

from reservoir_widgets import Hydropower
from reservoir_widgets.plots.repaint import style_of
from reservoir_widgets.runtime.view_pane import ViewPane


def figures(root):
    return list(root.select({"type": Plot}))


@pytest.mark.parametrize("view", ["curves", "map"])
@pytest.mark.parametrize("shown_again", [False, True])
def test_it_matches_a_new_drawing(make, view, shown_again):
    explorer, view_pane = Hydropower(make(time={"step": "1w"})), ViewPane()
    view_pane.show(explorer.VIEWS[view].draw(explorer.settings()))
    look, root = style_of(view_pane.parts[0]), view_pane.pane.get_root(Document())
    explorer.storage = 7
    view_pane.show(explorer.VIEWS[view].draw(explorer.settings()))
    assert look is not None and style_of(view_pane.parts[0]) == look

    (ours,) = figures(view_pane.pane.get_root(Document()) if shown_again else root)
    theirs = hv.render(view_pane.parts[0])
    assert ours.title.text == theirs.title.text
    for span in "x_range", "y_range":
        a, b = getattr(ours, span), getattr(theirs, span)
        assert (a.start, a.end) == pytest.approx((b.start, b.end))
    for a, b in zip(ours.renderers, theirs.renderers, strict=True):
        if view == "map":
            assert a.glyph.color_mapper.high == b.glyph.color_mapper.high
        for column in ("image", "x", "y", "dw", "dh") if view == "map" else ("xs", "ys"):
            for x, y in zip(a.data_source.data[column], b.data_source.data[column], strict=True):
                assert np.ndim(x) == np.ndim(y)
                np.testing.assert_allclose(np.unique(x), np.unique(y))  # a band may be turned round
                if column != "xs" and a is ours.renderers[-1]:
                    np.testing.assert_allclose(x, y)
