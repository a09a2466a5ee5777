"""`pre-release` looks at the timing of a flood, at the dam and in the channel below it."""

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology.forecasts import coming
from rule_support import U, days, lake, releases, system, town, u
from support import DATA, needs_data, river, run

PERFECT = "pre-release:pool=100 %,precision=1,horizon="


def above_a_town(make, flows, capacity, initial):
    """The town's channel carries 8, and as much joins the river above it as enters the dam."""
    dam = lake(capacity=capacity, initial=initial, downstream="town")
    return system(make, flows, dam, town(scale=1, max_release=u(8)))


def test_no_flood_is_made_while_the_channel_is_about_to_clear(make):
    # The room is 0, 4 and 8. The dam holds the first day's 8, and passes the second day's 4.
    case = above_a_town(make, [8, 4, 0], capacity=8, initial=0)
    assert releases(case, PERFECT + "1d") == pytest.approx([0, 4, 0])


def test_space_is_made_before_the_channel_fills(make):
    # The room is 8, 2 and 8, so 4 of the second day's 6 must be stored.
    case = above_a_town(make, [0, 6, 0], capacity=6, initial=6)
    assert releases(case, PERFECT + "1d") == pytest.approx([4, 2, 0])


def test_a_flood_that_must_come_is_level_at_the_town(make):
    # The room is 6 and then 0, and a full dam must pass 10. That is 2 too much on each day.
    case = above_a_town(make, [2, 8, 0], capacity=6, initial=6)
    assert releases(case, PERFECT + "1d") == pytest.approx([8, 2, 0])
    assert releases(case, PERFECT + "1d", reservoir=1) == pytest.approx([10, 10, 0])


def test_a_low_mean_does_not_hide_a_peak(make):
    # The next three days bring 10, and the channel carries 12. But all of it comes tomorrow.
    case = system(make, [0, 10, 0, 0], lake(capacity=6, initial=6, max_release=u(4)))
    assert releases(case, PERFECT + "3d") == pytest.approx([5, 5, 0, 0])


def test_no_flood_is_made_if_the_dam_can_still_be_emptied_in_time(make):
    case = system(make, [4, 0, 20], lake(capacity=2, initial=2, max_release=u(4)))
    assert releases(case, PERFECT + "2d") == pytest.approx([4, 2, 18])


def test_a_channel_that_narrows_on_a_date_is_foreseen(make):
    channel = [["06-01", u(8)], ["06-02", u(1)]]
    case = system(make, [0, 4], lake(capacity=6, initial=6, max_release=channel))
    assert releases(case, PERFECT + "1d") == pytest.approx([3, 1])


@pytest.mark.parametrize(("space", "expected"), [(20, [0, 0]), (10, [5, 5])])
def test_only_what_a_dam_above_cannot_hold_is_expected(make, space, expected):
    upper = lake("upper", capacity=space, downstream="dam")
    case = system(make, [0, 20], upper, lake(capacity=6, initial=6, scale=0, max_release=u(4)))
    method = f"{PERFECT}1d,at=dam & sop:at=upper"
    assert releases(case, method, reservoir=1) == pytest.approx(expected)


def test_each_dam_has_its_own_horizon(make):
    full = {"capacity": 6, "initial": 6, "max_release": u(4)}
    case = system(make, [0, 0, 10], lake("near", **full), lake("far", **full))
    method = f"{PERFECT}1d,at=near & {PERFECT}2d,at=far"
    assert releases(case, method, reservoir=0) == pytest.approx([0, 5, 5])
    assert releases(case, method, reservoir=1) == pytest.approx([2, 4, 4])


def floods(case, method, channel):
    """The peak, the volume and the sum of squares of the flow above the last node's channel."""
    excess = np.maximum(run(case, method).series().release.values[:, -1] - channel, 0.0)
    return np.array([excess.max(), excess.sum(), excess @ excess])


@pytest.mark.parametrize("seed", range(20))
def test_a_perfect_forecast_never_floods_more_than_none(make, seed):
    random = np.random.default_rng(seed)
    series, time = days(*random.gamma(0.6, 8, size=28))
    capacity, pool = random.uniform(2, 40), random.integers(101)
    dam = lake(capacity=capacity, initial=capacity / 2, downstream="town", demand=u(0.5))
    below = town(scale=random.choice([0, 0.5, 2]), max_release=u(10))
    case = make(series, time=time, reservoirs=[dam, below])
    plain = floods(case, f"flood:pool={pool} %", 10 * U)
    for horizon in (1, 3, 10):
        method = f"pre-release:pool={pool} %,precision=1,horizon={horizon}d"
        assert (floods(case, method, 10 * U) <= plain * (1 + 1e-9) + 1e-9).all()


@needs_data
@pytest.mark.parametrize(
    ("above", "below"), [("piscataquis", "carrabassett"), ("merced", "folsom"), ("sauk", "sauk")]
)
def test_on_real_rivers_a_perfect_forecast_lessens_the_floods(make, above, below):
    def case_with(channel):
        files = [{"file": str(DATA / "rivers" / f"{x}.csv")} for x in (above, below)]
        dam = lake(capacity=50, downstream="town", inflow=files[0])
        point = town(inflow=files[1], max_release=f"{channel} m3/s")
        return make(time={"years": [1995, 1999]}, reservoirs=[dam, point])

    channel = np.quantile(case_with(1).inflow.sum(axis=1), 0.95)
    case = case_with(channel)
    plain = floods(case, "flood:pool=80 %", channel)
    warned = floods(case, "pre-release:pool=80 %,precision=1,horizon=7d", channel)
    assert (warned <= plain * (1 + 1e-9)).all() and warned[2] < plain[2]


def test_the_precision_is_that_of_the_forecast_volume(make):
    case = make(river(1981, 2010), max_release="20 m3/s")
    policy, seen = rl.fit(case, "pre-release:precision=0.6,horizon=5d"), []

    class Listener(rl.Policy):
        forecaster = staticmethod(policy.forecaster)

        def __call__(self, state):
            seen.append(policy._forecasters[0].read(state.forecast[:, 0]).mean())
            return 0.0

    rl.simulate(case, Listener())
    issued, came = case.by_stage(np.array(seen)), case.by_stage(coming(case.inflow, 5)[:, 0])
    r2 = [np.corrcoef(x, y)[0, 1] ** 2 for x, y in zip(issued, came, strict=True)]
    assert np.mean(r2) == pytest.approx(0.6, abs=0.05)
