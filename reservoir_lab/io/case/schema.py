"""The keys of a case file. Quantities stay text here: `build` gives them their units."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from reservoir_lab.errors import InputError, nearest, suggestion

FORMAT = 1

Quantity = Any  # "12 m3/s"
Dated = Any  # a quantity, twelve of them, pairs of a day and a quantity, or a `Series`
Curve = Any  # a quantity, or pairs of quantities
Periods = Any  # a first and a last day, or several such pairs
Number = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Name = Annotated[str, Field(min_length=1)]
ShortText = Annotated[str, Field(max_length=100)]
StartHour = Annotated[int, Field(ge=0, le=23)]
EndHour = Annotated[int, Field(ge=1, le=24)]

# The short forms of a key. Each turns what was written into the full form, before it is checked.
_NUMBER_AS_TEXT = BeforeValidator(lambda x: str(x) if isinstance(x, int) else x)
_MEAN_ALONE = BeforeValidator(lambda x: x if isinstance(x, dict) else {"mean": x})
_FILE_ALONE = BeforeValidator(lambda x: {"file": x} if isinstance(x, str) else x)
_ONE_OR_SEVERAL = BeforeValidator(lambda x: x if isinstance(x, list) else [x])
_FILES_ALONE = BeforeValidator(
    lambda x: [
        {"file": y} if isinstance(y, str) else y for y in (x if isinstance(x, list) else [x])
    ]
)


class Table(BaseModel):
    """A table of the case file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Time(Table):
    """`[time]`: the step, the season and the years."""

    step: str
    season: tuple[str, str] | None = None
    year_start: str | None = None
    years: tuple[int, int] | None = None


class Profile(Table):
    """A price with its swing through the day."""

    mean: Quantity
    swing: Quantity = None


class Source(Table):
    """What settles the reading of a file, where the file itself does not."""

    column: Annotated[Annotated[str, Field(max_length=1_000)] | None, _NUMBER_AS_TEXT] = None
    unit: ShortText | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    duplicates: Literal["first", "last", "mean"] | None = None
    area: ShortText | None = None
    time_zone: ShortText | None = None


class Price(Source):
    """`[price]`: flat, by hours, or from a file."""

    flat: Quantity = None
    on_peak: Annotated[Profile | None, _MEAN_ALONE] = None
    off_peak: Annotated[Profile | None, _MEAN_ALONE] = None
    peak_hours: tuple[StartHour, EndHour] = (6, 24)
    file: str | list[str] | None = None
    monthly: Annotated[list[Number], Field(min_length=12, max_length=12)] | None = None
    variable: bool = False
    seed: Annotated[int, Field(ge=0)] = 0


class Inflow(Source):
    """A reservoir's `inflow`: where its record comes from."""

    file: str | None = None
    river: str | None = None
    scale: Annotated[Number, Field(ge=0)] = 1.0


class Series(Source):
    """A value by date that comes from a file."""

    file: str
    scale: Annotated[Number, Field(ge=0)] = 1.0
    dead_storage: Quantity = None


class Observed(Source):
    """A reservoir's `observed`: the columns of its real release and storage."""

    file: str
    release: Annotated[ShortText | None, _NUMBER_AS_TEXT] = None
    storage: Annotated[ShortText | None, _NUMBER_AS_TEXT] = None
    storage_unit: ShortText | None = None  # `unit` is that of the release
    dead_storage: Quantity = None


class Forecast(Source):
    """`[forecast]`: an archive of real ensemble forecasts of the dam's inflow."""

    file: str | Annotated[list[str], Field(min_length=1, max_length=1_000)]
    first_lead: Quantity = None


class Predictor(Source):
    """`[[predictor]]`: a series that may tell something of the coming inflow."""

    file: str
    readings: bool = False  # each value is of its own day, and no mean of a week or a month


class Priced(Table):
    """What it costs to miss a limit."""

    penalty: Quantity = None
    hard: bool = False


class Limit(Priced):
    """A floor or a ceiling, such as `min_release`."""

    value: Dated
    exponent: Annotated[Number, Field(gt=0, le=10)] = 1.0
    weight: Dated = None
    reference: Quantity = None
    tolerance: Quantity = None


class Ramp(Priced):
    """A reservoir's `ramp`: how fast its release may rise and fall."""

    up: Dated = None
    down: Dated = None


def ramp_in_full(ramp: Any) -> Any:
    """A ramp may be one rate, which holds both up and down."""
    return {"up": ramp, "down": ramp} if isinstance(ramp, str) else ramp


def limit_in_full(limit: Any) -> Any:
    """A limit may be its value alone, and may have the keys of a `Series` among its own."""
    if not isinstance(limit, dict):
        return {"value": limit}
    if "file" not in limit or "value" in limit:
        return limit
    series = {key: x for key, x in limit.items() if nearest(key, Series.model_fields)}
    return {"value": series} | {key: x for key, x in limit.items() if key not in series}


OptionalLimit = Annotated[Limit | None, BeforeValidator(limit_in_full)]


class Outlet(Table):
    """What all ways out of a reservoir have."""

    max_flow: Dated = None
    to: str | None = None
    worth: Dated = None


class NamedOutlet(Outlet):
    """A plant or a spillway, of which a dam may have several."""

    name: Name | None = None
    min_release: OptionalLimit = None
    max_release: OptionalLimit = None


class Plant(NamedOutlet):
    """`[reservoir.plant]`."""

    min_flow: Quantity = None
    efficiency: Annotated[Number, Field(gt=0, le=1)] | None = None
    generation: Curve = None
    rated_head: Quantity = None
    head: Curve = None
    units: Annotated[list[Name], Field(max_length=100)] = []


class Spillway(NamedOutlet):
    """`[reservoir.spillway]`."""

    rating: Curve = None
    free: bool = False


class Diversion(Outlet):
    """`[reservoir.diversion]`."""

    demand: OptionalLimit = None


class Weights(Table):
    """`[weights]`: how much each part of the objective counts."""

    revenue: Annotated[Number, Field(gt=0)] = 1.0
    storage: Annotated[Number, Field(ge=0)] = 1.0
    flow: Annotated[Number, Field(ge=0)] = 1.0


class Final(Priced):
    """A reservoir's `final`: limits on its last storage, or the worth of it."""

    at_least: Quantity = None
    at_most: Quantity = None
    worth: Curve = None


class Reservoir(Table):
    """`[[reservoir]]`."""

    name: Name
    capacity: Quantity
    initial: Quantity = None  # full, or as `observed` has it
    final: Final | None = None
    elevations: list[list[Quantity]] | None = None  # rows of elevation, storage and area
    lowest: Quantity = None
    tailwater_elevation: Quantity = None
    head: Curve = None
    tailwater: Curve = None
    area: Curve = None
    evaporation: Dated = None
    inflow: Annotated[Inflow | None, _FILE_ALONE] = None
    plant: Annotated[list[Plant], _ONE_OR_SEVERAL] = []
    spillway: Annotated[list[Spillway], Field(min_length=1), _ONE_OR_SEVERAL] = [Spillway()]
    diversion: Diversion | None = None
    downstream: str | None = None
    demand: OptionalLimit = None
    min_release: OptionalLimit = None
    max_release: OptionalLimit = None
    min_storage: OptionalLimit = None
    max_storage: OptionalLimit = None
    ramp: Annotated[Ramp | None, BeforeValidator(ramp_in_full)] = None
    observed: Annotated[Observed | None, _FILE_ALONE] = None
    objective: Name | None = None  # of a function that is given in Python


class Outage(Table):
    """`[outage.NAME]`."""

    plant: str
    units: Annotated[list[Any], Field(min_length=1)] | None = None  # None: all of them
    duration: Quantity
    start: str | None = None
    free: bool | None = None  # None: if it has no `start`
    forced: bool = False
    window: Periods = None
    blackout: Periods = None
    paired_with: str | None = None
    after: str | None = None
    gap: Quantity = None
    min_gap: Quantity = None
    max_gap: Quantity = None


class Maintenance(Table):
    """`[maintenance]`: the rules that all outages keep."""

    at_once: Any = None  # a number of units, or a table of them by plant or reservoir
    blackout: Periods = None


class CaseFile(Table):
    """The whole file."""

    format: Literal[1]
    name: str | None = None
    time: Time
    price: Price | None = None
    weights: Weights = Weights()
    reservoir: Annotated[list[Reservoir], Field(min_length=1)]
    rule: Any = None  # by name: a table, or several, whose keys depend on its `method`
    outage: dict[str, Outage] = {}
    maintenance: Maintenance = Maintenance()
    forecast: Annotated[Forecast | None, _FILE_ALONE] = None
    predictor: Annotated[list[Predictor], Field(max_length=10), _FILES_ALONE] = []


def check(document: dict[str, Any]) -> CaseFile:
    """Check the keys and types of a document. The first error is explained in words."""
    if isinstance(document.get("format"), int) and document["format"] > FORMAT:
        raise InputError(f"format {document['format']} needs a newer Reservoir Lab.")
    try:
        return CaseFile.model_validate(document)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing. The misspelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_explain(document, first)) from None


def check_series(table: dict[str, Any]) -> Series:
    """Check the keys of a value by date that is a table."""
    try:
        return Series.model_validate(table)
    except ValidationError as error:
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        key = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            raise InputError(
                f"{key}: unknown key. {suggestion(key, Series.model_fields)}"
            ) from None
        if first["type"] == "missing":
            raise InputError(
                'a series needs its file: { file = "dam.csv", column = "top" }.'
            ) from None
        raise InputError(f"{key}: {first['msg']}, not {first['input']!r}.") from None


def _explain(document: dict[str, Any], error: Any) -> str:
    path = list(error["loc"])
    keys = [part for part in path if isinstance(part, str)]
    if path[0] == "reservoir" and len(path) > 2:
        name = document["reservoir"][path[1]].get("name")
        keys[0] = name if isinstance(name, str) and name else f"reservoir {path[1] + 1}"
    place = ".".join(keys)
    if path[0] == "outage" and error["type"] in ("dict_type", "model_type"):
        return f"{place}: write each outage as a table with a name, such as [outage.overhaul]."
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown key. {suggestion(path[-1], _table_at(path[:-1]).model_fields)}"
    if error["type"] == "missing" and isinstance(path[-1], str):
        return f"{place} is missing." + (f" Add `format = {FORMAT}`." if place == "format" else "")
    if error["type"] == "model_type":
        known = ", ".join(_table_at(path).model_fields)
        return f"{place} must be a table, with keys among: {known}."
    return f"{place}: {error['msg']}, not {error['input']!r}."


def _table_at(path: list[str | int]) -> type[Table]:
    table: Any = CaseFile
    keys = path[:1] if path[:1] == ["outage"] else path  # the next is a name of the user's
    for key in (part for part in keys if isinstance(part, str)):
        kind = table.model_fields[key].annotation
        table = next(
            x for x in (*get_args(kind), kind) if isinstance(x, type) and issubclass(x, Table)
        )
    return table
