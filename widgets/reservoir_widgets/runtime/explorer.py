"""What an explorer is: settings, and the views and downloads that follow from them."""

import inspect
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
    """One card of a page.

    Attributes
    ----------
    title, caption : str
        The text above it, and the text under it that says how to read it.
    draw : callable
        Takes the settings, and returns HTML, a picture or a tuple of them. A slow view is a
        generator, which yields drafts of these.
    controls : tuple of str
        The settings that concern this view alone.
    form : tuple of str
        Settings of the whole explorer that are filled in on this card.
    wide : bool
        Whether the card takes a whole row.
    """

    title: str
    caption: str
    draw: Callable[[Settings], Any]
    controls: tuple[str, ...] = ()
    form: tuple[str, ...] = ()
    wide: bool = False

    @property
    def slow(self) -> bool:
        """Whether `draw` is a generator of drafts, which runs in the background."""
        return inspect.isgeneratorfunction(self.draw)


@dataclass(frozen=True)
class Download:
    """A file that a user can save, made from the settings."""

    label: str
    name: Callable[[Settings], str]  # of the file
    content: Callable[[Settings], bytes]


@dataclass(frozen=True, eq=False)
class File:
    """An uploaded or downloaded file.

    Attributes
    ----------
    name : str
    content : bytes
    """

    name: str
    content: bytes = field(repr=False)


class Upload(param.Parameter):
    """A setting that holds a `File`, or None."""


class Text(param.String):
    """A setting of text. While it is empty it shows `example`, which may have several lines."""

    __slots__ = ["example"]

    def __init__(self, example: str, **options: Any) -> None:
        super().__init__(**options)
        self.example = example


class Explorer(param.Parameterized):
    """The settings and views of one topic. A notebook or the dashboard shows it.

    Attributes
    ----------
    CONTROLS : dict
        For each heading, the names of the settings, small views and downloads under it.
    VIEWS : dict of str to View
    MAIN : tuple of str
        The views that are shown unless others are asked for. By default, all of them.
    DOWNLOADS : dict of str to Download
    """

    CONTROLS: ClassVar[dict[str, tuple[str, ...]]]
    VIEWS: ClassVar[dict[str, View]]
    MAIN: ClassVar[tuple[str, ...]]

    DOWNLOADS: ClassVar[dict[str, Download]] = {}

    def __init_subclass__(cls) -> None:
        if "VIEWS" in vars(cls) and "MAIN" not in vars(cls):
            cls.MAIN = tuple(cls.VIEWS)

    @classmethod
    def serving(cls, case: Case) -> "Explorer":
        """Make the explorer for a dashboard that was started on `case`."""
        return cls()

    def to_share(self) -> Case | None:
        """Return a case that the visitor has made here, for the other pages, or None."""
        return None

    def explain(self, error: InputError) -> str:
        """Return the message that the page shows for `error`."""
        return str(error)

    def control_names(self) -> list[str]:
        """Return the names in `CONTROLS`, without their headings."""
        return [name for group in self.CONTROLS.values() for name in group]

    def settings(self) -> Settings:
        """Copy the settings, so that a worker thread can read them while the user changes them.

        Returns
        -------
        types.SimpleNamespace
            With an attribute for each setting.
        """
        values = self.param.values()
        return Settings(**{name: values[name] for name in values if name != "name"})


def saved_bytes(thing: Any, suffix: str, **options: Any) -> bytes:
    """Return the content of the file that `reservoir_lab.save` writes for `thing`."""
    with tempfile.TemporaryDirectory() as folder:
        save(thing, path := Path(folder, f"file{suffix}"), **options)
        return path.read_bytes()
