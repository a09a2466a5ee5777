"""Worked solutions to lesson 21."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

case = rl.load("harris").vary({"harris.capacity": "1.97 BCF"})

# 1. By hand: 1.97e9 ft³ / (2000 ft³/s x 86,400 s). The river does not come into it.
answer = rl.diagnose(case.vary({"harris.plant.max_flow": "2000 cfs"})).indices.ph_days
print(check("kinds.1", answer))

# 2. Lower: a large lake need not pass today's inflow on today.
large = rl.diagnose(case.vary({"harris.capacity": "19.7 BCF"}))
answer = large.regression(leads=7).in_sample[1]
print(check("kinds.2", answer))


# 3. The cosine and the sine together find a wave wherever its crest lies.
def strength(series, period):
    angle = 2 * np.pi * np.arange(len(series)) / period
    centred = series - series.mean()
    return (centred @ np.cos(angle)) ** 2 + (centred @ np.sin(angle)) ** 2


print(check("kinds.3", strength))

# 4. A monthly mean hides the floods, so the deviation is too small and C_PH too high. The turbines
# seem to pass nearly everything, and the spill is underestimated.
answer = "high"
print(check("kinds.4", answer))

MISTAKES = {
    # The sine is left out.
    "kinds.3": lambda series, period: (
        ((series - series.mean()) @ np.cos(2 * np.pi * np.arange(len(series)) / period)) ** 2
    ),
}

# Try it
#
# With flat prices the daily figure is 0.98, so no cycle is left. It came from the prices.
#
# The weekly figure is 4.3 with an error of 0.05, and 0.7 with none. A short horizon does no harm if
# the water values at its end are right.
