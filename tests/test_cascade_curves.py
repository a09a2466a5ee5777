"""Turgeon's rule curves for several reservoirs."""

import numpy as np
import pytest
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_lab.methods.rules.envelopes import Groups, target_storages
from reservoir_lab.methods.rules.ort_cascade import CascadeCurves, candidates, cascade_curves
from support import DAM, river, run

SEASON = {"step": "1w", "season": ["02-01", "07-31"]}


def dam(name, below=None, top=50, turbines=12, **keys):
    return {
        **DAM,
        "name": name,
        "head": [["0 %", "30 m"], ["100 %", f"{top} m"]],
        "plant": {"max_flow": f"{turbines} m3/s", "efficiency": 0.9},
        **({"downstream": below} if below else {}),
        **keys,
    }


@pytest.mark.parametrize("time", [SEASON, {"step": "1w"}])
def test_for_one_reservoir_they_are_the_single_curve(make, time):
    case = make(reservoirs=[dam("a", turbines=20)], time=time)
    policy = cascade_curves(case)
    assert policy.usual[..., 0] == pytest.approx(rl.fit(case, "ort").usual)
    assert rl.simulate(case, policy).benefit == pytest.approx(run(case, "ort").benefit)


def test_every_run_of_neighbours_has_an_envelope(make):
    case = make(reservoirs=[dam("a", "b"), dam("b", "d"), dam("c", "d"), dam("d")], time=SEASON)
    groups = {name.replace(" + ", "") for name in rl.fit(case, "ort").envelopes().group.values}
    assert groups == {"a", "b", "c", "d", "ab", "bd", "cd", "abd", "bcd", "abcd"}


def test_the_lowest_envelopes_spill_in_no_year(make):
    large = {"capacity": "150 hm3", "initial": "0 %"}
    dams = [dam("a", "b", turbines=14, **large), dam("b", turbines=22, **large)]
    case = make(river(2001, 2006), reservoirs=dams, time=SEASON)
    usual, closing = candidates(case, Groups.of(case.system))
    turbined = np.ones((len(usual), 2))
    lowest, highest = (
        rl.simulate(case, CascadeCurves(case, usual[:, [k]], closing[:, [k]], turbined))
        for k in (0, -1)
    )
    assert lowest.annual.spill_hm3.max() < 1e-6 < highest.annual.spill_hm3.max()


@pytest.mark.parametrize("seed", range(40))
def test_the_step_problem_is_its_linear_program(make, seed):
    """With room in the turbines: the most head that the envelopes allow (eq. 34 to 41)."""
    tops = np.array([40, 75, 55])
    dams = [dam("a", "b", tops[0]), dam("b", "c", tops[1]), dam("c", None, tops[2])]
    groups, random = Groups.of(make(reservoirs=dams).system), np.random.default_rng(seed)
    member = groups.member[:, :-1]
    water, weight = 30e6 * random.random(3), 1 + random.random(3)
    envelopes = 20e6 * member.sum(axis=1) * random.uniform(0.4, 1, len(member))
    (found,) = target_storages(
        groups, water[None], envelopes[None], np.full(3, np.inf), weight, np.zeros(3)
    )
    gain, above = weight * (tops - 30), np.tri(3)
    rows, most = np.vstack([member, above]), np.r_[envelopes, above @ water]
    assert (rows @ found <= most + 1).all()
    assert gain @ found == pytest.approx(-linprog(-gain, rows, most, bounds=(0, 20e6)).fun)


def test_held_out_they_beat_run_of_river(make):
    case = make(reservoirs=[dam("a", "b"), dam("b", turbines=26)], time={"step": "1w"})
    assert 0.3 < rl.compare(case, "ort").table.eff.item() < 1
