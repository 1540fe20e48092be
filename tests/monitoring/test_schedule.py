from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.jobs.schedule import next_run

WEDNESDAY = datetime(2025, 1, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("0 3 * * 0", "Sun 05 03:00"),
        ("0 3 * * 7", "Sun 05 03:00"),
        ("0 3 * * 1", "Mon 06 03:00"),
        ("0 3 * * SAT-sun", "Sat 04 03:00"),
        ("0 3 * * */2", "Thu 02 03:00"),
        ("0 12 * * *", "Thu 02 12:00"),
        ("30 0 20 * 5", "Fri 03 00:30"),
        ("@monthly", "Sat 01 00:00"),
    ],
)
def test_a_schedule_means_what_it_means_to_cron(schedule, expected):
    assert f"{next_run(schedule, UTC, WEDNESDAY):%a %d %H:%M}" == expected


def test_a_schedule_is_read_in_local_time():
    assert next_run("0 3 1 7 *", ZoneInfo("Europe/Brussels"), WEDNESDAY).hour == 1


@pytest.mark.parametrize("schedule", ["daily", "0 3 * *", "61 * * * *", "0 0 * * 8", "0 0 31 2 *"])
def test_a_schedule_that_never_runs_is_refused(schedule):
    with pytest.raises(InvalidInputError, match="cron"):
        next_run(schedule, UTC, WEDNESDAY)
