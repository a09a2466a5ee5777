"""The plain SDP that a student reads gives what the compiled one gives."""

import doctest
import inspect

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.dp import textbook
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import markov_values
from support import MONTHLY, river

WEEK = 7 * 86400 / 1e6  # hm³ in a m³/s


def test_transitions_are_counted_as_by_hand():
    record = np.array([[1, 2, 7, 8], [3, 9, 4, 5], [1, 6, 2, 8]])
    inflows, transitions = textbook.count_transitions(record, 2)
    assert inflows.tolist() == [[1.5, 7.5], [3.5, 7], [1.5, 7]]
    assert transitions[:2].tolist() == [[[0.5, 0.5], [0.5, 0.5]], [[1, 0], [0, 1]]]


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_the_compiled_kernel_and_the_simulator(make, seed):
    head = [["0 %", "30 m"], ["100 %", "50 m"]]
    time = {"step": "1w", "season": ["03-01", "08-29"]}
    case = make(river(seed=seed), time=time, price=MONTHLY, head=head)
    record, storages = WEEK * case.traces().inflow, np.linspace(0, 20, 21)
    energy = 9.81 * 0.9 * np.linspace(30, 50, 21) / 3.6
    dam = textbook.Dam(storages, energy, 12 * WEEK, mean_price(case, 1)[:, 0, 0])
    inflows, transitions = textbook.count_transitions(record, 3)
    future = textbook.solve(dam, inflows, transitions)

    grid = Grid(21, 2, 0.0)
    fast = markov_values(case, grid, inflows / WEEK, mean_price(case, 3), list(transitions)).steady
    assert future == pytest.approx(fast, rel=1e-9)

    problem = Problem.of(case.system, case.calendar.stages, grid)

    def policy(state):
        t, storage, inflow = state.step, state.storage[:, 0].copy(), state.inflow[:, 0].copy()
        nearest = np.abs(inflows[t] / WEEK - inflow[:, None]).argmin(axis=1)
        return reoptimise(problem, t, storage, inflow, state.price_profile, fast[t, nearest])[0]

    plain = [textbook.simulate(dam, inflows, future, year, 10.0)[1] for year in record.T]
    assert rl.simulate(case, policy).annual.benefit.tolist() == pytest.approx(plain, rel=1e-6)


def test_its_example_runs_and_too_many_classes_are_refused():
    assert doctest.testmod(textbook) == (0, 5)
    with pytest.raises(ValueError, match="4 years cannot fill 5"):
        textbook.count_transitions(np.ones((3, 4)), 5)


def test_it_stays_short_and_plain():
    source = inspect.getsource(textbook)
    assert source.count("\n") < 100
    assert "reservoir_lab" not in source
