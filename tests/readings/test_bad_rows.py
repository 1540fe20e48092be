"""Flagged, damaged and repeated rows, and files that are no table at all."""

import pytest

from spanwatch.readings import FileError
from tests.readings.samples import (
    AIR,
    CLEAN,
    COMMAS,
    HOURS,
    expected,
    read,
    readings,
    skipped,
    text,
)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad (sensor failure)"),
        ("Quality", "192", "24"),
        ("Quality", "0x80", "0x4C"),
        ("StatusCode", "0", "2150694912"),
        ("Valid", "TRUE", "FALSE"),
        ("Questionable", "False", "True"),
        ("Flag", "0", "3"),
    ],
)
def test_values_flagged_as_bad_are_skipped_and_reported(name, good, bad):
    content = (
        text(f"tag,time,value,{name}", "air,{t},{a}," + good) + f"air,2021-04-15 00:00,77,{bad}\n"
    )
    recording = read(content)
    assert readings(recording) == expected(["air"])
    assert skipped(recording) == [(98, "bad_quality")]


def test_unclear_flags_are_refused_until_the_good_ones_are_named():
    content = text("tag,time,value,status", "air,{t},{a},0\ndeck,{t},{d},1")
    with pytest.raises(FileError, match="good_quality"):
        read(content)
    assert readings(read(content, good_quality="0")) == expected(["air"])
    assert readings(read(content, quality_column="none")) == expected()


def test_rows_that_ran_together_are_skipped_by_row():
    lines = CLEAN.splitlines()
    lines[5] = lines[5][:-3] + lines[6]
    recording = read("\n".join([*lines, ""]))
    assert skipped(recording) == [(6, "too_many_cells")]
    assert recording.channels["air"].count == 95


@pytest.mark.parametrize(
    "cut",
    [
        "2021-04-15 00:00:00,1\n",
        "2021-04-1",
        "2021-04-15 00:00:00,1.",
        "2021-04-15 00:00:00,1.50,2.9",
    ],
)
def test_a_cut_off_last_line_is_skipped(cut):
    recording = read(text("time,air,deck", "{t},{a:.2f},{d:.4f}", footer=cut))
    assert readings(recording) == expected()
    assert skipped(recording) == [(98, "cut_off")]


def test_a_whole_last_line_needs_no_line_end():
    assert readings(read(CLEAN.rstrip())) == expected()


def test_exact_duplicates_collapse_and_conflicts_are_reported():
    content = CLEAN + f"{HOURS[0]},{AIR[0]},\n{HOURS[9]},50,\n"
    recording = read(content)
    assert skipped(recording) == [(98, "duplicate_row"), (99, "conflicting_duplicate")]
    assert HOURS[9] not in readings(recording)["air"]
    assert readings(recording)["deck"] == expected()["deck"]
    for policy, value in {"first": AIR[9], "last": 50, "mean": (AIR[9] + 50) / 2}.items():
        assert readings(read(content, duplicates=policy))["air"][HOURS[9]] == pytest.approx(value)
    with pytest.raises(FileError, match="Row 99 conflicts: air"):
        read(content, duplicates="refuse")


def test_the_report_stays_small_however_bad_the_file():
    recording = read(CLEAN * 60)
    assert recording.report.skipped_counts == {"duplicate_row": 59 * 96, "repeated_header": 59}
    assert len(recording.report.skipped) == 40


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "no row"),
        (b"time,air\n", "no row"),
        (bytes(range(256)) * 50, "binary"),
        (b'{"date": "2021-04-11"}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
        (text("elapsed,air", "{n},{a}").encode(), "time_column"),
        (text("Date/Time,Unit,Value", "{t},C,{a}", COMMAS).encode(), "Commas seem to separate"),
        (
            text("", "{t:%d-%m-%y %X}\nFlow {a} m3/h\nVel: {d} m/s\n").encode(),
            "no usable readings",
        ),
    ],
    ids=range(9),
)
def test_what_is_not_a_table_of_readings_is_refused_with_its_cause(content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)
