"""Worked solutions to lesson 8."""

import numpy as np

from reservoir_widgets import check


# 1. The normal density's constant factor is the same for all traces, so it cancels.
def trace_weights(forecast, inflows, sigma, prior):
    products = prior * np.exp(-0.5 * ((forecast - inflows) / sigma) ** 2)
    return products / products.sum()


print(check("sampling.1", trace_weights))


# 2. The first line is the decision equation, and the second is the simulation equation.
def sampling_step(benefits, futures, weights, own):
    best = np.argmax(benefits + futures @ weights)
    return best, benefits[best] + futures[best, own]


print(check("sampling.2", sampling_step))

# 3. Every likelihood tends to 1, so only the equal priors remain. A vague forecast says nothing.
print(check("sampling.3", "M"))

# 4. The last letter makes the real decision, and I there must know which year is coming. In the
# first two tiers, I only uses the futures of past years, and those are known.
print(check("sampling.4", "M/M/I"))

# 5. With a weight x on the dry trace, small gives 90 - 20 x, and large gives 103 - 40 x.
print(check("sampling.5", (103 - 90) / (40 - 20)))


def ordinary_step(benefits, futures, weights, own):
    totals = benefits + futures @ weights
    return totals.argmax(), totals.max()


MISTAKES = {
    "sampling.1": lambda forecast, inflows, sigma, prior: trace_weights(
        forecast, inflows, sigma, 1
    ),
    "sampling.2": ordinary_step,
}

# Try it.
# - No. They differ by 400 USD a year, and the p-value is 0.85. The last tier, which they share,
#   matters more here than the first two.
# - No. M then promises 794,000 USD and earns 775,400 on its own traces. With the simulation
#   equation it promises 778,300 and earns 778,800. The ordinary equation has lost the long
#   droughts and wet spells, so it is too optimistic.
