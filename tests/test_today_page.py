"""The page Today, as its user sees it."""

import re

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_widgets import Game, Season, Today
from reservoir_widgets.explorers.cases import CaseExplorer
from reservoir_widgets.explorers.reservoir import ReservoirExplorer
from reservoir_widgets.runtime.explorer import File
from support import PEAKY

DATE = "2026-06-10T12:00"
RECENT = File("gauge.csv", b"date,flow (m3/s)\n2026-06-08,5\n2026-06-09,6\n2026-06-10,7\n")
FLOWS = {"2026-06-10": 21, "2026-06-11": 22, "2026-06-12": 90, "2026-06-13": 24}
FORECAST = File(
    "forecast.csv",
    ("date,a (m3/s),b (m3/s)\n" + "".join(f"{k},{x},{x}\n" for k, x in FLOWS.items())).encode(),
)


def shown(page, view):
    return page.VIEWS[view].draw(page.settings())


def inflow(page):
    return float(re.search(r"The inflow is ([\d.]+)", shown(page, "release"))[1])


def rows(html):
    return [re.findall(r"<td>(.*?)</td>", x) for x in re.findall(r"<tr>(<td>.*?)</tr>", html)]


def short(name, **keys):
    first = rl.load(name).years[0]
    return rl.load(name).vary(years=(first, first + 4), **keys)


@pytest.mark.parametrize("step", ["1d", "6h"])
def test_a_forecast_is_drawn_on_its_own_dates(make, step):
    page = Today(make(time={"step": step}), date=DATE, ensemble=FORECAST)
    median = shown(page, "inflow ahead").lines[0]
    for day, flow in FLOWS.items():
        hours = np.datetime64(day, "ms") + np.array([1, 13, 23], "m8[h]")
        assert np.interp(hours.astype(float), median.x, median.y) == pytest.approx(flow)
    assert median.x[-1] == np.datetime64("2026-06-14", "ms").astype(float)


@pytest.mark.parametrize(
    ("setting", "file", "flow"), [("recent_file", RECENT, 7), ("ensemble", FORECAST, 21)]
)
def test_a_file_wins_over_the_usual_flow_which_comes_back_without_it(make, setting, file, flow):
    page = Today(make(), date=DATE)
    before = shown(page, "release")
    assert "the usual one" in before and inflow(page) != flow
    setattr(page, setting, file)
    assert inflow(page) == page.result.inflow == flow and file.name in shown(page, "release")
    page.param.update(case=make(capacity="9 hm3"))
    page.date = DATE
    assert inflow(page) == flow
    page.case = make()
    page.param.update(date=DATE, **{setting: None})
    assert shown(page, "release") == before


def test_a_typed_flow_wins_and_outlasts_the_removal_of_a_file(make):
    page = Today(make(), date=DATE, recent="3 m3/s")
    page.recent_file = RECENT
    assert inflow(page) == 7
    page.recent = "4 m3/s"
    assert inflow(page) == 4 and "you typed" in shown(page, "release")
    page.recent_file = None
    assert inflow(page) == 4


def test_the_usual_flow_follows_the_date_and_is_scaled_once(make):
    plain, doubled = (Today(make(inflow={"file": "flow.csv", "scale": x})) for x in (1, 2))
    plain.date = doubled.date = DATE
    assert inflow(doubled) == pytest.approx(2 * inflow(plain), rel=0.01)
    plain.date = "2026-11-01"
    assert inflow(plain) < inflow(doubled) / 4


@pytest.mark.parametrize(
    ("name", "step", "settings"),
    [
        ("harris", "6h", {"units": "US"}),
        ("harris", "6h", {"date": "2026-10-31T20:00"}),
        ("small-hydro", "1d", {"date": "2026-12-28", "file_unit": "ML/d"}),
        ("small-hydro", "1mo", {"date": "2026-03-20"}),
        ("spring-flood", "1w", {}),
        ("flood-control", "1d", {}),
    ],
)
def test_the_samples_are_read_back_without_a_question(name, step, settings):
    page = Today(short(name, step=step), **settings)
    usual = page.result.inflow
    recent, forecast = (File("a.csv", x.content(page.settings())) for x in page.DOWNLOADS.values())
    for files in (None, forecast), (recent, forecast), (recent, None):
        page.param.update(recent_file=files[0], ensemble=files[1])
        assert all(shown(page, view) for view in page.VIEWS)
        # The recent flows hold a small flood, which a long step includes.
        assert page.result.inflow == pytest.approx(usual, rel=0.25 if files[0] else 0.01)


def test_the_plan_has_each_step_left_in_the_day(make):
    page = Today(make(price=PEAKY, time={"step": "6h"}), date="2026-08-10T02:00", level=40)
    plan = rows(shown(page, "day"))
    assert [x[0] for x in plan] == ["00:00–06:00", "06:00–12:00", "12:00–18:00", "18:00–24:00"]
    assert [float(x[3]) for x in plan] == [25, 60, 60, 60]
    assert f"Release {plan[0][1]} " in shown(page, "release")
    assert float(plan[0][1]) < float(plan[1][1])
    page.date = "2026-08-10T13:00"
    assert [x[0] for x in rows(shown(page, "day"))] == ["12:00–18:00", "18:00–24:00"]


def test_a_daily_release_is_placed_in_the_dear_hours(make):
    page = Today(make(price=PEAKY), date="2026-08-10", level=40)
    hours = f"{24 * page.result.release / 12:.1f}".removesuffix(".0")
    assert f"for {hours} h a day: any {hours} h of 06:00–24:00." in shown(page, "day")
    page.param.update(level=100, recent="40 m3/s")
    assert "full flow all day" in shown(page, "day")
    page.param.update(storage=0, recent="10 m3/s")
    assert "all of 06:00–24:00, and any 2 h of 00:00–06:00. The lake cannot" in shown(page, "day")
    page.prices = "Flat"
    assert "turbines" not in shown(page, "day") and rows(shown(page, "day"))[0][0] == "00:00–24:00"


def test_limits_are_named_in_words():
    names = [x[0] for x in rows(shown(Today(short("flood-control")), "chances"))]
    assert {"Water is spilled", "Dam falls short of its demand"} <= set(names)
    assert "Dam releases more than its maximum" in names
    assert not any("_" in x or "." in x for x in names)


@pytest.mark.parametrize(("page", "base"), [(Today, ReservoirExplorer), (Game, CaseExplorer)])
def test_every_setting_of_the_page_has_help(page, base):
    assert page.NEEDS and all(page.param[x].doc for x in set(page.param) - set(base.param))


@pytest.mark.parametrize("page", [Today, Season])
def test_a_forecast_of_two_sites_asks_for_its_site_and_its_unit(make, page):
    days = (f"2026-06-{day:02},1,1,0.2,0.2" for day in range(1, 30))
    forecast = File("hefs.csv", "\n".join(["GMT,A1,A1,B1,B1", ",QINE" * 4, *days]).encode())
    page = page(make(), date=DATE, ensemble=forecast)
    for name, answer in ("ensemble_column", "B1"), ("ensemble_unit", "kcfs"):
        assert page.param[name].precedence < 0
        with pytest.raises(rl.InputError) as question:
            _ = page.result
        assert page.param[name].label in page.explain(question.value)
        assert page.param[name].precedence is None and answer in page.param[name].objects
        setattr(page, name, answer)
    assert 'ensemble_unit="kcfs"' in page.code and page.result is not None
    if isinstance(page, Today):
        assert page.result.inflow == pytest.approx(200 * 0.3048**3)
    page.ensemble = FORECAST
    assert "kcfs" not in page.code and page.param.ensemble_unit.precedence < 0
