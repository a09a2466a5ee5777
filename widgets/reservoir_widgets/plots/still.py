"""Draw charts with Matplotlib. Nothing here changes Matplotlib's own settings."""

import textwrap
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from reservoir_widgets.plots.chart import DASHES, Chart
from reservoir_widgets.plots.style import FAINT

WIDTH = 7.0  # inches
POINTS = 0.7  # in a pixel of a live chart
LOCK = threading.RLock()  # Matplotlib's fonts and settings are shared by all threads
_MARKERS = {"circle": "o", "triangle": "^", "square": "s", "diamond": "D", "x": "x"}
_FOR_FILES: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}  # text stays text


def new_axes(charts: Sequence[Chart], figure: Figure) -> list[Axes]:
    """Make one axes for each chart, from the top down."""
    heights = [chart.height for chart in charts]
    same_x = all(chart.dates for chart in charts)
    axes = figure.subplots(len(charts), sharex=same_x, height_ratios=heights, squeeze=False)
    return list(axes[:, 0])


def size_of(charts: Sequence[Chart], width: float = WIDTH) -> tuple[float, float]:
    """The size of a figure for these charts, in inches."""
    return width, sum(x.height / 90 + 0.2 + 0.4 * bool(x.key) for x in charts) + 0.2


def write(figure: Any, file: Any, form: str, dpi: float) -> None:
    """Write a figure as "png", "svg" or "pdf"."""
    with LOCK, mpl.rc_context(_FOR_FILES):
        figure.savefig(file, format=form, dpi=dpi, bbox_inches="tight")


def draw(chart: Chart, ax: Axes) -> None:
    """Draw a chart on an axes. What is there already stays, and stays in view."""
    before = (ax.get_xlim(), ax.get_ylim()) if ax.has_data() else None

    def x_of(values: Any) -> Any:
        values = np.asarray(values, float)
        return values.astype("M8[ms]") if chart.dates else values

    (left, right), (bottom, top) = chart.ranges
    ax.set(xscale="log" if chart.logx else "linear", yscale="log" if chart.logy else "linear")
    for line in chart.lines:
        dashes = [length / max(line.width, 1) for length in DASHES[line.dash]]
        look: dict[str, Any] = {"lw": POINTS * line.width, "ls": (0, dashes) if dashes else "-"}
        ax.plot(x_of(line.x), line.y, color=line.colour, label=_plain(line.label), **look)
    for x in chart.points:
        look = {"marker": _MARKERS[x.marker], "ms": POINTS * x.size, "mew": float(x.marker == "x")}
        ax.plot(x_of(x.x), x.y, ls="", color=x.colour, alpha=x.alpha, label=_plain(x.label), **look)
    for band in chart.bands:
        look = {"fc": (band.colour, band.alpha), "ec": band.colour, "lw": 0.8 * band.outlined}
        ax.fill_between(x_of(band.x), band.low, band.high, label=_plain(band.label), **look)
    if handles := chart.handles:
        ax.plot(x_of(handles.x), handles.y, "o", color=handles.colour, mec="white", ms=8)
    for text in chart.texts:
        look = {"xytext": (-8 if text.left else 8, 0), "ha": "right" if text.left else "left"}
        look |= {"textcoords": "offset points", "va": "center", "fontsize": "small"}
        ax.annotate(_plain(text.text), (x_of(text.x), text.y), color=text.colour, **look)
    if image := chart.image:
        edges = (
            np.linspace(*x, n + 1) for x, n in zip(image.extent, image.values.T.shape, strict=True)
        )
        look = {"vmin": image.limits[0], "vmax": image.limits[1], "rasterized": True}
        mesh = ax.pcolormesh(x_of(next(edges)), next(edges), image.values, cmap="viridis", **look)
        under, over = image.values.min() < image.limits[0], image.values.max() > image.limits[1]
        beyond = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
        bar = ax.figure.colorbar(mesh, ax=ax, label=_plain(image.label), pad=0.02, extend=beyond)
        bar.ax.yaxis.set_major_formatter(FuncFormatter(_number))

    ax.set(xlim=x_of([left, right]), ylim=(bottom, top))
    if before:
        for old, axis in zip(before, "xy", strict=True):
            ends = [*old, *getattr(ax, f"get_{axis}lim")()]
            ax.set(**{f"{axis}lim": (min(ends), max(ends))})
    _label_axes(chart, ax)
    _title_and_legend(chart, ax)


def _label_axes(chart: Chart, ax: Axes) -> None:
    ax.set_xlabel(_plain(chart.xlabel))
    ax.set_ylabel(textwrap.fill(_plain(chart.ylabel), max(chart.height // 8, 20)))
    sides = (ax.xaxis, chart.xticks, chart.logx), (ax.yaxis, chart.yticks, chart.logy)
    for axis, ticks, log in sides:
        axis.set_minor_locator(NullLocator())
        if ticks:
            low, high = axis.get_view_interval()
            shown = [tick for tick in ticks if low <= tick[0] <= high]
            axis.set_ticks([at for at, _ in shown], [_plain(text) for _, text in shown])
        elif chart.dates and axis is ax.xaxis:
            _date_axis(ax, np.ptp(ax.get_xlim()))
        elif not log:
            axis.set_major_formatter(FuncFormatter(_number))
    ax.spines[["top", "right"]].set_visible(False)
    named_rows = bool(chart.yticks) and not chart.logy
    if not chart.image:
        ax.grid(axis="x" if named_rows else "both", color=FAINT, alpha=0.15, lw=0.6)
    ax.set_axisbelow(named_rows or "line")


def _date_axis(ax: Axes, days: float) -> None:
    """Within a year, the year is left out: it is a common one, or the title gives it."""
    room = _inches(ax) / 0.42  # labels that fit
    locator: Any = mdates.AutoDateLocator(minticks=3, maxticks=max(int(room / 1.7), 5))
    form = "%d %b %Hh" if days < 4 else "%d %b" if days < 120 else "%b %Y"
    if 120 <= days < 400:
        step = next((n for n in (1, 2) if days / 30.5 / n <= room), 3)
        locator, form = mdates.MonthLocator(range(1, 13, step)), "%b"
    elif days > 3 * 366:
        form = "%Y"
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.DateFormatter(form))


def _title_and_legend(chart: Chart, ax: Axes) -> None:
    letters = int(14.5 * _inches(ax))  # of small text, that fit across
    if chart.note and not ax.get_title():
        title = textwrap.fill(_plain(chart.note), max(letters, 20))
        ax.set_title(title, fontsize="small", color=FAINT)
    labels = ax.get_legend_handles_labels()[1]
    if not (chart.legend and labels):
        return
    if ax.figure.get_layout_engine() is None:
        ax.legend(fontsize="small")  # below the axes it could cover the next one
        return
    lengths = np.array([len(label) for label in labels]) + 4.5  # with its mark
    fitting = (
        n
        for n in range(len(labels), 1, -1)
        if sum(map(max, np.array_split(lengths, n))) <= 1.2 * letters
    )
    columns = next(fitting, 1)
    below = (
        0.6 + 1.6 * ax.xaxis.get_tick_params().get("labelbottom", True) + 1.7 * bool(chart.xlabel)
    )
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": columns}
    ax.legend(
        **place,
        borderaxespad=below,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.6,
    )


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def _number(value: float, _: Any = None) -> str:
    return f"{value + 0.0:z,.6f}".rstrip("0").rstrip(".").replace("-", "−")


def _plain(text: str) -> str:
    """Text that Matplotlib does not take for a formula."""
    return text.replace("$", r"\$")
