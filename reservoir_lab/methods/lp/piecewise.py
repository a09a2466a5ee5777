"""A storage or a flow as a stack of rungs, each with a gain of its own for a m³.

This is how HEC-PRM holds a piecewise-linear curve (Lund 1996, section 1.6). While each rung
gains no more than the one below, an LP fills them in order by itself. A place where it would
not is a *turn*, and must be enforced: exactly, by a binary variable, or locally, by keeping the
amount between the two turns that it lies between now.
"""

from collections.abc import Sequence

import numpy as np

from reservoir_lab.methods.lp.program import Columns, Program

SLACK = 1e-7  # of the program's volume


class PiecewiseLinear:
    """`top` and each of `edges` and `turns` are (steps,), in m³. Below `least`, only 0 will do."""

    def __init__(
        self,
        program: Program,
        top: np.ndarray,
        edges: Sequence[np.ndarray] = (),
        turns: Sequence[np.ndarray] = (),
        least: np.ndarray | None = None,
    ) -> None:
        self.program, self.slack = program, SLACK * program.volume
        self.least = least
        self.turns = [*turns, *([] if least is None else [least])]
        inner = np.column_stack([0 * top, *edges, *self.turns, top])
        self.edges = np.sort(np.clip(inner, 0.0, top[:, None]), axis=1)
        self.widths = np.diff(self.edges)
        self.middles = self.edges[:, :-1] + self.widths / 2
        self.segments = program.columns(self.widths)
        self.index = self.segments.index

    def amount(self, x: np.ndarray) -> np.ndarray:
        return x[self.index].sum(axis=1)

    def confine(self, low: np.ndarray, high: np.ndarray) -> None:
        """Keep the amount within a range: rungs below it are full, and those above it empty."""
        feet, segments = self.edges[:, :-1], self.segments
        segments.upper = np.minimum(segments.upper, np.clip(high[:, None] - feet, 0.0, self.widths))
        segments.lower = np.clip(low[:, None] - feet, segments.lower, segments.upper)

    def stay_between_turns(self, now: np.ndarray, lean: int) -> None:
        """An amount that is on a turn may go up from it if `lean` is +1, and down if it is -1."""
        for turn in self.turns:
            above = now + (+1 if turn is self.least else lean) * self.slack > turn
            ceiling = 0.0 if turn is self.least else turn
            self.confine(np.where(above, turn, 0.0), np.where(above, np.inf, ceiling))

    def out_of_order(self, x: np.ndarray) -> bool:
        for turn in self.turns:
            below = (x[self.index] * (self.middles < turn[:, None])).sum(axis=1)
            beyond = self.amount(x) - (0.0 if turn is self.least else below)
            if ((below < turn - self.slack) & (beyond > self.slack)).any():
                return True
        return False

    def add_switches(self, share: np.ndarray | None = None) -> None:
        """A binary for each turn and step: 1 fills all below it, and 0 empties all above.

        `share` is a column for each step, to which every rung has been shrunk.
        """
        program, top = self.program, self.edges[:, -1]
        for turn in self.turns:
            below = self.middles < turn[:, None]
            passed = program.columns(1.0 * (turn <= top), whole=True).index
            foot = np.clip(turn, 0.0, top)
            if share is None:
                filled = program.rows(0 * top, 0.0 if turn is self.least else np.inf)
            else:
                filled = program.rows(-foot, np.inf)
                program.add(filled, share, -foot)
            program.add(filled[:, None], self.index, below)
            program.add(filled, passed, -foot)
            beyond = program.rows(-np.inf, 0 * top)
            program.add(beyond[:, None], self.index, ~below)
            program.add(beyond, passed, -np.maximum(top - turn, 0.0))

    def add_tight_switches(self) -> Columns:
        """Switches as in `add_switches`, (steps, turns), with the turns in rising order.

        Each rung has a row of its own, so a switch that is half on half fills the rungs below
        it. The relaxed program then sees the curve's concave envelope, which is the least that
        it can be wrong by.
        """
        program, top = self.program, self.edges[:, -1:]
        turns = self._rising()
        passed = program.columns(1.0 * (turns <= top), 1.0 * (turns <= 0), whole=True)
        in_order = program.rows(0.0 * turns[:, 1:], np.inf, scale=1.0)
        program.add(in_order, passed.index[:, :-1])
        program.add(in_order, passed.index[:, 1:], -1.0)

        def tie(segments: np.ndarray, turn: np.ndarray, lower: float, upper: float) -> None:
            """lower <= rung - width * switch <= upper"""
            step, segment = np.nonzero(segments & (self.widths > 0))
            rows = program.rows(np.full(len(step), lower), upper)
            program.add(rows, self.index[step, segment])
            program.add(rows, passed.index[step, turn[step, segment]], -self.widths[step, segment])

        behind = (turns[:, None] <= self.middles[..., None]).sum(axis=2)  # turns below each rung
        least = 0 * top if self.least is None else np.minimum(self.least[:, None], top)
        idle = self.middles < least  # these rungs are all full, or all empty
        tie(idle, (turns < least).sum(axis=1, keepdims=True) + 0 * behind, 0.0, 0.0)
        tie(~idle & (behind > 0), behind - 1, -np.inf, 0.0)
        tie(~idle & (behind < turns.shape[1]), behind, 0.0, np.inf)
        return passed

    def passed(self, now: np.ndarray) -> np.ndarray:
        """(steps, turns): the values of the tight switches at these amounts."""
        turns = self._rising()
        return 1.0 * ((now[:, None] + self.slack > turns) & (turns <= self.edges[:, -1:]))

    def _rising(self) -> np.ndarray:
        turns = np.sort(np.column_stack(self.turns), axis=1)
        # The top is a sum over a step, so it may fall short of a turn by round-off alone.
        top = self.edges[:, -1:]
        return np.where(turns < top + self.slack, np.minimum(turns, top), turns)
