"""Any ordinary table gives back the record that was written, or a clear message."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import reservoir_lab as rl
import test_reading_forms as forms
import test_reading_prices_and_ensembles as markets
import test_reading_stamps as stamps
from reservoir_lab.cli import main
from reservoir_lab.io import text as files
from support import river, steady

CFS = 0.3048**3
HEADINGS = {
    "flow_m3s": 1,
    "Discharge (cfs)": CFS,
    "Q [m³/s]": 1,
    "FLOW ML/day": 1 / 86.4,
    "Abfluss l/s": 1e-3,
}
SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%d/%m/%y",
]


@pytest.fixture
def read(tmp_path):
    def of(content, **options):
        path = tmp_path / "flow.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rl.inspect(path, **options)

    return of


def dialect(random):
    """A file's bytes, the options that it needs, and its flows in m³/s."""

    def pick(choices):
        return list(choices)[random.integers(len(choices))]

    flow = river(2003, 2004, seed=1).iloc[random.integers(40) :].round(2)
    flow.iloc[random.integers(1, len(flow) - 1, 5)] = np.nan
    heading, separator, options = pick(HEADINGS), pick(",;\t|"), {}
    spelling = pick(SPELLINGS) + pick(["", "", " 00:00", " 09:00:00", " 24:00"])
    values = flow.map("{:.2f}".format).str.replace(".", pick(".,"))
    table = pd.DataFrame(
        {
            pick(["Date", "DATE", "time", "Datum"]): flow.index.strftime(spelling),
            heading: values.where(
                flow.notna(), pick(["", "NA", "Ice", "-1", "-999", "--", "-777", "998877"])
            ),
        }
    )
    if spelling.startswith("%Y%m%d "):
        table.iloc[:, 0] = flow.index.strftime(pick(["%Y%m%d", "%Y%m%d 0000", "%Y%m%d2400"]))
    elif pick([True, False, False, False]):
        in_utc = flow.index.tz_localize(pick(["CET", "Europe/London", "EST"])).tz_convert("UTC")
        table.iloc[:, 0] = pick(
            [in_utc.strftime("%FT%TZ"), flow.index.strftime("%F 00:00 - %F 23:59")]
        )
    header = pick([True, True, False])
    if not header:
        options["unit"] = f"{ {1: 'm3/s', CFS: 'cfs', 1e-3: 'L/s'}.get(HEADINGS[heading], 'ML/d') }"
    elif pick([True, False]):
        table.insert(pick([0, 1, 2]), "Stage (m)", "1.5")
        table.insert(pick([0, 1, 2, 3]), "Station", "0123")
        table["Quality code"] = "10"
    elif pick([True, False]):
        table.insert(pick([1, 2]), pick(["Volume (hm3)", "Contents (AF)", "Nitrate (g/m3)"]), "250")
        table.insert(pick([0, 1]), site := pick(["Plant", "gauge", "Kraftverk"]), "Upper")
        other = table.assign(**{site: "Lower", heading: "7"})
        table = (
            pd.concat([other, table]).sort_index(kind="stable")
            if pick([0, 1])
            else pd.concat([table, other])
        )
        options["column"] = "Upper"
    table = table.iloc[:: pick([1, -1])]
    title, footer = (
        pick([[], ["Gauge 17, the Öst river", ""], ["# daily"]]),
        pick([[], ["", "Source: 2020"]]),
    )
    if pick([True, False, False]) and not table.iloc[:, 0].str.contains(",").any():
        book, above = io.BytesIO(), [[line] for line in title] + [list(table)] * header
        workbook = openpyxl.Workbook()
        for row in above + table.to_numpy().tolist():
            workbook.active.append(row)
        workbook.save(book)
        return book.getvalue(), options, flow * HEADINGS[heading]
    lines = table.to_csv(
        sep=separator, index=False, header=header, quoting=pick([0, 1])
    ).splitlines()
    lines.insert(random.integers(2, len(lines)), "")
    content = pick(["\n", "\r\n"]).join(title + lines + footer)
    return (
        content.encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        options,
        flow * HEADINGS[heading],
    )


@pytest.mark.parametrize("seed", range(80))
def test_a_record_written_in_any_dialect_is_read_back(read, seed):
    content, options, flow = dialect(np.random.default_rng(seed))
    found = read(content, **options).flow
    assert found.index.tolist() == flow.index.tolist()
    assert found.values == pytest.approx(flow.values, nan_ok=True)


FORMS = [
    *(text for text, _ in (*stamps.STAMPS.values(), *markets.MARKETS.values())),
    *forms.SITES.values(),
    *forms.JSON.values(),
    *(x for x in (*markets.ENSEMBLES.values(), *markets.TWO_RIVERS.values()) if isinstance(x, str)),
]
JUNK = b'"', b"\n", b",", b";;;", b"9e999", b"0000", b"", b"9" * 900, b" " * 900, b"[" * 900, b"#"


def mangled(random):
    whole = dialect(random)[0] if random.random() < 0.3 else FORMS[random.integers(len(FORMS))]
    whole = whole.encode() if isinstance(whole, str) else whole
    content = bytearray(whole[: random.choice([0, 9, 60, 300, 900, 3000, 99_000, 999_000])])
    for _ in range(random.integers(1, 8)):
        at = random.integers(len(content) // random.choice([1, 30]) + 1)
        junk = [random.bytes(3), *JUNK][random.integers(len(JUNK) + 1)]
        content[at : at + random.integers(12)] = junk
    return bytes(content)


@pytest.mark.parametrize("seed", range(120))
def test_a_mangled_file_gives_a_record_or_a_message(tmp_path, capsys, seed):
    random = np.random.default_rng(seed)
    (path := tmp_path / "flow.csv").write_bytes(mangled(random))
    flags = [["--unit", "cfs"], ["--prices"], ["--ensemble", "--unit", "cfs"]][seed % 3]
    if main(["inspect", str(path), *flags, "--json"]) == 0:
        found = json.loads(capsys.readouterr().out)
        assert np.isfinite(found["mean_price" if "--prices" in flags else "mean_m3s"])
    else:
        assert "flow.csv: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "option", "answer", "first_flow"),
    [
        ("date,flow\n2001-01-01,5\n2001-01-02,6", "unit", "cfs", 5 * CFS),
        ("date,flow (1000 m3/d)\n2001-01-01,5\n2001-01-02,6", "unit", "ML/d", 5 / 86.4),
        ("date,runoff (l/s/km2)\n2001-01-01,5\n2001-01-02,6", "unit", "L/s", 0.005),
        ("date,a_cms,b_cms\n2001-01-01,5,7\n2001-01-02,6,8", "column", "b_cms", 7),
        (
            "site,date,q_cms\nA,2001-01-01,5\nA,2001-01-02,6\nB,2001-01-01,7\nB,2001-01-02,8",
            "column",
            "B",
            7,
        ),
        ("date,q_cms\n02/01/2001,5\n01/02/2001,6\n02/02/2001,7", "date_order", "dmy", 5),
        ("date\tq_cms\n2001-01-01\t1,234\n2001-01-02\t987", "decimal", ".", 1234),
    ],
)
def test_what_a_file_leaves_open_is_asked(read, content, option, answer, first_flow):
    with pytest.raises(rl.InputError, match=f"`{option}`"):
        read(content)
    assert read(content, **{option: answer}).flow.iloc[0] == pytest.approx(first_flow)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2001-02-30,5", "line 4: '2001-02-30' is not a date"),
        ("2001-01-03,1.2.3", "line 4: '1.2.3' is not a number"),
        ("2001-01-02,9", "lines 3 and 4 give 2001-01-02 different values"),
        ("2001-01-03,5,5", "line 4 has more cells"),
    ],
)
def test_a_bad_row_is_named(read, row, words):
    with pytest.raises(rl.InputError, match=words):
        read(f"date,q_cms\n2001-01-01,5\n2001-01-02,6\n{row}\n2001-01-04,7\n2001-01-05,7\n")


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def canadian_by_month(flow):
    lines = ["Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)"]
    lines.append(" ID,PARAM,TYPE,YEAR,DD," + ",".join(f"{month},SYM" for month in MONTHS))
    for param in (1, 2):
        for (year, day), values in flow.groupby([flow.index.year, flow.index.day]):
            cells = dict(zip(values.index.month, values * param, strict=True))
            lines.append(
                f"02GA047,{param},4,{year},{day},"
                + ",".join(f"{cells.get(m, '')},B" for m in range(1, 13))
            )
    return "\n".join(lines)


def canadian_by_day_of_year(flow):
    rows = [f"02GA047,1,{day.year},{day.day_of_year},{q}," for day, q in flow.items()]
    return "\n".join(["Daily Discharge (m3/s) (PARAM = 1)", " ID,PARAM,YEAR,DD,Value,SYM", *rows])


def hidroweb_text(flow):
    days = ";".join(f"Vazao{day:02}" for day in range(1, 32))
    lines = [
        "// Sistema de Informações",
        "//",
        f"//EstacaoCodigo;NivelConsistencia;Data;Hora;{days};",
    ]
    for level in (2, 1):  # the checked values, then the raw ones
        for month, values in flow.groupby(flow.index.to_period("M")):
            cells = ";".join(f"{q * (3 - level)}".replace(".", ",") for q in values)
            lines.append(f"88641000;{level};{month.start_time:%d/%m/%Y};;{cells};")
    return "\n".join(lines)


def hidroweb_zip(flow):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("vazoes.txt", hidroweb_text(flow))
    return packed.getvalue()


def australian_online(flow):
    rows = [f"{day:%Y-%m-%d}T09:00:00.000+10:00,{q},10,603" for day, q in flow.items()]
    return "\n".join(
        [
            "#Station Number,410730",
            "#Unit,cumec",
            "#Timestamp,Value,Quality Code,Interpolation Type",
            *rows,
        ]
    )


def american_csv(flow):
    rows = [
        f"USGS-01,{code},00003,{day:%F},{q / CFS},{unit}"
        for day, q in flow.items()
        for code, unit in (("00065", "ft"), ("00060", "ft^3/s"))
    ]
    return "\n".join(
        ["monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure", *rows]
    )


def british(flow):
    title = [
        'station,descriptionFlow,"Abstraction of 20 Ml/d"',
        "dataType,units,m3/s",
        "data,last,2004-12-31",
    ]
    return "\n".join(
        [*title, *(f"{day:%F},{q}" + ",E" * (day.day == 7) for day, q in flow.items())]
    )


def global_runoff(flow):
    title = ["# Unit: m³/s", "# DATA", "YYYY-MM-DD;hh:mm; Original; Calculated; Flag"]
    return "\n".join([*title, *(f"{day:%F};--:--; {q}; {q}; 0" for day, q in flow.items())])


def as_typed(flow):
    return "\n".join(["Flow in m3/s", *(f"{day:%d %b %Y}   {q}" for day, q in flow.items())])


def in_columns(flow):
    return "\n".join(
        ["Year Month Day Flow (m3/s)", *(f"{day:%Y  %m  %d}  {q:8}" for day, q in flow.items())]
    )


@pytest.mark.parametrize(
    "write",
    [
        canadian_by_month,
        canadian_by_day_of_year,
        hidroweb_text,
        hidroweb_zip,
        australian_online,
        american_csv,
        british,
        global_runoff,
        as_typed,
        in_columns,
    ],
)
def test_other_exports_of_the_publishers(read, write):
    flow = river(2003, 2004).round(2)
    found = read(write(flow)).flow
    assert found.index.tolist() == flow.index.tolist()
    assert found.values == pytest.approx(flow.values)


def test_a_table_of_water_years(read):
    rows = "\n".join(
        [",".join(MONTHS[9:] + MONTHS[:9]), "2004," + ",".join(map(str, range(1, 13)))]
    )
    flow = read(f"Flow in m3/s\nWater year,{rows}").flow
    assert (flow["2003-10-01"], flow["2004-09-01"]) == (1, 12)
    with pytest.raises(rl.InputError, match="do not begin in January"):
        read(f"Flow in m3/s\nYear,{rows}")


@pytest.mark.parametrize("stamp", ["MS", "ME"])
def test_monthly_volumes_are_spread_over_their_own_months(read, stamp):
    rows = [
        f"{day:%F},{0.0864 * day.days_in_month}"
        for day in pd.date_range("2024", periods=12, freq=stamp)
    ]
    assert read("\n".join(["month,inflow (hm3)", *rows])).flow.values == pytest.approx(np.ones(12))


def test_a_missing_or_repeated_hour_is_named(read):
    hours = pd.date_range("2001-05-01", periods=48, freq="h").delete(5)
    rows = [f"{hour},4" for hour in hours] + ["2001-05-02 07:00,6"]
    found = read("\n".join(["time,q_cms", *rows]))
    assert found.step == "1h"
    assert "2001-05-01T05:00" in repr(found) and "2001-05-02T07:00" in repr(found)


def test_a_change_of_the_clocks_or_of_the_step_leaves_no_gap():
    start = pd.Timestamp("2014-03-08", tz="America/New_York")
    moments = pd.date_range(start, periods=48, freq="h")
    moments = moments.append(pd.date_range(moments[-1], periods=97, freq="15min")[1:])
    found = rl.inspect(pd.Series(np.r_[[1.0] * 47, [3.0] * 97], moments), unit="m3/s").to_dict()
    assert found["gaps"] == []
    assert found["mean_m3s"] == pytest.approx((47 + 3 * 97 / 4) / (47 + 97 / 4))


def test_doubtful_values_are_kept_and_named():
    flow = river(2001, 2004)
    flow["2002-05-05"], flow["2002-07-07"] = 99999, -3
    found = rl.inspect(flow, unit="m3/s")
    assert "spikes (1): 2002-05-05" in repr(found) and "net inflow (1): 2002-07-07" in repr(found)
    assert found.flow.max() == 99999


def test_short_gaps_are_filled_and_years_with_long_ones_left_out(make):
    flow = steady(2, 2001, 2008)
    flow["2002-03-04":"2002-03-06"] = [np.nan, np.nan, 5]
    flow["2005-06-01":"2005-06-20"] = np.nan
    scores = rl.compare(make(flow), "sdp")
    steps = scores.results["sdp"].series()
    assert steps.inflow.sel(time=["2002-03-04", "2002-03-05"]).values.ravel() == pytest.approx(
        [3, 4]
    )
    assert 2005 not in steps.year and scores.to_dict()["years"] == 7
    assert "2002-03-04" in scores.to_text() and "2005 (from 2005-06-01)" in scores.to_text()


@pytest.mark.parametrize("step", ["1h", "6h", "1d", "1w", "1mo"])
def test_changing_the_step_keeps_the_volume(make, step):
    moments = pd.date_range("2004-01-01", "2004-12-31 23:45", freq="15min")
    flow = pd.Series(np.random.default_rng(0).gamma(2, 3, len(moments)), moments)
    case = make(flow, time={"step": step})
    assert case.inflow[:, 0] @ case.timeline.seconds == pytest.approx(900 * flow.sum())


def test_pandas_and_xarray_serve_wherever_a_file_does(make):
    flow, case = river().rename("flow_m3s").rename_axis("time"), make()
    array = (flow / CFS).rename("discharge").to_xarray().assign_attrs(units="ft3 s-1")
    forms = [flow, flow.to_frame(), flow.reset_index(), flow.to_period(), array, array.to_dataset()]
    for form in forms:
        assert case.vary({"dam.inflow": form}).inflow == pytest.approx(case.inflow)
    summer = rl.load("harris", inflow=river(), unit="cfs")
    assert summer.inflow[0, 0] == pytest.approx(0.9626 * CFS * river()["2001-05-01"])


def test_what_is_too_large_is_refused_before_it_is_read(tmp_path, read):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    with pytest.raises(rl.InputError, match="limit of 500 MB"):
        rl.inspect(path)
    with zipfile.ZipFile(
        book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.write(path, "xl/worksheets/sheet1.xml")
    with pytest.raises(rl.InputError, match="when unpacked"):
        read(book.getvalue())
    with pytest.raises(rl.InputError, match="columns are past the limit"):
        read("date,q_cms\n2001-01-01,1" + "," * 5000)
