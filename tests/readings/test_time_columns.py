"""Times that are not one plain timestamp: elapsed, in parts, or with words around them."""

from datetime import timedelta

import pytest

from spanwatch.readings import FileError
from tests.readings.samples import AIR, HOURS, START, expected, read, readings, text, utc_times

SECONDS = [(3600 * hour, air, 0) for hour, air in enumerate(AIR)]


@pytest.mark.parametrize(
    "header",
    [
        "Start time:\t2021-04-11 00:00:00\nTime [s]\tair",
        "Time 1\tair\ns\tC\nT0 =11.04.2021 00:00:00\tT0 =11.04.2021 00:00:00",
        "Date\t2021/04/12\nTime\t09:00:00\nSamples\t96\t96\nDate\t2021/04/11\n"
        "Time\t00:00:00.000000000001\nX_Value\tair",
    ],
)
def test_elapsed_times_count_from_the_start_in_the_header(header):
    recording = read(text(header, "{t}\t{a}", SECONDS))
    assert readings(recording) == expected(["air"])
    assert "steps of 1 s since" in recording.report.warnings[0]


@pytest.mark.parametrize("notes", ["", "Start,2021-04-01 10:00\nTrigger,2021-04-02 10:00\n"])
def test_elapsed_times_without_one_stated_start_need_the_option(notes):
    content = text(notes + "Time (h),air", "{n},{a}")
    with pytest.raises(FileError, match="first_date"):
        read(content)
    assert readings(read(content, first_date="2021-04-10T23:00:00")) == expected(["air"])
    with pytest.raises(FileError, match="write it as"):
        read(content, first_date="soon")


def test_elapsed_times_of_two_rates_are_refused():
    content = text("Start,2021-04-11 00:00\nTime 1,air,Time 2,deck", "{n},{a},{n}0,{d}")
    with pytest.raises(FileError, match="No column holds dates"):
        read(content)


@pytest.mark.parametrize(
    ("spelling", "offset"),
    [
        ("{t:%a %b %d %Y %X} GMT+0200 (Central European Summer Time)", 2),
        ("{t} +0200 CEST", 2),
        ("{t:%FT%X}+02:00[Europe/Berlin]", 2),
        ("DT#{t:%F-%X}", 0),
        ("{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59", 0),
    ],
)
def test_timestamps_with_more_around_them(spelling, offset):
    assert readings(read(text("time,air", spelling + ",{a}"))) == expected(["air"], offset)


@pytest.mark.parametrize(("morning", "afternoon"), [("上午", "下午"), ("오전", "오후")])
def test_the_half_of_the_day_may_stand_before_the_time(morning, afternoon):
    rows = [
        (f"{t:%F} {afternoon if t.hour > 11 else morning} {t:%I:%M:%S}", air, 0)
        for t, air in zip(HOURS, AIR, strict=True)
    ]
    assert readings(read(text("time,air", "{t},{a}", rows))) == expected(["air"])


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("Year,m,d,Time,air", "{t:%Y,%m,%d,%H:%M},{a}", "air"),
        ("Date,Time,air", "{t:%F,%H-%M-%S},{a}", "air"),
        ("AAAAMMJJHH,air", "{t:%Y%m%d%H},{a}", "air"),
        ("", "{t:%Y%m%d%H%M%S},{a}", "column2"),
        ("", "{t:%Y,%m,%d,%H,%M},{a}", "column6"),
    ],
)
def test_times_in_parts_or_without_separators(header, row, name):
    assert readings(read(text(header, row))) == expected([name])


def test_a_small_reading_after_an_untitled_hour_is_not_the_minute():
    found = readings(read(text("", "{t:%Y,%m,%d,%H},{t.day},{a}")))
    assert found["column6"] == expected()["air"]


@pytest.mark.parametrize(("title", "step"), [("us", 1e-6), ("sec", 1), ("uS", 0)])
def test_a_column_beside_the_time_may_refine_it(title, step):
    recording = read(text(f"time,{title},air", "{t},20,{a}"))
    assert utc_times(recording.channels["air"])[0] == START + timedelta(seconds=20 * step)
    assert (title in recording.channels) == (step == 0)


def test_a_zone_may_stand_below_its_label():
    notes = "height,utc_offset_seconds,timezone\n38.0,7200,Europe/Berlin\n\n"
    assert readings(read(text(notes + "time,air", "{t},{a}"))) == expected(["air"], offset=2)


def test_a_format_without_separators_settles_the_date_order():
    content = text("Date,Time,air\nMMDDYY,HHMMSS,C", "{t:%m/%d/%y,%X},{a}", [(START, 1, 0)])
    assert readings(read(content)) == {"air": {START: 1}}
