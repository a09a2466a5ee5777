"""One look for every picture, in colours that the colour-blind tell apart."""

import re
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the options that the pictures use
import numpy as np
from bokeh.models import DatetimeTicker, DatetimeTickFormatter

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, PURPLE, GREY, INK = "#56B4E9", "#CC79A7", "#5b3c99", "#8a939b", "#1f2933"
PERCENT_FULL: dict[str, Any] = {"ylabel": "storage (% full)", "ylim": (-2, 102)}  # an axis
LONGEST_NOTE = 60  # characters that fit above a picture
_METHODS = {
    "run-of-river": GREY,
    "perfect": INK,
    "sdp": BLUE,
    "ensemble": "#117733",
    "rco": ORANGE,
    "ort": PINK,
    "lp": INK,
    "chance": PURPLE,
    "corridor": "#882255",
    "grid": "#44AA99",
    "rolling": "#999933",
    "learnt": "#332288",
}

hv.Store.set_current_backend("bokeh")
hv.renderer("bokeh").webgl = False  # slower for a few lines, and worse at dashes


def colour(method: str) -> str:
    """Return the colour of a method, which is the same on every page."""
    name = method.partition(":")[0]
    return _METHODS.get(name, GREEN if "F" in name else SKY if "/" in name else RED)


def nth(index: int, bold: bool = True) -> tuple[str, float, str]:
    """The colour, width and dash of one of several reservoirs or outlets."""
    colours = BLUE, ORANGE, GREEN, PINK, PURPLE
    dash = ("solid", "dashed", "dotted")[index // len(colours) % 3]
    return colours[index % len(colours)], 2.0 if bold else 0.6, dash


def milliseconds(dates: Any) -> np.ndarray:
    """Dates as a date axis takes them."""
    return np.asarray(dates).astype("M8[ms]").astype(float)


def _finish(plot: Any, element: Any) -> None:
    figure = plot.state
    figure.toolbar.update(logo=None, autohide=True)
    figure.update(outline_line_color=None, min_border_left=64)
    figure.title.update(text_font_style="normal", text_color="#5f6b76")
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)


def _date_axis(plot: Any, element: Any) -> None:
    """The year is left out: it is a common one, or the note gives it."""
    axis = plot.handles["xaxis"]
    if not isinstance(axis.ticker, DatetimeTicker):
        formats = {"hours": "%d %b %Hh", "days": "%d %b", "months": "%b", "years": "%Y"}
        axis.update(ticker=DatetimeTicker(), formatter=DatetimeTickFormatter(**formats))
        plot.state.xgrid.ticker = axis.ticker


def framed(picture: Any, note: str, **options: Any) -> Any:
    """Give a picture the common look, with `note` as its title. With `dates`, x is a date."""
    dates = options.pop("dates", False)
    if len(note) > LONGEST_NOTE:
        note = re.sub(r" \(USGS \d+\)", "", note)
    usual = {
        "title": note.replace("{", "{{").replace("}", "}}").replace("$$", "$ $"),
        "responsive": True,
        "height": 290,
        "framewise": True,
        "shared_axes": False,
        "show_legend": False,
        "active_tools": [],
        "toolbar": "above",
        "fontsize": {"title": "9pt", "labels": "10pt", "ticks": "9.5pt"},
        "hooks": [_finish, _date_axis] if dates else [_finish],
        **({"xlabel": ""} if dates else {}),
    }
    return picture.opts(**{**usual, **options})


def with_hooks(picture: Any, *hooks: Any, **options: Any) -> Any:
    """Add hooks, which adjust Bokeh's figure, to those that `framed` has given a picture."""
    return picture.opts(hooks=[*picture.opts.get("plot").kwargs["hooks"], *hooks], **options)
