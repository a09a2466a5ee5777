"""The pages of the dashboard. Each is an explorer."""

import reservoir_widgets as widgets
from reservoir_lab import Case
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


def first_page(case: Case) -> str:
    """Return the title of the page that says most about the case that is served."""
    if widgets.Hydropower.suits(case):
        return "Hydropower"
    return "Rules" if case.rules or not widgets.River.suits(case) else "Plan"


def updater_of(explorer: Explorer) -> ViewUpdater:
    """Make an updater of the main views, and of the small ones in the sidebar."""
    small = [name for name in explorer.control_names() if name in explorer.VIEWS]
    return ViewUpdater(explorer, [*explorer.MAIN, *small])
