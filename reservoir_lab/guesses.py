"""Names that people try out of habit, and the call that does what they wanted."""

from collections.abc import Iterable

from reservoir_lab.errors import nearest

_SHOW = "For an interactive picture, use `from reservoir_widgets import show`, then show(thing)."

# By the name of a class, or of the package: guesses, with spaces between, and their answer.
_ANSWERS: dict[str, dict[str, str]] = {
    "reservoir_lab": {
        "Reservoir Dam dam Model model System create build new_case": (
            "Build a case with rl.reservoir(inflow=..., capacity=...), or with rl.load(dict)."
        ),
        "read_csv read_flow read_flows read load_flow load_csv": "Use rl.inspect(path).flow.",
        "open load_case read_case read_toml from_dict example": "Use rl.load(name, path or dict).",
        "sdp SDP solve train optimize": (
            'For a policy, use rl.fit(case, "sdp"). For the optimum with foresight, use '
            "rl.optimise(case)."
        ),
        "run": "Use rl.simulate(case, policy).",
        "evaluate score cross_validate": 'Use rl.compare(case, ["rco", "sdp"]).',
        "cases examples datasets available_cases": "Use rl.list_cases().",
        "available_methods policies": "Use rl.list_methods().",
        "plot": "Each case, policy and result has its own, as in policy.plot().",
        "show explore dashboard": _SHOW,
        "rule_curve rule_curves": 'Use rl.fit(case, "sdp").rule_curves().',
        "export to_csv report": "Use rl.save(thing, path).",
    },
    "Case": {
        "fit solve optimize optimise sdp": 'Use rl.fit(case, "sdp").',
        "simulate run": "Use rl.simulate(case, policy).",
        "compare evaluate score": 'Use rl.compare(case, ["rco", "sdp"]).',
        "sweep": 'Use rl.sweep(case, ["sdp"], {"capacity": ["10 hm3", "20 hm3"]}).',
        "copy set update replace assign with_capacity": 'Use case.vary(capacity="30 hm3").',
        "capacity storage turbines head describe info": (
            "See case.summary() for its sizes, and case.to_dict() for every key."
        ),
        "flow flows inflows data to_dataframe to_pandas to_xarray": "Use case.series().",
        "rule_curves rule_curve": 'Use rl.fit(case, "sdp").rule_curves().',
    },
    "Policy": {
        "simulate run predict apply": "Use rl.simulate(case, policy).",
        "score evaluate": "Use rl.compare(case, [policy]).",
        "rule_curves curves water_values": (
            "A policy from dynamic programming has rule_curves() and water_values(). For any "
            "other, see what it does with policy.plot()."
        ),
        "values_table value_function table to_dataframe to_pandas to_xarray": (
            "A policy from dynamic programming has rule_curves(), water_values() and "
            "release_table()."
        ),
    },
    "Result": {
        "storage release inflow spill energy revenue power to_xarray": (
            "Each step is in result.series(), as in result.series().storage. Each year is in "
            "result.annual."
        ),
        "to_dataframe to_pandas to_frame df data head": "Use result.series().to_dataframe().",
        "summary describe stats metrics reliability": "Use result.annual, or rl.measures(result).",
        "eff pr": "A score needs rivals: use rl.compare(case, [policy]).",
    },
    "Scores": {
        "to_dataframe to_pandas to_frame df data loc head sort_values eff pr benefit loss best": (
            "The figures are a pandas DataFrame, scores.table, as in scores.table.eff."
        ),
    },
    "Sweep": {
        "to_dataframe to_pandas to_frame df to_xarray sel eff benefit": (
            "The figures are in sweep.table (pandas) and in sweep.dataset (xarray)."
        ),
    },
    "Summarised": {
        "save to_csv to_excel to_netcdf to_toml to_html to_json to_file savefig export": (
            "Use rl.save(thing, path). The suffix of the path chooses the form."
        ),
        "show hvplot explore interact": _SHOW,
    },
}


def missing(owners: list[str], name: str, known: Iterable[str]) -> AttributeError:
    """The error for an attribute that does not exist.

    Parameters
    ----------
    owners : list of str
        The name of the object's class, and then those of its base classes.
    name : str
        The attribute that was asked for.
    known : iterable of str
        The attributes that it has.
    """
    answers = (
        answer
        for owner in owners
        for guesses, answer in _ANSWERS.get(owner, {}).items()
        if name in guesses.split()
    )
    near = nearest(name, (x for x in known if not x.startswith("_")))
    if name.startswith("plot_"):
        hint = "Use plot(), and choose another picture with kind=."
    else:
        hint = next(answers, f"Did you mean {near!r}?" if near else "")
    return AttributeError(f"{owners[0]} has no attribute {name!r}. {hint}".strip())
