"""Tables of the methods and of the built-in cases."""

import inspect
import re
from collections.abc import Mapping

import pandas as pd

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io import builtin
from reservoir_lab.io.case.load import parse
from reservoir_lab.io.text import read_bytes
from reservoir_lab.methods import fitting
from reservoir_lab.methods.registry import METHODS, SAMPLING
from reservoir_lab.methods.rules import rule_table

CODE = "I/M/F95"  # stands for every code of sampling stochastic dynamic programming


class Listing(pd.DataFrame):
    """A DataFrame of text, which is shown whole and from the left."""

    def __repr__(self) -> str:
        """Each row as a paragraph, since its lines are too long for columns."""
        blocks = (
            "\n    ".join(
                [f"{name}: {row.iloc[0]}", *(f"{k}: {x}" for k, x in row[1:].items() if x)]
            )
            for name, row in self.iterrows()
        )
        return "\n".join(blocks) or "None."

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            html = self.to_html(justify="left")
        return re.sub("<(t[dh])>", r'<\1 style="text-align: left">', html)


def list_methods(method: str | None = None) -> pd.DataFrame:
    """List the methods that `fit` and `compare` take, or the options of one.

    Parameters
    ----------
    method : str, optional
        A method whose options are to be explained, such as "sdp".

    Returns
    -------
    pandas.DataFrame
        For each method, its `description`, the systems that it `operates`, and its `options`.
        With `method`: for each option, its `description` and its `values`.

    Examples
    --------
    >>> rl.list_methods()
    >>> rl.list_methods("sdp")
    """
    methods = {**METHODS, CODE: SAMPLING}
    if method is None:
        rows = {name: (x.about, x.operates) for name, x in methods.items()}
        rows |= {
            name: (f"A rule. {rule_table.about(name)}", "any river") for name in rule_table.RULES
        }
        table = {name: (*x, ", ".join(fitting.options_of(name))) for name, x in rows.items()}
        return _listing(table, "method", ["description", "operates", "options"])
    name = CODE if "/" in method else method.lower()
    if name not in methods and name not in rule_table.RULES:
        known = [*methods, *rule_table.RULES]
        raise InputError(f"No method is called {method!r}. {suggestion(method, known)}")
    function = methods[name].make if name in methods else rule_table.RULES[name].function
    documented = _parameters(inspect.getdoc(function) or "")
    options = {x: documented.get(x, ("", "")) for x in fitting.options_of(name) if x != "*"}
    return _listing(options, "option", ["description", "values"])


def _parameters(docstring: str) -> dict[str, tuple[str, str]]:
    """The description and the type of each parameter in a NumPy-style docstring."""
    entries = re.findall(r"^(\w[\w, ]*) : (.*)\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return {
        name: (" ".join(text.split()), kind)
        for names, kind, text in entries
        for name in names.split(", ")
    }


def list_cases() -> pd.DataFrame:
    """List the built-in cases, which `load` opens by name.

    Returns
    -------
    pandas.DataFrame
        For each case, its `description`, its `reservoirs`, its `step` and its `rivers`.

    Examples
    --------
    >>> rl.list_cases()
    """
    rows = {}
    for name, path in builtin.cases().items():
        document = parse(read_bytes(path))
        nodes = document["reservoir"]
        rivers = dict.fromkeys(
            builtin.RIVERS[x["inflow"]["river"]].label for x in nodes if "inflow" in x
        )
        reservoirs = ", ".join(x["name"] for x in nodes)
        rows[name] = builtin.ABOUT[name], reservoirs, document["time"]["step"], ", ".join(rivers)
    return _listing(rows, "case", ["description", "reservoirs", "step", "rivers"])


def _listing(rows: Mapping[str, tuple[str, ...]], index: str, columns: list[str]) -> Listing:
    return Listing(list(rows.values()), pd.Index(list(rows), name=index), columns)
