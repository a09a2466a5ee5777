"""Worked solutions to lesson 20."""

import numpy as np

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


# 4. There is one distance for each centre, measured across all the lakes.
def surface_at(storage, centres, weights, a, b):
    distances = np.linalg.norm(storage - centres, axis=1)
    return weights @ distances**3 + a + b @ storage


print(check("corridor.4", surface_at))


# 5. With a million points, ten lakes get only three levels: empty, half full and full.
def most_levels(budget, lakes):
    levels = 1
    while (levels + 1) ** lakes <= budget:
        levels += 1
    return levels


print(check("corridor.5", most_levels))

# 6. Lakes that rise and fall together stay near a line, which a few points cover. Unrelated lakes
# visit most combinations of storages, and their corridor is nearly the whole space.
answer = "one"
print(check("corridor.6", answer))

MISTAKES = {
    # Each lake is cubed by itself.
    "corridor.4": lambda storage, centres, weights, a, b: (
        weights @ (np.abs(storage - centres) ** 3).sum(axis=1) + a + b @ storage
    ),
    # The points are shared among the lakes.
    "corridor.5": lambda budget, lakes: budget // lakes,
}

# Try it
#
# Little is left. With 40 points, the corridor's error (0.017 %) is below the spline's with 625
# (0.023 %): a sixteenth of the points. But it solved 648 problems to choose them, against 1,875: a
# third. With 128 points it solves as many as that spline, for about the same error.
#
# The errors are some fifty times greater: 1.1 % for the spline on 625 points. The corridor has 0.75
# % with 40 points, but 1.5 % with 64 and 1.3 % with 128. So it saves a factor of 16 at best, not
# 30, and more points do not always help.
