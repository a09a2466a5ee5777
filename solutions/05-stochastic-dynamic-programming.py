"""Worked solutions to lesson 5."""

import numpy as np

from reservoir_widgets import check

# 1. A unit that is kept is now worth 0.9 x 30 = 27, which is more than 24, so release nothing.
answer = [24 * release + 0.9 * 30 * (2 - release) + 0.1 * 60 for release in range(3)]
print(check("sdp.1", answer))


# 2. A sum over the columns of one table and the rows of another is a matrix product.
def expected_value(transition, value):
    return transition @ value


print(check("sdp.2", expected_value))


def candidates(storage, inflow, storages, turbine):  # given in the lesson
    water = storage + inflow
    releases = np.concatenate([[0.0, turbine], water - storages[::-1]])
    return releases.clip(max(water - storages[-1], 0.0), water)


# 3. All of the release leaves the lake, but only the turbine flow earns money.
def best_release(storage, inflow, price, future, storages, energy, turbine):
    releases = candidates(storage, inflow, storages, turbine)
    ends = storage + inflow - releases
    per_unit = np.interp((storage + ends) / 2, storages, energy)
    benefits = price * per_unit * np.minimum(releases, turbine)
    totals = benefits + np.interp(ends, storages, future)
    best = totals.argmax()
    return releases[best], benefits[best], totals[best]


print(check("sdp.3", best_release))


# 4. Once W of this step is stored, V of the next is no longer needed, and can be overwritten.
def backward(inflows, transitions, prices, storages, energy, turbine):
    steps, classes = inflows.shape
    future = np.zeros((steps, classes, len(storages)))
    value = np.zeros((classes, len(storages)))
    for t in reversed(range(steps)):
        future[t] = expected_value(transitions[t], value)
        for k in range(classes):
            for i, storage in enumerate(storages):
                _, _, value[k, i] = best_release(
                    storage, inflows[t, k], prices[t], future[t, k], storages, energy, turbine
                )
    return future


print(check("sdp.4", backward))

# 5. The plan for the mean year loses mainly by spill, and these turbines can pass every flood.
# Neither policy then spills, and the advantage falls from 16,900 to 1,900 USD a year.
print(check("sdp.5", "smaller"))

# Try it.
# - With 40 classes Eff is 0.98. Each class is one year of the record, and is followed by that same
#   year with a probability of 1. The policy recognises the year from its inflow, and so has
#   foresight. A new year will follow none of these 40 paths.
# - With no persistence the mean revenue falls from 809,500 to 805,700 USD a year.
# - With 6 storages it is 809,600 USD, and with 101 it is 809,100 USD. The grid hardly matters,
#   because W is smooth and is interpolated. Going from 3 classes to 10 adds about 5,700 USD.


def sums_over_the_present_class(transition, value):
    return transition.T @ value


def sells_the_spill(storage, inflow, price, future, storages, energy, turbine):
    return best_release(storage, inflow, price, future, storages, energy, turbine=1000.0)


def takes_the_next_matrix(inflows, transitions, *others):
    return backward(inflows, np.roll(transitions, -1, axis=0), *others)


MISTAKES = {
    "sdp.2": sums_over_the_present_class,
    "sdp.3": sells_the_spill,
    "sdp.4": takes_the_next_matrix,
}
