"""Worked solutions to lesson 13."""

import reservoir_lab as rl
from reservoir_widgets import check

# 1. All that comes above the channel's 15 m³/s must be held.
answer = sum(max(inflow - 15, 0) for inflow in (10, 40, 70, 30, 12)) * 0.0864
print(check("floods.1", answer))

# 2. An empty lake holds even the flood of 1955, and the river keeps to its channel.
scores = rl.compare(rl.load("flood-control"), "flood:pool=0 %")
answer = scores.measures.flood_peak_m3s.item()
print(check("floods.2", answer))
