"""Names and units from headers of several rows, and notes that only look like titles."""

import pytest

from tests.readings.samples import expected, read, readings, text


@pytest.mark.parametrize(
    "header",
    [
        ",air,deck\ntime,°C,Hz",
        "Unit,°C,Hz\ntime,air,deck",
        "air\nUNIT: °C\ndeck\nUNIT: Hz\ntime,air,deck",
        "time,air,deck\n" + "Factor,,\n" * 10 + "Units,°C,Hz",
        "time,air (°C) #1234,deck (Hz) (567890)",
        'time,"air , °C","deck , Hz"',
        "time,air:°C,deck [Hz]",
    ],
)
def test_units_are_found_wherever_the_header_puts_them(header):
    recording = read(text(header, "{t},{a},{d}"))
    assert readings(recording) == expected()
    assert recording.units == {"air": "°C", "deck": "Hz"}


def test_a_column_of_units_outweighs_brackets_that_hold_none():
    assert read(text("time,P(SUM),Unit", "{t},{a},kW")).units == {"P(SUM)": "kW"}


def test_names_broken_over_two_rows_are_joined():
    content = text(",Hi,Low,Dew,Wind,\ntime,Temp,Temp,Point,Speed,Rain", "{t},{a},{d},1,2,3")
    assert list(read(content).channels) == [
        "Hi Temp",
        "Low Temp",
        "Dew Point",
        "Wind Speed",
        "Rain",
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Data file for logger\n" + "Gain 1\n" * 6 + "[Data]",
        "Reference level =0.000 m\n[Data]",
        "Date Time Air Temp Deck",
    ],
)
def test_words_that_do_not_match_the_columns_are_not_their_names(header):
    recording = read(text(header, "{t} {a} {d}"))
    assert readings(recording) == expected(("column3", "column4"))
    assert "header_row" in recording.report.warnings[0]


def test_a_title_may_hold_an_equals_sign():
    assert list(read(text("Site,North,Pier\ntime,z=2,z=9", "{t},{a},{d}")).channels) == [
        "z=2",
        "z=9",
    ]


def test_a_column_that_is_left_out_can_be_asked_for():
    content = text("time,air,node_id,Id", "{t},{a},7,{d}")
    assert list(read(content).channels) == ["air", "Id"]
    assert read(content, channels=["node_id"]).channels["node_id"].count == 96
