"""Tuning and trade-offs, against an exhaustive search, and scored without cheating."""

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.rules import tuning
from support import river, run

DEMAND = {"value": "7 m3/s", "penalty": "1 USD/m3", "exponent": 2}
AIMS = ["shortage_cost", "flood_damage"]


@pytest.fixture
def build(make):
    keys = {"capacity": "60 hm3", "plant": None, "demand": DEMAND, "max_release": "12 m3/s"}
    return lambda flow=None, **time: make(flow, time={"step": "1mo", **time}, **keys)


def test_the_search_does_as_well_as_trying_every_value(build):
    case = build()
    best = max(run(case, f"hedging-1:trigger={share} %").benefit for share in range(101))
    assert run(case, "hedging-1").benefit >= best * (1 + 1e-6)


def test_a_tuned_rule_is_spelled_out_and_repeatable(build):
    case, method = build(), "hedging:trigger=monthly 0..100 %,evaluations=300"
    policy = rl.fit(case, method)
    assert ".." not in policy.spelled and policy.spelled.count("%") == 12
    assert run(case, policy.spelled).annual.equals(rl.simulate(case, policy).annual)
    assert (
        rl.fit(case, method).spelled == policy.spelled != rl.fit(case, f"{method},seed=1").spelled
    )


def test_another_objective_gives_another_rule(build):
    case = build()
    cheap, sure = (
        rl.measures(run(case, f"hedging-1:objective={x}")) for x in (AIMS[0], "reliability")
    )
    assert sure.reliability > cheap.reliability and cheap.shortage_cost < sure.shortage_cost


@pytest.mark.parametrize("time", [{}, {"season": ["11-01", "04-30"], "step": "1w"}])
@pytest.mark.parametrize("method", ["zones", "pre-release:pool=0..100 %,horizon=30d"])
def test_a_population_scores_as_its_members_do_alone(build, method, time):
    case = build(**time)
    family = tuning.family_of(case, method)
    values = np.random.default_rng(0).uniform(*family.ranges.T, (4, len(family.ranges))).T
    alone = [rl.measures(rl.simulate(case, family.policy(case, x[:, None]))) for x in values.T]
    names = list(alone[0].index)
    together = np.abs(tuning.losses(case, family, values, names))
    assert together == pytest.approx(np.abs(alone).T)


def test_a_plain_function_is_tuned_too(build):
    def arrays(state, trigger):
        return np.where(state.storage < trigger, 5.0, 7.0)

    def plain(state, trigger):
        return 5.0 if state.storage < trigger else 7.0

    case = build(season=["06-01", "12-31"])
    rules = [rl.Tuned(x, {"trigger": (0, 6e7)}, evaluations=30) for x in (arrays, plain)]
    assert rl.fit(case, rules[0]).parameters == rl.fit(case, rules[1]).parameters
    table = rl.compare(case, [rules[0], "sop"]).table
    assert table.index[0] == "arrays (tuned)" and not table.in_sample.any()
    assert run(case, rules[0]).benefit > run(case, "sop").benefit
    with pytest.raises(rl.InputError, match="range"):
        rl.Tuned(arrays, {"trigger": (1, 0)})


@pytest.mark.parametrize("method", ["hedging:evaluations=200", "pack:useful=9 m3/s"])
def test_a_held_out_block_is_not_seen(build, method):
    flow = river()
    changed = flow.where(flow.index.year != 2002, flow / 5)
    first, second = (rl.compare(build(x), method).results[method].annual for x in (flow, changed))
    assert first.loc[2001].equals(second.loc[2001]) and not first.equals(second)


def test_a_fitted_rule_is_marked_in_sample_and_a_fixed_one_is_not(build):
    case = build()
    scores = rl.compare(case, [rl.fit(case, "hedging-1"), rl.fit(case, "sop")])
    assert scores.table.in_sample.tolist() == [True, False]


def test_no_rule_beats_a_point_of_the_front(build):
    case = build()
    front = rl.trade_off(case, "flood:pool=0..100 %", AIMS, in_sample=True)
    assert len(front) > 10 and front.columns.name == "in-sample"
    assert (
        front.shortage_cost.is_monotonic_increasing and front.flood_damage.is_monotonic_decreasing
    )
    tried = np.array([rl.measures(run(case, f"flood:pool={x} %"))[AIMS] for x in range(0, 101, 4)])
    for _, point in front.iterrows():
        found = rl.measures(run(case, point.method))[AIMS].to_numpy()
        assert found == pytest.approx(point[AIMS].tolist())
        assert not (tried < 0.999 * found).all(axis=1).any()


def test_a_front_is_held_out_unless_asked(build):
    case, method = build(), "rule-curve:evaluations=400"
    held, seen = (rl.trade_off(case, method, AIMS, in_sample=x) for x in (False, True))
    assert held.columns.name == "held-out" and held.method.equals(seen.method)
    assert not np.allclose(held[AIMS], seen[AIMS])
    with pytest.raises(rl.InputError, match="range"):
        rl.trade_off(case, "sop", AIMS)
