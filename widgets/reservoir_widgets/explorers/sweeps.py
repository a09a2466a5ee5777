"""A grid of sizes and methods: what to build, which model is enough, what a forecast is worth."""

import re
import time
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    Outcome,
    ParameterGrid,
    RunQueue,
    axis_in,
    figure,
    origin_of,
    turbine_settings,
    values_in,
)
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, capacity_settings, case_of
from reservoir_widgets.plots import sweeps
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Download, Settings, Text, View
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS
from reservoir_widgets.words import limit_name, short_name

STORAGES, TURBINES, PRECISIONS = "10, 50, 100", "25, 50, 100", "0.25, 0.5, 0.75, 0.95"
METHODS, OTHER = "rco I/I/M sdp", "time.step = 1d, 3d, 1w"
_KEYS = {"time.step": "time step", "time.years": "years", "price.variable": "prices vary"}
MAX_RUNS = 400  # a larger sweep belongs in Python or on the command line, where it is saved
MAX_KEPT = 20_000
REDRAW = 1.5  # seconds between the drafts of a picture

_kept: dict[str, Outcome] = {}  # by key, and so shared by every view and visitor


@cached
def _prepared(case: rl.Case, daily: bool) -> rl.Case:
    """The case, from which no setting can reach a file."""
    origin = origin_of(case)
    sources = replace(origin.sources, folder=None, most_steps=UPLOAD_LIMITS.steps)
    sealed = replace(origin, sources=sources)
    return sealed({"time.step": "1d"} if daily and (case.calendar.step_hours or 24) < 24 else {})


def _shares(text: str, label: str) -> list[float]:
    values = values_in(label, text.replace("%", ""))
    if not values or not all(type(x) in (int, float) and 0 <= x <= 10_000 for x in values):
        raise rl.InputError(f"{label}: write percentages with commas between, as in 50, 100, 200.")
    return sorted({x / 100 for x in values})


def _sizes(settings: Settings) -> dict[str, Any]:
    case = case_of(settings)
    node, flow = case.system.nodes[0], case.system.turbine_capacity(0)
    capacities = (x * node.capacity for x in _shares(settings.storages or STORAGES, "Storages"))
    flows = (x * flow for x in _shares(settings.turbines or TURBINES, "Turbines"))
    return {
        "storage": {
            f"{figure(x / 1e6)} hm3": capacity_settings(case, f"{x / 1e6:.12g} hm3")
            for x in capacities
        },
        "turbine": {f"{figure(x)} m3/s": turbine_settings(case, x) for x in flows},
    }


def _methods(settings: Settings) -> list[str]:
    """A comma separates two methods, unless an option follows it."""
    if UPLOAD_LIMITS.steps and ":" in settings.methods:  # a fine grid can take gigabytes
        raise rl.InputError("On a server that many share, methods take no options.")
    return re.split(r"\s+|,\s*(?![^,\s:]*=)", settings.methods.strip(", ") or METHODS)


def _drafts(settings: Settings, methods: list[str], **axes: Any) -> Iterator[rl.Sweep]:
    """Yield the unfinished sweep at intervals, and at the end the whole sweep."""
    grid = ParameterGrid(_prepared(case_of(settings), settings.daily), methods, **axes)
    if len(grid.points()) * len(grid.columns()) > MAX_RUNS:
        raise rl.InputError(f"A page makes at most {MAX_RUNS} runs. Use `reservoir-lab sweep`.")
    new: dict[str, Outcome] = {}
    plan, due = RunQueue(grid, settings.in_sample, ChainMap(new, _kept.copy())), 0.0
    for finished, runs in plan.steps():
        if len(_kept) > MAX_KEPT:
            _kept.clear()
        _kept.update(new)
        if finished == runs or time.monotonic() > due:
            yield (found := plan.result())
            due = time.monotonic() + REDRAW
    if len(found.failures) and not found.dataset.done.any():
        raise rl.InputError(found.failures.iloc[0])


def _of_one_method(settings: Settings) -> Iterator[rl.Sweep]:
    return _drafts(settings, _methods(settings)[-1:], over=_sizes(settings))


def _draw_sizes(settings: Settings) -> Iterator[Any]:
    for found in _of_one_method(settings):
        values = found.dataset[settings.measure]
        yield (
            sweeps.over_sizes(found, values, settings.units, name=short_name),
            sweeps.status(found),
        )


def _draw_best(settings: Settings) -> Iterator[Any]:
    costs = f"{1000 * settings.storage_cost} /hm3", f"{settings.power_cost} /kW"
    for found in _of_one_method(settings):
        net = found.net_benefit(*costs, rate=settings.rate / 100).net
        yield sweeps.over_sizes(found, net, settings.units, name=short_name), sweeps.status(found)


def _draw_simplest(settings: Settings) -> Iterator[Any]:
    for found in _drafts(settings, _methods(settings), over=_sizes(settings)):
        settled = (found.dataset.done | (found.dataset.error != "")).all("method")
        simplest = found.simplest().where(settled, "")
        yield sweeps.simplest_with_key(found, simplest, short_name), sweeps.status(found)


def _draw_worth(settings: Settings) -> Iterator[Any]:
    precision = values_in("Precisions", settings.precisions or PRECISIONS)
    for found in _drafts(settings, ["I/I/M", "I/I/F"], precision=precision):
        drawn = sweeps.worth(found, found.worth())
        lines = [line._replace(label="gain over no forecast") for line in drawn.lines]
        yield drawn.but(lines=lines), sweeps.status(found)


def _draw_other(settings: Settings) -> Iterator[Any]:
    key, values = axis_in(settings.other or OTHER)
    if "usgs:" in repr(values).lower():
        raise rl.InputError("Fetch a gauge on the page Your dam, or with `reservoir-lab sweep`.")
    for found in _drafts(settings, _methods(settings), over={key: values}):
        drawn = sweeps.along(found, str(found.dataset.eff.dims[0]))
        lines = [line._replace(label=short_name(line.label)) for line in drawn.lines]
        label = _KEYS.get(key) or limit_name(key).replace("_", " ")
        yield drawn.but(lines=lines, xlabel=label), sweeps.status(found)


def _write(settings: Settings, path: Path) -> None:
    *_, found = _drafts(settings, _methods(settings), over=_sizes(settings))
    rl.save(found, path)


class Sweeps(ReservoirExplorer):
    """Score many sizes and methods at once, on a grid around one reservoir.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    river : str, optional
        A built-in river, such as "flat-brook", in place of the case's own. It is scaled to the same
        mean flow.
    storage : float, optional
        The capacity, in the volume unit of `units`. At first it is the case's own.
    turbine : float, optional
        The turbines' greatest flow, in the flow unit of `units`. At first it is the case's own.
    prices : str, optional
        "The case's own" (the default), "Flat", or "Different in every step (synthetic)".
    storages : str, default "10, 50, 100"
        The capacities of the grid, in % of `storage`.
    turbines : str, default "25, 50, 100"
        The turbine flows of the grid, in % of `turbine`.
    methods : str, default "rco I/I/M sdp"
        The methods, with the simplest first.
    in_sample : bool, default False
        Score on the years that a policy was fitted to, and not on held-out years.
    daily : bool, default True
        Use a step of one day if the case's own is shorter.
    measure : {"eff", "benefit"}, default "eff"
        What the view "sizes" shows.
    storage_cost : float, default 40
        The cost of building storage, in thousands of the case's currency for each hm³.
    power_cost : float, default 200
        The cost of building turbines, in that currency for each kW.
    rate : float, default 5
        The interest rate, in % a year.
    precisions : str, default "0.25, 0.5, 0.75, 0.95"
        The precisions (R²) of the forecasts in the view "worth".
    other : str, default "time.step = 1d, 3d, 1w"
        A key of the case file and its values, for the view "other".
    year : int, optional
        No view of this explorer uses it.

    Notes
    -----
    The views, for `show`:

    - "sizes": the last method's score at each size.
    - "best": the benefit less the cost of building.
    - "simplest": the simplest method that is good enough at each size.
    - "worth": the gain from a forecast, against its precision.
    - "other": each method's score against any other setting.

    The downloads:

    - "table": every run, as CSV.
    - "dataset": the sweep, as NetCDF.

    Examples
    --------
    >>> show(Sweeps("small-hydro", storages="50, 100, 200"))
    """

    storages = Text(
        STORAGES,
        default=STORAGES,
        label="Storages to try (%)",
        doc="The capacities to try, as percentages of the storage slider, with commas between "
        "them.",
    )
    turbines = Text(
        TURBINES,
        default=TURBINES,
        label="Turbines to try (%)",
        doc="The turbine flows to try, as percentages of the turbine slider, with commas between "
        "them.",
    )
    methods = Text(
        METHODS,
        default=METHODS,
        label="Methods, simplest first",
        doc="The short names of the methods to compare, with spaces between them. For example, "
        "rco plans for the average year, I/I/M plans on past years with no forecast, and sdp "
        "models a river with memory.",
    )
    in_sample = param.Selector(
        objects={"Unseen years (held out)": False, "The fitted years (in sample)": True},
        label="Score on",
        doc="A fair score uses years that the method was not fitted to. A score on the same years "
        "is quicker, but too optimistic.",
    )
    daily = param.Selector(
        objects={"A day or more (quick)": True, "The case's own": False},
        label="Time step",
        doc="A step shorter than a day makes the many runs slow. The quick choice lengthens such "
        "a step to one day.",
    )
    measure = param.Selector(
        objects={"Efficiency": "eff", "Benefit": "benefit"},
        label="Show",
        doc="The efficiency runs from 0 for operation with no skill to 1 for perfect foresight. "
        "The benefit is the yearly revenue less any penalties.",
    )
    storage_cost = param.Number(
        40,
        bounds=(0, None),
        softbounds=(0, 200),
        step=5,
        label="Storage (thousands per hm³)",
        doc="The cost of building one hm³ (a million m³) of storage, in thousands of the case's "
        "currency.",
    )
    power_cost = param.Number(
        200,
        bounds=(0, None),
        softbounds=(0, 2000),
        step=25,
        label="Turbines (per kW)",
        doc="The cost of building one kW of generating capacity, in the case's currency.",
    )
    rate = param.Number(
        5,
        bounds=(0, 15),
        step=0.5,
        label="Interest (% a year)",
        doc="The interest rate at which the cost of building is repaid over 50 years.",
    )
    precisions = Text(
        PRECISIONS,
        default=PRECISIONS,
        label="Forecast precisions (0 to 1)",
        doc="The precisions to try, with commas between them. A precision is the share of the "
        "inflow's variance that the forecast explains (R²), so 1 is a perfect forecast.",
    )
    other = Text(
        OTHER,
        default=OTHER,
        label="Setting and its values",
        doc="A key of the case file, an equals sign and the values to try, such as time.step = "
        "1d, 3d, 1w for steps of one day, three days and a week. You can also try "
        "price.variable = false, true or time.years = [1990, 1999], [2000, 2009].",
    )

    ABOUT: ClassVar = (
        "How do the results change over many sizes and methods, and which size is worth building?"
    )
    NEEDS: ClassVar = "one reservoir with a power plant"
    CONTROLS: ClassVar = {
        "Reservoir": ("case", "river", "storage", "turbine", "prices", "units"),
        "Sizes and methods to try": ("storages", "turbines", "methods", "in_sample", "daily"),
        "Cost of building": ("storage_cost", "power_cost", "rate"),
        "Downloads": ("table", "dataset"),
    }
    DOWNLOADS: ClassVar = {
        "table": Download("Every run (CSV)", lambda _: "sweep.csv", _write),
        "dataset": Download("The sweep (NetCDF)", lambda _: "sweep.nc", _write),
    }
    VIEWS: ClassVar = {
        "sizes": View(
            "The score at each size",
            "Each line is one size of turbines, operated by the last method in your list. The "
            "efficiency is the share that it wins of the gap between operation with no skill "
            "(run-of-river) and perfect foresight. That gap itself changes with the size.",
            _draw_sizes,
            ("measure",),
        ),
        "best": View(
            "What to build",
            "The net benefit is the yearly benefit less the cost of building, repaid over 50 "
            "years. If the best size is the smallest or the largest that was tried, a better one "
            "may lie beyond it. A season that starts full favours a large lake, because its first "
            "filling is free.",
            _draw_best,
        ),
        "simplest": View(
            "The simplest method that is good enough",
            "Each mark is one size of dam, and shows the first method in your list that is not "
            "clearly worse than the best (by a paired t-test at 10 %). With few years the test "
            "can detect only large differences.",
            _draw_simplest,
        ),
        "worth": View(
            "What a forecast is worth",
            "The line is the yearly gain from using a forecast of tomorrow's inflow to decide the "
            "release, for the size that the sliders set. The band is its 95 % interval.",
            _draw_worth,
            ("precisions",),
        ),
        "other": View(
            "The effect of any other setting",
            "Each line is the efficiency of one method, from 0 for no skill to 1 for perfect "
            "foresight, as the setting that you name changes. The dam has the size that the "
            "sliders set.",
            _draw_other,
            ("other",),
            wide=True,
        ),
    }

    suits = staticmethod(Hydropower.suits)

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Sweep` of every size and method."""
        script, hours = super().script(settings), settings.case.calendar.step_hours or 24
        case = script.variables["case"]
        case = case.call("vary", step="1d") if settings.daily and hours < 24 else case
        axes, in_sample = _sizes(settings), settings.in_sample or None
        script.let("result", RL.call("sweep", case, _methods(settings), axes, in_sample=in_sample))
        script.draw("sizes", "result", settings.measure, at={"method": _methods(settings)[-1]})
        script.draw("simplest", "result", "simplest")
        return script
