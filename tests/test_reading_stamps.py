"""What a time stamp stands for. Each file here is made up."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from test_reading_forms import FLOW, MONTHLY, assert_same, lines, netcdf_of, read


def in_utc(series, zone):
    return series.tz_localize(zone).tz_convert("UTC")


def by_water_year(header, series, opening=10):
    rows = (f"{t.year + (t.month >= opening)},{t.month},{q}" for t, q in series.items())
    return "\n".join([header, *rows])


WATER = MONTHLY["2003-04":"2004-12"]
THIRDS = FLOW[FLOW.index.day.isin([1, 11, 21])]
WEEKLY = FLOW["2003-01-06"::7]
HOURLY = pd.Series(FLOW.values[:72], pd.date_range("2021-01-14", periods=72, freq="h"))
MIXED = pd.concat([MONTHLY["2003"], FLOW["2004"]])
HOUR_ENDS = HOURLY.shift(freq="h")
STAMPS = {
    "months at 24:00": (
        lines("date,q_cms", "{t:%d%b%Y} 24:00,{q}", MONTHLY.shift(freq="ME")),
        MONTHLY,
    ),
    "days at 2400": (lines("date,time,q_cms", "{t:%F},2400,{q}"), FLOW),
    "days in UTC": (lines("time,q_cms", "{t:%FT%T}Z,{q}", in_utc(FLOW, "Europe/London")), FLOW),
    "days far east": (lines("utc,q_cms", "{t:%F %R},{q}", in_utc(FLOW, "Asia/Tokyo")), FLOW),
    "days in the west": (lines("time,q_cms", "{t:%FT%T}Z,{q}", in_utc(FLOW, "US/Pacific")), FLOW),
    "months in UTC": (lines("time,q_cms", "{t:%FT%T}Z,{q}", in_utc(MONTHLY, "CET")), MONTHLY),
    "months in UTC, unsaid": (
        lines("time,q_cms", "{t:%F %R},{q}", in_utc(MONTHLY, "CET")),
        MONTHLY,
    ),
    "water years": (by_water_year("Water Year,Month,q_cms", WATER), WATER),
    "water years from November": (by_water_year("Abflussjahr,Monat,q_cms", WATER, 11), WATER),
    "water years, newest first": (by_water_year("WY,Month,q_cms", WATER[::-1]), WATER),
    "days of a water year": (
        "wy,day,q_cms\n"
        + "\n".join(f"2004,{n},{q}" for n, q in enumerate(FLOW["2003-10":][:366], 1)),
        FLOW["2003-10":][:366],
    ),
    "year and week": (lines("year,week,q_cms", "{t:%G},{t:%V},{q}", WEEKLY), WEEKLY),
    "ISO weeks": (lines("week,q_cms", "{t:%G-W%V},{q}", WEEKLY), WEEKLY),
    "weeks ending": (lines("Week ending,q_cms", "{t:%F},{q}", WEEKLY.shift(6, "D")), WEEKLY),
    "weeks across": (
        f"Inflow in m3/s\nyear,{','.join(map(str, range(1, 53)))}\n2004,"
        + ",".join(map(str, WEEKLY["2003-12-29":][:52])),
        WEEKLY["2003-12-29":][:52],
    ),
    "months, then days": (lines("date,q_cms", "{t:%F},{q}", MIXED), MIXED),
    "ends of months, then days": (
        lines(
            "date,q_cms", "{t:%F},{q}", pd.concat([MONTHLY["2003"].shift(freq="ME"), FLOW["2004"]])
        ),
        MIXED,
    ),
    "days, then hours": (
        lines(
            "date,q_cms",
            "{t:%F %R},{q}",
            x := pd.concat(
                [FLOW, HOURLY.set_axis(HOURLY.index - (HOURLY.index[0] - pd.Timestamp("2005")))]
            ),
        ),
        x,
    ),
    "years across": (
        "Inflow (m3/s)\nMonth,2003,2004\n"
        + "\n".join(f"{t:%b},{q},{MONTHLY.iloc[t.month + 11]}" for t, q in MONTHLY["2003"].items()),
        MONTHLY,
    ),
    "years like 2011-12": (
        "Inflow (m3/s)\nYear,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May\n"
        + "\n".join(f"{year}-{year - 1999}" + f",{year}" * 12 for year in range(2010, 2016)),
        pd.Series(
            np.repeat(range(2010, 2016), 12), pd.date_range("2010-06", periods=72, freq="MS")
        ),
    ),
    "thirds of months": (
        "Year,Month,Ten-daily,q_cms\n"
        + "\n".join(f"{t:%Y,%b},{'I' * (t.day // 10 + 1)},{q}" for t, q in THIRDS.items()),
        THIRDS,
    ),
    "subtotals": (
        lines("date,q_cms", "{t:%F},{q}").replace("\n2004", "\nTotal 2003,9\n2004", 1),
        FLOW,
    ),
    "a mean of the last day": (
        netcdf_of(
            FLOW.shift(1, "D")
            .rename("dis24")
            .to_xarray()
            .assign_attrs(units="m3 s-1", long_name="Mean discharge in the last 24 hours")
        ),
        FLOW,
    ),
    "compact": (lines("DATE TIME,q_cms", "{t:%Y%m%d %H%M},{q}", HOURLY), HOURLY),
    "more compact": (lines("time,q_cms", "{t:%Y%m%d%H},{q}", HOURLY), HOURLY),
    "hour ending": (lines("Interval End,q_cms", "{t:%F %R},{q}", HOUR_ENDS), HOURLY),
    "01:00 to 24:00": (
        "date,time,q_cms\n" + "\n".join(f"{t:%F},{t.hour + 1}:00,{q}" for t, q in HOURLY.items()),
        HOURLY,
    ),
    "a date for each day's hours": (
        "date,hour,q_cms\n"
        + "\n".join(f"{f'{t:%F}' * (t.hour == 0)},{t.hour},{q}" for t, q in HOURLY.items()),
        HOURLY,
    ),
    "a footer of years": (lines("month,q_cms", "{t:%F},{q}", MONTHLY) + "\n2003-2004,8", MONTHLY),
}


@pytest.mark.parametrize("form", STAMPS)
def test_a_stamp_is_put_at_the_start_of_its_step(form):
    text, wanted = STAMPS[form]
    assert_same(read(text).flow, wanted)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("months at 24:00", "the end of its step"),
        ("months in UTC", "local midnight"),
        ("water years", "2003 was taken to begin on 2002-10-01"),
        ("year and week", "ISO 8601"),
        ("months, then days", "1mo from 2003-01-01, 1d from 2004-01-01"),
    ],
)
def test_what_a_stamp_was_taken_for_is_said(form, words):
    assert words in repr(read(STAMPS[form][0]))


def test_water_years_that_are_not_called_so_are_refused():
    with pytest.raises(rl.InputError, match="do not begin in January"):
        read(by_water_year("Year,Month,q_cms", WATER))
