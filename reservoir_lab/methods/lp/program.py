"""A linear program, built from blocks of arrays in SI units, and solved by HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array

from reservoir_lab import work
from reservoir_lab.methods import highs
from reservoir_lab.methods.highs import Status

TOLERANCE = 1e-9  # the simulator counts a limit as broken beyond this share
PIVOTS_PER_BATCH = 20_000  # between two chances to stop
STALL = 5  # pivots for each row
DEVEX = 1  # HiGHS's number for the pricing that needs the fewest pivots on a river
_LINEAR_ENDS = (Status.kOptimal, Status.kInfeasible, Status.kIterationLimit, Status.kUnknown)
_MIXED_ENDS = (
    *(Status.kOptimal, Status.kInfeasible, Status.kUnboundedOrInfeasible),
    *(Status.kTimeLimit, Status.kSolutionLimit),  # the second is the limit on branches
)

SimplexBasis = highspy.HighsBasis | None


@dataclass(eq=False)
class Variables:
    """A block of variables. Its arrays may be changed until the program is solved."""

    index: np.ndarray
    gain: np.ndarray  # money for each unit
    bias: np.ndarray  # a gain that breaks ties or sets priorities, and is no part of the benefit
    lower: np.ndarray
    upper: np.ndarray
    scale: float | np.ndarray
    integer: bool | np.ndarray


class ProgramSolution(NamedTuple):
    """A solution, in SI units and money."""

    x: np.ndarray
    benefit: float
    duals: np.ndarray  # what one more unit on each row's right side would add
    reduced: np.ndarray  # what one more unit of each column would add
    basis: SimplexBasis
    gap: float = 0.0  # in money: how much better than this the best integer solution may be


class MatrixForm(NamedTuple):
    """A program with its blocks joined."""

    columns: Variables
    rows: np.ndarray  # (3, rows): lower, upper and scale
    matrix: csc_array


class LinearProgram:
    """A program that is maximised. It is mixed-integer if any of its variables is integer.

    The solver sees `volume` (m³) and `worth` (money for a m³) as 1, which keeps it well scaled.
    """

    def __init__(self, volume: float, worth: float) -> None:
        self.volume, self.money = volume, volume * worth
        self.constant = 0.0
        self._blocks: list[Variables] = []
        self._rows: list[np.ndarray] = []  # each (3, rows): lower, upper and scale
        self._entries: list[list[np.ndarray]] = []

    def columns(
        self, upper: ArrayLike, lower: ArrayLike = 0.0, *, integer: bool = False, scale: float = 0.0
    ) -> Variables:
        """New variables, shaped as their bounds: volumes, unless `integer` or given a `scale`."""
        low, high = (np.array(x, float) for x in np.broadcast_arrays(lower, upper))
        first = sum(block.index.size for block in self._blocks)
        index = first + np.arange(high.size).reshape(high.shape)
        gains = np.zeros((2, *high.shape))
        size = 1.0 if integer else scale or self.volume
        self._blocks.append(Variables(index, gains[0], gains[1], low, high, size, integer))
        return self._blocks[-1]

    def rows(self, lower: ArrayLike, upper: ArrayLike, *, scale: float = 0.0) -> np.ndarray:
        """Add constraints. Returns their numbers, in the shape of their bounds."""
        bounds = np.array(np.broadcast_arrays(lower, upper, scale or self.volume), float)
        first = sum(block.shape[1] for block in self._rows)
        self._rows.append(bounds.reshape(3, -1))
        return first + np.arange(bounds[0].size).reshape(bounds.shape[1:])

    def add(self, rows: ArrayLike, columns: ArrayLike, factor: ArrayLike = 1.0) -> None:
        """Put columns into rows. The three arrays are broadcast against each other."""
        self._entries.append([x.ravel() for x in np.broadcast_arrays(rows, columns, factor)])

    def include(self, part: "LinearProgram") -> int:
        """Add another program's columns and rows. Returns what its columns are shifted by."""
        first = sum(block.index.size for block in self._blocks)
        top = sum(block.shape[1] for block in self._rows)
        self._blocks += [replace(block, index=block.index + first) for block in part._blocks]
        self._rows += part._rows
        self._entries += [[row + top, column + first, x] for row, column, x in part._entries]
        self.constant += part.constant
        return first

    def objective(self, x: np.ndarray) -> float:
        """What the solver maximises: with the biases, and without the constant."""
        return float(sum(((b.gain + b.bias) * x[b.index]).sum() for b in self._blocks))

    def solve(
        self,
        basis: SimplexBasis = None,
        *,
        biased: bool = True,
        start: tuple[np.ndarray, np.ndarray] | None = None,
        tick: Callable[[], None] = lambda: None,
        **options: Any,
    ) -> ProgramSolution | None:
        """Solve with these `options` of HiGHS. Returns None if there is no solution.

        It also returns None if a limit in `options` ends a search before it has found one. Any
        other failure raises `SolverError`.

        `basis` is that of a program of the same shape. `start` is a guess for a mixed-integer
        one, as the numbers of some columns and their values. It calls `tick` as it searches.
        """
        solver, scale, row_scale, gain = self._load(biased)
        mixed = any(np.any(block.integer) for block in self._blocks)
        highs.set_options(solver, **options)
        if start is not None:  # a guess that is refused only costs time
            solver.setSolution(len(start[0]), start[0].astype("i4"), start[1] / scale[start[0]])
        if not (_run_mixed(solver, tick) if mixed else _run(solver, basis)):
            return None
        found, info = solver.getSolution(), solver.getInfo()
        x = np.array(found.col_value) * scale
        return ProgramSolution(
            x,
            float(gain @ x) + self.constant,
            np.array(found.row_dual) * self.money / row_scale,
            np.array(found.col_dual) * self.money / scale,
            solver.getBasis(),
            (info.mip_dual_bound - info.objective_function_value) * self.money if mixed else 0.0,
        )

    def solve_feasible(self, basis: SimplexBasis = None, **options: Any) -> ProgramSolution:
        """Solve a program that must have a solution.

        That of a river has one, since every limit is priced and any lake can overflow.
        """
        solution = self.solve(basis, **options)
        if solution is None:
            raise highs.failure("it found no solution, though there is one")
        return solution

    def matrix_form(self) -> MatrixForm:
        """A copy of the program as it is now."""

        def joined(name: str) -> np.ndarray:
            parts = (np.broadcast_to(getattr(x, name), x.index.shape) for x in self._blocks)
            return np.concatenate([part.ravel() for part in parts])

        columns = Variables(*(joined(x.name) for x in fields(Variables)))
        rows = np.hstack(self._rows)
        row, column, factor = map(np.concatenate, zip(*self._entries, strict=True))
        shape = rows.shape[1], len(columns.index)
        matrix = coo_array((factor.astype(float), (row, column)), shape).tocsc()
        matrix.eliminate_zeros()
        return MatrixForm(columns, rows, matrix)

    def places(self) -> np.ndarray:
        """Each column's place along the first axis of its block. On a river that is its step."""
        return np.concatenate([np.indices(x.index.shape)[0].ravel() for x in self._blocks])

    def take(
        self, other: MatrixForm, free: np.ndarray, rows: np.ndarray, x: np.ndarray
    ) -> Variables:
        """Start with some `rows` and `free` columns of another program, the rest held at `x`."""
        held = x.copy()
        held[free] = 0.0
        bounds = other.rows[:, rows]
        bounds[:2] -= (other.matrix @ held)[rows]
        block = Variables(*(getattr(other.columns, name.name)[free] for name in fields(Variables)))
        block.index = np.arange(len(free))
        part = other.matrix[:, free].tocsr()[rows].tocoo()
        self._blocks, self._rows = [block], [bounds]
        self._entries = [[part.row, part.col, part.data]]
        return block

    def _load(self, biased: bool) -> tuple[highspy.Highs, np.ndarray, np.ndarray, np.ndarray]:
        columns, (lower, upper, row_scale), matrix = self.matrix_form()
        scale, gain = np.asarray(columns.scale), columns.gain
        matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
        matrix.data /= row_scale[matrix.indices]
        solver = highs.new_solver()
        status = solver.passModel(
            *(len(scale), len(lower), matrix.nnz, int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMaximize), 0.0),
            (gain + biased * columns.bias) * scale / self.money,
            *(columns.lower / scale, columns.upper / scale),
            *(lower / row_scale, upper / row_scale),
            *(matrix.indptr, matrix.indices, matrix.data, np.asarray(columns.integer, "i4")),
        )
        highs.check(status)
        return solver, scale, row_scale, gain


def _run(solver: highspy.Highs, basis: SimplexBasis) -> bool:
    highs.set_options(
        solver,
        presolve="off",  # it would be lost at the first pause
        simplex_iteration_limit=PIVOTS_PER_BATCH,
        primal_feasibility_tolerance=TOLERANCE,
        dual_feasibility_tolerance=TOLERANCE,
        simplex_dual_edge_weight_strategy=DEVEX,
    )
    if basis is not None:
        solver.setBasis(basis)  # one that is refused only costs time
    status, pivots = Status.kIterationLimit, 0
    while status == Status.kIterationLimit:
        work.checkpoint()
        # Undoing perturbed costs takes half of a long solve, so they are kept for a stall.
        stalled = pivots > STALL * solver.getNumRow()
        highs.set_options(solver, dual_simplex_cost_perturbation_multiplier=float(stalled))
        status, pivots = highs.run(solver, _LINEAR_ENDS), pivots + PIVOTS_PER_BATCH
    if status == Status.kUnknown and not highs.has_solution(solver):
        raise highs.failure(solver.modelStatusToString(status))
    return status != Status.kInfeasible  # if it is unknown, only the last digits are unproved


def _run_mixed(solver: highspy.Highs, tick: Callable[[], None]) -> bool:
    highs.search(solver, _MIXED_ENDS, tick)
    return highs.has_solution(solver)
