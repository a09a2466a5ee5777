"""The deterministic equivalent of the chance constraints (Archila 2015, eq. 4.2 to 4.16).

Each storage and flow is its mean plus a random term, which no decision changes. So

    P[x <= ceiling] >= p    is    mean of x <= ceiling - the term's quantile at p

and a floor likewise. What is left is the river's own linear program on the mean inflows, with
each limit moved and made hard. The quantile is the k-th of n traces, for the least k with
k / (n + 1) >= p. That is the chance that one more trace falls short of it, for any distribution.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.methods.chance.constraints import constrained_limits
from reservoir_lab.methods.chance.uncertainty import JointTraces, StoragesAndFlows
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.methods.lp.successive import Plan, optimise
from reservoir_lab.model.calendar import Timeline, last_day
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.case import Case

SLACK = 1e-6  # of the water that passes in a usual step: any less is round-off
MAX_PERIODS = 4  # of dates, in a message

Reliabilities = Mapping[str, float]  # by constraint. At 0, its limit is priced instead


@dataclass(frozen=True, eq=False)
class ShiftedLimit(Limit):
    """A limit on the mean trajectory, with a level for each stage."""

    by_stage: np.ndarray = field(kw_only=True)

    def levels(self, timeline: Timeline) -> np.ndarray:
        """Return the level in each step of a timeline."""
        return self.by_stage[timeline.stage]


class Equivalent:
    """A case's chance constraints and their random terms, to be solved at any reliabilities.

    Parameters
    ----------
    case : Case
        The system, and the years to learn from.
    hold : sequence of float
        λ: one value, or one for each reservoir.
    shifts : int
        The weeks each way by which the years are copied, for more traces.

    Attributes
    ----------
    constraints : list of Limit
        The limits that have a chance constraint.
    count : int
        The number of traces.
    mean : numpy.ndarray
        (stages, nodes): the mean inflow, in m³/s.
    stages : Timeline
        The steps of one season or year.
    """

    promises = alias("constraints")

    def __init__(self, case: Case, hold: Sequence[float], shifts: int) -> None:
        system = case.system
        if len(hold) not in (1, len(system.nodes)):
            raise InputError(
                f"Give one `hold`, or one for each of {', '.join(case.reservoirs)}, like 0.5+0."
            )
        self.case, self.stages = case, case.calendar.stages
        self.hold = np.array(hold) * [node.capacity > 0 for node in system.nodes]
        self.constraints = constrained_limits(system, self.hold)
        traces = JointTraces.of(case, shifts)
        self.count, self.mean = len(traces.year), traces.inflow.mean(axis=1)
        deviations = traces.deviations(case, self.mean, self.hold)
        self._ordered = {x.name: np.sort(deviations.under(x, system)) for x in self.constraints}
        initial = np.array([node.initial for node in system.nodes])
        price = case.by_stage(case.price).mean(axis=1)
        self._priced = Horizon(system, self.stages, initial, self.mean, price)

    def slack(self, limit: Limit) -> float:
        """Return how far a limit may be missed by round-off.

        Parameters
        ----------
        limit : Limit
            One of the `constraints`.

        Returns
        -------
        float
            In m³ or m³/s.
        """
        per = self.stages.seconds.mean() if limit.on == "release" else 1.0
        return SLACK * self._priced.volume / per

    def margin(self, limit: Limit, reliability: float, side: int) -> np.ndarray:
        """Return a quantile of a limit's random term.

        Parameters
        ----------
        limit : Limit
            One of the `constraints`.
        reliability : float
            The probability with which it is to be kept.
        side : {+1, -1}
            With +1 the term stays below the result, and with -1 above it.

        Returns
        -------
        numpy.ndarray
            (stages,), in m³ or m³/s.
        """
        ordered = self._ordered[limit.name][:, ::side]
        rank = max(math.ceil(reliability * (self.count + 1) - 1e-9), 1)
        if rank > self.count and np.abs(ordered).max() > self.slack(limit):
            raise InfeasibleError(
                f"{self.count} traces cannot back a reliability of {reliability:g} for "
                f"{limit.name}: the most is {_rounded_down(self.count / (self.count + 1)):g}. "
                "Lower the reliability, or use a longer record."
            )
        return ordered[:, min(rank, self.count) - 1]

    def moved(self, limit: Limit, reliability: float) -> ShiftedLimit:
        """Turn a chance constraint into a hard limit on the mean trajectory.

        Parameters
        ----------
        limit : Limit
            One of the `constraints`.
        reliability : float
            The probability with which it is to be kept.

        Returns
        -------
        ShiftedLimit
        """
        # In a leap year a week ends on another date. The stricter level serves for both.
        strictest = self.case.by_stage(limit.sign * limit.levels(self.case.timeline)).min(axis=1)
        level = limit.sign * strictest - self.margin(limit, reliability, limit.sign)
        own = {x.name: getattr(limit, x.name) for x in fields(Limit)}
        return replace(ShiftedLimit(**own, by_stage=level), hard=True)

    def horizon(self, levels: Reliabilities) -> Horizon:
        """Set up the deterministic problem on the mean inflows.

        Parameters
        ----------
        levels : mapping of str to float
            The reliability of each constraint, by name. At 0, its limit is priced by its penalty.

        Returns
        -------
        Horizon
        """
        system, initial = self.case.system, self._priced.initial.copy()
        limits = [x for x in system.limits if not levels[(x.part_of or x).name]]
        limits += [self.moved(x, levels[x.name]) for x in self.constraints if levels[x.name]]
        if self.case.calendar.whole_year:  # the rule serves every year, so it ends as it starts
            for x in limits:
                if x.on != "release" and x.part_of is None:
                    nearest = min if x.sign > 0 else max
                    initial[x.node] = nearest(initial[x.node], x.levels(self.stages)[-1])
            initial = initial.clip(0.0, [node.capacity for node in system.nodes])
            for node, name in enumerate(self.case.reservoirs):
                start = Schedule.constant(initial[node])
                for sign, what in (-1, "refilling"), (+1, "drawing down"):
                    title = f"{what} {name} for the next year"
                    limits.append(Limit(title, node, "final", sign, start, 0.0, hard=True))
        return replace(self._priced, system=replace(system, limits=tuple(limits)), initial=initial)

    def solve(self, levels: Reliabilities, *, best: bool = True) -> Plan:
        """Find the mean trajectory that earns most and keeps the chance constraints.

        Parameters
        ----------
        levels : mapping of str to float
            The reliability of each constraint, by name. At 0, its limit is priced by its penalty.
        best : bool, default True
            If false, any trajectory that keeps them is enough.

        Returns
        -------
        Plan

        Raises
        ------
        InfeasibleError
            If no trajectory keeps them.
        """
        horizon = self.horizon(levels)
        outlets, nodes = horizon.system.outlets, horizon.system.nodes
        linear = not any(x.least or x.rating is not None for x in outlets)
        if linear and not any(node.evaporation.daily.any() for node in nodes):
            plan = self._checked(optimise(horizon, zones=1, rounds=1), levels)
            if not best:  # the head has no say in what can be kept, so one round settles it
                return plan
        return self._checked(optimise(horizon, label="linear programs"), levels)

    def obstacle(self, levels: Reliabilities) -> str | None:
        """Say why some reliabilities cannot be met.

        Parameters
        ----------
        levels : mapping of str to float
            The reliability of each constraint, by name. At 0, its limit is priced by its penalty.

        Returns
        -------
        str or None
            None if they can be met.
        """
        try:
            self.solve(levels, best=False)
        except InfeasibleError as error:
            return str(error)
        return None

    def highest(self, levels: Reliabilities, raised: Sequence[str]) -> tuple[float, str]:
        """Find the highest reliability that some constraints can have together.

        Parameters
        ----------
        levels : mapping of str to float
            The reliability of each constraint, by name. At 0, its limit is priced by its penalty.
        raised : sequence of str
            The names of the constraints to raise. The others keep their `levels`.

        Returns
        -------
        reliability : float
        obstacle : str
            What prevents a higher one.
        """

        # A higher reliability only narrows the limits, and only each rank differs: bisect them.
        def at(rank: int) -> dict[str, float]:
            return {**levels, **dict.fromkeys(raised, _rounded_down(rank / (self.count + 1)))}

        ranks = range(1, self.count + 2)
        met = bisect_left(ranks, True, key=lambda rank: self.obstacle(at(rank)) is not None)
        if met == len(ranks):
            return 1.0, "It does not depend on the inflow."
        reason = self.obstacle(at(met + 1)) or ""
        if met == 0:
            raise InfeasibleError(f"No reliability is low enough. {reason}")
        return _rounded_down(met / (self.count + 1)), reason

    def _checked(self, plan: Plan, levels: Reliabilities) -> Plan:
        horizon = plan.layout.horizon
        mean = StoragesAndFlows(plan.simulated.storage[1:], plan.simulated.flow)

        def title(limit: Limit) -> str:
            return limit.name + (f" at {p:g}" if (p := levels.get(limit.name)) else "")

        missed, others = [], []
        for limit in (x for x in horizon.system.limits if x.hard):
            excess = limit.sign * (mean.under(limit, horizon.system) - limit.levels(self.stages))
            lacking = (excess > self.slack(limit)) & (limit.exposure(self.stages) > 0)
            if lacking.any():
                size, unit = (1.0, "m3/s") if limit.on == "release" else (HM3, "hm3")
                most = f"{excess[lacking].max() / size:.3g} {unit}"
                missed.append(f"{title(limit)} fails {self._dates(lacking)}, by up to {most}")
            else:
                others.append(limit)
        if not missed:
            return plan
        tight = {x: plan.prices.limits[x.name] > 0.02 * horizon.prohibitive for x in others}
        causes = [f"{title(x)} {self._dates(when)}" for x, when in tight.items() if when.any()]
        cause = f" In the way: {'; '.join(causes)}." if causes else ""
        raise InfeasibleError(
            f"No linear rule keeps every chance constraint. At best, {'; and '.join(missed)}."
            f"{cause} Lower the reliability, or ease a limit."
        )

    def _dates(self, chosen: np.ndarray) -> str:
        """Such as "on 3 Mar, 9 Mar to 2 Apr"."""
        turns = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        periods = []
        for first, after in turns:
            ends = pd.DatetimeIndex(
                [self.stages.start[first], last_day(self.stages.end[after - 1])]
            )
            periods.append(" to ".join(dict.fromkeys(f"{day.day} {day:%b}" for day in ends)))
        if len(periods) <= MAX_PERIODS:
            return f"on {', '.join(periods)}"
        shown = ", ".join(periods[: MAX_PERIODS - 1])
        return f"in {chosen.sum()} steps ({shown}, ..., {periods[-1]})"


def _rounded_down(reliability: float) -> float:
    """Rounded down, so that the same rank is met when it is typed in."""
    return math.floor(reliability * 1e4 + 1e-9) / 1e4
