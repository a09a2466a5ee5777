"""One of each object that the public functions return, and a description of what it offers.

To pin a release, install it and run `python tests/release/tour.py VERSION`. That writes
VERSION.json beside itself. Never write that file again from a later version.
"""

import contextlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import param

import reservoir_lab as rl
import reservoir_widgets
from reservoir_lab.cli import main
from reservoir_widgets.dashboard.links import query_of
from reservoir_widgets.dashboard.pages import PAGES

COMMANDS = ("dashboard", "notebooks", "run", "inspect", "advise", "sweep", "reproduce")
METHODS = {
    "one": [
        *("run-of-river", "perfect", "rco", "ort", "sdp", "sdp:precision=0.5", "sdp:lags=2"),
        *("sdp:known=40", "I/I/M", "F75/F75/F75", "sop", "lp", "rolling", "chance", "grid"),
        "learnt:refine=false",
    ],
    "two": ["ort", "corridor:points=8,flows=2,passes=1"],
}


def returned():
    """By a name for each call: what it returns."""
    months = {"time.step": "1mo", "time.years": [1980, 1984]}
    one, two, lakes, supply = (
        rl.load(name, settings=months)
        for name in ("small-hydro", "cascade", "three-lakes", "flat-brook-supply")
    )
    outages = rl.load("bridge-river-outages").vary({"time.step": "1mo"})
    stave = rl.load("stave-falls").vary({"time.step": "1mo"})
    states, today = [], {"storage": "50 %", "date": "2026-07-01"}
    result = rl.simulate(one, lambda state: states.append(state) or 1.0)
    return {
        **{f"fit(one, {x})": rl.fit(one, x) for x in METHODS["one"]},
        **{f"fit(two, {x})": rl.fit(two, x) for x in METHODS["two"]},
        "load": one,
        "simulate": result,
        "state": states[0],
        "Toward": rl.Toward(0.0),
        "Tuned": rl.Tuned(lambda state, x: x, {"x": (0, 1)}),
        "compare": rl.compare(one, "rco"),
        "inspect": rl.inspect(result.series().inflow[:, 0].to_pandas(), unit="m3/s"),
        "advise(one)": rl.advise(one, **today, recent="3 m3/s"),
        "advise(two)": rl.advise(lakes, **today, days=60),
        "position_analysis": rl.position_analysis(lakes, **today, until="2026-09-30"),
        "InflowModel": rl.InflowModel.fit("flat-brook"),
        "critical_period": rl.critical_period(supply),
        "diagnose": rl.diagnose(one.vary({"time.step": "1d"})),
        "infer": rl.infer(lakes),
        "optimise": rl.optimise(two),
        "schedule_outages": rl.schedule_outages(outages, years=[1981], free=["la-joie"]),
        "forced_outage": rl.forced_outage(outages, "bridge-2", "30 d", year=1981),
        "promises": rl.promises(stave, 0.5, in_sample=True),
        "highest_reliability": rl.highest_reliability(stave),
        "sweep": rl.sweep(one, ["rco"], {"lake.initial": ["50 %"]}),
        "reproduce": rl.reproduce("turgeon-rule-curves", quick=True),
    }


def signature(function):
    """Each parameter's name, whether it may be given by position, and its default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [x.name, x.kind is x.POSITIONAL_OR_KEYWORD, _default(x.default)]
        for x in parameters
        if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "given"


def _ours(thing):
    return type(thing).__module__.startswith("reservoir_lab.")


def attributes(thing):
    """Its public names. A method has its signature, and anything else has None."""
    inherited = dir(()) if isinstance(thing, tuple) else ()
    names = [x for x in dir(thing) if not x.startswith("_") and x not in inherited]
    methods = {x for x in names if inspect.isroutine(getattr(type(thing), x, None))}
    methods -= {x for x in methods if not callable(getattr(type(thing), x))}
    return {x: signature(getattr(thing, x)) if x in methods else None for x in names}


def follow(things, path):
    """The object at a path such as "load / system / nodes". Of a collection it takes the first."""
    name, *steps = path.split(" / ")
    thing = things[name]
    for step in steps:
        thing = getattr(thing, step)
        if isinstance(thing, tuple | list) and not _ours(thing) and thing:
            thing = thing[0]
    return thing


def objects(things):
    """The attributes of each returned object, and of the objects of ours that it holds."""
    found, seen = (
        {name: attributes(x) for name, x in things.items()},
        set(map(type, things.values())),
    )
    for parent in [*things, "load / system"]:
        for name, method in found[parent].items():
            inner = None if method is not None else follow(things, f"{parent} / {name}")
            if _ours(inner) and type(inner) not in seen:
                seen.add(type(inner))
                found[f"{parent} / {name}"] = attributes(inner)
    return found


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"--[a-z][a-z-]+", text.getvalue())))


def explorer(kind):
    page = kind()
    settings = {name: x for name, x in page.param.objects("existing").items() if name != "name"}
    return {
        "settings": {
            name: [str(y) for y in x.objects if isinstance(y, str | int)]
            if isinstance(x, param.Selector)
            else []
            for name, x in settings.items()
        },
        "views": list(page.VIEWS),
        "downloads": list(page.DOWNLOADS),
        "attributes": sorted({x for x in dir(page) if x[0] != "_"} - {*dir(param.Parameterized)}),
    }


def method_options():
    """Of release 0.1, whose modules these are."""
    from reservoir_lab.methods import catalog
    from reservoir_lab.methods.rules import book

    makers = {name: x.make for name, x in catalog.METHODS.items()} | {"I/I/M": catalog.sampling_sdp}
    return {
        **{name: list(catalog._option_types(make)) for name, make in makers.items()},
        **{name: [x for x in book._declared(name) if x != "*"] for name in book.RULES},
    }


if __name__ == "__main__":
    public = {x: vars(package)[x] for package in (rl, reservoir_widgets) for x in package.__all__}
    classes = {name: x for name, x in public.items() if inspect.isclass(x)}
    errors = {name for name, x in classes.items() if issubclass(x, Exception)}
    surface = {
        "names": {x.__name__: x.__all__ for x in (rl, reservoir_widgets)},
        "signatures": {name: signature(x) for name, x in public.items() if name not in errors},
        "objects": objects(returned()),
        "options": method_options(),
        "flags": {command: flags(command) for command in COMMANDS},
        "explorers": {x: explorer(y) for x, y in classes.items() if hasattr(y, "VIEWS")},
        "links": {title: query_of(page()) for title, page in PAGES.items()},
    }
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in rows.items())
        + "\n }"
        for part, rows in surface.items()
    )
    Path(__file__).with_name(f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
