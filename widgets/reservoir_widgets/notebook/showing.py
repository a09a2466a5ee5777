"""`show`: an explorer or a result in a notebook, live where a person is watching."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import param
from IPython import get_ipython
from IPython.display import display

from reservoir_lab import InputError
from reservoir_lab.toolkit import suggestion
from reservoir_widgets.explorers.viewer import Viewer
from reservoir_widgets.notebook import stills
from reservoir_widgets.plots.style import FAINT
from reservoir_widgets.runtime.explorer import Explorer, File
from reservoir_widgets.runtime.updater import ViewUpdater

SETTLED = 0.7  # seconds without a change, after which the still pictures follow the live ones


def show(
    explorer: Any,
    controls: Sequence[str] | None = None,
    views: Sequence[str] | None = None,
    *,
    live: bool | None = None,
    **options: Any,
) -> None:
    """Display an explorer or a result in a notebook, with its controls above its pictures.

    The saved notebook keeps a still picture of each view, as it last stood.

    Parameters
    ----------
    explorer : Explorer, or anything that has `plot`
        Such as `Hydropower("harris")`, whose docstring lists its settings, views and downloads.
        A case, a policy, a result, scores or a study is shown with a choice of its pictures.
    controls : sequence of str, optional
        The settings, small views and downloads to show at the top. By default, all that the
        dashboard has in its sidebar.
    views : sequence of str, optional
        The views to show. By default, those of the dashboard's page.
    live : bool, optional
        False gives still pictures alone. By default that is so only where nobody is watching, as
        when nbconvert runs the notebook.
    **options
        For a result: `kind`, `units`, and the options of that picture, as in its `plot`.

    Raises
    ------
    InputError
        If the explorer has no control or view of a given name.

    Examples
    --------
    >>> show(Hydropower("harris"), controls=["storage"], views=["curves", "scores"])
    >>> show(rl.fit(case, "sdp"), kind="water values")
    """
    if isinstance(explorer, type) and issubclass(explorer, Explorer):
        explorer = explorer()
    if not isinstance(explorer, Explorer):
        explorer = Viewer(explorer, **options)
    elif options:
        call = f"{type(explorer).__name__}({next(iter(options))}=...)"
        raise InputError(f"Give a setting to the explorer itself, as in show({call}).")
    every = explorer.control_names()
    controls = every if controls is None else _listed(controls)
    for name in controls:
        if name not in every and name not in explorer.param:
            raise InputError(f"No control is called {name!r}. {suggestion(name, every)}")
    views = _listed(views or explorer.MAIN)
    output = _Output(explorer, controls, views)
    if (_is_watched() if live is None else live) and (loop := _running_loop()):
        output.show_live(loop)
    else:
        output.show_still()


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _is_watched() -> bool:
    """Front ends that a person sits at offer the kernel a keyboard. Batch runners do not."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    return kernel is not None and request.get("content", {}).get("allow_stdin", True)


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class _Output:
    """All that one call of `show` displays."""

    def __init__(self, explorer: Explorer, controls: list[str], views: list[str]) -> None:
        self.explorer, self.controls, self.views = explorer, controls, views
        self.small_views = [name for name in controls if name in explorer.VIEWS]
        self.key = uuid.uuid4().hex[:12]
        self._changes = 0

    def show_still(self) -> None:
        self.updater = ViewUpdater(self.explorer, self.views + self.small_views)
        self.updater.paused = True  # nothing could show a later change
        self.updater.open(finished=True)
        display(stills.output("", *self._snapshot()), raw=True)

    def show_live(self, loop: asyncio.AbstractEventLoop) -> None:
        import ipywidgets as ipw  # a batch run needs none of these

        from reservoir_widgets.notebook.panes import NotebookPane

        def execute(work: Callable[[], Awaitable[None]]) -> None:
            asyncio.run_coroutine_threadsafe(work(), loop)  # type: ignore[arg-type]

        names = self.views + self.small_views
        self.updater = ViewUpdater(self.explorer, names, lambda x: NotebookPane(x, loop), execute)
        self.updater.open()
        self._code = ipw.HTML()
        first = self._publish(*self._snapshot())
        widget = self._layout(ipw).add_class(f"{stills.LIVE}-{self.key}")
        # With no widgets, as in a notebook that is not trusted, this output is to show nothing.
        display({**widget._repr_mimebundle_(), "text/plain": ""}, raw=True)
        self._handle = display(first, raw=True, display_id=True)
        self.updater.param.watch(lambda *_: execute(self._follow), ["drawn", "error"])
        self.updater.refresh()

    def _layout(self, ipw: Any) -> Any:
        from reservoir_widgets.notebook import controls
        from reservoir_widgets.notebook.panes import ScriptWidget

        explorer, updater = self.explorer, self.updater

        def grid(children: list[Any], min_width: int) -> Any:
            columns = f"repeat(auto-fit, minmax(min({min_width}px, 100%), 1fr))"
            return ipw.GridBox(
                children, layout={"grid_template_columns": columns, "grid_gap": "4px 24px"}
            )

        def place(name: str) -> Any:
            if name in explorer.DOWNLOADS:
                return controls.download(updater, name)
            return (
                controls.control(explorer, name)
                if name in explorer.param
                else updater.panes[name].pane
            )

        cards = []
        for name in self.views:
            view = updater.views[name]
            own = [place(key) for key in view.controls + view.form if key not in self.controls]
            title = ipw.HTML(f"<b style='font-size: 1.15em'>{view.title}</b>" * bool(view.title))
            caption = ipw.HTML(
                f"<div style='color: {FAINT}; line-height: 1.4'>{view.caption}</div>"
            )
            parts = [title, grid(own, 300), updater.panes[name].pane, caption]
            cards.append(
                ipw.VBox(parts, layout={"grid_area": controls.WHOLE_ROW} if view.wide else {})
            )
        top = grid(list(map(place, self.controls)), 290)
        script = [ScriptWidget(layout={"display": "none"})] if "reservoir" in self.views else []
        return ipw.VBox([top, controls.status(updater), grid(cards, 440), self._code, *script])

    async def _follow(self) -> None:
        """Bring the stills up to date, once the views have stopped changing."""
        self._changes = change = self._changes + 1
        await asyncio.sleep(SETTLED)
        if change != self._changes:
            return
        snapshot = self._snapshot()
        await asyncio.to_thread(stills.output, self.key, *snapshot)  # fills the cache of pictures
        if change == self._changes:
            self._handle.update(self._publish(*snapshot), raw=True)

    def _publish(self, heading: str, views: Any, code: str) -> dict[str, Any]:
        """Put the stills and the code into the widgets, and return the ordinary output."""
        self._code.value = stills.code_box(code)
        for name, view in self.updater.views.items():
            self.updater.panes[name].show_still(stills.pieces(view, views[view]))
        return stills.output(self.key, heading, views, code)

    def _snapshot(self) -> tuple[str, Any, str]:
        """The settings in words, what each view shows, and the code."""
        updater, explorer = self.updater, self.explorer
        shown = {name: updater.views[name] for name in self.views + self.small_views}
        names = [*self.controls, *(x for view in shown.values() for x in view.controls + view.form)]
        said = [_in_words(explorer, x) for x in dict.fromkeys(names) if x in explorer.param]
        heading = " ".join(filter(None, [*said, updater.error]))
        views = {
            x: () if name in updater.outdated else updater.panes[name].parts
            for name, x in shown.items()
        }
        return heading, views, "" if updater.error else explorer.code_of(self.views)


def _in_words(explorer: Explorer, name: str) -> str:
    """A setting and its value. It is empty for one that is hidden, blank, or a button."""
    parameter, value = explorer.param[name], explorer.setting(name)
    if (
        (parameter.precedence or 0) < 0
        or isinstance(parameter, param.Action)
        or value in ("", None)
    ):
        return ""
    if isinstance(parameter, param.Selector):
        value = next((label for label, x in parameter.get_range().items() if x == value), value)
    value = (
        value.name
        if isinstance(value, File)
        else f"{value:g}"
        if isinstance(value, float)
        else value
    )
    return f"{parameter.label}: {value}."
