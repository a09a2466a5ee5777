"""A piecewise linear function of a storage or a flow, as variables of a linear program (LP).

The amount is a sum of *segments*, each a variable with its own gain for a m³. This is how HEC-PRM
holds a curve (Lund 1996, section 1.6). While each segment gains no more than the one below it, the
function is concave, and an LP fills the segments in order by itself. At a *nonconcave* breakpoint
it would not, so the order must be enforced: exactly, by a binary variable, or locally, by keeping
the amount between the two such breakpoints that it lies between on the reference trajectory.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.program import LinearProgram, Variables

TOLERANCE = 1e-7  # as a share of the program's volume


class CurveShape(NamedTuple):
    """Where a function of an amount bends. Each array is (steps,), in m³."""

    upper: np.ndarray  # the greatest amount
    concave: Sequence[np.ndarray] = ()  # breakpoints at which the slope falls
    nonconcave: Sequence[np.ndarray] = ()  # breakpoints at which it may rise
    minimum: np.ndarray | None = None  # below this, the only amount allowed is 0
    name: str = ""  # of what makes it nonconcave, for notes to the user


class PiecewiseLinear:
    """Adds the segments, (steps, segments), of one function to `program`.

    `reference` is the amount on the reference trajectory: (steps,), in m³.
    """

    def __init__(self, program: LinearProgram, shape: CurveShape, reference: np.ndarray) -> None:
        self.program, self.reference = program, reference
        self.tolerance = TOLERANCE * program.volume
        upper, concave, nonconcave, self.minimum, self.name = shape
        self.nonconcave = [*nonconcave, *([] if self.minimum is None else [self.minimum])]
        points = np.column_stack([0 * upper, *concave, *self.nonconcave, upper])
        self.breakpoints = np.sort(np.clip(points, 0.0, upper[:, None]), axis=1)
        self.widths = np.diff(self.breakpoints)
        self.middles = self.breakpoints[:, :-1] + self.widths / 2
        self.segments = program.columns(self.widths)
        self.index = self.segments.index

    def amount(self, x: np.ndarray) -> np.ndarray:
        """(steps,): the sum of the segments, in a solution `x`."""
        return x[self.index].sum(axis=1)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The slope along each segment, of `values` at the first so many breakpoints."""
        widths = self.widths[:, : values.shape[1] - 1]
        return np.divide(np.diff(values), widths, out=np.zeros(widths.shape), where=widths > 0)

    def confine(self, low: np.ndarray, high: np.ndarray) -> None:
        """Keep the amount within a range: segments below it are full, and those above it empty."""
        starts, segments = self.breakpoints[:, :-1], self.segments
        below_high = np.clip(high[:, None] - starts, 0.0, self.widths)
        segments.upper = np.minimum(segments.upper, below_high)
        segments.lower = np.clip(low[:, None] - starts, segments.lower, segments.upper)

    def confine_to_concave_part(self, direction: int) -> None:
        """Keep the amount on the same side of each nonconcave breakpoint as the reference.

        If the reference is on such a breakpoint, it may go up (`direction` +1) or down (-1).
        """
        for point in self.nonconcave:
            is_minimum = point is self.minimum
            above = self.reference + (+1 if is_minimum else direction) * self.tolerance > point
            ceiling = 0.0 if is_minimum else point
            self.confine(np.where(above, point, 0.0), np.where(above, np.inf, ceiling))

    def out_of_order(self, x: np.ndarray) -> bool:
        """Whether `x` uses a segment above a nonconcave breakpoint before those below are full."""
        for point in self.nonconcave:
            below = (x[self.index] * (self.middles < point[:, None])).sum(axis=1)
            beyond = self.amount(x) - (0.0 if point is self.minimum else below)
            if ((below < point - self.tolerance) & (beyond > self.tolerance)).any():
                return True
        return False

    def add_binaries(self, share: np.ndarray | None = None) -> Variables:
        """Add a binary variable for each step and nonconcave breakpoint, in rising order.

        A 1 fills all the segments below its breakpoint, and a 0 empties all those above. Each
        segment has a row of its own, so a binary of 0.5 half fills the segments below it. The
        linear relaxation is then the concave envelope of the curve, which is the tightest possible.

        If given, `share` is a column for each step: a segment is full at that share of its width.
        """
        program, upper, points = self.program, self.breakpoints[:, -1:], self._sorted_nonconcave()
        binaries = program.columns(1.0 * (points <= upper), 1.0 * (points <= 0), integer=True)
        in_order = program.rows(0.0 * points[:, 1:], np.inf, scale=1.0)
        program.add(in_order, binaries.index[:, :-1])
        program.add(in_order, binaries.index[:, 1:], -1.0)

        passed = (points[:, None] <= self.middles[..., None]).sum(axis=2)  # below each segment
        minimum = 0 * upper if self.minimum is None else np.minimum(self.minimum[:, None], upper)
        on_off = self.middles < minimum  # these segments are all full, or all empty
        # Which segments, which binary, and the bounds on: segment - width * binary.
        links = (
            (on_off, (points < minimum).sum(axis=1, keepdims=True) + 0 * passed, 0.0, 0.0),
            (~on_off & (passed > 0), passed - 1, -np.inf, 0.0),
            (~on_off & (passed < points.shape[1]), passed, 0.0, np.inf),
        )
        for chosen, binary, low, high in links:
            step, segment = np.nonzero(chosen & (self.widths > 0))
            width = self.widths[step, segment]
            if share is not None and high == np.inf:  # segment >= width * (binary + share - 1)
                rows = program.rows(-width, high)
                program.add(rows, share[step], -width)
            else:
                rows = program.rows(np.full(len(step), low), high)
            program.add(rows, self.index[step, segment])
            program.add(rows, binaries.index[step, binary[step, segment]], -width)
        return binaries

    def reference_binaries(self) -> np.ndarray:
        """The values of the binary variables on the reference trajectory."""
        points, upper = self._sorted_nonconcave(), self.breakpoints[:, -1:]
        return 1.0 * ((self.reference[:, None] + self.tolerance > points) & (points <= upper))

    def _sorted_nonconcave(self) -> np.ndarray:
        points, upper = np.sort(np.column_stack(self.nonconcave), axis=1), self.breakpoints[:, -1:]
        # The upper bound is a sum over a step, so round-off alone may put it below a breakpoint.
        return np.where(points < upper + self.tolerance, np.minimum(points, upper), points)
