"""The dynamic programs on a dam with a rating curve, a diversion and control points below it."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology import local_inflows
from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.lp import one_dam
from reservoir_lab.methods.lp.horizon import Horizon
from support import MONTHLY, river, steady

FLOW = river(2001, 2006).rename("flow (m3/s)")
PLANT = {
    "head": [["0 %", "40 m"], ["100 %", "50 m"]],
    "plant": {"max_flow": "9 m3/s", "efficiency": 0.9},
}
RATING = [["0 %", "0 m3/s"], ["10 %", "6 m3/s"], ["60 %", "9 m3/s"], ["100 %", "30 m3/s"]]
FREE = {"name": "weir", "free": True, "rating": [["80 %", "0 m3/s"], ["100 %", "25 m3/s"]]}


def limit(flow, penalty):
    return {"value": f"{flow} m3/s", "penalty": f"{penalty} USD/m3"}


def lake(**keys):
    return {"name": "lake", "capacity": "40 hm3", "initial": "50 %", "inflow": FLOW} | keys


def junction(name, scale=0.0, **keys):
    inflow = {"inflow": {"file": FLOW, "scale": scale}} if scale else {}
    return {"name": name, "capacity": "0 m3", **inflow, **keys}


FARMS = {"demand": limit(2, 0.05)}
BRIDGE = junction("bridge", 0.4, downstream="town", min_release=limit(4, 0.03))
TOWN = junction(
    "town", 0.2, diversion=FARMS, min_release=limit(2, 0.1), max_release=limit(22, 0.04)
)
DAMS = {
    "rating": [
        lake(spillway={"rating": RATING}, demand=limit(7, 0.02), max_release=limit(16, 0.03))
    ],
    "two gates": [
        lake(
            spillway=[
                {"name": "low", "rating": RATING, "max_flow": "12 m3/s"},
                {"name": "high", "max_flow": "2 m3/s"},
            ],
            demand=limit(7, 0.02),
            max_storage={"value": "70 %", "penalty": "0.001 USD/m3/d"},
        )
    ],
    "free spillway": [lake(**PLANT, spillway=FREE)],
    "diversion": [lake(**PLANT, diversion=FARMS, min_release=limit(1, 0.1))],
    "sold water": [lake(**PLANT, diversion={"max_flow": "3 m3/s", "worth": "0.006 USD/m3"})],
    "control points": [TOWN, lake(**PLANT, downstream="bridge"), BRIDGE],
    "side streams": [
        junction("above", 0.3, downstream="lake"),
        junction("creek", 0.5, downstream="town"),
        lake(downstream="town", spillway={"rating": RATING}),
        junction("town", demand=limit(11, 0.02), max_release=limit(25, 0.03)),
    ],
}


def load(reservoirs, step="1w", **time):
    return rl.load({"time": {"step": step, **time}, "price": MONTHLY, "reservoir": reservoirs})


@pytest.mark.parametrize("name", DAMS)
def test_with_foresight_the_dp_agrees_with_the_lp(name):
    case = load(DAMS[name], years=[2001, 2002])
    start = np.array([node.initial for node in case.system.nodes])
    horizon = Horizon(case.system, case.timeline, start, case.inflow, case.price)
    lp, baseline = (rl.simulate(case, rl.fit(case, x)).benefit for x in ("lp", "run-of-river"))
    assert one_dam.plan(horizon).merit / 2 == pytest.approx(lp, abs=0.01 * (lp - baseline))


@pytest.mark.parametrize("name", DAMS)
def test_the_backward_pass_and_the_decision_choose_alike_and_the_simulator_obeys(name):
    case = load(DAMS[name])
    problem = Problem.of(case.system, case.calendar.stages, Grid.of(case, 41, 12), learnt=case)
    problem = problem._replace(caution=0.0)
    inflow, price = np.array([1.0, 8.0, 30.0]), np.tile([40.0, 0.0], (3, 1))
    future = np.tile(-3e5 * (1 - problem.grid / problem.capacity) ** 2, (3, 1))
    released = np.empty(future.shape)
    bellman(problem, 10, inflow, price, future, released)
    for k, flow in enumerate(inflow):
        each = np.full(41, flow), np.tile(price[0], (41, 1)), np.tile(future[0], (41, 1))
        _, end = reoptimise(problem, 10, problem.grid, *each)
        chosen = flow + (problem.grid - end) / problem.seconds[10]
        assert np.abs(chosen - released[k]).max() < 1.01 * problem.cell / problem.seconds[10]
        assert np.median(np.abs(chosen - released[k])) < 1e-6

    policy = rl.fit(case, "sdp")
    compiled = rl.simulate(case, policy)
    policy.compiled = False
    assert np.allclose(
        rl.simulate(case, policy).trajectory.flow, compiled.trajectory.flow, atol=1e-6
    )


@pytest.mark.parametrize("name", ["rating", "diversion", "control points", "side streams"])
def test_every_dynamic_program_takes_it_and_foresight_is_the_ceiling(name):
    methods = ["sdp", "I/M/F95", "ensemble:precision=1,duration=140d"]
    eff = rl.compare(load(DAMS[name]), methods, in_sample=True).table.eff
    assert (eff > 0.2).all() and (eff < 1.002).all()
    assert eff.iloc[2] > max(eff.sdp, 0.9)


def test_only_a_clear_gain_is_a_reason_to_spill_faster_than_the_river_comes():
    case = load(
        [
            lake(
                demand=limit(2, 1),
                max_storage={"value": "90 %", "penalty": "0.1 USD/m3/d"},
                max_release=limit(50, 1),
            )
        ]
    )
    problem = Problem.of(case.system, case.calendar.stages, Grid.of(case, 41, 12), learnt=case)
    future = np.outer([-1e-5, -1e-3], problem.grid)  # each m³ that is kept adds this risk
    now = np.full(2, 30e6), np.full(2, 5.0), np.zeros((2, 2))
    assert reoptimise(problem, 0, *now, future)[0] == pytest.approx([5, 50])


def test_the_order_of_the_tables_changes_nothing():
    town, dam, bridge = DAMS["control points"]
    first, second = (rl.fit(load(x), "sdp") for x in ([town, dam, bridge], [dam, bridge, town]))
    assert np.allclose(first.rule_curves(), second.rule_curves())
    assert first.plot() is not None and "zone" in repr(first)


def test_the_release_makes_up_what_todays_local_inflow_lacks():
    creek = steady(1, last=2006).where(lambda x: x.index.day % 2 == 0, 2.5).rename("q (m3/s)")
    town = junction("town", inflow=creek, diversion=FARMS, min_release=limit(1, 0.1))
    dam = lake(
        inflow=steady(0.1, last=2006).rename("q (m3/s)"), capacity="900 hm3", downstream="town"
    )
    case = load([dam, town], "1d")
    result = rl.simulate(case, rl.fit(case, "sdp"))
    assert np.allclose(result.accounts.release[:, 0, 0], 3 - creek, atol=1e-6)
    assert result.benefit == pytest.approx(0, abs=1e-3)


def test_the_expected_local_inflow_follows_the_dams():
    case = load(DAMS["control points"])
    both = np.column_stack([case.dam_inflow, 0.4 * case.dam_inflow - 1])
    curve = local_inflows.expected(case.by_stage(both), case.calendar)[20, 1]
    assert np.interp([0, 5, 500], *curve) == pytest.approx([-1, 1, 199])


@pytest.mark.parametrize(
    ("reservoirs", "says"),
    [
        ([lake(downstream="b"), lake(name="b")], "2 reservoirs"),
        ([lake(downstream="mill"), junction("mill", **PLANT)], "a plant at the junction mill"),
        ([junction("up", 1, downstream="lake", diversion=FARMS), lake()], "not below the dam"),
        (
            [lake(downstream="j", diversion=FARMS | {"to": "j"}), junction("j")],
            "returns to the river",
        ),
    ],
)
def test_what_is_more_than_an_ordinary_dam_is_refused_by_name(reservoirs, says):
    with pytest.raises(rl.InputError, match=f"{says}.*lp"):
        rl.fit(load(reservoirs), "sdp")


def test_advice_is_the_step_that_sdp_takes():
    case = load(DAMS["control points"], "1d")
    policy = rl.fit(case, "sdp")
    steps = rl.simulate(case, policy).series()
    for day in ("2002-04-20", "2002-10-05"):
        now = steps.sel(time=day)
        storage = f"{float(now.storage_start.sel(reservoir='lake'))} hm3"
        advice = rl.advise(case, storage=storage, date=day, recent=FLOW[:day], policy=policy)
        assert advice.release.to_numpy() == pytest.approx(now.release.values, abs=0.05)
        assert advice.flows["town.diversion"] == pytest.approx(2)
    assert advice.to_text().startswith("Release") and "outlets_m3s" in advice.to_dict()
    assert len(advice.day_plan()) == 1


def test_a_control_point_needs_no_forecast_of_its_own():
    creek = river(2001, 2006, seed=3, mean=2).rename("q (m3/s)")
    case = load(
        [lake(downstream="town"), junction("town", inflow=creek, demand=limit(9, 0.02))], "1d"
    )
    members = pd.DataFrame({"a": 3.0, "b": 4.0}, pd.date_range("2026-08-01", periods=5))
    recent = {"lake": "3 m3/s", "town": "1.5 m3/s"}
    advice = rl.advise(
        case, storage="100 %", date="2026-08-01", recent=recent, ensemble=members, unit="m3/s"
    )
    assert advice.release.to_dict() == pytest.approx({"lake": 7.5, "town": 9})
    assert advice.water_value["town"] == pytest.approx(advice.water_value["lake"], rel=0.2)
