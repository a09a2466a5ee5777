"""Worked solutions to lesson 9."""

import reservoir_lab as rl
from reservoir_widgets import check


# 1. With the forecast we choose after the message: the maximum comes before the sum.
def forecast_value(benefits, joint):
    table = joint @ benefits.T  # (messages, actions)
    return table.max(axis=1).sum() - table.sum(axis=0).max()


print(check("forecast.1", forecast_value))


# 2. R² is the skill score whose rival is the usual inflow for the date.
def skill_score(observed, forecast, rival):
    return 1 - ((observed - forecast) ** 2).sum() / ((observed - rival) ** 2).sum()


print(check("forecast.2", skill_score))

# 3. The gauge leaves 0.10 unexplained, and the firm explains 0.02 of that.
print(check("forecast.3", (0.92 - 0.90) / (1 - 0.90)))

# 4. With no storage, this week's release is this week's inflow. No decision depends on the future.
print(check("forecast.4", "nothing"))

# 5. The rival is sdp, and not the neighbour's present rco: changing to sdp needs no forecast.
case = rl.reservoir(
    "flat-brook",
    "20 hm3",
    head=("38 m", "52 m"),
    turbines="7 m3/s",
    efficiency=0.88,
    price={
        "flat": "60 USD/MWh",
        "monthly": [1.35, 1.3, 1.0, 0.8, 0.75, 0.9, 1.2, 1.15, 0.85, 0.8, 0.9, 1.1],
    },
    step="1w",
    years=[1980, 2019],
    initial="70 %",
    final={"at_least": "70 %"},
    name="Flat Brook dam",
)
offer = "ensemble:precision=0.9,duration=7d"
benefit = rl.compare(case.vary(turbines="10 m3/s"), ["sdp", offer]).table.benefit
print(check("forecast.5", benefit[offer] - benefit["sdp"]))


def against_the_first_action(benefits, joint):
    table = joint @ benefits.T
    return table.max(axis=1).sum() - table[:, 0].sum()


MISTAKES = {
    "forecast.1": against_the_first_action,
    "forecast.2": lambda observed, forecast, rival: (
        1 - (observed - forecast).var() / observed.var()
    ),
}

# Try it.
# - No. The gain is 8,000 USD a year with seed 1, and 7,200 with seed 2. Both are far below 15,000.
# - The perfect week gains 8,500 USD a year over sdp, and the rough four weeks gain 5,900. The
#   paired test cannot tell the two apart (its p-value is 0.3).
