from datetime import UTC, datetime, timedelta

import pytest

from spanwatch.stats import TrainingSettings, control_limit, fit
from tests.support import bridge
from tests.support.client import all_items, ok, refused, run_job, wait_for_job


def test_jobs_train_on_the_window_recalibrate_and_report_failure(live_api):
    api, path = live_api, bridge.create_untrained(live_api, days=90)
    exclude = [bridge.day(10), [bridge.day(20), bridge.day(22)]]
    exclude.append({"from": bridge.day(30), "until": bridge.day(31)})
    window = {"from": bridge.day(2), "until": bridge.day(84), "exclude": exclude}
    queued = [
        ok(api.post(f"{path}/jobs", json=request), 202)
        for request in (
            {"kind": "train", "method": "paper", "arl0": 1e5, **window},
            {"kind": "recalibrate", "smoothing": 1, "activate": False},
        )
    ]
    ended = [wait_for_job(api, job["id"]) for job in queued]
    assert [(job["status"], job["model_version"], job["progress"]) for job in ended] == [
        ("succeeded", 1, 1),
        ("succeeded", 2, 1),
    ]
    kept = [bridge.profile(n) for n in range(2, 85) if n not in (10, 20, 21, 22, 30, 31)]
    expected = fit(bridge.as_profiles(kept), TrainingSettings(method="paper", arl0=1e5))
    first, second = all_items(api, f"{path}/models")
    assert (first["active"], first["data_hash"]) == (True, expected.data_hash)
    assert (second["active"], second["parent_version"]) == (False, 1)
    assert second["limit"] == pytest.approx(control_limit(second["dimension"], 1, 1e5))
    statuses = [day["status"] for day in all_items(api, f"{path}/days")]
    assert statuses == ["stored"] * 85 + ["scored"] * 5

    failed = run_job(api, "bridge", window_days=3)
    assert (failed["status"], failed["model_version"]) == ("failed", None)
    assert "days" in failed["error"]

    assert run_job(api, "bridge", outputs=["mode2"])["error"] is None
    third = ok(api.get(f"{path}/models/3"))
    assert (third["method"], list(third["outputs"]), third["active"]) == ("robust", ["mode2"], True)
    assert third["training_window"]["until"] == bridge.day(89)


def test_bad_requests_are_refused_at_once(api):
    path = bridge.create_untrained(api, days=2)
    cases = [
        ({"kind": "guess"}, "kind"),
        ({"smoothing": 0}, "smoothing"),
        ({"arl0": "many"}, "arl0"),
        ({"method": "paper", "yearly": True}, "yearly"),
        ({"from": "2020-02-01", "until": "2020-01-01"}, "from"),
        ({"exclude": ["soon"]}, "exclude[0]"),
        ({"outputs": ["mode9"]}, "mode9"),
        ({"schedule": "every day"}, "schedule"),
        ({"run_at": "0001-01-01T00:00:00+10:00"}, "run_at"),
        ({"kind": "recalibrate", "arl0": 0}, "arl0"),
    ]
    for fields, named in cases:
        assert named in refused(api.post(f"{path}/jobs", json={"kind": "train", **fields}), 422)
    assert "arl0" in refused(api.post(f"{path}/jobs", content='{"kind":"train","arl0":NaN}'), 422)
    assert "Train one" in refused(api.post(f"{path}/jobs", json={"kind": "recalibrate"}), 409)
    assert all_items(api, "/v1/jobs") == []


def test_training_on_unexplained_alarms_is_refused(api):
    path = bridge.create(api)
    for number, shift in ((80, 0), (81, 0.2), (83, 0.2)):
        bridge.post(api, path, number, shift)

    def submit(**fields):
        return api.post(f"{path}/jobs", json={"kind": "train", **fields})

    assert "2 alarmed days" in refused(submit(), 409)
    ok(submit(until=bridge.day(80)), 202)
    ok(submit(exclude=[bridge.day(81), bridge.day(83)]), 202)
    ok(submit(accept_alarms=True), 202)
    acknowledge = f"/v1/alarms/{all_items(api, '/v1/alarms')[0]['id']}/acknowledge"
    ok(api.post(acknowledge))
    assert "cause" in refused(submit(), 409)
    ok(api.post(acknowledge, json={"cause": "maintenance"}))
    ok(submit(), 202)


def test_a_job_waits_for_its_local_time_and_can_be_cancelled(live_api):
    api, path = live_api, bridge.create_untrained(live_api, days=1, timezone="Asia/Tokyo")
    later = ok(api.post(f"{path}/jobs", json={"kind": "train", "run_at": "2150-01-01T09:00"}), 202)
    assert later["run_at"] == "2150-01-01T00:00:00Z"

    ok(api.post("/v1/structures", json=bridge.definition("empty")), 201)
    soon = datetime.now(UTC) + timedelta(seconds=0.3)
    failed = run_job(api, "empty", run_at=soon.isoformat())
    assert datetime.fromisoformat(failed["started_at"]) >= soon
    assert "no stored days" in failed["error"]
    assert "failed" in refused(api.post(f"/v1/jobs/{failed['id']}/cancel"), 409)

    assert all_items(api, "/v1/jobs", status="queued") == [later]
    assert ok(api.post(f"/v1/jobs/{later['id']}/cancel"))["status"] == "cancelled"


def test_a_schedule_does_not_learn_acknowledged_damage(api):
    path = bridge.create(api)
    bridge.post(api, path, 80)
    bridge.post(api, path, 81, shift=0.2)
    (alarm,) = all_items(api, "/v1/alarms")
    due = {"kind": "train", "schedule": "@monthly", "run_at": "2020-06-01T00:00:00"}

    ok(api.post(f"/v1/alarms/{alarm['id']}/acknowledge", json={"cause": "structural"}))
    assert "structural" in refused(api.post(f"{path}/jobs", json=due), 409)
    without = {"exclude": [f"{bridge.day(81)}..{bridge.day(90)}"]}
    ok(api.post(f"{path}/jobs", json=due | without), 202)
    ok(api.post(f"{path}/jobs", json={"kind": "train"}), 202)
    ok(api.post(f"/v1/alarms/{alarm['id']}/acknowledge", json={"cause": "environmental"}))
    ok(api.post(f"{path}/jobs", json=due), 202)
