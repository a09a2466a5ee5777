"""Losses, measures and yields, against solutions by hand and what theory promises."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import reservoir_lab as rl
from rule_support import U, lake, system, u
from support import DATA, needs_data, river, run, steady

TIERS = [["0 %", "1 USD/hm3"], ["25 %", "3 USD/hm3"], [u(3), "10 USD/hm3"]]


def test_the_measures_of_two_droughts_and_a_flood(make):
    demand = {"value": u(4), "penalty": "1 USD/hm3", "exponent": 2}
    dam = lake(capacity=0, demand=demand, max_release={"value": u(6), "penalty": "5 USD/hm3"})
    result = run(system(make, [4, 3, 2, 4, 9, 1, 4, 7], dam), "sop")
    assert rl.measures(result).to_dict() == pytest.approx(
        {
            "benefit": -3.5 - 20,
            "spill_hm3": 5 + 3,
            "reliability": 5 / 8,
            "annual_reliability": 0,
            "volume_reliability": 26 / 32,
            "resilience": 2 / 3,
            "vulnerability": (0.5 + 0.75) / 2,
            "worst_shortfall": 0.75,
            "shortage_hm3": 6,
            "shortage_cost": (1 + 4 + 9) / 4,
            "flood_peak_m3s": 9 * U,
            "flood_days": 2,
            "flood_damage": 20,
        }
    )
    curve = rl.duration_curve(result).dam / U
    assert curve.iloc[[0, 40, 100, 160, 200]].tolist() == pytest.approx([9, 7, 4, 2, 1])


def test_a_supply_that_never_fails_is_wholly_reliable(make):
    found = rl.measures(run(make(steady(5), demand="1 m3/s", min_storage="10 %"), "sop"))
    assert found[["reliability", "resilience", "level_reliability"]].tolist() == [1, 1, 1]
    assert found.vulnerability == 0
    assert found.firm_power_mw == pytest.approx(9.81e-3 * 0.9 * 50)


def test_each_tier_of_a_penalty_has_its_own_price(make):
    case = system(make, [0.5], lake(demand={"value": u(4), "penalty": TIERS}))
    found = rl.measures(run(case, "sop"))
    assert found.shortage_cost == pytest.approx(1 * 1 + 2 * 3 + 0.5 * 10)
    assert found.shortage_hm3 == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand": {"value": u(4), "penalty": TIERS[::-1]}}, "rising from 0"),
        ({"demand": {"value": u(4), "penalty": ["1 USD/m3"]}}, "pairs"),
        ({"demand": {"value": u(4), "penalty": TIERS, "exponent": 2}}, "one penalty"),
        ({"demand": {"value": u(4), "exponent": 0}}, "exponent"),
        ({"max_release": {"value": u(0), "exponent": 2}}, "above zero"),
        ({"diversion": {"to": "dam"}}, "demand"),
        ({"diversion": {"demand": u(1), "to": "dam"}}, "loop"),
    ],
)
def test_a_mistake_in_a_loss_or_a_diversion_is_explained(make, keys, words):
    with pytest.raises(rl.InputError, match=words):
        system(make, [1], lake(**keys))


def test_perfect_foresight_minimises_a_squared_loss(make):
    flows = np.array([3, 0, 1, 0, 9, 0, 2, 0.5])
    demand = {"value": u(4), "penalty": "1 USD/hm3", "exponent": 2}
    case = system(make, flows, lake(capacity=5, initial=3, demand=demand))

    def stored(release):
        return 3 + np.cumsum(flows - release)

    best = minimize(
        lambda release: (np.maximum(4 - release, 0) ** 2).sum() / 4,
        flows,
        bounds=[(0, None)] * 8,
        constraints={"type": "ineq", "fun": lambda x: np.append(stored(x), 5 - stored(x))},
    )
    assert -run(case, "perfect").benefit == pytest.approx(best.fun, rel=2e-3)


def test_perfect_foresight_minimises_a_loss_that_is_not_convex(make):
    # Beyond 1 over the channel, no more harm is done: one great release beats several small ones.
    tiers = [[u(0), "10 USD/hm3"], [u(1), "0 USD/hm3"]]
    dam = lake(initial=10, max_release={"value": u(2), "penalty": tiers})
    assert run(system(make, [5, 5, 5, 5], dam), "perfect").benefit == pytest.approx(-10)


@pytest.fixture(scope="module")
def brook():
    return rl.load("flat-brook-supply")


def test_sop_minimises_the_total_shortage(brook):
    case = brook.vary({"time.years": [1960, 1969]})
    inflow = case.inflow[:, 0] * case.timeline.seconds / 1e6
    demand = case.system.levels("demand", case.timeline)[:, 0] * case.timeline.seconds / 1e6
    eye = np.eye(len(inflow))  # deliveries, then storages; what is left over is spilled
    best = linprog(
        np.repeat([-1, 0], len(eye)),
        np.hstack([eye, eye - np.eye(len(eye), k=-1)]),
        inflow + 40 * eye[0],
        bounds=[(0, most) for most in (*demand, *[40] * len(eye))],
    )
    shortage = rl.compare(case, ["sop", "stages"]).table.shortage_hm3 * 10
    assert 0 < shortage["sop"] == pytest.approx(demand.sum() + best.fun)
    assert shortage["stages"] > shortage["sop"]


def drought_costs(case, years, methods):
    scores = rl.compare(case, methods)
    return [result.annual.penalty.loc[years].sum() for result in scores.results.values()]


def test_hedging_beats_sop_in_the_drought_of_the_1960s(brook):
    sop, *hedged = drought_costs(brook, slice(1962, 1967), ["sop", "stages", "sdp"])
    assert max(hedged) < sop


@needs_data
def test_hedging_beats_sop_at_folsom_in_1977():
    folsom = {"lake.capacity": "975 TAF", "lake.demand.value": "1400 TAF/yr", "time.step": "1mo"}
    folsom["time.years"] = [1905, 2015]
    case = rl.load("flat-brook-supply", inflow=DATA / "rivers" / "folsom.csv", settings=folsom)
    sop, hedged = drought_costs(case, slice(1976, 1978), ["sop", "hedging"])
    assert hedged < sop


def test_the_sequent_peak_by_hand(make):
    case = system(make, [5, 1, 4, 0, 1, 9, 0], lake(demand=u(3)))
    first, last, storage = rl.critical_period(case)
    assert (first, last) == (pd.Timestamp("2001-06-02"), pd.Timestamp("2001-06-05"))
    assert storage == pytest.approx(6)


@pytest.mark.parametrize("step", ["1d", "1w", "1mo"])
def test_sop_never_fails_with_the_sequent_peak_and_fails_with_less(brook, step):
    case = brook.vary({"time.step": step})
    period = rl.critical_period(case)
    enough, less = (
        rl.measures(run(case.vary({"lake.capacity": f"{share * period.storage_hm3} hm3"}), "sop"))
        for share in (1, 0.99)
    )
    assert enough.reliability == 1 > less.reliability
    assert 1961 <= period.first.year < period.last.year <= 1967


def test_the_firm_yield_by_simulation_is_that_of_the_sequent_peak(make):
    case = make(river(), time={"step": "1mo"})
    table = rl.storage_yield(case, [1, 0.8])
    assert table["100 % of years"].values == pytest.approx(table["sequent peak"].values, rel=1e-4)
    assert (table["80 % of years"] > table["100 % of years"]).all()


def test_the_firm_power_at_a_level_head_is_that_of_the_firm_yield(make):
    case = make(river(), time={"step": "1mo"})
    water = rl.firm_yield(case)
    assert rl.firm_yield(case, "power") == pytest.approx(9.81e-3 * 0.9 * 50 * water, rel=1e-4)
    for keys in ({"of": "wine"}, {"reliability": 95}, {"rule": "sop"}):
        with pytest.raises(rl.InputError):
            rl.firm_yield(case, **keys)
