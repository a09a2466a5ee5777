"""Patterns in the optimum, and the rules that are fitted to it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.learnt import examples, formula, plans
from reservoir_lab.methods.learnt.fitted_rule import FittedRule
from reservoir_lab.methods.learnt.rule import LearntPolicy
from support import MONTHLY, river

MONTHS = {"step": "1mo"}
SPRING = {"step": "1w", "season": ["03-01", "07-31"]}
NEED = {"value": "7 m3/s", "penalty": "1 USD/m3"}
TOWN = {"plant": None, "head": None, "capacity": "60 hm3", "demand": NEED}
WIDE = {"max_flow": "200 m3/s", "efficiency": 0.9}
QUICK = "learnt:evaluations=40"


def in_series(make, flow=None, time=MONTHS):
    """Two lakes above a town, each with half of the river."""
    half = {"file": "flow.csv", "scale": 0.5}
    reservoirs = [
        {"name": "upper", "capacity": "30 hm3", "inflow": half, "downstream": "lower"},
        {"name": "lower", "capacity": "30 hm3", "inflow": half, "downstream": "town"},
        {"name": "town", "capacity": "0 hm3", "demand": NEED},
    ]
    return make(flow, reservoirs=reservoirs, time=time)


def releases(case, policy):
    return rl.simulate(case, policy).series().release


@pytest.fixture
def sample():
    """Two months of one date each, and four signals."""
    random = np.random.default_rng(0)
    return np.array([0, 1]), np.tile([0, 1], 600), random.uniform(0, 3, (1200, 4))


def test_a_linear_fit_is_least_squares(sample):
    month, stage, x = sample
    y = x @ [[1.0], [-2], [0], [3]] + np.random.default_rng(1).normal(size=(len(x), 1))
    found = formula.regression(month, stage, x, y, "linear")
    for m in month:
        terms = np.column_stack([np.ones(600), x[stage == m]])
        expected = terms @ np.linalg.lstsq(terms, y[stage == m])[0]
        assert found(m, x[stage == m]) == pytest.approx(expected, abs=0.02)


def test_stepwise_keeps_only_the_signals_that_matter_in_each_month(sample):
    month, stage, x = sample
    y = np.where(stage, 5 * x[:, 3], 2 * x[:, 0] - x[:, 1])
    y += np.random.default_rng(1).normal(0, 0.3, len(x))
    slopes = formula.regression(month, stage, x, y[:, None], "stepwise").slopes[:2, :, 0]
    assert slopes == pytest.approx(np.array([[2, -1, 0, 0], [0, 0, 0, 5]]), rel=0.04)


@pytest.mark.parametrize(("fit", "close"), [("linear", 0), ("piecewise", 1), ("network", 1)])
def test_a_hedging_rule_is_followed_by_the_fits_that_can_bend(sample, fit, close):
    month, stage, x = sample
    y = np.minimum(x[:, [2]], 1.0) + stage[:, None]
    if fit == "network":
        found = formula.network(month, stage, x, y, 16, 0)
    else:
        found = formula.regression(month, stage, x, y, fit)
    fresh = np.random.default_rng(2).uniform(0, 3, (200, 4))
    error = np.abs(found(1, fresh) - np.minimum(fresh[:, [2]], 1.0) - 1).mean()
    assert (error < 0.04) == close


def test_a_lake_that_is_mostly_full_gets_no_bend_at_its_brim():
    equations = rl.fit(rl.load("three-lakes"), "learnt:refine=false").equations().equation
    assert equations.str.contains("max").any() and not equations.str.contains(r" \d{5}").any()


def test_a_known_rule_is_recovered_from_its_own_operation(make):
    case, seen = make(time=SPRING, capacity="400 hm3", plant=WIDE), []

    def known(state):
        seen.append(examples.signals(state, 30))
        return 1 + 0.02 * state.storage / 1e6 + 0.5 * state.inflow

    operated = rl.simulate(case, known)
    signals = np.array(seen).swapaxes(0, 1).reshape(-1, 4)
    taught = examples.Examples(operated, signals)
    full, rule = (
        LearntPolicy(case, FittedRule.of(taught, x, "release", 1, 0))
        for x in ("linear", "stepwise")
    )
    assert releases(case, full).values == pytest.approx(operated.series().release.values, rel=0.01)
    for units, expected in ("metric", [1, 0.02, 0.5]), ("US", [35.31, 20, 0.5]):
        words = rule.equations(units).equation["dam", "Jun"].split()
        assert words[5::3] == ["S[dam]", "I[dam]"]
        assert list(map(float, [words[2], *words[4::3]])) == pytest.approx(expected, rel=0.02)


def test_under_a_linear_loss_it_comes_near_the_standard_policy(make):
    """That is optimal there, even against foresight."""
    case = make(time=MONTHS, **TOWN)
    loss = rl.compare(
        case, ["sop", "learnt", lambda state: state.inflow], in_sample=True
    ).table.loss
    assert loss["sop"] == pytest.approx(0, abs=1e-6 * loss["lambda"])
    assert loss["learnt"] < 0.05 * loss["lambda"]


def test_held_out_it_keeps_most_of_the_optimum_and_refining_never_loses_in_sample(make):
    case = make(time=MONTHS, price=MONTHLY, capacity="60 hm3", final={"at_least": "50 %"})
    rough, refined = (rl.fit(case, x) for x in ("learnt:refine=false", QUICK))
    assert rl.simulate(case, refined).benefit >= rl.simulate(case, rough).benefit
    assert 0.5 < rl.compare(case, QUICK).table.eff.item() < 1


def test_it_keeps_a_limit_that_the_formula_knows_nothing_of(make):
    least = {"value": "1 m3/s", "penalty": "10 USD/m3"}
    case = make(river() + 1, time=SPRING, price=MONTHLY, min_release=least)
    assert releases(case, rl.fit(case, "learnt:fit=linear,refine=false")).min() >= 1 - 1e-9


@pytest.mark.parametrize(
    "time", [{**MONTHS, "season": ["07-01", "12-31"]}, MONTHS], ids=["season", "whole years"]
)
@pytest.mark.parametrize("method", [QUICK, "learnt:refine=false,synthetic=8"])
def test_it_sees_neither_the_held_out_years_nor_the_future(make, method, time):
    changed = river()
    changed["2005-09-01":"2006-12-31"] *= 3
    case, other = (in_series(make, flow, time) for flow in (river(), changed))
    blind, twin = (rl.fit(x.without([2005, 2006]), method) for x in (case, other))
    usual = releases(case, blind)
    assert usual.equals(releases(case, twin))
    assert not usual.equals(releases(case, rl.fit(other, method)))
    differs = (usual != releases(other, blind)).any("reservoir")
    assert differs.idxmax() == np.datetime64("2005-09-01")


def test_a_cached_plan_answers_only_its_own_question(make, monkeypatch):
    case = make(river(2001, 2001), time=SPRING, price=MONTHLY)
    run = examples.run_of(case, np.arange(len(case.timeline)), np.array([1e7]), 1.0)
    first = plans.plan_for(case, run)
    assert plans.plan_for(case, replace(run)) is first
    others = {
        "system": case.vary({"dam.capacity": "11 hm3"}).system,
        "timeline": replace(run.timeline, seconds=run.timeline.seconds / 7),
        "initial": run.initial / 2,
        "inflow": run.inflow / 2,
        "price": run.price[::-1].copy(),
    }
    monkeypatch.setattr(plans, "MAX_BYTES", 2 * first.flow.nbytes)
    for key, value in others.items():
        found = plans.plan_for(case, other := replace(run, **{key: value}))
        assert found is not first
        assert np.array_equal(found.flow, rl.fit(case, "lp").plans(other)[0].course.flow)
    assert len(plans._CACHE) == 2


@pytest.mark.parametrize("method", [QUICK, "learnt:fit=network,decide=storage,refine=false"])
def test_a_saved_rule_is_the_same_rule(make, tmp_path, method):
    case = in_series(make)
    rule = rl.fit(case, method)
    for name in ("rule.nc", "rule.csv"):
        rl.save(rule, tmp_path / name)
    again = rl.reopen(tmp_path / "rule.nc")
    assert releases(case, again).equals(releases(case, rule))
    assert again.name == method and again.equations().equals(rule.equations())
    assert list(pd.read_csv(tmp_path / "rule.csv").equation) == list(rule.equations().equation)


@pytest.mark.parametrize(
    "keys",
    [
        {"capacity": "0 hm3"},
        {"flow": 0 * river(), "final": {"at_least": "50 %"}},
        {"price": {"flat": "-5 USD/MWh"}},
    ],
    ids=["no lake", "no river", "negative prices"],
)
def test_a_case_with_nothing_to_learn_still_runs(make, keys):
    case = make(keys.get("flow"), time=MONTHS, **{k: x for k, x in keys.items() if k != "flow"})
    best = rl.optimise(case).result.benefit
    assert rl.simulate(case, rl.fit(case, QUICK)).benefit == pytest.approx(best, rel=0.01, abs=1)


def test_the_warm_up_and_the_cool_down_are_left_out(make):
    case = make(time=MONTHS, price=MONTHLY, head=[["0 %", "20 m"], ["100 %", "50 m"]])
    whole = rl.optimise(case).result.series().storage
    found = rl.infer(case, warm_up="1 yr", cool_down="2 yr")
    kept = whole.sel(time=slice("2002", "2008"))
    assert whole[-1] == pytest.approx(0) and found.result.series().storage.equals(kept)
    december = np.percentile(kept[11::12], [0, 25, 50, 75, 100])
    assert found.quartiles()[:, -1, 0].values == pytest.approx(december)
    assert found.quartiles(units="US")[2, -1, 0] == pytest.approx(december[2] / 28.316846592)


def test_the_optimum_draws_the_lower_of_two_lakes_first(make):
    found = rl.infer(in_series(make))
    assert found.order()[["drawdown", "refill"]].T.to_dict("list") == {
        "lower": [1, 2],
        "upper": [2, 1],
    }
    summer = found.allocation(months=[7, 8])
    assert summer.sum(axis=1).values == pytest.approx(summer.index.values)
    assert len(summer) == found.result.series().time.dt.month.isin([7, 8]).sum()

    variances, axes = np.linalg.eigh(found.allocation().cov())
    table = found.components()
    assert table["share of variance"].values == pytest.approx(variances[::-1] / variances.sum())
    assert abs(table.iloc[0, 1:] @ axes[:, -1]) == pytest.approx(1)


def test_an_existing_rule_is_told_where_to_change(make):
    case = make(time=MONTHS, head=[["0 %", "20 m"], ["100 %", "50 m"]], plant=WIDE)
    found = rl.infer(case)
    table = found.amendments("fixed-storage:storage=25 %")
    assert table["rule's storage (hm³)"].values == pytest.approx(5)
    assert set(table.advice) == {"keep more"} and len(table) == 12
    assert set(found.amendments("lp").advice) == {""}


def test_the_critical_period_is_the_one_of_least_yield(make):
    case = make(river(2001, 2006), time=MONTHS, **TOWN)
    seconds = np.cumsum([0, *case.timeline.seconds])
    volume = np.cumsum([0, *case.inflow[:, 0] * case.timeline.seconds])
    first, last = min(
        combinations(range(len(seconds)), 2),
        key=lambda x: (60e6 + np.ptp(volume[[*x]])) / np.ptp(seconds[[*x]]),
    )
    trajectory = rl.infer(case, period="critical").result.trajectory
    assert trajectory.steps.tolist() == list(range(first, last)) and trajectory.start[0] == 60e6


def test_a_design_flood_is_the_greatest_one_scaled(make):
    found = rl.infer(make(), period="flood", scale=1.5)
    for inflow in (x.result.series().inflow for x in (found, found.under("run-of-river"))):
        assert len(inflow) == 61 and inflow[30] == pytest.approx(1.5 * river().max())


def test_synthetic_years_are_like_the_record_and_say_what_they_are(make):
    case = make(time=MONTHS)
    made = examples.made_up(case, 300, 0)
    assert made.inflow.mean() == pytest.approx(case.inflow.mean(), rel=0.08)
    assert "12 synthetic years" in repr(rl.infer(case, synthetic=12))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda case: rl.fit(case, "learnt:fit=cubic"), "option fit"),
        (lambda case: rl.fit(case, "learnt:warm_up=2 yr,cool_down=8 mo"), "every date"),
        (lambda case: rl.fit(case.without([2003]), "learnt:synthetic=9"), "three years"),
        (lambda case: rl.infer(case, warm_up="9 yr"), "leave nothing"),
        (lambda case: rl.infer(case, warm_up="soon"), "warm_up"),
        (lambda case: rl.infer(case, synthetic=-1), "synthetic"),
        (lambda case: rl.infer(case, scale=2), "for a `period`"),
        (lambda case: rl.infer(case, period="wet"), "A period is"),
        (lambda case: rl.infer(case, period=("2002-06-01", "2001-06-01")), "run forward"),
        (lambda case: rl.infer(case, period="flood", warm_up="1d"), "taken whole"),
        (lambda case: rl.infer(case).quartiles("storge"), "storage"),
        (lambda case: rl.infer(case).allocation(months=[13]), "among 1"),
    ],
)
def test_bad_input_is_refused(make, call, words):
    with pytest.raises(rl.InputError, match=words):
        call(make(river(2001, 2003), time=MONTHS))
