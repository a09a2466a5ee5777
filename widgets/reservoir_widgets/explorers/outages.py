"""A year's outages: move one, and see what it costs."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import YEAR, Maintenance, Starts, first_schedule, suggestion
from reservoir_widgets.explorers.cases import CaseOrName, one_year
from reservoir_widgets.explorers.river import RiverStudy
from reservoir_widgets.plots import outages
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, View
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.words import in_words

DATES = {"As in the case file": "file", "Best for this year": "best"}
SECONDS = 30  # for the search
NO_OUTAGES = (
    "<p>This case has no outages. Choose the case “Bridge River, with outages”, or write some in "
    "its file.</p>"
)
_OWN = ("dates", "outage", "shift", "moves")
_MOVE = re.compile(r"(\S.*?) ([+-]\d{1,3})\s*(?:,|$)")


def _maintenance(case: rl.Case) -> Maintenance:
    assert case.maintenance is not None  # the view has checked it
    return case.maintenance


@cached
def _without_outages(case: rl.Case, year: int) -> rl.Result:
    return rl.optimise(one_year(case, year).vary({"outage": None})).result


@cached
def _cost(case: rl.Case, year: int, starts: Starts) -> rl.OutageCost:
    """The cost of outages that begin on `starts`, even if those dates break a rule."""
    baseline = _without_outages(case, year)
    system = _maintenance(case).placed(starts).bind(baseline.case.system)
    return rl.OutageCost(rl.optimise(replace(baseline.case, system=system)).result, baseline)


@cached
def _best(case: rl.Case, year: int) -> rl.OutageSchedule:
    return rl.schedule_outages(one_year(case, year), time_limit=SECONDS)


@cached
def _written(case: rl.Case) -> tuple[Starts, str]:
    maintenance = _maintenance(case)
    if all(x.start is not None for x in maintenance.outages):
        return tuple(x.start or 0 for x in maintenance.outages), ""
    return first_schedule(
        maintenance
    ), "The file leaves dates open. These dates keep its rules, but may not be the best."


def _dates(settings: Settings) -> tuple[Starts, str]:
    """The first days of the outages before any move, and a note on them."""
    if settings.dates == "file":
        return _written(settings.case)
    best = _best(settings.case, settings.year)
    maintenance = _maintenance(best.case)
    note = (
        "These dates were chosen with the year's inflow known. "
        f"The search ended within {100 * best.gap:.1f} % of the best possible."
    )
    if not any(x.free for x in maintenance.outages):
        note = "No outage of this case is free to move."
    return tuple(x.start or 0 for x in maintenance.outages), note


def _moves(text: str) -> dict[str, int]:
    return {name: int(days) for name, days in _MOVE.findall(text[:10_000])}


def _moved(maintenance: Maintenance, starts: Starts, text: str) -> Starts:
    """Apply the moves in `text`. No outage is moved beyond the ends of the season."""
    moves, names = _moves(text), [x.name for x in maintenance.outages]
    if _MOVE.sub("", text[:10_000]).strip():
        raise rl.InputError(f"Write each move as a name and its days, like {names[0]} +30.")
    for name in moves.keys() - names:
        raise rl.InputError(f"No outage is called {name!r}. {suggestion(name, names)}")
    return tuple(
        min(max(start + moves.get(x.name, 0), 0), max(maintenance.season - x.days, start))
        for x, start in zip(maintenance.outages, starts, strict=True)
    )


def _draw_gantt(settings: Settings) -> Iterator[Any]:
    case, year = settings.case, settings.year
    if (maintenance := case.maintenance) is None:
        yield NO_OUTAGES
        return

    def picture(before: Starts, note: str, headline: str, cost: rl.OutageCost | None) -> Any:
        now = maintenance.placed(_moved(maintenance, before, settings.moves))
        shown = one_year(case, year), now, maintenance.placed(before), settings.outage
        said = outages.verdict(headline, [note], [in_words(x, case) for x in now.broken()])
        table = outages.effects(case, cost, settings.units)
        return said, *outages.gantt(*shown, cost, settings.units), table

    if settings.dates == "best" and not settings.moves:
        yield picture(_written(case)[0], "", "Searching for the best dates…", None)
    before, note = _dates(settings)
    yield picture(before, note, "Working out the cost…", None)
    cost = _cost(case, year, _moved(maintenance, before, settings.moves))
    yield picture(before, note, outages.headline(cost, _cost(case, year, before)), cost)


class Outages(RiverStudy):
    """Move the maintenance outages of a year, and see what they cost.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "bridge-river-outages"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    year : int, optional
        The year that is shown. At first it is one of median inflow.
    dates : {"file", "best"}, default "file"
        Start from the dates in the case file, or from the best ones for this year.
    outage : str, optional
        The name of the outage that `shift` moves. At first it is the first.
    shift : int, default 0
        How far it is moved, in days.
    moves : str, optional
        All the moves so far, as names and days: "la-joie +30, seton -7".

    Notes
    -----
    The views, for `show`:

    - "outages": a Gantt chart over the flow and the price, with the cost.

    Examples
    --------
    >>> show(Outages(dates="best"))
    """

    dates = param.Selector(
        objects=DATES,
        label="Start from the dates",
        doc="The dates of the outages before you move any. The search for the best dates knows "
        "the year's inflow, and can take half a minute.",
    )
    outage = param.Selector(
        label="Outage",
        doc="The outage that the slider moves. An outage is a period in which some turbines are "
        "stopped for maintenance.",
    )
    shift = param.Number(
        0,
        bounds=(-YEAR, YEAR),
        softbounds=(-210, 210),
        step=1,
        label="Move it by (days)",
        doc="How far the chosen outage is moved. A negative number moves it earlier.",
    )
    moves = Text(
        "none yet",
        label="Your moves (clear to undo)",
        doc="All your moves so far, as names and days, with commas between them. You can edit the "
        "list, or clear it to undo them.",
    )

    ABOUT: ClassVar = (
        "When should the turbines be stopped for maintenance, and what does each choice of dates "
        "cost?"
    )
    NEEDS: ClassVar = "a case with maintenance outages"
    FIRST_CASE: ClassVar = "bridge-river-outages"
    CONTROLS: ClassVar = {"River": ("case", "year"), "Schedule": _OWN, "Display": ("units",)}
    VIEWS: ClassVar = {
        "outages": View(
            "When to stop the turbines for maintenance",
            "Each bar is an outage, and grey marks the days on which it is not allowed. When you "
            "move one, the river is planned again with the inflow known, and compared with a year "
            "without outages. An outage costs little while the price of power is low and the "
            "lakes can store the water that the turbines would have used.",
            _draw_gantt,
            wide=True,
        ),
    }

    def __init__(self, case: CaseOrName | None = None, **settings: Any) -> None:
        own = {key: settings.pop(key) for key in _OWN if key in settings}
        super().__init__(case, **settings)
        self.param.watch(self._follow, ["outage", "shift", "moves"])
        self.param.update(**own)

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has maintenance outages."""
        return case.maintenance is not None

    @param.depends("case", watch=True)
    def _new_outages(self) -> None:
        names = (
            [x.name for x in self.base_case.maintenance.outages]
            if self.base_case.maintenance
            else []
        )
        self.param.outage.objects = names or ["none"]
        self.param.update(outage=self.param.outage.objects[0], moves="", shift=0)

    def _follow(self, *events: Any) -> None:
        """The slider is the chosen outage's entry among the moves."""
        moves, shift = _moves(self.moves), round(self.shift)
        if all(event.name != "shift" for event in events):
            self.shift = min(max(moves.get(self.outage, 0), -YEAR), YEAR)
        elif shift != moves.get(self.outage, 0) and self.base_case.maintenance:
            moves[self.outage] = shift
            listed = ", ".join(f"{name} {x:+}" for name, x in moves.items() if x)
            self.param.update(moves=listed)

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `OutageSchedule` with the dates that are shown."""
        script = super().script(settings)
        if (maintenance := settings.case.maintenance) is not None:
            starts = _moved(maintenance, _dates(settings)[0], settings.moves)
            pairs = zip(maintenance.outages, starts, strict=True)
            dates = {
                f"outage.{x.name}.start": maintenance.text(day)
                for x, day in pairs
                if day != x.start
            }
            year = script.variables["case"].call(
                "vary", {"time.years": [settings.year] * 2, **dates}
            )
            script.let("result", RL.call("schedule_outages", script.let("year", year), free=[]))
            script.draw("outages", "result")
        return script
