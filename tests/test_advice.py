"""Advice for today."""

import json

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.cli import main
from support import PEAKY, river, write_case

DAYS = pd.date_range("2026-05-10", periods=8, name="date")
CALM, FLOOD = np.full(8, 4.0), np.array([4.0, 4, 4, 4, 4, 60, 4, 4])


@pytest.fixture
def case(make):
    head = [["0 %", "30 m"], ["100 %", "50 m"]]
    return make(time={"season": ["03-01", "09-30"]}, head=head, price=PEAKY, max_release="30 m3/s")


def forecast(**members):
    return pd.DataFrame({f"{name} (m3/s)": x for name, x in members.items()}, DAYS)


def test_without_a_forecast_it_is_the_policy_in_the_same_state(case):
    policy = rl.fit(case, "sdp")
    steps = rl.simulate(case, policy).series().squeeze()
    for date in ("2003-05-20", "2007-07-04", "2009-09-10"):
        now = steps.sel(time=date)
        advice = rl.advise(
            case,
            date=date,
            storage=f"{now.storage_start.item()} hm3",
            recent=river(),
            unit="m3/s",
            policy=policy,
        )
        assert advice.release == pytest.approx(now.release.item())


def test_a_sure_flood_is_made_room_for_and_an_unlikely_one_is_not(case, tmp_path):
    def advice(weight):
        path = tmp_path / "forecast.csv"
        path.write_text(
            forecast(calm=CALM, flood=FLOOD)
            .to_csv()
            .replace("\n", f"\nweight,{1 - weight},{weight}\n", 1)
        )
        return rl.advise(case, date="2026-05-10", storage="95 %", ensemble=path)

    unlikely, sure = advice(0.001), advice(1.0)
    assert sure.release == pytest.approx(12) and unlikely.release < 8
    assert sure.water_value < unlikely.water_value
    assert sure.chances["spill"] == 0
    assert unlikely.chances["spill"] == pytest.approx(0.001)


def test_on_one_member_to_the_end_of_the_season_it_is_perfect_foresight(case):
    result = rl.simulate(
        case,
        rl.fit(case, "perfect:storages=101"),
        years=[2004],
        start="08-01",
        initial={"dam": "60 %"},
    )
    member = river()["2004-08-01":"2004-09-30"].to_frame("truth (m3/s)")
    fan = rl.advise(case, date="2004-08-01", storage="60 %", ensemble=member).fan()
    assert fan.storage.sel(percentile=50).values == pytest.approx(
        result.series().storage.values.ravel()
    )


def test_a_whole_year_fan_runs_over_new_year_and_widens(make):
    fan = rl.advise(
        make(), date="2026-12-20", storage="50 %", recent="2 m3/s, 3 m3/s", days=40
    ).fan()
    spread = fan.inflow.sel(percentile=95) - fan.inflow.sel(percentile=5)
    assert fan.sizes["time"] == 40
    assert spread[0] == 0 < spread[2] < spread[-1]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"date": "2026-12-01"}, "outside the case's season"),
        ({"date": "10/5/26"}, "not a date"),
        ({"storage": "120 %"}, "capacity"),
        ({"recent": None}, "Give the `recent` flows"),
        ({"recent": river().rename("q_cms")}, "within 2 days"),
        ({"ensemble": forecast(a=CALM).shift(9, "D")}, "begin by 2026-05-10"),
    ],
)
def test_what_cannot_be_advised_on_is_refused(case, given, words):
    with pytest.raises(rl.InputError, match=words):
        rl.advise(case, **{"date": "2026-05-10", "storage": "50 %", "recent": "4 m3/s", **given})


def test_on_the_command_line(tmp_path, capsys):
    forecast(calm=CALM, flood=5 * FLOOD).to_csv(tmp_path / "forecast.csv")
    command = ["advise", str(write_case(tmp_path)), "--date", "2026-05-10", "--storage", "19 hm3"]
    assert main([*command, "--ensemble", str(tmp_path / "forecast.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["chances"], len(found["storage_hm3"])) == ({"spill": 0.5}, 8)
    assert main([*command, "--recent", "140 cfs", "--units", "US"]) == 0
    assert "The inflow is 140 cfs" in capsys.readouterr().out


def test_the_fan_holds_no_flood_greater_than_today_s_or_the_record_s(make):
    case = make(river(2001, 2008), time={"step": "1w"})
    advice = rl.advise(case, storage="50 %", date="2026-04-14", recent="60 m3/s")
    assert advice.fan().inflow.max() <= max(60, case.inflow.max()) + 1e-9
    assert "The present step began on 2026-04-09" in " ".join(advice.notes)
