"""The errors that users are meant to read."""

from collections.abc import Iterable


class InputError(ValueError):
    """Something in a case, a file or an argument is wrong. The message says how to fix it."""


class InfeasibleError(InputError):
    """An optimiser could not keep a limit that is marked `hard`, or no plan meets the rules."""


class SolverError(InputError):
    """A solver ended with neither a solution nor a proof that there is none."""


class Unsettled(InputError):
    """A file can be read in more than one way. `option` settles it, as one of `choices`."""

    def __init__(self, doubt: str, option: str, choices: Iterable[str]) -> None:
        self.doubt, self.option, self.choices = doubt, option, list(choices)
        shown = ", ".join(map(repr, self.choices[:12])) + (", …" if len(self.choices) > 12 else "")
        flag = "--" + option.replace("_", "-")
        super().__init__(
            f"{doubt}. Give `{option}` ({flag} on the command line), such as: {shown}."
        )


def check_length(text: str, most: int, what: str, where: str = "") -> None:
    """Refuse a text of more than `most` characters, before any pattern or parser sees it."""
    if len(text) > most:
        raise InputError(
            f"{where}{text[:20]!r}… is too long: {what} has at most {most:,} characters, and this "
            f"has {len(text):,}."
        )


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers a known word if this one nearly is it, or else all of them."""
    choices = list(known)
    near = nearest(word, choices) or nearest(str(word).removesuffix(".toml"), choices)
    return f"Did you mean {near!r}?" if near else f"Choose from: {', '.join(choices)}."


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that is one typing mistake away, or two if it is long. None if none is."""
    word = str(word).lower()
    allowed = 1 if len(word) < 8 else 2
    alike = (x for x in known if abs(len(x) - len(word)) <= allowed and len(x) <= 200)
    edits, near = min(((_edits(word, x.lower(), allowed), x) for x in alike), default=(0, None))
    return near if edits <= min(allowed, len(word) - 1) else None


def _edits(a: str, b: str, most: int) -> int:
    """The letters to add, remove, change or swap with the next (Damerau-Levenshtein distance).

    It counts no further than `most` + 1, so its time is linear in the lengths.
    """
    shorter = min(len(a), len(b))
    same = next((n for n in range(shorter) if a[n] != b[n]), shorter)
    a, b = a[same:], b[same:]
    if not (a and b and most):
        return min(max(len(a), len(b)), most + 1)
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return 1 + min(_edits(*rest, most - 1) for rest in rests)
