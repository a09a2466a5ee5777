"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something in a case, a file or an argument is wrong. The message says how to fix it."""


class InfeasibleError(InputError):
    """An optimiser could not keep a limit that is marked `hard`, or no plan meets the rules."""


class Unsettled(InputError):
    """A file can be read in more than one way. `option` settles it, as one of `choices`."""

    def __init__(self, doubt: str, option: str, choices: Iterable[str]) -> None:
        self.doubt, self.option, self.choices = doubt, option, list(choices)
        shown = ", ".join(map(repr, self.choices[:12])) + (", …" if len(self.choices) > 12 else "")
        flag = "--" + option.replace("_", "-")
        super().__init__(
            f"{doubt}. Give `{option}` ({flag} on the command line), such as: {shown}."
        )


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    near = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(choices)}."
