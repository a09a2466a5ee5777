"""DP for several reservoirs: its surfaces against SciPy, and its policies against grids."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RBFInterpolator, RegularGridInterpolator
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_lab.methods.corridor import checks, points
from reservoir_lab.methods.corridor.grid import Lattice
from reservoir_lab.methods.corridor.radial import fitter, radial_surface
from reservoir_lab.methods.corridor.recursion import Stage
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.lamontagne_corridor import prorated
from reservoir_lab.papers.three_stages import ThreeStages
from support import DAM, DATA, MONTHLY, PEAKY, needs_data, river, run

SMOOTH = ["cubic", "multiquadric", "inverse-multiquadric", "gaussian", "tri-cube"]
SEASON = {"step": "1w", "season": ["02-01", "07-31"]}
HEAD = [["0 %", "35 m"], ["100 %", "55 m"]]
UPPER = {**DAM, "name": "upper", "head": HEAD, "downstream": "lower"}
LOWER = {
    **DAM,
    "name": "lower",
    "capacity": "12 hm3",
    "head": HEAD,
    "inflow": {"file": "flow.csv", "scale": 0.4},
    "plant": {"max_flow": "18 m3/s", "efficiency": 0.9},
}
SPOTS, ELSEWHERE = np.random.default_rng(0).random((2, 30, 3))


def hill(x):
    """Heights and slopes."""
    angle = x @ [2.0, 1.0, -1.5]
    return np.sin(angle), np.outer(np.cos(angle), [2.0, 1.0, -1.5])


def fitted(basis, centres, at=None, values=None, **options):
    at = centres if at is None else at
    heights, slopes = hill(at)
    surface = radial_surface(basis, centres, np.ones(3), **options)
    data = heights if values is None else values
    (weights,) = fitter(surface, at)(data[:, None], slopes[:, None])
    return lambda x: surface.at(weights, x)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("cubic", "cubic"),
        ("thin-plate", "thin_plate_spline"),
        ("multiquadric", "multiquadric"),
        ("inverse-multiquadric", "inverse_multiquadric"),
        ("gaussian", "gaussian"),
    ],
)
def test_interpolation_is_scipys(ours, theirs):
    peer = RBFInterpolator(SPOTS, hill(SPOTS)[0], kernel=theirs, epsilon=2, degree=1)
    assert fitted(ours, SPOTS, width=0.5)(ELSEWHERE)[0] == pytest.approx(peer(ELSEWHERE), abs=1e-8)


@pytest.mark.parametrize("basis", SMOOTH)
@pytest.mark.parametrize("ridges", [None, np.array([[0.5, 0.5, 0.0]])])
def test_a_hermite_surface_has_the_heights_and_slopes_given(basis, ridges):
    surface = fitted(basis, SPOTS, width=0.4, hermite=True, ridges=ridges)
    for found, given in zip(surface(SPOTS), hill(SPOTS), strict=True):
        assert found == pytest.approx(given, abs=1e-6)
    steps = [surface(ELSEWHERE + h)[0] - surface(ELSEWHERE - h)[0] for h in 1e-5 * np.eye(3)]
    assert surface(ELSEWHERE)[1] == pytest.approx(np.transpose(steps) / 2e-5, abs=1e-4)


def test_least_squares_leaves_no_error_that_a_plane_could_mend():
    every = np.vstack([SPOTS, ELSEWHERE])
    residual = fitted("cubic", SPOTS[:10], every)(every)[0] - hill(every)[0]
    assert np.abs(residual).max() > 1e-3
    assert residual @ np.column_stack([every, np.ones(60)]) == pytest.approx(0, abs=1e-9)


def test_a_repeated_point_gets_the_mean_of_its_values():
    twice = np.vstack([SPOTS, SPOTS[:1]])
    values = hill(twice)[0] + np.eye(31)[0] - np.eye(31)[30]
    assert fitted("cubic", twice, values=values)(SPOTS)[0] == pytest.approx(hill(SPOTS)[0])


def test_functions_too_wide_to_tell_apart_still_fit():
    found = fitted("gaussian", SPOTS, width=30)(ELSEWHERE)[0]
    assert np.abs(found - hill(ELSEWHERE)[0]).mean() < 0.1


def test_the_grids_are_scipys_linear_and_spline():
    knots, capacity = np.linspace(0, 1, 5), np.ones(3)
    for values in ("linear", "spline"):
        lattice = Lattice(capacity, 5, values)
        heights = hill(lattice.storage)[0]
        surface, (weights,) = lattice.fit(heights[:, None])
        peer = RegularGridInterpolator([knots] * 3, heights.reshape(5, 5, 5))(SPOTS)
        if values == "spline":
            shares = CubicSpline(knots, np.eye(5))(SPOTS.T)
            peer = np.einsum("pi,pj,pk,ijk->p", *shares, heights.reshape(5, 5, 5))
        assert surface.at(weights, SPOTS)[0] == pytest.approx(peer)


def test_thinning_takes_the_points_that_fitting_afresh_would():
    every, chosen = np.vstack([SPOTS, ELSEWHERE]), list(range(8))
    heights = hill(every)[0]
    while len(chosen) < 20:
        peer = RBFInterpolator(every[chosen], heights[chosen], kernel="cubic", degree=1)
        chosen.append(np.abs(peer(every) - heights).argmax())
    surface = radial_surface("cubic", every, np.ones(3))
    assert points.thin(surface, every, heights[:, None], np.ones(60), 8, 20).tolist() == chosen


def test_filling_stays_within_its_reach_95_times_in_100():
    new = points.fill(np.full((1, 3), 0.5), 5000, 0.1, np.random.default_rng(0))
    assert (np.linalg.norm(new - 0.5, axis=1) < 0.1).mean() == pytest.approx(0.95, abs=0.01)


def test_the_checks_catch_an_ascent_that_stopped_short():
    values = np.sqrt(SPOTS.sum(axis=1, keepdims=True))
    fullest = values.argmax()
    for loss, caught in (0, []), (1, [fullest]):
        values[fullest] -= loss
        assert np.flatnonzero(checks.falling(SPOTS, values, 1e-9)).tolist() == caught
        assert np.flatnonzero(checks.outlying(SPOTS, values, np.ones(3))).tolist() == caught


def test_a_stage_with_fixed_heads_is_a_linear_program(make):
    need = {"value": "9 m3/s", "penalty": "0.02 USD/m3"}
    dams = [{**UPPER, "head": "50 m"}, {**LOWER, "head": "20 m", "min_release": need}]
    problem = ThreeStages(make(reservoirs=dams, time=SEASON, price={"flat": "40 USD/MWh"}))
    worth, week = np.array([0.009, 0.001]), 7 * 86400
    stage = Stage(problem.cascade, problem.river, 0, problem.at_end.plane(worth, 1))
    storages = SPOTS[:, :2] * problem.capacity
    values, slopes = (x[:, 0] for x in stage.table(storages))
    earns = 40 * 0.9 * 9.80665 / 3.6e6 * np.array([50, 20])
    for storage, value, slope in zip(storages, values, slopes, strict=True):
        # Turbined, spilled and kept at each dam, and the shortfall.
        balance = [[1, 0, 1, 0, 1, 0, 0], [-1, 1, -1, 1, 0, 1, 0]]
        best = linprog(
            -np.r_[earns, 0, 0, worth, -0.02],
            *([[0, -1, 0, -1, 0, 0, -1]], [-9 * week]),
            *(balance, storage + problem.river.inflow[0, 0] * week),
            [(0, x) for x in (12 * week, 18 * week, None, None, *problem.capacity, None)],
        )
        assert value == pytest.approx(-best.fun, rel=1e-3)
        assert slope == pytest.approx(-best.eqlin.marginals, rel=1e-2)


def test_on_one_reservoir_it_is_the_grid_sdp(make):
    case = make(head=HEAD, time=SEASON, price=PEAKY)
    assert run(case, "corridor").benefit == pytest.approx(run(case, "sdp").benefit, rel=0.002)


@pytest.fixture
def pair(make):
    return make(reservoirs=[UPPER, LOWER], time=SEASON, price=PEAKY)


def test_on_two_reservoirs_it_is_a_fine_grid(pair):
    fine = run(pair, "grid:levels=21").benefit
    for options in ("", ":hermite=true", ":fit=least-squares", ":basis=multiquadric"):
        assert run(pair, f"corridor{options}").benefit == pytest.approx(fine, rel=0.005)
    assert run(pair, "run-of-river").benefit < 0.95 * fine < fine < run(pair, "perfect").benefit


def test_it_runs_whole_years_on_branches_with_a_junction(make):
    town = {"name": "town", "capacity": "0 hm3", "demand": "7 m3/s"}
    dams = [{**UPPER, "downstream": "town"}, {**LOWER, "downstream": "town"}, town]
    case = make(river(2001, 2006), reservoirs=dams, time={"step": "1mo"}, price=MONTHLY)
    assert 0.3 < rl.compare(case, "corridor:flows=5").table.eff.item() < 1


def test_a_saved_policy_is_the_same_policy(pair, tmp_path):
    for method in ("corridor:points=12,flows=3,hermite=true", "grid:levels=4,flows=3", "ort"):
        rl.save(policy := rl.fit(pair, method), tmp_path / "policy.nc")
        again = rl.reopen(tmp_path / "policy.nc")
        assert rl.simulate(again.case, again).benefit == rl.simulate(pair, policy).benefit


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("grid:levels=40", "2,560,000 points.*Use corridor"),
        ("corridor:points=8", "backbone alone has 16"),
        ("corridor:basis=thin-plate,hermite=true", "no second derivative"),
        ("corridor:width=1", "cubic has no width"),
    ],
)
def test_what_cannot_be_solved_is_refused(method, words):
    with pytest.raises(rl.InputError, match=words):
        rl.fit(rl.load("kennebec"), method)


def test_a_river_that_is_no_tree_is_refused():
    with pytest.raises(rl.InputError, match=r"corridor cannot operate .* Use .*rolling"):
        rl.fit(rl.load("bridge-river"), "corridor")


@pytest.mark.parametrize("real", [False, pytest.param(True, marks=needs_data)])
def test_held_out_on_the_kennebec_it_beats_the_rules(real):
    rivers = prorated(DataFolder(DATA))[0] if real else {}
    case = rl.load("kennebec").vary(rivers)
    case = case.vary({"time.years": [case.years[0], case.years[9]]})
    methods = ["perfect", "corridor:flows=5,points=48", "ort", "run-of-river"]
    perfect, corridor, *rules = rl.compare(case, methods).table.benefit[methods]
    assert perfect > corridor > max(rules)
