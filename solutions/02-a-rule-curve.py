"""Worked solutions to lesson 2."""

import numpy as np

from reservoir_widgets import check

# 1. The rule earns 0.90 x 2.4 = 2.16 million, which is 0.16 of the 0.4 million that skill can win.
print(check("curve.1", (0.9 * 2.4 - 2.0) / (2.4 - 2.0)))


# 2. The turbines limit what we choose to release. The capacity can force more.
def release_toward(storage, inflow, target, turbine, capacity):
    chosen = np.clip(storage + inflow - target, 0, turbine)
    return max(chosen, storage + inflow - capacity)


print(check("curve.2", release_toward))

# 3. More of each flood must be stored, and the lake takes longer to come down afterwards. Room is
# thus worth more, while a metre of head is worth about the same.
# Of the levels 0, 10, ..., 100 %, the best falls from 80 % to 60 %, with 70 % close behind.
print(check("curve.3", "lower"))


# 4. Each step needs only the answer for the step after it. Lesson 3 builds on this idea.
def no_spill_curve(inflows, turbine, capacity):
    highest, end = np.zeros(len(inflows)), capacity
    for t in reversed(range(len(inflows))):
        highest[t] = end = np.clip(end - inflows[t] + turbine, 0, capacity)
    return highest


print(check("curve.4", no_spill_curve))

# Try it.
# - Deeper drawdowns at the high prices pay. The curve 95, 60, 30, 55, 85, 100, 100, 70, 45, 60,
#   80, 95 has an Eff of 0.51.
# - At a constant price the seasonal curve earns 715,100 USD and hold(80) earns 716,100 USD. Its
#   whole advantage came from the prices.


def never_spills(storage, inflow, target, turbine, capacity):
    return np.clip(storage + inflow - target, 0, turbine)


def limits_only_at_the_end(inflows, turbine, capacity):
    return np.clip(capacity + np.cumsum((turbine - inflows)[::-1])[::-1], 0, capacity)


MISTAKES = {"curve.2": never_spills, "curve.4": limits_only_at_the_end}
