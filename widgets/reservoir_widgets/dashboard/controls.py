"""A Panel widget for each kind of setting."""

import asyncio
import io
import math
import re
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as mui
import param

from reservoir_lab import InputError
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.explorer import Explorer, File, MethodChoice, Text, Upload
from reservoir_widgets.runtime.private_api import set_debounce
from reservoir_widgets.runtime.updater import ViewUpdater
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS
from reservoir_widgets.words import MODELS

WIDE = {"sizing_mode": "stretch_width"}
FROM_THE_PAPERS = "From the papers…"
PAPERS_HELP = (
    "The models of Lamontagne's thesis (2015) and of Turgeon's papers, each with its source."
)
_NUMBERS = re.compile(r"[-+.\d\s]+(to[-+.\d\s]+)?")  # with no unit
_NARROW_LABEL = {"& .MuiInputLabel-root": {"fontSize": 14}}
_WRAPS = {"&& .MuiSelect-select": {"whiteSpace": "normal", "fontSize": 15}}
_SLIDER = {"& .MuiFormLabel-root": {"fontSize": 14, "maxWidth": "70%", "color": "#1f2933"}}


def control(explorer: Explorer, name: str, **layout: Any) -> Any:
    """Make the widget for one setting of an explorer. Its `doc` is the help beside it."""
    parameter = explorer.param[name]
    if isinstance(parameter, MethodChoice) and {*MODELS.values()} <= {*parameter.objects}:
        return _models(explorer, name, **layout)
    if isinstance(parameter, param.Selector):
        return _select(explorer, name, parameter.get_range, **layout)
    if isinstance(parameter, param.Action):
        # A screen reader says the help in place of the label, so the help begins with it.
        told = parameter.doc and f"{parameter.label}: {parameter.doc}"
        look = {"variant": "outlined", "size": "small", "description": told, **layout}
        button = mui.Button(label=parameter.label, **look)
        button.on_click(lambda _: getattr(explorer, name)(explorer))
        return button
    if isinstance(parameter, Text):
        return (_quantity if parameter.units else _text)(explorer, name, **layout)
    return (_upload if isinstance(parameter, Upload) else _slider)(explorer, name, **layout)


def _tie(
    explorer: Explorer,
    name: str,
    widgets: list[Any],
    read: Callable[[Any], None],
    write: Callable[[Any], Any],
) -> None:
    """Keep widgets and a setting in step. `read` shows a value, and `write` gives one or None."""
    reading = False

    def follow(*_: Any) -> None:
        nonlocal reading
        reading = True
        try:
            read(explorer.setting(name))
        finally:
            reading = False

    def changed(event: Any) -> None:
        if not reading and (value := write(event.new)) is not None:
            explorer.move(name, value)

    follow()
    for widget in widgets:
        widget.param.watch(changed, "value")
    for what in ("value", "objects", "precedence", "softbounds"):
        if what == "value" or hasattr(explorer.param[name], what):
            explorer.param.watch(follow, name, what=what)


def _select(explorer: Explorer, name: str, choices: Callable[[], Any], **layout: Any) -> Any:
    parameter = explorer.param[name]
    look = {"label": parameter.label, "description": parameter.doc, **layout}
    select = mui.Select(options=list(choices()), size="small", sx=_WRAPS, **look)

    def read(value: Any) -> None:
        labels = [label for label, x in choices().items() if x is value or x == value]
        chosen = {"value": labels[0]} if labels else {}
        visible = (parameter.precedence or 0) >= 0
        select.param.update(options=list(choices()), visible=visible, **chosen)

    _tie(explorer, name, [select], read, lambda label: choices().get(label))
    return select


def _models(explorer: Explorer, name: str, **layout: Any) -> Any:
    """The five models, always in view. The others have a list, which is made when it is needed."""
    parameter, labels = explorer.param[name], {text: x for x, text in MODELS.items()}
    snug = {
        "& .MuiRadio-root": {"py": "2px"},
        "& .MuiFormLabel-root, & .MuiFormControlLabel-label": {"fontSize": 14},
    }
    look = {"label": parameter.label, "description": parameter.doc, "sx": snug, "margin": 0}
    radio = mui.RadioBoxGroup(options=[*MODELS, FROM_THE_PAPERS], size="small", **look)
    box = pn.Column(radio, **layout)

    def others() -> dict[str, Any]:
        return {label: x for label, x in parameter.get_range().items() if x not in labels}

    def read(value: Any) -> None:
        radio.value = labels.get(value, FROM_THE_PAPERS)
        if value not in labels and len(box) == 1:
            about = {"label": "From the papers", "description": PAPERS_HELP}
            select = _select(explorer, name, others, margin=(12, 0, 0, 0), **about, **WIDE)
            box.append(pn.Column(select, **WIDE))
        for holder in box[1:]:
            holder.visible = value not in labels

    def write(label: str) -> Any:
        return MODELS.get(label) or next(iter(others().values()))

    _tie(explorer, name, [radio], read, write)
    return box


def _text(explorer: Explorer, name: str, **layout: Any) -> Any:
    parameter = explorer.param[name]
    look = {"label": parameter.label, "description": parameter.doc, "size": "small", **layout}
    if "\n" in parameter.example:
        look |= {"rows": 3, "styles": {"grid-column": "1 / -1"}}
        field = mui.TextAreaInput(placeholder=parameter.example, **look)
    else:
        field = mui.TextInput(placeholder=parameter.example, sx=_NARROW_LABEL, **look)

    def read(text: str) -> None:
        field.param.update(value=text, visible=(parameter.precedence or 0) >= 0)

    _tie(explorer, name, [field], read, lambda text: text)
    return field


def _quantity(explorer: Explorer, name: str, **layout: Any) -> Any:
    """A field for a number, and a choice of its unit. A unit that is typed is taken too."""
    parameter = explorer.param[name]
    look = {"label": parameter.label, "description": parameter.doc, "sx": _NARROW_LABEL}
    example = _number_and_unit(parameter.example)[0]
    field = mui.TextInput(placeholder=example, size="small", margin=0, **look, **WIDE)
    unit = mui.Select(options=list(parameter.units), size="small", width=132, margin=(0, 0, 0, 4))

    def read(text: str) -> None:
        field.value, named = _number_and_unit(text)
        if named:
            unit.param.update(options=list(dict.fromkeys([*parameter.units, named])), value=named)

    def write(_: Any) -> str:
        if not _NUMBERS.fullmatch(text := field.value.strip()):
            return text
        return " to ".join(f"{x.strip()} {unit.value}" for x in text.split("to"))

    _tie(explorer, name, [field, unit], read, write)
    return pn.Row(field, unit, **layout)


def _number_and_unit(text: str) -> tuple[str, str | None]:
    """Split "38 m to 52 m" into "38 to 52" and "m". Any other text stays whole."""
    parts = [x.partition(" ") for x in text.split(" to ")]
    numbers, units = " to ".join(x[0] for x in parts), {x[2] for x in parts}
    simple = _NUMBERS.fullmatch(numbers) and len(units) == 1 and len(text) < 60
    return (numbers, units.pop()) if simple else (text, None)


def show_fault(widget: Any, message: str) -> None:
    """Put a message under the field that `control` made. An empty one clears it."""
    field = widget[0] if isinstance(widget, pn.Row) else widget
    field.param.update(error_state=bool(message), helper_text=message)


def _upload(explorer: Explorer, name: str, **layout: Any) -> Any:
    parameter, box = explorer.param[name], pn.Column(**layout)

    def take(event: Any) -> None:
        if event.new is not None:
            content = event.new.encode() if isinstance(event.new, str) else bytes(event.new)
            setattr(explorer, name, File(str(event.obj.filename), content))

    def read(file: File | None) -> None:
        # The button is made anew, because a browser does not send the same file twice.
        told = f"{parameter.label}: {parameter.doc}"
        limit = {"max_file_size": UPLOAD_LIMITS.bytes, "description": told}
        button = mui.FileInput(label=parameter.label, variant="outlined", margin=0, **limit, **WIDE)
        button.param.watch(take, "value")
        parts = [button]
        if file:
            label = f"Remove {file.name[:28]}"
            parts.append(mui.Button(label=label, variant="text", size="small", margin=0, **WIDE))
            parts[-1].on_click(lambda _: setattr(explorer, name, None))
        box.objects = parts

    _tie(explorer, name, [], read, lambda _: None)
    return box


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
    """A slider, with a field in which a value beyond its ends may be typed."""
    parameter = explorer.param[name]
    low, high = parameter.bounds or (None, None)
    look = {"size": "small", "format": "0[.][000]", "description": parameter.doc, "sx": _SLIDER}
    slider = mui.EditableFloatSlider(fixed_start=low, fixed_end=high, **look, **layout)
    set_debounce(slider, 5)  # Panel's 50 ms only adds delay: a newer move stops older work anyway

    def read(value: float) -> None:
        start, end = parameter.get_soft_bounds()
        ends = {"start": min(start, value), "end": max(end, value), "step": parameter.step}
        slider.param.update(label=parameter.label, value=value, **ends)

    def write(value: float | None) -> float | None:
        try:
            typed.check_number(math.nan if value is None else value)
        except InputError:
            read(explorer.setting(name))
            return None
        return float(f"{value:.10g}")

    _tie(explorer, name, [slider], read, write)
    return slider
