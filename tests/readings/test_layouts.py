"""Headers, delimiters and row shapes, in the manner of real loggers' exports."""

import random

import pytest

from spanwatch.readings import FileError
from tests.readings.samples import (
    CLEAN,
    COMMAS,
    HOURS,
    ROWS,
    expected,
    read,
    readings,
    skipped,
    text,
)

NOTES = (
    "Report Date:;18.04.2021 12:24:28\nSerial;192791\n;Interval;15\n\nLog Notes:\n"
    "Date and Time;Note\n11.04.2021 16:04:59;Started\n12.04.2021 16:05:00;Battery: 61%\n\n"
    "Record Count;96\n ,1,192791,Conductivity\n;Sensor: A   ;Sensor: A   ;\n;SN#: 1;SN#: 1;\n"
)
WIDE = {
    "pipes": text("time|air|deck", "{t}|{a}|{d}"),
    "aligned with spaces": text("time   air [C]   deck [Hz]", "{t}  {a:8}  {d:8}"),
    "spaces and a comment mark": text("# date time air deck", "{t} {a} {d}"),
    "commented titles": text("# station 4\n# lat, lon: 50.1, 4.7\n#time,air,deck", "{t},{a},{d}"),
    "row names from R": text('"time","air","deck"', '"{n}",{t},{a},{d}'),
    "index from pandas": text(",time,air,deck", "{n},{t},{a},{d}"),
    "untitled time": text(",air,deck", "{t},{a},{d}"),
    "time last": text("air,deck,stamp", "{a},{d},{t}"),
    "time of day before date": text(
        "Time\tDate\tair\tdeck\tspare\t", "{t:%X}\t{t:%d.%m.%Y}\t{a}\t{d}"
    ),
    "interval start and end": text("Start;End;air;deck", "{t};{t:%F} 23:59;{a};{d}"),
    "notes with their own table": text(
        NOTES + "Date and Time;air (C) ;deck (Hz) ;", "{t:%d.%m.%Y %X};  {a};  {d};"
    ),
    "note that looks like a reading": text(
        "Saved,2021-05-01 10:00,7\n#,time,air,deck", "{n},{t},{a},{d}"
    ),
    "marked rows and a footer": text(
        "DEVICE : F 601\nSTART : 11.04.2021  00:00:00\n"
        "\\DATA\n\\*\tDATE_TIME\tair\tdeck\t\n\\#\t\t[C]\t[Hz]\t",
        "A\t{t:%d.%m.%Y %X}\t{a}\t{d}\t",
        COMMAS,
        footer="\\END\n\n\\END_OF_SET[5]\n------\n",
    ),
    "column numbers above the titles": text(
        "SN:,8804,\n1,2,3\nTIME STAMP,air,deck", "{t:%H:%M %d/%m/%Y},{a},{d}"
    ),
    "unit columns": text(
        "Date\tTime\tair\tUnit\tdeck\tUnit", "{t:%F\t%X}\t{a}\t C\t{d}\tHz  ", COMMAS
    ),
    "milliseconds column": text(
        "LEVEL\nUNIT: m\nDate,Time,ms,air,deck", "{t:%Y/%m/%d,%I:%M:%S %p},0,{a},{d}"
    ),
    "format row": text(
        "site\tdatetime\ttz_cd\tair\tdeck\n5s\t20d\t6s\t14n\t14n", "X\t{t}\tUTC\t{a}\t{d}"
    ),
    "groups above": text("Time,Roof,\n,air,deck", "{t},{a},{d}"),
    "units and aggregates below": text("when,air,deck\n,°C,Hz\n,mean,mean", "{t},{a},{d}"),
    "units in cells": text("time,air,deck", "{t},{a} °C,{d}Hz"),
    "comment with a line end": text("time,air,deck,note", '{t},{a},{d},"two\nlines, ""quoted"""'),
    "stray quotes": text("time,air,deck,note", '{t},{a},{d},5" pipe'),
    "a time for each channel": text("air Time;air;deck Time;deck", "{t};{a};{t};{d}", COMMAS),
    "spaced groups": text("time,air,,time,deck", "{t},{a},,{t},{d}"),
    "summary rows": text("time,air,deck", "{t},{a},{d}", footer="\nMin,1,2\nMax,3,4\n"),
    "shuffled": text("time,air,deck", "{t},{a},{d}", random.Random(1).sample(ROWS, 96)),
    "joined files": CLEAN + "\ufeff" + CLEAN,
    "padded after a power cut": CLEAN + "\0" * 5000,
    "a quality for each channel": text(
        "time,air,air Quality,deck,deck Quality",
        "{t},{a},Good,{d},192",
        footer="2021-04-16,0,Bad,0,0\n",
    ),
    "one quality for the row": text(
        "time,air,deck,Quality", "{t},{a},{d},Good", footer="2021-04-16,0,0,Bad\n"
    ),
    "a day before the timestamp": text("date,timestamp,air,deck", "{t:%F},{t},{a},{d}"),
    "counter under any title": text("EasyLog USB,Time,air,deck", "{n},{t},{a},{d}"),
    "unit and site in the title": text('Date,"air, *C, North","deck, Hz, North"', "{t},{a},{d}"),
    "each line quoted whole": text('"time,""air"",deck"', '"{t},{a},{d}"'),
    "remarks beside the first rows": text("time,air,deck", "{t},{a},{d},Sensor: 4, north", ROWS[:9])
    + text("", "{t},{a},{d}", ROWS[9:]),
    "settings above spaced titles": text(
        "Data file of the north pier\nNumber of channels = 2\n     air deck", "{t} {a} {d}"
    ),
    "identifiers and a position": text(
        "STATIONS_ID,Latitude,time,air,deck,Serial Number", "44,50.9,{t},{a},{d},1234"
    ),
    "times again": text(
        "time,Elapsed Time,Year,Day,TIMESTAMP_END,air,deck",
        "{t},{n}.5,{t.year},{t.day},{t:%Y%m%d%H}59,{a},{d}",
    ),
    "station column": text("station,time,air,deck", "north,{t},{a},{d}"),
}
LONG = {
    "named": text("Timestamp,Tag,Value", "{t},air,{a}\n{t},deck,{d}"),
    "one tag after the other": text("Tag,Time,Value", "air,{t},{a}") + text("", "deck,{t},{d}"),
    "unknown titles": text("wann;was;wieviel", "{t};air;{a}\n{t};deck;{d}", COMMAS),
    "no titles": text("", "air,{t},{a}\ndeck,{t},{d}"),
    "with ids and units": text(
        "id,site,time,parameter,unit,value", "{n}0,B1,{t},air,C,{a}\n{n}1,B1,{t},deck,Hz,{d}"
    ),
    "annotated": text(
        "#datatype,string,long,dateTime,dateTime,dateTime,double,string,string\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement",
        ",,0,2021-01-01T00:00:00Z,2022-01-01T00:00:00Z,{t:%FT%XZ},{a},air,m\n"
        ",,1,2021-01-01T00:00:00Z,2022-01-01T00:00:00Z,{t:%FT%XZ},{d},deck,m",
    ),
    "numbered tags": text("DateAndTime,Millitm,TagIndex,Val", "{t},0,7,{a}\n{t},0,8,{d}"),
    "states": text("entity_id,state,last_changed", "air,{a},{t}\ndeck,{d},{t}"),
    "two kinds of quality": text(
        "DateTime,TagName,Value,Quality,OPCQuality", "{t},air,{a},0,192\n{t},deck,{d},133,192"
    ),
    "system tags": text(
        "VarName;TimeString;VarValue;Validity",
        "air;{t};{a};1\ndeck;{t};{d};1",
        COMMAS,
        footer="$RT_OFF$;2021-04-15 00:00;0;2\n$RT_COUNT$;194;;\n",
    ),
}


@pytest.mark.parametrize("name", WIDE)
def test_wide_layouts_give_the_clean_readings(name):
    assert readings(read(WIDE[name])) == expected()


@pytest.mark.parametrize("name", LONG)
def test_long_layouts_give_the_clean_readings(name):
    names = ("7", "8") if name == "numbered tags" else ("air", "deck")
    assert readings(read(LONG[name])) == expected(names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    content = CLEAN.replace("air", "Höhe [°]").replace("\n", line_end).encode(encoding)
    recording = read(content)
    assert readings(recording) == expected(("Höhe", "deck"))
    assert recording.units == {"Höhe": "°"}


def test_another_code_page_can_be_named():
    content = CLEAN.replace("air", "воздух").encode("cp1251")
    assert "воздух" in read(content, encoding="cp1251").channels
    for wrong in ("utf-8", "rot13", "nonsense"):
        with pytest.raises(FileError, match="encoding"):
            read(content, encoding=wrong)


def test_columns_without_titles_are_numbered():
    assert readings(read(text("", "{t},{a},{d}"))) == expected(("column2", "column3"))


def test_an_array_of_an_older_campbell_logger():
    content = text("", "101,{t:%Y,%j},{t.hour}00,{a},{d}")
    assert readings(read(content, channels=["column5", "column6"])) == expected(
        ("column5", "column6")
    )
    with pytest.raises(FileError, match="several Campbell arrays"):
        read(content + "124,2021,104,2400,1,2\n")


def test_numbers_and_unit_letters_can_be_names():
    assert readings(read(text("time,101,102", "{t},{a},{d}"))) == expected(("101", "102"))
    assert readings(read(text("t,T,V", "{t},{a},{d}"))) == expected(("T", "V"))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time,I [mA],I [mA]", ("I", "I_2")),
        ("time,strain (north),strain (south)", ("strain (north)", "strain (south)")),
        ("time,Temp(1),Temp(2)", ("Temp(1)", "Temp(2)")),
        (",west,east\ntime,T,T", ("T west", "T east")),
        (
            'Date Time,"Temp, °C (LGR S/N: 1, SEN S/N: 2, LBL: up)",'
            '"Temp, °C (LGR S/N: 1, SEN S/N: 3)"',
            ("Temp up", "Temp 3"),
        ),
    ],
)
def test_equal_names_are_told_apart(header, names):
    assert readings(read(text(header, "{t},{a},{d}"))) == expected(names)


def test_a_row_of_groups_qualifies_repeated_names():
    recording = read(text(",west,,east,\ntime,air,deck,air,deck", "{t},{a},{d},1,2"))
    assert list(recording.channels) == ["air west", "deck west", "air east", "deck east"]


def test_channels_match_despite_case_spaces_and_units():
    content = text("time,Air Temp [°C],DECK_1,other", "{t},{a},{d},1")
    recording = read(content, channels={"z": "air_temp", "deck 1": "deck 1", "absent": "x"})
    assert readings(recording) == expected(("z", "deck 1"))
    assert recording.report.missing_channels == ["absent"]
    assert recording.units == {"z": "°C"}


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(FileError, match="fits several columns"):
        read(text("time,T [C],T [F]", "{t},{a},{d}"), channels=["T"])


def test_a_file_with_none_of_the_channels_lists_its_own():
    with pytest.raises(FileError, match="It has air, deck"):
        read(CLEAN, channels=["mode6"])


def test_a_restarted_logger_may_change_its_columns():
    content = text("time,air", "{t},{a}", ROWS[:50]) + text(
        "time,deck,air", "{t},{d},{a}", ROWS[50:]
    )
    found = readings(read(content))
    assert found["air"] == expected()["air"]
    assert found["deck"] == {t: d for t, _, d in ROWS[50:]}


def test_channels_with_their_own_times_keep_them():
    lines = [
        f"{t},{a},{HOURS[-1 - n] if n < 9 else ''},{n if n < 9 else ''}"
        for n, (t, a, _) in enumerate(ROWS)
    ]
    recording = read("\n".join(["time,air,time,deck", *lines, ""]))
    assert readings(recording) == expected(["air"]) | {"deck": {HOURS[-1 - n]: n for n in range(9)}}
    assert skipped(recording) == []


def test_several_stations_in_one_table_become_channels():
    recording = read(text("time,site,air,deck", "{t},A,{a},1\n{t},B,2,{d}"))
    assert list(recording.channels) == ["A air", "A deck", "B air", "B deck"]
    assert readings(recording)["A air"] == expected()["air"]


def test_tags_that_never_share_a_time_are_not_mixed_into_one_channel():
    rows = [(t, "air" if t.hour % 2 else "deck", a) for t, a, _ in ROWS]
    for header in ("time,tag,x", "time,what,value"):
        assert list(read(text(header, "{t},{a},{d}", rows)).channels) == ["deck", "air"]
    assert "tag_column=what" in read(text("time,what,x", "{t},{a},{d}", rows)).report.warnings[0]


@pytest.mark.parametrize("name", ["signal", "air quality", "OperatingTime", "Status", "NO"])
def test_a_channel_with_a_suggestive_name_stays_a_channel(name):
    rows = [(t, a, 40000 + t.hour % 3) for t, a, _ in ROWS]
    assert list(read(text(f"time,air,{name}", "{t},{a},{d}", rows)).channels) == ["air", name]


def test_a_daily_table_is_timed_by_its_timestamp_not_by_the_time_of_a_maximum():
    head = '"TOA5","x"\n"TIMESTAMP","air_Max","air_TMx"\n"TS","C",""\n"","Max","TMx"'
    recording = read(text(head, '"{t}",{a},"{t:%F} 14:{n:02}:00"', ROWS[::24]))
    assert list(readings(recording)["air_Max"]) == HOURS[::24]


def test_numbered_names_are_not_confused():
    recording = read(text("time,S1.1,S2_1", "{t},{a},{d}"), channels=["S11", "s2 1"])
    assert readings(recording) == {"s2 1": expected()["deck"]}


def test_an_event_log_with_a_few_readings_is_read():
    content = (
        "Datum;Uhrzeit;Ereignis;Menge;Akku;\n31.05.2013;14:47:52;Power Off\n\n"
        "31.05.2013;14:51:43;Power On;SW V1.61;HW V2.00\n\nSampler;20120054\n"
        "31.05.2013;14:52:40;Start;; 12,7;  0;\nProgrammart :  Z\n"
        "31.05.2013;15:51:32;Probe; 1000,0; 12,4;  0;\n31.05.2013;16:00:59;Wechsel; 500,0;;\n"
    )
    found = readings(read(content))
    assert list(found["Menge"].values()) == [1000, 500]
    assert list(found["Akku"].values()) == [12.7, 12.4]


def test_damaged_files_never_crash_the_reader():
    generator = random.Random(5)
    files = [content.encode() for content in (*WIDE.values(), *LONG.values())]
    read_all_the_same = 0
    for _ in range(250):
        raw = bytearray(generator.choice(files)[: generator.choice([60, 200, 900])])
        for _ in range(generator.randint(1, 8)):
            place = generator.randrange(len(raw))
            raw[place : place + generator.randint(0, 3)] = generator.choice(
                [b",", b";", b'"', b"\n", b"9999", b"-", b"\xff", b":", b".", b" ", b"e999"]
            )
        try:
            recording = read(bytes(raw), timezone="Europe/Brussels")
        except FileError:
            continue
        assert sum(day.count for day in recording.days()) == sum(
            facts["count"] for facts in recording.summary()["channels"].values()
        )
        read_all_the_same += 1
    assert read_all_the_same > 50


@pytest.mark.parametrize("title", ["STN", "depth"])
def test_numbered_stations_become_channels(title):
    found = readings(read(text(f"{title},time,air,deck", "260,{t},{a},1\n370,{t},2,{d}")))
    assert list(found) == ["260 air", "260 deck", "370 air", "370 deck"]
    assert found["370 deck"] == expected()["deck"]


@pytest.mark.parametrize("title", ["Point ID", "Point Name", "target"])
def test_targets_that_are_read_in_turn_are_not_mixed(title):
    one, two = ("1", "2") if title == "Point ID" else ("P1", "P2")
    row = f"{one},{{t}},{{a}},0\n{two},{{t:%F %H}}:02:00,5,{{d}}"
    assert readings(read(text(f"{title},time,x,z", row)))[f"{one} x"] == expected()["air"]


def test_a_replaced_logger_continues_its_channels():
    content = text("logger,time,air,deck", "old,{t},{a},{d}", ROWS[:50])
    assert readings(read(content + text("", "new,{t},{a},{d}", ROWS[50:]))) == expected()


def test_a_row_whose_numbers_are_shifted_by_a_comma_is_skipped():
    content = text("time,note,air,deck,state", "{t},,{a},{d},on")
    recording = read(content + "2021-04-20 00:00:00,wet, cold,1,2,on\n")
    assert readings(recording) == expected()
    assert skipped(recording) == [(98, "too_many_cells")]
