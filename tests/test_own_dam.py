"""A real dam's records on the page Your dam, and that dam on the pages under Today."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_widgets import OwnReservoir, Season, Today
from reservoir_widgets.dashboard import visit
from reservoir_widgets.dashboard.layout import ExplorerLayout
from reservoir_widgets.dashboard.pages import updater_of
from reservoir_widgets.plots.style import RED
from reservoir_widgets.runtime.explorer import File

DAYS = pd.date_range("2001-01-01", "2004-12-31", name="date")
NOISE = np.random.default_rng(0).lognormal(0, 0.3, len(DAYS) // 20 + 1).repeat(20)[: len(DAYS)]
FLOW = pd.Series((8 + 4 * np.sin(DAYS.day_of_year.to_numpy() / 58)) * NOISE, DAYS).round(2)
FLOW[FLOOD := "2003-01-02"] = 77


def csv(name, columns):
    return File(name, pd.DataFrame(columns, DAYS).to_csv().encode())


def archive(year):
    """Weekly forecasts of the next two weeks, with three members."""
    rows = (
        f"{day:%Y-%m-%d},{lead},"
        + ",".join(f"{x * FLOW[day + pd.Timedelta(days=lead)]:.2f}" for x in (0.8, 1, 1.2))
        for day in pd.date_range(f"{year}-01-01", f"{year}-12-01", freq="7D")
        for lead in range(1, 15)
    )
    top = "issued,lead_days,m1 (m3/s),m2 (m3/s),m3 (m3/s)"
    return File(f"forecasts-{year}.csv", "\n".join([top, *rows]).encode())


FLOWS = csv("flow.csv", {"flow (m3/s)": FLOW})
OBSERVED = csv("dam.csv", {"outflow (m3/s)": FLOW, "storage (hm3)": 23.0})
LIMITS = csv("limits.csv", {"demand (m3/s)": 3.0, "top (hm3)": 80.0})
SNOW = csv("snow.csv", {"snow": FLOW[::-1].rolling(60, min_periods=1).mean()[::-1].round(1)})
TWO_ARCHIVES = File(
    "dam.toml",
    b"""format = 1
name = "Two archives"
time = { step = "1w" }
forecast = { file = ["forecasts-2002.csv", "forecasts-2003.csv"] }

[[reservoir]]
name = "lake"
capacity = "100 hm3"
inflow = { file = "flow.csv" }
demand = "5 m3/s"
""",
)


def dam(**settings):
    return OwnReservoir(**{"flow_file": FLOWS, "capacity": "100 hm3", "step": "1w"} | settings)


def shown(page, view):
    return page.VIEWS[view].draw(page.settings())


@pytest.fixture(scope="module")
def daily():
    limits = {"ramp_up": "50 m3/s/d", "max_storage": "50 %"}
    return dam(step="1d", observed_file=OBSERVED, **limits).case


def test_today_takes_a_past_day_from_the_record(daily):
    page = Today(daily, date=FLOOD)
    said = shown(page, "release")
    assert "The inflow is 77" in said and said.count("inflow is that of the record") == 1
    assert page.result.release == rl.advise(daily, storage="85 %", date=FLOOD).release
    assert "recent" not in page.code
    page.recent = "5 m3/s"
    assert "The inflow is 5" in shown(page, "release") and "you typed" in shown(page, "release")
    page.param.update(recent="", date="2026-01-02")
    assert "the usual one" in shown(page, "release")


def test_today_points_to_its_own_field_for_the_last_release(daily):
    said = shown(Today(daily, date="2026-01-02"), "release")
    assert f"fill in “{Today.param.last_release.label}”" in said and "last_release" not in said


def test_a_broken_limit_reads_as_a_warning(daily):
    said = shown(Today(daily, date=FLOOD), "chances")
    assert "Lake is above its maximum storage" in said and RED in said


def test_one_lake_has_no_order_of_drawdown(daily):
    layout = ExplorerLayout(updater_of(page := Season()))
    assert layout._card("order").visible
    page.case = daily
    assert not layout._card("order").visible and layout._card("refill").visible


def test_the_dam_starts_at_its_recorded_storage_while_it_has_one():
    page = dam()
    example = page.initial, page.final
    page.observed_file = OBSERVED
    assert (page.initial, page.final) == ("", "")
    assert "starts at its recorded storage, 23 % full" in shown(page, "dam")
    page.observed_file = None
    assert (page.initial, page.final) == example


def test_a_start_that_the_user_chose_is_kept():
    page = dam(initial="40 %")
    page.observed_file = OBSERVED
    assert (page.initial, page.final) == ("40 %", "")
    page.final = "70 %"  # as in the example, but typed
    page.observed = "dam.csv: outflow, storage"
    assert page.final == OwnReservoir(**page.changes()).final == "70 %"


def test_the_start_gives_way_only_to_a_storage_that_can_be_read():
    page = dam(observed_file=csv("out.csv", {"outflow (m3/s)": FLOW}))
    assert page.initial
    page.observed_file = csv("odd.csv", {"a": FLOW, "b": 23.0})
    assert page.initial
    page.observed = "odd.csv: a (m3/s), b (hm3)"
    assert not page.initial and "23 % full" in shown(page, "dam")


@pytest.mark.parametrize("case_first", [True, False])
def test_a_case_with_two_archives_is_uploaded_file_by_file(case_first, tmp_path):
    page = OwnReservoir(tmp_path)
    steps = [("flow_file", FLOWS), *(("forecast_file", archive(x)) for x in (2002, 2003))]
    steps.insert(0 if case_first else 3, ("case_file", TWO_ARCHIVES))
    for name, file in steps:
        setattr(page, name, file)
    said = shown(page, "forecasts")[-1]
    assert "2002" in said and "2003" in said
    assert shown(OwnReservoir(tmp_path), "forecasts")[-1] == said
    carried = visit.dam_on(page)  # to the other pages
    assert visit.resolved(carried).base and len(carried.uploads) == 4


def test_a_removed_file_is_gone():
    page = dam(limits_file=LIMITS, demand="limits.csv: demand")
    page.limits_file = SNOW
    assert "Lake: demand" in shown(page, "dam")
    page.limits_file = LIMITS
    page.limits_file = None
    with pytest.raises(rl.InputError, match=r"limits\.csv"):
        shown(page, "dam")


@pytest.mark.parametrize(
    ("settings", "view", "words"),
    [
        ({"observed_file": OBSERVED}, "scores", "The real operation"),
        ({"limits_file": LIMITS, "max_storage": "limits.csv: top"}, "dam", "maximum storage"),
        ({"forecast_file": archive(2002)}, "scores", "forecasts-2002.csv"),
        ({"predictor_file": SNOW}, "scores", "snow"),
    ],
    ids=["observed", "limits", "forecast", "predictor"],
)
def test_an_upload_is_used_and_the_saved_case_scores_the_same(settings, view, words):
    page = dam(**settings)
    assert words in (shown(page, view) if view == "dam" else [*shown(page, view)][-1])
    saved = File("saved.zip", page.DOWNLOADS["archive"].content(page.settings()))
    tables = (x.scores.table.drop(columns="seconds") for x in (page, OwnReservoir(case_file=saved)))
    pd.testing.assert_frame_equal(*tables)
