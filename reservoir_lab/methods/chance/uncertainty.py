"""How far a year strays from the mean course, under a linear decision rule.

Put the rule into the water balance. With e[t] the local inflows less their means, as volumes,

    storage[t] - its mean = λ e[t]
    spill[t]   - its mean = ((1 - λ) e[t] + λ e[t-1]) (I + Link1)

Neither holds a decision, so their quantiles are known before the LP is solved. They are taken
over whole traces, which keeps the rivers, and one step and the next, as alike as they really are.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology import traces
from reservoir_lab.methods.chance.links import links, spill_shares
from reservoir_lab.model.system import Limit, System
from reservoir_lab.simulation.case import Case


class StoragesAndFlows(NamedTuple):
    """Storages at the ends of steps, and flows: (steps, ..., nodes) and (steps, ..., outlets)."""

    storage: np.ndarray
    flow: np.ndarray

    def under(self, limit: Limit, system: System) -> np.ndarray:
        """What a limit is on."""
        if limit.on != "release":
            return self.storage[..., limit.node]
        if limit.outlet is not None:
            return self.flow[..., limit.outlet]
        return self.flow[..., system.outlets_of(limit.node, "plant", "spillway")].sum(axis=-1)


Water = StoragesAndFlows


class JointTraces(NamedTuple):
    inflow: np.ndarray  # (stages, traces, nodes), m³/s
    year: np.ndarray  # (traces,)
    successor: np.ndarray  # (traces,): the trace that really followed each, or -1

    @classmethod
    def of(cls, case: Case, shifts: int = 0) -> "JointTraces":
        """The case's years, and the copies moved by up to `shifts` weeks that every river has."""
        prices = np.zeros((1, len(case.years), 2))
        rivers = {}
        for node, record in enumerate(case.records):
            if record is not None:
                cut = traces.cut(record, case.calendar, case.years, prices, shifts)
                keys = zip(cut.year.tolist(), cut.shift.tolist(), strict=True)
                rivers[node] = dict(zip(keys, cut.inflow.T, strict=True))
        shared = sorted(set.intersection(*map(set, rivers.values())))
        inflow = np.zeros((len(case.calendar.stages), len(shared), len(case.records)))
        for node, river in rivers.items():
            inflow[..., node] = np.column_stack([river[key] for key in shared])
        year, shift = np.transpose(shared)
        if case.calendar.whole_year:
            return cls(inflow, year, traces.successors(year, shift))
        return cls(inflow, year, np.full(len(year), -1))

    def deviations(self, case: Case, mean: np.ndarray, hold: np.ndarray) -> StoragesAndFlows:
        """The random terms, (stages, traces, ...). `mean` is (stages, nodes), and `hold` is λ."""
        system, seconds = case.system, case.calendar.stages.seconds[:, None, None]
        surprise = (self.inflow - mean[:, None]) * seconds
        stored = hold * surprise
        earlier = np.concatenate([0 * stored[:1], stored[:-1]])
        followed = self.successor >= 0
        earlier[0, self.successor[followed]] = stored[-1, followed]
        own = (surprise - stored + earlier) / seconds
        spill = own + own @ links(system)[0]
        return StoragesAndFlows(
            stored, spill[..., [x.source for x in system.outlets]] * spill_shares(system)
        )
