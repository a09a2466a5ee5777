"""Planning on an archive of forecasts, and its verification."""

import json
from dataclasses import replace

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology import verification
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.archived import ArchivedEnsembles
from reservoir_lab.hydrology.information import Information
from reservoir_lab.io.case.schema import Source
from reservoir_lab.io.series.archive import read_archive
from reservoir_lab.methods.dp.forecast_skill import issued
from support import DATA, PEAKY, needs_data, river

DAY = 86400
RIVER = river(2001, 2007).rename("flow_m3s")


def dam(**keys):
    sizes = {"head": "50 m", "turbines": "12 m3/s", "price": PEAKY, "step": "1d"}
    return rl.reservoir(RIVER, "10 hm3", **{**sizes, "years": (2001, 2003), **keys})


def archive_of(dates, flow, step=DAY, first=DAY):
    seconds = np.array(dates, "M8[s]").astype(np.int64)
    flow = np.array(flow, float)
    return ForecastArchive(seconds, seconds + first, step, flow, flow[..., 0] * np.nan, "made up")


def perfect(leads=7, days=slice(None)):
    """One member, which is the truth."""
    came = np.lib.stride_tricks.sliding_window_view(RIVER.to_numpy()[1:], leads)
    return archive_of(RIVER.index[: len(came)][days], came[days, :, None])


def knowing(case, archive):
    return replace(case, information=Information(archive))


def policy_of(case, archive, period=1, **options):
    source = ArchivedEnsembles.of(archive, case.calendar, period, **options)
    return rl.EnsemblePolicy(rl.fit(knowing(case, archive), "sdp"), source)


def storage(policy, archive, case=None):
    return rl.simulate(knowing(case or policy.case, archive), policy).trajectory.end.ravel()


def got(archive, period=1, step="1d", **options):
    """What the steps of 2001 get, with a steady inflow of 100 m³/s."""
    case = dam(step=step, years=(2001, 2001))
    source, year = (
        ArchivedEnsembles.of(archive, case.calendar, period, **options),
        case.timeline.year,
    )
    run = source.on_run(
        case.timeline, year[:, None], 0.0 * year[:, None] + 100, Information(archive)
    )
    return run[np.arange(20)][:, 0]


@pytest.mark.parametrize(
    ("keys", "period", "leads"),
    [
        ({}, 1, 7),
        ({"step": "6h"}, 4, 7),
        ({"step": "1w", "season": ("03-01", "05-23")}, 1, 14),
        ({"season": ("12-01", "03-31"), "years": (2001, 2005)}, 1, 7),
    ],
)
def test_a_perfect_archive_is_a_precision_of_one(keys, period, leads):
    case, archive = dam(**keys), perfect(leads)
    exact = storage(rl.fit(case, "ensemble:precision=1,duration=7d"), None)
    policy = policy_of(case, archive, period)
    assert storage(policy, archive) == pytest.approx(exact, abs=1.0)
    assert storage(policy.long_term, None) != pytest.approx(exact, abs=1e4)
    assert policy.forecast_skill().forecast == pytest.approx(1)


def test_with_no_issue_the_policy_is_sdp_until_the_first():
    case, archive = dam(turbines="30 m3/s"), perfect(days=slice(1100, 1200))  # from 6 January 2004
    policy = policy_of(case, archive)
    assert storage(policy, archive).tolist() == storage(policy.long_term, None).tolist()
    assert policy.rule_curves().equals(policy.long_term.rule_curves())
    assert policy.forecast_skill().isna().all()
    later = case.vary(years=(2003, 2004))
    differs = storage(policy, archive, later) != storage(policy.long_term, None, later)
    assert 370 <= differs.argmax() < 470
    with pytest.raises(rl.InputError, match="have no forecasts"):
        storage(policy, None)


def test_a_later_forecast_changes_no_earlier_release():
    case, archive = dam(), perfect()
    flow = np.pad(archive.flow, [(0, 0), (0, 3), (0, 2)], constant_values=np.nan)
    flow[200:] = 60 + np.arange(3)  # more members, more leads, and a flood
    changed = replace(archive, flow=flow)
    before, after = (storage(policy_of(case, x), x) for x in (archive, changed))
    assert (before != after).argmax() == 200


def test_a_step_gets_the_rest_of_the_latest_forecast():
    archive = archive_of(["2001-01-02", "2001-01-04"], [[[1], [2], [3]], [[4], [5], [6]]])
    days = np.nan_to_num(got(archive)[:7, :, 0]).tolist()
    assert days == [[0, 0, 0], [1, 2, 3], [2, 3, 0], [4, 5, 6], [5, 6, 0], [6, 0, 0], [0, 0, 0]]
    assert got(archive, duration=2 * DAY).shape[1] == 2


def test_leads_are_averaged_over_the_periods():
    sixes = archive_of(["2001-01-01T12"], np.arange(9.0).reshape(1, 9, 1), DAY // 4, DAY // 4)
    assert got(sixes)[0, :, 0].tolist() == [2.5, 6.5]  # 18:00 is lead 0
    short = got(sixes, step="6h")[:, :, 0]  # a step that begins before noon must wait
    assert np.isnan(short[:2]).all() and short[2].tolist() == list(range(9))
    days = archive_of(["2001-01-01"], np.arange(1.0, 15).reshape(1, 14, 1))
    assert got(days, step="1w")[0].tolist() == [[10]]  # days 7 to 13
    assert got(days, step="6h")[1, :7, 0].tolist() == [100, 100, 1, 1, 1, 1, 2]
    with pytest.raises(rl.InputError, match="Use a shorter step"):
        got(days, step="1mo")


def test_members_vary_and_a_short_one_does_not_cut_the_rest():
    nan = np.nan
    flow = [[[6, 1, 5, 2, 4, 3]] * 2, [[nan, 7, 8, 9, nan, nan], [nan, 7, nan, 9, nan, nan]]]
    archive = archive_of(["2001-01-01", "2001-01-02"], flow)
    assert np.nan_to_num(got(archive)[1]).tolist() == [[7, 9, 0, 0, 0, 0]] * 2
    assert got(archive, members=2)[:2, 0].tolist() == [[2, 5], [7, 9]]


def test_the_scores_pass_over_absent_members():
    members, came = np.array([[1, 3, np.nan], [np.nan, 4, np.nan]]), np.array([5.0, 4])
    assert verification.squared_error(members, came) == (9 - 1) / 2
    assert verification.crps(members, came) == (3 - 1) / 2
    assert verification.coverage(members, came, 0.9) == 0.5
    assert verification.rank_histogram(members[:1], came[:1], 6).tolist() == [0, 0, 0, 0, 0.5, 0.5]


@pytest.fixture(scope="module")
def synthetic():
    """A case, and the forecasts of precision 0.6 that its policy gives, read as an archive."""
    case = dam(years=(2001, 2006))
    policy = rl.fit(case, "ensemble:precision=0.6,duration=4d,members=30,seed=77")
    years = [read_archive(policy.forecasts(x, "US"), "made up", Source()) for x in case.years]
    return policy, ForecastArchive.joined(years)


def test_a_known_precision_is_recovered_from_calibrated_forecasts(synthetic):
    policy, archive = synthetic
    found = rl.verify_forecasts(knowing(policy.case, archive), in_sample=True)
    table, skill = found.table, policy.forecast_skill()
    assert table.precision.tolist() == pytest.approx([0.6] * 4, abs=0.06)
    assert table.forecasts.tolist() == [2190, 2189, 2188, 2187]
    assert table.r2_total[4] == pytest.approx(skill.forecast, abs=0.002)
    assert table.r2_persistence[4] == pytest.approx(skill.persistence, abs=0.002)
    assert table.inside_90.between(0.87, 0.93).all() and (table.bias.abs() < 0.02).all()
    assert found.ranks.to_numpy() == pytest.approx(0.1, abs=0.025)
    assert json.loads(json.dumps(found.to_dict()))["leads"][3]["precision"] == pytest.approx(
        found.precision
    )
    assert archive.notes_on(policy.case.records[0]) == []


def test_biased_forecasts_are_shown_to_be_so(synthetic):
    found = rl.verify_forecasts(knowing(dam(), synthetic[1].scaled(1.6)))
    assert found.table.bias.tolist() == pytest.approx([0.6] * 4, abs=0.05)
    assert found.ranks.iloc[0, 0] > 0.8 and found.table.inside_90[1] < 0.2
    assert found.precision == 0 and "times the inflow record" in found.notes[0]


def test_each_forecast_is_verified_once_and_only_on_the_years_of_the_case():
    found = rl.verify_forecasts(knowing(dam(years=(2001, 2005)), perfect(5, slice(0, 500, 10))))
    assert found.table.forecasts.tolist() == [50] * 5 and "held-out" in found.notes[2]
    assert found.table[["r2", "crps_skill", "inside_90", "precision"]].to_numpy() == pytest.approx(
        1
    )
    leap_year = rl.verify_forecasts(knowing(dam(years=(2004, 2004)), perfect(1)))
    assert leap_year.to_dict()["leads"][0]["r2"] is None  # one year has no usual flow
    with pytest.raises(rl.InputError, match="No forecast of made up is for the years"):
        rl.verify_forecasts(knowing(dam(), perfect(days=slice(1500, None))))
    with pytest.raises(rl.InputError, match="no forecasts to verify"):
        rl.verify_forecasts(dam())


@needs_data
def test_folsoms_archive_has_the_published_skill():
    files, unit = sorted((DATA / "forecasts").glob("*.csv")), Source(unit="TAF/d")
    archive = ForecastArchive.joined([read_archive(x.read_bytes(), x.name, unit) for x in files])
    flows, time = DATA / "dams" / "folsom-1989-2024.csv", {"step": "1d", "years": (2013, 2023)}
    case = rl.reservoir(
        flows, "975 TAF", head="100 m", turbines="8600 cfs", season=("10-01", "03-31"), **time
    )
    assert archive.notes_on(case.records[0]) == []
    assert "1d later" in archive.with_first_lead(0).notes_on(case.records[0])[0]

    source = ArchivedEnsembles.of(archive, case.calendar, 1)
    years = issued(
        knowing(case, archive), source, case.years, source.is_new(archive, case.timeline)
    )
    _, members, came = map(np.concatenate, zip(*years, strict=True))
    mean, came = np.nanmean(members, axis=2).cumsum(axis=1), came.cumsum(axis=1)
    assert len(came) == 1138
    # The published figures are squared correlations, in the 620 forecasts of the first file.
    found = [np.corrcoef(mean[:620, n], came[:620, n])[0, 1] ** 2 for n in (0, 2, 6, 13)]
    assert found == pytest.approx([0.91, 0.88, 0.81, 0.67], abs=0.005)
