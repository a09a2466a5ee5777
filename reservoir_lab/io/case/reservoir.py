"""`reservoir`: a case of one dam, from keyword arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io import builtin
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import Flows, load, origin_of
from reservoir_lab.io.case.settings import changed
from reservoir_lab.model.objective import ObjectiveFunction
from reservoir_lab.model.units import DAY, quantity
from reservoir_lab.simulation.case import Case

DAM = "lake"  # the reservoir's name in dotted keys, such as "lake.capacity"
EFFICIENCY = 0.9


def reservoir(
    inflow: Flows | Mapping[str, Any] | None = None,
    capacity: str | None = None,
    *,
    head: str | Sequence[Any] | None = None,
    turbines: str | None = None,
    price: Flows | Mapping[str, Any] | None = None,
    demand: Any = None,
    min_release: Any = None,
    step: str | None = None,
    objective: ObjectiveFunction | None = None,
    name: str = "My reservoir",
    **keys: Any,
) -> Case:
    """Build a case of one dam. Each quantity is text with a unit.

    Parameters
    ----------
    inflow : pandas.Series, xarray.DataArray, path or str
        Flows with their dates, a flow file, a gauge such as "usgs:01440000", or a built-in river
        such as "flat-brook". Give `unit` if they do not state their own. Without it, a bare
        Series is read in the unit of `turbines` and the other flows, and a note says so.
    capacity : str
        The active storage, such as "20 hm3".
    head : str or sequence, optional
        One head, such as "50 m"; two, for empty and for full; or pairs of a storage and a head.
    turbines : str, optional
        Their greatest flow, such as "7 m3/s". They need a `head`. Their `efficiency` is 0.9
        unless it is given.
    price : str, pandas.Series, path or dict, optional
        One price, such as "50 USD/MWh", a series of prices, or the keys of `[price]`, such as
        ``{"on_peak": "70 USD/MWh", "off_peak": "40 USD/MWh"}``. With none, the benefit is energy.
    demand, min_release : str, sequence or dict, optional
        A flow, twelve (one a month), or ``{"value": "2 m3/s", "penalty": "5000 USD/hm3"}``. Like
        any value by date, it may be a Series with its unit in its name, such as "demand (cfs)",
        or ``{"file": series, "unit": "cfs"}``.
    step : str, optional
        From "1h" to "1w", or "1mo". By default it is a day, or the record's own if that is longer.
    objective : callable, optional
        ``f(release, storage, date)``, which returns money a day to add to the benefit. `release`
        (m³/s) and `storage` (m³, at the end of the step) are arrays. `date` is the start of the
        step, as a pandas Timestamp in 2001, a common year. A saved file holds its name alone.
    name : str, default "My reservoir"
        The name of the case. The reservoir itself is "lake", as in ``"lake.capacity"``.
    **keys
        `efficiency`, `season`, `years` and `year_start`; any other key of a case file's
        reservoir, such as `initial`, `max_storage`, `ramp` or `observed`; `forecast` and
        `predictor`; and the options of `inspect`.
        `area` is the lake's. That of the catchment goes with the inflow:
        ``inflow={"file": runoff, "area": "130 km2"}``.

    Returns
    -------
    Case

    Examples
    --------
    >>> case = rl.reservoir(inflow=series, capacity="20 hm3", head="50 m", turbines="7 m3/s")
    >>> town = rl.reservoir("flat-brook", "30 hm3", demand="2 m3/s", step="1mo")
    """
    options = schema.Source.model_fields.keys() - {"area"}  # here that is the lake's own
    reading = {x: keys.pop(x) for x in options if keys.get(x) is not None}
    if isinstance(inflow, str) and inflow in builtin.RIVERS:
        inflow = {"river": inflow}
    elif inflow is not None and reading and not isinstance(inflow, Mapping):
        inflow = {"file": inflow}
    dam = {"head": head, "turbines": turbines, "demand": demand, "min_release": min_release}
    settings = {**dam, "price": price, "objective": objective, "step": step or "1d", **keys}
    if turbines is not None and "plant" not in keys and keys.get("efficiency") is None:
        settings["efficiency"] = EFFICIENCY
    given = {key: value for key, value in settings.items() if value is not None}
    document = changed({"name": name, "reservoir": [{"name": DAM}]}, given)
    if inflow is None or capacity is None:
        raise InputError(
            'A reservoir needs its inflow and its capacity: reservoir(flows, capacity="20 hm3").'
        )
    inflow = {**inflow, **reading} if isinstance(inflow, Mapping) else inflow
    document["reservoir"][0] |= {"inflow": inflow, "capacity": capacity}
    case = load(document)
    return case if step else _on_own_step(case)


def _on_own_step(case: Case) -> Case:
    """The case by the week or the month, if its flows are. Finer steps would invent detail."""
    readings = origin_of(case).sources.readings
    own = next(x.step for key, x in readings.items() if key.startswith(("flow|", "river|")))
    longer = own == "1mo" or DAY < quantity(own, "duration") <= 7 * DAY
    return case.vary(step=own) if longer else case
