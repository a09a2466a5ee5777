"""The test systems that Lamontagne's chapters share (2015, Tables 4-1 and 4-2)."""

from typing import Any

from reservoir_lab.io.case_file import load
from reservoir_lab.io.collection import Collection
from reservoir_lab.model.units import factor
from reservoir_lab.simulation.case import Case

SOURCE = (
    "J. Lamontagne, Representation of Uncertainty and Corridor DP for Hydropower Optimization, "
    "Cornell, 2015"
)
STORAGES = {"Small": 1.97, "Mid": 9.85, "Big": 19.7}  # BCF
TURBINES = (2000, 3500, 5000, 8300)  # cfs
MODELS = (
    *("run-of-river", "rco", "I/I/M", "I/I/F75", "I/I/F85", "I/I/F95"),
    *("I/M/M", "I/F75/F75", "I/F85/F85", "I/F95/F95"),
    *("M/M/M", "F75/F75/F75", "F85/F85/F85", "F95/F95/F95", "I/I/I"),
)
YEARS = 20


def harris(data: Collection, years: int = YEARS) -> tuple[Case, dict[str, Any], list[str]]:
    """His plant, the settings of each of his price schemes, and what we had to assume."""
    case = load("harris", inflow=(flows := data.river("mattawamkeag")))
    chosen = [year for year in case.years if year < 2010][-YEARS:]
    chosen = (chosen if len(chosen) == YEARS else list(case.years[:YEARS]))[:years]
    case = case.vary({"time.years": [chosen[0], chosen[-1]]})
    assumed = [
        "The inflow is the Mattawamkeag's, scaled by drainage area, as in the thesis."
        if flows
        else "No record of the Mattawamkeag was given: a synthetic river stands in for it.",
        f"The thesis does not name its years. Ours are {chosen[0]} to {chosen[-1]}, with a mean "
        f"inflow of {case.inflow.mean() / factor('cfs', 'flow'):,.0f} cfs. His Table 6-3 implies "
        "about 1,400.",
        "Nor does it give these: a head of 136 to 148 ft, an efficiency of 0.86, a mean price of "
        "37 USD/MWh, and at most 30 % in store on 31 October. They were chosen to fit its tables.",
    ]
    if files := data.prices():
        variable: dict[str, Any] = {"price": {"file": files, "column": "DA_LMP", "unit": "USD/MWh"}}
        names = ", ".join(file.name for file in files)
        assumed.append(
            f"Variable prices are the day-ahead prices of {names}, dealt out to the years in turn. "
            "A held-out year may so share its prices with years of the fit."
        )
    else:
        variable = {"price.variable": True}
        assumed.append(
            "No market prices were given: variable ones are synthetic, with no weekends."
        )
    return case, {"mean": {}, "variable": variable}, assumed


def storage(name: str) -> dict[str, str]:
    return {"harris.capacity": f"{STORAGES[name]} BCF"}


def turbine(flow: int) -> dict[str, str]:
    return {"harris.plant.max_flow": f"{flow} cfs"}
