"""Archila (2015): when to take the units down (chapter 3), and promises with a probability (4)."""

from reservoir_lab.papers import archila_chance, archila_outages
from reservoir_lab.papers.findings import Bench, Reproduction

SOURCE = (
    "D. Archila, Development and Evaluation of a Multi-Objective Optimization Model for "
    "Multi-Reservoir Systems, UBC, 2015"
)


def reproduce(bench: Bench) -> Reproduction:
    three, four = archila_outages.reproduce(bench), archila_chance.reproduce(bench)
    return Reproduction(
        SOURCE,
        "; ".join(f"{x.paper} on {x.sources}" for x in (three, four)),
        three.tables | four.tables,
        three.findings + four.findings,
        three.assumptions + four.assumptions,
    )
