"""Worked solutions to lesson 10."""

import numpy as np

from reservoir_widgets import check


# 1. nanmean leaves the gaps out. A km² is a million m², and a metre is 1000 mm.
def runoff(flows, area):
    return np.nanmean(flows) * 365.25 * 86400 / (area * 1e6) * 1000


print(check("own.1", runoff))


# 2. Each step starts from its own measured storage, so that one error does not carry on.
def missing_water(storages, inflows, releases, days):
    return storages[:-1] + (inflows - releases) * 0.0864 * days - storages[1:]


print(check("own.2", missing_water))

# 3. In cfs the runoff is 595 mm, about half of the precipitation. In L/s it is 21 mm, which is
# 2 % and too little for so wet a region. In hm³ a day it is 243,000 mm, which is impossible.
print(check("own.3", "cfs"))

# 4. A monthly mean spreads a flood out until the turbines can pass it. The real lake spills it.
print(check("own.4", "high"))

# 5. The power is 12,000 kW.
print(check("own.5", 12000 / (9.81 * 0.9 * 80)))

MISTAKES = {
    "own.1": lambda flows, area: runoff(np.nan_to_num(flows), area),
    "own.2": lambda storages, inflows, releases, days: missing_water(
        storages, inflows, releases, 1
    ),
}

# Try it.
# - The spill. One wrong day raises the mean spill by 12 % (6.2 to 6.9 hm³ a year), and the energy
#   by under 1 %, because the lake and the turbines can take only part of the false flood.
# - In April the advice is full load, 7 m³/s, and kept water is worth 4.6 USD for 1000 m³. In
#   October it is the minimum release, 0.3 m³/s, and kept water is worth 6.7. The price is the same
#   in both months, but in October the river is low and the high prices of winter lie ahead.
