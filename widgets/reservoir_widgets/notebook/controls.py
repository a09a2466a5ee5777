"""An ipywidgets control for each kind of setting, and the buttons that save files."""

import asyncio
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import param

from reservoir_widgets.runtime.explorer import Explorer, File, Text, Upload
from reservoir_widgets.runtime.updater import ViewUpdater

WHOLE_ROW = "auto / 1 / auto / -1"  # as a `grid_column`, it has no effect in JupyterLab


def status(updater: ViewUpdater) -> Any:
    """Make the line that says what is being worked on, or what went wrong."""
    line = ipw.HTML(layout={"min_height": "28px"})

    def update(*_: Any) -> None:
        waiting = f"<span style='color: #5f6b76'>{updater.status}</span>"
        error = f"<b role='alert' style='color: #b3261e'>{escape(updater.error)}</b>"
        line.value = error if updater.error else waiting

    updater.param.watch(update, ["status", "error"])
    update()
    return line


def control(explorer: Explorer, name: str) -> Any:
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
        widget.tooltip = parameter.doc
        widget.description, value = parameter.label, explorer.setting(name)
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
            explorer.move(name, change.new)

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

    def name_the_file(*_: Any) -> None:
        file, label = getattr(explorer, name), explorer.param[name].label
        button.description = f"{label}: {file.name}" if file else label
        remove.layout.display = None if file else "none"

    button.observe(take, "value")
    remove = ipw.Button(description="Remove", layout={"width": "auto", "flex": "none"})
    remove.on_click(lambda _: setattr(explorer, name, None))
    explorer.param.watch(name_the_file, name)
    name_the_file()
    return ipw.HBox([button, remove])


def download(updater: ViewUpdater, name: str) -> Any:
    """Make a button that saves a file beside the notebook, and never over another file."""
    label, saving = updater.explorer.DOWNLOADS[name].label, set()
    button, said = ipw.Button(description=f"Save: {label}", layout={"width": "auto"}), ipw.Label()

    async def save() -> None:
        button.disabled, said.value = True, ""
        first = Path(updater.explorer.DOWNLOADS[name].name(updater.explorer.settings()))
        paths = (first.with_stem(f"{first.stem}-{n}") if n > 1 else first for n in count(1))
        path = next(path for path in paths if not path.exists())
        said.value = f"Saved {path}" * await updater.save(name, path)
        button.disabled = False

    button.on_click(lambda _: saving.add(asyncio.ensure_future(save())))
    return ipw.HBox([button, said])
