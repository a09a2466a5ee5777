"""Every use of a private name of Bokeh, Panel or Param.

A new release of those libraries may change such names without notice.
tests/test_private_names.py checks each one, and that no other module uses any.
"""

import copy
import html
from importlib import import_module
from typing import Any

import param


def set_debounce(widget: Any, milliseconds: int) -> None:
    """Set how long the server waits for further changes of a widget before it reports one."""
    widget._debounce = milliseconds


def speed_up_pages() -> None:
    """Spare a server the work that Bokeh and Panel repeat for every page: about half of it all."""
    _remember_resources()
    _remember_defaults()
    _send_text_alone()
    callbacks: Any = import_module("bokeh.util.callback_manager")
    callbacks._check_callback = lambda *_, **__: None  # it reads the signature of each callback


def _send_text_alone() -> None:
    """Have an HTML pane send only its new text. Its styles would make Bokeh search the page."""

    def update(pane: Any, ref: str, model: Any) -> None:
        model.text = html.escape(pane.object or "")

    import_module("panel.pane").HTML._update = update


def _remember_defaults() -> None:
    """Have Bokeh look a property's default up once for each class, if that cannot change."""
    descriptor = import_module("bokeh.core.property.descriptors").PropertyDescriptor
    look_up, known = descriptor._get_default, dict[tuple[type, str], Any]()

    def default(self: Any, model: Any) -> Any:
        key, themed = (type(model), self.name), vars(model).get("__themed_values__")
        if themed and self.name in themed:
            return look_up(self, model)
        if key in known:
            return known[key]
        value = look_up(self, model)
        if isinstance(value, str | int | float | None) and not self.has_unstable_default(model):
            known[key] = value
        return value

    descriptor._get_default = default


def _remember_resources() -> None:
    """Have Panel list a page's scripts and styles once. It would search every class each time."""
    server: Any = import_module("panel.io.server")
    search, found = server.bundle_resources, dict[str, Any]()

    def bundle(roots: Any, resources: Any) -> Any:
        if resources.root_url not in found:
            found.clear()
            found[resources.root_url] = search(roots, resources)
        return copy.deepcopy(found[resources.root_url])

    server.bundle_resources = bundle


class Percentages(param.NumericTuple):
    """A setting that is a tuple of numbers from 0 to 100."""

    def _validate_value(self, value: Any, allow_none: bool) -> None:
        super()._validate_value(value, allow_none)
        if not all(0 <= share <= 100 for share in value):
            raise ValueError("each must be from 0 to 100")
