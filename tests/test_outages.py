"""Outages: against trying every schedule, a second reading of the rules, and sums by hand."""

import threading
import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab import work
from reservoir_lab.io.case.load import origin_of
from reservoir_widgets import Outages, OwnReservoir
from reservoir_widgets.runtime.explorer import File
from reservoir_widgets.runtime.updater import ViewUpdater
from support import DAM, MONTHLY, PEAKY, river, run, steady

WEEK = {"season": ["03-01", "03-07"], "years": [2001, 2001]}
THREE = {**DAM["plant"], "units": ["a", "b", "c"]}
CURVED = {"units": ["a", "b", "c"], "generation": [["6 m3/s", "3 MW"], ["12 m3/s", "4.5 MW"]]}
FLAT = {"flat": "40 USD/MWh"}
SLOPING = [["0 %", "30 m"], ["100 %", "55 m"]]
RAGGED = pd.Series(np.random.default_rng(1).uniform(1, 15, 730), steady(0, 2001, 2002).index)
# One price a day keeps the revenue straight between the bends, and so the program exact.
DAILY = pd.Series(np.random.default_rng(2).uniform(20, 60, 730), RAGGED.index)


def outage(units, days, **keys):
    return {"plant": "dam", "units": list(units), "duration": f"{days} d", **keys}


@pytest.fixture
def small(make):
    def build(outages, rules=None, **keys):
        case = make(RAGGED, **{"time": WEEK, "plant": THREE, "capacity": "1 hm3", **keys})
        price = keys.get("price", {"file": DAILY, "unit": "USD/MWh"})
        return case.vary({"price": price, "outage": outages, "maintenance": rules})

    return build


def keeps_the_rules(outages, rules, starts):
    """Read straight from the tables, for days of March."""

    def days(periods):
        pairs = periods if periods and isinstance(periods[0], list) else [periods] * bool(periods)
        return {day for first, last in pairs for day in range(int(first[3:]), int(last[3:]) + 1)}

    down, busy = {}, []
    for name, x in outages.items():
        down[name] = set(range(starts[name], starts[name] + int(x["duration"][:-2])))
        busy += [(unit, day) for unit in x["units"] for day in down[name] if not x.get("forced")]
    checks = [len(set(busy)) == len(busy)]
    checks += [sum(d == day for _, d in busy) <= rules.get("at_once", 9) for day in range(9)]
    for name, x in outages.items():
        barred = days(x.get("blackout")) | days(rules.get("blackout"))
        checks += [down[name] <= days(x.get("window", WEEK["season"])) - barred]
        checks += [starts[name] == starts[x.get("paired_with", name)]]
        checks += [starts[name] == int(x["start"][3:])] if "start" in x else []
        if "after" in x:
            low = int(x.get("gap", x.get("min_gap", "0 d"))[:-2])
            high = int(x.get("gap", x.get("max_gap", "9 d"))[:-2])
            checks += [low <= starts[name] - max(down[x["after"]]) - 1 <= high]
    return all(checks)


TWO = {"x": outage("ab", 3), "y": outage("c", 2)}
SMALL = {
    "free": (TWO, {}, {}),
    "a cap": ({"x": outage("a", 3), "y": outage("bc", 2)}, {"at_once": 2}, {}),
    "one unit twice": ({"x": outage("ab", 3), "y": outage("b", 2)}, {}, {"plant": CURVED}),
    "paired": ({**TWO, "y": outage("c", 2, paired_with="x")}, {}, {}),
    "in sequence": ({**TWO, "y": outage("c", 2, after="x")}, {}, {}),
    "a gap": ({**TWO, "y": outage("c", 2, after="x", gap="1 d")}, {}, {}),
    "gaps": (
        {"x": outage("a", 1), "y": outage("c", 1, after="x", min_gap="2 d", max_gap="3 d")},
        {},
        {},
    ),
    "windows": (
        {
            "x": outage("a", 2, window=[["03-01", "03-03"], ["03-05", "03-07"]]),
            "y": outage("bc", 1, blackout=["03-05", "03-07"]),
        },
        {"blackout": ["03-01", "03-01"]},
        {},
    ),
    "a fixed one": ({**TWO, "z": outage("c", 1, start="03-04")}, {"at_once": 2}, {}),
    "a forced one": ({**TWO, "z": outage("a", 3, start="03-02", forced=True)}, {}, {}),
    "two years": (TWO, {}, {"time": {**WEEK, "years": [2001, 2002]}}),
    "longer steps": (TWO, {}, {"time": {**WEEK, "step": "2d"}, "plant": CURVED, "price": FLAT}),
    "shorter steps": (TWO, {}, {"time": {**WEEK, "step": "12h"}}),
    "evaporation": (TWO, {}, {"area": "1 km2", "evaporation": "30 mm/d", "capacity": "3 hm3"}),
    "limits": (
        TWO,
        {},
        {
            "plant": {**CURVED, "min_release": {"value": "5 m3/s", "penalty": "1 cent/m3"}},
            "spillway": {"max_release": {"value": "1 m3/s", "penalty": "1 cent/m3"}},
            "final": {"at_least": "50 %"},
        },
    ),
    "min_flow": ({"x": outage("ab", 3)}, {}, {"plant": {**THREE, "min_flow": "5 m3/s"}}),
    "a convex curve": (
        {"x": outage("a", 3)},
        {},
        {"plant": {**CURVED, "generation": [["6 m3/s", "1 MW"], ["12 m3/s", "5 MW"]]}},
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_it_finds_the_best_of_every_schedule_that_keeps_the_rules(small, name):
    outages, rules, keys = SMALL[name]
    case, tried = small(outages, rules, **keys), {}
    for days in product(range(1, 8), repeat=len(outages)):
        if keeps_the_rules(outages, rules, starts := dict(zip(outages, days, strict=True))):
            dates = {f"outage.{x}.start": f"03-{day}" for x, day in starts.items()}
            tried[days] = rl.optimise(case.vary(dates)).result.benefit
    best = rl.schedule_outages(case, gap=0)
    assert np.ptp(list(tried.values())) > 10
    assert tried[tuple(int(x[3:]) for x in best.table["first"])] == pytest.approx(
        best.result.benefit
    )
    assert best.result.benefit == pytest.approx(max(tried.values()), rel=1e-7)
    assert best.cost_at_fixed_heads == pytest.approx(best.cost, rel=1e-5)
    assert best.gap == 0


def test_with_a_moving_head_and_peak_prices_it_is_near_the_best(small):
    case = small({"x": outage("ab", 3)}, head=SLOPING, price={**PEAKY, "variable": True})
    dated = (case.vary({"outage.x.start": f"03-0{day}"}) for day in range(1, 6))
    costs = [rl.schedule_outages(x, free=[]).cost for x in dated]
    assert rl.schedule_outages(case).cost == pytest.approx(min(costs), rel=1e-3)


@pytest.mark.parametrize("day", [1, 3, 5])
def test_freeing_outages_never_costs_more_however_loosely_it_searches(small, day):
    outages = {name: {**x, "start": f"03-0{day}"} for name, x in TWO.items()}
    case = small(outages, head=SLOPING)
    fixed = rl.schedule_outages(case, heads="fixed")
    for free in ["x"], ["x", "y"]:
        freed = rl.schedule_outages(case, free=free, heads="fixed", gap=0.9)
        assert freed.cost <= fixed.cost
        assert freed.cost_at_fixed_heads <= fixed.cost_at_fixed_heads + 1e-6


@pytest.mark.parametrize("method", ["run-of-river", "perfect", "rco", "sdp", "I/I/M", "lp"])
def test_a_fixed_outage_binds_every_method(make, method):
    """The river is more than the turbines can take. One unit of three makes a third of 4.5 MW."""
    time = {"season": ["03-01", "03-10"]}
    case = make(steady(20, 2001, 2003), plant=CURVED, initial="100 %", time=time)
    down = {"x": outage("ab", 3, start="03-02"), "y": outage("c", 2, start="03-04")}
    series = run(case.vary({"outage": down}), method).series().isel(reservoir=0, time=slice(10))
    share = np.array([3, 1, 1, 0, 2, 3, 3, 3, 3, 3]) / 3
    assert series.turbined.values == pytest.approx(12 * share)
    assert series.energy.values == pytest.approx(24 * 4.5 * share)


def test_fewer_units_reach_the_bend_of_their_curve_sooner(make):
    case = make(plant=CURVED, price=MONTHLY, time={"step": "1w", "years": [2001, 2001]})
    case = case.vary({"outage.x": outage("ab", 100, start="01-01")})
    # At 3 m³/s, one unit is as far along its curve as three are at 9.
    assert rl.simulate(case, lambda _: 3.0).series().energy[0, 0] == pytest.approx(168 * 3.75 / 3)
    assert run(case, "perfect").benefit == pytest.approx(run(case, "lp").benefit, rel=1e-3)


def test_an_outage_keeps_its_dates_over_new_year_and_in_a_leap_year(make):
    case = make(steady(20, 2003, 2004), initial="100 %")
    case = case.vary({"outage.x": {"plant": "dam", "duration": "62 d", "start": "12-30"}})
    flow = run(case, "run-of-river").flows()["dam.plant"]
    assert (flow == 0).groupby(flow.index.year).sum().tolist() == [62, 63]
    assert flow["2004-03-01"] == 0 < flow["2004-03-02"]


def test_an_outage_with_no_date_is_named_in_every_result(small, tmp_path):
    case = small(TWO, price=FLAT)
    assert "x, y" in run(case, "run-of-river").notes[0]
    assert "left out" in rl.compare(case, ["run-of-river"]).to_text()
    best = rl.schedule_outages(case)
    assert not any("x, y" in note for note in best.case.notes)
    assert run(best.case, "lp").benefit == best.result.benefit
    rl.save(best.case, tmp_path / "placed.toml")
    rl.save(best.result, tmp_path / "placed.nc")
    assert run(rl.load(tmp_path / "placed.toml"), "lp").benefit == best.result.benefit
    assert rl.reopen(tmp_path / "placed.nc").benefit == best.result.benefit


def test_the_cost_is_traced_up_and_down_the_river(make):
    """Two days of 10 m³/s pass the plant by, and flood the town by 6 m³/s."""
    dam = {**DAM, "capacity": "0 hm3", "spillway": {"to": "town"}}
    town = {"name": "town", "capacity": "0 hm3"}
    town["max_release"] = {"value": "4 m3/s", "penalty": "1 cent/m3"}
    case = make(steady(10), reservoirs=[town, dam], time=WEEK, price=FLAT)
    best = rl.schedule_outages(case.vary({"outage.x": {"plant": "dam", "duration": "2 d"}}))
    lost, flooded = 9.81e-3 * 0.9 * 10 * 50 * 48 * 40, 6 * 2 * 864
    assert best.effects.index.tolist() == ["dam", "town"]
    expected = np.array([[lost, 0, 0, 1.728], [0, 0, flooded, 1.728]])
    assert best.effects.to_numpy() == pytest.approx(expected)
    assert best.cost == pytest.approx(lost + flooded)


def test_the_schedule_moves_with_the_weights(make):
    """Power is cheap in March, but the creek below the spillway is to be left alone then."""
    calm = {"value": [["03-01", "0 m3/s"], ["04-01", "99 m3/s"]], "penalty": "1 cent/m3"}
    price = {"flat": "40 USD/MWh", "monthly": [1, 1, 0.5, *[1] * 9]}
    time = {"season": ["03-29", "04-03"]}
    case = make(
        steady(10), capacity="0 hm3", spillway={"max_release": calm}, price=price, time=time
    )
    best = rl.schedule_outages(case.vary({"outage.x": {"plant": "dam", "duration": "3 d"}}))
    table = best.by_weights({"flow": [0.01, 1]})
    assert table.x.tolist() == ["03-29", "04-01"]
    assert table.penalties.tolist() == pytest.approx([3 * 8640, 0])
    assert table.lost_revenue[1] == pytest.approx(2 * table.lost_revenue[0])
    for bad in ({}, {"flow": 1}, {"flw": [1]}, {"flow": [-1]}, {"flow": ["a"]}, [1]):
        with pytest.raises(rl.InputError):
            best.by_weights(bad)


def test_a_breakdown_falls_in_the_flood_and_a_warning_lessens_it(make):
    flow = steady(2, 2001, 2002)
    flow["2002-03-05":"2002-03-06"] = 12
    price = {"flat": "40 USD/MWh", "monthly": [1, 0.9, *[1] * 10]}
    keys = {"capacity": "1 hm3", "initial": "100 %", "final": {"at_least": "100 %"}}
    sloping = [["0 %", "45 m"], ["100 %", "50 m"]]  # so that, unwarned, the lake is kept full
    case = make(flow, price=price, time={"season": ["03-01", "03-09"]}, head=sloping, **keys)
    forced = rl.forced_outage(case, "dam", "2 d")
    assert (forced.year, forced.first, forced.last) == (2002, "03-05", "03-06")
    assert forced.effects.spill_hm3.dam == pytest.approx(24 * 0.0864)
    assert forced.cost == pytest.approx(9.81e-3 * 0.9 * 12 * 50 * 48 * 40)
    assert 0.5 * forced.cost < forced.cost_if_foreseen < 0.6 * forced.cost
    assert rl.forced_outage(case, "dam", "5 d", year=2001, start="03-08").last == "03-09"
    for bad in ({"year": 1999}, {"start": "07-01"}, {"units": ["z"]}):
        with pytest.raises(rl.InputError):
            rl.forced_outage(case, "dam", "2 d", **bad)


def test_a_hard_limit_that_only_some_schedules_keep(small):
    gates = {"max_release": {"value": [["03-01", "0 m3/s"], ["03-06", "99 m3/s"]], "hard": True}}
    x = outage("abc", 2, start="03-01", free=True)
    case = small({"x": x}, capacity="0 hm3", plant={**THREE, "max_flow": "20 m3/s"}, spillway=gates)
    assert rl.schedule_outages(case).table["first"].x == "03-06"
    with pytest.raises(rl.InfeasibleError, match="max_release"):
        rl.schedule_outages(case, free=[])


def test_rules_in_conflict_are_named(small):
    case = small({"x": outage("a", 4), "y": outage("b", 4), "z": outage("c", 1)}, {"at_once": 1})
    with pytest.raises(rl.InfeasibleError, match=r"days of x.*days of y.*at most 1 unit") as raised:
        rl.schedule_outages(case)
    assert "of z" not in str(raised.value)


def test_out_of_time_it_returns_the_schedule_in_hand_and_it_can_be_stopped(small):
    case = small({name: {**x, "start": "03-02", "free": True} for name, x in TWO.items()})
    hurried = rl.schedule_outages(case, time_limit=0)
    assert hurried.table["first"].tolist() == ["03-02"] * 2
    assert "time limit" in repr(hurried) and "not known" in hurried._repr_html_()
    (stop := threading.Event()).set()
    with work.stoppable(stop), pytest.raises(work.Stopped):
        rl.schedule_outages(case)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"outage.x.plant": "dm"}, "no plant is called 'dm'"),
        ({"outage.x.units": ["d"]}, "no unit 'd'"),
        ({"outage.x.duration": "36 h"}, "whole days"),
        ({"outage.x.duration": "2 m"}, "outage.x: duration"),
        ({"outage.x.strat": "03-01"}, "Did you mean 'start'"),
        ({"outage.x.start": "02-30"}, "not a day"),
        ({"outage.x.free": False}, "needs a `start`"),
        ({"outage.x.window": "03-01"}, "a first and a last day"),
        ({"outage.x.after": "x"}, "no other outage"),
        ({"outage.x.gap": "2 d"}, "needs `after`"),
        ({"outage.x": outage("a", 1, after="y", min_gap="3 d", max_gap="2 d")}, "no shorter"),
        ({"outage.x": outage("a", 1, start="03-01", forced=True, free=True)}, "keeps no rule"),
        ({"outage": [TWO["x"]]}, r"\[outage.overhaul\]"),
        ({"outage": TWO["x"]}, r"\[outage.overhaul\]"),
        ({"maintenance.at_once": 0}, "1 or more"),
        ({"maintenance.at_once": {"dm": 1}}, "no plant"),
        ({"outage.x.start": "03-01", "maintenance.at_once": {"dam": 1}}, "at once at dam"),
        ({"outage.x.start": "03-01", "outage.y": outage("b", 1, start="03-03")}, "x, y on 03-03"),
        ({"outage.x.start": "03-01", "maintenance.blackout": ["12-01", "03-01"]}, "allowed days"),
    ],
)
def test_a_bad_outage_is_refused(small, settings, said):
    with pytest.raises(rl.InputError, match=said):
        small(TWO).vary(settings)


def test_a_bad_request_is_refused(small):
    case = small(TWO)
    bad = {"free": ["w"]}, {"free": "x"}, {"years": [1999]}, {"years": []}, {"heads": "frozen"}
    for options in (*bad, {"gap": -1}, {"time_limit": "soon"}, {"time_limit": np.nan}):
        with pytest.raises(rl.InputError):
            rl.schedule_outages(case, **options)
    with pytest.raises(rl.InputError, match="no outages"):
        rl.schedule_outages(case.vary({"outage": None}))


def test_a_file_may_add_outages_to_a_built_in_river(tmp_path):
    text = 'based_on = "{}"\n[outage.x]\nplant = "seton"\nduration = "9 d"\nstart = "03-01"'
    (path := tmp_path / "mine.toml").write_text(text.format("bridge-river"))
    ours, plain = (origin_of(rl.load(x)).document for x in (path, "bridge-river"))
    assert list(ours.pop("outage")) == ["x"] and ours == plain
    for saved in (tmp_path / "whole.toml", tmp_path / "whole.nc"):
        rl.save(rl.load(path), saved)
        assert b"based_on" not in saved.read_bytes()
        again = (rl.load if saved.suffix == ".toml" else rl.reopen)(saved)
        assert origin_of(again).document == origin_of(rl.load(path)).document
    page = OwnReservoir()
    page.case_file = File(path.name, path.read_bytes())
    written = tomllib.loads(page.DOWNLOADS["case"].content(page.settings()).decode())
    assert list(written["outage"]) == ["x"] and written["reservoir"][1:] == plain["reservoir"][1:]
    path.write_text(text.format("bridge-river.toml"))
    with pytest.raises(rl.InputError, match="Did you mean 'bridge-river'"):
        rl.load(path)


def test_an_older_file_may_call_a_reservoir_outage(make):
    case = make(river(2001, 2001), name="outage").vary({"outage.capacity": "3 hm3"})
    assert case.system.nodes[0].capacity == 3e6


def test_on_the_page_a_move_shows_its_cost_and_the_rule_that_it_breaks(small):
    case = small({"x": outage("ab", 3, start="03-01"), "<y>": outage("b", 2, start="03-06")})
    page = Outages(case)
    board = ViewUpdater(page, ["outages"])

    def said():
        return board.error or board.panes["outages"].parts[0]

    page.shift = 2
    moved = rl.schedule_outages(case.vary({"outage.x.start": "03-03"}))
    assert f"{moved.cost:,.0f} USD" in said() and "Breaks" not in said()
    page.outage = "<y>"
    assert page.shift == 0
    page.shift = -1
    assert page.moves == "x +2, <y> -1" and "x, &lt;y&gt; on 03-05" in said()
    page.moves = "w +1"
    assert "No outage is called 'w'" in said() and page.shift == 0
    page.offer(small(TWO))
    assert "leaves dates open" in said()
    page.dates = "best"
    assert f"{rl.schedule_outages(page.case).cost:,.0f} USD" in said()
    page.offer(case.vary({"outage": None}))
    assert "no outages" in said()
