"""The shared exports and logger files, against a plain reading of their text."""

import csv
from datetime import datetime

import pytest

from spanwatch.readings import merge_days, read_file
from tests.readings.samples import readings
from tests.shared_data import shared_file


@pytest.mark.parametrize(
    "name", ["clean.csv", "toa5.dat", "hobo.csv", "historian_long.csv", "german_excel.csv"]
)
def test_every_export_gives_the_readings_of_the_clean_file(name):
    clean = shared_file("data/exports/clean.csv")
    rows = list(csv.DictReader(clean.read_text().splitlines()))
    truth = {
        channel: {datetime.fromisoformat(r["time"]): float(r[channel]) for r in rows if r[channel]}
        for channel in ("air", "top", "middle")
    }
    path = shared_file(f"data/exports/{name}")
    found = readings(read_file(path, timezone="UTC") if name != "hobo.csv" else read_file(path))
    if name == "hobo.csv":
        two_hours = datetime(1, 1, 1, 2) - datetime.min
        found = {c: {t + two_hours: v for t, v in series.items()} for c, series in found.items()}
    assert list(found.items()) == list(truth.items())
    pairs = zip(*(read_file(file, timezone="UTC+2").days() for file in (clean, path)), strict=True)
    assert all(merge_days(*pair).identical for pair in pairs)


@pytest.mark.parametrize(
    ("name", "delimiter", "channel", "place", "unit"),
    [
        ("example_NIVUS_PCM4.TXT", "\t", "Füllstand", 2, "m"),
        ("example_NIVUS_PCM4.TXT", "\t", "v1", 10, "m/s"),
        ("example_Ori_MLog_1.csv", ";", "Resist", 2, "ohm*cm"),
        ("example_Ori_MLog_2.csv", ";", "Höhe", 1, "m"),
    ],
)
def test_real_logger_files(name, delimiter, channel, place, unit):
    path = shared_file(f"data/loggers/{name}")
    lines = [line for line in path.read_text("latin-1").splitlines() if line[:2].isdigit()]
    truth = {
        datetime.strptime(line[:19].replace("\t", " "), "%d.%m.%Y %X"): float(
            cell.replace(",", ".")
        )
        for line in lines
        if (cell := line.split(delimiter)[place]) not in ("", "#-1")
    }
    recording = read_file(path)
    assert readings(recording)[channel] == truth
    assert recording.units[channel] == unit
