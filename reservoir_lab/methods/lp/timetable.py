"""The rules of a schedule of outages, as rows of a mixed-integer program.

    y[j, d] = 1 if outage j has begun by day d        y[j, d-1] <= y[j, d]
    it is down on day d                               y[j, d] - y[j, d - days]
    k starts `least` to `most` days after j           y[j, d - most] <= y[k, d] <= y[j, d - least]
    a cap                                             sum of units x down <= most

Archila (2015, eq. 3.15) has a binary for each start. These are their running sums, so each row
has few entries, and a branch on one of them asks "before this day, or after?".
"""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError
from reservoir_lab.methods.lp.program import LinearProgram
from reservoir_lab.model.outages import DAYS, YEAR, Cap, Link, Maintenance, window_rule

Starts = tuple[int, ...]


class Timetable:
    """Adds the columns and the rules to `program`, but for the rules named in `without`."""

    def __init__(
        self, program: LinearProgram, maintenance: Maintenance, without: Collection[str] = ()
    ) -> None:
        self.program, self.maintenance, self.fixed = program, maintenance, maintenance.fixed()
        self.free = {j: x for j, x in enumerate(maintenance.outages) if x.free}
        ranges = [(0, YEAR - 1) if x.free else (x.start, x.start) for x in maintenance.outages]
        self.begun = program.columns(*map(_steps, zip(*ranges, strict=True)), integer=True)

        self.rules: dict[str, Callable[[], None]] = {}
        for j, outage in self.free.items():
            self._rise(j, 0.0, np.inf)
            self.rules[window_rule(outage)] = partial(self._window, j)
        self.rules |= {link.words: partial(self._link, link) for link in maintenance.links}
        self.rules |= {cap.words: partial(self._cap, cap) for cap in maintenance.caps}
        for words, add in self.rules.items():
            if words not in without:
                add()

    def starts(self, x: np.ndarray) -> Starts:
        """The day on which each outage starts, in a solution `x` of the program."""
        return tuple((x[self.begun.index[:, 1:]] > 0.5).argmax(axis=1).tolist())

    def guess(self, starts: Starts) -> tuple[np.ndarray, np.ndarray]:
        """A schedule as the `start` of `LinearProgram.solve`: its columns, and their values."""
        return self.begun.index.ravel(), _steps(starts).ravel()

    def in_service(self, plant: int, units: int) -> np.ndarray:
        """(YEAR,): new columns, for the share of a plant's units that are in service."""
        down = self.fixed.units_down(plant, units)
        share = self.program.columns(np.ones(YEAR), scale=1.0).index
        left = 1 - down.mean(axis=0)
        rows = self.program.rows(left, left, scale=1.0)
        self.program.add(rows, share)
        for j, outage in self.free.items():
            if outage.plant == plant:  # a unit that has broken down cannot be lost again
                self._add_down(rows, j, (~down[list(outage.units)]).sum(axis=0) / units)
        return share

    def _by(self, j: int, days: np.ndarray) -> np.ndarray:
        return self.begun.index[j, np.clip(days + 1, 0, YEAR)]

    def _difference(self, lower: float, upper: np.ndarray | float, *columns: np.ndarray) -> None:
        rows = self.program.rows(lower + 0 * DAYS, upper, scale=1.0)
        self.program.add(rows, columns, [[1.0], [-1.0]])

    def _rise(self, j: int, lower: float, upper: np.ndarray | float) -> None:
        self._difference(lower, upper, self._by(j, DAYS), self._by(j, DAYS - 1))

    def _add_down(self, rows: np.ndarray, j: int, factor: np.ndarray | float) -> None:
        self.program.add(rows, self._by(j, DAYS), factor)
        self.program.add(rows, self._by(j, DAYS - self.free[j].days), -factor)

    def _window(self, j: int) -> None:
        self._rise(j, -np.inf, np.where(self.maintenance.openings(self.free[j]), np.inf, 0.0))

    def _link(self, link: Link) -> None:
        first, then, least, most, _ = link
        self._difference(0.0, np.inf, self._by(first, DAYS - least), self._by(then, DAYS))
        self._difference(0.0, np.inf, self._by(then, DAYS + most), self._by(first, DAYS))

    def _cap(self, cap: Cap) -> None:
        rows = self.program.rows(-np.inf, cap.most - self.fixed.load(cap), scale=1.0)
        for j, outage in self.free.items():
            self._add_down(rows, j, cap.count(outage))


def _steps(starts: Collection[int | None]) -> np.ndarray:
    """(outages, 1 + YEAR): y for these starts, from the day before the season."""
    return 1.0 * (np.arange(-1, YEAR) >= np.array(starts)[:, None])


def first_schedule(maintenance: Maintenance) -> Starts:
    """The dates of the case if they keep the rules, or else any that do."""
    given = [x.start for x in maintenance.outages]
    if None not in given and not any(maintenance.broken()):
        return tuple(start or 0 for start in given)
    if rule := next(maintenance.fixed().broken(), None):
        raise InfeasibleError(f"The fixed outages break a rule: {rule}. Free one, or move it.")

    def solve(without: Collection[str]) -> Starts | None:
        timetable = Timetable(program := LinearProgram(1.0, 1.0), maintenance, without)
        solution = program.solve()
        return None if solution is None else timetable.starts(solution.x)

    if starts := solve(()):
        return starts
    # Drop each rule in turn, for good if there is still no schedule. Those that stay conflict.
    rules, dropped = Timetable(LinearProgram(1.0, 1.0), maintenance).rules, list[str]()
    for words in work.progress(list(rules)[::-1], "rules in conflict"):
        if solve([*dropped, words]) is None:
            dropped.append(words)
    conflict = "; ".join(words for words in rules if words not in dropped)
    raise InfeasibleError(f"No schedule of the outages keeps these rules: {conflict}. Ease one.")
