"""Cases of one step or a few, in which a flow of 1 "u" brings 1 hm³ in a day."""

import numpy as np
import pandas as pd

from support import run

U = 1e6 / 86400


def u(amount):
    return f"{amount * U!r} m3/s"


def days(*flows):
    """A season from 1 June 2001 with these inflows: the arguments for `make`."""
    series = pd.Series(0.0, pd.date_range("2001-01-01", "2001-12-31"))
    series.loc["2001-06-01" : f"2001-06-{len(flows):02}"] = np.array(flows) * U
    return series, {"season": ["06-01", f"06-{len(flows):02}"]}


def lake(name="dam", capacity=10, initial=0, scale=1, **keys):
    sizes = {"capacity": f"{capacity} hm3", "initial": f"{initial} hm3"}
    return {"name": name, **sizes, "inflow": {"file": "flow.csv", "scale": scale}, **keys}


def town(**keys):
    return lake("town", 0, **{"scale": 0, **keys})


def system(make, flows, *reservoirs):
    series, time = days(*flows)
    return make(series, time=time, reservoirs=list(reservoirs))


def releases(case, method, reservoir=0):
    return run(case, method).series().release.values[:, reservoir] / U


def storages(case, method, step=0):
    return run(case, method).series().storage.values[step]
