"""Rules for several reservoirs, against solutions by hand and linear programs."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import reservoir_lab as rl
from reservoir_lab.methods.rules.rule_table import RULES, read
from rule_support import U, lake, releases, storages, system, town, u
from support import DAM, river, run, steady

MAF = 1233.48183754752  # hm³


def station(name, low, high, **keys):
    plant = {"max_flow": u(20), "efficiency": 1.0}
    return lake(name, head=[["0 %", f"{low} m"], ["100 %", f"{high} m"]], plant=plant, **keys)


@pytest.mark.parametrize("method", ["sop", "series-supply", "series-energy"])
def test_in_series_the_upper_fills_first_and_the_lower_is_drawn_first(make, method):
    upper = station("upper", 10, 20, initial=6, downstream="lower")
    case = system(make, [1, 0, 0], upper, station("lower", 10, 20, initial=3, demand=u(3)))
    ends = run(case, method).series().storage.values
    assert ends == pytest.approx(np.array([[7, 1], [5, 0], [2, 0]]))


def test_in_series_a_flood_is_held_above_and_emptied_from_below(make):
    upper = lake("upper", initial=5, downstream="lower")
    case = system(make, [4, 3, 0, 0], upper, lake("lower", initial=2, max_release=u(4)))
    ends = run(case, "series-flood").series().storage.values
    assert ends == pytest.approx(np.array([[9, 2], [10, 3], [9, 0], [5, 0]]))


@pytest.mark.parametrize(("slope", "expected"), [(3, [8, 1]), (1, [0, 9])])
def test_the_production_rule_stores_where_a_e_i_is_highest(make, slope, expected):
    # V is slope x 1 above, and 1 x 2 below.
    upper = station("upper", 10, 10 + 10 * slope, initial=7, downstream="lower")
    case = system(make, [1], upper, station("lower", 10, 20, initial=3, demand=u(3)))
    assert storages(case, "series-power") == pytest.approx(expected)


@pytest.mark.parametrize(("top", "expected"), [(20, [3, 5]), (410, [5, 3])])
def test_the_effectiveness_index_draws_where_least_head_is_lost(make, top, expected):
    # Above: a x 6 to come / (H + 60 m); that is 6 / 75, or 240 / 270. Below: 1 x (12 + 5) / 60.
    upper = station("upper", 10, top, initial=5, downstream="lower")
    case = system(make, [0, 6], upper, station("lower", 55, 65, initial=5, demand=u(2)))
    assert storages(case, "effectiveness:drawdown=06-03") == pytest.approx(expected)


def test_firm_power_is_made_by_all_the_plants_together():
    steps = run(rl.load("cascade").vary({"time.years": [1955, 1957]}), "keep-head").series()
    megawatts = steps.energy.sum("reservoir") / steps.seconds * 3600
    assert megawatts.min() == pytest.approx(1.8)


def pair(make, flows, demand=4, a=None, b=None, **junction):
    lakes = [
        lake(name, **{"initial": 8, "scale": scale, "downstream": "town", **(keys or {})})
        for name, scale, keys in (("a", 1, a), ("b", 3, b))
    ]
    return system(make, flows, *lakes, town(**(junction or {"demand": u(demand)})))


def test_the_space_rule_leaves_room_in_proportion_to_the_inflow_to_come(make):
    assert storages(pair(make, [0, 1], 6), "space:refill=06-03") == pytest.approx([7.5, 2.5, 0])
    # A reservoir that cannot reach its share stops, and the other makes up for it.
    assert storages(pair(make, [0, 1], 1), "space:refill=06-03") == pytest.approx([8, 7, 0])
    limited = pair(make, [0, 1], 6, b={"max_release": u(2)})
    assert storages(limited, "space:refill=06-03") == pytest.approx([4, 6, 0])


def test_the_energy_space_rule_weighs_the_room_by_its_head(make):
    # With H = S in a, the room 10 - S holds (100 - S²) / 2, and 1 x 10 m comes: at S = 6 that is
    # a ratio of 3.2. With a level head in b, the same ratio is a room of 3 x 3.2.
    a, b = (station("", *heads) for heads in ((0, 10), (7, 7)))
    a, b = ({key: x[key] for key in ("head", "plant")} for x in (a, b))
    case = pair(make, [0, 1], 16 - 6 - 0.4, a, b)
    assert storages(case, "space-energy:refill=06-03") == pytest.approx([6, 0.4, 0])


def test_a_branch_in_series_counts_as_one_reservoir(make):
    top = lake("top", 6, 6, 0.5, downstream="a")
    a, b = lake("a", 4, 4, 0.5, downstream="town"), lake("b", 10, 10, 3, downstream="town")
    case = system(make, [0, 1], top, a, b, town(demand=u(8)))
    assert storages(case, "space:refill=06-03") == pytest.approx([6, 2, 4, 0])


CQ = np.array([[1, 2], [2, 3], [4, 4], [6, 5], [9, 6]], float)  # in five years, on 2 June


@pytest.fixture
def two_rivers(make, tmp_path):
    def build(**junction):
        lakes = []
        for name, volumes, head in zip("ab", CQ.T, (20, 10), strict=True):
            flow = steady(0, 2001, 2005).rename("flow_m3s").rename_axis("date")
            flow[pd.to_datetime([f"{year}-06-02" for year in range(2001, 2006)])] = volumes * U
            flow.to_csv(path := tmp_path / f"{name}.csv")
            own = station(name, head, head, initial=10, downstream="town")
            lakes.append({**own, "inflow": str(path)})
        below = {"name": "town", "capacity": "0 hm3", **junction}
        return make(reservoirs=[*lakes, below], time={"season": ["06-01", "06-02"]})

    return build


@pytest.mark.parametrize(
    ("method", "drawn", "room"),
    [
        ("nyc:refill=06-03", 11, [6, 5]),  # each is exceeded in one year of the five
        ("nyc:refill=06-03", 5, [2, 3]),
        ("nyc:refill=06-03,values=2+1", 14, [9, 5]),  # a is to spill half as often
        ("nyc-energy:refill=06-03", 9, [6, 3]),
        ("flood-space:horizon=1d", 11, [6, 5]),
    ],
)
def test_new_york_citys_rule_evens_the_chance_of_spill(two_rivers, method, drawn, room):
    case = two_rivers(**{"max_release" if "flood" in method else "demand": u(drawn)})
    assert 10 - storages(case, method)[:2] == pytest.approx(room)


@pytest.mark.parametrize("drawn", [1, 4.5, 8, 12.3, 17])
def test_the_lp_space_rule_solves_its_linear_program(two_rivers, drawn):
    worth = np.array([1.7, 1.0])
    ends = storages(two_rivers(demand=u(drawn)), "lp-space:refill=06-03,values=1.7+1")[:2]
    best = linprog(  # two storages, then a spill for each year and reservoir
        np.append([0, 0], np.tile(worth, 5)),
        np.hstack([np.tile(np.eye(2), (5, 1)), -np.eye(10)]),
        10 - CQ.ravel(),
        [[1, 1, *[0] * 10]],
        [20 - drawn],
        [(0, 10)] * 2 + [(0, None)] * 10,
    )
    assert ends.sum() == pytest.approx(20 - drawn)
    assert (worth * np.maximum(CQ + ends - 10, 0)).sum() == pytest.approx(best.fun, abs=1e-6)


def test_a_fixed_order_is_kept(make):
    assert storages(pair(make, [0], 10), "in-order") == pytest.approx([0, 6, 0])
    assert storages(pair(make, [0], 10), "in-order:order=b+a") == pytest.approx([6, 0, 0])


def missouri(make, total, levels):
    """The storages at the end of a step that leaves `total` MAF in the three reservoirs."""
    names = ["peck", "garrison", "oahe"]
    lakes = [
        lake(name, 70 * MAF, 63 * MAF * (name == "peck"), 0, downstream=below)
        for name, below in zip(names, [*names[1:], "town"], strict=True)
    ]
    case = system(make, [0], *lakes, town(demand=u((63 - total) * MAF)))
    columns = ("|".join(f"{x} MAF" for x in column) for column in zip(*levels, strict=True))
    options = ",".join(map("{}={}".format, names, columns))
    return storages(case, f"allocation:{options}")[:3] / MAF


TABLE_2_3 = [(17.7, 22.4, 22.2), (16.7, 22.4, 22.2), (16.5, 21.8, 22.2), (16.2, 18.5, 21.5)]


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        *zip([62.3, 61.3, 60.5, 56.2], TABLE_2_3, strict=True),
        (58.35, (16.35, 20.15, 21.85)),  # halfway between two index levels
        (50, (0.714 * 50 - 23.9, 18.5, 5.4 + 0.286 * 50)),  # level 1, a formula to two decimals
    ],
)
def test_the_missouris_july_allocation_of_table_2_3(make, total, expected):
    level_1 = (0.714 * 40 - 23.9, 18.5, 5.4 + 0.286 * 40)
    found = missouri(make, total, [*TABLE_2_3, level_1])
    assert found == pytest.approx(expected, abs=0.02 if total == 50 else 1e-6)


@pytest.mark.parametrize("total", [45, 56.3, 58, 60.9, 62])
def test_the_missouris_july_allocation_as_curves(make, total):
    def report(ts):
        peck = 0.714 * ts - 23.9 if ts < 56.5 else 16.5 if ts < 60.5 else 0.6 * ts - 19.8
        garrison = 18.5 if ts < 56.2 else 0.765 * ts - 24.5 if ts < 61.3 else 22.4
        return peck, garrison, ts - peck - garrison

    curves = [report(ts) for ts in (40, 56.2, 56.5, 60.5, 61.3, 62.3)]
    assert missouri(make, total, curves) == pytest.approx(report(total), abs=0.06)  # they jump


@pytest.mark.parametrize(("worth", "release"), [(1, 4), (2, 3), (10, 1)])
def test_optimising_within_a_step_weighs_shortage_against_storage(make, worth, release):
    # It releases until a stored m³ is worth a missed one: worth x (10 - S) / 10 = 1.
    case = system(make, [0], lake(initial=8, demand={"value": u(4), "penalty": "1 USD/m3"}))
    target = 1 if worth < 10 else 0.8
    method = f"within-step:worth={worth} USD/m3,target={target}"
    assert releases(case, method) == pytest.approx([release], abs=1e-3)


def test_optimising_within_a_step_serves_the_dearer_user_first(make):
    farm = {"demand": {"value": u(3), "penalty": "1 USD/m3"}}
    dam = lake(initial=4, diversion=farm, downstream="town")
    case = system(make, [0], dam, town(demand={"value": u(3), "penalty": "2 USD/m3"}))
    flows = run(case, "within-step").trajectory.flow[0, 0] / U
    assert flows == pytest.approx([1, 3, 3], abs=1e-5)


def test_different_rules_run_different_parts(make):
    case = pair(make, [0], 5)
    both = f"fixed-release:at=a,flow={u(1)} & sop"
    assert storages(case, both) == pytest.approx([7, 4, 0])
    hedged = "hedging-1:trigger=15 hm3 & in-order"  # 5 x 16 / 20
    assert storages(case, hedged) == pytest.approx([4, 8, 0])
    with pytest.raises(rl.InputError, match="No rule operates b"):
        rl.fit(case, "sop:at=a")


NEEDED = {
    "fixed-release": "flow=3 m3/s",
    "firm-power": "power=2 MW",
    "inflow-following": "limit=20 m3/s",
}


def settled(name, case):
    """A rule with the middle of each of its usual ranges."""
    stores = [node.name for node in case.system.nodes if node.capacity]
    levels = ",".join(f"{name}=20 %|70 %" for name in stores)
    plan = read(f"{name}:{levels if name == 'allocation' else NEEDED.get(name, '')}", case.system)
    return plan.to_text(plan.ranges.mean(axis=1))


@pytest.mark.parametrize("name", [name for name in RULES if name != "in-order"])
def test_two_identical_reservoirs_share_a_demand(make, name):
    twins = [
        {**DAM, "name": x, "head": [["0 %", "40 m"], ["100 %", "50 m"]], "downstream": "town"}
        for x in "ab"
    ]
    below = town(demand="6 m3/s", max_release="25 m3/s")
    case = make(river(2001, 2002, mean=4), time={"step": "1w"}, reservoirs=[*twins, below])
    release = run(case, settled(name, case)).series().release.values
    assert release[:, 0].any()
    assert release[:, 0] == pytest.approx(release[:, 1], abs=1e-2 if "within" in name else 1e-6)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_every_rule_holds_the_water_balance(make, name, seed):
    random = np.random.default_rng([seed, len(name)])
    count, dams = 1 + seed, []
    for n in range(count):
        dam = {
            **DAM,
            "name": f"dam{n}",
            "capacity": f"{random.choice([0, 0.1, 5, 80])} hm3",
            "inflow": {"file": "flow.csv", "scale": random.choice([0, 0.5, 2])},
            "area": [["0 %", "0.5 km2"], ["100 %", "4 km2"]],
            "evaporation": f"{random.choice([0, 30])} mm/d",
            "spillway": {"max_flow": f"{random.choice([0, 4, 1000])} m3/s"},
            "diversion": {"demand": f"{random.choice([0, 2])} m3/s"},
            "min_release": f"{random.choice([0, 1])} m3/s",
        }
        below = {"downstream": f"dam{random.integers(n + 1, count)}"} if n < count - 1 else {}
        dams.append(dam | (below or {"demand": "5 m3/s", "max_release": "20 m3/s"}))
    time = [{"step": "1mo"}, {"step": "1w", "season": ["11-01", "04-30"]}][seed % 2]
    case = make(river(2003, 2005, seed) - seed % 3, reservoirs=dams, time=time)

    result = run(case, settled(name, case))
    trajectory, routes = result.trajectory, np.zeros((len(case.system.outlets), count + 1))
    for row, outlet in zip(routes, case.system.outlets, strict=True):
        row[[outlet.source, outlet.destination]] = -1, 1
    gained = trajectory.inflow - trajectory.evaporation + trajectory.flow @ routes[:, :count]
    change = gained * result.timeline.seconds[:, None, None]
    assert trajectory.end == pytest.approx(trajectory.start + change, abs=1e-3)
    assert min(trajectory.flow.min(), trajectory.end.min()) >= 0
    assert (trajectory.end <= [node.capacity for node in case.system.nodes]).all()


def test_the_space_rules_spill_less_than_any_fixed_order():
    case = rl.load("three-lakes")
    orders = [f"in-order:order={'+'.join(x)}" for x in permutations(["upper", "lower", "east"])]
    spill = rl.compare(case, ["space", "nyc", "lp-space", *orders]).table.spill_hm3
    assert spill.iloc[:3].max() < spill[orders].min() - 0.01
