"""Worked solutions to lesson 6."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check


# 1. side="right" puts a grid point in the interval above it. The capacity has none above it.
def water_value(storages, future, storage):
    low = min(np.searchsorted(storages, storage, side="right") - 1, len(storages) - 2)
    return (future[low + 1] - future[low]) / (storages[low + 1] - storages[low])


print(check("values.1", water_value))


# 2. argmax finds the first True, but it also gives 0 if there is none.
def target(storages, kept, sold):
    sell = sold >= kept
    return storages[sell.argmax()] if sell.any() else storages[-1]


print(check("values.2", target))

MONTHLY = np.array([1.35, 1.3, 1.0, 0.8, 0.75, 0.9, 1.2, 1.15, 0.85, 0.8, 0.9, 1.1])


def march_curve(monthly):
    case = rl.reservoir(
        "flat-brook",
        "20 hm3",
        head=("38 m", "52 m"),
        turbines="7 m3/s",
        efficiency=0.88,
        price={"flat": "60 USD/MWh", "monthly": monthly.tolist()},
        step="1w",
        years=[1980, 2019],
        initial="70 %",
        final={"at_least": "70 %"},
    )
    return rl.fit(case, "sdp").rule_curves().sel(date="2001-03-12", condition="usual").item()


def change(monthly):
    rise = march_curve(monthly) - march_curve(MONTHLY)
    return "same" if abs(rise) < 0.1 else "up" if rise > 0 else "down"


# 3. W doubles, and so does its slope. Both sides of p e >= λ double, so no decision changes.
print(check("values.3", change(2 * MONTHLY)))

# 4. Water kept in March can now be sold at a high price in April. λ rises, and p e does not.
print(check("values.4", change(MONTHLY * [1, 1, 1, 2, 2, 1, 1, 1, 1, 1, 1, 1])))

# 5. From 12 down to 10 hm³ the water is worth 5,000 USD/hm³, and from 10 down to 8 it is 7,000.
print(check("values.5", 2 * 5000 + 2 * 7000))

MISTAKES = {
    "values.1": lambda storages, future, storage: np.diff(future)[int(storage > storages[1])],
    "values.2": lambda storages, kept, sold: storages[(sold >= kept).argmax()],
}

# Try it.
# - At 8 hm³ the usual curve is lowest in March (1.4 hm³, as the month's mean), and next in
#   February (2.1). The spring floods are large beside so small a lake, so it must be nearly empty.
# - The picture shows what water earns if it is sold and is worth if it is kept, as the lesson's
#   first figure does. The turbines start where the two lines for the first water cross.
# - With a constant head, λ never rises with storage. The curves of late July also fall to
#   nearly 0 in all three classes: only the head kept the lake high then.
