"""Planning on an archive of forecasts, and its verification."""

from dataclasses import replace

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.archived import ArchivedEnsembles
from reservoir_lab.hydrology.information import Information
from support import PEAKY, river

DAY = 86400
RIVER = river(2001, 2007).rename("flow_m3s")


def dam(**keys):
    sizes = {"head": "50 m", "turbines": "12 m3/s", "price": PEAKY, "step": "1d"}
    return rl.reservoir(RIVER, "10 hm3", **{**sizes, "years": (2001, 2003), **keys})


def archive_of(issued, flow, step=DAY, first=DAY):
    seconds = np.array(issued, "M8[s]").astype(np.int64)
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
    case, archive = dam(), perfect(days=slice(1100, 1200))  # from 6 January 2004
    policy = policy_of(case, archive)
    assert storage(policy, archive).tolist() == storage(policy.long_term, None).tolist()
    assert policy.rule_curves().equals(policy.long_term.rule_curves())
    assert policy.forecast_skill().isna().all()
    later = dam(years=(2003, 2004))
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
