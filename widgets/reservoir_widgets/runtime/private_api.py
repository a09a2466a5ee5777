"""Every use of a private name of Panel or Param.

A new release of those libraries may change such names without notice.
tests/test_private_names.py checks each one, and that no other module uses any.
"""

import copy
from importlib import import_module
from typing import Any

import param


def set_debounce(widget: Any, milliseconds: int) -> None:
    """Set how long the server waits for further changes of a widget before it reports one."""
    widget._debounce = milliseconds


def remember_resources() -> None:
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
