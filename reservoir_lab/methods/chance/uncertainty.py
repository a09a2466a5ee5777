"""How far a year departs from the mean trajectory, under a linear decision rule.

Put the rule into the water balance. With e[t] the local inflows less their means, as volumes,

    storage[t] - its mean = λ e[t]
    spill[t]   - its mean = ((1 - λ) e[t] + λ e[t-1]) (I + Link1)

Neither depends on a decision, so their quantiles are known before the linear program is solved.
They are taken over whole traces, which keeps the correlations between rivers and between steps.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology import traces
from reservoir_lab.methods import tree
from reservoir_lab.methods.chance.links import links, spill_shares
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case


class StoragesAndFlows(NamedTuple):
    """The storages and the flows of a trajectory, or of many.

    Attributes
    ----------
    storage : numpy.ndarray
        (steps, ..., nodes): the storage at the end of each step, in m³.
    flow : numpy.ndarray
        (steps, ..., outlets), in m³/s.
    """

    storage: np.ndarray
    flow: np.ndarray

    def under(self, limit: Limit, system: System) -> np.ndarray:
        """Select the storage or the flow that a limit applies to.

        Parameters
        ----------
        limit : Limit
            One of the system's limits.
        system : System
            The system that these storages and flows belong to.

        Returns
        -------
        numpy.ndarray
            (steps, ...), in m³ or m³/s.
        """
        if limit.on != "release":
            return self.storage[..., limit.node]
        return self.flow[..., tree.limited_outlets(system, limit)].sum(axis=-1)


class JointTraces(NamedTuple):
    """Traces of the inflows at all nodes, each from the same dates at every node."""

    inflow: np.ndarray  # (stages, traces, nodes), m³/s
    year: np.ndarray  # (traces,)
    successor: np.ndarray  # (traces,): the trace that really followed each, or -1

    @classmethod
    def of(cls, case: Case, shifts: int = 0) -> "JointTraces":
        """Cut the case's years, and copies moved by up to `shifts` weeks that every river has."""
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
        return cls(inflow, year, traces.successors(case.calendar, year, shift))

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
        sources = [outlet.source for outlet in system.outlets]
        return StoragesAndFlows(stored, spill[..., sources] * spill_shares(system))
