"""The keys under which objects are saved. Users' files hold them, so they never change.

A class or an attribute may be renamed. Then change its name on the left of `KEYS`, or add it to
`ATTRIBUTES`. A dataclass that is not listed is saved under the names of its fields: list it before
it is released.
"""

import dataclasses
from typing import Any, TypeVar, get_args, get_type_hints

T = TypeVar("T")

# The values of `form`, which says how a policy is loaded, and of `belief_kind`.
FORMS = ("method", "values", "lesson", "curve", "envelopes", "surfaces", "ensemble")
KINDS = (
    *("even", "levels", "known trace", "likely traces"),
    *("recent scores", "conditional mean", "scenarios", "known days"),
)
KEYS = {
    "Trajectory": "steps start end inflow evaporation flow",
    "Grid": "storages releases tie",  # saved as a list, in this order
    "Even": "rows",
    "Levels": "levels wetness bulletin market",
    "KnownTrace": "years typical",
    "LikelyTraces": "whiten centres bulletin heeds_inflow typical",
    "RecentScores": "model period nodes",
    "ConditionalMean": "model period nodes ahead slope scatter",
    "Scenarios": "model period block cells inflow",
    "KnownDays": "model period block cells inflow",
    "Wetness": "offset floor day window coefficients",
    "ForecastSet": "steps coefficients seed",
    "PriceLevels": "levels usual trust",
    "Autoregression": "marginal phi noise cyclic",
    "Marginal": "transform floor dry level spread",
    "SyntheticEnsembles": "model period ahead precision members seed",
    "ArchivedEnsembles": "period ahead members label trust",
    "ConditionedEnsembles": (
        "period window floor hold usual stand_in known came "
        "slopes chosen reach weights r_squared covered day names"
    ),
    "ForecastArchive": "issued start step flow observed label notes",
    "ShockModel": "offset floor lowest highest memory nodes slopes quantiles",
    "FittedRule": "fit decide nodes heeded formula habits spread explained refinement",
    "Formula": "month level slopes into bias out",
    "OperatingBounds": "least most low high water",
}
ATTRIBUTES = {"bulletin": "forecast_set", "habits": "operating_bounds"}  # where a key differs


def has_fields(cls: Any) -> bool:
    """Whether a class is saved as a group of its own: a dataclass, or one listed in `KEYS`."""
    return dataclasses.is_dataclass(cls) or getattr(cls, "__name__", "") in KEYS


def to_fields(instance: Any) -> dict[str, Any]:
    """The values of a dataclass or a named tuple, by their saved keys."""
    listed = KEYS.get(type(instance).__name__)
    keys = listed.split() if listed else [field.name for field in dataclasses.fields(instance)]
    return {key: getattr(instance, ATTRIBUTES.get(key, key)) for key in keys}


def from_fields(cls: type[T], fields: dict[str, Any]) -> T:
    """The reverse of `to_fields`. An inner dataclass is given as a dict of its own.

    The class of an inner part comes from our own annotations, and never from the file.
    """
    hints, values = get_type_hints(cls), {}
    for key in KEYS.get(cls.__name__, "").split() or fields:
        name, value = ATTRIBUTES.get(key, key), fields[key]
        inner: list[Any] = [hints[name], *get_args(hints[name])]
        if isinstance(value, dict):
            value = from_fields(next(filter(has_fields, inner)), value)
        values[name] = value
    return cls(**values)
