"""The test systems that Lamontagne's chapters share (2015, Tables 4-1 and 4-2)."""

from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.case.load import load
from reservoir_lab.model.units import factor
from reservoir_lab.papers.data_folder import DataFolder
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
MEAN_FLOW = 1406  # cfs, from May to October: the storages of Table 6-3 over their ST_days
END_LEVEL = "30 %"
# Twice what the water can earn at mean prices. The default penalty follows the highest price of
# the record, so it would differ between the price schemes, and would swamp the Eff of `rco`.
END_PENALTY = "10000 USD/hm3"


def harris(data: DataFolder, years: int = YEARS) -> tuple[Case, dict[str, Any], list[str]]:
    """His plant, the settings of each of his price schemes, and what we had to assume."""
    case = load("harris", inflow=(flows := data.river("mattawamkeag")))
    chosen = [year for year in case.years if year < 2010][-YEARS:]
    chosen = (chosen if len(chosen) == YEARS else list(case.years[:YEARS]))[:years]
    end = {"at_least": END_LEVEL, "at_most": END_LEVEL, "penalty": END_PENALTY}
    case = case.vary(
        {"time.years": [chosen[0], chosen[-1]], "harris.final": end, "harris.inflow.scale": 1}
    )
    own = float(case.inflow.mean()) / factor("cfs", "flow")
    if own <= 0:
        raise InputError(f"{case.sources} has no flow from May to October. Give another record.")
    case = case.vary({"harris.inflow.scale": MEAN_FLOW / own})
    assumed = [
        "The inflow is the Mattawamkeag's, as in the thesis."
        if flows
        else "No record of the Mattawamkeag was given: a synthetic river stands in for it.",
        f"The thesis does not name its years. Ours are {chosen[0]} to {chosen[-1]}. Their mean "
        f"inflow of {own:,.0f} cfs is scaled to the {MEAN_FLOW:,} that his Table 6-3 implies.",
        "Nor does it give these: a head of 136 to 148 ft, an efficiency of 0.86, a mean price of "
        f"37 USD/MWh, and {END_LEVEL} in store on 31 October, as a floor and a ceiling. They were "
        "chosen to fit its tables.",
        f"Missing that level costs {END_PENALTY}, about twice what the water can earn at mean "
        "prices. The thesis asks only that the lake be drawn down, and gives no penalty.",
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
    """The setting that gives Harris one of his `STORAGES`."""
    return {"harris.capacity": f"{STORAGES[name]} BCF"}


def turbine(flow: int) -> dict[str, str]:
    """The setting that gives Harris turbines of `flow` cfs."""
    return {"harris.plant.max_flow": f"{flow} cfs"}
