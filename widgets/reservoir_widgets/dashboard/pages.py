"""The pages of the dashboard. Each is an explorer."""

from collections.abc import Mapping

import panel as pn

import reservoir_widgets as widgets
from reservoir_lab import Case
from reservoir_widgets.dashboard import links
from reservoir_widgets.dashboard.view_pane import ViewPane
from reservoir_widgets.runtime.explorer import Explorer
from reservoir_widgets.runtime.updater import ViewUpdater

SECTIONS: dict[str, dict[str, type[Explorer]]] = {
    "Hydropower": {"Hydropower": widgets.Hydropower},
    "Game": {"Game": widgets.Game},
    "Your dam": {"Your dam": widgets.OwnReservoir},
    "Today": {"Today": widgets.Today},
    "Inflows": {"Inflows": widgets.Inflows},
    "Rules": {"Rules": widgets.Rules},
    "River": {
        "Plan": widgets.River,
        "Learnt rules": widgets.LearntRules,
        "Season": widgets.Season,
        "Outages": widgets.Outages,
        "Promises": widgets.Promises,
        "Cascade": widgets.Cascade,
    },
    "Studies": {"Diagnostics": widgets.Diagnostics, "Sweeps": widgets.Sweeps},
}
PAGES = {title: page for pages in SECTIONS.values() for title, page in pages.items()}
OPENING = {"Hydropower": {"duration": "7d"}}  # the settings of a page that is opened with no link


def explorer_of(title: str, case: Case, query: Mapping[str, str]) -> tuple[Explorer, list[str]]:
    """Open a page with the settings of a link. Also return a sentence for each that is refused."""
    explorer = PAGES[title].serving(case)
    refused = links.follow(explorer, query or OPENING.get(title, {}))
    if isinstance(explorer, widgets.Hydropower):
        explorer.param.watch(lambda *_: explorer.use_forecast(), ["precision", "duration"])
    return explorer, refused


def first_page(case: Case) -> str:
    """Return the title of the page that says most about the case that is served."""
    if widgets.Hydropower.suits(case):
        return "Hydropower"
    return "Rules" if case.rules or not widgets.River.suits(case) else "Plan"


def updater_of(explorer: Explorer) -> ViewUpdater:
    """Make an updater of the main views, and of the small ones in the sidebar."""
    small = [name for name in explorer.control_names() if name in explorer.VIEWS]
    return ViewUpdater(
        explorer, [*explorer.MAIN, *small], lambda _: ViewPane(), pn.io.server.async_execute
    )
