"""The objectives of a case: Python functions, which its document names."""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.objective import Objective, name_in_code
from reservoir_lab.model.system import System

NOTE = (
    "The benefit includes the objective {}. Run-of-river does not steer by it, so Eff counts "
    "most of what a method gains on it as skill."
)


def build_objectives(
    spec: schema.CaseFile,
    system: System,
    calendar: Calendar,
    records: tuple[Record | None, ...],
    sources: Sources,
) -> tuple[Objective, ...]:
    """The objective of each reservoir that has one. Each is tried once, to find mistakes early."""
    found = []
    for node, reservoir in enumerate(spec.reservoir):
        if (name := reservoir.objective) is None:
            continue
        with at(f"{reservoir.name}.objective"):
            function = sources.attached.get(name, "")
            if not (function is None or callable(function)):
                raise InputError(
                    f"{name!r} stands for a Python function, which a case file does not hold. "
                    f"Give it in Python: rl.load(path, objective={name_in_code(name)})."
                )
            mean_inflow = sum(np.nanmean(np.abs(x.values)) for x in records if x)
            draining = system.nodes[node].capacity / calendar.stages.seconds.sum()
            flow = max(2 * system.turbine_capacity(node), 4 * mean_inflow, 2 * draining, 1e-6)
            usual_flow = float(2 ** np.ceil(np.log2(flow)))
            objective = Objective(name, node, function, calendar.stages.start, usual_flow)
            if function is not None:
                objective.check(system.nodes[node].capacity)
        found.append(objective)
    return tuple(found)
