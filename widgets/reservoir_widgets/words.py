"""Plain names for methods and limits, which are the same on every page."""

import re
from typing import Any

from reservoir_lab import Case
from reservoir_lab.toolkit import label_of, split

FORECAST = "ensemble:precision=F"  # F stands for the chosen precision and duration
# Five models of the river's future, from the crudest to the best informed.
MODELS = {
    "The average year": "rco",
    "Random inflows": "sdp:lags=0",
    "A river with memory": "sdp",
    "A forecast": FORECAST,
    "Perfect foresight": "perfect",
}
PAPERS = {
    "Today's flow alone (Lamontagne, eq. 4-5)": "sdp:memory=false",
    "A forecast in the state (Lamontagne, eq. 4-5)": "sdp:precision=F",
    "Past years, no forecast (Lamontagne, I/I/M)": "I/I/M",
    "Past years, no memory (Lamontagne, M/M/M)": "M/M/M",
    "Past years, a forecast at release (Lamontagne, I/I/F)": "I/I/F",
    "Past years mixed, a forecast at release (Lamontagne, I/M/F)": "I/M/F",
    "Past years, a forecast in two tiers (Lamontagne, I/F/F)": "I/F/F",
    "Past years mixed, a forecast in two tiers (Lamontagne, M/F/F)": "M/F/F",
    "Past years, a forecast in all tiers (Lamontagne, F/F/F)": "F/F/F",
    "One rule curve for energy (Turgeon)": "ort",
    "One day of memory (Turgeon, eq. 13)": "sdp:lags=1",
    "Two days of memory, exactly (Turgeon, eq. 18)": "sdp:lags=2,exact=true,flows=15",
    "Seven days of memory (Turgeon, eq. 21)": "sdp:lags=7",
    "Scenarios (Turgeon, eq. 22)": "sdp:scenarios=true,lags=0",
    "Scenarios, even chances (Turgeon, eq. 23)": "sdp:scenarios=true,lags=0,even=true",
    "Scenarios with memory (Turgeon, eq. 25)": "sdp:scenarios=true",
    "Five days known (Turgeon, eq. 27)": "sdp:known=5",
    "Five days known, by averages (Turgeon, eq. 28)": "sdp:known=5,averages=true",
}
_BY_TEXT = {text: name for name, text in (MODELS | PAPERS).items()}
_BY_NAME = {
    "run-of-river": "No skill (run-of-river)",
    "ensemble": "A forecast",
    "observed": "The real operation",
    "lp": "The optimal plan",
    "corridor": "Corridor dynamic programming",
    "grid": "Dynamic programming on a full grid",
    "chance": "A rule with chance constraints",
    "rolling": "Planning again at each step",
    "learnt": "A rule learnt from the optimum",
    "sop": "Meet the demand while water lasts",
    "hedging": "Hedging",
    "hedging-1": "Hedging",
    "rule-curve": "A rule curve",
    "space": "The space rule",
    "nyc": "New York City's rule",
    "lp-space": "The space rule, optimised",
}
_OWN_RULES = {  # the kinds of rule that a case may name
    "flood": "Keep room for floods",
    "pre-release": "Release ahead of a flood",
    "inflow-following": "Follow the inflow",
    "over-the-bridge": "Release up to the peak so far",
    "hedging-zones": "Ration in stages",
    "in-order": "Draw the lakes in order",
    "firm-power": "Keep the power steady",
}
_FITS = {"linear": "linear", "stepwise": "stepwise", "network": "neural network"}
_LIMITS = {
    "min_release": "minimum release",
    "max_release": "maximum release",
    "min_storage": "minimum storage",
    "max_storage": "maximum storage",
    "final.at_least": "minimum storage at the end",
    "final.at_most": "maximum storage at the end",
    "demand": "demand",
    "demand.loss": "demand, cost of shortage",
    "ramp.up": "fastest rise of the release",
    "ramp.down": "fastest fall of the release",
    "unmet_loss": "unmet loss",
}
_BREACHES = {
    "min_release": "releases less than its minimum",
    "max_release": "releases more than its maximum",
    "min_storage": "is below its minimum storage",
    "max_storage": "is above its maximum storage",
    "final.at_least": "ends below its minimum storage",
    "final.at_most": "ends above its maximum storage",
    "demand": "falls short of its demand",
    "ramp.up": "raises its release too fast",
    "ramp.down": "lowers its release too fast",
}


def method_name(method: Any) -> str:
    """The plain name of a method text. A user's own rule keeps the name that it was given."""
    text = label_of(method)
    opened = re.sub(r"(precision=|F)[\d.]+", lambda x: x[1].replace("=", "=F"), text)
    opened = re.sub(r"[,:]duration=\w+", "", opened)
    if name := _BY_TEXT.get(text) or _BY_TEXT.get(opened):
        return name
    kind, options = split(text)
    if kind == "learnt":
        refined = ", refined" * (options.get("refine") != "false")
        return f"A learnt rule ({_FITS.get(options.get('fit', ''), 'piecewise')}{refined})"
    return _BY_NAME.get(kind, text)


def short_name(method: str) -> str:
    """`method_name` without the source. A text with options is kept, so that two never merge."""
    return (
        method if ":" in method else re.sub(r" \((Lamontagne|Turgeon).*", "", method_name(method))
    )


def own_rule_name(case: Case, name: str) -> str:
    """One of a case's own rules: what it does, and the name that the case gives it."""
    kind = re.split("[:& ]", label_of(case.rules[name]))[0]
    return f"{_OWN_RULES.get(kind) or _BY_NAME.get(kind, 'A rule of the case')} (“{name}”)"


def in_words(text: object, case: Case) -> str:
    """A message of the library, with the keys of the case's limits and outlets put in words."""
    names = {x.name: place_name(x.name) for x in case.system.outlets if "." in x.name}
    names |= {x.name: f"“{limit_name(x.name)}”" for x in case.system.limits}
    names["the LP's optimum is local"] = "a very different plan might be better (a local optimum)"
    keys = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])({keys})(?!\w)", lambda x: names.get(x[0], x[0]), str(text))


def limit_name(key: str) -> str:
    """A limit in words: "alouette.spillway.min_release" is "Alouette spillway: minimum release"."""
    key, beyond, amount = key.partition(", beyond ")  # a tier of a penalty
    ending = next((x for x in _LIMITS if key.endswith(f".{x}")), None)
    place = place_name(key.removesuffix(f".{ending}"))
    return (f"{place}: {_LIMITS[ending]}" if ending else place) + beyond + amount


def event_name(key: str) -> str:
    """A spill or a broken limit in words, such as "Folsom is above its maximum storage"."""
    limit, comma, tier = key.partition(", ")  # as in "dam.max_release, beyond 15 m3/s"
    if ending := next((x for x in _BREACHES if limit.endswith(f".{x}")), None):
        return f"{place_name(limit.removesuffix(f'.{ending}'))} {_BREACHES[ending]}{comma}{tier}"
    return "Water is spilled" if key == "spill" else limit_name(key)


def place_name(key: str) -> str:
    """A reservoir or one of its outlets, in words."""
    return key[:1].upper() + key[1:].replace(".", " ")


def without_gauge(sources: str) -> str:
    """The sources of a case without the numbers of its gauges, for where there is little room."""
    return re.sub(r" \(USGS \d+\)", "", sources)
