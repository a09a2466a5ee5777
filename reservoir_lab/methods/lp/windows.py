"""The river's on/off choices as a mixed-integer program, solved a window of steps at a time.

Branch and bound cannot finish on years of steps, but a choice reaches only a few steps ahead.
*Relax-and-fix* makes a plan: it settles each window in turn, with the later choices relaxed.
*Fix-and-optimise* improves a plan: it reopens each window, with all other choices fixed.
Each search ends after a number of branches, and never by the clock, so it can be repeated.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import SolverError
from reservoir_lab.methods import highs
from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.program import LinearProgram, ProgramSolution, Variables

WINDOW_BINARIES = 24
SHORTEST = 6  # steps in a window
BRANCHES = 50  # in a window
GAP = 2e-4  # of a window's share of the turnover: a search ends this near its bound
SURPLUS = 0.02  # of the water value: what is lost on more water than the relaxed plan leaves
DEFICIT = 10.0  # times the usual worth of water: the penalty for leaving less
PROVABLE = 100  # binaries: with more, a proof is rare, and not worth all the methods of HiGHS
# These parts of HiGHS do more for its bound than for its solution.
QUICK: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# These two solve smaller mixed-integer programs, which does not pay within a window.
QUICKEST = {**QUICK, "mip_heuristic_run_rens": False, "mip_heuristic_run_rins": False}


class MixedIntegerSearch:
    """Adds binary variables to `program`, and searches for their values.

    The curves named in `violated` set the length of a window. A solution from any method has
    integer binaries, unless it says otherwise. None means that none was found.
    """

    def __init__(self, program: RiverProgram, violated: Sequence[str]) -> None:
        self.program, self.steps = program, len(program.seconds)
        self.binaries = {x: x.add_binaries() for x in program.functions if x.nonconcave}
        self.full, self.step = program.matrix_form(), program.places()
        self.integer = np.asarray(self.full.columns.integer)
        entries = self.full.matrix.tocoo()
        self.last = np.zeros(entries.shape[0], int)  # the last step that each row reaches
        np.maximum.at(self.last, entries.row, self.step[entries.col])
        in_a_step = sum(len(x.nonconcave) for x in self.binaries if x.name in violated)
        self.length = max(WINDOW_BINARIES // in_a_step, SHORTEST)

    def relaxed(self) -> ProgramSolution:
        """The optimum if binaries may be fractions. No plan earns more in this program."""
        return self.relaxation().solve_feasible()

    def relaxation(self) -> LinearProgram:
        """The program of `relaxed`. With a trust region, it may have no solution."""
        return self._copy()[0]

    def at_reference(self) -> ProgramSolution | None:
        """With the binaries as they are on the program's reference trajectory."""
        x = np.zeros(len(self.step))
        for piecewise, binaries in self.binaries.items():
            x[binaries.index] = piecewise.reference_binaries()
        return self._fixed(x, self.integer)

    def branch_and_bound(self, steps: int, branches: int, gap: float) -> ProgramSolution | None:
        """Branch and bound on the first `steps`, to within `gap` in money. The rest are relaxed."""
        part, columns = self._copy()
        chosen = columns.integer = self.integer & (self.step < steps)
        options = QUICKEST if steps < self.steps else QUICK if chosen.sum() > PROVABLE else {}
        found = _branched(part, branches, gap, **options)
        if found is None or (solution := self._fixed(found.x, chosen)) is None:
            return None
        return solution._replace(gap=found.gap)

    def relax_and_fix(self, label: str | None) -> ProgramSolution | None:
        """From the relaxed plan, which also says what water is worth after each window."""
        relaxed = self.relaxed()
        return self._sweep(relaxed.x, 0, relaxed.duals, label)

    def fix_and_optimise(
        self, start: ProgramSolution, shifted: bool, label: str | None
    ) -> ProgramSolution | None:
        """No worse than `start`. If `shifted`, the windows have other edges."""
        return self._sweep(start.x, -shifted * (self.length // 4), None, label)

    def _copy(self) -> tuple[LinearProgram, Variables]:
        """The whole program and its columns, none of which is integer."""
        everything = self.full.columns.index, np.arange(len(self.last))
        part, columns = self._part(*everything, np.zeros(len(self.step)))
        part.constant = self.program.constant
        columns.integer = False
        return part, columns

    def _part(
        self, free: np.ndarray, rows: np.ndarray, x: np.ndarray
    ) -> tuple[LinearProgram, Variables]:
        part = LinearProgram(self.program.volume, self.program.layout.horizon.worth)
        return part, part.take(self.full, free, rows, x)

    def _fixed(self, x: np.ndarray, chosen: np.ndarray) -> ProgramSolution | None:
        """As an LP, since a flow short of `min_flow` by an integer tolerance earns nothing."""
        part, columns = self._copy()
        columns.lower[chosen] = columns.upper[chosen] = x[chosen].round()
        return part.solve()

    def _sweep(
        self, x: np.ndarray, first: int, duals: np.ndarray | None, label: str | None
    ) -> ProgramSolution | None:
        """Through windows that overlap by half."""
        x, stride = x.copy(), self.length // 2
        starts = range(first, max(self.steps - self.length + stride, first + 1), stride)
        for start in work.progress(starts, label and "on/off choices"):
            self._window(x, start, duals)
        return self._fixed(x, self.integer)

    def _window(self, x: np.ndarray, start: int, duals: np.ndarray | None) -> None:
        """Choose one window's binaries in `x`. The flows may change for as long again after it.

        There the binaries are relaxed if `duals` are given, and fixed if not.
        """
        end, reach = start + self.length, start + 2 * self.length
        free = np.flatnonzero((self.step >= start) & (self.step < reach))
        rows = np.unique(self.full.matrix[:, free].indices)
        part, columns = self._part(free, rows, x)
        columns.integer = self.integer[free] & (self.step[free] < end)
        if duals is None:
            later = self.integer[free] & (self.step[free] >= end)
            columns.lower[later] = columns.upper[later] = x[free][later].round()
        else:
            # Integer choices cannot leave just the water that the relaxed plan does.
            onward = np.flatnonzero(self.last[rows] >= reach)
            value, worth = duals[rows[onward]], self.program.layout.horizon.worth
            for sign, penalty in (+1, SURPLUS * np.abs(value)), (-1, DEFICIT * worth):
                miss = part.columns(np.full(len(onward), np.inf))
                miss.gain += sign * value - penalty
                part.add(onward, miss.index, sign)
        gap = GAP * self.program.reference.turnover * min(self.length / self.steps, 1.0)
        guess = (columns.index, x[free]) if duals is None else None
        if found := _branched(part, BRANCHES, gap, start=guess, **QUICKEST):
            x[free] = found.x[: len(free)]


def _branched(
    program: LinearProgram, branches: int, gap: float, start: Any = None, **options: Any
) -> ProgramSolution | None:
    """If a search with `options` finds nothing, HiGHS tries again with all of its methods."""
    ends: dict[str, Any] = {"mip_max_nodes": branches, "mip_rel_gap": 0.0}
    ends["mip_abs_gap"] = gap / program.money
    with suppress(SolverError):
        if found := program.solve(start=start, **ends, **highs.available(options)):
            return found
    return program.solve(**ends)
