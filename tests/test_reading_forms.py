"""Columns, sites and values, as publishers write them. Each file here is made up."""

import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reservoir_lab as rl
from reservoir_lab.errors import Unsettled
from support import river

CFS = 0.3048**3
FLOW = river(2003, 2004, seed=2).round(2).rename_axis("date")
MONTHLY = FLOW.resample("MS").mean().round(2)
STORAGE = (250 + (FLOW - FLOW.mean()).cumsum() * 0.0864).round(2)


def read(content, kind="flows", **options):
    return rl.inspect(content if isinstance(content, bytes) else content.encode(), kind, **options)


def lines(header, row, series=FLOW):
    return "\n".join([header, *(row.format(t=t, q=q, s=STORAGE.get(t)) for t, q in series.items())])


def assert_same(found, wanted):
    assert found.index.tolist() == wanted.index.tolist()
    assert found.values == pytest.approx(wanted.values, nan_ok=True)


@pytest.mark.parametrize(
    ("header", "row", "factor"),
    [
        ("Fecha;Reserva (hm3);Entrada (m3/s);Salida (m3/s)", "{t:%d/%m/%Y};{s};{q};4", 1),
        ("Date,Contents (acre-ft),Computed In (cfs),Release (cfs)", "{t:%F},{s},{q},9", CFS),
        ("Date,Level (m),Volume (hm3),Inflow volume (ML)", "{t:%F},412,{s},{q}", 1 / 86.4),
        ("Date,Nitrate (g/m3),E. coli (cfu/100 ml),Mean (m3/s)", "{t:%F},0.4,80,{q}", 1),
        ("SL_NO,YEAR,WEEK_NO,DAY,STORAGE_TMC,INFLOW_CUSECS", "7,{t:%Y},1,{t:%F},{s},{q}", CFS),
        (",date,q_cms", "0,{t:%F},{q}", 1),
        ("Date,Dam,Dam\n,Storage,Inflow\n,AF,cfs", "{t:%F},{s},{q}", CFS),
        ("Date,Storage,Inflow\n(PST),midnight (AF),mean (cfs)", "{t:%F},{s},{q}", CFS),
        ("A,,BASIN\nC,GMT,FLOW\nUnits,,CFS\nType,,PER-AVER", "1,{t:%d%b%Y} 24:00,{q}", CFS),
        (" ID,PARAM,Date,Flow,SYM", "08MF005,1,{t:%Y/%m/%d},{q},B", 1),
        ("Tidspunkt;Vannføring (m³/s);Korrigert;Kontrollert", "{t:%F} 11:00:00Z;{q};0;3", 1),
        ("date,hour,flow_m3s", "{t:%F},24,{q}", 1),
        ("date,Hours,flow_m3s", "{t:%F},{t.month},{q}", 1),
        ("date,flow_m3s,time of peak", "{t:%F},{q},{t.month:02}:30", 1),
        ("date,flow_m3s,River state", "{t:%F},{q},{t:%B}", 1),
        ("date,remark,flow（m³/s）", '{t:%F},"two\nlines",{q}', 1),  # noqa: RUF001
        ("date,remark,flow_m3s", '{t:%F},a 6" pipe,{q}', 1),
        ("date,flow_m3s", "{t:%d/%m/%Y} 9:00:00 a.m.,{q}", 1),
        ("time,flow_m3s,last_modified", "{t:%F},{q},2020-{t:%m}-01", 1),
        ("start,end,flow_m3s", "{t:%F},2005-01-01,{q}", 1),
    ],
)
def test_the_inflow_is_found_by_evidence(header, row, factor):
    assert_same(read(lines(header, row)).flow, FLOW * factor)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Level (m),Volume (hm3)", "{t:%F},412,{s}"),
        ("Date,Volume (hm3)", "{t:%F},{s}"),
        ("Dato,Vandmængde (Mm3),Tilløb", "{t:%F},{q},5"),
        ("Date,Storage (AF),Outflow (cfs)", "{t:%F},{s},{q}"),
        ("Date,Suspended solids (g/m3)", "{t:%F},{q}"),
        (
            "STATION_ID,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,VALUE,UNITS",
            "A,15,STORAGE,{t:%F},{q},AF",
        ),
        ("STATION_ID,SENSOR_TYPE,DATE TIME,VALUE,UNITS", "A,RIV STG,{t:%Y%m%d} 0000,{q},FEET"),
        ("DateTime,jck_af,jck_qd,jck_qu", "{t:%F},{s},9,{q}"),
        ("Date,Rainy River,Merced", "{t:%F},{q},5"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"unit": "m3/s"}])
def test_what_may_not_be_an_inflow_is_asked(header, row, options):
    with pytest.raises(Unsettled, match="`column`"):
        read(lines(header, row), **options)


@pytest.mark.parametrize(
    "unit", ["'000 cusecs", "lakh cusecs", "hundreds of cfs", "kcfs-days", "m3/s-días", "万m3"]
)
def test_a_unit_with_a_factor_is_not_that_unit(unit):
    with pytest.raises(Unsettled, match="`unit`"):
        read(lines(f"date,Inflow ({unit})", "{t:%F},{q}", MONTHLY))


def test_a_lone_volume_that_varies_as_a_river_does_is_a_flow_and_is_said_to_be():
    found = read(lines("Date,Volume (ML)", "{t:%F},{q}"))
    assert_same(found.flow, FLOW / 86.4)
    assert "volume that flowed in each step" in repr(found)


def two_sites(header, row, between=None):
    upper, lower = (
        lines(header, row.replace("#", x), FLOW * n) for n, x in ((1, "Upper"), (2, "Lower"))
    )
    if between is None:
        return upper + "\n" + lower.split("\n", 1)[1]
    return "\n".join([between.replace("#", "Upper"), upper, between.replace("#", "Lower"), lower])


def netcdf_of(data, engine="h5netcdf"):
    with tempfile.TemporaryDirectory() as folder:
        data.to_netcdf(path := Path(folder, "data.nc"), engine=engine)
        return path.read_bytes()


def as_netcdf(engine="h5netcdf"):
    values = np.stack([FLOW, 2 * FLOW])
    data = xr.Dataset(
        {
            "dis": (("nstations", "time"), values, {"units": "m3 s-1", "long_name": "Discharge"}),
            "h": (("nstations", "time"), values / 9, {"units": "m"}),
            "area": ("nstations", [10.0, 20.0]),
            "station_name": ("nstations", ["Upper", "Lower"]),
        },
        {"time": FLOW.index.values},
    )
    return netcdf_of(data, engine)


def in_json(site, factor, name="Discharge", unit="m³/s"):
    rows = [
        {"time": f"{t:%F}T11:00:00Z", "value": q * factor, "correction": 0} for t, q in FLOW.items()
    ]
    about = {"stationId": f"{factor}.1.0", "stationName": site, "parameter": len(name)}
    return about | {"parameterNameEng": name, "unit": unit, "observations": rows}


SITES = {
    "rows": two_sites("date,plant,flow_m3s", "{t:%F},#,{q}"),
    "rows under an unknown heading": two_sites("date,kraftverk,flow_m3s", "{t:%F},#,{q}"),
    "rows with sensors": two_sites(
        "STATION_ID,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,VALUE,UNITS",
        "#,76,INFLOW,{t:%Y%m%d} 0000,{q},CMS\n#,15,STORAGE,{t:%Y%m%d} 0000,{s},AF",
    ),
    "blocks under a name": two_sites("date,flow_m3s", "{t:%F},{q}", "#"),
    "blocks under a title": two_sites("date,flow_m3s", "{t:%F},{q}", "\nStation: #\nDaily means"),
    "blocks under one header": "date,flow_m3s\n" + two_sites("", "{t:%F},{q}", "#"),
    "blocks in two units": "\n".join(
        [
            lines("Upper inflow (m3/s)\ndate,value", "{t:%F},{q}"),
            lines("Lower inflow (l/s)\ndate,value", "{t:%F},{q}", 2000 * FLOW),
        ]
    ),
    "side by side": "date,Upper inflow (m3/s),,date,Lower inflow (m3/s)\n"
    + "\n".join(
        f"{t:%F},{q},,{u:%F},{2 * FLOW[u]}"
        for (t, q), u in zip(FLOW.items(), FLOW.index[::-1], strict=True)
    ),
    "columns": pd.DataFrame({"Upper (m3/s)": FLOW, "Lower (m3/s)": 2 * FLOW}).to_csv(),
    "columns under two rows": pd.concat(
        {
            x: pd.DataFrame({"stage": 1, "flow_m3s": n * FLOW})
            for n, x in ((1, "Upper"), (2, "Lower"))
        },
        axis=1,
    ).to_csv(),
    "merged headings": "\n".join(
        [",Upper,,Lower,", "date,stage,flow_m3s,stage,flow_m3s"]
        + [f"{t:%F},1,{q},1,{2 * q}" for t, q in FLOW.items()]
    ),
    "JSON": json.dumps(
        {
            "createdAt": "2025-10-24T13:38:36Z",
            "data": [in_json("Upper", 1), in_json("Lower", 2), in_json("Lower", 2, "Stage", "m")],
        }
    ),
    "NetCDF 4": as_netcdf(),
    "NetCDF 3": as_netcdf("scipy"),
}


@pytest.mark.parametrize("form", SITES)
def test_sites_are_offered_by_name_and_never_averaged(form):
    with pytest.raises(Unsettled, match="`column`") as question:
        read(SITES[form])
    choices = question.value.choices
    assert len(choices) == 2
    for n, name in (1, "Upper"), (2, "Lower"):
        assert_same(read(SITES[form], column=name).flow, n * FLOW)
        assert_same(read(SITES[form], column=choices[n - 1]).flow, n * FLOW)


def test_sites_that_follow_each_other_are_not_joined():
    text = "plant,year,month,flow_m3s\n" + "\n".join(
        f"{'AB'[t.year - 2003] * (t.month == 1)},{t.year},{t.month},{q}" for t, q in MONTHLY.items()
    )
    assert_same(read(text, column="B").flow, MONTHLY["2004"])


def test_a_header_on_each_page_is_passed_over():
    text = lines("date,q_cms", "{t:%F},{q}", FLOW["2003"]) + "\nPage 2\n"
    assert_same(read(text + lines("date,q_cms", "{t:%F},{q}", FLOW["2004"])).flow, FLOW)


NAMED = FLOW.rename("flow_m3s")
JSON = {
    "records": NAMED.reset_index().to_json(orient="records", date_format="iso"),
    "milliseconds": json.dumps([{"date": t.value // 10**6, "q_cms": q} for t, q in FLOW.items()]),
    "lines": NAMED.reset_index().to_json(orient="records", date_format="iso", lines=True),
    "by column": NAMED.to_frame().to_json(date_format="iso"),
    "by date": NAMED.to_frame().to_json(orient="index", date_format="iso"),
    "table": NAMED.to_frame().to_json(orient="table"),
    "rows": NAMED.reset_index().to_json(orient="split", date_format="iso"),
    "lists": json.dumps(
        {
            "latitude": 59.9,
            "daily_units": {"time": "iso8601", "river_discharge": "m³/s"},
            "daily": {"time": [*FLOW.index.strftime("%F")], "river_discharge": FLOW.tolist()},
        }
    ),
    "sensors": json.dumps(
        [
            {"stationId": "A", "SENSOR_NUM": 76, "sensorType": "INFLOW", "date": f"{t:%F} 00:00"}
            | {"value": q, "dataFlag": " ", "units": "CMS"}
            for t, q in FLOW.items()
        ]
    ),
}


@pytest.mark.parametrize("form", JSON)
def test_plain_json_is_read(form):
    assert_same(read(JSON[form]).flow, FLOW)


def test_the_calendars_of_climate_models():
    days = xr.Variable("time", np.arange(720), {"units": "days since 2041-01-01"})
    for calendar, last, gaps in ("360_day", "2042-12-30", 13), ("noleap", "2042-12-21", 0):
        days.attrs["calendar"] = calendar
        data = xr.Dataset({"q": ("time", 1.0 + days.values, {"units": "m3/s"})}, {"time": days})
        found = read(netcdf_of(data))
        assert (found.span[1], found.flow[last], len(found.to_dict()["gaps"])) == (last, 720, gaps)
        assert ("360-day calendar" in repr(found)) == bool(gaps)


def test_a_netcdf_file_cannot_take_its_values_from_another_file(tmp_path):
    import h5py

    (other := tmp_path / "other.bin").write_bytes(np.ones(4).tobytes())
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.create_dataset("flow", (4,), float, external=[(str(other), 0, 32)])
    with pytest.raises(rl.InputError, match="'flow' is a link"):
        read(content.getvalue())


@pytest.mark.parametrize("code", [998877, 99999, 9999.9, -777, -901, -32768, 1e20, -3.4e38])
def test_a_code_for_a_missing_value_is_a_gap(code):
    marked, wanted = FLOW.copy(), FLOW.copy()
    marked.iloc[[40, 41, 300]], wanted.iloc[[40, 41, 300]] = code, np.nan
    assert_same(read(lines("date,q_cms", "{t:%F},{q}", marked)).flow, wanted)


def test_a_code_is_a_value_among_others_like_it_unless_the_title_declares_it():
    net = (100 * FLOW - 1000).round()
    net.iloc[:3] = 999, -777, -99
    text = lines("date,q_cms", "{t:%F},{q}", net)
    assert not read(text).flow.iloc[:3].isna().any()
    assert np.isnan(read("Missing values: -777\n" + text).flow.iloc[1])


@pytest.mark.parametrize("days", [2, 30])
def test_a_run_of_absurd_values_is_named_and_kept(days):
    flow = FLOW.copy()
    flow.iloc[59 : 59 + days] *= 1000
    found = rl.inspect(flow, unit="m3/s")
    assert "far outside the rest (1): 2003-03-01" in repr(found)
    assert_same(found.flow, flow)


@pytest.mark.parametrize("name", ["flat-brook", "delaware-trenton"])
def test_the_floods_of_a_measured_river_are_no_doubt(name):
    flow = rl.reservoir(name, "1 hm3").records[0]
    assert rl.inspect(pd.Series(flow.values, flow.edges[:-1]), unit="m3/s").notes == ()


@pytest.mark.parametrize(("answer", "flow"), [("first", 6), ("last", 9), ("mean", 7.5)])
def test_a_day_given_twice_is_settled_by_an_option(answer, flow):
    text = "date,q_cms\n2001-01-01,5\n2001-01-02,6\n2001-01-03,7\n2001-01-02,9"
    with pytest.raises(Unsettled, match="--duplicates"):
        read(text)
    assert read(text, duplicates=answer).flow.tolist() == [5, flow, 7]


def test_digits_may_be_grouped_as_in_india():
    text = 'date,q_cms\n2001-01-01,"1,60,000"\n2001-01-02,"58,000"\n2001-01-03,500'
    assert read(text).flow.tolist() == [160_000, 58_000, 500]


def test_runoff_is_read_with_the_area_of_its_catchment(tmp_path):
    text = lines("date,precipitation (mm/d),streamflow (mm/d)", "{t:%F},3,{q}")
    with pytest.raises(Unsettled, match="`area`"):
        read(text)
    assert_same(read(text, area="86.4 km2").flow, FLOW)  # 1 mm on it is 86,400 m³
    monthly = read(lines("date,runoff_mm", "{t:%F},{q}", MONTHLY), area="86.4 km2")
    assert_same(monthly.flow, MONTHLY / MONTHLY.index.days_in_month)
    specific = read(lines("date,q", "{t:%F},{q}"), unit="L/s/km2", area="1000 km2")
    assert_same(specific.flow, FLOW)

    (path := tmp_path / "runoff.csv").write_text(text)
    rl.save(rl.reservoir({"file": path, "area": "86.4 km2"}, "5 hm3"), tmp_path / "case.nc")
    assert rl.reopen(tmp_path / "case.nc").inflow[:, 0] == pytest.approx(FLOW.values)


def test_one_long_row_or_heading_does_not_grow_the_table():
    days = pd.date_range("1900", periods=3000).strftime("%F")
    text = "date,q_cms" + " " * 90_000 + "x\n" + "\n".join(f"{day},1.5" for day in days)
    assert read(text + "," * 1990).to_dict()["values"] == 3000
    with pytest.raises(rl.InputError, match="line 3001 has 1,992 cells"):
        read(text + ",x" * 1990)
