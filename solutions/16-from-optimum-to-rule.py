"""Worked solutions to lesson 16."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The line misses the bend at the demand, which a piecewise fit would follow.
line = np.polyfit([10, 20, 30, 40], [1.5, 2.3, 2.7, 2.7], 1)
answer = np.polyval(line, 15)
print(check("learnt.1", answer))

# 2. The greater this share, the better the lakes can be run as one.
components = rl.infer(rl.load("three-lakes")).components([8])
answer = components["share of variance"].iloc[0]
print(check("learnt.2", answer))
