"""Day numbers, time columns that disagree, and clocks that were reset or jumped."""

import io
from datetime import date, datetime, timedelta

import pytest

from spanwatch.readings import FileError, ReadOptions, read_file
from tests.readings import samples
from tests.readings.samples import ROWS, START, expected, read, readings, skipped, text

DAYS = [(START + timedelta(days=n), n + 0.5, 0) for n in range(6)]


def excel(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def unix(moment):
    return round((moment - datetime(1970, 1, 1)).total_seconds())


def table(rows):
    return text("time,air,deck", "{t},{a},{d}", rows)


def test_an_excel_day_beside_its_date_is_no_time_of_day():
    times = list(readings(read(samples.case("serial_beside_year_month_day.csv")))["level"])
    assert times == [datetime(2025, 3, day) for day in range(14, 20)]


@pytest.mark.parametrize(
    "number",
    [excel, unix, lambda t: excel(t) + 693960, lambda t: f"{t:%j}", lambda t: (t - START).days],
    ids=["excel", "unix", "matlab", "day of year", "days since the start"],
)
def test_numbers_that_count_the_days_add_no_time(number):
    rows = [(t, a, number(t)) for t, a, _ in DAYS]
    found = readings(read(text("Date,Time,air", "{t:%F},{d},{a}", rows)))
    assert found == {"air": {t: a for t, a, _ in DAYS}}


@pytest.mark.parametrize("title", ["Time", "Timestamp"])
@pytest.mark.parametrize("number", [excel, unix])
def test_serial_times_give_bare_dates_their_time_of_day(title, number):
    rows = [(t, a, number(t)) for t, a, _ in ROWS]
    assert readings(read(text(f"Date,{title},air", "{t:%F},{d},{a}", rows))) == expected(["air"])


def test_a_daily_time_that_looks_like_an_excel_day_stays_a_time():
    found = readings(read(text("Date,Time,air", "{t:%F},053000,{a}", DAYS)))
    assert list(found["air"]) == [t + timedelta(hours=5.5) for t, _, _ in DAYS]


def test_rows_whose_year_jumps_beside_an_epoch_are_named():
    content = samples.case("year_jumps_beside_epoch.csv")
    recording = read(content)
    assert skipped(recording) == [(row, "times_disagree") for row in (5, 6, 7)]
    assert "rows 5, 6, 7" in recording.report.warnings[0]
    by_epoch = read(content, time_column="RTC.Get Epoch").summary()
    assert (by_epoch["rows"], by_epoch["last"]) == (6, "2025-03-14T10:00:00+00:00")


@pytest.mark.parametrize("spell", [unix, excel, str])
def test_rows_are_kept_with_a_warning_if_it_is_the_other_column_that_jumps(spell):
    rows = [(f"{t},{spell(t + timedelta(days=t == samples.HOURS[9]))}", a, d) for t, a, d in ROWS]
    recording = read(text("time,GPS time,air,deck", "{t},{a},{d}", rows))
    assert readings(recording) == expected()
    assert "In row 11, the time disagrees with GPS time" in recording.report.warnings[0]


@pytest.mark.parametrize(
    ("header", "row", "named"),
    [
        ("time,epoch", lambda t: f"{t.replace(year=2022)},{unix(t)}", "rows 2, 3, 4"),
        ("time,epoch", lambda t: f"{t + timedelta(hours=12 * (t.day > 13))},{unix(t)}", "rows 74,"),
        (
            "time,Year,Month,Day",
            lambda t: f"{t.replace(year=2021 + t.day // 14)},{t:%Y,%m,%d}",
            "rows 74,",
        ),
    ],
    ids=["every row", "by hours", "beside its parts"],
)
def test_other_disagreements_are_named_too(header, row, named):
    recording = read(text(f"{header},air", "{t},{a}", [(row(t), a, d) for t, a, d in ROWS]))
    assert named in recording.report.warnings[0]


def test_a_unix_clock_that_counts_from_zero_again():
    rows = [(unix(t), a, d) for t, a, d in ROWS] + [(3600 * n, 99, 99) for n in range(50)]
    recording = read(table(rows))
    assert (readings(recording), recording.report.skipped_counts) == (
        expected(),
        {"clock_reset": 50},
    )


def test_a_local_time_beside_utc_agrees_across_a_clock_change():
    rows = [(f"{t},{unix(t) - 3600 * (1 + (t.day > 12))}", a, d) for t, a, d in ROWS]
    assert read(text("time,epoch,air,deck", "{t},{a},{d}", rows)).report.warnings == []


def restarted(at, count=3):
    return [(at + timedelta(hours=hour), 99, 99) for hour in range(count)]


@pytest.mark.parametrize(
    ("before", "at"),
    [
        *((before, datetime(2000, 1, 1)) for before in (0, 50, 96)),
        (96, datetime(1969, 12, 31, 19)),
        (50, datetime(1980, 1, 6)),
        (96, datetime(2016, 1, 1, 0, 5)),
    ],
)
def test_rows_from_a_reset_clock_are_set_aside(before, at):
    content = table([*ROWS[:before], *restarted(at), *ROWS[before:]])
    recording = read(content)
    assert readings(recording) == expected()
    assert skipped(recording) == [(before + 2 + n, "clock_reset") for n in range(3)]
    assert "clock was reset" in recording.report.warnings[0]
    assert read(content, suspect_times="keep").channels["air"].count == 99


@pytest.mark.parametrize("year", [2012, 2020, 2022, 2073])
def test_rows_that_jump_away_and_back_are_set_aside(year):
    rows = [(t.replace(year=year) if 40 <= n < 43 else t, a, d) for n, (t, a, d) in enumerate(ROWS)]
    assert skipped(read(table(rows))) == [(row, "clock_jump") for row in (42, 43, 44)]


@pytest.mark.parametrize(
    "rows",
    [
        [*restarted(datetime(2018, 6, 1)), *ROWS],
        [*ROWS, *restarted(datetime(2018, 6, 1))],
        [*restarted(datetime(2018, 1, 1)), *ROWS][::-1],
        [(datetime(year, 1, 1), 1.5, 2) for year in range(2000, 2020)],
        [*((datetime(2000, 1, 1) + timedelta(weeks=n), 1.5, 2) for n in range(300)), *ROWS],
    ],
    ids=["earlier campaign", "joined out of order", "newest first", "yearly", "since 2000"],
)
def test_true_readings_of_long_ago_are_kept(rows):
    assert read(table(rows)).channels["air"].count == len(rows)


def imported(content, options=None, **known):
    return read_file(io.BytesIO(content.encode()), options, timezone="Europe/Brussels", **known)


def test_a_file_wholly_from_a_reset_clock_is_known_by_the_stored_dates():
    content = table(restarted(datetime(2000, 1, 9)))
    with pytest.raises(FileError, match=r"clock was reset.*suspect_times=keep"):
        imported(content, first_known=START.date())
    keep = ReadOptions(suspect_times="keep")
    assert imported(content, keep, first_known=START.date()).report.rows == 3
    assert imported(content, first_known=date(2001, 1, 1)).report.rows == 3


def test_rows_after_today_are_skipped_unless_they_are_the_most():
    recording = imported(samples.CLEAN, ReadOptions(file_timezone="UTC"), today=date(2021, 4, 14))
    assert skipped(recording) == [(96, "future_time"), (97, "future_time")]
    with pytest.raises(FileError, match=r"future.*date_order"):
        imported(samples.CLEAN, today=date(2021, 4, 11))
