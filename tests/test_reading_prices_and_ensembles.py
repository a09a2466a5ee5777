"""Prices and forecasts, as markets and forecasters write them. Each file here is made up."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reservoir_lab as rl
from reservoir_lab.cli import main
from reservoir_lab.errors import Unsettled
from support import river, write_case
from test_reading_forms import CFS, assert_same, netcdf_of, read

HOUR = pd.Timedelta(hours=1)


def price_at(t):
    return 20.0 + t.hour + t.day


def market(header, row, start="2021-07-01", days=3, zone="CET", step="h"):
    """A file whose price tells its local hour and day, and the prices that it should give."""
    first = pd.Timestamp(start, tz=zone)
    hours = pd.date_range(first, first + pd.DateOffset(days=days), freq=step, inclusive="left")
    ends = hours + (hours[1] - hours[0])
    rows = [
        row.format(
            t=t, e=e, u=t.tz_convert("UTC"), p=price_at(t), h=t.hour + 1, n=n % 96 + 1, i=n % 4 + 1
        )
        for n, (t, e) in enumerate(zip(hours, ends, strict=True))
    ]
    local = pd.date_range(start, hours[-1].tz_localize(None), freq=step)
    return "\n".join([header, *rows]), pd.Series(map(price_at, local), local)


MARKETS = {
    "ranges": market(
        '"MTU (CET/CEST)","Day-ahead Price [Currency/MWh]","Currency","BZN|FI"',
        '"{t:%d.%m.%Y %R} - {e:%d.%m.%Y %R}","{p}","EUR"',
    ),
    "ranges with zones": market(
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
        "{t:%d/%m/%Y %T} (CEST) - {e:%d/%m/%Y %T} (CEST),BZN|FI,Without Sequence,{p},",
        step="15min",
    ),
    "UTC and local": market(
        "HourUTC;HourDK;PriceArea;SpotPriceEUR (EUR/MWh)", "{u:%F %R};{t:%F %R};DK1;{p}"
    ),
    "UTC and a local hour": market(
        "INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,LMP_TYPE,POS,MW,GROUP",
        "{u:%FT%T}-00:00,{t:%F},{h},0,HUB,MCC,1,-2,1\n{u:%FT%T}-00:00,{t:%F},{h},0,HUB,LMP,1,{p},2",
        zone="US/Pacific",
    ),
    "components": market(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,system_energy_price_da,"
        "total_lmp_da,congestion_price_da,marginal_loss_price_da",
        "{u:%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},1,30,{p},2,1",
        zone="US/Eastern",
    ),
    "offsets": market("time,price", "{t:%F %T%z},{p}"),
    "from and to": market("Datum von;Datum bis;DE [€/MWh]", "{t:%d.%m.%Y %R};{e:%d.%m.%Y %R};{p}"),
    "hour ending": market("DeliveryDate,HourEnding,SettlementPointPrice", "{t:%F},{h:02}:00,{p}"),
    "hour and interval": market(
        "Delivery Date,Delivery Hour,Delivery Interval,Price", "{t:%F},{h},{i},{p}", step="15min"
    ),
    "periods": market("Date,Trading period,Price", "{t:%F},{n},{p}", step="15min"),
    "ranges of hours": market("Date,Hours,Price", "{t:%F},{t:%H} - {e:%H},{p}"),
    "ranges of times": market("Date,Time,Price", "{t:%F},{t:%R}-{e:%R},{p}"),
    "ends by name": market(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", "VIC1,{e:%Y/%m/%d %T},5000,{p}"
    ),
    "a header with a figure": market(
        "I,PRICE,5,SETTLEMENTDATE,REGIONID,RRP,LASTCHANGED",
        "D,PRICE,5,{e:%Y/%m/%d %T},TAS1,{p},{t:%Y/%m/%d %T}",
    ),
    "ends by their run": market("time,price", "{e:%F %R},{p}"),
}


@pytest.mark.parametrize("form", MARKETS)
def test_a_price_is_put_at_the_start_of_its_local_hour(form):
    text, wanted = MARKETS[form]
    assert_same(read(text, "prices").price, wanted)


@pytest.mark.parametrize(
    "heading", ["HE{h}", "HE {h}", "{h}", "H{h:02}", "{h}:00", "{s:02}:00", "{s}-{h}"]
)
def test_hours_may_run_across_the_columns(heading):
    wanted = MARKETS["offsets"][1]
    table = wanted.groupby([wanted.index.date, wanted.index.hour]).mean().unstack()
    table.columns = [heading.format(s=s, h=s + 1) for s in range(24)]
    assert_same(read(table.assign(Average=1).rename_axis("date").to_csv(), "prices").price, wanted)


@pytest.mark.parametrize("row", ["{t:%F %R},{p}", "{t:%F %T%z},{p}"])
def test_summer_prices_stay_on_the_local_clock_and_every_hour_counts(row):
    text, wanted = market("time,price (EUR/MWh)", row, "2021-03-20", 240)
    found = read(text, "prices")
    wanted["2021-03-28 02:00"] = np.nan  # that hour never came
    assert_same(found.price, wanted)
    written = [float(line.split(",")[1]) for line in text.split("\n")[1:]]
    assert found.to_dict()["values"] == len(written)
    assert found.to_dict()["mean_price"] == pytest.approx(np.mean(written))


@pytest.mark.parametrize(
    ("header", "row"), [("Start", "{t:%F %R}"), ("MTU", "{t:%F %R} - {e:%F %R}")]
)
def test_a_market_day_may_begin_at_one(header, row):
    text, wanted = market(f"{header},price", row + ",{p}", "2021-07-01 01:00")
    assert_same(read(text, "prices").price, wanted)


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("layout", ["rows", "no header", "columns", "with UTC, and 25 at night"])
def test_numbered_hours_follow_the_clock_on_the_days_when_it_changes(start, layout):
    hours = pd.date_range(start, periods=96, freq="h", tz="CET")
    table = pd.DataFrame({"day": hours.strftime("%F"), "price": [*map(price_at, hours)]})
    table.insert(1, "hour", table.groupby("day").cumcount() + 1)
    if layout == "columns":
        text = table.pivot(index="day", columns="hour", values="price").to_csv()
    elif layout == "no header":
        text = table.to_csv(index=False, header=False, sep=";").replace("-", ";")
    elif layout == "rows":
        text = table.to_csv(index=False)
    else:
        table["hour"] = np.where(hours.tz_localize(None).duplicated(), 25, hours.hour + 1)
        text = table.assign(start=hours.tz_convert("UTC")).to_csv(index=False)
    found = read(text, "prices").price.dropna()
    assert found.tolist() == [*map(price_at, found.index)]
    assert len(found) == hours.tz_localize(None).nunique()


def test_prices_in_utc_alone_say_so_and_take_a_zone():
    text, wanted = market("MTU (UTC),price", "{u:%F %R},{p}")
    assert "Times are in UTC" in repr(read(text, "prices"))
    assert_same(read(text, "prices", time_zone="Europe/Oslo").price, wanted)
    local = read(MARKETS["UTC and local"][0], "prices", time_zone="Europe/Oslo")
    assert_same(local.price, wanted)
    with pytest.raises(rl.InputError, match="'Oslo' is not known"):
        read(text, "prices", time_zone="Oslo")


@pytest.mark.parametrize("heading", ["node", "zone", "Name", "id"])
def test_many_nodes_are_offered_by_name(heading):
    rows = [f"2021-01-04 0{hour}:00,N{n},{n + 7},{10 + n}" for hour in range(3) for n in range(60)]
    text = "\n".join([f"time,{heading},PTID,LBMP ($/MWHr)", *rows])
    with pytest.raises(Unsettled, match="'N0', 'N1'"):
        read(text, "prices")
    assert read(text, "prices", column="N5").price.tolist() == [15] * 3


def test_series_that_nothing_names_are_not_averaged():
    rows = [f"2021-01-04 0{hour}:00,{10 + n}" for hour in range(3) for n in range(40)]
    with pytest.raises(rl.InputError, match="different sites"):
        read("\n".join(["time,price", *rows]), "prices")


@pytest.mark.parametrize(
    ("day", "currency", "cell", "price"),
    [
        ("2024-04-07", "USD", "0", 0),
        ("2024-03-10", "EUR", "0", 0),
        ("2024-03-10", "USD", "0", 30),
        ("2004-04-04", "USD", "0", 30),
        ("2024-10-27", "EUR", "60", 30),
        ("2024-10-27", "USD", "60", 60),
        ("2024-05-12", "EUR", "-99.9", -99.9),
        ("2024-05-12", "EUR", "-1", -1),
        ("2024-05-12", "USD", "($5.00)", -5),
        ("2024-05-12", "USD", "5.00-", -5),
        ("2024-05-12", "USD", "-9999", np.nan),
    ],
)
def test_an_odd_price_is_changed_only_for_a_reason(day, currency, cell, price):
    rows = [f"{day} {hour:02}:00,{cell if hour == 2 else 30}" for hour in range(24)]
    found = read("\n".join([f"time,price ({currency}/MWh)", *rows]), "prices").price
    assert found.iloc[2] == pytest.approx(price, nan_ok=True)


def test_a_case_asks_for_the_unit_of_prices_and_does_not_mix_two(make, tmp_path):
    files = []
    for year, heading in (2001, "price"), (2002, "price (ct/kWh)"):
        hours = pd.date_range(f"{year}", periods=8760, freq="h")
        pd.Series(30, hours, name=heading).to_csv(path := tmp_path / f"{year}.csv")
        files.append(str(path))
    with pytest.raises(Unsettled, match="`unit`"):
        make(price={"file": files[0]})
    with pytest.raises(rl.InputError, match="must have the same unit"):
        make(price={"file": files, "unit": "EUR/MWh"})


DAYS = pd.date_range("2026-04-10", periods=10, name="date")
MEMBERS = pd.DataFrame({f"m{n}": 4.0 + n + np.arange(10) / 10 for n in (1, 2, 3)}, DAYS)
LONG = MEMBERS.set_axis([1, 2, 3], axis=1).melt(
    var_name="member", value_name="flow", ignore_index=False
)


def with_header(*rows, table=MEMBERS):
    return "\n".join([*rows, table.to_csv(header=False)])


ENSEMBLES = {
    "an index": MEMBERS.reset_index().to_csv(),
    "a counter": MEMBERS.reset_index().set_axis(range(1, 11)).rename_axis("n").to_csv(),
    "a lead time": MEMBERS.assign(lead_days=range(10)).to_csv(),
    "statistics": MEMBERS.assign(mean=6, std=1, p10=5, Q90=7, obs=6, **{"50%": 6}).to_csv(),
    "flows called q": MEMBERS.set_axis(["q1", "q2", "q3"], axis=1).to_csv(),
    "scenarios": MEMBERS.set_axis(["dry", "median", "wet"], axis=1).to_csv(),
    "a control run": with_header("date,control,m1,m2", ",flow,flow,flow"),
    "years": MEMBERS.set_axis([1991, 1992, 1993], axis=1).to_csv(),
    "one site": with_header("GMT,AAAC1,AAAC1,AAAC1", ",QINE,QINE,QINE"),
    "rows": LONG.to_csv(),
    "rows with numbers as floats": LONG.astype(float).to_csv(),
    "rows with a mean": pd.concat([LONG, LONG[:10].assign(member="mean")]).to_csv(),
    "rows with a date of issue": LONG.reset_index()
    .assign(issued="2026-04-09")
    .iloc[:, ::-1]
    .to_csv(index=False),
    "leads": MEMBERS.set_index([["2026-04-09"] * 10, np.arange(1, 11)])
    .rename_axis(["issued", "lead_days"])
    .to_csv(),
    "JSON": json.dumps(
        [
            {
                "header": {"locationId": "A", "ensembleMemberIndex": n},
                "events": [{"date": f"{t:%F}", "value": q} for t, q in MEMBERS[x].items()],
            }
            for n, x in enumerate(MEMBERS)
        ]
    ),
    "an array": xr.DataArray(MEMBERS, dims=["time", "realization"]),
    "NetCDF": netcdf_of(
        xr.DataArray(MEMBERS.values, {"time": DAYS.values, "number": [0, 1, 2]}, name="dis24")
    ),
}


def members(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return rl.inspect(content, "ensemble", **{"unit": "m3/s", **options})


@pytest.mark.parametrize("form", ENSEMBLES)
def test_only_members_are_members(form):
    assert_same(members(ENSEMBLES[form]).flow, MEMBERS)


BOTH = pd.concat({"AAAC1": MEMBERS, "BBBC1": 2 * MEMBERS}, axis=1)
TWO_RIVERS = {
    "headings": with_header("GMT" + ",AAAC1" * 3 + ",BBBC1" * 3, ",QINE" * 6, table=BOTH),
    "numbered": BOTH.set_axis([f"{a}_{b[1]}" for a, b in BOTH], axis=1).to_csv(),
    "as pandas reads them": BOTH.set_axis(
        [a + f".{n % 3}" * bool(n % 3) for n, (a, _) in enumerate(BOTH)], axis=1
    ),
    "two rows": BOTH.to_csv(),
    "two levels": BOTH,
    "rows": pd.concat([MEMBERS.assign(site="AAAC1"), (2 * MEMBERS).assign(site="BBBC1")]).to_csv(),
    "long": pd.concat(
        [LONG.assign(loc="AAAC1"), LONG.assign(loc="BBBC1", flow=2 * LONG.flow)]
    ).to_csv(),
    "an array": xr.DataArray(
        [MEMBERS, 2 * MEMBERS], {"station": ["AAAC1", "BBBC1"], "time": DAYS.values, "k": [1, 2, 3]}
    ),
}


@pytest.mark.parametrize("form", TWO_RIVERS)
def test_two_rivers_are_never_one_ensemble(form):
    with pytest.raises(Unsettled) as question:
        members(TWO_RIVERS[form])
    assert question.value.choices == ["AAAC1", "BBBC1"]
    assert_same(members(TWO_RIVERS[form], column="BBBC1").flow, 2 * MEMBERS)


@pytest.mark.parametrize("quantities", [[], [",QINE,QINE,QINE"]])
def test_one_forecast_for_each_site_is_no_ensemble(quantities):
    text = with_header("GMT,CMPC1,NHGC1,MSGC1", *quantities)
    with pytest.raises(Unsettled, match="'CMPC1', 'NHGC1'"):
        members(text)
    assert_same(members(text, column="NHGC1").flow, MEMBERS[["m2"]])


def test_names_under_an_unknown_heading_are_sites_unless_all_are_asked_for():
    text = LONG.replace({"member": {1: "Aura", 2: "Tokke", 3: "Sima"}}).to_csv()
    text = text.replace("member", "kraftverk")
    with pytest.raises(Unsettled, match="'Aura', 'Tokke', 'Sima'"):
        members(text)
    assert_same(members(text, column="all").flow, MEMBERS)


@pytest.mark.parametrize("count", [24, 31])
def test_numbered_members_are_not_hours_or_days(count):
    table = pd.DataFrame(5.0, DAYS, range(1, count + 1))
    assert members(table.to_csv()).flow.shape == (10, count)


def test_weights_come_in_a_row_or_a_column_and_make_scenarios_of_quantiles():
    quantiles = MEMBERS.set_axis(["p10", "p50", "p90"], axis=1).to_csv()
    with pytest.raises(rl.InputError, match="no members, only 'p10'"):
        members(quantiles)
    for text in quantiles + "weight,3,4,3", LONG.assign(weight=4 - abs(LONG.member - 2)).to_csv():
        assert members(text).weights.tolist() == [0.3, 0.4, 0.3]


def test_a_short_member_does_not_cut_the_forecast_unsaid():
    table = MEMBERS.copy()
    table.iloc[5:, 2] = np.nan
    assert_same(members(table).flow, MEMBERS[["m1", "m2"]])
    assert "left out: 'm3'" in repr(members(table))
    table.iloc[5:, 1] = np.nan
    assert "used until 2026-04-15" in repr(members(table))


def test_inspect_shows_prices_and_ensembles(tmp_path, capsys):
    def shown(text, *flags):
        (path := tmp_path / "file.csv").write_text(text)
        assert main(["inspect", str(path), *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    prices = shown(MARKETS["ranges"][0], "--prices")
    assert (prices["first"], prices["values"], prices["unit"]) == (
        "2021-07-01T00:00",
        72,
        "EUR/MWh",
    )
    assert prices["mean_price"] == pytest.approx(20 + 11.5 + 2)
    forecast = shown(ENSEMBLES["rows"], "--ensemble", "--unit", "cfs")
    assert (forecast["last"], forecast["values"], forecast["members"]) == ("2026-04-19", 10, 3)
    assert forecast["mean_m3s"] == pytest.approx(6.45 * CFS)


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("flow (cfs)", ["--unit", "kcfs", "--column", "BBBC1"]),
        ("flow", ["--unit", "kcfs", "--recent-unit", "cfs", "--ensemble-column", "BBBC1"]),
        ("flow", ["--unit", "cfs", "--ensemble-unit", "kcfs", "--column", "BBBC1"]),
    ],
)
def test_each_file_of_the_advice_has_its_own_options(tmp_path, capsys, heading, flags):
    (recent := tmp_path / "recent.csv").write_text(
        f"date,{heading}\n2026-04-09,200\n2026-04-10,212"
    )
    (forecast := tmp_path / "forecast.csv").write_text((BOTH / 50).to_csv())
    case = write_case(tmp_path, river(2001, 2003))
    command = ["advise", str(case), "--storage", "50 %", "--date", "2026-04-10", "--json"]
    command += ["--inflow", str(tmp_path / "flow.csv"), "--recent", str(recent)]
    assert main([*command, "--ensemble", str(forecast), *flags]) == 0
    wanted = rl.advise(
        rl.load(case),
        storage="50 %",
        date="2026-04-10",
        recent=f"{200 * CFS} m3/s, {212 * CFS} m3/s",
        ensemble=(2 * MEMBERS / 50 * 1000 * CFS).add_suffix(" (m3/s)"),
    ).to_dict()
    found = json.loads(capsys.readouterr().out)
    for key in "inflow_m3s", "release_m3s":
        assert found[key] == pytest.approx(wanted[key])


def test_the_advice_says_which_unit_it_assumed_and_doubts_an_absurd_flow(make):
    recent = pd.Series(212.0, DAYS[:1].union(DAYS[:1].shift(-1)))
    advice = rl.advise(
        make(river(2001, 2003)), storage="50 %", date="2026-04-10", recent=recent, unit="kcfs"
    )
    notes = " ".join(advice.notes)
    assert "was read in kcfs" in notes and "times the record's highest. Check its unit" in notes


def test_the_unit_of_a_sweep_goes_to_the_rivers_that_state_none(make):
    flow = river(2001, 2002)
    rivers = {"stated": flow.rename("flow_m3s"), "bare": flow / CFS}
    found = rl.sweep(make(flow), "run-of-river", rivers=rivers, unit="cfs", in_sample=True)
    stated, bare = found.dataset.benefit.values.reshape(2, -1)
    assert stated == pytest.approx(bare)
