"""The views of `Hydropower`. Those on the first screen have a quick estimate before the answer."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    CEILING,
    display,
    figure,
    issued_forecasts,
    quantity,
    score,
    split,
    suits_ort,
)
from reservoir_widgets.explorers import designs, forecasts
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.designs import Design, PolicyRun
from reservoir_widgets.explorers.reservoir import REACH, case_of, choices_of
from reservoir_widgets.explorers.scores import bounds, scoreboard_drafts
from reservoir_widgets.plots import policy, results
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.cross_section import Frame, cross_section
from reservoir_widgets.plots.tiles import Totals, tiles
from reservoir_widgets.runtime import workers
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings
from reservoir_widgets.words import MODELS, method_name

ESTIMATE = "First estimate, on a coarse grid"
SAMPLE, BUSY_SAMPLE = 5, 2  # the years that an estimate simulates, if it cannot run them all
BUSY = 2.0  # jobs for each core
NO_TABLES = "<p>A rule puts no value on water. Choose another model to see this picture.</p>"
NO_STORAGE = (
    "<p style='font-size: 15px; min-height: 290px'>With no storage there is nothing to decide: the "
    "turbines take what comes, and the rest is spilled.</p>"
)


def design_of(settings: Settings) -> Design:
    """The dam and the method that the controls have."""
    method = forecasts.method_of(settings.model, settings.precision, settings.duration)
    return Design(settings.case, choices_of(settings), method)


def _run_of(settings: Settings, design: Design | None = None) -> PolicyRun:
    """An estimate if the settings have a `sample`, and otherwise the full answer."""
    design = design or design_of(settings)
    if sample := getattr(settings, "sample", 0):
        return designs.estimate(design, settings.condition, settings.year, sample)
    return designs.solve(design.case, design.method)


def _baseline_run(settings: Settings) -> PolicyRun:
    """It is the same for an estimate and for the answer, so that what comes of it holds still."""
    if settings.baseline.can_be_estimated:
        return designs.estimate(settings.baseline, settings.condition, None, SAMPLE)
    return designs.solve(settings.baseline.case, settings.baseline.method)


def _frame(settings: Settings) -> Frame:
    now, before = (x.case.system for x in (design_of(settings), settings.baseline))
    storage = max(REACH * before.nodes[0].capacity, now.nodes[0].capacity)
    turbines = max(REACH * before.turbine_capacity(0), now.turbine_capacity(0))
    return Frame(storage, turbines, before.nodes[0].capacity)


def _storage_limits(settings: Settings) -> tuple[float, float]:
    top = _frame(settings).storage / display(settings.units).volume.size or 1.0
    return -0.02 * top, 1.02 * top


def curves_of(found: PolicyRun, settings: Settings, with_storage: bool = True) -> Chart | str:
    """The zone chart for the chosen inflow and hours, a target curve, or else the storage alone."""
    storage = found.result if with_storage else False
    if not found.result.case.system.lake.capacity:
        return NO_STORAGE
    if found.curves is None:
        return results.seasons(found.result, settings.units)
    if not isinstance(found.curves, rl.DPPolicy):
        return policy.targets(found.curves, settings.units, storage=storage)
    chosen = {"condition": settings.condition, "hours": settings.hours}
    return policy.zones(found.curves, settings.units, storage=storage, **chosen)


@cached
def _baseline_curves(baseline: Design, units: str, condition: str, hours: str) -> Chart | str:
    settings = Settings(baseline=baseline, units=units, condition=condition, hours=hours)
    found = _baseline_run(settings)
    return "" if found.curves is None else curves_of(found, settings, with_storage=False)


def draw_curves(settings: Settings) -> Chart | str:
    """The rule curves, over those of the baseline, on an axis that holds still."""
    found = _run_of(settings)
    # A few years say little of the percentiles of the storage.
    every_year = len(found.result.amounts["benefit"]) == len(found.result.case.years)
    if isinstance(drawn := curves_of(found, settings, every_year), str):
        return drawn
    if design_of(settings) != settings.baseline:
        before = _baseline_curves(
            settings.baseline, settings.units, settings.condition, settings.hours
        )
        drawn = drawn if isinstance(before, str) else policy.over_baseline(drawn, before)
    return drawn.but(ylim=_storage_limits(settings), height=320, cursor=True)


def draw_reservoir(settings: Settings) -> str:
    """The cross-section, with the chosen year and any forecasts of it."""
    (result, _, source, _), year, units = _run_of(settings), settings.year, settings.units
    issued = source and issued_forecasts(result.case, source, year, units)
    return cross_section(result, year, _frame(settings), units, issued)


def _tables(settings: Settings) -> rl.DPPolicy | str:
    found = _run_of(settings)
    if not isinstance(found.curves, rl.DPPolicy):
        return NO_TABLES
    return found.curves if found.result.case.system.nodes[0].capacity else NO_STORAGE


def draw_map(settings: Settings) -> Chart | str:
    """The water value or the release, in the colours of the baseline."""
    if isinstance(tables := _tables(settings), str):
        return tables
    draw = policy.releases if settings.table == "release" else policy.water_values
    drawn, before = (
        draw(tables, settings.units, condition=settings.condition),
        _baseline_run(settings).curves,
    )
    assert drawn.image is not None
    limits = drawn.image.limits
    if settings.table == "release":
        limits = 0.0, _frame(settings).turbines / display(settings.units).flow.size or 1.0
    elif isinstance(before, rl.DPPolicy) and before.case.system.nodes[0].capacity:
        image = draw(before, settings.units, condition=settings.condition).image
        limits = image.limits if image else limits
    return drawn.but(
        image=drawn.image._replace(limits=limits), ylim=(0, _storage_limits(settings)[1])
    )


def day_of(settings: Settings) -> str:
    """The date of the view "value", such as "07-15"."""
    dates = settings.case.calendar.stages.start
    return f"{dates[round(settings.season / 100 * (len(dates) - 1))].item():%m-%d}"


def draw_value(settings: Settings) -> Chart | str:
    """What water earns if it is sold, and what it is worth if it is kept."""
    if isinstance(tables := _tables(settings), str):
        return tables
    chosen = {"date": day_of(settings), "condition": settings.condition, "hours": settings.hours}
    drawn = policy.keep_or_sell(tables, settings.units, **chosen)
    before = settings.baseline.case
    best = (
        before.system.best_yield(0)
        * before.price.sum(axis=1).max()
        * display(settings.units).water.size
    )
    return drawn.but(xlim=(0, _storage_limits(settings)[1]), ylim=(0, 1.2 * best or 1.0))


@cached
def _foresight(case: rl.Case, year: int) -> rl.Result:
    if case.calendar.whole_year:
        return (bounds(case)[1] or score(case, CEILING)).result
    # A season stands alone, and one is quicker than all.
    return rl.simulate(case, rl.fit(case, CEILING), years=[year])


def draw_year(settings: Settings) -> tuple[Chart, Chart]:
    """One year of the policy beside perfect foresight."""
    result, year = _run_of(settings).result, settings.year
    above, below = results.beside_foresight(
        result, _foresight(result.case, year), year, settings.units
    )
    return above.but(ylim=_storage_limits(settings)), below


def rivals(settings: Settings) -> list[str]:
    """The methods that are always on the scoreboard, the best informed first."""
    chosen = settings.precision, settings.duration
    five = [forecasts.method_of(model, *chosen) for model in reversed(MODELS.values())]
    return five + ["ort"] * suits_ort(case_of(settings))


def draw_scores(settings: Settings) -> Iterator[str]:
    """The scoreboard, again as each row comes in."""
    design = design_of(settings)
    yield from scoreboard_drafts(design.case, rivals(settings), design.method, settings.units)


def in_words(design: Design, units: str) -> str:
    """A design in a few words, such as "8 hm³, 10 m³/s, a river with memory"."""
    shown, system, name = display(units), design.base.system, method_name(design.method)
    _, _, capacity, turbine = design.choices
    storage = quantity(capacity, "volume") if capacity else system.nodes[0].capacity
    flow = quantity(turbine, "flow") if turbine else system.turbine_capacity(0)
    sizes = (
        f"{figure(x / unit.size)} {unit.label}"
        for x, unit in ((storage, shown.volume), (flow, shown.flow))
    )
    precision = split(design.method)[1].get("precision") if isinstance(design.method, str) else None
    name += f" of precision {precision}" if precision else ""
    return ", ".join([*sizes, name[:1].lower() + name[1:]])


def _tiles(settings: Settings, now: Totals, before: Totals, how: str) -> str:
    same = design_of(settings) == settings.baseline
    against = "Move a control, and each tile shows its change."
    if not same:
        against = f"Changes are from the baseline: {in_words(settings.baseline, settings.units)}."
    currency = settings.case.currency
    return tiles(now, None if same else before, currency, settings.units, f"{how}. {against}")


def draw_tiles(settings: Settings) -> str:
    """The main figures of the scoreboard, or else those of an estimate."""
    design = design_of(settings)
    if getattr(settings, "sample", 0):
        before = _baseline_run(settings).totals or Totals()
        return _tiles(settings, _run_of(settings).totals or Totals(), before, ESTIMATE)
    how = "Means on the years of the fit" if too_short(design.case) else "Means on held-out years"
    now, before = map(designs.held_out_totals, (design, settings.baseline))
    return _tiles(settings, now, before, how)


def sketch_tiles(settings: Settings) -> str | None:
    """Tiles to show while the held-out figures are worked out."""
    if designs.is_scored(design_of(settings)) and designs.is_scored(settings.baseline):
        return None
    return _sketches(settings).get("tiles") or _tiles(settings, Totals(), Totals(), "Working")


def sketcher(view: str) -> Callable[[Settings], Any]:
    """The `View.sketch` of a view that needs only the fitted policy and its simulation."""
    return partial(_sketch, view)


def _sketch(view: str, settings: Settings) -> Any:
    return None if designs.is_solved(design_of(settings)) else _sketches(settings).get(view)


_SKETCHED = {"tiles": draw_tiles, "curves": draw_curves, "reservoir": draw_reservoir}
_SKETCHED_ON_A_TAB = {"value": draw_value, "map": draw_map}


def _sketches(settings: Settings) -> dict[str, Any]:
    """The estimates of all views. They come from one job, in another process if there is one."""
    if not (design_of(settings).can_be_estimated and settings.baseline.can_be_estimated):
        return {}
    if not hasattr(settings, "sketches"):  # the views of one move share its settings
        sample = BUSY_SAMPLE if workers.backlog() > BUSY else SAMPLE
        plain = {name: x for name, x in vars(settings).items() if not callable(x)}
        settings.sketches = workers.call(estimates, Settings(**plain, sample=sample))
    return settings.sketches


def estimates(settings: Settings) -> dict[str, Any]:
    """Draw each view that has an estimate, from settings that have a `sample`."""
    wanted = _SKETCHED | (_SKETCHED_ON_A_TAB if settings.tab == "The value of water" else {})
    drawn = {name: draw(settings) for name, draw in wanted.items()}
    return {name: x if isinstance(x, str) else x.but(note=ESTIMATE) for name, x in drawn.items()}
