"""The problem that the linear program solves: a river, with known inflows and prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import System
from reservoir_lab.model.units import DAY, HM3
from reservoir_lab.simulation.accounts import Accounts, compute_accounts, unmet_loss
from reservoir_lab.simulation.policy import ByOutlet, Decision, Log, Run, State
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.work import cached_property


class SimulatedPlan(NamedTuple):
    """What the simulator makes of a plan. One is the reference trajectory of each LP."""

    storage: np.ndarray  # (steps + 1, nodes)
    flow: np.ndarray  # (steps, outlets)
    river: np.ndarray  # (steps, nodes): the outflow, less what is diverted
    merit: float  # the benefit, with the horizon's own `limits`
    turnover: float  # revenue plus soft penalties: the size against which a gain is small
    misses_hard: bool


@dataclass(frozen=True, eq=False)
class Horizon:
    """A river from known storages (m³), through known inflows (m³/s) and prices."""

    system: System
    timeline: Timeline
    initial: np.ndarray  # (nodes,)
    inflow: np.ndarray  # (steps, nodes)
    price: np.ndarray  # (steps, 2)
    last_release: np.ndarray | None = (
        None  # (nodes,), m³/s: from which a ramp starts. It may be NaN
    )

    def __post_init__(self) -> None:
        if why := self.system.objective_obstacle:
            raise InputError(
                f"The linear program (lp) {why}. Use the dynamic programs, such as sdp, or tune a "
                "rule. Or write the objective as limits, with penalties."
            )

    @classmethod
    def of(cls, run: Run, trace: int) -> "Horizon":
        """One trace of a run, with the dates of its own year."""
        timeline = run.timeline.in_years(run.year[:, trace])
        known = run.initial[trace], run.inflow[:, trace], run.price[:, trace]
        before = None if run.last_release is None else run.last_release[trace]
        return cls(run.system, timeline, *known, before)

    @cached_property
    def volume(self) -> float:
        """The m³ that pass in a usual step."""
        passing = np.abs(self.inflow).sum(axis=1) @ self.timeline.seconds + self.initial.sum()
        return float(passing / len(self.timeline)) or HM3

    @cached_property
    def worth(self) -> float:
        """About what a m³ earns, or else the least that it saves."""
        saves = [limit.penalty for limit in self.system.priced_limits if limit.penalty > 0]
        return self._earning(np.abs(self.price[:, 0]).mean()) or min(saves, default=1 / HM3)

    def _earning(self, price: float) -> float:
        return max(self.system.best_earning(node, price) for node in range(len(self.initial)))

    def rates(self, limit: Limit) -> np.ndarray:
        """(steps,): what each m³ beyond a limit costs."""
        return limit.penalty * limit.exposure(self.timeline) / self.volumes(limit, 1.0)

    def volumes(self, limit: Limit, value: np.ndarray | float) -> np.ndarray:
        """A value of what the limit is on, as m³ in each step."""
        return value * np.where(limit.on_flow, self.timeline.seconds, 1.0)

    @property
    def _all_limits(self) -> tuple[Limit, ...]:
        return self.system.priced_limits + self.system.ramps

    @cached_property
    def prohibitive(self) -> float:
        """More than any m³ can earn and save, all the way down the river and through time."""
        soft = (x for limit in self._all_limits if not limit.hard for x in limit.chords())
        saved = sum(
            np.abs(self.rates(x)).max() if x.on == "release" else np.abs(self.rates(x)).sum()
            for x in soft
        )
        return 100 * (self.worth + self._earning(np.abs(self.price).sum(axis=1).max()) + saved)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        """The limits, with a prohibitive penalty on each hard one, so that there is always a plan.

        A loss that is concave becomes chords, with a nonconcave breakpoint between each two.
        """
        # A storage costs more than a flow, so that a shortfall is charged to one limit alone. To
        # break a ramp once may gain something in every later step.
        factor = {"release": 1.0, "ramp": 1.5 + len(self.timeline) / 100, "final": 2.0}
        factor["storage"] = 2 * DAY / self.timeline.seconds.min()
        return tuple(
            replace(chord, penalty=self.prohibitive * factor[chord.on]) if chord.hard else chord
            for limit in self._all_limits
            for chord in (limit.chords() if limit.exponent < 1 else [limit])
            if chord.penalty or chord.hard
        )

    @cached_property
    def full_value(self) -> float:
        """The terminal value of full reservoirs. `limits` takes off what is missing from it."""
        full = np.array([node.capacity for node in self.system.nodes])
        return float(self.system.terminal_value(full) * self.timeline.last.sum())

    def follow(self, flow: np.ndarray) -> SimulatedPlan:
        """Simulate a flow for each step and outlet."""
        return self.simulate(lambda state: ByOutlet(flow[state.step]))

    def simulate(self, rule: Callable[[State], Decision]) -> SimulatedPlan:
        """Simulate a rule through the horizon."""
        log, accounts, costs, lost = self._run(slice(None), self.initial[None], rule)
        hard = np.array([limit.hard for limit in self.limits], bool)
        revenue, costs = accounts.revenue.sum(), costs[0]
        merit = revenue + self.full_value - costs.sum() - lost[0]
        totals = merit, abs(revenue) + costs[~hard].sum(), bool(costs[hard].any())
        return SimulatedPlan(log.storage[:, 0], log.flow[:, 0], accounts.river[:, 0], *totals)

    def advance(self, t: int, start: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Simulate step `t` alone, for many paths.

        Parameters
        ----------
        t
            The step.
        start, flow
            (paths, nodes) in m³, and (paths, outlets) in m³/s.

        Returns
        -------
        storage, benefit : numpy.ndarray
            (paths, nodes) in m³ at the step's end, and (paths,) in money.
        """
        log, accounts, costs, lost = self._run(slice(t, t + 1), start, lambda _: ByOutlet(flow))
        return log.storage[1], accounts.revenue.sum(axis=(0, 2)) - costs.sum(axis=1) - lost

    def _run(
        self, steps: slice, start: np.ndarray, rule: Callable[[State], Decision]
    ) -> tuple[Log, Accounts, np.ndarray, np.ndarray]:
        """With each path's penalties, (paths, limits), and its charge for losses not taken."""
        timeline, price = self.timeline[steps], np.array(self.price[steps], order="C")
        year, inflow, prices = (
            np.repeat(x[:, None], len(start), axis=1)
            for x in (timeline.year, self.inflow[steps], price)
        )
        log = run_steps(Run(self.system, timeline, year, start, inflow, prices), rule)
        system = replace(self.system, limits=self.limits)
        before = None if steps.start else self.last_release
        accounts = compute_accounts(
            system,
            timeline,
            price,
            log.storage[:-1],
            log.storage[1:],
            log.flow,
            last_release=before,
        )
        costs = accounts.breach.sum(axis=0) * [limit.penalty for limit in self.limits]
        unmet = unmet_loss(timeline, self.inflow[steps], log.inflow).sum(axis=0)
        return log, accounts, costs, unmet @ [node.loss_penalty for node in system.nodes]
