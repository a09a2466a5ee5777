"""A learnt rule, written out in the user's units."""

import calendar

import numpy as np
import pandas as pd

from reservoir_lab.methods.learnt import examples
from reservoir_lab.methods.learnt.fitted_rule import FittedRule
from reservoir_lab.model.units import display, figure
from reservoir_lab.simulation.case import Case


def equations(case: Case, fitted_rule: FittedRule, units: str) -> pd.DataFrame:
    """Write the formula as a table, with one equation for each reservoir and month."""
    shown, formula, names = display(units), fitted_rule.formula, case.reservoirs
    kinds = ("S", shown.volume.size), ("I", shown.flow.size), ("M", shown.flow.size)
    every = [*((f"{x}[{name}]", size) for x, size in kinds for name in names), ("P", 1.0)]
    signals, rows = [every[index] for index in fitted_rule.heeded], {}
    for k, node in enumerate(fitted_rule.nodes):
        stores = fitted_rule.decide == "storage" and case.system.nodes[node].capacity > 0
        decision, unit = ("S'", shown.volume.size) if stores else ("R", shown.flow.size)
        for month in dict.fromkeys(formula.month.tolist()):
            dates = formula.month == month
            text = figure(formula.level[dates, k].mean() / unit)
            for (signal, size), slope in zip(signals, formula.slopes[month, :, k], strict=True):
                text += _term(slope * size / unit, signal)
            if fitted_rule.fit == "piecewise":
                for bend, slope in enumerate(formula.out[month, :, k]):
                    signal, size = signals[int(formula.into[:, bend].argmax())]
                    knot = figure(-formula.bias[dates, bend][0] / size)
                    text += _term(slope * size / unit, f"max(0, {signal} − {knot})")
            elif fitted_rule.fit == "network":
                text = f"a network of {formula.into.shape[1]} neurons"
            key = names[node], calendar.month_abbr[month + 1]
            rows[key] = f"{decision} = {text}", fitted_rule.explained[month, k]
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), ["equation", "R²"])
    table.attrs["key"] = (
        f"S is the storage now and S' at the step's end ({shown.volume.label}). R is the release, "
        f"I the inflow and M its mean over {examples.memory_days(case)} days "
        f"({shown.flow.label}). P is the price."
    )
    return table.rename_axis(["reservoir", "month"])


def _term(slope: float, signal: str) -> str:
    size = np.format_float_positional(abs(slope), 3, fractional=False, trim="-")
    return f" {'−' if slope < 0 else '+'} {size} {signal}" if abs(slope) > 1e-9 else ""
