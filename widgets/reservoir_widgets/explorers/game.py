"""Be the operator: run a reservoir a week at a time, then meet the methods on the same year."""

from collections.abc import Iterable
from html import escape
from typing import Any, ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import METHODS, PlayedYear, benefits, display, figure
from reservoir_widgets.explorers.cases import CaseExplorer
from reservoir_widgets.plots import game
from reservoir_widgets.plots.game import NAMES, YOU
from reservoir_widgets.plots.markup import row, table
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, View

MAX_RELEASE = 150  # per cent of the turbines: the rest goes through the gates


@cached
def _season_of(case: rl.Case, deal: int) -> PlayedYear:
    return PlayedYear.dealt(case, deal)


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
    season = _season_of(settings.case, settings.deal)
    moves = moves_of(settings.moves)[: season.weeks]
    if len(moves) < season.weeks:
        return season, len(moves), {YOU: _played(season, (*moves, settings.release))}
    return season, len(moves), {YOU: _played(season, moves), **season.rivals}


@cached
def _losses(season: PlayedYear, result: rl.Result) -> np.ndarray:
    return season.losses(result)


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


def _draw_lake(settings: Settings) -> Any:
    season, week, results = _now(settings)
    return game.storages(season, results, week)


def _draw_river(settings: Settings) -> Any:
    season, week, _ = _now(settings)
    return game.inflows(season, week, settings.units)


def _draw_money(settings: Settings) -> Any:
    season, week, results = _now(settings)
    if week < season.weeks:
        turbined = results[YOU].series().turbined[week, 0].item()
        return game.prices(season, week, turbined / _turbines(season))
    blind = {name: x for name, x in results.items() if name != "perfect"}
    return game.losses(season, {name: _losses(season, x) for name, x in blind.items()})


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
    MAIN: ClassVar = ("lake", "desk", "river", "money")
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
