"""How much a reservoir can yield, and how large it must be. All of it is in sample.

The *sequent peak* is the greatest drawdown of a reservoir of unlimited size that starts full:

    deficit(t) = max(0, deficit(t - 1) + (demand(t) - inflow(t)) dt)

It knows nothing of evaporation or gates. The *firm yield* is found by simulation, and does.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.display import Plottable
from reservoir_lab.errors import InputError
from reservoir_lab.methods.rules import rule_table, tuning
from reservoir_lab.methods.rules.site import lowest_node_of
from reservoir_lab.model.physics import ROUND_OFF
from reservoir_lab.model.units import HM3, HOUR, display, quantity
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import power

TRIED, PASSES = 33, 4  # each pass tries so many yields at once, and narrows the range 32 times


class _Period(NamedTuple):
    first: pd.Timestamp
    last: pd.Timestamp
    storage_hm3: float


class CriticalPeriod(_Period, Plottable):
    """The drought that sets the storage needed. `critical_period` returns it.

    Attributes
    ----------
    first : pandas.Timestamp
        The day on which the reservoir begins to fall from full.
    last : pandas.Timestamp
        The day on which it is emptiest.
    storage_hm3 : float
        The sequent peak: the storage that is needed, in hm³.
    drawdown : pandas.Series
        How far below full an unlimited reservoir is after each step, in hm³.
    """

    drawdown: pd.Series


def _deficits(case: Case, demand: np.ndarray | float) -> np.ndarray:
    """At the end of each step, m³. A season starts full again."""
    if len(case.reservoirs) > 1:
        raise InputError(
            f"This study is of one reservoir, and the case has {len(case.reservoirs)}. "
            "firm_yield takes a system."
        )
    timeline = case.timeline
    drawn = (demand - case.inflow[:, 0]) * timeline.seconds
    runs = np.split(drawn, np.flatnonzero(timeline.last)[:-1] + 1)
    totals = map(np.cumsum, runs)
    return np.concatenate([x - np.minimum(np.minimum.accumulate(x), 0) for x in totals])


def critical_period(case: Case, demand: str | None = None) -> CriticalPeriod:
    """Find the drought that sets the storage needed for a demand, by the sequent peak method.

    Parameters
    ----------
    case : Case
        A case of one reservoir.
    demand : str, optional
        A steady flow, such as "2 m3/s". By default it is the case's own demand or minimum
        release, plus any diversion.

    Returns
    -------
    CriticalPeriod

    Examples
    --------
    >>> first, last, storage_hm3 = rl.critical_period(rl.load("flat-brook-supply"))
    """
    system, timeline = case.system, case.timeline
    if demand is None:
        floors = (system.levels(key, timeline)[:, 0] for key in ("demand", "min_release"))
        diversion = system.outlet(0, "diversion")
        flow = np.maximum(*floors) + (diversion.capacity.mean(timeline) if diversion else 0.0)
    deficits = _deficits(case, flow if demand is None else quantity(demand, "flow"))
    if not deficits.any():
        raise InputError('The river alone meets the demand, if any. Try one like demand="2 m3/s".')
    last = int(deficits.argmax())
    full = np.flatnonzero((deficits[:last] == 0) | timeline.last[:last])
    days = (
        timeline.start[full[-1] + 1 if len(full) else 0],
        timeline.end[last] - np.timedelta64(1, "h"),
    )
    first_day, last_day = (pd.Timestamp(day).floor("D") for day in days)
    period = CriticalPeriod(first_day, last_day, float(deficits[last] / HM3))
    period.drawdown = pd.Series(deficits / HM3, timeline.start.astype("M8[s]"), name="drawdown_hm3")
    return period


def firm_yield(
    case: Case, of: str = "water", *, reliability: float = 1.0, rule: str | None = None
) -> float:
    """Find the greatest steady flow or power that the reservoirs can keep up, by simulation.

    The reservoirs start at their `initial` storages.

    Parameters
    ----------
    case : Case
        One reservoir, or several whose waters meet.
    of : {"water", "power"}, default "water"
        What is to be kept up.
    reliability : float, default 1
        The share of the years in which it must never fail.
    rule : str, optional
        An allocation rule by which several reservoirs share the work.

    Returns
    -------
    float
        In m³/s for water, and in MW for power.
    """
    return float(_yields(case, of, [reliability], rule)[0])


def _yields(case: Case, of: str, reliabilities: list[float], rule: str | None) -> np.ndarray:
    """The yield at each reliability, by a search that narrows a range around it."""
    if of not in ("water", "power"):
        raise InputError(f'A yield is of "water" or of "power", not of {of!r}.')
    if not all(isinstance(share, int | float) and 0 < share <= 1 for share in reliabilities):
        raise InputError("A reliability is a share of the years, above 0 and up to 1.")
    system, seconds = case.system, case.timeline.seconds[:, None]
    text = "fixed-release:flow=0..1 m3/s" if of == "water" else "firm-power:power=0..1 MW"
    text += f" & {rule}" if rule else ""
    family, parts = tuning.family_of(case, text), rule_table.read(text, system).parts
    if len(family.ranges) > 1 or len({system.downstream_path(n)[-1] for n in system.order}) > 1:
        raise InputError("A yield needs reservoirs whose waters meet, and a rule with no ranges.")
    lowest_node = lowest_node_of(system, parts[0].reservoirs) if parts else system.order[-1]

    # No year, however wet, gives more than all its inflow and all the storage.
    first = np.unique(case.timeline.year, return_index=True)[1]
    water = np.add.reduceat(np.abs(case.inflow) * seconds, first).sum(axis=1)
    water += sum(node.capacity for node in system.nodes)
    top = (water / np.add.reduceat(seconds[:, 0], first)).max()
    top *= max(map(system.best_yield, system.order)) * HOUR if of == "power" else 1.0
    rows = np.arange(len(reliabilities))
    low, high = np.zeros(len(rows)), np.full(len(rows), top)
    for _ in range(PASSES):
        tried = np.linspace(low, high, TRIED).T
        policy = family.policy(case, tried.reshape(1, -1))
        result = tuning.side_by_side(case, policy, tried.size)
        given = power(result) if of == "power" else result.accounts.release[..., lowest_node]
        kept = np.minimum.reduceat(given, first) >= tried.ravel() * (1 - ROUND_OFF)
        enough = kept.mean(axis=0).reshape(tried.shape) >= np.c_[reliabilities] - ROUND_OFF
        best = np.where(enough, np.arange(TRIED), 0).max(axis=1)
        low, high = tried[rows, best], tried[rows, np.minimum(best + 1, TRIED - 1)]
    return low


def storage_yield(
    case: Case, reliabilities: Iterable[float] = (), units: str = "metric"
) -> pd.DataFrame:
    """Return the storage-yield curve, up to a yield of 90 % of the mean inflow.

    Parameters
    ----------
    case : Case
        A case of one reservoir.
    reliabilities : iterable of float, optional
        Shares of the years. Each adds a column, found by simulation from a full reservoir.
    units : {"metric", "US"}, default "metric"
        The units of volume and flow.

    Returns
    -------
    pandas.DataFrame
        The steady yield of twelve storages. The first column is by the sequent peak method.
    """
    shares, shown = list(reliabilities), display(units)
    mean = np.average(case.inflow.sum(axis=1), weights=case.timeline.seconds)
    least = max(case.inflow.min(), 0.0)
    flows = np.linspace(least, max(0.9 * mean, least), 12)
    storages = np.array([_deficits(case, flow).max() for flow in flows])
    table = {"sequent peak": flows}
    if shares:
        name = case.reservoirs[0]
        # The study sets the size, so what the file says in terms of the old one must go.
        gone = {f"{name}.{key}": None for key in ("initial", "final", "min_storage", "max_storage")}
        sized = ({**gone, "rule": None, f"{name}.capacity": f"{x} m3"} for x in storages)
        found = [
            _yields(case.vary(keys), "water", shares, None)
            for keys in work.progress(list(sized), "storages")
        ]
        table |= {
            f"{100 * x:g} % of years": y for x, y in zip(shares, np.transpose(found), strict=True)
        }
    index = pd.Index(storages / shown.volume.size, name=f"storage ({shown.volume.label})")
    yields = pd.DataFrame(table, index) / shown.flow.size
    return yields.rename_axis(columns=f"yield ({shown.flow.label}), in sample")
