"""The pages of the dashboard. Each is an explorer, made from the case that was served."""

from collections.abc import Callable

from reservoir_lab import Case
from reservoir_widgets.explorers.base import Explorer
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.inflows import Inflows
from reservoir_widgets.explorers.own_reservoir import OwnReservoir
from reservoir_widgets.explorers.river import River
from reservoir_widgets.explorers.rules import page_for
from reservoir_widgets.explorers.today import Today

PAGES: dict[str, Callable[[Case], Explorer]] = {
    "Hydropower": Hydropower,
    "Your dam": lambda _: OwnReservoir(),
    "Today": Today,
    "Inflows": Inflows,
    "Rules": page_for,
    "River": River.serving,
}
