"""Submitting, reading and cancelling jobs."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, select, update

from spanwatch.errors import TrainingError
from spanwatch.monitoring import audit
from spanwatch.monitoring.errors import ConflictError, NotFoundError
from spanwatch.monitoring.jobs import planning
from spanwatch.monitoring.jobs.requests import JobRequest, TrainRequest
from spanwatch.monitoring.jobs.schedule import next_run
from spanwatch.monitoring.keys import Caller
from spanwatch.monitoring.lookup import lock_structure
from spanwatch.monitoring.paging import Page, PageRequest, newest_first
from spanwatch.monitoring.service import Service
from spanwatch.readings import time_zone
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import jobs

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")


def submit_job(
    service: Service, *, structure_id: str, request: JobRequest, actor: str
) -> dict[str, Any]:
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        now, zone = utc_now(), time_zone(structure.timezone)
        # Worked out even when `run_at` sets the first run, so that a bad schedule is refused now.
        run_at = next_run(request.schedule, zone, now) if request.schedule else now
        if request.run_at:
            run_at = request.run_at.replace(tzinfo=request.run_at.tzinfo or zone)
        _refuse_early(connection, structure, request, due=run_at <= now)
        document = request.model_dump(mode="json", by_alias=True, exclude_none=True)
        job = enqueue(connection, structure_id, document, run_at=run_at, actor=actor)
        audit.record(connection, actor, "job.submitted", structure_id, job_id=job.id, **document)
    service.wake_jobs()
    return job_document(job)


def enqueue(
    connection: Connection,
    structure_id: str,
    request: dict[str, Any],
    *,
    run_at: datetime,
    actor: str,
) -> AnyRow:
    values = {
        "structure_id": structure_id,
        "kind": request["kind"],
        "request": request,
        "status": "queued",
        "run_at": run_at,
        "schedule": request.get("schedule"),
        "progress": 0.0,
        "attempts": 0,
        "created_at": utc_now(),
        "created_by": actor,
    }
    return connection.execute(jobs.insert().returning(jobs), values).one()


def read_job(service: Service, *, job_id: int, caller: Caller) -> dict[str, Any]:
    with service.database.read() as connection:
        return job_document(_get(connection, job_id, caller))


def list_jobs(
    service: Service,
    *,
    structure_ids: Collection[str] | None,
    status: Status | None = None,
    page: PageRequest,
) -> Page[dict[str, Any]]:
    query = select(jobs)
    if structure_ids is not None:
        query = query.where(jobs.c.structure_id.in_(structure_ids))
    if status:
        query = query.where(jobs.c.status == status)
    with service.database.read() as connection:
        return newest_first(connection, query, page, job_document)


def cancel_job(service: Service, *, job_id: int, caller: Caller) -> dict[str, Any]:
    """Takes effect at once: a cancelled job yields no version, and ends its schedule."""
    with service.database.write() as connection:
        lock_structure(connection, _get(connection, job_id, caller).structure_id)
        job = _get(connection, job_id, caller)
        if job.status in UNFINISHED:
            job = connection.execute(
                update(jobs).where(jobs.c.id == job_id).returning(jobs),
                {"status": "cancelled", "finished_at": utc_now(), "lease": None, "stage": None},
            ).one()
            audit.record(connection, caller.name, "job.cancelled", job.structure_id, job_id=job_id)
        elif job.status != "cancelled":
            later = f" Its schedule goes on with job {job.next_job_id}." if job.next_job_id else ""
            raise ConflictError(f"Job {job_id} has {job.status} and cannot be cancelled.{later}")
    return job_document(job)


def job_document(job: AnyRow) -> dict[str, Any]:
    private = ("structure_id", "lease", "lease_until")
    shown = {name: value for name, value in job._asdict().items() if name not in private}
    return {"structure": job.structure_id, **shown}


def _get(connection: Connection, job_id: int, caller: Caller) -> AnyRow:
    job = connection.execute(select(jobs).where(jobs.c.id == job_id)).first()
    if job is None:
        raise NotFoundError(f"There is no job {job_id}. List the jobs to find its id.")
    caller.require_structure(job.structure_id)
    return job


def _refuse_early(
    connection: Connection, structure: Structure, request: JobRequest, *, due: bool
) -> None:
    """Say now what would stop the job, unless the wait may change it."""
    if isinstance(request, TrainRequest):
        planning.training_channels(structure, request)
        if due:
            # Every want of data is reported in one way, as the job's error.
            with suppress(TrainingError):
                planning.plan_work(connection, structure, request)
        return
    ahead = select(jobs.c.id).where(
        jobs.c.structure_id == structure.id, jobs.c.status.in_(UNFINISHED)
    )
    if due and connection.scalar(ahead.limit(1)) is None:
        planning.plan_work(connection, structure, request)
