"""`chance`: a linear decision rule (Loucks and Dorfman 1975, as in Archila 2015, eq. 4.8).

    spill[t] = S[t-1] + (1 - λ) inflow[t] + arrivals[t] - turbines[t] - b[t]

Each reservoir then ends the step at b[t] + λ inflow[t]. The turbine flows and b are fixed for each
date, by the linear program of `equivalent`. The spillways absorb all variation of the inflow.

In a drought the rule asks for a negative spill, and must be corrected. With "clip" the gates
shut, the turbines run on, and the reservoir makes up the loss before it spills again. With
"turbines" the turbine flow is cut first, as far as the spillways' own `min_release` needs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.methods.chance.constraints import reliabilities
from reservoir_lab.methods.chance.equivalent import Equivalent
from reservoir_lab.methods.chance.links import links, spill_shares
from reservoir_lab.methods.chance.uncertainty import JointTraces, StoragesAndFlows
from reservoir_lab.model.units import display
from reservoir_lab.simulation.balance import Network, route_flows
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Policy, State


def _each(given: Any) -> list[str] | list[float]:
    return given.split("+") if isinstance(given, str) else np.atleast_1d(given).tolist()


def _by_name(given: object) -> object:
    if not isinstance(given, str):
        return given
    if not all("@" in item for item in given.split("+")):
        raise ValueError("write a limit's name, @ and its reliability, like max_release@0.9")
    pairs = (item.rsplit("@", 1) for item in given.split("+"))
    return {name.strip(): level.strip() for name, level in pairs}


Fraction = Annotated[float, Field(ge=0, le=1)]
Fractions = Annotated[tuple[Fraction, ...], BeforeValidator(_each)]
FractionsByLimit = Annotated[Mapping[str, Fraction] | None, BeforeValidator(_by_name)]
Shifts = Annotated[int, Field(ge=0, le=8)]
Correction = Literal["clip", "turbines"]
RELIABILITY, SHIFTS = 0.7, 2


def chance(
    case: Case,
    *,
    reliability: Fraction = RELIABILITY,
    limits: FractionsByLimit = None,
    hold: Fractions = (0.0,),
    shifts: Shifts = SHIFTS,
    correction: Correction = "clip",
) -> "ChanceRule":
    """Fit the linear decision rule that earns most and keeps each limit with a given probability.

    Parameters
    ----------
    case : Case
        The system, and the years to learn from. Every reservoir needs a gated spillway.
    reliability : float, default 0.7
        The probability with which each limit is kept on each date. At 0, a limit is priced by its
        penalty on the mean inflows.
    limits : str or dict, optional
        Reliabilities of their own for some limits, such as "max_release@0.9+min_storage@0.6".
    hold : float or sequence of float, default 0
        λ, the share of a step's inflow that is stored: one value, or one for each reservoir.
    shifts : int, default 2
        The weeks each way by which the years are copied, for more traces.
    correction : {"clip", "turbines"}, default "clip"
        What to do when the rule asks for a negative spill: shut the gates, or first cut the
        turbine flow.

    Returns
    -------
    ChanceRule

    Raises
    ------
    InfeasibleError
        If no linear rule has these reliabilities. The message names the limits and the dates.

    Examples
    --------
    >>> case = rl.load("stave-falls").vary({"time.step": "1mo"})
    >>> rl.fit(case, "chance:reliability=0.6").table()
    """
    problem = Equivalent(case, hold, shifts)
    levels = reliabilities(problem.constraints, reliability, limits or {})
    return ChanceRule(problem, levels, correction)


@dataclass(eq=False, repr=False)
class LinearRule(Policy):
    """A linear decision rule with given coefficients.

    Attributes
    ----------
    case : Case
        The system and its calendar.
    b : numpy.ndarray
        (stages, nodes): the storage at the end of each step, less λ times its inflow, in m³.
    flow : numpy.ndarray
        (stages, outlets): the flows of the turbines and diversions, and the mean spills, in m³/s.
    hold : numpy.ndarray
        (nodes,): λ.
    correction : {"clip", "turbines"}
        See `chance`.
    """

    case: Case
    b: np.ndarray
    flow: np.ndarray
    hold: np.ndarray
    correction: Correction = "clip"
    name = "chance"

    def __post_init__(self) -> None:
        self.fitted_to = self.case

    def __call__(self, state: State) -> ByOutlet:
        """Return the flow of each outlet in one step, for a `State`."""
        if not state.memory:
            net = Network.of(state.system, state.timeline)
            state.memory.update(net=net, shares=spill_shares(self.case.system))
        net, shares = state.memory["net"], state.memory["shares"]
        t, seconds, plan = state.step, state.seconds, self.flow[state.stage]
        target = self.b[state.stage] + self.hold * state.inflow * seconds
        target = target.clip(0.0, state.capacity) / seconds
        water = state.storage + state.inflow * seconds
        flow, turbines_yield = np.tile(plan, (len(water), 1)), self.correction == "turbines"
        for node in net.order:
            fixed = slice(net.first[node], net.spillway[node])  # the diversion and the plants
            gates = slice(net.spillway[node], net.first[node + 1])
            area = np.interp(state.storage[:, node], *net.area[node])
            water[:, node] -= net.depth[t, node] * area
            available = np.maximum(water[:, node], 0.0) / seconds  # all in m³/s from here on
            release, required = available - target[:, node], net.required[t, gates]

            most = release - required.sum() if turbines_yield else available
            flow[:, fixed] = _scaled_down(flow[:, fixed], most)
            spill = release - flow[:, fixed].sum(axis=1)
            asked = plan[gates] + shares[gates] * (spill - plan[gates].sum())[:, None]
            flow[:, gates] = _scaled_down(np.maximum(asked, required * turbines_yield), spill)
            route_flows(net, t, node, flow, water)
        return ByOutlet(flow)

    def check_case(self, case: Case) -> list[str]:
        """Refuse a case with other outlets, and then do as `Policy.check_case` does."""
        ours, theirs = ([x.name for x in y.system.outlets] for y in (self.case, case))
        if ours != theirs:
            raise InputError(f"{self.name} was fitted to another river. Fit it to this case.")
        return super().check_case(case)

    def table(self, units: str = "metric") -> pd.DataFrame:
        """Tabulate all that an operator needs: each date's b, and the flows of a mean year.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of the table.

        Returns
        -------
        pandas.DataFrame
            A row for each date, and a column for each reservoir and each outlet.
        """
        shown, outlets = display(units), self.case.system.outlets
        names = [f"b of {name} ({shown.volume.label})" for name in self.case.reservoirs]
        names += [f"{outlet.name} ({shown.flow.label})" for outlet in outlets]
        time = pd.DatetimeIndex(self.case.calendar.stages.start.astype("M8[s]"), name="time")
        values = np.hstack([self.b / shown.volume.size, self.flow / shown.flow.size])
        return pd.DataFrame(values, time, names)

    def links(self) -> pd.DataFrame:
        """Tabulate the share of each reservoir's spill and turbine flow that reaches the others.

        Returns
        -------
        pandas.DataFrame
            From a row to a column. Link1 is for spill, and Link2 for turbine flow.
        """
        names = self.case.reservoirs
        tables = [pd.DataFrame(link + 0.0, names, names) for link in links(self.case.system)]
        return pd.concat(tables, axis=1, keys=["Link1", "Link2"])


def _scaled_down(flows: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Cut (traces, outlets) in proportion, until each trace's sum is no more than `most`."""
    total = flows.sum(axis=1)
    return flows * np.divide(most.clip(0.0, total), total, out=0 * total, where=total > 0)[:, None]


class ChanceRule(LinearRule):
    """The linear decision rule that earns most and keeps its chance constraints.

    It also has the attributes of `LinearRule`.

    Attributes
    ----------
    problem : Equivalent
        The constraints, and their random terms.
    levels : dict of str to float
        The reliability of each constraint, by name.
    mean_trajectory : StoragesAndFlows
        The storages and the flows on the mean inflows.
    """

    optimises = True
    course = alias("mean_trajectory")

    def __init__(self, problem: Equivalent, levels: dict[str, float], correction: Correction):
        plan = problem.solve(levels)
        self.problem, self.levels = problem, levels
        storage, flow = plan.simulated.storage[1:], plan.simulated.flow
        self.mean_trajectory = StoragesAndFlows(storage, flow)
        b = storage - problem.hold * problem.mean * problem.stages.seconds[:, None]
        super().__init__(problem.case, b, flow, problem.hold, correction)
        self.notes = plan.notes + tuple(
            f"The rating of {outlet.name} limits the mean flows, and has no chance constraint."
            for outlet in problem.case.system.outlets
            if outlet.rating is not None
        )

    def unclipped(self, traces: JointTraces) -> StoragesAndFlows:
        """Apply the rule with no correction, so that a spill may be negative.

        Parameters
        ----------
        traces : JointTraces
            The inflows to apply it to.

        Returns
        -------
        StoragesAndFlows
            Arrays are (stages, traces, ...).
        """
        deviations = traces.deviations(self.case, self.problem.mean, self.hold)
        storage, flow = (mean[:, None] for mean in self.mean_trajectory)
        return StoragesAndFlows(storage + deviations.storage, flow + deviations.flow)
