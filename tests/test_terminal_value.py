"""`final = { worth = ... }`: the worth of the water that is left at the end."""

import pytest

import reservoir_lab as rl
from support import DAM, run, steady

JUNE = {"season": ["06-01", "06-30"], "step": "5d"}
FLAT = {"flat": "40 USD/MWh"}
EARNS = 9.81 * 0.9 * 50 / 3.6e6 * 40  # USD for each m³ through the turbines
INFLOW = 2 * 30 * 86400  # m³
# One more m³ is worth twice what it earns when empty, and nothing when full: so keep half.
FALLING = [["0 %", f"{2 * EARNS} USD/m3"], ["100 %", "0 USD/m3"]]
OPTIMISERS = [
    *("perfect", "lp", "sdp", "sdp:lags=1", "sdp:known=2", "sdp:scenarios=true", "rco", "I/I/M"),
    *("F95/F95/F95", "rolling", "corridor", "grid:levels=9", "chance"),
]


@pytest.mark.parametrize("method", OPTIMISERS)
def test_an_optimiser_keeps_water_until_its_worth_falls_to_its_price(make, method):
    case = make(
        steady(2, 2001, 2003), time=JUNE, price=FLAT, initial="90 %", final={"worth": FALLING}
    )
    result = run(case, method)
    assert result.series().storage[-1].item() == pytest.approx(10, abs=1.0)
    assert result.benefit == pytest.approx(EARNS * (8e6 + INFLOW + 1.5 * 10e6), rel=3e-3)


@pytest.mark.parametrize("method", ["perfect", "corridor", "rolling"])
def test_each_reservoir_of_a_river_has_its_own_worth(make, method):
    upper = DAM | {
        "name": "upper",
        "downstream": "lower",
        "final": {"worth": f"{3 * EARNS} USD/m3"},
    }
    lower = DAM | {"name": "lower", "final": {"worth": f"{EARNS / 2} USD/m3"}}
    case = make(steady(2, 2001, 2003), time=JUNE, price=FLAT, reservoirs=[upper, lower])
    result = run(case, method)
    assert result.series().storage[-1].values == pytest.approx([10 + INFLOW / 1e6, 0], abs=0.05)
    assert result.benefit == pytest.approx(4 * EARNS * (10e6 + INFLOW), rel=3e-3)


@pytest.mark.parametrize(
    ("worth", "total"),
    [
        ("0.02 USD/m3", 200_000),
        ([["0 %", "0.04 USD/m3"], ["100 %", "0 USD/m3"]], 300_000),
        ([["0 %", "0 USD"], ["5 hm3", "100000 USD"], ["100 %", "130000 USD"]], 110_000),
    ],
)
def test_the_benefit_includes_the_worth_of_the_last_storage(make, tmp_path, worth, total):
    case = make(steady(0, 2001, 2002), price=FLAT, time={"step": "1mo"}, final={"worth": worth})
    result = rl.simulate(case, lambda state: 0.0)
    assert result.annual.benefit.tolist() == pytest.approx([0, total])
    rl.save(result, tmp_path / "result.nc")
    assert rl.reopen(tmp_path / "result.nc").benefit == pytest.approx(total / 2)


def test_a_curve_of_worth_may_be_given_by_elevation(make):
    table = [["100 m", "1 hm3"], ["110 m", "11 hm3"], ["120 m", "21 hm3"]]
    worth = [["100 m", "0 USD"], ["110 m", "500 USD"], ["120 m", "600 USD"]]
    lake = {"name": "lake", "inflow": DAM["inflow"], "elevations": table, "capacity": "120 m"}
    case = make(steady(0), reservoirs=[lake | {"initial": "115 m", "final": {"worth": worth}}])
    assert rl.simulate(case, lambda state: 0.0).benefit == pytest.approx(550)


@pytest.mark.parametrize(
    ("worth", "words"),
    [
        (0.02, "give the worth of a unit of water"),
        ("0.02 USD", "give the worth of a unit of water"),
        ("-1 USD/m3", "cannot be worth less|negative"),
        ("0.02 EUR/m3", "EUR"),
        ([["50 %", "2 USD/m3"], ["10 %", "1 USD/m3"]], "must rise"),
    ],
)
def test_a_wrong_worth_is_refused(make, worth, words):
    with pytest.raises(rl.InputError, match=f"final.worth.*({words})"):
        make(steady(0), price=FLAT, final={"worth": worth})


def test_a_note_says_when_the_end_of_a_season_makes_water_worthless(make):
    def noted(**keys):
        return "worth nothing" in rl.compare(make(steady(2), **keys), "perfect").to_text()

    assert noted(time=JUNE)
    assert noted(time=JUNE, final={"at_most": "30 %"})
    assert not noted(time=JUNE, final={"at_least": "30 %"})
    assert not noted(time=JUNE, price=FLAT, final={"worth": "0.01 USD/m3"})
