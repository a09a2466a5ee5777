"""One visitor's dashboard: the pages that they have opened, and the link to what they see."""

from typing import Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as mui
from panel.util import edit_readonly

import reservoir_lab as rl
from reservoir_lab.toolkit import suggestion
from reservoir_widgets.dashboard import links
from reservoir_widgets.dashboard.layout import WIDE, ExplorerLayout
from reservoir_widgets.dashboard.pages import PAGES, SECTIONS, explorer_of, first_page, updater_of
from reservoir_widgets.explorers.cases import CaseExplorer

THEME = {
    "palette": {"primary": {"main": "#0b5a8a"}, "background": {"default": "#f3f5f7"}},
    "typography": {"fontFamily": "system-ui, sans-serif"},
    "shape": {"borderRadius": 8},
}
_SNUG = {"px": {"xs": 0.7, "md": 1.3}, "fontSize": {"xs": 14, "md": 15}}  # on a tablet, or wider
TABS = {"& .MuiTab-root": {"textTransform": "none", "minWidth": 0, **_SNUG}}
HEADER_TABS = {
    **TABS,
    "& .MuiTab-root, & .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid white", "outlineOffset": -6},
    "& .MuiTabs-scrollButtons": {"color": "white"},
    "& .MuiTabs-indicator": {"backgroundColor": "white", "height": 3},
}


class BrowserSession:
    """A page is made when it is first chosen, and keeps its settings when it is left."""

    def __init__(self, case: rl.Case) -> None:
        self.case, self._location = case, pn.state.location
        self.is_loaded = False  # has the browser shown the page?
        self._layouts: dict[str, ExplorerLayout] = {}
        self._side, self._body = pn.Column(**WIDE), pn.Column(**WIDE)
        self._section, self._menu = "", list[Any]()
        arguments = pn.state.session_args.items()
        query = {key: values[-1].decode(errors="replace") for key, values in arguments}
        usual = not query
        self.title, problems = query.pop("page", first_page(case)), []
        if self.title not in PAGES:
            problems = [f"The link's page is not here. {suggestion(self.title, PAGES)}"]
            self.title, query = first_page(case), {}

        updater = self._add_layout(query, problems).updater
        # A slider can be moved before the page has loaded, but a picture sent then would be lost.
        updater.paused = True
        self._show()
        if usual:
            updater.open(finished=True)  # the server has these results already
        pn.state.onload(self._loaded)

        firsts = {name: next(iter(pages)) for name, pages in SECTIONS.items()}
        tabs = self._tabs(firsts, _section(self.title), sx=HEADER_TABS, align="center")
        self.page = mui.Page(
            title="Reservoir Lab",
            header=[tabs],
            sidebar=[self._side],
            main=[self._body],
            sidebar_width=300,
            theme_config=THEME,
            theme_toggle=False,
            busy_indicator=None,
        )
        # Left tied to the server's own flag, every page would be searched at anyone's every move.
        with edit_readonly(self.page):
            self.page.busy = False

    def close(self) -> None:
        """Stop the work of all its pages."""
        for layout in self._layouts.values():
            layout.updater.close()

    def _tabs(self, leads_to: dict[str, str], chosen: str, **look: Any) -> Any:
        labels = list(leads_to)
        look |= {"margin": (0, 0, 0, 12), "styles": {"min-width": "0"}, **WIDE}
        tabs = mui.TabMenu(items=labels, active=labels.index(chosen), variant="scrollable", **look)
        tabs.param.watch(lambda event: self._open_page(leads_to[labels[event.new]]), "active")
        return tabs

    def _loaded(self) -> None:
        self.is_loaded = True
        self._write_link()
        updater = self._layouts[self.title].updater
        updater.paused = False
        updater.refresh()

    def _open_page(self, title: str) -> None:
        self.close()
        self.title = title
        shown = (self._layouts.get(title) or self._add_layout({}, [])).updater.explorer
        # A dam that the visitor has described on one page is offered on the others, once.
        for made in (layout.updater.explorer.to_share() for layout in self._layouts.values()):
            wanted = made and isinstance(shown, CaseExplorer) and shown.suits(made)
            if wanted and made not in shown.param.case.objects:
                shown.offer(made)
        self._show()
        self._loaded()

    def _add_layout(self, query: dict[str, str], problems: list[str]) -> ExplorerLayout:
        explorer, refused = explorer_of(self.title, self.case, query)
        problems = [*problems, *refused]
        layout = self._layouts[self.title] = ExplorerLayout(updater_of(explorer))
        layout.link_problems.set_text(" ".join(problems[:5]))

        def on_change(*_: object) -> None:
            layout.link_problems.set_text("")
            layout.compare()
            self._write_link()

        explorer.param.watch(on_change, list(vars(explorer.settings())))
        return layout

    def _show(self) -> None:
        layout = self._layouts[self.title]
        if (section := _section(self.title)) != self._section:
            pages = {title: title for title in SECTIONS[section]}
            self._section = section
            self._menu = [self._tabs(pages, self.title, sx=TABS)] if len(pages) > 1 else []
        with pn.io.hold():
            self._side.objects = layout.side
            self._body.objects = [*self._menu, layout.body, layout.status]

    def _write_link(self) -> None:
        settings = links.query_of(self._layouts[self.title].updater.explorer)
        self._location.search = "?" + urlencode({"page": self.title, **settings})


def _section(title: str) -> str:
    return next(name for name, pages in SECTIONS.items() if title in pages)
