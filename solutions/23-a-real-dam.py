"""Worked solutions to lesson 23."""

import numpy as np

from reservoir_widgets import check


# 1. The rating comes last. A ramp limit can be broken, but an outlet cannot pass more.
def next_release(wanted, previous, up, down, most):
    ramped = np.clip(wanted, previous - down, previous + up)
    return min(ramped, most)


print(check("real.1", next_release))


# 2. The storages between the first and the last cancel in the sum.
def mean_loss(storages, inflows, releases):
    stored = (storages[-1] - storages[0]) / 0.0864  # in m³/s for a day
    return (inflows.sum() - releases.sum() - stored) / len(inflows)


print(check("real.2", mean_loss))

# 3. The replay lets out water that really stayed in the lake. In a drought it can run empty, and
# the operator is then charged for a shortage that never happened.
answer = "below"
print(check("real.3", answer))

# 4. Every plan costs at least as much as before, so the best one does too. A ramp limit has a
# purpose, but the good that it does to the fish is not counted in this benefit.
answer = "no"
print(check("real.4", answer))

MISTAKES = {
    # The ramp is given the last word.
    "real.1": lambda wanted, previous, up, down, most: np.clip(
        min(wanted, most), previous - down, previous + up
    ),
    # Volumes and flows are mixed.
    "real.2": lambda storages, inflows, releases: np.mean(inflows - releases - np.diff(storages)),
}

# Try it
#
# With no leak the two replays are the same, and the note says that the balance closes.
#
# The operator's cost falls most, from 86.1 to 73.6 points a year: that rule never looked at the
# ramps. The cost of `sdp` falls from 29.6 to 27.6. That of `perfect` stays at 4.0, because with
# foresight it can begin each change early.
