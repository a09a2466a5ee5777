"""One explorer laid out on the dashboard: its controls, its cards, and any that are pinned."""

from dataclasses import replace
from html import escape
from typing import Any, ClassVar

import panel as pn
import panel_material_ui as mui
import param

from reservoir_widgets.dashboard.controls import control, download
from reservoir_widgets.dashboard.links import query_of
from reservoir_widgets.explorers.base import View
from reservoir_widgets.explorers.board import STOPPED, Board
from reservoir_widgets.explorers.screen import Screen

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


class Sheet:
    def __init__(self, board: Board) -> None:
        self.board = board
        self._cards = {name: self._live_card(name) for name in board.explorer.MAIN}
        self._grid = pn.Column(*self._cards.values(), styles=GRID, **WIDE)
        self._pinned: dict[str, str] = {}
        self._change = _notice("#e8f1f8", "#0b3d5c", "status")
        self._pin = mui.Button(label=PIN, variant="outlined", margin=(14, 10), **WIDE)
        self._pin.on_click(lambda _: self.unpin() if self._pinned else self.pin())
        self.faults = _notice("#fdf0dc", "#5c3b00", "alert")  # of the link that led here
        error = _notice("#fdecea", "#7a1c16", "alert")
        board.param.watch(lambda event: error.say(event.new), "error")

        self.side = [*sidebar(board), self._pin]
        self.body = pn.Column(self.faults, error, self._change, self._grid, margin=12, **WIDE)
        self.status = _status(board)

    def pin(self) -> None:
        """Keep what each card shows beside it, to compare with what it shows next."""
        self._pinned, pairs = query_of(self.board.explorer), []
        for name, live in self._cards.items():
            view, screen = self.board.views[name], Screen()
            screen.show(self.board.screens[name].parts)
            twin = _card(replace(view, title=f"Pinned: {view.title}"), [], [screen.pane])
            twin.styles = {**twin.styles, "background": "#fbfaf4", "border": "1px dashed #6b7680"}
            whole_row = {**GRID, "grid-column": "1 / -1"}
            pairs.append(live if view.form else pn.Column(twin, live, styles=whole_row, **WIDE))
        self._grid.objects, self._pin.label = pairs, UNPIN
        self.compare()

    def unpin(self) -> None:
        self._pinned, self._pin.label = {}, PIN
        self._grid.objects = list(self._cards.values())
        self.compare()

    def compare(self) -> None:
        """Say how the settings differ from the pinned ones."""
        explorer = self.board.explorer
        now = query_of(explorer) if self._pinned else {}
        changes = "; ".join(
            f"{explorer.param[name].label}, from {then[:40]} to {now[name][:40]}"
            for name, then in self._pinned.items()
            if then != now[name]
        )
        said = f"Changed since the pin: {changes}." if changes else "Pinned. Now change a setting."
        self._change.say(said if self._pinned else "")

    def _live_card(self, name: str) -> Any:
        board, view = self.board, self.board.views[name]
        explorer, pane = board.explorer, board.panes[name]
        # Pictures that no longer answer to the settings fade.
        board.param.watch(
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


class _Notice(pn.pane.HTML):
    role = param.String()
    _rename: ClassVar = {**pn.pane.HTML._rename, "role": None}

    def say(self, text: str) -> None:
        html = f"<div role='{self.role}'>{escape(text)}</div>" if text else ""
        self.param.update(object=html, visible=bool(text))


def _notice(background: str, colour: str, role: str) -> _Notice:
    styles = {**CARD, "background": background, "color": colour, "font-size": "15px"}
    look = {"styles": styles, "margin": (0, 0, 12, 0), "visible": False, **WIDE}
    return _Notice(role=role, disable_math=True, **look)


def _card(view: View, controls: list[Any], content: list[Any]) -> Any:
    heading = f"<h2 style='font-size: 17px; font-weight: 600; margin: 8px 0'>{view.title}</h2>"
    title = pn.pane.HTML(heading, margin=0, min_width=150, **WIDE)
    top = pn.Row(title, *controls, min_height=46, styles={"flex-wrap": "wrap"}, **WIDE)
    style = {"color": "#4b5661", "font-size": "13px"}
    caption = pn.pane.HTML(view.caption, styles=style, margin=(4, 0, 0, 0), **WIDE)
    styles = {**CARD, "grid-column": "1 / -1"} if view.wide else CARD
    return pn.Column(top, *content, caption, styles=styles, **WIDE)


def _status(board: Board) -> Any:
    """It floats over the page's corner, so that its coming and going moves nothing."""
    line = pn.pane.HTML(styles={"font-size": "15px"}, align="center", disable_math=True)
    button = mui.Button(label="Stop", variant="text", size="small", align="center", margin=(0, 6))
    button.on_click(lambda _: board.halt() if board.status else board.refresh())
    corner = {"position": "fixed", "right": "22px", "bottom": "14px", "z-index": "1300"}
    styles = {**CARD, **corner, "padding": "0", "box-shadow": "0 2px 8px #0004"}
    box = pn.Row(line, button, styles=styles, visible=False)

    def update(*_: Any) -> None:
        stopped = board.error == STOPPED and not board.status
        line.object = f"<span role='status'>{'Stopped.' if stopped else board.status}</span>"
        button.label, box.visible = "Go on" if stopped else "Stop", stopped or bool(board.status)

    board.param.watch(update, ["status", "error"])
    return box


def sidebar(board: Board) -> list[Any]:
    explorer, items = board.explorer, []
    for heading, names in explorer.CONTROLS.items():
        style = {"color": "#0b5a8a", "font-weight": "600", "letter-spacing": "0.05em"}
        items.append(pn.pane.HTML(heading.upper(), styles=style, margin=(12, 10, 0, 10)))
        for name in names:
            if name in explorer.param:
                items.append(control(explorer, name, margin=(7, 10), **WIDE))
            elif name in explorer.DOWNLOADS:
                items.append(download(board, name, margin=(3, 10), **WIDE))
            else:
                items.append(pn.Column(board.panes[name], margin=(0, 10), **WIDE))
    return items


def _width(parameter: Any) -> int:
    if isinstance(parameter, param.Number):
        return 220
    labels = parameter.get_range() if isinstance(parameter, param.Selector) else [parameter.label]
    return 60 + 8 * max(map(len, labels))
