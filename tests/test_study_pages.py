"""The pages of the diagnostics and the sweeps, drawn without a browser."""

import holoviews as hv
import pytest

import reservoir_lab as rl
from reservoir_widgets import Diagnostics, Sweeps
from reservoir_widgets.plots import sweeps
from reservoir_widgets.runtime.updater import parts_of
from support import MONTHLY, river


@pytest.fixture
def case(make):
    time = {"step": "1w", "season": ["03-01", "07-31"]}
    return make(river(2001, 2005), time=time, price=MONTHLY)


def last(explorer, name):
    """The view's last draft, rendered. Gives its picture's points, and its text."""
    view = explorer.VIEWS[name]
    *_, drawn = view.draw(explorer.settings()) if view.slow else [view.draw(explorer.settings())]
    parts, points = parts_of(drawn), None
    for chart in (part for part in parts if not isinstance(part, str)):
        hv.render(picture := chart.picture)
        points = next((x.dframe() for x in picture.traverse(specs=[hv.Points])), None)
    return points, "".join(part if isinstance(part, str) else part.key for part in parts)


def test_the_diagnostics_follow_the_sliders(case):
    page = Diagnostics(case, storage=10)
    assert last(page, "map")[0].iloc[-1][["x", "y"]].tolist() == [12, 10]
    assert "9.645" in last(page, "indices")[1]  # 10 hm³ through 12 m³/s
    expected = rl.diagnose(case.vary({"dam.capacity": "10 hm3"})).regression(7)
    assert last(page, "leads")[0].y[:7].tolist() == pytest.approx(expected.held_out.tolist())
    assert "inflow" in last(page, "spectrum")[1] and "one week" in last(page, "horizon")[1]
    page.storage = 0
    assert len(last(page, "map")[0]) == 8


def test_the_sweep_page_shows_what_python_gives(case):
    texts = {"storages": "50, 100 %", "turbines": "100", "methods": "ort, rco", "precisions": "0.9"}
    page = Sweeps(case, **texts, other="dam.initial = 20 %, 200 %", in_sample=True)
    found = rl.sweep(case, ["ort", "rco"], {"dam.capacity": ["10 hm3", "20 hm3"]}, in_sample=True)
    assert last(page, "sizes")[0].y.tolist() == found.dataset.eff[:, 1].values.tolist()
    best = found.best_size("40000 /hm3", "200 /kW").loc["rco"]
    assert last(page, "best")[0].x.iloc[-1] == best.storage_hm3
    assert last(page, "simplest")[0].x.tolist() == found.dataset.ph_days.values.tolist()
    assert "gain over no forecast" in last(page, "worth")[1]
    assert "2 failed" in last(page, "other")[1]
    assert page.DOWNLOADS["table"].content(page.settings()).count(b"\n") == 5
    with pytest.raises(rl.InputError, match="Choose one method"):
        sweeps.over_sizes(found, found.dataset.eff)


def test_a_visitors_text_opens_no_file_and_is_escaped(case, tmp_path):
    river().rename("flow_m3s").to_csv(private := tmp_path / "private.csv")
    with pytest.raises(rl.InputError, match="upload the file"):
        last(Sweeps(case, other=f"dam.inflow.file = {private}"), "other")
    said = last(Sweeps(case, methods="run-of-river", other="dam.initial = 5 %, <b>"), "other")[1]
    assert "&lt;b&gt;" in said and "<b>" not in said
    with pytest.raises(rl.InputError, match="percentages"):
        last(Sweeps(case, storages="large"), "sizes")
