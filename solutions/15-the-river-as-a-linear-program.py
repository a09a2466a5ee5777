"""Worked solutions to lesson 15."""

import numpy as np
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_widgets import check


def toy(inflows, turbines):
    one = np.eye(4)
    balance = np.hstack([one, one, one - np.eye(4, k=-1)])
    bounds = [(0, turbines)] * 4 + [(0, None)] * 4 + [(0, 3)] * 4
    return linprog(-np.array([10, 30, 20, 50] + [0] * 8), A_eq=balance, b_eq=inflows, bounds=bounds)


# 1. Three units go at 50, and the fourth at 30.
answer = -toy([1, 1, 1, 1], 3).fun
print(check("lp.1", answer))

# 2. The last step's turbines are full, so any drop frees an earlier one for the second step.
answer = -toy([1.5, 0, 0.2, 1.1], 2).eqlin.marginals
print(check("lp.2", answer))

# 3. Solve again, with the one change. With no pond, walden gains only the little that it spilled.
case = rl.load("bridge-river").vary({"time.years": [1984, 1984]})
larger = case.vary({"walden.plant.max_flow": "33 m3/s"})
answer = rl.optimise(larger).result.benefit - rl.optimise(case).result.benefit
print(check("lp.3", answer))


# 4. The row is U[t] + G[t] + S[t+1] - kept S[t] = Q[t], so only the earlier storage changes.
def leaky_balance(steps, kept):
    one = np.eye(steps)
    return np.hstack([one, one, one - kept * np.eye(steps, k=-1)])


print(check("lp.4", leaky_balance))

# 5. Water can always be carried forward from an empty lake. If it were worth more later, the plan
# would keep some. It cannot be carried backward, so it may be worth more earlier.
answer = "before"
print(check("lp.5", answer))

MISTAKES = {
    # Both storages get the factor.
    "lp.4": lambda steps, kept: np.hstack(
        [np.eye(steps), np.eye(steps), kept * (np.eye(steps) - np.eye(steps, k=-1))]
    ),
}

# Try it
#
# A whole unit earns 3, 3, 9 and 9. A shadow price is a slope, and holds only until another bound is
# reached. Here the turbines of the first and third steps have room for only 0.3 more.
