"""Worked solutions to lesson 16."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The line misses the bend at the demand, which a piecewise fit would follow.
line = np.polyfit([10, 20, 30, 40], [1.5, 2.3, 2.7, 2.7], 1)
answer = np.polyval(line, 15)
print(check("learnt.1", answer))

# 2. The greater this share, the better the lakes can be run as one.
components = rl.infer(rl.load("three-lakes")).components([8])
answer = components["share of variance"].iloc[0]
print(check("learnt.2", answer))


# 3. A rule that is worse than the bare mean has a negative R². This can happen on new years.
def r_squared(optimum, rule):
    return 1 - ((optimum - rule) ** 2).sum() / ((optimum - optimum.mean()) ** 2).sum()


print(check("learnt.3", r_squared))

# 4. The rule reads the future while it runs, and holding years out of the fit does not prevent
# that. It could be used only with a forecast in place of that signal, and must be scored with one.
answer = "no"
print(check("learnt.4", answer))

MISTAKES = {
    # A squared correlation does not see a constant error.
    "learnt.3": lambda optimum, rule: np.corrcoef(optimum, rule)[0, 1] ** 2,
}

# Try it
#
# In the critical period the order is the same: `lower`, then `east`, then `upper`.
#
# The network follows the optimum more closely: its mean R² is 0.68, against 0.55. Held out, it
# scores no better: its Eff is -0.03, against -0.04 for the piecewise fit, and 0.09 for `sop`.
