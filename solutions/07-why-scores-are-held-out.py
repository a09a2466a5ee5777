"""Worked solutions to lesson 7."""

import numpy as np
from scipy import stats

from reservoir_widgets import check


# 1. array_split keeps the years in order, and leaves none out.
def split(years, blocks, block):
    testing = np.array_split(np.arange(years), blocks)[block]
    return np.delete(np.arange(years), testing), testing


print(check("scores.1", split))


# 2. The spread that counts is that of the differences. NumPy divides by n unless ddof is 1.
def paired_interval(first, second, ddof=1):
    differences = first - second
    n = len(differences)
    half = stats.t.ppf(0.975, n - 1) * differences.std(ddof=ddof) / np.sqrt(n)
    return differences.mean() - half, differences.mean() + half


print(check("scores.2", paired_interval))

# 3. A PR of 0.93 sounds good, but the negative Eff says that passing the inflow on is better.
print(check("scores.3", [931 / 1000, (931 - 940) / (1000 - 940)]))

# 4. Choosing a setting is a kind of fitting, and it has used the held-out years. The winner tends
# to be one that was lucky in them. Keep some years aside, and use them once, after choosing.
print(check("scores.4", "high"))

# 5. Half the width takes four times the years. Few records are that long, so small gains
# often cannot be proved.
print(check("scores.5", 40 * (6000 / 3000) ** 2))


def equal_blocks(years, blocks, block):
    testing = np.arange(years // blocks) + block * (years // blocks)
    return np.delete(np.arange(years), testing), testing


MISTAKES = {
    "scores.1": equal_blocks,
    "scores.2": lambda first, second: paired_interval(first, second, ddof=0),
}

# Try it.
# - In sample, sdp has an Eff of 0.66, against 0.62 held out: about 3,200 USD a year. The mean
#   year of rco has little to overfit, and its Eff is 0.48 both ways.
# - No. The gain is much the same, 11,900 USD a year, but the p-value is 0.35.
