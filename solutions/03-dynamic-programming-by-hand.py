"""Worked solutions to lesson 3."""

import numpy as np

from reservoir_widgets import check

# 1. For the storages 0 to 3, V_3 is 10, 20, 20, 20; V_2 is 40, 70, 80, 80; V_1 is 70, 90, 110, 120.
# In step 0 the price is the highest, so sell all that the turbines pass.
print(check("dp.1", [50 + 70, 100 + 70, 100 + 90, 100 + 110]))

# 2. In the last step every sum doubles, so V doubles and the best release stays. The same then
# holds for the step before, and so on. Only the ratios between the prices decide the releases.
print(check("dp.2", "same"))


# 3. The least release is what a full lake cannot hold, and the greatest is all the water.
def bellman_step(next_values, inflow, price, turbine):
    capacity, values = len(next_values) - 1, []
    for storage in range(capacity + 1):
        water = storage + inflow
        releases = range(max(water - capacity, 0), water + 1)
        values.append(max(price * min(r, turbine) + next_values[water - r] for r in releases))
    return values


print(check("dp.3", bellman_step))


# 4. Only the start of the recursion changes. With a worth of 25, the toy keeps its water at the
# prices 10 and 20 unless the lake is full.
def first_values(inflows, prices, turbine, capacity, worth):
    values = worth * np.arange(capacity + 1)
    for t in reversed(range(len(inflows))):
        values = bellman_step(values, inflows[t], prices[t], turbine)
    return values


print(check("dp.4", first_values))

# Try it.
# - From a storage of 2, the turbines already run at their limit in both remaining steps. A third
#   unit cannot be sold, and is worth nothing at the end.
# - The releases of weeks 40 to 42 are negative: -9.7, -1.7 and -2.0 hm³. The plan has emptied the
#   lake for a flood that does not come, and could refill it only with water that does not exist.


def sells_the_spill(next_values, inflow, price, turbine):
    return bellman_step(next_values, inflow, price, turbine=1000)


def goes_forward(inflows, prices, turbine, capacity, worth):
    return first_values(inflows[::-1], prices[::-1], turbine, capacity, worth)


MISTAKES = {"dp.3": sells_the_spill, "dp.4": goes_forward}
