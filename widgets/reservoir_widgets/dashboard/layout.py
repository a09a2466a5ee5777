"""One explorer laid out on the dashboard: its controls, its cards, and any that are pinned."""

from dataclasses import replace
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from reservoir_widgets.dashboard.controls import control, download
from reservoir_widgets.dashboard.links import query_of
from reservoir_widgets.dashboard.view_pane import ViewPane
from reservoir_widgets.runtime.explorer import View
from reservoir_widgets.runtime.updater import STOPPED, ViewUpdater

WIDE = {"sizing_mode": "stretch_width"}
CARD = {
    "background": "white",
    "border": "1px solid #dfe4e9",
    "border-radius": "10px",
    "padding": "10px 16px",
    "min-width": "0",
}
FORM = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fill, minmax(170px, 1fr))",
    "gap": "12px 8px",
}
GRID = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fit, minmax(min(max(440px, 40%), 100%), 1fr))",
    "gap": "12px",
}


PIN, UNPIN = "Pin this result", "Unpin"


class ExplorerLayout:
    """An explorer's sidebar (`side`), its cards (`body`), and its `status` line."""

    def __init__(self, updater: ViewUpdater) -> None:
        self.updater = updater
        self._cards = {name: self._live_card(name) for name in updater.explorer.MAIN}
        self._grid = pn.Column(*self._cards.values(), styles=GRID, **WIDE)
        self._pinned: dict[str, str] = {}
        self._change = _Banner("#e8f1f8", "#0b3d5c", "status")
        self._pin = mui.Button(label=PIN, variant="outlined", margin=(14, 10), **WIDE)
        self._pin.on_click(lambda _: self.unpin() if self._pinned else self.pin())
        self.link_problems = _Banner("#fdf0dc", "#5c3b00", "alert")  # of the link that led here
        error = _Banner("#fdecea", "#7a1c16", "alert")
        updater.param.watch(lambda event: error.set_text(event.new), "error")

        self.side = [*_sidebar(updater), self._pin]
        banners = self.link_problems.pane, error.pane, self._change.pane
        self.body = pn.Column(*banners, self._grid, margin=12, **WIDE)
        self.status = _status(updater)

    def pin(self) -> None:
        """Keep what each card shows beside it, to compare with what it shows next."""
        self._pinned, pairs = query_of(self.updater.explorer), []
        for name, live in self._cards.items():
            view, copy = self.updater.views[name], ViewPane()
            copy.show(self.updater.panes[name].parts)
            twin = _card(replace(view, title=f"Pinned: {view.title}"), [], [copy.pane])
            twin.styles = {**twin.styles, "background": "#fbfaf4", "border": "1px dashed #6b7680"}
            whole_row = {**GRID, "grid-column": "1 / -1"}
            pairs.append(live if view.form else pn.Column(twin, live, styles=whole_row, **WIDE))
        self._grid.objects, self._pin.label = pairs, UNPIN
        self.compare()

    def unpin(self) -> None:
        """Remove the pinned cards."""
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

    def _live_card(self, name: str) -> Any:
        updater, view = self.updater, self.updater.views[name]
        explorer, pane = updater.explorer, updater.panes[name].pane
        # Pictures that no longer answer to the settings fade.
        updater.param.watch(
            lambda event: setattr(pane, "styles", {"opacity": "0.3" if name in event.new else "1"}),
            "outdated",
        )
        controls = [
            control(explorer, key, width=_width(explorer.param[key]), margin=(4, 0, 4, 12))
            for key in view.controls
        ]
        fields = [control(explorer, key, margin=0, **WIDE) for key in view.form]
        form = [pn.Column(*fields, styles=FORM, margin=(4, 0), **WIDE)] if fields else []
        return _card(view, controls, [*form, pane])


class _Banner:
    """A coloured line of text above the cards. It is hidden while it is empty."""

    def __init__(self, background: str, colour: str, role: str) -> None:
        styles = {**CARD, "background": background, "color": colour, "font-size": "15px"}
        look = {"styles": styles, "margin": (0, 0, 12, 0), "visible": False, **WIDE}
        self.pane, self._role = pn.pane.HTML(disable_math=True, **look), role

    def set_text(self, text: str) -> None:
        html = f"<div role='{self._role}'>{escape(text)}</div>" if text else ""
        self.pane.param.update(object=html, visible=bool(text))


def _card(view: View, controls: list[Any], content: list[Any]) -> Any:
    heading = f"<h2 style='font-size: 17px; font-weight: 600; margin: 8px 0'>{view.title}</h2>"
    title = pn.pane.HTML(heading, margin=0, min_width=150, **WIDE)
    top = pn.Row(title, *controls, min_height=46, styles={"flex-wrap": "wrap"}, **WIDE)
    style = {"color": "#4b5661", "font-size": "13px"}
    caption = pn.pane.HTML(view.caption, styles=style, margin=(4, 0, 0, 0), **WIDE)
    styles = {**CARD, "grid-column": "1 / -1"} if view.wide else CARD
    return pn.Column(top, *content, caption, styles=styles, **WIDE)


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


def _sidebar(updater: ViewUpdater) -> list[Any]:
    """Make the headings, controls, downloads and small views of an explorer."""
    explorer, items = updater.explorer, []
    for heading, names in explorer.CONTROLS.items():
        style = {"color": "#0b5a8a", "font-weight": "600", "letter-spacing": "0.05em"}
        items.append(pn.pane.HTML(heading.upper(), styles=style, margin=(12, 10, 0, 10)))
        for name in names:
            if name in explorer.param:
                items.append(control(explorer, name, margin=(7, 10), **WIDE))
            elif name in explorer.DOWNLOADS:
                items.append(download(updater, name, margin=(3, 10), **WIDE))
            else:
                items.append(pn.Column(updater.panes[name].pane, margin=(0, 10), **WIDE))
    return items


def _width(parameter: Any) -> int:
    if isinstance(parameter, param.Number):
        return 220
    labels = parameter.get_range() if isinstance(parameter, param.Selector) else [parameter.label]
    return 60 + 8 * max(map(len, labels))
