"""On/off choices in the river's LP, against the DP, brute force and other policies."""

from itertools import product

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.lp import successive
from reservoir_lab.simulation.policy import ByOutlet
from reservoir_lab.simulation.simulator import simulate_years
from support import DAM, MONTHLY, PEAKY, river, run, steady

PRICE = {**PEAKY, "monthly": MONTHLY["monthly"]}
LEAST = {"max_flow": "16 m3/s", "min_flow": "11 m3/s", "efficiency": 0.9}
CONVEX = {"generation": [["4 m3/s", "0.5 MW"], ["10 m3/s", "3.2 MW"], ["16 m3/s", "7 MW"]]}
LAKE = {
    **DAM,
    "head": [["0 %", "32 m"], ["40 %", "45 m"], ["100 %", "52 m"]],
    "final": {"at_least": "50 %"},
    "plant": LEAST,
}
WEEKS = {"step": "1w", "years": [2001, 2005]}


def with_junction(lake):
    """The same lake on a river, which the DP refuses and the LP takes."""
    return [{**lake, "downstream": "mouth"}, {"name": "mouth", "capacity": "0 hm3"}]


def cascade(upper, **lower):
    below = {key: value for key, value in LAKE.items() if key != "inflow"}
    return [{**upper, "downstream": "lower"}, {**below, "name": "lower", **lower}]


ALONE = {
    "weeks": (WEEKS, {}),
    "a small lake": (WEEKS, {"capacity": "9 hm3", "min_release": "2 m3/s"}),
    "days": ({"years": [2001, 2001]}, {"capacity": "5 hm3"}),
    "a season": ({"step": "6h", "season": ["07-01", "09-10"], "years": [2001, 2001]}, {}),
    "a convex curve": (WEEKS, {"plant": {**CONVEX, "min_flow": "3 m3/s"}}),
}


@pytest.mark.parametrize("seed, kind", list(enumerate(ALONE)))
def test_perfect_earns_the_same_on_a_river_as_by_the_dp(make, seed, kind):
    time, changes = ALONE[kind]
    lake, keys = {**LAKE, **changes}, {"price": PRICE, "time": time}
    by_dp = run(make(river(seed=seed), reservoirs=[lake], **keys), "perfect")
    by_lp = run(make(river(seed=seed), reservoirs=with_junction(lake), **keys), "perfect")
    assert any("LP" in note for note in by_lp.notes)
    assert by_lp.benefit == pytest.approx(by_dp.benefit, rel=2e-3)


def test_two_lakes_side_by_side_earn_what_the_dp_finds_for_each(make):
    lakes = [{**LAKE, "capacity": "40 hm3"}, {**LAKE, "name": "other", "plant": CONVEX}]
    keys = {"price": PRICE, "time": {"step": "1w", "years": [2001, 2002]}}
    apart = sum(run(make(reservoirs=[lake], **keys), "perfect").benefit for lake in lakes)
    joined = [*with_junction(lakes[0]), {**lakes[1], "downstream": "mouth"}]
    assert run(make(reservoirs=joined, **keys), "perfect").benefit == pytest.approx(apart, rel=2e-3)


@pytest.mark.parametrize("max_binaries", [250, 0], ids=["at once", "in windows"])
def test_a_cascade_earns_what_brute_force_finds(make, monkeypatch, max_binaries):
    """Each plant is off or at full load, so every plan of seven weeks can be tried."""
    monkeypatch.setattr(successive, "MAX_BINARIES", max_binaries)
    upper = {**LAKE, "plant": {**LEAST, "min_flow": "16 m3/s"}, "final": {"at_least": "20 %"}}
    plant = {**LEAST, "max_flow": "11 m3/s"}
    case = make(
        steady(7),
        price=PRICE,
        time={"step": "1w", "season": ["06-10", "07-28"]},
        reservoirs=cascade(upper, capacity="12 hm3", plant=plant, final={"at_least": "20 %"}),
    )
    running = np.array(list(product([0, 1], repeat=14))).reshape(-1, 7, 2)
    flow = np.zeros((len(running), 7, 4))
    flow[..., [0, 2]] = running * [16, 11]
    ensemble = np.repeat(case.inflow[:, None], len(flow), axis=1)
    tried = simulate_years(case, lambda s: ByOutlet(flow[:, s.step]), case.years, ensemble=ensemble)
    best = tried.amounts["benefit"].max()
    assert best > 1.1 * run(case, "run-of-river").benefit
    # The LP may also open the gates, which these plans never do.
    assert best * (1 - 1e-6) <= run(case, "perfect").benefit < 1.05 * best


def test_no_policy_beats_perfect_on_a_cascade(make, monkeypatch):
    monkeypatch.setattr(successive, "MAX_BINARIES", 0)  # the path of a long horizon
    reservoirs = cascade(LAKE, capacity="8 hm3", plant={**LEAST, "min_flow": "13 m3/s"})
    case = make(price=PRICE, time={"step": "1mo", "years": [2001, 2004]}, reservoirs=reservoirs)
    best = run(case, "perfect").benefit
    assert run(case, "perfect").benefit == best  # no search ends by the clock
    for method in ("run-of-river", "rolling:precision=1"):
        assert run(case, method).benefit < best


def test_small_gates_do_not_stop_the_search(make):
    """A relaxed plan overflows before the lake is full, which no real plan can follow."""
    lake = {**LAKE, "plant": DAM["plant"], "spillway": {"max_flow": "2 m3/s"}}
    time = {"step": "1w", "years": [2001, 2002]}
    case = make(river(seed=1), price=PRICE, time=time, reservoirs=[{**lake, "max_storage": "70 %"}])
    by_dp = run(case, "perfect").benefit
    assert rl.optimise(case).result.benefit == pytest.approx(by_dp, rel=2e-3)


@pytest.mark.parametrize("plant", [LEAST, CONVEX], ids=["min_flow", "a convex curve"])
def test_rolling_plans_with_the_plant_as_it_is(make, plant):
    """On a steady river its forecasts are true, so it should come near the DP."""
    lake = {**LAKE, "capacity": "60 hm3", "plant": plant}
    case = make(steady(6, last=2003), price=PRICE, time={"step": "1mo"}, reservoirs=[lake])
    assert run(case, "rolling").benefit > 0.97 * run(case, "perfect").benefit
