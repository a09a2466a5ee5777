"""Eff measures skill: the baseline does all that takes none, and the table says what it hides."""

import json

import numpy as np
import pytest

import reservoir_lab as rl
from random_cases import random_case, rules_without_skill
from reservoir_lab.methods import fitting
from reservoir_lab.methods.perfect import perfect
from reservoir_lab.methods.registry import METHODS, Method
from support import DAM, MONTHLY, river, run, steady

SUMMER = {"season": ["06-01", "08-31"]}
FLAT = {"flat": "40 USD/MWh"}
DAY = 0.0864  # hm³ in a m³/s


def storage(case, method="run-of-river"):
    return run(case, method).series().storage.values.squeeze()


@pytest.mark.parametrize("seed", range(30))
def test_no_skill_scores_nothing_and_nothing_beats_perfect(make, seed):
    case = random_case(make, seed)
    scores = rl.compare(case, [*rules_without_skill(case), "sdp", "perfect"], in_sample=True)
    table = scores.table
    assert not (table.eff[:3] > 0.02).any()
    assert table.eff.notna().all() or "too small to divide by" in scores.to_text()
    assert (table.benefit <= table.benefit["perfect"] + 1e-3 * abs(table.benefit["perfect"])).all()


def test_it_sells_worthless_water_on_a_straight_line(make):
    for final, end in (None, 0), ({"at_most": "30 %"}, 0), ({"at_least": "20 %"}, 4):
        case = make(steady(2), time=SUMMER, final=final)
        assert storage(case) == pytest.approx(np.linspace(10, end, 93)[1:], abs=1e-9)


def test_over_whole_years_it_sells_in_the_last_one(make):
    levels = storage(make(steady(2, 2001, 2003)))
    assert levels[:730] == pytest.approx(10)
    assert levels[730:] == pytest.approx(np.linspace(10, 0, 366)[1:], abs=1e-9)


def test_it_holds_water_whose_head_or_worth_earns_more(make):
    steep = make(steady(10), time=SUMMER, head=[["0 %", "5 m"], ["100 %", "95 m"]])
    dear = make(steady(0), time=SUMMER, price=FLAT, final={"worth": "1 USD/m3"})
    assert storage(steep) == pytest.approx(10)
    assert storage(dear) == pytest.approx(10)


def test_it_meets_a_demand_from_storage_and_then_refills(make):
    flow = steady(6)
    flow["2001-06-11":"2001-06-20"] = 1.0
    supply = {"plant": None, "head": None, "demand": "4 m3/s", "initial": "100 %"}
    result = run(make(flow, time=SUMMER, **supply), "run-of-river")
    levels = result.series().storage.values[:, 0]
    assert result.annual.shortage_hm3.item() == pytest.approx(0, abs=1e-6)
    assert levels[[9, 19, 24, -1]] == pytest.approx([20, 20 - 30 * DAY, 20 - 20 * DAY, 20])


@pytest.mark.parametrize("dam", [{"plant": None, "head": None}, {"price": FLAT}])
def test_only_meeting_the_demand_scores_nothing_from_a_low_start(make, dam):
    case = make(time={"step": "1w"}, capacity="60 hm3", initial="20 %", demand="6 m3/s", **dam)
    assert rl.simulate(case, lambda state: 6.0).benefit <= run(case, "run-of-river").benefit + 1e-3


def test_only_storing_dear_water_scores_nothing(make):
    case = make(time=SUMMER, price=FLAT, capacity="60 hm3", final={"worth": "0.02 USD/m3"})
    assert rl.compare(case, lambda state: 0.0).table.eff.item() < 0.02


@pytest.mark.parametrize("below", [False, True])
def test_it_stores_a_flood_for_a_channel_at_the_dam_or_below_it(make, below):
    flow = steady(5)
    flow["2001-06-11":"2001-06-13"] = 45.0
    dam = {key: DAM[key] for key in ("name", "capacity", "initial", "inflow")}
    town = {"name": "town", "capacity": "0 hm3", "max_release": "15 m3/s"}
    nodes = [dam | {"downstream": "town"}, town] if below else [dam | {"max_release": "15 m3/s"}]
    steps = run(make(flow, time=SUMMER, reservoirs=nodes), "run-of-river").series()
    assert steps.release.max() == pytest.approx(15)
    assert steps.storage.values[[12, -1], 0] == pytest.approx([10 + 90 * DAY, 10])


def test_limits_do_not_make_every_method_look_perfect(make):
    limits = {"min_release": "2 m3/s", "min_storage": "20 %", "final": {"at_least": "50 %"}}
    case = make(time={"step": "1w"}, price=MONTHLY, capacity="60 hm3", **limits)
    table = rl.compare(case, ["run-of-river", "rco", "sdp"]).table
    assert table.penalty["run-of-river"] == pytest.approx(0, abs=1)
    assert table.eff["rco"] < table.eff["sdp"] < 0.95


def test_the_loss_is_in_money_beside_eff(make):
    case = make(time=SUMMER, price=MONTHLY)
    scores = rl.compare(case, "sdp")
    loss = run(case, "perfect").benefit - scores.results["sdp"].benefit
    assert scores.table.loss["sdp"] == pytest.approx(loss)
    assert scores.summary().loc["sdp", "Eff":"loss USD"].tolist()[1:] == [f"{loss:,.0f}"]


def test_the_table_says_when_there_is_no_gap(make):
    scores = rl.compare(make(time=SUMMER, price=FLAT, capacity="100 m3"), "sdp")
    assert np.isnan(scores.table.eff["sdp"])
    assert "too small to divide by" in scores.to_text()


def test_the_table_says_when_a_policy_beats_perfect(make, monkeypatch):
    case = make(time=SUMMER, price=MONTHLY, head=[["0 %", "30 m"], ["100 %", "50 m"]])
    assert "beats" not in rl.compare(case, "lp").to_text()
    poor = Method(lambda case: perfect(case, storages=3), learns=False)
    monkeypatch.setitem(METHODS, "perfect", poor)
    scores = rl.compare(case, "lp")
    assert scores.table.beats_perfect["lp"]
    assert scores.summary().index.tolist() == ["lp (foresight, beats perfect)"]
    assert "lp beats perfect foresight by" in json.dumps(scores.to_dict())


def test_the_table_says_when_penalties_set_the_scale(make):
    case = make(time={"step": "1w"}, price=FLAT, initial="5 %", min_release="3 m3/s")
    assert "Eff mostly measures the keeping of limits" in rl.compare(case, "sdp").to_text()


def test_a_method_that_misses_a_hard_limit_is_marked_and_the_others_are_scored(make):
    flow = river(2001, 2006)
    flow["2006-07-01":] *= 0.1  # drier than any year that the last block learns from
    case = make(flow, time=SUMMER, price=MONTHLY, final={"at_least": "50 %", "hard": True})
    scores = rl.compare(case, ["run-of-river", "rco"])
    assert scores.table.misses_hard_limit.tolist() == [False, True]
    assert scores.summary().index.tolist() == ["run-of-river", "rco (misses a hard limit)"]
    assert "rco does not keep the hard limit dam.final.at_least" in scores.to_text()
    with pytest.raises(rl.InfeasibleError, match="min_release"):
        rl.compare(case.vary({"dam.min_release": {"value": "11 m3/s", "hard": True}}), "rco")


def test_ort_is_shown_by_default_only_for_energy_over_whole_years(make):
    energy, priced, season = make(), make(price=MONTHLY), make(time=SUMMER)
    assert ["ort" in fitting.usual(x) for x in (energy, priced, season)] == [True, False, False]
    assert "fair test" in rl.compare(season, "ort").to_text()
    assert not run(energy, "ort").notes
