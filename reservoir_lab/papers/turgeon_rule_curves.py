"""Turgeon's optimal rule curve, for one reservoir (section 3). The paper has no numerical case."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.evaluation.compare import score
from reservoir_lab.evaluation.cross_validation import held_out
from reservoir_lab.methods.rules.ort import RuleCurve, candidate_curves, simulated_totals
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.turgeon_daily import carryover_energy, northern
from reservoir_lab.papers.verdicts import Verdict, above, every
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years

SOURCE = "A. Turgeon, Optimal rule curves for interconnected reservoirs"
TURBINES = (115.5, 175, 250)  # m³/s: those of his daily paper, and two larger
NEAR, SAME = 0.01, 0.001  # of the energy
LOWEST, GREEDY, FULL = "lowest envelope", "first peak", "kept full"
Runs = dict[str, pd.DataFrame]


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    plant, river = northern(setup.data, 6 if setup.quick else None)
    bare = dict.fromkeys(["price", "lake.min_release", "lake.max_release", "lake.min_storage"])
    cases = {}
    for flow in TURBINES[:: 1 + setup.quick]:
        turbines = {"max_flow": f"{flow} m3/s", "efficiency": 0.85}
        cases[f"{flow:g} m³/s"] = plant.vary({**bare, "time.step": "1w", "lake.plant": turbines})
    runs = {
        scoring: {
            name: _runs(cases[name], in_sample) for name in work.progress(list(cases), scoring)
        }
        for scoring, in_sample in SCORINGS.items()
    }

    def finding(claim: str, place: str, better: str, worse: str, level: float = 0) -> Finding:
        def gain(dam: Runs) -> Verdict:
            difference = dam[better].earned - dam[worse].earned
            return above(difference / dam["ort"].energy_mwh.mean(), level, "+.2%")

        verdicts = (every({name: gain(dam) for name, dam in x.items()}) for x in runs.values())
        return Finding(claim, place, *verdicts)

    findings = [
        finding("Raising the curve above the no-spill envelope pays.", "section 3", "ort", LOWEST),
        finding(
            "Raising it to the brim does not: the best curve is between.", "abstract", "ort", FULL
        ),
        finding(
            "The search may stop when generation first falls.", "section 3", GREEDY, "ort", -SAME
        ),
        finding("The curve is near the optimal policy, here sdp.", "abstract", "ort", "sdp", -NEAR),
    ]
    rows = {
        (name, method): {
            f"{what}, {scoring}": runs[scoring][name][method][column].mean()
            for what, column in (("MWh", "energy_mwh"), ("spill hm³", "spill_hm3"))
            for scoring in SCORINGS
        }
        for name, dam in runs["in sample"].items()
        for method in dam
    }
    table = pd.DataFrame(rows).T.rename_axis(["turbines", "policy"])
    assumptions = [
        "The paper has no case and no figures. The lake is that of his daily paper, with three "
        "sizes of turbine at an efficiency of 0.85, by the week, with no prices and no limits.",
        river,
        "A trajectory that falls below empty is clipped there, where the paper drops its year.",
        "The last year is not counted: the optimisers empty the lake in it, and a curve does not.",
        "Evidence is a difference in energy, with each year credited for the water that it hands "
        f"on. Near is within {NEAR:.0%}, and stopping early may cost {SAME:.1%}.",
        "Section 4, on reservoirs in series, is run in the reproduction lamontagne-corridor.",
    ]
    return Reproduction(SOURCE, plant.sources, {"Means a year": table}, findings, assumptions)


def _runs(case: Case, in_sample: bool) -> Runs:
    curves = {LOWEST: lambda *_: 0, GREEDY: _first_peak, FULL: lambda *_: -1}
    results = {name: _follow(case, pick, in_sample) for name, pick in curves.items()}
    results |= {name: score(case, name, in_sample).result for name in ("ort", "sdp", "perfect")}
    return {
        name: x.annual.assign(earned=x.annual.energy_mwh + carryover_energy(x)).iloc[:-1]
        for name, x in results.items()
    }


def _first_peak(case: Case, curves: np.ndarray) -> int:
    """The paper's search: raise the curve for as long as generation does not fall."""

    def policy(chosen: np.ndarray) -> RuleCurve:
        return RuleCurve(case, curves[:, chosen], curves[:, chosen])

    falls = np.diff(simulated_totals(case, policy, np.arange(curves.shape[1]), "energy_mwh")) < 0
    return int(falls.argmax()) if falls.any() else -1


def _follow(case: Case, pick: Callable[[Case, np.ndarray], int], in_sample: bool) -> Result:
    """Run the envelope that `pick` chooses, as `compare` would run a method."""

    def fit(known: Case) -> RuleCurve:
        curves, _ = candidate_curves(known)
        curve = curves[:, [pick(known, curves)]]
        return RuleCurve(case, curve, curve)

    if in_sample:
        return simulate_years(case, fit(case), case.years)
    return held_out(case, fit, "envelope")
