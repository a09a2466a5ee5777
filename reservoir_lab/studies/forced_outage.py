"""What a breakdown costs when it comes in a flood, and what a warning of it would have saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.model.outages import Maintenance, Outage
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import chosen_years
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.studies.optimum import optimise
from reservoir_lab.studies.outages import OutageCost, maintenance_of


@dataclass(frozen=True, eq=False, repr=False)
class ForcedOutage(OutageCost):
    """The cost of a breakdown. `forced_outage` returns it.

    Attributes
    ----------
    result, baseline : Result
        The year's operation with the breakdown and without it. Both have the case's own outages.
    year : int
        The year of the breakdown.
    first, last : str
        Its first and last days, such as "06-15".
    cost_if_foreseen : float
        What it would cost if it were known from the start of the year, in the case's currency.
    """

    year: int
    first: str
    last: str
    cost_if_foreseen: float

    def _caption(self) -> str:
        case = self.result.case
        return (
            f"A breakdown from {self.first} to {self.last} of {self.year} costs {self.cost:,.0f} "
            f"{case.currency}, or {self.cost_if_foreseen:,.0f} if it is foreseen. Flows and "
            f"prices are known in both: {case.sources}."
        )


def forced_outage(
    case: Case,
    plant: str,
    duration: str,
    *,
    units: Sequence[str] | None = None,
    year: int | None = None,
    start: str | None = None,
) -> ForcedOutage:
    """Price a breakdown that comes without warning.

    The river follows its best plan until that day, and is then planned again.

    Parameters
    ----------
    case : Case
        The river.
    plant : str
        The name of the plant, or of its reservoir.
    duration : str
        Whole days, such as "30 d".
    units : sequence of str, optional
        The generating units that break down. By default, all those of the plant.
    year : int, optional
        By default, the year with the greatest inflow above the plant during the breakdown.
    start : str, optional
        The first day, such as "06-15". By default it is also chosen for the greatest inflow.

    Returns
    -------
    ForcedOutage

    Examples
    --------
    >>> case = rl.load("bridge-river-outages").vary({"time.step": "1mo"})
    >>> cost = rl.forced_outage(case, "bridge-2", "30 d", year=1981).cost
    """
    taken = [x.name for x in case.maintenance.outages] if case.maintenance else []
    name = "forced"
    while name in taken:
        name += "'"
    table = {"plant": plant, "units": [units] if isinstance(units, str) else units, "forced": True}

    def with_breakdown(first: str, lasting: str) -> Case:
        return case.vary({f"outage.{name}": {**table, "start": first, "duration": lasting}})

    maintenance = maintenance_of(with_breakdown(start or "01-01", duration))
    outage = maintenance.outages[-1]
    among = replace(case, years=chosen_years(case, None if year is None else [year]))
    year, day = _wettest_spell(among, maintenance, outage, None if start is None else outage.start)
    days = min(outage.days, maintenance.season - day)  # it must not wrap round to the start
    first = maintenance.text(day)
    intact, broken = (replace(x, years=(year,)) for x in (case, with_breakdown(first, f"{days} d")))

    planned, foreseen = optimise(intact).result, optimise(broken).result
    moments, steps = planned.timeline.split(24)
    step = steps[maintenance.days_of(moments) == day][0]
    storages = zip(case.reservoirs, planned.trajectory.start[step, 0], strict=True)
    initial = {name: f"{storage:.17g} m3" for name, storage in storages}

    def replanned(river: Case) -> Result:
        after = optimise(river, start=first, initial=initial).result
        before = planned.trajectory.select(slice(step))
        return replace(after, piece=Trajectory.join([before, after.trajectory]))

    last, if_foreseen = maintenance.text(day + days - 1), planned.benefit - foreseen.benefit
    return ForcedOutage(replanned(broken), replanned(intact), year, first, last, if_foreseen)


def _wettest_spell(
    case: Case, maintenance: Maintenance, outage: Outage, start: int | None
) -> tuple[int, int]:
    """The year and the first day of greatest inflow. With a `start`, only the year is chosen."""
    moments, steps = case.timeline.split(24)
    flow = _inflow_above(case, case.system.outlets[outage.plant].source)[steps]
    daily = (
        pd.Series(flow).groupby([case.timeline.year[steps], maintenance.days_of(moments)]).mean()
    )
    total = np.cumsum(np.pad(daily.unstack().to_numpy(), ((0, 0), (1, outage.days))), axis=1)
    spells = (total[:, outage.days :] - total[:, : -outage.days])[:, : maintenance.season]
    if start is not None and start >= maintenance.season:
        raise InputError(f"The start, {maintenance.text(start)}, is not a day of the season.")
    if start is not None:
        return case.years[spells[:, start].argmax()], start
    row, day = np.unravel_index(spells.argmax(), spells.shape)
    return case.years[row], int(day)


def _inflow_above(case: Case, node: int) -> np.ndarray:
    """(steps,), m³/s: the inflow at a node, and at all those that can send it water."""
    system, reached = case.system, {node}
    for source in system.order[::-1]:
        if any(x.source == source and x.destination in reached for x in system.outlets):
            reached.add(source)
    return case.inflow[:, sorted(reached)].sum(axis=1)
