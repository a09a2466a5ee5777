"""Show an explorer in a notebook, with ipywidgets."""

import asyncio
from collections.abc import Sequence
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

import holoviews as hv
import ipywidgets as ipw
import panel as pn
import param
from IPython.display import display

from reservoir_lab import InputError
from reservoir_lab.toolkit import suggestion
from reservoir_widgets.runtime.explorer import Explorer, File, Text, Upload
from reservoir_widgets.runtime.updater import ViewUpdater

WHOLE_ROW = "auto / 1 / auto / -1"  # as a `grid_column`, it has no effect in JupyterLab


def show(
    explorer: Explorer, controls: Sequence[str] | None = None, views: Sequence[str] | None = None
) -> None:
    """Display an explorer in a notebook, with its controls above its views.

    Parameters
    ----------
    explorer : Explorer
        Such as `Hydropower("harris")`. Its docstring lists its settings, views and downloads.
    controls : sequence of str, optional
        The settings, small views and downloads to show at the top. By default, all that the
        dashboard has in its sidebar.
    views : sequence of str, optional
        The views to show. By default, those of the dashboard's page.

    Raises
    ------
    InputError
        If the explorer has no control or view of a given name.

    Examples
    --------
    >>> show(Hydropower("harris"), controls=["storage"], views=["curves", "scores"])
    """
    # The scripts go into the page itself, so that it needs no internet. Every time, since a page
    # that was opened again has lost them while the kernel lived on.
    pn.extension(inline=True)
    hv.extension("bokeh", inline=True, logo=False)
    every = explorer.control_names()
    controls = every if controls is None else controls
    for name in controls:
        if name not in every and name not in explorer.param:
            raise InputError(f"No control is called {name!r}. {suggestion(name, every)}")
    views = list(views or explorer.MAIN)
    updater = ViewUpdater(explorer, views + [name for name in controls if name in explorer.VIEWS])
    updater.open()

    def place(name: str) -> Any:
        if name in explorer.DOWNLOADS:
            return _download(updater, name)
        return _control(explorer, name) if name in explorer.param else _output(updater.panes[name])

    cards, offered = [], set(controls)
    for name in views:
        view = updater.views[name]
        own = [_control(explorer, key) for key in view.controls + view.form if key not in offered]
        title = ipw.HTML(f"<b style='font-size: 1.15em'>{view.title}</b>")
        caption = ipw.HTML(f"<div style='color: #5f6b76; line-height: 1.4'>{view.caption}</div>")
        cards.append(
            ipw.VBox(
                [title, _grid(own, 300), _output(updater.panes[name]), caption],
                layout={"grid_area": WHOLE_ROW} if view.wide else {},
            )
        )
    display(ipw.VBox([_grid(list(map(place, controls)), 290), _status(updater), _grid(cards, 440)]))
    updater.refresh()


def _grid(children: list[Any], min_width: int) -> Any:
    columns = f"repeat(auto-fit, minmax(min({min_width}px, 100%), 1fr))"
    return ipw.GridBox(children, layout={"grid_template_columns": columns, "grid_gap": "4px 24px"})


def _output(pane: Any) -> Any:
    """Put a Panel pane into an ipywidgets layout."""
    box = ipw.Output(layout={"min_width": "0"})
    with box:
        display(pane)
    return box


def _status(updater: ViewUpdater) -> Any:
    line = ipw.HTML(layout={"min_height": "28px"})

    def update(*_: Any) -> None:
        waiting = f"<span style='color: #5f6b76'>{updater.status}</span>"
        error = f"<b role='alert' style='color: #b3261e'>{escape(updater.error)}</b>"
        line.value = error if updater.error else waiting

    updater.param.watch(update, ["status", "error"])
    update()
    return line


def _control(explorer: Explorer, name: str) -> Any:
    """Make a widget that sets a parameter, and follows its value, label, range and choices."""
    parameter, reading = explorer.param[name], False
    if isinstance(parameter, Upload):
        return _upload(explorer, name)
    if isinstance(parameter, param.Action):
        button = ipw.Button(description=parameter.label, layout={"width": "auto"})
        button.on_click(lambda _: getattr(explorer, name)(explorer))
        return button
    chooses = isinstance(parameter, param.Selector)
    look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
    slider = {"continuous_update": False, "readout_format": ".4"}
    if isinstance(parameter, Text):
        box = ipw.Textarea if "\n" in parameter.example else ipw.Text
        widget = box(placeholder=parameter.example, continuous_update=False, **look)
        widget.layout.grid_area = WHOLE_ROW if box is ipw.Textarea else None
    else:
        widget = ipw.Dropdown(**look) if chooses else ipw.FloatSlider(**slider, **look)

    def read_setting(*_: Any) -> None:
        nonlocal reading
        reading = True
        widget.description, value = parameter.label, getattr(explorer, name)
        widget.layout.display = "none" if (parameter.precedence or 0) < 0 else None
        if chooses:
            widget.options = list(parameter.get_range().items())
        elif isinstance(parameter, param.Number):
            widget.min, widget.max = parameter.get_soft_bounds()
            widget.step = parameter.step
        if not chooses or value in parameter.objects:
            widget.value = value
        reading = False

    def write_setting(change: Any) -> None:
        if not reading:
            setattr(explorer, name, change.new)

    read_setting()
    widget.observe(write_setting, "value")
    for what in ("value", "label", "precedence", "objects", "softbounds"):
        if what == "value" or hasattr(parameter, what):
            explorer.param.watch(read_setting, name, what=what)
    return widget


def _upload(explorer: Explorer, name: str) -> Any:
    button = ipw.FileUpload(description=explorer.param[name].label, layout={"width": "auto"})

    def take(change: Any) -> None:
        for file in change.new:
            setattr(explorer, name, File(file.name, bytes(file.content)))

    button.observe(take, "value")
    return button


def _download(updater: ViewUpdater, name: str) -> Any:
    """Saves beside the notebook, and never over another file."""
    label, saving = updater.explorer.DOWNLOADS[name].label, set()
    button, said = ipw.Button(description=f"Save: {label}", layout={"width": "auto"}), ipw.Label()

    async def save() -> None:
        button.disabled, said.value = True, ""
        if file := await updater.download(name):
            first = Path(file.name)
            paths = (first.with_stem(f"{first.stem}-{n}") if n > 1 else first for n in count(1))
            path = next(path for path in paths if not path.exists())
            try:
                path.write_bytes(file.content)
                said.value = f"Saved {path}"
            except OSError as error:
                said.value = f"Cannot write {path}: {error.strerror}."
        button.disabled = False

    button.on_click(lambda _: saving.add(asyncio.ensure_future(save())))
    return ipw.HBox([button, said])
