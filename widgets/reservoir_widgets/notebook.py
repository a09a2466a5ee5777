"""Show an explorer in a notebook, with ipywidgets."""

from collections.abc import Sequence
from html import escape
from typing import Any

import holoviews as hv
import ipywidgets as ipw
import panel as pn
import param
from IPython.display import display

from reservoir_lab.errors import InputError, suggestion
from reservoir_widgets.explorers.base import Board, Explorer


def show(
    explorer: Explorer, controls: Sequence[str] | None = None, views: Sequence[str] | None = None
) -> None:
    """Display an explorer's controls above its views: the main ones, or those named."""
    # The scripts go into the page itself, so that it needs no internet. Every time, since a page
    # that was opened again has lost them while the kernel lived on.
    pn.extension(inline=True)
    hv.extension("bokeh", inline=True, logo=False)
    every = [name for group in explorer.CONTROLS.values() for name in group]
    controls = every if controls is None else controls
    for name in controls:
        if name not in every and name not in explorer.param:
            raise InputError(f"No control is called {name!r}. {suggestion(name, every)}")
    views = list(views or explorer.MAIN)
    board = Board(explorer, views + [name for name in controls if name not in explorer.param])
    board.open()

    def place(name: str) -> Any:
        return control(explorer, name) if name in explorer.param else output(board.panes[name])

    cards, offered = [], set(controls)
    for name in views:
        view = board.views[name]
        own = [control(explorer, key) for key in view.controls if key not in offered]
        title = ipw.HTML(f"<b style='font-size: 1.15em'>{view.title}</b>")
        caption = ipw.HTML(f"<div style='color: #5f6b76; line-height: 1.4'>{view.caption}</div>")
        cards.append(ipw.VBox([title, _grid(own, 220), output(board.panes[name]), caption]))
    display(ipw.VBox([_grid(list(map(place, controls)), 290), _status(board), _grid(cards, 440)]))
    board.refresh()


def _grid(children: list[Any], least_width: int) -> Any:
    columns = f"repeat(auto-fit, minmax(min({least_width}px, 100%), 1fr))"
    return ipw.GridBox(children, layout={"grid_template_columns": columns, "grid_gap": "4px 24px"})


def output(pane: Any) -> Any:
    box = ipw.Output(layout={"min_width": "0"})
    with box:
        display(pane)
    return box


def _status(board: Board) -> Any:
    line = ipw.HTML(layout={"min_height": "28px"})

    def update(*_: Any) -> None:
        waiting = "<span style='color: #5f6b76'>Working…</span>" if board.busy else ""
        error = f"<b role='alert' style='color: #b3261e'>{escape(board.error)}</b>"
        line.value = error if board.error else waiting

    board.param.watch(update, ["busy", "error"])
    update()
    return line


def control(explorer: Explorer, name: str) -> Any:
    """A widget that sets a parameter, and follows its value, label, range and choices."""
    parameter, following = explorer.param[name], False
    chooses = isinstance(parameter, param.Selector)
    look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
    slider = {"continuous_update": False, "readout_format": ".4g"}
    widget = ipw.Dropdown(**look) if chooses else ipw.FloatSlider(**slider, **look)

    def follow(*_: Any) -> None:
        nonlocal following
        following = True
        widget.description, value = parameter.label, getattr(explorer, name)
        if chooses:
            widget.options = list(parameter.get_range().items())
        else:
            widget.min, widget.max = parameter.get_soft_bounds()
            widget.step = parameter.step
        if not chooses or value in parameter.objects:
            widget.value = value
        following = False

    def lead(change: Any) -> None:
        if not following:
            setattr(explorer, name, change.new)

    follow()
    widget.observe(lead, "value")
    for what in ("value", "label", *(("objects",) if chooses else ("softbounds",))):
        explorer.param.watch(follow, name, what=what)
    return widget
