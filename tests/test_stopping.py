"""Work that is stopped, or a solver that fails, raises. It never gives a result."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab import work
from reservoir_lab.errors import SolverError
from reservoir_lab.methods import highs
from reservoir_lab.methods.dp import lags
from reservoir_lab.methods.lp.program import LinearProgram
from support import run


def knapsack(integer=True, room=1.0):
    random, program = np.random.default_rng(0), LinearProgram(1.0, 1.0)
    chosen, weights = program.columns(np.ones(20), integer=integer), random.random((3, 20))
    chosen.gain += weights.sum(axis=0) + random.random(20)
    program.add(program.rows(-np.inf, np.full(3, 4 * room))[:, None], chosen.index, weights)
    return program, chosen


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_raises_while_highs_is_busy_and_then_ends_it(ctrl_c, monkeypatch):
    solver, caught, threads = highs.new_solver(), threading.Event(), []
    monkeypatch.setattr(highs, "new_solver", lambda: solver)

    def busy():
        threads.append(threading.current_thread())
        ctrl_c()
        caught.wait(30)

    with pytest.raises(KeyboardInterrupt):
        knapsack()[0].solve(tick=busy)
    (thread,) = threads
    assert thread is not threading.current_thread() and thread.is_alive()
    caught.set()
    thread.join()
    assert solver.getModelStatus().name in ("kInterrupt", "kNotset")  # as in highspy 1.10


@pytest.mark.parametrize("cause", [KeyboardInterrupt(), None])
def test_ctrl_c_in_a_kernel_is_not_a_system_error(make, cause):
    def as_numba_reports_it(state):
        inner = SystemError("returned a result with an exception set")
        inner.__cause__ = cause
        raise SystemError("returned a result with an exception set") from inner

    with pytest.raises(KeyboardInterrupt if cause else SystemError):
        rl.simulate(make(time={"step": "1mo"}), as_numba_reports_it)


def test_an_error_in_a_callback_is_raised():
    with pytest.raises(ZeroDivisionError):
        knapsack()[0].solve(tick=lambda: 1 / 0)


@pytest.mark.parametrize("integer", [False, True])
def test_only_a_program_without_a_solution_gives_none(integer, monkeypatch):
    assert knapsack(integer)[0].solve().benefit > 0
    assert knapsack(integer, room=-1)[0].solve() is None
    with pytest.raises(SolverError, match="no solution"):
        knapsack(integer, room=-1)[0].solve_feasible()
    with pytest.raises(SolverError, match="does not take"):
        knapsack(integer)[0].solve(time_limit=-1.0)
    program, chosen = knapsack(integer)
    program.add(program.rows([0.0], 1.0), chosen.index, 1e20)
    with pytest.raises(SolverError, match="refused"):
        program.solve()
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highs.Status.kSolveError)
    with pytest.raises(SolverError, match="Solve error"):
        knapsack(integer)[0].solve()


def test_an_unbounded_program_has_no_optimum():
    program, _ = knapsack(integer=False)
    program.columns([np.inf]).gain += 1
    with pytest.raises(SolverError, match="nbounded"):
        program.solve()


def test_on_windows_a_thread_releases_the_workers_of_highs(make, monkeypatch):
    release, calls = highs._release_workers, []
    monkeypatch.setattr(highs, "ON_WINDOWS", True)
    monkeypatch.setattr(highs, "_release_workers", lambda: calls.append(release()))
    case, linear = make(time={"step": "1mo", "years": [2001, 2001]}), knapsack(integer=False)[0]
    best = linear.solve().benefit
    assert not calls
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(linear.solve).result().benefit == pytest.approx(best)
        assert len(calls) == 1
        knapsack()[0].solve()
        assert len(calls) == 2
        pool.submit(run, case, "within-step").result()
        assert len(calls) > 12  # once for each month


@pytest.mark.parametrize(("method", "each_period"), [("sdp:lags=60", 2), ("sdp:lags=1", 1)])
def test_an_autoregression_stops_between_its_transitions(make, monkeypatch, method, each_period):
    stop, shares, calls = threading.Event(), lags.shares, []
    monkeypatch.setattr(lags, "shares", lambda *x: calls.append(stop.set()) or shares(*x))
    with work.stoppable(stop), pytest.raises(work.Stopped):
        rl.fit(make(), method)
    assert len(calls) == each_period
