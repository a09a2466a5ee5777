"""Whatever is typed is read or refused in words. No text gives any other error.

The seeds are fixed. For a longer search, set FUZZ_ROUNDS to a multiple such as 50.
"""

import os
import random
import re
import tomllib
from contextlib import suppress

import numpy as np
import pytest
import tomli_w

import reservoir_lab as rl
from reservoir_lab.cli import main
from reservoir_lab.io import builtin
from reservoir_lab.methods import fitting
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.methods.rules.rule_table import RULES
from reservoir_lab.model import units
from reservoir_lab.toolkit import Origin, Sources, moment_of, parse, setting, values_in
from support import steady

ROUNDS = int(os.getenv("FUZZ_ROUNDS", "1"))
NUMBERS = "0 1 9 -1 0.5 1e9 1e29 1e308 1e-320 nan inf true .. 02-29 12-31 2001-01-01 F F95"
WORDS = "m m3 km9 hm3 s d mo cfs MW USD cubic sq squared per dimensionless monthly at"
PIECES = [*" \n\t\0.,:;=&|+-*/^#%$@_[]{}()\"'\\²٣é", *NUMBERS.split(), *WORDS.split()]
QUANTITIES = ["2 hm3", "1.5e3 cubic feet per second", "40 USD/MWh", "5 USD/cms-days", "50 %"]
VALUES = [*QUANTITIES, "3 m3/s", "7d", "20..80 %", "monthly 1..2 m3/s", "03-01 4 %+06-01 9 %|1 %"]
ODD = [0, -1, 1, 10**25, 1e29, 1e-300, np.nan, np.inf, True, "", [], {}, [[]], [[], []], [{}]]
ODD += [f"{x} {unit}" for x in (0, -1, 1e20, 1e-20) for unit in ("m3", "m3/s", "m", "d", "%", "MW")]
ODD += [tomllib.loads("x = 2001-01-01")["x"], [["0 %", "1 m"]], ["01-01", "01-01"], [0, 10**20]]
LAKE = {"name": "lake", "capacity": "9 hm3", "inflow": {"river": "flat-brook"}}


def mutated(chance, text):
    parts = re.findall(r"\w+|\W", text)
    for _ in range(chance.randint(1, 3)):
        place, piece = chance.randint(0, len(parts)), chance.choice(PIECES)
        repeats = chance.choice([0, 1, 1, 1, 1, 2, 30, 5_000])
        parts[place : place + chance.randint(0, 1)] = [
            chance.choice([piece, f" {piece}"]) * repeats
        ]
    return "".join(parts)


def places(value):
    """Each table or list in a document, with each of its keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def attempt(read, *arguments):
    try:
        with suppress(rl.InputError):
            read(*arguments)
    except Exception as error:
        error.add_note(f"from {arguments!r:.3000}")
        raise


def uploaded(text, **files):
    """As the dashboard opens it, so that no name in it reaches a file."""
    return Origin(parse(text.encode()), "upload", Sources(None, files))({})


@pytest.fixture(scope="module")
def case():
    sealed = {"format": 1, "time": {"step": "1mo", "years": [2001, 2002]}}
    plant = {"head": "9 m", "plant": {"max_flow": "5 m3/s", "efficiency": 0.9}}
    limits = {"demand": "1 m3/s", "max_release": "20 m3/s"}
    return uploaded(tomli_w.dumps({**sealed, "reservoir": [{**LAKE, **plant, **limits}]}))


def test_quantities_and_dates():
    chance = random.Random(1)
    for _ in range(1500 * ROUNDS):
        text = mutated(chance, chance.choice(QUANTITIES))
        attempt(units.quantity, text, chance.choice(["volume", "flow", "duration"]))
        attempt(units.money, text, chance.choice(["price", "daily penalty"]))
        attempt(units.storage, text, 1e6)
        attempt(moment_of, mutated(chance, "2026-06-15T12:00+01:00"))


def test_method_texts(case):
    chance = random.Random(2)
    for _ in range(600 * ROUNDS):
        name = chance.choice([*METHODS, *RULES, "I/M/F95"])
        keys = chance.choices([*fitting.options_of(name), "at"], k=chance.randint(1, 2))
        text = f"{name}:" + ",".join(f"{key}={chance.choice(VALUES + PIECES)}" for key in keys)
        text = mutated(chance, text) if chance.random() < 0.6 else text
        if name in RULES and ".." not in text:  # a rule's values are read when it runs
            attempt(lambda text: rl.simulate(case, rl.fit(case, text)), text)
        else:
            attempt(fitting.find, text, case)


def test_settings(case):
    chance = random.Random(3)
    keys = ["capacity", "lake.plant.max_flow", "lake.demand.penalty", "time.years", "price"]
    keys += ["rule.mine.method", "lake.inflow.scale", "reservoir", "outage.a.plant", "step"]
    texts = [*VALUES, "[2001, 2002]", '{ value = "1 m3/s", hard = true }', '[["0 %", "1 m"]]']
    for _ in range(500 * ROUNDS):
        key, text = chance.choice(keys), mutated(chance, chance.choice(texts))
        key = mutated(chance, key) if chance.random() < 0.3 else key
        attempt(lambda key, text: case.vary({key: setting(key, text)}), key, text)
        attempt(values_in, key, text)


@pytest.mark.parametrize("name", ["small-hydro", "flood-control", "bridge-river-outages"])
def test_case_files(name):
    chance, original = random.Random(name), parse(builtin.cases()[name].read_bytes())
    original["time"] = {"step": "1mo", "years": [original["time"]["years"][0]] * 2}
    text = tomli_w.dumps(original)
    uploaded(text)
    for _ in range(100 * ROUNDS):
        attempt(uploaded, mutated(chance, text))
        document = tomllib.loads(text)
        everywhere = list(places(document))
        (table, key), (other, its_key) = chance.choice(everywhere), chance.choice(everywhere)
        swapped = tomllib.loads(tomli_w.dumps({"x": other[its_key]}))["x"]
        table[key] = chance.choice([swapped, mutated(chance, str(table[key])), *ODD[::3], *ODD])
        attempt(uploaded, tomli_w.dumps(document))


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (lambda _: units.quantity("9" * 4000 + "\nm3\nx", "volume"), "a quantity has at most 100"),
        (lambda _: units.factor("m" + " " * 90_000 + "3", "volume"), "a unit has at most 100"),
        (lambda _: units.quantity("1 sq square cubic m9", "volume"), "not a unit of volume"),
        (lambda _: units.money("40 USD/MWh0", "price"), "not a unit of price"),
        (lambda _: units.quantity("5 m/days٣", "flow"), "not a unit of flow"),
        (lambda _: units.quantity("1e308 hm3", "volume"), "too large"),
        (lambda _: moment_of("2" * 5000), "a date has at most 100"),
        (lambda x: rl.fit(x, "sdp:" + " " * 90_000), "a method has at most 20,000"),
        (lambda x: rl.compare(x, "sop&" * 90_000), "a method has at most 20,000"),
        (lambda x: rl.fit(x, "zones:flood=" + "1 %|" * 200), "at most 100 rows"),
        (lambda x: x.vary(name="n" * 5000), "name: .* a value has at most 4,096"),
        (lambda x: x.vary({"price" + ".a" * 3000: 1}), "a key has at most 500"),
        (lambda x: x.vary({"price" + ".a" * 200: 1}), "nested more than 16"),
        (lambda x: x.vary({"lake.inflow.scale": 10**5000}), "a number is past the limit"),
        (lambda _: parse(b"a." * 100_000 + b"a = 1"), "nested more than 16"),
        (lambda _: parse(b"[" + b"'a' . " * 3000 + b"a]"), "nested more than 16"),
        (lambda _: parse(b"format = " + b"9" * 5000), "a number is past the limit"),
        (lambda _: parse(b"format = 0x" + b"f" * 5000), "a number is past the limit"),
        (lambda _: parse(b"#" * 5_000_001), "a case has at most 5,000,000"),
        (lambda x: x.vary(reservoir=[LAKE] * 201), "201 reservoirs are past the limit"),
        (lambda x: x.vary({"price.file": ["a.csv"] * 1001}), "1,001 price files"),
    ],
)
def test_too_much_is_refused_in_few_words(case, read, words):
    with pytest.raises(rl.InputError, match=words) as raised:
        read(case)
    assert len(str(raised.value)) < 300


def test_units_in_words_are_still_read():
    assert units.quantity(" 1 cubic feet per second\n", "flow") == pytest.approx(0.3048**3)


@pytest.mark.parametrize("value", ["[" * 5000, "[" * 200 + "]" * 200, "9" * 5000])
def test_a_setting_on_the_command_line_gives_no_traceback(value, capsys):
    assert main(["run", "harris", "--set", f"time.years={value}"]) == 2
    assert 0 < len(capsys.readouterr().err) < 300


def test_the_limit_on_steps_counts_the_reservoirs():
    lakes = [{**LAKE, "name": f"lake {n}"} for n in range(30)]
    time = {"step": "1h", "years": [1990, 2009]}
    with pytest.raises(rl.InputError, match="175,200 steps times 30 reservoirs"):
        rl.load({"time": time, "reservoir": lakes})


def test_an_uploaded_case_reads_few_files():
    flow = steady(1).rename("flow_m3s").rename_axis("date").to_csv().encode()

    def reading(inflows):
        lakes = [{**LAKE, "name": f"{n}", "inflow": x} for n, x in enumerate(inflows)]
        document = {"format": 1, "time": {"step": "1mo"}, "reservoir": lakes}
        return uploaded(tomli_w.dumps(document), flow=flow)

    assert len(reading([{"file": "flow", "scale": n} for n in range(21)]).reservoirs) == 21
    with pytest.raises(rl.InputError, match="21 files or columns"):
        reading([{"file": f"{n}/flow"} for n in range(21)])
