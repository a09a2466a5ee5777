"""Turgeon's optimal rule curve, for one reservoir (section 3). The paper has no numerical case."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.evaluation.compare import score
from reservoir_lab.evaluation.cross_validation import blocks
from reservoir_lab.methods.rules.ort import RuleCurve, envelopes, trajectories
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.papers.findings import SCORINGS, Bench, Finding, Reproduction
from reservoir_lab.papers.turgeon_daily import carried, northern
from reservoir_lab.papers.verdicts import Verdict, above, every
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.simulation.simulator import simulate_years

SOURCE = "A. Turgeon, Optimal rule curves for interconnected reservoirs"
TURBINES = (115.5, 175, 250)  # m³/s: those of his daily paper, and two larger
NEAR, SAME = 0.01, 0.001  # of the energy
LOWEST, GREEDY, FULL = "lowest envelope", "first peak", "kept full"
Runs = dict[str, pd.DataFrame]


def reproduce(bench: Bench) -> Reproduction:
    plant, river = northern(bench.data, 6 if bench.quick else None)
    bare = dict.fromkeys(["price", "lake.min_release", "lake.max_release", "lake.min_storage"])
    cases = {
        f"{flow:g} m³/s": plant.vary(
            {
                **bare,
                "time.step": "1w",
                "lake.plant": {"max_flow": f"{flow} m3/s", "efficiency": 0.85},
            }
        )
        for flow in TURBINES[:: 1 + bench.quick]
    }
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
        name: x.annual.assign(earned=x.annual.energy_mwh + carried(x)).iloc[:-1]
        for name, x in results.items()
    }


def _first_peak(case: Case, curves: np.ndarray) -> int:
    """The paper's search: raise the curve for as long as generation does not fall."""
    tried = side_by_side(case, RuleCurve(case, curves, curves), curves.shape[1])
    falls = np.diff(tried.amounts["energy_mwh"].sum(axis=0)) < 0
    return int(falls.argmax()) if falls.any() else -1


def _follow(case: Case, pick: Callable[[Case, np.ndarray], int], in_sample: bool) -> Result:
    """Run the envelope that `pick` chooses, as `compare` would run a method."""
    pieces: list[Trajectory] = []
    for block in [list(case.years)] if in_sample else blocks(case):
        curves = _envelopes(known := case if in_sample else case.without(block))
        curve = curves[:, [pick(known, curves)]]
        storage = pieces[-1].end[-1, 0] if pieces else None
        pieces.append(
            simulate_years(case, RuleCurve(case, curve, curve), block, storage).trajectory
        )
    return Result(case, "envelope", Trajectory.join(pieces))


def _envelopes(case: Case) -> np.ndarray:
    """(stages, curves): those among which `ort` chooses, from the lowest to the brim."""
    traces, capacity = case.traces(), case.system.nodes[0].capacity
    once = trajectories(case, traces, np.full(len(traces), capacity))
    cyclic = trajectories(case, traces, traces.terminal_values(np.maximum(once[0], 0)))
    order = np.argsort(cyclic.min(axis=0), kind="stable")
    return envelopes(cyclic[:, order], np.full((len(cyclic), 1), capacity))
