"""One visitor's page."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

import reservoir_lab as rl
from reservoir_widgets.dashboard.controls import control, download
from reservoir_widgets.dashboard.pages import PAGES
from reservoir_widgets.explorers.base import Board, Explorer
from reservoir_widgets.explorers.reservoir import Reservoir

WIDE = {"sizing_mode": "stretch_width"}
THEME = {
    "palette": {"primary": {"main": "#0b5a8a"}, "background": {"default": "#f3f5f7"}},
    "typography": {"fontFamily": "system-ui, sans-serif"},
    "shape": {"borderRadius": 8},
}
TABS = {
    "& .MuiTab-root, & .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTabs-indicator": {"backgroundColor": "white", "height": 3},
}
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


def page(case: rl.Case) -> Any:
    """A page is made when it is first chosen, and keeps its settings when it is left."""
    boards: dict[str, Board] = {}
    parts: dict[str, tuple[Any, ...]] = {}
    side, body, note = pn.Column(**WIDE), pn.Column(**WIDE), pn.Row(align="center")
    tabs = mui.TabMenu(items=list(PAGES), active=0, sx=TABS, margin=(0, 24), align="center")

    def turn_to(title: str) -> None:
        for board in boards.values():
            board.close()
        if title not in boards:
            board = boards[title] = board_of(PAGES[title](case))
            parts[title] = sidebar(board), [main(board)], [status(board)]
        if len(boards) == 1:
            boards[title].open(finished=True)  # the server has these results already
        else:
            share_cases([board.explorer for board in boards.values()], boards[title].explorer)
            boards[title].refresh()
        with pn.io.hold():
            side.objects, body.objects, note.objects = parts[title]

    def leave(_: Any) -> None:
        for board in boards.values():
            board.close()

    turn_to(next(iter(PAGES)))
    tabs.param.watch(lambda event: turn_to(list(PAGES)[event.new]), "active")
    pn.state.on_session_destroyed(leave)
    return mui.Page(
        title="Reservoir Lab",
        header=[tabs, note],
        sidebar=[side],
        main=[body],
        sidebar_width=300,
        theme_config=THEME,
        theme_toggle=False,
        busy_indicator=None,
    )


def share_cases(explorers: list[Explorer], shown: Explorer) -> None:
    """A dam that the visitor has described on one page is offered on the others, once."""
    for explorer in explorers:
        made = explorer.to_share()
        if made and isinstance(shown, Reservoir) and made not in shown.param.case.objects:
            shown.offer(made)


def board_of(explorer: Explorer) -> Board:
    beside = [name for group in explorer.CONTROLS.values() for name in group]
    return Board(explorer, [*explorer.MAIN, *(x for x in beside if x in explorer.VIEWS)])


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


def main(board: Board) -> Any:
    message = pn.pane.HTML(
        board.param.error.rx.pipe(lambda text: f"<div role='alert'>{escape(text)}</div>"),
        visible=board.param.error.rx.bool(),
        styles={**CARD, "background": "#fdecea", "color": "#7a1c16", "font-size": "15px"},
        margin=(0, 0, 12, 0),
        disable_math=True,
        **WIDE,
    )
    cards = pn.Column(*(card(board, name) for name in board.explorer.MAIN), styles=GRID, **WIDE)
    # Pictures that no longer answer to the settings fade.
    for name in board.explorer.MAIN:
        board.panes[name].styles = board.param.outdated.rx.pipe(
            lambda names, name=name: {"opacity": "0.3" if name in names else "1"}
        )
    return pn.Column(message, cards, margin=12, **WIDE)


def status(board: Board) -> Any:
    text = board.param.busy.rx.where("Working…", "")
    return pn.pane.HTML(
        text, styles={"color": "white", "font-size": "15px"}, align="center", width=120
    )


def card(board: Board, name: str) -> Any:
    view = board.views[name]
    heading = f"<h2 style='font-size: 17px; font-weight: 600; margin: 8px 0'>{view.title}</h2>"
    controls = [
        control(board.explorer, key, width=_width(board.explorer.param[key]), margin=(4, 0, 0, 8))
        for key in view.controls
    ]
    top = pn.Row(pn.pane.HTML(heading, margin=0, **WIDE), *controls, min_height=46, **WIDE)
    style = {"color": "#4b5661", "font-size": "13px"}
    caption = pn.pane.HTML(view.caption, styles=style, margin=(4, 0, 0, 0), **WIDE)
    fields = [control(board.explorer, key, margin=0, **WIDE) for key in view.form]
    form = [pn.Column(*fields, styles=FORM, margin=(4, 0), **WIDE)] if fields else []
    styles = {**CARD, "grid-column": "1 / -1"} if view.wide else CARD
    return pn.Column(top, *form, board.panes[name], caption, styles=styles, **WIDE)


def _width(parameter: Any) -> int:
    if isinstance(parameter, param.Number):
        return 220
    labels = parameter.get_range() if isinstance(parameter, param.Selector) else [parameter.label]
    return 60 + 8 * max(map(len, labels))
