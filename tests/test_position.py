"""Position analysis, and advice for several reservoirs, against solutions by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.cli import main
from support import MONTHLY, river, steady, write_case

DAY = 0.0864  # hm³ from 1 m³/s
FLOWS = np.array([1.0, 2, 3, 4, 5])  # m³/s, each for a whole year
YEARS = pd.concat([steady(flow, year, year) for year, flow in enumerate(FLOWS, 2001)])
JUNE = {"date": "2026-06-01", "until": "2026-06-30"}
SEASON = {"season": ["05-01", "06-30"]}
SUPPLY = {"plant": None, "head": None, "demand": {"value": "2 m3/s", "penalty": "1 USD/m3"}}
HALF = {"file": "flow.csv", "scale": 0.5}
PAIR = [
    {"name": "upper", "capacity": "10 hm3", "inflow": HALF, "downstream": "lower"},
    {"name": "lower", "capacity": "10 hm3", "inflow": HALF, "downstream": "town"},
    {"name": "town", "capacity": "0 hm3", "demand": {"value": "6 m3/s", "penalty": "1 USD/m3"}},
]


def ends(outlook):
    return outlook.runs().storage[-1, :, 0].values


def forecast(**members):
    days = pd.date_range("2026-06-01", "2026-06-30", name="date")
    return pd.DataFrame({f"{name} (m3/s)": x for name, x in members.items()}, days)


@pytest.fixture
def supply(make):
    return make(YEARS, time=SEASON, **SUPPLY)


def test_each_run_is_a_years_water_balance(supply):
    outlook = rl.position_analysis(supply, storage="15 hm3", **JUNE)
    expected = np.minimum(15 + 30 * DAY * (FLOWS - 2), 20)
    assert ends(outlook) == pytest.approx(expected)
    assert outlook.weights.to_dict() == dict.fromkeys(range(2001, 2006), 0.2)
    assert outlook.refill().loc["dam"].tolist() == [0.4, 0.4]
    assert outlook.refill("14 hm3").loc["dam"].tolist() == [1, 0.8]
    assert outlook.chances.to_dict() == {"spill": 0.4, "dam.demand": 0}
    assert outlook.rule_curve(50).dam.values == pytest.approx(15 + DAY * np.arange(1, 31))
    reached = outlook.exceedance().dam
    assert reached[[0.2, 0.6, 0.61, 1]].values == pytest.approx(expected[[4, 2, 1, 0]])
    early = outlook.exceedance(on="2026-06-10", units="US").dam[1.0]
    assert early == pytest.approx((15 - 10 * DAY) / 28.316846592)
    assert "knows its own future" in repr(outlook)


@pytest.mark.parametrize("exponent", [1, 2])
def test_the_water_that_can_be_promised(make, exponent):
    demand = {"value": "4 m3/s", "penalty": "1 USD/m3", "exponent": exponent}
    case = make(YEARS, time=SEASON, **{**SUPPLY, "demand": demand})
    outlook = rl.position_analysis(case, storage=f"{15 * DAY} hm3", **JUNE)
    promised = [outlook.promise(p).loc["all"].item() for p in (1, 0.8, 0.7, 0.6, 0.4)]
    assert promised == pytest.approx([1.5, 2.5, 2.5, 3.5, 4])


def test_a_constraint_holds_the_end_and_says_where_it_cannot(make):
    case = make(YEARS, price={"flat": "40 USD/MWh"})
    outlook = rl.position_analysis(case, storage="10 hm3", end="constraint", target="70 %", **JUNE)
    assert ends(outlook) == pytest.approx([10 + 30 * DAY, 14, 14, 14, 14])
    assert "1 of the 5 runs cannot reach the target" in repr(outlook)
    turbined = 3 - 4 / (30 * DAY)  # in the middle year
    expected = [turbined, 9.81 * 50 * 0.9 * turbined / 1000]
    assert outlook.promise(0.6).loc["2026-06"].tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("penalty", "end"), [("4800 USD/hm3", 0), ("5000 USD/hm3", 8)])
def test_a_penalty_holds_the_end_if_it_is_more_than_the_water_earns(make, penalty, end):
    """A hm³ falls 50 m at an efficiency of 0.9, and earns 4,905 USD."""
    case = make(YEARS, price={"flat": "40 USD/MWh"})
    held = {"end": "penalty", "target": "8 hm3", "penalty": penalty}
    assert ends(rl.position_analysis(case, storage="50 %", **held, **JUNE)) == pytest.approx(
        [end] * 5
    )


def test_a_cool_off_keeps_water_for_a_dear_month_beyond_the_end(make):
    case = make(YEARS, price=MONTHLY)
    short, long = (
        rl.position_analysis(case, storage="50 %", cool_off=x, **JUNE) for x in ("0d", "31d")
    )
    assert ends(short) == pytest.approx(10)  # the far end is always held, by a penalty
    assert ends(long) == pytest.approx(np.minimum(10 + 30 * DAY * FLOWS, 20))
    assert long.runs().sizes["time"] == 30


def test_over_new_year_a_run_goes_on_with_the_year_that_followed(make):
    dates = {"date": "2026-12-30", "until": "2027-01-02", "end": "penalty"}
    inflow = rl.position_analysis(make(YEARS), storage="50 %", **dates).runs().inflow[..., 0]
    assert inflow.values.T.tolist() == [[x, x, x + 1, x + 1] for x in FLOWS[:-1]]


def test_todays_flow_narrows_the_first_days_and_fades(make):
    case = make(time=SEASON)
    plain, told = (
        rl.position_analysis(case, storage="50 %", date="2026-05-01", recent=x).runs().inflow
        for x in (None, "60 m3/s")
    )
    assert told[0].values == pytest.approx(60) and (told[3] > plain[3]).all()
    assert (told[-1] / plain[-1]).mean() < (told[3] / plain[3]).mean() / 1.5


def test_a_forecasts_members_are_the_runs_with_their_weights(supply, tmp_path):
    text = forecast(dry=1.0, wet=5.0).to_csv().replace("\n", "\nweight,0.9,0.1\n", 1)
    (path := tmp_path / "forecast.csv").write_text(text)
    outlook = rl.position_analysis(supply, storage="15 hm3", date="2026-06-01", ensemble=path)
    today = 0.9 * 1 + 0.1 * 5  # which all the members share
    assert ends(outlook) == pytest.approx([15 + (today - 2 - 29) * DAY, 20])
    assert outlook.refill().loc["dam", "at the end"] == pytest.approx(0.1)


def test_an_update_starts_from_the_new_day_and_keeps_the_end(make):
    held = {"end": "constraint", "target": "60 %"}
    first = rl.position_analysis(make(YEARS), storage="50 %", **held, **JUNE)
    later = first.update(date="2026-06-21", storage="11 hm3")
    assert later.runs().time.equals(first.runs().time[20:])
    assert ends(later) == pytest.approx([11 + 10 * DAY, 12, 12, 12, 12])


def test_a_rule_meets_the_same_futures_and_does_no_better(make):
    case = make(time={"step": "1w", "season": ["03-01", "08-31"]}, price=MONTHLY)
    outlook = rl.position_analysis(case, storage="50 %", date="2026-03-01")
    best, blind = (x.accounts.revenue.sum(axis=(0, 2)) for x in (outlook, outlook.under("sdp")))
    assert best == pytest.approx(rl.optimise(case).result.annual.revenue.values, rel=0.02)
    assert (blind <= best * (1 + 1e-6)).all() and blind.sum() < best.sum()
    assert "does not know the future" in repr(outlook.under("sdp"))


def test_advice_for_two_lakes_meets_the_demand_from_the_lower(make):
    case = make(YEARS, time=SEASON, reservoirs=PAIR)
    storage = {"upper": "8 hm3", "lower": "50 %"}
    advice = rl.advise(case, storage=storage, date="2026-06-01", recent="2 m3/s")
    assert advice.inflow.tolist() == pytest.approx([1, 1, 0])
    assert advice.release.to_dict() == pytest.approx({"upper": 0, "lower": 6, "town": 6})
    assert list(advice.outlook.order().index) == ["lower", "upper"]
    assert "knows its own future" in advice.to_text()


def test_water_is_worth_the_shortage_that_it_saves_times_its_chance(make):
    """The town lacks 6 − flow, and the lakes hold 2.5 m³/s for the month."""
    case = make(YEARS, time=SEASON, reservoirs=PAIR)
    advice = rl.advise(case, storage=f"upper={75 * DAY} hm3, lower=0 %", date="2026-06-01")
    assert advice.chances["town.demand"] == 0.6
    assert advice.water_value["upper"] == pytest.approx(0.6, rel=1e-3)


def test_on_the_command_line(tmp_path, capsys):
    path = write_case(tmp_path, YEARS, time=SEASON, reservoirs=PAIR)
    forecast(dry=2.0, wet=40.0).to_csv(tmp_path / "forecast.csv")
    command = ["advise", str(path), "--date", "2026-06-01", "--storage", "upper=90 %"]
    assert main([*command, "--recent", "2 m3/s"]) == 2
    assert "give that of lower" in capsys.readouterr().err
    command += ["--storage", "lower=5 hm3"]
    assert main([*command, "--ensemble", str(tmp_path / "forecast.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["refill"]["lower"], found["release_m3s"]["town"]) == (0.5, pytest.approx(6))
    assert len(found["storage_hm3"]["upper"]) == 30
    assert main([*command, "--days", "5", "--units", "US"]) == 0
    assert "211.9" in capsys.readouterr().out  # 6 m³/s


def test_each_river_takes_its_own_flows(make, tmp_path):
    river(2001, 2005).rename("flow_m3s").to_csv(other := tmp_path / "other.csv")
    reservoirs = [{**PAIR[0], "inflow": {"file": str(other)}}, *PAIR[1:]]
    case, now = make(YEARS, time=SEASON, reservoirs=reservoirs), {"storage": "50 %", **JUNE}
    outlook = rl.position_analysis(case, recent={"upper": "7 m3/s"}, **now)
    assert outlook.runs().inflow[0, :, :2].values.tolist() == [[7, x / 2] for x in FLOWS]
    assert "except at lower" in repr(outlook)
    with pytest.raises(rl.InputError, match="several rivers"):
        rl.position_analysis(case, recent="7 m3/s", **now)
    with pytest.raises(rl.InputError, match="lower has none"):
        rl.position_analysis(case, ensemble={"upper": forecast(a=1.0)}, **now)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"storage": "5 hm3"}, "give that of upper, lower"),
        ({"storage": {"uper": "5 %", "lower": "5 %"}}, "Did you mean 'upper'"),
        ({"storage": "120 %"}, "capacity"),
        ({"storage": None}, "give that of"),
        ({"date": "2026-08-01", "until": None}, "outside the case's season"),
        ({"until": "2026-05-01"}, "`until` must be from"),
        ({"until": "June"}, "not a date"),
        ({"until": 30}, "not a date"),
        ({"end": "fixed"}, "No end is called"),
        ({"target": "50 %"}, "goes with end="),
        ({"end": "penalty", "penalty": "-1 USD/m3"}, "zero or more"),
        ({"cool_off": "long"}, "cool_off"),
        ({"recent": {"town": "1 m3/s"}}, "no inflow of its own"),
        ({"horizon": "3 mo"}, "horizon"),
    ],
)
def test_what_cannot_be_analysed_is_refused(make, given, words):
    case = make(YEARS, time=SEASON, reservoirs=PAIR)
    with pytest.raises(rl.InputError, match=words):
        rl.position_analysis(case, **{"storage": "50 %", **JUNE, **given})


def test_what_an_outlook_cannot_answer_is_refused(supply):
    outlook = rl.position_analysis(supply, storage="50 %", **JUNE)
    for words, call in {
        "share of the runs": lambda: outlook.promise(90),
        "from 0 to 100": lambda: outlook.rule_curve(-1),
        "2026-06-01 to 2026-06-30": lambda: outlook.exceedance(on="2026-07-01"),
        "no curve of": lambda: outlook.exceedance("head"),
        "needs the `storage`": lambda: outlook.update(date="2026-06-10"),
    }.items():
        with pytest.raises(rl.InputError, match=words):
            call()
