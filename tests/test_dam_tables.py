"""The tables of a real dam, as operators publish them and as analysts first give them."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.io.case import schema
from reservoir_lab.io.sources import Sources
from support import steady

CFS, AF = 0.3048**3, 43_560 * 0.3048**3
FLOW = steady(5, 2001, 2002).rename("m3/s")
RECORD = pd.DataFrame({"outflow (m3/s)": 4.0, "storage (hm3)": 30.0}, FLOW.index)


def dam(**keys):
    return rl.reservoir(FLOW, "100 hm3", demand="4 m3/s", **keys)


def read(text, kind="values", **options):
    sources, name = Sources(None).named(text.encode())
    reader = sources.read_archive if kind == "archive" else lambda *x: sources.read(*x, kind)
    return reader(name, schema.Source(**options))


@pytest.mark.parametrize(("place", "key"), [(0, "release"), (1, "storage")])
def test_a_recorded_column_with_a_dirty_cell_is_not_dropped(place, key):
    record = RECORD.astype(str)
    record.iloc[40, place] = "4..1x7"
    with pytest.raises(rl.InputError, match=rf"{key}: .*4\.\.1x7"):
        dam(observed=record)


def test_a_record_of_one_column_is_saved_and_opened_again(tmp_path):
    rl.save(dam(observed=RECORD.iloc[:, 1:]), tmp_path / "case.nc")
    operation = rl.reopen(tmp_path / "case.nc").observed[0]
    assert operation.release is None and np.allclose(operation.storage.values, 30e6)


def test_the_number_of_a_sensor_is_not_its_value(tmp_path):
    sensors = (23, "OUTFLOW", 100, "CFS"), (15, "STORAGE", 900, "AF"), (74, "EVAP", 3, "CFS")
    rows = [
        f"SHA,D,{number},{name},{day} 0000,{day} 0000,{value}, ,{unit}"
        for number, name, value, unit in (*sensors, (94, "TOC STO", 800, "AF"))
        for day in FLOW.index.strftime("%Y%m%d")
    ]
    head = "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS"
    (path := tmp_path / "SHA.csv").write_text(text := "\n".join([head, *rows]))
    assert set(read(text, column="TOC STO").record.values) == {800}
    assert rl.inspect(path, column="TOC STO").column == "SHA TOC STO VALUE"
    case = dam(observed=path, evaporation={"file": path, "column": "EVAP"})
    assert np.allclose(case.observed[0].release.values, 100 * CFS)
    assert np.allclose(case.observed[0].storage.values, 900 * AF)
    assert np.allclose(case.system.nodes[0].evaporation.daily, 3 * CFS)


@pytest.mark.parametrize(
    "text",
    [
        "top (TAF),day\n600,03-01\n900,10-01",
        "top (TAF),month\n600,Mar\n900,Oct",
        "season,top (TAF),from\nwet,600,1 Mar\ndry,900,1 Oct",
        "day,top (TAF),updated\n03-01,600,2020-05-06\n10-01,900,2020-05-06",
    ],
)
def test_days_of_the_year_may_be_in_any_column(text):
    assert read(text).to_series("values").to_dict() == {"03-01": 600, "10-01": 900}


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("year,month", "2001,{0:%b}"),
        ("month,year", "{0:%b},2001"),
        ("date,month", "{0:%Y-%m-%d},{0:%b}"),
    ],
)
def test_months_beside_their_years_are_not_of_every_year(head, row):
    rows = [f"{row.format(x)},7" for x in pd.date_range("2001", periods=12, freq="MS")]
    reading = read("\n".join([f"{head},top (TAF)", *rows]))
    assert reading.step == "1mo" and reading.span[0].startswith("2001-01")


@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
@pytest.mark.parametrize("unit", [" (cfs)", "_cfs"])
def test_the_header_of_forecasts_may_be_in_any_letter_case(case, unit):
    members = ",".join(f"m{n}{unit}" for n in (1, 2, 3))
    rows = "\n2001-03-13,1,10,20,30\n2001-03-13,2,10,20,30"
    archive = read(case(f"issued,lead_days,{members}") + rows, "archive")
    assert np.allclose(archive.flow / CFS, [10, 20, 30])
    text = case(f"date,{members}") + "".join(f"\n2001-03-1{n},10,20,30" for n in range(5))
    assert np.allclose(rl.inspect(text.encode(), "ensemble").flow / CFS, [10, 20, 30])


def test_part_of_a_heading_names_a_column_that_is_no_flow():
    table = pd.DataFrame({"inflow_cfs": 5.0, "top_of_conservation_af": 900.0}, FLOW.index)
    reading = rl.inspect(table, column="top_of_conservation")
    assert reading.column == "top_of_conservation_af" and "named as a storage" in reading.notes[0]


def test_a_built_in_river_can_be_inspected():
    reading = rl.inspect("flat-brook")
    assert reading.record.means(reading.record.edges[:3]) == pytest.approx(reading.flow.iloc[:2])
    assert reading.to_dict()["last"] == str(reading.flow.index[-1].date())
    assert "Flat Brook" in str(reading)
    with pytest.raises(rl.InputError, match="takes no `unit`"):
        rl.inspect("flat-brook", unit="cfs")


def test_reopen_says_what_opens_another_form(tmp_path):
    rl.save(dam(), tmp_path / "c.toml")
    with pytest.raises(rl.InputError, match=r"rl\.load"):
        rl.reopen(tmp_path / "c.toml")
    rl.save(RECORD, tmp_path / "c.csv")
    with pytest.raises(rl.InputError, match=r"saved as \.nc"):
        rl.reopen(tmp_path / "c.csv")


def test_one_rate_limits_a_ramp_both_ways():
    def rates(case):
        return [x.level.daily[0] * 86_400 for x in case.system.limits if x.on == "ramp"]

    case = dam(ramp="2 m3/s/d")
    assert rates(case) == pytest.approx([2, -2])
    assert rates(case.vary(**{"lake.ramp.up": "3 m3/s/d"})) == pytest.approx([3, -2])


def test_the_record_may_be_two_series(tmp_path):
    release, storage = (RECORD[x] for x in RECORD)
    stated = storage.rename(None)
    stated.attrs["units"] = "hm3"
    for observed in (
        {"release": release, "storage": storage["2001-03":]},
        {"release": release.rename("m3/s"), "storage": stated},
        {"release": release.rename(None), "storage": storage, "unit": "m3/s"},
    ):
        rl.save(dam(observed=observed), tmp_path / "case.toml")
        operation = rl.load(tmp_path / "case.toml").observed[0]
        assert np.allclose(operation.release.values, 4)
        assert np.allclose(operation.storage.values, 30e6)
    with pytest.raises(rl.InputError, match="Give observed a DataFrame"):
        dam(observed={"file": RECORD, "release": release})


def test_evaporation_of_over_half_the_inflow_gets_a_note():
    notes = dam(evaporation={"file": RECORD, "column": "storage"}).notes
    assert any("347.2 m³/s" in x and "half of the mean inflow, 5 m³/s" in x for x in notes)
    assert not any("evaporation" in x for x in dam(evaporation="2.4 m3/s").notes)
