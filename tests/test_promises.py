"""Chance constraints, against the thesis's tables, its equations written out, and fresh years."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_lab.papers import archila_chance
from reservoir_widgets import Promises
from reservoir_widgets.runtime.updater import ViewUpdater
from support import DAM, MONTHLY, river, run, steady, write_case

SEASON = {"step": "1mo", "season": ["03-01", "08-31"]}
SECONDS = np.array([31, 30, 31, 30, 31, 31]) * 86_400
UPPER = {
    **DAM,
    "name": "upper",
    "capacity": "60 hm3",
    "min_storage": "20 hm3",
    "max_storage": "45 hm3",
    "spillway": {"min_release": "1 m3/s", "max_release": "9 m3/s"},
    "downstream": "lower",
}
LOWER = {
    **DAM,
    "name": "lower",
    "capacity": "40 hm3",
    "head": "20 m",
    "inflow": {"file": "other.csv"},
    "plant": {"max_flow": "30 m3/s", "efficiency": 0.9},
    "spillway": {"min_release": "2 m3/s", "max_release": "15 m3/s"},
}
SPILLING = {"spillway": {"min_release": "1 m3/s", "max_release": "25 m3/s"}}
WEEKS = {"step": "1w", "season": ["03-01", "06-30"]}


def two_lakes(folder, years, seed=0, spread=0.25, reservoirs=(UPPER, LOWER)):
    """On lognormal rivers that remember last month, and tend to be wet by turns."""
    months = pd.date_range("1801-01-01", periods=12 * years, freq="MS", unit="s")
    a, b = (
        pd.DataFrame(np.random.default_rng(seed).normal(size=(len(months), 2)))
        .ewm(1)
        .mean()
        .T.values
    )
    flows = 8 * np.exp(1.7 * spread * a), 5 * np.exp(1.7 * spread * (0.8 * b - 0.6 * a))
    keys = {"reservoirs": list(reservoirs), "time": SEASON, "price": MONTHLY}
    path = write_case(folder, pd.Series(flows[0], months), **keys)
    pd.Series(flows[1], months.rename("date"), name="flow_m3s").to_csv(folder / "other.csv")
    return rl.load(path)


def unclipped(inflow, b, turbine, hold):
    """Eq. 4.8 and 4.9 for the two lakes. Returns storages and spills: (months, years, lakes)."""
    storage, storages, spills = np.array([30e6, 20e6]) + 0 * inflow[0], [], []
    for t, seconds in enumerate(SECONDS):
        spill = (1 - hold) * inflow[t] + (storage - b[t]) / seconds - turbine[t]
        arrivals = np.outer(spill[:, 0] + turbine[t, 0], [0, 1])
        spill = spill + arrivals
        storage = storage + (inflow[t] + arrivals - turbine[t] - spill) * seconds
        storages.append(storage), spills.append(spill)
    return np.array(storages), np.array(spills)


def margins(inflow, b, turbine, hold):
    """By how much each promise is kept, in hm³ or m³/s."""
    storage, spill = unclipped(inflow, b, turbine, hold)
    return {
        "upper.min_storage": storage[..., 0] / 1e6 - 20,
        "upper.max_storage": 45 - storage[..., 0] / 1e6,
        "lower.min_storage": storage[..., 1] / 1e6,
        "lower.max_storage": 40 - storage[..., 1] / 1e6,
        "upper.spillway.min_release": spill[..., 0] - 1,
        "upper.spillway.max_release": 9 - spill[..., 0],
        "lower.spillway.min_release": spill[..., 1] - 2,
        "lower.spillway.max_release": 15 - spill[..., 1],
    }


def test_the_links_and_the_spills_of_the_thesis():
    case = rl.load("stave-falls")
    links, days = archila_chance.link_tables(case), archila_chance.table_4_4(case)
    assert links.ours.tolist() == links.his.tolist()
    assert days.ours.to_numpy() == pytest.approx(days.his, abs=0.01001)
    assert days.storage.to_numpy() == pytest.approx(days.b)


@pytest.mark.parametrize("hold", [0, 0.4, 1])
def test_it_earns_what_the_thesiss_own_program_does(tmp_path, hold):
    """Its variables are b and the turbines, and its quantile is the 16th of 19 years."""
    case = two_lakes(tmp_path, 19)
    inflow = case.by_stage(case.inflow)

    def surely(x):
        kept = margins(inflow, 1e6 * x[:12].reshape(6, 2), x[12:].reshape(6, 2), hold)
        return np.sort(list(kept.values()))[..., 3].ravel()

    rest = surely(np.zeros(24))
    rows = np.column_stack([rest - surely(x) for x in np.eye(24)])
    prices = 40 * np.array(MONTHLY["monthly"][2:8])
    gain = np.outer(prices * SECONDS / 3600, [50, 20]).ravel() * 9.81e-3 * 0.9
    bounds = [(None, None)] * 12 + [(0, 12), (0, 30)] * 6
    best = linprog(np.append(np.zeros(12), -gain), rows, rest, bounds=bounds)
    rule = rl.fit(case, f"chance:reliability=0.8,hold={hold},shifts=0")
    assert gain @ rule.flow[:, [0, 2]].ravel() == pytest.approx(-best.fun, rel=1e-5)


@pytest.fixture(scope="module")
def long_records(tmp_path_factory):
    return [two_lakes(tmp_path_factory.mktemp("lakes"), 600, seed) for seed in (1, 2)]


@pytest.mark.parametrize("hold", [0, 0.5])
def test_fresh_years_keep_each_promise_until_the_rule_is_clipped(long_records, hold):
    past, future = long_records
    rule = rl.fit(past, f"chance:reliability=0.7,hold={hold},shifts=0")
    kept = margins(future.by_stage(future.inflow), rule.b, rule.flow[:, [0, 2]], hold)
    found = rl.promises(past, 0.7, hold=hold, shifts=0, on=future)
    table = found.table
    error = 3 * np.sqrt(2 * 0.7 * 0.3 / 600)  # of the quantile, and of the count
    for name, row in table.iterrows():
        shares = (kept[name] > -1e-5).mean(axis=1)
        assert shares.min() > 0.7 - error
        assert row.unclipped == pytest.approx(shares.mean(), abs=1e-3)
        by_year = (kept[name] > -1e-5).mean(axis=0)
        assert np.abs(found.annual["unclipped", name] - by_year).mean() < 1e-3
    # No more is given than was promised, as it would be by a sum of quantiles.
    floors = table.filter(like="min_release", axis=0)
    assert floors.unclipped_where_it_binds.to_numpy() == pytest.approx(0.7, abs=error / 2)
    assert floors.reached.iloc[0] < floors.unclipped.iloc[0]


def test_until_it_asks_the_impossible_the_simulator_does_what_the_lp_expects(tmp_path):
    """On a river that forks: two spillways with ways of their own, a canal, and evaporation."""
    ways = [
        {"name": "creek", "min_release": "2 m3/s", "max_release": "4 m3/s", "to": "sea"},
        {"name": "main", "min_release": "2 m3/s", "max_flow": "8 m3/s"},
    ]
    lower = {**LOWER, "min_storage": "10 hm3", "max_storage": "30 hm3", "area": "2 km2"}
    lower |= {"evaporation": "5 mm/d", "diversion": {"demand": "1 m3/s", "to": "sea"}}
    case = two_lakes(tmp_path, 19, spread=0.08, reservoirs=[{**UPPER, "spillway": ways}, lower])
    kept = rl.promises(case, 0.8, hold=[0.3, 0.6], shifts=0, in_sample=True)
    assert kept.table.reached.tolist() == kept.table.unclipped.tolist()
    assert kept.table.reached.min() == pytest.approx(16 / 19, abs=0.03)
    assert kept.table.reached.min() >= 0.8
    assert rl.fit(case, "chance").links().loc["upper"].tolist() == [0, 0.75, 0, 1]


def test_the_turbines_can_give_way_to_the_promise(make):
    case = make(time=WEEKS, **SPILLING)
    clipped, yielding = (rl.promises(case, 0.6, correction=x) for x in ("clip", "turbines"))
    floor = "dam.spillway.min_release"
    assert clipped.table.reached[floor] < 0.6 < 0.9 < yielding.table.reached[floor]
    assert yielding.result.benefit > clipped.result.benefit


def test_the_highest_reliability_and_what_stops_it(make):
    """Years of 5 to 23 m³/s in mid-April, and a spillway with room for a range of 10.5."""
    flow = steady(14, 2001, 2019)
    spring = (flow.index.month == 4) & flow.index.day.isin([10, 11, 12])
    flow[spring] = flow.index.year[spring] - 1996
    spillway = {"min_release": "1 m3/s", "max_release": "11.5 m3/s"}
    case = make(flow, spillway=spillway, time={"season": ["04-01", "04-30"]})
    level, obstacle = rl.highest_reliability(case, shifts=0)
    assert level == 15 / 20  # from the 5th year to the 15th
    assert re.search(r"at 0.8 fails on 10 Apr to 12 Apr, by up to 1.5 m3/s\. In the way", obstacle)
    assert "min_release" in obstacle and "max_release" in obstacle
    assert rl.highest_reliability(case, "max_release", reliability=0.6, shifts=0)[0] == 18 / 20
    assert rl.highest_reliability(case, limits={"min_release": 0.9}, shifts=0)[0] == 12 / 20
    rl.fit(case, "chance:reliability=0.9,limits=dam.spillway.min_release@0.6,shifts=0")
    with pytest.raises(rl.InfeasibleError, match="10 Apr to 12 Apr"):
        rl.fit(case, "chance:reliability=0.76,shifts=0")
    with pytest.raises(rl.InfeasibleError, match="No reliability is low enough"):
        rl.highest_reliability(case.vary({"dam.min_release": "90 m3/s"}))


def test_energy_falls_as_reliability_rises(make):
    table = rl.price_of_reliability(make(time=WEEKS, **SPILLING), [0.5, 0.6, 0.7, 0.99])
    met, unmet, priced, foresight = table[:3], *(table.iloc[i] for i in (3, 4, 5))
    assert (np.diff(met.energy_mwh) < 0).all() and (np.diff(met.reached) > 0).all()
    assert np.isnan(unmet.energy_mwh) and "cannot back" in unmet.obstacle
    assert priced.energy_mwh > met.energy_mwh.max() and priced.reached < met.reached.min()
    assert foresight.benefit == table.benefit.max()


@pytest.mark.parametrize("time", [WEEKS, {"step": "1w"}], ids=["seasons", "whole years"])
def test_it_is_scored_on_years_that_it_has_not_seen(make, time):
    flow, method = river(), "chance:hold=0.2"
    case = make(flow, time=time, capacity="60 hm3")
    other = make(flow.where(flow.index.year != 2004, 3 * flow), time=time, capacity="60 hm3")
    ours, theirs = (rl.fit(x.without([2004]), method).table() for x in (case, other))
    pd.testing.assert_frame_equal(ours, theirs)
    scored = rl.compare(case, method).results[method].benefit
    assert scored == rl.promises(case, hold=0.2).result.benefit != run(case, method).benefit


def test_a_rule_for_whole_years_ends_where_it_starts(make):
    case = make(steady(8, 2001, 2003), initial="100 %", max_storage="80 %", time={"step": "1mo"})
    result = run(case.vary({"price": MONTHLY}), "chance:reliability=1")
    assert result.series().storage[11::12, 0].values == pytest.approx(16)
    assert result.annual.energy_mwh.iloc[1] == pytest.approx(result.annual.energy_mwh.iloc[2])


@pytest.mark.parametrize(
    "keys",
    [
        {"capacity": "0 hm3"},
        {"plant": None, "demand": "1 m3/s"},
        {"price": {"on_peak": "30 USD/MWh", "off_peak": "-20 USD/MWh"}},
        {"plant": {**DAM["plant"], "min_flow": "3 m3/s"}},
        {"spillway": {"rating": [["0 %", "30 m3/s"], ["100 %", "90 m3/s"]]}},
        {"time": {"step": "6h", "season": ["02-25", "03-03"]}},
        {"time": {"step": "1w", "season": ["11-01", "04-30"]}},
    ],
    ids=["no storage", "supply", "negative", "least", "rated", "leap day", "new year"],
)
def test_other_dams_keep_their_promises_in_sample(make, keys):
    case = make(**{"time": WEEKS, **keys})
    table = rl.promises(case, 0.7, hold=0.1, shifts=0, in_sample=True).table
    assert table.unclipped.min() >= 0.7


def test_a_saved_rule_reopens(make, tmp_path):
    case = make(time=WEEKS, **SPILLING)
    rule = rl.fit(case, "chance:reliability=0.6,limits=max_release@0.7,correction=turbines")
    rl.save(rule, tmp_path / "rule.nc")
    again = rl.reopen(tmp_path / "rule.nc")
    assert rl.simulate(case, again).benefit == rl.simulate(case, rule).benefit
    assert rl.simulate(case, rule, start="05-01").annual.energy_mwh.min() > 0
    with pytest.raises(rl.InputError, match="was fitted to another"):
        rl.simulate(case.vary({"time.step": "1d"}), rule)


@pytest.mark.parametrize(
    ("options", "keys", "said"),
    [
        ("reliability=80", {}, "less than or equal to 1"),
        ("reliability=0.999", {}, "the most is 0.98"),
        ("hold=0.5+0.5", {}, "one for each of dam"),
        ("limits=min_release", {}, "like max_release@0.9"),
        ("limits=dam.spillway.min_relase@0.5", {}, "Did you mean 'dam.spillway.min_release'"),
        (
            "",
            {"spillway": {"free": True, "rating": [["90 %", "0 m3/s"], ["100 %", "9 m3/s"]]}},
            "lp",
        ),
    ],
)
def test_bad_input_is_refused(make, options, keys, said):
    with pytest.raises(rl.InputError, match=said):
        rl.fit(make(time=WEEKS, **keys), f"chance:{options}")


def test_the_page_says_what_cannot_be_promised(make):
    def shown(case, **settings):
        board = ViewUpdater(Promises(case, **settings), list(Promises.VIEWS))
        board.open(finished=True)
        assert board.error == ""
        return [" ".join(getattr(x, "key", x) for x in pane.parts) for pane in board.panes.values()]

    assert all("nothing to promise" in text for text in shown(make(time=WEEKS)))
    band, kept, price = shown(make(time=WEEKS, **SPILLING), reliability=0.95)
    assert "0.95 cannot be met" in band and "Dam spillway: maximum release" in band
    assert "0.95 cannot be met" in kept and "with foresight" in price
    band, kept, price = shown(make(time=WEEKS, min_release="90 m3/s"))
    assert all("Dam: minimum release" in x for x in (band, kept)) and "cannot be met" in price
