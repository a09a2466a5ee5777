"""`.plot()`: what is on the axes is what the result holds."""

import subprocess
import sys
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import reservoir_lab as rl
from release import tour
from reservoir_lab.hydrology.information import Information
from reservoir_lab.io.case.schema import Source
from reservoir_lab.io.series.archive import read_archive
from reservoir_widgets.plots.kinds import KINDS, charts_of, kinds_of
from reservoir_widgets.plots.live import LiveChart
from support import PEAKY, river

mpl.use("agg")
CFS, BCF = 0.3048**3, 1e9 * 0.3048**3


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def case():
    sizes = {"head": "50 m", "turbines": "12 m3/s", "price": PEAKY, "step": "1w"}
    return rl.reservoir(river(2001, 2006).rename("flow_m3s"), "20 hm3", **sizes, name="$5 $dam")


@pytest.fixture(scope="module")
def policy(case):
    return rl.fit(case, "sdp")


def line(ax, label):
    return next(x for x in ax.lines if x.get_label() == label)


def test_every_picture_of_every_result_is_drawn_by_both_libraries(case, policy):
    things = tour.returned()
    for name in "state", "Toward", "Tuned", "highest_reliability":  # inputs, and one number
        del things[name]
    things["sweep"] = rl.sweep(
        case, ["rco", "sdp:precision=F"], {"capacity": ["9 hm3"]}, precision=[1]
    )
    things["curves"], things["values"] = policy.rule_curves(), policy.water_values()
    things["front"] = rl.non_inferior(case.vary(min_release="5 m3/s"), years=[2001])
    archive = read_archive(rl.fit(case, "ensemble:duration=14d").forecasts(2002), "mine", Source())
    things["verification"] = rl.verify_forecasts(replace(case, information=Information(archive)))
    assert all(any(isinstance(x, cls) for x in things.values()) for cls in KINDS)
    options = {"worth": {"against": "rco"}, "simplest": {"at": {"precision": 1.0}}}
    seen = set()
    for thing in things.values():
        for kind, picture in kinds_of(thing).items():
            if (picture, type(thing)) not in seen:
                seen.add((picture, type(thing)))
                given = options.get(kind, {})
                own = hasattr(thing, "plot_kinds")
                ax = thing.plot(kind, units="US", **given) if own else thing.plot()
                assert ax.has_data() and (ax.get_ylabel() or ax.get_yticklabels()), kind
                first = charts_of(thing, kind, "US", **given)[0]
                assert LiveChart(first).figure.renderers
                plt.close("all")


def test_the_zones_on_the_axes_are_the_policys(case, policy):
    ax = policy.plot(units="US", condition="wet")
    zones = policy.operating_zones("US", condition="wet")
    full = next(x for x in ax.collections if x.get_label() == "full load").get_paths()[0].vertices
    for date, bottom in zip(zones.date.values, zones.sel(zone="full load").values, strict=True):
        assert full[full[:, 0] == mpl.dates.date2num(date), 1].min() == pytest.approx(bottom)
    assert ax.get_ylabel() == "storage (BCF)" and full[:, 1].max() == pytest.approx(20e6 / BCF)
    storage = rl.simulate(case, policy).series("US").storage_start[:, 0].to_numpy().reshape(6, -1)
    assert line(ax, "median storage").get_ydata() == pytest.approx(np.median(storage[:-1], axis=0))


def test_a_result_is_drawn_on_real_dates_and_in_the_units_asked_for(case, policy):
    result = rl.simulate(case, policy)
    storage, flows = result.plot(year=2003, units="US").figure.axes
    steps = result.series().sel(time="2003", reservoir="lake")
    np.testing.assert_array_equal(line(storage, "sdp").get_xdata(), steps.time)
    assert line(storage, "sdp").get_ydata() == pytest.approx(steps.storage.values * 1e6 / BCF)
    assert line(flows, "plant").get_ydata() == pytest.approx(steps.turbined.values / CFS)
    assert flows.get_ylabel() == "flow (cfs)"


def test_seasons_are_not_joined(case):
    result = rl.simulate(case.vary(season=("04-01", "06-30")), lambda state: state.inflow)
    assert np.isnan(result.plot("storage").lines[0].get_ydata()).sum() == 5


def test_the_bars_are_the_scores_under_their_labels(case, policy):
    scores = rl.compare(case, {"mine": lambda state: 5.0, "fitted": policy, "planned": "rco"})
    ax = scores.plot()
    assert [x.get_text() for x in ax.get_yticklabels()] == ["mine", "fitted (in sample)", "planned"]
    ends = [max(x.get_paths()[0].vertices[:, 0], key=abs) for x in ax.collections]
    assert ends == pytest.approx(scores.table.eff.tolist()) and "Held-out" in ax.get_title()
    assert len({tuple(x.get_facecolor()[0]) for x in ax.collections}) == 3


def test_a_sweep_is_drawn_to_scale(case):
    found = rl.sweep(case, ["rco"], {"capacity": ["20 hm3", "5 hm3", "10 hm3"]}, in_sample=True)
    drawn = line(found.plot(), "rco")
    assert drawn.get_xdata().tolist() == [5, 10, 20]
    assert drawn.get_ydata() == pytest.approx(found.table.eff.iloc[[1, 2, 0]].tolist())


def test_two_results_share_the_users_axes(case, policy):
    settings, (_, ax) = dict(mpl.rcParams), plt.subplots()
    assert rl.simulate(case, policy).plot(ax=ax, year=2001, label="first") is ax
    small = rl.simulate(case.vary(capacity="5 hm3"), lambda state: 5.0)
    small.plot("storage", ax=ax, year=2002, label="second", color="k", title="Both")
    assert [x.get_text() for x in ax.get_legend().texts] == ["first", "second"]
    assert ax.get_ylim()[1] >= 20 and np.ptp(ax.get_xlim()) > 700 and ax.get_title() == "Both"
    assert len(plt.get_fignums()) == 1 and dict(mpl.rcParams) == settings


def test_the_tables_keep_the_plots_of_pandas_and_xarray(case, policy):
    curves = policy.rule_curves(load=0.5)
    assert line(curves.plot(), "wet inflow").get_ydata() == pytest.approx(curves[:, 2, 0].values)
    plt.figure()
    assert len(curves.isel(hours=0).plot.line(x="date")) == len(
        curves[..., 0].plot(hue="condition")
    )
    front = rl.non_inferior(case.vary(min_release="5 m3/s"), years=[2001])
    assert front.plot(x="revenue", y="violations").get_xlabel() == "revenue"
    assert type(front.head()) is pd.DataFrame


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("SVG", b"<?xml")]
)
def test_pictures_are_saved_with_no_window(policy, tmp_path, suffix, start):
    rl.save(policy, path := tmp_path / f"a.{suffix}", kind="water values", units="US")
    assert path.read_bytes().startswith(start) and plt.get_fignums() == []
    assert suffix != "SVG" or "water value (USD/acre-ft)" in path.read_text("utf-8")
    with pytest.raises(rl.InputError, match="Did you mean 'zones'"):
        rl.save(policy, path, kind="zone")
    assert path.read_bytes().startswith(start)
    rl.save(policy.plot(), tmp_path / f"b.{suffix}")
    assert (tmp_path / f"b.{suffix}").read_bytes().startswith(start)


def test_a_library_loads_only_when_it_draws():
    code = """import sys, reservoir_lab as rl
case = rl.load("small-hydro").vary(step="1mo")
repr(policy := rl.fit(case, "rco")), rl.compare(case, ["rco"])._repr_html_()
assert "matplotlib" not in sys.modules
policy.plot()
assert not {"bokeh", "holoviews", "panel", "ipywidgets"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)
