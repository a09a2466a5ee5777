"""Settings that give a dam larger or smaller turbines of the same kind."""

from typing import Any

from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import origin_of
from reservoir_lab.io.case.outlets import outlet_tables
from reservoir_lab.model.units import quantity
from reservoir_lab.simulation.case import Case


def turbine_settings(case: Case, flow: float, node: int = 0) -> dict[str, Any]:
    """The settings for `Case.vary` that change a dam's turbine capacity.

    All its plants change in proportion. So do their generation curves, in flow and in power,
    which keeps the efficiency at each share of the load.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    flow : float
        The new capacity of all its plants together, in m³/s.
    node : int
        The reservoir's position in the system.

    Returns
    -------
    dict
    """
    spec, system = schema.check(origin_of(case).document).reservoir[node], case.system
    plants = [system.outlets[index] for index in system.outlets_of(node, "plant")]
    total, settings = system.turbine_capacity(node), dict[str, Any]()
    for plant in plants:
        table, own = outlet_tables(spec)[plant.name], plant.capacity.values.max()
        assert isinstance(table, schema.Plant)
        new = flow * (own / total if total else 1 / len(plants))
        factor = new / (own or plant.output[0, -1])
        settings[f"{plant.name}.max_flow"] = f"{new:.12g} m3/s"
        if own and isinstance(table.max_flow, list):
            by_date = [[day, _scaled(x, factor, "flow")] for day, x in table.max_flow]
            settings[f"{plant.name}.max_flow"] = by_date
        elif own and isinstance(table.max_flow, dict):
            scale = table.max_flow.get("scale", 1.0) * factor
            settings[f"{plant.name}.max_flow"] = {**table.max_flow, "scale": float(scale)}
        if table.generation and new:
            settings[f"{plant.name}.generation"] = [
                [_scaled(x, factor, "flow"), _scaled(y, factor, "power")]
                for x, y in table.generation
            ]
        if plant.least and (table.generation or plant.least > new):
            settings[f"{plant.name}.min_flow"] = f"{plant.least * factor:.12g} m3/s"
    return settings


def _scaled(text: str, factor: float, kind: str) -> str:
    return f"{quantity(text, kind) * factor:.12g} {'MW' if kind == 'power' else 'm3/s'}"
