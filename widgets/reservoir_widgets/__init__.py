"""Pictures and controls for Reservoir Lab, in a notebook or on the dashboard.

    from reservoir_widgets import Hydropower, show

    show(Hydropower("harris"))

The names below are the public interface.
"""

from reservoir_widgets.exercises import check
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
from reservoir_widgets.explorers.tiny_table import TinyTable
from reservoir_widgets.explorers.today import Today
from reservoir_widgets.notebook import show

__all__ = [
    "Cascade",
    "Diagnostics",
    "Game",
    "Hydropower",
    "Inflows",
    "LearntRules",
    "Outages",
    "OwnReservoir",
    "Promises",
    "River",
    "Rules",
    "Season",
    "Sweeps",
    "TinyTable",
    "Today",
    "check",
    "show",
]
