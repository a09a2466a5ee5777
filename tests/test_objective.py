"""An objective that is a Python function, against the same aim written as keys of a case file."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import MONTHLY, river, run, steady

DAY = 86400
FLOW = river(2001, 2006).rename("flow_m3s")


def dam(**keys):
    sizes = {"head": ("40 m", "55 m"), "turbines": "12 m3/s", "price": MONTHLY, "initial": "50 %"}
    return rl.reservoir(FLOW, "20 hm3", **{**sizes, "step": "1w", **keys})


def fish(release, storage, date):
    return -0.03 * DAY * np.maximum(4.37 - release, 0)


def boats(storage, date):
    return -4e-4 * np.maximum(17.3e6 - storage, 0) if date.month in (6, 7, 8) else 0


def squared(r, s, d):
    return -0.05 * DAY * 6 * (np.maximum(6 - r, 0) / 6) ** 2


def flood_space(release, storage, date):
    return -3e-4 * np.maximum(storage - 11.1e6, 0) - 0.02 * DAY * np.maximum(release - 21, 0)


SUMMER = [["01-01", "0 hm3"], ["06-01", "17.3 hm3"], ["09-01", "0 hm3"]]
SAME = {
    fish: {"min_release": {"value": "4.37 m3/s", "penalty": "0.03 USD/m3"}},
    boats: {"min_storage": {"value": SUMMER, "penalty": "400 USD/hm3/d"}},
    squared: {"demand": {"value": "6 m3/s", "penalty": "0.05 USD/m3", "exponent": 2}},
    flood_space: {
        "max_storage": {"value": "11.1 hm3", "penalty": "300 USD/hm3/d"},
        "max_release": {"value": "21 m3/s", "penalty": "0.02 USD/m3"},
    },
}


@pytest.mark.parametrize("step", ["1d", "1mo"])
@pytest.mark.parametrize("function", SAME, ids=lambda x: x.__name__)
def test_it_has_the_optimum_of_its_equivalent_in_a_case_file(function, step):
    ours, theirs = dam(objective=function, step=step), dam(**SAME[function], step=step)
    for method in "perfect", "sdp":
        expected = run(theirs, method)
        ignoring = rl.Result(theirs, "", run(dam(step=step), method).trajectory)
        gain = expected.benefit - ignoring.benefit
        assert gain > 0.005 * abs(expected.benefit)  # the aim matters
        assert run(ours, method).benefit == pytest.approx(expected.benefit, abs=0.01 * gain)


@pytest.mark.parametrize(
    "method", ["rco", "I/I/M", "ensemble", "sdp:lags=2", "grid:levels=11", "corridor:points=12"]
)
def test_each_dynamic_program_optimises_it(method):
    expected = run(dam(**SAME[fish]), method).benefit
    assert run(dam(objective=fish), method).benefit == pytest.approx(expected, rel=2e-3)


def test_a_function_of_release_and_storage_together_matches_a_power_plant():
    def plant(release, storage, date):
        head = 20 + 40 * storage / 60e6
        return 40 * 24 * 9.81e-3 * 0.9 * np.minimum(release, 12) * head

    common = {"initial": "50 %", "years": (2001, 2005)}
    keys = {"head": ("20 m", "60 m"), "turbines": "12 m3/s", "efficiency": 0.9}
    theirs = rl.reservoir(FLOW, "60 hm3", price="40 USD/MWh", **keys, **common)
    ours = rl.reservoir(FLOW, "60 hm3", objective=plant, **common)
    for method in "perfect", "sdp":
        best = run(theirs, method)
        gap = best.benefit - run(theirs, "run-of-river").benefit
        played = run(ours, method)  # its head is that at the end of a day, and not the mean
        releases = iter(played.accounts.release[:, 0, 0])
        replayed = rl.simulate(theirs, lambda state, releases=releases: next(releases))
        assert replayed.benefit == pytest.approx(best.benefit, abs=0.02 * gap)
        assert played.benefit == pytest.approx(replayed.benefit, rel=0.005)


def test_the_optimum_of_a_concave_benefit_is_the_one_found_by_hand():
    # With no inflow, the root of the release is greatest when all days get the same.
    root = {"objective": lambda release: np.sqrt(release), "season": ("01-01", "02-19")}
    result = run(rl.reservoir(steady(0), "8.64 hm3", unit="m3/s", **root), "perfect")
    assert result.benefit == pytest.approx(50 * np.sqrt(2), rel=2e-3)


def test_a_reward_that_jumps_is_earned_in_full():
    def served(release):
        return release >= 2.0

    case = rl.reservoir(steady(1), "17.4 hm3", unit="m3/s", objective=served)
    # The water is enough for 2 m³/s on 283 days. A grid of storages may lose a few.
    assert 278 <= run(case, "perfect").benefit <= 283


def test_a_jump_that_the_tables_cannot_follow_is_noted():
    for function, warned in [
        (lambda release, storage: -5000.0 * (release < storage / 2e6), True),
        (lambda release, storage: -5000.0 * np.maximum(storage / 2e6 - release, 0), False),
        (lambda release: -5000.0 * (release < 3), False),
        (squared, False),
    ]:
        notes = " ".join(run(dam(objective=function, step="1mo"), "rco").notes)
        assert ("far from the optimum" in notes) == warned


def test_the_simulator_books_it_by_the_day():
    case = dam(objective=lambda release, storage, date: date.month + 0 * release, step="1mo")
    result = rl.simulate(case, lambda state: state.inflow)
    by_hand = pd.date_range("2004-01-01", "2004-12-31").month.to_numpy().sum()
    year = result.annual.loc[2004]
    assert year.objective == by_hand and year.benefit == pytest.approx(year.revenue + by_hand)
    assert result.series().objective.sum() == result.annual.objective.sum()


def test_tuning_finds_its_peak():
    case = rl.reservoir(
        steady(5), "90 hm3", unit="m3/s", objective=lambda release: -abs(release - 3)
    )
    case = case.vary(initial="0 %", step="1mo")
    tuned = rl.fit(case, rl.Tuned(lambda state, flow: flow, {"flow": (0, 5)}))
    assert tuned.parameters["flow"] == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("method", ["lp", "rolling", "chance", "learnt", "ort", "within-step"])
def test_other_methods_refuse_it_by_name(method):
    with pytest.raises(rl.InputError, match=f"{method} cannot optimise the objective fish"):
        rl.compare(dam(objective=fish), [method])


def test_studies_by_the_linear_program_refuse_it():
    today = {"storage": "50 %", "date": "2026-03-01", "until": "2026-06-01"}
    for study in rl.optimise, rl.infer, lambda case: rl.position_analysis(case, **today):
        with pytest.raises(rl.InputError, match="cannot optimise the objective fish"):
            study(dam(objective=fish))


def test_a_river_books_it_at_one_reservoir_and_has_no_ceiling():
    settings = {"time.step": "1mo", "time.years": [1980, 1984]}
    with pytest.raises(rl.InputError, match="say of which reservoir"):
        rl.load("cascade", objective=fish)
    case = rl.load("cascade", settings=settings, objective={"lower": lambda storage: 1.0})
    scores = rl.compare(case, ["run-of-river"])
    assert scores.table.objective.item() == pytest.approx(365.4) and scores.table.eff.isna().all()


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda release, storage, date: max(release, 2), "np.maximum and np.where"),
        (lambda release: np.log(release), "gave -inf on 01 January, for a release of 0"),
        (lambda a, b: a, r"called as f\(release, storage, date\)"),
        (lambda release: release[:2], "failed"),
        (lambda storage, outflow, date: storage, "asks for 'outflow'"),
        (lambda release: -((release - release.mean()) ** 2), "each element"),
        (lambda release: None, "gave nan"),
    ],
)
def test_a_faulty_function_is_explained(function, said):
    with pytest.raises(rl.InputError, match=said):
        dam(objective=function)


def test_a_file_names_it_and_keeps_its_figures(tmp_path):
    case = dam(objective=fish)
    scores, policy = rl.compare(case, ["rco"]), rl.fit(case, "sdp")
    for name, thing in {"scores.nc": scores, "policy.nc": policy, "case.toml": case}.items():
        with pytest.warns(UserWarning, match="no file holds a Python function"):
            rl.save(thing, tmp_path / name)
    pd.testing.assert_frame_equal(rl.reopen(tmp_path / "scores.nc").table, scores.table)

    bare = rl.reopen(tmp_path / "policy.nc")
    assert "need its objective" in repr(bare)
    with pytest.raises(rl.InputError, match=r"rl.reopen\(path, objective=fish\)"):
        rl.simulate(bare.case, bare)
    with pytest.raises(rl.InputError, match=r"rl.load\(path, objective=fish\)"):
        rl.load(tmp_path / "case.toml")
    whole = rl.reopen(tmp_path / "policy.nc", objective=fish)
    for again in whole.case, rl.load(tmp_path / "case.toml", objective=fish):
        assert rl.simulate(again, whole).benefit == rl.simulate(case, policy).benefit


def test_a_sweep_tells_two_functions_of_one_name_apart():
    paid = {f"{x}": {"objective": lambda release, x=x: x} for x in (1, 2)}
    found = rl.sweep(dam(), ["run-of-river"], {"pay": paid}).table.benefit
    assert found.iloc[1] - found.iloc[0] == pytest.approx(365 + 1 / 6)
