"""Be the operator: run a reservoir a week at a time, against the computer."""

from typing import ClassVar

import param

import reservoir_lab as rl
from reservoir_widgets.explorers import game_views as views
from reservoir_widgets.explorers.cases import CaseExplorer
from reservoir_widgets.runtime.explorer import Settings, Text, View
from reservoir_widgets.runtime.script import Script


class Game(CaseExplorer):
    """Run a reservoir a week at a time, and try to earn more than the computer.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "spring-flood"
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

    - "desk": the goal and this week's figures, and at the end the verdict.
    - "lake": your storage, and at the end that of the other players.
    - "money": the prices, and at the end the loss in each week.
    - "river": the inflow so far, against other years and the flood limit.

    Examples
    --------
    >>> show(Game(deal=3))
    """

    deal = param.Selector(
        objects=list(range(1, 31)),
        label="Deal",
        doc="Each deal is one hidden year of the river's record, and is the same for everyone.",
    )
    release = param.Number(
        views.FIRST_RELEASE,
        bounds=(0, views.MAX_RELEASE),
        step=5,
        label="Release (% of the turbines)",
        doc="The water to let out this week: what is above 100 % is spilled, and earns nothing.",
    )
    moves = Text(
        example="40 40 55",
        label="Moves",
        doc="The releases of the weeks that you have played, in % of the turbines' flow.",
    )
    week = param.Action(
        lambda self: self.play(self.release),
        label="Run this week",
        doc="Let out the release that you have set, and go on to the next week.",
    )
    month = param.Action(
        lambda self: self.play(*[self.release] * 4),
        label="Run four weeks",
        doc="Keep this release for four weeks, whatever the prices and the river do.",
    )
    again = param.Action(
        lambda self: self.param.update(moves=""),
        label="Start again",
        doc="Forget your moves, and play the same year from its first week.",
    )

    FIRST_CASE: ClassVar = "spring-flood"
    NEEDS: ClassVar = "one reservoir with a power plant and three or more years of flows"
    CONTROLS: ClassVar = {
        "Your move": ("release", "week", "month"),
        "The game": ("case", "deal", "again", "units"),
    }
    THREE_ACROSS: ClassVar = True
    VIEWS: ClassVar = {
        "desk": View("", "", views.draw_desk, wide=True),
        "lake": View(
            "The lake",
            "A full lake gives more energy from each drop, but has no room for a flood. The "
            "others' lakes are shown at the end.",
            views.draw_lake,
        ),
        "money": View(
            "The money",
            "While you play, the price. At the end, the loss: a line rises in each week in which "
            "perfect foresight would have done better.",
            views.draw_money,
        ),
        "river": View(
            "The river",
            "Each week's inflow is shown only when that week comes. A release above the flood "
            "limit does damage downstream.",
            views.draw_river,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has a power plant and three years, and suits the method `sdp`."""
        generates = case.system.outlet(0, "plant") is not None
        return generates and len(case.years) > 2 and not case.system.beyond_one_dam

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
        season, week, results = views.so_far(self.settings())
        if week < season.weeks:
            raise AttributeError("The game has a result when its season is over.")
        return results[views.YOU]
