"""The pages of the dashboard. Each is an explorer."""

from reservoir_lab import Case
from reservoir_widgets.explorers.base import Explorer
from reservoir_widgets.explorers.board import Board
from reservoir_widgets.explorers.game import Game
from reservoir_widgets.explorers.diagnostics import Diagnostics
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.inflows import Inflows
from reservoir_widgets.explorers.outages import Outages
from reservoir_widgets.explorers.own_reservoir import OwnReservoir
from reservoir_widgets.explorers.river import River
from reservoir_widgets.explorers.rules import Rules
from reservoir_widgets.explorers.rules import page_for
from reservoir_widgets.explorers.sweeps import Sweeps
from reservoir_widgets.explorers.today import Today

PAGES: dict[str, type[Explorer]] = {
    "Hydropower": Hydropower,
    "Game": Game,
    "Your dam": OwnReservoir,
    "Today": Today,
    "Inflows": Inflows,
    "Rules": Rules,
    "River": River,
    "Rules": page_for,
    "River": River.serving,
    "Outages": Outages.serving,
    "Diagnostics": Diagnostics,
    "Sweeps": Sweeps,
}


def first_page(case: Case) -> str:
    """The one that says most about the case that is served."""
    return (
        "Hydropower"
        if Hydropower.suits(case)
        else "Rules"
        if case.rules or not River.suits(case)
        else "River"
    )


def board_of(explorer: Explorer) -> Board:
    beside = [name for group in explorer.CONTROLS.values() for name in group]
    return Board(explorer, [*explorer.MAIN, *(x for x in beside if x in explorer.VIEWS)])
