"""The time is found from all the columns and the whole file, or else is asked for."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hawkery as hk
from hawkery._reading import opening

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("error")


def read(text, **options):
    return hk.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("name", "options", "times"),
    [
        ("taq_wrds_like.csv", {}, [0, 59.800000001, 86_429.900000002, 88_200.400000003]),
        ("acled_like.csv", {"time": "event_date", "unit": "day"}, [0, 3, 9, 10, 19]),
        ("python_logging.log", {}, [0, 0.75, 0.895, 1.52, 6.213]),
        ("python_logging.log", {"time": 0, "type": 1}, [0, 0.75, 0.895, 1.52, 6.213]),
        ("python_logging.log", {"time": [0, 1]}, [0, 0.75, 0.895, 1.52, 6.213]),
        (
            "python_logging.log",
            {"time_format": "%Y-%m-%d %H:%M:%S,%f"},
            [0, 0.75, 0.895, 1.52, 6.213],
        ),
        ("histdata_like.csv", {"time": 0}, [0, 4.375, 59.775, 59.975, 86_400.125]),
        (
            "histdata_like.csv",
            {"time": 0, "time_format": "%Y%m%d %H%M%S%f"},
            [0, 4.375, 59.775, 59.975, 86_400.125],
        ),
        (
            "taq_daily_like.psv",
            {"time_format": "%H%M%S%f"},
            [34_200.1, 34_259.9, 34_260.1, 35_999.5, 36_000.5],
        ),
        ("micro_comma.csv", {"time_format": "%Y.%m.%d %H:%M:%S:%f"}, [0, 0.876794]),
        ("micro_comma.csv", {}, [0, 0.876794]),
        ("split_date.csv", {}, [0, 60.5, 71_693.75]),
        ("split_date.csv", {"time": "year,month,day,hour,minute,second"}, [0, 60.5, 71_693.75]),
        ("split_date_floats.csv", {}, [0, 60.5, 71_693.75]),
        ("overflowing_clock.txt", {}, [0, 8988.75]),
        ("police_hhmm.csv", {}, [0, 10_800, 40_500]),
        ("police_hhmm.csv", {"time": ["DATE OCC", "TIME OCC"]}, [0, 10_800, 40_500]),
        (
            "police_hhmm.csv",
            {"time": ["DATE OCC", "TIME OCC"], "time_format": "%m/%d/%Y %I:%M:%S %p %H%M"},
            [0, 10_800, 40_500],
        ),
        (
            "police_hhmm.csv",
            {"time": ["DATE OCC", "TIME OCC"], "time_format": "%m/%d/%Y %H%M"},
            [0, 10_800, 40_500],
        ),
        ("syslog_like.csv", {"time_format": "%b %d %H:%M:%S"}, [0, 38_938, 1_415_127]),
    ],
)
def test_known_files(name, options, times):
    assert hk.read(CASES / name, **options).times.tolist() == approx(times, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("trading_days.csv", "{TradeDate} {Time}"),
        ("quakes_ymd_newest_first.csv", "{Year}-{Month}-{Day} {Time}"),
    ],
)
def test_a_clock_gets_its_date(name, spell):
    rows = pd.read_csv(CASES / name).to_dict("records")
    expected = pd.to_datetime([spell.format(**row) for row in rows]).sort_values()
    assert np.array_equal(hk.read(CASES / name).dates(), expected)
    with pytest.warns(hk.DataWarning) as caught:
        hk.read(CASES / name, time="Time")
    assert any("have no date, but column" in str(warning.message) for warning in caught)


MOMENTS = pd.to_datetime(
    ["2019-07-14 00:03:09.5", "2019-07-14 17:33:49.0", "2019-07-16 03:19:53.25"]
)


def table(header, row, moments=MOMENTS):
    lines = [
        moment.strftime(row).replace("@", f"{moment.second + moment.microsecond / 1e6:05.2f}")
        for moment in moments
    ]
    return "\n".join([header, *lines, ""]).lstrip("\n")


@pytest.mark.parametrize(
    ("header", "row", "step"),
    [
        ("Yr,Mo,Dy,Hr,Mn,Sec,Ms,Lat", "%Y,%m,%d,%H,%M,@,5.5,35.7", "ms"),
        ("YYYY MM DD HH mm SS lat", "%Y %m %d %H %M @ 35.7", "ms"),
        ("#YY MM DD HH MM SS.ss lat", "%y %m %d %H %M @ 35.7", "ms"),
        ("Y\tM\tD\th\tm\ts\tMw", "%Y\t%m\t%d\t%H\t%M\t@\t5", "ms"),
        ("年,月,日,時,分,秒,M", "%Y,%m,%d,%H,%M,@,5", "ms"),
        ("Anno;Mese;Giorno;Ora;Minuto;Mw", "%Y;%m;%d;%H;%M;5,5", "min"),
        ("day,month,year,hour,minute,kind", "%d,%m,%Y,%H,%M,a", "min"),
        ("eventid,iyear,imonth,iday,country", "7,%Y,%m,%d,4", "D"),
        ("OCC_YEAR,OCC_MONTH,OCC_DAY,OCC_HOUR", "%Y,%B,%d,%H", "h"),
        ("year,doy,hour,min,sec", "%Y,%j,%H,%M,@", "ms"),
        ("year,month,day,hour,minute,second,microsecond", "%Y,%m,%d,%H,%M,%S,%f", "ms"),
        ("date,hour,minute,mag", "%Y-%m-%d,%H,%M,3", "min"),
        ("date,time,sec,mag", "%Y-%m-%d,%H:%M,@,3", "ms"),
        ("Date,Time,Period", "%m/%d/%Y,%I:%M:%S,%p", "s"),
        ("Date;Time UTC;Latitude;Last update", "%Y-%m-%d;%H:%M:@;35.7;2020-01-01 10:00", "ms"),
        ("<TICKER>,<DATE>,<TIME>,<LAST>", "X,%Y%m%d,%H%M%S,10.5", "s"),
        ("date,time,price", "%Y%m%d,%H%M%S%f,10.5", "ms"),
        ("CRASH_DATE,CRASH_TIME,REPORT_DATE", "%Y-%m-%dT00:00:00.000,%H:%M,2020-01-01", "min"),
        ("date,created_at,n", "%Y-%m-%d,%Y-%m-%d %H:%M:@,1", "ms"),
        ("created_at,updated_at", "%Y-%m-%d %H:%M:@,2020-01-01 10:00", "ms"),
        ("year,month,day,hours,minutes,seconds", "%Y,%m,%d,%H,%M,@", "ms"),
        ("year,month,dom,h,m,s", "%Y,%m,%d,%H,%M,@", "ms"),
        ("date,h,m,s", "%Y-%m-%d,%H,%M,@", "ms"),
        ("date,cost_per_hour", "%Y-%m-%d,7", "D"),
        ("timestamp,millis", "%Y-%m-%d %H:%M:@,130", "ms"),
        ("fecha,hora", "%Y-%m-%d,%H%M", "min"),
        ("", "%Y-%m-%d %H:%M:%S,%f|INFO", "ms"),
        ("timestamp,micros,n", "%Y-%m-%d %H:%M:%S,%f,1", "ms"),
        ("Date       Time          Mag   Event ID", "%Y/%m/%d %H:%M:@  3.10   21200001", "ms"),
        ("", "%Y %m %d %H:%M @ 37.5", "ms"),
        ("OriginDateTime,n", "%G-W%V-%uT%H:%M:@,1", "ms"),
        ("", "%Y %m %d %H %M @ 14607652 32.1 -115.3", "ms"),
        ("", "%Y %m %d %H:%M:@ 32.1 -115.3", "ms"),
        ("", "%Y%m%d,%H%M%S,32.1", "s"),
        ("", "%Y%m%d %H%M%S;1.2051;1.2053;0", "s"),
    ],
)
def test_layouts_of_a_time(header, row, step):
    assert np.array_equal(read(table(header, row)).dates(), MOMENTS.floor(step))


@pytest.mark.parametrize(
    ("row", "options", "step"),
    [
        ("a,%Y,%m,%d,%H,%M,@", {"time": [1, 2, 3, 4, 5, 6]}, "ms"),
        ("%Y %m %d %H:%M @ x", {"time": [0, 1, 2, 3, 4]}, "ms"),
        ("%Y,%b,%d,%H%M", {"time": [0, 1, 2, 3]}, "min"),
        ("%d,%m,%Y,%H:%M", {"time": [0, 1, 2, 3]}, "min"),
        ("%d,%m,%y,%H,%M", {"time": [0, 1, 2, 3, 4], "time_format": "%d %m %y %H %M"}, "min"),
        ("%d%m%y,%H:%M:@", {"time": [0, 1], "time_format": "%d%m%y"}, "ms"),
        ("%Y-%m-%d %H:%M:%S,%f,x", {"time": [0, 1]}, "ms"),
    ],
)
def test_columns_given_by_position(row, options, step):
    assert np.array_equal(read(table("", row), **options).dates(), MOMENTS.floor(step))


def test_clocks_that_lost_their_leading_zeros():
    frame = pd.DataFrame({"date": ["2021-03-13"] + ["2021-03-14"] * 3, "time": [2130, 5, 130, 845]})
    for source in (frame, frame.astype({"time": float}), frame.to_csv(index=False)):
        for options in ({}, {"time": [0, 1]}, {"time": [0, 1], "time_format": "%Y-%m-%d %H%M"}):
            events = (read if isinstance(source, str) else hk.read)(source, unit="min", **options)
            assert events.times.tolist() == [0, 155, 240, 675]
    assert hk.Events([130, 1300], time_format="%H%M", unit="h").times.tolist() == [1.5, 13]
    with pytest.warns(hk.DataWarning, match="leading zeros"):
        read("time\n130\n1400\n", time_format="%H%M")


def test_seconds_after_midnight_beside_a_date(monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 4000)
    seconds = np.sort(np.random.default_rng(0).uniform(34_200, 57_600, (2, 600))).round(3)
    rows = [f"2024031{day + 1},{second}" for day in (0, 1) for second in seconds[day]]
    text = "\n".join(["session,time", *rows])
    with pytest.raises(hk.ReadError, match="column 'session' with column 'time'"):
        read(text)
    events = read(text, time=["session", "time"], origin="2024-03-11")
    assert events.times == approx((seconds + np.c_[[0, 86_400]]).ravel())
    assert len(read(text, sequence="session", end=57_600)) == 1200


def test_elapsed_times_beside_their_date_are_kept():
    text = "time,year,month,day\n2.5,2003,7,28\n0.1,2003,7,26\n0.7,2003,7,26\n1.2,2003,7,27\n"
    assert read(text).times.tolist() == [0.1, 0.7, 1.2, 2.5]
    text = "time,member_since\n2.5,2019-04-11\n0.1,2019-06-11\n0.7,2019-04-11\n1.2,2019-06-11\n"
    assert read(text).times.tolist() == [0.1, 0.7, 1.2, 2.5]


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "acled_like.csv").read_text(),
        "timestamp,posted\n1661000010,2022-03-01\n1650000123,2022-03-04\n1661000011,2022-03-09\n",
        "FR_DT,FR_TM,TO_DT,TO_TM\n01/13/2020,10:00:00,01/14/2020,11:00:00\n",
        "date,start_time,end_time\n2020-01-13,10:00,11:00\n",
        "date,seconds\n2020-01-13,5\n2020-01-13,70\n2020-01-13,900\n2020-01-14,7\n",
        "day,time\n1,10:00:00\n2,11:00:00\n",
        "day,time\n1,36000.5\n1,54000.1\n2,34200.2\n2,39600.9\n",
        "05-06 10:00:01.120 I Tag: a b\n05-07 09:00:01.870 E Tag: c\n",
        "0.5,2019-04-11\n2.25,2019-01-11\n7.5,2019-06-11\n8,2019-02-11\n9.5,2019-03-11\n",
        "created_at,joined\n7.5,2019-04-11 10:00\n2.25,2019-05-11 10:00\n",
        "date,heure\n2020-01-13,09h30\n2020-01-13,10h15\n",
        "opened,closed,time\n2020-01-13,2020-01-15,10:00\n",
    ],
)
def test_two_plausible_times_are_asked_about(text):
    with pytest.raises(hk.ReadError, match="give time as one of"):
        read(text)


@pytest.mark.parametrize(
    "row",
    ["2001,2,30,4,5,6", "2001,13,3,4,5,6", "2001,2,3,99,99,99", "2001,2,3.5,4,5,6", "2001,2,3,,,"],
)
def test_impossible_parts_are_bad_rows(row):
    text = (CASES / "split_date.csv").read_text() + "2001,2,5,0,0,1,3\n" * 9 + f"{row},3\n"
    with pytest.raises(hk.ReadError, match=r"line 14: the time in column 'year' with"):
        read(text)


def test_what_was_assumed_of_parts_is_noted():
    assert any("carried over" in note for note in hk.read(CASES / "overflowing_clock.txt").notes)
    assert any("two digits" in note for note in read("yy,mm,dd\n99,12,31\n0,1,2\n").notes)
    old = read("year,month,day\n79,8,24\n1631,12,16\n")
    assert old.origin == np.datetime64("0079-08-24")


def test_a_clock_is_whole_where_each_sequence_has_one_day():
    text, hours = (
        "TradeDate,Time\n20240311,09:41:22\n2024031{},09:31:22\n",
        {"start": "09:30", "end": "16:00"},
    )
    assert read(text.format(1), **hours).times.tolist() == [34_282, 34_882]
    assert read(text.format(2), sequence="TradeDate", **hours).times.tolist() == [34_882, 34_282]


def test_a_count_of_days_with_a_clock():
    events = read("day,time\n0,10:00\n2,09:30\n", time=["day", "time"], unit="h")
    assert events.times.tolist() == [10, 57.5]


def test_milliseconds_after_a_comma_among_commas():
    text = "".join(f"2024-05-06 10:00:{it},INFO\n" for it in ("01,120", "01,870", "02,015"))
    assert read(text).times.tolist() == [0, 0.75, 0.895]
    with pytest.warns(hk.DataWarning, match="have no fraction"):
        read(text, time=0)
    latencies = "time,ms\n2024-05-06 10:00:01,870\n2024-05-06 10:00:01,120\n"
    assert read(latencies).times.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,month,day,hour,minute,ampm\n2020,1,2,11,5,AM\n2020,1,2,1,6,PM\n", "'ampm'.*a part"),
        ("year,month,day,uur,minute\n2020,1,2,11,5\n2020,1,2,13,6\n", "'minute'.*a part"),
        ("time_since_last_event,k\n0,a\n1.5,a\n0.2,b\n", "gaps between events"),
        ("year,week\n2021,52\n2021,53\n", "line 3.*impossible"),
        ("<table><tr><td rowspan=2>1<td>a<tr><td>4.4</table>", "span rows"),
    ],
)
def test_no_part_of_a_time_is_lost_in_silence(text, message):
    with pytest.raises(hk.ReadError, match=message):
        read(text)


def test_zones_by_name_and_lists_out_of_order_get_a_warning():
    with pytest.warns(hk.DataWarning, match="several zones"):
        read("time,tz\n2024-03-10 01:59,EST\n2024-03-10 03:01,EDT\n")
    with pytest.warns(hk.DataWarning, match="out of order in 1 list"):
        read("0.5,1.2,3\n0.7,2.2,0\n", per_row=True, end=4)
    assert read('{"arrivals": [1, 2, 4], "window": [0, 10]}').times.tolist() == [1, 2, 4]


def test_iso_weeks():
    for text in ("week\n2020-W53\n2021-W02\n", "year,week\n2020,53\n2021,2\n"):
        assert read(text).dates().astype("M8[D]").astype(str).tolist() == [
            "2020-12-28",
            "2021-01-11",
        ]
    assert hk.Events(["2021w2"], time_format="%Gw%V").origin == np.datetime64("2021-01-11")


def test_offsets_in_a_column_of_their_own():
    text = "2024-03-31 01:59:00 +0100 a\n2024-03-31 03:01:00 +0200 b\n"
    assert read(text).times.tolist() == [0, 120]


def test_the_unix_column_of_a_file_with_no_header():
    rows = [
        "812,10.1,1700000000250,True",
        "813,10.4,1700000001000,False",
        "815,10.2,1700000004000,True",
    ]
    assert read("\n".join(rows), time_format="unix_ms").times.tolist() == [0, 0.75, 3.75]


UNIX_IN_PARTS = "timestamp,usec,x\n1700000000,100,a\n1700000000,500000,b\n1700000003,250000,a\n"


def test_unix_seconds_keep_the_fractions_beside_them():
    assert read(UNIX_IN_PARTS, time_format="unix_s").times == approx([0, 0.4999, 3.2499])


def test_unix_seconds_named_without_their_fractions_get_a_warning():
    with pytest.warns(hk.DataWarning, match="usec"):
        read(UNIX_IN_PARTS, time="timestamp", time_format="unix_s")


def test_a_plain_time_is_read_though_another_date_orders_the_rows():
    rows = [f"2024-03-0{day} 10:0{k}:00,2020-01-0{k}" for k, day in enumerate((5, 2, 9, 3), 1)]
    events = read("\n".join(["time,start_date", *rows]), unit="min")
    assert events.times == approx([0, 1442, 4319, 10081])
