"""Check an answer to one of the course's exercises.

Each lesson has a key in this folder, and the key's name begins the ids of its exercises. An
exercise has a `hint`, and how near is near enough (`within`, as a share; 0.01 if left out). Then it
has one of these:

    answer   a number, a list or a word
    trials   for a function: tables of its `arguments`, its `answer` and perhaps their own `hint`.
             A list is handed over as an array. A function that returns several has `answers`

`formerly` is the number that began the ids of a lesson in release 0.1. Those ids still work.
"""

import dis
import tomllib
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

KEYS = Path(__file__).parent
_COLOURS = {"Right.": "#e3f4e8", "Not yet.": "#fdf0dc", "No answer yet.": "#eef1f4"}


@dataclass(frozen=True, repr=False)
class Feedback:
    """What `check` says of an answer. As a condition, it is true if the answer was right.

    Attributes
    ----------
    word : {"Right.", "Not yet.", "No answer yet."}
    advice : str
        A hint, or empty text.
    """

    word: str
    advice: str = ""

    def __bool__(self) -> bool:
        return self.word == "Right."

    def __repr__(self) -> str:
        return f"{self.word} {self.advice}".strip()

    def _repr_html_(self) -> str:
        style = f"background: {_COLOURS[self.word]}; color: #1d242b; padding: 8px 12px"
        return f"<div style='{style}'><b>{self.word}</b> {escape(self.advice)}</div>"


def check(exercise: str, answer: Any) -> Feedback:
    """Say whether an answer to an exercise is right, and if it is not, give a hint.

    Parameters
    ----------
    exercise : str
        The id of the exercise, such as "balance.1".
    answer : float, str, array-like or callable
        In the unit that the exercise asks for. Most numbers must be right to within 1 %.
        A function is tried on several inputs.
        `...` and None mean that there is no answer yet.

    Returns
    -------
    Feedback
        It shows itself in a notebook, and is true if the answer is right.

    Raises
    ------
    InputError
        If there is no such exercise.

    Examples
    --------
    >>> check("balance.1", ...)
    No answer yet. Put yours in place of the three dots.
    """
    key = _key(exercise)
    if answer is Ellipsis or answer is None or _is_blank(answer):
        return Feedback("No answer yet.", "Put yours in place of the three dots.")
    if "trials" in key:
        said = _try(answer, key)
        return Feedback("Right.") if said is None else Feedback("Not yet.", said)
    fault = _fault(answer, key["answer"], key.get("within", 0.01))
    return Feedback("Right.") if fault is None else Feedback("Not yet.", f"{fault}{key['hint']}")


def _key(exercise: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for path in sorted(KEYS.glob("*.toml")):
        lesson = tomllib.loads(path.read_text("utf-8"))
        for name in {path.stem, lesson.pop("formerly", path.stem)}:
            keys |= {f"{name}.{number}": key for number, key in lesson.items()}
    if str(exercise) not in keys:
        # Only an error needs these, and they are slow to import.
        from reservoir_lab import InputError
        from reservoir_lab.toolkit import suggestion

        raise InputError(f"There is no exercise {exercise!r}. {suggestion(str(exercise), keys)}")
    return keys[str(exercise)]


def _fault(answer: Any, right: Any, within: float) -> str | None:
    """None if there is none. Otherwise what can be said without giving the answer away."""
    expected = np.asarray(right)
    if expected.dtype.kind == "U":
        words = np.char.lower(np.char.strip(np.asarray(answer, str)))
        return None if np.array_equal(words, np.char.lower(expected)) else ""
    try:
        given = np.asarray(answer, float).squeeze()
    except (TypeError, ValueError):
        given = None
    if given is None or given.shape != expected.squeeze().shape:
        wanted = f"{expected.size} numbers" if expected.ndim else "one number"
        return f"The answer is {wanted}. "
    if np.allclose(given, expected.squeeze(), rtol=within, atol=1e-9):
        return None
    if expected.ndim or np.isnan(given):
        return ""
    return "That is too high. " if given > expected else "That is too low. "


def _try(function: Any, key: dict[str, Any]) -> str | None:
    """What is wrong with a function, on the first trial that it fails. None if it passes all."""
    if not callable(function):
        return "Give the function itself, with no brackets after its name."
    for trial in key["trials"]:
        arguments = [np.array(x) if isinstance(x, list) else x for x in trial["arguments"]]
        name = getattr(function, "__name__", "f").replace("<lambda>", "f")
        call = f"{name}({', '.join(map(_short, arguments))})"
        hint = trial.get("hint", key["hint"])
        try:
            given = function(*arguments)
        except Exception as error:  # a student's code may raise anything
            return f"{call} raised {type(error).__name__}: {error}. {hint}"
        if given is None or given is Ellipsis:
            return f"{call} returned nothing. End the function with `return`."
        right = trial["answers"] if "answers" in trial else [trial["answer"]]
        parts = given if "answers" in trial else [given]
        if not isinstance(parts, tuple | list) or len(parts) != len(right):
            return f"{call} must return {len(right)} things, with commas between them. {hint}"
        within = key.get("within", 0.01)
        if any(_fault(x, y, within) is not None for x, y in zip(parts, right, strict=True)):
            ours, theirs = (", ".join(map(_short, x)) for x in (parts, right))
            return f"{call} gave {ours}, and should give {theirs}. {hint}"
    return None


def _short(value: Any) -> str:
    """A value on one line. A large array is named by its shape."""
    array = np.asarray(value, object)
    if array.size > 12:
        return f"an array of shape {array.shape}"
    try:
        text = np.array2string(
            array.astype(float), separator=", ", formatter={"all": "{:.4g}".format}
        )
    except (TypeError, ValueError):
        text = repr(value)[:60]
    return " ".join(text.split())


def _is_blank(function: Any) -> bool:
    """Whether a function still has three dots in it, or nothing at all."""
    code = getattr(function, "__code__", None)
    if code is None:
        return False
    idle = ("RESUME", "NOP", "LOAD_CONST", "RETURN_VALUE", "RETURN_CONST")
    steps = list(dis.get_instructions(code))
    nothing = all(x.opname in idle and x.argrepr in ("", "None") for x in steps)
    return nothing or any(
        x.argval is Ellipsis and y.opname.startswith("STORE_FAST") for x, y in pairwise(steps)
    )
