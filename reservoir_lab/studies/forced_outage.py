"""What a breakdown costs when it comes in a flood, and what a warning of it would have saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.model.outages import Maintenance, Outage
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.studies.optimum import optimise
from reservoir_lab.studies.outages import OutageCost, maintenance_of, natural_flow, some_years


@dataclass(frozen=True, eq=False, repr=False)
class ForcedOutage(OutageCost):
    """Made by `forced_outage`. Its baseline has the case's own outages."""

    year: int
    first: str
    last: str
    cost_if_foreseen: float

    def _summary(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        case = self.result.case
        caption = (
            f"A breakdown from {self.first} to {self.last} of {self.year} costs {self.cost:,.0f} "
            f"{case.currency}, or {self.cost_if_foreseen:,.0f} if it is foreseen. Flows and "
            f"prices are known in both: {case.sources}."
        )
        return caption, self.effects.round(1) + 0.0, self.result.notes

    def __repr__(self) -> str:
        caption, table, notes = self._summary()
        return "\n".join([caption, table.to_string(), *notes])

    def _repr_html_(self) -> str:
        return captioned(*self._summary())


def forced_outage(
    case: Case,
    plant: str,
    duration: str,
    *,
    units: Sequence[str] | None = None,
    year: int | None = None,
    start: str | None = None,
) -> ForcedOutage:
    """Price a breakdown of a plant, or of some of its `units`, that comes without warning.

    It falls on the days of greatest inflow above the plant, unless `year` and `start` say when.
    The river follows its best plan until then, and is planned again from where that has left it.
    """
    taken = [x.name for x in case.maintenance.outages] if case.maintenance else []
    name = next(x for n in range(len(taken) + 1) if (x := "forced" + "'" * n) not in taken)
    table = {"plant": plant, "units": [units] if isinstance(units, str) else units, "forced": True}

    def broken(first: str, lasting: str) -> Case:
        return case.vary({f"outage.{name}": {**table, "start": first, "duration": lasting}})

    maintenance = maintenance_of(broken(start or "01-01", duration))
    outage = maintenance.outages[-1]
    among = replace(case, years=some_years(case, None if year is None else [year]))
    year, day = _worst(among, maintenance, outage, None if start is None else outage.start)
    days = min(outage.days, maintenance.season - day)  # it must not wrap round to the start
    first = maintenance.text(day)
    sound, hit = (replace(x, years=(year,)) for x in (case, broken(first, f"{days} d")))

    planned, foreseen = optimise(sound).result, optimise(hit).result
    moments, steps = planned.timeline.split(24)
    step = steps[maintenance.days_of(moments) == day][0]
    storages = zip(case.reservoirs, planned.trajectory.start[step, 0], strict=True)
    initial = {name: f"{storage:.17g} m3" for name, storage in storages}

    def replanned(river: Case) -> Result:
        after = optimise(river, start=first, initial=initial).result
        before = Trajectory(*(array[:step] for array in planned.trajectory))
        return replace(after, trajectory=Trajectory.join([before, after.trajectory]))

    when = year, first, maintenance.text(day + days - 1)
    return ForcedOutage(replanned(hit), replanned(sound), *when, planned.benefit - foreseen.benefit)


def _worst(case: Case, year: Maintenance, outage: Outage, start: int | None) -> tuple[int, int]:
    """The year and the first day of the outage's wettest spell. `start` leaves only the year."""
    moments, steps = case.timeline.split(24)
    flow = natural_flow(case, [case.system.outlets[outage.plant].source])[steps]
    daily = pd.Series(flow).groupby([case.timeline.year[steps], year.days_of(moments)]).mean()
    total = np.cumsum(np.pad(daily.unstack().to_numpy(), ((0, 0), (1, outage.days))), axis=1)
    spells = (total[:, outage.days :] - total[:, : -outage.days])[:, : year.season]
    if start is not None and start >= year.season:
        raise InputError(f"The start, {year.text(start)}, is not a day of the season.")
    if start is not None:
        return case.years[spells[:, start].argmax()], start
    row, day = np.unravel_index(spells.argmax(), spells.shape)
    return case.years[row], int(day)
