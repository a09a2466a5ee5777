"""Worked solutions to lesson 4."""

import numpy as np

from reservoir_widgets import check

# 1. With a wet share w, the changes each way must be equal: 0.1 (1 - w) = 0.3 w.
print(check("markov.1", 0.1 / (0.1 + 0.3)))


# 2. The expectation of a sum is the sum of the expectations, so no paths need be listed.
def expected_volume(matrix, inflows, k, weeks):
    chances, total = np.eye(len(inflows))[k], 0
    for _ in range(weeks):
        chances = chances @ matrix
        total += chances @ inflows
    return total


print(check("markov.2", expected_volume))

# 3. Each week keeps its 40 values, and so its classes and their means. But a week now says nothing
# about the next, so every row of the matrix is near the shares of the classes: 0.35, 0.325, 0.325.
print(check("markov.3", "transitions"))


# 4. Three shifted copies of the sequence line up each week with the two that follow it.
# On Flat Brook, a normal week stays normal with a probability of 0.36 after a dry week (123 places)
# and of 0.60 after a wet one (206 places). That is over four standard errors apart, so the week
# before does carry information that the present class lacks.
def chance_of_staying(sequence, before, now):
    places = (sequence[:-2] == before) & (sequence[1:-1] == now)
    return np.mean(sequence[2:][places] == now)


print(check("markov.4", chance_of_staying))

# Try it.
# - With ten classes the floods are much better: 12.5 hm³ a year exceed the turbines, against 13.8
#   in the record. The greatest week is still only 12.8 hm³. The correlation after 8 weeks rises
#   only to 0.16, against 0.27, and the standard deviation of the years to 26 hm³, against 35.
#   More classes cannot give the chain the river's long memory.
# - Of the 57 zeros, 30, 25 and 17 remain. Pooling helps slowly with events that are really rare.


def reads_the_columns(matrix, inflows, k, weeks):
    return expected_volume(matrix.T, inflows, k, weeks)


def ignores_the_week_before(sequence, before, now):
    return np.mean(sequence[1:][sequence[:-1] == now] == now)


MISTAKES = {"markov.2": reads_the_columns, "markov.4": ignores_the_week_before}
