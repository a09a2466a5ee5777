"""Archila's chapter 3: the three Bridge River scenarios of Tables 3.2 to 3.5."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise
from typing import Any

import pandas as pd

from reservoir_lab import work
from reservoir_lab.io.case.load import load, origin_of, with_inflow
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.findings import Finding, Reproduction, Setup
from reservoir_lab.papers.verdicts import above, exactly
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.optimum import optimise
from reservoir_lab.studies.outages import OutageCost, OutageSchedule, schedule_outages

YEAR = 1981  # the first of the synthetic river. His dates fit his durations in a common year
FIRST = ("rebuild-1-4", "rebuild-2-3", "service-5-6", "service-7-8")
SEQUENCE = ("refit-2-3", "check-1-4", "check-5-6", "check-7-8")  # as they start in Table 3.4
HIS = pd.DataFrame(  # Table 3.5, in M$
    {"lost_revenue": [4.20, 3.64, 3.56], "penalties": [91.53, 91.51, 91.35]}, [1, 2, 3]
)
SAME = 0.01  # of what scenario 1 costs


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    case, river = bridge_river(setup.data)
    if setup.quick:
        case = case.vary({"time.step": "1mo", "time.years": [YEAR, YEAR + 3]})
    # With no time limit, a slow machine finds the same dates.
    found = scenarios(case, gap=0.2 if setup.quick else 0.01, time_limit=float("inf"))
    solved = dict(zip(HIS.index, found, strict=True))
    others = [year for year in case.years if year != YEAR]
    baseline = optimise(case.vary({"outage": None}), years=others).result
    seen = {number: x.annual / 1e6 for number, x in solved.items()}
    unseen = {
        number: OutageCost(optimise(solved[number].case, years=others).result, baseline).annual
        / 1e6
        for number in work.progress(list(solved), "scenarios, in other years")
    }

    def finding(claim: str, what: str, before: int, after: int, margin: float = 0.0) -> Finding:
        saved, elsewhere = (x[before][what] - x[after][what] for x in (seen, unseen))
        his = f"{HIS[what][before] - HIS[what][after]:+.2f}"
        in_sample = exactly(saved[YEAR] > -margin, f"{saved[YEAR]:+.2f}")
        return Finding(claim, his, in_sample, above(elsewhere, -margin, "+.2f"))

    margin = SAME * seen[1].cost[YEAR]
    findings = [
        finding("Placing the second outages saves revenue (Table 3.5).", "lost_revenue", 1, 2),
        finding("Placing the first outages then saves more.", "lost_revenue", 2, 3),
        finding("Neither saving is bought with penalties.", "penalties", 1, 3, margin),
    ]
    costs = {
        number: {
            "his lost revenue": HIS.lost_revenue[number],
            "our lost revenue": seen[number].lost_revenue[YEAR],
            "held out": unseen[number].lost_revenue.mean(),
            "added penalties": seen[number].penalties[YEAR],
            "those held out": unseen[number].penalties.mean(),
            "cost at fixed heads": x.cost_at_fixed_heads / 1e6,
            "gap": x.gap,
        }
        for number, x in solved.items()
    }
    tables = {
        "Table 3.5: what the outages cost, M$": pd.DataFrame(costs).T.rename_axis("scenario"),
        "Table 3.4, Figures 3.9 and 3.10: the schedules": pd.concat(
            {number: x.table for number, x in solved.items()}, names=["scenario"]
        ),
    }
    assumptions = [
        "Bridge River's layout, units, outages and weights are his. Its storages, heads, limits, "
        "penalties and prices are not published, so only the order of his costs can be matched.",
        river,
        f"The dates are chosen with foresight of {YEAR}. Held out, they are kept in each other "
        "year, whose river is still run with foresight. Evidence is M$ saved a year, and "
        f"penalties may rise by {SAME:.0%} of what scenario 1 costs.",
        "His scenario 2 is read as four pairs of units, in the order of Table 3.4 and five days "
        "apart, with La Joie free. In scenario 3 each unit is placed by itself.",
    ]
    return Reproduction("Bridge River", case.sources, tables, findings, assumptions)


def bridge_river(data: DataFolder) -> tuple[Case, str]:
    """On the Fish River, or on the stand-in that has its seasons; and what that assumes."""
    case = load("bridge-river-outages")
    if not (flows := data.river("fish")):
        return case, "His inflows of 1984 are not published. Ours are synthetic."
    measured, lakes = with_inflow(case, flows), origin_of(case).document["reservoir"]
    ratio = case.inflow.mean() / measured.inflow.mean()
    scales = {f"{x['name']}.inflow.scale": ratio * x["inflow"]["scale"] for x in lakes}
    assumed = "His inflows of 1984 are not published. Ours are the Fish River's, Maine, scaled up."
    return measured.vary(scales), assumed


def scenarios(case: Case, **options: Any) -> Iterator[OutageSchedule]:
    """Each in turn, at fixed heads. `options` are those of `schedule_outages`."""
    options = {"years": [YEAR], "heads": "fixed", **options}
    yield schedule_outages(case, free=[], **options)

    links: dict[str, str] = {}
    for first, then in pairwise(SEQUENCE):
        links |= {f"outage.{then}.after": first, f"outage.{then}.gap": "5 d"}
    second = schedule_outages(case.vary(links), free=["la-joie", *SEQUENCE], **options)
    yield second

    # Outside a sequence, his program places each unit by itself (eq. 3.15).
    tables = deepcopy(origin_of(second.case).document["outage"])
    free: dict[str, Any] = {}
    for name in FIRST:
        pair, work = tables.pop(name), name.partition("-")[0]
        free |= {f"{work}-{unit}": {**pair, "units": [unit]} for unit in pair["units"]}
    yield schedule_outages(second.case.vary({"outage": free | tables}), free=free, **options)
