"""The three Bridge River scenarios of Archila (2015), Tables 3.2 to 3.4."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise
from typing import Any

from reservoir_lab.io.case_file import load, origin_of
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.outages import OutageSchedule, schedule_outages

YEAR = 1981  # the first of the synthetic river. His dates fit his durations in a common year
FIRST = ("rebuild-1-4", "rebuild-2-3", "service-5-6", "service-7-8")
SEQUENCE = ("refit-2-3", "check-1-4", "check-5-6", "check-7-8")  # as they start in Table 3.4


def scenarios(case: Case | None = None, **options: Any) -> Iterator[OutageSchedule]:
    """Each in turn, at fixed heads. `options` are those of `schedule_outages`."""
    case = case or load("bridge-river-outages")
    options = {"years": [YEAR], "heads": "fixed", **options}
    yield schedule_outages(case, free=[], **options)

    links: dict[str, str] = {}
    for first, then in pairwise(SEQUENCE):
        links |= {f"outage.{then}.after": first, f"outage.{then}.gap": "5 d"}
    second = schedule_outages(case.vary(links), free=["la-joie", *SEQUENCE], **options)
    yield second

    # Outside a sequence, his program places each unit by itself (eq. 3.15).
    tables, free = deepcopy(origin_of(second.case).document["outage"]), {}
    for name in FIRST:
        pair, work = tables.pop(name), name.partition("-")[0]
        free |= {f"{work}-{unit}": {**pair, "units": [unit]} for unit in pair["units"]}
    yield schedule_outages(second.case.vary({"outage": free | tables}), free=free, **options)
