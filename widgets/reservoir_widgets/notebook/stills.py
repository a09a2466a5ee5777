"""The views of an explorer as an ordinary output, which a saved or exported notebook keeps."""

import base64
import io
from collections.abc import Mapping
from functools import lru_cache
from html import escape
from itertools import groupby
from typing import Any

from PIL import Image

from reservoir_widgets.plots.api import rendered
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.style import FAINT
from reservoir_widgets.runtime.explorer import View
from reservoir_widgets.runtime.updater import Part

WIDTH, DPI = 5.6, 130  # inches, and dots in each
LIVE, STILL = "reservoir-lab-live", "reservoir-lab-still"  # classes of the two outputs
# One of the two is shown. The third rule hides JupyterLab's error for a widget that is gone.
_STYLE = f"""<style>
body:has(.{LIVE}-KEY:not(.jupyter-widgets-disconnected)) .{STILL}-KEY {{display: none}}
body:has(.{STILL}-KEY) .{LIVE}-KEY.jupyter-widgets-disconnected {{display: none}}
.jp-OutputArea-child:not(:has(.{LIVE}-KEY)):has(+ * .{STILL}-KEY) {{display: none}}
</style>"""


@lru_cache(maxsize=32)
def png(charts: tuple[Chart, ...], wide: bool) -> bytes:
    """One picture of these charts."""
    return rendered(list(charts), "png", WIDTH * (1.8 if wide else 1), DPI)


def pieces(view: View, parts: tuple[Part, ...]) -> list[str | bytes]:
    """A view's parts as HTML and PNG. Charts that follow each other make one picture."""
    found: list[str | bytes] = []
    for is_text, same in groupby(parts, lambda part: isinstance(part, str)):
        run: Any = tuple(same)
        found += run if is_text else [png(run, view.wide)]
    return found


def image(picture: bytes, title: str) -> str:
    """A picture as HTML."""
    source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
    return f'<img src="{source}" alt="{escape(title)}" style="max-width: 100%">'


def code_box(code: str) -> str:
    """Lines of Python, folded away."""
    summary = f"<summary style='cursor: pointer; color: {FAINT}'>This view in Python</summary>"
    lines = f"<pre style='line-height: 1.4; white-space: pre-wrap'>{escape(code)}</pre>"
    return f"<details>{summary}{lines}</details>" * bool(code)


def output(
    key: str, heading: str, views: Mapping[View, tuple[Part, ...]], code: str
) -> dict[str, Any]:
    """The output, by MIME type. `key` ties it to any widgets, and `heading` is plain text."""
    cards, pictures = [], []
    for view, parts in views.items():
        if not any(own := pieces(view, parts)):
            continue
        pictures += [x for x in own if isinstance(x, bytes)]
        body = "".join(x if isinstance(x, str) else image(x, view.title) for x in own)
        caption = f"<div style='color: {FAINT}'>{view.caption}</div>"
        size = (
            "flex: 1 1 100%" if view.wide or not view.title else "flex: 1 1 400px; max-width: 680px"
        )
        cards.append(
            f"<div style='{size}; min-width: 0'><b>{view.title}</b><br>{body}{caption}</div>"
        )
    html = (
        f"<div class='{STILL}-{key}'><p>{escape(heading)}</p>"
        f"<div style='display: flex; flex-wrap: wrap; gap: 12px 24px'>{''.join(cards)}</div>"
        f"{code_box(code)}</div>{_STYLE.replace('KEY', key) * bool(key)}"
    )
    text = f"{heading} These pictures need a notebook. In a script, use .plot()."
    # An export through LaTeX takes no HTML.
    return {"text/html": html, "text/plain": text} | (
        {"image/png": _stacked(pictures)} if pictures else {}
    )


def _stacked(pictures: list[bytes]) -> str:
    images = [Image.open(io.BytesIO(x)) for x in pictures]
    page = Image.new("RGB", (max(x.width for x in images), sum(x.height for x in images)), "white")
    for k, one in enumerate(images):
        page.paste(one, (0, sum(x.height for x in images[:k])))
    page.quantize(method=Image.Quantize.FASTOCTREE).save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()
