"""The views of `Rules`, and the runs behind them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    BASELINE,
    MEASURES,
    display,
    label_of,
    score,
    simulate_years,
    split,
)
from reservoir_widgets.explorers.cases import (
    fitted,
    too_short,
)
from reservoir_widgets.explorers.reservoir import case_of
from reservoir_widgets.plots import rules
from reservoir_widgets.plots.chart import Chart, Handles, Points, numbers
from reservoir_widgets.plots.markup import footnote
from reservoir_widgets.plots.results import durations
from reservoir_widgets.plots.style import BLUE, ORANGE
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings
from reservoir_widgets.words import method_name, own_rule_name

CURVE, HEDGING = "your curve", "hedging"
_STANDARD = (BASELINE, "sop", HEDGING, "space", "nyc", "lp-space", "sdp")
_TERMS = {
    "benefit": "The benefit is the revenue, less the penalties for any limits that are broken.",
    "resilience": "Resilience is the chance that a shortage ends after a step.",
    "vulnerability": "Vulnerability is the deepest shortfall of an average drought.",
    "firm_power_mw": "Firm power is the lowest power of any step.",
}
SEARCHED = "rule-curve:curve=monthly 0..100 %,ration=0..1,evaluations=1600"


def has(case: rl.Case, *measures: str) -> bool:
    """Whether all these measures apply to the case."""
    return all(MEASURES[name].applies(case.system) for name in measures)


def _plain_rule(case: rl.Case) -> str:
    return "sop" if has(case, "reliability") else BASELINE


def _allocation(case: rl.Case) -> str:
    """The rule that shares the total storage: for high heads, if every reservoir has a plant."""
    nodes = range(len(case.reservoirs))
    stations = len(nodes) > 1 and all(case.system.outlet(node, "plant") for node in nodes)
    return " & series-power" * stations


def name_of(case: rl.Case, rule: Any) -> str:
    """The label of a rule. One that was given in Python keeps its own text or name."""
    if rule == CURVE:
        return "Your curve"
    if isinstance(rule, str) and rule in case.rules:
        return own_rule_name(case, rule)
    return method_name(rule) if rule in _STANDARD else label_of(rule)


def method_of(settings: Settings, rule: Any) -> Any:
    """The method of a rule, with the numbers that the controls have."""
    if rule == CURVE:
        points = "+".join(f"{share} %" for share in settings.curve)
        return f"rule-curve:curve={points},ration={settings.ration} %{_allocation(settings.case)}"
    return f"hedging-1:trigger={settings.trigger} %" if rule == HEDGING else rule


@cached
def _run(case: rl.Case, method: Any) -> rl.Result:
    return score(case, method, too_short(case)).result


def _results(settings: Settings, *others: str) -> dict[str, rl.Result]:
    """The chosen rule's run, and then those of the others."""
    case, names = case_of(settings), dict.fromkeys([settings.rule, *others])
    return {name_of(case, name): _run(case, method_of(settings, name)) for name in names}


def _beside_plain_rule(settings: Settings) -> dict[str, rl.Result]:
    """With the plainest rule for the case: its first own one, if it has several purposes."""
    case = settings.case
    plain = _plain_rule(case)
    simple = len(case.reservoirs) == 1 and not has(case, "flood_damage")
    return _results(settings, plain if simple else next(iter(case.rules), plain))


def draw_curve(settings: Settings) -> Any:
    """Your curve over the simulated storage, with points to drag."""

    def moved(heights: list[float]) -> None:
        curve = tuple(round(min(max(height, 0.0), 100.0), 1) for height in heights)
        settings.steer(curve=curve, rule=CURVE)

    ((name, result),) = _results(settings).items()
    points = Handles(numbers(rules.MONTHS[:12]), settings.curve, ORANGE, dragged=moved)
    return rules.curve_over_storage(settings.curve, result, name).but(handles=points)


def rivals(case: rl.Case) -> list[str]:
    """The rules that the chosen one is scored against."""
    plain = [_plain_rule(case)] * (not has(case, "flood_damage") or not case.rules)
    return [*list(case.rules)[:2], *plain]


def draw_scores(settings: Settings) -> str:
    """The measures of the chosen rule and of its rivals."""
    case = case_of(settings)
    others = rivals(case)
    columns = {name: rl.measures(x) for name, x in _results(settings, *others).items()}
    scoring = (
        "scored on the years that the rules were fitted to"
        if too_short(case)
        else "rules that learn are scored on years that they have not seen"
    )
    table = rules.measures_table(columns, case, settings.units, f"{case.sources}; {scoring}")
    return table + footnote(" ".join(text for name, text in _TERMS.items() if has(case, name)))


def draw_spell(settings: Settings) -> Any:
    """The worst drought or the largest flood."""
    draw = rules.flood if settings.spell == "flood" else rules.drought
    return draw(_beside_plain_rule(settings), settings.units)


def draw_durations(settings: Settings) -> Chart:
    """A duration curve at the downstream end."""
    lowest = settings.case.system.order[-1]
    return durations(_beside_plain_rule(settings), settings.series, settings.units, lowest)


@cached
def _found(case: rl.Case, aims: tuple[str, str]) -> list[pd.DataFrame]:
    """An empty list, or the front once it is found. A redrawing then skips the blank draft."""
    return []


def draw_front(settings: Settings) -> Iterator[Any]:
    """The trade-off between two aims, with points to click."""
    case, aims = case_of(settings), list(settings.aims)
    labels, scales = zip(*(rules.label_of(aim, case, settings.units) for aim in aims), strict=True)
    own = rl.measures(_results(settings)[name_of(case, settings.rule)])[aims].to_numpy() * scales

    def picture(front: pd.DataFrame, note: str) -> Any:
        x, y = (front[aims].to_numpy() * scales).T
        chosen = Points("", own[1:], ORANGE, "diamond", 20, x=own[:1])

        def take(point: int) -> None:
            settings.steer(**_settings_of(front.method.iloc[point]))

        drawn = rules.front(x, y, labels, note, chosen)
        return drawn.but(handles=Handles(x, y, BLUE, clicked=take))

    if not (found := _found(case, settings.aims)):
        yield picture(pd.DataFrame(columns=[*aims, "method"], dtype=float), "Searching…")
        found.append(rl.trade_off(case, SEARCHED + _allocation(case), aims, in_sample=True))
    yield picture(found[0], f"{case.sources}; in sample")


def _settings_of(method: str) -> dict[str, Any]:
    given = split(method.partition("&")[0])[1]
    curve = tuple(float(point.strip(" %")) for point in given["curve"].split("+"))
    return {"curve": curve, "ration": round(100 * float(given["ration"]), 3), "rule": CURVE}


def draw_hedging(settings: Settings) -> Chart:
    """Each policy is asked for its release at many storages, on one date of a dry year."""
    case, shown = case_of(settings), display(settings.units)
    stage = int(settings.season / 100 * (len(case.calendar.stages) - 1))
    date = pd.Timestamp(case.calendar.stages.start[stage])
    dry = np.quantile(case.by_stage(case.inflow)[stage], 0.1, axis=0)
    initial = np.linspace(0, 1, 101)[:, None] * [node.capacity for node in case.system.nodes]
    ensemble = np.broadcast_to(dry, (len(case.timeline), *initial.shape))
    table = {}
    for name in dict.fromkeys(["sop", settings.rule, *case.rules, "sdp"]):
        policy = fitted(case, method_of(settings, name))
        run = simulate_years(case, policy, case.years[:1], initial, f"{date:%m-%d}", ensemble)
        table[name_of(case, name)] = run.accounts.release[0, :, 0] / shown.flow.size
    index = pd.Index(initial[:, 0] / shown.volume.size, name=f"storage ({shown.volume.label})")
    note = f"A dry {date:%d %B}; {case.sources}"
    return rules.column_lines(pd.DataFrame(table, index), f"release ({shown.flow.label})", note)


@cached
def _yields(case: rl.Case, units: str) -> pd.DataFrame:
    return rl.storage_yield(case, [0.95, 0.8], units)


def draw_yield(settings: Settings) -> Iterator[Any]:
    """The yield against the storage."""
    yield "<p>Simulating each storage…</p>"
    table = _yields(settings.case, settings.units)
    yield rules.column_lines(table, str(table.columns.name), settings.case.sources)
