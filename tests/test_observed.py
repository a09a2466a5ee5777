"""The replay of a real operation, and a real dam beside its published results."""

import runpy

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import DATA, ROOT, needs_data, run, steady

CFS = 0.3048**3
NEEDED = "folsom-1955-2016.csv", "folsom-demand-and-curve.csv"
FLOW = steady(5, 2001, 2006).rename("m3/s")
# The operator draws down by 1 m³/s for ten days, and then refills. 0.2 m³/s seeps away unseen.
RELEASE = pd.Series(4.8 + np.where(np.arange(len(FLOW)) // 10 % 2, -1, 1), FLOW.index)
STORAGE = 30 + (4.8 - RELEASE).cumsum() * 0.0864
RECORD = pd.DataFrame({"Outflow (m3/s)": RELEASE, "Storage (hm3)": STORAGE})


def dam(record=RECORD, **keys):
    return rl.reservoir(
        FLOW, "100 hm3", observed=record, demand="4 m3/s", **{"years": [2002, 2006]} | keys
    )


def test_the_replay_says_how_far_it_drifts_and_what_closes_the_balance():
    result = run(dam(), "observed")
    steps = result.series().sel(reservoir="lake")
    assert np.allclose(steps.release, RELEASE["2002":])
    assert steps.storage_start[0] == pytest.approx(STORAGE["2001-12-31"])
    drift, closure = result.notes
    assert "15.79 hm³ on average (15.8 %" in drift and "31.55 hm³ at most" in drift  # 0.2 m³/s
    assert "further loss of 6.312 hm³ a year, or 4.00 %" in closure
    assert "closes." in run(dam(evaporation="0.2 m3/s"), "observed").notes[-1]


@pytest.mark.parametrize("step", ["1d", "1w", "6h"])
def test_it_may_follow_the_storage_and_then_the_release_closes_the_balance(step):
    result = run(dam(step=step), "observed:follow=storage")
    assert result.series().storage[-1] == pytest.approx(STORAGE.iloc[-1])
    assert "by 0.2 m³/s on average, which closes the balance" in result.notes[0]
    assert run(dam(RECORD.iloc[:, 1:], step=step), "observed").benefit == result.benefit


def test_each_season_replays_its_own_year():
    steps = run(dam(season=["02-20", "03-10"], initial="30 hm3"), "observed").series()
    assert np.allclose(steps.release[:, 0], RELEASE[steps.time.values])


def test_it_is_on_the_scoreboard_and_on_the_plots():
    scores = rl.compare(dam(step="1w"))
    assert not scores.table.loc["observed", ["foresight", "in_sample"]].any()
    above, below = scores["sdp"].plot().figure.axes
    assert "recorded storage" in above.get_legend_handles_labels()[1]
    assert "recorded release" in below.get_legend_handles_labels()[1]
    assert "observed" in scores.plot("operation", year=2003).get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("record", "says"),
    [
        (RECORD[:"2005"], "not recorded in 365 steps, from 2006-01-01"),
        (RECORD.set_axis(["outflow", "storage"], axis=1), "unit of 'outflow' is not stated"),
        (RECORD.set_axis(["a", "b"], axis=1), "name its columns"),
        ({"file": RECORD, "release": "spill"}, "no column.*`release`"),
        (None, "needs the record of the real operation"),
    ],
)
def test_a_record_that_will_not_do_is_refused(record, says):
    with pytest.raises(rl.InputError, match=says):
        run(dam(record), "observed")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for path in [*ROOT.glob("examples/*.toml"), *DATA.glob("dams/*"), *DATA.glob("forecasts/*")]:
        (folder / path.name).write_bytes(path.read_bytes())
    return folder


@needs_data
def test_folsom_beside_the_published_results(examples):
    case = rl.load(examples / "folsom.toml")
    scores = rl.compare(case, ["observed", "perfect", "sdp"])
    cost = scores.measures.shortage_cost.to_numpy() * 21 / 7671
    assert cost[0] == pytest.approx(0.344, abs=0.001)
    assert cost[1] == pytest.approx(0.127, rel=0.03)
    assert cost[2] < 0.309
    high = 40_000 * CFS * (1 + 1e-9)
    assert (scores["sdp"].accounts.release > high).sum() <= (case.inflow > high).sum()


@needs_data
def test_the_downloads_become_the_files_that_the_example_needs(examples, tmp_path):
    record, curves = (pd.read_csv(examples / x, index_col=0) for x in NEEDED)
    record.set_axis(["inflow", "outflow", "storage", "evap"], axis=1).rename_axis(None).to_csv(
        tmp_path / "a"
    )
    np.savetxt(tmp_path / "b", np.insert(curves.demand_taf_d.to_numpy(), 151, 2.6))
    runpy.run_path(ROOT / "examples" / "prepare_folsom.py")["prepare"](
        tmp_path / "a", tmp_path / "b", tmp_path
    )
    for name, known in zip(NEEDED, (record, curves), strict=True):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name, index_col=0), known, atol=0.01)


@needs_data
def test_the_advice_keeps_its_ramps_through_the_floods_of_2017(examples):
    case = rl.load(examples / "folsom-forecasts.toml")
    policy = rl.fit(case.without([2016]), "ensemble:members=12")
    storage, releases = "500 TAF", [8_000 * CFS]
    for day in pd.date_range("2017-01-01", "2017-02-28"):
        last = f"{releases[-1]} m3/s"
        advice = rl.advise(case, storage=storage, date=day, policy=policy, last_release=last)
        assert "hefs" in " ".join(advice.notes)
        storage = f"{advice.fan().storage[0, 2, 0].item()} hm3"
        releases.append(advice.release["folsom"])
    change = np.diff(releases) / CFS
    assert change.min() == pytest.approx(-10_000) and change.max() <= 30_000.01


@needs_data
def test_shasta_has_each_years_own_flood_limit():
    path = DATA / "dams" / "shasta-cdec-2000-2020.csv"
    series = {
        key: {"file": path, "column": x}
        for key, x in [("max_storage", "top"), ("evaporation", "evaporation")]
    }
    case = rl.reservoir(path, "4552.1 TAF", observed=path, year_start="10-01", **series)
    first_of_march = case.timeline.start.astype(str) == np.char.add(
        case.timeline.start.astype("M8[Y]").astype(str), "-03-01T00"
    )
    top = case.system.levels("max_storage", case.timeline)[first_of_march] / 1233.48e6
    assert [top.min(), top.max()] == pytest.approx([3.25, 4.30], abs=0.01)
    result = run(case, "observed")
    recorded = pd.read_csv(path).storage_af * 1233.48
    assert np.abs(result.trajectory.end[:, 0, 0] - recorded).mean() < 0.02 * recorded.max()
