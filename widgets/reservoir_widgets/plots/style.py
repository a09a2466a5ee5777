"""One look for every picture, in colours that the colour-blind tell apart."""

from collections.abc import Iterable
from itertools import chain, cycle
from typing import Any

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, PURPLE, GREY, INK = "#56B4E9", "#CC79A7", "#5b3c99", "#8a939b", "#1f2933"
PERCENT_FULL: dict[str, Any] = {"ylabel": "storage (% full)", "ylim": (-2, 102)}  # an axis
FAINT = "#5f6b76"  # of titles and notes
_METHODS = {
    "run-of-river": GREY,
    "perfect": INK,
    "sdp": BLUE,
    "ensemble": "#117733",
    "observed": "#8C510A",
    "rco": ORANGE,
    "ort": PINK,
    "lp": INK,
    "chance": PURPLE,
    "corridor": "#882255",
    "grid": "#44AA99",
    "rolling": "#999933",
    "learnt": "#332288",
}


def colour(method: str) -> str:
    """Return the colour of a method, which is the same on every page."""
    name = method.partition(":")[0]
    return _METHODS.get(name, GREEN if "F" in name else SKY if "/" in name else RED)


def nth(index: int, bold: bool = True) -> tuple[str, float, str]:
    """The colour, width and dash of one of several reservoirs or outlets."""
    colours = BLUE, ORANGE, GREEN, PINK, PURPLE
    dash = ("solid", "dashed", "dotted")[index // len(colours) % 3]
    return colours[index % len(colours)], 2.0 if bold else 0.6, dash


def colours(methods: Iterable[str]) -> list[str]:
    """Return the colour of each method, or a spare one if an earlier method has taken it."""
    own, found = list(map(colour, methods)), list[str]()
    every = RED, PURPLE, GREEN, PINK, SKY, ORANGE, "#882255", "#44AA99", "#999933", "#332288"
    spare = chain((x for x in every if x not in own), cycle(every))
    for shade in own:
        found.append(next(spare) if shade in found else shade)
    return found
