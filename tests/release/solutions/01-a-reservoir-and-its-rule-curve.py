"""Worked solutions to notebook 1."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

case = rl.load("harris").vary({"harris.capacity": "280 hm3", "harris.plant.max_flow": "140 m3/s"})

# 1. Backward from the end. The last day's spare turbine is no help: the lake cannot be over full.
answer = 280
for inflow in (100, 300, 400):
    answer = min(280, answer + (140 - inflow) * 0.0864)
print(check("1.1", answer))


# 2. Holding back at night moves water into the dear hours.
def by_price(state):
    share = np.interp(state.date.day_of_year, [121, 160, 240, 295], [0.8, 1.0, 0.9, 0.1])
    return rl.Toward(np.where(state.price < 30, 1.0, share) * state.capacity)


answer = rl.simulate(case, by_price).benefit
print(check("1.2", answer))
