"""The water balance and the accounts, against hand solutions and as properties."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import DAM, river, run, steady

DAY = 86400 / 1e6  # hm³ in a day of 1 m³/s
ONE_DAY = {"season": ["06-01", "06-01"]}


def first(result):
    return result.series().isel(time=0, reservoir=0)


def test_power_uses_the_head_at_mean_storage_less_the_tailwater(make):
    case = make(
        steady(0),
        time=ONE_DAY,
        head=[["0 %", "40 m"], ["100 %", "60 m"]],
        tailwater=[["0 m3/s", "0 m"], ["20 m3/s", "4 m"]],
        price={"flat": "30 USD/MWh"},
    )
    step = first(rl.simulate(case, lambda state: 10.0))
    head = 40 + (10 - 10 * DAY / 2) - 2
    assert step.energy == pytest.approx(9.81e-3 * 0.9 * 10 * head * 24)
    assert step.revenue == pytest.approx(30 * step.energy)
    assert step.storage == pytest.approx(10 - 10 * DAY)


def test_a_generation_curve_gives_the_power(make):
    plant = {"generation": [["4 m3/s", "1 MW"], ["12 m3/s", "5 MW"]]}
    result = rl.simulate(make(steady(0), time=ONE_DAY, plant=plant), lambda state: 8.0)
    assert first(result).energy == pytest.approx(3 * 24)


def test_the_price_profile_is_the_integral_of_a_cosine(make):
    profile = {"mean": "40 USD/MWh", "swing": "10 USD/MWh"}
    case = make(steady(0), time=ONE_DAY, price={"on_peak": profile, "off_peak": profile})
    step = first(rl.simulate(case, lambda state: 4.0))
    share = (np.arange(10_000) + 0.5) / 10_000 * 4 / 12
    assert step.revenue / step.energy == pytest.approx(np.mean(40 + 10 * np.cos(np.pi * share)))


def test_turbines_stand_still_below_their_least_flow(make):
    case = make(steady(0), time=ONE_DAY, plant={**DAM["plant"], "min_flow": "3 m3/s"})
    step = first(rl.simulate(case, lambda state: 2.0))
    assert (step.turbined, step.spill) == (0, 2)


def test_gates_limit_the_spill_until_the_reservoir_overflows(make):
    keys = {"time": ONE_DAY, "spillway": {"max_flow": "5 m3/s"}}
    assert first(rl.simulate(make(steady(0), **keys), lambda state: 50.0)).spill == 5
    flood = first(rl.simulate(make(steady(100), initial="100 %", **keys), lambda state: 0.0))
    assert (flood.turbined, flood.spill) == pytest.approx((12, 88))


def test_evaporation_follows_the_surface(make):
    area = [["0 %", "1 km2"], ["100 %", "3 km2"]]
    case = make(steady(0), time=ONE_DAY, area=area, evaporation="5 mm/d")
    assert first(rl.simulate(case, lambda state: 0.0)).storage == pytest.approx(10 - 2 * 0.005)


def test_each_limit_is_priced_and_counted(make):
    case = make(
        steady(0),
        time={"season": ["06-01", "06-02"]},
        demand={"value": "3 m3/s", "penalty": "100 USD/hm3"},
        max_release={"value": "0.5 m3/s", "penalty": "10 USD/hm3"},
        min_storage={"value": "11 hm3", "penalty": "7 USD/hm3"},
        final={"at_most": "5 hm3", "penalty": "2 USD/hm3"},
    )
    result = rl.simulate(case, lambda state: 1.0)
    assert result.violations.penalty.to_dict() == pytest.approx(
        {
            "dam.demand": 100 * 4 * DAY,
            "dam.max_release": 10 * DAY,
            "dam.min_storage": 7 * (2 + 3 * DAY),
            "dam.final.at_most": 2 * (5 - 2 * DAY),
        }
    )
    assert result.violations.steps.tolist() == [2, 2, 2, 1]
    assert result.annual.shortage_hm3.item() == pytest.approx(4 * DAY)


def test_the_default_penalty_is_ten_times_what_the_water_could_earn(make):
    case = make(steady(0), time=ONE_DAY, demand="1 m3/s", price={"flat": "30 USD/MWh"})
    earned = first(rl.simulate(case, lambda state: 1.0)).revenue
    assert rl.simulate(case, lambda state: 0.0).benefit == pytest.approx(-10 * earned)


def test_run_of_river_follows_a_straight_line_to_the_final_storage(make):
    case = make(steady(5), time={"season": ["06-01", "06-30"]}, final={"at_least": "13 hm3"})
    storage = run(case, "run-of-river").series().storage.values.ravel()
    assert storage == pytest.approx(10 + 0.1 * np.arange(1, 31))


def test_whole_years_carry_the_storage_on(make):
    steps = rl.simulate(make(steady(0.1, 2001, 2002)), lambda state: 0.0).series()
    assert steps.storage[-1].item() == pytest.approx(10 + 0.1 * 730 * DAY)


def test_a_run_can_start_from_any_date_and_storage(make):
    case = make(time={"season": ["03-01", "08-31"]})
    result = rl.simulate(
        case, rl.fit(case, "sdp"), years=[2004], start="07-15", initial={"dam": "10 %"}
    )
    assert first(result).time == pd.Timestamp("2004-07-15")
    assert first(result).storage_start == 2


def test_a_rule_with_a_plain_if_equals_its_array_form(make):
    case = make(time={"season": ["03-01", "05-31"]})

    def plain(state):
        return 12.0 if state.storage > 8e6 else 2.0

    def arrays(state):
        return np.where(state.storage > 8e6, 12.0, 2.0)

    assert rl.simulate(case, plain).annual.equals(rl.simulate(case, arrays).annual)


@pytest.mark.parametrize(
    ("decision", "words"),
    [(np.nan, "NaN"), (None, "nothing"), ("much", "numbers"), ({"dam.plnt": 1}, "dam.plant")],
)
def test_a_senseless_decision_is_refused(make, decision, words):
    with pytest.raises(rl.InputError, match=words):
        rl.simulate(make(steady(1)), lambda state: decision)


def test_a_policy_cannot_change_what_it_is_shown(make):
    def meddler(state):
        state.storage[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        rl.simulate(make(steady(1)), meddler)


def random_system(random):
    count = random.integers(1, 5)
    for n in range(count):
        dam = {
            **DAM,
            "name": f"dam{n}",
            "capacity": f"{random.choice([0, 0.1, 5, 80])} hm3",
            "initial": f"{random.uniform(0, 100)} %",
            "inflow": {"file": "flow.csv", "scale": random.uniform(0, 2)},
            "area": [["0 %", "0.5 km2"], ["100 %", "4 km2"]],
            "evaporation": f"{random.choice([0, 30])} mm/d",
            "spillway": {"max_flow": f"{random.choice([0, 4, 1000])} m3/s"},
            "plant": {**DAM["plant"], "min_flow": f"{random.choice([0, 3])} m3/s"},
        }
        if n < count - 1:
            dam["downstream"] = f"dam{random.integers(n + 1, count)}"
        yield dam


@pytest.mark.filterwarnings("ignore:The storage")
@pytest.mark.parametrize("seed", range(25))
def test_water_is_conserved_whatever_the_policy_decisions(make, seed):
    random = np.random.default_rng(seed)
    dams = list(random_system(random))
    time = {"step": str(random.choice(["6h", "1d", "1w", "1mo"]))}
    time |= {"season": ["11-01", "04-30"]} if seed % 2 else {}
    case = make(river(2003, 2005, seed) - seed % 3, reservoirs=dams, time=time)

    def wild(state):
        numbers = random.choice([-np.inf, -5, 0, 2, 9, 1e7, np.inf], state.storage.shape)
        by_outlet = {name: random.choice(numbers[0]) for name in state.past_flow}
        return [numbers, rl.Toward(numbers, numbers[:, ::-1]), by_outlet][random.integers(3)]

    steps = rl.simulate(case, wild).series()
    for dam in dams:
        here = steps.sel(reservoir=dam["name"])
        above = [other["name"] for other in dams if other.get("downstream") == dam["name"]]
        gained = here.inflow + steps.release.sel(reservoir=above).sum("reservoir")
        change = (gained - here.turbined - here.spill - here.evaporation) * here.seconds / 1e6
        assert np.abs(here.storage - here.storage_start - change).max() < 1e-9
        assert 0 <= here.storage.min() <= here.storage.max() <= float(dam["capacity"].split()[0])
        assert min(here.turbined.min(), here.spill.min(), here.evaporation.min()) >= 0
        assert here.turbined.max() <= 12
