"""The backward pass and sampling SDP, beside QuantEcon's DiscreteDP on a problem of that size."""

import numpy as np
import scipy.sparse as sparse
from quantecon.markov import DiscreteDP, backward_induction

import reservoir_lab as rl
from reservoir_lab import work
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

    with work.serial_blas():
        quantecon, rounded, ours, sampling = seconds(
            lambda: backward_induction(same, stages),
            lambda: backward_induction(cruder, stages),
            lambda: backward(problem, inflow, price, at_end, [chances] * stages),
            lambda: rl.simulate(case, rl.fit(case, "F95/F95/F95")).benefit,
            rounds=3,
        )
    print(f"QuantEcon {quantecon:.2f} s, or {rounded:.2f} s with storage rounded to the grid")
    print(f"Backward pass {ours:.3f} s; F95/F95/F95 {sampling:.3f} s")
    report("Backward pass, one core, against QuantEcon", quantecon / ours, "times", least=100)
    report("F95/F95/F95 fitted and run, against the same", quantecon / sampling, "times", least=20)


if __name__ == "__main__":
    main()
