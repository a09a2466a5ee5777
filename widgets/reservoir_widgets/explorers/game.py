"""Be the operator: run a reservoir a week at a time, then meet the methods on the same year."""

from collections.abc import Iterable
from html import escape
from typing import ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import HOUR, METHODS, PlayedYear, benefits, display, figure
from reservoir_widgets.explorers.cases import CaseExplorer
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.markup import row, table
from reservoir_widgets.plots.style import GREY, INK, PERCENT_FULL, SKY, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, View
from reservoir_widgets.runtime.script import Script

MAX_RELEASE = 150  # per cent of the turbines: the rest goes through the gates
YOU = "you"
NAMES = {YOU: YOU, "ort": "rule curve", "sdp": "SDP", "perfect": "perfect foresight"}
_DASHES = {"ort": "dotted", "perfect": "dashed"}


_dealt_year = cached(PlayedYear.dealt)
_losses = cached(PlayedYear.losses)


def moves_of(text: str) -> tuple[float, ...]:
    """Read the releases of the weeks played, in % of the turbines' flow."""
    try:
        moves = tuple(map(float, text.split()))
    except ValueError:
        moves = (np.nan,)
    if not all(0 <= move <= MAX_RELEASE for move in moves):
        raise rl.InputError(f"The moves are numbers from 0 to {MAX_RELEASE}. Start again.")
    return moves


def _turbines(season: PlayedYear) -> float:
    return season.played.system.turbine_capacity(0) or 1.0


@cached
def _played(season: PlayedYear, moves: tuple[float, ...]) -> rl.Result:
    return season.play([move / 100 * _turbines(season) for move in moves])


def _now(settings: Settings) -> tuple[PlayedYear, int, dict[str, rl.Result]]:
    """The season, the weeks played, and the runs that may be shown."""
    season = _dealt_year(settings.case, settings.deal)
    moves = moves_of(settings.moves)[: season.weeks]
    if len(moves) < season.weeks:
        return season, len(moves), {YOU: _played(season, (*moves, settings.release))}
    return season, len(moves), {YOU: _played(season, moves), **season.rivals}


def _draw_desk(settings: Settings) -> str:
    season, week, results = _now(settings)
    if week == season.weeks:
        return _verdict(season, results)
    result, flow, money = results[YOU], display(settings.units).flow, escape(season.played.currency)
    series, gained = result.series(settings.units).isel(time=week, reservoir=0), benefits(result)
    penalty = float(series.revenue) - gained[week]
    rows = {
        "Inflow this week": f"{figure(float(series.inflow))} {flow.label}",
        "Through the turbines": f"{figure(float(series.turbined))} {flow.label}",
        "Spilled": f"{figure(float(series.spill))} {flow.label}",
        "This week would earn": f"{float(series.revenue):,.0f} {money}",
        "…less penalties of": f"{penalty:,.0f} {money}",
        "Your benefit so far": f"{gained[:week].sum():,.0f} {money}",
    }
    date = season.played.timeline.start[week].item()
    return _table(f"Week {week + 1} of {season.weeks}, from {date:%d %B}", rows.items())


def _verdict(season: PlayedYear, results: dict[str, rl.Result]) -> str:
    best, money = results["perfect"].benefit, escape(season.played.currency)
    rows = [
        (NAMES[name], f"{x.benefit:,.0f} {money}", f"{x.benefit - best:+,.0f}")
        for name, x in sorted(results.items(), key=lambda item: -item[1].benefit)
    ]
    lost, yours = _losses(season, results[YOU]), results[YOU]
    worst = int(lost.argmax())
    day = season.played.timeline.start[worst].item()
    better = season.best_from(yours, worst).trajectory.flow[0].sum()
    way = "more" if better > yours.trajectory.flow[worst].sum() else "less"
    return _table(f"It was {season.played.years[0]}", rows) + (
        f"<p style='font-size: 15px'>Your dearest week began on {day:%d %B}. It lost "
        f"{lost[worst]:,.0f} {money}: foresight would have released {way}.</p>"
    )


def _table(title: str, rows: Iterable[Iterable[str]]) -> str:
    return f"<p style='font-size: 20px; margin: 0'>{title}</p>{table([], map(row, rows))}"


def _edges(season: PlayedYear) -> np.ndarray:
    """The dates of a common year: a leap day would reveal the year."""
    stages = season.played.calendar.stages
    return np.append(stages.start, stages.end[-1])


def _until(values: np.ndarray, count: int) -> np.ndarray:
    return np.where(np.arange(len(values)) < count, values, np.nan)


def _line(name: str, values: np.ndarray) -> Line:
    width = 3.5 if name == YOU else 2
    return Line(NAMES[name], values, colour(name), width, _DASHES.get(name, "solid"))


def _draw_lake(settings: Settings) -> Chart:
    """The weeks played, and where the release on the slider would leave the lake."""
    season, played, results = _now(settings)
    system, dates = season.played.system, _edges(season)
    full = system.nodes[0].capacity / 100 or 1.0
    paths = {
        name: np.append(x.trajectory.start[0], x.trajectory.end) / full
        for name, x in results.items()
    }
    lines = [_line(name, _until(path, played + 1)) for name, path in paths.items()]
    if played < season.weeks:
        ahead = np.where(np.arange(len(dates)) >= played, _until(paths[YOU], played + 2), np.nan)
        lines.append(Line("this week, as you have set it", ahead, INK, 3, "dotted"))
    low, high = np.array(system.final_range(0)) / full
    for level, words, binds in (low, "or above", low > 0), (high, "or below", high < 100):
        if binds:
            mark = np.where(np.arange(len(dates)) >= len(dates) - 4, level, np.nan)
            lines.append(Line(f"end here {words}", mark, GREY, 5))
    return chart(dates, lines, [], "", **PERCENT_FULL)


def _draw_river(settings: Settings) -> Chart:
    """Draw the inflow so far, over the range of the other years."""
    season, played, _ = _now(settings)
    flow, others = display(settings.units).flow, season.others
    low, middle, high = np.quantile(others.by_stage(others.inflow[:, 0]), [0.1, 0.5, 0.9], axis=1)
    known = _until(season.played.inflow[:, 0], played + 1)
    lines = [
        Line("this year", np.repeat(known, 2) / flow.size, INK, 2.5),
        Line("the median year", np.repeat(middle, 2) / flow.size, SKY),
    ]
    low, high = (np.repeat(x, 2) / flow.size for x in (low, high))
    band = Band("eight years in ten", low, high, SKY, 0.25)
    dates = np.repeat(_edges(season), 2)[1:-1]
    return chart(dates, lines, [band], others.sources, ylabel=f"inflow ({flow.label})")


def _draw_money(settings: Settings) -> Chart:
    """Draw the week's prices, or at the end each player's cumulative loss against foresight."""
    season, week, results = _now(settings)
    if week < season.weeks:
        turbined = results[YOU].series().turbined[week, 0].item()
        return _prices(season, week, turbined / _turbines(season))
    lost = {name: _losses(season, x) for name, x in results.items() if name != "perfect"}
    lines = [_line(name, np.append(0.0, np.cumsum(x)) / 1e3) for name, x in lost.items()]
    label = f"lost so far (1000 {season.played.currency})"
    return chart(_edges(season), lines, [], season.played.sources, ylabel=label)


def _prices(season: PlayedYear, week: int, load: float) -> Chart:
    """Draw the week's prices, highest first, and the hours that a share `load` generates in."""
    (mean, swing), x = season.played.price[week], np.linspace(0, 1, 201)
    price, hours = mean + swing * np.cos(np.pi * x), season.played.timeline.seconds[week] / HOUR
    return chart(
        x * hours,
        [Line("price", price, INK)],
        [Band("hours in which you generate", 0, price * (x <= load) * (load > 0), colour(YOU))],
        season.played.prices.label,
        xlabel="hours of the week, dearest first",
        ylabel=f"price ({season.played.currency}/MWh)",
        ylim=(min(0, 1.1 * price.min()), 1.1 * price.max()),
    )


class Game(CaseExplorer):
    """Run a reservoir a week at a time, seeing only what a policy sees.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    deal : int, default 1
        Which year is played, from 1 to 30. The same deal is the same year for everyone.
    release : float, default 40
        This week's release, in % of the turbines' flow, up to 150.
    moves : str, optional
        The releases of the weeks that have been played, such as "40 40 55".
    week, month, again : callable, optional
        The buttons that run one week, run four weeks, and start again.

    Notes
    -----
    The views, for `show`:

    - "lake": your storage, and at the end that of each method.
    - "desk": this week's figures, and at the end the ranking.
    - "river": the inflow so far, against other years.
    - "money": this week's prices, and at the end the loss in each week.

    Examples
    --------
    >>> show(Game(deal=3))
    """

    deal = param.Selector(objects=list(range(1, 31)), label="Deal")
    release = param.Number(40, bounds=(0, MAX_RELEASE), step=5, label="Release (% of the turbines)")
    moves = Text(example="40 40 55", label="Moves")
    week = param.Action(lambda self: self.play(self.release), label="Run this week")
    month = param.Action(lambda self: self.play(*[self.release] * 4), label="Run four weeks")
    again = param.Action(lambda self: self.param.update(moves=""), label="Start again")

    CONTROLS: ClassVar = {
        "Your move": ("release", "week", "month"),
        "The game": ("case", "deal", "again", "units"),
    }
    VIEWS: ClassVar = {
        "lake": View(
            "The lake",
            "A full lake has more head, and no room for a flood. When your season is over, the "
            "methods' own appear. None but foresight has seen this year. The rule curve is "
            "Turgeon's, which is made for energy and ignores prices.",
            _draw_lake,
        ),
        "desk": View(
            "Your desk",
            "Set a release, then run the week. Above 100 %, the gates open.",
            _draw_desk,
        ),
        "river": View(
            "The river", "You know this week's inflow, and nothing of the next.", _draw_river
        ),
        "money": View(
            "The money",
            "While you play, the week's prices. At the end, where money was lost: a line rises "
            "in each week whose release was worse than foresight's from the same storage.",
            _draw_money,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has a power plant and three years, and suits the method `sdp`."""
        generates = case.system.outlet(0, "plant") is not None
        return generates and len(case.years) > 2 and METHODS["sdp"].handles(case)

    def play(self, *releases: float) -> None:
        """Run one week at each release.

        Parameters
        ----------
        *releases : float
            In % of the turbines' flow, from 0 to 150.
        """
        moves = [*self.moves.split(), *(f"{release:g}" for release in releases)]
        self.param.update(moves=" ".join(moves[:53]))

    @param.depends("case", "deal", watch=True)
    def _new_game(self) -> None:
        self.param.update(moves="")

    def script(self, settings: Settings) -> Script:
        """Return an empty script. Code would give the year away."""
        return Script()

    @property
    def result(self) -> rl.Result:
        """Your season, once it is over."""
        season, week, results = _now(self.settings())
        if week < season.weeks:
            raise AttributeError("The game has a result when its season is over.")
        return results[YOU]
