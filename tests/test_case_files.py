"""Case files: their units, their elevations, and their errors."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import DAM, steady, write_case

FT3 = 0.3048**3
TABLE = [["400 m", "0 hm3", "1 km2"], ["410 m", "10 hm3", "1 km2"], ["420 m", "40 hm3", "5 km2"]]
SURVEYED = {"elevations": TABLE, "head": None, "tailwater_elevation": "350 m"}


@pytest.mark.parametrize(
    ("text", "cubic_metres"),
    [
        *((f"2 {unit}", 2e6) for unit in ("hm3", "hm³", "Mm3", "MCM", "GL")),
        *((f"1 {unit}", 43560 * FT3) for unit in ("acre-ft", "acre-feet", "ac-ft", "AF")),
        ("1 TAF", 43560e3 * FT3),
        ("1 MAF", 43560e6 * FT3),
        ("1 BCF", 1e9 * FT3),
        ("10 cms-days", 864_000),
    ],
)
def test_volumes_as_engineers_write_them(make, text, cubic_metres):
    assert make(steady(1), capacity=text).system.nodes[0].capacity == pytest.approx(cubic_metres)


@pytest.mark.parametrize(
    ("text", "flow"),
    [("1 cfs", FT3), ("2 cumecs", 2), ("2 m³/s", 2), ("86.4 ML/d", 1), ("1 MGD", 0.0438126)],
)
def test_flows_as_engineers_write_them(make, text, flow):
    assert make(steady(1), demand=text).system.limits[0].level.daily[0] == pytest.approx(flow)


def test_levels_become_active_storage_head_and_area(make):
    case = make(
        steady(1),
        **SURVEYED,
        lowest="405 m",
        capacity="415 m",
        initial="410 m",
        min_storage=[["06-01", "412 m"]],
    )
    node = case.system.nodes[0]
    assert (node.capacity, node.initial) == pytest.approx((20e6, 5e6))
    assert case.system.limits[0].level.daily[0] == pytest.approx(11e6)
    assert np.interp([0, 5e6, 20e6], *node.head) == pytest.approx([55, 60, 65])
    assert np.interp(20e6, *node.area) == pytest.approx(3e6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_opens(tmp_path, encoding):
    path = write_case(tmp_path)
    path.write_bytes(path.read_text().replace("hm3", "hm³").replace("\n", "\r\n").encode(encoding))
    assert rl.load(path).system.nodes[0].capacity == pytest.approx(20e6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"capcity": "3 hm3"}, r"case\.toml: dam\.capcity: unknown key\. Did you mean 'capacity'"),
        ({"capacity": 20}, r"dam\.capacity: 20 needs a number and a unit"),
        ({"capacity": "20 m3/s"}, "not a unit of volume"),
        ({"capacity": "-1 hm3"}, "cannot be negative"),
        ({"plant": {"max_flow": "1 cfs", "efficiency": 90}}, r"dam\.plant\.efficiency"),
        ({"head": None}, "needs a `head`"),
        ({"downstream": "dam"}, "loop"),
        ({"downstream": "dom"}, "Did you mean 'dam'"),
        ({"inflow": "none.csv"}, r"cannot read .*none\.csv"),
        ({"time": {"step": "5h"}}, r"time\.step"),
        ({"time": {"season": ["02-30", "04-01"]}}, "not a day of the year"),
        ({"time": {"years": [1990, 2005]}}, r"Choose from \[2001, 2010\]"),
        ({"reservoirs": [DAM, DAM]}, "is taken"),
        ({"price": {"on_peak": "4 USD/MWh", "off_peak": "3 EUR/MWh"}}, "in EUR"),
        ({**SURVEYED, "capacity": "430 m"}, "outside the table"),
        ({**SURVEYED, "elevations": TABLE[:1]}, "two or more rows"),
    ],
)
def test_a_mistake_is_named(make, keys, words):
    with pytest.raises(rl.InputError, match=words):
        make(**keys)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("spd", "Did you mean 'sdp'"),
        ("sdp:storage=5", "Did you mean 'storages'"),
        ("sdp:storages=1", "greater than or equal to 2"),
        ("I/F200/M", "three tiers"),
        ("sdp:storages=20001,flows=500", "past the limit"),
    ],
)
def test_a_mistaken_method_is_named(make, method, words):
    with pytest.raises(rl.InputError, match=words):
        rl.compare(make(), method)


def test_too_many_steps_are_refused(make):
    centuries = pd.Series(1.0, pd.date_range("1600", "2250", freq="MS", unit="s"))
    with pytest.raises(rl.InputError, match=r"past the limit.*longer time"):
        make(centuries, time={"step": "1h"})


def test_varying_a_case_leaves_it_as_it_was_and_does_not_read_its_file_again(make, tmp_path):
    case = make()
    (tmp_path / "0" / "flow.csv").unlink()
    assert case.vary({"dam.inflow.scale": 2}).inflow == pytest.approx(2 * case.inflow)
    assert case.vary({}).inflow == pytest.approx(case.inflow)


def test_no_break_spaces_are_spaces(tmp_path):
    path = write_case(tmp_path, steady(1))
    path.write_text(path.read_text().replace(" = ", "\xa0=\xa0"), "utf-8")
    assert rl.load(path).system.nodes[0].capacity == 20e6
