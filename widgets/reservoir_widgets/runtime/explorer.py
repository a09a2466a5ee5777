"""What an explorer is: settings, and the views and downloads that follow from them."""

import inspect
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import param

from reservoir_lab import Case, InputError
from reservoir_lab.toolkit import label_of, suggestion
from reservoir_widgets.runtime.script import Expression, Script, literal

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
    sketch : callable, optional
        Takes the settings, and returns a quick estimate of the view. It is shown while `draw` runs
        in the background. If it returns None, `draw` is called at once.
    lazy : bool
        Whether it is drawn in the background from the start, after all other views.
    bare : bool
        Whether the dashboard shows it with no card around it.
    suits : callable, optional
        Takes the case, and returns whether the dashboard shows the card for it.
    """

    title: str
    caption: str
    draw: Callable[[Settings], Any]
    controls: tuple[str, ...] = ()
    form: tuple[str, ...] = ()
    wide: bool = False
    sketch: Callable[[Settings], Any] | None = None
    lazy: bool = False
    bare: bool = False
    suits: Callable[[Case], bool] | None = None

    @property
    def slow(self) -> bool:
        """Whether `draw` is a generator of drafts, which runs in the background."""
        return inspect.isgeneratorfunction(self.draw)


@dataclass(frozen=True)
class Download:
    """A file that a user can save, made from the settings."""

    label: str
    name: Callable[[Settings], str]  # of the file
    write: Callable[[Settings, Path], object]  # may write other files beside it

    def content(self, settings: Settings) -> bytes:
        """The file itself."""
        with tempfile.TemporaryDirectory() as folder:
            self.write(settings, path := Path(folder, self.name(settings)))
            return path.read_bytes()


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
    """A setting of text. While it is empty it shows `example`, which may have several lines.

    If it is a quantity, the dashboard offers its `units` beside it.
    """

    __slots__ = ["example", "units"]

    def __init__(self, example: str, units: tuple[str, ...] = (), **options: Any) -> None:
        super().__init__(**options)
        self.example, self.units = example, units


class Held(param.Parameter):
    """A setting that has no control, and is not in a link."""


class MethodChoice(param.Selector):
    """A choice of method. Python may also give it any method text, a policy or a function."""

    def __set__(self, explorer: Any, method: Any) -> None:
        own = self if explorer is None else explorer.param[self.name]
        if method is not None and method not in own.objects and explorer is not None:
            own.objects = {**own.get_range(), f"Your own: {label_of(method)}": method}
        super().__set__(explorer, method)


class Explorer(param.Parameterized):
    """The settings and views of one topic. A notebook or the dashboard shows it.

    It hands back what its views show, as the controls now stand: `policy`, `result` and `scores`,
    where it has them, and the `code` that makes them.

    Attributes
    ----------
    CONTROLS : dict
        For each heading, the names of the settings, small views and downloads under it.
    VIEWS : dict of str to View
    MAIN : tuple of str
        The views that are shown unless others are asked for. By default, all of them.
    DOWNLOADS : dict of str to Download
    TABS : dict
        For each choice of the setting `tab`, the views and controls that the dashboard shows only
        then.
    FOLDED : tuple of str
        The headings of `CONTROLS` that the dashboard shows only when they are asked for.
    THREE_ACROSS : bool
        Whether the dashboard puts three cards in a row, in place of two.
    ABOUT, NEEDS : str
        The question that it answers, and the kind of case that it takes.
    """

    CONTROLS: ClassVar[dict[str, tuple[str, ...]]]
    VIEWS: ClassVar[dict[str, View]]
    MAIN: ClassVar[tuple[str, ...]]

    DOWNLOADS: ClassVar[dict[str, Download]] = {}

    TABS: ClassVar[dict[str, tuple[str, ...]]] = {}
    FOLDED: ClassVar[tuple[str, ...]] = ()
    THREE_ACROSS: ClassVar[bool] = False
    ABOUT: ClassVar[str] = ""
    NEEDS: ClassVar[str] = "another kind of case"

    _script: tuple[list[Any], Script] | None = None

    def __init_subclass__(cls) -> None:
        if "VIEWS" in vars(cls) and "MAIN" not in vars(cls):
            cls.MAIN = tuple(cls.VIEWS)

    @classmethod
    def serving(cls, case: Case) -> "Explorer":
        """Make the explorer for a dashboard that was started on `case`."""
        return cls()

    def script(self, settings: Settings) -> Script:
        """Return the lines of Python behind the views, for these settings."""
        return Script()

    @property
    def code(self) -> str:
        """A few lines of Python that reproduce the main views. Print it."""
        return self.code_of(self.MAIN)

    def code_of(self, views: Iterable[str]) -> str:
        """Return `code`, with the pictures of some views."""
        return self._current_script().text(views)

    @property
    def policy(self) -> Any:
        """The chosen method, fitted to all the years of the case."""
        return self._handed_back("policy")

    @property
    def result(self) -> Any:
        """The simulation of `policy`, or else the result of the explorer's study."""
        return self._handed_back("result")

    @property
    def scores(self) -> Any:
        """The scores of the chosen method and of its rivals."""
        return self._handed_back("scores")

    def _handed_back(self, name: str) -> Any:
        if name not in (variables := self._current_script().variables):
            known = ", ".join(x for x in ("case", "policy", "result", "scores") if x in variables)
            raise AttributeError(f"{type(self).__name__} has no {name}. It has: {known or 'none'}.")
        return variables[name].value()

    def _current_script(self) -> Script:
        """It is kept until a setting changes, so that nothing is fitted twice."""
        settings = self.settings()
        key = [id(x) if hasattr(x, "ndim") else x for x in vars(settings).values()]
        if self._script is None or self._script[0] != key:
            self._script = key, self.script(settings)
        return self._script[1]

    def setting(self, name: str) -> Any:
        """Return the value of a control. For `case` that is the case before any slider."""
        return self.param.get_value_generator(name)

    def set_first(self, settings: dict[str, Any]) -> None:
        """Apply the keyword arguments of the constructor, with a clear error for a wrong one."""
        known = [name for name in self.param if name != "name"]
        if unknown := next((name for name in settings if name not in known), None):
            hint = suggestion(unknown, known)
            raise InputError(f"{type(self).__name__} has no setting {unknown!r}. {hint}")
        try:
            self.param.update(**settings)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(str(error)) from None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} explorer: display it with show(...)>"

    def _ipython_display_(self) -> None:
        import_module("reservoir_widgets").show(self)

    def to_share(self) -> Case | None:
        """Return a case that the visitor has made here, for the other pages, or None."""
        return None

    def explain(self, error: InputError) -> str:
        """Return the message that the page shows for `error`."""
        return str(error)

    def field_at_fault(self, message: str) -> tuple[str, str] | None:
        """Return the setting that an error is about, and the words to put beside it."""
        return None

    def move(self, name: str, value: Any) -> None:
        """Set a setting as a person does, with a control."""
        setattr(self, name, value)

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


def uploaded(file: File) -> Expression:
    """An upload in a script. It is printed as the name of its file."""
    return Expression(literal(file.name).text, lambda: file.content)
