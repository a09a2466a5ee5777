"""The pages of the dashboard, by what people come for. Each is an explorer."""

from collections.abc import Mapping

import panel as pn

import reservoir_widgets as widgets
from reservoir_lab import Case
from reservoir_widgets.dashboard import links
from reservoir_widgets.dashboard.view_pane import ViewPane
from reservoir_widgets.explorers import hydropower_views
from reservoir_widgets.explorers.questions import Questions
from reservoir_widgets.runtime import workers
from reservoir_widgets.runtime.explorer import Explorer, Settings
from reservoir_widgets.runtime.updater import ViewUpdater
from reservoir_widgets.words import MODELS

OPENING_CASE = "brook-dam"
# By their titles, which links use.
PAGES: dict[str, type[Explorer]] = {
    "Hydropower": widgets.Hydropower,
    "Rules": widgets.Rules,
    "Questions": Questions,
    "Game": widgets.Game,
    "Your dam": widgets.OwnReservoir,
    "Today": widgets.Today,
    "Season": widgets.Season,
    "Inflows": widgets.Inflows,
    "Sweeps": widgets.Sweeps,
    "Diagnostics": widgets.Diagnostics,
    "Plan": widgets.River,
    "Cascade": widgets.Cascade,
    "Learnt rules": widgets.LearntRules,
    "Outages": widgets.Outages,
    "Promises": widgets.Promises,
}
# The tabs at the top. Each has one page, or tabs of its own: their labels, and their pages.
SECTIONS = {
    "Hydropower": {"Hydropower": "Hydropower"},
    "Supply and floods": {"Supply and floods": "Rules"},
    "Questions": {"Questions": "Questions"},
    "Game": {"Game": "Game"},
    "Your dam": {"Your dam": "Your dam"},
    "Today": {"Today": "Today", "The season ahead": "Season"},
    "More studies": {
        "Synthetic inflows": "Inflows",
        "What to build": "Sweeps",
        "Kind of reservoir": "Diagnostics",
        "A river's plan": "Plan",
        "Several dams": "Cascade",
        "Learnt rules": "Learnt rules",
        "Outages": "Outages",
        "Reliability": "Promises",
    },
}
OWN_DAM = ("Questions", "Game")  # these pages neither take the visitor's dam nor change it
OPENING = {"Hydropower": {"duration": "7d"}}  # the settings of a page that is opened with no link


def explorer_of(
    title: str, case: Case | None, query: Mapping[str, str]
) -> tuple[Explorer, list[str]]:
    """Open a page with the settings of a link. Also return a sentence for each that is refused."""
    explorer = PAGES[title]() if case is None else PAGES[title].serving(case)
    refused = links.follow(explorer, query or OPENING.get(title, {}))
    if isinstance(explorer, widgets.Hydropower):
        explorer.keep_as_first()
    return explorer, refused


def first_page(case: Case) -> str:
    """Return the title of the page that says most about the case that is served."""
    if widgets.Hydropower.suits(case):
        return "Hydropower"
    return "Rules" if case.rules or not widgets.River.suits(case) else "Plan"


def updater_of(explorer: Explorer) -> ViewUpdater:
    """Make an updater of the main views, those on tabs, and the small ones in the sidebar."""
    tabbed = [name for names in explorer.TABS.values() for name in names]
    others = [name for name in (*explorer.control_names(), *tabbed) if name in explorer.VIEWS]
    views = list(dict.fromkeys([*explorer.MAIN, *others]))
    updater = ViewUpdater(explorer, views, lambda _: ViewPane(), pn.io.server.async_execute)
    updater.hidden = {*tabbed} - {*explorer.TABS.get(getattr(explorer, "tab", ""), ())}
    return updater


def prepare(case: Case) -> ViewUpdater:
    """Draw the opening page, and have each process load all that its first moves need."""
    explorer, _ = explorer_of(first_page(case), case, {})
    (updater := updater_of(explorer)).open(finished=True)
    if not isinstance(explorer, widgets.Hydropower) or updater.error:
        return updater
    plain = {name: x for name, x in vars(explorer.settings()).items() if not callable(x)}
    for model in MODELS.values() if explorer.baseline.can_be_estimated else ():
        changes = {"model": model, "tab": "The value of water", "sample": hydropower_views.SAMPLE}
        hydropower_views.estimates(settings := Settings(**plain | changes))  # compiles, if need be
        workers.prepare(hydropower_views.estimates, settings)
    return updater
