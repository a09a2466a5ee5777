"""No policy sees the future, or the years on which it is scored."""

import numpy as np
import pytest
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.evaluation import ratios
from support import LEARNERS, PEAKY, river

SEASON = {"season": ["03-01", "07-31"]}


def releases(result, until):
    return result.series().release.sel(time=slice(None, until)).values


@pytest.mark.parametrize("time", [{"step": "6h", **SEASON}, {}], ids=["season", "whole years"])
@pytest.mark.parametrize("method", ["run-of-river", "rco", "ort", "sdp", "I/I/M", "F95/F95/M"])
def test_changing_the_future_changes_no_earlier_release(make, method, time):
    flow, changed = river(2001, 2005), river(2001, 2005)
    changed["2003-05-11":] *= 3
    case, other = (make(x, time=time, price=PEAKY) for x in (flow, changed))
    policy = rl.fit(case, method)
    before, after = rl.simulate(case, policy), rl.simulate(other, policy)
    assert np.array_equal(releases(before, "2003-05-10"), releases(after, "2003-05-10"))
    assert not np.array_equal(releases(before, "2003-06-10"), releases(after, "2003-06-10"))


def test_the_state_holds_nothing_of_the_future(make):
    def spy(state):
        by_step = [array for array in state._log if array.ndim == 3]
        assert len(by_step) == 4 and not any(array[state.step + 1 :].any() for array in by_step)
        return 1.0

    assert rl.simulate(make(time=SEASON), spy).benefit > 0


@pytest.mark.parametrize(
    "time", [{"season": ["01-03", "12-29"]}, {}], ids=["season", "whole years"]
)
@pytest.mark.parametrize("method", LEARNERS)
def test_changing_a_held_out_block_does_not_change_its_policy(make, method, time):
    """The block is 2005 and 2006. Shifted copies of 2004 and 2007 reach into it."""
    flow, changed = river(), river()
    changed["2005-01-03":"2006-12-29"] *= 3
    changed["2005-12-30":"2006-01-02"] /= 3
    case, other = (make(x, time={"step": "2d", **time}, price=PEAKY) for x in (flow, changed))

    def curves(of):
        policy = rl.fit(of, method)
        return policy.rule_curves() if method == "ort" else policy.rule_curves(load=0.75)

    assert curves(case.without([2005, 2006])).equals(curves(other.without([2005, 2006])))
    assert not curves(case).equals(curves(other))


def test_compare_runs_each_block_with_the_policy_fitted_without_it(make):
    case = make(time=SEASON, price=PEAKY)
    scored = rl.compare(case, "sdp").results["sdp"].annual.loc[[2005, 2006]]
    alone = rl.simulate(case, rl.fit(case.without([2005, 2006]), "sdp"), years=[2005, 2006])
    assert scored.equals(alone.annual)


def test_whole_years_held_out_are_one_chain(make):
    case = make(price=PEAKY, final={"at_least": "80 %"})
    result = rl.compare(case, "sdp").results["sdp"]
    steps = result.series()
    assert np.array_equal(steps.storage[:-1], steps.storage_start[1:])
    assert steps.sizes["time"] == 3652
    assert result.violations.years.item() <= 1


def test_years_that_were_not_neighbours_are_not_joined(make):
    traces = make().without([2005, 2006]).traces()
    follows = {
        y: traces.year[s] for y, s in zip(traces.year, traces.successor, strict=True) if s >= 0
    }
    assert follows == {2001: 2002, 2002: 2003, 2003: 2004, 2007: 2008, 2008: 2009, 2009: 2010}


def test_tables_say_what_is_foresight_and_what_is_in_sample(make):
    case = make(time=SEASON, price=PEAKY)
    text = rl.compare(case, ["perfect", "M/M/I", rl.fit(case, "rco"), "sdp:known=3"]).to_text()
    assert "sdp:known=3 (foresight)" in text
    for words in ("held-out", "perfect (foresight)", "M/M/I (foresight)", "rco (in sample)"):
        assert words in text
    assert rl.compare(case, "rco", in_sample=True).to_dict()["scoring"] == "in-sample"


def test_a_short_record_cannot_be_held_out(make):
    with pytest.raises(rl.InputError, match=r"5 years or more.*in sample"):
        rl.compare(make(river(2001, 2003)), "sdp")


def test_the_same_input_and_seed_give_the_same_result(make):
    case = make(time=SEASON, price=PEAKY)
    noisy = "F75/F75/F75:forecast=noisy"
    first, again, other = (
        rl.compare(case, m).table.benefit.item() for m in (noisy, noisy, f"{noisy},seed=1")
    )
    assert first == again != other


def test_the_paired_t_test_equals_scipys():
    first, second = np.random.default_rng(0).normal(5, 1, (2, 20))
    assert ratios.paired_t_test(first, second)[1:] == pytest.approx(
        tuple(stats.ttest_rel(first, second))
    )


def test_the_interval_of_eff_covers_the_truth_95_times_in_100():
    random, covered = np.random.default_rng(1), 0
    for _ in range(2000):
        baseline, room = random.normal(100, 30, 20), random.normal(10, 2, 20)
        eff = ratios.efficiency(
            baseline + 0.7 * room + random.normal(0, 1, 20), baseline, baseline + room
        )
        covered += eff.low < 0.7 < eff.high
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)
