"""The chance constraints: the case's limits, and the bounds that the rule itself might cross."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods.chance.links import spill_shares
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import System

ZERO = Schedule.constant(0.0)


def constrained_limits(system: System, hold: np.ndarray) -> list[Limit]:
    """List the limits that get a chance constraint. Of a limit and a bound, the stricter counts."""
    limits = {limit.name: limit for limit in system.limits if limit.part_of is None}
    for bound in _bounds(system, hold):
        own = limits.setdefault(bound.name, bound)
        if bound.sign > 0:
            level = Schedule(np.minimum(own.level.daily, bound.level.daily))
            limits[bound.name] = replace(own, level=level)
    return sorted(limits.values(), key=lambda limit: limit.node)


def _bounds(system: System, hold: np.ndarray) -> Iterator[Limit]:
    for index in np.flatnonzero(spill_shares(system)).tolist():
        outlet = system.outlets[index]
        floor = Limit(
            f"{outlet.name}.min_release", outlet.source, "release", -1, ZERO, 0, outlet=index
        )
        yield floor
        if np.isfinite(outlet.capacity.daily).all():
            yield replace(floor, name=f"{outlet.name}.max_release", sign=+1, level=outlet.capacity)
    for index in np.flatnonzero(hold).tolist():
        node = system.nodes[index]
        full = Schedule.constant(node.capacity)
        yield Limit(f"{node.name}.min_storage", index, "storage", -1, ZERO, 0)
        yield Limit(f"{node.name}.max_storage", index, "storage", +1, full, 0)


def named(limits: list[Limit], name: str) -> list[str]:
    """Find a limit by its name, or all those whose names end so, such as "max_release"."""
    names = [limit.name for limit in limits]
    found = [x for x in names if x == name] or [x for x in names if x.endswith(f".{name}")]
    if not found:
        raise InputError(f"No chance constraint is called {name!r}. {suggestion(str(name), names)}")
    return found


def reliabilities(limits: list[Limit], common: float, own: Mapping[str, float]) -> dict[str, float]:
    """Give each limit its `own` reliability, or the `common` one. A longer name takes priority."""
    levels = {limit.name: common for limit in limits}
    for name in sorted(own, key=len):
        levels |= dict.fromkeys(named(limits, name), own[name])
    return levels
