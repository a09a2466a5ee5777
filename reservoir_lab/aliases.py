"""Old names of attributes, which programs that were written for an earlier release still use."""

from operator import attrgetter
from typing import Any


def alias(name: str) -> Any:
    """A read-only property that gives the attribute `name`."""
    return property(attrgetter(name), doc=f"The same as `{name}`.")
