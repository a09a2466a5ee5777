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


FAULTS = DATA.parent / "faults" / "files"
CFS = 0.3048**3


@pytest.mark.parametrize(
    ("command", "first", "last", "values", "mean"),
    [
        ("storage-es.csv --unit m3/s", "2021-03-01", "2021-03-20", 20, 5.5),
        ("storage-en.csv --unit cfs", "2021-03-01", "2021-03-20", 20, 1000 * CFS),
        ("month-2400.csv", "2021-01-01", "2021-12-01", 12, 10),
        ("day-2400.csv", "2021-03-01", "2021-03-20", 20, 10.5),
        ("year-month-hyd.csv", "2000-10-01", "2002-09-01", 24, None),
        ("utc-monthly.csv", "2021-01-01", "2021-12-01", 12, None),
        ("utc-daily.csv", "2021-03-20", "2021-04-08", 20, None),
        ("marker-998877.csv", "2021-03-01", "2021-03-20", 18, 1000 * CFS),
        ("marker-777.csv", "2021-03-01", "2021-03-20", 19, 2),
        ("cdec-inflow.csv", "2021-03-01", "2021-03-20", 19, 1000 * CFS),
        ("year-week.csv", "2021-01-04", "2021-12-27", 52, 10),
        ("monthly-then-daily.csv", "1990-01-01", "2000-12-31", 486, 10),
        ("360day.csv", "2041-01-01", "2041-12-30", 358, 10),
        ("footer-range.csv", "2001-01-01", "2002-12-01", 24, 0.469361),
        ("blocks.csv --unit m3/s --column Upper", "2001-01-01", "2002-12-01", 24, 5),
        (
            "hefs-two-sites.csv --ensemble --unit kcfs --column AAAC1",
            "2026-04-10",
            "",
            10,
            110 * CFS,
        ),
        ("ens-index.csv --ensemble --unit m3/s", "2026-04-10", "2026-04-19", 10, 60),
        ("ens-long.csv --ensemble", "2026-04-10", "2026-04-19", 10, 6),
        ("geoglows.csv --ensemble", "2026-04-10T00:00", "2026-04-20T00:00", 81, 6),
        ("entsoe.csv --prices", "2021-01-14T00:00", "", 48, 60),
        ("many-nodes.csv --prices --column N0", "2021-01-04T00:00", "", 3, 10),
        ("few-nodes.csv --prices --column NORTH", "2021-01-04T00:00", "", 48, 10),
        ("hour-columns.csv --prices", "2021-03-01T00:00", "", 480, 60),
        ("utc-and-local.csv --prices", "2021-01-04T00:00", "", 48, 60),
        ("caiso.csv --prices", "2021-01-04T00:00", "", 48, 60),
        ("zero-sunday.csv --prices", "", "", 24, 28.75),
        ("minus-99.csv --prices", "", "", 23, (21 * 30 - 2 * 99.9) / 23),
        ("serial-hours.csv --prices", "2021-01-14T00:00", "", 48, 30),
        ("brackets.csv --prices", "", "", 48, 28.542),
        ("published/cdec-fal-flow.csv", "2019-11-01T00:00", "2019-11-01T00:45", 4, 1369.827),
        (
            "published/cnrfc-deterministic.csv --column CMPC1 --unit kcfs",
            "2019-03-30T12:00",
            "2019-04-14T12:00",
            361,
            87.0455,
        ),
        ("published/quebec-rouge.nc", "1964-09-01", "2023-10-19", 21_368, 106.7611),
        ("published/nve-hydapi.json", "2024-01-01", "2024-01-04", 4, 1.919129),
        ("published/india-krs.csv --duplicates mean", "2010-09-30", "2020-12-16", 3308, 139.2),
        (
            "published/entsoe-fi-2021.csv --prices",
            "2021-01-01T00:00",
            "2021-12-31T23:00",
            8760,
            72.3419,
        ),
    ],
)
def test_files_that_are_easy_to_misread(command, first, last, values, mean, capsys):
    name, *flags = command.split()
    assert main(["inspect", str(FAULTS / name), *flags, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["first"].startswith(first) and found["last"].startswith(last)
    assert found["values"] == values
    if mean is not None:
        assert found.get("mean_m3s", found.get("mean_price")) == pytest.approx(mean, rel=3e-5)


@pytest.mark.parametrize(
    "command",
    [
        "storage-volume.csv",
        "hefs-two-sites.csv --ensemble",
        "many-nodes.csv --prices",
        "blocks.csv",
    ],
)
def test_files_that_leave_the_column_open(command, capsys):
    name, *flags = command.split()
    assert main(["inspect", str(FAULTS / name), *flags]) == 2
    assert "--column" in capsys.readouterr().err
