"""Worked solutions to notebook 3."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The chance of each is in proportion to the normal density of its error.
likelihood = np.exp(-0.5 * ((np.array([40, 60, 100]) - 70) / 20) ** 2)
answer = likelihood / likelihood.sum()
print(check("3.1", answer))

# 2. A forecast is worth the difference that it makes to the same model.
case = rl.load("harris").vary({"harris.capacity": "56 hm3", "harris.plant.max_flow": "140 m3/s"})
benefit = rl.compare(case, ["F75/F75/F75", "M/M/M"]).table.benefit
answer = benefit["F75/F75/F75"] - benefit["M/M/M"]
print(check("3.2", answer))
