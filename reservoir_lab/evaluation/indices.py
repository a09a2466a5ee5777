"""Four indices of a reservoir that need no simulation (Lamontagne 2015, eq. 6-1 to 6-4).

    C_S     = (V - mu tau) / (sigma_tau tau)    room for tau's inflow, in standard deviations
    ST_days = V / mu                            days of the mean inflow that the storage holds
    PH_days = V / PH                            days that the turbines need to empty it
    C_PH    = (PH - mu) / sigma                 the turbines' margin, in standard deviations

V is the active storage and PH the turbines' capacity. mu and sigma are the mean and the deviation
of the daily inflow in the case's seasons, and sigma_tau is that of its means over a time tau.
"""

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

MILLION_FT3 = 1e6 * 0.3048**3

# Table 6-1: the active storage, and what the turbines pass in a day, in millions of cubic feet.
PROJECTS = {
    "Brassua": (9_000, 149),
    "Harris": (1_970, 717),
    "Wyman": (4_950, 726),
    "Amoskeag": (188, 487),
    "Grand Coulee": (225_876, 23_328),
    "Chief Joseph": (4_147, 19_613),
    "John Day": (28_737, 33_610),
    "Bonneville": (9_711, 28_685),
}


def projects() -> pd.DataFrame:
    """Real dams on the Kennebec, the Merrimack and the Columbia, in m³ and m³/s."""
    table = pd.DataFrame.from_dict(PROJECTS, "index", columns=["storage", "turbine"]) * MILLION_FT3
    return table.assign(turbine=table.turbine / DAY, ph_days=table.storage / table.turbine)


def from_moments(
    storage: float,
    turbine: float,
    mean: float,
    deviation: float,
    tau: float = DAY,
    deviation_over_tau: float | None = None,
) -> dict[str, float]:
    """Compute the four indices from values in SI units.

    An index with nothing to divide by is NaN, but without turbines PH_days is infinite.
    """

    def ratio(numerator: float, denominator: float) -> float:
        return float(numerator / denominator) if denominator > 1e-9 * abs(mean) else np.nan

    over_tau = deviation if deviation_over_tau is None else deviation_over_tau
    return {
        "c_s": ratio(storage / tau - mean, over_tau),
        "st_days": ratio(storage / DAY, mean),
        "ph_days": storage / DAY / turbine if turbine else np.inf if storage else np.nan,
        "c_ph": ratio(turbine - mean, deviation),
    }


def natural_inflow(case: Case, node: int, seconds: float = DAY) -> np.ndarray:
    """What would reach a node with no dam above it, as means over `seconds` through each season."""
    step, spans = np.timedelta64(round(seconds), "s"), map(case.calendar.span, case.years)
    edges = [np.arange(start, end + np.timedelta64(1, "s"), step) for start, end in spans]
    if min(map(len, edges)) < 2:
        raise InputError("`tau` is longer than the case's season. Choose a shorter one.")
    flow = np.zeros(sum(len(x) - 1 for x in edges))
    for source, record in enumerate(case.records):
        if record is not None and node in case.system.downstream_path(source):
            flow += np.concatenate([record.means(x) for x in edges])
    return flow


def indices(case: Case, node: int, tau: float = DAY) -> dict[str, float]:
    """Compute the four indices of a node of a case. `tau` is in seconds."""
    daily = natural_inflow(case, node)
    over_tau = daily if tau == DAY else natural_inflow(case, node, tau)
    size = case.system.nodes[node].capacity, case.system.turbine_capacity(node)
    return from_moments(*size, daily.mean(), daily.std(), tau, over_tau.std())
