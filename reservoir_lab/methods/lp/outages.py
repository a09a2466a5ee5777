"""The river's LP with its outages free to move (after Archila 2015, section 3.3).

With a share a of its units in service, a plant earns a R(q / a): the same curve, shrunk by a.
So each of its segments keeps its gain, and only its width changes:

    segment[t, k] <= a[t] width[t, k]       a[t] is linear in the columns of the `Timetable`

That is exact for every number of units down, so it needs neither Archila's binary for each
combination of units and step, nor the tag numbers that tie those to the schedule (eq. 3.10 to
3.17). Several years are several copies of the river, which share one timetable.
"""

import math
import time
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from reservoir_lab import work
from reservoir_lab.methods.lp.horizon import SimulatedPlan
from reservoir_lab.methods.lp.layout import Layout
from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.piecewise import PiecewiseLinear
from reservoir_lab.methods.lp.program import LinearProgram
from reservoir_lab.methods.lp.successive import MAX_BINARIES
from reservoir_lab.methods.lp.timetable import Starts, Timetable
from reservoir_lab.model.outages import Maintenance, unit_count

SPAN = 0.1  # of each capacity: a schedule moves the water far, so the chords are long
EXACT_GAP = 1e-7  # the relative gap of a solution that counts as exact


class OutageSolution(NamedTuple):
    """Money is summed over the years, and is what the program sees."""

    starts: Starts
    cost: float  # against no outage
    bound: float  # no schedule costs less


class OutageHorizon(RiverProgram):
    """One horizon with every unit in service, and segments at `plants` that can be shrunk."""

    def __init__(
        self, layout: Layout, reference: SimulatedPlan, frozen: bool, plants: Collection[int]
    ) -> None:
        self.plants = plants
        super().__init__(layout, reference, SPAN, frozen)
        self.leave_dry()
        for piecewise in self.functions:  # ties between plans must not choose between schedules
            piecewise.segments.bias[:] = 0.0

    def add_shares(self, with_binaries: bool) -> tuple[dict[int, np.ndarray], float]:
        """Add columns for each plant's share in service.

        Returns them, and the objective while they are all 1.
        """
        ones = np.ones(len(self.seconds))
        shares = {i: self.columns(ones, 1.0, scale=1.0) for i in sorted(self.plants)}
        shrunk = {self.flow[i]: share.index for i, share in shares.items()}
        for piecewise, share in shrunk.items():
            rows = self.rows(-np.inf, 0 * piecewise.widths)
            self.add(rows, piecewise.index)
            self.add(rows, share[:, None], -piecewise.widths)
        for piecewise in self.functions:
            if with_binaries and piecewise.nonconcave:
                piecewise.add_binaries(shrunk.get(piecewise))
        best = self.objective(self.solve_feasible(mip_rel_gap=EXACT_GAP).x)
        for columns in shares.values():
            columns.lower[:] = 0.0
        return {i: share.index for i, share in shares.items()}, best

    def _outlet(self, index: int) -> PiecewiseLinear:
        """A limit on a plant's flow does not shrink with it, so it gets segments of its own."""
        if index not in self.plants:
            return super()._outlet(index)
        shape, outlet = self.layout.plants[index].shape, self.system.outlets[index]
        piecewise = self._piecewise(shape, self.reference.flow[:, index] * self.seconds, [])
        if outlet.least or outlet.worth or self.layout.on_flow(outlet.source, index):
            unshrunk = super()._outlet(index)
            rows = self.rows(0 * shape.upper, 0.0)[:, None]
            self.add(rows, piecewise.index)
            self.add(rows, unshrunk.index, -1.0)
        return piecewise


class OutageProgram(LinearProgram):
    """Several years of the river, with one timetable. `layouts` have no outage."""

    def __init__(
        self,
        maintenance: Maintenance,
        layouts: Sequence[Layout],
        references: Sequence[SimulatedPlan],
        frozen: bool,
    ) -> None:
        super().__init__(layouts[0].horizon.volume, layouts[0].horizon.worth)
        outlets, plants = layouts[0].horizon.system.outlets, {x.plant for x in maintenance.outages}
        rivers = [OutageHorizon(*x, frozen, plants) for x in zip(layouts, references, strict=True)]
        curves = [x for river in rivers for x in river.functions if x.nonconcave]
        exact = sum(len(x.nonconcave) * len(x.index) for x in curves) <= MAX_BINARIES
        self.relaxed = [] if exact else list(dict.fromkeys(x.name for x in curves))
        self.timetable = Timetable(self, maintenance)
        daily = {i: self.timetable.in_service(i, unit_count(outlets[i])) for i in sorted(plants)}
        no_outage = work.parallel(lambda river: river.add_shares(exact), rivers)

        # With this the objective is minus the cost, and the solver's gap is a share of the cost.
        offset = self.columns([1.0], 1.0, scale=1.0)
        for river, (shares, best) in zip(rivers, no_outage, strict=True):
            first = self.include(river)
            offset.gain -= best
            moments, step = river.layout.horizon.timeline.split(24)
            for index, share in shares.items():
                rows = self.rows(0.0 * share, 0.0, scale=1.0)
                self.add(rows, first + share, np.bincount(step))
                self.add(rows[step], daily[index][maintenance.days_of(moments)], -1.0)

    def cost(self, starts: Starts) -> float:
        """The cost of one schedule, with the river run as well as it then can be."""
        begun = self.timetable.begun
        bounds = begun.lower, begun.upper
        begun.lower = begun.upper = self.timetable.guess(starts)[1].reshape(begun.index.shape)
        try:
            return -self.objective(self.solve_feasible(mip_rel_gap=EXACT_GAP).x)
        finally:
            begun.lower, begun.upper = bounds

    def search(
        self, starts: Starts, gap: float, absolute_gap: float, seconds: float
    ) -> OutageSolution:
        """Improve on `starts`, to within a share `gap` of the cost or `absolute_gap` in money."""
        clock = work.progress(range(math.ceil(min(seconds, 1e6))), "schedules, seconds")
        began, ticks = time.monotonic(), 0

        def tick() -> None:
            nonlocal ticks
            while ticks < time.monotonic() - began and next(clock, None) is not None:
                ticks += 1

        solution = self.solve(
            start=self.timetable.guess(starts),
            tick=tick,
            mip_rel_gap=gap,
            mip_abs_gap=absolute_gap / self.money,
            time_limit=float(seconds),
        )
        if solution is None:
            return OutageSolution(starts, math.inf, -math.inf)
        cost = -self.objective(solution.x)
        return OutageSolution(self.timetable.starts(solution.x), cost, cost - abs(solution.gap))
