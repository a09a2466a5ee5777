"""One visitor's dashboard: the pages that they have opened, their dam, and the link to it all."""

from typing import Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as mui
from bokeh.themes import Theme
from panel.util import edit_readonly

import reservoir_lab as rl
from reservoir_lab.toolkit import suggestion
from reservoir_widgets.dashboard import links, visit
from reservoir_widgets.dashboard.layout import SHRINKS, TABS, WIDE, WRAPPED_TABS, ExplorerLayout
from reservoir_widgets.dashboard.pages import (
    OWN_DAM,
    PAGES,
    SECTIONS,
    explorer_of,
    first_page,
    updater_of,
)
from reservoir_widgets.dashboard.shell import Shell
from reservoir_widgets.dashboard.visit import DAMS, Dam
from reservoir_widgets.explorers.own_reservoir import OwnReservoir
from reservoir_widgets.runtime.explorer import Explorer
from reservoir_widgets.runtime.updater import ViewUpdater

KEY = "saved"  # in a link: the key of a dam that the server keeps
THEME = {
    "palette": {"primary": {"main": "#0b5a8a"}, "background": {"default": "#f3f5f7"}},
    "typography": {"fontFamily": "system-ui, sans-serif"},
    "shape": {"borderRadius": 8},
    # Otherwise a button's help takes the clicks that are meant for the button beside it.
    "components": {"MuiTooltip": {"defaultProps": {"disableInteractive": True}}},
}
# The page restyles whatever Bokeh's theme leaves out, and its larger titles would be cut off.
OWN_TITLES = Theme(json={"attrs": {"Title": {"text_font": "helvetica"}}})
# On a tablet the tabs need the whole header.
NARROW_HEADER = {"@media (max-width: 999px)": {"& .MuiAppBar-root .title": {"display": "none"}}}
HEADER_TABS = {
    **TABS,
    "& .MuiTab-root, & .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid white", "outlineOffset": -6},
    "& .MuiTabs-scrollButtons": {"color": "white"},
    "& .MuiTabs-indicator": {"backgroundColor": "white", "height": 3},
}


class BrowserSession:
    """The dashboard in one tab of a browser. `page` is what the server sends.

    `case` is the visitor's dam at first. If it was `served` by name, links that name none get it.
    `opening` has the first page's views, already drawn.
    """

    def __init__(self, case: rl.Case, opening: ViewUpdater, served: bool) -> None:
        self.is_loaded = False  # has the browser shown the page?
        self._served = case if served else None
        self._dam, self._units = Dam(case), "metric"
        self._key: tuple[Dam, str] | None = None
        self._seen: Dam | None = None  # the dam on the open page, when that was last looked at
        self._layouts: dict[str, ExplorerLayout] = {}
        self._side, self._body = pn.Column(**WIDE), pn.Column(styles=SHRINKS, **WIDE)
        self._shell, self._menu = Shell(self._follow), list[Any]()
        self._section = ""

        arguments = pn.state.session_args.items()
        query = {key: values[-1].decode(errors="replace") for key, values in arguments}
        self.title = first_page(case)
        layout = self._arrive(query)
        # A slider can be moved before the page has loaded, but a picture sent then would be lost.
        layout.updater.paused = True
        if not query:
            layout.updater.copy_from(opening)
        firsts = {name: next(iter(pages.values())) for name, pages in SECTIONS.items()}
        self._sections = self._tabs(firsts, _section(self.title), sx=HEADER_TABS, align="center")
        self._show()
        pn.state.onload(self._loaded)

        self.page = mui.Page(
            title="Reservoir Lab",
            header=[self._sections],
            sidebar=[self._side],
            main=[self._body, *self._shell.widgets],
            sidebar_width=300,
            theme_config=THEME,
            sx=NARROW_HEADER,
            theme_toggle=False,
            busy_indicator=None,
        )
        pn.state.curdoc.theme = OWN_TITLES
        # Left tied to the server's own flag, every page would be searched at anyone's every move.
        with edit_readonly(self.page):
            self.page.busy = False

    def close(self) -> None:
        """Stop the work of all its pages."""
        for layout in self._layouts.values():
            layout.updater.close()

    @property
    def _explorer(self) -> Explorer:
        return self._layouts[self.title].updater.explorer

    def _arrive(self, link: dict[str, str]) -> ExplorerLayout:
        """Open the page of a link, with its dam and its settings."""
        query, said = dict(link), []
        if (title := query.pop("page", self.title)) not in PAGES:
            said, query = [f"The link's page is not here. {suggestion(title, PAGES)}"], {}
        self.title = title if title in PAGES else self.title
        if key := query.pop(KEY, None):
            if kept := DAMS.get(key):
                self._dam, self._key = kept, (kept, key)
            else:  # the link's name and sizes must not be shown over another river
                said, query = [visit.GONE], {x: query[x] for x in ["units"] if x in query}
        # A link that names its own case, or only a page, opens as it would in any release.
        carried = bool(key) or not link or (self.is_loaded and "case" not in query)
        explorer, _ = explorer_of(self.title, self._served, {})
        if carried:
            said.append(self._hand_dam_to(explorer))
        layout = self._add_layout(explorer)
        said += links.follow(explorer, query)
        layout.notice.set_text(" ".join(said[:5]).strip())
        self._seen = visit.dam_on(explorer) if key or carried else None
        self._watch(layout)
        self._note_changes()
        return layout

    def _hand_dam_to(self, explorer: Explorer) -> str:
        if "units" in explorer.param:
            explorer.units = self._units
        return "" if self.title in OWN_DAM else visit.hand_to(explorer, self._dam)

    def _add_layout(self, explorer: Explorer) -> ExplorerLayout:
        if old := self._layouts.get(self.title):
            old.updater.paused = True
        self._layouts[self.title] = ExplorerLayout(updater_of(explorer))
        self._layouts[self.title].updater.paused = True
        return self._layouts[self.title]

    def _watch(self, layout: ExplorerLayout) -> None:
        explorer = layout.updater.explorer

        def on_change(*events: Any) -> None:
            if explorer is self._explorer and not layout.updater.paused:
                if any(event.name == "case" for event in events):  # or the page would jump
                    layout.notice.set_text("")
                layout.compare()
                self._note_changes()
                self._tell_browser()

        explorer.param.watch(on_change, list(vars(explorer.settings())), precedence=1)
        layout.updater.param.watch(lambda *_: self._tell_browser(), "outdated")

    def _note_changes(self) -> None:
        """What the visitor changes on a page becomes their dam, and their units."""
        self._units = getattr(self._explorer, "units", self._units)
        if self.title not in OWN_DAM and (dam := visit.dam_on(self._explorer)) != self._seen:
            self._seen = dam
            if dam and dam.base and self._dam.form and dam.base is visit.resolved(self._dam).base:
                dam = dam._replace(form=self._dam.form)  # the form's dam, with a slider moved
            self._dam = dam or self._dam

    def _tabs(self, leads_to: dict[str, str], chosen: str, **look: Any) -> Any:
        labels = list(leads_to)
        look |= {"margin": (0, 0, 0, 12), "styles": {"min-width": "0"}, **WIDE}
        tabs = mui.TabMenu(items=labels, active=labels.index(chosen), variant="scrollable", **look)

        def choose(event: Any) -> None:
            if tabs is not self._sections or labels[event.new] != _section(self.title):
                self._open_page(leads_to[labels[event.new]])

        tabs.param.watch(choose, "active")
        return tabs

    def _loaded(self) -> None:
        self.is_loaded = True
        updater = self._layouts[self.title].updater
        updater.paused = False
        self._note_changes()
        updater.refresh()
        self._tell_browser()

    def _follow(self, link: str) -> None:
        """Follow a link on one of the pages, and keep the visitor's dam and units."""
        self.close()
        self._arrive(links.parse(link))
        self._section = ""
        self._show()
        self._loaded()

    def _open_page(self, title: str) -> None:
        self.close()
        self.title = title
        if layout := self._layouts.get(title):
            layout.updater.paused = True
            layout.notice.set_text(self._hand_dam_to(layout.updater.explorer))
            self._seen = visit.dam_on(layout.updater.explorer)
        else:
            self._arrive({"page": title})
        self._show()
        self._loaded()

    def _show(self) -> None:
        layout = self._layouts[self.title]
        if (section := _section(self.title)) != self._section:
            self._section, pages = section, SECTIONS[section]
            label = next(label for label, title in pages.items() if title == self.title)
            self._menu = [self._tabs(pages, label, sx=WRAPPED_TABS)] if len(pages) > 1 else []
        layout.show_waiting()
        with pn.io.hold():
            self._sections.active = list(SECTIONS).index(section)
            self._side.objects = [layout.side]
            self._body.objects = [*self._menu, layout.body, layout.status]

    def _tell_browser(self) -> None:
        if not self.is_loaded:
            return
        query = {"page": self.title, **links.query_of(self._explorer)}
        shown = self._seen == self._dam and self.title not in OWN_DAM
        no_upload = isinstance(self._explorer, OwnReservoir) and not self._dam.uploads
        if not (shown and (self._dam.is_built_in or no_upload)):
            if self._key is None or self._key[0] != self._dam:
                self._key = self._dam, DAMS.put(self._dam)
            query[KEY] = self._key[1]
        faded = self._layouts[self.title].updater.outdated
        self._shell.send(self.title, "?" + urlencode(query), faded)


def _section(title: str) -> str:
    return next(name for name, pages in SECTIONS.items() if title in pages.values())
