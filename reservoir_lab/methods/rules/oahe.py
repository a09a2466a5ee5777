"""Oahe's rule for January (Lund 1996, section 2.2.8): a complex rule as a plain function.

It was inferred from an optimisation of the Missouri, and is here to be copied. It runs on a
monthly case whose first reservoirs and junctions are the five `REACHES`, each with the tributary
inflow of the reach that ends there. In other months, and at other dams, it passes the inflow on.
"""

import numpy as np

from reservoir_lab.model.units import quantity
from reservoir_lab.simulation.policy import State

KAF = quantity("1 KAF", "volume")
REACHES = ("oahe", "fort-randall", "sioux-city", "kansas-city", "hermann")


def _tributaries(volumes: np.ndarray) -> tuple[np.ndarray, ...]:
    """In KAF: above Oahe; and from Fort Randall to Sioux City, to Kansas City and to Hermann."""
    return volumes[:, 0] / KAF, *np.cumsum(volumes[:, 2:5], axis=1).T / KAF


def oahe(state: State) -> np.ndarray:
    """Return each node's release in m³/s. The thresholds are in thousands of acre-feet (KAF)."""
    release = state.inflow.copy()
    if state.date.month != 1 or state.step == 0:
        return release
    upper, sioux, kansas, hermann = _tributaries(state.inflow * state.seconds)
    dec_upper, dec_sioux, _, dec_hermann = _tributaries(state.past_inflow[-1] * state.seconds)

    dry_above = (dec_upper < 550) & (dec_sioux > 60) & (dec_sioux < 109)
    dry_below = (dec_hermann < 870) & (dec_sioux > 100) & (dec_sioux < 160)
    middling = (hermann < 1900) & (kansas > 800) & (kansas < 1100)
    cases = [dry_above | dry_below, middling, upper < 630]
    release[:, 0] = np.select(cases, [553 - sioux, 1100, 553 - sioux], 2000) * KAF / state.seconds
    return release
