"""Worked solutions to lesson 20."""

import reservoir_lab as rl
from reservoir_widgets import check

# 1. Each lake more is ten times as much.
answer = 10**6 * 26 * 11 * 50e-6 / 3600
print(check("corridor.1", answer))

# 2. Five single lakes, four pairs, three of three, two of four and the whole: a square, no curse.
answer = 5 + 4 + 3 + 2 + 1
print(check("corridor.2", answer))

# 3. The corners know nothing of the bend between them.
scores = rl.compare(rl.load("kennebec"), "corridor:points=16,flows=5", in_sample=True)
answer = scores.table.eff.item()
print(check("corridor.3", answer))
