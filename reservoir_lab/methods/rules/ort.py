"""Turgeon's optimal rule curve (Optimal rule curves for interconnected reservoirs, section 3).

A fuller reservoir has more head, and spills more. For each year n of the record, the highest
storage from which it would never spill is, going backward,

    S_t(n) = min(capacity, S_t+1(n) + (turbine capacity - Q_t(n)) dt)        (eq. 12)

The lowest of these trajectories is a curve that spills in no year. Leaving out the years with the
lowest points, one by one, raises it. Each such envelope is simulated, and the best is kept.
"""

from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.units import display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State, Toward

ENSEMBLE_STEPS = 1_000_000  # the most steps, over all envelopes, to simulate at once


class RuleCurve(Policy):
    """Follows a curve as closely as the turbines allow (eq. 7)."""

    form = "curve"

    def __init__(self, case: Case, usual: np.ndarray, closing: np.ndarray) -> None:
        """Storages at the end of each stage, (stages, curves). `closing` is the last year's."""
        self.case, self.usual, self.closing = case, usual, closing
        self.fitted_to = case
        self.ceiling = case.system.final_range(0)[1]

    def __call__(self, state: State) -> Toward:
        curves = self.usual if state.timeline.years_left[state.step] else self.closing
        target = curves[state.stage]
        if len(target) > 1:  # several curves side by side, each on every year of the run
            target = np.tile(target, len(state.storage) // len(target))
        return Toward(target[:, None], self.ceiling if state.timeline.last[state.step] else np.inf)

    def to_saved(self) -> dict[str, Any]:
        return {"usual": self.usual, "closing": self.closing}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "RuleCurve":
        return cls(case, saved["usual"], saved["closing"])

    def rule_curves(self, units: str = "metric") -> xr.DataArray:
        """The storage aimed for at the end of the step that begins on each `date`."""
        volume, dates = display(units).volume, self.case.calendar.stages.start.astype("M8[s]")
        curve = self.usual[:, 0] / volume.size
        return xr.DataArray(curve, {"date": dates}, "date", "rule curve", {"units": volume.label})


def ort(case: Case) -> RuleCurve:
    traces, capacity = case.traces(), case.system.nodes[0].capacity
    at_end = np.full(len(traces), case.system.final_range(0)[1])
    usual = closing = trajectories(case, traces, at_end)
    if case.calendar.whole_year:
        usual = trajectories(case, traces, np.full(len(traces), capacity))
        usual = trajectories(case, traces, traces.terminal_values(np.maximum(usual[0], 0)))
        closing = np.minimum(closing, usual)

    # With every year left out, a year without inflow remains: full, but for meeting `final`.
    order = np.argsort(usual.min(axis=0), kind="stable")
    dry = trajectories(case, None, at_end[:1])
    top = np.full_like(dry, capacity) if case.calendar.whole_year else dry
    usual, closing = envelopes(usual[:, order], top), envelopes(closing[:, order], dry)

    at_once = max(1, ENSEMBLE_STEPS // len(case.timeline))
    batches = [slice(first, first + at_once) for first in range(0, usual.shape[1], at_once)]
    best = np.argmax(np.concatenate([_score(case, usual[:, b], closing[:, b]) for b in batches]))
    return RuleCurve(case, usual[:, [best]], closing[:, [best]])


def trajectories(case: Case, traces: Traces | None, at_end: np.ndarray) -> np.ndarray:
    """Eq. 12: (stages + 1, traces). Below zero, a year spills whatever is done."""
    stages, plant = case.calendar.stages, case.system.outlet(0, "plant")
    turbine = plant.capacity.mean(stages) if plant else np.zeros(len(stages))
    room = (turbine[:, None] - (traces.inflow if traces else 0.0)) * stages.seconds[:, None]
    storage = np.empty((len(stages) + 1, len(at_end)))
    storage[-1] = at_end
    for t in reversed(range(len(stages))):
        storage[t] = np.minimum(
            case.system.nodes[0].capacity, np.maximum(storage[t + 1], 0) + room[t]
        )
    return storage


def envelopes(ordered: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Eq. 16: column k is the lowest of the trajectories that remain when k are left out."""
    storage = np.maximum(np.hstack([ordered, top])[1:], 0)
    return np.minimum.accumulate(storage[:, ::-1], axis=1)[:, ::-1]


def _score(case: Case, usual: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The total benefit of each envelope."""
    result = side_by_side(case, RuleCurve(case, usual, closing), usual.shape[1])
    return result.amounts["benefit"].sum(axis=0)
