import json

import pytest

from spanwatch.cli.main import main
from tests.readings.samples import AIR, HOURS, ROWS, text


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export"
    path.write_text(
        text("time;deck [Hz];air;note", "{t:%d.%m.%Y %X};{d};{a};ok", footer="Sum;1;2\n")
    )
    return path


def test_json_has_the_span_and_the_channels_in_the_files_order(export, capsys):
    assert main(["inspect", str(export), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["first"], summary["last"]) == (HOURS[0].isoformat(), HOURS[-1].isoformat())
    assert list(summary["channels"]) == ["deck", "air"]
    assert summary["channels"]["air"] == {
        "count": 96,
        "min": min(AIR),
        "max": max(AIR),
        "mean": pytest.approx(sum(AIR) / 96),
        "unit": None,
        "column": "air",
    }


def test_the_text_says_what_was_guessed_left_out_and_skipped(export, capsys):
    assert main(["inspect", str(export), "--timezone", "Europe/Brussels"]) == 0
    output = capsys.readouterr().out
    for fact in (
        "2021-04-11 00:00:00+02:00",
        "cannot be month first",
        "text: note",
        "row 98: 'Sum'",
    ):
        assert fact in output


def test_a_refusal_names_a_flag_that_settles_it(tmp_path, capsys):
    (path := tmp_path / "day.csv").write_text(text("time,air", "{t:%m/%d/%Y %X},{a}", ROWS[:9]))
    assert main(["inspect", str(path)]) == 1
    assert "--date-order" in capsys.readouterr().err
    assert main(["inspect", str(path), "--date-order", "mdy"]) == 0
    assert "from 2021-04-11" in capsys.readouterr().out


def test_a_name_cannot_control_the_terminal(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(text("time,air\x1b[2J", "{t},{a}"))
    assert main(["inspect", str(path)]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["inspect", str(tmp_path / "absent.csv")]) == 1
    assert "absent.csv does not exist" in capsys.readouterr().err
