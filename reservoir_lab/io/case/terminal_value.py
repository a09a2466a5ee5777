"""From `final = { worth = ... }` in a case file to a terminal value of storage."""

from functools import partial
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.io.case.values import MoneyReader, are_pairs, curve_storage
from reservoir_lab.model.terminal_value import TerminalValue

_FORMS = (
    'give the worth of a unit of water, like "0.02 USD/m3", or pairs of a storage and either '
    'that worth, [["0 %", "0.03 USD/m3"], ["100 %", "0.01 USD/m3"]], or the worth of all the '
    'water, [["0 %", "0 USD"], ["100 %", "400000 USD"]].'
)


def build_terminal_value(
    given: Any, node: int, capacity: float, money_reader: MoneyReader
) -> TerminalValue:
    """Read one worth for each m³, or a curve of the marginal or of the total worth.

    Parameters
    ----------
    given : str or list
        The value of `final.worth`.
    node : int
        The reservoir's position in the system.
    capacity : float
        Its capacity, in m³.
    money_reader : MoneyReader
        The reader of the case's money.

    Returns
    -------
    TerminalValue
    """
    pairs = given if isinstance(given, list | tuple) else [["0 %", given]]
    if not are_pairs(pairs) or not all(isinstance(text, str) for _, text in pairs):
        raise InputError(_FORMS)
    per_volume = {"/" in text for _, text in pairs}
    if per_volume != {True} and (len(per_volume) > 1 or len(pairs) < 2):
        raise InputError(_FORMS)
    if not capacity:
        raise InputError("a reservoir with no capacity has no water left at the end.")
    storage = np.array([curve_storage(text, capacity) for text, _ in pairs])
    if (np.diff(storage) <= 0).any():
        raise InputError("the storages of the pairs must rise.")

    edges = np.union1d([0.0, capacity], storage[storage < capacity])
    read = partial(money_reader.read, kind="worth")
    if per_volume == {True}:
        marginal = np.interp(edges, storage, [read(text) for _, text in pairs])
    else:
        totals = [read(f"{text}/m3") for _, text in pairs]  # so that the amount is read unchanged
        if storage[0] > 0:
            storage, totals = np.append(0.0, storage), [0.0, *totals]
        if totals[0]:
            raise InputError("an empty reservoir must be worth 0.")
        slopes = np.diff(np.interp(edges, storage, totals)) / np.diff(edges)
        edges, marginal = np.repeat(edges, 2)[1:-1], np.repeat(slopes, 2)
    if (marginal < 0).any():
        raise InputError("more water cannot be worth less. Use `at_most` to limit the storage.")
    return TerminalValue(node, edges, marginal)
