"""Checking that what is stored is whole and agrees with itself. Writes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from sqlalchemy import Connection, exc, select

from spanwatch.errors import SpanwatchError
from spanwatch.monitoring.lookup import get_structure
from spanwatch.monitoring.maintenance.backup import Progress, no_progress
from spanwatch.monitoring.maintenance.chart_checks import (
    check_alarms,
    check_head,
    check_results,
    comparable_until,
)
from spanwatch.monitoring.models.files import decode_model_file
from spanwatch.monitoring.service import Service
from spanwatch.readings import decode_day
from spanwatch.storage import tables
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.errors import UnavailableError
from spanwatch.storage.structures import Structure

_SHOWN_A_CHECK = 5


@dataclass(frozen=True)
class Problem:
    structure: str | None
    message: str


@dataclass
class Verification:
    """How much was checked, and what is wrong."""

    structures: int = 0
    days: int = 0
    model_files: int = 0
    results: int = 0
    problems: list[Problem] = field(default_factory=list)

    def run(self, structure_id: str | None, check: Iterator[str]) -> bool:
        """Whether the check finds nothing. One wrong day can make every later one differ."""
        try:
            found = list(islice(check, _SHOWN_A_CHECK))
            if more := sum(1 for _ in check):
                found.append(f"{more} more like these.")
        except UnavailableError:
            raise
        except SpanwatchError as error:
            found = [str(error)]
        except (ValueError, TypeError, KeyError) as error:
            found = [f"A stored row cannot be read ({error!r}). Restore from a backup."]
        self.problems += [Problem(structure_id, message) for message in found]
        return not found


def verify(
    service: Service,
    *,
    structure_ids: Sequence[str] | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Each structure is seen at one moment, so the service may keep running."""
    report = Verification()
    with service.database.read() as connection:
        if service.database.is_sqlite and not structure_ids:
            progress(0, "the database file")
            if not report.run(None, _check_sqlite_file(connection)):
                return report
        identifier = tables.structures.c.id
        chosen = structure_ids or connection.scalars(select(identifier).order_by(identifier)).all()
    for index, structure_id in enumerate(chosen):
        progress(index / len(chosen), structure_id)
        with service.database.snapshot() as connection:
            exists = connection.scalar(select(identifier).where(identifier == structure_id))
            if exists or structure_ids:
                report.structures += 1
                report.run(structure_id, _check(service, connection, structure_id, report))
    return report


def _check_sqlite_file(connection: Connection) -> Iterator[str]:
    try:
        findings = connection.exec_driver_sql("PRAGMA integrity_check").scalars().all()
    except exc.DatabaseError as error:
        findings = [str(error.orig)]
    for finding in findings:
        if finding != "ok":
            yield f"The database file is damaged: {finding}. Restore from a backup."


def _check(
    service: Service, connection: Connection, structure_id: str, report: Verification
) -> Iterator[str]:
    structure = get_structure(connection, structure_id)
    readable = report.run(structure_id, _check_readings(connection, structure, report))
    column = tables.model_versions.c
    versions = connection.execute(
        select(column.version, column.checksum, column.trained_until)
        .where(column.structure_id == structure_id)
        .order_by(column.version)
    ).all()
    for version in versions:
        check = _check_version(service, connection, structure, version, report, readable)
        report.run(structure_id, check)
    if structure.active_version is None:
        return
    if (
        structure.active_version,
        structure.model_checksum,
        structure.trained_until,
    ) not in versions:
        yield f"Its active version, {structure.active_version}, does not match the stored ones."
    elif structure.unscored_from:
        yield f"The days from {structure.unscored_from} are not scored. {structure.model_error}"
    else:
        yield from check_head(connection, structure)
        yield from check_alarms(connection, structure)


def _check_readings(
    connection: Connection, structure: Structure, report: Verification
) -> Iterator[str]:
    column = tables.readings.c
    query = (
        select(column.date, column.revision, column.content)
        .where(column.structure_id == structure.id)
        .order_by(column.date, column.revision)
    )
    first = last = None
    expected = 1
    for day, revision, content in connection.execute(query.execution_options(yield_per=128)):
        if day != last:
            first, last, expected = first or day, day, 1
            report.days += 1
        if revision != expected:
            yield f"Revision {expected} of {day} is missing. Restore from a backup."
        expected = revision + 1
        try:
            if decode_day(content).date != day:
                yield f"Revision {revision} of {day} holds another day's readings."
        except SpanwatchError as error:
            yield f"Revision {revision} of {day} cannot be read. {error}"
    scored = select(tables.results.c.date).where(tables.results.c.structure_id == structure.id)
    stored = select(column.date).where(column.structure_id == structure.id)
    for day in sorted(connection.scalars(scored.except_(stored))):
        yield f"{day} has a result, but its readings are gone. Restore, or send that day again."
    if (first, last) != (structure.first_date, structure.last_date):
        yield (
            f"Its readings run from {first} to {last}, but should from {structure.first_date} to "
            f"{structure.last_date}. Restore from a backup."
        )


def _check_version(
    service: Service,
    connection: Connection,
    structure: Structure,
    version: AnyRow,
    report: Verification,
    readings_are_whole: bool,
) -> Iterator[str]:
    report.model_files += 1
    content = service.store.read(structure.id, version.version, version.checksum)
    model, _ = decode_model_file(content)
    last = comparable_until(connection, structure, version.version)
    if readings_are_whole and last:
        for problem in check_results(connection, structure, version, model, last):
            report.results += 1
            if problem:
                yield problem
