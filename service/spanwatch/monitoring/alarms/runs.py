"""Runs of alarmed days in a chart. A gap neither extends nor ends a run: it is no evidence."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.storage.structures import Structure

UNFINISHED_MARGIN = 2.0
"""An unfinished day counts only when its T² is this many times the limit."""


@dataclass
class Run:
    first_date: date
    last_date: date
    peak_date: date
    peak_t2: float
    days: int = 1
    cleared_date: date | None = None
    end_reason: str | None = None


def is_evidence(structure: Structure, day: date, t2: float | None) -> bool:
    if t2 is None or structure.last_limit is None:
        return False
    if structure.unfinished and day == structure.last_date:
        return t2 > UNFINISHED_MARGIN * structure.last_limit
    return True


def find_runs(
    days: Iterable[tuple[date, float, bool]], restarts: Sequence[date], last_date: date
) -> Iterator[Run]:
    """The runs among `(date, t2, alarm)` in date order. Only the last can be left open."""
    run = None
    for day, t2, alarm in days:
        if run and _end_at_restart(run, restarts, day):
            yield run
            run = None
        if run and not alarm:
            run.cleared_date, run.end_reason = day, "below_limit"
            yield run
            run = None
        elif run:
            run.last_date, run.days = day, run.days + 1
            if t2 > run.peak_t2:
                run.peak_date, run.peak_t2 = day, t2
        elif alarm:
            run = Run(day, day, day, t2)
    if run:
        _end_at_restart(run, restarts, last_date + ONE_DAY)
        yield run


def _end_at_restart(run: Run, restarts: Sequence[date], through: date) -> bool:
    restart = next((start for start in restarts if run.last_date < start <= through), None)
    if restart:
        run.cleared_date, run.end_reason = restart, "restart"
    return restart is not None
