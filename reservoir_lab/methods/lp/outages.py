"""The river's LP with its outages free to move (after Archila 2015, section 3.3).

With a share a of its units in service, a plant earns a R(q / a): the same curve, shrunk by a.
So each rung of its ladder keeps its gain, and only its width changes:

    rung[t, k] <= a[t] width[t, k]          a[t] is linear in the columns of the `Timetable`

That is exact for every number of units down, so it needs neither his binary for each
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
from reservoir_lab.methods.lp.program import Program
from reservoir_lab.methods.lp.successive import MOST_SWITCHES
from reservoir_lab.methods.lp.timetable import Starts, Timetable
from reservoir_lab.model.outages import Maintenance, unit_count

SPAN = 0.1  # of each capacity: a schedule moves the water far, so the chords are long


class Found(NamedTuple):
    """Money is summed over the years, and is what the program sees."""

    starts: Starts
    cost: float  # against no outage
    least: float  # no schedule costs less


class OutageHorizon(RiverProgram):
    """One horizon with every unit in service, and ladders at `plants` that can be shrunk."""

    def __init__(
        self, layout: Layout, course: SimulatedPlan, frozen: bool, plants: Collection[int]
    ) -> None:
        self.plants = plants
        super().__init__(layout, course, SPAN, frozen)
        self.leave_dry()
        for piecewise in self.now:
            piecewise.segments.nudge[:] = (
                0.0  # ties between plans must not choose between schedules
            )

    def _outlet(self, index: int) -> PiecewiseLinear:
        """A limit on a plant's flow does not shrink with it, so it gets a ladder of its own."""
        if index not in self.plants:
            return super()._outlet(index)
        plant, outlet, seconds = self.layout.plants[index], self.system.outlets[index], self.seconds
        now, top = self.course.flow[:, index] * seconds, plant.most * seconds
        edges, turns = ([x * seconds for x in bends] for bends in (plant.edges, plant.turns))
        name = f"the generation curve of {outlet.name}"
        piecewise = self._ladder(now, top, [], edges, turns, name=name)
        if outlet.least or outlet.worth or self.layout.on_flow(outlet.source, index):
            whole = super()._outlet(index)
            rows = self.rows(0 * top, 0.0)[:, None]
            self.add(rows, piecewise.index)
            self.add(rows, whole.index, -1.0)
        return piecewise


class OutageProgram(Program):
    """`layouts` have no outage, and are made linear around `courses`."""

    def __init__(
        self,
        maintenance: Maintenance,
        layouts: Sequence[Layout],
        courses: Sequence[SimulatedPlan],
        frozen: bool,
    ) -> None:
        super().__init__(layouts[0].horizon.volume, layouts[0].horizon.worth)
        outlets, plants = layouts[0].horizon.system.outlets, {x.plant for x in maintenance.outages}
        rivers = [OutageHorizon(*x, frozen, plants) for x in zip(layouts, courses, strict=True)]
        turned = [(river, x) for river in rivers for x in river.now if x.turns]
        exact = sum(len(x.turns) * len(x.index) for _, x in turned) <= MOST_SWITCHES
        self.relaxed = list(dict.fromkeys(river.names[x] for river, x in turned if not exact))
        self.timetable = Timetable(self, maintenance)
        daily = {i: self.timetable.in_service(i, unit_count(outlets[i])) for i in sorted(plants)}

        def unhindered(river: OutageHorizon) -> tuple[dict[int, np.ndarray], float]:
            """Its columns for the shares in service, and its objective while they are all 1."""
            shares = {i: river.columns(1 + 0 * river.seconds, 1.0, scale=1.0) for i in daily}
            shrunk = {river.flow[i]: share.index for i, share in shares.items()}
            for piecewise, share in shrunk.items():
                rows = river.rows(-np.inf, 0 * piecewise.widths)
                river.add(rows, piecewise.index)
                river.add(rows, share[:, None], -piecewise.widths)
            for piecewise in river.now if exact else ():
                piecewise.add_switches(shrunk.get(piecewise))
            solution = river.solve(mip_rel_gap=1e-7)
            assert solution is not None  # every limit is priced
            for columns in shares.values():
                columns.lower[:] = 0.0
            return {i: share.index for i, share in shares.items()}, river.objective(solution.x)

        # With this the objective is minus the cost, and the solver's gap is a share of the cost.
        offset = self.columns([1.0], 1.0, scale=1.0)
        for river, (shares, best) in zip(rivers, work.parallel(unhindered, rivers), strict=True):
            first = self.include(river)
            offset.gain -= best
            moments, step = river.layout.horizon.timeline.split(24)
            for index, share in shares.items():
                rows = self.rows(0.0 * share, 0.0, scale=1.0)
                self.add(rows, first + share, np.bincount(step))
                self.add(rows[step], daily[index][maintenance.days_of(moments)], -1.0)

    def cost(self, starts: Starts) -> float:
        """Of one schedule, with the river run as well as it then can be."""
        begun = self.timetable.begun
        bounds = begun.lower, begun.upper
        begun.lower = begun.upper = self.timetable.guess(starts)[1].reshape(begun.index.shape)
        try:
            solution = self.solve(mip_rel_gap=1e-7)
        finally:
            begun.lower, begun.upper = bounds
        assert solution is not None
        return -self.objective(solution.x)

    def search(self, starts: Starts, gap: float, trifle: float, seconds: float) -> Found:
        """Improve on `starts` until a share `gap` of the cost, or a `trifle`, is left to gain."""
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
            mip_abs_gap=trifle / self.money,
            time_limit=float(seconds),
        )
        if solution is None:
            return Found(starts, math.inf, -math.inf)
        cost = -self.objective(solution.x)
        return Found(self.timetable.starts(solution.x), cost, cost - abs(solution.gap))
