"""A table among other lines: what those state is used, and the rest is passed over."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.readers.test_buoy_files import HS, IQ, TIME, pair, read, table, without
from tests.readers.test_providers import RECORDS, is_right
from wese_gpu import WeseError

LOCAL = table("time,hs", "{local:%Y-%m-%d %H:%M},{h}")
BARE_LOCAL = table("", "{local:%Y-%m-%d %H:%M},{cm}")
SPECTRUM = "".join(f"{0.02 * n:.2f} {n % 5 / 3:.3f}\n" for n in range(1, 40))


def inserted(content, line, place=3):
    lines = content.splitlines()
    return "\n".join([*lines[:place], line, *lines[place:], ""])


ZONES = {
    "in a comment": "# Station = Bank\n# Timezone = Europe/Amsterdam\n" + LOCAL,
    "in lower case": "; tz: europe/paris\n" + LOCAL,
    "a bare offset": "Time zone: +02:00\n" + LOCAL,
    "hours and minutes together": "% UTC offset +0200\n" + LOCAL,
    "seconds": "utc_offset_seconds,7200\n" + LOCAL,
    "minutes": "Offset from UTC (min);120\n" + LOCAL.replace(",", ";"),
    "hours": "UTC offset: 2\n" + LOCAL,
    "with a name": '%TimeZone: "CEST" +2.000 1\n' + LOCAL,
    "in a sentence": "All values are in UTC+2\n" + LOCAL,
    "in German": "Zeitzone;GMT+2\n" + LOCAL.replace(",", ";"),
    "the reversed sign of Etc": "# Time zone: Etc/GMT-2\n" + LOCAL,
    "under the header": inserted(LOCAL, "# time zone: UTC+2", 1),
    "names and values": "Station,Bank\nName,Hm0\nUnit,cm\nTime zone,UTC+2\n" + BARE_LOCAL,
    "in another order": "Parameter,Hs\nLatitude,44.0\nTime zone,UTC+2\nUnit,cm\n" + BARE_LOCAL,
    "above a real header": "Name,Hm0\nTimezone,UTC+2\n" + LOCAL.replace("hs", "value"),
    "a column to each series": "Name,Tp,Hm0\nUnit,s,cm\nTime zone,UTC+2,UTC+2\n"
    + table("", "{local},8,{cm}"),
    "a small table": "latitude,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "44.0,7200,Europe/Madrid,GMT+2\n\n" + LOCAL,
    "a small table of words": "site,timezone\nBank,Europe/Madrid\n" + LOCAL,
    "Tz is a period": "# Tz = 5.2 s on average\n" + table("time,hs,Tz", "{t},{h},5.2"),
    "by grouped Unix time": table("n,date,hs", '"{epoch:,}",{local},{h}'),
    "not for Unix time": "Time zone: UTC+2\n" + table(row="{epoch},{h}"),
    "not the file's own": "Exported at time 09:00 UTC+10\n" + table(row="{t},{h}"),
    "in JSON": json.dumps(
        {
            "utc_offset_seconds": 7200,
            "hourly": {"time": list(map(str, TIME + pd.Timedelta("2h"))), "hs": list(HS)},
        }
    ),
}
BLANKS = table("date time hs tp", "{t:%Y-%m-%d %H:%M} {h} 8")
AMONG = {
    **{
        f"comments with {mark}": f"{mark} Buoy 7, moored 2018-07-01 at 20 m\n" * 30
        + inserted(content, f"{mark} serviced 2018 07 12, 1 hour")
        + f"{mark} 6 rows\n"
        for mark, content in zip(
            ("*", ";", "$", "'", "--", "REM", "C", ">>"), (table(), BLANKS) * 4, strict=True
        )
    },
    "a comment that names Hs": inserted(table("", "{t},{h}"), "# Hs sensor changed, see the log"),
    "every cell quoted": table('"time","hs"', '"{t}","{h}"'),
    "a row commented out": inserted(table(), "* 2018-07-12T22:30:00Z,9"),
    "rulers": "=====\n" + inserted(inserted(BLANKS, "-" * 30), "---- ---- -- --", 1) + "=====\n",
    "Markdown": table("| time | hs |\n|---|---|", "| {t} | {h} |"),
    "a timed remark": inserted(BLANKS, "2018-07-12 22:30 battery changed by the crew"),
    "a footer": table() + "End of report\nData courtesy of the port, 2018\n",
    "names after a label": "%Columns: T HS YEAR MONTH DAY HOUR\n%Rows: 6\n%% Wave Height\n"
    + table("", "{i} {h} {t:%Y %m %d %H}")
    + "%End:\n",
    "names with commas": "# columns: time, hs (cm), tp\n" + table("", "{t:%Y-%m-%dT%H:%M} {cm} 8"),
    "a name to a line": "Column 1: time\nColumn 2: Tp (s)\nColumn 3: Hs (cm)\n"
    + table("", "{t},8,{cm}"),
    "names of several words": table("Date time    Wave height (m)  Tp", "{t}  {h}  8"),
    "a clock in parts": table(
        "  Date  Time  Hs  Tr\n   h m s  (cm)  (s)\n ------------",
        "{t:%Y%m%d} {t.hour} 00 00 {cm} 6.1",
    ),
    "and a name in two": table("Date  Time  Hs  Peak dir", "{t:%Y%m%d} {t.hour} 00 {h} 270"),
    "units under some names": table(
        "YEAR MO DY HR   Hs  Dir\n    UTC         cm", "{t:%Y %m %d %H} {cm} 270"
    ),
    "a point before the clock": table("% Time  Hsig\n% [ ]  [m]", "{t:%Y%m%d.%H%M%S} {h}"),
    "a title with a period": "Period: July 2018\n" + table("time,value"),
    "a title that names Hs": table("Significant wave height at the bank", "{t},{h}"),
    "a spectrum before": "freq density\n" + SPECTRUM + BLANKS,
    "a spectrum after": BLANKS + "Spectrum\nfreq density\n" + SPECTRUM,
    "the wind after": table() + table("time,wind", "{t},9"),
    "a summary before": "Hs mean,Tp mean\n1.5,8.0\n\n" + table(),
    "pages": inserted(BLANKS, "Page 2\ndate time hs tp"),
    "a total": table() + "Total,9.54\nMean,1.59\n",
    "a subtotal": inserted(table(), "Daily mean,1.1"),
    "a total beside stations": table("site,time,hs", "A,{t},{h}") + "Total,,9.54\n",
    "a total in another language": table() + "Yhteensä,9.54\n",
    "a tide beside": table("time,height,wave height", "{t},9,{h}"),
    "a tide in JSON": json.dumps(
        {
            "hours": [{"time": r["t"], "waveHeight": {"sg": r["hm0"]}} for r in RECORDS],
            "data": [{"time": r["t"], "height": 0.4} for r in RECORDS],
        }
    ),
    "month names in full": table(row='"{t:%A, %B %d, %Y %I:%M %p}",{h}'),
    "month names and short years": table(row="{t:%d%b%y %H:%M} UTC,{h}"),
}


@pytest.mark.parametrize("name", ZONES | AMONG)
def test_the_table_is_found_with_its_zone(tmp_path, name):
    assert is_right(read(tmp_path, (ZONES | AMONG)[name]))


def test_half_hours_and_what_is_said(tmp_path, caplog):
    caplog.set_level("INFO")
    buoy = read(tmp_path, "Time zone: UTC+5.5\n" + LOCAL + "Total,9.54\n")
    assert (buoy.time == TIME - pd.Timedelta("3.5h")).all()
    assert "passed over 1 lines" in caplog.text
    assert "state no zone" not in caplog.text


@pytest.mark.parametrize(
    "stated", ["Time zone: Romance", "timezone,2", "Time zone: Europe/Paris (UTC+1)", "TZ=AEST"]
)
def test_a_zone_in_doubt_is_asked_for(tmp_path, stated):
    with pytest.raises(WeseError, match="--buoy-timezone"):
        read(tmp_path, f"{stated}\n{LOCAL}")
    assert is_right(read(tmp_path, f"{stated}\n{LOCAL}", buoy_timezone="UTC+2"))


@pytest.mark.parametrize("last", ["Total,9.54", "Sum:,9.54", ",9.54", ",1.59", "Average,1.59"])
def test_totals_without_times(tmp_path, last):
    np.testing.assert_array_equal(read(tmp_path, table("n,hs", "{i},{h}") + last).hs, HS)
    np.testing.assert_array_equal(read(tmp_path, table("hs", "{h}") + "9.54\n").hs, HS)


def test_sentences_of_several_kinds(tmp_path):
    kinds = (
        "$INFO,3,X1*77\n$CUR,{t:%m%d%y,%H%M%S},1,0.1,0.2,C,,*3E\n$WAV,{t:%m%d%y,%H%M%S},4,{h}*4C"
    )
    content = table("", kinds)
    with pytest.raises(WeseError, match=r"several kinds.*\$WAV.*--where '1="):
        read(tmp_path, content)
    options = {"where": "1=$WAV", "hs_variable": "5", "time_variable": "2,3", "date_order": "mdy"}
    assert is_right(read(tmp_path, content, **options))
    with pytest.raises(WeseError, match="truncated"):
        read(tmp_path, content[:-11], **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (inserted(BLANKS, "2018-07-12 22:30 1.5"), "line 4"),
        (inserted(BLANKS, "2018-07-12 22:30 1.5 8 2018-07-12 22:40 1.5 8"), "line 4"),
        (inserted(BLANKS, "2018-07-12 22:30 1.5", 1), "line 2"),
        (inserted(table(), "x018-07-12T22:30:00Z,1.5"), "line 4"),
        (inserted(table("hs", "{h}"), "****"), "line 4"),
        ("* remark\n" + BLANKS[:-8], "truncated"),
        (table() + table("hs,tp,time", "{h},8,{t}"), "several tables"),
    ],
)
def test_a_broken_table_is_still_refused(tmp_path, content, message):
    with pytest.raises(WeseError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "Spectrum 2023-07-14 00:00 6 0.02\n" + table("", "{i} {h}"),
        "AB01 2023-07-14 00:00 6 0.02\n" + table("", "{i} {h}"),
        "2023 07 14 00 6 0.02\n" + table("", "{h}"),
        "REPORT - AB01\nBANDS = 39\nCOLUMN 1 = FREQUENCY (Hz)\nCOLUMN 2 = DENSITY\n" + SPECTRUM,
        "Directional spectrum\n" + SPECTRUM + "1 2 3 4 5\n" + SPECTRUM,
        table("frequency,value", "0.{i},{h}"),
        "Tide predictions\n" + table("time,height"),
        table("time,wind,gust", "{t},9,11") + "2018,1,2,3,4\n",
        json.dumps({"tides": [{"time": r["t"], "height": 0.4} for r in RECORDS]}),
        "Sorry, the station is closed.\n",
    ],
)
def test_a_file_with_no_hs_is_told_just_that(tmp_path, content):
    with pytest.raises(WeseError, match=r"No Hs was found.*export") as refusal:
        read(tmp_path, content)
    assert "damaged" not in str(refusal.value)
    assert "Correct" not in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "row", "flag"),
    [
        ("Zeitpunkt,hs", "{serial},{h}", "Zeitpunkt"),
        ("blwyddyn,mis,dydd,awr,hs", "{t:%Y,%m,%d,%H},{h}", "blwyddyn,mis,dydd,awr"),
        ("a,b,c,d,hs", "{t:%y,%m,%d,%H},{h}", "a,b,c,d"),
        ("tid,hs", "{epoch},{h}", "tid"),
        ("dag,klok,hs", "{t:%Y%m%d,%H%M},{h}", "dag,klok"),
    ],
)
def test_times_that_are_not_recognised_are_not_paired_by_position(tmp_path, header, row, flag):
    content = table(header, row.replace("{serial}", "@{i}"))
    for i in range(6):
        content = content.replace(f"@{i}", str(43293 + (21 + i) / 24))
    later = TIME + pd.Timedelta("2h")
    with pytest.raises(WeseError, match=f"{flag.replace(',', ', ')} may hold.*--time-variable"):
        pair(tmp_path, content, time=later)
    assert pair(tmp_path, content, time=later, time_variable=flag) == dict(enumerate(HS[2:], 1))
    assert pair(tmp_path, content, time=later, time_variable="none") == without()
    assert pair(tmp_path, content) == without()


def test_what_is_plainly_no_time_pairs_by_position(tmp_path):
    content = table("n,id,lat,tp,dir,hs", "{i},10{i},44.0{i},8,{cm},{h}")
    assert pair(tmp_path, content, IQ, TIME) == without()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp949", "지점,일시,최대파고(m),유의파고(m)"),
        ("cp932", "地点,年月日時,最大波高(m),有義波高（m）"),  # noqa: RUF001
        ("gbk", "站点,观测时间,最大波高(m),有效波高(m)"),
        ("cp1251", "Станция,Время,Период волн,Высота волн (m)"),
        ("cp1250", "Stacja,Czas,Okres,Wysokość fali (m)"),
    ],
)
def test_code_pages(tmp_path, caplog, page, names):
    caplog.set_level("INFO")
    content = table(names, "7,{t},9,{h}").encode(page)
    assert is_right(read(tmp_path, content, hs_variable=names.split(",")[-1]))
    assert "is read as" in caplog.text
    assert is_right(read(tmp_path, content))
    with pytest.raises(WeseError, match=names.split(",")[1]):  # its names are listed as they are
        read(tmp_path, content, hs_variable="absent")
