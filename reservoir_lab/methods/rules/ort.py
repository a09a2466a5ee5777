"""Turgeon's optimal rule curve (Optimal rule curves for interconnected reservoirs, section 3).

A fuller reservoir has more head, and spills more. For each year n of the record, the highest
storage from which it would never spill is, going backward,

    S_t(n) = min(capacity, S_t+1(n) + (turbine capacity - Q_t(n)) dt)        (eq. 12)

The lowest of these trajectories is a curve that spills in no year. Leaving out the years with the
lowest points, one by one, raises it. Each such envelope is simulated, and the best is kept.

`ort_cascade` uses the same envelopes for groups of reservoirs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab.hydrology import traces
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.units import display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State, Toward

BATCH_STEPS = 1_000_000  # the most steps to simulate at once, with one reservoir or two


class RuleCurve(Policy):
    """A policy that follows a curve of storage as closely as the turbines allow (eq. 7).

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    usual : ndarray, (stages, curves)
        The target storage at the end of each stage, in m³. A fitted policy has one curve.
    closing : ndarray, (stages, curves)
        The same, for the last year of operation.
    ceiling : float
        The most that may be in store at the very end, in m³.
    """

    form = "curve"

    def __init__(self, case: Case, usual: np.ndarray, closing: np.ndarray) -> None:
        self.case, self.usual, self.closing = case, usual, closing
        self.fitted_to = case
        self.ceiling = case.system.final_range(0)[1]

    def __call__(self, state: State) -> Toward:
        """Return the target storage of this step."""
        curves = self.usual if state.timeline.years_left[state.step] else self.closing
        target = curves[state.stage]
        if len(target) > 1:  # several curves side by side, each on every year of the run
            target = np.tile(target, len(state.storage) // len(target))
        return Toward(target[:, None], self.ceiling if state.timeline.last[state.step] else np.inf)

    def to_saved(self) -> dict[str, Any]:
        """Return the curves, for `save`."""
        return {"usual": self.usual, "closing": self.closing}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "RuleCurve":
        """Make the policy again from the result of `to_saved`."""
        return cls(case, saved["usual"], saved["closing"])

    def rule_curves(self, units: str = "metric") -> xr.DataArray:
        """Return the rule curve.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of storage.

        Returns
        -------
        xarray.DataArray
            The target storage at the end of the step that begins on each `date`.
        """
        return by_date(self.case, self.usual[:, 0], "rule curve", units)


def ort(case: Case) -> RuleCurve:
    """Find the optimal rule curve of one reservoir: the envelope with the greatest benefit."""
    usual, closing = candidate_curves(case)

    def policy(chosen: np.ndarray) -> RuleCurve:
        return RuleCurve(case, usual[:, chosen], closing[:, chosen])

    benefits = simulated_totals(case, policy, np.arange(usual.shape[1]))
    return policy(np.array([benefits.argmax()]))


def candidate_curves(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The usual and the closing envelopes of one reservoir, each (stages, years + 1)."""
    stages = case.calendar.stages
    turbines = tree.capacities(case.system, stages, "plant") * stages.seconds[:, None]
    usual, closing = candidate_envelopes(case, np.ones((1, 1)), turbines)
    return usual[..., 0], closing[..., 0]


def candidate_envelopes(
    case: Case, member: np.ndarray, turbines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the envelopes of groups of reservoirs. Each group is taken as one reservoir.

    Parameters
    ----------
    case : Case
        Each of its years gives one trajectory.
    member : ndarray, (nodes, groups)
        1 where a node is in a group, and 0 elsewhere.
    turbines : ndarray, (stages, groups)
        The volume that can leave each group without spill, in m³.

    Returns
    -------
    usual, closing : ndarray, (stages, years + 1, groups)
        Storages at the end of each stage, in m³, from the lowest envelope to the highest.
        `closing` is for the last year of operation, which must meet the final storage.
    """
    system, calendar = case.system, case.calendar
    capacity = tree.storage_capacities(system) @ member
    final = tree.final_ranges(system)[1] @ member
    inflow = case.by_stage(case.inflow) @ member * calendar.stages.seconds[:, None, None]
    # An extra year without inflow never spills. It remains when every real year is left out.
    room = turbines[:, None] - np.pad(inflow, ((0, 0), (0, 1), (0, 0)))

    usual = closing = _trajectories(room, capacity, final)
    if calendar.whole_year:  # a year must end low enough for the year that followed it
        record = next(filter(None, case.records))
        years = traces.cut(record, calendar, case.years, case.by_stage(case.price))
        at_start = np.maximum(_trajectories(room, capacity, capacity)[0], 0)
        at_end = np.vstack([years.terminal_values(at_start[:-1]), capacity])
        usual = _trajectories(room, capacity, at_end)
        closing = np.minimum(closing, usual)
    order = np.argsort(usual[:, :-1].min(axis=0), axis=0, kind="stable")
    return _envelopes(usual, order), _envelopes(closing, order)


def _trajectories(room: np.ndarray, capacity: np.ndarray, at_end: np.ndarray) -> np.ndarray:
    """Eq. 12, where `room` is the turbines' volume less the inflow: (stages + 1, years, groups).

    Where a trajectory is below zero, that year spills whatever is done.
    """
    storage = np.empty((len(room) + 1, *room.shape[1:]))
    storage[-1] = at_end
    for t in reversed(range(len(room))):
        storage[t] = np.minimum(capacity, np.maximum(storage[t + 1], 0) + room[t])
    return storage


def _envelopes(trajectories: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Eq. 16: envelope k is the lowest trajectory when the first k years in `order` are removed."""
    real_years = np.take_along_axis(trajectories[:, :-1], order[None], axis=1)
    storage = np.maximum(np.hstack([real_years, trajectories[:, -1:]])[1:], 0)
    return np.minimum.accumulate(storage[:, ::-1], axis=1)[:, ::-1]


def simulated_totals(
    case: Case,
    policy: Callable[[np.ndarray], Policy],
    choices: np.ndarray,
    amount: str = "benefit",
) -> np.ndarray:
    """Simulate each of `choices` over all the years, and return its total of an amount.

    `policy` is given a batch of the choices, and makes the policy that runs them side by side.
    """
    at_once = max(min(BATCH_STEPS // len(case.timeline), 2 * BATCH_STEPS // case.inflow.size), 1)
    batches = np.array_split(choices, -(-len(choices) // at_once))
    results = (side_by_side(case, policy(batch), len(batch)) for batch in batches)
    return np.concatenate([result.amounts[amount].sum(axis=0) for result in results])


def by_date(
    case: Case, storage: np.ndarray, name: str, units: str, **other_axes: list[str]
) -> xr.DataArray:
    """Label storages, (stages, ...) in m³, with the date on which each stage begins."""
    volume = display(units).volume
    axes = {"date": case.calendar.stages.start.astype("M8[s]"), **other_axes}
    return xr.DataArray(storage / volume.size, axes, list(axes), name, {"units": volume.label})
