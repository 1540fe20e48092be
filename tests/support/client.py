"""Helpers for an httpx client of the API, in process or over a socket."""

import time

ADMIN_KEY = "admin-key-of-the-tests"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def ok(response, status=200):
    """The JSON of a response that must have this status."""
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status):
    """The `detail` of a problem document that must have this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def all_items(client, path, **params):
    page = ok(client.get(path, params=params))
    items = page["items"]
    while page["next"]:
        page = ok(client.get(path, params={**params, "cursor": page["next"]}))
        items += page["items"]
    return items


def wait_until(condition, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {condition}"
        time.sleep(0.03)
    return value


def wait_for_job(client, job_id):
    def ended():
        job = ok(client.get(f"/v1/jobs/{job_id}"))
        return job if job["status"] not in ("queued", "running") else None

    return wait_until(ended)


def run_job(client, structure_id, **request):
    """Submit a job, by default a training, and return it once it has ended."""
    job = client.post(f"/v1/structures/{structure_id}/jobs", json={"kind": "train", **request})
    return wait_for_job(client, ok(job, 202)["id"])
