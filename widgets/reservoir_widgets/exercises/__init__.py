"""Check an answer to one of the course's exercises.

Each lesson has a key in this folder: for each exercise its `answer` (a number, a list or a word),
how near is near enough (`within`, as a share; 0.01 if left out), and a `hint`.
"""

import tomllib
from dataclasses import dataclass
from html import escape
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
        The number of the lesson and of the exercise, such as "2.1".
    answer : float, str or array-like
        In the unit that the exercise asks for. Most numbers must be right to within 1 %.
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
    >>> check("2.1", ...)
    No answer yet. Put yours in place of the three dots.
    """
    key = _key(exercise)
    if answer is Ellipsis or answer is None:
        return Feedback("No answer yet.", "Put yours in place of the three dots.")
    fault = _fault(answer, key["answer"], key.get("within", 0.01))
    return Feedback("Right.") if fault is None else Feedback("Not yet.", f"{fault}{key['hint']}")


def _key(exercise: str) -> dict[str, Any]:
    keys = {
        f"{int(path.stem)}.{number}": key
        for path in sorted(KEYS.glob("*.toml"))
        for number, key in tomllib.loads(path.read_text("utf-8")).items()
    }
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
    if given is None or given.shape != expected.shape:
        wanted = f"{expected.size} numbers" if expected.ndim else "one number"
        return f"The answer is {wanted}. "
    if np.allclose(given, expected, rtol=within, atol=1e-9):
        return None
    if expected.ndim or np.isnan(given):
        return ""
    return "That is too high. " if given > expected else "That is too low. "
