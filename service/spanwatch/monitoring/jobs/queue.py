"""Submitting, reading and cancelling jobs."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from spanwatch.errors import TrainingError
from spanwatch.monitoring.access.keys import Caller
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.jobs import planning
from spanwatch.monitoring.jobs.requests import JobRequest, TrainRequest
from spanwatch.monitoring.jobs.schedule import next_run
from spanwatch.monitoring.lookup import lock_structure
from spanwatch.monitoring.service import Service
from spanwatch.readings import time_zone
from spanwatch.storage import audit, jobs
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.paging import Page, PageRequest
from spanwatch.storage.records import Structure


def submit_job(
    service: Service, *, structure_id: str, request: JobRequest, actor: str
) -> dict[str, Any]:
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        if structure.definition.archived_at:
            raise ConflictError(f"{structure_id} is archived. Bring it back to run a job.")
        now, zone = utc_now(), time_zone(structure.definition.timezone)
        # Worked out even when `run_at` sets the first run, so that a bad schedule is refused now.
        run_at = next_run(request.schedule, zone, now) if request.schedule else now
        if request.run_at:
            run_at = request.run_at.replace(tzinfo=request.run_at.tzinfo or zone)
        _refuse_early(connection, structure, request, due=run_at <= now)
        document = request.model_dump(mode="json", by_alias=True, exclude_none=True)
        job = jobs.enqueue(connection, structure_id, document, run_at=run_at, actor=actor)
        audit.record(connection, actor, "job.submitted", structure_id, job_id=job.id, **document)
    service.wake_jobs()
    return job._asdict()


def read_job(service: Service, *, job_id: int, caller: Caller) -> dict[str, Any]:
    with service.database.read() as connection:
        return _get(connection, job_id, caller)._asdict()


def list_jobs(
    service: Service,
    *,
    structure_ids: Collection[str] | None,
    status: jobs.Status | None = None,
    page: PageRequest,
) -> Page[dict[str, Any]]:
    with service.database.read() as connection:
        return jobs.page(connection, structure_ids, [status] if status else None, page)


def cancel_job(service: Service, *, job_id: int, caller: Caller) -> dict[str, Any]:
    """Takes effect at once: a cancelled job yields no version, and ends its schedule."""
    with service.database.write() as connection:
        lock_structure(connection, _get(connection, job_id, caller).structure_id)
        job = _get(connection, job_id, caller)
        if job.status in jobs.UNFINISHED:
            job = jobs.cancel(connection, job_id)
            audit.record(connection, caller.name, "job.cancelled", job.structure_id, job_id=job_id)
        elif job.status != "cancelled":
            later = f" Its schedule goes on with job {job.next_job_id}." if job.next_job_id else ""
            raise ConflictError(f"Job {job_id} has {job.status} and cannot be cancelled.{later}")
    return job._asdict()


def _get(connection: Connection, job_id: int, caller: Caller) -> AnyRow:
    return caller.require_record(jobs.find(connection, job_id), "job", job_id)


def _refuse_early(
    connection: Connection, structure: Structure, request: JobRequest, *, due: bool
) -> None:
    """Say now what would stop the job, unless the wait may change it."""
    if isinstance(request, TrainRequest):
        planning.training_channels(structure, request)
        if due:
            # Too little data is always reported as the job's error, never here.
            with suppress(TrainingError):
                planning.plan_work(connection, structure, request)
        return
    ahead = jobs.page(connection, [structure.id], jobs.UNFINISHED, PageRequest(limit=1)).items
    if due and not ahead:
        planning.plan_work(connection, structure, request)
