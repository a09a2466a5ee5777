"""One run of a sweep: what identifies it, how it is made, and the little that is kept of it."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from reservoir_lab import __version__, work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation import compare
from reservoir_lab.evaluation.compare import BASELINE, CEILING, AnyMethod
from reservoir_lab.evaluation.indices import indices
from reservoir_lab.io.case.load import origin_of
from reservoir_lab.model import physics
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.case import Case

AMOUNTS = ("benefit", "revenue", "penalty", "energy_mwh", "spill_hm3", "shortage_hm3", "violations")
SIZES = ("storage_hm3", "turbine_m3s", "power_mw", "st_days", "ph_days")


class Outcome(NamedTuple):
    """What is kept of a run: a few hundred bytes, where its simulation had megabytes."""

    amounts: tuple[float, ...] = (np.nan,) * len(AMOUNTS)  # means a year
    benefits: tuple[float, ...] = ()  # of each year
    foresight: bool = False
    in_sample: bool = False
    error: str = ""


def failure(error: BaseException) -> Outcome:
    """The outcome of a run that raised an error."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(error=f"{kind}{error}" or "It failed.")


def run(case: Case, method: AnyMethod, in_sample: bool) -> Outcome:
    """Score one method. An error is returned as an outcome, so that the other runs go on."""
    try:
        with work.alone():
            ceiling = compare.upper_bound(case) if method == CEILING else None
            entry = ceiling or compare.score(case, method, in_sample)
            amounts = tuple(float(entry.result.amounts[name].mean()) for name in AMOUNTS)
    except work.Stopped:
        raise
    except Exception as error:
        return failure(error)
    return Outcome(amounts, tuple(entry.benefits.tolist()), entry.foresight, entry.in_sample)


class SweptCase(NamedTuple):
    """What is kept of the case at a point of the grid."""

    digest: str = ""
    years: tuple[int, ...] = ()
    sizes: tuple[float, ...] = (np.nan,) * len(SIZES)
    sources: str = ""
    currency: str = ""
    notes: tuple[str, ...] = ()
    error: str = ""

    @classmethod
    def of(cls, case: Case) -> "SweptCase":
        """Summarise a case."""
        return cls(_digest(case), case.years, _sizes(case), case.sources, case.currency, case.notes)

    def key(self, method: AnyMethod, in_sample: bool) -> str:
        """Runs with the same key have the same outcome, but for a function that may be edited."""
        name = CEILING if method == "I/I/I" else compare.label_of(method)
        scoring = in_sample and name not in (BASELINE, CEILING)
        text = json.dumps([self.digest, name, isinstance(method, str), scoring, __version__])
        return hashlib.sha256(text.encode()).hexdigest()[:24]


def _digest(case: Case) -> str:
    """Of the case file and its data. Files count by what they hold, and so may be moved."""

    def unnamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: unnamed(x) for key, x in value.items() if key != "file"}
        return list(map(unnamed, value)) if isinstance(value, list) else value

    text = json.dumps([unnamed(origin_of(case).document), case.years], sort_keys=True, default=str)
    digest = hashlib.sha256(text.encode() + case.price.tobytes())
    for record in filter(None, case.records):
        digest.update(record.edges.tobytes() + record.values.tobytes())
    for own in case.system.objectives:  # a function counts by what it gives
        shares, capacity = np.linspace(0, 1, 33), case.system.nodes[own.node].capacity
        for stage in range(len(own.dates)):
            digest.update(
                own.rate(stage, own.usual_flow * shares[:, None] ** 2, capacity * shares).tobytes()
            )
    return digest.hexdigest()


def _sizes(case: Case) -> tuple[float, ...]:
    """The system's storage, turbines and power when full; and the first reservoir's days."""
    system, nodes, power = case.system, case.system.nodes, 0.0
    flows = [system.turbine_capacity(index) for index in range(len(nodes))]
    for plant in (outlet for outlet in system.outlets if outlet.kind == "plant"):
        node, outflow = nodes[plant.source], flows[plant.source]
        full = node.capacity
        head = physics.net_head(full, full, outflow, system.head(plant), node.tailwater)
        power += head * physics.interpolate(plant.capacity.daily.max(), plant.output)
    days = indices(case, 0)
    return sum(x.capacity for x in nodes) / HM3, sum(flows), power, days["st_days"], days["ph_days"]
