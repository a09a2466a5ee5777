"""The server's side of `shell.js`: one small message for the address and for all faded cards."""

import asyncio
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import panel as pn

from reservoir_widgets.plots import cross_section
from reservoir_widgets.plots.live import GESTURES
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS

GATHER = 0.03  # seconds in which changes are gathered into one message
_SCRIPT = Path(__file__).with_suffix(".js").read_text("utf-8")
_SCRIPT += f"function install() {{\n{cross_section.SCRIPT}{GESTURES}}}\n"


def opacity_of(view: str) -> str:
    """The CSS variable that fades a view's card."""
    return "--opacity-" + re.sub(r"\W", "-", view)


class Shell:
    """Two hidden `widgets`, which carry text to the browser and back."""

    def __init__(self, follow: Callable[[str], None]) -> None:
        """`follow` is given the query of a link that the visitor has clicked."""
        self._state, request = self.widgets = [
            pn.widgets.TextInput(visible=False) for _ in range(2)
        ]
        self._state.jscallback(args={"state": self._state, "request": request}, value=_SCRIPT)
        request.param.watch(lambda event: follow(event.new.partition("?")[2]), "value")
        self._waiting: str | None = None

    def send(self, page: str, link: str, faded: Iterable[str]) -> None:
        """Tell the browser the page, its link, and the views that are out of date."""
        state = {"page": page, "link": link, "faded": list(map(opacity_of, faded))}
        if self._waiting is None:
            asyncio.get_running_loop().call_later(GATHER, self._flush)
        self._waiting = json.dumps({**state, "largest": UPLOAD_LIMITS.bytes})

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, None
        self._state.value = waiting
