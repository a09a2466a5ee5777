"""Archila (2015): maintenance outages (chapter 3), and chance constraints (chapter 4)."""

from reservoir_lab.papers import archila_chance, archila_outages
from reservoir_lab.papers.findings import Reproduction, Setup

SOURCE = (
    "D. Archila, Development and Evaluation of a Multi-Objective Optimization Model for "
    "Multi-Reservoir Systems, UBC, 2015"
)


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    three, four = archila_outages.reproduce(setup), archila_chance.reproduce(setup)
    return Reproduction(
        SOURCE,
        "; ".join(f"{x.paper} on {x.sources}" for x in (three, four)),
        three.tables | four.tables,
        three.findings + four.findings,
        three.assumptions + four.assumptions,
    )
