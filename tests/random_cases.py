"""Seeded cases of one dam: seasons and whole years, with or without `final`, limits or demands."""

import numpy as np

import reservoir_lab as rl
from support import MONTHLY, PEAKY, river


def random_case(make, seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def number(low, high, unit):
        return f"{random.uniform(low, high):.3g} {unit}"

    def priced(value, unit="USD/m3"):
        return pick(value, {"value": value, "penalty": number(0.002, 0.2, unit)})

    dam = {
        "capacity": f"{10 ** random.uniform(0.7, 2.3):.3g} hm3",
        "initial": number(20, 100, "%"),
        "head": pick("50 m", [["0 %", number(15, 48, "m")], ["100 %", "50 m"]]),
        "plant": {"max_flow": number(6, 25, "m3/s"), "efficiency": 0.9},
        "final": pick(
            None,
            None,
            {"at_least": number(10, 80, "%")},
            {"at_most": number(10, 80, "%")},
            {"worth": number(0.001, 0.008, "USD/m3")},
        ),
    }
    limits = {
        "min_release": priced(number(0.5, 4, "m3/s")),
        "max_release": priced(number(12, 30, "m3/s")),
        "min_storage": priced(number(5, 40, "%"), "USD/AF/d"),
        "max_storage": [["03-01", number(50, 90, "%")], ["05-15", "100 %"]],
        "demand": {"value": number(2, 7, "m3/s"), "penalty": "0.05 USD/m3", "exponent": pick(1, 2)},
    }
    dam |= {key: limit for key, limit in limits.items() if random.random() < 0.25}
    price = pick({"flat": "40 USD/MWh"}, MONTHLY, PEAKY)
    if {"demand", "max_release"} & set(dam) and random.random() < 0.4:  # for supply or floods
        dam, price = dam | {"plant": None, "head": None}, None
    season = pick({}, {}, {"season": ["05-01", "10-31"]}, {"season": ["02-01", "06-30"]})
    time = {"step": pick("1d", "1w", "1w", "1mo"), **season}
    return make(river(2001, 2006, seed), time=time, price=price, **dam)


def rules_without_skill(case):
    """Holding the level, and straight lines in the last season to the final floor and to empty."""
    start, floor = case.system.nodes[0].initial, case.system.final_range(0)[0]

    def hold(state):
        return rl.Toward(start)

    def line(name, end):
        def rule(state):
            seconds = state.timeline.seconds * (state.timeline.years_left == 0)
            share = seconds[: state.step + 1].sum() / seconds.sum()
            return rl.Toward(start + (end - start) * share)

        rule.__name__ = name
        return rule

    return [hold, line("drain", floor), line("empty", 0.0)]
