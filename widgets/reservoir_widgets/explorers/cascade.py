"""Several reservoirs under uncertainty: rule curves, and corridor dynamic programming."""

from collections.abc import Iterator
from typing import ClassVar, get_args

import numpy as np
import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import Basis, error_against_points, lakes, near, suits_ort
from reservoir_widgets.explorers.cases import CaseExplorer, by_the_week, fitted, too_short, weekly
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots.chart import Chart, Line, chart, log_axes
from reservoir_widgets.plots.markup import paragraph
from reservoir_widgets.plots.patterns import cloud
from reservoir_widgets.plots.policy import targets
from reservoir_widgets.plots.style import GREY, SKY, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import Script
from reservoir_widgets.words import place_name

EFFORTS = {"Points kept": "points", "All problems solved": "solved"}
GRIDS, REFERENCE = (16, 81, 256, 625), 4_096  # points, whatever the number of lakes
_EFFORT_LINES = {
    "linear": Line("linear grid", [], GREY, 2.5, "dotted"),
    "spline": Line("spline grid", [], colour("grid"), 2.5, "dashed"),
    "corridor, ridges": Line("corridor", [], colour("corridor"), 2.5),
}


def _method(settings: Settings) -> str:
    """Corridor DP with few inflow states, so that a change of a setting takes only seconds."""
    basis = f",basis={settings.basis}" * (settings.basis != "cubic")
    return f"corridor:points={round(settings.points)},flows=5{basis}"


def _capacities(case: rl.Case) -> np.ndarray:
    return np.array([node.capacity or np.inf for node in case.system.nodes])


@cached
def _run(case: rl.Case, method: str) -> rl.Result:
    return rl.simulate(case, fitted(case, method))


def _draw_corridor(settings: Settings) -> Iterator[Chart]:
    """Draw the solved points among the storages that the system visits."""
    case, names = weekly(settings.case), (settings.across, settings.up)
    policy, result = fitted(case, _method(settings)), _run(case, _method(settings))
    stages, axes = case.calendar.stages, [case.reservoirs.index(name) for name in names]
    stage = round(settings.season / 100 * (len(stages) - 2))
    storages = near(result, 1)(stage + 1), policy.points(stage)
    visited, points = ((100 * x / _capacities(case))[:, axes] for x in storages)
    note = f"{pd.Timestamp(stages.end[stage]):%d %b}, in sample: {case.sources}"
    layers = [
        cloud("where the system goes", visited[:, 0], visited[:, 1], SKY, "circle"),
        cloud("the points solved", points[:, 0], points[:, 1], colour("corridor"), "diamond"),
    ]
    across, up = (f"{place_name(name)} (% full)" for name in names)
    yield chart([], [], [], note, layers, xlabel=across, ylabel=up, xlim=(-3, 103), ylim=(-4, 104))


def _draw_curves(settings: Settings) -> Iterator[Chart]:
    yield targets(fitted(weekly(settings.case), "ort"), settings.units)


@cached
def _errors(case: rl.Case) -> pd.DataFrame:
    def levels(points: int) -> int:
        return max(round(points ** (1 / len(lakes(case)))), 2)

    grids = sorted(set(map(levels, GRIDS)))
    reference = max(levels(REFERENCE), grids[-1] + 1)
    return error_against_points(case, grids, (24, 40, 64, 128), reference, ["corridor, ridges"])


def _draw_effort(settings: Settings) -> Iterator[Chart | str]:
    """Draw each method's error against its effort, on logarithmic axes."""
    case, count = weekly(settings.case), settings.effort
    yield "<p>Solving three time steps on grids, and in the corridor…</p>"
    try:
        table = _errors(case)
    except rl.InputError as error:  # a grid that is too large is what this view teaches
        yield paragraph(error)
        return
    table = table.assign(error=table.error.clip(lower=1e-6))
    lines = [
        _EFFORT_LINES[str(method)]._replace(x=rows[count], y=rows.error)
        for method, rows in table.groupby("method", sort=False)
    ]
    across, up = ((0.8 * x.min(), 1.25 * x.max()) for x in (table[count], table.error))
    what = "points in a time step" if count == "points" else "release problems solved"
    labels = {"xlabel": what, "ylabel": "error of the value (%)"}
    yield chart(table[count], lines, [], case.sources, **log_axes(across, up), **labels)


def _draw_scores(settings: Settings) -> Iterator[str]:
    case = weekly(settings.case)
    methods = ["ort"] * suits_ort(case) + list(case.rules)
    yield from scoreboard_drafts(case, methods, _method(settings), settings.units)


class Cascade(CaseExplorer):
    """Operate several reservoirs by rule curves and by corridor dynamic programming.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "kennebec"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    points : int, default 48
        The number of storage states that are solved in each stage, from 16 to 160.
    basis : str, default "cubic"
        The radial basis function that interpolates between them.
    season : float, default 48
        The date of the view "corridor", in % of the season.
    across, up : str, optional
        The reservoirs on the two axes of that view. At first they are the two largest.
    effort : {"points", "solved"}, default "points"
        Count the points that are kept, or all the problems that are solved.

    Notes
    -----
    The views, for `show`:

    - "corridor": the points that are solved, among the storages that the system reaches.
    - "curves": Turgeon's rule curve for each reservoir.
    - "effort": the error of grids and of the corridor, against their effort.
    - "scores": the scoreboard.

    Examples
    --------
    >>> show(Cascade(points=32))
    """

    points = param.Number(
        48,
        bounds=(16, 160),
        step=8,
        label="Points solved per step",
        doc="The number of combinations of storages that are solved in each time step. More "
        "points are more accurate, and take longer.",
    )
    basis = param.Selector(
        objects={x.replace("-", " ").capitalize(): x for x in get_args(Basis)},
        label="Interpolation",
        doc="The shape of the curve (a radial basis function) that estimates the value of water "
        "between the solved points.",
    )
    season = param.Number(
        48,
        bounds=(0, 100),
        step=4,
        label="Date (% of the season)",
        doc="The date that the picture shows. 0 is the start of the season, and 100 is its end.",
    )
    across = param.Selector(
        label="Lake on the horizontal axis",
        doc="The reservoir whose storage runs from left to right in the picture of the corridor.",
    )
    up = param.Selector(
        label="Lake on the vertical axis",
        doc="The reservoir whose storage runs from bottom to top in the picture of the corridor.",
    )
    effort = param.Selector(
        objects=EFFORTS,
        label="Measure of effort",
        doc="Count only the points that a method keeps, or also the problems that it solves in "
        "order to choose them.",
    )

    ABOUT: ClassVar = (
        "How can several reservoirs be operated together under uncertain inflow, without solving "
        "every combination of their storages?"
    )
    NEEDS: ClassVar = "two or more reservoirs, each with one way downstream"
    FIRST_CASE: ClassVar = "kennebec"
    CONTROLS: ClassVar = {
        "River": ("case",),
        "The corridor method": ("points", "basis"),
        "Display": ("across", "up", "units"),
    }
    VIEWS: ClassVar = {
        "corridor": View(
            "The corridor",
            "Each mark is a combination of the storages of two lakes, and the corridor is the "
            "region that the system really visits. A full grid would spread its points over the "
            "whole square. Corridor dynamic programming puts them in the corridor and where the "
            "value of water bends, with one in each corner.",
            _draw_corridor,
            ("season",),
        ),
        "curves": View(
            "Rule curves for the cascade",
            "Each line is the most that a lake should hold on each date, by Turgeon's method. "
            "Lakes whose water level adds most to the power are kept full, and the others make "
            "room for floods.",
            _draw_curves,
        ),
        "effort": View(
            "Error against effort",
            "Each line is a method's error over three time steps with known inflows, measured "
            "against a finer grid with smooth (spline) interpolation, so lower and further left "
            "is better. To choose its points, the corridor solves about five times as many as it "
            "keeps. On the Kennebec, Lamontagne (2015) needs a tenth of the spline grid's points, "
            "and a thirtieth with minimum releases.",
            _draw_effort,
            ("effort",),
        ),
        "scores": View(
            "Scoreboard",
            "The efficiency (Eff) runs from 0 for operation with no skill to 1 for perfect "
            "foresight, which is the river's best plan with all inflows known. Bars and their 95 "
            "% intervals are for years that a method has not seen (held out). Rings are for the "
            "years that it was fitted to (in sample).",
            _draw_scores,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has two or more reservoirs, each with one way downstream."""
        return len(lakes(case)) > 1 and case.system.tree_obstacle is None

    @param.depends("case", watch=True)
    def _new_axes(self) -> None:
        if not self.suits(self.base_case):
            raise rl.InputError("Cascade takes two or more lakes, each with one way downstream.")
        held, capacity = lakes(self.base_case), _capacities(self.base_case)
        choices = {place_name(name): name for name in held}
        self.param.across.objects, self.param.up.objects = choices, dict(choices)
        first, second, *_ = sorted(held, key=lambda name: -capacity[held[name]])
        self.param.update(across=first, up=second)

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `policy`, its `result` and the `scores`, by the week."""
        script, case = super().script(settings), weekly(settings.case)
        rivals = ["ort"] * suits_ort(case) + list(case.rules)
        script.operate(
            by_the_week(script, settings.case), _method(settings), rivals, too_short(case)
        )
        script.draw("scores", "scores")
        return script
