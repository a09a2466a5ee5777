"""The backward pass and sampling SDP, beside QuantEcon's DiscreteDP on a problem of that size."""

import numpy as np
import scipy.sparse as sparse
from quantecon.markov import DiscreteDP, backward_induction

import reservoir_lab as rl
from reservoir_lab import work
from reservoir_lab.methods.dp import sdp
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import backward
from timing import report, seconds

STORAGES, STATES, RELEASES = 101, 60, 12


def peer(problem: Problem, inflow: np.ndarray, chances: np.ndarray, nearest: bool) -> DiscreteDP:
    """The problem in sparse state-action form.

    Like us, it shares an end storage between the two on the grid around it. With `nearest` it
    rounds instead: a cruder problem, with half the matrix.
    """
    storage, state, release = np.indices((STORAGES, STATES, RELEASES)).reshape(3, -1)
    flow = release / (RELEASES - 1) * problem.turbine[0]
    moved = (inflow[state] - flow) * problem.seconds[0] / problem.cell
    end = np.clip(storage + moved, 0, STORAGES - 1)
    end = np.round(end) if nearest else end
    low = np.minimum(end.astype(int), STORAGES - 2)
    weights = np.hstack([x[:, None] * chances[state] for x in (low + 1 - end, end - low)])
    columns = low[:, None] * STATES + np.arange(2 * STATES)
    matrix = sparse.csr_matrix((weights.flat, columns.flat, 2 * STATES * np.arange(len(end) + 1)))
    matrix.eliminate_zeros()
    reward = flow * problem.grid_head[storage]
    return DiscreteDP(reward, matrix, 0.999999, storage * STATES + state, release)


def fit_afresh(case: rl.Case, method: str) -> rl.Policy:
    sdp._learn_river.cache_clear()
    return rl.fit(case, method)


def fit_and_run(case: rl.Case, method: str) -> float:
    return rl.simulate(case, fit_afresh(case, method)).benefit


def main() -> None:
    case = rl.load("harris")
    stages = len(case.calendar.stages)
    problem = Problem.of(case.system, case.calendar.stages, Grid.of(case, STORAGES, RELEASES))
    levels = np.quantile(case.inflow, (np.arange(STATES) + 0.5) / STATES)
    chances = np.random.default_rng(0).dirichlet(np.ones(STATES), STATES)
    same, cruder = (peer(problem, levels, chances, nearest) for nearest in (False, True))
    inflow, price = np.tile(levels, (stages, 1)), mean_price(case, STATES)
    at_end = np.zeros((STATES, STORAGES))
    assert (stages, len(case.traces(shifts=1))) == (736, 60)

    daily = rl.load("small-hydro")
    flashy = daily.vary({"lake.capacity": "8 hm3", "lake.plant.max_flow": "10 m3/s"})
    with work.serial_blas():
        quantecon, rounded, ours, sampling, planning, planning_flashy = seconds(
            lambda: backward_induction(same, stages),
            lambda: backward_induction(cruder, stages),
            lambda: backward(problem, inflow, price, at_end, [chances] * stages),
            lambda: fit_and_run(case, "F95/F95/F95"),
            lambda: fit_and_run(daily, "ensemble"),
            lambda: fit_and_run(flashy, "ensemble"),
            rounds=3,
        )
    print(f"QuantEcon {quantecon:.2f} s, or {rounded:.2f} s with storage rounded to the grid")
    print(f"Backward pass {ours:.3f} s; F95/F95/F95 {sampling:.3f} s")
    report("Backward pass, one core, against QuantEcon", quantecon / ours, "times", least=150)
    report("F95/F95/F95 fitted and run, against the same", quantecon / sampling, "times", least=20)
    report("ensemble on small-hydro, against the same", quantecon / planning, "times", least=10)
    report("  with a lake of 8 hm3 and 10 m3/s", quantecon / planning_flashy, "times", least=10)

    years = daily.vary({"time.years": [1980, 2009]})
    unused = [rl.fit(years, "sdp") for _ in range(6)]  # a second run would find its tables made
    fitting, running, sampling = seconds(
        lambda: fit_afresh(years, "sdp"),
        lambda: rl.simulate(years, unused.pop()).benefit,
        lambda: fit_and_run(years, "F95/F95/F95"),
    )
    print(f"30 whole years: sdp fits in {fitting:.3f} s, and runs in {running:.3f} s")
    print(f"F95/F95/F95 fits and runs in {sampling:.2f} s")
    report("Simulating sdp over 30 years, against fitting it", running / fitting, "times", most=1)
    report("F95/F95/F95 on 30 years, against QuantEcon", quantecon / sampling, "times", least=5)


if __name__ == "__main__":
    main()
