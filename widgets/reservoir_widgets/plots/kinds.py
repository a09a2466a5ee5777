"""The pictures of each type of result. To add one, write its function and list it here.

Each function takes the result, then the units, and then its options by keyword.
"""

import inspect
from collections.abc import Callable
from typing import Any

import reservoir_lab as rl
from reservoir_lab.toolkit import ByCondition, Front, display, suggestion
from reservoir_widgets.plots import (
    cases,
    diagnostics,
    fans,
    inflows,
    outages,
    patterns,
    policy,
    reliability,
    results,
    rules,
    scores,
    sweeps,
    verification,
)
from reservoir_widgets.plots.chart import Chart

Picture = Callable[..., Chart | tuple[Chart, ...]]

KINDS: dict[type, dict[str, Picture]] = {
    rl.Case: {
        "inflow": cases.seasons,
        "record": cases.record,
        "duration": cases.duration,
        "prices": cases.prices,
    },
    rl.Reading: {"record": cases.reading},
    rl.DPPolicy: {
        "zones": policy.zones,
        "rule curves": policy.rule_curves,
        "water values": policy.water_values,
        "release": policy.releases,
        "keep or sell": policy.keep_or_sell,
    },
    ByCondition: {"table": policy.any_table},
    rl.Result: {
        "operation": results.operation,
        "storage": results.storage,
        "flows": results.flows,
        "seasons": results.seasons,
        "duration": results.duration,
        "annual": results.annual,
    },
    rl.Scores: {
        "eff": scores.efficiency,
        "benefit": scores.benefit,
        "annual": scores.annual,
        "storage": scores.storage,
        "operation": scores.operation,
    },
    rl.Sweep: {
        "eff": sweeps.efficiency,
        "benefit": sweeps.benefit,
        "worth": sweeps.forecast_worth,
        "simplest": sweeps.simplest_method,
    },
    rl.Advice: {"outlook": fans.advice, **fans.OF_ADVICE},
    rl.Outlook: {"runs": fans.runs, "exceedance": fans.exceedance, "allocation": fans.allocation},
    rl.Diagnosis: {
        "map": diagnostics.among_real_dams,
        "leads": diagnostics.leads,
        "spectrum": diagnostics.spectrum,
    },
    rl.ForecastVerification: {"skill": verification.skill, "calibration": verification.calibration},
    rl.Inference: {"quartiles": patterns.quartiles, "allocation": patterns.allocation},
    rl.Optimum: {
        "storage": results.planned_storage,
        "water values": results.shadow_prices,
        "flows": results.planned_flows,
    },
    rl.OutageCost: {"outages": outages.schedule, "effects": outages.costs},
    rl.Reliability: {"reliability": reliability.reached},
    rl.InflowModel: inflows.OF_MODEL,
    rl.CriticalPeriod: {"drawdown": rules.sequent_peak},
    rl.Reproduction: {"verdicts": scores.verdicts},
    Front: {"front": rules.trade_off},
}


def kinds_of(thing: Any) -> dict[str, Picture]:
    """The pictures of a result, by their names. The first is its default."""
    for cls, kinds in KINDS.items():
        if isinstance(thing, cls):
            return kinds
    if isinstance(thing, rl.Policy):
        curves = {"rule curves": policy.targets} if hasattr(thing, "rule_curves") else {}
        return {**curves, "storage": policy.simulated}
    raise rl.InputError(
        f"A {type(thing).__name__} has no picture here. Cases, policies, results, scores and "
        "studies have. To see a rule of your own, use rl.simulate(case, rule).plot()."
    )


def options_of(picture: Picture) -> list[str]:
    """The names of a picture's own options."""
    parameters = inspect.signature(picture).parameters.values()
    return [x.name for x in parameters if x.kind is x.KEYWORD_ONLY]


def kind_in(kinds: dict[str, Picture], kind: str | None) -> str:
    """Check the name of a picture. None is the first."""
    name = next(iter(kinds)) if kind is None else str(kind).lower().replace("_", " ")
    if name not in kinds:
        raise rl.InputError(f"There is no picture of kind {kind!r}. {suggestion(name, kinds)}")
    return name


def charts_of(thing: Any, kind: str | None, units: str, **options: Any) -> list[Chart]:
    """One picture of a result, as its panels from the top down."""
    kinds = kinds_of(thing)
    name = kind_in(kinds, kind)
    display(units)  # a picture that has no use for them must not hide a mistake
    known = options_of(kinds[name])
    if unknown := next((key for key in options if key not in known), None):
        others = [repr(x) for x, picture in kinds.items() if unknown in options_of(picture)]
        hint = suggestion(unknown, [*known, "kind", "units", "ax", "figsize", "title", "legend"])
        hint = f"It goes with kind={' or '.join(others)}." if others else hint
        raise rl.InputError(f"The picture {name!r} has no option {unknown!r}. {hint}")
    drawn = kinds[name](thing, units, **options)
    return [drawn] if isinstance(drawn, Chart) else list(drawn)
