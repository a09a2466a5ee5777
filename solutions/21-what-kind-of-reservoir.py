"""Worked solutions to lesson 21."""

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
