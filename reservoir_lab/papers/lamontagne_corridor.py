"""Lamontagne's chapter 5: Corridor DP beside linear and spline grids, on four reservoirs."""

from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.evaluation.compare import compare
from reservoir_lab.evaluation.scores import Scores
from reservoir_lab.io.case.load import inspect, load
from reservoir_lab.model.units import factor
from reservoir_lab.papers import lamontagne_systems
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.three_stages import STAGES, error_against_points, savings
from reservoir_lab.papers.verdicts import Verdict, above, every, exactly

CASES = {"easy": "kennebec", "hard": "kennebec-hard"}
SAVING = {"easy": 10, "hard": 30}  # of points, against the spline
NEAR = 2  # the factor within which a saving is "about" his
HIS_ERRORS = {  # Tables 5-5 and 5-6: in per cent, on 16, 81, 256 and 625 points
    "easy": {"linear": (0.729, 0.621, 0.414, 0.357), "spline": (0.615, 0.397, 0.246, 0.154)},
    "hard": {"linear": (42.0, 25.6, 18.9, 15.1), "spline": (41.5, 20.6, 12.8, 9.4)},
}
RIVERS = ("mattawamkeag", "piscataquis", "carrabassett", "fish")
WYMAN_AREA, FLAGSTAFF_CFS = 720 / 298, 1393  # Table 3-2
SIMPLE = ("run-of-river", "within-step", "fixed-storage")


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    rivers, assumed = prorated(setup.data)
    cases = {name: load(case).vary(rivers) for name, case in CASES.items()}
    sizes: dict[str, Any] = {}
    methods = {"corridor": "corridor", "ort": "ort", **{name: name for name in SIMPLE}}
    if setup.quick:
        first = cases["easy"].years[0]
        short = {"time.years": [first, first + 4], "time.season": ["08-01", "09-11"]}
        cases = {name: case.vary(short) for name, case in cases.items()}
        sizes = {"levels": (2, 3, 4), "points": (20, 24, 32), "reference": 5}
        methods |= {"corridor": "corridor:points=24,flows=3,passes=1"}
        del methods["within-step"], methods["fixed-storage"]
    errors = {name: error_against_points(case, **sizes) for name, case in cases.items()}
    scores = {
        scoring: {
            name: compare(case, [*methods.values(), "perfect"], in_sample=in_sample)
            for name, case in cases.items()
        }
        for scoring, in_sample in SCORINGS.items()
    }

    def policy_finding(claim: str, others: list[str]) -> Finding:
        def lead(x: Scores) -> Verdict:
            ours, theirs = methods["corridor"], x.table.benefit[others].idxmax()
            gain = x.results[ours].annual.benefit - x.results[theirs].annual.benefit
            return above(gain / x.results[ours].annual.revenue.mean(), 0, "+.2%")

        verdicts = (every({name: lead(x) for name, x in s.items()}) for s in scores.values())
        return Finding(claim, "beyond the thesis", *verdicts)

    findings = [
        *_on_three_stages(errors),
        policy_finding("Over a season, corridor earns more than Turgeon's rule curves.", ["ort"]),
        policy_finding("It earns more than any simple rule.", [x for x in SIMPLE if x in methods]),
    ]
    benefits = {
        f"{name}, {scoring}": x.table.benefit
        for scoring, by_case in scores.items()
        for name, x in by_case.items()
    }
    tables = {
        **{f"Error on three stages, {name} (%)": _beside(name, x) for name, x in errors.items()},
        "Benefit of a season (USD)": pd.DataFrame(benefits),
    }
    assumptions = [
        assumed,
        "The thesis gives no capacities, heads or prices, nor its three stages' dates and length. "
        "Ours are in the case kennebec; the stages are the driest three weeks of the mean year.",
        "He thins on the true surface. We thin on the candidates' own values, which are counted "
        "under `solved`, and not under `points`.",
        f"A saving is about his if it is within a factor of {NEAR}. Its interval is over the sizes "
        "of the corridor. Evidence for a policy is a share of its revenue.",
    ]
    return Reproduction(
        lamontagne_systems.SOURCE, cases["easy"].sources, tables, findings, assumptions
    )


def prorated(data: DataFolder) -> tuple[dict[str, Any], str]:
    """The settings that put the Kennebec on the records of Table 3-3, and what they assume."""
    files = {name: file for name in RIVERS if (file := data.river(name))}
    if missing := [name.title() for name in RIVERS if name not in files]:
        return {}, f"With no record of the {', '.join(missing)}, one synthetic river feeds all."
    flows = pd.DataFrame({name: inspect(file).flow for name, file in files.items()})
    flows = flows.loc[flows.dropna().index[0] : flows.dropna().index[-1]]
    alike = flows / flows.mean() * FLAGSTAFF_CFS * factor("cfs", "flow")
    flagstaff = alike.fish.where(flows.index.month.isin([4, 5, 6]), alike.carrabassett)
    settings = {
        "brassua.inflow.file": files["mattawamkeag"],
        "moosehead.inflow.file": files["mattawamkeag"],
        "flagstaff.inflow": {"file": flagstaff.rename("fish_and_carrabassett_m3s")},
        "wyman.inflow": {"file": files["piscataquis"], "scale": WYMAN_AREA},
    }
    return settings, "The inflows are prorated as in Table 3-3, with the Fish for his Allagash."


def _on_three_stages(errors: dict[str, pd.DataFrame]) -> list[Finding]:
    curves = {name: x.set_index(["method", "points"]).error for name, x in errors.items()}
    saved = {name: savings(x).query("method == 'corridor'").dropna() for name, x in errors.items()}

    def slope(curve: pd.Series) -> float:
        return float(np.polyfit(np.log(curve.index), np.log(curve), 1)[0])

    def at_least(ratios: pd.Series, least: float) -> Verdict:
        if ratios.empty:
            return above([])
        span = f"{ratios.median():.1f} times, from {ratios.min():.1f} to {ratios.max():.1f}"
        return Verdict(above(np.log(ratios), np.log(least)).word, span)

    def both(ratios: dict[str, pd.Series]) -> Verdict:
        return every({name: at_least(x.dropna(), 1) for name, x in ratios.items()})

    linear, spline = curves["easy"]["linear"], curves["easy"]["spline"]
    small, slopes = spline[spline.index <= 625].iloc[-1], (slope(linear), slope(spline))
    by_size = {name: x.set_index("points").saving for name, x in saved.items()}
    return [
        Finding(
            "In the easy case, a spline on 625 points beats the finest linear grid.",
            "one of 50,625 points",
            exactly(
                small < linear.iloc[-1],
                f"{small:.3f} % against {linear.iloc[-1]:.3f} % on {linear.index[-1]:,} points",
            ),
        ),
        Finding(
            "The spline's error falls faster with its points than the linear grid's.",
            "slopes of -0.44 and -0.92",
            exactly(slopes[1] < slopes[0], "{:.2f} and {:.2f}".format(*slopes)),
        ),
        *(
            Finding(
                f"In the {name} case, the spline needs about {saving} times the corridor's points.",
                "Figure 5-19" if name == "easy" else "Figure 5-21",
                at_least(by_size[name], saving / NEAR),
            )
            for name, saving in SAVING.items()
        ),
        Finding(
            "The corridor saves more in the hard case than in the easy one.",
            "3 times",
            at_least((by_size["hard"] / by_size["easy"]).dropna(), 1),
        ),
        Finding(
            "It also saves effort: release problems solved, with those that choose its points.",
            "chapter 7",
            both({name: x.saving * STAGES * x.points / x.solved for name, x in saved.items()}),
        ),
        Finding(
            "Cubic functions have less error than thin-plate splines.",
            "section 5.8.5",
            both({name: x["corridor, thin-plate"] / x["corridor"] for name, x in curves.items()}),
        ),
    ]


def _beside(name: str, errors: pd.DataFrame) -> pd.DataFrame:
    his = {
        (method, levels**4): error
        for method, column in HIS_ERRORS[name].items()
        for levels, error in enumerate(column, 2)
    }
    table = errors.assign(saving=savings(errors).saving).set_index(["method", "points"])
    table = table.rename(columns={"error": "our error"})
    return table.assign(**{"his error": [his.get(key, np.nan) for key in table.index]})
