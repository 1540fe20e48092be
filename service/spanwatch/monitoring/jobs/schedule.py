"""Recurring schedules, written as in cron and read in the structure's time zone."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from apscheduler.triggers.cron import CronTrigger

from spanwatch.errors import InvalidInputError

_SHORTHANDS = {"@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}
_WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"]
_WEEKDAY_PART = re.compile(r"(?:\*|([0-7])(?:-([0-7]))?)(?:/([1-7]))?")


def next_run(schedule: str, zone: tzinfo, after: datetime) -> datetime:
    try:
        minute, hour, day, month, weekday = _SHORTHANDS.get(schedule, schedule).split()
        # Cron runs when either of the two day fields matches; APScheduler needs both to.
        either = not day.startswith("*") and not weekday.startswith("*")
        weekdays = _weekday_names(weekday)
        times = [
            CronTrigger(
                minute=minute, hour=hour, day=days, month=month, day_of_week=names, timezone=zone
            ).get_next_fire_time(None, after + timedelta(seconds=1))
            for days, names in ([(day, "*"), ("*", weekdays)] if either else [(day, weekdays)])
        ]
        soonest: datetime = min(time for time in times if time)
    except ValueError as error:
        raise InvalidInputError(
            f"schedule is {schedule!r}, which is not a cron line that ever runs. Give minute, "
            "hour, day, month and weekday, such as '0 3 * * 0' for Sundays at 03:00."
        ) from error
    return soonest.astimezone(UTC)


def _weekday_names(field: str) -> str:
    """By name, because 0 is Sunday in cron and Monday in APScheduler."""
    field = re.sub(r"(?<=-)sun", "7", field.lower())
    for number, name in enumerate(_WEEKDAYS):
        field = field.replace(name, str(number))
    numbers: set[int] = set()
    for part in field.split(","):
        match = _WEEKDAY_PART.fullmatch(part)
        if match is None:
            raise ValueError(part)
        first = int(match[1] or 0)
        last = int(match[2]) if match[2] else first if match[1] and not match[3] else 6
        numbers.update(range(first, last + 1, int(match[3] or 1)))
    return ",".join(_WEEKDAYS[number % 7] for number in sorted(numbers))
