"""Lund's claims for operating rules (chapter 2), and for rules from an optimum (chapter 3).

The report runs no case of its own, so each claim is tried on a built-in water supply.
"""

from itertools import permutations

import pandas as pd

from reservoir_lab import work
from reservoir_lab.evaluation.compare import score
from reservoir_lab.io.case.load import load
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.verdicts import NOTHING_FITTED, Verdict, above, exactly
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.inference import infer

SOURCE = (
    "J. Lund, Developing Seasonal and Long-term Reservoir System Operation Plans using HEC-PRM, "
    "RD-40, 1996"
)
SAME, ROUNDING = 0.01, 0.001  # of the first method's mean
MAIN_SHARE = 0.8
FITTED, NETWORK = "learnt:refine=false", "learnt:fit=network,refine=false"
LAKES = ("lower", "upper", "east")
ORDERS = [f"in-order:order={'+'.join(order)}" for order in permutations(LAKES)]
LOWER_FIRST, UPPER_FIRST = ORDERS[0], ORDERS[2]
Pair = tuple[str, str]  # two methods
Runs = dict[tuple[str, str], pd.DataFrame]  # each year's figures, by case and method

CLAIMS = {  # by their places in the report
    "2.2.2": "With a linear loss, the standard policy costs no more than foresight.",
    "2.2.3": "With a squared loss, hedging pays.",
    "2.3.1": "Of two lakes in series, drawing the lower first spills no more than the upper first.",
    "2.4.3": "The space rule spills less than the best fixed order.",
    "2.4.2": "New York City's rule spills no more than the space rule.",
    "3.3": "One principal component holds most of the variance of the optimum's storages.",
    "3.6": "No rule does as well as the optimum.",
    "3.5": "Refining a rule by simulation improves it.",
    "Table 3.2": "A record is too short for a neural network: a regression does better.",
}


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    squared, river = _supply(setup.data)
    cases = {
        "linear loss": squared.vary({"lake.demand.exponent": None}),
        "squared loss": squared,
        "three lakes": load("three-lakes"),
    }
    if setup.quick:
        drought = {"time.step": "1mo", "time.years": [1961, 1968]}
        cases = {name: case.vary(drought) for name, case in cases.items()}
    few = ":evaluations=40" * setup.quick
    hedging, refined = f"hedging{few}", f"learnt{few}"
    methods = {
        "linear loss": ["sop", "perfect"],
        "squared loss": ["sop", hedging, "sdp", "perfect"],
        "three lakes": [*ORDERS, "space", "nyc", FITTED, NETWORK, refined, "perfect"],
    }
    pairs = [(name, method) for name in methods for method in methods[name]]
    runs = {
        scoring: {
            (name, method): score(cases[name], method, in_sample).result.annual
            for name, method in work.progress(pairs, scoring)
        }
        for scoring, in_sample in SCORINGS.items()
    }

    def less(what: str, case: str, pair: Pair, slack: float = 0.0) -> tuple[Verdict, Verdict]:
        """Judge that the first of two methods has less of something, or at most `slack` more."""

        def judged(years: Runs) -> Verdict:
            first, second = (years[case, method][what] for method in pair)
            return above((second - first) / (first.mean() or 1.0), -slack, "+.1%")

        seen, unseen = map(judged, runs.values())
        return seen, NOTHING_FITTED if unseen == seen else unseen

    def no_more(what: str, case: str, pair: Pair) -> tuple[Verdict, Verdict]:
        """Judge a claim for any record on its total: the rules only move water between years."""
        first, second = (runs["in sample"][case, method][what].sum() for method in pair)
        beyond = (second - first) / (first or 1.0)
        return exactly(beyond > -ROUNDING, f"{beyond:+.1%}"), NOTHING_FITTED

    lakes, cost, spill = "three lakes", "penalty", "spill_hm3"
    best_order = min(ORDERS, key=lambda order: runs["in sample"][lakes, order][spill].mean())
    share = infer(cases[lakes]).components()["share of variance"].iloc[0]
    verdicts = {
        "2.2.2": no_more(cost, "linear loss", ("sop", "perfect")),
        "2.2.3": less(cost, "squared loss", (hedging, "sop")),
        "2.3.1": no_more(spill, lakes, (LOWER_FIRST, UPPER_FIRST)),
        "2.4.3": less(spill, lakes, ("space", best_order)),
        "2.4.2": less(spill, lakes, ("nyc", "space"), SAME),
        "3.3": (exactly(share > MAIN_SHARE, f"{share:.0%}"), NOTHING_FITTED),
        "3.6": less(cost, lakes, ("perfect", refined)),
        "3.5": less(cost, lakes, (refined, FITTED)),
        "Table 3.2": less(cost, lakes, (FITTED, NETWORK)),
    }
    findings = [Finding(claim, place, *verdicts[place]) for place, claim in CLAIMS.items()]
    table = pd.DataFrame(
        {
            f"{label}, {scoring}": {pair: x[column].mean() for pair, x in years.items()}
            for label, column in (("cost (USD)", cost), ("spill (hm³)", spill))
            for scoring, years in runs.items()
        }
    ).rename_axis(["case", "method"])
    assumptions = [
        "The report gives rules and their reasons, but no figures to set ours beside.",
        river,
        "The system is the case three-lakes. Its rivers are measured, and its dams imagined.",
        "Evidence is what the second method costs or spills beyond the first, as a share of the "
        f"first's mean. As good is within {SAME:.0%}, and most is over {MAIN_SHARE:.0%}.",
        "Nearly all of a supply's cost falls in one or two droughts, so its intervals are wide.",
    ]
    sources = "; ".join(cases[name].sources for name in ("squared loss", lakes))
    return Reproduction(SOURCE, sources, {"Means a year": table}, findings, assumptions)


def _supply(data: DataFolder) -> tuple[Case, str]:
    if (flows := data.river("folsom")) is None:
        return load("flat-brook-supply"), "The single reservoir is the case flat-brook-supply."
    folsom = {"lake.capacity": "975 TAF", "lake.demand.value": "1400 TAF/yr"}
    time = {"time.step": "1mo", "time.years": None}
    case = load("flat-brook-supply", inflow=flows, settings=folsom | time)
    return case, "The single reservoir is Folsom Lake, with an assumed demand of 1,400 TAF a year."
