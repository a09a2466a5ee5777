"""A live chart that is given new data holds what HoloViews would have drawn from the start."""

import holoviews as hv
import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_widgets import Hydropower
from reservoir_widgets.plots.chart import chart
from reservoir_widgets.plots.live import LONGEST_NOTE, LiveChart, structure, title_of


@pytest.mark.parametrize("view", ["curves", "map", "value"])
def test_it_matches_a_new_drawing(make, view):
    explorer = Hydropower(make(time={"step": "1w"}))
    live = LiveChart(before := explorer.VIEWS[view].draw(explorer.settings()))
    explorer.param.update(units="US", condition="wet")
    explorer.storage = 0.25
    live.show(after := explorer.VIEWS[view].draw(explorer.settings()))
    assert structure(before) == structure(after) and before.ranges != after.ranges

    ours, theirs = live.figure, hv.render(after.picture)
    assert ours.title.text == theirs.title.text
    assert ours.yaxis.axis_label == theirs.yaxis.axis_label == after.ylabel
    for span in "x_range", "y_range":
        a, b = getattr(ours, span), getattr(theirs, span)
        assert (a.start, a.end) == pytest.approx((b.start, b.end))
    for a, b in zip(ours.renderers[: len(theirs.renderers)], theirs.renderers, strict=True):
        if view == "map":
            assert a.glyph.color_mapper.high == b.glyph.color_mapper.high
        for column in ("image", "x", "y", "dw", "dh") if view == "map" else ("xs", "ys"):
            for x, y in zip(a.data_source.data[column], b.data_source.data[column], strict=True):
                assert np.ndim(x) == np.ndim(y)
                arrange = np.unique if np.ndim(x) == 3 else np.asarray  # a band may be turned round
                np.testing.assert_allclose(arrange(x), arrange(y), rtol=1e-6)


def test_a_long_title_is_wrapped_and_names_no_built_in_file():
    note = "Dry inflow, on-peak; " + rl.load("spring-flood").sources + "; in sample, with foresight"
    lines = title_of(chart([0, 1], note=note)).splitlines()
    assert len(lines) == 2 and max(map(len, lines)) <= LONGEST_NOTE
    assert "synthetic prices" in " ".join(lines) and lines[-1].endswith("with foresight")
