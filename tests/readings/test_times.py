"""Spellings of time, the order of day and month, offsets and clock changes."""

import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from spanwatch.readings import FileError, ReadOptions, read_file
from tests.readings.samples import CLEAN, HOURS, ROWS, expected, read, readings, skipped, text

EPOCH = datetime(1970, 1, 1)


def with_times(spell, header="time"):
    return text(f"{header};air;deck", "{t};{a};{d}", [(spell(t), a, d) for t, a, d in ROWS])


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%FT%X.000",
            "%F %H:%M",
            "%Y/%m/%d %X",
            "%d.%m.%y %H:%M",
            "%d/%m/%Y %X",
            "%m/%d/%y %I:%M %p",
        ),
        *("%d-%b-%y %X", "%d %B %Y, %H:%M", "%b %d, %Y %I:%M:%S %p", "%a %b %d %X %Y", "%d%b%Y:%X"),
        *(
            "%Y%m%dT%H%M%S",
            "%Y%m%d%H%M",
            "%Y%m%d%H",
            "%Y%m%d %X",
            "%d.%m.%Y %H.%M.%S",
            "%F_%H-%M-%S",
        ),
        *(
            "%F %H",
            "%Y年%m月%d日 %X",
            "%d.%m.%Y %X,000",
            "%d. %m. %Y %H:%M",
            "%y-%m-%d %X",
            "%d/%m/%Y %Hh%M",
        ),
        *(
            "%a, %d %b %Y %X GMT",
            "%F %X +0000",
            "%FT%XZ",
            "%F %X UTC",
            "%Y.%m.%d %X",
            "%m.%d.%Y %X",
        ),
    ],
)
def test_written_times(pattern):
    assert readings(read(with_times(lambda t: t.strftime(pattern)))) == expected()


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date;Time", "%F 00:00:00;%X"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Time", "%d.%m.%Y;%H.%M.%S"),
        ("Date;Hour", "%F;%H"),
        ("YYYYMMDD;HH", "%Y%m%d;%H"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
        ("Year;Month;Day;Time;Time zone", "%Y;%m;%d;%H:%M;UTC"),
        ("Year;DOY;HHMM", "%Y;%j;%H%M"),
    ],
)
def test_times_in_several_columns(header, pattern):
    assert readings(read(with_times(lambda t: t.strftime(pattern), header))) == expected()


def days(moment):
    return (moment - EPOCH) / timedelta(days=1)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("unix", lambda t: round(days(t) * 86400)),
        ("unix_ms", lambda t: round(days(t) * 86400) * 1000),
        ("unix_ns", lambda t: round(days(t) * 86400) * 10**9),
        ("labview", lambda t: round(days(t) * 86400) + 2082844800),
        ("excel", lambda t: days(t) + 25569),
        ("excel", lambda t: f"{days(t) + 25569:.4f}".replace(".", ",")),
        ("matlab", lambda t: days(t) + 719529 - 2e-7),
    ],
)
def test_serial_times_land_on_the_hour(name, spell):
    recording = read(with_times(spell))
    assert readings(recording) == expected()
    assert recording.report.understood["time_format"]["value"] == name


def test_a_and_p_stand_for_am_and_pm():
    assert readings(read(with_times(lambda t: f"{t:%F;%I:%M %p}"[:-1], "Date;Time"))) == expected()


def test_24_00_is_the_start_of_the_next_day():
    def spell(t):
        return f"{t:%F;%H:%M}" if t.hour else f"{t - timedelta(days=1):%F};24:00"

    assert readings(read(with_times(spell, "date;time"))) == expected()
    assert readings(read(with_times(lambda t: spell(t).replace(";", " ")))) == expected()


def test_midnight_may_be_a_bare_date_and_a_date_may_stand_once_a_day():
    assert readings(read(with_times(lambda t: f"{t:%x %X}" if t.hour else f"{t:%x}"))) == expected()
    once = with_times(lambda t: f";{t:%X}" if t.hour else f"{t:%F;%X}", "date;time")
    assert readings(read(once)) == expected()


def test_a_time_cut_short_in_the_middle_of_the_file_is_reported():
    recording = read(CLEAN.replace("2021-04-11 05:00:00", "2021-04-11 05:"))
    assert skipped(recording) == [(7, "no_time")]


def test_an_unknown_spelling_takes_a_pattern():
    content = with_times(lambda t: f"{t:day %j of %Y at %H}")
    with pytest.raises(FileError, match="time_format"):
        read(content)
    assert readings(read(content, time_format="day %j of %Y at %H")) == expected()


def test_times_of_day_alone_need_the_first_date():
    content = with_times(lambda t: f"{t:%X}")
    with pytest.raises(FileError, match=r"no dates.*first_date"):
        read(content)
    assert readings(read(content, first_date="2021-04-11")) == expected()


def first_day(content, **options):
    return read(content, **options).summary()["first"][:10]


def test_an_ambiguous_order_is_refused_and_settled_by_the_option():
    content = text("time,air", "{t:%d/%m/%Y %X},{a}", ROWS[:24])
    with pytest.raises(FileError, match=r"2021-04-11 \(dmy\) or 2021-11-04 \(mdy\)") as refusal:
        read(content)
    assert refusal.value.option == "date_order"
    assert first_day(content, date_order="mdy") == "2021-11-04"


def test_short_campaigns_are_no_evidence_of_continuity():
    rows = [f"{n:02}/02/2021 10:{minute}0,1\n" for n in (1, 2, 3) for minute in range(6)]
    with pytest.raises(FileError, match="ambiguous"):
        read("time,air\n" + "".join(rows))


def test_daily_and_monthly_readings_cannot_be_told_apart():
    with pytest.raises(FileError, match="ambiguous"):
        read("date,air\n" + "".join(f"01/{n:02}/2021,{n}\n" for n in range(1, 10)))


@pytest.mark.parametrize(
    ("header", "row", "rows", "reason"),
    [
        ("time,air", "{t:%m/%d/%Y %X},{a}", 96, "cannot be day first"),
        ("time,air", "{t:%m/%d/%Y %X},{a}", 30, "continuous"),
        ("time,air", "{t:%d/%m/%Y %X},{a}", 30, "continuous"),
        ("time,air", "{t:%d.%m.%y %X},{a}", 9, "dots"),
        ("time (mm/dd/yyyy),air", "{t:%m/%d/%Y %X},{a}", 9, "spells out"),
        ("time,air,Time_ms", "{t:%d/%m/%Y %X},{a},44297000000.5", 9, "serial"),
        ("Saved 4/28/2021\ntime,air", "{t:%m/%d/%Y %X},{a}", 9, "date in the header"),
    ],
)
def test_each_kind_of_evidence_settles_the_order_and_is_reported(header, row, rows, reason):
    recording = read(text(header, row, ROWS[:rows]))
    assert recording.summary()["first"] == "2021-04-11T00:00:00"
    assert reason in recording.report.understood["date_order"]["reason"]


def test_mixed_orders_are_refused():
    with pytest.raises(FileError, match="mix two orders"):
        read(text("time,air", "{t:%d/%m/%Y %X},{a}") + text("", "{t:%m/%d/%Y %X},{a}"))


def test_a_wrong_order_option_does_not_quietly_drop_days():
    with pytest.raises(FileError, match="date_order"):
        read(with_times(lambda t: f"{t:%d/%m/%Y %X}"), date_order="mdy")


@pytest.mark.parametrize(
    ("header", "offset"),
    [
        ("t_UTC+2", 2),
        ('"Date Time, GMT-05:00"', -5),
        ("Time (UTC)", 0),
        ("time [GMT +0530]", 5.5),
        ("Time zone: UTC+1\ntime", 1),
        ("Timezone;America/New_York\ntime", -4),
        ("Exported 2021-05-01 10:00 UTC\ntime", 9),
        ("Time zone: (UTC+01:00) Amsterdam, Berlin\ntime", 9),
        ("Roof 2 (UTC+03:00)\ntime", 3),
        ("UTC Offset (hours):;-6\ntime", -6),
        ("Saved 1 May 2021 10:00 GMT+2\ntime", 9),
        ("time", 9),
    ],
)
def test_an_offset_in_the_header_comes_before_the_structures_zone(header, offset):
    assert readings(read(with_times(str, header), timezone="Asia/Tokyo")) == expected(offset=offset)


def test_the_header_offset_can_be_overruled():
    content = with_times(str, "t_UTC+2")
    assert read(content).summary()["first"] == "2021-04-11T00:00:00+02:00"
    assert len(read(content, timezone="UTC").days()) == 5
    assert readings(read(content, timezone="UTC", file_timezone="local")) == expected()
    assert readings(read(content, file_timezone="-03:00")) == expected(offset=-3)


def test_without_a_chosen_zone_the_headers_clock_is_kept_but_offsets_in_cells_are_not():
    def in_default_zone(content, **options):
        stream = io.BytesIO(content.encode())
        return read_file(stream, ReadOptions(**options), timezone="UTC", timezone_chosen=False)

    kept = in_default_zone(with_times(str, "t_UTC+2"))
    assert (readings(kept), len(kept.days())) == (expected(), 4)
    assert "UTC+02:00" in kept.report.warnings[0]
    assert readings(in_default_zone(with_times(lambda t: f"{t}+02:00"))) == expected(offset=2)
    assert readings(in_default_zone(CLEAN, file_timezone="UTC+2")) == expected(offset=2)


def across_change(day, minutes, zone="Europe/Brussels"):
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    instants = [start + timedelta(minutes=m) for m in range(-24 * 60, 48 * 60, minutes)]
    rows = [(t.astimezone(ZoneInfo(zone)), float(n), -float(n)) for n, t in enumerate(instants)]
    return rows, {t.replace(tzinfo=None): float(n) for n, t in enumerate(instants)}


@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 23), ("2021-10-31", 25)])
@pytest.mark.parametrize("minutes", [60, 10])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by clock", "twice", "long"])
def test_local_times_across_both_clock_changes(day, hours, minutes, order):
    rows, truth = across_change(day, minutes)
    by_clock = sorted(rows, key=lambda row: f"{row[0]:%F %X}")
    rows = {"newest first": rows[::-1], "by clock": by_clock, "twice": rows * 2}.get(order, rows)
    content = text("time,air", "{t:%F %X},{a}", rows)
    if order == "long":
        content = text("time,tag,value", "{t:%F %X},air,{a}\n{t:%F %X},deck,{d}", rows)
    recording = read(content, timezone="Europe/Brussels")
    assert readings(recording)["air"] == truth
    assert recording.days()[1].channels["air"].count == hours * 60 // minutes


def test_offsets_in_the_cells_need_no_order():
    rows, truth = across_change("2021-10-31", 30)
    shuffled = random.Random(2).sample(rows, len(rows))
    for row in ("{t},{a}", "{t:%F %X %Z},{a}"):
        assert readings(read(text("time,air", row, shuffled), timezone="UTC"))["air"] == truth


def test_a_logger_on_winter_time_is_noticed():
    rows, truth = across_change("2021-03-28", 60, "Etc/GMT-1")
    content = text("time,air", "{t:%F %X},{a}", rows)
    recording = read(content, timezone="Europe/Brussels")
    assert skipped(recording) == [(28, "nonexistent_time")]
    assert "file_timezone" in recording.report.warnings[0]
    assert (
        readings(read(content, timezone="Europe/Brussels", file_timezone="UTC+1"))["air"] == truth
    )


def test_a_repeated_hour_without_a_zone_points_to_the_option():
    recording = read(text("time,air", "{t:%F %X},{a}", across_change("2021-10-31", 60)[0]))
    assert "file_timezone" in recording.report.warnings[0]


def test_days_are_those_with_a_row_even_if_it_has_no_reading():
    rows = [(t, "" if t.day == 12 else a, d) for t, a, d in ROWS if t.day != 13]
    found = read(text("time,air", "{t},{a}", rows)).days()
    assert [(day.date.day, day.count) for day in found] == [(11, 24), (12, 0), (14, 24)]
    assert found[0].to_dict("UTC")["channels"]["air"]["times"][1] == f"{HOURS[1]:%FT%X}+00:00"
