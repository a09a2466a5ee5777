"""How an operation served its purposes: supply, floods, power and the level of the lake.

A step *fails* if any demand is short by more than its `tolerance`, and a *drought* is an unbroken
run of such steps.
Reliability, resilience and vulnerability are Hashimoto's, as in Lund (1996, section 2.2.3).
Each measure is worked out for all the members of an ensemble at once, so that a search can use it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.physics import ROUND_OFF
from reservoir_lab.model.system import System
from reservoir_lab.model.units import DAY, HM3, HOUR, share
from reservoir_lab.simulation.result import Result

LimitFilter = Callable[[Limit], bool]


def _is_demand(limit: Limit) -> bool:
    return limit.is_demand


def _is_max_release(limit: Limit) -> bool:
    return limit.on == "release" and limit.sign > 0 and limit.part_of is None


def _is_min_storage(limit: Limit) -> bool:
    return limit.on == "storage" and limit.sign < 0 and limit.part_of is None


def _breach(result: Result, chosen: LimitFilter) -> np.ndarray:
    """(steps, members): by how much the chosen limits are missed."""
    return result.accounts.breach @ np.array([float(chosen(x)) for x in result.case.system.limits])


def _per_year(result: Result, by_step: np.ndarray) -> np.ndarray:
    return by_step.sum(axis=0) / len(np.unique(result.timeline.year))


def _cost(result: Result, chosen: LimitFilter) -> np.ndarray:
    """(members,): the mean yearly penalty of the chosen limits."""
    rates = [x.penalty * chosen(x.part_of or x) for x in result.case.system.limits]
    return _per_year(result, result.accounts.breach @ np.array(rates))


def _time_reliability(result: Result, chosen: LimitFilter) -> np.ndarray:
    """(members,): the share of the time in which all the chosen limits are kept."""
    return np.average(_breach(result, chosen) == 0, axis=0, weights=result.timeline.seconds)


def _demand(result: Result) -> np.ndarray:
    """(steps, 1): the sum of the demands, in m³. It is never quite zero, so it can divide."""
    levels = [x.levels(result.timeline) for x in result.case.system.limits if x.is_demand]
    return np.maximum(np.sum(levels, axis=0) * result.timeline.seconds, 1e-30)[:, None]


def shortfall(result: Result) -> np.ndarray:
    """Return the share of the demands that is not met: (steps, members)."""
    return _breach(result, _is_demand) / _demand(result)


def _fails(result: Result) -> np.ndarray:
    """(steps, members): whether any demand is short by more than its tolerance."""
    steps, fails = result.timeline, np.zeros(result.accounts.breach.shape[:2], bool)
    for index, limit in enumerate(result.case.system.limits):
        if limit.is_demand:
            allowed = limit.tolerance * (1 + ROUND_OFF) * limit.levels(steps) * steps.seconds
            fails |= result.accounts.breach[..., index] > allowed[:, None]
    return fails


def _reliability(result: Result) -> np.ndarray:
    """(members,): the share of the time with no failure."""
    return np.average(~_fails(result), axis=0, weights=result.timeline.seconds)


def _annual_reliability(result: Result) -> np.ndarray:
    """(members,): the share of the years with no failure."""
    first = np.unique(result.timeline.year, return_index=True)[1]
    return 1 - np.logical_or.reduceat(_fails(result), first).mean(axis=0)


def _droughts(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """(steps, members): the shortfall of each failure, and whether a drought begins."""
    short, timeline = shortfall(result) * _fails(result), result.timeline
    begins = short > 0
    begins[1:] &= (short[:-1] == 0) | (timeline.start[1:] != timeline.end[:-1])[:, None]
    return short, begins


def _resilience(result: Result) -> np.ndarray:
    """(members,): the chance that a failure is followed by a success."""
    short, begins = _droughts(result)
    failures = (short > 0).sum(axis=0)
    return np.where(failures > 0, begins.sum(axis=0) / np.maximum(failures, 1), 1.0)


def _vulnerability(result: Result) -> np.ndarray:
    """(members,): the mean over the droughts of each one's worst shortfall."""
    short, begins = _droughts(result)
    first = np.flatnonzero(begins.T)  # each member's steps, one member after the other
    worst = np.maximum.reduceat(short.T.ravel(), first)
    totals = np.bincount(first // len(short), worst, minlength=short.shape[1])
    return totals / np.maximum(begins.sum(axis=0), 1)


def flood_points(system: System) -> list[int]:
    """Return the nodes that have a `max_release`, where floods are measured."""
    return [limit.node for limit in system.limits if _is_max_release(limit)]


def power(result: Result) -> np.ndarray:
    """Return the mean power of the whole system in each step: (steps, members), MW."""
    return result.accounts.energy.sum(axis=2) / (result.timeline.seconds[:, None] / HOUR)


class Measure(NamedTuple):
    """One measure of performance.

    Attributes
    ----------
    of : callable
        Takes a `Result`, and returns a value for each member.
    sign : int
        +1 if more is better, and -1 if less is.
    needs : str
        The key of the case file without which the measure has no meaning.
    """

    of: Callable[[Result], np.ndarray]
    sign: int
    needs: str = ""

    def applies(self, system: System) -> bool:
        """Say whether the measure has a meaning in this system."""
        names = [x.name for x in system.limits] + [x.name for x in system.outlets]
        return any(name.endswith(self.needs) for name in names)


MEASURES = {
    "benefit": Measure(lambda r: r.amounts["benefit"].mean(axis=0), +1),
    "spill_hm3": Measure(lambda r: r.amounts["spill_hm3"].mean(axis=0), -1),
    "reliability": Measure(_reliability, +1, "demand"),
    "annual_reliability": Measure(_annual_reliability, +1, "demand"),
    "volume_reliability": Measure(
        lambda r: 1 - _breach(r, _is_demand).sum(axis=0) / _demand(r).sum(), +1, "demand"
    ),
    "resilience": Measure(_resilience, +1, "demand"),
    "vulnerability": Measure(_vulnerability, -1, "demand"),
    "worst_shortfall": Measure(lambda r: shortfall(r).max(axis=0), -1, "demand"),
    "shortage_hm3": Measure(lambda r: _per_year(r, _breach(r, _is_demand)) / HM3, -1, "demand"),
    "shortage_cost": Measure(lambda r: _cost(r, _is_demand), -1, "demand"),
    "flood_peak_m3s": Measure(
        lambda r: r.accounts.river[..., flood_points(r.case.system)].max(axis=(0, 2)),
        -1,
        "max_release",
    ),
    "flood_days": Measure(
        lambda r: _per_year(
            r, (_breach(r, _is_max_release) > 0) * r.timeline.seconds[:, None] / DAY
        ),
        -1,
        "max_release",
    ),
    "flood_damage": Measure(lambda r: _cost(r, _is_max_release), -1, "max_release"),
    "revenue": Measure(lambda r: r.amounts["revenue"].mean(axis=0), +1, "plant"),
    "energy_mwh": Measure(lambda r: _per_year(r, r.accounts.energy.sum(axis=2)), +1, "plant"),
    "firm_power_mw": Measure(lambda r: power(r).min(axis=0), +1, "plant"),
    "level_reliability": Measure(
        lambda r: _time_reliability(r, _is_min_storage), +1, "min_storage"
    ),
}


LABELS = {  # the name of each measure, and its unit
    "benefit": ("benefit", "money"),
    "spill_hm3": ("spill", "volume"),
    "reliability": ("time with full supply", "%"),
    "annual_reliability": ("years with full supply", "%"),
    "volume_reliability": ("demand supplied", "%"),
    "resilience": ("resilience", "%"),
    "vulnerability": ("vulnerability", "%"),
    "worst_shortfall": ("worst shortfall", "%"),
    "shortage_hm3": ("shortage", "volume"),
    "shortage_cost": ("cost of shortage", "money"),
    "flood_peak_m3s": ("flood peak", "flow"),
    "flood_days": ("time in flood", "days"),
    "flood_damage": ("flood damage", "money"),
    "revenue": ("revenue", "money"),
    "energy_mwh": ("energy", "MWh"),
    "firm_power_mw": ("firm power", "MW"),
    "level_reliability": ("time with the level kept", "%"),
}


def label_of(name: str, currency: str) -> str:
    """The name of a measure in words, with the unit that `measures` gives it in."""
    words, kind = LABELS[name]
    unit = {"%": "share", "money": currency, "volume": "hm³", "flow": "m³/s"}.get(kind, kind)
    return f"{words} ({unit})"


def measure(name: str, system: System) -> Measure:
    """Look a measure up by its name, and refuse one that has no meaning in the system."""
    if name not in MEASURES:
        raise InputError(f"No measure is called {name!r}. {suggestion(str(name), MEASURES)}")
    if not MEASURES[name].applies(system):
        raise InputError(f"{name} has no meaning in a case with no `{MEASURES[name].needs}`.")
    return MEASURES[name]


def measures(result: Result, tolerance: float | str | None = None) -> pd.Series:
    """Return every measure of performance that has a meaning in the result's case.

    Parameters
    ----------
    result : Result
        What `simulate` returned.
    tolerance : float or str, optional
        A share of the demand, such as 0.02 or "2 %". A shortfall of no more than this is not a
        failure, for `reliability`, `annual_reliability`, `resilience` and `vulnerability`. By
        default it is each demand's own `tolerance`, or else 0.

    Returns
    -------
    pandas.Series
        Amounts are means a year, and reliabilities and shortfalls are shares from 0 to 1.

        - Always: `benefit`, `spill_hm3`.
        - With a demand: `reliability` (by time), `annual_reliability`, `volume_reliability`,
          `resilience`, `vulnerability`, `worst_shortfall`, `shortage_hm3`, `shortage_cost`.
        - With a `max_release`: `flood_peak_m3s`, `flood_days`, `flood_damage`.
        - With a plant: `revenue`, `energy_mwh`, `firm_power_mw`.
        - With a `min_storage`: `level_reliability`.

    Examples
    --------
    >>> case = rl.load("flat-brook-supply")
    >>> found = rl.measures(rl.simulate(case, rl.fit(case, "sop")))
    """
    system = result.case.system
    if tolerance is not None:
        limits = (
            replace(x, tolerance=share(tolerance)) if x.is_demand else x for x in system.limits
        )
        case = replace(result.case, system=replace(system, limits=tuple(limits)))
        vars(case)["price"] = result.case.price
        result = replace(result, case=case)
    found = {name: x.of(result).mean() for name, x in MEASURES.items() if x.applies(system)}
    return pd.Series(found, name=result.method)


def duration_curve(result: Result, of: str = "release", units: str = "metric") -> pd.DataFrame:
    """Return the value that is reached or exceeded for each share of the time.

    Parameters
    ----------
    result : Result
        What `simulate` returned.
    of : str, default "release"
        "power" (MW), or a variable of `Result.series`, such as "storage".
    units : {"metric", "US"}, default "metric"
        The units of volume and flow.

    Returns
    -------
    pandas.DataFrame
        A row for each share of the time from 0 to 1, and a column for each reservoir.
    """
    steps = result.series(units)
    steps["power"] = steps.energy / steps.seconds * HOUR
    if of not in steps.data_vars:
        raise InputError(f"No series is called {of!r}. {suggestion(of, map(str, steps.data_vars))}")
    shares, values = np.linspace(0, 1, 201), steps[of].to_numpy()
    weights = result.timeline.seconds
    curve = np.quantile(values, 1 - shares, axis=0, weights=weights, method="inverted_cdf")
    return pd.DataFrame(curve, pd.Index(shares, name="share of time"), result.case.reservoirs)
