"""The DP methods against answers found another way."""

import numpy as np
import pytest
import scipy.sparse as sparse
from quantecon.markov import DiscreteDP, backward_induction
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.sampling import sampling_sdp
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import markov_values
from support import DAM, EVERY_METHOD, MONTHLY, PEAKY, river, run, steady

MWH = 9.81e-3 * 0.9 * 50 * 1e6 / 3600  # from a hm³ through DAM
SEASON = {"season": ["03-01", "09-30"]}
AWKWARD = {
    "head": [["0 %", "30 m"], ["30 %", "45 m"], ["100 %", "55 m"]],
    "tailwater": [["0 m3/s", "0 m"], ["50 m3/s", "6 m"]],
    "area": [["0 %", "1 km2"], ["100 %", "3 km2"]],
    "evaporation": "4 mm/d",
    "plant": {**DAM["plant"], "min_flow": "3 m3/s"},
    "spillway": {"max_flow": "6 m3/s"},
    "min_release": "1 m3/s",
    "max_storage": [["03-01", "70 %"], ["06-01", "100 %"]],
    "final": {"at_least": "40 %", "at_most": "60 %"},
}


def linear_program(steps, least_release, final, penalty):
    """Columns, in hm³ for each step: turbined, spilled, stored, and short of the least release."""
    n, volume = steps.sizes["time"], steps.seconds.values / 1e6
    one, zero = sparse.eye(n), sparse.csr_matrix((n, n))
    inflow = steps.inflow.values.ravel() * volume + 10 * (np.arange(n) == 0)
    bounds = [(0, 12 * v) for v in volume] + [(0, None)] * n + [(0, 20)] * n + [(0, None)] * n
    bounds[3 * n - 1] = (final, 20)
    return -linprog(
        np.concatenate([-MWH * steps.price.values, np.zeros(2 * n), np.full(n, penalty)]),
        sparse.hstack([-one, -one, zero, -one]),
        -least_release * volume,
        sparse.hstack([one, one, one - sparse.eye(n, k=-1), zero]),
        inflow,
        bounds,
    ).fun


@pytest.mark.parametrize(
    ("time", "price"),
    [
        ({"step": "6h", **SEASON}, PEAKY),
        ({"step": "1h", "season": ["04-01", "05-15"]}, PEAKY),
        ({"step": "1d"}, MONTHLY),
        ({"step": "1w"}, MONTHLY),
        ({"step": "1mo"}, MONTHLY),
        ({"step": "1d", **SEASON}, {"flat": "40 USD/MWh"}),
    ],
)
def test_perfect_is_within_a_thousandth_of_a_linear_program(make, time, price):
    limits = {
        "min_release": {"value": "2.5 m3/s", "penalty": "9000 USD/hm3"},
        "final": {"at_least": "5 hm3"},
    }
    result = run(make(river(2003, 2005), time=time, price=price, **limits), "perfect")
    steps = result.series()
    runs = [year for _, year in steps.groupby("year")] if "season" in time else [steps]
    best = sum(linear_program(one, 2.5, 5, 9000) for one in runs) / 3
    assert best * (1 - 1e-3) <= result.benefit <= best * (1 + 1e-9)


def test_sdp_values_equal_quantecons(make):
    """Flows and storages come in whole days of 1 m³/s, so both solve the same discrete problem."""
    case = make(
        steady(1),
        time={"season": ["06-01", "06-12"]},
        capacity=f"{8 * 86400} m3",
        head=[["0 %", "20 m"], ["100 %", "36 m"]],
        plant={"max_flow": "3 m3/s", "efficiency": 0.9},
    )
    levels = np.array([0.0, 2.0, 5.0])
    chances = np.array([[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.1, 0.3, 0.6]])
    ours = markov_values(
        case, Grid(9, 4, 0.0), np.tile(levels, (12, 1)), mean_price(case, 3), [chances] * 12
    )

    reward, moves = np.full((9, 3, 4), -np.inf), np.zeros((9, 3, 4, 9, 3))
    for storage, state, decision in np.ndindex(reward.shape):
        water = storage + int(levels[state])
        end = min(max(water - decision, 0), 8)
        moves[storage, state, decision, end] = chances[state]
        reward[storage, state, decision] = (
            9.81e-3 * 0.9 * min(water - end, 3) * (20 + storage + end) * 24
        )
    peer = DiscreteDP(reward.reshape(27, 4), moves.reshape(27, 4, 27), 1 - 1e-15)
    values = backward_induction(peer, 12)[0].reshape(13, 9, 3)
    assert ours.steady == pytest.approx(chances @ values[1:].mT, rel=1e-10)


@pytest.mark.parametrize("dam", [{}, AWKWARD], ids=["plain", "awkward"])
def test_no_method_beats_perfect_even_in_sample(make, dam):
    case = make(time=SEASON, price=PEAKY, **dam)
    codes = ["I/I/I", "F100/F100/F100", "I/M/F75", "M/M/I"]
    table = rl.compare(case, EVERY_METHOD + codes, in_sample=True).table
    best = table.benefit["perfect"]
    assert table.benefit["I/I/I"] == best
    assert table.benefit.max() <= best + 5e-4 * abs(best)
    assert table.eff["sdp"] > 0.5


def test_three_tiers_of_identity_are_deterministic_dp(make):
    case = make(time=SEASON, price=PEAKY, **AWKWARD)
    through_the_tiers = rl.simulate(case, sampling_sdp(case, ("I", "I", "I")))
    assert through_the_tiers.benefit == pytest.approx(run(case, "perfect:storages=101").benefit)


@pytest.mark.parametrize("method", ["perfect", "rco", "sdp", "F95/F95/F95"])
def test_doubling_the_grids_moves_the_benefit_by_under_a_thousandth(method):
    case = rl.load("harris", settings={"harris.capacity": "9.85 BCF", "time.years": [1990, 1999]})
    policy = rl.fit(case, method)
    finer = f"{method}:storages={2 * policy.grid.storages - 1},releases=24"
    doubled = run(case, finer + (",flows=61" if method == "sdp" else ""))
    assert rl.simulate(case, policy).benefit == pytest.approx(doubled.benefit, rel=1e-3)


def test_the_value_of_scarce_water_is_the_best_price_to_come(make):
    case = make(steady(0), time={"step": "6h", "season": ["06-01", "08-31"]}, price=PEAKY)
    policy = rl.fit(case, "rco")
    values = policy.water_values().sel(condition="usual").isel(date=0)
    assert values.values == pytest.approx(60 * MWH / 1000, rel=1e-3)

    # Off-peak it loses below what the on-peak hours that are left can pass, and gains above
    # what all hours can.
    curve = policy.rule_curves().sel(condition="usual", hours="off-peak", date="2001-08-22T00")
    assert 0.75 < curve.item() / (10 * 12 * 0.0864) < 1
    releases = policy.release_table().sel(condition="usual", date="2001-08-22T00")
    assert releases.sel(storage=[4, 14], method="nearest").values.tolist() == [0, 12]


def test_ort_makes_just_enough_room_for_a_flood(make):
    flow = steady(2)
    flow["2001-06-21":"2001-06-25"] = 32.0
    head = [["0 %", "30 m"], ["100 %", "50 m"]]
    case = make(flow, time={"season": ["06-01", "06-30"]}, head=head, initial="100 %")
    curve = rl.fit(case, "ort").rule_curves()
    assert curve.sel(date="2001-06-20").item() == pytest.approx(20 - 5 * 20 * 0.0864)
    assert curve.sel(date="2001-06-19").item() == pytest.approx(20 - 90 * 0.0864)
    assert run(case, "ort").annual.spill_hm3.item() == pytest.approx(0, abs=1e-9)


def test_a_cyclic_policy_does_not_empty_the_lake_at_new_year(make):
    steps = run(make(price=MONTHLY), "sdp").series().storage.squeeze()
    at_new_year = steps[steps.time.dt.strftime("%m-%d") == "12-31"]
    assert at_new_year[:-1].mean() > 5
    assert at_new_year[-1] < 1  # but at the very end, water is worth nothing
