"""What an explorer is: settings, and the views and downloads that follow from them."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import param

from reservoir_lab import Case, InputError, save

Settings = SimpleNamespace  # an explorer's values at one moment, which a worker thread can trust


@dataclass(frozen=True)
class View:
    """One card. `draw` gives HTML, a picture or a tuple of them; a `slow` one yields drafts."""

    title: str
    caption: str  # how to read it
    draw: Callable[[Settings], Any]
    controls: tuple[str, ...] = ()  # the settings that concern this view alone
    slow: bool = False
    form: tuple[str, ...] = ()  # settings of the whole explorer that are filled in on this card
    wide: bool = False  # it takes a whole row


@dataclass(frozen=True)
class Download:
    label: str
    name: Callable[[Settings], str]  # of the file
    content: Callable[[Settings], bytes]


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes = field(repr=False)


class Upload(param.Parameter):
    """A `File`, or None."""


class Text(param.String):
    """Shows its `example` while it is empty. An example of several lines makes it a box."""

    __slots__ = ["example"]

    def __init__(self, example: str, **options: Any) -> None:
        super().__init__(**options)
        self.example = example


class Explorer(param.Parameterized):
    CONTROLS: ClassVar[dict[str, tuple[str, ...]]]  # by heading: settings, small views, downloads
    VIEWS: ClassVar[dict[str, View]]
    MAIN: ClassVar[tuple[str, ...]]  # the views shown unless others are asked for

    DOWNLOADS: ClassVar[dict[str, Download]] = {}

    @classmethod
    def serving(cls, case: Case) -> "Explorer":
        """As a page of a dashboard that was started on `case`."""
        return cls()

    def to_share(self) -> Case | None:
        """A case that the visitor has made here, for the other pages."""
        return None

    def explain(self, error: InputError) -> str:
        """The message for the page. An explorer may also put a question to its user here."""
        return str(error)

    def control_names(self) -> list[str]:
        """Return the names in `CONTROLS`, without their headings."""
        return [name for group in self.CONTROLS.values() for name in group]

    def settings(self) -> Settings:
        values = self.param.values()
        return Settings(**{name: values[name] for name in values if name != "name"})


def saved_bytes(thing: Any, suffix: str, **options: Any) -> bytes:
    """Return the content of the file that `reservoir_lab.save` writes for `thing`."""
    with tempfile.TemporaryDirectory() as folder:
        save(thing, path := Path(folder, f"file{suffix}"), **options)
        return path.read_bytes()
