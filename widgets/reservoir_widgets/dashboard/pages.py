"""The pages of the dashboard. Each is an explorer."""

from reservoir_lab import Case
from reservoir_widgets.explorers.base import Explorer
from reservoir_widgets.explorers.board import Board
from reservoir_widgets.explorers.cascade import Cascade
from reservoir_widgets.explorers.diagnostics import Diagnostics
from reservoir_widgets.explorers.game import Game
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.inflows import Inflows
from reservoir_widgets.explorers.learnt import LearntRules
from reservoir_widgets.explorers.outages import Outages
from reservoir_widgets.explorers.own_reservoir import OwnReservoir
from reservoir_widgets.explorers.promises import Promises
from reservoir_widgets.explorers.river import River
from reservoir_widgets.explorers.rules import Rules
from reservoir_widgets.explorers.season import Season
from reservoir_widgets.explorers.sweeps import Sweeps
from reservoir_widgets.explorers.today import Today

SECTIONS: dict[str, dict[str, type[Explorer]]] = {
    "Hydropower": {"Hydropower": Hydropower},
    "Game": {"Game": Game},
    "Your dam": {"Your dam": OwnReservoir},
    "Today": {"Today": Today},
    "Inflows": {"Inflows": Inflows},
    "Rules": {"Rules": Rules},
    "River": {
        "Plan": River,
        "Learnt rules": LearntRules,
        "Season": Season,
        "Outages": Outages,
        "Promises": Promises,
        "Cascade": Cascade,
    },
    "Studies": {"Diagnostics": Diagnostics, "Sweeps": Sweeps},
}
PAGES = {title: page for pages in SECTIONS.values() for title, page in pages.items()}


def first_page(case: Case) -> str:
    """The one that says most about the case that is served."""
    if Hydropower.suits(case):
        return "Hydropower"
    return "Rules" if case.rules or not River.suits(case) else "Plan"


def board_of(explorer: Explorer) -> Board:
    beside = [name for group in explorer.CONTROLS.values() for name in group]
    return Board(explorer, [*explorer.MAIN, *(x for x in beside if x in explorer.VIEWS)])
