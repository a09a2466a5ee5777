"""The river LP on Bridge River: five plants, on- and off-peak prices, daily steps, all rounds."""

import time
from collections.abc import Callable
from typing import Any

import highspy
from scipy.optimize import linprog
from scipy.sparse import csc_array

import reservoir_lab as rl
from reservoir_lab.methods.lp.layout import Layout
from reservoir_lab.methods.lp.network import RiverProgram
from timing import report, seconds

building = [0.0]
last: list[highspy.Highs] = []


def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        began = time.perf_counter()
        made = function(*arguments)
        building[0] += time.perf_counter() - began
        last[:] = made[:1] if made else last
        return made

    return timed


def peer(solver: highspy.Highs) -> Callable[[], Any]:
    """SciPy on the matrix of one round, from cold."""
    lp = solver.getLp()
    a = csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_))
    assert list(lp.row_lower_) == list(lp.row_upper_)
    cost, bounds = -lp.col_cost_, list(zip(lp.col_lower_, lp.col_upper_, strict=True))
    return lambda: linprog(cost, A_eq=a, b_eq=lp.row_lower_, bounds=bounds)


def main() -> None:
    for owner, name in ((Layout, "__init__"), (RiverProgram, "__init__"), (RiverProgram, "_load")):
        setattr(owner, name, clocked(getattr(owner, name)))
    chain = rl.load("bridge-river").vary({"time.season": None})
    year = chain.vary({"time.years": [1984, 1984]})
    rl.optimise(year)
    building[0], began = 0.0, time.perf_counter()
    rl.optimise(year)
    share, scipy = building[0] / (time.perf_counter() - began), peer(last[0])

    one, ten, once = seconds(
        lambda: rl.optimise(year), lambda: rl.optimise(chain), scipy, rounds=3, warm=False
    )
    report("A year, built, solved and simulated", one, "s", most=5)
    report("The share of that which is building", share, "", most=0.2)
    report("Ten years as one chain, against one", ten / one, "times", most=20)
    print(f"All the rounds take {one / once:.1f} times one cold solve by scipy.optimize.linprog.")


if __name__ == "__main__":
    main()
