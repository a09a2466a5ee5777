"""Flow and price files as their publishers give them."""

import json

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.cli import main
from support import DATA, needs_data, write_case

pytestmark = needs_data
FORMATS = DATA / "formats"
EXPECTED = json.loads((FORMATS / "expected.json").read_text()) if DATA.is_dir() else {}


@pytest.mark.parametrize("name", EXPECTED)
def test_inspect_gives_the_expected_answer(name, capsys):
    wanted = EXPECTED[name]
    assert main(["inspect", str(FORMATS / name), *wanted["options"], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["first"][:10], found["last"][:10]) == (wanted["first"], wanted["last"])
    assert found["values"] == wanted["values"]
    assert found["mean_m3s"] == pytest.approx(wanted["mean_m3s"], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name]["options"]])
def test_without_its_option_a_file_asks_for_it(name, capsys):
    assert main(["inspect", str(FORMATS / name)]) == 2
    assert EXPECTED[name]["options"][0] in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", [name for name, x in EXPECTED.items() if x["first"][:4] < x["last"][:4]]
)
def test_run_works_on_every_record_of_a_year_or_more(name, tmp_path, capsys):
    wanted = EXPECTED[name]
    plant = {"max_flow": f"{2 * wanted['mean_m3s']} m3/s", "efficiency": 0.9}
    case = write_case(tmp_path, time={"step": "1w"}, plant=plant)
    command = [
        "run",
        str(case),
        "--inflow",
        str(FORMATS / name),
        *wanted["options"],
        "--method",
        "sdp",
    ]
    if int(wanted["last"][:4]) - int(wanted["first"][:4]) < 5:
        assert main(command) == 2
        assert "--in-sample" in capsys.readouterr().err
        command.append("--in-sample")
    assert main([*command, "--json"]) == 0
    assert 0.5 < json.loads(capsys.readouterr().out)["methods"][0]["pr"] <= 1


def test_market_prices_become_profiles_and_their_clock_changes_are_corrected(make):
    files = [str(path) for path in sorted(DATA.glob("prices/*.csv"))]
    with pytest.raises(rl.InputError, match=r"DA_LMP.*RT_LMP"):
        make(price={"file": files})
    price = {"file": files, "column": "DA_LMP", "unit": "USD/MWh"}
    case = make(price=price, time={"step": "1h", "years": [2001, 2002]})
    first_year = case.price[:8760, 0]  # takes the prices of 2013
    assert first_year[:2].tolist() == [77.68, 64.23]
    assert first_year.min() > 0
    assert "2013-03-10T01:00, 2013-11-03T01:00" in case.notes[0]
    assert any("2013, 2016, 2017, 2018 in turn" in note for note in case.notes)
    daily = case.vary({"time.step": "1d"}).price[:365]
    assert daily[:, 0] == pytest.approx(first_year.reshape(365, 24).mean(axis=1))
    assert np.corrcoef(daily[:, 1], first_year.reshape(365, 24).std(axis=1))[0, 1] > 0.95
