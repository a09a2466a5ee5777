"""Reading an archive of forecasts: each form gives the same flows, or a clear error."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reservoir_lab as rl
from reservoir_lab.errors import Unsettled
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.io.case.schema import Source
from reservoir_lab.io.series.archive import read_archive
from support import river

ISSUED = pd.to_datetime(["2001-01-13", "2001-01-14", "2001-01-20"])
FLOW = 1.5 + np.arange(24.0).reshape(3, 2, 4)  # by issue, lead and member
ARRAY = xr.DataArray(
    FLOW,
    {"issued": ISSUED, "lead": ("lead", [1, 2], {"units": "days"})},
    ("issued", "lead", "member"),
    attrs={"units": "m3 s-1"},
)
LONG = ARRAY.to_series().rename("flow_m3s").reset_index().rename(columns={"lead": "lead_days"})
WIDE = LONG.pivot(index=["issued", "lead_days"], columns="member", values="flow_m3s")
WIDE = WIDE.add_prefix("m").add_suffix(" (m3/s)").reset_index()
VALID = WIDE.issued + pd.to_timedelta(WIDE.lead_days, "D")


def csv(table, **options):
    return table.to_csv(**{"index": False, **options}).encode()


def workbook(table):
    table.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


def read(data, **options):
    return read_archive(data, "file", Source(**options))


def same(a, b):
    fields = "issued", "start", "step", "flow", "observed"
    return all(np.array_equal(getattr(a, x), getattr(b, x), equal_nan=True) for x in fields)


FORMS = {
    "wide": csv(WIDE),
    "numbered rows": csv(WIDE, index=True),
    "long": csv(LONG),
    "frame": WIDE.iloc[::-1],
    "series": LONG.set_index(["issued", "lead_days", "member"]).flow_m3s,
    "workbook": workbook(WIDE),
    "european": b"# made by hand\n" + csv(WIDE, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "compact dates": csv(WIDE, date_format="%Y%m%d00"),
    "unit in the title": b"# unit: m3/s\n" + csv(WIDE).replace(b" (m3/s)", b""),
    "unit column": csv(LONG.rename(columns={"flow_m3s": "value"}).assign(unit="cms")),
    "valid date": csv(WIDE.assign(lead_days=VALID).rename(columns={"lead_days": "date"})),
    "valid and lead": csv(WIDE.assign(issued=VALID).rename(columns={"issued": "valid_date"})),
    "hours": csv(WIDE.assign(lead_hours=24 * WIDE.lead_days).drop(columns="lead_days")),
    "statistics": csv(WIDE.assign(ens_mean=9.0, p10=1.0, q90=7.0, gauge_flow=3.0, model="a")),
    "rows of statistics": csv(
        pd.concat([LONG, *(LONG[::4].assign(member=x) for x in ("mean", "p90"))])
    ),
    "rows given twice": csv(WIDE) + csv(WIDE[:2]),
    "row of units": csv(WIDE).replace(b" (m3/s)", b"").replace(b"m3", b"m3\n,,cms,cms,cms,cms"),
    "array by valid date": LONG.assign(time=VALID.repeat(4).to_numpy())
    .set_index(["issued", "time", "member"])
    .flow_m3s.to_xarray(),
    "array": ARRAY.transpose("member", "lead", "issued"),
    "netcdf": bytes(ARRAY.to_dataset(name="q").to_netcdf(engine="h5netcdf")),
    "steps of time": ARRAY.assign_coords(lead=pd.to_timedelta([1, 2], "D"), lat=3.5).rename(
        issued="time", lead="step", member="number"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_archive(form):
    archive = read(FORMS[form])
    assert archive.flow.tolist() == FLOW.tolist() and archive.step == 86400
    assert archive.issued.astype("M8[s]").tolist() == list(ISSUED)
    assert (archive.start - archive.issued).tolist() == [86400] * 3


def test_units_are_converted_and_a_volume_is_spread_over_its_lead():
    bare = csv(WIDE.assign(obs=2.0)).replace(b" (m3/s)", b"")
    assert read(bare, unit="cfs").flow == pytest.approx(FLOW * 0.3048**3)
    sixes = (
        bare.replace(b"lead_days", b"lead_hours").replace(b",1,", b",6,").replace(b",2,", b",12,")
    )
    archive = read(sixes, unit="hm3")
    assert archive.flow == pytest.approx(FLOW * 1e6 / 21600) and archive.step == 21600
    assert archive.observed == pytest.approx(2e6 / 21600)


def test_a_site_is_asked_for_and_then_read():
    in_columns = WIDE.join((2 * WIDE.iloc[:, 2:]).rename(columns=lambda x: "south" + x[1:]))
    in_rows = pd.concat(
        [LONG.assign(site="m"), LONG.assign(site="south", flow_m3s=2 * FLOW.ravel())]
    )
    in_array = xr.concat([ARRAY, 2 * ARRAY], pd.Index(["m", "south"], name="catchment"))
    for data in csv(in_columns), csv(in_rows), in_array:
        with pytest.raises(Unsettled, match=r"`column`.*'m', 'south'"):
            read(data)
        assert read(data, column="South").flow.tolist() == (2 * FLOW).tolist()
        with pytest.raises(Unsettled):
            read(data, column="north")


def test_uneven_and_monthly_leads_hold_until_the_next():
    head = b"issued,valid,flow_m3s\n"
    days = read(head + b"2001-01-01,2001-01-02,1\n2001-01-01,2001-01-03,2\n2001-01-01,2001-01-05,3")
    assert days.flow.ravel().tolist() == [1, 2, 2, 3, 3]
    months = read(head + b"2001-01-15,2001-02-01,1\n2001-01-15,2001-03-01,2")
    assert months.flow.ravel().tolist() == [1] * 28 + [2] * 31


def test_times_in_utc_are_changed_to_the_zone_that_is_asked_for():
    text = b"issued,lead_hours,flow_m3s\n2001-01-02T00:00Z,6,1\n2001-01-02T00:00Z,12,2"
    table = read(text, time_zone="America/Los_Angeles").to_frame().astype(str)
    assert table.iloc[0].tolist() == ["2001-01-01 16:00:00", "2001-01-01 22:00:00", "1.0"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (csv(WIDE).replace(b" (m3/s)", b""), "unit is not stated"),
        (csv(WIDE).replace(b"m2 (m3/s)", b"m2 (cfs)"), "several units"),
        (csv(WIDE).replace(b"lead_days", b"lead"), "lead_days or lead_hours"),
        (csv(WIDE.drop(columns="lead_days")), "a lead or a valid date"),
        (csv(WIDE.iloc[:, :2].assign(obs=1, mean=2, q05=1, q95=3)), "no members"),
        (csv(WIDE).replace(b"2001-01-20,2", b"2001-01-32,2"), "line 7: '2001-01-32' is not a date"),
        (csv(WIDE).replace(b"24.5", b"2x4"), "line 7: '2x4' is not a number"),
        (csv(WIDE).replace(b"20,2,", b"20,1e9,"), "line 7: the lead"),
        (csv(WIDE).replace(b"20,2,", b"20,1,"), "2001-01-20 has two flows.*`duplicates`"),
        (csv(WIDE.assign(lead_days=-WIDE.lead_days)), "no flow for any time after"),
        (ARRAY.isel(member=[0] * 1001), "1,001 members are past the limit"),
        (WIDE[:0], "empty"),
        (b"issued,lead_days,m1\n", "no table of forecasts"),
        (FORMS["netcdf"][:500], "damaged"),
        ([1, 2], "not list"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_input_is_explained(data, message):
    with pytest.raises(rl.InputError, match=message):
        read(data)


def test_a_small_file_cannot_ask_for_a_vast_archive():
    days = pd.date_range("2001-01-01", periods=100).repeat(3)
    with pytest.raises(rl.InputError, match="past the limit, 50,000,000"):
        read(pd.DataFrame({"issued": days, "lead_minutes": [0, 1, 500_000] * 100, "q_m3s": 1.0}))


def test_files_of_different_shapes_are_joined_and_written_back():
    first = read(csv(WIDE.assign(obs=4.0)).replace(b"24.5", b"-999"))
    second = read(b"issued,lead_hours,q_m3s\n2001-01-15 12:00,12,7\n2001-01-15 12:00,24,8")
    both = ForecastArchive.joined([first, second, first]).scaled(2)
    assert both.flow.shape == (4, 4, 4) and both.step == 43200
    assert both.flow[0, :, 0].tolist() == [3, 3, 11, 11] and both.flow[2, :2, 0].tolist() == [
        14,
        16,
    ]
    assert np.isnan(both.flow).sum(axis=(1, 2)).tolist() == [0, 0, 14, 2]
    assert same(read(both.to_frame()), both) and same(read(csv(both.to_frame())), both)
    with pytest.raises(rl.InputError, match="different forecasts issued on 2001-01-13"):
        ForecastArchive.joined([first, first.scaled(2)])


def test_a_shift_a_wrong_unit_and_other_years_are_noticed():
    flow = river(2001, 2001).rename("flow_m3s")
    record, came = rl.inspect(flow).record, flow.to_numpy()[:100]
    table = {"issued": flow.index[:100], "lead_days": 1, "obs": came * (np.arange(100) < 80)}
    late = read(pd.DataFrame({**table, "m1": came}), unit="m3/s")  # lead 1 is the day of issue
    (note,) = late.notes_on(record)
    assert "1d earlier" in note and '`first_lead` = "0d"' in note
    right = late.with_first_lead(0)
    assert right.notes_on(record) == []
    assert "forecasts are 35 times" in right.scaled(35).notes_on(record)[0]
    assert "observed flows are 1.23 times" in right.scaled(1.23).notes_on(record)[0]
    other = rl.inspect(river(2005, 2005).rename("flow_m3s")).record
    assert "no forecast is for a day of" in right.notes_on(other)[0]
