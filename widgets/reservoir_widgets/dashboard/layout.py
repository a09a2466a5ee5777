"""One explorer laid out on the dashboard: its controls, its cards, and any that are pinned."""

from collections.abc import Callable
from dataclasses import replace
from html import escape
from itertools import groupby
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from reservoir_widgets.dashboard.controls import WIDE, control, download, show_fault
from reservoir_widgets.dashboard.links import query_of
from reservoir_widgets.dashboard.shell import opacity_of
from reservoir_widgets.dashboard.view_pane import ViewPane
from reservoir_widgets.explorers.cases import introduction
from reservoir_widgets.runtime.explorer import View
from reservoir_widgets.runtime.updater import STOPPED, ViewUpdater

SHRINKS = {"min-width": "0"}  # Panel would keep a layout as wide as its controls side by side
CARD = {
    "background": "white",
    "border": "1px solid #dfe4e9",
    "border-radius": "10px",
    "padding": "6px 14px 10px",
    **SHRINKS,
}
FORM = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fill, minmax(290px, 1fr))",
    "gap": "14px 12px",
}
GRID = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fit, minmax(min(max(420px, 40%), 100%), 1fr))",
    "grid-auto-flow": "dense",  # a later card fills the gap before a wide one
    "gap": "10px",
    **SHRINKS,
}
THIRDS = {
    **GRID,
    "grid-template-columns": "repeat(auto-fit, minmax(min(max(290px, 30%), 100%), 1fr))",
}
_TAB = {"textTransform": "none", "minWidth": 0, "px": 1.3, "fontSize": 15}
TABS = {"& .MuiTab-root": _TAB}
WRAPPED_TABS = {  # the sliding mark can follow only one row
    "& .MuiTab-root": {**_TAB, "minHeight": 42, "py": 1},
    "& .MuiTab-root.Mui-selected": {"boxShadow": "inset 0 -2px currentColor"},
    "& [role=tablist]": {"flexWrap": "wrap"},
    "& .MuiTabs-indicator": {"display": "none"},
    "@media (max-width: 999px)": {"& .MuiTab-root": {"px": 0.8, "fontSize": 14}},
}
SMALL = {"color": "#4b5661", "font-size": "13px", "line-height": "1.35"}
WAITING = "This card is being worked out…"
PIN, UNPIN = "Pin this result", "Unpin"


class ExplorerLayout:
    """An explorer's sidebar (`side`), its cards (`body`), and its `status` line."""

    def __init__(self, updater: ViewUpdater) -> None:
        self.updater, explorer = updater, updater.explorer
        self._tabbed = {name for names in explorer.TABS.values() for name in names}
        self._cards: dict[str, Any] = {}  # each is made when it is first shown
        self._widgets: dict[str, Any] = {}  # those of the sidebar and of forms
        self._unfolded: set[str] = set()
        self._grid, self._tab_grid = _grid(THIRDS if explorer.THREE_ACROSS else GRID), _grid(GRID)
        self._pinned: dict[str, str] = {}  # the settings, when they were
        self._change = _Banner("#eaf4fb", "#0b5a8a", "status")
        self.notice = _Banner("#fdf0dc", "#5c3b00", "alert")  # about the link, or the dam
        self._error, self._fault = _Banner("#fdecea", "#7a1c16", "alert"), ""
        self._pin = None
        if not explorer.TABS and "case" in explorer.param:  # a page with a baseline needs no pin
            self._pin = mui.Button(label=PIN, variant="outlined", margin=(14, 10), **WIDE)
            self._pin.on_click(lambda _: self.unpin() if self._pinned else self.pin())

        self._grid.objects = [self._card(name) for name in self._fixed]
        about = f"<h1 style='font-size: 17px; font-weight: 400; margin: 0'>{explorer.ABOUT}</h1>"
        top = [pn.pane.HTML(about, margin=(0, 4, 10, 4))] * bool(explorer.ABOUT)
        top += [self.notice.pane, self._error.pane, self._change.pane, self._grid]
        self.body = pn.Column(*top, *self._tabs(), margin=(0, 4), styles=SHRINKS, **WIDE)
        self.side, self.status = pn.Column(**WIDE), _status(updater)
        self._show_tab()
        updater.param.watch(self._show_error, "error")

    @property
    def _fixed(self) -> list[str]:
        """The views that are on no tab."""
        return [name for name in self.updater.explorer.MAIN if name not in self._tabbed]

    def _tabs(self) -> list[Any]:
        """The tabs and their cards. Where they are all of a page, they are its steps."""
        explorer, labels = self.updater.explorer, list(self.updater.explorer.TABS)
        if not labels:
            return []
        look = {"variant": "scrollable", "sx": WRAPPED_TABS, "margin": (0, 0, 8, 0), **WIDE}
        menu = mui.TabMenu(items=labels, active=labels.index(explorer.tab), **look)
        menu.param.watch(lambda event: setattr(explorer, "tab", labels[event.new]), "active")
        buttons = [] if self._fixed else [mui.Button(label="Next", margin=(12, 0))]

        def follow(*_: Any) -> None:
            menu.active = labels.index(explorer.tab)
            for button in buttons:
                button.visible = explorer.tab != labels[-1]

        for button in buttons:
            button.on_click(lambda _: setattr(explorer, "tab", labels[menu.active + 1]))
        follow()
        explorer.param.watch(lambda *_: self._show_tab(), "tab")
        explorer.param.watch(follow, "tab")
        return [menu, self._tab_grid, *buttons]

    def _show_tab(self) -> None:
        updater, explorer = self.updater, self.updater.explorer
        own = explorer.TABS.get(getattr(explorer, "tab", ""), ())
        before, updater.hidden = updater.hidden, self._tabbed - {*own}
        self._tab_grid.objects = [self._card(name) for name in own if name in explorer.VIEWS]
        self._show_sidebar()
        if before != updater.hidden:
            self.show_waiting()
            updater.refresh()

    def show_waiting(self) -> None:
        """Say why a card is empty: its first picture is on its way, or cannot be drawn."""
        for name in self._cards.keys() - self.updater.hidden:
            if not self.updater.views[name].bare:
                self.updater.panes[name].wait("" if self.updater.error else WAITING)

    def _show_sidebar(self, *_: Any) -> None:
        explorer, items = self.updater.explorer, []
        for heading, names in explorer.CONTROLS.items():
            names = tuple(name for name in names if name not in self.updater.hidden)
            if names and heading:
                items.append(self._heading(heading))
            if heading not in explorer.FOLDED or heading in self._unfolded:
                for is_button, run in groupby(names, self._is_button):
                    own = list(map(self._widget, run))
                    items += [self._row(own)] if is_button and len(own) == 2 else own
        if (items := items + [self._pin] * bool(self._pin)) != self.side.objects:
            self.side.objects = items

    def _is_button(self, name: str) -> bool:
        parameters = self.updater.explorer.param
        return name in parameters and isinstance(parameters[name], param.Action)

    def _row(self, buttons: list[Any]) -> Any:
        if (key := f"row {id(buttons[0])}") not in self._widgets:
            buttons[0].margin, buttons[1].margin = (4, 5, 4, 10), (4, 10, 4, 5)
            self._widgets[key] = pn.Row(*buttons, **WIDE)
        return self._widgets[key]

    def _heading(self, text: str) -> Any:
        def toggle(_: Any) -> None:
            self._unfolded ^= {text}
            self._show_sidebar()

        if (key := f"heading {text}") in self._widgets:
            return self._widgets[key]
        if text in self.updater.explorer.FOLDED:
            self._widgets[key] = mui.Button(
                label=f"{text}…", variant="text", size="small", margin=(2, 10)
            )
            self._widgets[key].on_click(toggle)
        else:
            style = {"color": "#0b5a8a", "font-weight": "600", "letter-spacing": "0.05em"}
            self._widgets[key] = pn.pane.HTML(text.upper(), styles=style, margin=(12, 10, 0, 10))
        return self._widgets[key]

    def _widget(self, name: str) -> Any:
        """A control, a download or a small view of the sidebar."""
        updater, explorer = self.updater, self.updater.explorer
        if name in self._widgets:
            return self._widgets[name]
        if name in explorer.param:
            made = control(explorer, name, margin=(6, 10), **WIDE)
            made = pn.Column(made, _introduction(explorer), **WIDE) if name == "case" else made
        elif name in explorer.DOWNLOADS:
            made = download(updater, name, margin=(3, 10, 6, 10), **WIDE)
        else:
            made = _fading(updater, name)
            small = [":host {--bokeh-font-size: 13px; --font-size: 13px}"]
            look = {"styles": made.styles | SMALL, "stylesheets": small}
            made.param.update(margin=(0, 10, 4, 10), **look)
        return self._widgets.setdefault(name, made)

    def _show_error(self, *_: Any) -> None:
        """Put an error beside its field, if that is in view, and otherwise above the cards."""
        updater = self.updater
        name, message = updater.explorer.field_at_fault(updater.error) or ("", "")
        forms = (view.form for key, view in updater.views.items() if key not in updater.hidden)
        in_view = name in self._widgets and any(name in form for form in forms)
        if self._fault:
            show_fault(self._widgets[self._fault], "")
        self._fault = name if in_view else ""
        if in_view:
            show_fault(self._widgets[name], message[:1].upper() + message[1:])
        self._error.set_text("" if in_view else updater.error)
        self.show_waiting()

    def pin(self) -> None:
        """Keep what each card shows beside it, to compare with what it shows next."""
        self._pinned, pairs = query_of(self.updater.explorer), []
        for name, live in self._cards.items():
            view, copy = self.updater.views[name], ViewPane()
            copy.show(self.updater.panes[name].parts)
            twin = _framed(replace(view, title=f"Pinned: {view.title}"), [], [copy.pane])
            twin.styles = {**twin.styles, "background": "#fbfaf4", "border": "1px dashed #6b7680"}
            twin.visible = live.visible
            whole_row = {**GRID, "grid-column": "1 / -1"}
            pairs.append(live if view.form else _grid(whole_row, twin, live))
        assert self._pin
        self._grid.objects, self._pin.label = pairs, UNPIN
        self.compare()

    def unpin(self) -> None:
        """Remove the pinned cards."""
        assert self._pin
        self._pinned, self._pin.label = {}, PIN
        self._grid.objects = list(self._cards.values())
        self.compare()

    def compare(self) -> None:
        """Say how the settings differ from the pinned ones."""
        explorer = self.updater.explorer
        now = query_of(explorer) if self._pinned else {}
        changes = "; ".join(
            f"{explorer.param[name].label}, from {then[:40]} to {now[name][:40]}"
            for name, then in self._pinned.items()
            if then != now[name]
        )
        said = f"Changed since the pin: {changes}." if changes else "Pinned. Now change a setting."
        self._change.set_text(said if self._pinned else "")

    def _card(self, name: str) -> Any:
        view, explorer = self.updater.views[name], self.updater.explorer
        if name in self._cards:
            return self._cards[name]
        pane = _fading(self.updater, name)
        if view.bare:
            pane.styles = pane.styles | {"grid-column": "1 / -1", "min-height": "100px"}
            return self._cards.setdefault(name, pane)
        controls = [
            control(explorer, key, width=_width(explorer.param[key]), margin=(8, 0, 0, 12))
            for key in view.controls
        ]
        self._widgets |= {key: control(explorer, key, margin=0, **WIDE) for key in view.form}
        fields = [self._widgets[key] for key in view.form]
        form = [_grid(FORM, *fields, margin=(4, 0))] if fields else []
        card = _framed(view, controls, [*form, pane])
        if view.suits:
            _show_if(view.suits, card, explorer)
        return self._cards.setdefault(name, card)


def _show_if(suits: Callable[[Any], bool], card: Any, explorer: Any) -> None:
    """Show a card only while the chosen case suits it."""

    def update(*_: Any) -> None:
        card.visible = suits(explorer.base_case)

    update()
    explorer.param.watch(update, "case")


def _grid(styles: dict[str, str], *parts: Any, margin: Any = 0) -> Any:
    # A column has an unseen button for scrolling, which would take a cell.
    no_button = [".scroll-button {display: none}"]
    return pn.Column(*parts, styles=styles, stylesheets=no_button, margin=margin, **WIDE)


def _fading(updater: ViewUpdater, name: str) -> Any:
    """A view's pane, which fades while it does not show the present settings."""
    pane = updater.panes[name].pane
    pane.styles = {"opacity": f"var({opacity_of(name)}, 1)", "transition": "opacity 0.1s"}
    return pane


def _introduction(explorer: Any) -> Any:
    """A sentence on the chosen case."""
    text = pn.pane.HTML(styles=SMALL, margin=(0, 10, 4, 12), disable_math=True, **WIDE)

    def update(*_: Any) -> None:
        text.object = escape(introduction(explorer.base_case))

    update()
    explorer.param.watch(update, "case")
    return text


class _Banner:
    """A coloured line of text above the cards. It is hidden while it is empty."""

    def __init__(self, background: str, colour: str, role: str) -> None:
        styles = {**CARD, "background": background, "color": colour, "font-size": "15px"}
        look = {"styles": styles, "margin": (0, 0, 12, 0), "visible": False, **WIDE}
        self.pane, self._role = pn.pane.HTML(disable_math=True, **look), role

    def set_text(self, text: str) -> None:
        html = f"<div role='{self._role}'>{escape(text)}</div>" if text else ""
        self.pane.param.update(object=html, visible=bool(text))


def _framed(view: View, controls: list[Any], content: list[Any]) -> Any:
    heading = f"<h2 style='font-size: 17px; font-weight: 600; margin: 8px 0'>{view.title}</h2>"
    title = pn.pane.HTML(heading, margin=0, min_width=140, **WIDE)
    top = pn.Row(title, *controls, min_height=46, styles={"flex-wrap": "wrap", **SHRINKS}, **WIDE)
    caption = pn.pane.HTML(view.caption, styles=SMALL, margin=(4, 0, 0, 0), **WIDE)
    styles = {**CARD, "grid-column": "1 / -1"} if view.wide else CARD
    parts = [top] * bool(view.title) + content + [caption] * bool(view.caption)
    return pn.Column(*parts, styles=styles, **WIDE)


def _status(updater: ViewUpdater) -> Any:
    """It floats over the page's corner, so that its coming and going moves nothing."""
    line = pn.pane.HTML(styles={"font-size": "15px"}, align="center", disable_math=True)
    button = mui.Button(label="Stop", variant="text", size="small", align="center", margin=(0, 6))
    button.on_click(lambda _: updater.stop() if updater.status else updater.refresh())
    corner = {"position": "fixed", "right": "22px", "bottom": "14px", "z-index": "1300"}
    styles = {**CARD, **corner, "padding": "0", "box-shadow": "0 2px 8px #0004"}
    box = pn.Row(line, button, styles=styles, visible=False)

    def update(*_: Any) -> None:
        stopped = updater.error == STOPPED and not updater.status
        line.object = f"<span role='status'>{'Stopped.' if stopped else updater.status}</span>"
        button.label, box.visible = "Go on" if stopped else "Stop", stopped or bool(updater.status)

    updater.param.watch(update, ["status", "error"])
    return box


def _width(parameter: Any) -> int:
    if isinstance(parameter, param.Number):
        return 270
    labels = parameter.get_range() if isinstance(parameter, param.Selector) else [parameter.label]
    return min(max(64 + 9 * max(map(len, labels)), 60 + 7 * len(parameter.label)), 290)
