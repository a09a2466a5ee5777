"""A Panel widget for each kind of setting."""

import asyncio
import io
from typing import Any

import panel_material_ui as mui
import param

from reservoir_widgets.runtime.explorer import Explorer, File, Text, Upload
from reservoir_widgets.runtime.private_api import set_debounce
from reservoir_widgets.runtime.updater import ViewUpdater
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS


def control(explorer: Explorer, name: str, **layout: Any) -> Any:
    """Make the widget for one setting of an explorer."""
    parameter = explorer.param[name]
    if isinstance(parameter, param.Selector):
        return _select(explorer, name, **layout)
    if isinstance(parameter, param.Action):
        button = mui.Button(label=parameter.label, variant="outlined", size="small", **layout)
        button.on_click(lambda _: getattr(explorer, name)(explorer))
        return button
    if isinstance(parameter, Text):
        look = {"placeholder": parameter.example, "size": "small", **layout}
        if "\n" in parameter.example:
            return mui.TextAreaInput.from_param(
                parameter, rows=3, styles={"grid-column": "1 / -1"}, **look
            )
        return mui.TextInput.from_param(
            parameter, sx={"& .MuiInputLabel-root": {"fontSize": 14}}, **look
        )
    return (_upload if isinstance(parameter, Upload) else _slider)(explorer, name, **layout)


def _select(explorer: Explorer, name: str, **layout: Any) -> Any:
    parameter, reading = explorer.param[name], False
    select = mui.Select(label=parameter.label, size="small", **layout)

    def follow(*_: Any) -> None:
        nonlocal reading
        reading, options, value = True, parameter.get_range(), explorer.setting(name)
        chosen = {"value": value} if value in options.values() else {}
        select.param.update(options=options, visible=(parameter.precedence or 0) >= 0, **chosen)
        reading = False

    def choose(event: Any) -> None:
        if not reading:
            setattr(explorer, name, event.new)

    follow()
    select.param.watch(choose, "value")
    for what in ("value", "objects", "precedence"):
        explorer.param.watch(follow, name, what=what)
    return select


def _upload(explorer: Explorer, name: str, **layout: Any) -> Any:
    label = explorer.param[name].label
    button = mui.FileInput(
        label=label, variant="outlined", max_file_size=UPLOAD_LIMITS.bytes, **layout
    )

    def take(event: Any) -> None:
        if event.new is not None:
            content = event.new.encode() if isinstance(event.new, str) else bytes(event.new)
            setattr(explorer, name, File(str(button.filename), content))

    button.param.watch(take, "value")
    return button


def download(updater: ViewUpdater, name: str, **layout: Any) -> Any:
    """Make the button for one download of an explorer."""

    async def content() -> io.BytesIO:
        file = await updater.download(name)
        if file is None:
            raise asyncio.CancelledError  # the page has the reason, and the browser gets no file
        button.filename = file.name
        return io.BytesIO(file.content)

    label = updater.explorer.DOWNLOADS[name].label
    button = mui.FileDownload(
        callback=content, filename=name, label=label, variant="outlined", size="small", **layout
    )
    return button


def _slider(explorer: Explorer, name: str, **layout: Any) -> Any:
    parameter = explorer.param[name]
    slider = mui.FloatSlider(size="small", format="0[.][000]", **layout)
    set_debounce(slider, 5)  # Panel's 50 ms only adds delay: a newer move stops older work anyway

    def follow(*_: Any) -> None:
        start, end = parameter.get_soft_bounds()
        value = getattr(explorer, name)
        slider.param.update(
            label=parameter.label, start=start, end=end, step=parameter.step, value=value
        )

    follow()
    slider.param.watch(lambda event: setattr(explorer, name, event.new), "value")
    for what in ("value", "softbounds"):
        explorer.param.watch(follow, name, what=what)
    return slider
